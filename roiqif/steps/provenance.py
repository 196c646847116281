"""Records what was run, on which files."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from roiqif.pipeline.job_inputs import Provenance
from roiqif.pipeline.staging import outgoing
from roiqif.qc.screening import Screen
from roiqif.records.storage import load


def run(settings: Path, screens: list[Path], folder: Path) -> None:
    record = asdict(load(settings, Provenance))
    record["medians"] = []  # each measure's median, so that `roiqif meta` can notice other units
    for path in screens:
        screen = load(path, Screen)
        record["sha256"] |= screen.checksums
        record["medians"].append(_rough_median(screen))
    record["sha256"] = dict(sorted(record["sha256"].items()))
    with outgoing(folder, "tables") as files:
        files.write("provenance.json", json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def _rough_median(screen: Screen) -> float | None:
    """The median of the scans' typical values, to two digits."""
    known = screen.typical[np.isfinite(screen.typical)]
    if not len(known):
        return None
    return float(f"{np.median(known):.2g}")
