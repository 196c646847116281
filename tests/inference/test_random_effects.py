"""Pooling, against R's metafor and against the formulas worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from studies import CHECKOUT

from roiqif.inference.random_effects import common_effect, pool

KNOWN = 1e18  # degrees of freedom so many that an error is known, as metafor takes it to be


def stored(name):
    return pd.read_csv(CHECKOUT / f"tests/data/metafor/{name}.csv")


def cases(unit):
    """Each case's estimates, errors and design variances."""
    sites = stored("sites").join(stored("designs")).groupby("case")
    return [(unit * own.estimate.to_numpy(), unit * own.se.to_numpy(), own.design.to_numpy()) for _, own in sites]


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_pooling_equals_metafor(unit):
    expected = stored("pooled")
    found = pd.DataFrame(pool(estimates, errors) for estimates, errors, _ in cases(unit))
    assert_allclose(found[expected.columns] / [*[unit] * 4, 1, unit**2, 1], expected, atol=1e-7)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_common_effect_of_known_errors_equals_metafor(unit):
    expected = stored("common")
    found = pd.DataFrame(common_effect(y, errors, np.full(len(y), KNOWN)) for y, errors, _ in cases(unit))
    assert_allclose(found[expected.columns] / [*[unit] * 4, 1], expected, rtol=1e-10)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_weights_from_the_design_equal_metafor(unit):
    expected = stored("weighted")
    common = pd.DataFrame(common_effect(y, errors, np.full(len(y), 10), design) for y, errors, design in cases(unit))
    random = pd.DataFrame(pool(*case) for case in cases(unit))
    assert_allclose(common[["estimate", "se"]] / unit, expected[["common_estimate", "common_se"]], rtol=1e-10)
    assert_allclose(random[["estimate", "tau2"]] / [unit, unit**2], expected[["estimate", "tau2"]], atol=1e-10)
    assert np.min(random.se / unit / expected.least_se) == pytest.approx(1)


def assert_is_t(found, estimate, variance, df):
    se = np.sqrt(variance)
    expected = [estimate, se, df, *stats.t.interval(0.95, df, estimate, se), 2 * stats.t.sf(abs(estimate) / se, df)]
    assert_allclose([found.estimate, found.se, found.df, found.ci_low, found.ci_high, found.p], expected)


def test_meiers_variance_and_df():
    # The weights are 1 and 1/4, so the shares are 0.8 and 0.2.
    found = common_effect(np.array([3.0, 8.0]), np.array([1.0, 2.0]), np.array([4.0, 10.0]))
    assert_is_t(found, 4, (1 + 4 * (0.16 / 4 + 0.16 / 10)) / 1.25, 1 / (0.64 / 4 + 0.04 / 10))


def test_two_sites_of_one_design_give_welchs_test():
    first, second = np.array([1.0, 4, 2, 7, 3]), np.array([9.0, -3, 12, 5, 20, 1, 8])
    welch = stats.ttest_ind(first, -second, equal_var=False)
    means, errors, df = np.array([(site.mean(), stats.sem(site), len(site) - 1) for site in (first, second)]).T
    found = common_effect(means, errors, df, design=np.ones(2))
    assert_allclose([found.estimate / found.se, found.df, found.p], [welch.statistic, welch.df, welch.pvalue])


def test_random_effects_of_one_design_are_a_t_test_of_the_estimates():
    estimates, errors = np.array([1.0, 4, 2, 7, 6]), np.array([1.0, 2, 1, 1, 3])
    found = pool(estimates, errors, design=np.ones(5))
    # The estimates' variance is 6.5, and the mean of their squared errors is 3.2.
    assert_is_t(found, 4, 6.5 / 5, 4)
    assert_allclose([found.tau2, found.i2], [3.3, 3.3 / 6.5])


def test_knapp_and_hartungs_error_with_unequal_designs():
    estimates, design = np.array([0.0, 10, 1]), np.array([1.0, 4, 1])
    found = pool(estimates, np.sqrt(design) * [2, 0.5, 0.5], design)
    # The errors' squares are 4, 1/4 and 1/4 of the designs, whose shares are 4/9, 1/9 and 4/9.
    weights = 1 / (design * 23 / 12 + found.tau2)
    mean = np.average(estimates, weights=weights)
    assert_is_t(found, mean, np.average((estimates - mean) ** 2, weights=weights) / 2, 2)
