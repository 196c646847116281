"""The key `nodes`."""

import json

import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from numpy.testing import assert_array_equal
from studies import Study

from roiqif.cli import main


def even(study):
    """Three tracts, whose nodes are 0 to 29."""
    return study.profiles().query("nodeID < 30")


def test_the_results_are_those_of_profiles_trimmed_by_hand(study, tmp_path, capsys):
    nodes = even(study)
    by_hand = Study(tmp_path / "by hand")
    by_hand.profiles()
    by_hand.write("nodes.csv", nodes.query("5 <= nodeID <= 24").to_csv(index=False))
    nodes.loc[(nodes.subjectID == "003") & ~nodes.nodeID.between(5, 24), "fa"] = np.nan  # a third: below min_coverage
    nodes.loc[(nodes.subjectID == "004") & (nodes.nodeID == 0), "fa"] = 7
    study.write("nodes.csv", nodes.to_csv(index=False))
    study.configure(nodes=[5, 24])
    for each in (study, by_hand):
        each.set_model(formula="lapses:s + group", tfce="skeleton")
        make_tables(each.root)
    ours = study.files()
    theirs = by_hand.files()
    record = json.loads(ours.pop("provenance.json"))
    del theirs["provenance.json"]
    assert ours == theirs
    assert record["configuration"]["nodes"] == [5, 24]
    assert_array_equal(study.read().locations[0]["s"], np.arange(20) / 19)
    assert main(["check", str(study.root)]) == 0
    said = capsys.readouterr().out
    assert "only nodes 5 to 24 were analysed" in said
    assert "0 warnings" in said


def test_every_layout_is_trimmed(study):
    nodes = even(study)
    for subject, rows in nodes.groupby("subjectID"):
        study.write(f"a/{subject}.csv", rows.pivot(index="nodeID", columns="tractID", values="fa").to_csv(index=False))
    for tract, rows in nodes.groupby("tractID"):
        table = rows.pivot(index="nodeID", columns="subjectID", values="fa")
        study.write(f"b/{tract}.csv", table.to_csv(index=False))
        study.write(f"c/{tract}.csv", table.T.to_csv())
        study.write(f"d/{tract}.csv", table[2:].to_csv())
    expected = nodes.query("5 <= nodeID <= 24").sort_values(["tractID", "subjectID", "nodeID"]).fa.to_numpy()
    for path in ("a/{subject}.csv", "b/{tract}.csv", "c/{tract}.csv", "d/{tract}.csv"):
        study.configure(profiles=path, nodes=[5, 24])
        assert_array_equal(np.ravel(study.read().values), expected)


@pytest.mark.parametrize("wanted", [[1, 30], [-1, 9], [40, 50]])
def test_a_range_beyond_the_nodes(study, wanted):
    study.write("nodes.csv", even(study).to_csv())
    study.configure(nodes=wanted)
    assert "beyond the profiles, whose nodes are 0 to 29 (Tract 1, Tract 2, Tract 7)" in study.error()
    study.configure(nodes=[0, 29])
    assert study.read().warnings == ""


def test_tracts_that_are_numbered_differently(study):
    nodes = even(study)
    nodes.loc[nodes.tractID == "Tract 7", "nodeID"] += 700
    study.write("nodes.csv", nodes.to_csv())
    study.configure(nodes=[5, 24])
    assert "holds none of the nodes 700 to 729 (Tract 7)" in study.error()
    study.configure(nodes=[5, 724])
    assert "keeps a different stretch of each tract" in study.read().warnings
    assert study.read().rois.points.tolist() == [25, 25, 25]
    study.configure(nodes=[5, 24], tracts=["Tract 1", "Tract 2"])
    assert study.read().warnings == ""


def test_two_measures_still_need_their_own_files(study):
    for subject, rows in even(study).groupby("subjectID"):
        study.write(f"{subject}.csv", pd.DataFrame({"A": rows.fa}).to_csv(index=False))
    study.configure(profiles="{subject}.csv", measures=["FA", "MD"], nodes=[5, 24])
    assert "read from the same files" in study.error()
