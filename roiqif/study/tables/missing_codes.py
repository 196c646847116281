"""Cells that stand for no value: placeholders, the codes that `missing` names, and codes that it should name."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from statistics import median

from roiqif.study.config.yaml_text import as_setting
from roiqif.study.tables import text
from roiqif.study.tables.table import Table, header_key

_CODE = re.compile(r"-?(7+|8+|9+[78]?|9+\.9+)|-(128|32768|2147483648|9\.22337\d*e\+18)")
_FAR = 2  # times the range of the other values
_LONG_CODE = 99  # a code of this size stands out even where the other values have no range to judge by
_LEAST_CATEGORY_CODE = 777  # below it, a number may well name a category
_MOST_COLUMNS_ADVISED = 10
_MOST_NEGATIVE_CODES = 6
_MOST_CODES_NEXT_TO_VALUES = 3  # with more codes, only a wide gap above them all counts
_LEAST_EXPECTED = 7  # the values that a gap would hold, if it were as dense as what lies just above it
_LEAST_BEYOND_A_HOLE = 3  # the values needed below a gap that is narrow, or that lies between negative numbers


@dataclass(frozen=True)
class Codes:
    """The key `missing`."""

    given: Sequence[str] | Mapping[str, Sequence[str]] | None = None
    # Under a list for all columns, `blanked` notes here which of its codes each column had.
    _emptied: dict[str, list[str]] = field(default_factory=dict, compare=False)

    @cached_property
    def _by_column(self) -> dict[str, Sequence[str]]:
        if not isinstance(self.given, Mapping):
            return {}
        return {header_key(column): codes for column, codes in self.given.items()}

    def of(self, column: str) -> Sequence[str]:
        """The codes that stand for no value in a column."""
        if isinstance(self.given, Mapping):
            return self._by_column.get(header_key(column), ())
        return self.given or ()

    def settles(self, column: str) -> bool:
        """Whether the user has said what a column's codes are, so that no other value need be doubted.

        Codes for the whole table say nothing of another code in one column.
        """
        says_there_are_none = self.given is not None and not self.given
        return says_there_are_none or header_key(column) in self._by_column

    def emptied_in(self, column: str) -> list[str]:
        """The codes that were blanked in a column because `missing` lists them for all columns."""
        return next((codes for name, codes in self._emptied.items() if header_key(name) == header_key(column)), [])

    def advice(self, column: str, codes: Sequence[str]) -> str:
        """The remedy for doubtful values: how to write `missing` if they are codes, and how if they are real.

        It keeps the codes that are already named, and is always by column, since one column's code is real in another.
        """
        named = self.given if isinstance(self.given, Mapping) else self._emptied
        others = {name: list(each) for name, each in named.items() if header_key(name) != header_key(column)}
        ending = ""
        if self.given and not isinstance(self.given, Mapping):
            ending = " That replaces the list, so empty its codes in any table of profiles."
            if len(others) > _MOST_COLUMNS_ADVISED:
                others = {}
                ending += " Add the codes of your models' other columns."
        kept = [code for code in self.emptied_in(column) if code not in codes]
        as_codes = as_setting("missing", others | {column: [*kept, *codes]})
        as_values = as_setting("missing", others | {column: kept})
        if_codes = f"If they are codes, write {as_codes}. " if codes else ""
        return f"{if_codes}If they are real, write {as_values}.{ending}"

    def blanked(self, table: Table, *keys: str | None) -> Table:
        """The table with empty cells for no value. The columns named in `keys` stay as they are."""
        kept = {header_key(key) for key in keys if key}
        columns = []
        for name, cells in zip(table.header, table.columns, strict=True):
            if header_key(name) in kept:
                columns.append(cells)
            else:
                empty = self._without_value(name, set(cells))
                columns.append(["" if cell in empty else cell for cell in cells])
        return replace(table, columns=columns)

    def _without_value(self, column: str, cells: set[str]) -> set[str]:
        """The cells, among these of a column, that are placeholders or codes."""
        empty = {cell for cell in cells if text.is_placeholder(cell)}
        if "+" in cells:  # then - is a level, as in amyloid + and -
            empty = {cell for cell in empty if cell not in "-−–"}
        codes = {text.level_key(text.tidy(code)) for code in self.of(column)}
        if codes:
            coded = {cell for cell in cells if text.level_key(cell) in codes}
            empty |= coded
            if coded and not isinstance(self.given, Mapping):
                self._emptied[column] = sorted(coded.union(self._emptied.get(column, ())))
        return empty


def likely_codes(cells: Sequence[str], is_category: bool) -> set[str]:
    """The cells that look like a code, and lie far outside the others."""
    numbers = {}
    for cell in set(cells):
        number = text.parse_number(cell)
        if number is not None:
            numbers[cell] = number
    codes = {cell: number for cell, number in numbers.items() if _CODE.fullmatch(text.number_text(number))}
    others = {number for cell, number in numbers.items() if cell not in codes}
    if others:
        return {cell for cell, number in codes.items() if _is_far(number, others, is_category)}
    among_words = any(cell not in numbers and not text.is_missing(cell) for cell in cells)  # as in L, R and -9999
    return {cell for cell, number in codes.items() if among_words and abs(number) >= _LONG_CODE}


def _is_far(code: float, others: set[float], is_category: bool) -> bool:
    """Whether a number that looks like a code is too far from the column's others to be one of them."""
    low = min(others)
    high = max(others)
    if code < 0 <= low:
        return code <= -_LONG_CODE or low - code > (high - low) / 2
    if is_category and 0 < code < _LEAST_CATEGORY_CODE:
        return False
    if not is_category and 0 < code < 10 and len(others) > 2:
        return False
    distance = max(low - code, code - high)
    return distance > _FAR * (high - low) and (high > low or abs(code) > _LONG_CODE)


