"""The settings and results of threshold-free cluster enhancement (TFCE)."""

from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem
from roiqif.records.results import Cautioned, Sample


class Enhancement(NamedTuple):
    height: float  # the exponents H and E
    extent: float
    corners: bool  # whether voxels that meet only at an edge or a corner are neighbours


KINDS = {"skeleton": Enhancement(2, 1, corners=True), "volume": Enhancement(2, 0.5, corners=False)}
BLOCK_DRAWS = 32  # jobs take whole blocks of draws, so that the number of jobs cannot change a product's rounding


@dataclass(frozen=True)
class EnhancedMap(Cautioned):
    """One hypothesis at the analysed points of the search region. Both arrays are empty if it has no test."""

    covariate: str
    t: Array  # √(qF) for several columns
    tfce: Array
    signed: bool  # the hypothesis has one column, so t has a sign

    @property
    def tested(self) -> bool:
        return len(self.t) > 0


@dataclass(frozen=True)
class Search(Cautioned):
    """The search region as one model and measure analysed it."""

    kind: str
    in_mask: bool  # the region is atlas.mask, and not the union of the ROIs
    sample: Sample
    kept: Array  # a mask of the region's points that were analysed
    warnings: list[Problem]


@dataclass(frozen=True)
class CorrectedMap:
    """One hypothesis at all points of the search region, with NaN at those that were not analysed."""

    t: Array
    tfce: Array
    p: Array
    cluster: Array  # the number of each point's cluster, or 0

    @property
    def evidence(self) -> Array:
        """−log₁₀ p with the sign of the effect, and 0 where nothing was analysed."""
        return np.nan_to_num(-np.log10(self.p) * np.sign(self.t))


@dataclass(frozen=True)
class Cluster:
    """Touching points of one sign, with corrected p < 0.05."""

    number: int
    sign: int  # 0 for several columns
    points: int
    place: dict[str, float]  # of its peak, as in `Peak`
    t: float
    p_fwer: float
    rois: list[tuple[int, float]]  # each ROI that it touches, as its position and the share covered; largest first
    peak_roi: int | None  # the position of the ROI that holds its peak


@dataclass(frozen=True)
class TfceTest(Cautioned):
    covariate: str
    clusters: list[Cluster]
    least_p: float = nan


@dataclass(frozen=True)
class TfceResults:
    """What the tables and pages say of one model and measure."""

    search: Search
    unsearched: list[int]  # the positions of the ROIs none of whose points was analysed
    tests: list[TfceTest]

    def test(self, hypothesis: str) -> TfceTest:
        return next(test for test in self.tests if test.covariate == hypothesis)
