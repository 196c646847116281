"""The key `by_visit`: a column for each visit, such as age and age_ses02, becomes one covariate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from roiqif._problems import Problems, listing, nearest, refuse
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden
from roiqif.study.tables.table import Table

ByVisit = Mapping[str, Mapping[str, str]]  # by covariate and visit, the column


def _key(visit: str) -> str | float:
    return text.level_key(text.tidy(visit))


def a_row_a_visit(table: Table, visit_column: str, by_visit: ByVisit) -> Table:
    """For a study in which no table lists the visits: each subject's row, once for each visit that by_visit names."""
    visits: dict[str | float, str] = {}
    for columns in by_visit.values():
        for visit in columns:
            visits.setdefault(_key(visit), text.tidy(visit))
    subjects = range(len(table.lines))
    longer = table.select([row for row in subjects for _ in visits])
    return longer.with_cells(visit_column, list(visits.values()) * len(subjects), longer.places())


def gathered(table: Table, visit_column: str, by_visit: ByVisit) -> Table:
    """The table with a column for each covariate, in which each row has the cell of its own visit's column."""
    visits = [_key(visit) for visit in table.cells(visit_column)]
    result = table
    for name, columns in by_visit.items():
        _check(table, visit_column, name, columns)
        cells = [""] * len(visits)
        places = list(table.places(visit_column))
        for visit, column in columns.items():
            key = _key(visit)
            visit_cells = table.cells(column)
            visit_places = table.places(column)
            for row in range(len(visits)):
                if visits[row] == key:
                    cells[row] = visit_cells[row]
                    places[row] = f"{visit_places[row]} ({column})"
        # The new column's decimal mark is judged as in the table that its columns came from.
        home = table.home(next(iter(columns.values())))
        result = result.with_cells(name, cells, places)
        result = replace(result, homes=result.homes | {result.header[result.find(name)]: home})
    return result


def _check(table: Table, visit_column: str, name: str, columns: Mapping[str, str]) -> None:
    where = f"by_visit, {name}"
    known = {_key(visit): visit for visit in dict.fromkeys(table.cells(visit_column)) if visit}
    for visit, column in columns.items():
        if _key(visit) not in known:
            raise refuse(where, f"No scan has {visit_column} '{visit}'.", nearest(visit, known.values()))
        if not table.has(column):
            raise refuse(where, f"There is no column '{column}'.", nearest(column, filter(None, table.header)))
    if len(set(map(_key, columns))) < len(columns):
        raise refuse(where, f"Two of {listing(list(columns))} are the same visit.", "Keep one of them.")
    if table.has(name) and table.find(name) not in map(table.find, columns.values()):
        cause = f"{table.home(name).source} already has a column '{name}', which is none of those listed."
        raise refuse(where, cause, "List it under its visit, or give the new covariate another name.")


def report_by_visit(scans: Scans, by_visit: ByVisit, per_subject: Sequence[str], problems: Problems) -> list[str]:
    """Warns of the visits for which no column is named, and gives sentences for the methods."""
    sentences = []
    carried = set(map(scans.table.find, per_subject))
    for name, columns in by_visit.items():
        keys = set(map(_key, columns))
        visits = dict.fromkeys(scan.visit for scan in scans.items)
        others = [hidden(visit) for visit in visits if _key(visit) not in keys]
        if others and scans.table.find(name) not in carried:
            cause = f"No column is named for visit {listing(others)}, so those scans have no value for '{name}'."
            remedy = "Name the column, if there is one. If one value holds for all of a subject's scans, write "
            remedy += f"{as_setting('per_subject', [*per_subject, name])}."
            problems.warn(f"by_visit, {name}", cause, remedy)
        sources = ", ".join(f"'{column}' at visit {hidden(visit)}" for visit, column in columns.items())
        sentences.append(f"The covariate {name} was taken from the columns {sources}.")
    return sentences
