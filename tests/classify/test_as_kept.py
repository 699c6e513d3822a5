"""One set of series, kept as people keep theirs. Each is read right, or refused with its cause."""

import pickle

import numpy as np
import pandas as pd
import pytest

from lsm_spark import InputError
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.jobs.job import Audience, open_job
from lsm_spark.jobs.series_input import read_queries, read_training
from lsm_spark.settings.loading import Choices
from tests.helpers import command, summary_of, table_of

X = np.random.default_rng(0).normal(size=(6, 2, 8)).round(3)
Y = np.array(["up", "down"] * 3)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug"]
WIDE = pd.DataFrame(X[:, 0], columns=MONTHS).assign(label=Y)
LONG = pd.concat(
    pd.DataFrame(each.T, columns=["x", "y"]).assign(id=n, time=range(8), label=Y[n])
    for n, each in enumerate(X)
)
ONE, TWO = X[:, 0], X.transpose(0, 2, 1).reshape(6, -1)


def save(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            (content.to_csv if name.endswith("csv") else content.to_parquet)(path, index=False)
        elif isinstance(content, dict):
            np.savez_compressed(path, **content)
        elif isinstance(content, np.ndarray):
            np.save(path, content) if name.endswith("npy") else np.savetxt(path, content, "%s", ",")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [str(folder)]


@pytest.fixture
def read(spark, tmp_path):
    """Give each set's sorted (label, values), and all that the user was told."""

    def run(train, test=None, **given):
        said, choices = [], Choices.of(None, given)
        audience = Audience(lambda _: None, said.append, tell=said.append)
        with open_job("classify", spark, str(tmp_path / "out"), choices, audience) as job:
            training = read_training(job, save(tmp_path / "a", train), choices.settings)
            rows = training.references.select("name", "values")
            if test:
                paths = save(tmp_path / "b", test)
                rows = read_queries(job, paths, choices.settings, training).select(
                    "label", "values"
                )
            found = sorted(map(tuple, rows.collect()), key=lambda row: row[1])
            return found, " ".join(said + job.summary.warnings)

    return run


def by_class(name, content):
    return {name.format(Y[n], n): content(n) for n in range(6)}


def own_steps(n, *columns):
    return LONG[LONG["id"] == n][list(columns)]


def relational_arff():
    bags = ("\\n".join(",".join(map(str, each)) for each in own) for own in X)
    rows = "".join(f"'{bag}',{label}\n" for bag, label in zip(bags, Y, strict=True))
    head = "@relation r\n@attribute bag relational\n@attribute a numeric\n@end bag\n"
    return f"{head}@attribute kind {{up,down}}\n@data\n{rows}"


KEPT = {
    "npz": ({"all.npz": {"X_train": X, "y_train": Y, "X_test": X[:1], "y_test": Y[:1]}}, TWO),
    "unnamed npz": (
        {"a.npz": {"arr_0": np.pad(ONE, ((0, 0), (0, 2)), constant_values=np.nan), "arr_1": Y}},
        ONE,
    ),
    "npy": ({"X.npy": np.asfortranarray(X), "y.npy": Y}, TWO),
    "text with y": ({"X_train.txt": ONE, "y_train.txt": Y}, ONE),
    "pandas with y": ({"X.csv": pd.DataFrame(ONE), "y.csv": pd.DataFrame({"target": Y})}, ONE),
    "labels by id": (
        {"steps.csv": LONG.drop(columns="label"), "labels.csv": LONG[["id", "label"]][::-8]},
        TWO,
    ),
    "under titles": (
        {
            "X.csv": "sep=,\nOur data\n" + "".join(",".join(map(str, row)) + ",\n" for row in ONE),
            "y.csv": "Our labels\n\ntarget\n" + "\n".join(Y),
        },
        ONE,
    ),
    "arff": ({"a.arff": relational_arff()}, TWO),
    "folders": (by_class("{}/{}.csv", lambda n: own_steps(n, "time", "x", "y")), TWO),
    "folders of Parquet": (by_class("{}/{}.pq", lambda n: own_steps(n, "time", "x", "y")), TWO),
    "folders, untimed": (by_class("{}/{}.csv", lambda n: own_steps(n, "x", "y")), TWO),
    "folders, no header": (by_class("{}/{}.txt", lambda n: X[n].T), TWO),
    "folders of columns": (by_class("{}/{}.txt", lambda n: ONE[n]), ONE),
    "folders of npy": (by_class("{}/{}.npy", lambda n: ONE[n]), ONE),
    "label= folders": (by_class("label={}/part-{}.csv", lambda n: WIDE[MONTHS][n : n + 1]), ONE),
    "label=, no header": (by_class("label={}/part-{}.txt", lambda n: ONE[n : n + 1]), ONE),
    "other orders": ({"a.csv": WIDE[:3], "b.csv": WIDE[3:].iloc[:, ::-1]}, ONE),
    "no values": ({"a.csv": LONG.assign(age=LONG["id"] + 20, n=range(48), clock=LONG["x"])}, TWO),
    "printed arrays": (
        {
            "a.csv": pd.DataFrame(
                {"label": Y, "values": [np.array2string(each, 30) for each in ONE]}
            )
        },
        ONE,
    ),
}


@pytest.mark.parametrize("name", KEPT)
def test_a_set_is_read_right(read, name):
    files, values = KEPT[name]
    found, said = read(files)
    assert found == sorted(zip(Y, values.tolist(), strict=True), key=lambda row: row[1])
    assert f"6 series, 2 classes, {values.shape[1] // 8} channel(s), 8 steps" in said


@pytest.mark.parametrize(
    ("train", "test", "labels"),
    [
        ({"a.csv": WIDE}, {"a.pq": WIDE.iloc[:, ::-1].assign(label=np.char.upper(Y))}, Y),
        (KEPT["folders of columns"][0], by_class("new{1}/{1}.txt", lambda n: ONE[n]), [None] * 6),
        (KEPT["text with y"][0], {"new.txt": ONE}, [None] * 6),
    ],
)
def test_a_test_set_follows_its_training_set(read, train, test, labels):
    expected = sorted(zip(labels, ONE.tolist(), strict=True), key=lambda row: row[1])
    assert read(train, test)[0] == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.csv": WIDE.assign(subject=0.5)}, "'subject' does not look like a step"),
        ({"a.csv": WIDE.rename(columns=str.upper).assign(aux=1.5)}, "'aux' does not look like"),
        (
            {"a.txt": np.c_[np.arange(6) % 2, np.arange(6) * 10, ONE]},
            "first value is always a whole",
        ),
        ({"a.txt": np.c_[np.arange(6), ONE]}, "6 classes for 6 series"),
        ({"a.csv": LONG.drop(columns="id").assign(time=range(48))}, r"series\.length"),
        ({"a.csv": LONG[["x", "y", "label"]]}, r"series\.length"),
        ({"X.npy": X, "y.npy": Y[:5]}, "5 labels, for 6 series"),
        ({"a.npz": {"X": ONE, "y": Y.astype(object)}}, "NumPy array of objects"),
        ({"a.npz": {"p": ONE, "q": ONE}}, "Name its arrays X and y"),
        ({"a.npy": b"\x93NUMPY\x01\x00v"}, "NumPy file is cut off"),
        ({"a.pkl": pickle.dumps(ONE)}, "it is a Python pickle"),
        ({"a.mat": b"MATLAB 5.0 MAT-file"}, "it is a MATLAB file"),
        ({"a.bin": bytes(range(256))}, "it is binary"),
        ({"a.txt": "1 2:3.3 3:3.2\n2 5:1\n"}, "LIBSVM"),
        ({"a.csv": "p,q,label\n#N/A,2,up\n1,2,down\n1,2,up\n"}, "line 2: value 1 is missing"),
        ({"a.pq": WIDE[:0]}, "has no series"),
    ],
)
def test_a_set_is_refused_with_its_cause(read, files, words):
    with pytest.raises(InputError, match=words):
        read(files)


