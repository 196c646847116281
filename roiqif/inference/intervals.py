"""The degrees of freedom of a covariate's intervals."""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Cautions, Flag

_SKEWED_RESIDUALS = 1.5
_SKEWED_ESTIMATE = 0.25


@dataclass(frozen=True)
class IntervalDf:
    """The degrees of freedom, with a caution if skewness lowered them."""

    values: Array  # (q,)
    cautions: Cautions = ()


def interval_df(baseline: Baseline, means: Array) -> IntervalDf:
    """The df of each column of A: the lesser of ν and its effective clusters, and less if the estimate is skewed.

    `means` (n, 1) are the ROI means. A small group that misses their long tail has too small an error, and too low a
    mean.
    """
    df = np.minimum(baseline.df, baseline.leave_out.effective_clusters)
    residuals = baseline.residuals(means)[:, 0]
    of_residuals = np.sqrt(len(residuals)) * _third_moment(residuals)
    of_estimates = of_residuals * np.array([_third_moment(weights) for weights in baseline.contrast])
    skewed = (abs(of_residuals) > _SKEWED_RESIDUALS) & (np.abs(of_estimates) > _SKEWED_ESTIMATE)
    if not skewed.any():
        return IntervalDf(df)
    return IntervalDf(np.where(skewed, 1 / (1 / df + of_estimates**2 / 4), df), (Flag.SKEWED(),))


def _third_moment(vector: Array) -> float:
    """The sum of cubes of the vector, once it is scaled to length 1."""
    length = np.linalg.norm(vector)
    return float(np.sum((vector / length) ** 3)) if length else 0.0
