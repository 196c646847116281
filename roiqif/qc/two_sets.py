"""Finds scans that fall into two sets, and the table's columns that separate them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem, listing
from roiqif.inference.missing import RoiData
from roiqif.qc.likeness import Sketch
from roiqif.qc.splits import (
    are_opposed,
    is_centred,
    mirrored_in_all,
    mirrored_set,
    mirroring_explains,
    mirroring_matters,
    spaced,
    unlike_set,
)
from roiqif.qc.thumbnails import CUTS
from roiqif.sources.regions import Region
from roiqif.study.scans.groupings import Groupings

_POINTS = 64  # the points that are sampled from an ROI
_LEAST_POINTS = 10
_POOLED_POINTS = 12  # from each half of a tract, for the comparison of all tracts together
_PIXELS = 1000
_FLIPS = ("left to right", "back to front", "upside down")
_SAME_SET = 0.5  # two sets are the same if they share over this much of the scans in either
_COVERED = 0.8  # the share of the scans that a tract's two names must cover together
_CHANCE = 0.01  # the chance that any column separates two sets by luck
_LEAST_EXPLAINED = 0.6  # the share of the sets' entropy that a column must explain
_EXCLUDE = "Or list one set under exclude; qc/subjects.tsv has this warning beside each scan of the smaller."


@dataclass(frozen=True)
class TwoSets:
    warning: Problem
    smaller: Array  # a mask of the scans in the smaller set
    larger: Array


@dataclass(frozen=True)
class _RoiArray:
    """An array that was computed from one ROI, and a mask `rows` of the scans that have the ROI."""

    region: Region
    rows: Array
    values: Array


class Comparison:
    """Takes the ROIs one by one, and keeps what is needed to compare the scans."""

    def __init__(self, scans: Sequence[str], ordered: bool, rois: int) -> None:
        self._scans = scans
        self._ordered = ordered
        self._rois = rois
        self._asymmetries: list[_RoiArray] = []
        self._halves: list[Array] = []
        self._mean_profiles: list[_RoiArray] = []
        self._mirrored: list[_RoiArray] = []
        self._unlike: list[_RoiArray] = []
        self.sketch = Sketch(len(scans))

    def add(self, region: Region, values: Array, present: Array, data: RoiData) -> None:
        """Adds an ROI. `values` (scans, points) are as they were read, and `present` marks those that are data."""
        if self._ordered and present.any():
            counts = present.sum(axis=0)
            mean = values.sum(axis=0, where=present)[counts > 0] / counts[counts > 0]
            profile = np.interp(np.linspace(0, 1, _POINTS), region.s[counts > 0], mean)
            self._mean_profiles.append(_RoiArray(region, np.asarray(present.any(axis=1)), profile))
        rows, points = data.cleaning.rows, data.cleaning.points
        if not data.observed.size:
            return
        sample = data.observed[:, spaced(data.observed.shape[1], _POINTS)].astype(float)
        if len(data.fills):
            sample = np.where(np.isnan(sample), np.nanmean(sample, axis=0), sample)
        self.sketch.add(rows, sample)
        paired = np.flatnonzero((points & points[::-1])[points])
        if self._ordered and len(paired) >= _LEAST_POINTS:
            curves = data.complete()
            half = spaced(len(paired) // 2, _POINTS // 2)
            ahead, behind = curves[:, paired[half]], curves[:, paired[::-1][half]]
            asymmetry = ahead - behind
            if is_centred(asymmetry):
                return
            self._asymmetries.append(_RoiArray(region, rows, asymmetry.astype(np.float32)))
            pooled = spaced(len(half), _POOLED_POINTS)
            self._halves.append(np.full((2, len(rows), len(pooled)), np.nan, np.float32))
            self._halves[-1][:, rows] = ahead[:, pooled], behind[:, pooled]
            smaller = mirrored_set(asymmetry, self._rois)
            if smaller is not None and all(
                check(ahead, behind, smaller) for check in (mirroring_matters, mirroring_explains)
            ):
                self._mirrored.append(_RoiArray(region, rows, _among_all(rows, smaller)))
        # A strong effect can change a smooth profile's whole shape, so only maps are judged by theirs.
        elif not self._ordered and sample.shape[1] >= _LEAST_POINTS and (smaller := unlike_set(sample)) is not None:
            self._unlike.append(_RoiArray(region, rows, _among_all(rows, smaller)))

    def sets(self, flips: Sequence[Array] = ()) -> list[TwoSets]:
        """Every split of the scans into two sets that was found. `flips` has the maps' `asymmetries`."""
        found = self._flipped(flips) + self._reversed()
        for arrays in _agreeing(self._unlike):
            smaller, larger = _voted_sets(arrays)
            if not any(_same_split(smaller, other.smaller) for other in found):
                cause = f"In {_names(arrays)}, the values have one shape in {{}}, and an unrelated one in {{}}."
                remedy = "Check that both sets hold the same measure, processed and aligned alike."
                found.append(self._two_sets(cause, f"{remedy} {_EXCLUDE}", smaller, larger, arrays))
        return found + self._renamed()

    def _flipped(self, flips: Sequence[Array]) -> list[TwoSets]:
        found: list[TwoSets] = []
        for words, asymmetry in zip(_FLIPS, flips, strict=False):
            rows = np.asarray(asymmetry.any(axis=1))
            directions = asymmetry[rows] / np.linalg.norm(asymmetry[rows], axis=1, keepdims=True)
            if (smaller := mirrored_set(directions)) is not None:
                smaller = _among_all(rows, smaller)
                cause = f"The maps of {{}} mirror those of {{}}: one set seems to be stored {words}."
                remedy = f"View a map of each set over the template, and convert the wrong set again. {_EXCLUDE}"
                found.append(self._two_sets(cause, remedy, smaller, rows & ~smaller, []))
        return found

    def _mirrored_together(self) -> list[_RoiArray]:
        """The tracts that are reversed in one set, where none shows that by itself."""
        if len(self._halves) < 2:
            return []
        has_any = np.any([array.rows for array in self._asymmetries], axis=0)
        smaller = mirrored_in_all([halves[:, has_any] for halves in self._halves])
        if smaller is None:
            return []
        smaller = _among_all(has_any, smaller)
        opposed = [array for array in self._asymmetries if are_opposed(array.values, smaller[array.rows])]
        return [replace(array, values=smaller & array.rows) for array in opposed]

    def _reversed(self) -> list[TwoSets]:
        found = []
        for arrays in _agreeing(self._mirrored or self._mirrored_together()):
            smaller, larger = _voted_sets(arrays)
            # Once the sets are known, their means show it in tracts that are too noisy to tell scan by scan.
            sure = {array.region.roi for array in arrays}
            tracts = [
                array
                for array in self._asymmetries
                if array.region.roi in sure or are_opposed(array.values, smaller[array.rows])
            ]
            cause = f"In {_names(tracts)}, the profiles of {{}} mirror those of {{}}: one set seems to run backwards."
            remedy = f"Reverse the order of one set's nodes, in every tract that has this fault. {_EXCLUDE}"
            found.append(self._two_sets(cause, remedy, smaller, larger, tracts))
        return found

    def _renamed(self) -> list[TwoSets]:
        """The pairs of tracts that may be one under two names, since no scan has both.

        Each tract is paired with the one whose mean profile is nearest.
        """
        tracts = self._mean_profiles
        if not tracts:
            return []
        has = np.array([tract.rows for tract in tracts], np.float32)
        counts = has.sum(axis=1)
        apart = (has @ has.T == 0) & (counts + counts[:, None] >= _COVERED * has.any(axis=0).sum())
        candidates = np.argwhere(np.triu(apart)).tolist()
        candidates.sort(key=lambda pair: np.square(tracts[pair[0]].values - tracts[pair[1]].values).sum())
        taken: set[int] = set()
        found = []
        for pair in candidates:
            if taken.isdisjoint(pair):
                taken.update(pair)
                rare, usual = sorted((tracts[i] for i in pair), key=lambda tract: tract.rows.sum())
                cause = f"No subject has both {_names([rare])} and {_names([usual])}, so they may be one tract under "
                cause += "two names: the first in {}, and the second in {}. Each is analysed without the other set."
                remedy = "If they are one tract, give it one name in the files."
                found.append(self._two_sets(cause, remedy, rare.rows, usual.rows, [rare, usual]))
        return found

    def _two_sets(self, cause: str, remedy: str, smaller: Array, larger: Array, arrays: list[_RoiArray]) -> TwoSets:
        sets = [list(compress(self._scans, rows)) for rows in (smaller, larger)]
        shown = (f"{len(ids):,} ({listing(ids, 8)})" for ids in sets)
        cause = f"The scans fall into two sets. {cause.format(*shown)}"
        rois = tuple(array.region.roi for array in arrays)
        return TwoSets(Problem("scans", cause, remedy, tuple(sets[0]), rois), smaller, larger)


