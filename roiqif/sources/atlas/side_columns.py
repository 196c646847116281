"""Label tables with a row for each structure, and a column of values for each side, as RMINC's are."""

import re
from collections.abc import Iterator

from roiqif.sources.atlas.label_lists import Entry
from roiqif.sources.atlas.sides import partners
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_OF_VALUES = re.compile(r"(?i)(label|value|index|id|number)s?([\s_.-]*(value|id|number))?")


def side_columns(header: list[str], may_be_bare: bool) -> tuple[int, int] | None:
    """The positions of the left and the right values. `may_be_bare` allows the headings `left` and `right` alone."""
    headings = {i: f"{name} label" if may_be_bare and _is_bare(name) else name for i, name in enumerate(header)}
    return next((pair for shared, pair in partners(headings).items() if _OF_VALUES.fullmatch(shared)), None)


def _is_bare(heading: str) -> bool:
    return text.fold(heading) in ("left", "right", "lh", "rh", "l", "r")


def side_entries(table: Table, name_column: int, sides: tuple[int, int]) -> Iterator[Entry]:
    """Yields an entry for each side of each structure. One with the same value for both sides keeps its bare name."""
    lefts, rights = (table.columns[position] for position in sides)
    for line, name, left, right in zip(table.lines, table.columns[name_column], lefts, rights, strict=True):
        is_one = text.level_key(left) == text.level_key(right)
        for side, value in (("", left),) if is_one else (("left ", left), ("right ", right)):
            if name and not (text.is_missing(value) or text.is_placeholder(value)):
                yield line, value, side + name
