"""Which columns of a table of series are the id, the label, the time, the channel and values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import TIME_NAMES, Columns, is_index, plain
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Record, listed
from lsm_spark.read.layouts.series_form import Layout, SeriesForm
from lsm_spark.settings.sections import InputSettings

GAP = 1.9  # times the usual step. Months and jitter stay below it.

_OTHER_IDS = ("sampleid", "instanceid", "itemid", "sequenceid", "tsid", "instances", "sample")
_ID = re.compile(r"(?i:[\W_]id)$|[a-z]Id$")
# Columns of these names say whose a row is, or when it was taken.
NO_VALUES = {
    *("subject", "subj", "participant", "patient", "person", "user", "session", "trial", "run"),
    *("fold", "split", "row", "rownumber", "no", "nr", "idx", "frame", "clock", "elapsed"),
    *("time", "timestamp", "datetime", "date", "ts", "epoch", "seconds", "secondselapsed"),
}
_CALENDAR = re.compile(
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "(nov|dec)(ember)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)
_AXIS = re.compile(r"(^|[\W_]|acc|accel|gyro?|mag|^[agm])[xyz]($|[\W_])")
_OF_SENSORS = ("ch", "chan", "channel", "emg", "eeg", "ecg", "lead", "sensor")
SERIES_COLUMNS = Columns(
    required={},
    optional={
        "id": ("id", "seriesid", "uniqueid", "caseid", "instance", "name", *_OTHER_IDS),
        "label": ("label", "class", "classlabel", "target", "category", "y", "labels", "classval"),
        "value": ("values", "features", "value", "series"),
        "time": ("step", "t", "index", *TIME_NAMES, "timestep", "timepoint", "readingid", "ds"),
        "channel": ("channel", "dimid", "dim", "dimension", "variable", "sensor", "axis"),
        "group": ("group", "groupid"),
    },
)
_OF_RECORDINGS = {
    "id": ("recording", "recordingid", "session", "sessionid", "user", "subject"),
    "label": ("activity",),
}
RECORDING_COLUMNS = Columns(
    required={},
    optional={
        role: (*(name for name in names if name != "y"), *_OF_RECORDINGS.get(role, ()))
        for role, names in SERIES_COLUMNS.optional.items()
    },
)


def without_false_group(found: dict[str, str], settings: InputSettings) -> dict[str, str]:
    """A column that is called "group" is not the group if the settings give it another role."""
    is_false = (
        settings.group_column == "auto" and [*found.values()].count(found.get("group", "")) > 1
    )
    return {role: name for role, name in found.items() if role != "group" or not is_false}


def recording_channels(names: Sequence[str], found: Mapping[str, str], length: int) -> list[str]:
    """List a recording's channels, sorted by name. A table of arrays or steps has none."""
    others = sorted(name for name in names if name not in found.values() and not is_index(name))
    is_wide = "time" not in found and len(others) >= length
    if "value" in found or is_wide:
        return []
    if not others or any(map(_ID.search, others)):
        raise InputError(
            f"it is not clear which of {listed(names)} are the recording's channels. Set "
            "input.id_column, input.group_column or input.value_column, or drop the others."
        )
    return others


def values_in(
    names: Sequence[str], found: dict[str, str], form: SeriesForm
) -> tuple[dict[str, str], list[str]]:
    """Settle the roles, and list any columns of channels."""
    if form.length and "channel" not in found:
        return found, recording_channels(names, found, form.length)
    if "id" not in found and is_by_step(names, found, form):
        return found, [] if "value" in found else recording_channels(names, found, len(names) + 1)
    found = with_value(names, found)
    return found, channel_columns(names, found)


def is_by_step(names: Sequence[str], found: Mapping[str, str], form: SeriesForm) -> bool:
    """Whether a table with no ids has a row a step, so that its file is one series."""
    others = [n for n in names if not is_index(n) and (n not in found.values() or plain(n) == "y")]
    stems = Counter(map(_stem, others))
    if not is_index(time := found.get("time", "")):
        return plain(time) not in stems and (len(others) < 3 or not _are_steps(others))
    if "value" in found:
        return form.labels == "folders" and len(names) == 1
    if sum(bool(_AXIS.search(name.lower())) for name in others) >= max(len(others) / 2, 2):
        return True
    if len(stems) == 1 and len(others) > 1:
        return next(iter(stems)) in _OF_SENSORS
    return form.labels == "folders" and "label" not in found and not _are_steps(others)


