"""One scan against the controls: Crawford and Garthwaite's t at every point, and ranks among the controls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roiqif._linalg import Array
from roiqif.records.individuals import LEAST_CONTROLS

LEAST_RESIDUAL_DF = 2  # with fewer, |t| has no mean
_NEGLIGIBLE = 1e-9
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class ControlGroup:
    """The scans' covariates, and which scans serve as controls."""

    covariates: Array  # (n, z): Z, with its intercept
    counted: Array  # (n,): a mask of the controls that others are compared with. A family has at most one
    family: Array  # (n,): the number of each scan's family

    @classmethod
    def of(cls, covariates: Array, control: Array, family: Array, completeness: Array) -> "ControlGroup":
        """Counts one control scan from each family: the most complete, and of equals the first.

        `covariates` is (n, z), and the other arrays are (n,).
        """
        candidates = np.flatnonzero(control & (completeness > 0))
        candidates = candidates[np.argsort(-completeness[candidates], kind="stable")]
        counted = np.zeros(len(control), bool)
        counted[candidates[np.unique(family[candidates], return_index=True)[1]]] = True
        return cls(covariates, counted, family)

    @cached_property
    def kin(self) -> tuple[Array, Array]:
        """The rows of the scans whose family has a counted control, if only the scan itself; and those controls'."""
        row_of_family = np.full(self.family.max() + 1, -1)
        row_of_family[self.family[self.counted]] = np.flatnonzero(self.counted)
        scans = np.flatnonzero(row_of_family[self.family] >= 0)
        return scans, row_of_family[self.family[scans]]


@dataclass(frozen=True)
class Prediction:
    """How each value differs from what the controls predict. Each array is (n, m).

    `error` is NaN where a value is missing or the controls cannot predict it.
    """

    error: Array  # the value less its prediction from the controls outside the scan's family
    se: Array
    df: Array
    residual: Array  # the value less the fit to all counted controls

    @property
    def t(self) -> Array:
        return self.error / self.se


def predict(controls: ControlGroup, values: Array) -> Prediction:
    """Predicts each point from the controls that have it. `values` is (n, m), with NaN in the gaps."""
    z = controls.covariates
    fitted = np.isfinite(values) & controls.counted[:, None]
    # Subtract one control's value, so that a point at which the controls are all alike is exactly zero.
    values = values - values[fitted.argmax(axis=0), np.arange(values.shape[1])].astype(float)
    # Points that are observed in the same controls form a pattern, and share one decomposition of Z.
    packed = np.ascontiguousarray(np.packbits(fitted, axis=0).T)
    _, firsts, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    has = fitted[:, firsts]
    scales, axes = np.linalg.eigh((z.T * has.T[:, None, :]) @ z)
    spanned = scales > _NEGLIGIBLE * scales[:, -1:]
    inverse_scales = np.divide(1, scales, out=np.zeros_like(scales), where=spanned)[:, None, :]
    rotated = z @ axes  # (patterns, n, z)
    leverage = (rotated**2 * inverse_scales).sum(axis=2).T
    predictable = _NEGLIGIBLE * (z**2).sum(axis=1)[:, None] >= (rotated**2 * ~spanned[:, None, :]).sum(axis=2).T

    known = np.where(fitted, values, 0)
    inverses = (axes * inverse_scales) @ axes.transpose(0, 2, 1)
    residual = values - z @ np.einsum("pij,jp->ip", inverses[pattern], z.T @ known)
    squares = np.tile((residual**2).sum(axis=0, where=fitted), (len(z), 1))
    df = np.tile(has.sum(axis=0) - spanned.sum(axis=1), (len(z), 1))

    # Taking a scan's own family out of the fit removes one row, which has a closed form.
    scans, own = controls.kin
    shared = (rotated[:, scans] * rotated[:, own] * inverse_scales).sum(axis=2).T
    slack = 1 - leverage[own]
    is_alone = has[own] & (slack < _NEGLIGIBLE)  # such as the only control of a site
    is_removed = has[own] & ~is_alone
    weight = np.divide(1, slack, out=np.zeros_like(slack), where=is_removed)
    predictable[scans] &= ~(is_alone & (shared**2 > _NEGLIGIBLE))
    leverage[scans] += shared**2 * weight
    df[scans] -= is_removed
    own_residual = np.where(fitted[own], residual[own], 0)
    error = residual.copy()
    error[scans] += (shared * weight)[:, pattern] * own_residual
    squares[scans] -= weight[:, pattern] * own_residual**2

    usable = (predictable & (df >= LEAST_RESIDUAL_DF))[:, pattern] & (squares > _NEGLIGIBLE * (known**2).sum(axis=0))
    se = np.sqrt(np.where(usable, squares * ((1 + leverage) / np.maximum(df, 1))[:, pattern], np.nan))
    error[~usable] = np.nan
    return Prediction(error, se, df[:, pattern], residual)


