"""The placebo: shuffled copies in which nothing can be found, and the rate at which something is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from referee import model_of
from scipy.stats import binomtest

from roiqif.inference import placebo, spread_terms
from roiqif.inference.missing import clean
from roiqif.inference.roi import Response
from roiqif.records.placebo import PlaceboCount


def responses(model, rois):
    s = np.linspace(0, 1, rois[0].shape[1])
    return [Response.of(clean(y, "data", 0.8), model.rows, s, model.shapes_at({"s": s})) for y in rois]


def counts(table, rois, formula, adjust=None, shuffles=range(100)):
    model = model_of(table, formula, adjust)
    return placebo.count_false_findings(model.design, model.spec.options, responses(model, rois), shuffles)


def noise(rows, rois, rng):
    return [1.5 * rng.normal(size=(rows, 1)) + rng.normal(size=(rows, 20)) for _ in range(rois)]


def people(n, **columns):
    return pd.DataFrame({"id": [f"{i:03}" for i in range(n)], "group": np.resize(["a", "b"], n)} | columns)


@pytest.mark.slow
@pytest.mark.parametrize("corrected", [True, False])
def test_it_flags_matched_pairs_only_while_the_variance_model_takes_their_levels(monkeypatch, corrected):
    if not corrected:
        monkeypatch.setattr(spread_terms, "_LEAST_LEVEL", 0)
    table = people(40, match=[f"m{i // 2}" for i in range(40)])
    (count,) = counts(table, noise(40, 8, np.random.default_rng(0)), "group", "match")
    assert (count.shuffles, count.too_high, count.with_signs) == (100, not corrected, False)


def test_real_effects_do_not_count_and_jobs_add_up():
    table = people(30, age=np.arange(30.0) % 7)
    rois = noise(30, 2, np.random.default_rng(0))
    affected = [y + 3 * (table[["group"]] == "b").to_numpy() + table[["age"]].to_numpy() for y in rois]
    whole = counts(table, rois, "group + age", shuffles=range(60))
    parts = [counts(table, affected, "group + age", shuffles=some) for some in (range(25), range(25, 60))]
    assert whole == list(map(PlaceboCount.total, zip(*parts, strict=True)))
    assert 0 < sum(count.findings for count in whole) < 15


def visits():
    """The first ten people have one visit, and the others three."""
    ids = np.repeat(np.arange(30), [1] * 10 + [3] * 20)
    table = pd.DataFrame({"id": [f"{i:02}" for i in ids], "case": np.where(ids < 10, "no", "yes")})
    table["visit"] = table.groupby("id").cumcount() + 1
    return table.assign(score=np.random.default_rng(0).normal(size=30)[ids])


@pytest.mark.slow
def test_signs_are_added_where_the_visits_decide_the_covariate():
    found = counts(visits(), noise(70, 2, np.random.default_rng(1)), "case + score + within(visit)")
    assert [count.with_signs for count in found] == [True, False, True]
    assert all(0 < count.findings < 13 for count in found)


def test_a_subjects_scans_and_gaps_move_together_to_one_with_as_many_visits():
    model = model_of(visits(), "score")
    y = np.arange(70.0)[:, None] + np.linspace(0, 0.5, 10)
    y[11] = y[40, 3] = np.nan
    (roi,) = responses(model, [y])
    kinship = model.design.kinship
    moved = placebo._Copy(model.design, model.spec.options, placebo._places(kinship), 0).of(roi, with_signs=False)
    donors = np.full(70, 11)
    donors[moved.used] = moved.y[:, 0]
    assert sorted(donors[:10]) == list(range(10))
    assert_array_equal(np.diff(donors[10:].reshape(20, 3)), 1)
    assert (donors != np.arange(70)).mean() > 0.5
    assert (moved.y[moved.gaps[0], 0], moved.gaps[1]) == (40, 3)


@pytest.mark.parametrize("findings", [0, 9, 16, 17, 200])
def test_the_interval_is_the_exact_one(findings):
    count = PlaceboCount("group", 200, findings, False)
    expected = binomtest(findings, 200).proportion_ci()
    assert_allclose(count.interval, expected, atol=1e-9)
    assert count.too_high == (expected.low > 0.05)
