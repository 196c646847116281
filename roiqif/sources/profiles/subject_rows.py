"""Profiles with a row for each subject, and a column for each node.

subject  1     2     3                  the path or a column gives the tract; also node_1, X1 and the like
ID       AF_left_01  AF_left_02         Detect's, in which the columns give the tract
"""

import re
from collections import Counter, defaultdict

import numpy as np

from roiqif._problems import listing, nearest, refuse
from roiqif.sources.profiles.curves import (
    TRACT_COLUMNS,
    Curve,
    TableCurves,
    names_any,
    one_of,
    require_filled,
    scan_named,
    values_at,
    visit_column_of,
)
from roiqif.sources.profiles.lookalikes import refuse_tract_means
from roiqif.study.scans.build import ID_COLUMNS
from roiqif.study.scans.scans import Scan, Scans
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_Series = dict[float, int]  # by node, the column's position

_NUMBERED = re.compile(r"([^\t;,|]*?)(?:[\s_.-]+(?i:node))?[\s_.:-]*(?<![0-9])([0-9]{1,6})")
_NO_TRACT = ("", "node", "nodeid", "x", "v", "var")  # what programs put before a bare number
_SIDES_OR_NOTHING = ("", "l", "r", "lh", "rh", "left", "right")
_MEASURE_COLUMNS = ("measure", "metric", "scalar")
_LEAST_NODES = 3


def has_node_columns(header: list[str]) -> bool:
    """Whether a row could be a header with a column for each node."""
    numbered = [found for found in map(_stem_and_node, header) if found]
    is_data = any(not node.is_integer() for _, node in numbered) and not names_any(header, ID_COLUMNS)
    if is_data or not numbered:
        return False
    return max(Counter(stem for stem, _ in numbered).values()) >= _LEAST_NODES


def _stem_and_node(heading: str) -> tuple[str, float] | None:
    """Splits AF_left_01 into AF_left and 1."""
    number = text.parse_number(heading)
    if number is not None:
        return "", number
    match = _NUMBERED.fullmatch(heading)
    if match and any(map(str.isalpha, match[1])):
        return match[1], float(match[2])
    return None


def read_subject_rows(table: Table, id_position: int, measure: str, tract: str, scans: Scans) -> TableCurves:
    """The curves in one table. `tract` is what its path gives."""
    tracts = _tract_of_rows(table, tract)
    series = _series(table, id_position)
    if not tracts:
        refuse_tract_means(table, series, id_position)
    _refuse_unnumbered(table, series, id_position)
    of_measure = _named_for(measure, series, names_tracts=not tracts)
    selection = None
    if of_measure:
        series = of_measure
        selection = f"the columns named for {measure}"
    _check_series(table, series, names_tracts=not tracts)
    rows = list(range(len(table.lines)))
    if names_any(table.header, _MEASURE_COLUMNS):
        rows = _rows_of(measure, table)
        selection = f"the rows named for {measure}"
    row_scans = _scan_of_rows(table, id_position, scans)
    _refuse_repeated_rows(table, rows, row_scans, tracts)

    curves = []
    for stem, columns in series.items():
        nodes = np.array(list(columns))
        values = np.column_stack([values_at(table, position) for position in columns.values()])
        curves += [Curve(row_scans[row], tracts[row] if tracts else stem, nodes, values[row]) for row in rows]
    used = {id_position}.union(*(columns.values() for columns in series.values()))
    keys = [*TRACT_COLUMNS, *_MEASURE_COLUMNS, visit_column_of(table, scans)]
    unread = [name for i, name in enumerate(table.header) if name and i not in used and not names_any([name], keys)]
    return TableCurves(curves, selection, tuple(unread))


def _tract_of_rows(table: Table, tract: str) -> list[str]:
    """Each row's tract. Empty if the columns have to give it."""
    if tract:
        return [tract] * len(table.lines)
    if not names_any(table.header, TRACT_COLUMNS):
        return []
    tracts = table.cells(one_of(table, TRACT_COLUMNS))
    require_filled(table, "tractID", tracts)
    return tracts


