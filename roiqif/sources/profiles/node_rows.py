"""Profiles with a row for each node: long tables such as pyAFQ's, and the columns of TractSeg and TRACULA."""

from dataclasses import replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import listing, nearest, refuse
from roiqif.sources.profiles.column_advice import repeated_node, rows_may_be_counted, unnamed_columns, varying_labels
from roiqif.sources.profiles.columns import Request, side_column, usual_columns
from roiqif.sources.profiles.curves import (
    NODE_COLUMNS,
    TRACT_COLUMNS,
    Curve,
    TableCurves,
    names_any,
    require_filled,
    scan_named,
    values_at,
)
from roiqif.sources.profiles.lookalikes import refuse_measures_as_tracts
from roiqif.sources.profiles.orientation import subjects_among
from roiqif.study.config.schema import ProfileColumns
from roiqif.study.scans.build import ID_COLUMNS
from roiqif.study.scans.scans import Scan
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_ONLY_TRACT = "Profile"  # the tract's name, where neither the path nor a column gives one


def read_node_rows(table: Table, request: Request) -> TableCurves:
    """The curves in one table."""
    columns = usual_columns(table, request)
    if _is_long(table, request, columns):
        return _long(table, request, columns)
    if request.scan and not request.tracts_are_chosen:
        refuse_measures_as_tracts(table, request.measure)
    return TableCurves(_column_a_curve(table, request))


def _is_long(table: Table, request: Request, columns: ProfileColumns) -> bool:
    """Whether one column holds all the values."""
    named = request.named
    if bool(request.scan) == bool(request.tract) or named.value or named.subject or named.tract:
        return True
    has_values = table.has(request.measure) or bool(request.prefixed(table))
    if named.node or names_any(table.header, NODE_COLUMNS):
        return has_values or names_any(table.header, [*TRACT_COLUMNS, *ID_COLUMNS])
    if request.scan:
        return names_any(table.header, TRACT_COLUMNS)
    return (has_values or bool(columns.subject)) and not subjects_among(table.header, request.scans)


def _nodes(table: Table, column: str | None) -> Array:
    """Each row's node: its number in the file, or else its position, counted from 0."""
    if not column:
        return np.arange(len(table.lines), dtype=float)
    nodes = table.numbers(column, range(len(table.lines)), "Number the nodes.")
    require_filled(table, column, (~np.isnan(nodes)).tolist())
    return nodes


def _column_a_curve(table: Table, request: Request) -> list[Curve]:
    """The curves of a table with a column for each: for each tract in TractSeg's, and for each scan in TRACULA's."""
    node = request.named.node or next(filter(table.has, NODE_COLUMNS), None)
    nodes = _nodes(table, node)
    curves = []
    for name in table.header:
        if name and not names_any([name], [node or "", *NODE_COLUMNS]):
            scan = request.scan or scan_named(name, request.scans)
            curves.append(Curve(scan, request.tract or name, nodes, values_at(table, table.find(name))))
    if curves and len(np.unique(nodes)) < len(nodes):
        raise repeated_node(table, ProfileColumns.model_construct(node=node), curves[0], list(range(len(nodes))))
    return curves


def _long(table: Table, request: Request, columns: ProfileColumns) -> TableCurves:
    """Reads rows of subject, tract and node. The path may stand in for the first two."""
    has_tract = request.tract or columns.tract or request.is_named
    has_nodes = columns.node or (request.scan and not columns.tract and rows_may_be_counted(table, request))
    if not (has_tract and has_nodes and (request.scan or columns.subject)):
        raise unnamed_columns(table, request)
    value = columns.value or measure_column(table, request)
    nodes = _nodes(table, columns.node)
    values = values_at(table, table.find(value))
    groups = _rows_of_curves(table, request, columns)
    if not columns.side and any(len(np.unique(nodes[rows])) < len(rows) for rows in groups.values()):
        # A column of sides that tells no rows apart describes the subject, or repeats the tract's name.
        columns = columns.model_copy(update={"side": side_column(table, groups.values())})
        groups = _rows_of_curves(table, request, columns)
    columns = columns.model_copy(update={"value": value})
    curves = []
    for (name, *subject_and_visit), rows in groups.items():
        curve = Curve(request.scan or Scan(*subject_and_visit), name, nodes[rows], values[rows])
        if len(np.unique(curve.nodes)) < len(rows):
            if not columns.average_over or varying_labels(table, columns, curve, rows):
                raise repeated_node(table, columns, curve, rows)
            curve = _averaged(curve)
        curves.append(curve)
    return TableCurves(curves, f"the column '{value}'", side=columns.side)


def _averaged(curve: Curve) -> Curve:
    """The mean at each node, of the rows that have a value."""
    nodes, places = np.unique(curve.nodes, return_inverse=True)
    known = ~np.isnan(curve.values)
    counts = np.bincount(places, known)
    sums = np.bincount(places, np.where(known, curve.values, 0))
    return replace(curve, nodes=nodes, values=sums / np.where(counts, counts, np.nan))


def _rows_of_curves(table: Table, request: Request, columns: ProfileColumns) -> dict[tuple[str, ...], list[int]]:
    """The rows of each curve, keyed by tract, and by subject and visit unless the path gives them."""

    def filled(column: str) -> list[str]:
        require_filled(table, column, table.cells(column))
        return table.cells(column)

    tracts = filled(columns.tract) if columns.tract else [request.tract or _ONLY_TRACT] * len(table.lines)
    if columns.side:
        sides = table.cells(columns.side)
        ending = {side: "" if text.is_missing(side) or text.is_placeholder(side) else f" {side}" for side in set(sides)}
        tracts = [tract + ending[side] for tract, side in zip(tracts, sides, strict=True)]
    keys = [tracts]
    if columns.subject:
        keys.append(filled(columns.subject))
        if request.scans.visit_column:
            if not columns.visit:
                remedy = "Name the column of visits as visit under profile_columns, or write {visit} in the path."
                raise refuse(table.source, "There is no column 'sessionID'.", remedy)
            keys.append(filled(columns.visit))
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*keys, strict=True)):
        groups.setdefault(key, []).append(row)
    return groups


def measure_column(table: Table, request: Request) -> str:
    """The column that is named as the measure, or pyAFQ's only one with a prefix, such as dti_fa."""
    measure = request.measure
    if table.has(measure):
        return table.header[table.find(measure)]
    prefixed = request.prefixed(table)
    if len(prefixed) > 1:
        raise refuse(table.source, f"{listing(prefixed)} could each be {measure}.", "Name one as the measure.")
    if not prefixed:
        remedy = f"{nearest(measure, filter(None, table.header))} Name it as value under profile_columns."
        raise refuse(table.source, f"There is no column '{measure}'.", remedy)
    return prefixed[0]
