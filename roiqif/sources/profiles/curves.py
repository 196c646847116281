"""The long form into which every layout of tract profiles is read, and what the layouts' readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from roiqif._linalg import Array
from roiqif._problems import listing, refuse
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables.table import Table, header_key

TRACT_COLUMNS = ("tractID", "bundle", "tract", "structureID")
NODE_COLUMNS = ("nodeID", "node")


@dataclass(frozen=True)
class Curve:
    """One scan's values along one tract."""

    scan: Scan
    tract: str
    nodes: Array
    values: Array


@dataclass(frozen=True)
class TableCurves:
    """One measure's curves in one table."""

    items: list[Curve]
    selection: str | None = None  # where the measure lies, if the table can hold several, such as "the column 'fa'"
    unread: tuple[str, ...] = ()  # the columns beside the nodes' that were passed over
    side: str | None = None  # the column that gave the tracts' sides


def names_any(header: list[str], names: Sequence[str]) -> bool:
    return not set(map(header_key, names)).isdisjoint(map(header_key, header))


def one_of(table: Table, names: Sequence[str]) -> str:
    """The first of these columns that the table has; else the first of all, for the message to name."""
    return next((name for name in names if table.has(name)), names[0])


def visit_column_of(table: Table, scans: Scans) -> str:
    return one_of(table, ["sessionID", scans.visit_column or "sessionID", "session"])


def scan_named(name: str, scans: Scans) -> Scan:
    """The scan that a name such as sub-01_ses-2 stands for."""
    subject, _, visit = name.rpartition("_ses-")
    return Scan(subject, visit) if subject and scans.visit_column else Scan(name)


def require_filled(table: Table, heading: str, cells: Sequence[object]) -> None:
    blank = [table.lines[row] for row, cell in enumerate(cells) if not cell]
    if blank:
        raise refuse(f"{table.source}, row {listing(blank)}", f"The {heading} is missing.", "Fill it in.")


def values_at(table: Table, position: int) -> Array:
    """The numbers in the column at this position, with NaN for those that are not finite."""
    cells = ["" if cell.lstrip("+-").casefold() in ("inf", "nan") else cell for cell in table.columns[position]]
    name = table.header[position]
    # A header of one name makes the look-up quick. The other columns are kept, since they show the decimal mark.
    narrowed = replace(table, header=[name], columns=[cells, *table.columns])
    return narrowed.numbers(name, range(len(table.lines)), "Correct it, or leave it empty if unknown.")
