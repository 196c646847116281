"""The paper's estimator as a library."""

import tracemalloc

import literal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import roiqif
from roiqif.qif import smoother
from roiqif.qif.curves import Curves


def problem(seed=0, n=40, m=20):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, m)
    x = rng.normal(size=(n, 1, 2)) + rng.normal(size=(n, 1, 2)) * np.sin(3 * t)[:, None]
    return x @ [1, 0.5] + rng.normal(size=(n, m)).cumsum(axis=1) / np.sqrt(m), x, t


def irregular(seed=0, n=40):
    rng = np.random.default_rng(seed)
    times = [np.sort(rng.uniform(size=rng.integers(8, 16))) for _ in range(n)]
    x = [np.column_stack([np.ones_like(t), rng.normal() + rng.normal() * t]) for t in times]
    return [a @ [1, 0.5] + rng.normal(size=len(a)).cumsum() / 3 for a in x], x, times


def assert_same_fit(fit, expected):
    beta, se, q = expected
    assert_allclose((fit.params - beta) / se, 0, atol=1e-7)
    assert_allclose([*fit.bse, fit.q], [*se, q], rtol=1e-7)


@pytest.mark.parametrize("bandwidth", [None, 0.2])
def test_dense_fit_matches_the_literal_estimator(bandwidth):
    y, x, t = problem()
    fit = roiqif.fit_qif(y, x, kappa=3, **({"bandwidth": bandwidth} if bandwidth else {"fpca": "sample"}))
    assert_same_fit(fit, literal.proposed(y, x, [t] * len(y), 3, bandwidth))
    assert_allclose([fit.initial.params, fit.initial.bse], literal.least_squares(y, x))
    assert (fit.q_df, fit.q_p) == (4, pytest.approx(stats.chi2.sf(fit.q, 4)))
    assert_allclose(fit.conf_int(0.1).T, stats.norm.interval(0.9, fit.params, fit.bse))


def test_irregular_fit_matches_the_literal_estimator():
    y, x, t = irregular()
    assert_same_fit(roiqif.fit_qif(y, x, t, kappa=2, bandwidth=0.3), literal.proposed(y, x, t, 2, 0.3))


@pytest.mark.parametrize("basis", ["exchangeable", "ar1"])
def test_comparators_match_their_matrices_with_unequal_counts(basis):
    y, x, t = irregular()

    def second(m):
        return 1 - np.eye(m) if basis == "exchangeable" else np.eye(m, k=1) + np.eye(m, k=-1)

    expected = literal.qif(y, x, [[np.eye(len(a)), second(len(a))] for a in y], halving=False)
    backwards = [[a[np.roll(np.arange(len(a)), 3)] for a in arrays] for arrays in (y, x, t)]
    assert_same_fit(roiqif.fit_qif(*backwards, basis=basis), expected)


def test_smoother_across_blocks_of_points():
    y, _, t = problem(n=2, m=600)
    pcs = roiqif.fit_fpca(y, bandwidth=0.1, grid=7)
    assert_allclose(pcs.covariance, literal.smooth(y, [t, t], pcs.grid, 0.1), rtol=1e-9)


@pytest.mark.parametrize("ties", [False, True])
def test_condensing_many_points_changes_no_surface_or_score(monkeypatch, ties):
    """Uneven times with a gap. Tied ones also leave stretches of no length, and fall on the kinks."""
    rng = np.random.default_rng(0)
    t = np.sort(np.r_[0, rng.uniform(0, 0.4, 1000), rng.uniform(0.43, 1, 2000), 1])
    curves = Curves.on_grid(rng.normal(size=(4, len(t))).cumsum(axis=1), t.round(2) if ties else t)
    found = []
    for saving in (0, np.inf):
        monkeypatch.setattr(smoother, "_LEAST_SAVING", saving)
        fit = smoother.CovarianceSmoother(curves, np.linspace(0, 1, 51))
        surfaces = {bandwidth: fit.smooth(bandwidth) for bandwidth in (0.05, 0.123, 0.35)}
        found.append((list(surfaces.values()), [fit.gcv(surface, width) for width, surface in surfaces.items()]))
    (surfaces, scores), (plain_surfaces, plain_scores) = found
    assert_allclose(surfaces, plain_surfaces, rtol=0, atol=1e-11 * np.abs(plain_surfaces).max())
    assert_allclose(scores, plain_scores, rtol=1e-10)


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.lists(st.floats(-6, 6), min_size=4, max_size=4),
    st.sampled_from([{}, {"fpca": "sample"}, {"kappa": "aic"}, {"basis": "ar1"}]),
)
def test_order_and_units_do_not_matter(seed, exponents, options):
    y, x, t = problem(seed)
    y_unit, t_unit, *x_units = 10 ** np.array(exponents)
    order = np.random.default_rng(seed).permutation(len(y))
    fit = roiqif.fit_qif(y, x, **options)
    other = roiqif.fit_qif(y[order] * y_unit, x[order] * x_units, t * t_unit, **options)
    assert other.kappa == fit.kappa
    assert_same_fit(fit, (other.params * x_units / y_unit, other.bse * x_units / y_unit, other.q))


