"""The manual's Python examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from lsm_spark.generated.posts import generate_posts
from tests.helpers import onsets_of, rates_of, small_world
from tests.nights import make_model, three_days, write_days

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    code for page in PAGES for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.S)
]


@pytest.mark.parametrize("code", EXAMPLES, ids=lambda code: code.split()[1])
def test_an_example_runs(spark, tmp_path, code):
    counts, onsets = small_world(topics=4, buckets=400, seed=3)
    names = {
        "spark": spark,
        "rates": rates_of(spark, counts),
        "onsets": onsets_of(spark, dict.fromkeys(onsets, 350)),
    }
    if "readStream" in code:
        write_days(tmp_path / "incoming", three_days())
        make_model(spark, tmp_path / "model")
        names |= {name: str(tmp_path / name) for name in ("incoming", "model", "out")}
    if "StoryDetector" in code:
        names |= {
            "posts": spark.createDataFrame(generate_posts(0, 8)[0]),
            "path": str(tmp_path / "m"),
        }
    assert re.search(r"^assert ", code, re.M), "an example ends by checking its own result"
    exec(code, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
