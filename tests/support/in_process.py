"""The results of `snakemake`, for tests that are about the results and not about the workflow."""

import shutil
from contextlib import chdir
from pathlib import Path

from roiqif.check import checked, surveyed
from roiqif.pipeline.cache import Cache, write_settings
from roiqif.pipeline.plan import plan_study
from roiqif.pipeline.staging import contents
from roiqif.steps.running import run_in_order


def make_tables(root):
    return make_results(root, "tables")


def make_results(root, *targets):
    """Runs the plan's jobs in this process, with no cache, and replaces `results/`. It writes no manifest.

    Returns the warnings and findings with which a run would end.
    """
    results = Path(root).resolve() / "results"
    with checked(Path(root)) as found:
        sources = found.plan.sources
        jobs = [job for target in sources if target in ("tables", *targets) for job in sources[target]]
        jobs += found.plan.pages_with_placebo if "placebo" in targets else []
        run_in_order(found.scratch, found.plan, jobs)
        folders = [found.scratch / job["folder"] for job in jobs]
        shutil.rmtree(results, ignore_errors=True)
        for folder in folders:
            shutil.copytree(folder, results, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
        return "\n".join(line for listed in map(contents, folders) for line in (*listed.warnings, *listed.findings))


def fill_cache(root, *targets):
    """Runs a study's first jobs in this process, so that the next `snakemake` has only to publish their files."""
    survey = surveyed(Path(root))
    with chdir(root):
        plan = plan_study(survey, Cache(Path()), {})
        write_settings(Path(), plan.settings)
        run_in_order(Path(), plan, [job for target in ("tables", *targets) for job in plan.sources[target]])
