"""Small studies on disk, to run with `snakemake` or to read as `roiqif check` does."""

import re
import shutil
import signal
import subprocess
import sys
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import yaml
from in_process import fill_cache, make_results

from roiqif._problems import InputError
from roiqif.check import checked
from roiqif.inference.missing import RoiData
from roiqif.outputs.quality import Quality
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import SETTINGS
from roiqif.records.storage import Shelf
from roiqif.scaffold.study import init_study

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[2]
RELEASE_0_1_0 = CHECKOUT / "tests/data/release_0.1.0"
OF_PAGES = (".html", ".docx", ".xlsx")  # the endings of the files that `snakemake tables` does not make
SHAPE = (14, 12, 10)
LAS = np.array([[-2.0, 0, 0, 13], [0, 2, 0, -11], [0, 0, 2, -9], [0, 0, 0, 1]])
NAMES = {1: "Tract R", 2: "Tract L", 7: "Pédoncule"}
LABELS = {
    "TBSS": "<atlas><header><type>Label</type></header><data>{}</data></atlas>".format(
        "".join(f'<label index="{value}">{name}</label>' for value, name in NAMES.items())
    ),
    "BIDS": "index\tname\tcolor\n" + "".join(f"{value}\t{name}\t#ffffff\n" for value, name in NAMES.items()),
}


def atlas_volume():
    labels = np.zeros(SHAPE, np.int16)
    labels[1:5, 2:9, 2:5], labels[9:13, 2:8, 2:6], labels[5:9, 3:10, 6:9] = 1, 2, 7
    labels[1, 2, 2:4] = 0
    return labels


def subject_volume(number):
    """In steps of 1/1024, which every storage type holds exactly."""
    rng = np.random.default_rng(number)
    smooth = rng.normal(size=SHAPE).cumsum(axis=2) * 0.01 + 0.01 * rng.normal()
    anatomy = 0.02 * np.sin(np.indices(SHAPE).sum(axis=0))
    return (np.round(1024 * (0.5 + anatomy + smooth)) / 1024).astype(np.float32)


def nifti(volume, affine=LAS, kind=nib.Nifti1Image):
    image = kind(volume, affine)
    image.set_qform(affine, 4)
    image.set_sform(affine, 4)
    return image


@dataclass
class Reading:
    """All that the fits would be given, and what the QC tables would say."""

    quality: Quality
    values: list
    locations: list
    models: list

    @property
    def warnings(self):
        return "\n".join(map(str, self.quality.warnings))

    @property
    def rois(self):
        return pd.DataFrame(self.quality.roi_rows())

    @property
    def subjects(self):
        return pd.DataFrame(self.quality.subject_rows())

    @property
    def means(self):
        return pd.DataFrame(self.quality.mean_rows())

    def assert_same(self, other, locations=("s", "x", "y", "z", "axis"), rtol=1e-12):
        for ours, theirs in zip(self.values, other.values, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=rtol)
        for ours, theirs in zip(self.locations, other.locations, strict=True):
            np.testing.assert_allclose([ours[k] for k in locations], [theirs[k] for k in locations], atol=1e-4)
        for ours, theirs in zip(self.models, other.models, strict=True):
            np.testing.assert_array_equal(ours.rows, theirs.rows)
            np.testing.assert_array_equal(ours.design.matrix, theirs.design.matrix)
            assert ours.spec.options == theirs.spec.options


def read_study(root, measure=0):
    with checked(root) as found, Shelf([found.data[measure]]) as shelf:
        survey, regions = found.survey, found.regions
        left_out = {model.spec.name: model.left_out for model in survey.models}
        quality = Quality(
            survey.measure_info(survey.sources[measure]),
            regions,
            found.screens[measure],
            survey.model_warnings,
            left_out,
            survey.groupings,
        )
        values = [shelf.get(index, RoiData).complete() for index in range(len(regions.items))]
        return Reading(quality, values, list(map(regions.locations, regions.items)), survey.models)


