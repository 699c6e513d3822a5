import pytest

from lsm_spark import InputError
from lsm_spark.read.files.versions import times_of
from lsm_spark.runtime.executors import check_shared
from lsm_spark.runtime.filesystem import locate


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("*/*", ["a/1", "b/2"]), ("[^a]/*", ["b/2"]), ("_temporary/*", ["_temporary/3"])],
)
def test_globs_mean_the_same_everywhere(spark, tmp_path, remote, pattern, expected):
    for name in ("a/1", "b/2", "_temporary/3"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    for base in (str(tmp_path), remote):
        system, name = locate(spark, f"{base}/{pattern}")
        assert sorted(file.path.removeprefix(f"{base}/") for file in system.find(name)) == expected


def test_a_file_system_set_on_the_session_is_found(spark, tmp_path):
    spark.conf.set("fs.viewfs.mounttable.late.link./data", tmp_path.as_uri())
    (tmp_path / "a").write_text("here")
    system, name = locate(spark, "viewfs://late/data/a")
    assert system.read(name) == b"here"


def test_a_folder_that_executors_cannot_see_is_refused(spark, tmp_path):
    check_shared(spark, str(tmp_path), "out")
    with pytest.raises(InputError, match="out is not shared"):
        check_shared(spark, str(tmp_path / "on the driver alone"), "out")


def test_a_double_star_reaches_any_depth_but_nothing_hidden(spark, tmp_path, remote):
    for name in ("1.csv", "a/b/2.csv", "a/_temporary/0/3.csv", "a/b/4.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for base in (str(tmp_path), remote):
        system, name = locate(spark, f"{base}/**/*.{{csv,tsv}}")
        assert [file.path.rpartition("/")[2] for file in system.find(name)] == ["1.csv", "2.csv"]


def test_many_folders_are_listed_at_once_and_in_order(spark, tmp_path, remote):
    names = [f"{day:02}/{hour}/a" for day in range(20) for hour in range(2)]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    system, root = locate(spark, remote)
    files = list(system.find(root))
    assert [file.path for file in files] == [f"{remote}/{name}" for name in names]
    assert list(times_of(spark, files)) == files
