"""The scans of a study, in sorted order, and what is known of each."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, refuse
from roiqif.inference.clusters import Kinship
from roiqif.study.formula.expression import quoted
from roiqif.study.tables import text
from roiqif.study.tables.dates import DatesError, is_date, read_dates
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.spellings import Spellings
from roiqif.study.tables.table import Table

_ZERO_DECIMALS = re.compile(r"^(-?[0-9]+)[.,]0{1,2}$")
_STRAY_SHARE = 0.2  # in a column of words, numbers under this share are slips


def subject_key(subject: str) -> str:
    """A subject's ID as it is compared: `sub-01` and `01` are one subject."""
    return subject.removeprefix("sub-")


def visit_key(visit: str) -> str:
    """A visit as it is compared. A program that took the column for numbers may have saved 1 as 1.0."""
    return _ZERO_DECIMALS.sub(r"\1", visit.removeprefix("ses-"))


@dataclass(frozen=True)
class Scan:
    """One scan, with its names as they were typed."""

    subject: str
    visit: str = ""
    family: str = ""

    @cached_property
    def key(self) -> tuple[str, str]:
        return subject_key(self.subject), visit_key(self.visit)

    def __str__(self) -> str:
        return f"{self.subject} (visit {self.visit})" if self.visit else self.subject


def kinship_of(scans: Sequence[Scan]) -> Kinship:
    """Numbers the scans' subjects and families.

    A family's number follows its first member, so that families of one change nothing.
    """

    def numbered(keys: Iterable[Hashable]) -> Array:
        numbers: dict[Hashable, int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)

    subjects = numbered(scan.key[0] for scan in scans)
    # A subject without a family is a family of one. The tuple keeps their ID apart from a family of the same name.
    families = numbered(scan.family or (scan.key[0],) for scan in scans)
    return Kinship(subjects, families)


