"""A seeded slice of the benchmark of power."""

import numpy as np
import pandas as pd

from benchmarks import power
from benchmarks.calibration.real_data import ms_first_visits
from benchmarks.calibration.trial import Trial


def test_broad_finds_more_of_a_real_effect_than_focal(shared):
    (effect,) = (effect for effect in power.REAL if effect.name == "spine: sex, AP diameter")
    found = power.counts(effect, shared, 20).mean()
    assert found["broad"] >= 0.9 * found["ROI mean"] > 1
    assert found["broad"] > found["focal"]


def test_the_benchmarks_roi_mean_is_that_of_the_right_scans(shared):
    cohort = ms_first_visits(shared)
    order = np.random.default_rng(0).permutation(len(cohort.table))
    table, roi = cohort.table.iloc[order].reset_index(drop=True), cohort.rois[0][order]
    means = power._roi_mean(Trial(table, "pasat", None, 0), roi)[:, 0]
    expected = pd.Series(roi.mean(axis=1)).where(table.pasat.notna())
    np.testing.assert_allclose(means, expected)
