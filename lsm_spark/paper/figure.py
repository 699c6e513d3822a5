"""The paper's synthetic figure."""

import pandas as pd
from matplotlib.figure import Figure

from lsm_spark.report.drawing import BLUE, INK, ORANGE, new_figure, styled
from lsm_spark.settings.sections import SyntheticSettings

_RULES = {
    "nearest": ("nearest neighbour", ORANGE, "s"),
    "vote": ("weighted majority vote", BLUE, "o"),
    "oracle": ("oracle MAP", INK, "^"),
}


def draw_synthetic(panels: dict[str, pd.DataFrame], plan: SyntheticSettings) -> Figure:
    with styled():
        figure = new_figure(8, 3.2)
        left, right = figure.subplots(1, 2)
        for axes, column in ((left, "window"), (right, "beta")):
            table = panels[f"error_by_{column}"]
            for rule, (name, colour, marker) in _RULES.items():
                rows = table[table["rule"] == rule]
                points = rows[column], rows["mean"], rows["deviation"].fillna(0)
                axes.errorbar(*points, color=colour, marker=marker, ms=4, capsize=2, label=name)
            axes.set(ylabel="error rate", ylim=(0, None))
        left.set(xlabel="T, the steps observed", title=f"β = {plan.beta:g}")
        right.set(xlabel="β, where n = β m log m", title=f"T = {plan.window}")
        left.legend()
        note = f"Generated data: mean and standard deviation over {plan.trials} trials"
        figure.suptitle(note, fontsize=9)
    return figure
