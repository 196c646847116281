"""The key `tables`: more columns for the study's rows, joined by ID, and by visit where a table has one."""

import re
from collections import defaultdict
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

from roiqif._problems import InputError, Problem, Problems, listing, refuse
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.build import Roles, unwanted
from roiqif.study.scans.matching import unpadded
from roiqif.study.scans.repeating_forms import rows_beside_scans
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden
from roiqif.study.tables.joining import agreed
from roiqif.study.tables.table import PlacedColumn, Table, header_key

_MOST_NAMED = 5


@dataclass(frozen=True)
class Further:
    """A further table, as it was read."""

    table: Table
    id_column: str
    visit_column: str | None
    columns: Sequence[str] | None  # the names of the columns to take; by default all
    dated: Collection[str]  # the columns that years() reads, of any table

    def taken(self, roles: Roles) -> list[int]:
        """The positions of the columns that the study gets."""
        table = self.table
        key_names = (self.id_column, self.visit_column, roles.id_column, roles.visit_column)
        keys = [table.find(name) for name in key_names if name and table.has(name)]
        positions = range(len(table.header)) if self.columns is None else map(table.find, self.columns)
        return [position for position in dict.fromkeys(positions) if table.header[position] and position not in keys]


@dataclass(frozen=True)
class Join:
    """The outcome of joining a further table to the study's."""

    source: str
    by_visit: bool
    matched: list[bool]  # for each row of the study's table
    carries: bool  # whether per_subject gives some of its values to scans that it lacks
    visits_apart: str  # a sentence for the warning, if each table has visits that the other lacks

    def report(self, scans: Scans, problems: Problems) -> str:
        """Warns of the subjects or scans that the table lacks, and returns a sentence for the methods."""
        lacking = [i for i, row in enumerate(scans.rows) if not self.matched[row]]
        ids = [scans.ids[i] for i in lacking]
        names = ids if self.by_visit else list(dict.fromkeys(scans.items[i].subject for i in lacking))
        total = len(scans.ids) if self.by_visit else len(scans.rows_by_subject)
        count = f"{len(names):,} of the {total:,} {'scans' if self.by_visit else 'subjects'}"
        sentence = f"Columns of {PurePath(self.source).name} were joined by ID{' and visit' if self.by_visit else ''}"
        if not lacking:
            return f"{sentence}."
        but = " but those of per_subject" if self.carries else ""
        cause = f"The table lacks {count}, who get no value from it{but}: {listing(names)}."
        remedy = "Add their rows, if the values exist."
        if self.visits_apart:
            cause += f" {self.visits_apart}"
            remedy += " If those are the same visits, write them alike."
        problems.warn(self.source, cause, remedy, ids)
        return f"{sentence}; it lacked {count}."


def add_table(study: Table, count: int, further: Further, roles: Roles, problems: Problems) -> tuple[Table, Join]:
    """The study's table with the further table's columns, and the outcome of the join.

    The first `count` rows of `study` are its own. The further table's rows for the study's subjects that match no scan,
    such as a screening visit, are added at the end.
    """
    visit_column = roles.visit_column if further.visit_column else None
    if visit_column and not study.has(visit_column):
        cause = f"This table has a column of visits, but {study.source} has no column '{visit_column}'."
        raise refuse(further.table.source, cause, "Name the table that lists the scans under visits, not tables.")
    id_column = str(roles.id_column)
    skipped = unwanted(study, _scans(study, id_column, roles.visit_column), roles)
    known = _scans(study, id_column, visit_column)
    if further.visit_column:
        further = replace(further, table=_with_visits_spelt_as(known[:count], further.table, further.visit_column))
    table = _within_include(further, roles)
    further = replace(further, table=table)
    for name in filter(None, (further.id_column, further.visit_column)):
        table.refuse_sheet_errors(name, range(len(table.lines)))
    listed = _scans(table, further.id_column, further.visit_column)
    rows = _row_of_each(table, listed, roles, problems)
    wanted = [scan for row, scan in enumerate(known[:count]) if row not in skipped]
    _refuse_mismatches(wanted, known[:count], listed, table.source)
    names = [table.header[position] for position in further.taken(roles)]
    carried = set(map(header_key, roles.per_subject))
    is_carried = [header_key(name) in carried for name in names]
    if wanted and not any(scan.key in rows for scan in wanted):
        dated = {header_key(name) for name in further.dated if study.has(name)}
        of_use = [name for name in names if header_key(name) in carried or header_key(name) in dated]
        _refuse_other_visits(wanted, listed, names, of_use, roles, table.source)

    matches = [rows.get(scan.key) for scan in known]
    matched = [match is not None for match in matches]
    if all(is_carried):
        having = {scan.key[0] for scan in listed}
        matched = [scan.key[0] in having for scan in known]
    subjects = {scan.key[0] for scan in known}
    used = set(matches)
    others = [row for row, scan in enumerate(listed) if row not in used and scan.key[0] in subjects]
    if others:
        keys = {id_column: [listed[row].subject for row in others]}
        if visit_column:
            keys[visit_column] = [listed[row].visit for row in others]
        study = study.with_rows([table.where(row) for row in others], keys)
    free_to_differ = {*skipped, *range(count, len(study.lines))}
    merged = _with_columns(study, further, roles, [*matches, *others], free_to_differ, problems)
    apart = "" if all(is_carried) else _visits_apart(wanted, listed)
    return merged, Join(table.source, bool(visit_column), matched, any(is_carried) and not all(is_carried), apart)


