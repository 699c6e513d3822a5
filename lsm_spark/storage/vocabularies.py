"""A stored vocabulary: the tables `phrases` and `discovered`, beside rates or inside a model."""

import pyarrow as pa

from lsm_spark.counting.vocabulary import Vocabulary
from lsm_spark.storage.folders import Folder, read_tables
from lsm_spark.storage.partitions import DAYS
from lsm_spark.storage.tables import DISCOVERED, PHRASES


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
    """Read it from a model or an output folder. That of a nightly one is all its days'."""

    def rows(name: str, schema: str) -> list[tuple[str, int]] | None:
        if not (root / name).exists():
            return None
        table = read_tables(DAYS.folders(root / name) or [root / name], schema).distinct()
        return [(row[0], row[-1]) for row in table.collect()]

    named = rows("phrases", PHRASES) or []
    discovered = rows("discovered", DISCOVERED) if with_discovered else None
    return Vocabulary(
        frozenset(dict(named)), None if discovered is None else dict(sorted(discovered))
    )
