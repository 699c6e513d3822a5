"""The period that a count covers, as far as its own row says."""

from lsm_spark.read.files.columns import plain_without_zone
from lsm_spark.read.files.context import FileContext
from lsm_spark.read.files.outcomes import BrokenRecordError, Record
from lsm_spark.read.files.times.parser import Instant
from lsm_spark.settings.durations import DAY

LENGTHS = {"day": DAY, "week": 7 * DAY, "month": 31 * DAY}
_GRANULARITIES = {"hourly": 3600, "daily": DAY, "monthly": LENGTHS["month"]}  # Wikimedia's


def period_of(
    record: Record, found: dict[str, str], start: Instant, context: FileContext
) -> tuple[int, int | None]:
    """Give a row's start, and its length if it says."""
    time, step = start.seconds, LENGTHS.get(start.unit)
    if step:
        column = plain_without_zone(found.get("time", ""))
        if column == "week" and start.unit == "month":
            raise BrokenRecordError("a week's number; give its first day", record[found["time"]])
        step = max(step, LENGTHS.get(column, 0))
    if "end" in found and record[found["end"]]:
        end = context.time_columns(record).end(record, found["end"])
        seconds = end.later if end.later and end.seconds <= time else end.seconds
        is_inclusive = (seconds - time) % 60 == 59  # as 10:59:59 is
        return time, max(seconds - time + is_inclusive, step or 0)
    if "seconds" in found and (length := record[found["seconds"]]):
        return time, context.whole_number(length, "length")
    if "seconds_before" in found and (length := record[found["seconds_before"]]):
        step = context.whole_number(length, "length")
        return time - step, step
    if "granularity" in found:
        step = _GRANULARITIES.get(str(record[found["granularity"]]), step)
    return time, step