def test_steps_that_the_training_set_lacks_are_refused_and_repeated_ids_pointed_out(read):
    with pytest.raises(InputError, match="those of the training set 'jan'"):
        read({"a.csv": WIDE}, {"a.csv": WIDE.drop(columns="mar")})
    assert (
        "5 series have the id of another" in read({"a.csv": WIDE}, {"a.csv": WIDE.assign(id=7)})[1]
    )


def test_a_saved_model_matches_names_and_booleans_and_reports_other_lengths(spark, tmp_path):
    def apply(table):
        test = save(tmp_path / "test", {"a.csv": table})
        assert command("classify", tmp_path / "out", "--test", *test) == 0
        return summary_of(tmp_path / "out", "classify")

    train = save(tmp_path / "train", {"a.pq": WIDE.assign(label=Y == "up")})
    assert command("classify", tmp_path / "out", "--train", *train) == 0
    summary = apply(WIDE.iloc[:, ::-1].assign(label=["true", "false"] * 3))
    assert (summary["error_rate"], summary["warnings"]) == (0, [])
    assert (
        table_of(tmp_path / "out/predictions", ["id"])["prediction"].tolist() == [True, False] * 3
    )
    short, scale = apply(WIDE[MONTHS[:4]] * 1000)["warnings"]
    assert "100% of the series are far shorter" in short
    assert "100% of the series have a scale far" in scale


@pytest.mark.parametrize(("queries", "words"), [(ONE[:, :4], "shorter"), (ONE + 100, "scale")])
def test_in_memory_too_other_lengths_and_scales_are_reported(queries, words):
    with pytest.warns(UserWarning, match=words):
        InMemoryClassifier().fit(ONE, Y).predict(queries)
