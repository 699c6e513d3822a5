"""Small file operations on any file system that Spark reads.

On an object store each call is a request or several, so none asks first whether a path exists.
"""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import IllegalArgumentException
from pyspark.sql import SparkSession

from lsm_spark.errors import InputError

FOLDER = -1  # in the place of a size

_AT_ONCE = 16  # requests to a remote file system

Item = TypeVar("Item")
Result = TypeVar("Result")


class File(NamedTuple):
    """A file by its full name: an absolute path if it is local, or else a URI."""

    path: str
    size: int

    @property
    def is_local(self) -> bool:
        return self.path.startswith("/")


class FileSystem(ABC):
    @abstractmethod
    def size(self, path: str) -> int | None:
        """Give a file's size, or `FOLDER`, or None if nothing is there."""

    @abstractmethod
    def children(self, folder: str) -> dict[str, int]:
        """Give the sizes of what a folder holds, by name. A missing one holds nothing."""

    @abstractmethod
    def times(self, folder: str) -> dict[str, float]:
        """Give when each file in a folder came or last changed, by the file system's clock."""

    @abstractmethod
    def tree(self, folder: str) -> dict[str, int]:
        """Give the size of every file below a folder, hidden ones too, by relative name."""

    @abstractmethod
    def read(self, path: str, limit: int = -1) -> bytes:
        """Raises FileNotFoundError if there is no such file."""

    @abstractmethod
    def write(self, path: str, content: bytes) -> None: ...

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Nothing may be at the target yet."""

    @abstractmethod
    def delete(self, path: str) -> None: ...

    def each(self, request: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Make a request for each item, several at once where each one waits for a server."""
        return [*map(request, items)]

    def exists(self, path: str) -> bool:
        return self.size(path) is not None

    def is_open(self, path: str) -> bool:
        """Whether a file is known to be still held by its writer. Only HDFS tells."""
        return False

    def as_written(self, file: File) -> File:
        """Give a listed file with the size of all that can be read of it now."""
        return file

    def is_folder(self, path: str) -> bool:
        return self.size(path) == FOLDER

    def names(self, folder: str) -> list[str]:
        return sorted(self.children(folder))

    def find(self, pattern: str) -> Iterator[File]:
        """List the files at a path or glob, and in the folders below it.

        Hidden names, such as an unfinished write's `_temporary`, count only if spelled out.
        Hadoop's own globs would reach into those, and fail on a name with a colon.
        """
        if (size := self.size(pattern)) is not None:
            yield from self._below([File(pattern, size)])
            return
        for each in _without_braces(pattern):
            root, rest = re.findall(r"(?s)^([^/]*//[^/]*|[^/]*)/*(.*)", each)[0]
            matches = self._matches(root, list(filter(None, rest.split("/"))))
            yield from self._below([File(*match) for match in matches])

    def _below(self, entries: list[File]) -> list[File]:
        """List the files among and below `entries`, a level of folders at a time."""
        files: list[File] = []
        while entries:
            files += (each for each in entries if each.size != FOLDER)
            folders = [each.path for each in entries if each.size == FOLDER]
            entries = [
                File(f"{folder.rstrip('/')}/{name}", size)
                for folder, own in zip(folders, self.each(self.children, folders), strict=True)
                for name, size in own.items()
                if not is_hidden(name)
            ]
        return sorted(files, key=lambda file: file.path.split("/"))

    def _matches(self, folder: str, parts: list[str]) -> Iterator[tuple[str, int]]:
        while parts and not re.search(r"[*?[]", parts[0]):
            folder, parts = f"{folder}/{parts[0]}", parts[1:]
        if not parts or parts == ["**"]:
            if (size := self.size(folder)) is not None:
                yield folder, size
            return
        if parts[0] == "**":
            yield from self._matches(folder, parts[1:])
        wild, rest = parts[0].replace("[^", "[!"), parts if parts[0] == "**" else parts[1:]
        for name, size in sorted(self.children(folder or "/").items()):
            if fnmatchcase(name, wild) and not is_hidden(name):
                if not rest:
                    yield f"{folder}/{name}", size
                elif size == FOLDER:
                    yield from self._matches(f"{folder}/{name}", rest)


class LocalFiles(FileSystem):
    """A disk or a mount. Hadoop would do, but it is slower and cannot name a file with a colon."""

    def size(self, path: str) -> int | None:
        with suppress(FileNotFoundError):  # which it may become at any moment
            if Path(path).is_dir():
                return FOLDER
            return Path(path).stat().st_size if Path(path).is_file() else None
        return None

    def times(self, folder: str) -> dict[str, float]:
        times = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
            for each in entries:
                with suppress(FileNotFoundError):
                    times[each.name] = each.stat().st_ctime  # which a rename changes too
        return times

    def children(self, folder: str) -> dict[str, int]:
        with suppress(FileNotFoundError, NotADirectoryError):
            sizes = ((each.name, self.size(str(each))) for each in Path(folder).iterdir())
            return {name: size for name, size in sizes if size is not None}
        return {}

    def tree(self, folder: str) -> dict[str, int]:
        below = (child for child in Path(folder).rglob("*") if not child.is_dir())
        return {str(child.relative_to(folder)): child.lstat().st_size for child in below}

    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def read(self, path: str, limit: int = -1) -> bytes:
        with Path(path).open("rb") as file:
            return file.read(limit)

    def write(self, path: str, content: bytes) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(content)

    def move(self, source: str, target: str) -> None:
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        Path(source).rename(target)

    def delete(self, path: str) -> None:
        if Path(path).is_dir() and not Path(path).is_symlink():
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)


