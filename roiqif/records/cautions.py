"""Every reason to doubt or qualify a result, as a typed flag. Code tests the flags, and never parses their text."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum


class Flag(Enum):
    NOT_FITTED = "{}"  # with the message of the error that ended the fit

    # Missing values
    NO_POINTS = "The ROI has no voxel on the maps' grid, or none inside the mask."
    ALL_MOSTLY_MISSING = "Every point is missing in more than half of the subjects."
    NOBODY_COVERED = "No subject reaches min_coverage."
    ALL_OFTEN_MISSING = "Every point is missing in more than {:g}% of the subjects, or the same in all of them."
    NOBODY_OF_MODEL_COVERED = "No subject of this model reaches min_coverage."
    ALL_MISSING_IN_MODEL = "Every point is missing in more than {:g}% of this model's subjects."
    LOW_COVERAGE = "Subjects left out for low coverage: {}."
    LOW_COVERAGE_OF_SCANS = "Scans left out for low coverage: {}."
    POINTS_MISSING = "Points dropped as missing: {}."
    POINTS_MISSING_IN_MODEL = "Points dropped as missing in more than {:g}% of this model's subjects: {}."
    POINTS_CONSTANT = "Points dropped as the same in all subjects: {}."
    FILLED = "Values filled in: {}."

    # The paper's estimator
    NOT_FOR_INFERENCE = "Not for inference: this method's errors and intervals are often far too small. Report robust."
    SAMPLE_EIGENFUNCTIONS = "{} So sample eigenfunctions were used."
    KAPPA_UNAVAILABLE = "Only {0} eigenfunctions exist, so κ is {0}, not {1}."
    KAPPA_CAPPED = "κ was capped at {}, not {}, to keep the moments near half the subjects."
    KAPPA_RAISED = "κ was raised from {} to {} to identify the coefficients."
    RUNAWAY = "The estimate has run away: it misses the data by {:,.1f} times as much as least squares does."
    MISFIT = "Q rejects this model (p = {:.2g}): do not trust its estimates or errors."
    NOT_CONVERGED = "The search did not converge in {} steps."
    STALLED = "Step halving stalled {:.2g} standard errors short of a solution, so the estimate depends on its start."
    SATURATED = "There are as many moments as subjects ({}): Q and the standard errors mean nothing."
    MANY_MOMENTS = "{} moments are too many for {} subjects: the standard errors are likely too small."

    # Estimates and tests
    SHAPES_NOT_FINITE = "A location term is not finite, or cannot be computed, in this ROI."
    SHAPES_COLLINEAR = "The formula's location terms are constant or collinear over this ROI's points."
    NO_COMPONENTS = "Too few subjects or points for any eigenfunction, so this equals the robust estimate."
    FEWER_COMPONENTS = "The subjects and points allow {} components, not {}."
    ASSUMES_SHAPE = "Valid only if the effect has the formula's shape."
    SHAPE_MISSES = "The formula's shape misses part of the effect (p_shape < 0.05)."
    LEVERAGE = "Leverage 1: the covariates single out subject {}, who therefore adds nothing to this estimate."
    RESTS_ON_ONE = (
        "Leverage 1: the covariates single out subject {}, so an effect that rests on that subject has no "
        "standard error or test."
    )
    FEW_CLUSTERS = "This effect rests on only about {:.0f} subjects or families, so its test has little power."
    SKEWED = "The ROI mean has a long tail, which a few subjects could miss, so the interval was widened."
    UNEQUAL_SPREAD = "The residual spread changes {:.1f}-fold with this covariate: p may be too small."
    NOT_SYMMETRIC = "The values are skewed, and a test against zero needs them symmetric: p may be too small."
    SKEWED_AND_UNEQUAL = "The values are skewed, and their spread changes with this covariate: p may be too small."
    NO_MEAN_TEST = "p_mean is n/a: the ROI mean is the same in all subjects."
    NO_PATTERN_TEST = "p_qif is n/a: too few subjects for the formula's location terms."
    NO_SHAPE_TEST = "p_shape is n/a: nothing in the data lies outside the formula's shape."

    UNEVEN_GAPS = (
        "The scans that carry this effect lack {} points far more often than the others. "
        "Filling those in shrinks the effect there by up to {:.0%}."
    )

    MANY_GAPS = (
        "Many values were filled in at {} points. That pulls the effect there towards the ROI's average, "
        "by up to {:.0%}."
    )

    BENDS = "The values bend with {} (p = {:.2g}). Allowing for that would move this effect by {:.1f} standard errors."
    LOST_WITH_SCANS = "Too many values are missing here in {}, such as {}. Among the others, {}."
    CONSTANT_LEVEL = "All scans with {} have the same values here, so their spread is zero and no test can be made."

    # What a term means
    CONDITIONAL = "The term {} is the effect {}."
    WITHOUT_INTERACTION = "The term {} is from the model without {}, and so averages over that interaction."

    RELATIVE = (
        "Effects are relative to the global mean, each scan's mean over all analysed points. A widespread effect in "
        "one direction can make a spared ROI seem to differ in the other."
    )

    # Effect sizes
    NO_SPREAD = "The covariates fit the ROI mean exactly, so there is no spread to standardise by."
    CONFOUNDED_D = (
        "d understates this effect, because the groups are confounded with other terms of the model. "
        "Report standardised, the adjusted difference in SDs."
    )
    RELATED_SIZES = "d and r are defined for unrelated scans only."

    SYNTHETIC = "Synthetic data: these numbers describe no real person."

    def __call__(self, *details: int | float | str) -> "Caution":
        return Caution(self, details)


@dataclass(frozen=True)
class Caution:
    flag: Flag
    details: tuple[int | float | str, ...] = ()

    def __str__(self) -> str:
        return self.flag.value.format(*self.details)


Cautions = tuple[Caution, ...]


def flagged(cautions: Iterable[Caution], flag: Flag) -> bool:
    return any(caution.flag is flag for caution in cautions)


def sentences(*notes: Caution | str | None) -> str:
    """The notes joined into the text of a table's `note`, without repeats."""
    return " ".join(dict.fromkeys(str(note) for note in notes if note))
