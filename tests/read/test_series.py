import pandas as pd
import pytest

from lsm_spark import InputError
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.reader import Note
from lsm_spark.read.layouts.series_files import series_reader
from lsm_spark.read.series import load_series
from lsm_spark.runtime.resources import resource_scope
from lsm_spark.settings.sections import InputSettings
from tests.helpers import read

EXPECTED = [(0, 1, [0.5, -2.0, 3.0]), (1, -1, [4.0, 5.0])]


@pytest.mark.parametrize(
    "text",
    [
        "1\t0.5\t-2\t3\n-1\t4\t5\tNaN\n",
        "1,0.5,-2,3\r\n\r\n-1,4,5,\r\n",
        "  1   5e-1  -2  3\n  -1  4  5\n",
        "\ufeff1;0,5;-2;3\n-1;4;5\n",
        "# about\n@problemName x\n@classLabel true 1 -1\n@data\n0.5,-2,3:1\n4,5,?:-1\n",
        "My series\n\n,0,1,2, Class \n0,0.5,-2,3,1\n1,4,5,,-1\n",
        "0,1,2,3\n1,0.5,-2,3\n-1,4,5,\n",
        ",0,1,2,3\n0,1,0.5,-2,3\n1,-1,4,5,\n",
        "index,a,b,c,labels\n0,0.5,-2,3,1\n1,4,5,,-1\n",
        "% about\n@RELATION x\n@attribute a real\n@attribute 'b c' real\n@attribute d real\n"
        "@attribute kind {1,-1}\n@data\n0.5,-2,3,'1'\n4,5,?,-1\n",
        'label,values\n1,"[0.5, -2, 3]"\n-1,[4 5]\n',
    ],
)
def test_text_layouts(text):
    items = series_reader(InputSettings()).read(Source("file", content=text.encode()))
    rows = [(item[0], int(item[3]), item[5]) for item in items if not isinstance(item, Note)]
    assert rows == EXPECTED


LONG = pd.DataFrame(
    {
        "id": [1, 0, 0, 1, 0],
        "label": [-1, 1, 1, -1, 1],
        "t": [10, 10, 8, 9, 9],
        "value": [5, 3, 0.5, 4, -2],
    }
)
TABLES = {
    "long.csv": LONG,
    "long.parquet": LONG,
    "sktime.csv": LONG.rename(columns={"id": "case_id", "t": "reading_id"}).assign(dim_id=0),
    "arrays.parquet": pd.DataFrame([row[1:] for row in EXPECTED], columns=["Label", "features"]),
    "wide.parquet": pd.DataFrame({"a.1": [0.5, 4], "b": [-2, 5], "c": [3, None], "class": [1, -1]}),
}


def loaded(spark, path, table):
    (table.to_csv if path.suffix == ".csv" else table.to_parquet)(path, index=False)
    with resource_scope():
        series, *_ = load_series(spark, [str(path)], InputSettings())
        return sorted(map(tuple, series.select("id", "label", "values").collect()))


@pytest.mark.parametrize("name", TABLES)
def test_tables(spark, tmp_path, name):
    assert loaded(spark, tmp_path / name, TABLES[name]) == EXPECTED


STEPS = pd.DataFrame(
    {"id": [0, 1, 0], "label": 1, "time": [2, 1, 1], "y2": [4, 6, 2], "x": [3, 5, 1]}
)
CHANNELS = {
    "a column each": STEPS,
    "a row each": STEPS.melt(["id", "label", "time"], var_name="channel"),
    "arrays": pd.DataFrame({"label": 1, "values": [[[1, 3], [2, 4]], [[5], [6]]]}),
}


@pytest.mark.parametrize(
    "name", ["a column each.csv", "a row each.csv", *(f"{n}.parquet" for n in CHANNELS)]
)
def test_channels_come_step_by_step_in_the_order_of_their_names(spark, tmp_path, name):
    table = CHANNELS[name.partition(".")[0]]
    assert loaded(spark, tmp_path / name, table) == [(0, 1, [1, 2, 3, 4]), (1, 1, [5, 6])]


def test_labels_that_only_look_like_numbers_stay_text(spark, tmp_path):
    table = pd.DataFrame({"label": ["01", "1"], "x": [1, 2]})
    assert [row[1] for row in loaded(spark, tmp_path / "a.csv", table)] == ["01", "1"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.assign(label=range(5)), "its rows differ in label"),
        (LONG.rename(columns={"id": "who"}), "Set input.id_column"),
        (pd.DataFrame([[1, 2, 3], [2, 3, 4]]), "Set input.header"),
        (pd.DataFrame([[0.5, 2, 1], [1.5, 3, 2]]), "Set input.label_column"),
        (LONG.assign(t=0), "repeat or lack a time"),
        (CHANNELS["a row each"][1:], "one value for each time and channel"),
        (STEPS.assign(patient_id=7), "drop the columns that are not channels"),
        (STEPS[:2], "a single row for each id"),
        (pd.DataFrame({"label": [1, 2], "x": [1, "high"]}), "line 3: 'high' is not a plain number"),
    ],
)
def test_bad_tables(spark, tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        loaded(spark, tmp_path / "a.csv", table)


def test_settings_settle_a_header_and_a_label_that_comes_last():
    reader = series_reader(InputSettings(header=False, label_column="last"))
    rows, _ = read(reader, "0,1,2\n0.5,3,1\n")
    assert [(row[3], row[5]) for row in rows] == [("2", [0, 1]), ("1", [0.5, 3])]
