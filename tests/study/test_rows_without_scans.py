"""Rows that are no scans: visits that only a further table has, and REDCap's repeating instruments."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

KEYS = ["participant_id", "visit"]
FORM = "redcap_repeat_instrument"


def screening(cohort):
    table = cohort.by_hand.query("visit == 1")[[*KEYS, "iq"]].assign(visit="screening")
    cohort.save("more.csv", table)
    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="iq")
    return table


def test_a_value_from_a_visit_without_a_scan(cohort):
    screening(cohort)
    error = cohort.error()
    assert "It has visit screening, where the study has 1, 2, 3." in error
    assert "‘per_subject: [iq]’" in error
    cohort.configure(per_subject=["iq"], include={"group": ["control", "patient"]})
    reading = cohort.read()
    assert_array_equal(reading.models[0].covariates["iq"].values, cohort.by_hand.iq)
    assert len(reading.subjects) == 36
    assert "more.csv" not in reading.warnings
    assert "only one row" not in reading.warnings


def test_a_scans_own_value_comes_before_that_of_another_visit(cohort):
    other = screening(cohort).assign(iq=70)
    cohort.save("more.csv", pd.concat([other, cohort.by_hand.query("visit == 2")[[*KEYS, "iq"]]]))
    cohort.configure(per_subject=["iq"])
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq)
    assert "For subject 001, 'iq' is '70' here" in cohort.read().warnings
    cohort.save("more.csv", cohort.by_hand.query("visit == 2")[[*KEYS, "iq"]])
    assert "For subject 001" not in cohort.read().warnings


def test_that_warning_shows_no_date(cohort):
    born = screening(cohort).assign(born="1970-02-03")
    cohort.save("more.csv", pd.concat([born, born.assign(visit=1, born="1970-03-02")]))
    cohort.configure(per_subject=["iq", "born"])
    warnings = cohort.read().warnings
    assert "'born' is '(date)' here" in warnings
    assert "1970-" not in warnings


@pytest.mark.parametrize("only_the_missed_visit", [False, True])
def test_years_count_from_a_visit_without_a_scan(cohort, only_the_missed_visit):
    dates = cohort.by_hand[[*KEYS, "date"]]
    cohort.save_table(dates[1:] if only_the_missed_visit else dates[KEYS][1:])
    cohort.save("more.csv", dates[:1] if only_the_missed_visit else dates)
    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="years(date)")
    assert_allclose(cohort.values("years(date)"), cohort.by_hand.elapsed[1:])


@pytest.mark.parametrize("cell", ["unknown", "1900-01-01"])
def test_a_bad_date_without_a_scan_is_passed_over(cohort, cell):
    dates = cohort.by_hand[[*KEYS, "date"]].astype(str)
    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="years(date)")
    for written, warns in ((cell, True), ("", False)):
        cohort.save("more.csv", pd.concat([dates, dates[:1].assign(visit="screening", date=written)]))
        reading = cohort.read()
        assert_allclose(reading.models[0].covariates["years(date)"].values, cohort.by_hand.elapsed)
        assert ("For subject 001, 'date' is not a likely date" in reading.warnings) == warns


@pytest.mark.parametrize("leaving_out", [{"exclude": ["001"]}, {"include": {"group": "patient"}}])
def test_a_subject_who_is_left_out_may_have_two_values(cohort, leaving_out):
    table = cohort.by_hand.copy()
    table.loc[1, "iq"] = 70
    cohort.save_table(table)
    cohort.configure(per_subject=["iq"])
    cohort.set_model(formula="iq")
    assert "For subject 001, 'iq' is '70' here" in cohort.error()
    cohort.configure(**leaving_out)
    kept = table.participant_id != "001" if "exclude" in leaving_out else table.group == "patient"
    assert_array_equal(cohort.values("iq"), table.iq[kept])


def test_by_visit_does_not_warn_of_scans_that_per_subject_fills(cohort):
    cohort.save_table(cohort.by_hand[[*KEYS, "iq"]])
    cohort.configure(by_visit={"ability": {1: "iq"}})
    cohort.set_model(formula="ability")
    assert "scans, write ‘per_subject: [ability]’" in cohort.read().warnings
    cohort.configure(per_subject=["ability"])
    assert "by_visit" not in cohort.read().warnings
    assert_array_equal(cohort.values("ability"), cohort.by_hand.iq)


def export(cohort, form=FORM):
    """Each visit's own row, after two of a repeating form."""
    drugs = cohort.by_hand[KEYS].assign(**{form: "drugs"}, dose=cohort.by_hand.iq)
    return pd.concat([drugs, drugs, cohort.by_hand[[*KEYS, "score"]]]).sort_values(KEYS, kind="stable")


@pytest.mark.parametrize("form", [FORM, "Repeat Instrument"])
@pytest.mark.parametrize("is_further", [False, True])
def test_repeating_instruments_are_no_scans(cohort, form, is_further):
    if is_further:
        cohort.save("more.csv", export(cohort, form))
        cohort.configure(tables=["more.csv"])
    else:
        cohort.save_table(export(cohort, form))
    cohort.set_model(formula="score")
    reading = cohort.read()
    assert_array_equal(reading.models[0].covariates["score"].values, cohort.by_hand.score)
    assert len(reading.subjects) == 36
    assert "72 rows are of REDCap's repeating instruments (drugs)" in reading.warnings
    cohort.configure(per_subject=["dose"])
    cohort.set_model(formula="dose")
    assert_array_equal(cohort.values("dose"), cohort.by_hand.iq)


def test_repeating_instruments_without_visits(cohort):
    first = cohort.by_hand.query("visit == 1")
    cohort.save("nodes.csv", pd.read_csv(cohort.root / "nodes.csv", dtype=str).query("sessionID == '1'"))
    mri = first[["participant_id"]].assign(**{FORM: "mri"}, score=first.score)
    cohort.save_table(pd.concat([first[["participant_id", "iq"]], mri]))
    cohort.configure(visit_column=None)
    cohort.set_model(formula="iq")
    assert_array_equal(cohort.values("iq"), first.iq)
    assert f"‘include: {{{FORM}: [mri]}}’" in cohort.read().warnings
    cohort.configure(include={FORM: ["mri"]})
    cohort.set_model(formula="score")
    assert_array_equal(cohort.values("score"), first.score)
    assert "REDCap" not in cohort.read().warnings


def test_the_scans_may_be_the_repeating_instrument(cohort):
    own = cohort.by_hand[["participant_id", "iq"]].drop_duplicates()
    cohort.save_table(pd.concat([own, cohort.by_hand[KEYS].assign(**{FORM: "mri"})]))  # pandas now writes 1.0
    cohort.configure(per_subject=["iq"])
    cohort.set_model(formula="iq")
    assert_array_equal(cohort.values("iq"), np.repeat(own.iq, 3))