class HadoopFiles(FileSystem):
    """HDFS, an object store, or whatever else the session has a connector for."""

    def __init__(self, jvm: Any, system: Any) -> None:
        self._system, self._path = system, jvm.org.apache.hadoop.fs.Path

    def size(self, path: str) -> int | None:
        with suppress(FileNotFoundError), _translated(path):
            return _size_in(self._system.getFileStatus(self._path(path)))
        return None

    def each(self, request: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if len(items) < _AT_ONCE:  # a thread needs a connection of its own to Java
            return super().each(request, items)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            return [*pool.map(request, items)]

    def children(self, folder: str) -> dict[str, int]:
        return {name: _size_in(status) for name, status in self._statuses(folder).items()}

    def times(self, folder: str) -> dict[str, float]:
        statuses = self._statuses(folder).items()
        return {n: each.getModificationTime() / 1000 for n, each in statuses if not is_hidden(n)}

    def is_open(self, path: str) -> bool:
        if not path.startswith(("hdfs:", "viewfs:")):
            return False
        with _translated(path):
            system, named = self._system, self._path(path)
            if path.startswith("viewfs:"):
                named = system.resolvePath(named)
                system = named.getFileSystem(system.getConf())
            return system.getScheme() == "hdfs" and not system.isFileClosed(named)

    def as_written(self, file: File) -> File:
        """The listed size of an open file lacks its last block."""
        if not self.is_open(file.path):
            return file
        with closing(self._system.open(self._path(file.path))) as stream:
            return File(file.path, stream.getVisibleLength())

    def _statuses(self, folder: str) -> dict[str, Any]:
        with suppress(FileNotFoundError), _translated(folder):
            listed = self._system.listStatus(self._path(folder))
            named = {each.getPath().toString(): each for each in listed}
            return {p.rpartition("/")[2]: each for p, each in named.items() if p != folder}
        return {}

    def tree(self, folder: str) -> dict[str, int]:
        sizes = {}
        with suppress(FileNotFoundError), _translated(folder):
            found = self._system.listFiles(self._path(folder), True)
            while found.hasNext():
                status = found.next()
                sizes[status.getPath().toString()[len(folder) + 1 :]] = status.getLen()
        return sizes

    def read(self, path: str, limit: int = -1) -> bytes:
        with _translated(path):
            stream = self._system.open(self._path(path))
            try:
                return bytes(stream.readAllBytes() if limit < 0 else stream.readNBytes(limit))
            finally:
                stream.close()

    def write(self, path: str, content: bytes) -> None:
        with _translated(path):
            stream = self._system.create(self._path(path), True)
            try:
                stream.write(bytearray(content))
            finally:
                stream.close()

    def move(self, source: str, target: str) -> None:
        ends = self._path(source), self._path(target)
        with suppress(FileNotFoundError), _translated(source):
            if self._system.rename(*ends):  # an object store needs no parent
                return
        self._system.mkdirs(ends[1].getParent())
        if not self._system.rename(*ends):
            raise OSError(f"could not rename {source} to {target}")

    def delete(self, path: str) -> None:
        self._system.delete(self._path(path), True)


def _size_in(status: Any) -> int:
    return FOLDER if status.isDirectory() else int(status.getLen())


@contextmanager
def _translated(path: str) -> Iterator[None]:
    try:
        yield
    except Py4JJavaError as error:
        kind = error.java_exception.getClass().getSimpleName()
        if kind in ("FileNotFoundException", "ParentNotDirectoryException"):
            raise FileNotFoundError(path) from None
        if kind in ("AccessDeniedException", "AccessControlException", "UnknownStoreException"):
            raise InputError(
                f"{path} is out of reach ({error.java_exception.getMessage()[:300]}). Check the "
                "address, and the credentials that Spark has for it."
            ) from None
        raise


def hadoop_settings(spark: SparkSession) -> Any:
    """With what `spark.conf.set` has added, as Spark's own readers take them."""
    return spark._jsparkSession.sessionState().newHadoopConf()


def locate(spark: SparkSession, path: str) -> tuple[FileSystem, str]:
    """Find a path's file system as Spark would, and the path's full name on it."""
    jvm: Any = spark.sparkContext._jvm
    hadoop = hadoop_settings(spark)
    if path.startswith("file:"):
        local = re.sub(r"^file:(//(localhost)?)?", "", path)
        return LocalFiles(), local if os.path.lexists(local) else unquote(local)
    if not re.match(r"\w[\w+.-]*:/", path) and hadoop.get("fs.defaultFS").startswith("file:"):
        return LocalFiles(), os.path.normpath(Path(path).expanduser().absolute())
    try:
        named = jvm.org.apache.hadoop.fs.Path(path)
        system = named.getFileSystem(hadoop)
    except (Py4JJavaError, IllegalArgumentException) as error:
        cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else error
        raise InputError(
            f"{path}: Spark cannot open this file system ({cause}). Check the address, or give "
            "Spark its connector with --packages."
        ) from None
    return HadoopFiles(jvm, system), system.makeQualified(named).toString()


def locate_file(spark: SparkSession, file: File) -> tuple[FileSystem, str]:
    return (LocalFiles(), file.path) if file.is_local else locate(spark, file.path)


def for_writing(path: str) -> str:
    """Spell a full name for Spark's writers, which take a bare path to be on the default system."""
    return f"file:{path}" if path.startswith("/") else path


def for_reading(path: str) -> str:
    """Spell a full name for Spark's readers, which would also take brackets for a glob."""
    return re.sub(r"([][{}*?\\])", r"\\\1", for_writing(path))


def _without_braces(pattern: str) -> list[str]:
    """Spell out each {one,other}."""
    if not (braces := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    before, after = pattern[: braces.start()], pattern[braces.end() :]
    return [
        each for word in braces[1].split(",") for each in _without_braces(before + word + after)
    ]


def is_hidden(name: str) -> bool:
    return name.startswith((".", "_"))
