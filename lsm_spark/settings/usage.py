"""What the settings' declarations say, so that none is accepted and then ignored in silence."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, get_args, get_type_hints

from lsm_spark.settings import uses as on
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.uses import Needs, Uses


class Declared(NamedTuple):
    """A setting's `type`, the `uses` that it applies to, and what it `needs` of other settings."""

    type: Any
    uses: Uses
    needs: list[Needs]


def _declared(hint: Any) -> Declared:
    notes = get_args(hint)[1:]
    (uses,) = (note for note in notes if isinstance(note, frozenset))
    return Declared(hint, uses, [note for note in notes if isinstance(note, Needs)])


DECLARED = {
    f"{section}.{name}": _declared(hint)
    for section, kind in get_type_hints(Settings).items()
    for name, hint in get_type_hints(kind, include_extras=True).items()
}


def applying(values: Mapping[str, Any], uses: Uses) -> dict[str, Any]:
    """Keep those of the values, by "section.key", that apply to any of the `uses`."""
    return {key: value for key, value in values.items() if DECLARED[key].uses & uses}


def unmet_needs(key: str, settings: Settings) -> list[str]:
    return [need.words for need in DECLARED[key].needs if not need.test(settings)]


def unused_warnings(given: Iterable[str], settings: Settings, uses: Uses) -> list[str]:
    """Name the `given` keys that had no effect on a job's `uses`, in a sentence for each reason.

    >>> unused_warnings(["watch.stall", "vote.gamma"], Settings(), on.TRENDS)
    ['watch.stall has no effect: it is for watch.']
    """
    uses |= on.THEORY if settings.references.limit == "theory" else Uses()
    by_reason = defaultdict(list)
    for key in given:
        if not (own := DECLARED[key].uses) & uses:
            by_reason[f"it is for {', '.join(sorted(own - on.CHECKS))}"].append(key)
        elif unmet := unmet_needs(key, settings):
            by_reason[f"it needs {unmet[0]}"].append(key)
    return [
        f"{keys[0]} has no effect: {reason}."
        + (f" The same holds for {', '.join(keys[1:])}." if keys[1:] else "")
        for reason, keys in by_reason.items()
    ]
