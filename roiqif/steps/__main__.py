"""Runs one of Snakemake's jobs. The first of its inputs is its card, which names the step and its arguments."""

import argparse
import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from roiqif._garbage import lasting_objects
from roiqif._problems import InputError
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import MESSAGES, RUN
from roiqif.steps.running import run_job, step_of

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_log = logging.getLogger("roiqif")


def main(*arguments: str) -> int:
    start = time.monotonic()
    # Set before numpy loads. One thread for each job also makes the sums' rounding the same on any number of cores.
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    given = _parser().parse_args(arguments)
    if not os.access(os.path.expanduser("~"), os.W_OK):  # matplotlib would warn, and list the fonts anew in every job
        os.environ.setdefault("MPLCONFIGDIR", str(given.root / RUN / "matplotlib"))
    job = Job.read(given.root, given.inputs[0].stem)
    step = job.step
    try:
        _start_log(given.log)
        _log.debug("%s: %s", step, job.title or given.publish)
        with lasting_objects():
            run = step_of(job)
        if given.publish:
            run(given.root, job, given.publish, given.inputs)
        else:
            run_job(given.root, job)
        _bring_back_from_the_future(given.inputs)
        _log.debug("Done. It took %.2f seconds and %.0f MB.", time.monotonic() - start, _peak_megabytes())
        return 0
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"Error: {error}. Free some space or mend the file's permissions, then run snakemake again."
    except MemoryError:
        message = f"Error: the step '{step}' ran out of memory. Use fewer --cores, or ask for more memory."
    except Exception:
        _log.exception("The step '%s' met a fault in roiqif itself. The details follow.", step)
        return 1
    _log.error("%s", message)
    with suppress(OSError):
        (given.root / RUN).mkdir(parents=True, exist_ok=True)
        with (given.root / MESSAGES).open("a", encoding="utf-8") as messages:
            print(message, file=messages)  # a cluster job has no terminal
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m roiqif.steps", description=__doc__)
    parser.add_argument("--root", type=Path, default=Path(), help="the folder that holds work/ and results/")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--inputs", type=Path, nargs="+", required=True)
    parser.add_argument("--publish", metavar="TARGET", help="copy the input folders' files to results/")
    return parser


def _bring_back_from_the_future(inputs: list[Path]) -> None:
    """Sets to now the modification time of any input that is dated in the future, as in a copied study.

    Snakemake fails a job whose input is newer than its output, even an `ancient` one. Anyone who may write a file may
    set its time to now.
    """
    for path in (*inputs, *(path / ".snakemake_timestamp" for path in inputs if path.is_dir())):
        with suppress(OSError):
            if path.stat().st_mtime > time.time():
                os.utime(path)


def _peak_megabytes() -> float:
    """The most memory that this job has held."""
    # Linux's own count starts anew with this program; getrusage's includes the process that started it.
    with suppress(OSError):
        status = Path("/proc/self/status").read_text()
        kilobytes = int(status.partition("VmHWM:")[2].split()[0])
        return kilobytes / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS counts bytes


def _start_log(path: Path) -> None:
    logging.raiseExceptions = False  # a full disk must not bury the real message
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    _log.setLevel(logging.DEBUG)
    _log.addHandler(terminal)
    file = logging.FileHandler(path, "w", "utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    _log.addHandler(file)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
