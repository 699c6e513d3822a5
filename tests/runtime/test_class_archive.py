import os

import pytest

from lsm_spark.runtime import class_archive
from lsm_spark.runtime.class_archive import archive_options


@pytest.fixture
def java(tmp_path, monkeypatch):
    monkeypatch.setenv("LSM_SPARK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(class_archive, "_unfinished", [])
    (tmp_path / "lib/server").mkdir(parents=True)
    (tmp_path / "lib/server/classes.jsa").touch()
    return str(tmp_path / "bin/java")


def test_only_a_finished_archive_of_this_very_java_is_used(java, tmp_path):
    assert "ArchiveClassesAtExit" in archive_options(java)
    assert "ArchiveClassesAtExit" in archive_options(java)
    (draft,) = (tmp_path / "cache").iterdir()
    finished = draft.replace(draft.with_suffix(".jsa"))
    assert f"SharedArchiveFile={finished}" in archive_options(java)
    os.utime(tmp_path / "lib/server/classes.jsa", (0, 0))
    assert "ArchiveClassesAtExit" in archive_options(java)


@pytest.mark.parametrize("folder", ["", "/dev/null/cache", "/tmp/a b"])
def test_java_starts_without_one_where_there_is_no_place_for_it(java, monkeypatch, folder):
    monkeypatch.setenv("LSM_SPARK_CACHE", folder)
    assert archive_options(java) == ""
