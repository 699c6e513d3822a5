"""Filling in the pages' templates. Every value is escaped, so that users' text stays text."""

import json
import math
from importlib.resources import files
from typing import Any

import jinja2

from lsm_spark import __version__
from lsm_spark.report.text import one_line, printable
from lsm_spark.settings.durations import format_time


def render(name: str, **values: Any) -> bytes:
    """Fill in a template. Its `name` is "package/file", for a file in that package's templates/."""

    def source(template: str) -> str:
        package, file = template.split("/")
        return (files("lsm_spark") / package / "templates" / file).read_text(encoding="utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": lambda share: "–" if math.isnan(share) else f"{share:.1%}",
        "hours": lambda hours: "–" if math.isnan(hours) else f"{hours:.2f} h",
        "number": lambda number: "–" if math.isnan(number) else f"{number:.3g}",
        "time": lambda time: "–" if math.isnan(time) else format_time(time)[:16].replace("T", " "),
        "setting": lambda value: json.dumps(value, ensure_ascii=False),
        "printable": printable,
        "line": one_line,
    }
    return environment.get_template(name).render(version=__version__, **values).encode()
