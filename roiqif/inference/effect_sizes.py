"""Effect sizes of the ROI mean, as ENIGMA defines them."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from roiqif._groups import Groups
from roiqif._linalg import ROUNDING, Array
from roiqif.inference.design import Hypothesis
from roiqif.inference.regression import Baseline
from roiqif.records.cautions import Flag
from roiqif.records.results import LEVEL, EffectSize, Estimate

_SHRUNK = 0.8  # a d under this share of the standardised estimate points to confounded groups


def unknown_sizes(estimates: list[Estimate]) -> list[EffectSize]:
    """An effect size for each estimate, with its cautions and no numbers."""
    return [EffectSize(line.covariate, line.term, cautions=line.cautions) for line in estimates]


def effect_sizes(hypothesis: Hypothesis, clusters: Groups, means: Array, estimates: list[Estimate]) -> list[EffectSize]:
    """The effect size of each of a hypothesis's `mean` estimates. `means` (n,) are the ROI means, not whitened."""
    plain = Baseline.of(hypothesis.side.values, hypothesis.nuisance, clusters)
    df = plain.row_df
    sd = float(np.linalg.norm(plain.residuals(means)) / np.sqrt(df))
    if sd**2 <= ROUNDING * np.mean(means**2):
        return [size.noting(Flag.NO_SPREAD()) for size in unknown_sizes(estimates)]
    sizes = []
    for column, (line, size) in enumerate(zip(estimates, unknown_sizes(estimates), strict=True)):
        t = line.estimate / sd / np.linalg.norm(plain.contrast[column])
        size = replace(size, standardised=line.estimate / sd, r_scans=t / np.sqrt(t**2 + df), sd=sd)
        if not hypothesis.meaning.curve:
            size = replace(size, bound=abs(line.estimate) + stdtrit(line.df, 1 - LEVEL) * line.se)
        if clusters.all_single:
            size = replace(size, r=size.r_scans)
            if hypothesis.levels is not None:
                size = _with_d(size, hypothesis.levels[:, column], t, df)
            elif hypothesis.against_zero:
                d = size.standardised
                size = replace(size, d=d, d_se=np.sqrt(1 / len(means) + d**2 / (2 * df)))
        else:
            size = size.noting(Flag.RELATED_SIZES())
        sizes.append(size)
    return sizes


def _with_d(size: EffectSize, levels: Array, t: float, df: int) -> EffectSize:
    """A copy of `size` with Cohen's d and its standard error.

    `levels` (n,) is 1 and -1 in the two groups that are compared, and 0 in any others, which add to the SD.
    """
    rows = len(levels)
    variance = 1 / np.count_nonzero(levels == 1) + 1 / np.count_nonzero(levels == -1)
    d = t * np.sqrt(variance * rows / df)
    size = replace(size, d=d, d_se=np.sqrt(variance + d**2 / (2 * (rows - 2))))
    return size.noting(Flag.CONFOUNDED_D()) if abs(d) < _SHRUNK * abs(size.standardised) else size