def _scans(table: Table, id_column: str, visit_column: str | None) -> list[Scan]:
    if visit_column and table.has(visit_column):
        return list(map(Scan, table.cells(id_column), table.cells(visit_column)))
    return list(map(Scan, table.cells(id_column)))


def _with_visits_spelt_as(scans: list[Scan], table: Table, column: str) -> Table:
    """The table with the study's spelling of each visit, since a program may have saved 1 as 1.0."""
    visits = {scan.key[1] for scan in scans}
    spellings = {text.level_key(visit): visit for visit in visits}
    if len(spellings) < len(visits):  # the study itself tells such spellings apart
        return table
    cells = [spellings.get(text.level_key(cell), cell) for cell in table.cells(column)]
    return table.with_cells(column, cells, table.places(column))


def _within_include(further: Further, roles: Roles) -> Table:
    """The further table, cut down by `include` if its IDs repeat, as the study's own table is."""
    table = further.table
    listed = _scans(table, further.id_column, further.visit_column)
    if not roles.include or len({scan.key for scan in listed}) == len(listed):
        return table
    outside = unwanted(table, listed, replace(roles, exclude=()))
    return table.select([row for row in range(len(listed)) if row not in outside])


def _row_of_each(table: Table, listed: list[Scan], roles: Roles, problems: Problems) -> dict[tuple[str, str], int]:
    """The row of each scan, by its key. Rows that name no scan, or the same scan twice, are refused."""
    excluded = unwanted(table, listed, replace(roles, include={}))
    beside = rows_beside_scans(table, listed, excluded, problems)
    by_visit = any(scan.visit for scan in listed)
    rows = defaultdict(list)
    for row, scan in enumerate(listed):
        if not scan.key[0]:
            raise refuse(table.where(row), "The row has no ID.", "Correct or remove it.")
        if row in beside:
            continue
        if by_visit and text.is_missing(scan.visit) and row not in excluded:
            raise refuse(table.where(row), f"The row of {scan.subject} has no visit.", "Correct or remove it.")
        rows[scan.key].append(row)
    repeats = [same for same in rows.values() if len(same) > 1 and same[0] not in excluded]
    if repeats:
        raise InputError(*_repeated(table, listed, repeats, roles))
    return {key: same[0] for key, same in rows.items()}


def _repeated(table: Table, listed: list[Scan], repeats: list[list[int]], roles: Roles) -> list[Problem]:
    remedy = "Keep one row."
    if not roles.visit_column:
        remedy += " If the rows are visits, choose one with include, as in include: {visit: 1}."
    elif not listed[repeats[0][0]].visit:
        remedy += f" If the rows are visits, name their column: {{file: {table.source}, visit_column: NAME}}."
    errors = []
    for first, *others in repeats[:_MOST_NAMED]:
        also = listing([table.where(row).removeprefix(f"{table.source}, ") for row in others])
        errors.append(Problem(table.where(first), f"The ID '{listed[first]}' is repeated in {also}.", remedy))
    more = [listed[same[0]] for same in repeats[_MOST_NAMED:]]
    if more:
        errors.append(Problem(table.source, f"These IDs are repeated too: {listing(more)}.", remedy))
    return errors


