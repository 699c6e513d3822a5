"""A stored folder, and the manifest that says what the product wrote into it."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import FileSystem, LocalFiles, for_reading, is_hidden, locate
from lsm_spark.runtime.resources import cached
from lsm_spark.store.checksums import checksum_of, looks_sound

FORMAT_VERSION = 4
MANIFEST = "_manifest.json"  # Spark, pandas and pyarrow all pass over a leading underscore

_ABOUT_A_MANIFEST = ("written_by", "format_version", "checksum")


class _Stored(dict[str, Any]):
    """An object of a stored JSON file. It is copied and pickled as a plain dict."""

    def __init__(self, damaged: Callable[[str], InputError], content: dict[str, Any]) -> None:
        super().__init__(content)
        self._damaged = damaged

    def __missing__(self, key: str) -> None:
        raise self._damaged(f"lacks {key!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True)
class Folder:
    """If it is `listed`, only those files count, by their paths below it."""

    spark: SparkSession
    system: FileSystem
    path: str
    listed: tuple[str, ...] | None = None

    @classmethod
    def at(cls, spark: SparkSession, path: str) -> Self:
        system, name = locate(spark, path)
        return cls(spark, system, name.rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        below = self.listed and tuple(inside(dict.fromkeys(self.listed, 0), name))
        return Folder(self.spark, self.system, f"{self.path}/{name}", below)

    def exists(self) -> bool:
        return self.system.exists(self.path) if self.listed is None else bool(self.listed)

    @property
    def paths(self) -> list[str]:
        """What to give one of Spark's readers."""
        paths = [f"{self.path}/{name}" for name in self.listed or ()] or [self.path]
        return [for_reading(path) for path in paths]

    def table(self, schema: StructType | str) -> DataFrame:
        return read_tables([self], schema)

    def small_tables(self) -> list[pa.Table]:
        """Read each Parquet file below this folder on the driver, with no Spark job."""
        names = self.system.tree(self.path) if self.listed is None else self.listed
        shown = sorted(name for name in names if not any(map(is_hidden, name.split("/"))))
        return [pq.read_table(pa.py_buffer(self.system.read(f"{self.path}/{n}"))) for n in shown]

    def rows(self) -> int:
        """Count a table's rows. On a disk or a mount its files' footers tell, with no Spark job."""
        if isinstance(self.system, LocalFiles):
            return sum(pq.read_metadata(file.path).num_rows for file in self.system.find(self.path))
        return self.spark.read.schema(StructType()).parquet(for_reading(self.path)).count()

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        stamped = {"written_by": "lsm-spark", "format_version": FORMAT_VERSION, **content}
        self.system.write(f"{self.path}/{name}", _as_json(stamped))

    def read_json(self, name: str) -> dict[str, Any]:
        """Read what `write_json` wrote, unless a later release did. A missing key is damage."""
        path, stored = f"{self.path}/{name}", partial(_Stored, partial(self.damaged, name))

        try:
            content: dict[str, Any] = json.loads(self.system.read(path), object_hook=stored)
            is_newer = content["format_version"] > FORMAT_VERSION
        except (FileNotFoundError, NotADirectoryError):
            raise self.damaged(name, "is missing") from None
        except (ValueError, TypeError):
            raise self.damaged(name, "is damaged") from None
        if is_newer:
            raise InputError(
                f"{path} has format version {content['format_version']}, and this lsm-spark reads "
                f"up to {FORMAT_VERSION}. Upgrade lsm-spark."
            )
        return content

    def seal(self, facts: dict[str, Any], sizes: dict[str, int] | None = None) -> None:
        """Record the folder's files with their sizes and checksums, and facts about its content."""
        sizes = sizes or self.system.tree(self.path)
        sums = {
            name: checksum_of(self.system, f"{self.path}/{name}") for name in self._checked(sizes)
        }
        content = json.loads(_as_json({**facts, "files": sizes, "checksums": sums}))
        self.write_json(MANIFEST, {**content, "checksum": fingerprint_of(content)})

    def is_sealed(self) -> bool:
        return self.system.exists(f"{self.path}/{MANIFEST}")

    def facts(self) -> dict[str, Any]:
        """Give the recorded facts, after checking that no file has gone or changed."""
        return self.opened()[0]

    def opened(self) -> tuple[dict[str, Any], "Folder"]:
        """Give `facts`, and the folder without any file that has strayed into it."""
        manifest, sizes = self.read_json(MANIFEST), self.system.tree(self.path)
        content = {key: value for key, value in manifest.items() if key not in _ABOUT_A_MANIFEST}
        if "checksums" in manifest and manifest["checksum"] != fingerprint_of(content):
            raise self.damaged(MANIFEST, "has changed")
        own = {name: size for name, size in manifest["files"].items() if not is_by_product(name)}
        for name, size in own.items():
            if sizes.get(name) != size:
                raise self.damaged(name, "is missing or has changed")
        sums = manifest.get("checksums", {})
        for name in self._checked(own):
            path = f"{self.path}/{name}"
            if not (
                checksum_of(self.system, path) == sums[name]
                if name in sums
                else looks_sound(self.system, path)
            ):
                raise self.damaged(name, "has changed")
        strays = [name for name in sizes.keys() - {MANIFEST, *own} if not is_by_product(name)]
        return manifest, replace(self, listed=tuple(own)) if strays else self

    def damaged(self, name: str, fault: str) -> InputError:
        """Name a file's fault, and a remedy that works for this kind of folder."""
        remedy = "delete its folder and run the job that made it again"
        if day := re.search(r"/day=([-\d]{10})(/|$)", self.path):
            needs = "no input" if "/state/day=" in self.path else "that day's input"
            remedy = f"delete its folder and run nightly --date {day[1]} --redo-stale, with {needs}"
        elif re.search(r"/(state/(open|closed|files)|part=\d+)$", self.path):
            remedy = "start the watch in a new --out folder, with --from a nightly one"
        return InputError(f"{self.path}/{name} {fault}. Restore it, or {remedy}.")

    def _checked(self, sizes: dict[str, int]) -> list[str]:
        """The files that have checksums: all on a disk, and elsewhere a model's settings.

        There each read costs requests, and the file system guards against flipped bits itself.
        """
        if isinstance(self.system, LocalFiles):
            return [name for name in sizes if not is_by_product(name)]
        return [name for name in sizes if name.startswith(("model.json", "metadata/part-"))]

    def foreign_files(self, files: Collection[str]) -> list[str]:
        """List those of the `files` here that the product did not write."""
        own = {MANIFEST, *self.read_json(MANIFEST)["files"]} if MANIFEST in files else set()
        return sorted(name for name in files if not (name in own or is_by_product(name)))


def _as_json(content: dict[str, Any]) -> bytes:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="replace")


def read_tables(folders: Sequence[Folder], schema: StructType | str) -> DataFrame:
    """Open folders of Parquet as one table. A remote one is cached: each read costs requests."""
    table = folders[0].spark.read.schema(schema).parquet(*(p for f in folders for p in f.paths))
    return table if isinstance(folders[0].system, LocalFiles) else cached(table)


def inside(sizes: dict[str, int], folder: str) -> dict[str, int]:
    """Narrow a `tree` to one of its folders."""
    return {n[len(folder) + 1 :]: size for n, size in sizes.items() if n.startswith(f"{folder}/")}


def is_by_product(name: str) -> bool:
    """Hadoop's checksums and markers come and go as a folder is copied."""
    last = name.rpartition("/")[2]
    return last == "_SUCCESS" or (last.startswith(".") and last.endswith(".crc"))


def fingerprint_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()[:16]
