"""The usual spellings of numbers, of yes and no, and of a missing value."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from functools import cached_property

from lsm_spark.errors import InputError
from lsm_spark.read.files.outcomes import BrokenRecordError

MAX_COUNT = 10**12

# As R, pandas, databases, spreadsheets and JavaScript write it.
_MISSING = {"", "?", "-", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "nil"}
_MISSING |= {"(null)", "\\n", "undefined", "missing", "unknown", "[]", "{}"}
_YES = {"1", "1.0", "t", "true", "y", "yes", "x", "on", "wahr", "vrai", "verdadero", "ja", "oui"}
_YES |= {"si", "sí", "sim"}
_NO = {"0", "0.0", "f", "false", "n", "no", "off", "falsch", "faux", "falso", "nein", "non", "não"}
_NO |= {"0.00", "-1", "-1.0", "nee", "nej", "nei", "nie", "нет", "否", "original"}
_TOTALS = {"total", "totals", "grand total", "grand_total", "grandtotal", "sum", "all", "overall"}
_TOTALS |= {"gesamtergebnis", "gesamt", "summe", "total général", "total general", "total geral"}
_TOTALS |= {"totale complessivo", "eindtotaal", "общий итог", "итого", "総計", "合計", "总计"}
_SHORTENED = re.compile(r"(\d{1,3}(?:\.\d{1,3})?) ?(k|K|M|Mil|B|Bil)")
_THOUSANDS = {"K": 1, "M": 2, "B": 3}


def is_missing(value: object) -> bool:
    if isinstance(value, dict | list):
        return not value
    return str(value).strip().lower() in _MISSING


def is_called_total(name: str) -> bool:
    return name.strip("()<> ").lower() in _TOTALS


def yes_or_no(value: object) -> bool | None:
    """None if the value is neither."""
    text = "" if isinstance(value, dict | list) else str(value).strip().lower()
    return True if text in _YES else False if text in _NO else None


class NumberParser:
    """Reads the counts of one file.

    `others` gives the file's other counts. It is called only for a number such as 1.234, whose mark
    could be for thousands or for decimals, to look for one that shows which.
    """

    def __init__(self, thousands: str, others: Callable[[], Iterable[object]] = tuple) -> None:
        self._thousands, self._others = thousands, others

    def count(self, value: object, delimiter: str = "", name: str = "count") -> float:
        """Read a number from 0 to `MAX_COUNT`. A whole one is an int."""
        if isinstance(value, str) and value.isdecimal() and len(value) < 12:
            return int(value)
        if type(value) is int and 0 <= value <= MAX_COUNT:
            return value
        if value == "<1":  # Google Trends' "more than none"
            return 0.5
        if isinstance(value, str) and (short := _SHORTENED.fullmatch(value.strip())):  # 1.20 K
            return int(Decimal(short[1]) * 1000 ** _THOUSANDS[short[2][0].upper()])
        try:
            number = Decimal(
                self._plain(value, delimiter) if isinstance(value, str) else str(value)
            )
            if 0 <= number <= MAX_COUNT:
                return int(number) if number == int(number) else float(number)
        except InvalidOperation:
            pass
        raise BrokenRecordError(f"the {name} is not a number from 0 to 10^12", value)

    def _plain(self, value: str, delimiter: str) -> str:
        text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", value.strip()[:100])
        thousands = self._thousands
        if thousands == "auto" and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            mark = text[-4]
            if self._decimal_marks == {mark}:
                return text.replace(",", ".")
            # Files are split by semicolons where the decimal mark is a comma.
            if (mark == ".") != (delimiter == ";") and len(self._decimal_marks) != 1:
                raise InputError(
                    f'in "{text}" the mark could be for thousands or for decimals. Set '
                    f'input.thousands to "{mark}" for the first, or to the other mark.'
                )
            thousands = mark
        elif thousands == "auto":
            thousands = "." if re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?", text) else ","
        if re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+([.,]\d+)?", text):
            text = text.replace(thousands, "")
        return text.replace(",", ".")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that are sure to be for decimals somewhere in the file."""
        sure = re.compile(r"(?:0|\d{4,})([.,])\d+|\d[\d.,]*([.,])(?:\d\d?|\d{4,})")
        found = (
            sure.fullmatch(v.strip()) for v in self._others() if isinstance(v, str) and len(v) < 40
        )
        return {match[1] or match[2] for match in found if match}
