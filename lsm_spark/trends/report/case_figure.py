"""One case, drawn: its rate, its main channels among the nearest references, and its score."""

import math

import numpy as np
from matplotlib.figure import Figure

from lsm_spark.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, new_figure, styled
from lsm_spark.settings.durations import HOUR
from lsm_spark.settings.schema import Settings
from lsm_spark.stages.references import TREND
from lsm_spark.trends.evaluation.gallery import Example


def draw_example(example: Example, settings: Settings, channels: list[str]) -> Figure:
    has_onset = not math.isnan(example.onset)
    origin = example.onset if has_onset else example.moment

    def hours(times: object) -> np.ndarray:
        return np.asarray((np.asarray(times) - origin) / HOUR)

    with styled():
        figure = new_figure(4.8, 3.4 + len(channels))
        rate, *signals, score = panels = figure.subplots(2 + len(channels), sharex=True)
        rate.fill_between(hours(example.counts.index), example.counts, step="pre", color=GREY, lw=0)
        rate.set(ylabel=f"count per {settings.rates.bucket}", ylim=(0, None))

        for axes, name in zip(signals, channels, strict=True):
            axes.plot(hours(example.signal.index), example.signal[name], color=INK, zorder=3)
            for near in example.nearest:
                steps = np.arange(len(near.values)) - near.shift - settings.trend_window() + 1
                colour, kind = (ORANGE, "trend") if near.label == TREND else (BLUE, "non-trend")
                times = hours(example.moment + steps * settings.rates.seconds)
                values = near.values[:, settings.signal_names().index(name)]
                style = "-" if len(values) > 1 else "o"
                axes.plot(
                    times,
                    values,
                    style,
                    color=colour,
                    lw=0.9,
                    ms=5,
                    zorder=4,
                    label=f"{kind} reference",
                )
            axes.set(ylabel=name)

        score.plot(hours(example.scores.index), example.scores, color=INK)
        score.axhline(math.log(settings.vote.theta), color=GREY, ls=":", label="threshold")
        score.set(ylabel="log ratio", xlabel=f"hours from the {'onset' if has_onset else 'alarm'}")

        marks = {"onset": (example.onset, GREEN, "-"), "alarm": (example.alarm, RED, "--")}
        shown = [example.signal.index.min(), example.signal.index.max()]
        for name, (time, colour, line) in marks.items():
            if not math.isnan(time):
                shown.append(time)
                for panel in panels:
                    panel.axvline(float(hours(time)), color=colour, ls=line, lw=1, label=name)
        margin = 0.02 * (max(shown) - min(shown))
        rate.set_xlim(*hours([min(shown) - margin, max(shown) + margin]))
        legend = {line.get_label(): line for panel in panels for line in panel.lines}
        named = {str(name): line for name, line in legend.items() if not str(name).startswith("_")}
        figure.legend(named.values(), named.keys(), loc="outside upper center", ncols=3)
        figure.align_ylabels()
    return figure
