"""The phrases that are counted in posts, beside their tags."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self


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
