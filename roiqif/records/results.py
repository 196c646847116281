"""The results of fits. NaN stands for a value that could not be computed.

In shapes, q is a hypothesis's number of columns, and m the number of analysed points.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import nan
from typing import Self

import numpy as np

from roiqif._linalg import Array
from roiqif.records.cautions import Caution, Cautions, sentences

PAPER_METHODS = ("initial", "proposed")
METHODS = (*PAPER_METHODS, "mean", "robust", "calibrated")
LEAD = "robust"  # the estimate to report
LEVEL = 0.05
CLEAREST_ROIS = 3


@dataclass(frozen=True, kw_only=True)
class Cautioned:
    cautions: Cautions = ()

    @property
    def note(self) -> str:
        return sentences(*self.cautions)

    def noting(self, *cautions: Caution) -> Self:
        """A copy with these cautions added."""
        return replace(self, cautions=(*self.cautions, *cautions)) if cautions else self


@dataclass(frozen=True)
class Estimate(Cautioned):
    method: str
    covariate: str
    term: str
    estimate: float = nan
    se: float = nan
    ci_low: float = nan
    ci_high: float = nan
    df: float = nan  # of the interval's t distribution; the paper's intervals are normal, and have none
    kappa: int | None = field(default=None, kw_only=True)
    fve: float = field(default=nan, kw_only=True)
    q: float = field(default=nan, kw_only=True)
    q_df: int | None = field(default=None, kw_only=True)
    q_p: float = field(default=nan, kw_only=True)
    # Only for a curve's `mean` estimates: the covariance with each of them, in their order.
    covariances: tuple[float, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class EffectSize(Cautioned):
    covariate: str
    term: str
    standardised: float = nan  # the estimate in residual SDs; for a slope, that is per unit of the covariate
    d: float = nan
    d_se: float = nan
    r: float = nan
    r_scans: float = nan  # the partial correlation across all scans. Without related scans it is `r`
    bound: float = nan  # two one-sided tests at 5% reject any larger effect, in the estimate's units
    sd: float = nan  # of the ROI mean's residuals


@dataclass(frozen=True)
class Draws:
    """A test's statistics, each of shape (draws,). The first draw is the observed data."""

    score: Array
    largest_t: Array


@dataclass(frozen=True)
class PointEffects:
    effect: Array  # (q, m)
    se: Array  # (q, m); NaN where a point does not vary
    joint_t: Array  # (m,): |t|, or √(qF) for several columns
    fitted: Array | None = None  # (q, m): the formula's shape with the robust estimates
    adjusted: Array | None = None  # (2, scans): the ROI means without the other covariates, and their fitted values

    @property
    def t(self) -> Array:
        return self.effect / self.se

    def passing(self, threshold: float) -> Array:
        """A mask of the points that pass a test's `band_t`, which is a threshold for all columns together."""
        return self.joint_t > threshold

    @property
    def clearest(self) -> int:
        """The position of the point with the most evidence of an effect."""
        return int(np.nan_to_num(self.joint_t).argmax())


@dataclass(frozen=True)
class Peak:
    """The strongest point of a connected set of points that pass the ROI's threshold."""

    covariate: str
    column: int  # the one with the largest |t| at the peak; `effect` and `t` are this column's
    points: int  # the number of points in the set
    effect: float
    t: float
    joint_t: float  # of all columns together: |t|, or √(qF)
    p_fwer: float
    place: dict[str, float]  # x, y and z in world mm; or node, first_node and last_node
    along: float  # the peak's position along the ROI's main direction, from 0 to 1
    ends: tuple[str, ...]  # the names of that direction's ends
    piece: str = ""  # if gaps split the ROI along that direction, the name of the piece that holds the peak
    point: str = "voxel"  # what `points` counts
    span: tuple[float, ...] = ()  # the set's first and last position along that direction


