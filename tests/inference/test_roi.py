"""`fit_roi`, against statsmodels, nilearn and literal loops."""

import itertools

import literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from referee import model_of
from samples import sample
from scipy import stats

import roiqif
from roiqif import _linalg as linalg
from roiqif._options import Options
from roiqif.inference import draws, signflip
from roiqif.inference.clusters import Kinship
from roiqif.inference.design import Design, Shape, Side, Term
from roiqif.inference.missing import clean
from roiqif.inference.overall import overall
from roiqif.inference.roi import Response, RoiFitter


def lines(fit, method, covariate=None):
    chosen = fit.estimates[fit.estimates.method == method]
    return chosen if covariate is None else chosen[chosen.covariate == covariate]


def matrices(table, covariate):
    a = table[["lapses"]] if covariate == "lapses" else pd.get_dummies(table.site, drop_first=True)
    return a.to_numpy(float), sm.add_constant(table[["age"]]).to_numpy()


@pytest.mark.parametrize(("formula", "options"), [("lapses:s", {"bandwidth": 0.2}), ("lapses * s", {"fpca": "sample"})])
def test_paper_lines_match_the_literal_estimator(formula, options):
    y, table, s = sample(m=25)
    ones, lapses = np.ones_like(y), table.lapses.to_numpy()[:, None]
    columns = [ones, lapses * s] if formula == "lapses:s" else [ones, ones * lapses, ones * s, lapses * s]
    x = np.stack(columns, axis=-1)
    fit = roiqif.fit_roi(y, table, formula, kappa=3, permutations=9, **options)
    assert_allclose(lines(fit, "initial")[["estimate", "se"]].T, literal.least_squares(y, x))
    beta, se, q = literal.proposed(y, x, [s] * 30, 3, options.get("bandwidth"))
    proposed = lines(fit, "proposed")
    assert_allclose((proposed.estimate - beta) / se, 0, atol=1e-7)
    assert_allclose([*proposed.se, proposed.q.iloc[0]], [*se, q], rtol=1e-7)
    assert (proposed.q_df == 6 - len(columns)).all()  # two distinct moments an eigenfunction


@pytest.mark.parametrize("covariate", ["lapses", "site"])
def test_mean_and_robust_are_hc3(covariate):
    y, table, s = sample()
    a, z = matrices(table, covariate)
    fit = roiqif.fit_roi(y, table, f"{covariate} * s", adjust="age", permutations=9)
    slope, level = np.polyfit(s, y.T, 1)
    for method, responses in (("mean", [y.mean(axis=1)]), ("robust", [level, slope])):
        fits = [sm.OLS(r, np.hstack([z, a])).fit(cov_type="HC3", use_t=True) for r in responses]
        expected = []
        for j, f in itertools.product(range(2, 2 + a.shape[1]), fits):
            df = literal.interval_df(f.model.exog, np.eye(len(f.params))[j])
            expected.append([f.params[j], f.bse[j], *stats.t.interval(0.95, df, f.params[j], f.bse[j]), df])
        assert_allclose(lines(fit, method)[["estimate", "se", "ci_low", "ci_high", "df"]], expected, rtol=1e-9)


def test_an_interaction_is_not_held_fixed_for_its_parts():
    y, table, _ = sample()
    fit = roiqif.fit_roi(y, table, "lapses * age", permutations=9)
    table = table.assign(mean=y.mean(axis=1))
    additive, full = (sm.OLS.from_formula(f"mean ~ lapses {sign} age", table).fit() for sign in "+*")
    assert_allclose(lines(fit, "mean").estimate, [*additive.params[1:], full.params["lapses:age"]])


