"""Prints the tables of docs/performance.md.

    python -m benchmarks.speed JHU-ICBM-labels-1mm.nii.gz [--parts small cortex tfce biobank large library]

`--parts headline` runs only the small study's main rows.
The 2 mm atlas and FA template must lie beside it. The maps and studies take 19 GB in benchmarks/scratch.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

import roiqif
from roiqif.simulation.scenarios import draw

from .cortex import SUBJECTS, Cortex
from .measuring import Usage, jobs_in_logs, measure, snakemake
from .studies import SCRATCH, Maps, Skeletons, write_subjects
from .tfce_peers import seconds_a_draw, skeleton_study

REPEATS = 3
BIOBANK = {"models": {"m": {"formula": "lapses:s", "adjust": "age + site"}}}


def show(title: str, rows: object) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).round(2).to_string(index=False)}", flush=True)


def row(name: str, usage: Usage) -> dict[str, object]:
    counts = {"jobs": usage.jobs, "at once": usage.most_at_once, "maps read": usage.maps_read, "% stolen": usage.stolen}
    return {"run": name, "seconds": usage.seconds, "CPU": usage.cpu_seconds, "MB": usage.megabytes} | counts


def _small_runs(fine: Maps) -> dict[str, Callable[[], Usage]]:
    """The idle rerun must follow the full run."""
    peer = [sys.executable, str(Path(__file__).with_name("peer.py")), "subjects.tsv", fine.pattern, str(fine.atlas)]
    no_paper = {"m": {"formula": "lapses:s", "paper": False}}
    return {
        "peer": lambda: measure(peer, fine.study(29)),
        "tables": lambda: snakemake(fine.study(29), "tables"),
        "tables, paper: false": lambda: snakemake(fine.study(29, models=no_paper), "tables"),
        "full run": lambda: snakemake(fine.study(29)),
        "idle rerun": lambda: snakemake(SCRATCH / "study"),
    }


def _show_medians(runs: dict[str, Callable[[], Usage]]) -> None:
    usages = [{name: run() for name, run in runs.items()} for _ in range(REPEATS)]
    show("29 subjects at 1 mm", [row(name, sorted(own[name] for own in usages)[REPEATS // 2]) for name in runs])
    show("The full run's jobs", jobs_in_logs(SCRATCH / "study"))


def headline(fine: Maps, _coarse: Maps) -> None:
    """The main rows of `small`, which need only 29 maps."""
    fine.make(29)
    _show_medians(_small_runs(fine))


def small(fine: Maps, _coarse: Maps) -> None:
    fine.make(120)
    measures = {f"M{k}": {"images": str(fine.folder / f"{{later{k}}}.nii.gz")} for k in range(4)}
    visits = {"id_column": "quartet", "visit_column": "id", "images": str(fine.folder / "{id}.nii.gz")}
    variants: dict[str, Callable[[], Usage]] = {
        "tables, test: focal": lambda: snakemake(fine.study(29, test="focal"), "tables"),
        "tables, four measures": lambda: snakemake(fine.study(29, measures=measures), "tables"),
        "tables, 120 subjects": lambda: snakemake(fine.study(120), "tables"),
        "tables, 120 scans of 30": lambda: snakemake(fine.study(120, **visits), "tables"),
    }
    _show_medians(variants | _small_runs(fine))


def cortex(fine: Maps, _coarse: Maps) -> None:
    """The Wager maps lie beside the atlas's folder."""
    maps = Cortex.of(fine.atlas.parents[1])
    maps.make(SUBJECTS)
    rows = [row("tables", snakemake(maps.full_study(), "tables"))]
    study = maps.full_study()
    show("306 maps of grey matter", [*rows, row("full run", snakemake(study))])
    show("The full run's jobs", jobs_in_logs(study))


def biobank(_fine: Maps, coarse: Maps) -> None:
    coarse.make(10_001)
    rows = [row("tables, 1,000", snakemake(coarse.study(1000, **BIOBANK), "tables"))]
    rows.append(row("tables, 10,000", snakemake(study := coarse.study(10_000, "biobank", **BIOBANK), "tables")))
    rows.append(row("idle rerun", snakemake(study, "tables")))
    rows.append(row("then the pages", snakemake(study)))
    jobs = jobs_in_logs(study)
    write_subjects(study, 10_001)
    show("Subjects at 2 mm", [*rows, row("adding a subject, up to QC", snakemake(study, "qc"))])
    show("The jobs of 10,000", jobs)


def tfce(fine: Maps, _coarse: Maps) -> None:
    skeletons = Skeletons(fine.atlas)
    skeletons.make(1000)
    show("TFCE of 30 subjects on a skeleton", seconds_a_draw(skeletons))
    study = skeleton_study(skeletons, 1000, 1000)
    show("TFCE of 1,000 subjects, with 1,000 draws", [row("tables", snakemake(study, "tables"))])
    show("Its jobs", jobs_in_logs(study))


def large(_fine: Maps, coarse: Maps) -> None:
    """As many voxels as JHU's largest ROI has at 1 mm."""
    coarse.make(10_000)
    image = nib.load(coarse.atlas)
    labels = np.zeros(image.shape, np.uint8)
    labels.flat[np.flatnonzero(np.asarray(image.dataobj))[:15_644]] = 1
    nib.save(nib.Nifti1Image(labels, image.affine), atlas := SCRATCH / "one_roi.nii.gz")
    usage = snakemake(study := coarse.study(10_000, "large", atlas=str(atlas), **BIOBANK))
    show("One ROI of 10,000 × 15,644", [row("full run", usage)])
    show("Its jobs", jobs_in_logs(study))


def library(_fine: Maps, _coarse: Maps) -> None:
    seconds = []
    for seed in range(50):
        y, x = draw("powerexp_1", 100, np.random.default_rng(seed))
        start = time.perf_counter()
        roiqif.fit_qif(y, x)
        seconds.append(time.perf_counter() - start)
    with tempfile.TemporaryDirectory() as folder:
        study = measure([str(Path(sys.executable).with_name("roiqif")), "simulate", "--cores", "2"], Path(folder))
    show("Library", [{"fit_qif, median ms": 1000 * statistics.median(seconds), "simulate, seconds": study.seconds}])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, small, cortex, tfce, biobank, large, library)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("atlas", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[name for name in parts if name != "headline"])
    args = parser.parse_args()
    atlases = [args.atlas.resolve().with_name(args.atlas.name.replace("1mm", size)) for size in ("1mm", "2mm")]
    if not all(atlas.is_file() for atlas in atlases):
        parser.error(f"{args.atlas} or its 2 mm version does not exist. Run: make bench ATLAS=path/to/the/1mm/atlas")
    for part in args.parts:
        parts[part](*map(Maps, atlases))
