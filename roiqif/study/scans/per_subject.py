"""Columns that are filled in only one of a subject's rows, as REDCap exports those of the first visit's forms."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from roiqif._problems import Problem
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.scans import subject_key
from roiqif.study.tables import text
from roiqif.study.tables.dates import without_dates
from roiqif.study.tables.table import PlacedColumn, Table


class Conflict(NamedTuple):
    """A subject's two values of a column."""

    subject: str
    column: str
    problem: Problem
    is_settled: bool  # the scans' rows agree, and only a row without a scan differs


def rows_by_subject(table: Table, id_column: str) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, subject in enumerate(table.cells(id_column)):
        rows[subject_key(subject)].append(row)
    return rows


def filled_once(cells: Sequence[str], subjects: Mapping[str, list[int]]) -> set[str]:
    """The subjects who have several rows, but a value in only one of them.

    The set is empty unless they are most of the subjects with several rows, and no subject has two values.
    """
    repeated = {subject: rows for subject, rows in subjects.items() if len(rows) > 1}
    having = set()
    for subject, rows in repeated.items():
        filled = sum(not text.is_missing(cells[row]) for row in rows)
        if filled > 1:
            return set()
        if filled:
            having.add(subject)
    return having if 2 * len(having) > len(repeated) else set()


def once_only(where: str, column: str) -> Problem:
    cause = f"'{column}' is filled in only one row of each subject, such as the first, so their other scans are "
    cause += "left out."
    remedy = f"If it holds for all of a subject's scans, write {as_setting('per_subject', [column])}. "
    remedy += "If not, fill in the other rows, or keep to that visit with subset."
    return Problem(where, cause, remedy)


def carried(
    table: Table, id_column: str, columns: Sequence[str], further_rows: Container[int]
) -> tuple[Table, list[Conflict]]:
    """The table with each subject's one value of these columns in all of their rows, and the subjects who have two.

    The study's own rows come before the `further_rows`, so their value is the one that is copied.
    """
    subjects = rows_by_subject(table, id_column)
    filled_columns = []
    conflicts = []
    for column in columns:
        cells = list(table.cells(column))
        places = list(table.places(column))
        for subject, rows in subjects.items():
            filled = [row for row in rows if not text.is_missing(cells[row])]
            if not filled:
                continue
            first = filled[0]
            other = next((row for row in filled if text.level_key(cells[row]) != text.level_key(cells[first])), None)
            if other is not None:
                cause = f"For subject {subject}, '{column}' is '{cells[other]}' here, but '{cells[first]}' in "
                cause += f"{places[first]}."
                is_settled = other in further_rows and first not in further_rows
                if is_settled:
                    # As a warning it goes into the results, which hold no dates.
                    cause = f"{without_dates(cause)} That row is a scan's, so its value was used."
                problem = Problem(places[other], cause, "Correct one, or take the column out of per_subject.")
                conflicts.append(Conflict(subject, column, problem, is_settled))
            for row in rows:
                if text.is_missing(cells[row]):
                    cells[row] = cells[first]
                    places[row] = places[first]
        filled_columns.append(PlacedColumn(column, cells, places))
    return (table.with_columns(filled_columns) if columns else table), conflicts
