"""Odd paths, bad input, visits and several measures, through the real `snakemake` command."""

import re
import resource
import subprocess

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_results
from numpy.testing import assert_allclose
from studies import (
    BIN,
    LAS,
    Study,
    add_md,
    fresh_results,
    rules_run,
)

import roiqif
from roiqif.cli import main


def test_odd_characters_in_paths(tmp_path, tidy):
    study = Study(tmp_path / "Étude [1] (new) {x} $HOME's")
    study.save_maps(pattern="my maps [2] é/{subject} {x}.nii")
    study.configure(
        models={"m": study.config["models"]["m"], "odd {name} & 5%": {"formula": "age", "permutations": 99}}
    )
    study.snakemake()
    assert_allclose(study.result("qc/roi_means.tsv")["mean"], tidy.means["mean"])
    assert len(study.result("odd {name} & 5%/tests.tsv")) == 3


def test_check_and_the_workflow_list_the_same_problems_at_once(study, capsys):
    study.map("002").unlink()
    study.set_cell(3, "age", "89+")
    study.configure(zeroes="data")
    study.set_atlas(rois=["Tract X"])
    assert main(["check", str(study.root)]) == 1
    problems = capsys.readouterr().err
    assert [words in problems for words in ("zeroes", "subject 002", "89+", "Tract X")] == [True] * 4
    assert problems in study.snakemake(fails=True)


def huge_header(study):
    header = nib.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    header.set_sform(LAS, 4)
    header["vox_offset"] = 352
    study.write("huge.nii", header.binaryblock + bytes(400))
    study.set_atlas(image="huge.nii")


def alias_bomb(study):
    levels = [f"k{i + 1}: &k{i + 1} [{', '.join([f'*k{i}'] * 9)}]" for i in range(12)]
    study.write("config/config.yaml", "\n".join(["k0: &k0 [a]", *levels, "subjects: *k12"]))


@pytest.mark.parametrize("spoil", [huge_header, alias_bomb])
def test_enormous_input_is_refused_under_a_memory_cap(study, spoil):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    spoil(study)
    done = subprocess.run([BIN / "roiqif", "check", study.root], capture_output=True, text=True, preexec_fn=cap)
    assert done.returncode == 1
    assert "limit" in done.stderr
    assert done.stderr in study.snakemake(fails=True, preexec_fn=cap)


def test_the_workflow_gives_fit_rois_numbers_and_counts_apart(visits):
    visits.configure(family_column="family")
    assert "36 scans of 18 subjects in 9 families" in make_results(visits.root, "all")
    table, related = visits.visits.merge(visits.table), {"visit_column": "session_id", "family_column": "family"}
    fit = roiqif.fit_roi(visits.in_roi(2), table, "group * within(years)", permutations=99, **related)
    columns = ["n", "scans", "clusters", "estimate", "se"]
    assert_allclose(visits.result("m/estimates.tsv").query("roi == 2")[columns], fit.estimates[columns], 1e-8)
    assert_allclose(visits.result("m/tests.tsv").query("roi == 2").p, fit.tests.p)
    assert visits.result("qc/rois.tsv")[["n", "scans", "clusters"]].iloc[0].tolist() == [18, 36, 9]
    assert visits.result("qc/subjects.tsv").visit.tolist() == visits.visits.session_id.astype(int).tolist()
    header = nib.load(visits.root / "results/m/maps/group_T.patient_t.nii.gz").header
    assert header.get_intent()[:2] == ("t test", (9 - 3,))
    assert b"join a subject&#39;s visits" in visits.files()["m/rois/2_Tract_L.html"]
    assert b"a whole family at a time" in visits.files()["index.html"]


def test_adding_a_measure_reads_and_fits_only_that_one(study):
    study.table["group"] = np.resize(["a", "b", "c"], 14)
    study.save_table()
    study.set_model(formula="group", adjust="age", contrasts="pairwise")
    study.first_run("tables")
    alone, files = study.result("m/tests.tsv"), study.files()
    assert "m/joint_tests.tsv" not in files
    add_md(study)
    (study.root / "maps/003_MD.nii").unlink()
    output = study.snakemake("tables")
    assert set(re.findall(r"(?:maps of|values of|: fitting) (\w+)", output)) == {"MD"}
    assert "mask_rois" not in rules_run(output)
    assert "no data for subject 003" in output

    now = study.files()
    assert not {"m/tests.tsv", "qc/rois.tsv"} & set(now)
    assert all(now[f"m/FA/{name}"] == files[f"m/{name}"] for name in ("estimates.tsv", "maps/c_-_b_t.nii.gz"))
    fa, md, joint = (study.result(f"m/{name}.tsv") for name in ("FA/tests", "MD/tests", "joint_tests"))
    pd.testing.assert_frame_equal(fa.drop(columns="p_fwer_all"), alone.drop(columns="p_fwer_all"))
    assert (fa.p_fwer_all >= alone.p_fwer_all).all()
    assert (set(fa.n), set(md.n), set(joint.measures), len(joint)) == ({14}, {13}, {"FA, MD"}, 12)
    assert study.result("qc/MD/roi_means.tsv")["mean"].mean() == pytest.approx(0.001024, rel=0.05)
    assert len([name for name in fresh_results(study, "all") if name.endswith(".html")]) == 4

    people = study.result("m/participants.tsv").set_index(["variable", "group"])
    assert people.n["subjects"].to_dict() == {"all": 14, "a": 5, "b": 5, "c": 4}
    expected = study.table.groupby("group").age.agg(["mean", "std", "min", "max"])
    assert_allclose(people.loc["age"].loc[["a", "b", "c"], ["mean", "sd", "minimum", "maximum"]], expected)
