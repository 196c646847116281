"""The cause that is given for a design whose columns repeat one another."""

import numpy as np
import pytest
from referee import advised, model_of, people, scans

from roiqif._problems import InputError

PEOPLE = people(60).eval("total = bmi + lapses\nscore = patient * bmi")
PEOPLE["site"] = np.where(PEOPLE.patient, np.resize(list("aabb"), 60), "c")
ONE_VISIT = scans().query("visit == 1 or patient").reset_index(drop=True)
LONE = "those with group 'control' have only one visit each"


def refusal(table, formula, adjust):
    with pytest.raises(InputError) as error:
        model_of(table, formula, adjust)
    (problem,) = error.value.problems
    return problem


@pytest.mark.parametrize(
    ("table", "formula", "adjust", "cause"),
    [
        (ONE_VISIT, "group * within(years)", "sex", f"{LONE}, so within(years) does not vary among them"),
        (ONE_VISIT, "group:within(years)", "sex", LONE),
        (ONE_VISIT, "group * within(C(visit))", "sex", LONE),
        (ONE_VISIT, "group * C(visit)", "sex", "no scan has group 'control' and visit '2'"),
        (PEOPLE, "group * score", "sex", "score does not vary among those with group 'control'"),
        (PEOPLE, "age", "group * score", "score does not vary among those with group 'control'"),
        (PEOPLE, "group:score", "group + score", "score does not vary among those with group 'control'"),
        (PEOPLE.query("patient or stage != 'AD'"), "group * stage", "sex", "has group 'control' and stage 'AD'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_interaction_names_the_level_that_cannot_support_it(table, formula, adjust, cause):
    problem = refusal(table, formula, adjust)
    assert cause in problem.cause
    assert "sex" not in problem.cause
    assert model_of(table, *advised(problem, formula, adjust)).design.hypotheses()


@pytest.mark.parametrize(
    ("formula", "adjust", "cause"),
    [
        ("total", "sex + bmi + age + lapses", "'total' is collinear with bmi, lapses,"),
        ("group", "sex + site + age", "'group[T.patient]' is collinear with site,"),
    ],
)
def test_only_the_columns_involved_are_named(formula, adjust, cause):
    assert refusal(PEOPLE, formula, adjust).cause.startswith(cause)
