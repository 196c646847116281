"""Our main claim, on synthetic data: with no effect, about one study in twenty has a corrected finding."""

import numpy as np
import pandas as pd
import pytest
from referee import model_of

from roiqif._options import Options
from roiqif.inference.missing import clean
from roiqif.inference.multiplicity import correct
from roiqif.inference.roi import Response, RoiFitter

STUDIES = 400
ROIS = 3


def unequal_spread(rng):
    smaller = np.arange(36) < 12
    return (rng.normal(size=(36, 1)) + rng.normal(size=(36, 8))) * (1 + smaller[:, None])


def alike_in_pairs(rng):
    return rng.normal(size=(15, 8)).repeat(2, axis=0) + rng.normal(size=(30, 1)) + 0.3 * rng.normal(size=(30, 8))


def site_differs_at_gaps(rng):
    y = rng.normal(size=(80, 8))
    y[:8, 0] += 12
    y[1:8:2, 0] = np.nan
    return y


def table(groups, **columns):
    return pd.DataFrame({"id": [f"{i:03}" for i in range(len(groups))], "group": groups} | columns)


PAIRS = [f"{i // 2:02}a" for i in range(30)]
DESIGNS = {
    "unequal spread": (table(["b"] * 12 + ["a"] * 24), None, unequal_spread),
    "matched pairs": (table(["a", "b"] * 15, match=[f"m{pair}" for pair in PAIRS]), "match", alike_in_pairs),
    "visits": (table(["a"] * 14 + ["b"] * 16, id=PAIRS, visit=[1, 2] * 15), None, alike_in_pairs),
    "gaps": (table(["a", "b"] * 40, site=["x"] * 8 + ["y"] * 72), "site", site_differs_at_gaps),
    "skewed points": (table(["b"] * 6 + ["a"] * 24), None, lambda rng: rng.lognormal(size=(30, 150))),
}


def family_wise_rate(name, studies, effect=0):
    people, adjust, values = DESIGNS[name]
    model = model_of(people, "group", adjust)
    rng = np.random.default_rng(0)
    found = 0
    for seed in range(studies):
        fitter = RoiFitter(model.design, Options(permutations=99, seed=seed, test=("broad", "even")[seed % 2]))
        tests = []
        for _ in range(ROIS):
            y = values(rng) + effect * (people[["group"]] == "b").to_numpy()
            s = np.linspace(0, 1, y.shape[1])
            response = Response.of(clean(y, "data", 0.8), model.rows, s, model.shapes_at({"s": s}))
            tests.append(fitter.test_alone(response, 0))
        found += min(test.p_fwer for test in correct(tests)) <= 0.05
    return found / studies


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_about_one_study_in_twenty_has_a_false_finding(name):
    three_standard_errors = 3 * np.sqrt(0.05 * 0.95 / STUDIES)
    assert family_wise_rate(name, STUDIES) == pytest.approx(0.05, abs=three_standard_errors)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_a_large_effect_is_found(name):
    assert family_wise_rate(name, 20, effect=3) >= 0.9
