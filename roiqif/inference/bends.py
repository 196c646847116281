"""Finds a nuisance covariate that is fitted as a line, where the data bend in a way that moves the tested effect."""

import numpy as np
from scipy.special import stdtr

from roiqif._groups import BlockDiagonal
from roiqif._linalg import ROUNDING, Array, column_basis, project_out
from roiqif.inference.design import LEAST_DF, Hypothesis, Side
from roiqif.inference.leave_out import slack_of
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Caution, Flag
from roiqif.records.results import LEVEL

_LEAST_SHIFT = 0.5  # standard errors. A smaller bias leaves the false-positive rate under 8%
_SPANNED = 1e-3  # the share of a column's variance that rounding in a table can leave unexplained


def straight_lines(hypothesis: Hypothesis) -> list[Side]:
    """The factors of Z that are fitted as one slope, and have more than two values."""
    return [side for side in hypothesis.held if _is_slope(side)]


def _is_slope(side: Side) -> bool:
    if len(side.factors) != 1 or side.columns != side.factors:
        return False
    return bool(((side.values > side.values.min()) & (side.values < side.values.max())).any())


def _has_another_form(side: Side, hypothesis: Hypothesis) -> bool:
    """Whether a cubic in another slope spans this side, as a cubic in age spans a column of squared ages."""
    for other in (*hypothesis.held, hypothesis.side):
        if other is not side and _is_slope(other):
            cubic = column_basis(_standardised(other) ** np.arange(4))
            if np.square(project_out(_standardised(side), cubic)).mean() < _SPANNED:
                return True
    return False


def _standardised(side: Side) -> Array:
    return (side.values - side.values.mean()) / side.values.std()


def about_bends(hypothesis: Hypothesis, baseline: Baseline, whitening: BlockDiagonal, means: Array) -> list[Caution]:
    """A caution for each slope in Z whose square the ROI means need, if leaving the square out biases the effect.

    `means` (n, 1) are the whitened ROI means.
    """
    residuals = baseline.residuals(means)[:, 0]
    if baseline.df <= LEAST_DF or residuals @ residuals <= ROUNDING * np.vdot(means, means):
        return []
    spread = np.sqrt(residuals @ residuals / baseline.row_df)
    cautions = []
    for side in straight_lines(hypothesis):
        square = (whitening @ (_standardised(side) ** 2 - hypothesis.against_zero))[:, 0]  # centred, if Z is
        bend = baseline.residuals(square)
        if bend @ bend < _SPANNED * (square @ square):
            continue
        coefficient = bend @ residuals / (bend @ bend)
        shift = float(abs(coefficient) * np.linalg.norm(baseline.basis.T @ square) / spread)
        if shift < _LEAST_SHIFT:
            continue
        p = _p_value(baseline, bend, coefficient, residuals - coefficient * bend)
        if p < LEVEL and not _has_another_form(side, hypothesis):
            cautions.append(Flag.BENDS(side.name, p, shift))
    return cautions


def _p_value(baseline: Baseline, bend: Array, coefficient: float, residuals: Array) -> float:
    """The p of a squared term, from its residual `bend` (n,) on the design and the `residuals` (n,) of its fit.

    The coefficient rests on the few most extreme rows, so the larger of the sandwich and classical errors is used.
    """
    length = bend @ bend
    slack = slack_of(np.square(baseline.span).sum(axis=1) + bend**2 / length)
    sandwich = np.square(baseline.clusters.sums(bend * residuals / slack)).sum() / length**2
    classical = residuals @ residuals / (baseline.row_df - 1) / length
    variance = max(sandwich, classical)
    return float(2 * stdtr(baseline.df - 1, -abs(coefficient) / np.sqrt(variance))) if variance else 0.0
