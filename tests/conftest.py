import shutil
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, database=None
)
hypothesis.settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of packing, and every worker must give a test the same name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def spark():
    """The product's own local session, once for the suite."""
    from lsm_spark.runtime.session import start_session
    from tests.quick_spark import drop_unused_hadoop_defaults, remember_java_names

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSM_SPARK_CACHE", "")  # a test worker would leave Java's archive unfinished
        session = start_session("tests", inputs=[])
    session.conf.set("spark.sql.shuffle.partitions", "2")
    # For so few rows, interpreting an expression is quicker than writing its code.
    session.conf.set("spark.sql.codegen.factoryMode", "NO_CODEGEN")
    drop_unused_hadoop_defaults(session)
    with pytest.MonkeyPatch.context() as patch:
        remember_java_names(patch)
        yield session
    session.stop()


@pytest.fixture
def configure(spark):
    """Change the session's settings for one test."""
    before = {}

    def change(key, value):
        before.setdefault(key, spark.conf.get(key))
        spark.conf.set(key, str(value))

    yield change
    for key, value in before.items():
        spark.conf.set(key, value)


@pytest.fixture
def real_plans(configure):
    """The settings that a large input gets, which the suite's session turns off for speed."""
    configure("spark.sql.adaptive.enabled", "true")
    configure("spark.sql.autoBroadcastJoinThreshold", "10m")
    configure("spark.sql.codegen.wholeStage", "true")
    configure("spark.sql.codegen.factoryMode", "FALLBACK")


@pytest.fixture
def remote(spark, tmp_path):
    """A URI under which Hadoop, and not the local file calls, reaches `tmp_path`."""
    table = f"t{abs(hash(tmp_path))}"
    hadoop = spark.sparkContext._jsc.hadoopConfiguration()
    hadoop.set(f"fs.viewfs.mounttable.{table}.link./data", tmp_path.as_uri())
    return f"viewfs://{table}/data"


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data, which cannot be redistributed, is not in ../shared/data")
    return folder


@pytest.fixture
def receiver(monkeypatch):
    from tests.receiver import receiving

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with receiving() as running:
        yield running


@pytest.fixture
def open_page():
    """Open a file in Chromium at a phone's width. It may fetch nothing, and raise no error."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, events = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("request", lambda request: events.append(request.url))
        page.on("pageerror", events.append)
        yield lambda path: page.goto(path.as_uri()) and page
        assert events == [page.url]
        browser.close()
