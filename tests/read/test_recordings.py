"""Long recordings are cut as a plain loop would cut them."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from lsm_spark import InputError
from lsm_spark.read import recordings
from lsm_spark.read.series import load_series
from lsm_spark.settings.sections import InputSettings, SeriesSettings
from tests.helpers import command, summary_of, table_of


def generated(seed, count=300):
    """Two recordings of two channels, with changes of label and gaps in time at random."""
    random = np.random.default_rng(seed)
    pauses = np.where(random.random(count) < 0.02, 50, 10)
    labels = np.array(["sit", "walk"])[np.cumsum(random.random(count) < 0.03) % 2]
    names = np.repeat(["p", "q"], count // 2)
    x, y = np.arange(count) + 0.5, random.normal(size=count).round(3)
    return pd.DataFrame({"id": names, "time": pauses.cumsum(), "x": x, "y": y, "label": labels})


def naive(table, length, stride):
    rows, found = list(table.itertuples()), {}
    gaps = (table["time"].diff() > 10).cumsum()
    for (name, label, _), own in groupby(rows, lambda row: (row.id, row.label, gaps[row.Index])):
        stretch = list(own)
        for first in range(0, len(stretch) - length + 1, stride):
            values = [v for row in stretch[first : first + length] for v in (row.x, row.y)]
            found[name, stretch[first].time] = label, values
    return found


def cut(spark, path, length, stride=None, **columns):
    series, warnings, *_ = load_series(
        spark, [str(path)], InputSettings(**columns), SeriesSettings(length, stride)
    )
    rows = series.collect()
    assert len({row.row for row in rows}) == len({row.id for row in rows}) == len(rows)
    return {(row.recording, row.start): (row.label, row["values"]) for row in rows}, warnings


@pytest.mark.parametrize(
    ("seed", "length", "stride", "form"),
    [(0, 8, 3, "parquet"), (1, 5, 7, "csv"), (2, 20, 1, "parquet"), (3, 6, None, "long")],
)
def test_no_series_crosses_a_change_of_label_or_a_gap(
    spark, tmp_path, monkeypatch, seed, length, stride, form
):
    monkeypatch.setattr(recordings, "_STEPS_IN_PIECE", 10)
    table = generated(seed)
    shuffled = table.sample(frac=1, random_state=0)
    if form == "long":
        shuffled = shuffled.melt(["id", "time", "label"], var_name="channel")
    path = tmp_path / "in"
    shuffled.to_parquet(path) if form == "parquet" else shuffled.to_csv(path, index=False)
    found, warnings = cut(spark, path, length, stride)
    assert found == naive(table, length, stride or length)
    assert "shorter than series.length" in warnings[0]


def test_a_file_with_no_id_or_time_is_a_recording_and_a_row_of_values_a_stretch(spark, tmp_path):
    for name in "ab":
        (tmp_path / "days" / name).mkdir(parents=True)
        (tmp_path / "days" / name / "1.csv").write_text("x,y\n1,2\n3,4\n5,6\n7,8\n9,0\n0,1\n")
    assert cut(spark, tmp_path / "days", 3)[0] == {
        (f"days/{name}/1.csv", start): (name, values)
        for name in "ab"
        for start, values in [(0, [1, 2, 3, 4, 5, 6]), (3, [7, 8, 9, 0, 0, 1])]
    }
    stretches = {
        "id": [7, 7],
        "label": ["u", "v"],
        "values": [[[1, 2, 3], [4, 5, 6]], [[7, 8], [9, 0]]],
    }
    pd.DataFrame(stretches).to_parquet(tmp_path / "rows.parquet")
    expected = {(7, 0): ("u", [1, 4, 2, 5]), (7, 3): ("v", [7, 9, 8, 0])}
    assert cut(spark, tmp_path / "rows.parquet", 2) == (expected, [])


def test_what_cannot_be_cut_is_refused(spark, tmp_path):
    table = generated(0).assign(time=np.arange(300) % 150)
    table.to_parquet(tmp_path / "sound")
    with pytest.raises(InputError, match=r"no stretch of 200 steps .* Lower series\.length"):
        cut(spark, tmp_path / "sound", 200)
    table.drop(columns="id").to_parquet(tmp_path / "mixed")
    with pytest.raises(InputError, match=r"repeats the time .* input\.id_column"):
        cut(spark, tmp_path / "mixed", 5)


def test_a_model_cuts_new_recordings_as_it_cut_its_own(spark, tmp_path):
    random, steps = np.random.default_rng(0), np.arange(900)
    labels = np.array(["sit", "walk", None])[steps // 400]
    times = pd.date_range("2024-05-01", periods=900, freq="s").strftime("%Y-%m-%dT%H:%M:%SZ")
    x, y = random.normal(size=(2, 900)) * np.where(labels == "sit", 0.1, 2)
    table = pd.DataFrame({"timestamp": times, "x": x, "y": y, "activity": labels})
    table.to_csv(tmp_path / "train.csv", index=False)
    table[380:420].drop(columns="activity").to_csv(tmp_path / "new.csv", index=False)

    settings = {"vote.method": "auto", "series.length": 20}
    assert (
        command("classify", tmp_path / "out", "--train", tmp_path / "train.csv", settings=settings)
        == 0
    )
    summary = summary_of(tmp_path / "out", "classify")
    assert (summary["references"], summary["channels"], summary["validation_groups"]) == (40, 2, 5)
    assert "5 series have no label" in summary["warnings"][0]
    assert command("classify", tmp_path / "out", "--test", tmp_path / "new.csv") == 0
    found = table_of(tmp_path / "out/predictions", ["start"])[["recording", "start", "prediction"]]
    assert found.to_numpy().tolist() == [
        ["new.csv", times[380], "sit"],
        ["new.csv", times[400], "walk"],
    ]
