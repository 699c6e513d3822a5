"""Java's archive of the classes that Spark loads, which saves a local job about ten seconds.

A JVM that has none writes one as it ends. It is kept in the user's cache folder, and only if the
job ended well, since only then has it seen the classes that jobs need.
"""

import atexit
import hashlib
import os
import subprocess
from contextlib import suppress
from pathlib import Path

import pyspark
from pyspark import SparkContext

_KEPT = 2  # archives, of about 200 MB each
_PATIENCE = 120  # seconds

_unfinished: list[Path] = []


def archive_options(java: str) -> str:
    """Give the options with which the JVM at the path `java` uses its archive, or makes it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "lsm-spark"  # noqa: PTH111
    if not (folder := os.environ.get("LSM_SPARK_CACHE", str(cache))) or set(folder) & set(
        " '\"\\:"
    ):
        return ""
    home = Path(java).resolve().parents[1]
    jars = Path(os.environ.get("SPARK_HOME") or pyspark.__path__[0]) / "jars"
    try:
        # An archive adds to the JVM's own, and holds only for the very files that it was made of.
        files = [home / "lib/server/classes.jsa", *sorted(jars.iterdir())]
        key = hashlib.sha256(str([(f, f.stat().st_mtime) for f in files]).encode()).hexdigest()[:16]
        if (archive := Path(folder).absolute() / f"spark-classes-{key}.jsa").exists():
            return f"-XX:SharedArchiveFile={archive} -Xlog:disable"
        archive.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        (draft := archive.with_suffix(f".{os.getpid()}")).touch()
    except OSError:
        return ""
    _unfinished.append(draft)
    atexit.register(_drop)
    return f"-XX:ArchiveClassesAtExit={draft} -Xlog:disable"


def keep_archive() -> None:
    """Have the archive kept when this process ends, if its JVM is making one."""
    while _unfinished:
        atexit.register(_keep, _unfinished.pop())


def _keep(draft: Path) -> None:
    with suppress(OSError, subprocess.TimeoutExpired):
        if (jvm := _stopped_jvm()) and jvm.stdin:
            jvm.stdin.close()  # which tells it to end
            if jvm.wait(_PATIENCE) == 0 and draft.stat().st_size:
                draft.replace(draft.with_suffix(".jsa"))
        files = sorted(draft.parent.glob("spark-classes-*"), key=os.path.getmtime)
        for old in files:  # a killed job leaves its draft
            if old not in [file for file in files if file.suffix == ".jsa"][-_KEPT:]:
                old.unlink()


def _drop() -> None:
    for draft in _unfinished:
        if jvm := _stopped_jvm():
            jvm.kill()
        draft.unlink(missing_ok=True)


def _stopped_jvm() -> "subprocess.Popen[bytes] | None":
    if context := SparkContext._active_spark_context:
        context.stop()
    return getattr(SparkContext._gateway, "proc", None)
