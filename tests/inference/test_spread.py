"""Weights for unequal spread, against a literal loop."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose
from referee import model_of, people

from roiqif.inference.centring import Centred
from roiqif.inference.clusters import Kinship
from roiqif.inference.regression import Baseline
from roiqif.inference.spread import spread_weights
from roiqif.inference.spread_terms import spread_terms


@pytest.mark.parametrize(("skewed", "capped"), [(False, False), (True, True)])
def test_a_precise_group_is_weighted_up_unless_the_measure_is_skewed(skewed, capped):
    a, z = np.repeat([[0.0], [1]], [40, 10], axis=0), np.column_stack([np.ones(50), np.arange(50) % 3])
    noise = np.random.default_rng(0).normal(size=(50, 30))
    y = (np.exp(noise) if skewed else noise) * (3 - 2 * a)
    baseline = Baseline.of(a, z, Kinship.unrelated(50).clusters)
    weights = spread_weights(baseline, Centred(y), np.hstack([z, a]))
    assert_allclose(weights, literal.spread_weights(y, a, z)[:, 0])
    assert (weights.max() == 1) == capped
    assert weights[:40].max() < 1


def site_terms(sizes, reference="s0"):
    sites = [f"s{k}" for k, size in enumerate(sizes) for _ in range(size)]
    model = model_of(people(len(sites)).assign(site=sites), "bmi", "site + age", reference={"site": reference})
    return spread_terms(model.design.hypotheses()[0], model.design.kinship.cluster), model.design


@pytest.mark.parametrize("reference", ["s0", "s2", "s4"])
def test_only_large_levels_get_a_spread_of_their_own(reference):
    terms, design = site_terms([2, 3, 8, 7, 20], reference)
    own_level = np.repeat([8 / 28, 8 / 28, 1, 8 / 28, 0], [2, 3, 8, 7, 20])
    expected = np.column_stack([np.ones(40), own_level, design.matrix[:, -2:]])
    assert_allclose(terms @ np.linalg.pinv(terms, 1e-10), expected @ np.linalg.pinv(expected), atol=1e-9)


def test_two_small_levels_keep_theirs():
    terms, design = site_terms([2, 3, 20])
    assert_allclose(terms, design.matrix)