def test_kappa_is_the_least_that_reaches_fve():
    y, x, _ = problem(n=200)
    variances = np.linalg.svd(y - x @ literal.least_squares(y, x)[0], compute_uv=False) ** 2
    shares = np.cumsum(variances) / variances.sum()
    fit = roiqif.fit_qif(y, x, fve=0.95, fpca="sample")
    assert shares[fit.kappa - 2] < 0.95 <= shares[fit.kappa - 1] == pytest.approx(fit.fve)


def test_aic_stops_at_the_first_rise_of_the_gaussian_deviance():
    rng = np.random.default_rng(0)
    t, x = np.linspace(0, 1, 50), rng.normal(size=(100, 50, 1))
    errors = rng.normal(size=(100, 2)) @ [np.ones(50), np.cos(np.pi * t)] + 0.3 * rng.normal(size=(100, 50))
    y = x[:, :, 0] + errors
    fit = roiqif.fit_qif(y, x, kappa="aic", fve=1)
    residuals, pcs, scores = y - x @ fit.initial.params, fit.fpca, []
    assert pcs._noise == pytest.approx(0.3**2, rel=0.25)
    for k in range(1, 10):
        phi = np.array([np.interp(t, pcs.grid, column) for column in pcs.eigenfunctions.T[:k]])
        covariance = phi.T * pcs.eigenvalues[:k] @ phi + pcs._noise * np.eye(50)
        scores.append(2 * k - 2 * stats.multivariate_normal(cov=covariance).logpdf(residuals).sum())
    assert fit.kappa == 1 + np.flatnonzero(np.diff(scores) > 0)[0]


def test_notes_on_kappa():
    y, x, _ = problem(n=12)
    capped = roiqif.fit_qif(y, x, fpca="sample")
    assert capped.kappa == 3
    assert "capped" in capped.summary()
    assert "as many moments as subjects" in roiqif.fit_qif(y, x, kappa=6, fpca="sample").summary()


def test_gcv_never_goes_below_two_grid_steps():
    y, _, _ = problem(n=10, m=3000)
    assert roiqif.fit_fpca(y).bandwidth == pytest.approx(0.04)


@pytest.mark.parametrize("options", [{}, {"fpca": "sample"}, {"basis": "exchangeable"}, {"basis": "ar1"}])
def test_memory_is_linear_in_the_points(options):
    y, x, _ = problem(n=20, m=20_000)
    tracemalloc.start()
    roiqif.fit_qif(y, x, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * y.nbytes  # one m × m matrix would be 1000 times y


Y, X, T = problem()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[0]}, r"y must have shape \(n, m\)"),
        ({"x": X[:, :, 0]}, r"x must have shape \(n, m, p\)"),
        ({"x": X[1:]}, "x has 39 subjects"),
        ({"t": T[1:]}, "19 points in t and 20 in y"),
        ({"y": np.where(Y[3, 4] == Y, np.nan, Y)}, "y holds NaN.*subject 3, point 4"),
        ({"y": np.ma.masked_equal(Y, Y[3, 4])}, "y holds NaN.*subject 3, point 4"),
        ({"x": X[:, :, [0, 0]]}, r"collinear: x\[1\]"),
        ({"y": X @ [1, 2]}, "fits the data exactly"),
        ({"bandwidth": 0.03}, "bandwidth 0.03 is too small"),
        ({"bandwidth": 1e-9}, "too small"),
        ({"kappa": 2.5}, "kappa must be"),
        ({"fve": 99}, "fve must be"),
        ({"basis": "ar2"}, "basis must be"),
        (dict(zip("yx", irregular(), strict=False)), "t is needed"),
        (dict(zip("yxt", irregular(), strict=True), fpca="sample"), "common grid"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        roiqif.fit_qif(**{"y": Y, "x": X} | arguments)


def test_a_stalled_search_has_not_converged():
    outcomes = set()
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.stack([np.ones((29, 60)), rng.gamma(1.5, 4, (29, 1)) * np.linspace(0, 1, 60)], axis=-1)
        fit = roiqif.fit_qif(rng.normal(size=(29, 60)).cumsum(axis=1), x, kappa=7, fpca="sample")
        outcomes.add((fit.converged, any("stalled" in note for note in fit.notes)))
    assert (False, True) in outcomes
    assert (True, True) not in outcomes
