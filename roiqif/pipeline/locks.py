"""The lock on `results/`. It ends with the process that holds it, so that it is never left behind."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from roiqif._problems import refuse
from roiqif.pipeline.paths import RUN

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]


def require_posix() -> None:
    if fcntl is None or sys.platform == "win32":
        raise refuse("Windows", "The workflow needs Linux or macOS.", "Install WSL, and run roiqif inside it.")


def hold_results(root: Path) -> IO[str]:
    """Locks `results/` until the returned file is closed. A publishing job can outlive a Snakemake that was killed."""
    (root / RUN).mkdir(parents=True, exist_ok=True)
    file = (root / RUN / "results.lock").open("a+")
    with suppress(OSError):  # some file systems have no locks
        fcntl.lockf(file, fcntl.LOCK_EX)
    return file
