"""The transform years(date). It becomes a column of the model's table, and is then treated like any other."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from roiqif._problems import InputError, Problem, Problems, listing, refuse
from roiqif.study.formula.expression import dates_of
from roiqif.study.scans.scans import Scans, subject_key, visit_key
from roiqif.study.tables import text
from roiqif.study.tables.dates import DatesError, read_dates

_YEAR = timedelta(days=365.25)
_LONGEST_FOLLOW_UP = 60  # years; beyond it, one date is a slip or a code such as 1900-01-01
_MOST_NAMED = 5


def with_years(scans: Scans, names: Iterable[str], where: str, problems: Problems) -> Scans:
    """The scans with a column for each of the names that is a call of years()."""
    table = scans.table
    for name in dict.fromkeys(names):
        column = dates_of(name)
        if column is None:
            continue
        if scans.table.has(name):
            cause = f"{name} is both a transform and a column of {table.source}."
            raise refuse(where, cause, f"For the column, write `{name}`. For the transform, rename the column.")
        table = table.with_cells(name, _years(scans, column, where, problems), table.places(column))
    return replace(scans, table=table)


def _years(scans: Scans, column: str, where: str, problems: Problems) -> list[str]:
    """For each row of the table, the years since the subject's first date, as text.

    Rows that are not analysed count too, so that leaving a scan out never moves the subject's others.
    """
    table = scans.table
    moments = _moments(scans, column)
    moments |= _moments_without_scans(scans, column, moments, problems)
    subjects = table.cells(scans.id_column)
    rows_by_subject = defaultdict(list)
    for row in moments:
        rows_by_subject[subject_key(subjects[row])].append(row)
    years = [0.0] * len(subjects)
    for rows in rows_by_subject.values():
        first = min(rows, key=moments.__getitem__)
        for row in rows:
            years[row] = (moments[row] - moments[first]) / _YEAR
            if years[row] > _LONGEST_FOLLOW_UP:
                cause = f"For subject {subjects[row]}, '{column}' lies over {_LONGEST_FOLLOW_UP} years after that in "
                cause += f"{table.where(first, column)}."
                remedy = "Correct the wrong one, or name it under missing if it is a code."
                raise refuse(table.where(row, column), cause, remedy)
    if moments and not any(years):
        remedy = "It needs visit_column, and each scan's own date. If each visit has its own column, use by_visit."
        raise refuse(where, f"years({column}) is 0 for every scan, since no subject has two dates.", remedy)
    return [text.number_text(value) if row in moments else "" for row, value in enumerate(years)]


def _moments(scans: Scans, column: str) -> dict[int, datetime]:
    """The date in each of the study's own rows that has one, and is of a subject who is analysed."""
    table = scans.table
    cells = [visit_key(cell) for cell in table.cells(column)]
    rows = [row for rows in scans.rows_by_subject.values() for row in rows if not text.is_missing(cells[row])]
    rows = [row for row in rows if row not in scans.further_rows]
    table.refuse_sheet_errors(column, rows)
    try:
        by_cell = _read(scans, column, [cells[row] for row in rows])
    except DatesError as error:
        places = [table.where(cells.index(cell), column) for cell in dict.fromkeys(error.cells)]
        where = " and ".join(places) or table.home(column).source
        raise refuse(where, f"'{column}' {error.cause}.", error.remedy) from None
    _refuse_other_text(scans, column, [row for row in rows if cells[row] not in by_cell])
    return {row: by_cell[cells[row]] for row in rows}


def _moments_without_scans(
    scans: Scans, column: str, of_scans: dict[int, datetime], problems: Problems
) -> dict[int, datetime]:
    """The dates of the visits that only a further table has. No scan needs one, so a bad one is only a warning."""
    cells = [visit_key(cell) for cell in scans.table.cells(column)]
    dated = [[row for row in rows if not text.is_missing(cells[row])] for rows in scans.rows_by_subject.values()]
    wanted = [cells[row] for row in of_scans]
    others = dict.fromkeys(cells[row] for rows in dated for row in rows if row in scans.further_rows)
    by_cell: dict[str, datetime] = {}
    while others:
        try:
            by_cell = _read(scans, column, [*wanted, *others])
            break
        except DatesError as error:
            blamed = others.keys() & set(error.cells) or set(others)
            others = {cell: None for cell in others if cell not in blamed}
    moments = {}
    bad = []
    for rows in dated:
        own = [of_scans[row] for row in rows if row in of_scans]
        for row in rows:
            if row in of_scans or not own:
                continue
            moment = by_cell.get(cells[row])
            if moment and (max(moment, *own) - min(moment, *own)) / _YEAR <= _LONGEST_FOLLOW_UP:
                moments[row] = moment
            else:
                bad.append(row)
    if bad:
        subjects = list(dict.fromkeys(scans.table.cells(scans.id_column)[row] for row in bad))
        cause = f"For subject {listing(subjects)}, '{column}' is not a likely date at a visit without a scan, so "
        cause += "years() does not count from that visit."
        problems.warn(scans.table.where(bad[0], column), cause, "Write it as YYYY-MM-DD, or leave it empty if unknown.")
    return moments


def _read(scans: Scans, column: str, wanted: list[str]) -> dict[str, datetime]:
    """Reads the study's dates. If they leave the order open, those of the file's other people may settle it."""
    try:
        return read_dates(dict.fromkeys(wanted), scans.date_order)
    except DatesError as error:
        home = scans.table.home(column)
        if error.cells or not home.has(column):
            raise
        try:
            return read_dates(dict.fromkeys([*wanted, *home.cells(column)]), scans.date_order)
        except DatesError:
            raise error from None


def _refuse_other_text(scans: Scans, column: str, rows: list[int]) -> None:
    """Refuses these rows, which hold no date. A mistyped date could still identify a person, so it is not quoted."""
    table = scans.table
    subjects = table.cells(scans.id_column)
    remedy = "Write it as YYYY-MM-DD, or leave it empty if unknown."
    if rows and all(text.parse_number(table.cells(column)[row]) is not None for row in rows):
        remedy += f" If the column is a time in numbers, use it without years(). For a code, set missing for {column}."
    errors = []
    for row in rows[:_MOST_NAMED]:
        cause = f"For subject {subjects[row]}, '{column}' is not a date with a day, month and year."
        errors.append(Problem(table.where(row, column), cause, remedy))
    others = list(dict.fromkeys(subjects[row] for row in rows[_MOST_NAMED:]))
    if others:
        cause = f"'{column}' is not a date for subject {listing(others)} either."
        errors.append(Problem(table.home(column).source, cause, remedy))
    if errors:
        raise InputError(*errors)
