"""A stored vocabulary: the tables `phrases` and `discovered`, beside rates or inside a model."""

import pyarrow as pa

from lsm_spark.counting.vocabulary import Vocabulary
from lsm_spark.store.folders import Folder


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
    named = (root / "phrases").small_tables()
    found = (root / "discovered").small_tables() if with_discovered else []
    posts = sorted((row["topic"], row["posts"]) for table in found for row in table.to_pylist())
    return Vocabulary(
        frozenset(topic for table in named for topic in table["topic"].to_pylist()),
        dict(posts) if found else None,
    )
