"""Decides whether a wide table of profiles has a row or a column for each subject. IDs such as 1 to 16 fit both."""

from itertools import pairwise

from roiqif._problems import refuse
from roiqif.sources.profiles.curves import NODE_COLUMNS, names_any, scan_named
from roiqif.sources.profiles.subject_rows import has_node_columns
from roiqif.study.scans.build import ID_COLUMNS
from roiqif.study.scans.matching import unpadded
from roiqif.study.scans.scans import Scans
from roiqif.study.tables.table import Table


def subject_column(table: Table, scans: Scans, may_be_columns: bool) -> int | None:
    """The position of the column of IDs; None unless the table has a row for each subject.

    `may_be_columns` says that the path would also suit a column for each subject.
    """
    if names_any(table.header, NODE_COLUMNS) or not has_node_columns(table.header):
        return None
    named = [name for name in (scans.id_column, *ID_COLUMNS) if table.has(name)]
    # Without a known name, the IDs come first, or after a program's row numbers.
    positions = [table.find(name) for name in named] or [0, 1]
    position = max(positions, key=lambda position: subjects_among(table.columns[position], scans))
    down = table.columns[position]
    across = table.header[position + 1 :] if may_be_columns else []
    if named:
        # In a pivoted table, the corner can name what the columns are.
        is_corner = _are_row_numbers(down, across) and _fits(across, scans) and not _fits(down, scans)
        return None if is_corner else position
    if not subjects_among(down, scans):
        return None
    if not subjects_among(across, scans):
        return position
    return position if _runs_down(table, down, across, scans) else None


def _runs_down(table: Table, down: list[str], across: list[str], scans: Scans) -> bool:
    """Whether the subjects are the rows, where the study's IDs are both in a column and in the header."""
    if _fits(down, scans) != _fits(across, scans):
        return _fits(down, scans)
    if _are_row_numbers(down, across):
        return False
    cause = "The subjects' IDs are both in the header and in the first column, so either could be the nodes."
    raise refuse(table.source, cause, "Head the first column 'subject' if each row is one, or else 'node'.")


def _subjects(names: list[str], scans: Scans) -> set[str]:
    """The subjects' keys among the names. Zero padding is ignored here, so that its own message can be given later."""
    return {unpadded(scan_named(name, scans))[0] for name in set(names) if name}


def subjects_among(names: list[str], scans: Scans) -> int:
    """How many of the study's subjects are among the names."""
    return len(_subjects(names, scans) & {unpadded(scan)[0] for scan in scans.items})


def _fits(names: list[str], scans: Scans) -> bool:
    """Whether the names are all of the study's subjects, and no strangers."""
    wanted = {unpadded(scan)[0] for scan in scans.items}
    left_out = {unpadded(scan)[0] for scan, _ in scans.left_out}
    return wanted <= _subjects(names, scans) <= wanted | left_out


def _are_row_numbers(down: list[str], across: list[str]) -> bool:
    """Whether a column only counts the rows. From 1 it could be IDs too, unless the header cannot be the nodes."""
    could_be_nodes = all(name.isdecimal() and name == str(int(name)) for name in across) and _are_even(across)
    return _counts(down) and (down[0] == "0" or not could_be_nodes)


def _are_even(numbers: list[str]) -> bool:
    return len({int(second) - int(first) for first, second in pairwise(numbers)}) == 1


def _counts(cells: list[str]) -> bool:
    """Whether the cells count from 0 or from 1."""
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))
