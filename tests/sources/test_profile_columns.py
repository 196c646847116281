"""Profile tables with other headings, and tables that only look like profiles."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

ANATOMY = np.linspace(0.3, 0.6, 18)
VALUES = (ANATOMY + np.random.default_rng(8).uniform(0, 0.1, (2, 14, 18))).round(5)  # by tract, subject and node


def long(ids, values=VALUES[0], **constant):
    table = pd.DataFrame({"subjectID": np.repeat(ids, 18), "nodeID": np.tile(range(1, 19), 14), "fa": values.ravel()})
    return table.assign(**constant)


def save(study, table, path="nodes.csv", **settings):
    """A file for each subject, if the path asks for that."""
    name = path.replace("{tract}", "Arch")
    if "{subject}" in path:
        for subject, rows in table.groupby("subjectID"):
            study.write(name.replace("{subject}", subject), rows.drop(columns="subjectID").to_csv(index=False))
    else:
        study.write(name, table.to_csv(index=False))
    study.configure(images=None, atlas=None, profiles=path, **settings)


def follow_advice(study):
    study.configure(**yaml.safe_load(re.search(r"profile_columns: \{.*\}", study.error())[0]))


def assert_read(study, expected, names, measure=0):
    reading = study.read(measure)
    assert reading.rois.name.tolist() == names
    assert_allclose(reading.values, expected)
    assert reading.warnings == ""


def sides(study, marks="LR"):
    return pd.concat(long(study.ids, VALUES[k], Tract="Arch", Half=mark) for k, mark in enumerate(marks))


@pytest.mark.parametrize("marks", ["LR", ("lh", "rh")])
def test_a_side_in_its_own_column(study, marks):
    save(study, sides(study, marks).rename(columns={"subjectID": "ID", "nodeID": "Point"}))
    assert_read(study, VALUES, [f"Arch {mark}" for mark in marks])


def test_a_side_that_tells_no_rows_apart_leaves_the_names(study):
    save(study, long(study.ids, tract="Arch", side=np.repeat(["L", "R"] * 7, 18)))
    assert_read(study, VALUES[:1], ["Arch"])


def test_a_file_with_one_side_names_it_as_the_others_do(study):
    save(study, sides(study).query("subjectID != '003' or Half == 'L'"), "{subject}.csv")
    reading = study.read()
    assert reading.rois.name.tolist() == ["Arch L", "Arch R"]
    assert_allclose(reading.values[0], VALUES[0])


def test_stray_spellings_of_a_tract_with_sides(study):
    table = sides(study).reset_index(drop=True)
    table.loc[:2, "Tract"] = ["Arch.", "arch", "\uff21rch"]
    save(study, table)
    reading = study.read()
    assert_allclose(reading.values, VALUES)
    assert reading.warnings.count("were read as one") == 3


def test_coded_sides_have_to_be_named(study):
    save(study, sides(study, "12"))
    assert "The rows differ in 'Half'" in study.error()
    study.configure(profile_columns={"side": "half"})
    assert_read(study, VALUES, ["Arch 1", "Arch 2"])


def test_no_usual_name_at_all(study):
    headings = {"subjectID": "Case", "nodeID": "Place, mm", "Tract": "Pathway", "fa": "mean"}
    table = pd.concat([sides(study), long(study.ids, VALUES[0] / 2 + 0.2, Tract="Stem")])
    save(study, table.rename(columns=headings).assign(site="a"))
    follow_advice(study)
    assert_read(study, [*VALUES, VALUES[0] / 2 + 0.2], ["Arch L", "Arch R", "Stem"])


@pytest.mark.parametrize(("path", "name"), [("{subject}_{tract}.csv", "Arch"), ("{subject}.csv", "Profile")])
def test_profiles_by_slice(study, path, name):
    table = long(study.ids, Filename="fa.nii", VertLevel=lambda rows: rows.nodeID // 6)[::-1]
    save(study, table.rename(columns={"nodeID": "Slice (I->S)", "fa": "WA()"}), path)
    follow_advice(study)
    assert_read(study, VALUES[:1], [name])
    study.configure(profile_columns={"value": "WA()"})
    assert 'node: "Slice (I->S)"' in study.error()


@pytest.mark.parametrize("path", ["{tract}_fa.csv", "{subject}_{tract}.csv"])
def test_rows_by_streamline(study, path):
    table = pd.concat(long(study.ids, VALUES[k % 2], streamline=k) for k in range(3)).rename(columns={"nodeID": "disk"})
    save(study, table, path)
    assert re.search("disk.*average the streamlines", study.error())
    follow_advice(study)
    assert_read(study, [(2 * VALUES[0] + VALUES[1]) / 3], ["Arch"])
    save(study, pd.concat([table.assign(session=1), table.assign(session=2)]), path)
    assert "The rows differ in 'session'" in study.error()


def test_the_value_of_each_measure(study):
    table = long(study.ids, tract="Arch").rename(columns={"fa": "mean(FA)"})
    table["mean(MD)"] = VALUES[1].ravel()
    save(study, table, measures=["FA", "MD"], profile_columns={"value": "mean(FA)"})
    assert "or in value under profile_columns" in study.error()
    study.configure(profile_columns={"value": "mean({measure})"})
    assert_read(study, VALUES[1:], ["Arch"], measure=1)


def test_visits_under_another_name(visits):
    values = visits.in_roi(1).astype(float)
    scans = visits.visits[["participant_id", "session_id"]].to_numpy()
    rows = [(*scan, k, value) for scan, curve in zip(scans, values, strict=True) for k, value in enumerate(curve)]
    save(visits, pd.DataFrame(rows, columns=["id", "occasion", "node", "fa"]), "{tract}.csv")
    assert "as visit under profile_columns" in visits.error()
    visits.configure(profile_columns={"visit": "occasion"})
    assert_allclose(visits.read().values[0], values)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"node": "nodeIX"}, "Did you mean 'nodeID'"),
        ({"nod": "nodeID"}, "Did you mean 'node'"),
        ({"node": "fa", "value": "fa"}, "given twice"),
        ({"tract": "fa"}, "the path of profiles tells that already"),
        ({"visit": "fa"}, "the study has none"),
    ],
)
def test_wrong_names(study, columns, message):
    save(study, long(study.ids), "{tract}.csv", profile_columns=columns)
    assert message in study.error()


def test_one_mean_a_tract(study):
    parts = [f"CC_{k}" for k in range(1, 8)]
    table = pd.DataFrame(VALUES[0, :, :9], columns=["UF_left", *parts, "UF_right"]).assign(subject=study.ids)
    for means in (table, table.drop(columns=parts), table.melt("subject", var_name="tract", value_name="fa")):
        save(study, means)
        assert "one mean per tract" in study.error()
    save(study, table.drop(columns=["UF_left", "UF_right"]).assign(age=40, motion=0.4))
    assert_read(study, VALUES[:1, :, 1:8], ["CC"])


def test_one_tracts_measures(study):
    table = long(study.ids, x=lambda rows: 30 + rows.nodeID, MD=VALUES[1].ravel()).drop(columns="nodeID")
    save(study, table, "{subject}/Arch/values.csv", measure="MD")
    assert "Write {tract}" in study.error()
    study.configure(profiles="{subject}/{tract}/values.csv")
    assert_read(study, VALUES[1:], ["Arch"])
    study.configure(profiles="{subject}/Arch/values.csv", profile_columns={"value": "MD"})
    assert_read(study, VALUES[1:], ["Profile"])
    study.configure(profile_columns=None, tracts=["MD"])
    assert_read(study, VALUES[1:], ["MD"])


def test_a_tract_named_fa_among_tracts(study):
    save(study, long(study.ids, AF_left=VALUES[1].ravel()).drop(columns="nodeID"), "{subject}.csv")
    assert_read(study, VALUES[::-1], ["AF_left", "fa"])
