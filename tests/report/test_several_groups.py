"""With several groups, the report speaks of the one that differs."""

import re

import numpy as np
import pytest
from drawings import drawn_figures
from referee import fa, people, report, write_profiles

SITES = ["Bern", "Cork", "Graz", "Lund", "Oslo", "York"]
PEOPLE = people(90).assign(site=np.resize(SITES, 90))


def in_one_node_of(site):
    truth = np.zeros((len(PEOPLE), 20))
    truth[PEOPLE.site == site, 9] = 0.06
    return truth


def sites_in(text):
    return set(re.findall("|".join(SITES), text))


def test_a_focal_effect_is_put_down_to_its_own_group():
    named = [
        sites_in(report(PEOPLE, fa(PEOPLE, in_one_node_of("York"), seed), "site").verdicts["site"])
        for seed in range(30)
    ]
    # The mean's test is at its floor by chance once in 200 studies, and only then can it outweigh the peak.
    assert sum(sites != {"Bern", "York"} for sites in named) <= 1


def test_a_shift_of_the_whole_roi_is_given_as_an_average():
    verdict = report(PEOPLE, fa(PEOPLE, "-0.03 * (site == 'Lund')"), "site").verdicts["site"]
    assert re.search(r"\. FA is 0\.0[23]\d* lower in Lund than in Bern \(95% CI", verdict)


def test_no_group_is_singled_out_without_evidence():
    y = fa(PEOPLE, 0)
    found = report(PEOPLE, y, "site")
    assert found.fit.tests[0].p_mean > 0.05
    assert sites_in(found.verdicts["site"]) == set()


@pytest.mark.slow
def test_the_forest_plots_include_the_group_that_differs(study, monkeypatch):
    write_profiles(study, PEOPLE, {"Hook": fa(PEOPLE, in_one_node_of("York"))})
    study.set_model(formula="site", fpca="sample")
    captions = [drawn.caption for stem, drawn in drawn_figures(study, monkeypatch).items() if "forest" in stem]
    assert "York minus Bern" in captions[-1]
    assert all("for site as a whole" in caption for caption in captions)
