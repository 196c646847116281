"""The one reader for tables: delimited text or xlsx in, cells of text out."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import InputError, Problem, Problems, listing, nearest, refuse
from roiqif.study.tables import text
from roiqif.study.tables.workbook import is_workbook, read_sheets

_DELIMITERS = "\t;,| "
_TITLE_LINES = 50
_MOST_ROWS_NAMED = 20
_MOST_SHARED_CELLS = 200_000
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

Rows = Iterator[tuple[int, list[str]]]  # each row's line in the file, and its cells
HeaderTest = Callable[[list[str]], bool]


class _Candidate(NamedTuple):
    """A way to read a file under which it has a header."""

    delimiter: str  # empty for a sheet
    header: list[str]
    rows: Rows


class PlacedColumn(NamedTuple):
    name: str
    cells: list[str]
    places: list[str]  # each cell's file and row


@lru_cache(4096)
def header_key(name: str) -> str:
    """What is left of a column's name when case, blanks, underscores and a leading # do not count."""
    return text.fold(name).replace("_", "").lstrip("#")


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    columns: list[list[str]]
    lines: Sequence[int]  # each row's line in the file
    decimal: str = "."  # the mark that the format implies
    categorical: dict[str, list[str]] = field(default_factory=dict)  # levels in order, where the source marks them
    origins: list[list[str]] | None = None  # each cell's file and row, if the table was put together from several
    # In such a table, the table that each column came from, by header.
    homes: dict[str, "Table"] = field(default_factory=dict)

    def where(self, row: int, column: str | None = None) -> str:
        """A row's place, for a message. In a joined table it depends on the column."""
        if self.origins:
            return self.origins[self.find(column) if column else 0][row]
        return f"{self.source}, row {self.lines[row]}"

    def places(self, column: str | None = None) -> list[str]:
        """Every row's place."""
        if self.origins:
            return self.origins[self.find(column) if column else 0]
        return [self.where(row) for row in range(len(self.lines))]

    def home(self, column: str) -> "Table":
        """The table that a column came from."""
        return self.homes.get(self.header[self.find(column)], self)

    def select(self, rows: Sequence[int]) -> "Table":
        """The table with these rows, which keep their places."""
        columns = [[cells[row] for row in rows] for cells in self.columns]
        origins = self.origins and [[places[row] for row in rows] for places in self.origins]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows], origins=origins)

    def joined_with(self, other: "Table") -> "Table":
        """This table, prepared to take columns from `other`: its source names both, and its columns keep their home."""
        homes = dict.fromkeys(self.header, self) | self.homes
        return replace(self, source=f"{self.source} and {other.source}", homes=homes)

    def with_columns(self, given: Iterable[PlacedColumn], home: "Table | None" = None) -> "Table":
        """The table with these columns in place of its own. Those that it lacks are added, as coming from `home`.

        It copies the header, so give many columns in one call.
        """
        header = list(self.header)
        columns = list(self.columns)
        origins = list(self.origins or [self.places()] * len(header))
        for name, cells, places in given:
            if self.has(name):
                position = self.find(name)
                columns[position] = cells
                origins[position] = places
            else:
                header.append(name)
                columns.append(cells)
                origins.append(places)
        homes = self.homes | (dict.fromkeys(header[len(self.header) :], home) if home else {})
        return replace(self, header=header, columns=columns, origins=origins, homes=homes)

    def with_cells(self, name: str, cells: list[str], places: list[str]) -> "Table":
        """The table with these cells in a column, which is added if need be."""
        return self.with_columns([PlacedColumn(name, cells, places)])

    def with_rows(self, places: list[str], given: Mapping[str, list[str]]) -> "Table":
        """The table with a further row for each place, which is empty but for the `given` columns."""
        filled = {self.find(name): cells for name, cells in given.items()}
        empty = [""] * len(places)
        columns = [cells + filled.get(position, empty) for position, cells in enumerate(self.columns)]
        origins = [own + places for own in self.origins or [self.places()] * len(self.header)]
        return replace(self, columns=columns, lines=range(len(self.lines) + len(places)), origins=origins)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The columns by their header's key. A search of the header would make a wide table take quadratic time."""
        positions = defaultdict(list)
        for position, name in enumerate(self.header):
            positions[header_key(name)].append(position)
        return dict(positions)

    def has(self, name: str) -> bool:
        return header_key(name) in self._positions

    def find(self, name: str) -> int:
        """A column's position. Case and blanks count only if two headers differ by nothing else."""
        alike = [i for i in self._positions.get(header_key(name), ()) if self.header[i]]
        matches = [i for i in alike if self.header[i] == name] or alike
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise refuse(self.source, f"More than one column is named '{name}'.", "Rename all but one.")
        raise refuse(self.source, f"There is no column '{name}'.", nearest(name, filter(None, self.header)))

    def cells(self, name: str) -> list[str]:
        return self.columns[self.find(name)]

    def refuse_sheet_errors(self, name: str, rows: Sequence[int]) -> None:
        """Refuses cells such as #DIV/0! in the given rows of a column."""
        cells = self.cells(name)
        explanations = {}
        for cell in set(cells):
            explanation = text.sheet_error(cell)
            if explanation:
                explanations[cell] = explanation
        if not explanations:
            return
        errors = []
        for row in rows:
            if cells[row] in explanations:
                what, remedy = explanations[cells[row]]
                errors.append(Problem(self.where(row, name), f"The cell in '{name}' {what}.", remedy))
        if errors:
            raise InputError(*errors[:_MOST_ROWS_NAMED])

    def numbers(self, name: str, rows: Sequence[int], remedy: str) -> Array:
        """A column's values in the given rows, with NaN for the missing ones."""
        cells = self.cells(name)
        values = np.full(len(rows), np.nan)
        errors = []
        doubtful = {}  # by mark, a row in which it could set off decimals or thousands
        for position, row in enumerate(rows):
            cell = cells[row]
            value = text.parse_number(cell)
            if value is not None:
                values[position] = value
                mark = text.doubtful_mark(cell)
                if mark:
                    doubtful[mark] = row
            elif not (text.is_missing(cell) or text.is_placeholder(cell)):
                errors.append(Problem(self.where(row, name), f"'{cell}' in column '{name}' is not a number.", remedy))
        if len(errors) > _MOST_ROWS_NAMED:
            rest = f"{len(errors) - _MOST_ROWS_NAMED:,} more values of '{name}' are not numbers."
            errors[_MOST_ROWS_NAMED:] = [Problem(self.source, rest, remedy)]
        for mark, row in doubtful.items():
            if self.home(name)._decimal_marks(cells) != {mark}:
                cause = f"In '{cells[row]}' (column '{name}') the '{mark}' could mark decimals or thousands."
                fix = "Save the table as xlsx, or with tabs, decimal points and no thousands marks."
                errors.append(Problem(self.where(row, name), cause, fix))
        if errors:
            raise InputError(*errors)
        return values

    def _decimal_marks(self, cells: list[str]) -> set[str]:
        """The marks used for decimals, by the evidence of the column, else of the whole table, else of the format."""
        return text.decimal_marks(cells) or self._marks_of_all_cells or {self.decimal}

    @cached_property
    def _marks_of_all_cells(self) -> set[str]:
        return text.decimal_marks(chain.from_iterable(self.columns))


