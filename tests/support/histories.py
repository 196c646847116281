"""Plays random histories of a study through `snakemake`, and checks `results/` after every step.

python tests/support/histories.py FIRST_SEED COUNT [ROUNDS]
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import yaml
from in_process import make_results
from studies import OF_PAGES, block_logs, show_every_job, start_snakemake
from threadpoolctl import threadpool_limits

from roiqif.scaffold.study import init_study

NOTICE = "MIXED-RESULTS.txt"
IDS = [f"{number:02}" for number in range(12)]
VALUES = 0.5 + np.random.default_rng(0).normal(0, 0.02, (len(IDS), 4, 3, 2)).astype(np.float32)
AFFINE = nib.affines.from_matvec(np.diag([-2.0, 2, 2]), [200, 0, 0])
TARGETS = ["all", "tables", "tables", "tables", "qc", "results/m/tests.tsv", "results/qc/rois.tsv", "figures"]


@dataclass(frozen=True)
class State:
    """All that the results may depend on."""

    images: bool
    formula: str = "age"
    second_model: bool = False
    excluded: bool = False
    table_edited: bool = False
    swapped: bool = False
    tfce: bool = False

    def create(self, root):
        init_study(root, demo=False)
        show_every_job(root)
        if self.images:
            nib.save(nib.Nifti1Image(np.ones(VALUES.shape[1:], np.int16), AFFINE), root / "atlas.nii")
            for subject, volume in zip(IDS, VALUES, strict=True):
                (root / "maps" / subject).mkdir(parents=True)
                nib.save(nib.Nifti1Image(volume, AFFINE), root / "maps" / subject / "FA.nii")
            if self.swapped:
                swap_folders(root)
        self.write_texts(root)

    def write_texts(self, root):
        ages = 30 + 3 * np.arange(len(IDS))
        ages[3] += self.table_edited
        table = pd.DataFrame({"id": IDS, "age": ages, "group": np.resize(["a", "b"], len(IDS))})
        table.to_csv(root / "people.csv", index=False)
        config = {"subjects": "people.csv", "exclude": [IDS[5]] if self.excluded else []}
        if self.images:
            config |= {"images": "maps/{subject}/FA.nii", "atlas": "atlas.nii"}
        else:
            order = [IDS[1], IDS[0], *IDS[2:]] if self.swapped else IDS
            nodes = pd.DataFrame(VALUES.reshape(len(IDS), -1), pd.Index(order, name="subjectID"))
            nodes = nodes.melt(var_name="nodeID", value_name="fa", ignore_index=False)
            nodes.assign(tractID="Hook").to_csv(root / "nodes.csv")
            config["profiles"] = "nodes.csv"
        formulas = {"m": self.formula, "other": "group"} if self.second_model else {"m": self.formula}
        config["models"] = {name: {"formula": f, "permutations": 99, "kappa": 1} for name, f in formulas.items()}
        if self.tfce:
            config["models"]["m"]["tfce"] = "volume" if self.images else "skeleton"
        (root / "config/config.yaml").write_text(yaml.safe_dump(config))


def swap_folders(root):
    first, second, between = (root / "maps" / name for name in (*IDS[:2], "between"))
    first.rename(between)
    second.rename(first)
    between.rename(second)


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def everything_in(root):
    """But for Snakemake's own records."""
    paths = [path for path in root.rglob("*") if ".snakemake" not in path.parts]
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


def snakemake(root, *arguments, may_fail=False):
    with start_snakemake(root, *arguments) as process:
        output = process.stdout.read()
    assert may_fail or process.returncode == 0, output
    return process.returncode == 0, output


