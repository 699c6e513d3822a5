"""Write docs/settings.md from the settings' declarations."""

import ast
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import get_type_hints

from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.usage import DECLARED

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_HEAD = """# Settings

Settings come from the defaults, then `--config FILE`, then each `--set section.key=value`. The file
is TOML, at a path or URI, or a preset of `conf/` such as `paper`. Lengths are in buckets, and
durations are written `30s`, `2m`, `1h`, `1d` or `1w`. A setting with no effect on a job gets a
warning. Scoring takes a model's settings, and refuses another `rates.bucket`, `posts.*`, `signal.*`
or `references.*`. No `engine` setting changes a result beyond rounding.

`scripts/settings_page.py` makes this page. Each entry has the default, and what it is for.
"""
_SUMMED_UP = {  # Uses under one name, the widest first
    "any input": on.LOGS | on.SERIES,
    "logs": on.LOGS,
    "classify": on.CLASSIFY,
    "detectors": on.TRENDS | on.STORIES,
}


def page() -> str:
    lines, defaults = [_HEAD], Settings().flat()
    for section, kind in get_type_hints(Settings).items():
        lines.append(f"## {section}\n")
        for names, meaning in _entries(kind):
            keys = [f"{section}.{name}" for name in names]
            values = dict.fromkeys(json.dumps(defaults[key]) for key in keys)
            default = ", ".join("unset" if each == "null" else f"`{each}`" for each in values)
            listed = ", ".join(f"`{key}`" for key in keys)
            lines.append(f"- {listed} ({default}; {_purposes(keys)}): {meaning}")
        lines.append("")
    return "\n".join(lines)


def _entries(section: type) -> Iterator[tuple[list[str], str]]:
    """Give each docstring of a section's settings, with the names that come before it."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    names = []
    for node in ast.iter_child_nodes(definition):
        match node:
            case ast.AnnAssign(target=ast.Name(name)):
                names.append(name)
            case ast.Expr(ast.Constant(str(meaning))):
                yield names, " ".join(meaning.split())
                names = []
    assert not names, f"{section.__name__} does not say what {names} mean."


def _purposes(keys: list[str]) -> str:
    uses, named = on.Uses().union(*(DECLARED[key].uses for key in keys)) - on.CHECKS, []
    for name, several in _SUMMED_UP.items():
        if several <= uses:
            uses -= several
            named.append(name)
    return ", ".join(named + sorted(uses))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
