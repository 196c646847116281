"""Decides which of an ROI's scans and points are analysed, fills the gaps, and counts what was dropped or filled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array, working_type
from roiqif._options import MAX_MISSING
from roiqif.records.cautions import Caution, Flag

_ROUNDING = 1e-9  # so that a share which is exactly the limit passes


@dataclass(frozen=True)
class Cleaning:
    """What was kept, dropped and filled in one ROI."""

    rows: Array  # (all scans,): a mask of those that were kept
    points: Array  # (all points,): a mask of those that were kept
    coverage: Array  # (all scans,): each scan's share of the points that at least half of the scans have
    filled: Array  # (all scans,): the number of values that were filled in
    mostly_missing: int  # these three count the points that were dropped
    often_missing: int
    constant: int
    max_missing: float

    def cautions(self, visits: bool) -> list[Caution]:
        counts = {
            Flag.LOW_COVERAGE_OF_SCANS if visits else Flag.LOW_COVERAGE: (~self.rows).sum(),
            Flag.POINTS_MISSING: self.mostly_missing + self.often_missing,
            Flag.POINTS_CONSTANT: self.constant,
            Flag.FILLED: self.filled.sum(),
        }
        return [flag(int(count)) for flag, count in counts.items() if count]

    def failure(self) -> Caution | None:
        """The reason why nothing is left to analyse, or None if something is."""
        if self.points.any():
            return None
        if len(self.points) == 0:
            return Flag.NO_POINTS()
        if self.mostly_missing == len(self.points):
            return Flag.ALL_MOSTLY_MISSING()
        return Flag.ALL_OFTEN_MISSING(100 * self.max_missing) if self.rows.any() else Flag.NOBODY_COVERED()


@dataclass(frozen=True)
class RoiData:
    """One measure in one ROI: the kept rows by the kept points. Filled values are held apart from observed ones."""

    observed: Array  # (n, m), with NaN in the gaps; float32 where that loses nothing
    fills: Array  # (gaps,): the value for each gap, row by row
    cleaning: Cleaning

    def blocks(self, rows: int = 256) -> Iterator[Array]:
        """Yields the values with their gaps filled, in blocks of shape (rows, m)."""
        filled = 0
        for first in range(0, len(self.observed), rows):
            block = self.observed[first : first + rows].astype(float)
            gaps = np.isnan(block)
            count = int(gaps.sum())
            block[gaps] = self.fills[filled : filled + count]
            filled += count
            yield block

    def complete(self, dtype: type[np.floating] = np.float64) -> Array:
        """The values (n, m) with their gaps filled. Without gaps it may be `observed` itself."""
        values = self.observed.astype(dtype, copy=bool(len(self.fills)))
        if len(self.fills):
            values[np.isnan(values)] = self.fills
        return values


def rarely_missing(observed: Array, max_missing: float) -> Array:
    """A mask (m,) of the points that at most this share of the rows lack. `observed` is a mask (n, m)."""
    gaps = len(observed) - observed.sum(axis=0)
    return (gaps <= max_missing * len(observed) + _ROUNDING) & (len(observed) > 0)


def varies(values: Array, observed: Array) -> Array:
    """A mask (m,) of the points whose `values` (n, m) are not all the same.

    Only the `observed` (n, m) values count, because filling would give a constant point a spread of its own.
    """
    return values.max(axis=0, where=observed, initial=-np.inf) > values.min(axis=0, where=observed, initial=np.inf)


def fills(values: Array, observed: Array) -> Array:
    """A value (gaps,) for each gap in `values` (n, m), row by row: its column's mean plus its row's mean deviation."""
    if observed.all():
        return np.empty(0)
    means = values.sum(axis=0, where=observed, dtype=float) / observed.sum(axis=0)
    expected = np.broadcast_to(means, values.shape).sum(axis=1, where=observed)
    deviations = (values.sum(axis=1, where=observed, dtype=float) - expected) / np.maximum(observed.sum(axis=1), 1)
    rows, columns = np.nonzero(~observed)
    return means[columns] + deviations[rows]


def is_present(values: Array, zeros: str) -> Array:
    """A mask of the values that are data: the finite ones, less the zeros where those mean missing."""
    present = np.isfinite(values)
    if zeros == "missing":
        present &= values != 0
    return present


def clean(
    values: Array, zeros: str, min_coverage: float, measured: int | None = None, max_missing: float = MAX_MISSING
) -> RoiData:
    """Drops the sparse rows and the sparse or constant points of `values` (scans, points), and fills the gaps left.

    `measured` is the number of scans that have this measure at all. A point must be present in half of those.
    """
    n = len(values)
    present = is_present(values, zeros)
    common = 2 * present.sum(axis=0) >= (measured or n)
    coverage = np.count_nonzero(present & common, axis=1) / max(common.sum(), 1)
    subjects = (coverage >= min_coverage) & (coverage > 0)
    complete = common & rarely_missing(present[subjects], max_missing)
    if not (subjects.all() and complete.all()):
        values = values[np.ix_(subjects, complete)]
        present = present[np.ix_(subjects, complete)]

    # The fills are found before the constant points are dropped.
    varying = varies(values, present)
    fill_values = fills(values, present)
    points = complete.copy()
    points[complete] = varying
    if not varying.all():
        point_of_gap = np.nonzero(~present)[1]
        fill_values = fill_values[varying[point_of_gap]]
        values = values[:, varying]
        present = present[:, varying]

    gaps = np.zeros(n, int)
    gaps[subjects] = present.shape[1] - np.count_nonzero(present, axis=1)
    observed = _narrowed(values, present)
    if len(fill_values):
        observed = np.where(present, observed, np.nan)
    cleaning = Cleaning(
        rows=subjects,
        points=points,
        coverage=coverage,
        filled=gaps,
        mostly_missing=int((~common).sum()),
        often_missing=int((common & ~complete).sum()),
        constant=int((~varying).sum()),
        max_missing=max_missing,
    )
    return RoiData(observed, fill_values, cleaning)


def _narrowed(values: Array, present: Array) -> Array:
    """The values as float32 where that loses nothing, or where the fits would round them so anyway."""
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32, copy=False)
    return narrow if working_type(values.size) is np.float32 or (narrow == values).all(where=present) else values
