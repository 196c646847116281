"""Runs a command, and reads what Snakemake and its jobs did."""

import math
import os
import re
import subprocess
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from roiqif.pipeline.batches import earlier_batches
from roiqif.pipeline.cache import Cache
from roiqif.pipeline.from_snakemake import GivenSettings
from roiqif.pipeline.plan import plan_study
from roiqif.pipeline.validate import survey_study
from roiqif.pipeline.versions import code_digests
from roiqif.sources.images.maps import Opener

# A process's peak includes that of the one that started it, so a small one stands between.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_maxrss, used.ru_utime + used.ru_stime)"
)


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # of the largest single process
    stolen: float  # the percentage of the time that a virtual machine's host gave to others
    output: str

    @property
    def jobs(self) -> int:
        return self.output.count("Finished jobid")

    @property
    def most_at_once(self) -> int:
        running = most = 0
        for started, _ in re.findall(r"(?m)^(?:(Job \d+:|(?:local)?rule \w+:)|(Finished jobid))", self.output):
            running += 1 if started else -1
            most = max(most, running)
        return most

    @property
    def maps_read(self) -> int:
        return sum(map(int, re.findall(r"Reading (\d+) maps", self.output)))


def _stolen_seconds() -> float:
    """Of each core, as Linux counts them."""
    with suppress(OSError):
        return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)
    return math.nan


def measure(command: list[str], folder: Path) -> Usage:
    command = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    start, stolen_before = time.perf_counter(), _stolen_seconds()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    kilobytes, cpu = map(float, done.stdout.split())
    seconds = time.perf_counter() - start
    return Usage(seconds, cpu, kilobytes / 1024, 100 * (_stolen_seconds() - stolen_before) / seconds, done.stderr)


def snakemake(study: Path, *targets: str) -> Usage:
    """Its `output` is Snakemake's log, which lists every job."""
    usage = measure([sys.executable, "-m", "snakemake", *targets, "--cores", "2"], study)
    return usage._replace(output=max((study / ".snakemake/log").iterdir()).read_text())


def jobs_in_logs(study: Path) -> pd.DataFrame:
    """By step: what its jobs used, and the largest share of what any of them asked for."""
    with chdir(study):
        earlier = earlier_batches(Path(), code_digests()[0])
        plan = plan_study(survey_study(GivenSettings.from_file(), Opener()), Cache(Path()), earlier)
    rows = []
    for log in sorted((study / "logs").rglob("*.log"), key=lambda path: path.stat().st_mtime):
        seconds, megabytes = map(float, re.findall(r"[\d.]+(?= )", log.read_text().splitlines()[-1])[-2:])
        need = plan.needs.get(log.stem, plan.needs[plan.publisher])
        rows.append((log.parent.name, seconds, megabytes, megabytes / need.mem_mb, seconds / 60 / need.minutes))
    table = pd.DataFrame(rows, columns=["step", "seconds", "MB", "of memory", "of time"]).groupby("step", sort=False)
    return table.max().assign(seconds=table.seconds.sum(), jobs=table.size()).reset_index()
