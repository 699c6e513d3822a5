import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from lsm_spark import InputError
from lsm_spark.runtime.filesystem import LocalFiles
from lsm_spark.store import lock
from lsm_spark.store.folders import Folder, Manifest
from lsm_spark.store.lock import locked
from lsm_spark.store.output import Output
from lsm_spark.store.replacing import recover, replace_folder
from tests.helpers import contents_of


class KilledError(BaseException):
    pass


class FailingFiles(LocalFiles):
    """Dies at its nth change. Like an object store, it can move a folder a file at a time."""

    def __init__(self, changes, by_file=False):
        self.changes, self.by_file = changes, by_file

    def _step(self):
        self.changes -= 1
        if self.changes < 0:
            raise KilledError

    def move(self, source, target):
        self._step()
        if not self.by_file:
            return super().move(source, target)
        if self.is_folder(source):
            for name in self.names(source):
                self.move(f"{source}/{name}", f"{target}/{name}")
        else:
            super().write(target, self.read(source))
        return self.delete(source)

    def write(self, path, content):
        self._step()
        super().write(path, content)

    def delete(self, path):
        self._step()
        super().delete(path)


def output_of(path, system=None):
    return Output(Folder(None, system or LocalFiles(), str(path)))


def publish(output, version):
    output.recover()
    for name in ("rates", "scores"):
        folder = output.stage(name)
        for part in ("a", "b"):
            folder.system.write(f"{folder.path}/{version}-{part}", version.encode())
    output.write_file("report.html", f"lsm-spark {version}".encode())
    output.publish("summary/run.json", {"version": version})
    output.recover()


def visible(folder):
    return {n: c for n, c in contents_of(folder).items() if not n.startswith("_staging")}


@pytest.mark.parametrize("by_file", [False, True])
def test_a_kill_at_any_step_leaves_the_old_or_the_new(tmp_path, by_file):
    wholes = []
    for version in ("old", "new"):
        publish(output_of(tmp_path / version), version)
        wholes.append(contents_of(tmp_path / version))

    outcomes = set()
    for step in itertools.count():
        out = tmp_path / str(step)
        publish(output_of(out), "old")
        try:
            publish(output_of(out, FailingFiles(step, by_file)), "new")
            break
        except KilledError:
            left = visible(out)
        assert any(left.items() <= whole.items() for whole in wholes), "old and new are mixed"
        assert left in wholes or "summary/run.json" not in left, "a part passes for the whole"

        for again in itertools.count(0, 3):  # recovery is killed too
            try:
                output_of(out, FailingFiles(again, by_file)).recover()
                break
            except KilledError:
                pass
        outcomes.add(wholes.index(contents_of(out)))
    assert outcomes == {0, 1}


@pytest.mark.parametrize("name", ["report.html", "rates/mine.csv", "summary/run.json"])
def test_what_others_wrote_is_never_replaced(tmp_path, name):
    publish(output_of(tmp_path), "old")
    (tmp_path / name).write_text("mine")
    before = contents_of(tmp_path)
    with pytest.raises(InputError, match=f"{name} was not written by lsm-spark"):
        publish(output_of(tmp_path), "new")
    assert visible(tmp_path) == before


def test_hidden_files_of_others_stay(tmp_path):
    publish(output_of(tmp_path), "old")
    (tmp_path / "rates" / ".DS_Store").write_text("mine")
    (tmp_path / "_staging").mkdir()
    (tmp_path / "_staging" / "mine.csv").touch()
    publish(output_of(tmp_path), "new")
    assert (tmp_path / "_staging" / "mine.csv").exists()
    assert (tmp_path / "rates" / ".DS_Store").read_text() == "mine"
    assert (tmp_path / "rates" / "new-a").exists()


def test_a_second_job_is_turned_away(tmp_path):
    root = output_of(tmp_path).root
    with locked(root), pytest.raises(InputError, match="Another job"), locked(root):
        pass


def test_a_lost_file_or_a_newer_format_is_refused(tmp_path):
    publish(output_of(tmp_path), "old")
    (tmp_path / "rates" / "old-a").unlink()
    with pytest.raises(InputError, match="old-a is missing"):
        (output_of(tmp_path).root / "rates").verified()
    (tmp_path / "scores" / "_manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        (output_of(tmp_path).root / "scores").verified()


@pytest.fixture
def leased(spark, remote, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 3.0)
    return Folder.at(spark, f"{remote}/out")


def test_a_lease_turns_a_second_job_away(leased):
    with locked(leased), pytest.raises(InputError, match="Another job"), locked(leased):
        pass
    with locked(leased) as confirm:
        confirm()


def test_of_two_jobs_that_begin_together_one_runs(leased, monkeypatch):
    together, write = threading.Barrier(2), type(leased.system).write
    waiting = [together.wait] * 2

    def write_together(*arguments):
        write(*arguments)
        if waiting:
            waiting.pop()()

    def has_run(_):
        with suppress(InputError), locked(leased):
            time.sleep(2)
            return True
        return False

    monkeypatch.setattr(type(leased.system), "write", write_together)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(has_run, range(2))) == [False, True]


def test_a_dead_jobs_lease_is_taken_over_and_it_cannot_publish(leased, tmp_path):
    leased.system.write(f"{leased.path}/_leases/dead", b"")
    with locked(leased) as confirm:
        (own,) = (tmp_path / "out/_leases").glob("[!.]*")
        assert own.name != "dead"
        own.unlink()
        with pytest.raises(RuntimeError, match="another took over"):
            publish(Output(leased, confirm), "new")


def test_a_full_disk_leaves_the_old(tmp_path, monkeypatch):
    publish(output_of(tmp_path), "old")
    before, write = contents_of(tmp_path), LocalFiles.write

    def write_until_full(self, path, content):
        if path.endswith("cleared"):
            raise OSError("No space left on device")
        write(self, path, content)

    monkeypatch.setattr(LocalFiles, "write", write_until_full)
    with pytest.raises(OSError, match="No space"):
        publish(output_of(tmp_path), "new")
    output_of(tmp_path).recover()
    assert contents_of(tmp_path) == before


def test_an_overwritten_model_is_whole_after_a_kill_on_an_object_store(tmp_path):
    def save(system, version):
        def write(folder):
            for name in "abc":
                system.write(f"{folder.path}/{version}-{name}", b"1")
            return {}

        replace_folder(Folder(None, system, str(path)), True, write)

    for step in itertools.count():
        path = tmp_path / str(step) / "model"
        save(LocalFiles(), "old")
        try:
            save(FailingFiles(step, by_file=True), "new")
            break
        except KilledError:
            recover(folder := Folder(None, LocalFiles(), str(path)))
            assert len(folder.manifest(Manifest).files) == 3
