"""Series as other programs leave them, in files and in memory."""

import numpy as np
import pandas as pd
import pytest

from lsm_spark import InputError
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.read.layouts.series_arrays import series_in
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.series import load_series
from lsm_spark.settings.sections import InputSettings
from tests.helpers import command, read

X = np.random.default_rng(0).normal(size=(2, 2, 12))
PANEL = pd.concat({"b": pd.DataFrame(X[0].T), "a": pd.DataFrame(X[1].T)})


def load(spark, tmp_path, text):
    (tmp_path / "series").write_text(text)
    return [
        (row.label, row["values"])
        for row in load_series(spark, [str(tmp_path / "series")], InputSettings())[0].collect()
    ]


@pytest.mark.parametrize(
    ("text", "series"),
    [
        ("id,step,x,y\np,0,1,2\np,1,3,4\n", (None, [1, 2, 3, 4])),
        ("id,step,x,y\np,0,1,7\np,1,3,7\n", (7, [1, 3])),
        ("@timeStamps true\n@data\n(0,1),(5,3):(0,2),(5,4):up\n", ("up", [1, 2, 3, 4])),
        ("@class_label false\n@data\n1,3\n", (None, [1, 3])),
    ],
)
def test_a_file_is_read_right(spark, tmp_path, text, series):
    assert load(spark, tmp_path, text) == [series]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,step,value\np,0,1\np,1,1\np,2,1\np,5,1\n", "series p: its times have a gap"),
        ("@timeStamps true\n@data\n(0,1),(1,3),(4,3):up\n", "not evenly spaced"),
        ("".join(f"{n + 20},7,9,{n % 2}\n" for n in range(8)), "input.label_column"),
    ],
)
def test_a_file_is_refused(spark, tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(spark, tmp_path, text)


def test_first_values_do_not_pass_for_labels(spark, tmp_path, capsys):
    (tmp_path / "train").write_text("1,5,6,7\n2,7,6,5\n")
    (tmp_path / "test").write_text("5,6,7\n")
    assert (
        command(
            "classify", tmp_path / "out", "--train", tmp_path / "train", "--test", tmp_path / "test"
        )
        == 2
    )
    assert "should be the label" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (pd.DataFrame(X[:, 0]).assign(id=[7, 8], **{"Unnamed: 0": [0, 1]}), X[:, 0]),
        ([pd.DataFrame(each.T) for each in X], X.transpose(0, 2, 1)),
        (PANEL, X.transpose(0, 2, 1)),
        (
            np.ma.masked_equal(np.pad(X[:, 0], ((0, 0), (0, 3)), constant_values=-999), -999),
            X[:, 0],
        ),
    ],
    ids=["ids", "DataFrames", "panel", "masked"],
)
def test_series_in_memory(given, expected):
    np.testing.assert_array_equal(series_in(given), expected)


def test_labels_follow_a_panels_index_and_swapped_axes_are_refused():
    model = InMemoryClassifier().fit(PANEL, pd.Series({"a": "of a", "b": "of b"}))
    assert model.predict(X).tolist() == ["of b", "of a"]
    with pytest.raises(InputError, match="transpose"):
        InMemoryClassifier().fit(X.transpose(0, 2, 1), [0, 1])


@pytest.mark.parametrize("header", ["label,t0,t1", "id,t0,t1"])
def test_a_row_of_totals_among_series_gets_a_warning(header):
    rows, notes = read(series_reader(InputSettings()), f"{header}\na,1,2\nb,3,4\nTotal,4,6\n")
    assert len(rows) == 3
    assert ["'Total' counts as a series" in note.reason for note in notes["warning"]] == [True]


def test_a_columns_name_does_not_pass_for_a_column_of_times(spark, tmp_path):
    text = "id,value,overtime from\np,1,a\np,2,a\np,3,a\n\n\n\np,4,a\n"
    assert load(spark, tmp_path, text) == [(None, [1, 2, 3, 4])]


def test_a_columns_name_does_not_make_folders_the_labels(spark, tmp_path):
    for folder, label in {"a": "up", "b": "down"}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "rows.csv").write_text(f"values alone,t0,t1\n{label},1,2\n")
    loaded = load_series(spark, [str(tmp_path)], InputSettings(label_column="values alone"))
    assert [row.label for row in loaded.rows.orderBy("row").collect()] == ["up", "down"]
