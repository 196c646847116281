"""Formulas that papers use, on cohorts whose truth is known: what the report says, and how much."""

import re

import numpy as np
import pytest
from referee import NODES, fa, people, report, scans
from scipy import stats

import roiqif
from roiqif.outputs.table2 import Table2

PEOPLE, SCANS = people(), scans()
UNPAIRED = SCANS.query("visit == 1 or (visit == 2 and patient)").reset_index(drop=True)
UNPAIRED["when"] = UNPAIRED.visit.map({1: "before", 2: "later"})
AGE = PEOPLE.age.mean()
FALLING, WIDENING = "-0.00005 * (age - 45)**2", "-0.002 * (age - 50) * patient"

# The cohort, the truth, the model, a hypothesis, its verdict's start with # for the size, and the true size.
CASES = [
    (PEOPLE, "-0.02 * patient", "group", "age + sex", "group", "FA is # lower in patient than in control (", 0.02),
    (PEOPLE, "-0.001 * age", "age", "sex", "age", "FA falls by # per unit of age (", 0.001),
    (
        PEOPLE,
        "-0.001 * age",
        "scale(age)",
        None,
        "scale(age)",
        "FA falls by # per SD of age (",
        PEOPLE.age.std() / 1000,
    ),
    (PEOPLE, "-0.001 * age", "I(age / 10)", None, "I(age / 10)", "FA falls by # per unit of (age / 10) (", 0.01),
    (
        PEOPLE,
        "0.01 * log(lapses + 1)",
        "log(lapses + 1)",
        None,
        "log(lapses + 1)",
        "FA rises by # per unit of log(",
        0.01,
    ),
    (PEOPLE, FALLING, "age + I(age**2)", None, "age", "FA rises by # per unit of age at age 0 (", 0.0045),
    (
        PEOPLE,
        FALLING,
        "age + I(age**2)",
        None,
        "I(age ** 2)",
        "FA bends downward over age, by # per unit of age²",
        5e-5,
    ),
    (
        PEOPLE,
        FALLING,
        "center(age) + I(center(age)**2)",
        None,
        "center(age)",
        f"FA falls by # per unit of age at age {AGE:.4g} (",
        1e-4 * (AGE - 45),
    ),
    (
        PEOPLE,
        WIDENING,
        "group",
        "age + group:age",
        "group",
        "FA is # higher in patient than in control at age 0 (",
        0.1,
    ),
    (PEOPLE, WIDENING, "group * age", None, "group", "FA is # lower in patient than in control (", 0.002 * (AGE - 50)),
    (
        PEOPLE,
        WIDENING,
        "group * age",
        None,
        "group:age",
        "The change in FA per unit of age is # more negative in patient",
        0.002,
    ),
    (PEOPLE, WIDENING, "group + group:age", None, "group:age", "FA depends on age in some group (", None),
    (
        PEOPLE,
        "-0.02 * patient",
        "group:sex",
        None,
        "group:sex",
        "FA depends on the combination of group and sex (",
        None,
    ),
    (
        PEOPLE,
        "-0.02 * patient * (1 - male)",
        "group",
        "sex + group:sex",
        "group",
        "FA is # lower in patient than in control where sex is F (",
        0.02,
    ),
    (
        PEOPLE,
        "-0.03 * patient * male",
        "group * sex",
        None,
        "group:sex",
        "The difference in FA (patient minus control) is # more negative in sex M than in sex F (",
        0.03,
    ),
    (
        PEOPLE,
        "-0.0001 * (age - 50) * (bmi - 19)",
        "age * bmi",
        None,
        "age:bmi",
        "The change in FA per unit of age is # more negative for each unit of bmi (",
        1e-4,
    ),
    (PEOPLE, "0.02 * (stage == 'MCI')", "stage", "age", "stage", "FA depends on stage (", None),
    (PEOPLE, FALLING, "poly(age, 2)", None, "poly(age, 2)", "FA is associated with age (fitted as a curve) (", None),
    (
        SCANS,
        "-0.01 * age + 0.6",
        "within(years)",
        "between(age)",
        "within(years)",
        "FA falls by # per year within subjects (",
        0.01,
    ),
    (
        SCANS,
        "-0.01 * years * patient",
        "group * within(C(visit))",
        None,
        "group:within(visit)",
        "FA depends on group × visit within subjects (",
        None,
    ),
    (
        UNPAIRED,
        "0.04 * patient - 0.01 * visit",
        "within(when)",
        None,
        "within(when)",
        "FA is # lower in later than in",
        0.01,
    ),
    (
        UNPAIRED,
        "-0.04 * patient",
        "within(visit)",
        None,
        "within(visit)",
        "No association of FA with visit within",
        None,
    ),
]


@pytest.mark.parametrize(
    ("table", "truth", "formula", "adjust", "name", "start", "size"), CASES, ids=[f"{c[2]}, {c[4]}" for c in CASES]
)
def test_a_verdict_is_true(table, truth, formula, adjust, name, start, size):
    found = report(table, fa(table, truth), formula, adjust)
    match = re.match(re.escape(start).replace(r"\#", r"([\d.]+)"), found.verdicts[name])
    assert match, found.verdicts[name]
    if size:
        (line,) = found.fit.lines("mean", name)
        assert float(match[1]) == pytest.approx(size, abs=3.5 * line.se)
        assert 3.5 * line.se < size


def test_every_sentence_about_a_slope_at_zero_says_so():
    found = report(PEOPLE, fa(PEOPLE, FALLING), "age + I(age**2)")
    sentences = re.split(r"\. (?=[A-Z])", f"{found.findings['age']}. {found.verdicts['age']}")
    assert len(sentences) == 2
    assert all("at age 0" in sentence for sentence in sentences)
    assert "The term age is the effect at age 0." in Table2.adjusted(found.results).explanation


