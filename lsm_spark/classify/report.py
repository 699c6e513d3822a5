"""report.html for `classify`: one file, of a size that the data does not change."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyspark.sql import Row

from lsm_spark.classify.auto.validation import Validation
from lsm_spark.classify.findings import Example, Findings
from lsm_spark.report.drawing import BLUE, GREY, INK, ORANGE, as_data_uri, new_figure, styled
from lsm_spark.report.rendering import render
from lsm_spark.report.text import printable
from lsm_spark.settings.schema import Settings

_MOST_LABELS, _MOST_CHANNELS = 25, 3


def render_classification(
    findings: Findings | None,
    confusion: Sequence[Row],
    validation: Validation | None,
    results: Mapping[str, Any],
    settings: Settings,
    classes: Sequence[Any],
    channels: Sequence[str],
) -> bytes:
    """`confusion` has rows of (label, prediction, count), and `results` are the job's.

    There are `findings` if series were classified, and a `validation` with the method "auto".
    """
    cells, sizes = Counter[tuple[str, str]](), Counter[str]()
    for label, prediction, count in confusion:
        cells[str(label), str(prediction)] += count
        sizes[str(label)] += count
        sizes.setdefault(str(prediction), 0)
    shown = [label for label, _ in sizes.most_common(_MOST_LABELS)]
    return render(
        "classify/classification.html.j2",
        findings=findings,
        results=results,
        vote=settings.vote,
        labels=sorted(shown, key=lambda label: (len(label) * label.isdecimal(), label)),
        hidden=len(sizes) - len(shown),
        cells=cells,
        sizes=sizes,
        validation=validation,
        hardest=_hardest(validation, classes) if validation else [],
        curve=_curve(validation) if validation and validation.curve else None,
        calibration=_calibration(findings) if findings and findings.total else None,
        examples=[(each, _drawn(each, channels)) for each in findings.examples] if findings else [],
        hidden_channels=max(len(channels) - _MOST_CHANNELS, 0),
    )


def _hardest(validation: Validation, classes: Sequence[Any]) -> list[tuple[Any, int, float | None]]:
    """List (class, series held out, error), the worst first, and then those with none held out."""
    rows = zip(classes, validation.held, validation.errors, strict=True)
    return sorted(rows, key=lambda row: 1 if row[2] is None else -row[2])[:_MOST_LABELS]


@styled()  # type: ignore[untyped-decorator]
def _curve(validation: Validation) -> str:
    (counts, errors), figure = np.transpose(validation.curve), new_figure(4, 3.2)
    axes = figure.subplots()
    axes.semilogx(counts, 100 * errors, "o-", color=BLUE, clip_on=False)
    for count, error in validation.curve:
        place = count, 100 * error
        axes.annotate(f"{error:.1%}", place, (4, 6), textcoords="offset points", size=8)
    axes.set_xticks(counts, [f"{count:,.0f}" for count in counts])
    axes.minorticks_off()
    axes.set(ylim=(0, 120 * errors.max() or 1), xlabel="training series", ylabel="error, %")
    return as_data_uri(figure)


@styled()  # type: ignore[untyped-decorator]
def _calibration(findings: Findings) -> str:
    table, figure = findings.calibration(), new_figure(4, 3.2)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle=":")
    axes.plot(table["confidence"], table["accuracy"], "o-", color=BLUE, clip_on=False)
    for x, y, count in table[["confidence", "accuracy", "count"]].itertuples(index=False):
        axes.annotate(f"{count:,}", (x, y), (0, 6), textcoords="offset points", ha="center", size=7)
    axes.set(xlim=(0, 1), ylim=(0, 1.08), xlabel="probability given", ylabel="share right")
    return as_data_uri(figure)


@styled()  # type: ignore[untyped-decorator]
def _drawn(example: Example, channels: Sequence[str]) -> str:
    """Draw the query above its reference, with the stretches that were compared in colour."""
    query = example.query
    reference = example.reference
    near = example.near
    start, length = near.get("start", 0), near.get("length", len(query))
    stretched = round(length * len(reference) / len(query)) if "view" in near else length
    positions = near["shift"] + np.arange(stretched)
    panels = [
        (query, start + np.arange(length), BLUE, "query"),
        (
            reference,
            positions % len(reference) if "view" in near else positions,
            ORANGE,
            "reference",
        ),
    ]
    count = min(len(channels), _MOST_CHANNELS)
    figure = new_figure(4.2, 2.3)
    grid = figure.subplots(2, count, sharex=True, sharey="col", squeeze=False)
    for row, (values, marked, colour, name) in zip(grid, panels, strict=True):
        is_marked = np.isin(np.arange(len(values)), marked)
        for axes, channel in zip(row, values.T, strict=False):
            axes.plot(channel, color=GREY, linewidth=0.9)
            axes.plot(np.where(is_marked, channel, np.nan), color=colour, linewidth=1.8)
        row[0].set_ylabel(name, color=INK)
    for number, axes in enumerate(grid[0] if count > 1 else []):
        axes.set_title(printable(channels[number])[:14] or f"channel {number}")
    return as_data_uri(figure)
