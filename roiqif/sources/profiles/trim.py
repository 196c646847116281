"""The key `nodes`: keeps a range of nodes in every profile."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, refuse
from roiqif.sources.regions import Regions

Span = tuple[float, float]  # the first node and the last


def node_spans(regions: Regions) -> dict[str, Span]:
    """Each tract's first and last node."""
    spans = {}
    for region in regions.items:
        nodes = regions.points_of(region)
        spans[region.name] = (float(nodes[0]), float(nodes[-1]))
    return spans


def trim(regions: Regions, wanted: Span, problems: Problems) -> tuple[Regions, Array]:
    """The tracts with only the wanted nodes, and which of all the columns those are."""
    first, last = wanted
    kept = (regions.points >= first) & (regions.points <= last)
    if regions.items:
        _check_range(regions, kept, wanted, problems)
    new_columns = np.cumsum(kept) - 1
    items = [replace(region, columns=new_columns[region.columns[kept[region.columns]]]) for region in regions.items]
    return Regions(tuple(items), regions.points[kept], regions.space), kept


def statement(wanted: Span) -> str:
    return f"Of each profile, only nodes {_range(wanted)} were analysed."


def _check_range(regions: Regions, kept: Array, wanted: Span, problems: Problems) -> None:
    spans = node_spans(regions)
    numbering = _numbering(spans)
    if wanted[0] < regions.points.min() or wanted[1] > regions.points.max():
        cause = f"The range {_range(wanted)} reaches beyond the profiles, whose nodes are {numbering}."
        raise refuse("nodes", cause, "Give the first and last node to keep, by those numbers.")
    emptied = {region.name: spans[region.name] for region in regions.items if not kept[region.columns].any()}
    if emptied:
        cause = f"The range {_range(wanted)} holds none of the nodes {_numbering(emptied)}."
        raise refuse("nodes", cause, "Widen the range, or list under tracts only those that it is meant for.")
    if len(set(spans.values())) > 1:
        cause = f"The range {_range(wanted)} keeps a different stretch of each tract, whose nodes are {numbering}."
        remedy = "If that is not meant, list under tracts those that are numbered alike, in a study for each kind."
        problems.warn("nodes", cause, remedy)


def _numbering(spans: dict[str, Span]) -> str:
    """The tracts' ranges of nodes in words, such as: 0 to 99 (AF, CST), 0 to 49 (UF)."""
    tracts = defaultdict(list)
    for tract, span in spans.items():
        tracts[span].append(tract)
    return listing([f"{_range(span)} ({listing(names, 3)})" for span, names in tracts.items()], 6)


def _range(span: Span) -> str:
    return f"{span[0]:g} to {span[1]:g}"
