"""Matched sets that are fitted as a covariate."""

import re

import numpy as np
import pytest
import yaml
from referee import advised, fa, model_of, people, scans, write_profiles
from scipy import stats

import roiqif


def in_sets(size, n=48):
    """One patient and some controls a set."""
    table = people(n).assign(block=np.arange(n) // size + 1)
    table["group"] = np.where(np.arange(n) % size, "control", "patient")
    return table.assign(stratum="k" + table.block.astype(str), patient=1 * (table.group == "patient"))


PAIRS = in_sets(2)
VISITS = scans(24).assign(block=np.arange(72) // 6)


@pytest.mark.parametrize(
    ("table", "formula", "adjust", "column", "better"),
    [
        (PAIRS, "group", "stratum", "stratum", ("group", None)),
        (PAIRS, "patient", "bmi + C(block)", "block", ("patient", "bmi")),
        (PAIRS, "group + stratum", None, "stratum", ("group", None)),
        (PAIRS, "group", "block + bmi", "block", ("group", "bmi")),
        (PAIRS.assign(block=PAIRS.block + 100), "group", "block", "block", ("group", None)),
        (PAIRS.drop([0, 3, 4]), "group", "stratum", "stratum", ("group", None)),
        (in_sets(3), "group * bmi", "stratum", "stratum", ("group * bmi", None)),
        (VISITS, "group * within(years)", "C(block)", "block", ("group * within(years)", None)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sets_are_recognised_by_their_make_up(table, formula, adjust, column, better):
    (warning,) = (each for each in model_of(table, formula, adjust).warnings if "matched sets" in each.cause)
    assert f"‘family_column: {column}’" in warning.remedy
    assert advised(f"‘formula: {formula}’ {warning}", formula, adjust) == better
    visit = "visit" if "visit" in table else None
    keys = {"family_column": column, "visit_column": visit, "permutations": 99, "fpca": "sample"}
    assert roiqif.fit_roi(fa(table, 0), table, *better, **keys).warnings == ()


@pytest.mark.parametrize(
    ("table", "formula", "adjust"),
    [
        (in_sets(8, 64), "group", "stratum"),  # sites, however well balanced
        (in_sets(4, 16), "group", "stratum"),  # only four of them
        (PAIRS.assign(group=np.resize(list("aaabbbba"), 48)), "group", "stratum"),  # small sites, mixed as by chance
        (PAIRS, "bmi", "stratum"),
        (PAIRS.assign(age=PAIRS.block + 40), "group", "age"),  # matched for age, which is still a measurement
        (PAIRS, "group", "I(block)"),
    ],
)
def test_other_covariates_are_not_taken_for_sets(table, formula, adjust):
    assert model_of(table, formula, adjust).warnings == ()


def test_nothing_is_advised_if_families_are_already_given():
    table = PAIRS.assign(kin=np.arange(48) // 2 % 20)
    assert roiqif.fit_roi(fa(table, 0), table, "group", "block", family_column="kin", permutations=99).warnings == ()


@pytest.mark.slow
def test_the_advice_gives_the_paired_t_interval(study):
    y = fa(PAIRS, "0.03 * sin(block)")
    write_profiles(study, PAIRS, {"Hook": y})
    study.set_model(formula="group", adjust="stratum")
    (line,) = re.findall("‘(.*?)’, and remove adjust", study.read().warnings)
    study.configure(**yaml.safe_load(line))
    study.set_model(formula="group")
    assert study.read().warnings == ""

    paired = stats.ttest_rel(y[::2].mean(axis=1), y[1::2].mean(axis=1)).confidence_interval()
    found = roiqif.fit_roi(y, PAIRS, "group", permutations=99, **yaml.safe_load(line)).estimates
    (interval,) = found.query("method == 'mean'")[["ci_low", "ci_high"]].to_numpy()
    assert interval.mean() == pytest.approx(np.mean(paired))
    assert np.ptp(interval) == pytest.approx(np.ptp(paired), rel=0.05)  # leaving out a pair adds 1 / 46 to the error