def _series(table: Table, id_position: int) -> dict[str, _Series]:
    """The numbered columns, by what comes before the number. One that stands alone, such as T1, is no profile."""
    series: dict[str, _Series] = defaultdict(dict)
    for position, heading in enumerate(table.header):
        found = _stem_and_node(heading)
        if not found or position == id_position:
            continue
        stem, node = found
        first = series[stem].setdefault(node, position)
        if first != position:
            cause = f"The columns '{table.header[first]}' and '{heading}' are both node {node:g}."
            raise refuse(table.source, cause, "Keep one, or correct its number.")
    return {stem: columns for stem, columns in series.items() if len(columns) > 1}


def _refuse_unnumbered(table: Table, series: dict[str, _Series], id_position: int) -> None:
    """Refuses what is probably a node with a spoilt heading: a column with none, or one amid a tract's nodes."""
    numbered = {position for columns in series.values() for position in columns.values()}
    spans = [(min(columns.values()), max(columns.values())) for columns in series.values()]
    for position in range(id_position + 1, len(table.header)):
        heading = table.header[position]
        if position in numbered or not any(table.columns[position]):
            continue
        is_amid = any(first < position < last for first, last in spans)
        if is_amid or text.is_missing(heading) or text.sheet_error(heading):
            cause = f"Column {position + 1} lies among the nodes, but its heading '{heading}' names none."
            raise refuse(table.source, cause, "Head it as the other nodes are, or remove it.")


def _named_for(measure: str, series: dict[str, _Series], names_tracts: bool) -> dict[str, _Series]:
    """The series such as AF_left_FA or FA_AF_left, by their names without the measure."""
    word = re.escape(measure)
    at_either_end = re.compile(rf"(?i)^{word}(?:[\s_.-]+|$)|[\s_.-]+{word}$")
    chosen = {}
    for stem, columns in series.items():
        rest, count = at_either_end.subn("", stem, count=1)
        is_tract = names_tracts and text.fold(rest) in _SIDES_OR_NOTHING  # FA and FA_left name tracts too
        if count and not is_tract:
            chosen[rest] = columns
    return chosen


def _check_series(table: Table, series: dict[str, _Series], names_tracts: bool) -> None:
    examples = [f"'{table.header[min(columns.values())]}'" for columns in series.values()]
    if not names_tracts and len(series) > 1:
        cause = f"The columns from {listing(examples, 4)} on could each be the tract's nodes."
        raise refuse(table.source, cause, "Keep only those that are.")
    for stem, example in zip(series, examples, strict=True):
        if names_tracts and text.fold(stem) in _NO_TRACT:
            cause = f"The columns from {example} on are nodes, but nothing names their tract."
            raise refuse(table.source, cause, "Write {tract} where the path has its name, or add a column 'tract'.")


def _rows_of(measure: str, table: Table) -> list[int]:
    column = one_of(table, _MEASURE_COLUMNS)
    cells = table.cells(column)
    rows = [row for row, cell in enumerate(cells) if text.fold(cell) == text.fold(measure)]
    if not rows:
        raise refuse(table.source, f"No row has {measure} as its '{column}'.", nearest(measure, sorted(set(cells))))
    return rows


def _scan_of_rows(table: Table, id_position: int, scans: Scans) -> list[Scan]:
    ids = table.columns[id_position]
    require_filled(table, "subject's ID", ids)
    named = [scan_named(name, scans) for name in ids]
    if not scans.visit_column or all(scan.visit for scan in named):
        return named
    visits = table.cells(visit_column_of(table, scans))
    require_filled(table, "visit", visits)
    return list(map(Scan, ids, visits))


def _refuse_repeated_rows(table: Table, rows: list[int], row_scans: list[Scan], tracts: list[str]) -> None:
    first_rows: dict[tuple[object, str], int] = {}
    for row in rows:
        first = first_rows.setdefault((row_scans[row].key, tracts[row] if tracts else ""), row)
        if first != row:
            cause = f"Subject {row_scans[row]} appears twice, also in row {table.lines[first]}."
            raise refuse(table.where(row), cause, "Keep one row; for repeated visits, set visit_column.")
