"""One job at a time in an output folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lsm_spark.errors import InputError
from lsm_spark.filesystem import LocalFiles
from lsm_spark.storage.folders import Folder


@contextmanager
def locked(root: Folder) -> Iterator[None]:
    """Lock a local folder. The system frees the lock however the process ends."""
    if not isinstance(root.system, LocalFiles):
        yield
        return
    try:
        Path(root.path).mkdir(parents=True, exist_ok=True)
        file = Path(root.path, "_lock").open("a")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{root.path}: {error.strerror}. Choose another --out.") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another job is writing to {root.path}. Wait for it, or choose another --out."
            ) from None
        yield