def with_value(names: Sequence[str], found: dict[str, str]) -> dict[str, str]:
    """A table with an id and a time has a row a step, whatever its values are called.

    If it has a column for each channel, no value is found: see `channel_columns`.
    """
    if "value" in found or "id" not in found or is_index(found.get("time", "")):
        return found
    others = [name for name in names if name not in found.values() and not is_index(name)]
    if not others and plain(found.get("label", "")) == "y":  # as forecasters name it
        return {("value" if role == "label" else role): name for role, name in found.items()}
    if not others and "channel" in found:
        return {("value" if role == "channel" else role): name for role, name in found.items()}
    return found | {"value": others[0]} if len(others) == 1 else found


def may_be_a_channel(names: Sequence[str], found: Mapping[str, str], form: SeriesForm) -> bool:
    """Whether the label is a `y` among other values. It is one if it varies within a series."""
    if form.length or plain(found.get("label", "")) != "y":
        return False
    if "id" not in found:
        return is_by_step(names, found, form)
    return "time" in found and any(n not in found.values() and not is_index(n) for n in names)


def channel_columns(names: Sequence[str], found: Mapping[str, str]) -> list[str]:
    """List the channels of a table with a row a step and a column a channel, sorted by name."""
    if "value" in found or "id" not in found or is_index(found.get("time", "")):
        return []
    roles = found["id"], found["time"], found.get("label"), found.get("group")
    others = sorted(name for name in names if name not in roles and not is_index(name))
    if plain(found["time"]) in map(_stem, others):  # t, t+1, t+2
        return []
    if len(set(others)) < max(len(others), 2) or any(map(_ID.search, others)):
        raise InputError(
            f"{found['time']!r} suggests a row a step, and none of {listed(names)} is known to "
            "hold the values. Set input.value_column, or drop the columns that are not channels."
        )
    return others


def step_columns(names: Sequence[str], found: Mapping[str, str], known: Sequence[str]) -> list[str]:
    """In a wide table, every column is a step but the id, label, group and pandas' index.

    They go in the order of the `known` steps of a training set, if they are the same.
    """
    roles = found.get("id"), found.get("label"), found.get("group")
    steps = [name for name in names if name not in roles and not is_index(name)]
    stems, are_steps = Counter(map(_stem, steps)), _are_steps(steps)
    for name in steps:
        is_alone = stems[_stem(name)] == 1 and not re.search(r"\d", name)
        if _ID.search(name) or (is_alone and (are_steps or plain(name) in NO_VALUES)):
            raise InputError(
                f"{name!r} does not look like a step. The columns are {listed(names)}. Set "
                "input.id_column, input.group_column, input.label_column or input.value_column, or "
                "drop the column. If each row is a step of a recording, set series.length."
            )
    numbered = [re.fullmatch(r"(?i)(?!lag)([^\d-]*)\d{1,9}", name) for name in steps]
    if len(prefixes := {match and match[1] for match in numbered}) == 1 and None not in prefixes:
        return sorted(steps, key=lambda name: int(re.sub(r"\D", "", name)))  # t2 before t10
    return _as_known(steps, known)


def _as_known(steps: list[str], known: Sequence[str]) -> list[str]:
    """Match steps by name. Other names altogether, or later dates, go by their positions."""
    places = {name.strip().casefold(): place for place, name in enumerate(known)}
    own = [places.get(name.strip().casefold()) for name in steps]
    shared = [place for place in own if place is not None]
    if len(places) < len(known) or len(set(steps)) < len(steps) or 2 * len(shared) <= len(steps):
        return steps
    if len(shared) == len(steps) and max(shared) == len(steps) - 1:
        return [name for _, name in sorted(zip(shared, steps, strict=True))]
    if shared == sorted(shared) and all(re.search(r"\d", name) for name in steps):
        return steps
    raise InputError(
        f"its steps are {listed(steps)}, and those of the training set {listed(known)}. Give it "
        "the same columns, in any order."
    )


