"""Lays all measures' tract profiles out on one set of tracts and nodes."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, nearest, refuse
from roiqif.sources.profiles.curves import Curve
from roiqif.sources.profiles.read import CurveSet
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Profiles
from roiqif.study import limits
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text

_MOST_VALUES = 2**28


def lay_out(
    measures: Sequence[CurveSet], wanted: list[str] | None, scans: Scans, problems: Problems
) -> tuple[Regions, list[Array]]:
    """The tracts, and each measure's values: a row a scan, with NaN in the gaps."""
    source = measures[0].matching.source
    rows = {scan.key: row for row, scan in enumerate(scans.items)}
    curves = _by_tract(measures, source, problems)
    tracts = _choose(sorted(curves), wanted, problems)
    nodes = [np.unique(np.concatenate([curve.nodes for _, curve in curves[tract]])) for tract in tracts]
    node_count = sum(map(len, nodes))
    if len(tracts) > limits.ROIS or node_count * len(rows) > _MOST_VALUES:
        cause = f"{len(tracts):,} tracts with {node_count:,} distinct nodes are above the limit."
        raise refuse(source, cause, "Check that the subjects share their tractID and nodeID values.")

    values = [np.full((len(rows), node_count), np.nan) for _ in measures]
    items = []
    start = 0
    for tract, tract_nodes in zip(tracts, nodes, strict=True):
        columns = np.arange(start, start + len(tract_nodes))
        start += len(tract_nodes)
        items.append(Region(tract, tract, columns))
        used = [(measure, curve) for measure, curve in curves[tract] if curve.scan.key in rows]
        for measure, curve in used:
            cells = rows[curve.scan.key], columns[np.searchsorted(tract_nodes, curve.nodes)]
            if not np.isnan(values[measure][cells]).all():
                raise refuse(source, f"Subject {curve.scan} has '{tract}' twice.", "Spell its rows' names alike.")
            values[measure][cells] = curve.values
        _compare_lengths([curve for _, curve in used], tract, source, problems)
    return Regions(tuple(items), np.concatenate([np.empty(0), *nodes]), Profiles()), values


def _by_tract(measures: Sequence[CurveSet], source: str, problems: Problems) -> dict[str, list[tuple[int, Curve]]]:
    """Each tract's curves, each with its measure's position."""
    names = {curve.tract for curve_set in measures for curve in curve_set.items}
    spelling = _one_spelling(names, source, problems)
    curves = defaultdict(list)
    for measure, curve_set in enumerate(measures):
        for curve in curve_set.items:
            curves[spelling[curve.tract]].append((measure, curve))
    return curves


def _compare_lengths(curves: list[Curve], tract: str, source: str, problems: Problems) -> None:
    """Warns of curves that were resampled to another length.

    Gaps keep the nodes' numbers, so those are the curves that are whole, but end elsewhere than most.
    """
    if not curves:
        return
    spans = [(curve.nodes.min(), curve.nodes.max(), len(curve.nodes)) for curve in curves]
    _, usual_last, usual_count = Counter(spans).most_common(1)[0][0]
    other_counts = {}
    for curve, (first, last, count) in zip(curves, spans, strict=True):
        is_whole = last - first + 1 == count
        if is_whole and last != usual_last:
            other_counts[str(curve.scan)] = count
    if other_counts:
        cause = f"'{tract}' has {usual_count} nodes in most subjects, but another length in subject "
        cause += f"{listing([f'{name} ({count})' for name, count in other_counts.items()], 5)}."
        remedy = "Their nodes may not correspond: resample all profiles to one length."
        problems.warn(source, cause, remedy, subjects=other_counts, rois=[tract])


def _one_spelling(names: Iterable[str], source: str, problems: Problems) -> dict[str, str]:
    """Gives each tract's name the first, in sorted order, that has the same letters."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(_letters(name), name) for name in sorted(names)}
    for name, used in spelling.items():
        if name != used:
            problems.warn(source, f"The tracts '{name}' and '{used}' were read as one.", "Spell them alike.")
    return spelling


def _letters(name: str) -> str:
    return text.fold(unicodedata.normalize("NFKC", name).replace(". ", " ")).replace("_", "").rstrip(".")


def _choose(tracts: list[str], wanted: list[str] | None, problems: Problems) -> list[str]:
    known = set(map(text.fold, tracts))
    for name in wanted or []:
        if text.fold(name) not in known:
            problems.error("tracts", f"The profiles have no tract '{name}'.", nearest(name, tracts))
    chosen = set(map(text.fold, wanted or tracts))
    return [name for name in tracts if text.fold(name) in chosen]
