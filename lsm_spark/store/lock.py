"""One job at a time in an output folder."""

import errno
import fcntl
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from py4j.protocol import Py4JError

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import HadoopFiles
from lsm_spark.store.folders import Folder

LEASE_SECONDS = 60.0

Confirm = Callable[[], None]


def locked(root: Folder) -> AbstractContextManager[Confirm]:
    """Hold a folder. The function that this gives raises if the hold has been lost."""
    return _leased(root, root.system) if isinstance(root.system, HadoopFiles) else _flocked(root)


@contextmanager
def _flocked(root: Folder) -> Iterator[Confirm]:
    """The system frees this lock however the process ends."""
    try:
        Path(root.path).mkdir(parents=True, exist_ok=True)
        file = Path(root.path, "_lock").open("a")  # noqa: SIM115
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(f"{root.path}: {error.strerror}. Choose another --out.") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(root) from None
        yield lambda: None


@contextmanager
def _leased(root: Folder, system: HadoopFiles) -> Iterator[Confirm]:
    """Leave a lease, then look for others: of two jobs, at least one sees the other's.

    That needs no atomic operation, only a consistent listing. A holder rewrites its lease all the
    time. One that stays unchanged for `LEASE_SECONDS` is a dead job's, and is deleted.
    """
    folder = f"{root.path}/_leases"
    name = uuid.uuid4().hex
    stop = threading.Event()
    own = f"{folder}/{name}"

    def renew() -> None:
        while not stop.wait(LEASE_SECONDS / 4):
            with suppress(Py4JError):  # a later renewal may still be in time
                if system.exists(own):
                    system.write(own, b"")

    def confirm() -> None:
        if not system.exists(own):
            raise RuntimeError(f"This job stalled, and another took over {root.path}.")

    def others() -> dict[str, float]:
        return {other: at for other, at in system.times(folder).items() if other != name}

    system.write(own, b"")
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        seen, now = others(), system.times(folder)[name]
        deadline = time.monotonic() + max(seen.values(), default=0) + LEASE_SECONDS - now
        while (
            (current := others())
            and current.items() <= seen.items()
            and time.monotonic() < deadline
        ):
            time.sleep(LEASE_SECONDS / 60)
        if not current.items() <= seen.items():
            # Of jobs that began together, the first by name waits for the others to give up.
            deadline = time.monotonic() + LEASE_SECONDS / 4 * (name < min(current))
            while (current := others()) and time.monotonic() < deadline:
                time.sleep(LEASE_SECONDS / 60)
            if current:
                raise _busy(root)
        for dead in current:
            system.delete(f"{folder}/{dead}")
        yield confirm
    finally:
        stop.set()
        renewer.join()
        system.delete(own)


def _busy(root: Folder) -> InputError:
    return InputError(
        f"Another job is writing to {root.path}. Wait for it, or choose another --out."
    )
