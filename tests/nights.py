"""Three days of hourly counts, and a model for them."""

from datetime import timedelta

import numpy as np
import pandas as pd

from lsm_spark.core.signals.leaders import RANKS
from lsm_spark.detection.detector import UsualDay
from lsm_spark.detection.models import save_model
from lsm_spark.store.folders import Folder
from lsm_spark.store.schemas import REFERENCES
from lsm_spark.trends.detector import TrendDetector
from lsm_spark.trends.reliability import TrendFit
from tests.helpers import START, settings_of, table_of

DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]
TERMS = {"rates.bucket": "1h", "vote.consecutive": 2, "vote.cooldown": 3, "vote.gamma": 0.3}


CHANNELS = {
    "signal.recipe": "channels",
    "signal.baseline": "6h",
    "signal.channels": ["level", "z", "record_rank", "rank_season", "share"],
    "vote.weights": [1, 0.5, 0.02, 0.02, 0.05],
    "vote.centres": [3, 0, 5, 0, 6],
    "vote.scales": [1, 1, 2, 2, 2],
}


def three_days():
    """Steady topics, and others that pause, begin late or burst across midnight, and an outage."""
    random = np.random.default_rng(0)
    counts = {f"steady{n}": random.poisson(20, 72) for n in range(5)}
    counts["midnight"] = np.r_[[1] * 20, [90] * 9, [1] * 18, [70] * 5, [0] * 20]
    counts["pauses"] = np.r_[[0] * 8, 50, 60, 70, [0] * 45, 80, 90, 60, [0] * 13]
    counts["newcomer"] = np.r_[[0] * 49, random.poisson(30, 23)]
    table = pd.DataFrame(counts, START + np.arange(72) * timedelta(hours=1)).drop(
        [START + timedelta(hours=hour) for hour in (35, 36)]
    )
    rows = (
        table.rename_axis("time").reset_index().melt("time", var_name="topic", value_name="count")
    )
    return rows[rows["count"] > 0]


def write_days(folder, rows):
    folder.mkdir(parents=True, exist_ok=True)
    for day, own in rows.groupby(rows["time"].dt.date):
        own.to_csv(folder / f"{day}.csv", index=False)
    return ["--counts", folder / "{date}.csv"]


def make_model(spark, folder, changes=None):
    """Save references that are this recipe's signal of a burst, and of calm."""
    settings = settings_of(TERMS | (changes or {}))
    series = [[1] * 26 + [80] * 4, [0] * 27 + [60] * 3, [20] * 30, [0] * 30, [1] * 30]
    has_channels = settings.signal.recipe == "channels"
    leaders = [np.tile(20.0 * (np.array(RANKS) < 6), (30, 1))] * has_channels
    signals = (settings.recipe().signal(np.array(s, float), 0, *leaders)[-8:] for s in series)
    rows = [(f"r{n}", 1 if n < 2 else -1, START, s.ravel().tolist()) for n, s in enumerate(signals)]
    references = spark.createDataFrame(rows, REFERENCES).coalesce(1)
    if has_channels:
        references = references.selectExpr("*", "cast(if(label = 1, 1/2, 1/3) as double) weight")
    about = TrendFit(usual_day=UsualDay(3000, onsets=1), training_buckets=48)
    save_model(TrendDetector(settings, references, about), Folder.at(spark, str(folder)))
    return ["--model", folder]


def compared(folder):
    """Formats 1 and 2 hold alerts at a log's start, which rest on the time before it."""
    table = table_of(folder)[["topic", "time", "log_ratio", "model"]]
    is_kept = (table["time"] > f"{DAYS[1]}T06:00Z") | (folder.name == "scores")
    return table[is_kept].reset_index(drop=True)


def assert_same_results(one, other):
    for name in ("scores", "alerts"):
        tables = (compared(out / name) for out in (one, other))
        pd.testing.assert_frame_equal(*tables, rtol=1e-8, atol=1e-8)
