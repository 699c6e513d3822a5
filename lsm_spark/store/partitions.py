"""Tables that grow by folders: a day at a time for `nightly`, and a part at a time for `watch`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Generic, TypeVar

from lsm_spark.store.folders import Folder

Key = TypeVar("Key", date, int)


@dataclass(frozen=True)
class Partitioning(Generic[Key]):
    """Folders named `prefix` and a key, which Spark and pandas read as one table."""

    prefix: str
    parse: Callable[[str], Key]
    description: str

    def name(self, table: str, key: Key) -> str:
        return f"{table}/{self.prefix}{key}"

    def key_in(self, name: str) -> Key | None:
        """Give the key of a folder's `name`, if it is one of this kind."""
        _, is_one, key = name.partition(f"/{self.prefix}")
        return self.parse(key) if is_one else None

    def keys(self, table: Folder) -> list[Key]:
        names = (name for name in table.system.names(table.path) if name.startswith(self.prefix))
        return sorted(self.parse(name.removeprefix(self.prefix)) for name in names)

    def folders(self, table: Folder, keys: Iterable[Key] | None = None) -> list[Folder]:
        """The folders of some keys, or of all."""
        return [
            table / f"{self.prefix}{key}" for key in (self.keys(table) if keys is None else keys)
        ]


DAYS = Partitioning("day=", date.fromisoformat, "nightly's days")
PARTS = Partitioning("part=", int, "a watch's parts")
