"""Gaps are filled from the nuisance terms, and never from the covariate that is tested."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from referee import model_of
from samples import sample

import roiqif
from roiqif.inference import filling
from roiqif.inference.missing import clean
from roiqif.inference.overall import overall
from roiqif.inference.roi import Response, RoiFitter


def filled_by_hand(y, z):
    fitted = np.empty_like(y)
    for point, values in enumerate(y.T):
        seen = np.isfinite(values)
        fitted[:, point] = z @ np.linalg.lstsq(z[seen], values[seen])[0]
    return np.where(np.isnan(y), fitted + np.nanmean(y - fitted, axis=1, keepdims=True), y)


def with_gaps(n=80):
    y, table, _ = sample(n=n, m=30)
    y += 0.05 * np.outer(table.site == "b", np.linspace(0, 1, 30))
    rng = np.random.default_rng(1)
    for point in range(0, 30, 3):
        y[rng.choice(n, 1 + point % 4, replace=False), point] = np.nan
    return y, table


@pytest.mark.parametrize("stack", [1, 2**21])
def test_a_gap_gets_its_points_regression_and_its_rows_mean_residual(monkeypatch, stack):
    monkeypatch.setattr(filling, "_STACK_VALUES", stack)
    y, table = with_gaps()
    z = np.column_stack([np.ones(80), table.age, table.site == "b"])
    found = filling.filled_on(z, np.nan_to_num(y), np.array(np.nonzero(np.isnan(y))))
    assert_allclose(found, filled_by_hand(y, z), rtol=1e-12)
    assert_array_equal(found[np.isfinite(y)], y[np.isfinite(y)])


def test_a_site_that_wholly_lacks_a_point_gets_ordinary_values_there():
    y, table, _ = sample(n=80, m=30)
    small_site = np.arange(80) < 3
    z = np.column_stack([np.ones(80), table.age, small_site])
    found = filling.filled_on(z, y, np.array([[0, 1, 2], [5, 5, 5]]))
    assert np.abs(found[:3, 5] - y[3:, 5].mean()).max() < 2 * y[:, 5].std()


@pytest.mark.parametrize(("formula", "adjust"), [("lapses", "site + age"), ("lapses + site", "age")])
def test_estimates_are_those_of_values_filled_by_hand(formula, adjust):
    y, table = with_gaps()
    z = sm.add_constant(pd.get_dummies(table[["age", "site"]], drop_first=True).astype(float))
    expected = sm.OLS(filled_by_hand(y, z.to_numpy()).mean(axis=1), z.assign(lapses=table.lapses)).fit(cov_type="HC3")
    estimates = roiqif.fit_roi(y, table, formula, adjust, permutations=9, fpca="sample").estimates
    line = estimates.query("method == 'mean' and term == 'lapses'")
    assert_allclose([line.estimate.item(), line.se.item()], [expected.params.lapses, expected.bse.lapses], rtol=1e-9)


@pytest.mark.parametrize("effect", [0, 0.01])
def test_a_site_that_differs_where_its_patients_have_gaps(effect):
    table = pd.DataFrame({"group": ["control", "patient"] * 300, "site": ["B"] * 60 + ["A"] * 540})
    y = np.random.default_rng(0).normal(0.5, 0.02, (600, 40))
    y[:60, :6] += 0.3
    y[1::2] -= effect
    y[1:60:2, :6] = np.nan
    fit = roiqif.fit_roi(y, table, "group", "site", permutations=199, fpca="sample")
    line = fit.estimates.query("method == 'mean'")
    assert abs(line.estimate.item() + effect) < 3 * line.se.item() < 0.001
    assert (fit.tests.p_voxel.item() <= 0.005) == bool(effect)


def test_the_overall_estimate_takes_each_rois_own_fill_and_fills_a_lacking_roi_alike():
    y, table = with_gaps()
    other = sample(n=80, m=30)[0][::-1] + 0.1 * (table.site == "b").to_numpy()[:, None]
    other[np.flatnonzero(table.site == "b")[:6]] = np.nan
    model = model_of(table, "lapses", "site + age")
    fitter, s = RoiFitter(model.design, model.spec.options), np.linspace(0, 1, 30)
    responses = [Response.of(clean(roi, "data", 0.8), model.rows, s, model.shapes_at({"s": s})) for roi in (y, other)]
    (found,) = overall(model.design, [fitter.fit_voxelwise(response) for response in responses])

    z = sm.add_constant(pd.get_dummies(table[["age", "site"]], drop_first=True).astype(float))
    means = np.column_stack([filled_by_hand(y, z.to_numpy()).mean(axis=1), other.mean(axis=1)])
    expected = sm.OLS(filled_by_hand(means, z.to_numpy()).mean(axis=1), z.assign(lapses=table.lapses)).fit()
    assert_allclose(found.lines[0].estimate, expected.params.lapses, rtol=1e-9)
