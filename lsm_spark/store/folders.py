"""A stored folder, and the manifest that says what the product wrote into it."""

import hashlib
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
from msgspec import Struct
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import FileSystem, LocalFiles, for_reading, is_hidden, locate
from lsm_spark.runtime.resources import cached
from lsm_spark.store.checksums import checksum_of, is_as_written

FORMAT_VERSION = 4
MANIFEST = "_manifest.json"  # Spark, pandas and pyarrow all pass over a leading underscore


class Manifest(Struct, kw_only=True):
    """A folder's `files` with their sizes, and a table's `rows`. Each owner adds its own fields."""

    files: dict[str, int]
    checksums: dict[str, int] = {}  # from format 3 on
    rows: int = 0


Stored = TypeVar("Stored")
Own = TypeVar("Own", bound=Manifest)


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

    @property
    def parent(self) -> "Folder":
        return Folder(self.spark, self.system, self.path.rpartition("/")[0])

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

    def read_json(self, name: str, kind: type[Stored]) -> Stored:
        """Read what `write_json` wrote as the type `kind`, unless a later release wrote it."""
        path = f"{self.path}/{name}"
        try:
            content = json.loads(self.system.read(path))
            version = content["format_version"]
            is_newer = version > FORMAT_VERSION
        except (FileNotFoundError, NotADirectoryError):
            raise self.damaged(name, "is missing") from None
        except (ValueError, TypeError, KeyError):
            raise self.damaged(name, "is damaged") from None
        if is_newer:
            raise InputError(
                f"{path} has format version {version}, and this lsm-spark reads up to "
                f"{FORMAT_VERSION}. Upgrade lsm-spark."
            )
        return self.decoded(name, content, kind)

    def decoded(self, name: str, content: object, kind: type[Stored]) -> Stored:
        """Give the `content` of the JSON file `name` as a value of the type `kind`."""
        try:
            return msgspec.convert(content, kind)
        except msgspec.ValidationError as error:
            raise self.damaged(name, f"is damaged ({error})") from None

    def seal(self, notes: dict[str, Any], sizes: dict[str, int] | None = None) -> None:
        """Record the folder's files with their sizes and checksums, and its owner's `notes`."""
        sizes = sizes or self.system.tree(self.path)
        sums = {
            name: checksum_of(self.system, f"{self.path}/{name}") for name in self._checked(sizes)
        }
        content = json.loads(_as_json({**notes, "files": sizes, "checksums": sums}))
        self.write_json(MANIFEST, {**content, "checksum": fingerprint_of(content)})

    def is_sealed(self) -> bool:
        return self.system.exists(f"{self.path}/{MANIFEST}")

    def manifest(self, kind: type[Own]) -> Own:
        """Read the manifest, after checking that no file has gone or changed."""
        return self.opened(kind)[0]

    def verified(self) -> "Folder":
        """Check that no file has gone or changed, and leave out any that has strayed in."""
        return self.opened(Manifest)[1]

    def opened(self, kind: type[Own]) -> tuple[Own, "Folder"]:
        """Give both `manifest` and `verified`, with one check."""
        raw, sizes = self.read_json(MANIFEST, dict), self.system.tree(self.path)
        del raw["format_version"]
        raw.pop("written_by", None)
        if "checksums" in raw and raw.pop("checksum", None) != fingerprint_of(raw):
            raise self.damaged(MANIFEST, "has changed")
        manifest = self.decoded(MANIFEST, raw, kind)
        own = {name: size for name, size in manifest.files.items() if not is_by_product(name)}
        for name, size in own.items():
            if sizes.get(name) != size:
                raise self.damaged(name, "is missing or has changed")
        for name in self._checked(own):
            if not is_as_written(self.system, f"{self.path}/{name}", manifest.checksums.get(name)):
                raise self.damaged(name, "has changed")
        strays = [name for name in sizes.keys() - {MANIFEST, *own} if not is_by_product(name)]
        return manifest, replace(self, listed=tuple(own)) if strays else self

    def damaged(self, name: str, fault: str) -> InputError:
        """Name a file's fault, and a remedy that works for this kind of folder."""
        remedy = "delete its folder and run the job that made it again"
        if day := re.search(r"/day=([-\d]{10})(/|$)", self.path):
            needs = "no input" if "/state/day=" in self.path else "that day's input"
            remedy = f"delete its folder and run nightly --date {day[1]} --redo-stale, with {needs}"
        elif re.search(r"/(state/(open|closed|older|files)|part=\d+)$", self.path):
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
        own = {MANIFEST, *self.read_json(MANIFEST, Manifest).files} if MANIFEST in files else set()
        return sorted(name for name in files if not (name in own or is_by_product(name)))


def _as_json(content: dict[str, Any]) -> bytes:
    text = json.dumps(
        content, indent=2, ensure_ascii=False, allow_nan=False, default=msgspec.to_builtins
    )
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
