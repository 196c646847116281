"""What the report says and shows of poly() and bs()."""

import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from drawings import drawn_figures
from in_process import make_results
from numpy.testing import assert_allclose
from referee import INFO, NODES, fa, people, report, scans, write_profiles
from scipy import stats
from web_pages import Page

from roiqif.inference.fitted_curve import FittedCurve
from roiqif.report.course import course_of

PEOPLE = people(90)
SPLINE = "bs(age, df=4)"


def test_a_stretch_has_scheffes_interval_from_statsmodels_hc3():
    y = fa(PEOPLE, "-0.0002 * (age - 65)**2")
    found = report(PEOPLE, y, "poly(age, 2)", "sex")
    stretches = course_of(INFO, found.results.rois[0], found.results.hypotheses[0]).stretches
    fit = smf.ols("y ~ sex + age + I(age**2)", PEOPLE.assign(y=y.mean(axis=1))).fit(cov_type="HC3")
    multiplier = np.sqrt(2 * stats.f.ppf(0.95, 2, min(line.df for line in found.fit.lines("mean"))))
    assert [stretch.change > 0 for stretch in stretches] == [True, False]
    for start, end, change, margin in stretches:
        difference = fit.t_test([0, 0, end - start, end**2 - start**2])
        assert_allclose([change, margin], [difference.effect.item(), multiplier * difference.sd.item()], rtol=1e-6)


def test_the_covariance_of_related_scans_has_their_errors_on_its_diagonal():
    table = scans()
    lines = report(table, fa(table, 0), SPLINE).fit.lines("mean")
    assert_allclose(np.diagonal([line.covariances for line in lines]), [line.se**2 for line in lines])


@pytest.mark.parametrize(
    ("values", "ends"),
    [
        ([9, 6, 3, 0, 1], [(0, 3)]),  # the last rise is within the noise
        ([4, 2.5, 3, 1.5, 0], [(0, 4)]),  # and so is this wiggle
        ([0, 6, 2, 9, 9], [(0, 1), (1, 2), (2, 3)]),  # a clear fall inside a larger rise
        ([0, 1, 0, 1, 0], []),
    ],
)
def test_only_clear_stretches_are_named(values, ends):
    """A change is clear from 2 √2."""
    curve = FittedCurve(np.arange(5), np.array(values, float), np.eye(5), multiplier=2)
    assert [(stretch.start, stretch.end) for stretch in curve.stretches()] == ends


@pytest.mark.parametrize("seed", range(8))
def test_a_spline_does_not_make_a_steady_fall_turn(seed):
    bump = np.exp(-np.square(NODES - 10) / 2)
    for truth in (-0.001 * np.outer(PEOPLE.age - 68, bump), "-0.001 * (age - 68)"):
        verdict = report(PEOPLE, fa(PEOPLE, truth, seed), SPLINE).verdicts[SPLINE]
        assert verdict.startswith("FA is associated with age")
        assert "rises" not in verdict
    assert "falls by" in verdict


@pytest.mark.slow
def test_the_band_lies_around_the_drawn_curve(study, monkeypatch):
    write_profiles(study, PEOPLE, {"Hook": fa(PEOPLE, "-0.0002 * (age - 65)**2 * (1 + patient)")})
    study.set_model(formula="group * poly(age, 2)", fpca="sample")
    figures = drawn_figures(study, monkeypatch)
    (scatter,) = (drawn for stem, drawn in figures.items() if re.match("FA_poly.*scatter", stem))
    (difference,) = (drawn for stem, drawn in figures.items() if stem.endswith("_curve"))
    assert "difference in FA (patient minus control)" in difference.caption
    for drawn in (scatter, difference):
        (band,) = drawn.bands
        for age, value in drawn.lines[0]:
            edges = band[band[:, 0] == age, 1]
            assert edges.min() < value == pytest.approx((edges.min() + edges.max()) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("formula", [SPLINE, "age * bs(s, df=3)"])
def test_coefficients_are_only_in_the_tsv_files(study, formula):
    study.set_model(formula=formula, adjust="poly(lapses, 2)", fpca="sample")
    make_results(study.root, "all", "figures")
    coefficient = re.compile(r"\)\{?\[\}?\d|coefficient (\d|of the curve)")
    results = study.root / "results"
    for path in (*results.rglob("*.html"), *results.rglob("*.tex"), *results.rglob("captions.txt")):
        assert not coefficient.search(Page(path).text if path.suffix == ".html" else path.read_text()), path.name
    for name in ("estimates", "table2", "table2_adjusted"):
        assert coefficient.search((results / f"m/{name}.tsv").read_text())
    assert ("age, ROI average" in Page(results / "index.html").text) == (formula != SPLINE)