def test_table_2_says_that_a_main_effect_leaves_its_interaction_out():
    crossed, added = (Table2.adjusted(report(PEOPLE, fa(PEOPLE, 0), f).results) for f in ("group * age", "group + age"))
    for text in (crossed.explanation, crossed.lines[0].note):
        assert "The term group is from the model without group:age" in text
    assert "without" not in added.explanation + added.lines[0].note


@pytest.mark.parametrize("formula", ["poly(age, 2)", "poly(center(age), 2, raw=True)", "bs(age, df=4)"])
def test_a_curve_is_described_by_its_course(formula):
    found = report(PEOPLE, fa(PEOPLE, "-0.0001 * (age - 65)**2"), formula)
    (sentence,) = found.verdicts.values()
    pattern = r"fitted FA rises by (\S+) as age goes from 50 to (\d+) \(.*\), "
    pattern += r"then falls by (\S+) from \d+ to 85 \(.*\)\."
    rise, top, fall = map(float, re.search(pattern, sentence).groups())
    assert (rise, fall) == pytest.approx((0.0225, 0.04), abs=0.006)
    assert top == pytest.approx(65, abs=2)
    assert "per unit" not in sentence
    assert ("only level off" in sentence) == formula.startswith("poly")


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_d_is_the_difference_in_sds_with_any_number_of_groups(groups):
    table = people(600).assign(group=np.resize(list("abcd"[:groups]), 600))
    y = fa(table, "-0.01 * (group != 'a')")
    means = [y[table.group == level].mean(axis=1) for level in "abcd"[:groups]]
    cohens = (means[1].mean() - means[0].mean()) / np.sqrt(np.mean([own.var(ddof=1) for own in means]))
    assert report(table, y, "group").fit.sizes[0].d == pytest.approx(cohens, rel=0.005)


def test_a_confounded_group_gets_its_effect_in_sds():
    table = PEOPLE.eval("older = age + 25 * patient")
    confounded, balanced = (report(table, fa(table, "-0.02 * patient"), "group", name) for name in ("older", "age"))
    assert float(re.search(r"; ([\d.]+) SD;", confounded.verdicts["group"])[1]) == pytest.approx(1.96, abs=0.6)
    assert "d understates" in confounded.fit.sizes[0].note
    assert "; d = " in balanced.verdicts["group"]
    assert balanced.fit.sizes[0].note == ""


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["group", "group:s"])
def test_a_uniform_effect_is_seldom_called_uneven(formula):
    """People differ less at the first nodes, so there the effect stands out even where the average hides it."""
    table, verdicts = people(24), []
    for seed in range(60):
        noise = fa(table, 0, seed) - fa(table, 0, seed).mean(axis=0)
        noise[:, :3] = np.random.default_rng(seed).normal(0, 0.002, (24, 3))
        found = report(table, noise - 0.005 * table[["patient"]].to_numpy(), formula)
        verdicts.append((found.verdicts["group"], found.fit.tests[0].p_shape))
    assert sum("Averaged" in text and not text.startswith("No") for text, _ in verdicts) >= 30
    called = [p_shape for text, p_shape in verdicts if re.search("in part|uneven", text)]
    assert all(p_shape < 0.05 for p_shape in called)
    assert len(called) <= (7 if formula == "group" else 0)  # 5% of 60, and 2.5 SDs


def test_an_effect_that_changes_sign_is_called_partial():
    truth = np.outer(PEOPLE.patient, np.where(NODES < 10, 0.02, -0.02))
    assert "an effect in part of the tract" in report(PEOPLE, fa(PEOPLE, truth), "group").verdicts["group"]


def test_a_long_tail_widens_the_interval_of_a_small_group():
    table = people(115).assign(group=np.repeat(["a", "b"], [100, 15]))
    y = np.exp(np.random.default_rng(0).normal(size=(115, 1))) * fa(table, 0)
    line = roiqif.fit_roi(y, table, "group", permutations=99).estimates.query("method == 'mean'").iloc[0]
    residuals = y.mean(axis=1) - table.assign(y=y.mean(axis=1)).groupby("group").y.transform("mean")
    skewness = stats.skew(residuals) * (1 / 15**2 - 1 / 100**2) / (1 / 15 + 1 / 100) ** 1.5
    effective = (1 / 15 + 1 / 100) ** 2 / (1 / 15**3 + 1 / 100**3)
    assert line.df == pytest.approx(1 / (1 / effective + skewness**2 / 4))
    assert "long tail" in line.note


def test_a_slope_in_related_scans_says_per_what_and_has_a_size_without_a_unit():
    table = SCANS.eval("months = 12 * age")
    y = fa(table, "-0.0004 * age")
    sizes = {}
    for name, per in (("age", "unit of age"), ("months", "month")):
        pattern = rf"; ([\d.]+) SD per {per}; a negative correlation of ([\d.]+) across scans;"
        sizes[name] = list(map(float, re.search(pattern, report(table, y, name).verdicts[name]).groups()))
    assert sizes["age"][0] == pytest.approx(12 * sizes["months"][0], abs=0.005)  # the first has two decimals
    assert sizes["age"][1] == sizes["months"][1]


def test_the_correlation_across_balanced_scans_is_pearsons():
    """With the same visits for all and a covariate that never changes, whitening leaves the slope as it is."""
    y = fa(SCANS, "0.001 * bmi")
    (size,) = report(SCANS, y, "bmi").fit.sizes
    assert size.r_scans == pytest.approx(np.corrcoef(SCANS.bmi, y.mean(axis=1))[0, 1])
