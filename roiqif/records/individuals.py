"""Who the controls are, and how each scan differs from them."""

from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem
from roiqif.records.results import LEVEL

KEY = FOLDER = "individuals"  # in the configuration, and in results/
LEAST_CONTROLS = 19  # with fewer, no p can reach 0.05
MOST_PAGES = 200  # with more people who are not controls, only the flagged get a page


@dataclass(frozen=True)
class Individuals:
    """Who is a control, and what the fits adjust for. Each array has an entry for each scan of the study."""

    control: Array  # a mask of the controls
    covariates: Array  # (scans, columns): a basis of Z; zero in the scans that are not encoded
    encoded: Array  # whether the scan has every covariate
    column: str  # the one that chose the controls
    levels: list[str]  # each scan's level in that column; empty for controls, and for all if there are many levels
    notes: list[list[str]]  # remarks for each scan's page. They name no other person
    adjust: str
    warnings: list[Problem]


@dataclass(frozen=True)
class IndividualScores:
    """One measure's scores. Each array has a row for each scan of the study, and NaN for no value."""

    counted: Array  # whether the scan is one of the controls that others are compared with
    rivals: Array  # the number of controls that it is ranked among
    deviation: Array
    p: Array
    mean: Array  # this field and those below are (scans, ROIs)
    expected: Array
    t: Array
    roi_deviation: Array
    p_fwer: Array
    points: Array  # the number of points that were scored
    observed: Array  # the number of analysed points at which the scan has a value

    @property
    def flagged(self) -> Array:
        return self.p <= LEVEL

    @property
    def flagged_rois(self) -> Array:
        return self.p_fwer <= LEVEL

    @property
    def stands_out(self) -> Array:
        """Whether a scan is flagged, as a whole or in any ROI."""
        return self.flagged | np.any(self.flagged_rois, axis=1)
