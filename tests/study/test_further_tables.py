"""The keys tables and by_visit give what a table prepared by hand gives."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from numpy.testing import assert_array_equal
from savers import SAVERS

from roiqif.check import checked
from roiqif.outputs.collated import ModelResults
from roiqif.report.methods_text import supplementary_methods


def iq_table(cohort):
    cohort.configure(tables=["iq.csv"])
    cohort.set_model(formula="iq")
    return cohort.by_hand[["participant_id", "iq"]].drop_duplicates().reset_index(drop=True)


def wide(cohort, column):
    table = cohort.by_hand.pivot(index="participant_id", columns="visit", values=column)
    return table.set_axis([column, f"{column}_2", f"{column}_3"], axis=1).reset_index()


def test_all_keys_give_the_numbers_of_a_table_made_by_hand(cohort):
    cohort.save_table(cohort.by_hand.drop(columns="date"))
    cohort.set_model(formula="group * within(elapsed)", adjust="iq + score")
    make_tables(cohort.root)
    expected = {name: cohort.result(f"m/{name}.tsv") for name in ("estimates", "tests", "participants")}

    cohort.save_table(cohort.table.merge(wide(cohort, "score")))
    cohort.save("iq.csv", iq_table(cohort)[::-1])
    dates = cohort.by_hand[["participant_id", "visit", "date"]].sample(frac=1, random_state=0)
    cohort.save("dates.csv", dates.assign(visit="ses-" + dates.visit.astype(str)))
    cohort.configure(tables=["iq.csv", "dates.csv"], by_visit={"score": {1: "score", 2: "score_2", 3: "score_3"}})
    cohort.set_model(formula="group * within(years(date))", adjust="iq + score")
    make_tables(cohort.root)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(
            cohort.result(f"m/{name}.tsv").select_dtypes("number"), table.select_dtypes("number")
        )

    record = json.loads((cohort.root / "results/provenance.json").read_text())
    assert record["configuration"]["tables"] == ["iq.csv", "dates.csv"]
    assert record["sha256"]["iq.csv"] == hashlib.sha256((cohort.root / "iq.csv").read_bytes()).hexdigest()
    with checked(cohort.root) as found:
        assert found.warnings() == []
        info = found.survey.measure_info(found.survey.sources[0])
        ((_, methods),) = supplementary_methods([(info, ModelResults(found.survey.models[0], [], [], []))])
    for words in ("iq.csv were joined by ID.", "by ID and visit", "'score_2' at visit 2", "first dated visit"):
        assert words in methods


@pytest.mark.parametrize("saver", ["Excel, European", "xlsx", "title and empty rows", "index column", "headers"])
def test_however_it_was_saved(cohort, saver):
    cohort.write("iq.csv", SAVERS[saver](iq_table(cohort)))
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq)


def test_decimals_are_judged_by_their_own_file(cohort):
    cohort.save_table(cohort.by_hand[["participant_id", "visit", "score"]])
    table = iq_table(cohort)
    cohort.save("iq.csv", table.assign(iq="1." + (table.iq + 100).astype(str)), sep=";")
    assert "iq.csv, row 13: In '1." in cohort.error()
    cohort.save("iq.csv", table.assign(iq="1," + (table.iq + 100).astype(str)), sep=";")
    np.testing.assert_allclose(cohort.values("iq"), 1.1 + cohort.by_hand.iq / 1000)


def test_those_whom_a_table_lacks_are_counted(cohort):
    cohort.save("iq.csv", pd.concat([iq_table(cohort)[2:], pd.DataFrame({"participant_id": ["777"], "iq": 1})]))
    assert "iq.csv: The table lacks 2 of the 12 subjects, who get no value from it: 001, 002." in cohort.read().warnings
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq[6:])


@pytest.mark.parametrize(
    ("change", "message", "mended"),
    [
        (lambda t: pd.concat([t, t[1:2]]), "iq.csv, row 3: The ID '002' is repeated in row 14.", None),
        (lambda t: t.replace("004", "4"), "Its '4' matches the study's '004' but for zero padding", None),
        (lambda t: t.replace("004", ""), "iq.csv, row 5: The row has no ID", None),
        (lambda t: t.assign(iq=t.iq.astype(str).mask(t.index == 2, "high")), "iq.csv, row 4: 'high'", None),
        (lambda t: t.assign(group="control"), "row 3: 'group' is 'control' here, but 'patient'", {"columns": ["iq"]}),
        (lambda t: t.rename(columns={"participant_id": "who"}), "id_column: NAME", {"id_column": "who"}),
        (
            lambda t: t.assign(who=t.participant_id, participant_id=t.iq + t.index * 99),
            "none of the",
            {"id_column": "who"},
        ),
        (
            lambda t: t.merge(pd.DataFrame({"wave": [1, 2, 3]}), how="cross"),
            "visit_column: NAME",
            {"visit_column": "wave"},
        ),
    ],
)
def test_mistakes_and_their_remedies(cohort, change, message, mended):
    cohort.save("iq.csv", change(iq_table(cohort)))
    assert message in cohort.error()
    if mended:
        cohort.configure(tables=[{"file": "iq.csv", **mended}])
        assert_array_equal(cohort.values("iq"), cohort.by_hand.iq)


def test_an_id_column_that_means_something_else_in_the_study(cohort):
    cohort.save_table(cohort.by_hand[["participant_id", "visit"]].assign(id=range(36)))
    cohort.save("iq.csv", iq_table(cohort).rename(columns={"participant_id": "id"}))
    assert "write {file: iq.csv, id_column: id}" in cohort.error()
    cohort.configure(tables={"file": "iq.csv", "id_column": "id"})
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq)


def test_two_tables_fill_each_others_gaps(cohort):
    table = iq_table(cohort)
    cohort.save("iq.csv", table[:8])
    cohort.save("more.csv", table[6:].astype({"iq": float}))
    cohort.configure(tables=["iq.csv", "more.csv"])
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq)


def test_a_file_a_subject(cohort):
    for subject, rows in cohort.by_hand.groupby("participant_id"):
        cohort.save(f"sub-{subject}.csv", rows[["visit", "score"]].astype(float))
    cohort.configure(tables="sub-{subject}.csv")
    cohort.set_model(formula="score")
    assert_array_equal(cohort.values("score"), cohort.by_hand.score)


def test_include_chooses_among_repeated_rows(tracts):
    long = tracts.table[["participant_id"]].merge(pd.DataFrame({"event": ["first", "later"]}), how="cross")
    tracts.write("long.csv", long.assign(memory=np.arange(28) ** 2).to_csv(index=False))
    tracts.configure(tables=["long.csv"])
    tracts.set_model(formula="memory")
    assert "choose one with include" in tracts.error()
    tracts.configure(include={"event": "later"})
    assert_array_equal(tracts.read().models[0].covariates["memory"].values, np.arange(1, 28, 2) ** 2)


def test_visits_in_a_further_table_only(cohort):
    cohort.save_table()
    cohort.save("scans.csv", cohort.by_hand)
    cohort.set_model(formula="score")
    cohort.configure(tables=["scans.csv"])
    assert "under visits, not tables" in cohort.error()
    cohort.configure(tables=None, visits="scans.csv")
    assert_array_equal(cohort.values("score"), cohort.by_hand.score)


def test_an_edit_reruns_only_the_jobs_that_it_changes(study):
    def jobs():
        with checked(study.root, headers_only=True) as found:
            return list(found.plan.jobs.values())

    table = study.table[["participant_id"]].assign(iq=np.arange(14) + 90)
    study.write("iq.csv", table.to_csv(index=False))
    models = study.config["models"] | {"clever": {"formula": "iq", "permutations": 99}}
    study.configure(tables=["iq.csv"], models=models)
    before = jobs()
    study.write("iq.csv", table[1:].replace(95, 99).to_csv(index=False))
    redone = [job for job in jobs() if job not in before and job.code == before[0].code]
    assert {(job.rule, job.labels[0]) for job in redone} == {(rule, "clever") for rule in ("fit", "sweep", "shuffle")}


@pytest.mark.parametrize(
    ("by_visit", "message"),
    [
        ({"score": {1: "score", 4: "score_2"}}, "No scan has visit '4'"),
        ({"score": {1: "score", 2: "scor_2"}}, "Did you mean 'score_2'"),
        ({"score": {1: "score", "ses-1": "score_2"}}, "are the same visit"),
        ({"score": {2: "score_2", 3: "score_3"}}, "already has a column 'score'"),
        ({"score": ["score", "score_2"]}, "Write each covariate's column at each visit"),
        ({"score": {1: "score", 2: "group"}}, "row 3 (group): 'control' in column 'score'"),
    ],
)
def test_mistakes_under_by_visit(cohort, by_visit, message):
    cohort.save_table(cohort.by_hand[["participant_id", "visit", "group"]].merge(wide(cohort, "score")))
    cohort.set_model(formula="score")
    cohort.configure(by_visit=by_visit)
    assert message in cohort.error()


def test_a_visit_without_a_column_gets_no_other_visits_value(cohort):
    cohort.save("wide.csv", wide(cohort, "score"))
    cohort.set_model(formula="score")
    cohort.configure(tables=["wide.csv"], by_visit={"score": {"ses-01": "score", 2: "score_2"}})
    assert "No column is named for visit 3" in cohort.read().warnings
    assert_array_equal(cohort.values("score"), cohort.by_hand.query("visit < 3").score)
    cohort.configure(visit_column=None)
    assert "by_visit needs visit_column" in cohort.error()