def negative_codes(cells: Sequence[str]) -> list[str]:
    """The few whole negative numbers that stand apart from a column's others, as UK Biobank's -1 and -3 do."""
    counts: Counter[float] = Counter()
    negative_cells = {}
    for cell, count in Counter(cells).items():
        number = text.parse_number(cell)
        if number is not None:
            counts[number] += count
            if number < 0:
                negative_cells[cell] = number
    negatives = sorted(number for number in counts if number < 0)
    others = sorted(number for number in counts if number >= 0)
    if not 0 < len(negatives) <= _MOST_NEGATIVE_CODES or len(others) < 2:
        return []
    is_symmetric = {-number for number in negatives} == set(others) - {0}  # as a scale of -2, -1, 1, 2 is
    if is_symmetric or not all(number.is_integer() for number in negatives):
        return []
    if not _stand_apart(negatives, others, counts):
        return []
    return sorted(negative_cells, key=lambda cell: -negative_cells[cell])


def _stand_apart(negatives: list[float], others: list[float], counts: Counter[float]) -> bool:
    """Whether there is a gap at the negative numbers that the tail of a signed score would have filled."""
    step = median(high - low for low, high in pairwise(others))
    enough = min(_LEAST_EXPECTED, sum(counts[number] for number in others) / 2.5)
    gaps = list(pairwise([*negatives, others[0]]))
    are_few = len(negatives) <= _MOST_CODES_NEXT_TO_VALUES
    if not are_few:
        gaps = gaps[-1:]
    for below, above in gaps:
        width = above - below
        just_above = sum(count for number, count in counts.items() if above <= number < above + width)
        expected = just_above * (width - step) / width
        beyond = sum(counts[number] for number in negatives if number <= below)
        if above >= 0 and width >= 3 * step and expected >= enough:
            return True
        if are_few and width >= 2 * step and beyond >= _LEAST_BEYOND_A_HOLE and just_above >= enough:
            return True
    return False