@pytest.mark.parametrize(
    ("n", "m", "white", "covariate", "tolerance"),
    [
        (30, 60, 0.01, "lapses", 1e-8),
        (30, 12, 0.01, "site", 1e-8),
        (60, 100, 0.01, "site", 1e-8),
        (100, 300, 0.01, "lapses", 0.02),  # above 60 components the refits use bins
        (70, 400, 0.5, "lapses", 0.02),  # a flat spectrum, the hardest case for them
        (160, 170, 0.1, "site", 0.02),
    ],
)
def test_calibrated_matches_a_leave_one_out_loop(n, m, white, covariate, tolerance):
    y, table, s = sample(n=n, m=m, white=white)
    a, z = matrices(table, covariate)
    found = lines(roiqif.fit_roi(y, table, f"{covariate} * s", "age", permutations=9, zeros="data"), "calibrated")
    kappa = min(10, (n - 2 - a.shape[1]) // 5)
    estimate, se = literal.calibrated(y, a, z, np.column_stack([s**0, s]), kappa)
    assert (found.kappa == kappa).all()
    assert_allclose(found.estimate, estimate, rtol=1e-8)
    assert_allclose(found.se, se, rtol=tolerance)


def test_huge_matrices_use_the_leading_axes(monkeypatch):
    y, table, _ = sample(n=260, m=300)
    full = lines(roiqif.fit_roi(y, table, "lapses:s", permutations=9), "calibrated")
    monkeypatch.setattr(linalg, "_LARGEST_GRAM", 200)
    assert len(linalg.principal_axes(y).variances) == 60
    truncated = lines(roiqif.fit_roi(y, table, "lapses:s", permutations=9), "calibrated")
    assert_allclose(truncated.estimate, full.estimate, rtol=1e-7)
    assert_allclose(truncated.se, full.se, rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("test", ["even", "broad"])
@pytest.mark.parametrize("variance", ["equal", "modelled"])
@pytest.mark.parametrize(("covariate", "n"), [("lapses", 30), ("site", 30), ("lapses", 9)])
def test_p_values_match_a_loop_over_draws(covariate, n, variance, test):
    y, table, s = sample(n=n)
    y[::3] = 0.5 + 2 * (y[::3] - 0.5)
    y += 0.0005 * table.lapses.to_numpy()[:, None] * s
    a, z = matrices(table, covariate)
    options = {"permutations": 599, "seed": 3, "variance": variance, "test": test}
    tests = roiqif.fit_roi(y, table, f"{covariate}:s", "age", **options).tests
    kappa, w = (n - 2 - a.shape[1]) // 5, literal.spread_weights(y, a, z) if variance == "modelled" else 1
    expected = literal.sign_flip_tests(w * y, w * a, w * z, s[:, None], kappa, signflip.draw_signs(n, 599, 3), test)
    assert_allclose(tests[["p", "p_mean", "p_voxel", "p_qif", "p_shape"]].iloc[0], expected)


def fit_arrays(rois, a, z, **options):
    shape, n = Shape((), ("",)), len(a)
    sides = (Side.ones(n), Side.numeric("a", a[:, 0]), Side.numeric("z", z[:, 1]))
    design = Design(
        tuple(map(str, range(n))), tuple(Term(side, shape, side.name == "z") for side in sides), Kinship.unrelated(n)
    )
    fitter, fits = RoiFitter(design, Options(**options)), []
    for y in rois:
        s = np.linspace(0, 1, y.shape[1])
        fits.append(fitter.fit_voxelwise(Response.of(clean(y, "data", 0.8), np.arange(n), s, {"": s[:, None] ** 0})))
    return design, fits


def test_voxel_t_matches_nilearn():
    from nilearn.mass_univariate import permuted_ols

    y, table, _ = sample(m=700)
    a, z = matrices(table, "lapses")
    effects = fit_arrays([y], a, z, permutations=9, variance="equal")[1][0].effects["a"]
    expected = permuted_ols(a, y, z[:, 1:], n_perm=0, verbose=0)["t"]
    assert_allclose(effects.effect / effects.se, expected, rtol=1e-8)
    assert_allclose(effects.joint_t, abs(expected[0]), rtol=1e-8)


def test_maps_are_weighted_and_estimates_are_not():
    y, table, _ = sample()
    a, z = matrices(table, "lapses")
    y = 0.5 + (y - 0.5) * (1 + a / 4)
    modelled, equal = (fit_arrays([y], a, z, permutations=9, variance=v)[1][0] for v in ("modelled", "equal"))
    weights = literal.spread_weights(y, a, z)[:, 0]
    expected = sm.WLS(y[:, 7], np.hstack([z, a]), weights**2).fit()
    assert np.ptp(weights) > 0.5
    assert_allclose(
        [modelled.effects["a"].effect[0, 7], modelled.effects["a"].se[0, 7]], [expected.params[2], expected.bse[2]]
    )
    assert [(e.estimate, e.se) for e in modelled.estimates] == [(e.estimate, e.se) for e in equal.estimates]


def test_overall_and_the_intercept():
    rois, table = [sample(seed, m=m)[0] for seed, m in ((1, 20), (2, 50), (3, 10))], sample()[1]
    a, z = matrices(table, "lapses")
    rois[2][4] = np.nan
    design, fits = fit_arrays(rois, a, z, permutations=199)
    (found,) = overall(design, fits)
    means = pd.DataFrame([y.mean(axis=1) for y in rois]).T
    fitted = means.apply(lambda roi: sm.OLS(roi, z, missing="drop").fit().predict(z))
    means.loc[4, 2] = fitted.loc[4, 2] + (means - fitted).loc[4].mean()
    expected = sm.OLS(np.average(means, axis=1, weights=[20, 50, 10]), np.hstack([z, a])).fit(cov_type="HC3")
    assert_allclose([found.lines[0].estimate, found.lines[0].se], [expected.params[2], expected.bse[2]])
    product = np.prod([np.exp(fit.tests[0].draws.score) for fit in fits], axis=0)
    assert found.p == np.mean(product >= product[0])
    first = sm.OLS(means[0].to_numpy(), np.hstack([z, a])).fit(cov_type="HC3")
    assert_allclose([fits[0].intercept.estimate, fits[0].intercept.se], [first.params[0], first.bse[0]])


def test_a_subset_is_not_tested_where_its_values_were_filled_in():
    y, table, _ = sample(n=400, m=120)
    table["site"] = np.where(np.arange(400) < 16, "small", "large")
    y[:16, :20] = np.nan
    fit = roiqif.fit_roi(y, table, "lapses", permutations=99, subset={"site": "small"})
    alone = roiqif.fit_roi(y[:16, 20:], table[:16], "lapses", permutations=99)
    assert set(fit.estimates.points) == {100}
    assert fit.estimates.note.str.contains("this model's subjects: 20.").all()
    assert "this model's subjects: 20." in fit.tests.note[0]
    pd.testing.assert_frame_equal(fit.tests.drop(columns="note"), alone.tests.drop(columns="note"))
    assert_allclose(lines(fit, "robust").se, lines(alone, "robust").se)


def test_an_roi_that_loses_a_whole_nuisance_level_is_still_fitted():
    y, table, _ = sample()
    kept = table.site != "c"
    y[~kept] = np.nan
    found, alone = (
        roiqif.fit_roi(*data, "lapses", "site", permutations=9) for data in ((y, table), (y[kept], table[kept]))
    )
    assert_allclose(lines(found, "robust")[["estimate", "se"]], lines(alone, "robust")[["estimate", "se"]])


@settings(max_examples=15)
@example(263, 0.0, 1.0)  # the search diverges
@given(st.integers(0, 1000), st.floats(-5, 5), st.floats(-5, 5))
def test_order_and_units_do_not_matter(seed, y_exponent, x_exponent):
    y, table, _ = sample(seed)
    order = np.random.default_rng(seed).permutation(30)
    fit = roiqif.fit_roi(y, table, "lapses * s", "age", permutations=99)
    rescaled = table.assign(lapses=table.lapses * 10**x_exponent).iloc[order].reset_index(drop=True)
    other = roiqif.fit_roi(y[order] * 10**y_exponent, rescaled, "lapses * s", "age", permutations=99)
    pd.testing.assert_frame_equal(fit.tests, other.tests)
    unit = 10 ** (y_exponent - x_exponent * (fit.estimates.covariate == "lapses"))
    assert_allclose(
        other.estimates.estimate / unit / fit.estimates.se, fit.estimates.estimate / fit.estimates.se, 0, 1e-6
    )
    assert other.estimates.estimate.isna().equals(fit.estimates.note.str.contains("diverged"))
    assert_allclose(other.estimates.se / unit, fit.estimates.se, rtol=1e-6)


def test_untrustworthy_paper_lines_say_so():
    y, table, s = sample(n=29)
    fit = roiqif.fit_roi(y + 0.1 * np.sin(9 * s), table, "lapses:s", kappa=7, permutations=9)
    assert "14 moments are too many" in lines(fit, "proposed").note.iloc[0]
    assert fit.estimates.note[:4].str.contains("Q rejects").all()
    sound = roiqif.fit_roi(*sample(n=200)[:2], "lapses:s", kappa=2, permutations=9)
    assert lines(sound, "proposed").note.str.fullmatch(r"Not for inference: [^.]*\. Report robust\.").all()


def test_a_stall_is_reported_with_the_step_that_is_left():
    stalls = [step_left_and_note(seed) for seed in range(20)]
    assert {left > 0.1 for left, _ in stalls} == {True, False}
    for left, note in stalls:
        assert f"halving stalled {left:.2g} standard errors" in note if left > 0.1 else "stalled" not in note


def step_left_and_note(seed):
    y, table, s = sample(seed, n=29)
    line = lines(roiqif.fit_roi(y, table, "lapses:s", kappa=7, fpca="sample", permutations=9), "proposed")
    x = np.stack([np.ones_like(y), table.lapses.to_numpy()[:, None] * s], axis=-1)
    phi = np.linalg.svd(y - x @ literal.least_squares(y, x)[0])[2][:7]
    u = phi @ x
    g = (u * ((y - x @ line.estimate.to_numpy()) @ phi.T)[:, :, None]).reshape(29, -1)
    slope, weight = np.einsum("ikp,ikq->kpq", u, u).reshape(-1, 2), np.linalg.inv(g.T @ g)
    gradient = slope.T @ weight @ g.sum(axis=0)
    left = np.sqrt(gradient @ np.linalg.solve(slope.T @ weight @ slope, gradient))
    return left, line.note.iloc[0]


def test_too_small_to_smooth_or_to_identify():
    y, table, _ = sample(m=2)
    fit = roiqif.fit_roi(y, table, "lapses * s", permutations=99)
    assert "sample eigenfunctions" in lines(fit, "proposed").note.iloc[0]
    assert np.isnan(fit.tests.p_shape[0])
    assert "nothing in the data lies outside" in fit.tests.note[0]
    assert_allclose(lines(fit, "calibrated").estimate, lines(fit, "robust").estimate)
    unidentified = lines(roiqif.fit_roi(sample()[0], table, "lapses * s", kappa=1, permutations=9), "proposed")
    assert unidentified.estimate.isna().all()
    assert "not identified" in unidentified.note.iloc[0]


def test_one_voxel_keeps_its_mean_and_explains_the_rest():
    y, table, _ = sample(m=1)
    estimates = roiqif.fit_roi(y, table, "lapses:s", permutations=99).estimates
    assert estimates.estimate.notna().equals(estimates.method == "mean")
    assert (estimates.note[estimates.estimate.isna()] != "").all()


def test_too_few_subjects_left_in_an_roi():
    y, table, _ = sample(n=8)
    y[:3] = np.nan
    fit = roiqif.fit_roi(y, table, "lapses", permutations=99)
    assert np.isnan(fit.tests.p[0])
    assert "Too few subjects: 5" in fit.tests.note[0]


def test_leverage_one_is_named():
    y, table, _ = sample()
    table.loc[7, "site"] = "z"
    with pytest.warns(UserWarning, match="0007 has leverage 1"):
        fit = roiqif.fit_roi(y, table, "site + lapses", permutations=99)
    assert fit.tests.p.isna().tolist() == [True, False]
    assert lines(fit, "robust").se.isna().tolist() == [False, False, True, False]
    assert fit.tests.note.str.contains("subject 0007").all()
    without = roiqif.fit_roi(np.delete(y, 7, 0), table.drop(7), "site + lapses", permutations=99)
    for method in ("robust", "calibrated"):
        assert_allclose(*(lines(f, method, "lapses")[["estimate", "se"]] for f in (fit, without)))


def test_unequal_spread_is_flagged_when_it_is_not_modelled():
    y, table, _ = sample()
    assert "spread" not in roiqif.fit_roi(y, table, "site", permutations=9, variance="equal").tests.note[0]
    y[::3] = 0.5 + 3 * (y[::3] - 0.5)
    assert "residual spread changes" in roiqif.fit_roi(y, table, "site", permutations=9, variance="equal").tests.note[0]


def test_a_runaway_estimate_is_flagged():
    flagged = []
    for seed in range(10):
        y, table, s = sample(seed)
        y += 0.1 * np.sin(9 * s)
        fit = roiqif.fit_roi(y, table, "age * s", permutations=9)
        age = table.age.to_numpy()[:, None]
        misses = [
            np.linalg.norm(y - b[0] - b[1] * age - b[2] * s - b[3] * age * s)
            for b in (lines(fit, method).estimate.to_numpy() for method in ("proposed", "initial"))
        ]
        ratio, note = misses[0] / misses[1], lines(fit, "proposed").note.iloc[0]
        flagged.append(ratio >= 1.5)
        assert f"by {ratio:,.1f} times" in note if flagged[-1] else "run away" not in note
    assert any(flagged)


def test_band_and_corrected_map_come_from_the_largest_t_of_each_draw():
    rois, (_, table, _) = [sample(seed, m=20)[0] for seed in (1, 2)], sample(m=20)
    a, z = matrices(table, "lapses")
    rois[0][:, 3] += 0.002 * a[:, 0]
    fits = fit_arrays(rois, a, z, permutations=199, variance="equal")[1]

    def t_values(y, flip):
        design = np.hstack([z, literal.residual(a, z) * flip[:, None]])
        beta, rss = np.linalg.lstsq(design, y)[:2]
        return abs(beta[-1]) / np.sqrt(rss / 27 * np.linalg.inv(design.T @ design)[-1, -1])

    t = np.array([[t_values(y, flip) for flip in signflip.draw_signs(30, 199, 0).T] for y in rois])
    assert fits[0].tests[0].band_t == pytest.approx(np.sort(t[0].max(axis=1))[-10], rel=1e-5)
    corrected = draws.point_p(draws.largest_t_anywhere([fit.tests[0] for fit in fits]), fits[0].effects["a"].joint_t)
    assert_allclose(corrected, (t.max(axis=(0, 2))[:, None] >= t[0, 0]).mean(axis=0))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_ways_of_huge_rois_change_nothing(monkeypatch, unit):
    y, table, _ = sample(n=300, m=400)
    y[3, 5], table["kin"] = np.nan, table.index // 2
    settings = {"adjust": "age", "permutations": 199, "family_column": "kin"}
    y = (unit * y).astype(np.float32)
    plain = roiqif.fit_roi(y, table, "lapses * s", **settings)
    for name, value in (("_MOST_DOUBLES", 0), ("_LARGEST_GRAM", 0), ("_BLOCK_VALUES", 30_000)):
        monkeypatch.setattr(linalg, name, value)
    lean = roiqif.fit_roi(y, table, "lapses * s", **settings)
    pd.testing.assert_frame_equal(lean.tests, plain.tests, rtol=1e-6)
    assert_allclose((lean.estimates.estimate - plain.estimates.estimate) / plain.estimates.se, 0, atol=1e-3)
    assert_allclose(lean.estimates.se / plain.estimates.se, 1, atol=0.02)
    exact = plain.estimates.method != "calibrated"
    assert_allclose(lean.estimates.se[exact], plain.estimates.se[exact], 1e-4)


@pytest.mark.parametrize("test", ["even", "broad"])
def test_a_test_alone_is_that_of_the_whole_fit(test):
    y, table, s = sample(n=40)
    y[3, :4] = np.nan
    model = model_of(table, "lapses * s + site", "age", contrasts="pairwise")
    response = Response.of(clean(y, "data", 0.8), model.rows, s, model.shapes_at({"s": s}))
    fitter = RoiFitter(model.design, Options(permutations=99, test=test))
    for position, whole in enumerate(fitter.fit_voxelwise(response).tests):
        assert fitter.test_alone(response, position).draws.score.tolist() == whole.draws.score.tolist()
