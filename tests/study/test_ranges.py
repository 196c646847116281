"""Ranges in `subset` and `include`."""

import pytest

AGES = [20, 25, 30, 35, 40, 40.5, 45, 50, 55, 60, 65, 70, 75, 80]


@pytest.mark.parametrize(
    ("wanted", "query"),
    [
        ("< 70", "age < 70"),
        ("<=70", "age <= 70"),
        ("> 40", "age > 40"),
        ("≥ 40", "age >= 40"),
        ("40 to 70", "40 <= age <= 70"),
        (["< 35", "> 60", "50"], "age < 35 or age > 60 or age == 50"),
    ],
)
def test_the_scans_that_a_range_keeps(tracts, wanted, query):
    table = tracts.table.assign(age=AGES)
    tracts.save_table(table)
    tracts.set_model(formula="group", subset={"age": wanted})
    assert list(tracts.read().models[0].design.scans) == table.query(query).participant_id.tolist()
    tracts.set_model(formula="group")
    tracts.configure(include={"age": wanted})
    assert list(tracts.read().models[0].design.scans) == table.query(query).participant_id.tolist()


def test_a_level_that_looks_like_a_range_is_a_level(tracts):
    tracts.save_table(tracts.table.assign(dose=["<5"] * 8 + ["2"] * 6))
    tracts.set_model(formula="group", subset={"dose": "<5"})
    assert tracts.read().models[0].rows.tolist() == list(range(8))


def test_an_empty_range_and_a_column_of_words_are_errors(tracts):
    tracts.save_table(tracts.table.assign(age=AGES))
    tracts.set_model(formula="lapses", subset={"age": "70 to 40"})
    assert "No subject has age 70 to 40. It runs from 20 to 80." in tracts.error()
    tracts.set_model(formula="lapses", subset={"group": "< 3"})
    assert "The range '< 3' needs numbers" in tracts.error()
