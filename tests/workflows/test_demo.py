from tests.helpers import command, summary_of


def test_the_demo_detects_trends_in_data_that_it_calls_generated(configure, tmp_path):
    configure("spark.sql.codegen.factoryMode", "FALLBACK")  # Spark's default
    assert command("demo", tmp_path) == 0
    summary = summary_of(tmp_path, "demo")
    assert summary["early_tpr"] > 0.7
    assert 0 < summary["fpr"] < 0.25
    assert summary["input"]["posts"]["duplicate"] > 0
    assert "generated" in summary["data"]
    assert summary["data"] in (tmp_path / "report.html").read_text()
    assert summary_of(tmp_path / "no-labels", "run")["came_true"] > 0.6
    assert summary["data"] in (tmp_path / "no-labels/alerts.html").read_text()
