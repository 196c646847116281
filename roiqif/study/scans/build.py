"""Turns a table with a row a scan into the study's scans."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace

from roiqif._problems import InputError, Problems, listing, nearest, refuse
from roiqif.study import limits
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.matching import PADDING_REMEDY, unpadded
from roiqif.study.scans.per_subject import Conflict, carried, filled_once, once_only, rows_by_subject
from roiqif.study.scans.related import warn_of_related
from roiqif.study.scans.repeating_forms import rows_beside_scans
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.ranges import levels_and_ranges, rows_in_ranges
from roiqif.study.tables.spellings import Spellings
from roiqif.study.tables.table import Table

ID_COLUMNS = ("participant_id", "subjectID", "subject", "subject_id", "id")
_MOST_NAMED = 5


@dataclass(frozen=True)
class Roles:
    """Which columns name a scan, and which scans are wanted."""

    id_column: str | None = None
    visit_column: str | None = None
    family_column: str | None = None
    exclude: Sequence[Scan] = ()
    include: Mapping[str, Sequence[str]] = field(default_factory=dict)
    codes: Codes = field(default_factory=Codes)
    per_subject: Sequence[str] = ()
    date_order: str | None = None
    spellings: Spellings = field(default_factory=Spellings)


def id_column_of(table: Table) -> str | None:
    """The first of the usual names that the table has. `subjectID` and `subject_id` may both be there."""
    return next((name for name in ID_COLUMNS if table.has(name)), None)


def required_id_column(table: Table, named: str | None) -> str:
    if (column := named or id_column_of(table)) is None:
        raise refuse(table.source, "There is no ID column.", f"Name it {' or '.join(ID_COLUMNS)}, or set id_column.")
    return column


def unwanted(table: Table, scans: Sequence[Scan], roles: Roles) -> dict[int, str]:
    """The rows that include or exclude leaves out, each with the reason."""
    reasons = {}
    for column, values in roles.include.items():
        if not table.has(column):
            continue
        key = roles.spellings.key(column)
        levels, ranges = levels_and_ranges(values, table.cells(column))
        keys = set(map(key, levels))
        in_range = rows_in_ranges(table, column, range(len(table.lines)), ranges)
        for row, cell in enumerate(table.cells(column)):
            if key(cell) not in keys and row not in in_range:
                reasons[row] = f"Outside include ({column} is {hidden(cell) or 'empty'})."
    excluded = {scan.key for scan in roles.exclude}
    for row, scan in enumerate(scans):
        whole_subject = (scan.key[0], "")
        if scan.key in excluded or whole_subject in excluded:
            reasons[row] = "Listed under exclude."
    return reasons


def scans_from(table: Table, roles: Roles, problems: Problems, further_rows: range = range(0)) -> Scans:
    """The table's wanted scans, checked, and sorted by subject and visit.

    The `further_rows`, at the table's end, are not scans. They only hold more values of their subjects.
    """
    id_column = required_id_column(table, roles.id_column)
    count = len(table.lines) - len(further_rows)
    if count > limits.SUBJECTS:
        raise refuse(table.source, f"{count:,} scans exceed the limit of {limits.SUBJECTS:,}.", "Use fewer.")
    if isinstance(roles.codes.given, Mapping):
        for column in roles.codes.given:
            table.find(column)  # refuses one that the table lacks
    for column in roles.spellings.case_sensitive:
        table.find(column)
    table = roles.codes.blanked(table, id_column, roles.visit_column)
    table, conflicts = carried(table, id_column, roles.per_subject, further_rows)
    _check_inclusions(table, count, roles, problems)

    visits = _optional_cells(table, roles.visit_column)
    families = _optional_cells(table, roles.family_column)
    scans = list(map(Scan, table.cells(id_column), visits, families))
    check_exclusions(scans, roles.exclude, "exclude", table.source, problems)
    scans = scans[:count]
    _report_conflicts(conflicts, table, scans, roles, problems)
    _warn_of_sparse_roles(table, scans, id_column, roles, problems)
    reasons = {row: reason for row, reason in unwanted(table, scans, roles).items() if row < count}
    beside = rows_beside_scans(table, scans, reasons, problems)
    reasons = {row: reason for row, reason in reasons.items() if row not in beside}
    rows = _wanted_rows(table, scans, beside.union(reasons), roles.visit_column, problems)
    kept = [rows[key] for key in sorted(rows, key=lambda key: (key[0], text.natural_order(key[1])))]
    if not kept:
        problems.stop_on_errors()
        raise refuse(table.source, "No subject is left to analyse.", "Add subjects, or exclude fewer.")

    for name in filter(None, (id_column, roles.visit_column, roles.family_column)):
        table.refuse_sheet_errors(name, kept)
    _settle_spellings(table, scans, kept, roles, problems)
    kept_scans = tuple(scans[row] for row in kept)
    _check_families(table, {row: scans[row] for row in kept}, roles.family_column, problems)

    left_out = {}
    for row, reason in reasons.items():
        scan = scans[row]
        if scan.key not in rows:
            left_out[scan.key] = (scan, reason)
    found = Scans(
        table=table,
        items=kept_scans,
        rows=tuple(kept),
        left_out=tuple(left_out[key] for key in sorted(left_out)),
        id_column=id_column,
        visit_column=roles.visit_column,
        family_column=roles.family_column,
        codes=roles.codes,
        date_order=roles.date_order,
        further_rows=further_rows,
        spellings=roles.spellings,
    )
    warn_of_related(found, problems)
    return found


def _settle_spellings(table: Table, scans: list[Scan], kept: list[int], roles: Roles, problems: Problems) -> None:
    """Gives each family one spelling, in place. Visits keep their spelling, since it names their files."""
    rule = roles.spellings
    if column := roles.family_column:
        where = table.home(column).source
        rows = [row for row in kept if scans[row].family]
        ids = [str(scans[row]) for row in rows]
        families = rule.joined(column, [scans[row].family for row in rows], ids, "family", where, problems)
        rule.warn_if_kept_apart(column, families, "family", where, problems)
        for row, family in zip(rows, families, strict=True):
            scans[row] = replace(scans[row], family=family)
    if column := roles.visit_column:
        visits = [scans[row].key[1] for row in kept]
        rule.warn_if_kept_apart(column, visits, "visit", table.home(column).source, problems)


def _optional_cells(table: Table, column: str | None) -> list[str]:
    """A column's cells, empty where there is no value. All are empty if no column is named."""
    if not column:
        return [""] * len(table.lines)
    return ["" if text.is_missing(cell) else cell for cell in table.cells(column)]