class Study:
    def __init__(self, root, n=14):
        self.root = Path(root)
        init_study(self.root, demo=False)
        show_every_job(self.root)
        (self.root / "maps").mkdir()
        rng = np.random.default_rng(1)
        self.ids = [f"{number:03}" for number in range(1, n + 1)]
        self.table = pd.DataFrame(
            {
                "participant_id": self.ids,
                "lapses": rng.poisson(5, n),
                "age": rng.uniform(20, 60, n).round(1),
                "group": np.resize(["control", "patient"], n),
            }
        )
        self.config = {
            "subjects": "subjects.tsv",
            "images": "maps/sub-{subject}.nii.gz",
            "atlas": {"image": "atlas.nii.gz", "labels": "labels.tsv"},
            "models": {"m": {"formula": "lapses:s + group", "adjust": "age", "permutations": 99}},
        }
        self.save_maps()
        self.save_atlas(nifti(atlas_volume()))
        self.write("labels.tsv", "index\tname\n" + "".join(f"{value}\t{name}\n" for value, name in NAMES.items()))
        self.save_table()
        self.configure()

    def write(self, name, content, encoding="utf-8"):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))

    def map(self, subject):
        return self.root / self.config["images"].replace("{subject}", subject)

    def save_maps(self, make=nifti, pattern=None, only=None):
        if pattern:
            self.configure(images=pattern)
        for number, subject in enumerate(self.ids, 1):
            if only is None or subject in only:
                self.map(subject).parent.mkdir(parents=True, exist_ok=True)
                nib.save(make(subject_volume(number)), self.map(subject))

    def profiles(self, suffix=""):
        """The same values as tract profiles, whose names sort as the ROIs' values do."""
        labels = atlas_volume().ravel(order="F")
        rows = [
            (subject, f"Tract {roi}{suffix}", node, value, 0.8)
            for number, subject in enumerate(self.ids, 1)
            for roi in NAMES
            for node, value in enumerate(subject_volume(number).ravel(order="F")[labels == roi].tolist())
        ]
        self.configure(images=None, atlas=None, profiles="nodes.csv")
        return pd.DataFrame(rows, columns=["subjectID", "tractID", "nodeID", "fa", "md"])

    def save_stack(self, volumes, order):
        nib.save(nifti(np.stack(volumes, axis=-1)), self.root / "all.nii.gz")
        self.write("ids.txt", "\n".join(order) + "\n")
        self.configure(images={"stack": "all.nii.gz", "order": "ids.txt"})

    def save_atlas(self, image):
        nib.save(image, self.root / "atlas.nii.gz")

    def save_table(self, table=None):
        (self.table if table is None else table).to_csv(self.root / "subjects.tsv", sep="\t", index=False)

    def set_cell(self, row, column, value):
        self.table = self.table.astype({column: object})
        self.table.loc[row, column] = value
        self.save_table()

    def configure(self, **settings):
        self.config = {key: value for key, value in (self.config | settings).items() if value is not None}
        self.write("config/config.yaml", yaml.safe_dump(self.config, allow_unicode=True, sort_keys=False))

    def set_model(self, **settings):
        self.configure(models={"m": {"permutations": 99} | settings})

    def set_atlas(self, **settings):
        self.configure(atlas=self.config["atlas"] | settings)

    def read(self, measure=0):
        return read_study(self.root, measure)

    def error(self):
        try:
            self.read()
        except InputError as error:
            return str(error)
        raise AssertionError("the study has no error")

    def snakemake(self, *arguments, **options):
        return snakemake(self.root, *arguments, **options)

    def first_run(self, *targets):
        """A run whose jobs are not the test's point. They are done in this process, which is several times quicker."""
        fill_cache(self.root, *targets)
        return self.snakemake(*targets)

    def result(self, name):
        return read_result(self.root, name)

    def files(self):
        results = self.root / "results"
        return {str(p.relative_to(results)): p.read_bytes() for p in results.rglob("*") if p.is_file()}


def show_every_job(root):
    """Takes the progress bars out of a study's profile, so that a test can see which jobs run."""
    profile = root / "profiles/default/config.yaml"
    profile.write_text(re.sub(r"(?m)^logger:.*\n", "", profile.read_text()))