class FreshRuns:
    """The results of each state, from a run with no history and no cache."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def results(self, state, target):
        done = self.folder / f"{'-'.join(map(str, vars(state).values()))}-{target}"
        if not done.exists():
            root = Path(tempfile.mkdtemp(dir=self.folder))
            state.create(root)
            with threadpool_limits(1):
                make_results(root, target)
            if not done.exists():  # another process may have been quicker
                (root / "results").rename(done)
        return {name: content for name, content in files_in(done).items() if name != "manifest.json"}


class History:
    def __init__(self, seed, folder, fresh):
        self.random, self.fresh, self.log = random.Random(seed), fresh, []
        self.root = Path(folder) / "study"
        self.state = State(images=seed % 3 == 1, second_model=self.random.random() < 0.3)
        self.state.create(self.root)
        if seed % 4 == 3:
            shutil.rmtree(self.root / "profiles")
        self.states_run = []  # the latest first
        self.backups = []
        self.edits = []  # what the user wrote into results/
        self.tampered = False  # the user changed results/, and no run has published since

    def play(self, rounds):
        """Each round is some mishaps, and then a command."""
        try:
            self.do(self.run, self.random.choice(["all", "tables", "tables"]))
            for _ in range(rounds):
                mishaps = [self.edit_study] * 5 + [self.copy, self.copy, self.tamper, self.tamper, self.restore]
                for mishap in self.random.choices([*mishaps, self.damage_cache], k=self.random.randint(1, 2)):
                    self.do(mishap)
                commands = [self.run, self.run, self.look, self.fail, self.kill, self.kill, self.stop, self.meddle]
                self.do(self.random.choice(commands))
            self.do(self.run, "all")
        except AssertionError as error:
            raise AssertionError("\n".join([*self.log, str(error)])) from error

    def do(self, step, *arguments):
        self.log.append(step.__name__)
        step(*arguments)
        if step in (self.run, self.fail, self.kill):
            self.states_run = list(dict.fromkeys([self.state, *self.states_run]))
        everything = files_in(self.root / "results")
        assert all(edit in everything.values() for edit in self.edits), "A user's file was lost."
        if not self.tampered and NOTICE not in everything:
            assert any(self.shows(state) for state in self.states_run), f"No one state has {sorted(everything)}"

    def choose(self, options):
        choice = self.random.choice(options)
        self.log[-1] += f" {choice}"
        return choice

    def results(self):
        files = files_in(self.root / "results")
        return {
            name: files[name] for name in files if "kept-" not in name and name != "manifest.json" and name[0] != "."
        }

    def shows(self, state):
        """Whether results/ has all of that state's tables, or only its QC, and nothing of another's."""
        found = self.results()
        tables = self.fresh.results(state, "all")
        if found.keys() <= {name for name in tables if name.startswith("qc/")}:
            return found.items() <= tables.items()
        if any(found.get(name) != content for name, content in tables.items() if not name.endswith(OF_PAGES)):
            return False
        figures = self.fresh.results(state, "figures") if any("/figures/" in name for name in found) else {}
        return found.items() <= (tables | figures).items()

    # Commands

    def run(self, target=None):
        target = target or self.choose(TARGETS)
        self.check_success(target, snakemake(self.root, target)[1])
        backup = Path(tempfile.mkdtemp(dir=self.root.parent)) / "results"
        self.backups.append((shutil.copytree(self.root / "results", backup), self.tampered))

    def check_success(self, target, output):
        found, expected = self.results(), self.fresh.results(self.state, "all")
        if "qc" in target:
            assert all(found.get(name) == content for name, content in expected.items() if name.startswith("qc/"))
            assert NOTICE not in found or found[NOTICE].decode().strip() in output
            return
        self.tampered = False
        assert self.shows(self.state), f"{sorted(found)}\n{output}"
        assert target != "all" or expected.items() <= found.items(), output
        assert self.edits or not list((self.root / "results").rglob("kept-*")), output

    def look(self):
        before = everything_in(self.root)
        snakemake(self.root, self.choose(["--dry-run", "--dry-run", "--summary", "--rulegraph", "--unlock"]))
        assert everything_in(self.root) == before

    def stop(self):
        snakemake(self.root, "--until", self.choose(["screen", "fit", "collate"]))

    def fail(self):
        """A job cannot write its log where a folder lies in the way."""
        job = self.choose(["Model m: fit", "Model other: fit", "Model m: writ", "Model m: draw", "Rec", "tables", "qc"])
        if job in ("tables", "qc"):
            obstacles = [self.root / f"logs/publish/{job}.log"]
            obstacles[0].unlink(missing_ok=True)
            (obstacles[0] / "inside").mkdir(parents=True)
        else:
            obstacles = block_logs(self.root, job)
        target = self.choose(TARGETS)
        succeeded, output = snakemake(self.root, target, *self.choose([[], ["--keep-going"]]), may_fail=True)
        for obstacle in obstacles:
            shutil.rmtree(obstacle)
        if succeeded:
            self.check_success(target, output)

    def kill(self):
        target, how = self.choose(TARGETS), self.choose(["Ctrl-C", "all processes", "only Snakemake"])
        moment = self.choose(["Building DAG", "Checking the values", "fitting", "writing tables", "Copying", "Copying"])
        with start_snakemake(self.root, target) as process:
            if any(moment in line for line in process.stdout):
                time.sleep(self.choose([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3]))
                kill = os.kill if how == "only Snakemake" else os.killpg
                kill(process.pid, signal.SIGINT if how == "Ctrl-C" else signal.SIGKILL)
            process.stdout.read()  # to the end of the last job that outlives it
        if how != "Ctrl-C":
            shutil.rmtree(self.root / ".snakemake/locks", ignore_errors=True)  # as --unlock does

    def meddle(self):
        """The study is edited while it runs. The run must not end with findings of the study as it was."""
        target, moment = self.choose(TARGETS), self.choose(["Execute", "Execute", "fitting", "Copying"])
        self.states_run = list(dict.fromkeys([self.state, *self.states_run]))
        with start_snakemake(self.root, target) as process:
            edited = any(moment in line for line in process.stdout)
            if edited:
                os.killpg(process.pid, signal.SIGSTOP)
                self.edit_study()
                os.killpg(process.pid, signal.SIGCONT)
            output = process.stdout.read()
        assert bool(process.returncode) == edited == ("changed during the run" in output), output
        assert not (edited and "corrected p " in output), output

    # Mishaps

    def edit_study(self):
        field = self.choose(["formula", "second_model", "excluded", "table_edited", "swapped", "tfce"])
        value = {"age": "group", "group": "age"}.get(getattr(self.state, field), not getattr(self.state, field))
        self.state = replace(self.state, **{field: value})
        self.state.write_texts(self.root)
        if field == "swapped" and self.state.images:
            swap_folders(self.root)

    def copy(self):
        lost = shutil.ignore_patterns(*self.choose([[], [".snakemake"]]))
        copy = Path(tempfile.mkdtemp(dir=self.root.parent.parent)) / "study"
        self.root = shutil.copytree(self.root, copy, ignore=lost)
        for path in sorted(self.root.rglob("*")):
            os.utime(path, (moment := time.time() + self.random.uniform(-1e5, 1e5), moment))

    def tamper(self):
        how = self.choose(["edit", "empty", "delete", "lose the manifest"])
        names = ["manifest.json"] if how == "lose the manifest" else ["m/tests.tsv", "qc/rois.tsv", "provenance.json"]
        path = self.root / "results" / self.choose(names)
        if not path.exists() or path.read_bytes() in self.edits:
            return
        self.tampered |= how != "lose the manifest"
        if how == "edit":
            self.edits.append(path.read_bytes() + b"\n" * (1 + len(self.edits)))
            path.write_bytes(self.edits[-1])
        elif how == "empty":
            path.write_bytes(b"")
        else:
            path.unlink()

    def restore(self):
        if not self.backups or self.edits:
            return
        backup, tampered = self.random.choice(self.backups)
        over_the_top = self.choose([False, True])
        if not over_the_top:
            shutil.rmtree(self.root / "results")
        shutil.copytree(backup, self.root / "results", dirs_exist_ok=True)
        self.tampered = tampered or over_the_top

    def damage_cache(self):
        files = sorted(path for path in (self.root / "work").rglob("*") if path.is_file() and path.parent.name != "run")
        for path in self.random.sample(files, min(3, len(files))):
            path.unlink()
            if self.random.random() < 0.5:
                path.touch()


def play(seed, fresh, rounds=3):
    with tempfile.TemporaryDirectory() as folder:
        history = History(seed, Path(folder) / "first", fresh)
        history.play(rounds)
        return history.log


if __name__ == "__main__":
    first_seed, count, *rounds = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(first_seed, first_seed + count):
            print(number, "; ".join(play(number, FreshRuns(scratch), *rounds)), flush=True)