def _wanted_rows(
    table: Table, scans: Sequence[Scan], unwanted_rows: Container[int], visit_column: str | None, problems: Problems
) -> dict[tuple[str, str], int]:
    """The row of each wanted scan, by its key. A row that names no scan, or one already named, is an error."""
    rows: dict[tuple[str, str], int] = {}
    for row, scan in enumerate(scans):
        subject, visit = scan.key
        where = table.where(row, visit_column)
        if not subject or "\n" in scan.subject:
            problems.error(where, "The row has no ID, or one of several lines.", "Correct or remove it.")
        elif row in unwanted_rows:
            continue
        elif visit_column and not visit:
            cause = f"Subject {scan} has no {visit_column}."
            problems.error(where, cause, "Give each scan its visit, or leave the subject out with exclude or include.")
        elif scan.key in rows:
            _report_duplicate(scan, where, table.where(rows[scan.key], visit_column), problems)
        else:
            rows[scan.key] = row
    return rows


def _report_duplicate(scan: Scan, where: str, first_place: str, problems: Problems) -> None:
    file = where.rpartition(", row ")[0]
    also = first_place.removeprefix(f"{file}, ")
    if scan.visit:
        problems.error(where, f"The scan '{scan}' appears twice, also in {also}.", "Keep one row.")
    else:
        remedy = "Repeated visits are not independent subjects: name their column under visit_column."
        problems.error(where, f"The ID '{scan}' appears twice, also in {also}.", remedy)