def block_logs(root, title):
    """Makes the jobs whose messages start so fail, by a folder where their logs belong. Returns those folders."""
    snakemake(root, "--dry-run")
    jobs = [Job.read(root, card.stem) for card in (root / SETTINGS).glob("*.json")]
    logs = [root / f"logs/{job.rule}/{job.name}.log" for job in jobs if job.title.startswith(title)]
    for log in logs:
        log.unlink(missing_ok=True)
        (log / "inside").mkdir(parents=True)
    return logs


def snakemake(folder, *arguments, cores=8, fails=False, **options):
    command = [BIN / "snakemake", *arguments, "--cores", str(cores)]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
    assert bool(done.returncode) == fails, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def start_snakemake(folder, *arguments):
    """In a process group of its own, to be killed. It heeds Ctrl-C even if the tests run in the background."""
    return subprocess.Popen(
        [BIN / "snakemake", *arguments, "--cores", "2"],
        cwd=folder,
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def rules_run(output):
    return [rule for rule in re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", output) if rule != "due"]


def read_result(folder, name):
    path = Path(folder) / "results" / name
    return pd.read_csv(path, sep="\t", dtype={"subject": str}, na_values="n/a", keep_default_na=False)


class Visits(Study):
    def __init__(self, root):
        super().__init__(root, n=18)
        self.table = self.table.assign(family=np.arange(18) // 2, site=np.resize(["a", "b", "b"], 18))
        rows = [(s, str(v), v + i / 16) for i, s in enumerate(self.ids) for v in range(1, 2 + (i + 1) % 3)]
        self.visits = pd.DataFrame(rows, columns=["participant_id", "session_id", "years"])
        self.volumes = [(3 * subject_volume(int(s)) + subject_volume(99 + k)) / 4 for k, (s, *_) in enumerate(rows)]
        for (subject, visit, _), volume in zip(rows, self.volumes, strict=True):
            nib.save(nifti(volume), self.root / f"maps/sub-{subject}_ses-{visit}.nii")
        self.save_table()
        self.save_visits()
        self.configure(visits="visits.tsv", visit_column="session_id", images="maps/sub-{subject}_ses-{visit}.nii")
        self.set_model(formula="group * within(years)")

    def save_visits(self, table=None):
        self.write("visits.tsv", (self.visits if table is None else table).to_csv(sep="\t", index=False))

    def in_roi(self, roi):
        return np.array([volume.T[roi == atlas_volume().T] for volume in self.volumes])


def profile_study(root):
    study = Study(root)
    return study, study.profiles(" é")


def shifted(affine, mm):
    return nib.affines.from_matvec(affine[:3, :3], affine[:3, 3] + mm)


def assert_warned(study, words):
    assert words in study.read().warnings


def add_md(study, affine=LAS):
    for number, subject in enumerate(study.ids, 1):
        nib.save(nifti(subject_volume(number + 50) * 2048, affine), study.root / f"maps/{subject}_MD.nii")
    study.configure(measures={"FA": None, "MD": {"images": "maps/{subject}_{measure}.nii", "scale": "1e6"}})


def without_manifest(files):
    return {name: content for name, content in files.items() if name != "manifest.json"}


def copied(study, root, *without):
    copy = deepcopy(study)
    copy.root = shutil.copytree(study.root, root, ignore=shutil.ignore_patterns(*without))
    return copy


def fresh_results(study, *targets):
    """The tables, and any other targets, from the same input in a copy with no history and no cache."""
    copy = copied(study, study.root.with_name("fresh"), "work", "results", ".snakemake")
    make_results(copy.root, *targets)
    return copy.files()


class Patients(Study):
    """21 controls and three patients, and no model. The last patient's values are low in Tract L."""

    def __init__(self, root):
        super().__init__(root, n=24)
        self.table["group"] = ["control"] * 21 + ["patient"] * 3
        self.table.loc[21:, "age"] = [35.0, 40.0, 45.0]
        self.save_table()
        self.volumes = [subject_volume(number) for number in range(1, 25)]
        self.volumes[-1][atlas_volume() == 2] -= 0.25
        nib.save(nifti(self.volumes[-1]), self.map("024"))
        self.configure(models=None, individuals={"controls": {"group": "control"}, "adjust": "age"})
