"""The warning of a nuisance covariate that is fitted as a line, where the values bend."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from in_process import make_results
from referee import INFO, advised, fa, people, report, scans, write_profiles

import roiqif
from roiqif.check import checked
from roiqif.outputs.model_warnings import warnings_after_fitting
from roiqif.outputs.roi_warnings import RoiCautions, roi_warnings
from roiqif.records.cautions import Flag

ALIKE = people(100).assign(age=np.linspace(25, 75, 50).repeat(2).round(1))
# The patients are middle-aged, and the controls of all ages.
NARROW = ALIKE.assign(age=np.where(ALIKE.patient, 50 + (ALIKE.age - 50) / 4, ALIKE.age)).eval("age2 = age**2")
PEAK = "-0.00006 * (age - 50)**2"


def warnings_of(table, truth, formula, adjust):
    return list(warnings_after_fitting(INFO, report(table, fa(table, truth), formula, adjust).results))


def test_the_shift_and_p_are_those_of_adding_the_square():
    y = fa(NARROW, PEAK)
    (caution,) = (each for each in report(NARROW, y, "group", "age").fit.tests[0].cautions if each.flag is Flag.BENDS)
    table = NARROW.assign(y=y.mean(axis=1))
    line, curve = smf.ols("y ~ patient + age", table).fit(), smf.ols("y ~ patient + age + age2", table)
    shift = abs(line.params.patient - curve.fit().params.patient) / line.bse.patient
    p = max(curve.fit(cov_type=kind, use_t=True).pvalues.age2 for kind in ("nonrobust", "HC3"))
    assert caution.details == ("age", pytest.approx(p, rel=1e-5, abs=0), pytest.approx(shift))


@pytest.mark.parametrize("adjust", ["age + sex", "sex + center(age)"])
def test_the_advised_model_has_no_warning_and_no_false_finding(adjust):
    y = fa(NARROW, PEAK)
    with pytest.warns(UserWarning, match="In this ROI, the values bend with"):
        straight = roiqif.fit_roi(y, NARROW, "group", adjust, permutations=199)
    better = advised(straight.warnings[0], "group", adjust)
    assert "poly(age, 2)" in better[1]
    curved = roiqif.fit_roi(y, NARROW, *better, permutations=199)
    assert curved.warnings == ()
    assert straight.tests.p[0] < 0.05 < curved.tests.p[0]


def test_a_bend_between_subjects_with_visits():
    table = scans(100, visits=2).assign(age=NARROW.age.to_numpy().repeat(2)).eval("age = age + years")
    model = ("group * within(years)", "between(age)")
    (warning,) = warnings_of(table, PEAK, *model)
    assert warning.hypotheses == ("group",)
    assert warnings_of(table, PEAK, *advised(warning, *model)) == []


@pytest.mark.parametrize(
    ("table", "truth", "adjust"),
    [
        (ALIKE, PEAK, "age"),  # the groups share the bend
        (NARROW, "-0.002 * age", "age"),
        (NARROW, "-2e-7 * (age - 50)**4", "age + age2"),
        (NARROW, "-2e-7 * (age - 50)**4", "center(age) + I(center(age)**2)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_warning_without_a_straight_line_that_biases(table, truth, adjust):
    assert warnings_of(table, truth, "group", adjust) == []


@pytest.mark.parametrize(("p_values", "named"), [([0.006], ()), ([0.004, 0.03], (0,)), ([0.009, 0.008], (0, 1))])
def test_the_number_of_rois_is_allowed_for(p_values, named):
    """Among ten ROIs, the least p must be under 0.005, or the two least under 0.01."""
    model = report(NARROW, fa(NARROW, 0), "group", "age").results.model
    cautions = [{"group": (Flag.BENDS("age", p, 1.0),)} for p in p_values] + [{}] * (10 - len(p_values))
    warnings = roi_warnings(model, "m", [RoiCautions(k, str(k), each) for k, each in enumerate(cautions)])
    assert [warning.rois for warning in warnings] == ([named] if named else [])


@pytest.mark.slow
def test_check_gives_the_warning_of_the_run(study):
    write_profiles(study, NARROW, {"Bent": fa(NARROW, PEAK), "Straight": fa(NARROW, "-0.001 * age")})
    study.set_model(formula="group", adjust="age")
    with checked(study.root) as found:
        (warning,) = (each for each in found.warnings() if each.hypotheses)
    assert warning.rois == ("Bent",)
    assert str(warning) in make_results(study.root)