def _report_conflicts(
    conflicts: Sequence[Conflict], table: Table, scans: Sequence[Scan], roles: Roles, problems: Problems
) -> None:
    """Reports the subjects with two values of a per_subject column. Those who are left out need not agree."""
    for column in dict.fromkeys(conflict.column for conflict in conflicts):
        # A value that is in doubt cannot itself leave its subject out.
        include = {name: roles.include[name] for name in roles.include if table.find(name) != table.find(column)}
        skipped = unwanted(table, scans, replace(roles, include=include))
        analysed = {scan.key[0] for row, scan in enumerate(scans) if row not in skipped}
        found = [conflict for conflict in conflicts if conflict.column == column and conflict.subject in analysed]
        errors = [conflict.problem for conflict in found if not conflict.is_settled]
        if errors:
            raise InputError(*errors[:_MOST_NAMED])
        if found:
            first, *others = found
            more = f" The same holds for subject {listing([other.subject for other in others])}." if others else ""
            problems.warn(first.problem.where, first.problem.cause + more, first.problem.remedy)


def _check_inclusions(table: Table, count: int, roles: Roles, problems: Problems) -> None:
    for column, values in roles.include.items():
        table.refuse_sheet_errors(column, range(count))
        cells = list(filter(None, table.cells(column)))
        if not cells:
            raise refuse("include", f"The column '{column}' has no value in any row.", "Fill it in, or use another.")
        levels, ranges = levels_and_ranges(values, cells)
        rows_in_ranges(table, column, range(count), ranges, "include")
        roles.spellings.named(column, cells, levels, "include")
        roles.spellings.review_choice(column, cells, levels, "include", problems)


def _warn_of_sparse_roles(
    table: Table, scans: Sequence[Scan], id_column: str, roles: Roles, problems: Problems
) -> None:
    """Warns of columns that choose or relate the scans, and are too empty to do so."""
    for column in roles.include:
        cells = table.cells(column)
        having = filled_once(cells, rows_by_subject(table, id_column))
        filled = {scan.key for scan, cell in zip(scans, cells, strict=False) if not text.is_missing(cell)}
        if any(scan.key[0] in having and scan.key not in filled for scan in scans):
            problem = once_only("include", column)
            problems.warn(problem.where, problem.cause, problem.remedy)
    if roles.family_column and all(map(text.is_missing, table.cells(roles.family_column))):
        cause = f"The column '{roles.family_column}' is empty, so all subjects are analysed as unrelated."
        problems.warn("family_column", cause, "Fill it in, or remove the key.")


def check_exclusions(
    scans: Sequence[Scan], exclude: Sequence[Scan], where: str, source: str, problems: Problems
) -> None:
    """Checks that each entry under exclude names a subject or a scan of the table."""
    if not exclude:
        return
    known = {}
    for scan in scans:
        whole_subject = Scan(scan.subject)
        known[whole_subject.key] = whole_subject
        known[scan.key] = scan
    for wanted in exclude:
        if wanted.key in known:
            continue
        other = next((scan for scan in known.values() if unpadded(scan) == unpadded(wanted)), None)
        remedy = PADDING_REMEDY.format(other) if other else nearest(str(wanted), map(str, known.values()))
        problems.error(where, f"'{wanted}' is not in {source}.", remedy)


def _check_families(table: Table, scans: Mapping[int, Scan], column: str | None, problems: Problems) -> None:
    """Checks that all of a subject's scans, which are given by row, name one family."""
    first_rows: dict[str, int] = {}
    for row, scan in scans.items():
        first_row = first_rows.setdefault(scan.key[0], row)
        first_family = scans[first_row].family
        if scan.family != first_family:
            cause = f"Subject {scan.subject} is in two families: '{scan.family}' here, and '{first_family}' in "
            cause += f"{table.where(first_row, column)}."
            remedy = "Give all of a subject's rows one family."
            if not (scan.family and first_family):
                remedy += f" To fill the empty ones, write {as_setting('per_subject', [column])}."
            problems.error(table.where(row, column), cause, remedy)
