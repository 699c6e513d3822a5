"""The manual's Python examples run, its links work, and its generated pages are current."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.ml import LatentSourceClassifier, StoryDetector
from lsm_spark.settings.usage import DECLARED
from lsm_spark.stories.generated import generate_posts
from scripts import api_page, settings_page
from tests.helpers import onsets_of, rates_of, small_world
from tests.nights import make_model, three_days, write_days

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [
    code
    for page in PAGES
    if page.name != "tutorial.md"  # which has a test of its own
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.S)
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
            "posts": spark.createDataFrame(generate_posts(0, 5)[0]),
            "path": str(tmp_path / "m"),
        }
    assert re.search(r"^assert ", code, re.M), "an example ends by checking its own result"
    exec(code, names)


@pytest.mark.parametrize("estimator", [InMemoryClassifier, LatentSourceClassifier, StoryDetector])
def test_an_estimator_names_each_parameter_and_its_example_runs(spark, estimator):
    made, text = estimator(), inspect.getdoc(estimator)
    names = made.get_params() if hasattr(made, "get_params") else [p.name for p in made.params]
    assert [name for name in names if f"`{name}`" not in text] == []
    given = {"spark": spark, estimator.__name__: estimator}
    example = doctest.DocTestParser().get_doctest(text, given, estimator.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("script", [api_page, settings_page], ids=["api", "settings"])
def test_a_generated_page_is_current(script):
    assert script.PAGE.read_text() == script.page(), f"run {script.__name__}"


def test_every_setting_is_in_the_manual():
    assert [key for key in DECLARED if f"`{key}`" not in settings_page.PAGE.read_text()] == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)
