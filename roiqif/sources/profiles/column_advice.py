"""Errors for a long table of profiles that cannot be read as it is. The cells show which lines to advise."""

import json
import re

import numpy as np

from roiqif._problems import InputError, listing, refuse
from roiqif.sources.profiles.columns import Request, side_column, usual_columns
from roiqif.sources.profiles.curves import Curve
from roiqif.sources.profiles.lookalikes import MEANS_REMEDY
from roiqif.sources.profiles.orientation import subjects_among
from roiqif.study.config.schema import ProfileColumns
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_LEAST_NODES = 3
_OF_STREAMLINES = re.compile(r"(?i)^(streamline|fib(er|re))[\s_.]*(id|index|number)?$")
_OF_VISITS = re.compile(r"(?i)ses|visit|time|wave|run")
_UNKNOWN = "COLUMN"


class _Guess:
    """Guesses what each column holds from its cells. The guess is only used for advice, never for a number."""

    def __init__(self, table: Table, request: Request) -> None:
        self._table = table
        self._request = request
        self._found = {key: name for key, name in usual_columns(table, request) if name}
        self.lines = {key: name for key, name in request.named if name}
        if not request.scan and "subject" not in self._found:
            self._subject()
        if "value" not in self._found:
            self._value()
        if not request.tract and "tract" not in self._found:
            self._tract()
        if "node" not in self._found:
            self._node()

    def has_a_row_a_curve(self) -> bool:
        keys = [cells for cells in map(self._cells, ("subject", "tract")) if cells]
        return bool(keys) and len(set(zip(*keys, strict=True))) == len(self._table.lines)

    def _cells(self, key: str) -> list[str] | None:
        name = self._found.get(key, _UNKNOWN)
        return self._table.cells(name) if self._table.has(name) else None

    def _free(self) -> dict[str, list[str]]:
        columns = zip(self._table.header, self._table.columns, strict=True)
        return {name: cells for name, cells in columns if name and name not in self._found.values()}

    def _varying(self) -> dict[str, list[str]]:
        """The free columns that change within a subject, and do not tell visits."""
        subjects = self._cells("subject")
        free = self._free().items()
        return {name: cells for name, cells in free if _varies_within(cells, subjects) and not _OF_VISITS.match(name)}

    def _advise(self, key: str, candidates: list[str]) -> None:
        self._found[key] = self.lines[key] = candidates[0] if len(candidates) == 1 else _UNKNOWN

    def _subject(self) -> None:
        # Nodes can be numbered as the subjects are, but then they have other numbers too.
        fits = {
            name: (subjects_among(cells, self._request.scans), -len(set(cells)))
            for name, cells in self._free().items()
            if not _has_fractions(cells)
        }
        self._advise("subject", [name for name, fit in fits.items() if fit[0] and fit == max(fits.values())])

    def _value(self) -> None:
        if not (self._table.has(self._request.measure) or self._request.prefixed(self._table)):
            self._advise("value", [name for name, cells in self._free().items() if _has_fractions(cells)])

    def _tract(self) -> None:
        sides = side_column(self._table, [list(range(len(self._table.lines)))])
        words = [name for name, cells in self._varying().items() if name != sides and _has_words(cells)]
        if words:
            self._advise("tract", words)

    def _node(self) -> None:
        counts = {name: len(set(cells)) for name, cells in self._varying().items() if _is_whole(cells)}
        streamlines = [name for name in counts if _OF_STREAMLINES.search(name)]
        others = {name: count for name, count in counts.items() if name not in streamlines and count >= _LEAST_NODES}
        self._advise("node", [name for name, count in others.items() if count == max(others.values())])
        if streamlines:
            self._advise("average_over", streamlines)


