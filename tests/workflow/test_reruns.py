"""The real `snakemake` command, in a study that has been run before."""

import json
import os
import re
import resource
import shutil
import subprocess
import time

import pytest
from histories import everything_in
from studies import (
    BIN,
    CHECKOUT,
    Study,
    block_logs,
    copied,
    fresh_results,
    rules_run,
    without_manifest,
)

import roiqif
from roiqif.pipeline.paths import SETTINGS, WORK

pytestmark = pytest.mark.xdist_group("reruns")  # so that only one worker makes the first run


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("first"))
    study.write("nodes.csv", study.profiles().to_csv(index=False))
    study.first_run("all")
    return study


@pytest.fixture
def finished(first_run, tmp_path):
    """Tract profiles after a full run."""
    return copied(first_run, tmp_path / "study")


def test_a_new_template_refits_nothing_and_a_new_version_everything(finished, tmp_path):
    study = finished
    for folder in ("roiqif", "workflow"):
        shutil.copytree(CHECKOUT / folder, tmp_path / "code" / folder)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "code")}
    template = tmp_path / "code/roiqif/report/templates/base.html"
    template.write_text(template.read_text().replace("Made with", "Drawn by"))
    assert not {"screen", "fit", "sweep"} & set(rules_run(study.snakemake(env=environment)))
    assert b"Drawn by" in study.files()["m/rois/Tract_1.html"]

    source = tmp_path / "code/roiqif/__init__.py"
    source.write_text(source.read_text().replace(roiqif.__version__, "99.0"))
    before = study.files()
    assert {"screen", "fit"} <= set(rules_run(study.snakemake("tables", env=environment)))
    assert json.loads(study.files()["provenance.json"])["versions"]["roiqif"] == "99.0"
    assert study.files()["m/estimates.tsv"] == before["m/estimates.tsv"]
    assert "index.html" not in study.files()  # it showed the earlier run


def test_models_come_and_go_alone_and_the_users_files_stay(finished):
    study, models, old = finished, finished.config["models"], {"formula": "age", "permutations": 99}
    for settings, flags in ((old, []), (old | {"contrasts": {"a decade": "10 * age"}}, ["--dry-run"])):
        study.configure(models=models | {"old": settings})
        output = study.snakemake(*flags)
        assert set(re.findall(r"Model (\w+): (?:fitting|refitting|drawing)", output)) == {"old"}
        assert "Model old: drawing" in output
    mine = {"results/old/notes.txt": "a", "results/m/rois/mine.html": "b", "work/mine.txt": "c"}
    for name, content in (mine | {"results/old/tests.tsv": "edited", "results/m/tests.tsv": "edited too"}).items():
        study.write(name, content)
    study.configure(models=models)
    study.configure(tracts=["Tract 1", "Tract 7"])
    assert "is kept as results/old/kept-1.tests.tsv" in study.snakemake()
    kept = {
        "old/notes.txt": b"a",
        "m/rois/mine.html": b"b",
        "old/kept-1.tests.tsv": b"edited",
        "m/kept-1.tests.tsv": b"edited too",
    }
    assert without_manifest(study.files()) == fresh_results(study, "all") | kept
    assert not (study.root / "results/old/rois").exists()
    assert (study.root / "work/mine.txt").exists()
    assert [path.name[:2] for path in (study.root / WORK / "collate").iterdir()] == ["m-"]
    assert not list((study.root / "logs").rglob("old-*"))


def test_a_job_that_fails_late_leaves_all_results_as_they_were(finished):
    def small_files():  # room for all but the pages
        resource.setrlimit(resource.RLIMIT_FSIZE, (90_000, 90_000))

    before = finished.files()
    finished.configure(exclude=["003"])
    output = finished.snakemake(fails=True, preexec_fn=small_files)
    assert "Free some space" in output
    assert {"qc_tables", "collate"} <= set(rules_run(output))
    assert finished.files() == before
    assert "Free some space" in "".join(log.read_text() for log in (finished.root / "logs/pages").iterdir())


def test_a_job_keeps_to_one_blas_thread(finished):
    code = (
        "import sys, threadpoolctl; from roiqif.steps.__main__ import main; "
        "print(main(*sys.argv[1:]), {pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    (fit,) = (finished.root / WORK / "fit").iterdir()
    command = [BIN / "python", "-c", code, "--log", "log", "--inputs", SETTINGS / f"{fit.name}.json"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output(command, cwd=finished.root, env=environment, text=True) == "0 {1}\n"


def test_a_copy_with_any_times_is_neither_stale_nor_redone(finished):
    def with_times(study, seconds_by_name):
        for path in study.root.rglob("*"):
            moment = time.time() + seconds_by_name.get(path.name, 3 * 3600)
            os.utime(path, (moment, moment))
        return study

    copy = with_times(copied(finished, finished.root.with_name("copy"), ".snakemake"), {"index.html": -9000})
    assert "Nothing to be done" in copy.snakemake()
    copy.set_model(formula="age")
    copy.snakemake("--until", "screen")
    with_times(copy, {".snakemake_timestamp": -9000}).snakemake("tables")
    assert set(copy.result("m/tests.tsv").covariate) == {"age"}


def test_looking_changes_nothing(finished):
    finished.configure(exclude=["003"])
    (finished.root / "results/m/tests.tsv").write_text("edited")
    before = everything_in(finished.root)
    assert "Model m: fitting" in finished.snakemake("--dry-run")
    assert re.search(r"results/m/tests.tsv.*update pending", finished.snakemake("--summary"))
    finished.snakemake("--delete-all-output", "--dry-run")
    assert everything_in(finished.root) == before


def test_one_model_that_fails_holds_back_all_others(finished):
    before = finished.files()
    finished.configure(exclude=["003"], models=finished.config["models"] | {"other": {"formula": "age"}})
    block_logs(finished.root, "Model other: fitting")
    assert "collate" in rules_run(finished.snakemake("tables", "--keep-going", fails=True))
    assert finished.files() == before
    shutil.rmtree(finished.root / "logs")
    finished.snakemake("results/m/tests.tsv")
    assert {finished.result(f"{model}/tests.tsv").n[0] for model in ("m", "other")} == {13}


def test_a_run_ends_with_its_warnings_or_says_that_there_is_no_model(finished):
    finished.set_model(formula="age + I(age**2)")
    assert finished.snakemake("tables").rpartition("(100%) done")[2].count("Write ‘formula: center(age)") == 1
    finished.configure(models=None)
    assert "There is no model" in finished.snakemake("tables")


def test_qc_says_that_it_ran_ahead(finished):
    finished.configure(exclude=["003"])
    assert "results/qc/ is newer than the other results" in finished.snakemake("qc")
    assert b"results/qc/ is newer" in finished.files()["MIXED-RESULTS.txt"]


def test_deleting_all_output_keeps_only_the_users_files(finished):
    finished.write("results/m/tests.tsv", "edited")
    finished.write("results/m/rois/mine.html", "mine")
    finished.snakemake("--delete-all-output")
    assert finished.files() == {"m/kept-1.tests.tsv": b"edited", "m/rois/mine.html": b"mine"}
    assert not (finished.root / WORK).exists()
