"""One test and one estimate of each covariate for all of a model's ROIs together."""

from collections.abc import Sequence

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array, FitError
from roiqif.inference.design import Design, Hypothesis
from roiqif.inference.draws import p_value
from roiqif.inference.estimates import mean_lines, unfitted_lines
from roiqif.inference.filling import filled_on
from roiqif.inference.regression import Baseline
from roiqif.inference.untestable import why_unfitted
from roiqif.inference.whitening import Whitening
from roiqif.records.cautions import Flag, flagged
from roiqif.records.results import Estimate, Overall, RoiFit


def overall(design: Design, fits: Sequence[RoiFit]) -> list[Overall]:
    """For each hypothesis, a test of the ROIs' summed scores, and its effect on the mean of all their points."""
    with_data = [fit for fit in fits if np.isfinite(fit.means).any()]
    used = np.zeros(len(design.scans), bool)
    for fit in with_data:
        used |= np.isfinite(fit.means)
    results = []
    for index, hypothesis in enumerate(design.rows(used).hypotheses()):
        tests = [fit.tests[index] for fit in fits]
        scores = [test.draws.score for test in tests if test.draws]
        total = sum(scores, np.zeros(1))
        estimates = _mean_estimates(design, hypothesis, with_data, used)
        p = p_value(total, total[0]) if scores else np.nan
        results.append(Overall(hypothesis.name, p, estimates))
    return results


def _mean_estimates(design: Design, hypothesis: Hypothesis, fits: list[RoiFit], used: Array) -> list[Estimate]:
    """The hypothesis's effect on the means, or rows that say why it has no estimate. `design` has all scans."""
    kept = design.rows(used)
    try:
        if flagged(hypothesis.meaning.cautions, Flag.RELATIVE):
            raise FitError("The mean of all points is the global mean, which the model adjusts for.")
        if not fits:
            raise FitError("No ROI has data.")
        means = _mean_of_all_points(hypothesis, fits, used)
        whitening = Whitening.of(kept.kinship, kept.matrix, means[:, None]).matrix
        tested = whitening @ hypothesis.side.values
        nuisance = whitening @ hypothesis.nuisance
        baseline = Baseline.of(tested, nuisance, kept.kinship.clusters)
        return mean_lines(hypothesis, baseline, whitening @ means[:, None])
    except FIT_FAILURES as error:
        unfitted = unfitted_lines(hypothesis, why_unfitted(error, hypothesis, design, used))
        return [line for line in unfitted if line.method == "mean"]


def _mean_of_all_points(hypothesis: Hypothesis, fits: list[RoiFit], used: Array) -> Array:
    """The mean over all ROIs' points, for each `used` scan. An ROI that a scan lacks is filled like a missing point."""
    means = np.column_stack([fit.filled_means.get(hypothesis.name, fit.means)[used] for fit in fits])
    points = np.array([fit.points for fit in fits], float)
    gaps = np.array(np.nonzero(np.isnan(means)))
    return filled_on(hypothesis.nuisance, means, gaps, not hypothesis.against_zero) @ (points / points.sum())
