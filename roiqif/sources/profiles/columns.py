"""Decides which column of a long table of profiles holds what: as `profile_columns` says, or by the usual names."""

from collections.abc import Iterable
from dataclasses import dataclass

from roiqif._problems import nearest, refuse
from roiqif.sources.profiles.curves import NODE_COLUMNS, TRACT_COLUMNS, visit_column_of
from roiqif.study.config.schema import ProfileColumns
from roiqif.study.scans.build import ID_COLUMNS
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_LEFT = {"l", "lh", "left"}
_RIGHT = {"r", "rh", "right"}


@dataclass(frozen=True)
class Request:
    """What is wanted from one file, and what is known of it beforehand."""

    measure: str
    scan: Scan | None  # the scan that the file's path names, if any
    tract: str  # the tract that the file's path names, if any
    scans: Scans
    named: ProfileColumns
    tracts_are_chosen: bool
    side: str | None = None  # the column that gave the sides in the study's other files

    @property
    def named_columns(self) -> dict[str, str]:
        """The headings under `profile_columns`, by their keys."""
        return {key: text.tidy(name).replace("{measure}", self.measure) for key, name in self.named if name}

    @property
    def is_named(self) -> bool:
        return bool(self.named_columns)

    def prefixed(self, table: Table) -> list[str]:
        """The headings that end in the measure, such as dti_fa."""
        return [name for name in table.header if text.fold(name).endswith(f"_{text.fold(self.measure)}")]


def usual_columns(table: Table, request: Request) -> ProfileColumns:
    """The columns that `profile_columns` names or that have a usual name, less those that the path makes needless."""
    found: dict[str, str] = {}
    for key, name in request.named_columns.items():
        if not table.has(name):
            cause = f"There is no column '{name}', which profile_columns gives as {key}."
            raise refuse(table.source, cause, nearest(name, filter(None, table.header)))
        heading = table.header[table.find(name)]
        if heading in found.values():
            raise refuse("profile_columns", f"The column '{name}' is given twice.", "Give each key its own column.")
        found[key] = heading
    _refuse_needless(found, request)
    usual = {"node": list(NODE_COLUMNS), "side": [request.side] if request.side else []}
    if not (request.scan and request.tract):  # a single curve's rows are counted from 0 instead
        usual["node"].append("point")
    if not request.tract:
        usual["tract"] = list(TRACT_COLUMNS)
    if not request.scan:
        usual["subject"] = ["subjectID", *ID_COLUMNS, request.scans.id_column]
        usual["visit"] = [visit_column_of(table, request.scans)] if request.scans.visit_column else []
    for key, names in usual.items():
        headings = (table.header[table.find(name)] for name in names if table.has(name))
        if key not in found and (first := next((name for name in headings if name not in found.values()), None)):
            found[key] = first
    return ProfileColumns(**found)


def _refuse_needless(named: dict[str, str], request: Request) -> None:
    """Refuses a key that the path or the study makes needless.

    Ignoring it would let the user think that it was used.
    """
    for key, in_path in (("subject", request.scan), ("visit", request.scan), ("tract", request.tract)):
        if key in named and in_path:
            cause = f"It names a column for the {key}, but the path of profiles tells that already."
            raise refuse("profile_columns", cause, f"Remove {key}.")
    if "visit" in named and not request.scans.visit_column:
        remedy = "Set visit_column to the subject table's column of visits."
        raise refuse("profile_columns", "It names a column of visits, but the study has none.", remedy)


def side_column(table: Table, rows_of_curves: Iterable[list[int]]) -> str | None:
    """The column that has both left and right among the rows of one subject's tract, whatever it is called."""
    groups = list(rows_of_curves)
    for heading, cells in zip(table.header, table.columns, strict=True):
        if heading and _has_both_sides(cells) and any(_has_both_sides(cells[row] for row in rows) for rows in groups):
            return heading
    return None


def _has_both_sides(cells: Iterable[str]) -> bool:
    words = {cell.casefold() for cell in set(cells)}
    return bool(words & _LEFT and words & _RIGHT)
