"""One person under two IDs: the table proposes groups, and the data confirm them."""

import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from studies import Study

from roiqif.check import checked

N = 48
PERSON = np.arange(N) // 2


def study_of(root, ids, alike, shape=0.02, **columns):
    """The scans with one number in `alike` share a level and a shape."""
    study = Study(root, 4)
    rng = np.random.default_rng(0)
    values = (
        0.5 + (rng.uniform(-0.04, 0.04, (N, 1)) + rng.normal(0, shape, (N, 20)))[alike] + rng.normal(0, 0.01, (N, 20))
    )
    nodes = {"subjectID": np.repeat(ids, 20), "tractID": "Arc", "nodeID": np.tile(range(20), N), "fa": values.ravel()}
    study.write("nodes.csv", pd.DataFrame(nodes).to_csv(index=False))
    study.table = pd.DataFrame({"participant_id": ids, "group": np.repeat(["a", "b"], N // 2), **columns})
    study.save_table()
    study.configure(images=None, atlas=None, profiles="nodes.csv")
    study.set_model(formula="group")
    return study


def named(pattern):
    return [pattern.format(person=100 + i // 2, visit=1 + i % 2, date=20200101 + 37 * i) for i in range(N)]


@pytest.mark.parametrize(
    "pattern", ["LAB_{person}_0{visit}_01", "07_S_{person}_{date}", "v{visit}-{person}", "{person}{visit}"]
)
def test_a_part_of_the_ids(tmp_path, pattern):
    study = study_of(tmp_path, named(pattern), PERSON)
    (line,) = study.read().warnings.splitlines()
    assert "24 people" in line
    study.save_table(study.table.assign(who=PERSON))
    study.configure(family_column="who")
    assert study.read().warnings == ""


def test_a_column_that_repeats_in_check_and_in_a_run(tmp_path):
    study = study_of(tmp_path, named("p{person}_t{visit}.long.p{person}"), PERSON, **{"fsid-base": named("p{person}")})
    with checked(study.root) as found:
        (warning,) = found.warnings()
    assert "'fsid-base' repeats. 48 subjects seem to be 24 people" in warning.cause
    assert "a part of their IDs" in warning.cause
    assert str(warning) in make_tables(study.root)
    assert "family_column: fsid-base" in warning.remedy
    study.configure(family_column="fsid-base")
    reading = study.read()
    assert (reading.warnings, reading.models[0].design.kinship.clusters.count) == ("", 24)


def test_groups_that_the_data_do_not_confirm_are_quiet(tmp_path):
    assert study_of(tmp_path, named("07_S_{person}_{date}"), np.arange(N), room=PERSON).read().warnings == ""


def test_numbers_that_only_say_a_group_are_quiet(tmp_path):
    ids = [f"{100 + i // 2}_{('HC', 'PD')[i % 2]}" for i in range(N)]
    assert study_of(tmp_path, ids, np.arange(N) % 2).read().warnings == ""


def test_small_sites_are_quiet_if_they_differ_in_level_or_are_modelled(tmp_path):
    site = np.arange(N) // 6
    ids, centre = named("s{date}"), [f"c{k}" for k in site]
    assert study_of(tmp_path / "level", ids, site, shape=0, centre=centre).read().warnings == ""
    study = study_of(tmp_path / "shape", ids, site, centre=centre, age=np.arange(N) * 7 % 31)
    assert "put its column under adjust" in study.read().warnings
    study.set_model(formula="age", adjust="centre")
    assert "counted twice" not in study.read().warnings