def unnamed_columns(table: Table, request: Request) -> InputError:
    """The error for a table in which the subject, the tract or the node has no usual name."""
    guess = _Guess(table, request)
    if guess.has_a_row_a_curve():
        return refuse(table.source, "The table has one mean per tract, and no values along it.", MEANS_REMEDY)
    lines = guess.lines or {"node": usual_columns(table, request).node or _UNKNOWN}
    cause = f"roiqif cannot tell what the columns hold: {listing([name for name in table.header if name], 20)}."
    remedy = f"If there is a row for each node, check and write {_written(lines)}"
    if "average_over" in lines:
        remedy += ", which will average the streamlines at each node"
    if _UNKNOWN in lines.values():
        remedy += f", with a heading for each {_UNKNOWN}"
    return refuse(table.source, cause, f"{remedy}.")


def rows_may_be_counted(table: Table, request: Request) -> bool:
    """Whether the row numbers can serve as nodes, in a table of one curve that has no column of nodes."""
    if request.named.side or request.named.average_over:
        return False
    for heading, cells in zip(table.header, table.columns, strict=True):
        if len(set(cells)) == 1 or _has_fractions(cells) or heading.casefold() in ("", "x", "y", "z"):
            continue
        if _OF_STREAMLINES.search(heading) and len(set(cells)) < len(cells):
            return False
        if request.is_named and heading != request.named_columns.get("value"):
            return False
    return True


def repeated_node(table: Table, columns: ProfileColumns, curve: Curve, rows: list[int]) -> InputError:
    """The error for a curve that has a node twice. It names the columns that tell those rows apart."""
    _, first = np.unique(curve.nodes, return_index=True)
    again = int(np.delete(np.arange(len(rows)), first)[0])
    cause = f"Subject {curve.scan} has node {curve.nodes[again]:g} of '{curve.tract}' twice."
    remedy = "Keep one row; for repeated visits, set visit_column."
    labels = varying_labels(table, columns, curve, rows) if columns.value else []
    streamlines = [name for name in labels if _OF_STREAMLINES.search(name)]
    if streamlines:
        line = _written({"average_over": streamlines[0]})
        remedy = f"To average the streamlines at each node of '{columns.node}', add to {line}."
    elif labels:
        cause += f" The rows differ in {listing([repr(name) for name in labels], 4)}."
        remedy += " Otherwise name that column under profile_columns, as visit, tract, side or average_over."
    return refuse(table.where(rows[again]), cause, remedy)


def varying_labels(table: Table, columns: ProfileColumns, curve: Curve, rows: list[int]) -> list[str]:
    """The unused columns of words or whole numbers that differ among the rows of one node."""
    used = {name for _, name in columns}
    nodes = curve.nodes.tolist()
    labels = []
    for heading, column in zip(table.header, table.columns, strict=True):
        if not heading or heading in used:
            continue
        cells = [column[row] for row in rows]
        if not _varies_within(cells, nodes) or _has_fractions(cells):
            continue
        # Whole numbers may count the points that are averaged, but words, visits and coded sides must stay apart.
        if not columns.average_over or _has_words(cells) or _OF_VISITS.match(heading) or len(set(cells)) == 2:
            labels.append(heading)
    return labels


def _written(lines: dict[str, str]) -> str:
    pairs = ", ".join(f"{key}: {json.dumps(name, ensure_ascii=False)}" for key, name in lines.items())
    return f"profile_columns: {{{pairs}}}"


def _varies_within(cells: list[str], groups: list[str] | list[float] | None) -> bool:
    if groups is None:
        return len(set(cells)) > 1
    return len(set(zip(groups, cells, strict=True))) > len(set(groups))


def _has_words(cells: list[str]) -> bool:
    return any(text.parse_number(cell) is None and not text.is_missing(cell) for cell in set(cells))


def _has_fractions(cells: list[str]) -> bool:
    return any(number and not number.is_integer() for number in map(text.parse_number, set(cells)))


def _is_whole(cells: list[str]) -> bool:
    return not _has_words(cells) and not _has_fractions(cells)
