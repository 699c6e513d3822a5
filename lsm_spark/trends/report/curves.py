"""ROC curves, and the distribution of leads."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from lsm_spark.detection.metrics import measure
from lsm_spark.detection.traces import FPR_GRID
from lsm_spark.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, new_figure, styled
from lsm_spark.trends.tuning.sweep import VARIED

_COLOURS = (BLUE, ORANGE, GREEN, PINK, RED)
_PARAMETERS = {name: name for name in VARIED} | {
    "channels": "channels",
    "column": "vote.gamma",
    "vote.consecutive": "vote.consecutive",
}


def draw_roc(roc: pd.DataFrame, chosen: pd.DataFrame) -> Figure:
    """Draw each detector's curve, with a dot where its chosen threshold fell."""
    with styled():
        figure = new_figure(4.8, 3.4)
        axes = _roc_axes(figure)
        for colour, (name, curve) in zip(
            _COLOURS, roc.groupby("detector", sort=False), strict=False
        ):
            axes.plot(
                curve["fpr"],
                curve["early_tpr"],
                color=colour,
                label=name,
                zorder=3 if name == "vote" else 2,
            )
            point = chosen[chosen["detector"] == name]
            axes.plot(
                point["fpr"],
                point["early_tpr"],
                "o",
                color=colour,
                mec="white",
                zorder=4,
                clip_on=False,
            )
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def draw_sweep(sweep: pd.DataFrame) -> dict[str, Figure]:
    """Vary each setting while the others stay as chosen, under the envelope of all the curves."""
    table = sweep.assign(shifts=sweep["references.length"] - sweep["vote.window"])
    names = {key: name for key, name in _PARAMETERS.items() if key in table}
    keys = [name if name != "references.length" else "shifts" for name in names]
    is_as_chosen = table[keys] == table[keys].iloc[0]
    envelope, figures = np.max(table["roc"].tolist(), axis=0), {}
    for key, name in zip(keys, names.values(), strict=True):
        varied = table[is_as_chosen.drop(columns=key).all(axis=1)].sort_values(name)
        if len(varied) < 2:
            continue
        with styled():
            figures[name] = figure = new_figure(3.4, 2.7)
            axes = _roc_axes(figure)
            axes.plot(FPR_GRID, envelope, color=GREY, lw=4, alpha=0.4, label="envelope")
            for colour, (rank, row) in zip(_COLOURS, varied.iterrows(), strict=False):
                value = f"{row[name]:.2g}" if isinstance(row[name], float) else str(row[name])
                label, width = (f"{value} (chosen)", 2) if rank == 0 else (value, 1)
                axes.plot(FPR_GRID, row["roc"], color=colour, lw=width, label=label)
            axes.legend(loc="best", fontsize=7)
    return figures


def draw_leads(by_threshold: dict[str, pd.DataFrame]) -> Figure:
    """Draw when the alarms came, at each threshold."""
    leads = pd.concat(outcomes["lead_hours"] for outcomes in by_threshold.values()).dropna()
    edge = max(leads.abs().max(), 0.1) if len(leads) else 1.0
    edges = np.linspace(-edge, edge, 25)
    with styled():
        figure = new_figure(4.8, 3.4)
        panels = figure.subplots(len(by_threshold), sharex=True, sharey=True)
        for axes, (name, outcomes) in zip(panels, by_threshold.items(), strict=True):
            for kind, colour, side in (("early", BLUE, edges[:13]), ("late", ORANGE, edges[12:])):
                axes.hist(
                    -outcomes["lead_hours"][outcomes["outcome"] == kind],
                    side,
                    color=colour,
                    label=kind,
                )
            figures = measure(outcomes)
            axes.axvline(0, color=INK, lw=0.8)
            axes.yaxis.get_major_locator().set_params(integer=True)
            axes.set(
                ylabel="trends",
                title=f"{name}: {figures['early_tpr']:.0%} early, {figures['fpr']:.1%} FPR",
            )
        panels[0].legend(ncols=2, loc="upper right")
        panels[-1].set(xlabel="hours from the onset to the alarm")
    return figure


def _roc_axes(figure: Figure) -> Axes:
    """Low rates matter most, so the horizontal scale is the square root."""
    axes = figure.subplots()
    axes.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    axes.set(
        xlim=(0, 1), ylim=(0, 1.03), xlabel="false-positive rate", ylabel="trends caught early"
    )
    axes.set_xticks([0, 0.01, 0.04, 0.1, 0.25, 0.5, 1], ["0", "1", "4", "10", "25", "50", "100%"])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(alpha=0.2)
    return axes
