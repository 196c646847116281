"""One rule of spelling for levels, selections, families and visits, and the key that turns it off."""

import re

import numpy as np
import pytest
import yaml

from roiqif.study.tables.spellings import look_alikes

GENOTYPES = np.resize(["AA", "Aa", "aa"], 14)


def follow(study, message, key):
    study.configure(**yaml.safe_load(re.search(f"‘({key}.*?)’", message)[1]))
    return study.read()


@pytest.mark.parametrize("way", ["subset", "include"])
def test_choosing_a_genotype(tracts, way):
    tracts.save_table(tracts.table.assign(genotype=GENOTYPES))
    choice = {way: {"genotype": ["AA", "aa"]}}
    tracts.set_model(formula="age", **(choice if way == "subset" else {}))
    tracts.configure(**(choice if way == "include" else {}))
    model = follow(tracts, tracts.error(), "case_sensitive").models[0]
    assert model.covariates["age"].values.tolist() == tracts.table.age[GENOTYPES != "Aa"].tolist()


def test_genotypes_as_a_term(tracts):
    tracts.save_table(tracts.table.assign(genotype=GENOTYPES))
    tracts.set_model(formula="genotype", contrasts="pairwise")
    tracts.configure(reference={"genotype": "aa"})
    reading = follow(tracts, tracts.error(), "case_sensitive")
    (model,) = reading.models
    assert (model.covariates["genotype"].levels, model.references) == (("AA", "Aa", "aa"), {"genotype": "aa"})
    assert "spel" not in reading.warnings.lower()


def test_a_choice_says_what_it_joins_and_what_it_misses(tracts):
    tracts.set_cell(0, "group", "Control")
    tracts.set_cell(2, "group", "ctrl")
    tracts.set_model(formula="age", subset={"group": "control"})
    reading = tracts.read()
    assert len(reading.models[0].rows) == 6
    assert "choosing 'control' takes them all" in reading.warnings
    assert "'ctrl' are left out" in reading.warnings


@pytest.mark.parametrize(("forms", "count"), [(("F{}", "f{}"), 7), (("0{}", "{}.0"), 7), (("F{}", "F-0{}"), 14)])
def test_families(tracts, forms, count):
    tracts.save_table(tracts.table.assign(kin=[form.format(k) for k in range(1, 8) for form in forms]))
    tracts.set_model(formula="age")
    tracts.configure(family_column="kin")
    reading = tracts.read()
    assert reading.models[0].design.kinship.clusters.count == count
    assert reading.warnings.count("one family") == 1
    reading = follow(tracts, reading.warnings, "case_sensitive")
    assert reading.models[0].design.kinship.clusters.count == 14
    assert "one family" not in reading.warnings


def test_long_numbers_are_different_families(tracts):
    tracts.save_table(tracts.table.assign(kin=[f"12345678901234567{k:02}" for k in range(14)]))
    tracts.configure(family_column="kin")
    assert tracts.read().models[0].design.kinship.clusters.count == 14


def test_visits(cohort):
    visits = ["V1", "V2", "V3"] * 11 + ["v1", "V2", "V3"]
    cohort.save_profiles(visits)
    cohort.save_table(cohort.by_hand.assign(visit=visits))
    cohort.set_model(formula="group")
    message = cohort.read().warnings
    assert "'V1', 'v1' look like one visit" in message
    assert "one visit" not in follow(cohort, message, "case_sensitive").warnings


def test_a_level_in_full_and_cut_short(tracts):
    tracts.save_table(tracts.table.assign(sex=["F", "M"] * 4 + ["female", "male"] * 3))
    tracts.set_model(formula="sex")
    message = tracts.read().warnings
    assert re.search("'female' .* spelling of 'F'", message)
    assert re.search("'male' .* spelling of 'M'", message)
    assert "spelling" not in follow(tracts, message, "case_sensitive").warnings


def test_marks_for_no_value(tracts):
    tracts.save_table(tracts.table.assign(group=[".a", ".b", "UNK", "UNK"] + ["control", "patient"] * 5))
    tracts.set_model(formula="group")
    reading = tracts.read()
    assert reading.models[0].covariates["group"].levels == ("UNK", "control", "patient")
    assert follow(tracts, reading.warnings, "missing").models[0].covariates["group"].levels == ("control", "patient")


@pytest.mark.parametrize(
    "pair", ["N|no", "Y|YES", "HC|healthy control", "patient|patients", "Zürich|Zurich", "non-smoker|nonsmoker"]
)
def test_levels_that_look_alike(pair):
    assert look_alikes(dict.fromkeys(pair.split("|"), 5))


@pytest.mark.parametrize("levels", ["A AB B O", "I II III IV", "AD ADHD", "MCI MCIc EMCI", "A+ A-", "1-2 12", "S1 S10"])
def test_levels_that_do_not(levels):
    assert not look_alikes(dict.fromkeys(levels.split(), 5))
