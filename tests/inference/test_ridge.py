"""The broad test."""

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import sample
from scipy import integrate, special

import roiqif
from roiqif import _linalg
from roiqif._groups import Groups
from roiqif.inference import signflip
from roiqif.inference.centring import Centred
from roiqif.inference.regression import Baseline
from roiqif.inference.ridge import Ridge
from roiqif.inference.significance import voxel_effects


@pytest.mark.parametrize(
    ("n", "m", "q", "largest_gram"),
    [(12, 40, 1, 2500), (50, 1, 2, 2500), (50, 8, 3, 2500), (170, 160, 2, 2500), (160, 170, 1, 2500), (99, 99, 2, 50)],
)
def test_the_statistic_and_its_tail_equal_the_formulas(monkeypatch, n, m, q, largest_gram):
    monkeypatch.setattr(_linalg, "_LARGEST_GRAM", largest_gram)
    rng = np.random.default_rng(0)
    y = rng.normal(size=(n, m)).cumsum(axis=1)
    a = rng.normal(size=(n, q))
    z = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    signs = signflip.draw_signs(n, 20, 0)
    baseline = Baseline.of(a, z, Groups(np.arange(n)))
    with_a_constant_point = np.column_stack([y, np.ones(n)])
    _, unit_rows, r2 = voxel_effects(baseline, Centred(with_a_constant_point))
    ridge = Ridge.of(baseline, unit_rows)
    drawn = signflip.Signs(signs, np.arange(n))
    (statistic,), _ = signflip.flipped_statistics(baseline, drawn, [ridge.columns], unit_rows, r2, False)
    expected, tail = literal.ridge_qif(y, a, z, signs)
    assert_allclose(statistic, expected, rtol=1e-5)  # the points are held in single precision
    assert_allclose(np.exp(ridge.log_tail(statistic)), tail, rtol=1e-4)


@pytest.mark.parametrize("shape", [0.5, 4, 45])
def test_log_tail_below_the_smallest_float(shape):
    x = 900.0
    scaled = integrate.quad(lambda u: (u / x) ** (shape - 1) * np.exp(x - u), x, x + 60)[0]
    expected = np.log(scaled) + (shape - 1) * np.log(x) - x - special.gammaln(shape)
    assert Ridge(np.empty(0), shape, shape).log_tail(np.array([x]))[0] == pytest.approx(expected, abs=1e-3)


def test_only_p_and_p_qif_depend_on_the_test():
    y, table, _ = sample(n=40)
    even, broad = (
        roiqif.fit_roi(y, table, "site + lapses * s", "age", permutations=199, contrasts="pairwise", test=test)
        for test in ("even", "broad")
    )
    pd.testing.assert_frame_equal(even.estimates, broad.estimates, check_exact=True)
    pd.testing.assert_frame_equal(even.effects, broad.effects, check_exact=True)
    differ = [name for name in even.tests if not even.tests[name].equals(broad.tests[name])]
    assert set(differ) == {"p", "p_qif", "p_fwer", "p_fdr", "p_fwer_all"}


def test_an_unknown_test_is_refused():
    y, table, _ = sample()
    with pytest.raises(roiqif.FitError, match="test must be broad or focal"):
        roiqif.fit_roi(y, table, "lapses", test="wide")


def test_focal_is_another_name_for_even():
    y, table, _ = sample(n=30)
    even, focal, broad = (
        roiqif.fit_roi(y, table, "age", test=name, permutations=99) for name in ("even", "focal", "broad")
    )
    assert focal.tests.equals(even.tests)
    assert not focal.tests.equals(broad.tests)
