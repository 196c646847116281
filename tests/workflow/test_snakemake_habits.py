"""What a Snakemake user expects of any workflow."""

import os
import re
import shutil
import signal
import subprocess

import yaml
from in_process import fill_cache
from manual import blocks
from studies import BIN, read_result, rules_run, start_snakemake

OWN_RULE = """
rule copy:
    input: "{}"
    output: "mine.tsv"
    shell: "cp {{input}} {{output}}"
"""


def test_a_users_rule_gets_the_current_table(tracts):
    tracts.write("Snakefile", (tracts.root / "Snakefile").read_text() + OWN_RULE.format("results/m/tests.tsv"))
    fill_cache(tracts.root)
    assert "pages" not in rules_run(tracts.snakemake("mine.tsv"))
    assert "lapses" in (tracts.root / "mine.tsv").read_text()
    tracts.set_model(formula="age")
    tracts.snakemake("mine.tsv")
    assert "lapses" not in (tracts.root / "mine.tsv").read_text()
    assert b'"formula": "age"' in tracts.files()["provenance.json"]


def test_config_on_the_command_line_amends_the_file(tracts):
    output = tracts.snakemake("results/qc/subjects.tsv", "--config", "exclude=[010]", "colour=red")
    assert "left to other rules: colour" in output
    assert tracts.result("qc/subjects.tsv").query("rois_used == 0").subject.tolist() == ["010"]
    assert "Did you mean 'zeros'" in tracts.snakemake("--config", "zeroes=data", fails=True)


def test_a_configfile_line_is_read_as_typed(tracts):
    snakefile = (tracts.root / "Snakefile").read_text()
    tracts.write("other.yaml", yaml.safe_dump(tracts.config) + "exclude: [010]\n")  # 8, to Snakemake
    tracts.write("Snakefile", snakefile + '\nconfigfile: "other.yaml"\n')
    late = subprocess.run([BIN / "snakemake", "-n"], cwd=tracts.root, capture_output=True, text=True)
    assert late.returncode
    assert "Move configfile: above it" in late.stderr + late.stdout
    tracts.write("Snakefile", 'configfile: "other.yaml"\n' + snakefile)
    tracts.snakemake("qc")
    assert tracts.result("qc/subjects.tsv").query("rois_used == 0").subject.tolist() == ["010"]


def test_as_a_module_twice_over(study):
    (study.root / "config/config.yaml").unlink()
    study.write("all.yaml", "first:\n  " + yaml.safe_dump(study.config).replace("\n", "\n  ") + "exclude: [010]\n")
    study.write("nodes.csv", study.profiles().to_csv(index=False))
    (study.root / "config/config.yaml").unlink()
    study.write(
        "Snakefile",
        f"""
import roiqif
configfile: "all.yaml"
module images:
    snakefile: roiqif.workflow_path()
    config: config["first"]
use rule * from images as images_*
module tracts:
    snakefile: roiqif.workflow_path()
    config: {study.config}
    prefix: "second"
use rule * from tracts as tracts_*
{OWN_RULE.format("results/m/tests.tsv")}""",
    )
    study.snakemake("mine.tsv", "second/results/index.html")
    assert (study.root / "mine.tsv").read_bytes() == study.files()["m/tests.tsv"]
    assert set(study.result("m/tests.tsv").n) == {13}
    assert set(read_result(study.root / "second", "m/tests.tsv").n) == {14}


def test_a_dry_run_reads_no_voxel_and_writes_no_result(study):
    content = study.map("001").read_bytes()
    study.map("001").write_bytes(content[:-900])  # only reading it would show that it is cut off
    assert "Reading 14 maps" in study.snakemake("--dry-run")
    assert not (study.root / "results").exists()
    assert not (study.root / "work").exists()


def test_only_one_snakemake_runs_at_a_time(tracts):
    with start_snakemake(tracts.root, "tables") as first:
        assert any("Checking the values" in line for line in first.stdout)
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            assert "cannot be locked" in tracts.snakemake("qc", fails=True)
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        assert "Tables: " in first.stdout.read()


def test_a_broken_model_blocks_only_what_needs_it(tracts):
    tracts.set_model(formula="absent")
    module = "module roi:\n    snakefile: roiqif.workflow_path()\n\nuse rule * from roi as roi_*\n"
    tracts.write("Snakefile", f"import roiqif\n{module}")
    assert "QC tables: " in tracts.snakemake("roi_qc")
    assert "Error: model 'm': 'absent' is neither" in tracts.snakemake("results/m/tests.tsv", fails=True)
    tracts.write("config/config.yaml", "subjects: [")
    assert "Unlocked" in tracts.snakemake("--unlock")


def test_a_users_handlers_leave_the_findings_in_place(tracts):
    handlers = "\nonstart:\n    print('my start')\n\nonsuccess:\n    print('my end')\n"
    tracts.write("Snakefile", (tracts.root / "Snakefile").read_text() + handlers)
    assert re.search("my start.*my end.*Over all tracts together", tracts.first_run("tables"), re.DOTALL)


def test_apple_silicon_needs_no_solver_even_without_the_profile(tracts):
    shutil.rmtree(tracts.root / "profiles/default")
    setup = """
import platform, sys
platform.system, platform.machine = lambda: "Darwin", lambda: "arm64"
def no_rosetta(event, arguments):
    if event == "subprocess.Popen" and str(arguments[0]).endswith("cbc"):
        raise OSError(86, "Bad CPU type in executable")
sys.addaudithook(no_rosetta)
"""
    tracts.write("mac/sitecustomize.py", setup)
    assert "Tables: " in tracts.snakemake("tables", cores=1, env=os.environ | {"PYTHONPATH": str(tracts.root / "mac")})


def test_windows_is_told_to_use_wsl(tracts):
    snakefile = (tracts.root / "Snakefile").read_text()
    tracts.write("Snakefile", f"import sys\nsys.modules['fcntl'] = sys.modules['resource'] = None\n{snakefile}")
    assert "Install WSL" in tracts.snakemake(fails=True)


def test_lint_asks_only_for_conda_environments(study):
    done = subprocess.run([BIN / "snakemake", "--lint"], cwd=study.root, capture_output=True, text=True)
    assert set(re.findall(r"\* (.*):", done.stderr + done.stdout)) == {
        "Specify a conda environment or container for each rule."
    }


def test_the_manual_shows_the_rule_graph(study):
    graph = study.snakemake("--rulegraph", "mermaid-js")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", graph))
    drawn = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", graph)}
    assert {("mask_rois", "screen"), ("extract", "screen"), ("screen", "fit"), ("fit", "collate")} < drawn
    (shown,) = blocks("docs/workflow.md", "mermaid")
    lines = re.findall(r"(\w.*) --> (\w+)", shown)
    assert drawn == {(earlier, rule) for waited_for, rule in lines for earlier in waited_for.split(" & ")}
