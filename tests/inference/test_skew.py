"""The threshold for single points, when the values and the covariate are both skewed."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import roiqif
from roiqif.inference import signflip
from roiqif.inference.centring import Centred
from roiqif.inference.clusters import Kinship
from roiqif.inference.enhancement import Enhancer, Flippable
from roiqif.inference.regression import Baseline
from roiqif.inference.significance import voxel_effects
from roiqif.inference.skew import needs_shuffles, raised_to, t_is_skewed

NORMAL = np.random.default_rng(0).normal(size=(50, 600))
SIGNS = signflip.draw_signs(50, 1999, 0)


def prepared(y, smaller):
    group = (np.arange(50) < smaller).astype(float)[:, None]
    baseline = Baseline.of(group, np.ones((50, 1)), Kinship.unrelated(50).clusters)
    _, unit_rows, observed_r2 = voxel_effects(baseline, Centred(y))
    return baseline, unit_rows, observed_r2


def shuffled_t(y, draws):
    rng = np.random.default_rng(1)
    return np.array([stats.ttest_ind(*np.split(rng.permutation(y), [10])).statistic for _ in range(draws)])


@pytest.mark.parametrize(
    ("y", "smaller", "needed"), [(np.exp(NORMAL), 10, True), (np.exp(NORMAL), 25, False), (NORMAL, 4, False)]
)
def test_shuffles_are_needed_only_if_both_are_skewed(y, smaller, needed):
    baseline, unit_rows, _ = prepared(y, smaller)
    assert t_is_skewed(baseline.basis, unit_rows) == needed


@pytest.mark.parametrize(("common", "needed"), [(0.3, True), (0.95, False)])
def test_points_that_move_as_one_keep_the_power_of_the_flips(common, needed):
    level = stats.norm.ppf((np.arange(50) * 7 % 50 + 0.5) / 50)[:, None]
    baseline, unit_rows, _ = prepared(np.exp(common**0.5 * level + (1 - common) ** 0.5 * NORMAL), 10)
    assert t_is_skewed(baseline.basis, unit_rows)
    assert needs_shuffles(SimpleNamespace(against_zero=False), baseline, unit_rows) == needed


def test_draws_keep_their_order_and_are_never_lowered():
    assert raised_to(np.array([3.0, 1, 2]), np.array([0.0, 9, 2.5])).tolist() == [9, 1, 2.5]


def test_the_threshold_is_that_of_a_permutation_test():
    y = np.exp(NORMAL)
    baseline, unit_rows, observed_r2 = prepared(y, 10)

    def threshold(with_shuffles):
        signs = signflip.Signs(SIGNS, np.arange(50))
        _, r2 = signflip.flipped_statistics(baseline, signs, [], unit_rows, observed_r2, with_shuffles)
        assert r2[0] == observed_r2
        return np.quantile(signflip.r2_as_t(r2, 48), 0.9)

    expected = np.quantile(np.abs(shuffled_t(y, 600)).max(axis=1), 0.9)
    assert threshold(True) == pytest.approx(expected, rel=0.04)
    assert threshold(False) < 0.94 * expected


def test_tfce_gets_it_too_however_its_draws_are_shared_out():
    y = np.exp(NORMAL)
    baseline, unit_rows, _ = prepared(y, 10)
    enhancer = Enhancer.of("skeleton", 2 * np.arange(600)[None])  # a point that touches none is enhanced to t³ / 3
    flippable = Flippable(enhancer, baseline.basis, baseline.nuisance, np.arange(50), unit_rows, with_shuffles=True)
    largest = flippable.largest(SIGNS)
    expected = np.quantile(np.abs(shuffled_t(y, 600)).max(axis=1), 0.9)
    assert np.cbrt(3 * np.quantile(largest[1:], 0.9)) == pytest.approx(expected, rel=0.04)
    assert flippable.largest(SIGNS[:, 64:128]).tolist() == largest[64:128].tolist()


@pytest.mark.parametrize(("skewed", "unequal"), [(True, True), (True, False), (False, True)])
def test_skew_is_warned_of_only_together_with_an_unequal_spread(skewed, unequal):
    group = np.arange(50) % 2
    y = (np.exp(NORMAL) - np.exp(0.5) if skewed else NORMAL) * (1 + unequal * group[:, None])
    fit = roiqif.fit_roi(y[:, :100], pd.DataFrame({"group": group}), "group", permutations=99, fpca="sample")
    assert any("A difference in spread alone" in warning for warning in fit.warnings) == (skewed and unequal)