def read_table(path: Path, wanted: Sequence[str], problems: Problems, remedy: str = "Rename the column.") -> Table:
    """Reads a table. Its header is the first row that names one of the `wanted` columns."""
    keys = {header_key(name) for name in wanted}
    content = text.read_bytes(path)
    table = parse_table(content, path, lambda row: not keys.isdisjoint(map(header_key, row)), problems)
    if table is None:
        first_rows = []
        for _, rows in _readings(content, path, Problems()):
            first_rows += [cells for _, cells in islice(rows, 3)]
        widest = max(first_rows, key=len, default=[])
        cause = f"No row is a header with a column named {' or '.join(wanted)}."
        raise refuse(path, cause, f"{nearest(wanted[0], widest)} {remedy}")
    return table


def parse_table(content: bytes, path: Path, is_header: HeaderTest | None, problems: Problems) -> Table | None:
    """The table in a file's content, or None if no header is found under any delimiter or on any sheet.

    Without the test `is_header`, the header is the last row of text above the numbers.
    """
    candidates = []
    for delimiter, rows in _readings(content, path, problems):
        try:
            header, rows = _find_header(rows, is_header, delimiter)
        except InputError:
            continue  # broken quoting is expected under a wrong delimiter
        if header:
            candidates.append(_Candidate(delimiter, header, rows))
    if not candidates:
        return None
    delimiter, header, rows = _likeliest(candidates, path, problems)
    if delimiter == " " and header[0] == "#":
        header = header[1:]
    return _collect(path, delimiter, header, rows)


def _likeliest(candidates: list[_Candidate], path: Path, problems: Problems) -> _Candidate:
    """The delimiter that gives the most columns, or the first sheet."""
    uncommented = [candidate for candidate in candidates if not candidate.header[0].startswith("#")]
    candidates = uncommented or candidates
    # Blanks delimit only when nothing else does, since a title or a header can hold them too.
    candidates = [candidate for candidate in candidates if candidate.delimiter != " "] or candidates
    if candidates[0].delimiter:
        return max(candidates, key=lambda candidate: len(candidate.header))
    if len(candidates) > 1:
        problems.warn(path, "Several sheets hold such a table; the first was read.", "Remove the others.")
    return candidates[0]


def _find_header(rows: Rows, is_header: HeaderTest | None, delimiter: str) -> tuple[list[str] | None, Rows]:
    """The header, and the rows after it. A line that starts with # is the header only if no other is."""
    head: list[tuple[int, list[str]]] = []
    plain = []  # the positions in head of the rows that do not start with #
    for line, cells in rows:
        head.append((line, cells))
        if cells[0].startswith("#"):
            continue
        plain.append(len(head) - 1)
        if len(plain) == _TITLE_LINES or (is_header and is_header(cells)):
            break
    head_cells = [cells for _, cells in head]
    if is_header:
        possible = [*plain, *_commented_headers(head_cells, plain, delimiter)]
        found = next((i for i in possible if is_header(head_cells[i])), None)
    else:
        found = _above_numbers(head_cells, plain)
    if found is None:
        return None, rows
    return head_cells[found], chain(head[found + 1 :], rows)


