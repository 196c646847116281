"""Tables that are split by visit, name their visits otherwise, come from SPSS, or are wide."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from savers import SAVERS
from studies import Visits

from roiqif.study.tables import table as table_module

KEYS = ["participant_id", "visit"]


@pytest.mark.parametrize("path", ["phenotype/ses-{visit}/a.csv", "{visit}_a.csv", "{subject}/ses-{visit}/a.csv"])
def test_a_table_for_each_visit(cohort, path):
    by = KEYS if "{subject}" in path else ["visit"]
    for _, rows in cohort.by_hand.groupby(by):
        name = path.format(subject=rows.participant_id.iloc[0], visit=rows.visit.iloc[0])
        cohort.save(name, rows[["participant_id", "score", "date"]][::-1])
    cohort.configure(tables=[path])
    cohort.set_model(formula="score")
    assert_array_equal(cohort.values("score"), cohort.by_hand.score)

    cohort.save_table(cohort.by_hand[KEYS].query("visit > 1"))  # nobody has a scan at the first visit
    cohort.set_model(formula="years(date)")
    assert_allclose(cohort.values("years(date)"), cohort.by_hand.query("visit > 1").elapsed)


def test_a_visits_file_that_names_another_visit(cohort):
    rows = cohort.by_hand.query("visit == 2")[[*KEYS, "score"]]
    cohort.configure(tables=["a_{visit}.csv"])
    cohort.set_model(formula="score")
    assert "No visit has such a file" in cohort.error()
    cohort.save("a_2.csv", rows.assign(visit=1))
    assert "a_2.csv, row 2: The file is that of visit 2, but its column 'visit' is '1'" in cohort.error()
    for mended in (rows, rows.assign(visit=1).rename(columns={"visit": "attempt"})):
        cohort.save("a_2.csv", mended)
        assert_array_equal(cohort.values("score"), rows.score)


def test_a_visit_in_the_path_needs_visit_column(cohort):
    cohort.save("a_1.csv", cohort.by_hand.query("visit == 1")[["participant_id", "iq"]])
    cohort.configure(tables=["a_{visit}.csv"], visit_column=None)
    cohort.set_model(formula="iq")
    assert "{visit} needs visit_column" in cohort.error()
    cohort.configure(visit_column="visit")
    assert len(cohort.values("iq")) == 12


def test_visits_named_otherwise(cohort):
    table = cohort.by_hand[[*KEYS, "score", "iq"]]
    cohort.save("more.csv", table.assign(visit="V" + table.visit.astype(str)))
    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="score")
    assert "It has visit V1, V2, V3, where the study has 1, 2, 3." in cohort.error()
    cohort.configure(per_subject=["iq"])
    assert "give this table ‘columns: [iq]’" in cohort.error()
    cohort.configure(tables=[{"file": "more.csv", "columns": ["iq"]}])
    cohort.set_model(formula="iq")
    assert_array_equal(cohort.values("iq"), table.iq)

    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="score")
    cohort.save("more.csv", table.assign(visit=table.visit.replace({1: "baseline"})))
    assert "It has visit baseline, where the study has 1." in cohort.read().warnings
    cohort.save("more.csv", table)
    assert_array_equal(cohort.values("score"), table.score)


@pytest.mark.parametrize("where", ["subjects", "profiles"])
def test_visits_with_a_decimal_point(cohort, where):
    cohort.save_table(cohort.by_hand)
    cohort.configure(exclude=[{"id": "001", "visit": 2}])
    cohort.set_model(formula="score")
    tidy = cohort.read()
    if where == "subjects":
        cohort.save_table(cohort.by_hand.astype({"visit": float}))
    else:
        cohort.save_profiles(cohort.by_hand.visit.astype(float))
    cohort.read().assert_same(tidy, locations=("s",))


def test_visits_with_a_decimal_point_find_their_maps(tmp_path):
    study = Visits(tmp_path)
    tidy = study.read()
    study.save_visits(study.visits.astype({"session_id": float}))
    reading = study.read()
    reading.assert_same(tidy)
    assert reading.warnings == tidy.warnings


@pytest.mark.parametrize("saver", ["Excel, European", "xlsx"])
def test_the_null_of_spss_is_no_value(cohort, saver):
    table = cohort.by_hand[[*KEYS, "iq"]].astype(object)
    table.loc[[0, 4], "iq"] = "#NULL!"
    cohort.write("subjects.tsv", SAVERS[saver](table))
    cohort.set_model(formula="iq")
    assert_array_equal(cohort.values("iq"), cohort.by_hand.iq.drop([0, 4]))


def test_the_work_on_two_wide_tables_grows_with_their_columns(cohort, monkeypatch):
    """Counts the names that are compared and the columns that are copied, where a clock would be unreliable."""
    steps = []
    key, make = table_module.header_key, table_module.Table.__init__

    def counted(self, source, header, *others, **named):
        steps.append(len(header))
        make(self, source, header, *others, **named)

    monkeypatch.setattr(table_module, "header_key", lambda name: steps.append(1) or key(name))
    monkeypatch.setattr(table_module.Table, "__init__", counted)
    cohort.configure(tables=["more.csv"])
    cohort.set_model(formula="score")
    totals = []
    for width in (100, 400):
        wide = pd.DataFrame(1, range(36), range(2 * width)).add_prefix("field")
        cohort.save_table(cohort.by_hand[KEYS].join(wide.iloc[:, :width]))
        cohort.save("more.csv", cohort.by_hand[[*KEYS, "score"]].join(wide.iloc[:, width // 2 :]))
        steps.clear()
        assert_array_equal(cohort.values("score"), cohort.by_hand.score)
        totals.append(sum(steps))
    assert totals[1] < 4.5 * totals[0]
