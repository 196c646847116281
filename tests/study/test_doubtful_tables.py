"""Tables that would give a wrong number or a misleading message: each says its cause, and its remedy works."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_array_equal

from roiqif._problems import Problems
from roiqif.api import _scans
from roiqif.study.tables.missing_codes import negative_codes


def settings_in(message):
    return [yaml.safe_load(line) for line in re.findall("‘(.*?)’", message)]


def warnings_of(table, family=None):
    problems = Problems()
    _scans(pd.DataFrame(table), problems, family=family)
    return " ".join(map(str, problems.warnings))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(35, 70), -1, -3], ["-1", "-3"]),
        ([*range(31)] * 3 + [-4], ["-4"]),
        ([0, 1, 2] * 9 + [-3], ["-3"]),
        ([0, 1] * 9 + [-4] * 30, ["-4"]),
        ([*range(8)] * 5 + [-1, -3] * 3, ["-1", "-3"]),
        ([0.5, 0.75, 1.1, 1.25, 1.6, 2.0, 3.1] * 3 + [-1], ["-1"]),
        ([*range(-3, 9)] * 4, []),
        ([-1, 1] * 9, []),
        ([-3, -1, 1, 3] * 9, []),
        ([-2, -1, 1, 2] * 9, []),
        ([-2, 0, 0, 1, 1, 1, 2, 3, 3, 5, 8], []),
        ([-1.5, 20, 21, 22, 23, 24], []),
    ],
)
def test_negative_codes(values, codes):
    assert negative_codes(list(map(str, values))) == codes


def test_signed_scores_are_seldom_doubted():
    rng = np.random.default_rng(0)
    scores = [rng.normal(mean, 4, n).round().astype(int) for mean in (0, 2, 4) for n in (20, 60, 200) * 30]
    assert np.mean([bool(negative_codes(list(map(str, score)))) for score in scores]) < 0.05


@pytest.mark.parametrize("missing", [None, [999], {"lapses": [999]}])
def test_both_remedies_for_negative_codes(tracts, missing):
    tracts.configure(missing=missing)
    tracts.set_cell(2, "age", -1)
    tracts.set_cell(5, "age", -3)
    message = tracts.read().warnings
    assert "only negative values of 'age' are -1, -3" in message
    for setting, count in zip(settings_in(message), (12, 14), strict=True):
        tracts.configure(**setting)
        assert len(tracts.read().models[0].rows) == count
        assert "codes" not in tracts.read().warnings


@pytest.mark.parametrize("column", ["family_id", "Family", "rel_family_id", "Mother_ID", "Subject ID", "PTID"])
def test_a_repeating_column_of_ids(tracts, column):
    tracts.set_model(formula="age")
    tracts.save_table(tracts.table.assign(**{column: np.arange(14) // 2 + 1}))
    message = tracts.read().warnings
    assert f"'{column}' repeats: 14 subjects" in message
    tracts.configure(**settings_in(message)[0])
    reading = tracts.read()
    assert (reading.warnings, reading.models[0].design.kinship.clusters.count) == ("", 7)


def test_scans_with_ids_of_their_own_become_visits(study):
    study.save_table(study.table.assign(person=np.arange(14) // 2 + 1, wave=np.resize([1, 2], 14)))
    study.set_model(formula="age")
    assert "write {participant_id} for {subject} in the path" in study.read().warnings
    study.configure(id_column="person", visit_column="wave", images="maps/sub-{participant_id}.nii.gz")
    reading = study.read()
    assert (reading.warnings, reading.models[0].design.kinship.subjects.count) == ("", 7)


def test_other_repeating_columns_are_quiet():
    rows = np.arange(30)
    assert not warnings_of({"patient": rows % 2, "family_history": rows % 4, "siblings": rows % 5, "site_id": rows % 6})
    assert not warnings_of({"family_id": np.maximum(rows - 20, 0)})


@pytest.mark.parametrize(
    "endings",
    [
        "_MR1 _MR2",
        "_bl _m06 _m12",
        "_MR_d0129 _MR_d0757",
        "_1 _2",
        "a b",
        " _post",
        "_6mo _12mo",
        "-y1 -y2",
        "_sc _m24",
    ],
)
def test_ids_that_differ_in_their_ending(endings):
    table = pd.DataFrame([(f"Q{i:02}{end}", i) for i in range(8) for end in endings.split(" ")], columns=["id", "who"])
    assert "8 people seem to be counted twice" in warnings_of(table)
    assert not warnings_of(table, family="who")


@pytest.mark.parametrize("pattern", ["site{}_M{:02}", "{}_{}", "00{}_S_{:04}", "C{}-{:03}", "{}_MR{:03}"])
def test_people_numbered_within_sites_are_quiet(pattern):
    assert not warnings_of({"id": [pattern.format(site, i) for site in range(1, 4) for i in range(1, 10)]})


def test_a_small_site_whose_name_ends_like_a_week_is_quiet():
    assert not warnings_of({"id": ["ge750w01", "ge750w02", *(f"prisma{i:02}" for i in range(20))]})


def test_a_session_is_named_with_or_without_its_prefix(cohort):
    cohort.save_table(cohort.by_hand.assign(visit="ses-" + cohort.by_hand.visit.astype(str)))
    cohort.set_model(formula="within(C(visit))", subset={"visit": [1, 2]})
    cohort.configure(reference={"visit": 2}, include={"visit": [1, 2, "ses-3"]})
    (model,) = cohort.read().models
    assert (len(model.rows), list(model.references.values())) == (24, ["ses-2"])


@pytest.mark.parametrize("column", ["subject_id", "participant_id"])
def test_a_sessions_file_with_the_subjects_number(cohort, column):
    for subject, rows in cohort.by_hand.groupby("participant_id"):
        cohort.save(f"{subject}.csv", rows[["visit", "score"]].assign(**{column: int(subject)}))
    cohort.save_table()
    cohort.configure(visits="{subject}.csv")
    cohort.set_model(formula="score")
    assert_array_equal(cohort.values("score"), cohort.by_hand.score)
    cohort.write("003.csv", f"visit,{column}\n1,4\n")
    assert f"003.csv, row 2: The file is that of 003, but its column '{column}' is '4'" in cohort.error()


def test_a_column_filled_only_in_the_first_row(cohort):
    cohort.save_table(cohort.by_hand)
    cohort.set_model(formula="group * within(elapsed)")
    whole = cohort.read()
    cohort.save_table(cohort.by_hand.assign(group=cohort.by_hand.group.where(cohort.by_hand.visit == 1)))
    (message,) = cohort.error().splitlines()
    assert "'group' is filled in only one row of each subject" in message

    cohort.set_model(formula="group")
    assert "only one row" in cohort.read().warnings
    cohort.set_model(formula="group", subset={"visit": 1})
    assert cohort.read().warnings == ""

    cohort.set_model(formula="group * within(elapsed)")
    cohort.configure(**settings_in(message)[0])
    cohort.read().assert_same(whole, ["s"])
    cohort.configure(per_subject="score")
    assert "take the column out of per_subject" in cohort.error()


def test_a_family_only_in_the_first_row(cohort):
    cohort.save_table(cohort.by_hand.assign(kin=pd.Series(np.arange(36) // 6).where(cohort.by_hand.visit == 1)))
    cohort.set_model(formula="score")
    cohort.configure(family_column="kin")
    cohort.configure(**settings_in(cohort.error())[0])
    assert cohort.read().models[0].design.kinship.clusters.count == 6


@pytest.mark.parametrize(
    "row",
    ["Who took part in it\tLapses of attention\tAge\tArm", "\tcount\tyears\t", "participant_id\tlapses\tage\tgroup"],
)
def test_a_row_of_descriptions(tracts, row):
    whole = tracts.read()
    tracts.write("subjects.tsv", (tracts.root / "subjects.tsv").read_text().replace("\n", f"\n{row}\n", 1))
    tracts.read().assert_same(whole, ["s"])
    assert "subjects.tsv, row 2: The row describes the columns" in tracts.read().warnings


def test_an_empty_column(tracts):
    tracts.save_table(tracts.table.assign(age="n/a"))
    assert "The column 'age' of subjects.tsv has no value for any subject" in tracts.error()
    tracts.set_model(formula="group", subset={"age": 30})
    assert "The column 'age' has no value" in tracts.error()


@pytest.mark.parametrize("stray", ["control.", "contorl", "control?"])
def test_a_stray_level(tracts, stray):
    tracts.set_cell(4, "group", stray)
    assert (
        f"'{stray}' (subject 005) is fitted as a level of its own, but looks like a slip for 'control'"
        in tracts.read().warnings
    )


def test_a_stray_level_outside_a_subset_and_a_stray_number(tracts):
    tracts.set_cell(4, "group", "control.")
    tracts.set_model(formula="age", subset={"group": "control"})
    assert "'group' is 'control.' are left out" in tracts.read().warnings
    tracts.set_cell(4, "group", "0")
    tracts.set_model(formula="group")
    (message,) = tracts.error().splitlines()
    assert "row 6: 'group' holds words such as 'control', but also 0" in message
    tracts.configure(missing={"group": [0]})
    assert len(tracts.read().models[0].rows) == 13
