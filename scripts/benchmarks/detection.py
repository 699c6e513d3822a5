"""Print an evaluation's table as Markdown: `detection.py DIR [OPERATING_POINT]`."""

import sys

import pandas as pd


def row_of(figures: pd.Series) -> str:
    def with_interval(name: str, style: str) -> str:
        value, low, high = (format(figures[name + end], style) for end in ("", "_low", "_high"))
        return f"{value} ({low}–{high})".replace("%–", "–")

    cells = [
        figures["detector"],
        figures["operating_point"],
        with_interval("early_tpr", ".0%"),
        f"{figures['tpr']:.0%}",
        f"{figures['fpr']:.1%}",
        with_interval("mean_lead_hours", ".2f"),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    metrics = pd.read_parquet(f"{sys.argv[1]}/evaluation/metrics")
    print(f"{metrics['trends'][0]} trends and {metrics['non_trends'][0]} non-trends\n")
    print(
        "| detector | threshold | early TPR | TPR | FPR | mean lead, hours |\n" + "|---" * 6 + "|"
    )
    for point in sys.argv[2:] or ["chosen", "4% FPR"]:
        for _, figures in metrics[metrics["operating_point"] == point].iterrows():
            print(row_of(figures))
