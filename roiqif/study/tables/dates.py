"""Reads dates, however they were spelt, and keeps them out of the results. No message here quotes a date."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta

from roiqif.study.tables import text

HIDDEN = "(date)"
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_MONTH = f"(?:{'|'.join(_MONTHS)})"
_TIME = (
    r"(?:(?:[T:_]|,? +)(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_IN_NUMBERS = re.compile(rf"(?i)(?P<a>\d{{1,4}})(?P<mark>[-/._]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{{1,4}})\.?{_TIME}")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WITH_MONTH_NAME = [
    re.compile(rf"(?i){_DAY}[-/. ]*(?P<month>{_MONTH})[-/., ]*{_YEAR}{_TIME}"),
    re.compile(rf"(?i)(?P<month>{_MONTH})[-/. ]*{_DAY}[-/., ]+{_YEAR}{_TIME}"),
    re.compile(rf"(?i)(?P<year>\d{{4}})[-/. ]*(?P<month>{_MONTH})[-/. ]*{_DAY}{_TIME}"),
]
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_ISO = re.compile(rf"(?:\d{{4}}-\d\d-\d\d|{_COMPACT})(?:[T ].+)?")
_IN_TEXT = re.compile(
    r"(?i)(?<!\d)(?:\d{4}([-/._])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}|{_MONTH}[-/. ]*\d\d?[-/., ]+\d{{2,4}}|{_COMPACT})(?!\d)"
    r"(?:[T ]\d\d?:\d\d[\d:.]*(?:Z|[+-][\d:]+)?)?"
)
_ORDERS = ("dmy", "mdy", "ymd")
_CENTURY_PIVOT = 69  # as in POSIX, a year of two digits lies from 1969 to 2068
_SHEET_ZERO = datetime(1899, 12, 30)
_SHEET_DAYS = (25_569, 54_789)  # 1970 to 2050
_WIDE_SPAN = 10  # a field that spans more than this, and more than the last one, is not the year
_ASK = "Write date_order: dmy if the day comes first, mdy if the month does, or ymd if the year does."
_REWRITE = "Write them all as YYYY-MM-DD."


class DatesError(ValueError):
    """A column whose dates cannot be read for certain. `cells` are examples, for the caller to find their rows."""

    def __init__(self, cause: str, remedy: str, cells: Iterable[str] = ()) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.cells = list(cells)


def read_dates(cells: Collection[str], order: str | None = None) -> dict[str, datetime]:
    """The moment that each of a column's filled cells names. Those that are no date are left out.

    `order` is that of day, month and year, where the cells themselves do not show it.
    """
    serials = _from_serial_numbers(cells)
    if serials:
        return serials
    moments = {}
    doubtful = defaultdict(list)  # by separator, since 1.2.2020 and 1/2/2020 in one column may have different orders
    for cell in cells:
        moment = _evident(cell)
        if moment:
            moments[cell] = moment
            continue
        match = _IN_NUMBERS.fullmatch(cell)
        if match and any(_in_order(match, option) for option in _ORDERS):
            doubtful[match["mark"]].append(match)
    evident = dict(moments)
    for matches in doubtful.values():
        _refuse_half_converted(evident, matches)
        moments |= _in_one_order(matches, order)
    return moments


def is_date(cell: str) -> bool:
    """Whether a cell is a date under some order of day and month."""
    match = _IN_NUMBERS.fullmatch(cell)
    return bool(_evident(cell) or (match and any(_in_order(match, order) for order in _ORDERS)))


def hidden(cell: str) -> str:
    """The cell, or HIDDEN if it is a date."""
    return HIDDEN if is_date(cell.removeprefix("ses-")) else cell


def without_dates(message: str) -> str:
    """The message, with each date replaced by HIDDEN."""
    return _IN_TEXT.sub(HIDDEN, message)


def _from_serial_numbers(cells: Iterable[str]) -> dict[str, datetime]:
    """Reads a column that is wholly a spreadsheet's counts of days. Their origin cancels in a difference of dates."""
    moments = {}
    for cell in cells:
        days = text.parse_number(cell)
        if days is None or not _SHEET_DAYS[0] <= days <= _SHEET_DAYS[1]:
            return {}
        moments[cell] = _SHEET_ZERO + timedelta(days)
    return moments


