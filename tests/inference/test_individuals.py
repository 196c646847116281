"""One scan against the controls, beside literal refits."""

import numpy as np
import pytest
import statsmodels.api as sm

from roiqif.inference.individuals import ControlGroup, RoiTotals, predict, roi_p, scan_p


def refitted_t(controls, values):
    """statsmodels' prediction error over its standard error, from a fit for each scan and point."""
    z = controls.covariates
    t = np.full(values.shape, np.nan)
    for scan, point in zip(*np.nonzero(np.isfinite(values)), strict=True):
        rows = controls.counted & (controls.family != controls.family[scan]) & np.isfinite(values[:, point])
        if np.linalg.matrix_rank(z[rows]) == np.linalg.matrix_rank(np.vstack([z[rows], z[scan]])):
            columns = z[rows].any(axis=0)
            found = sm.OLS(values[rows, point], z[rows][:, columns]).fit().get_prediction(z[[scan]][:, columns])
            t[scan, point] = (values[scan, point] - found.predicted_mean[0]) / found.se_obs[0]
    return t


def test_t_equals_refits_with_gaps_relatives_and_sites_without_controls():
    rng = np.random.default_rng(0)
    site = np.zeros((24, 2))
    site[[3, 20], 0] = 1  # one control's site
    site[21, 1] = 1  # and nobody's
    z = np.column_stack([np.ones(24), rng.normal(size=24), site])
    family = np.r_[np.arange(14), 0, 1, 1, 2, np.arange(14, 20)]
    controls = ControlGroup.of(z, np.arange(24) < 16, family, np.ones(24))
    assert controls.counted.tolist() == [True] * 14 + [False] * 10
    values = 5 + rng.normal(size=(24, 5))
    values[:, 2:][rng.random((24, 3)) < 0.2] = np.nan
    t = predict(controls, values).t
    np.testing.assert_allclose(t, refitted_t(controls, values), rtol=1e-9)
    assert np.isnan(t[[3, 21]]).all()
    assert np.isfinite(np.delete(t[:, :2], [3, 21], axis=0)).all()


def test_the_t_of_the_mean_and_the_deviation():
    rng = np.random.default_rng(1)
    z = np.column_stack([np.ones(12), rng.normal(size=12)])
    controls = ControlGroup(z, np.arange(12) < 9, np.arange(12))
    values = rng.normal(size=(12, 4))
    totals = RoiTotals(controls)
    for block in (values[:, :1], values[:, 1:]):
        totals.add(block, predict(controls, block))
    mean, expected, t, deviation = totals.scores()
    np.testing.assert_allclose(t, refitted_t(controls, values.mean(axis=1, keepdims=True))[:, 0])
    np.testing.assert_allclose(deviation, np.abs(refitted_t(controls, values)).mean(axis=1))
    np.testing.assert_allclose(expected[9:], sm.OLS(mean[:9], z[:9]).fit().predict(z[9:]))


def test_a_point_at_which_the_controls_are_alike_has_no_t():
    controls = ControlGroup(np.ones((9, 1)), np.arange(9) < 8, np.arange(9))
    assert np.isnan(predict(controls, np.r_[np.full(8, 0.1), 0.3][:, None]).t).all()


@pytest.mark.parametrize("count", [18, 19, 25])
def test_ranks_equal_a_count(count):
    deviations = np.random.default_rng(2).integers(1, 9, (30, 3)).astype(float)  # with ties
    deviations[[0, 27], 1:] = np.nan
    family = np.r_[np.arange(29), 4]
    controls = ControlGroup(np.ones((30, 1)), np.arange(30) < count, family)
    _, p, _ = scan_p(controls, deviations)
    p_fwer = roi_p(controls, deviations)
    for scan, own in enumerate(deviations):
        rivals = deviations[controls.counted & (family != family[scan])]
        if len(rivals) < 19:
            assert np.isnan([p[scan], *p_fwer[scan]]).all()
            continue
        has = np.isfinite(own)
        assert p[scan] == (1 + (np.nanmean(rivals[:, has], axis=1) >= own[has].mean()).sum()) / (len(rivals) + 1)
        as_large = (np.nanmax(rivals, axis=1)[:, None] >= own[has]).sum(axis=0)
        np.testing.assert_array_equal(p_fwer[scan, has], (1 + as_large) / (len(rivals) + 1))
