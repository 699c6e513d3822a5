"""The signals themselves: the ways that topics trend, and the steps from rate to signal."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.cluster import KMeans

from lsm_spark.core.arrays import Floats
from lsm_spark.core.signals.recipes import Recipe, paper_steps
from lsm_spark.report.drawing import BLUE, GREY, INK, ORANGE, new_figure, styled
from lsm_spark.settings.durations import HOUR
from lsm_spark.settings.schema import Settings
from lsm_spark.trends.evaluation.gallery import Gallery

_MAX_CLUSTERS = 6
_STEPS = ("1. divided by its baseline", "2. spikes emphasised", "3. smoothed", "4. logarithm")


def draw_clusters(trends: Floats, settings: Settings) -> list[Figure]:
    """Group trend references[N,L] by k-means, and draw each group, the largest first."""
    count = min(_MAX_CLUSTERS, max(len(trends) // 4, 1), len(np.unique(trends, axis=0)))
    which = KMeans(count, n_init=5, random_state=0).fit_predict(trends)
    hours = np.arange(1 - trends.shape[1], 1) * settings.rates.seconds / HOUR
    margin, figures = 0.05 * np.ptp(trends) or 1, []
    for members in sorted((trends[which == n] for n in range(count)), key=len, reverse=True):
        with styled():
            figures.append(new_figure(3.4, 2.1))
            axes = figures[-1].subplots()
            axes.plot(hours, members.T, color=ORANGE, lw=0.6, alpha=0.5)
            axes.plot(hours, members.mean(axis=0), color=INK, lw=1.8)
            axes.set(
                title=f"{len(members)} of {len(trends)}", xlabel="hours to the reference's end"
            )
            axes.set(ylabel="signal", ylim=(trends.min() - margin, trends.max() + margin))
    return figures


def draw_channels(gallery: Gallery, settings: Settings) -> Figure:
    """Draw each channel's share of the distance, beside the spread of its values by class."""
    shares = gallery.shares[gallery.shares > 0]
    with styled():
        figure = new_figure(8, 0.8 + 0.45 * len(shares))
        rows = figure.subplots(len(shares), 2, width_ratios=[1, 2], squeeze=False)
        for (bar, spread), (name, share) in zip(rows, shares.items(), strict=True):
            bar.bar_label(bar.barh([str(name)], [share], color=GREY), [f"{share:.0%}"], padding=3)
            bar.set(xlim=(0, 1.2 * shares.max()), ylim=(-0.7, 0.7), xticks=[], frame_on=False)
            bar.tick_params(left=False)
            column = settings.signal_names().index(str(name))
            classes = (gallery.trends, ORANGE, "trend"), (gallery.others, BLUE, "non-trend")
            for height, (values, colour, kind) in zip((1, 0), classes, strict=True):
                ends = np.quantile(values[:, -1, column], [0.05, 0.25, 0.75, 0.95])
                spread.plot(ends[[0, 3]], [height] * 2, color=colour, lw=1)
                spread.plot(ends[1:3], [height] * 2, color=colour, lw=4, label=f"{kind} references")
            spread.set(ylim=(-1, 2), yticks=[])
            spread.tick_params(labelsize=7, length=2, pad=1)
            spread.spines["left"].set_visible(False)
        figure.legend(*rows[0, 1].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def draw_steps(counts: pd.Series, shown: int, recipe: Recipe, bucket: str) -> Figure:
    """Draw the last `shown` of a topic's counts, which are indexed by time, through each step."""
    steps = dict(zip(_STEPS, paper_steps(recipe, counts.to_numpy(float)), strict=True))
    hours = (counts.index[-shown:] - counts.index[-1]) / HOUR
    with styled():
        figure = new_figure(4.8, 5)
        rate, *panels = figure.subplots(5, sharex=True)
        rate.fill_between(hours, counts.to_numpy()[-shown:], step="pre", color=GREY, lw=0)
        rate.set(title=f"count per {bucket}")
        for axes, (title, values) in zip(panels, steps.items(), strict=True):
            axes.plot(hours, values[-shown:], color=BLUE)
            axes.set(title=title)
        panels[-1].set(xlabel="hours to the end of the case")
    return figure
