"""The footnote for an interval that seems to contradict the p-value beside it."""

from roiqif.inference.design import Hypothesis
from roiqif.outputs.collated import ModelResults
from roiqif.outputs.curve_terms import reported_lines
from roiqif.records.results import LEVEL, Estimate, HypothesisTest

SPANS_ZERO = (
    "The test is significant although this interval spans zero. The interval is for this one estimate, whereas the "
    "test also responds to an effect in part of the ROI, or in another term of the same covariate."
)


def spans_zero(line: Estimate, test: HypothesisTest) -> bool:
    """Whether the test is significant although the interval spans zero.

    It goes by the uncorrected p, which is significant wherever the corrected one is.
    """
    return test.p < LEVEL and line.ci_low <= 0 <= line.ci_high


def is_needed(results: ModelResults, hypothesis: Hypothesis) -> bool:
    """Whether any of a hypothesis's reported estimates has the footnote."""
    fits = (roi.fit for roi in results.rois)
    return any(spans_zero(line, fit.test(hypothesis.name)) for fit in fits for line in reported_lines(fit, hypothesis))
