"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
PUBLIC = {
    "Stories": "ml.StoryDetector ml.StoryDetectorModel streaming.watch",
    "Classifiers": (
        "in_memory.InMemoryClassifier ml.LatentSourceClassifier ml.LatentSourceClassificationModel"
    ),
    "Jobs and settings": "cli.main choices.load_settings InputError",
    "Distances": "core.shift_distances core.sliding_distances",
    "The stages of a trend detector": (
        "stages.onsets.Labels stages.references.select_references stages.signals.make_signals "
        "stages.scores.score_signals stages.alerts.find_alerts stages.alerts.explain_alerts"
    ),
    "Generated series": "core.latent.LatentSources stages.latent.generate_series",
}
_HEAD = """# Python API

Every [public name](architecture.md#what-is-public). `scripts/api_page.py` makes this page from the
docstrings. `values[m,L]` is an array of shape (m, L), and (topic, onset) is a table of those
columns. In the examples, `spark` is a SparkSession.
"""


def page() -> str:
    parts = [_HEAD]
    for title, paths in PUBLIC.items():
        parts += [f"## {title}\n", *(_entry(f"lsm_spark.{path}") for path in paths.split())]
    return "\n".join(parts)


def _entry(path: str) -> str:
    module, _, name = path.rpartition(".")
    public = getattr(import_module(module), name)
    # A model is made by `fit` or `load`, and an error by the library.
    call = "" if name.endswith(("Model", "Error")) else _arguments(public)
    parts = [f"### {name}\n", f"`{path}{call}`\n", _markdown(public)]
    for own, member in vars(public).items() if inspect.isclass(public) else ():
        if inspect.isfunction(member) and member.__doc__ and not own.startswith("_"):
            parts += [f"#### `{own}{_arguments(member)}`\n", _markdown(member)]
    return "\n".join(parts)


def _arguments(function: Any) -> str:
    """Give a signature with no annotations, and with "…" for a default that is a function."""
    bare = [
        each.replace(annotation=each.empty, default=... if is_code else each.default)
        for each in inspect.signature(function).parameters.values()
        for is_code in [inspect.isroutine(each.default)]
        if each.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "…")


def _markdown(documented: Any) -> str:
    text = inspect.cleandoc(documented.__doc__) + "\n"
    return re.sub(r"^>>> (?:.+\n)+", r"```pycon\n\g<0>```\n", text, flags=re.M)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
