"""The time and memory of scoring individuals, from random values in the 48 JHU ROIs at 2 mm."""

import argparse
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import nibabel as nib
import numpy as np

from roiqif._linalg import column_basis
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.qc.screening import Screen, screen_roi
from roiqif.records.individuals import Individuals
from roiqif.records.storage import save, save_items
from roiqif.sources.images.grid import Grid
from roiqif.sources.measure import Measure
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Volume
from roiqif.steps import score_individuals
from roiqif.study.scans.scans import Scan

_FILES = ("settings", "info", "regions", "screen", "data", "scores", "values", "folder")


def prepare(folder: Path, atlas: Path, scans: int, gaps: float) -> None:
    """Writes what the earlier steps would. Half of the scans are controls."""
    rng = np.random.default_rng(0)
    image = nib.load(atlas)
    labels = np.asarray(image.dataobj).ravel(order="F")
    points = np.flatnonzero(labels)
    grid = Grid(image.shape, image.affine)
    items = tuple(Region(roi, f"ROI {roi}", np.flatnonzero(labels[points] == roi)) for roi in range(1, 49))
    save(folder / "regions", Regions(items, points, Volume(grid, np.zeros(1))))
    study = StudyInfo(("FA",), False, True, True, tuple(Scan(str(k)) for k in range(scans)), (), 0.8, [])
    save(folder / "info", MeasureInfo(study, Measure("FA", 1, "missing"), [], (grid, 4)))
    z = column_basis(np.column_stack([np.ones(scans), rng.normal(size=scans), rng.integers(2, size=scans)]))
    control = np.arange(scans) % 2 == 0
    save(folder / "settings", Individuals(control, z, np.ones(scans, bool), "", [""] * scans, [[]] * scans, "", []))
    screened = []
    for region in items:
        values = rng.random((scans, len(region.columns)), np.float32)
        values[values < gaps] = np.nan
        screened.append(screen_roi(values, np.isfinite(values), "data", 0.8, scans, False, 0.05))
    save_items(folder / "data", enumerate(data for _, data in screened))
    unused = np.zeros(scans)
    save(folder / "screen", Screen([roi for roi, _ in screened], unused, unused, unused, [], {}, unused))


def score(folder: Path) -> str:
    score_individuals.run(*(folder / name for name in _FILES))
    used = resource.getrusage(resource.RUSAGE_SELF)
    return f"{used.ru_utime + used.ru_stime:.1f} CPU seconds, {used.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    atlas = parser.parse_args().data / "jhu/JHU-ICBM-labels-2mm.nii.gz"
    for scans, gaps in ((500, 0), (1000, 0), (2000, 0), (2000, 0.01)):
        # A fresh process for each task, so that the peak memory is the scoring's own.
        pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, pool:
            pool.submit(prepare, Path(folder), atlas, scans, gaps).result()
            print(f"{scans} scans, {gaps:.0%} missing: {pool.submit(score, Path(folder)).result()}", flush=True)


if __name__ == "__main__":
    main()