def _evident(cell: str) -> datetime | None:
    """The moment, if the cell starts with a full year or names its month."""
    if _ISO.fullmatch(cell):
        try:
            return _in_utc(datetime.fromisoformat(cell))
        except (ValueError, OverflowError):
            pass  # it may have a time that is not ISO's
    match = _IN_NUMBERS.fullmatch(cell)
    if match:
        return _moment(match["a"], match["b"], match["c"], match) if len(match["a"]) == 4 else None
    for spelling in _WITH_MONTH_NAME:
        match = spelling.fullmatch(cell)
        if match:
            return _moment(match["year"], str(_MONTHS[match["month"].casefold()]), match["day"], match)
    return None


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _moment(year: str, month: str, day: str, time: re.Match[str]) -> datetime | None:
    if len(year) == 2:
        year = ("20" if int(year) < _CENTURY_PIVOT else "19") + year
    if len(year) != 4 or len(day) > 2:
        return None
    hour = int(time["hour"] or 0)
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].upper() == "PM" else 0)
    zone = time["zone"] if time["zone"] and time["zone"][0] in "+-" else ""
    clock = f"{hour:02}:{time['minute'] or '00'}:{time['second'] or '00'}{zone}"
    try:
        return _in_utc(datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{clock}"))
    except (ValueError, OverflowError):
        return None


def _in_order(match: re.Match[str], order: str) -> datetime | None:
    fields = dict(zip(order, match.group("a", "b", "c"), strict=True))
    return _moment(fields["y"], fields["m"], fields["d"], match)


def _in_one_order(matches: list[re.Match[str]], order: str | None) -> dict[str, datetime]:
    """Reads dates such as 3/4/2020 in the given order, or else in the only one that fits them all."""
    readings = []
    misfits = []  # for each order that fails, a cell that shows it
    for option in [order] if order else _likely_orders(matches):
        moments = {}
        for match in matches:
            moment = _in_order(match, option)
            if moment is None:
                misfits.append(match.string)
                break
            moments[match.string] = moment
        else:
            readings.append(moments)
    if not readings and order:
        raise DatesError(f"does not fit date_order: {order}", "Correct the date, or date_order.", misfits)
    if not readings:
        raise DatesError("has the day first in some rows, and the month first in others", _REWRITE, misfits)
    if any(reading != readings[0] for reading in readings):
        raise DatesError("does not show the order of day, month and year", _ASK)
    return readings[0]


def _likely_orders(matches: list[re.Match[str]]) -> tuple[str, ...]:
    """The orders to try.

    A date such as 25.03.21 could be in 2025. But a study's years do not spread as widely as a month's days, so a first
    field that spreads widely is not the year.
    """
    firsts = [int(match["a"]) for match in matches]
    lasts = [int(match["c"]) for match in matches]
    has_full_year = any(len(match["c"]) == 4 for match in matches)
    if has_full_year or max(firsts) - min(firsts) > max(max(lasts) - min(lasts), _WIDE_SPAN):
        return ("dmy", "mdy")
    return _ORDERS


def _refuse_half_converted(evident: dict[str, datetime], matches: list[re.Match[str]]) -> None:
    """Refuses a column that a spreadsheet has half converted.

    A spreadsheet in another locale swaps day and month where it can, and leaves the other dates as text.
    """
    could_be_swapped = all(moment.day <= 12 for moment in evident.values())
    none_could_be_converted = all(max(int(match["a"]), int(match["b"])) > 12 for match in matches)
    if evident and could_be_swapped and none_could_be_converted:
        cause = "mixes two spellings, as when a spreadsheet has swapped day and month wherever it could"
        remedy = f"Check the dates against their source. {_REWRITE}"
        raise DatesError(cause, remedy, [next(iter(evident)), matches[0].string])
