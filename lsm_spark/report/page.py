"""report.html: one file that needs no network."""

import json
import math
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import jinja2

from lsm_spark import __version__
from lsm_spark.choices import flatten
from lsm_spark.config import Settings
from lsm_spark.evaluation.examples import Example
from lsm_spark.evaluation.halves import Trials
from lsm_spark.report.drawing import as_data_uri
from lsm_spark.report.examples import draw_example

_OUTCOMES_LISTED = 200


def render_report(
    trials: Trials, examples: list[Example], settings: Settings, data: dict[str, Any]
) -> bytes:
    """Make the page. `data` describes the input, in words for the reader."""
    first = trials.outcomes[trials.outcomes["trial"] == 0]
    return _render(
        "report.html.j2",
        mean=trials.metrics.mean(),
        metrics=trials.metrics.to_dict("records"),
        outcomes=first.sort_values("outcome").head(_OUTCOMES_LISTED).to_dict("records"),
        cases=len(first),
        examples=[(e, as_data_uri(draw_example(e, settings))) for e in examples],
        settings=flatten(settings.as_dict()),
        data=data,
    )


def _render(name: str, **values: Any) -> bytes:
    def source(template: str) -> str:
        return (files("lsm_spark") / "resources" / template).read_text(encoding="utf-8")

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
        "time": lambda time: "–" if math.isnan(time) else _spell_time(time),
        "setting": lambda value: json.dumps(value, ensure_ascii=False),
    }
    return environment.get_template(name).render(version=__version__, **values).encode()


def _spell_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}"
