"""Minimises the quadratic inference function of moments that are linear in the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import chdtrc

from roiqif._linalg import Array, FitError, unit_columns
from roiqif.records.cautions import Caution, Flag

MAX_STEPS = 500
TOLERANCE = 1e-10  # on the squared step, measured in standard errors so that units do not matter
STALL = 0.1  # a search that stops more standard errors than this from the root has stalled; sound fits reach 0.03
_WINDOW = 20  # steps, over which the rate of progress is measured
_MISFIT_LEVEL = 0.05
_ROUNDING = 1e-11  # the rounding error allowed in Q, for each subject

# Singular values, as shares of the largest.
_SINGULAR = 1e-7  # below this, a direction of the moments is dropped
_REPEAT = 1e-12  # below this, it was an exact repeat of others
_UNIDENTIFIED = 1e-9  # below this, the moments do not move with some direction of β


@dataclass(frozen=True)
class Moments:
    """Subject i's moments at the initial estimate plus δ are `start[i] - slope[i] @ δ`."""

    start: Array  # (n, K)
    slope: Array  # (n, K, p)


@dataclass(frozen=True)
class Solution:
    """Where the search ended, and how far that can be trusted."""

    shift: Array  # (p,): δ, the estimate less the initial one
    covariance: Array  # (p, p)
    q: float
    subjects: int
    moments: int  # the number of distinct moments, which is the rank of Ĉ
    stopped: bool  # the steps became too small, within the limit on their number
    remaining: float  # the full Newton step still left, in standard errors

    @property
    def converged(self) -> bool:
        return self.stopped and self.remaining <= STALL

    @property
    def q_df(self) -> int:
        return self.moments - len(self.shift)

    @property
    def q_p(self) -> float:
        return float(chdtrc(self.q_df, self.q)) if self.q_df > 0 else np.nan

    def cautions(self) -> list[Caution]:
        found = []
        if self.q_p < _MISFIT_LEVEL:
            found.append(Flag.MISFIT(self.q_p))
        if not self.converged:
            found.append(Flag.STALLED(self.remaining) if self.stopped else Flag.NOT_CONVERGED(MAX_STEPS))
        if self.moments >= self.subjects:
            found.append(Flag.SATURATED(self.subjects))
        elif self.moments > self.subjects / 4:
            found.append(Flag.MANY_MOMENTS(self.moments, self.subjects))
        return found


class _Point:
    """Q and its derivatives at one δ, which is `shift` (p,).

    Ĉ is inverted on its range through the SVD of the moments, since forming Ĉ would square the rounding errors.
    """

    def __init__(self, moments: Moments, shift: Array | None = None) -> None:
        n, count, p = moments.slope.shape
        self.shift = np.zeros(p) if shift is None else shift
        self._moments = moments
        values = moments.start - (moments.slope.reshape(-1, p) @ self.shift).reshape(n, count)
        scaled, lengths = unit_columns(values)
        left, singular, right = np.linalg.svd(scaled, full_matrices=False)
        self.rank = int(np.count_nonzero(singular > _SINGULAR * singular[0]))
        self.whitening = (right[: self.rank] / lengths).T / singular[: self.rank]
        self.only_repeats_dropped = self.rank < n and (singular[self.rank :] < _REPEAT * singular[0]).all()
        self._whitened = left[:, : self.rank].sum(axis=0)
        self.q = float(self._whitened @ self._whitened)

    def moved(self, step: Array) -> "_Point":
        return _Point(self._moments, self.shift + step)

    def newton(self) -> tuple[Array, float]:
        """The full Newton step (p,), and its squared length in standard errors."""
        root, basis = self.covariance_root()
        along = basis.T @ self._whitened
        return root @ along, float(along @ along)

    def covariance_root(self) -> tuple[Array, Array]:
        """R (p, p), where RRᵀ is the estimate's covariance; and an orthonormal basis (rank, p) of the whitened ġ."""
        jacobian = self.whitening.T @ self._moments.slope.sum(axis=0)
        if self.rank >= jacobian.shape[1]:
            scaled, lengths = unit_columns(jacobian)
            left, singular, right = np.linalg.svd(scaled, full_matrices=False)
            if singular[-1] > _UNIDENTIFIED * singular[0]:
                return right.T / singular / lengths[:, None], left
        raise FitError(f"The {jacobian.shape[1]} coefficients are not identified by {self.rank} distinct moments.")


