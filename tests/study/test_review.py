"""Formulas that papers use, on cohorts whose truth is known: every warning, and the model that it advises."""

import numpy as np
import pytest
from referee import advised, fa, model_of, people, report, scans

import roiqif

PEOPLE = people().eval("age2 = age**2\nAgeXPatient = age * patient\nAgeXSex = age * male")
PEOPLE = PEOPLE.assign(diagnosis=np.resize([1, 2, 3], 240), site=np.arange(240) % 7 + 1, **{"my age": PEOPLE.age})
PEOPLE = PEOPLE.assign(years_since_diagnosis=PEOPLE.diagnosis, severity=PEOPLE.diagnosis, sex12=PEOPLE.male + 1)
SCANS = scans()
UNPAIRED = SCANS.query("visit == 1 or (visit == 2 and patient)").reset_index(drop=True)
UNPAIRED["when"] = UNPAIRED.visit.map({1: "before", 2: "later"})
DROPOUT = SCANS.query("visit < 3 or patient").reset_index(drop=True)
CENTRED = "center(age) + I(center(age)**2)"


@pytest.mark.parametrize(
    ("table", "formula", "adjust", "cause", "better"),
    [
        (PEOPLE, "age + I(age**2)", None, "age is the effect at age 0", (CENTRED, None)),
        (PEOPLE, "age + I(age * age / 100)", "sex", "at age 0", (CENTRED, "sex")),
        (PEOPLE, "center(age) + scale(age**2)", None, "at age 0", (CENTRED, None)),
        (PEOPLE, "age + I((age - 20)**2)", None, "at age 20", (CENTRED, None)),
        (PEOPLE, "age + I(age**2) + I(age**3)", None, "at age 0", (f"{CENTRED} + I(center(age)**3)", None)),
        (PEOPLE, "age", "age2 + sex", "Beside age2", ("center(age)", "I(center(age)**2) + sex")),
        (PEOPLE, "`my age` + I(`my age`**2)", None, "at my age 0", (CENTRED.replace("age", "`my age`"), None)),
        (PEOPLE, "poly(age, 2, raw=True)", None, "slope at age 0", ("poly(center(age), 2, raw=True)", None)),
        (PEOPLE, "age + log(age)", None, "always change together", ("poly(age, 2)", None)),
        (PEOPLE, "group", "age + group:age", "group is the effect at age 0", ("group * age", None)),
        (PEOPLE, "group * s", "sex + group:age", "at age 0", ("group * s + group * age", "sex")),
        (PEOPLE, "group", "age + AgeXPatient", "at age 0", ("age * group", None)),
        (PEOPLE, "group", "sex12 + group:sex12", "at sex12 0", ("group * sex12", None)),
        (PEOPLE, "group", "log(age) + group:log(age)", "at log(age) 0", ("group * log(age)", None)),
        (PEOPLE, "age + bmi + I(age * bmi)", None, "age is the effect at bmi 0", ("age * bmi", None)),
        (PEOPLE, "age + group:age", None, "group has no effect at age 0", ("group * age", None)),
        (PEOPLE, "age:bmi", "sex", "has no effect at", ("age * bmi", "sex")),
        (
            PEOPLE,
            "group * (age + I(age**2))",
            None,
            "at age 0",
            ("group * center(age) + group * I(center(age)**2)", None),
        ),
        (PEOPLE, "diagnosis * age", None, "only 1, 2, 3, which look like codes", ("C(diagnosis) * age", None)),
        (PEOPLE, "group", "site + age", "'site' holds only", ("group", "C(site) + age")),
        (
            SCANS,
            "group * within(years)",
            "age + sex",
            "takes its effect",
            ("group * within(years)", "between(age) + sex"),
        ),
        (SCANS, "C(visit)", "poly(age, 2)", "takes its effect", ("C(visit)", "poly(between(age), 2)")),
        (SCANS, "within(years) + age", None, "takes its effect", ("within(years) + between(age)", None)),
        (UNPAIRED, "C(visit)", None, "compares different people", ("within(visit)", None)),
        (UNPAIRED, "when", "sex", "compares different people", ("within(when)", "sex")),
        (DROPOUT, "C(visit)", None, "compares different people", ("within(C(visit))", None)),
        (DROPOUT, "group * years", "age", "different people", ("group * within(years)", "between(age)")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_warning_gives_a_model_that_needs_none(table, formula, adjust, cause, better):
    warnings = model_of(table, formula, adjust).warnings
    assert cause in warnings[0].cause
    assert {advised(warning, formula, adjust) for warning in warnings} == {better}
    assert all(warning.hypotheses for warning in warnings)
    assert model_of(table, *better).warnings == ()


@pytest.mark.parametrize(
    ("table", "formula", "adjust"),
    [
        (PEOPLE, "group", "age + I(age**2) + sex + age:sex"),
        (PEOPLE, "group", "age + age2 + male + AgeXSex"),
        (PEOPLE, "group", "C(site) * age"),
        (PEOPLE, "group", "center(age) + group:center(age)"),
        (PEOPLE, "group * age * sex", None),
        (PEOPLE, "group + group:age", None),
        (PEOPLE, "group * poly(age, 2)", "bs(bmi, df=4)"),
        (PEOPLE, "age * bmi", None),
        (PEOPLE, "age + I((age - 65)**2)", None),
        (PEOPLE, "lapses + I(lapses**2)", None),
        (PEOPLE, "I(age**2)", None),
        (PEOPLE, "age:s + log(bmi)", None),
        (PEOPLE, "I(diagnosis)", None),
        (PEOPLE, "years_since_diagnosis", None),
        (PEOPLE, "severity", None),
        (SCANS, "group * C(visit)", "between(age)"),
        (SCANS, "years + group:years", None),
        (SCANS, "within(age) + between(age)", None),
        (SCANS, "within(years) + I(within(years)**2)", None),
        (SCANS, "group", "age + years"),
        (DROPOUT, "age", None),
        (DROPOUT, "years + between(years)", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_model_gets_no_warning(table, formula, adjust):
    assert model_of(table, formula, adjust).warnings == ()


def test_a_named_contrast_is_read_at_zero_unless_it_says_where():
    contrasts = {"bare": "group[T.patient]", "at 70": "group[T.patient] + 70 * group[T.patient]:age", "slope": "age"}
    found = report(PEOPLE, fa(PEOPLE, "-0.002 * (age - 50) * patient"), "group * age", contrasts=contrasts)
    (warning,) = found.results.model.warnings
    assert warning.hypotheses == ("bare",)
    assert "at age 0" in found.verdicts["bare"]
    assert "at age" not in found.verdicts["at 70"]
    assert "where group is control" in found.verdicts["slope"]
    better = advised(warning, "group * age")
    assert better == ("group * center(age)", None)
    mended = report(
        PEOPLE, fa(PEOPLE, "-0.002 * (age - 50) * patient"), *better, contrasts={"bare": "group[T.patient]"}
    )
    assert mended.warnings == []
    assert mended.line("bare").estimate == pytest.approx(-0.002 * (PEOPLE.age.mean() - 50), abs=0.004)


@pytest.mark.parametrize(("sizes", "warned"), [((40, 3), 3), ((3, 10), 3), ((40, 2), 2), ((40, 5), 0), ((6, 6), 0)])
@pytest.mark.parametrize("formula", ["group", "patient"])
def test_few_people_carry_an_effect(sizes, warned, formula):
    table = people(sum(sizes)).assign(patient=np.repeat([0, 1], sizes), group=np.repeat(["control", "patient"], sizes))
    causes = [warning.cause.partition(".")[0] for warning in model_of(table, formula).warnings]
    assert causes == ([f"Only about {warned} subjects carry the effect of {formula}"] if warned else [])


def test_a_group_of_three_has_about_three_degrees_of_freedom():
    table = people(43).assign(group=np.repeat(["control", "patient"], [40, 3]))
    line = report(table, fa(table, 0), "group").line("group[T.patient]")
    assert line.df == pytest.approx((1 / 3 + 1 / 40) ** 2 / (1 / 27 + 1 / 64000))


@pytest.mark.parametrize(("in_patients", "warned"), [(10, True), (1, False)])
def test_gaps_in_one_group(in_patients, warned):
    table = people(220).assign(group=np.repeat(["control", "patient"], [200, 20]))
    y = fa(table, 0)
    y[200:, :3] -= 0.03
    y[190 + in_patients : 200 + in_patients, :3] = np.nan
    if not warned:
        assert roiqif.fit_roi(y, table, "group", permutations=99).warnings == ()
        return
    with pytest.warns(UserWarning, match="by up to 45%. To leave .* write min_coverage: 1"):
        filled = roiqif.fit_roi(y, table, "group", permutations=99)
    assert "lack 3 points far more often" in filled.tests.note[0]
    assert "Warning: model 'fit_roi': In this ROI" in filled.summary()
    complete = roiqif.fit_roi(y, table, "group", permutations=99, min_coverage=1)
    assert (complete.warnings, complete.tests.n[0]) == ((), 210)


def test_fit_rois_summary_leads_with_the_warning():
    with pytest.warns(UserWarning, match="at age 0"):
        fit = roiqif.fit_roi(fa(PEOPLE, 0), PEOPLE, "age + I(age**2)", permutations=99, fpca="sample")
    assert fit.summary().startswith("Warning: model 'fit_roi': Beside I(age ** 2), age is the effect at age 0")
    assert "at age 0" in fit.estimates.query("method == 'robust' and term == 'age'").note.item()


def test_too_few_scans_for_the_weights_are_warned_of_until_a_remedy_is_followed():
    table = people(36).assign(site=np.repeat(list("abcdef"), 6))
    (warning,) = model_of(table, "site", "age + bmi").warnings
    assert "36 scans are too few to learn that for 8 coefficients" in warning.cause
    assert "‘variance: equal’" in warning.remedy
    keys = {"variance": "equal", "permutations": 99, "fpca": "sample"}
    assert roiqif.fit_roi(fa(table, 0), table, "site", "age + bmi", **keys).warnings == ()
    assert model_of(table, "site", "age").warnings == ()
    assert model_of(table, "bmi", "age + site").warnings == ()


def test_a_curve_through_too_few_scans_is_advised_to_be_a_line():
    table = people(16)
    assert any("Fit a straight line" in each.remedy for each in model_of(table, "bs(age, df=3)", "bmi").warnings)
    assert model_of(table, "age", "bmi").warnings == ()


def test_a_group_of_four_beside_many_is_warned_of_until_it_has_ten():
    def warnings(patients):
        return model_of(people(26).assign(group=np.where(np.arange(26) < patients, "b", "a")), "group").warnings

    assert [each.cause.split(".")[0] for each in warnings(4)] == ["group compares 4 subjects with 22"]
    assert warnings(10) == ()
