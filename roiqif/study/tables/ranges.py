"""Ranges of numbers in `subset` and `include`, such as "< 70" and "40 to 70"."""

import operator
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import refuse
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_COMPARISONS = {"<": operator.lt, ">": operator.gt} | dict.fromkeys(("<=", "≤"), operator.le)
_COMPARISONS |= dict.fromkeys((">=", "≥"), operator.ge)
_RANGE = re.compile(r"(?P<sign><=|>=|[<>≤≥])\s*(?P<limit>\S+)|(?P<low>\S+) to (?P<high>\S+)")


def _test_of(value: str) -> Callable[[Array], Array] | None:
    """A function that tells which numbers lie in the range `value`, ends included; None if `value` is no range."""
    match = _RANGE.fullmatch(text.tidy(value))
    typed = [end for end in match.group("limit", "low", "high") if end] if match else []
    ends = [number for number in map(text.parse_number, typed) if number is not None]
    if not match or len(ends) < len(typed):
        return None
    if match["sign"]:
        return lambda numbers: _COMPARISONS[match["sign"]](numbers, ends[0])
    return lambda numbers: (numbers >= ends[0]) & (numbers <= ends[1])


def levels_and_ranges(wanted: Sequence[str], cells: Iterable[str]) -> tuple[list[str], list[str]]:
    """Splits the wanted values into levels and ranges.

    A value that the column holds as typed, like "<5", is a level.
    """
    ranges = [value for value in wanted if _test_of(value)]
    if ranges:
        known = set(map(text.fold, set(cells)))
        ranges = [value for value in ranges if text.fold(value) not in known]
    return [value for value in wanted if value not in ranges], ranges


def rows_in_ranges(table: Table, column: str, rows: Sequence[int], ranges: Sequence[str], where: str = "") -> set[int]:
    """The `rows` whose number lies in one of the ranges. With `where`, a range that holds none is an error."""
    if not ranges:
        return set()
    cells = table.cells(column)
    filled = [row for row in rows if not text.is_missing(cells[row])]
    numbers = table.numbers(column, filled, f"The range '{ranges[0]}' needs numbers. Correct it, or name the levels.")
    inside: set[int] = set()
    for value in ranges:
        test = _test_of(value)
        assert test
        found = np.array(filled, int)[test(numbers)].tolist()
        if where and not found:
            span = f" It runs from {numbers.min():g} to {numbers.max():g}." if filled else ""
            raise refuse(where, f"No subject has {column} {value}.{span}", "Widen the range, with its lower end first.")
        inside.update(found)
    return inside
