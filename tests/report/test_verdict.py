"""The sentences that say what was found, and the numbers behind the figures."""

import re

import literal
import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from samples import sample

from roiqif._options import Options
from roiqif._problems import Problems
from roiqif.api import _scans
from roiqif.inference.missing import clean
from roiqif.inference.multiplicity import correct_model
from roiqif.inference.roi import Response, RoiFitter
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.outputs.peaks import find_peaks
from roiqif.outputs.rows import RoiRows
from roiqif.report.verdict import verdict
from roiqif.report.wording import relation
from roiqif.sources.measure import Measure
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Profiles
from roiqif.study.formula.build import build_model
from roiqif.study.formula.model import ModelSpec

NODES = np.arange(60)
INFO = MeasureInfo(StudyInfo(("FA",), False, False, False, (), (), 0.8, []), Measure("FA", 1, "missing"), [], None)


def analysed(formula, effect):
    y, table, s = sample(n=48)
    table["group"] = np.resize(["ALS", "CTRL"], 48)
    spec = ModelSpec("m", formula, "age", {}, Options(permutations=199), {"group": "CTRL"})
    model, y = build_model(spec, _scans(table, Problems()), {"s": s}, Problems()), y + effect(table)
    response = Response.of(clean(y, "data", 0.8), model.rows, s, model.shapes_at({"s": s}))
    ((fit,),) = correct_model([[RoiFitter(model.design, spec.options).fit(response)[0]]])
    (peaks,) = find_peaks(Regions((Region("t", "t", NODES),), NODES + 1.0, Profiles()), [fit])
    sentence = verdict(INFO, RoiRows("t", "t", fit, (), tuple(peaks)), model.design.hypotheses()[-1])
    return sentence, fit, table.assign(y=y.mean(axis=1)), peaks


def als(table):
    return (table[["group"]] == "ALS").to_numpy()


@pytest.mark.parametrize(
    ("formula", "effect", "pattern"),
    [
        ("lapses", lambda t: 0.01 * t[["lapses"]].to_numpy(), r"FA rises by 0.0\d+ per unit of lapses \(95% .*r = 0"),
        ("group", lambda t: 0, r"No difference in FA between ALS and CTRL was detected .* \(ALS minus CTRL\) is"),
        (
            "group",
            lambda t: als(t) * (0.3 * (NODES == 9) - 0.02 * (NODES > 19)),
            r"FA is 0.[23]\d+ higher in ALS than in CTRL at the peak of an effect in part of the tract, at node 10 ",
        ),
        (
            "site",
            lambda t: 0.1 * (t[["site"]] == "c").to_numpy(),
            r"FA depends on site .* higher in site c than in site a",
        ),
        (
            "group * lapses",
            lambda t: -0.02 * als(t) * t[["lapses"]].to_numpy(),
            r"The change in FA per unit of lapses is 0.0\d+ more negative in ALS than in CTRL",
        ),
    ],
)
def test_verdicts(formula, effect, pattern):
    assert re.match(pattern, analysed(formula, effect)[0])


def test_a_verdict_gives_statsmodels_numbers_and_the_planted_nodes():
    sentence, _, table, _ = analysed("group", lambda t: -0.2 * als(t) * (abs(NODES - 29) < 10))
    fit = smf.ols("y ~ group + age", table).fit(cov_type="HC3", use_t=True)
    size, (low, high) = fit.params["group[T.CTRL]"], fit.conf_int().loc["group[T.CTRL]"]
    assert literal.interval_df(fit.model.exog, np.array([0, 1, 0])) > 44  # so that the two intervals round alike
    assert sentence.startswith(f"FA is {size:.3f} lower in ALS than in CTRL (95% CI {low:.3f} to {high:.3f}; d = ")
    assert "−" not in sentence
    assert sentence.endswith("; corrected p ≤ 0.0050), most clearly at nodes 21 to 39.")


def test_a_contrast_is_put_in_words():
    table = sample(n=48)[1]
    named = {"sum": "site[T.b] + site[T.c]", "c against b": "site[T.c] - site[T.b]"}
    spec = ModelSpec("m", "site", None, {}, Options(), {}, named)
    design = build_model(spec, _scans(table, Problems()), {"s": NODES}, Problems()).design
    assert [relation(INFO, hypothesis)[0] for hypothesis in design.hypotheses()] == [
        "FA is associated with site",
        "FA is associated with the contrast ‘sum’",
        "FA differs between site c and site b",
    ]


def test_each_run_of_nodes_is_a_peak():
    *_, peaks = analysed("group", lambda t: als(t) * (0.2 * (abs(NODES - 5) < 3) - 0.4 * (NODES >= 50)))
    assert sorted((p.place["first_node"], p.place["last_node"], p.points, p.t > 0) for p in peaks) == [
        (4, 8, 5, True),
        (51, 60, 10, False),
    ]


def test_scatter_plots_are_adjusted_for_the_other_covariates():
    _, fit, table, _ = analysed("lapses", lambda t: 0.01 * t[["age"]].to_numpy())
    slope = smf.ols("y ~ lapses + age", table).fit().params["age"]
    assert_allclose(fit.effects["lapses"].adjusted[0], table.y - slope * (table.age - table.age.mean()))


def stretches(*planted):
    """An effect in ALS, from the first node, the last and the size of each stretch. Nodes count from 1."""
    profile = sum(size * ((first <= NODES + 1) & (last >= NODES + 1)) for first, last, size in planted)
    return lambda table: als(table) * profile


@pytest.mark.parametrize(
    ("planted", "words"),
    [
        ([(5, 30, -0.2), (50, 54, -0.6)], "most clearly at nodes 50 to 54, and also at nodes 5 to 30."),
        (
            [(2, 2, -0.2), (5, 14, -0.2), (18, 19, -0.2), (25, 44, -0.2), (50, 54, -0.6)],
            "most clearly at nodes 50 to 54, and also at nodes 25 to 44, at nodes 5 to 14 and in 2 more places.",
        ),
        (
            [(5, 30, -0.6), (50, 52, 0.2)],
            "most clearly at nodes 5 to 30. The effect has the opposite sign at nodes 50 to 52.",
        ),
        (
            [(5, 6, 0.6), (10, 12, 0.2), (30, 38, -0.2)],
            "The effect also stands out at nodes 10 to 12. The effect has the opposite sign at nodes 30 to 38.",
        ),
    ],
)
def test_a_verdict_names_or_counts_every_stretch(planted, words):
    assert words in analysed("group", stretches(*planted))[0]
