"""Where the peaks are said to lie."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from referee import NODES, fa, people, report

PEOPLE = people(90)


def test_the_peak_of_several_columns_goes_by_their_joint_statistic():
    """One group lies above the reference and one below, so neither comparison alone is as clear as both together."""
    apart = PEOPLE.stage.map({"AD": 0, "CN": 1, "MCI": -1}).to_numpy()
    y = fa(PEOPLE, 0)
    for level in PEOPLE.stage.unique():  # so that only the planted effect is left
        y[PEOPLE.stage == level] -= y[PEOPLE.stage == level].mean(axis=0)
    y[:, 7] += 0.009 * apart
    found = report(PEOPLE, y, "stage")

    (peak,) = found.results.rois[0].peaks
    assert peak.place["node"] == 8
    assert abs(peak.t) < found.fit.tests[0].band_t
    fit = smf.ols("y ~ stage", PEOPLE.assign(y=y[:, 7])).fit()
    assert peak.joint_t == pytest.approx(np.sqrt(2 * fit.fvalue), rel=0.05)  # the test weights the subjects a little


@pytest.mark.parametrize("seed", range(8))
def test_a_spline_finds_a_sharp_effect_where_it_is(seed):
    bump = np.exp(-np.square(NODES - 10) / 2)
    found = report(PEOPLE, fa(PEOPLE, -0.001 * np.outer(PEOPLE.age - 68, bump), seed), "bs(age, df=4)")
    assert abs(found.results.rois[0].peaks[0].place["node"] - 11) <= 1
    assert "no single node" not in found.verdicts["bs(age, df=4)"]


def test_neighbours_of_opposite_signs_are_two_peaks():
    truth = np.outer(PEOPLE.patient, np.where(NODES < 10, 0.04, -0.04))
    peaks = report(PEOPLE, fa(PEOPLE, truth), "group").results.rois[0].peaks
    stretches = sorted((peak.place["first_node"], peak.place["last_node"], peak.effect > 0) for peak in peaks)
    assert stretches == [(1, 10, True), (11, 20, False)]
