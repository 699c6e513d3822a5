"""The phrases that are counted in posts, beside their tags, and the two tables that store them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import pyarrow as pa

from lsm_spark.store.folders import Folder


class Vocabulary(NamedTuple):
    """Phrases `named` by the user or by labels, and those `discovered`, each with its posts.

    `discovered` is None if none were looked for.
    """

    named: frozenset[str] = frozenset()
    discovered: Mapping[str, int] | None = None

    @property
    def phrases(self) -> list[str]:
        return sorted({*self.named, *(self.discovered or ())})

    def naming(self, phrases: Iterable[str]) -> Self:
        return self._replace(named=self.named.union(phrases))


TAGS_ONLY = Vocabulary()


def tables_of(vocabulary: Vocabulary) -> dict[str, pa.Table | None]:
    """Give both tables by name. One that the vocabulary has no use for is None."""
    named, found = sorted(vocabulary.named), vocabulary.discovered
    schema = pa.schema({"topic": pa.string(), "posts": pa.int64()})
    return {
        "phrases": pa.table({"topic": named}) if named else None,
        "discovered": None
        if found is None
        else pa.table([[*found], [*found.values()]], schema=schema),
    }


def read_vocabulary(root: Folder, with_discovered: bool = True) -> Vocabulary:
    """Read the vocabulary of a model or an output folder. A nightly one has all its days'."""
    named = (root / "phrases").small_tables()
    found = (root / "discovered").small_tables() if with_discovered else []
    posts = sorted((row["topic"], row["posts"]) for table in found for row in table.to_pylist())
    return Vocabulary(
        frozenset(topic for table in named for topic in table["topic"].to_pylist()),
        dict(posts) if found else None,
    )