def point_blocks(controls: ControlGroup, points: int) -> list[slice]:
    """Runs of points that are short enough to predict at once."""
    step = max(_BLOCK_VALUES // controls.covariates.size, 8)
    return [slice(first, min(first + step, points)) for first in range(0, points, step)]


class RoiTotals:
    """Adds up an ROI's predictions, a block of points at a time. Each result has a value for each scan."""

    def __init__(self, controls: ControlGroup) -> None:
        self._controls = controls
        self._sums = np.zeros((3, len(controls.family)))
        self.points = np.zeros(len(controls.family), int)  # how many of each scan's points were scored

    def add(self, values: Array, prediction: Prediction) -> None:
        scored = np.isfinite(prediction.error)
        self.points += scored.sum(axis=1)
        for total, each in zip(self._sums, (values, prediction.residual, np.abs(prediction.t)), strict=True):
            total += each.sum(axis=1, where=scored, dtype=float)

    def scores(self) -> tuple[Array, Array, Array, Array]:
        """Four arrays (n,): the ROI mean, its prediction from the controls, their difference's t, and the mean |t|."""
        mean, residual, deviation = self._sums / np.where(self.points > 0, self.points, np.nan)
        # The mean residual is tested, since means over different points would differ by their anatomy.
        of_mean = predict(self._controls, residual[:, None])
        return mean, mean - of_mean.error[:, 0], of_mean.t[:, 0], deviation


def mean_of_known(values: Array) -> Array:
    """Each row's mean over its finite values, or NaN if it has none."""
    known = np.isfinite(values)
    return values.sum(axis=1, where=known) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)


def scan_p(controls: ControlGroup, deviations: Array) -> tuple[Array, Array, Array]:
    """Three arrays (n,): each scan's mean deviation, its p, and the number of controls that it is ranked among.

    `deviations` is (n, ROIs). A mean over fewer ROIs varies more, so the controls are averaged over the ROIs that the
    scan has.
    """
    deviation = mean_of_known(deviations)
    p = np.full(len(deviation), np.nan)
    rivals = np.zeros(len(deviation), int)
    sets, set_of_scan = np.unique(np.isfinite(deviations), axis=0, return_inverse=True)
    for number, rois in enumerate(sets):
        scans = np.flatnonzero(set_of_scan.ravel() == number)
        alike = mean_of_known(deviations[:, rois])
        p_of_set, rivals[scans] = _ranked(controls, alike, scans, alike[scans, None])
        p[scans] = p_of_set[:, 0]
    return deviation, p, rivals


def roi_p(controls: ControlGroup, deviations: Array) -> Array:
    """The corrected p (n, ROIs) of `deviations` (n, ROIs): each one's rank among the controls' largest deviations."""
    return _ranked(controls, np.fmax.reduce(deviations, axis=1), np.arange(len(deviations)), deviations)[0]


def _ranked(controls: ControlGroup, of_everyone: Array, scans: Array, scores: Array) -> tuple[Array, Array]:
    """The p of `scores` (scans, columns) among the controls, and the number of controls (scans,) for each scan.

    `of_everyone` (n,) holds the values to rank among. `scans` are row numbers. A scan's own family is left out.
    """
    rising = np.sort(of_everyone[controls.counted & np.isfinite(of_everyone)])
    own = np.full(len(of_everyone), np.nan)
    own[controls.kin[0]] = of_everyone[controls.kin[1]]
    rivals = len(rising) - np.isfinite(own[scans])
    as_large = len(rising) - np.searchsorted(rising, scores) - (own[scans, None] >= scores)
    is_ranked = np.isfinite(scores) & (rivals >= LEAST_CONTROLS)[:, None]
    return np.where(is_ranked, (1 + as_large) / (rivals[:, None] + 1), np.nan), rivals
