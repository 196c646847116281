"""Closed testing over the ROIs."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import make_results
from numpy.testing import assert_allclose
from referee import NODES, write_profiles

from roiqif.check import checked
from roiqif.inference import multiplicity
from roiqif.inference.closed import closed_p


def largest_p_of_any_set(scores):
    p = np.zeros(len(scores))
    for size in range(1, len(scores) + 1):
        for rois in map(list, combinations(range(len(scores)), size)):
            total = np.logaddexp.reduce(scores[rois])
            p[rois] = np.maximum(p[rois], np.mean(total >= total[0] - 1e-10))
    return p


def some_scores(seed, rois, draws=60):
    """Some ROIs have an effect, some draws repeat the observed one, and in half of the cases there are many ties."""
    rng = np.random.default_rng(seed)
    scores = rng.exponential(size=(rois, draws)) + rng.exponential(size=draws) * rng.uniform()
    scores[:, 0] += rng.choice([0, 2, 4, 30], rois)
    scores[:, 1] = scores[:, 0]
    return np.log(np.exp(scores).round()) if seed % 2 else scores


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_it_is_the_largest_p_of_all_sets_and_no_limit_lowers_it(seed, rois):
    scores = some_scores(seed, rois)
    expected = largest_p_of_any_set(scores)
    assert_allclose(closed_p(scores), expected)
    for branches in (0, 3, 30):
        assert (closed_p(scores, branches) >= expected - 1e-12).all()
    assert_allclose(closed_p(scores, 2**12)[expected <= 0.1], expected[expected <= 0.1])


@pytest.mark.parametrize("rois", [5, 30])
def test_overwhelming_effects_and_rois_that_all_tie(rois):
    scores = np.random.default_rng(0).exponential(size=(rois, 100))
    scores[:3, 0] = [1e6, 5000, 710]
    scores[:, 1] = scores[:, 0]
    p = closed_p(scores)
    assert p[:3].tolist() == [0.02] * 3
    assert ((p[3:] < 0.05) == (closed_p(scores[3:]) < 0.05)).all()  # they do not carry the others along
    assert (closed_p(np.zeros((rois, 100))) == 1).all()


@pytest.mark.slow
def test_a_study_finds_more_of_many_weak_effects_and_refits_nothing(study, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": [f"{i:03}" for i in range(40)], "a": rng.normal(size=40), "b": rng.normal(size=40)})
    shared = 0.5 + 0.009 * table[["a"]].to_numpy() + rng.normal(0, 0.02, (40, 1))
    write_profiles(study, table, {f"T{k}": shared + rng.normal(0, 0.03, (40, len(NODES))) for k in range(14)})
    study.set_model(formula="a + b", permutations=499, paper=False)
    tests, fits = {}, {}
    for correction in ("maximum", "closed"):
        study.configure(correction=correction)
        make_results(study.root)
        tests[correction] = study.result("m/tests.tsv")
        with checked(study.root, headers_only=True) as found:
            fits[correction] = found.plan.of_rule("fit")
    assert fits["closed"] == fits["maximum"]
    closed, maximum = (tests[name].query("covariate == 'a'") for name in ("closed", "maximum"))
    assert closed.p_fwer.sum() < maximum.p_fwer.sum()
    assert (tests["closed"].p <= tests["closed"].p_fwer).all()
    assert (tests["closed"].p_fwer <= tests["closed"].p_fwer_all).all()
    assert b'"correction": "closed"' in study.files()["provenance.json"]

    monkeypatch.setattr(multiplicity, "MOST_ROIS_CLOSED", 13)
    make_results(study.root, "all")
    assert_allclose(study.result("m/tests.tsv").p_fwer, tests["maximum"].p_fwer)
    assert b"since closed testing is used only up to" in study.files()["index.html"]
