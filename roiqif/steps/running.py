"""Calls the steps: one job for Snakemake, or all that some jobs need, in this process."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roiqif.pipeline.cache import making
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.progress import Progress

if TYPE_CHECKING:  # no job needs the planner
    from roiqif.pipeline.plan import Plan


def step_of(job: Job) -> Any:
    return import_module(f"roiqif.steps.{job.step}").run


def run_job(root: Path, job: Job) -> None:
    files = {
        name: root / paths if isinstance(paths, str) else [root / path for path in paths]
        for name, paths in job.files.items()
    }
    with making(root, job) as folder:
        step_of(job)(**job.values, **files, **{name: folder / job[name].name for name in job.makes})


def run_in_order(root: Path, plan: "Plan", goals: Iterable[Job]) -> None:
    """Runs these jobs, and those that they wait for, unless their folders exist."""
    needed = {job.folder for job in goals}
    for job in reversed(plan.jobs.values()):
        if job.folder in needed:
            needed.update(job.inputs)
    jobs = [job for job in plan.jobs.values() if job.folder in needed and not (root / job.folder).exists()]
    progress = Progress("Steps done", len(jobs))
    for job in jobs:
        run_job(root, job)
        progress.advance()
