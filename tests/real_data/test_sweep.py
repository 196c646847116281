"""A slice of the sweep of random designs."""

import numpy as np
import pytest

from benchmarks.sweep.__main__ import false_finding, fitting_design

DRAWS = 12


def test_the_first_designs_keep_the_false_findings(shared):
    outcomes = []
    for number in range(4):
        design, trial = fitting_design(number, shared)
        rng = np.random.default_rng([number, 1])
        outcomes += [false_finding(design, trial, shared, rng) for _ in range(DRAWS)]
    assert np.mean(outcomes) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(outcomes))


@pytest.mark.parametrize(("number", "cause"), [(107, "weights the scans by their spread"), (130, "4 subjects with 22")])
def test_the_designs_that_fail_are_warned_of(shared, number, cause):
    _, trial = fitting_design(number, shared)
    assert any(cause in warning.cause for warning in trial.model.warnings)