def _refuse_mismatches(wanted: list[Scan], known: list[Scan], listed: list[Scan], source: str) -> None:
    """Refuses a table that has none of the `wanted` scans' subjects, or that spells a scan otherwise."""

    def loosely(scan: Scan) -> tuple[str, ...]:
        return unpadded(Scan(scan.subject.casefold(), scan.visit.casefold()))

    listed_keys = {scan.key for scan in listed}
    known_keys = {scan.key for scan in known}
    lacking = [scan for scan in wanted if scan.key not in listed_keys]
    if not lacking:
        return
    strangers = {loosely(scan): scan for scan in listed if scan.key not in known_keys}
    for scan in lacking:
        other = strangers.get(loosely(scan))
        if other:
            cause = f"Its '{other}' matches the study's '{scan}' but for zero padding or case."
            raise refuse(source, cause, "Write them alike; spreadsheets drop leading zeros.")
    if {scan.key[0] for scan in wanted}.isdisjoint(scan.key[0] for scan in listed):
        cause = f"It has none of the study's IDs. The study has {listing(wanted, 3)}; it has {listing(listed, 3)}."
        raise refuse(source, cause, f"Write them alike, or name the right column: {{file: {source}, id_column: NAME}}.")


def _visits_apart(wanted: list[Scan], listed: list[Scan]) -> str:
    """A sentence that lists the visits that only the table has, and those that only the study has; or ""."""

    def only_in(scans: list[Scan], others: list[Scan]) -> str:
        visits = {scan.key[1] for scan in scans} - {scan.key[1] for scan in others} - {""}
        return listing(list(dict.fromkeys(map(hidden, sorted(visits, key=text.natural_order)))), _MOST_NAMED)

    its, ours = only_in(listed, wanted), only_in(wanted, listed)
    return f"It has visit {its}, where the study has {ours}." if its and ours else ""


def _refuse_other_visits(
    wanted: list[Scan], listed: list[Scan], names: list[str], of_use: list[str], roles: Roles, source: str
) -> None:
    """Refuses a table that has the study's subjects but no scan, unless some columns are `of_use` without one.

    If its visits have the study's numbers, as V1 has, the other columns are likely meant for the scans.
    """

    def numbers(scans: list[Scan]) -> set[int]:
        return {int(found[0]) for scan in scans if (found := re.search("[0-9]{1,9}", scan.visit))}

    if of_use and (of_use == names or not numbers(wanted) or not numbers(wanted) <= numbers(listed)):
        return
    cause = f"It has the study's IDs, but none of their scans. {_visits_apart(wanted, listed)}".strip()
    remedy = "If they are the same visits, write them alike. "
    if of_use:
        remedy += f"If not, give this table {as_setting('columns', of_use)}."
    else:
        setting = as_setting("per_subject", [*roles.per_subject, *(names if len(names) == 1 else ["NAME"])])
        remedy += f"If a value holds for all of a subject's scans, write {setting}."
    raise refuse(source, cause, remedy)


def _with_columns(
    study: Table, further: Further, roles: Roles, matches: list[int | None], skipped: Container[int], problems: Problems
) -> Table:
    table = further.table
    places = [table.source if row is None else table.where(row) for row in matches]
    remedy = "Correct one. If they are different things, rename one, or take only the columns that you need: "
    remedy += f"{{file: {table.source}, columns: [NAME]}}."
    columns = []
    for position in further.taken(roles):
        name = table.header[position]
        cells = ["" if row is None else table.columns[position][row] for row in matches]
        if study.has(name):
            # The two tables need not agree about scans that are left out.
            cells = ["" if row in skipped and old else cells[row] for row, old in enumerate(study.cells(name))]
            both = agreed(name, (study.cells(name), study.places(name)), (cells, places), remedy, problems)
            columns.append(PlacedColumn(name, *both))
        else:
            columns.append(PlacedColumn(name, cells, places))
    return study.joined_with(table).with_columns(columns, table)
