"""Finds people who are counted twice: groups, proposed by the table, whose scans are too alike to be two people's."""

from collections.abc import Iterator, Sequence

import numpy as np

from roiqif._linalg import Array, row_squares
from roiqif._problems import Problem
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.groupings import Groupings
from roiqif.study.scans.related import JOIN_THEM, LARGEST_GROUP
from roiqif.study.scans.scans import Scan, kinship_of

_DIMENSIONS = 64
_LARGEST_SCORE = 4
_RANDOM_PAIRS = 5000
_MOST_PAIRS = 200  # the most pairs that one grouping brings to the first test
_CHANCE = 0.005  # the chance that any column, or any token of the IDs, passes the first test by luck
_NEARER = 0.5  # a grouping is confirmed if its squared distances within groups are under this share of those between
_FEW_SCANS = 3  # larger groups could be sites, which differ in level, so their scans must share a shape
_LEAST_GROUPS = 5
_MODELLED_SHARE = 0.9


class Sketch:
    """Reduces each scan's ROIs to a level and a few random projections, which keep the distances between scans."""

    def __init__(self, scans: int) -> None:
        self._rng = np.random.default_rng(0)
        self._sums = np.zeros((scans, 1 + _DIMENSIONS))
        self._of_ones = np.zeros(1 + _DIMENSIONS)
        self._seen = np.zeros(scans, bool)

    def add(self, rows: Array, values: Array) -> None:
        """Adds an ROI. `values` has some of its points, for the scans at which the mask `rows` is true."""
        scores = np.empty((len(rows), values.shape[1]))
        standard = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), np.finfo(float).tiny)
        scores[rows] = standard.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        # Lacking the same ROI must not make two scans alike.
        scores[~rows] = self._rng.normal(size=(len(rows) - len(values), values.shape[1]))
        weights = self._rng.normal(size=(values.shape[1], 1 + _DIMENSIONS))
        weights[:, 0] = 1
        self._sums += scores @ weights
        self._of_ones += weights.sum(axis=0)
        self._seen |= rows

    def result(self) -> Array:
        """The sketch (scans, 1 + dimensions): each scan's level, then its projections.

        NaN for a scan without values.
        """
        points = max(self._of_ones[0], 1)
        level = self._sums[:, :1] / points
        shape = (self._sums[:, 1:] - level * self._of_ones[1:]) / np.sqrt(points * _DIMENSIONS)
        return np.where(self._seen[:, None], np.hstack([level, shape]), np.nan).astype(np.float32)


def counted_twice(sketch: Array, scans: Sequence[Scan], groupings: Groupings) -> list[Problem]:
    """Warns of the grouping that joins most scans, among those that the data confirm."""
    kinship = kinship_of(scans)
    firsts = np.unique([scan.key[0] for scan in scans], return_index=True)[1]
    rows = firsts[np.isfinite(sketch[firsts, 0])]
    if len(rows) < 2 * _FEW_SCANS:
        return []
    families = kinship.cluster[rows]
    modelled = groupings.by_column[groupings.modelled][:, rows]
    doubted = set(groupings.doubted)
    found = []
    for names, ranks in ((groupings.columns, groupings.by_column), (None, groupings.by_id)):
        for index, pairs in _confirmed(sketch[rows], ranks[:, rows], families, modelled):
            if not doubted.issuperset(scans[row].subject for row in rows[pairs].flat):
                found.append((names[index] if names else "", rows[pairs]))
    if not found:
        return []
    # Of equal groupings the first is taken, so a column goes before the IDs: the remedy can name a column.
    column, pairs = max(found, key=lambda item: item[1].size)
    in_ids = any(not name and np.array_equal(np.unique(other), np.unique(pairs)) for name, other in found)
    return [_warning(scans, column, in_ids, pairs)]


