"""The cause that is given when one ROI cannot test what the model can."""

import numpy as np
import pytest
from in_process import make_results
from referee import fa, people, report, scans, write_profiles

from roiqif.inference.overall import overall
from roiqif.records.cautions import Flag

PEOPLE = people(36)
PAIRED = scans(20, visits=2)


@pytest.mark.parametrize(
    ("formula", "outcome"),
    [("group", "none has group 'patient'"), ("patient", "patient does not vary, or follows from the other terms")],
)
def test_a_group_that_lacks_the_roi(formula, outcome):
    y = fa(PEOPLE, 0)
    y[PEOPLE.patient == 1] = np.nan
    found = report(PEOPLE, y, formula, "sex")
    (test,) = found.fit.tests
    assert test.note == f"Too many values are missing here in 18 subjects, such as 001. Among the others, {outcome}."
    (whole,) = overall(found.results.model.design, [found.fit])
    assert [line.note for line in whole.lines] == [test.note]


@pytest.mark.parametrize("value", [0.0, 0.3])
@pytest.mark.parametrize(
    ("table", "rows", "formula", "adjust", "level"),
    [
        (PEOPLE, "patient == 0", "group", None, "group 'control'"),
        (PEOPLE, "patient == 1", "group", "sex", "group 'patient'"),
        (PEOPLE, "patient == 1", "patient", None, "patient 1"),
        (PAIRED, "visit == 1", "C(visit)", None, "C(visit) '1'"),
        (PAIRED, "visit == 2", "within(C(visit))", None, "within(visit) '2'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_constant_maps_in_one_level_leave_the_estimate_but_no_test(table, rows, formula, adjust, level, value):
    y = fa(table, 0)
    is_constant = table.eval(rows).to_numpy()
    y[is_constant] = value
    fit = report(table, y, formula, adjust).fit
    (test,), (line,) = fit.tests, fit.lines("mean")
    assert np.isnan(test.p)
    assert test.note.startswith(f"All scans with {level.replace('C(visit)', 'visit')} have the same values")
    assert abs(line.estimate) == pytest.approx(y[~is_constant].mean() - value)
    assert line.se > 0


def test_the_other_levels_are_still_compared():
    y = fa(PEOPLE, 0.03 * (PEOPLE.stage == "MCI"))
    y[PEOPLE.stage == "AD"] = 0.3
    tests = report(PEOPLE, y, "stage", contrasts="pairwise").fit.tests
    (tested,) = (test for test in tests if Flag.CONSTANT_LEVEL("stage 'AD'") not in test.cautions)
    assert "AD" not in tested.covariate
    assert tested.p == tested.floor


def test_constant_maps_in_a_nuisance_level_do_not_take_all_the_weight():
    table = PEOPLE.assign(site=np.where((PEOPLE.stage == "AD") & (PEOPLE.patient == 0), "b", "a"))
    y = fa(table, "0.03 * patient")
    y[table.site == "b"] = 0.3
    (test,) = report(table, y, "group", "site").fit.tests
    assert test.p == test.floor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "cause"), [(0.3, "All scans with group 'control' have the same"), (np.nan, "Too many values are missing")]
)
def test_a_run_and_its_tfce_give_the_cause(study, value, cause):
    y = fa(PEOPLE, 0)
    y[PEOPLE.patient == 0] = value
    write_profiles(study, PEOPLE, {"Hook": y})
    study.set_model(formula="group", tfce="skeleton")
    assert f"group has no TFCE map. {cause}" in make_results(study.root, "all")
    assert study.result("m/tests.tsv").note[0].startswith(cause)