@dataclass(frozen=True)
class Scans:
    table: Table
    items: tuple[Scan, ...]
    rows: tuple[int, ...]  # each scan's row in the table
    left_out: tuple[tuple[Scan, str], ...]  # the scans that are left out of the whole study, with the reason
    id_column: str
    visit_column: str | None = None
    family_column: str | None = None
    codes: Codes = field(default_factory=Codes)
    date_order: str | None = None
    further_rows: range = range(0)  # the table's rows that only a further table has, such as a visit with no scan
    visit_numbers: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by key, where visits are dates
    spellings: Spellings = field(default_factory=Spellings)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(str(self.shown(scan)) for scan in self.items)

    @cached_property
    def rows_by_subject(self) -> dict[str, list[int]]:
        """All of the table's rows for each subject of the study, whether or not they are analysed."""
        rows: dict[str, list[int]] = {scan.key[0]: [] for scan in self.items}
        for row, subject in enumerate(map(subject_key, self.table.cells(self.id_column))):
            if subject in rows:
                rows[subject].append(row)
        return rows

    def shown(self, scan: Scan) -> Scan:
        """A scan as the results name it."""
        return replace(scan, visit=self.visit_numbers[scan.key]) if scan.key in self.visit_numbers else scan

    def with_dated_visits_numbered(self) -> "Scans":
        """A copy that shows each subject's visits as 1, 2, ..., if the visits are named by their dates."""
        if not all(is_date(scan.key[1]) for scan in self.items):
            return self
        keys = {scan.key for scan in self.items} | {scan.key for scan, _ in self.left_out}
        try:
            moments = read_dates({visit for _, visit in keys}, self.date_order)
        except DatesError:
            moments = {}  # the model that reads these dates reports the error
        counts: Counter[str] = Counter()
        numbers = {}
        for subject, visit in sorted(keys, key=lambda key: (moments.get(key[1], datetime.max), key[1])):
            counts[subject] += 1
            numbers[subject, visit] = str(counts[subject])
        return replace(self, visit_numbers=numbers)

    def without(self, reasons: Mapping[int, str]) -> "Scans":
        """Leaves out some more scans, which are given by position, each with the reason."""
        kept = [i for i in range(len(self.items)) if i not in reasons]
        gone = (*self.left_out, *((self.items[i], reason) for i, reason in reasons.items()))
        items = tuple(self.items[i] for i in kept)
        rows = tuple(self.rows[i] for i in kept)
        return replace(self, items=items, rows=rows, left_out=gone)

    def cells(self, column: str, chosen: Sequence[int]) -> list[str]:
        cells = self.table.cells(column)
        return [cells[self.rows[i]] for i in chosen]

    def is_numeric(self, column: str) -> bool:
        """Whether the column was meant as numbers. One that looks like numbers is never taken for categories."""
        if self.table.header[self.table.find(column)] in self.table.categorical:
            return False
        cells = [cell for cell in self.cells(column, range(len(self.ids))) if not text.is_missing(cell)]
        if any(text.parse_number(cell) is not None for cell in cells):
            return True
        like_numbers = [cell for cell in cells if re.match(r"[^\w]*[0-9]", cell)]  # such as <5 or 12 kg
        return 2 * len(like_numbers) > len(cells)

    def numbers(self, column: str, chosen: Sequence[int]) -> Array:
        remedy = f"Correct it, or leave it empty if unknown. For categories, write C({quoted(column)}) in the formula."
        self._refuse_stray_numbers(column, chosen)
        return self.table.numbers(column, [self.rows[i] for i in chosen], remedy)

    def _refuse_stray_numbers(self, column: str, chosen: Sequence[int]) -> None:
        """Refuses the few numbers in a column of words.

        Otherwise every word would be reported as not being a number.
        """
        cells = self.cells(column, chosen)
        numbers = [cell for cell in cells if not cell[:1].isalpha() and text.parse_number(cell) is not None]
        words = [cell for cell in cells if cell[:1].isalpha()]
        if numbers and len(numbers) < _STRAY_SHARE * len(words):
            row = self.rows[chosen[cells.index(numbers[0])]]
            cause = f"'{column}' holds words such as '{words[0]}', but also {listing(list(dict.fromkeys(numbers)))}."
            remedy = f"Correct it, or name it under missing. If it is a level, write C({quoted(column)})."
            raise refuse(self.table.where(row, column), cause, remedy)

    def levels_like(self, column: str, wanted: Sequence[str], where: str) -> set[str | float]:
        """The keys of the levels that a setting names, each of which some subject must have."""
        cells = self.cells(column, range(len(self.ids)))
        cells = [cell for cell in cells if not text.is_missing(cell)]
        if not cells:
            raise refuse(where, f"The column '{column}' has no value for any subject.", "Fill it in, or use another.")
        return self.spellings.named(column, cells, wanted, where)

    def categories(self, column: str, chosen: Sequence[int], problems: Problems) -> tuple[Array, list[str]]:
        """Each subject's level as a position in the levels, which are sorted unless the source orders them."""
        cells = self.cells(column, chosen)
        ids = [self.ids[i] for i in chosen]
        cells = self.spellings.joined(column, cells, ids, "category", self.table.home(column).source, problems)
        names = {self.spellings.key(column)(cell): cell for cell in set(cells)}
        order = {names[key]: i for i, key in enumerate(self._ranked_levels(column, names))}
        return np.array([order[cell] for cell in cells]), list(order)

    def _ranked_levels(self, column: str, names: Mapping[str | float, str]) -> list[str | float]:
        """The keys of a column's levels: in the source's order, else by value if all are numbers, else by name."""
        given = self.table.categorical.get(self.table.header[self.table.find(column)])
        if given:
            return [key for key in dict.fromkeys(map(self.spellings.key(column), given)) if key in names]
        if all(text.parse_number(name) is not None for name in names.values()):
            return sorted(names, key=lambda key: (text.parse_number(names[key]), names[key]))
        return sorted(names, key=lambda key: names[key])
