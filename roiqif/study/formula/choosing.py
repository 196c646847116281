"""Chooses a model's scans: those in its subset that have every covariate."""

from collections.abc import Mapping
from dataclasses import dataclass

from roiqif._problems import Problem, Problems, listing, refuse
from roiqif.study.formula.expression import dates_of
from roiqif.study.formula.model import ModelSpec
from roiqif.study.scans.build import check_exclusions
from roiqif.study.scans.per_subject import filled_once, once_only
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import hidden
from roiqif.study.tables.ranges import levels_and_ranges, rows_in_ranges


@dataclass(frozen=True)
class Choice:
    chosen: list[int]  # the positions of the model's scans among the study's
    left_out: dict[str, str]  # the reason, by ID
    once_only: list[Problem]  # a problem for each column that is filled in only one of a subject's rows


def choose_scans(spec: ModelSpec, scans: Scans, columns: list[str], where: str, problems: Problems) -> Choice:
    """The scans that are in the subset and have a value in all `columns`, and why each other is left out."""
    everyone = range(len(scans.ids))
    outside = outside_subset(spec.subset, scans, f"{where}, subset", problems) | _excluded(spec, scans, where, problems)
    left_out = dict(outside)
    gaps = []  # in words, how many scans lack each column
    sparse = []
    for name in dict.fromkeys([*spec.subset, *columns]):
        column = dates_of(name) or name
        cells = scans.cells(name, everyone)
        lacking = [i for i in everyone if i not in outside and text.is_missing(cells[i])]
        if not lacking:
            continue
        left_out |= dict.fromkeys(lacking, f"no value for {column}")
        gaps.append(f"{len(lacking):,} lack '{column}'")
        ids = [scans.ids[i] for i in lacking]
        if _is_in_other_rows(scans, column, lacking):
            sparse.append(once_only(where, column))
            problems.warn(where, sparse[-1].cause, sparse[-1].remedy, ids)
        elif len(lacking) + len(outside) == len(everyone):
            among = " in the subset" if outside else ""
            cause = f"The column '{column}' of {scans.table.home(column).source} has no value for any subject{among}."
            raise refuse(where, cause, "Fill it in, or remove it from the model.")
        else:
            cause = f"Left out for lack of '{column}': subject {listing(ids)}."
            problems.warn(where, cause, "Fill in the values to include them.", ids)
    chosen = [i for i in everyone if i not in left_out]
    if not chosen and not sparse:
        cause = "Too few subjects: none is in the subset and has every covariate. "
        cause += f"Of {len(everyone):,}, {', '.join([f'{len(outside):,} are outside the subset', *gaps])}."
        raise refuse(where, cause, "Fill in the values, widen the subset, or use fewer covariates.")
    return Choice(chosen, {scans.ids[i]: reason for i, reason in sorted(left_out.items())}, sparse)


def _excluded(spec: ModelSpec, scans: Scans, where: str, problems: Problems) -> dict[int, str]:
    wanted = [Scan(*entry) for entry in spec.exclude]
    known = [*scans.items, *(scan for scan, _ in scans.left_out)]
    check_exclusions(known, wanted, f"{where}, exclude", scans.table.source, problems)
    keys = {scan.key for scan in wanted}
    listed = [i for i, scan in enumerate(scans.items) if scan.key in keys or (scan.key[0], "") in keys]
    return dict.fromkeys(listed, "listed under the model's exclude")


def _is_in_other_rows(scans: Scans, column: str, lacking: list[int]) -> bool:
    """Whether some scans lack a value only because the table gives it once for each subject."""
    having = filled_once(scans.table.cells(column), scans.rows_by_subject)
    return any(scans.items[i].key[0] in having for i in lacking)


def outside_subset(subset: Mapping[str, list[str]], scans: Scans, where: str, problems: Problems) -> dict[int, str]:
    """The scans whose values put them outside the subset, each with the first reason."""
    outside: dict[int, str] = {}
    for column, wanted in subset.items():
        scans.table.refuse_sheet_errors(column, scans.rows)
        cells = scans.cells(column, range(len(scans.ids)))
        levels, ranges = levels_and_ranges(wanted, cells)
        in_range = rows_in_ranges(scans.table, column, scans.rows, ranges, where)
        wanted_keys = scans.levels_like(column, levels, where)
        scans.spellings.review_choice(column, cells, levels, where, problems)
        level_key = scans.spellings.key(column)
        reasons = {}
        for cell in set(cells):
            if not text.is_missing(cell) and level_key(cell) not in wanted_keys:
                reasons[cell] = f"outside the subset ({column} is {hidden(cell)})"
        for i, cell in enumerate(cells):
            if cell in reasons and scans.rows[i] not in in_range:
                outside.setdefault(i, reasons[cell])
    return outside
