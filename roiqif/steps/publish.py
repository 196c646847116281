"""Copies finished files from `work/` to `results/`, and then removes the cache folders that are out of date."""

from pathlib import Path

from roiqif.pipeline.cache import marker_of, prune
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.locks import hold_results
from roiqif.pipeline.paths import WORK
from roiqif.pipeline.published import Published


def run(root: Path, job: Job, target: str, inputs: list[Path]) -> None:
    kept = {job.name, *job.values["kept"]}
    folders = [path / "folder" for path in inputs if path.is_dir()]
    current = (path for path in (root / WORK).glob("*/*/folder") if path.parent.name in kept and marker_of(path.parent))
    results = Published(root)
    with hold_results(root):
        results.publish(folders, current)
        results.write_receipt(target, folders)
        prune(root, kept, job.values["kept_models"])