class _QuickPoint:
    """A `_Point` for moments of full rank, by one QR.

    A model that fits badly takes all 500 steps, and this makes each several times cheaper.
    """

    def __init__(self, start: Array, slope: Array, total_slope: Array, shift: Array) -> None:
        self._start = start
        self._slope = slope
        self._total_slope = total_slope
        self.shift = shift
        count = len(total_slope)
        # The arrays are so small that the calls take the time: `dot` starts sooner than `@`.
        values = start - shift.dot(slope)
        # The last column is all ones, so the last column of the QR factor is the whitened sum of the moments.
        self._factor = lapack.dgeqrf(values.reshape(count + 1, -1).T, overwrite_a=True)[0]
        self._whitened = self._factor[:count, count]
        self.q = float(self._whitened.dot(self._whitened))

    @classmethod
    def at_start(cls, moments: Moments, whitening: Array) -> "_QuickPoint":
        """The point at δ = 0. `whitening` (K, rank) is that of the `_Point` there, and leaves only distinct moments."""
        n, _, p = moments.slope.shape
        slope = np.concatenate([whitening.T @ moments.slope, np.zeros((n, 1, p))], axis=1)
        start = np.vstack([whitening.T @ moments.start.T, np.ones(n)])
        total_slope = slope[:, :-1].sum(axis=0)
        stack = np.concatenate([start[None], slope.T])  # the start, then each coefficient's slope
        count = stack[:, :, 0].size
        if n > 2 * count:
            # Every trial's moments are sums of these columns, whose inner products a QR keeps in far fewer rows.
            triangle = np.linalg.qr(stack.reshape(count, n).T, mode="r")
            stack = np.transpose(triangle).reshape(p + 1, len(start), count)
        return cls(stack[0].ravel(), stack[1:].reshape(p, -1), np.asfortranarray(total_slope), np.zeros(p))

    def moved(self, step: Array) -> "_QuickPoint":
        return _QuickPoint(self._start, self._slope, self._total_slope, self.shift + step)

    def newton(self) -> tuple[Array, float]:
        # BLAS solves the triangles: LAPACK's own routine starts threads even for these tiny ones.
        count, p = self._total_slope.shape
        jacobian = blas.dtrsm(1.0, self._factor[:count, :count], self._total_slope, trans_a=1)
        factor = lapack.dgeqrf(np.concatenate([jacobian, self._whitened[:, None]], axis=1))[0]
        along = factor[:p, p]
        return blas.dtrsv(factor[:p, :p], along), float(along.dot(along))


def distinct_moments(moments: Moments) -> int:
    """The rank of Ĉ at the initial estimate."""
    return _Point(moments).rank


def identified(moments: Moments) -> bool:
    """Whether the moments determine every coefficient."""
    try:
        _Point(moments).covariance_root()
    except FitError:
        return False
    return True


def _too_slow(lengths: list[float]) -> bool:
    """Whether steps that shrink at their recent rate would still be too long at the last one allowed."""
    at_end_of_window = len(lengths) > _WINDOW and (len(lengths) - 1) % _WINDOW == 0
    if not at_end_of_window:
        return False
    latest = lengths[-1]
    earlier = lengths[-1 - _WINDOW]
    if min(latest, earlier) <= TOLERANCE:
        return False
    rate = np.log(latest / earlier) / _WINDOW
    return bool(rate * (MAX_STEPS - len(lengths)) > np.log(TOLERANCE / latest))


def solve(moments: Moments, halving: bool = True, patient: bool = True) -> Solution:
    """Minimises Q by Algorithm 1 of the paper.

    Without `halving` it takes the full Newton steps of classical QIF. Unless `patient`, a search whose steps shrink
    too slowly ends early, as not converged.
    """
    n = len(moments.start)
    first = _Point(moments)
    first.covariance_root()  # raises a FitError if β is not identified
    point = _QuickPoint.at_start(moments, first.whitening) if first.only_repeats_dropped else first
    # With as many moments as subjects Q is n everywhere, and rounding must not steer the halving.
    slack = _ROUNDING * n
    stopped = False
    lengths = []
    for _ in range(MAX_STEPS):
        step, length = point.newton()
        lengths.append(length)
        if not patient and _too_slow(lengths):
            break
        trial = point.moved(step)
        while halving and trial.q > point.q + slack and length > TOLERANCE:
            step *= 0.5
            length = length / 4
            trial = point.moved(step)
        if not trial.q < np.inf:
            raise FitError("The search diverged.")
        point = trial
        stopped = length <= TOLERANCE
        if stopped:
            break
    last = _Point(moments, point.shift)
    root = last.covariance_root()[0]
    _, remaining_length = last.newton()
    return Solution(
        shift=last.shift,
        covariance=root @ root.T,
        q=last.q,
        subjects=n,
        moments=last.rank,
        stopped=stopped,
        remaining=float(np.sqrt(remaining_length)),
    )