@dataclass(frozen=True)
class HypothesisTest(Cautioned):
    covariate: str
    p: float = nan
    p_mean: float = nan
    p_voxel: float = nan
    p_qif: float = nan
    p_shape: float = nan
    p_fwer: float = nan  # the corrections are filled in once all ROIs have been fitted
    p_fdr: float = nan
    p_fwer_all: float = nan
    band_t: float = nan  # the threshold for `joint_t`, which allows for all of the ROI's points
    draws: Draws | None = None  # None if there is no test, and after the corrections across ROIs
    floor: float = 0.0  # the least p that the draws can give

    @property
    def fdr_floor(self) -> float:
        """The floor to print `p_fdr` with: it is only a bound where `p` is."""
        return self.p_fdr if self.p <= self.floor else 0.0

    @property
    def found(self) -> bool:
        return self.p_fwer < LEVEL


@dataclass(frozen=True)
class Eigenfunctions:
    """The paper's leading components, thinned for drawing."""

    s: Array  # (drawn points,)
    functions: Array  # (drawn points, functions)
    fve: Array  # (components,), cumulative


@dataclass(frozen=True)
class Sample:
    """The counts of subjects, scans and clusters in an analysis, and how related scans correlate."""

    n: int  # subjects
    scans: int
    clusters: int
    rho_subject: float = nan  # the working correlation between a subject's scans
    rho_family: float = nan  # the working correlation between relatives' scans


@dataclass(frozen=True)
class RoiSummary:
    """What the tables show of a fit."""

    sample: Sample
    kept: Array  # a mask of the ROI's points that were analysed
    intercept: Estimate  # of the ROI mean's regression on the whole design
    estimates: list[Estimate]
    tests: list[HypothesisTest]
    sizes: list[EffectSize]

    @property
    def n(self) -> int:
        return self.sample.n

    @property
    def points(self) -> int:
        return int(self.kept.sum())

    def lines(self, method: str, hypothesis: str | None = None) -> list[Estimate]:
        """A method's estimates: all of them, or those of one hypothesis."""
        estimates = [estimate for estimate in self.estimates if estimate.method == method]
        if hypothesis is None:
            return estimates
        return [estimate for estimate in estimates if estimate.covariate == hypothesis]

    def sizes_of(self, hypothesis: str) -> list[EffectSize]:
        return [size for size in self.sizes if size.covariate == hypothesis]

    def test(self, hypothesis: str) -> HypothesisTest:
        return next(test for test in self.tests if test.covariate == hypothesis)


@dataclass(frozen=True)
class RoiFit(RoiSummary):
    """A fit's summary, with what the figures show too."""

    means: Array  # (scans of the model,): the mean over the analysed points; NaN for a scan that was left out
    effects: dict[str, PointEffects]  # by hypothesis, for those that could be fitted
    eigenfunctions: Eigenfunctions | None = None  # if the paper's model could be fitted
    filled_means: dict[str, Array] = field(default_factory=dict)  # `means` by hypothesis, if gaps were filled for each

    def summary(self) -> RoiSummary:
        return RoiSummary(self.sample, self.kept, self.intercept, self.estimates, self.tests, self.sizes)


@dataclass(frozen=True)
class Overall:
    """A hypothesis's test over all ROIs together, and its effect averaged over all their points."""

    covariate: str
    p: float
    lines: list[Estimate]


@dataclass(frozen=True)
class JointTest:
    """One test of a hypothesis in all measures of an ROI together."""

    test: HypothesisTest
    measures: tuple[int, ...]  # the positions of the measures that could be tested


@dataclass(frozen=True)
class KappaSweep:
    """The proposed estimates and standard errors, one row for each κ."""

    kappas: list[int]
    estimates: Array  # (κ values, coefficients), as is `errors`
    errors: Array


def clearest_rois(tests_by_roi: Iterable[Iterable[HypothesisTest]]) -> list[int]:
    """The positions of the few ROIs with the least p, among those that were tested. Their pages get diagnostics."""
    least = [min((test.p for test in tests if test.p >= 0), default=np.inf) for tests in tests_by_roi]
    return [i for i in np.argsort(least, kind="stable")[:CLEAREST_ROIS].tolist() if least[i] <= 1]