def _confirmed(sketch: Array, ranks: Array, families: Array, modelled: Array) -> Iterator[tuple[int, Array]]:
    """The groupings whose groups are alike, each with the pairs of rows, (2, pairs), that chain its groups."""
    from scipy.special import gammaincc  # imported late, since most jobs that load this module never get here

    order = np.argsort(ranks, axis=1, kind="stable")
    ranked = np.take_along_axis(ranks, order, axis=1)
    n = ranks.shape[1]
    keys = ranked + 1 + (ranks.max(initial=0) + 2) * np.arange(len(ranks))[:, None]
    small = (np.bincount(keys.ravel())[keys] <= LARGEST_GROUP) & (ranked >= 0)
    small &= 2 * small.sum(axis=1, keepdims=True) > (ranked > 0).sum(axis=1, keepdims=True)
    left, right = order[:, :-1], order[:, 1:]
    unrelated = families[left] != families[right]
    same = ranked[:, :-1] == ranked[:, 1:]
    mates = same & small[:, 1:] & unrelated

    # The first test rules out luck: Fisher's combination of each pair's rank among pairs that are drawn at random.
    which, place = np.nonzero(mates & (mates.cumsum(axis=1) <= _MOST_PAIRS))
    if not len(which):
        return
    distinct, back = np.unique(left[which, place] * n + right[which, place], return_inverse=True)
    rng = np.random.default_rng(0)
    drawn = rng.integers(n, size=_RANDOM_PAIRS)
    usual = np.sort(_distances(sketch, drawn, (drawn + rng.integers(1, n, _RANDOM_PAIRS)) % n))
    shares = (np.searchsorted(usual, _distances(sketch, *np.divmod(distinct, n)), "right") + 1) / (_RANDOM_PAIRS + 1)
    counts = np.bincount(which)
    tried = np.flatnonzero(counts)
    sums = np.bincount(which, -np.log(shares)[back])[tried]
    alike = gammaincc(counts[tried], sums) < _CHANCE / len(np.unique(sums.round(9)))

    # The second rules out real effects: neighbouring IDs share a site or a diagnosis, and similar ages look alike.
    for index in tried[alike].tolist():
        within = np.array([left[index], right[index]])[:, mates[index]]
        near = np.hstack([[order[index, :-lag], order[index, lag:]] for lag in range(1, _FEW_SCANS + 1)])
        first, second = ranks[index, near]
        between = near[:, (first >= 0) & (first != second) & (families[near[0]] != families[near[1]])]
        if len(np.unique(first)) < _LEAST_GROUPS or not between.size or _is_modelled(modelled, within, between):
            continue
        members = len(np.unique(within))
        compared = sketch if members <= _FEW_SCANS * (members - within.shape[1]) else sketch[:, 1:]
        if np.median(_distances(compared, *within)) < _NEARER * np.median(_distances(compared, *between)):
            yield index, within


def _distances(sketch: Array, first: Array, second: Array) -> Array:
    return row_squares(sketch[first] - sketch[second])


def _is_modelled(modelled: Array, within: Array, between: Array) -> bool:
    """Whether a model already has these groups as the levels of a column."""
    joins = (modelled[:, within[0]] == modelled[:, within[1]]).mean(axis=1)
    separates = (modelled[:, between[0]] != modelled[:, between[1]]).mean(axis=1)
    return bool((np.minimum(joins, separates) > _MODELLED_SHARE).any())


def _warning(scans: Sequence[Scan], column: str, in_ids: bool, pairs: Array) -> Problem:
    members = np.unique(pairs)
    shared = "a part of their IDs"
    remedy = JOIN_THEM
    if column:
        shared = f"a value of '{column}'" + (f", and {shared}" if in_ids else "")
        remedy = f"Write {as_setting('family_column', column)}."
        if any(scan.family for scan in scans):
            remedy = "Give them one value in the column of families."
    people = len(members) - pairs.shape[1]
    cause = f"'{column}' repeats. " if column else ""
    cause += f"{len(members):,} subjects seem to be {people:,} {'people' if people > 1 else 'person'}, counted twice: "
    cause += f"those who share {shared}, as {' and '.join(scans[row].subject for row in pairs[:, 0])} do, "
    cause += "have scans far more alike than others'. Repeated scans taken for subjects give false findings."
    remedy += " If they are different people who share a site, put its column under adjust, as a category."
    return Problem("subjects", cause, remedy, tuple(str(scans[row]) for row in members))