def asymmetries(batches: Iterable[tuple[Array, Array]], shape: tuple[int, ...], scans: int) -> list[Array]:
    """For each axis, some pixels of every map's thumbnails less their mirror images'.

    `batches` gives some scans' rows in the study, and their packed thumbnails, cut from previews of this `shape`.
    """
    pairs: list[list[Array]] = [[] for _ in shape]
    start = 0
    for cut in CUTS:
        axes = [axis for axis in range(len(shape)) if axis != cut]
        pixels = start + np.arange(shape[axes[0]] * shape[axes[1]]).reshape(shape[axes[0]], -1)
        start += pixels.size
        for position, axis in enumerate(axes):
            both = np.array([pixels.ravel(), np.flip(pixels, position).ravel()])
            pairs[axis].append(both[:, both[0] < both[1]])
    rng = np.random.default_rng(0)
    chosen = [rng.permutation(np.hstack(of_axis), axis=1)[:, :_PIXELS] for of_axis in pairs]
    found = [np.zeros((scans, pixels.shape[1]), np.float32) for pixels in chosen]
    for rows, thumbnails in batches:
        for asymmetry, (here, there) in zip(found, chosen, strict=True):
            # The logs of the sizes bring out the brain's outline, which even a map of contrasts has.
            one, other = (np.log1p(np.abs(thumbnails[:, pixels], dtype=np.float32)) for pixels in (here, there))
            asymmetry[rows] = one - other
    return found


