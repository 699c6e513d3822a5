"""report.html: one file that needs no network, of a size that the data does not change."""

from typing import Any

from lsm_spark.core.signals.recipes import Recipe
from lsm_spark.detection.metrics import CHOSEN
from lsm_spark.report.drawing import as_data_uri
from lsm_spark.report.rendering import render
from lsm_spark.settings.schema import Settings
from lsm_spark.trends.evaluation.gallery import Gallery
from lsm_spark.trends.evaluation.holdout import Holdout
from lsm_spark.trends.evaluation.paper_protocol import Trials
from lsm_spark.trends.report.case_figure import draw_example
from lsm_spark.trends.report.curves import draw_leads, draw_roc, draw_sweep
from lsm_spark.trends.report.shapes import draw_channels, draw_clusters, draw_steps
from lsm_spark.trends.tuning.search import Selection

_OUTCOMES_LISTED = 100
_CHANNELS_DRAWN = 3


def render_holdout(
    holdout: Holdout, selection: Selection, gallery: Gallery, data: dict[str, Any]
) -> bytes:
    """Make the page of an evaluation by time. `data` describes the input, for the reader."""
    metrics = holdout.metrics
    chosen = metrics[metrics["operating_point"] == CHOSEN]
    equal = metrics[metrics["operating_point"] != CHOSEN].groupby("detector", sort=False)
    return _render(
        "trends/report-time.html.j2",
        gallery,
        selection.detector.settings,
        data=data,
        verdict=holdout.verdict,
        chosen=chosen.to_dict("records"),
        equal={name: rows.to_dict("records") for name, rows in equal},
        roc=draw_roc(holdout.roc, chosen),
        leads=draw_leads(holdout.by_threshold),
        sweep={} if selection.sweep is None else draw_sweep(selection.sweep),
        selection=selection,
        outcomes=holdout.outcomes,
    )


def render_trials(
    trials: Trials, settings: Settings, gallery: Gallery, data: dict[str, Any]
) -> bytes:
    """Make the page of an evaluation by the paper's protocol."""
    return _render(
        "trends/report-paper.html.j2",
        gallery,
        settings,
        data=data,
        mean=trials.metrics.mean(),
        metrics=trials.metrics.to_dict("records"),
        outcomes=trials.outcomes[trials.outcomes["trial"] == 0],
    )


def _render(name: str, gallery: Gallery, settings: Settings, **values: Any) -> bytes:
    outcomes, main = values.pop("outcomes"), list(gallery.shares.index[:_CHANNELS_DRAWN])
    listed = outcomes[outcomes["outcome"] != "quiet"].groupby("outcome").head(_OUTCOMES_LISTED // 4)
    return render(
        name,
        settings=settings.flat(),
        examples=[(each, draw_example(each, settings, main)) for each in gallery.examples],
        **_shapes(gallery, settings),
        listed=listed.sort_values(["outcome", "topic"]).to_dict("records"),
        picture=as_data_uri,
        **values,
    )


def _shapes(gallery: Gallery, settings: Settings) -> dict[str, Any]:
    """Draw what the detector compares: its channels, or else the shapes of its single signal."""
    recipe, first = settings.recipe(), next(iter(gallery.examples), None)
    if not isinstance(recipe, Recipe):
        return {"channels": draw_channels(gallery, settings), "clusters": [], "steps": None}
    bucket = settings.rates.bucket
    return {
        "channels": None,
        "clusters": draw_clusters(gallery.trends[..., 0], settings),
        "steps": first and draw_steps(gallery.whole_counts, len(first.counts), recipe, bucket),
    }
