"""Real maps, real FA and the paper's figures."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from studies import nifti


def jhu(shared):
    return {
        "image": str(shared / "jhu/JHU-ICBM-labels-1mm.nii.gz"),
        "labels": str(shared / "jhu/JHU-labels.xml"),
    }


def test_wager_gives_rows_for_all_48_rois(study, shared):
    study.configure(
        subjects=str(shared / "wager2008/participants.tsv"),
        images=str(shared / "wager2008/maps/con_008100{subject}.img"),
        atlas=jhu(shared),
        measure="contrast",
        models={"success": {"formula": "success:s"}},
    )
    assert "other side" not in make_tables(study.root)
    table2 = study.result("success/table2.tsv")
    assert table2.roi.tolist() == np.repeat(range(1, 49), 2).tolist()
    assert table2.drop(columns="note").notna().all(axis=None)


def test_ms_visits_as_they_are(study, shared):
    folder = shared / "ms_visits"
    study.configure(
        subjects=str(folder / "participants.tsv"),
        visits=str(folder / "sessions.tsv"),
        visit_column="session_id",
        profiles=str(folder / "nodes.csv"),
        images=None,
        atlas=None,
        measures=["FA", "MD", "AD"],
        reference={"group": "control"},
        models={"ms": {"formula": "group"}, "change": {"formula": "within(years)", "subset": {"group": "MS"}}},
    )
    output = make_tables(study.root)
    assert "Model ms (FA: 382 scans of 142 subjects; " in output
    assert "Model change (FA: 340 scans of 100 subjects; " in output
    line = study.result("ms/FA/estimates.tsv").query("roi == 'cca' and method == 'robust'").iloc[0]
    means = pd.read_csv(folder / "nodes.csv").query("tractID == 'cca'").groupby("subjectID").fa.mean()
    groups = means.groupby(pd.read_csv(folder / "participants.tsv", sep="\t", index_col=0).group).mean()
    assert line.estimate == pytest.approx(groups["MS"] - groups["control"], abs=0.002)
    assert line.ci_high < 0
    assert study.result("change/joint_tests.tsv").measures.tolist() == ["FA, MD", "FA, AD"]
    assert study.result("ms/MD/tests.tsv").p.isna().all()  # no control has it


def test_points_are_those_of_the_papers_table_2(study, shared):
    paper = pd.read_csv(shared / "paper/table2.csv")
    atlas, rng = nib.load(jhu(shared)["image"]), np.random.default_rng(0)
    inside = np.asarray(atlas.dataobj) > 0

    def noise(_):
        volume = np.zeros(atlas.shape, np.float32)
        volume[inside] = rng.uniform(0.3, 0.6, inside.sum())
        return nifti(volume, atlas.affine)

    study.save_maps(noise)
    study.configure(atlas={"image": jhu(shared)["image"], "rois": [*paper.region.unique(), 4]})
    study.set_model(formula="lapses:s")
    make_tables(study.root)
    columns = ["region", "points", "method"]
    assert study.result("m/table2.tsv")[columns][2:].to_numpy().tolist() == paper[columns].to_numpy().tolist()
    assert study.result("qc/rois.tsv").points[0] > 13_000