def with_columns(sets: TwoSets, groupings: Groupings) -> Problem:
    """The sets' warning, which also names the columns that separate them best: by level, or at some value."""
    from scipy.special import chdtrc  # imported late, since only a study with two sets gets here

    rows = sets.smaller | sets.larger
    inside = sets.smaller[rows]
    n = len(inside)
    ranks = groupings.by_column[:, rows] + 1
    if not len(ranks):
        return sets.warning
    width = ranks.max() + 1
    keys = ranks + width * np.arange(len(ranks))[:, None]
    total, hits = (
        np.bincount(k.ravel(), minlength=width * len(keys)).reshape(-1, width) for k in (keys, keys[:, inside])
    )
    whole = _entropy(inside.sum(), n)
    levels = np.count_nonzero(total, axis=1)
    by_level = whole - _entropy(hits, total).sum(axis=1)
    below, hits_below = total.cumsum(axis=1), hits.cumsum(axis=1)
    by_cut = whole - (_entropy(hits_below, below) + _entropy(inside.sum() - hits_below, n - below)).min(axis=1)
    chances = np.array(
        [chdtrc(np.maximum(levels - 1, 1), 2 * by_level.clip(0)), chdtrc(1, 2 * by_cut.clip(0)) * levels]
    )
    gains = np.where(chances < _CHANCE / len(ranks), [by_level, by_cut], 0).max(axis=0)
    best = np.flatnonzero(gains >= max(gains.max() - 1e-6, _LEAST_EXPLAINED * whole))
    if not len(best):
        return sets.warning
    names = listing([f"'{groupings.columns[index]}'" for index in best], 3)
    verb = f"The columns {names} each separate" if len(best) > 1 else f"The column {names} separates"
    nearly = "" if gains.max() > whole - 1e-6 else ", but for a few"
    return replace(sets.warning, cause=f"{sets.warning.cause} {verb} the sets{nearly}.")


def _entropy(hits: Array | int, total: Array | int) -> Array:
    from scipy.special import xlogy

    return xlogy(total, total) - xlogy(hits, hits) - xlogy(total - hits, total - hits)


def _among_all(rows: Array, chosen: Array) -> Array:
    result = np.zeros(len(rows), bool)
    result[rows] = chosen
    return result


def _same_split(one: Array, other: Array) -> bool:
    return any((one & side).sum() > _SAME_SET * (one | side).sum() for side in (other, ~other))


def _agreeing(arrays: list[_RoiArray]) -> list[list[_RoiArray]]:
    """Gathers the ROIs that split the scans in nearly the same way."""
    groups: list[list[_RoiArray]] = []
    for array in arrays:
        group = next((group for group in groups if _same_split(group[0].values, array.values)), None)
        if group is None:
            groups.append([array])
        else:
            group.append(array)
    return groups


def _voted_sets(arrays: list[_RoiArray]) -> tuple[Array, Array]:
    """Masks of the smaller and the larger set, by the votes of the ROIs that split the scans."""
    votes = np.array([np.where(array.values, 1, -1) * array.rows for array in arrays])
    total = np.sign(votes @ votes[0]) @ votes
    one, other = total > 0, total < 0
    return (one, other) if one.sum() <= other.sum() else (other, one)


def _names(arrays: list[_RoiArray]) -> str:
    """The ROIs' names, with their braces escaped for a format string."""
    return listing([array.region.name for array in arrays], 5).replace("{", "{{").replace("}", "}}")
