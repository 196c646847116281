"""Corrections across ROIs, from draws that all of them share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.closed import closed_p
from roiqif.inference.draws import p_value
from roiqif.records.results import Draws, HypothesisTest, JointTest, RoiFit

MOST_ROIS_CLOSED = 120  # with more, the limited search finds fewer ROIs than the step-down maximum does


def correction_for(asked: str, rois: int) -> str:
    """The correction that is used. Only the number of ROIs decides, never their results."""
    return asked if rois <= MOST_ROIS_CLOSED else "maximum"


def correct_model(measures: Sequence[Sequence[RoiFit]], correction: str = "maximum") -> list[list[RoiFit]]:
    """Each measure's fits, with their tests corrected over its ROIs, and over everything that the model tests."""
    scores = [test.draws.score for fits in measures for fit in fits for test in fit.tests if test.draws]
    is_one_family = len(measures) == 1 and len(measures[0][0].tests) == 1
    over_all = step_down(scores) if scores and not is_one_family else np.zeros(len(scores))
    p_over_all = iter(over_all.tolist())  # the loop below meets the tests in this order

    def with_p_all(test: HypothesisTest) -> HypothesisTest:
        return replace(test, p_fwer_all=max(next(p_over_all), test.p_fwer)) if test.draws else test

    corrected = []
    for fits in measures:
        by_roi = zip(fits, _over_rois([fit.tests for fit in fits], correction), strict=True)
        corrected.append([replace(fit, tests=list(map(with_p_all, tests))) for fit, tests in by_roi])
    return corrected


def _over_rois(tests: Sequence[Sequence[HypothesisTest]], correction: str) -> list[tuple[HypothesisTest, ...]]:
    """Corrects each hypothesis over the ROIs. Both `tests` and the result are indexed by ROI, then hypothesis."""
    by_hypothesis = [correct(in_every_roi, correction) for in_every_roi in zip(*tests, strict=True)]
    return list(zip(*by_hypothesis, strict=True))


def joint_tests(measures: Sequence[Sequence[RoiFit]], correction: str = "maximum") -> list[list[JointTest]]:
    """For each ROI and hypothesis, one test of all the measures, corrected over the ROIs."""
    separate = []  # by ROI, then hypothesis, then measure
    for fits in zip(*measures, strict=True):
        separate.append(list(zip(*(fit.tests for fit in fits), strict=True)))
    corrected = _over_rois([[_joined(by_measure) for by_measure in in_roi] for in_roi in separate], correction)

    joint = []
    for tests, in_roi in zip(corrected, separate, strict=True):
        row = []
        for test, by_measure in zip(tests, in_roi, strict=True):
            tested = tuple(measure for measure, single in enumerate(by_measure) if single.draws)
            row.append(JointTest(replace(test, draws=None), tested))
        joint.append(row)
    return joint


def _joined(tests: Sequence[HypothesisTest]) -> HypothesisTest:
    """One test from a hypothesis's tests in every measure. If none has draws, it gives their reasons."""
    name = tests[0].covariate
    scores = [test.draws.score for test in tests if test.draws]
    if not scores:
        return HypothesisTest(name, cautions=tuple(caution for test in tests for caution in test.cautions))
    score = np.logaddexp.reduce(scores)
    return HypothesisTest(name, p_value(score, score[0]), draws=Draws(score, np.empty(0)), floor=1 / len(score))


def correct(tests: Sequence[HypothesisTest], correction: str = "maximum") -> list[HypothesisTest]:
    """One hypothesis's tests in every ROI, with `p_fwer` and `p_fdr`. ROIs without a test do not count."""
    corrected = list(tests)
    scores = {roi: test.draws.score for roi, test in enumerate(tests) if test.draws}
    if scores:
        p_fdr = step_up([tests[roi].p for roi in scores]).tolist()
        p_fwer = CORRECTIONS[correction](list(scores.values())).tolist()
        for roi, fwer, fdr in zip(scores, p_fwer, p_fdr, strict=True):
            corrected[roi] = replace(tests[roi], p_fwer=fwer, p_fdr=fdr)
    return corrected


def step_up(p: Sequence[float]) -> Array:
    """Benjamini and Hochberg's adjusted p. scipy.stats has it, but its import adds a twentieth to a small study."""
    falling = np.argsort(p)[::-1]
    adjusted = np.empty(len(p))
    adjusted[falling] = np.minimum.accumulate(np.take(p, falling) * (len(p) / np.arange(len(p), 0, -1)))
    return adjusted


def step_down(scores: Sequence[Array]) -> Array:
    """The p (tests,) of Westfall and Young's step-down maximum, from each test's scores (draws,)."""
    order = np.argsort([score[0] for score in scores])
    running = np.full(len(scores[0]), -np.inf)
    p = np.empty(len(scores))
    for i in order:
        np.maximum(running, scores[i], out=running)
        p[i] = p_value(running, scores[i][0])
    p[order[::-1]] = np.maximum.accumulate(p[order[::-1]])
    return p


CORRECTIONS: dict[str, Callable[[Sequence[Array]], Array]] = {"maximum": step_down, "closed": closed_p}
