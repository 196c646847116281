"""Pools sites' estimates: with a common effect, and with random effects. All arrays are (sites,).

A site's `design` variance is that of its estimate if the measure's SD were 1: 1/n₁ + 1/n₂ for two groups. Where it is
given, it sets the site's weight. A standard error makes a worse weight. It is noisy in a small group, and for a skewed
measure it is small whenever the group misses the long tail, so the sites that err to one side would count the most.
"""

from dataclasses import dataclass, replace
from math import nan

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from roiqif._linalg import Array
from roiqif.records.results import LEVEL

_SEARCH_POINTS = 60  # values of τ² between which the likelihood's peaks are looked for


@dataclass(frozen=True)
class Pooled:
    """A pooled estimate with its interval and test. Only random effects have `tau2` and `i2`."""

    estimate: float = nan
    se: float = nan
    ci_low: float = nan
    ci_high: float = nan
    p: float = nan
    tau2: float = nan
    i2: float = nan
    df: float = nan  # of the t distribution behind the interval and p


def t_test(estimate: float, se: float, df: float) -> Pooled:
    """An estimate with its t interval and two-sided p."""
    margin = stdtrit(df, 1 - LEVEL / 2) * se
    return Pooled(estimate, se, estimate - margin, estimate + margin, 2 * stdtr(df, -abs(estimate) / se), df=df)


def common_effect(estimates: Array, errors: Array, df: Array, design: Array | None = None) -> Pooled:
    """The sites' weighted mean, which applies to these sites only. `df` are the degrees of freedom of their errors.

    Without `design`, the errors set the weights, and Meier's factor widens the variance for the noise in them.
    """
    shares = _shares(errors**2 if design is None else design)
    contributions = (shares * errors) ** 2
    variance = contributions.sum()
    pooled_df = 1 / np.sum((contributions / variance) ** 2 / df)  # Satterthwaite's
    if design is None:
        variance *= 1 + 4 * np.sum(shares * (1 - shares) / df)
    return t_test(float(shares @ estimates), np.sqrt(variance), pooled_df)


def pool(estimates: Array, errors: Array, design: Array | None = None) -> Pooled:
    """Random effects with Knapp and Hartung's interval, for two sites or more.

    The standard error is never less than the sites' errors and τ² imply. With `design`, τ² is the estimates' scatter
    less what their errors explain. Without it, the errors set the weights, and τ² is found by REML.
    """
    variances = errors**2
    # The variances that set the weights, on the estimates' scale so that τ² can be added.
    working = variances if design is None else design * (_shares(design) @ (variances / design))
    common_shares = _shares(working)
    in_scatter = common_shares * (1 - common_shares)  # how much of a site's variance the weighted scatter holds
    typical_variance = in_scatter @ variances / in_scatter.sum()
    if design is None:
        tau2 = _between_sites(estimates, variances)
    else:
        tau2 = max(0.0, _scatter(estimates, common_shares) / in_scatter.sum() - typical_variance)

    df = len(estimates) - 1
    shares = _shares(working + tau2)
    variance = max(_scatter(estimates, shares) / df, shares**2 @ (variances + tau2))
    mean = t_test(float(shares @ estimates), np.sqrt(variance), df)
    return replace(mean, tau2=tau2, i2=tau2 / (tau2 + typical_variance))


def _shares(variances: Array) -> Array:
    """Weights in inverse proportion to the variances, which add up to 1."""
    return 1 / variances / np.sum(1 / variances)


def _scatter(estimates: Array, shares: Array) -> float:
    """The estimates' weighted mean square about their weighted mean."""
    return float(shares @ (estimates - shares @ estimates) ** 2)


def _between_sites(estimates: Array, variances: Array) -> float:
    """τ², the variance between sites, by REML.

    The restricted likelihood can have several peaks, so all are found, and the highest is taken.
    """

    def height_and_slope(tau2: Array | float) -> tuple[Array, Array]:
        weights = 1 / np.add.outer(variances, tau2)
        total = weights.sum(axis=0)
        squares = np.subtract.outer(estimates, estimates @ weights / total) ** 2
        height = np.sum(np.log(weights) - weights * squares, axis=0) - np.log(total)
        return height, np.sum(weights**2 * (squares + 1 / total), axis=0) - total

    least = variances.min()
    most = 10 * (np.ptp(estimates) ** 2 + variances.max())
    grid = np.append(0, np.geomspace(least / 1000, most, _SEARCH_POINTS))
    rising = height_and_slope(grid)[1] > 0
    peaks = [
        brentq(lambda tau2: height_and_slope(tau2)[1], grid[i], grid[i + 1], xtol=1e-14 * least)
        for i in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return max([0.0, *peaks], key=lambda tau2: float(height_and_slope(tau2)[0]))
