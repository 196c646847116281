"""The order of the findings, their words under `display`, and the methods."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from in_process import make_results
from referee import INFO, NODES, fa, model_of, people, report, scans, write_profiles

from roiqif.outputs.display import Display, Words
from roiqif.report import wording
from roiqif.report.comparison_text import changes
from roiqif.report.findings import findings
from roiqif.report.grouping import groups_of
from roiqif.report.verdict import verdict

PEOPLE = people(120)
COLUMNS = {"age": Words("Age", "years"), "sex": Words(levels={"F": "female"}), "bmi": Words("BMI", "points")}
WORDED = replace(INFO, study=replace(INFO.study, display=Display(COLUMNS, {"FA": Words("Mean diffusivity", "µm²/ms")})))


def said(truth, formula, adjust=None, table=PEOPLE, position=-1):
    results = report(table, fa(table, truth), formula, adjust).results
    return verdict(WORDED, results.rois[0], results.hypotheses[position])


def test_a_fall_has_its_units_and_no_minus_sign():
    sentence = said("-0.001 * age", "age")
    assert re.match(
        r"Mean diffusivity falls by 0\.00\d+ µm²/ms per year of age \(95% CI .*; \|r\| = 0\.\d\d;", sentence
    )
    assert "−" not in sentence


@pytest.mark.parametrize(("adjust", "words"), [("age + group:age", "at age 0 years"), ("sex + group:sex", "is female")])
def test_a_condition_is_in_the_users_words(adjust, words):
    assert wording.condition(WORDED, model_of(PEOPLE, "group", adjust).design.hypotheses()[0]).endswith(words)


def test_a_slope_that_depends_on_a_score():
    sentence = said("-0.001 * years * bmi", "between(bmi) * within(years)", table=scans())
    start = (
        r"The change in mean diffusivity per year within subjects is (\S+) µm²/ms more negative for each point of a "
    )
    assert float(re.match(start + r"subject's mean BMI \(", sentence)[1]) == pytest.approx(0.001, rel=0.1)


def test_a_three_way_interaction_gets_no_size():
    sentence = said("0.004 * age * male * patient", "age * sex * group")
    assert sentence.startswith("Mean diffusivity shows an interaction of age, sex and group (corrected p")
    assert "CI" not in sentence


def test_thirds_have_their_ranges():
    model = model_of(scans(), "within(years)")
    names = [group.name for group in groups_of(INFO, model, model.design.hypotheses()[0], ("within(years)",))]
    assert names == [f"{years} years from own mean" for years in ("−1", "0", "1")]


def of_tracts(*sizes):
    """The finding for tracts in which patients differ by these sizes."""
    each = [report(PEOPLE, fa(PEOPLE, f"{size} * patient"), "group").results for size in sizes]
    rois = [replace(results.rois[0], name=f"T{i}") for i, results in enumerate(each)]
    return findings(INFO, replace(each[0], rois=rois))[0]


def test_the_lead_gives_a_direction_only_if_all_findings_share_it():
    assert of_tracts(-0.02, -0.03).sentence.startswith("FA is lower in patient than in control in 2 of 2 tracts")
    assert of_tracts(-0.02, 0.03).sentence.startswith("FA differs between patient and control in 2 of 2 tracts")
    both_ways = np.outer(PEOPLE.patient, np.where(NODES < 15, 0.03, -0.03))
    assert report(PEOPLE, fa(PEOPLE, both_ways), "group").findings["group"].startswith("FA differs")


def test_findings_beyond_the_listed_ones_are_named():
    results = report(PEOPLE, fa(PEOPLE, "0.02 * patient"), "group").results
    rois = [replace(results.rois[0], name=f"T{i}") for i in range(11)]
    assert findings(INFO, replace(results, rois=rois))[0].more.endswith(": T10.")


def test_an_overall_finding_counts_without_any_roi():
    results = report(PEOPLE, fa(PEOPLE, 0), "group").results
    for p, significant in ((0.01, True), (0.5, False)):
        (finding,) = findings(INFO, replace(results, rois=results.rois * 2, overall=[replace(results.overall[0], p=p)]))
        assert (finding.items, finding.significant) == ([], significant)
        assert finding.sentence.startswith("No difference") != significant


def test_models_that_share_no_term_say_so():
    own, base = (report(PEOPLE, fa(PEOPLE, 0), formula).results for formula in ("age", "group"))
    assert "shares no term" in changes(INFO, own, base)[0]


def test_words_reach_the_pages_and_latex_but_no_tsv_file(study):
    table = people(40)
    write_profiles(study, table, {"Arc": fa(table, "-0.03 * patient"), "Loop": fa(table, 0, 2)})
    model = {"formula": "group", "adjust": "age", "permutations": 99, "paper": False}
    study.configure(models={"m": model, "again": {"like": "m", "adjust": "sex"}})
    make_results(study.root)
    before = study.files()
    study.configure(display={"group": {"levels": {"patient": "<b>cases</b>"}}, "FA": {"name": "anisotropy"}})
    make_results(study.root, "all")
    after = study.files()
    assert all(after[name] == content for name, content in before.items() if name.endswith(".tsv"))
    for name in ("index.html", "m/rois/Arc.html", "m/inference.tex", "m/participants.tex", "m/table2_adjusted.tex"):
        text = re.sub(r"(?s)<pre>.*?</pre>", "", after[name].decode())
        assert "cases" in text
        assert not re.findall(r"<b>cases|\bpatient\b", text), name

    page = html.unescape(after["index.html"].decode())
    order = ["Anisotropy is lower in <b>cases</b> than in control in 1 of 2", "Arc</a>:", "Over all tracts together"]
    assert sorted(order, key=page.index) == order
    main, supplement = page.partition('id="methods"')[2].split("Supplementary methods")
    assert 100 < len(main.split()) < 180
    assert "calibrated" not in main
    assert supplement.count("calibrated estimate") == supplement.count("adjusted for sex") == 1
