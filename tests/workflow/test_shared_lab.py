"""Studies that are shared, linked to other disks, remade by other rules, or run by other programs."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from studies import BIN, CHECKOUT, block_logs, fresh_results, without_manifest

from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import WORK


def add_rules(study, text):
    study.write("Snakefile", (study.root / "Snakefile").read_text() + text)


def test_a_second_user_sets_no_time_or_mode_of_the_first_ones_files(tracts, tmp_path):
    """Only a file's owner may do that. The hook refuses it for the files that were there, in every process."""
    tracts.first_run("tables")
    theirs = {(path.stat().st_ino, path.stat().st_ctime_ns) for path in tracts.root.rglob("*")}
    hook = f"""
import os, sys
def refuse(event, arguments):
    if event == "os.chmod" or (event == "os.utime" and (arguments[1] or arguments[2])):
        status = os.stat(arguments[0])
        if (status.st_ino, status.st_ctime_ns) in {theirs}:
            raise PermissionError(1, "Operation not permitted")
sys.addaudithook(refuse)
"""
    (tmp_path / "sitecustomize.py").write_text(hook)
    tracts.configure(models=tracts.config["models"] | {"other": {"formula": "age", "permutations": 99}})
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    tracts.snakemake("tables", env=os.environ | {"PYTHONPATH": path}, umask=0o002)
    assert without_manifest(tracts.files()) == fresh_results(tracts)
    made = [path for path in tracts.root.rglob("other*") if ".snakemake" not in path.parts]
    assert all(inside.stat().st_mode & 0o020 for path in made for inside in (path, *path.rglob("*")))
    assert len(made) > 3


def test_a_users_rule_makes_a_missing_table_and_remakes_it_during_a_run(tracts):
    (tracts.root / "subjects.tsv").rename(tracts.root / "source.tsv")
    add_rules(
        tracts, '\nrule mine:\n    input: "source.tsv"\n    output: "subjects.tsv"\n    shell: "cp {input} {output}"\n'
    )
    assert "Error" not in tracts.snakemake("subjects.tsv")
    tracts.first_run("tables")

    tracts.write("source.tsv", "".join((tracts.root / "source.tsv").read_text().splitlines(keepends=True)[:-1]))
    output = tracts.snakemake("subjects.tsv", "tables", fails=True)
    assert "These inputs changed during the run: subjects.tsv" in output
    assert "corrected p " not in output
    assert "Model m (13 subjects)" in tracts.first_run("tables")

    tracts.write("subjects.tsv", "")
    assert "Error: subjects.tsv" in tracts.snakemake("results/m/tests.tsv", fails=True)


def test_through_the_python_api_each_run_ends_before_the_next(tracts):
    program = """
from pathlib import Path
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, DAGSettings, ResourceSettings
for excluded in ([], ["001"]):
    with SnakemakeApi() as api:
        settings = ConfigSettings(config={"exclude": excluded})
        workflow = api.workflow(ResourceSettings(cores=2), config_settings=settings, snakefile=Path("Snakefile"))
        workflow.dag(DAGSettings(targets={"tables"})).execute_workflow()
    print("ENDED", flush=True)
"""
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tracts.root, text=True)
    assert re.findall(r"ENDED|\d+ subjects", output) == ["14 subjects", "ENDED", "13 subjects", "ENDED"]


def test_a_models_folder_on_another_file_system(tracts):
    if not Path("/dev/shm").is_dir():
        pytest.skip("no second file system is known here")
    (tracts.root / "results").mkdir()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        assert os.stat(elsewhere).st_dev != tracts.root.stat().st_dev
        (tracts.root / "results/m").symlink_to(elsewhere)
        tracts.first_run("tables")
        assert len(tracts.result("m/tests.tsv")) == 6
        assert not list(Path(elsewhere).glob(".*"))
    assert f"results/m: It is a link to {elsewhere}, which does not exist" in tracts.snakemake(fails=True)


def test_a_cluster_job_reads_the_snakefile_and_checks_nothing_anew(tracts):
    tracts.snakemake("--until", "screen")
    (job,) = (card.stem for card in (tracts.root / ".snakemake/roiqif").glob("*.json") if '"fit"' in card.read_text())
    tracts.write("subjects.tsv", "")
    flags = ["--mode", "remote", "--target-jobs", f"fit:job={job}", "--allowed-rules", "fit", "--force", "--nolock"]
    tracts.snakemake(*flags, "--scheduler", "greedy")
    assert (tracts.root / WORK / "fit" / job / "fits.npz").stat().st_size


def test_a_job_that_is_rerun_hides_nothing_that_follows(tracts):
    tracts.first_run("tables")
    add_rules(
        tracts, '\nrule mine:\n    input: "results/m/tests.tsv"\n    output: "mine"\n    shell: "cp {input} {output}"\n'
    )
    tracts.snakemake("mine", "--forcerun", "screen")
    assert (tracts.root / "mine").exists()


def test_the_profile_shows_bars_and_failures_and_logs_the_rest(tracts):
    tracts.write("profiles/default/config.yaml", (CHECKOUT / "profiles/default/config.yaml").read_text())
    (obstacle,) = block_logs(tracts.root, "Model m: fitting")
    assert obstacle.name in tracts.snakemake("tables", fails=True)
    (obstacle / "inside").rmdir()
    obstacle.rmdir()
    output = tracts.snakemake("tables")
    assert re.search(r"Fitting +\[#+\] 1 of 1 jobs.*Copying.*corrected p .*Tables: ", output, re.DOTALL)
    assert len(output.splitlines()) < 20
    assert "work/" not in output.replace(str(tracts.root), "")
    assert "Model m: fitting FA" in max((tracts.root / ".snakemake/log").iterdir()).read_text()


def test_every_rule_waits_for_all_that_its_jobs_read(study):
    study.set_atlas(mask="atlas.nii.gz")
    study.set_model(formula="age", tfce="volume")
    command = [BIN / "snakemake", "placebo", "figures", "--dag", "mermaid-js"]
    graph = subprocess.check_output(command, cwd=study.root, text=True)
    names = dict(re.findall(r"(id\d+)\[\w+ - job: ([\w-]+)\]", graph))
    drawn = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", graph) if {a, b} <= names.keys()}
    jobs = [Job.read(study.root, name) for name in names.values()]
    assert drawn == {(path.name, job.name) for job in jobs for path in job.inputs if path.is_relative_to(WORK)}
    assert len({job.rule for job in jobs}) == 18