def _are_steps(names: Sequence[str]) -> bool:
    """Whether three or more names are numbered alike, or are months or days."""
    stems = Counter(stem for stem in map(_stem, names) if stem not in _OF_SENSORS)
    return max(stems.values(), default=0) >= 3


def _stem(name: str) -> str:
    stem = re.sub(r"\d", "", plain(name))
    return "" if _CALENDAR.fullmatch(stem) else stem


def lacks_ids(names: Sequence[str]) -> InputError:
    return InputError(
        f"each row has a single value, and none of {listed(names)} is known to say which series it "
        "belongs to. Set input.id_column."
    )


def described(
    names: Sequence[str], found: Mapping[str, str], channels: Sequence[str], wide: Sequence[str]
) -> tuple[str, Layout]:
    """Say how a table with a header was understood: in words for a user, and as a layout."""
    unused = ("time", "channel") if wide else ("channel",) if channels else ()
    roles = {role: name for role, name in found.items() if role not in unused}
    said = [f"{role} from {name!r}" for role, name in roles.items()]
    said += [f"channels from {listed(channels)}"] * bool(channels)
    said += [f"{len(wide)} columns of steps"] * bool(wide)
    said += [f"no label among {listed(names)}"] * ("label" not in found)
    applies = {
        Layout.ROW_A_STEP: bool(channels),
        Layout.COLUMN_A_STEP: bool(wide),
        Layout.CHANNEL_COLUMN: "channel" in roles,
        Layout.TIME_COLUMN: "time" in roles,
        Layout.NO_LABEL: "label" not in roles,
    }
    return ", ".join(said), Layout(sum(flag for flag in applies if applies[flag]))


def named_rows(
    names: list[str],
    found: dict[str, str],
    body: Iterable[tuple[int, list[str]]],
    context: FileContext,
    form: SeriesForm,
) -> Iterator[tuple[int, Record | BrokenRecordError]]:
    """Read the rows under a header. The first of a wide table names its `steps`."""
    found = without_false_group(found, context.settings)
    if may_be_a_channel(names, found, form):
        top = list(islice(rest := iter(body), 1000))
        body, rows = chain(top, rest), [dict(zip(names, row, strict=False)) for _, row in top]
        pairs = {(row.get(found.get("id", "\0")), row.get(found["label"])) for row in rows}
        if len(pairs) > len({name for name, _ in pairs}) or form.labels != "column":
            found = {role: name for role, name in found.items() if role != "label"}
    found, channels = values_in(names, found, form)
    wide = [] if "value" in found or channels else step_columns(names, found, form.steps)
    context.understood["columns"], context.layout = described(names, found, channels, wide)
    order = {name: number for number, name in enumerate(wide or channels)}
    steps = [position for position, name in enumerate(names) if name in order]
    if len(order) == len(steps):  # or names repeat
        steps.sort(key=lambda position: order[names[position]])
    positions = {role: names.index(name) for role, name in found.items()}
    is_a_recording = form.length or is_by_step(names, found, form)
    may_be_long = "id" in found or len(names) > 2 or is_a_recording
    for number, (line, cells) in enumerate(body):
        if any(cells[len(names) :]):
            raise InputError(f"line {line} has more cells than the header. Check its quotes.")
        cells += [""] * (len(names) - len(cells))
        record: Record = {role: cells[position] for role, position in positions.items()}
        if "value" not in record:
            record["cells"] = [cells[position] for position in steps]
            record |= {"steps": wide} if wide and not number else {}
            record |= {"step": record.get("time", line), "channels": channels} if channels else {}
        elif not re.search(r"[\[\]]|\d,? [-\d]|,.*,", record["value"]) and may_be_long:
            if "id" not in record and not is_a_recording:
                raise lacks_ids(names)
            record |= {"cells": [record["value"]], "step": record.get("time", line)}
            record["channels"] = [record.get("channel", "").strip()]
        else:
            record["cells"] = re.split(r"\s*[,;]\s*|\s+", record["value"].strip("[] "))
        yield line, record
