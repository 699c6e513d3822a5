"""A stored folder, and the manifest that says what the product wrote into it."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from lsm_spark.errors import InputError
from lsm_spark.runtime.filesystem import FileSystem, LocalFiles, for_reading, locate
from lsm_spark.runtime.resources import cached

FORMAT_VERSION = 3
MANIFEST = "_manifest.json"  # Spark, pandas and pyarrow all pass over a leading underscore


@dataclass(frozen=True)
class Folder:
    spark: SparkSession
    system: FileSystem
    path: str

    @classmethod
    def at(cls, spark: SparkSession, path: str) -> Self:
        system, name = locate(spark, path)
        return cls(spark, system, name.rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.spark, self.system, f"{self.path}/{name}")

    def exists(self) -> bool:
        return self.system.exists(self.path)

    def table(self, schema: StructType | str) -> DataFrame:
        return read_tables([self], schema)

    def rows(self) -> int:
        """Count a table's rows. On a disk or a mount its files' footers tell, with no Spark job."""
        if isinstance(self.system, LocalFiles):
            return sum(pq.read_metadata(file.path).num_rows for file in self.system.find(self.path))
        return self.spark.read.schema(StructType()).parquet(for_reading(self.path)).count()

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        stamped = {"written_by": "lsm-spark", "format_version": FORMAT_VERSION, **content}
        text = json.dumps(stamped, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        self.system.write(f"{self.path}/{name}", text.encode(errors="replace"))

    def read_json(self, name: str) -> dict[str, Any]:
        """Read what `write_json` wrote, unless a later release did."""
        path = f"{self.path}/{name}"
        try:
            content: dict[str, Any] = json.loads(self.system.read(path))
            is_newer = content["format_version"] > FORMAT_VERSION
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{path} is damaged. Restore it, or run its job again.") from None
        if is_newer:
            raise InputError(
                f"{path} has format version {content['format_version']}, and this lsm-spark reads "
                f"up to {FORMAT_VERSION}. Upgrade lsm-spark."
            )
        return content

    def seal(self, facts: dict[str, Any], sizes: dict[str, int] | None = None) -> None:
        """Record the sizes of the folder's files, and facts about its content."""
        self.write_json(MANIFEST, {**facts, "files": sizes or self.system.tree(self.path)})

    def is_sealed(self) -> bool:
        return self.system.exists(f"{self.path}/{MANIFEST}")

    def facts(self) -> dict[str, Any]:
        """Give the recorded facts, after checking that no file has gone or changed its size."""
        manifest = self.read_json(MANIFEST)
        sizes = self.system.tree(self.path)
        for name, size in manifest["files"].items():
            if sizes.get(name) != size and not is_by_product(name):
                raise InputError(
                    f"{self.path}/{name} is missing or has changed. Restore it, or run the job "
                    "that made it again."
                )
        return manifest

    def foreign_files(self, files: Collection[str]) -> list[str]:
        """List those of the `files` here that the product did not write."""
        own = {MANIFEST, *self.read_json(MANIFEST)["files"]} if MANIFEST in files else set()
        return sorted(name for name in files if not (name in own or is_by_product(name)))


def read_tables(folders: Sequence[Folder], schema: StructType | str) -> DataFrame:
    """Open folders of Parquet as one table. A remote one is cached: each read costs requests."""
    table = folders[0].spark.read.schema(schema).parquet(*(for_reading(f.path) for f in folders))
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