def _commented_headers(rows: list[list[str]], plain: list[int], delimiter: str) -> list[int]:
    """The rows that could be a header behind a #: those just above a plain row, and as wide as it."""
    extra_cells = (0, 1) if delimiter == " " else (0,)  # between blanks, the # can be a cell of its own
    return [i - 1 for i in plain if i > 0 and len(rows[i - 1]) - len(rows[i]) in extra_cells]


def _above_numbers(rows: list[list[str]], plain: list[int]) -> int | None:
    """The position of the last row of text above the first row of numbers."""
    # A row with fractions in it is data, even if a bad cell keeps it from being all numbers.
    possible = [i for i in plain if not any(map(_is_fraction, rows[i]))]
    for above, below in pairwise(plain):
        width = len(rows[above])
        if len(rows[below]) == width and all(map(_is_number_or_missing, rows[below])):
            return max((i for i in possible if i <= above and len(rows[i]) == width), default=None)
    return None


def _is_fraction(cell: str) -> bool:
    number = text.parse_number(cell)
    return number is not None and not number.is_integer()


def _is_number_or_missing(cell: str) -> bool:
    return text.is_missing(cell) or text.parse_number(cell) is not None


def _is_comment(cells: list[str], delimiter: str) -> bool:
    return cells[0].startswith("#") and (not any(cells[1:]) or (delimiter == " " and cells[0] == "#"))


def plain_rows(content: bytes, path: Path, delimiter: str, problems: Problems) -> Rows:
    """The rows of a list that has no header: the first sheet, or the text split at `delimiter`."""
    return next(rows for kind, rows in _readings(content, path, problems) if kind in ("", delimiter))


def _readings(content: bytes, path: Path, problems: Problems) -> list[tuple[str, Rows]]:
    """Each way to read the file as rows, with its delimiter: one for each delimiter, or for each sheet with ''."""
    if content.startswith(_OLD_EXCEL_MARK):
        raise refuse(path, "This is an old or encrypted Excel file.", "Save it as xlsx or CSV.")
    if is_workbook(content):
        return [("", _filled(enumerate(sheet, 1))) for sheet in read_sheets(content, path)]
    decoded = text.decode(content, path, problems)
    return [(delimiter, _filled(_split(decoded, delimiter, path))) for delimiter in _DELIMITERS]


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    """The rows that are not empty, with their cells tidied."""
    for line, cells in rows:
        tidied = [text.tidy(cell) for cell in cells]
        if any(tidied):
            yield line, tidied


def _split(decoded: str, delimiter: str, path: Path) -> Rows:
    lines: Iterable[str] = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", decoded))
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows after it without a word.
            if reader.line_num > last + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise refuse(f"{path}, row {last + 1}", f"The row cannot be read: {error}.", "Check its quotes.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has a line with enough delimiters to be a row of its own."""
    return any(line.count(delimiter) >= len(cells) - 1 for cell in cells for line in cell.split("\n")[1:])


def _has_row_names(first_row: list[str], header: list[str], delimiter: str) -> bool:
    """Whether the rows start with their numbers, which R writes without a header."""
    if delimiter in ("", ","):  # a decimal comma could mimic them
        return False
    return len(first_row) == len(header) + 1 and first_row[0] == "1" and bool(first_row[-1])


def _collect(path: Path, delimiter: str, header: list[str], rows: Rows) -> Table:
    """Gathers the rows below a header into columns, and refuses those of another width."""
    width = max(i for i, name in enumerate(header, 1) if name)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    ragged = []
    shared: dict[str, str] = {}  # one copy of each repeated cell, since a profile table has millions
    row_names = None
    for line, cells in rows:
        if _is_comment(cells, delimiter) or (cells[0].startswith("# ") and len(cells) != len(header)):
            continue
        if row_names is None:
            row_names = _has_row_names(cells, header, delimiter)
        if row_names and cells[0].isdigit():
            cells = cells[1:]
        if not delimiter:
            cells = (cells + [""] * width)[:width]
        if len(cells) < width or any(cells[len(header) :]):
            ragged.append(line)
            continue
        lines.append(line)
        for column, cell in zip(columns, cells, strict=False):
            column.append(shared.setdefault(cell, cell) if len(shared) < _MOST_SHARED_CELLS else shared.get(cell, cell))
    if ragged:
        remedy = "Give every row a cell for each column, put quotes round cells with commas, and remove footnotes."
        raise refuse(f"{path}, row {listing(ragged)}", f"The header has {width} columns; the row does not.", remedy)
    if not lines:
        raise refuse(path, "The table has a header but no rows.", "Add the rows.")
    return Table(str(path), header[:width], columns, lines, "," if delimiter == ";" else ".")
