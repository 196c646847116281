"""Power and sample sizes for an ROI's mean, from a pilot study."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, nctdtr, ndtr, stdtrit

from roiqif._linalg import Array, column_basis, project_out
from roiqif.inference.design import LEAST_DF, Design
from roiqif.records.results import LEVEL, Estimate, Sample

MOST_SUBJECTS = 1_000_000
_DRAWS = 20_000
_CAUTIOUS = 0.8  # the confidence of the SD's upper limit


def level_for_one_roi(design: Design, means: Array) -> float:
    """The level at which to test each ROI for a family-wise 5%, given how the ROIs' `means` (n, ROIs) correlate."""
    residuals = np.zeros(means.shape)
    for roi, values in enumerate(means.T):
        used = np.isfinite(values)
        residuals[used, roi] = project_out(values[used], column_basis(design.matrix[used]))
    # A square root of the residuals' correlation matrix.
    root = np.linalg.qr(residuals / np.linalg.norm(residuals, axis=0), mode="r")
    largest = np.abs(np.random.default_rng(0).standard_normal((_DRAWS, len(root))) @ root).max(axis=1)
    level = 2 * ndtr(-np.quantile(largest, 1 - LEVEL))
    return float(np.clip(level, LEVEL / means.shape[1], LEVEL))


@dataclass(frozen=True)
class Pilot:
    """One estimate's precision. A larger study is taken to have the same mix of covariates, visits and families."""

    se: float
    df: float  # the degrees of freedom of `se`
    sample: Sample
    columns: int  # the number of columns in the design
    level: float

    @classmethod
    def of(cls, line: Estimate, sample: Sample, design: Design, level: float) -> "Pilot":
        return cls(line.se, line.df, sample, design.matrix.shape[1], level)

    def cautious(self) -> "Pilot":
        """A copy with the SD at its upper confidence limit, since a small pilot may have been lucky."""
        return replace(self, se=self.se * float(np.sqrt(self.df / chdtri(self.df, _CAUTIOUS))))

    def power(self, effect: float, n: Array) -> Array:
        """The power for each number of subjects in `n`, by the noncentral t.

        It is 0 where they are too few for the model.
        """
        growth = n / self.sample.n
        df = self.sample.clusters * growth - self.columns
        usable = np.maximum(df, LEAST_DF)
        shift = abs(effect) / self.se * np.sqrt(growth)
        # The distribution's far tail is NaN, where the power is 1.
        missed = np.nan_to_num(nctdtr(usable, shift, stdtrit(usable, 1 - self.level / 2)))
        return np.where(df >= LEAST_DF, 1 - missed, 0)

    def subjects_for(self, effect: float, power: float) -> int | None:
        """The fewest subjects that reach this power; None if MOST_SUBJECTS do not."""
        too_few, enough = 0, MOST_SUBJECTS + 1
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.power(effect, np.array(middle)) >= power:
                enough = middle
            else:
                too_few = middle
        return enough if enough <= MOST_SUBJECTS else None
