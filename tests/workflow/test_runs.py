"""The real `snakemake` command, from a study's first run: targets, changes and failures."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import time

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from numpy.testing import assert_allclose
from studies import (
    BIN,
    LAS,
    OF_PAGES,
    Study,
    atlas_volume,
    fresh_results,
    nifti,
    rules_run,
    start_snakemake,
    subject_volume,
    without_manifest,
)

import roiqif
from roiqif.check import checked
from roiqif.pipeline.paths import SETTINGS, WORK


def maps_read(output):
    return sum(map(int, re.findall(r"Reading (\d+) maps", output)))


def test_targets_and_reruns(study):
    models = study.config["models"]
    study.configure(models={"m": {"formula": "absent"}})
    study.snakemake("qc")
    assert {name.split("/")[0] for name in study.files()} == {"qc", "manifest.json"}

    study.configure(models=models)
    assert "extract" not in rules_run(study.snakemake("tables"))
    assert not [name for name in study.files() if name.endswith(OF_PAGES)]
    output = study.snakemake("results/m/tables.docx", "results/index.html")
    assert sorted(rules_run(output)) == [
        "documents",
        "pages",
        "publish_qc",
        "publish_report",
        "publish_tables",
        "report",
        "sweep",
    ]
    assert f"Start with summary.tsv, tables.docx, tables.xlsx in {study.root.resolve()}/results/m\n" in output
    assert output.rstrip().endswith(f"Report: {study.root.resolve()}/results/index.html")
    assert "Warning" not in output
    assert "Nothing to be done" in study.snakemake("qc", "tables", "all")
    assert all("Done." in log.read_text() for log in (study.root / "logs").rglob("*.log"))

    complete = study.files()
    for name in ("m/tests.tsv", "m/maps/lapses_t.nii.gz", "m/rois/1_Tract_R.html"):
        (study.root / "results" / name).unlink()
    next((study.root / WORK).glob("collate/*/folder/m/estimates.tsv")).unlink()
    for path in (*(study.root / SETTINGS).iterdir(), *(study.root / WORK).glob("screen/*/data.npz")):
        path.write_bytes(b"")
    assert "extract" not in rules_run(study.snakemake("qc", "tables", "all"))
    assert study.files() == complete


def test_results_are_fit_rois_and_provenance_is_true(study):
    study.set_model(formula="lapses * s + group:x", adjust="age", permutations=99, seed=5, variance="equal")
    make_tables(study.root)
    inside = atlas_volume().T == 2
    y = np.array([subject_volume(k).T[inside] for k in range(1, 15)])
    x = nib.affines.apply_affine(LAS, np.argwhere(inside)[:, ::-1])[:, 0]
    places = pd.DataFrame({"x": x - x.mean()})
    fit = roiqif.fit_roi(y, study.table, "lapses * s + group:x", "age", places, 99, 5, variance="equal")
    for name, expected, own in (
        ("estimates", fit.estimates, []),
        ("tests", fit.tests, ["p_fwer", "p_fdr", "p_fwer_all"]),
    ):
        found = study.result(f"m/{name}.tsv").query("roi == 2").reset_index(drop=True)
        assert list(found) == list(expected)
        columns = expected.select_dtypes("number").columns.drop(["roi", *own])
        assert_allclose(found[columns], expected[columns], 1e-9)

    table2, proposed = (
        study.result("m/table2.tsv").iloc[3],
        fit.estimates.query("method == 'proposed'").set_index("term"),
    )
    assert table2[:3].tolist() == ["Tract L", 96, "proposed"]
    assert table2["Intercept estimate"] == pytest.approx(proposed.estimate["Intercept"])
    assert table2["lapses:s SE (×100)"] == pytest.approx(100 * proposed.se["lapses:s"])

    design = np.column_stack([np.ones(14), study.table.age, study.table.group == "patient", study.table.lapses])
    effect = nib.load(study.root / "results/m/maps/lapses_effect.nii.gz").get_fdata().T[inside]
    assert_allclose(effect, np.linalg.lstsq(design.astype(float), y.astype(float))[0][-1], rtol=1e-6)

    checksums = json.loads(study.files()["provenance.json"])["sha256"]
    assert len(checksums) == 14 + 4
    assert checksums == {name: hashlib.sha256((study.root / name).read_bytes()).hexdigest() for name in checksums}


def test_changes_read_few_maps_and_equal_a_fresh_run(tmp_path):
    study = Study(tmp_path / "study", n=36)
    study.configure(models=study.config["models"] | {"other": {"formula": "group", "permutations": 99}})
    study.save_table(study.table.drop(index=2))
    output = study.snakemake("qc")
    assert (maps_read(output), rules_run(output).count("mask_rois")) == (35, 1)

    study.save_table()
    output = study.snakemake("qc")
    assert 1 <= maps_read(output) <= 17
    assert "mask_rois" not in rules_run(output)

    before, earlier = study.files(), study.map("020").stat()
    nib.save(nifti(subject_volume(99)), study.map("020"))
    os.utime(study.map("020"), ns=(earlier.st_atime_ns, earlier.st_mtime_ns - 10**15))
    shutil.rmtree(study.root / ".snakemake")
    assert 1 <= maps_read(study.snakemake("tables")) <= 16
    assert study.files()["qc/roi_means.tsv"] != before["qc/roi_means.tsv"]

    study.set_cell(5, "lapses", 40)
    study.config["models"]["m"]["contrasts"] = {"twice": "2 * group[T.patient]"}
    study.configure()
    output = study.snakemake("tables")
    assert maps_read(output) == 0
    assert "Model other: fitting" not in output
    assert "Model m: fitting" in output
    assert without_manifest(study.files()) == fresh_results(study)

    study.save_table(study.table.drop(index=0))
    assert maps_read(study.snakemake("--dry-run")) <= 16
    study.save_atlas(nifti(np.roll(atlas_volume(), 1, axis=1)))
    assert maps_read(study.snakemake("--dry-run")) == 35


def test_a_mistake_shows_on_the_terminal_and_leaves_results_whole(study):
    study.first_run("qc")
    before = study.files()
    study.save_maps(lambda v: nifti(v * 1000), only=["004"])
    output = study.snakemake("tables", fails=True)
    assert "Error: subject 004" in "".join(output.splitlines()[-4:])
    assert "fit" not in rules_run(output)
    study.map("005").unlink()
    assert "subject 005: The file does not exist" in study.snakemake(fails=True)
    assert study.files() == before


def test_killed_at_any_stage(study):
    expected = fresh_results(study)
    stages = {"Reading 14 maps": signal.SIGKILL, "fitting": signal.SIGKILL, "writing tables": signal.SIGINT}
    for stage, how in (stages | {"Copying to results": signal.SIGINT}).items():
        with start_snakemake(study.root, "tables") as run:
            assert any(stage in line for line in run.stdout)
            time.sleep(0.05)
            os.killpg(run.pid, how)
            run.stdout.read()
        assert all(content == expected[name] for name, content in study.files().items() if name in expected)
        if stage == "fitting":
            study.snakemake("--unlock")
        elif how == signal.SIGKILL:
            shutil.rmtree(study.root / ".snakemake/locks")
    study.snakemake("tables")
    assert without_manifest(study.files()) == expected


def test_resources_grow_with_the_input(tmp_path):
    def declared(n, permutations):
        study = Study(tmp_path / str(n), n)
        study.set_model(formula="age", permutations=permutations)
        output = study.snakemake("--dry-run")
        assert int(re.search(r"total +(\d+)", output)[1]) < n
        with checked(study.root, headers_only=True) as found:
            return found.plan.needs[found.plan.of_rule("fit")[0].name].mem_mb

    assert declared(300, 1_000_000) > 2 * declared(20, 100)


def test_a_terminal_that_knows_only_ascii(study):
    nodes = study.profiles().replace("Tract 7", "Pédoncule")
    nodes.loc[nodes.subjectID == "001", "fa"] = nodes.fa[nodes.subjectID == "002"].to_numpy()
    study.write("nodes.csv", nodes.to_csv(index=False))
    study.set_model(formula="lapses", permutations=9)
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "P?doncule" in subprocess.check_output([BIN / "roiqif", "check", study.root], env=environment, text=True)
    assert "are identical" in study.snakemake(env=environment)


def test_stored_results_of_format_1_open_and_newer_ones_are_left_alone(tracts):
    study = tracts
    files = {"gone/tests.tsv": b"ours", "../subjects.tsv": (study.root / "subjects.tsv").read_bytes()}
    entries = {name: {"target": "tables", "sha256": [hashlib.sha256(c).hexdigest()]} for name, c in files.items()}
    study.write("results/gone/tests.tsv", files["gone/tests.tsv"])
    study.write("results/manifest.json", json.dumps({"format": 2, "runs": {}, "files": entries}))
    assert "A newer roiqif" in study.snakemake(fails=True)
    study.write("results/manifest.json", json.dumps({"format": 1, "runs": {"tables": "0"}, "files": entries}))
    study.first_run("tables")
    assert "gone/tests.tsv" not in study.files()
    assert (study.root / "subjects.tsv").exists()


def test_an_atlas_from_the_future_and_a_home_that_cannot_be_written(study):
    os.utime(study.root / "atlas.nii.gz", (time.time() + 10**6,) * 2)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    environment["HOME"] = str(study.root / "labels.tsv/home")
    study.snakemake("qc", env=environment)
    assert "Nothing to be done" in study.snakemake("qc", env=environment)
