"""The fitted curve of a poly() or bs() term: its confidence band, and where it clearly rises or falls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from roiqif._linalg import Array
from roiqif.inference.design import CurveTerm
from roiqif.records.results import LEVEL, Estimate

# A change under this share of the curve's range is not named: in a large study, a spline's own wiggles would be.
_SLIGHT = 0.1


class Stretch(NamedTuple):
    start: float  # values of the curve's variable
    end: float
    change: float
    margin: float  # half the width of the change's 95% interval


@dataclass(frozen=True)
class FittedCurve:
    """A curve, less its average. Its intervals are Scheffé's, so they hold for stretches picked from the data."""

    at: Array  # (k,): rising values of its variable
    values: Array  # (k,)
    covariance: Array  # (k, k)
    multiplier: float  # half the width of an interval, in standard errors

    @classmethod
    def of(cls, term: CurveTerm, lines: list[Estimate], chosen: list[int]) -> "FittedCurve":
        """The curve whose coefficients are at the `chosen` positions of `lines`, a hypothesis's `mean` estimates."""
        basis = term.columns - term.columns.mean(axis=0)
        coefficients = np.array([lines[j].estimate for j in chosen])
        covariance = np.array([lines[j].covariances for j in chosen])[:, chosen]
        # All of the columns count, since an interaction's curve is picked from among several.
        multiplier = np.sqrt(len(lines) * fdtri(len(lines), np.min([line.df for line in lines]), 1 - LEVEL))
        return cls(term.at, basis @ coefficients, basis @ covariance @ basis.T, float(multiplier))

    @property
    def margins(self) -> Array:
        """Half the width (k,) of the 95% band, which holds for the whole curve at once."""
        return self.multiplier * np.sqrt(np.maximum(np.diagonal(self.covariance), 0))

    def stretches(self) -> list[Stretch]:
        """The rises and falls whose intervals exclude zero, from left to right. They do not overlap."""
        # In these matrices, entry (i, j) is about the stretch from at[i] to at[j].
        variances = np.diagonal(self.covariance)
        changes = self.values[None, :] - self.values[:, None]
        margins = self.multiplier * np.sqrt(np.maximum(variances + variances[:, None] - 2 * self.covariance, 0))
        is_clear = np.triu(np.abs(changes) > np.maximum(margins, _SLIGHT * np.ptp(self.values)))
        holds_a_turn = _holds_any(is_clear & (changes > 0)) & _holds_any(is_clear & (changes < 0))
        sizes = np.where(is_clear & ~holds_a_turn, np.abs(changes), 0)
        ends = _largest_first(sizes, 0, len(self.at) - 1)
        return [Stretch(self.at[i], self.at[j], changes[i, j], margins[i, j]) for i, j in ends]


def _holds_any(marked: Array) -> Array:
    """A mask (k, k) of the stretches (i, j) that contain a `marked` (k, k) stretch."""
    starts_later = np.logical_or.accumulate(marked[::-1], axis=0)[::-1]
    return np.logical_or.accumulate(starts_later, axis=1)


def _largest_first(sizes: Array, first: int, last: int) -> list[tuple[int, int]]:
    """The ends of the largest stretch between two positions, and then of the largest on either side, and so on."""
    inside = sizes[first : last + 1, first : last + 1]
    if not inside.any():
        return []
    start, end = (first + int(index) for index in np.unravel_index(inside.argmax(), inside.shape))
    return [*_largest_first(sizes, first, start), (start, end), *_largest_first(sizes, end, last)]
