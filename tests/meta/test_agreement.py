"""Sites whose covariates or nodes differ."""

import json
import shutil

import pandas as pd
import pytest
from in_process import make_tables
from studies import Study

from roiqif.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("meta agreement")]


def run_site(root, shift=0, age_factor=1, last_node=29, **settings):
    study = Study(root)
    nodes = study.profiles().query("tractID == 'Tract 1' and nodeID <= @last_node")
    study.write("nodes.csv", nodes.assign(fa=nodes.fa * (1 + shift / 10)).to_csv())
    study.save_table(study.table.assign(age=study.table.age * age_factor, lapses=study.table.lapses * 100**shift))
    study.set_model(formula="age + group + C(site)", adjust="lapses")
    study.save_table(pd.read_csv(root / "subjects.tsv", sep="\t", dtype=str).assign(site=["x"] * 7 + ["y"] * 7))
    study.configure(**settings)
    make_tables(root)
    return study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("sites")
    run_site(root / "a")
    run_site(root / "b", shift=1)
    return root


@pytest.fixture
def pool(finished, tmp_path, capsys):
    """Pools the sites of these names. Returns the exit status and what was said."""
    for name in "ab":
        shutil.copytree(finished / name / "results", tmp_path / name / "results")

    def pooled(names):
        status = main(["meta", str(tmp_path / "out"), *(str(tmp_path / name) for name in names), "--model", "m"])
        return status, "".join(capsys.readouterr())

    return pooled


def edit(site, change):
    path = site / "results/provenance.json"
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


def test_age_in_months(pool, tmp_path):
    age = run_site(tmp_path / "c", shift=2, age_factor=12).table.age * 12
    sent = json.loads((tmp_path / "c/results/provenance.json").read_text())["covariates"]["m"]
    assert sent.keys() == {"age", "lapses"}
    assert sent["age"] == pytest.approx({"mean": age.mean(), "sd": age.std(ddof=0)}, rel=1e-3)
    status, said = pool("cab")
    assert status == 0
    assert f"Warning: c: 'age' may be in different units: it has a mean of {age.mean():.4g}" in said
    assert "may be in different units" in (tmp_path / "out/index.html").read_text()
    assert said.count("Warning") == 1  # the units of lapses, under adjust, change nothing
    assert "Warning" not in pool("ab")[1]


@pytest.mark.parametrize(
    ("first", "second", "differ"),
    [
        ((72, 13), (165, 33), True),  # kilograms and pounds
        ((119, 7), (12, 3), True),  # months in a narrow cohort
        ((0, 1), (100, 15), True),
        ((21, 2), (45, 17), False),  # students, and all ages
        ((25, 5), (72, 6), False),
        ((0.04, 0.196), (0.3, 0.4583), False),  # yes or no
    ],
)
def test_units_and_cohorts(pool, tmp_path, first, second, differ):
    for name, (mean, sd) in (("a", first), ("b", second)):
        spread = {"mean": mean, "sd": sd}
        edit(tmp_path / name, lambda record, spread=spread: record["covariates"]["m"].update(age=spread))
    assert ("different units" in pool("ab")[1]) == differ


def as_release_0_2_0(record):
    del record["covariates"], record["node_spans"], record["configuration"]["nodes"]


def test_an_older_release_pools_and_says_what_it_lacks(pool, tmp_path):
    edit(tmp_path / "b", as_release_0_2_0)
    status, said = pool("ab")
    assert status == 0
    assert "Warning: b: The units of age could not be compared" in said


def test_sites_with_other_nodes(pool, tmp_path):
    run_site(tmp_path / "c", shift=2, nodes=[0, 19])
    status, said = pool("ac")
    assert status != 0
    assert "different nodes of the profiles: all, and 0 to 19" in said
    edit(tmp_path / "b", as_release_0_2_0)
    assert "different nodes" in pool("bc")[1]
    run_site(tmp_path / "same", nodes=[0, 19])
    run_site(tmp_path / "trimmed", shift=1, last_node=19)
    status, said = pool(["c", "same", "trimmed"])
    assert status == 0
    assert "Warning" not in said
    run_site(tmp_path / "longer", nodes=[0, 19], last_node=59)
    assert "are 0 to 29 at one and 0 to 59 at the other" in pool(["c", "longer"])[1]


def test_the_first_factor_in_sorted_order_is_named(pool, tmp_path):
    edit(tmp_path / "b", lambda record: record["reference_levels"].update(m={"group": "patient", "site": "y"}))
    assert "reference level of group differs" in pool("ab")[1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lesions": "{subject}.nii"}, "One left lesions out"),
        ({"max_missing": 0.3}, "max_missing differs: 0.05, and 0.3"),
    ],
)
def test_sites_that_differ_in_lesions_or_gaps(pool, tmp_path, settings, words):
    edit(tmp_path / "a", lambda record: [record["configuration"].pop(key) for key in ("lesions", "max_missing")])
    assert words not in pool("ab")[1]
    edit(tmp_path / "b", lambda record: record["configuration"].update(settings))
    status, said = pool("ab")
    assert (status, words in said) == (0, True)
