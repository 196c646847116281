"""A tested score that one group has by definition."""

import re

import numpy as np
import pytest
import yaml
from referee import fa, model_of, people, scans

import roiqif

PEOPLE = people(120)
PEOPLE = PEOPLE.assign(score=PEOPLE.patient * (PEOPLE.age - 25), full=np.where(PEOPLE.patient, 30 - PEOPLE.lapses, 30))
PEOPLE = PEOPLE.assign(cdr=(PEOPLE.stage != "CN") * PEOPLE.bmi, dose=np.resize([0, 10, 20, 40], 120))
PEOPLE["arm"] = np.resize(["placebo", "low", "mid", "high"], 120)
SCANS = scans(40, visits=6).eval("years = years * (1 + bmi / 100)\nscore = patient * (bmi + years)")


def subset_in(warning):
    return yaml.safe_load(re.search("‘(subset: .*?)’", str(warning))[1])["subset"]


def test_the_advised_subset_finds_the_slope_among_the_patients():
    y = fa(PEOPLE, "0.001 * score - 0.1 * patient")
    with pytest.warns(UserWarning, match="'score' is 0 in all 60 subjects whose group is control, and in none of"):
        everyone = roiqif.fit_roi(y, PEOPLE, "score", permutations=99)
    assert everyone.estimates.query("method == 'robust'").ci_high.item() < 0

    patients = roiqif.fit_roi(y, PEOPLE, "score", permutations=99, subset=subset_in(everyone.warnings[0]))
    line = patients.estimates.query("method == 'robust'").iloc[0]
    assert (patients.warnings, patients.tests.n[0]) == ((), 60)
    assert 0 < line.ci_low < 0.001 < line.ci_high


def test_the_advice_keeps_the_models_own_subset():
    subset = {"sex": "F", "stage": ["CN", "MCI", "AD"]}
    with pytest.warns(UserWarning, match="whose stage is CN"):
        fit = roiqif.fit_roi(fa(PEOPLE, 0), PEOPLE, "cdr", permutations=99, subset=subset)
    assert subset_in(fit.warnings[0]) == {"sex": "F", "stage": ["AD", "MCI"]}


@pytest.mark.parametrize(
    ("table", "formula", "words"),
    [
        (PEOPLE, "full", "'full' is 30 in all 60 subjects whose group is control, and in "),
        (PEOPLE, "log(score + 1) * s", "'score' is 0"),
        (PEOPLE, "poly(score, 2) + sex", "'score' is 0"),
        (SCANS, "between(score)", "in all 120 scans whose group is control"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fixed_score_is_found_in_any_form(table, formula, words):
    (warning,) = model_of(table, formula).warnings
    assert words in warning.cause
    assert subset_in(warning) == {"group": "patient"}
    assert len(warning.hypotheses) == 1


@pytest.mark.parametrize(
    ("table", "formula", "adjust"),
    [
        (PEOPLE, "score", "group"),
        (PEOPLE, "score + patient", None),
        (PEOPLE, "sex", "score"),
        (PEOPLE, "patient", None),
        (PEOPLE, "lapses", None),  # zeros in every group
        (PEOPLE, "dose", None),
        (SCANS, "years", None),
        (SCANS, "within(score)", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_slope_gets_no_warning(table, formula, adjust):
    assert model_of(table, formula, adjust).warnings == ()
