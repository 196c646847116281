"""Shares the maps out into batches, and keeps an earlier run's batches so that a change reads few maps."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from zipfile import BadZipFile

from roiqif._shares import share
from roiqif.pipeline.cache import marker_of
from roiqif.pipeline.extraction import MapBatch
from roiqif.pipeline.paths import WORK
from roiqif.records.storage import load

FEW_MAPS = 16
_MOST_SHARE = 0.02


# By measure and name: each batch, and its bytes as stored.
EarlierBatches = dict[str, dict[str, tuple[MapBatch, bytes]]]


def earlier_batches(root: Path, code: str) -> EarlierBatches:
    """The batches in the cache that this version of the code wrote. Of two with one name, the later is taken."""
    found: EarlierBatches = {}
    markers = {folder: marker_of(folder) for folder in (root / WORK / "extract").glob("[!.]*")}
    for folder in sorted((f for f in markers if markers[f].get("code") == code), key=lambda f: f.stat().st_mtime):
        measure, name = markers[folder]["labels"]
        with suppress(OSError, BadZipFile, ValueError, KeyError, TypeError):
            path = folder / "batch.npz"
            found.setdefault(measure, {})[name] = load(path, MapBatch), path.read_bytes()
    return found


def share_out(scans: Sequence[str], earlier: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    """Each batch's positions among the scans.

    A batch holds at most FEW_MAPS, or a share of a large study. New scans join a small batch, or start their own.
    """
    most = max(FEW_MAPS, int(_MOST_SHARE * len(scans)))
    waiting = {scan: position for position, scan in enumerate(scans)}
    batches = {}
    for name, members in sorted(earlier.items()):
        staying = [scan for scan in members if scan in waiting]
        if staying and (len(staying) == len(members) or len(staying) <= most):
            batches[name] = [waiting.pop(scan) for scan in staying]

    newcomers = list(waiting.values())
    smallest = min(batches.values(), key=len, default=None)
    if smallest and len(smallest) + len(newcomers) <= FEW_MAPS:
        smallest += newcomers
    else:
        unused_names = (str(number) for number in count(1) if str(number) not in earlier)
        new_batches = math.ceil(len(newcomers) / most)
        for batch in range(1, new_batches + 1):
            batches[next(unused_names)] = [newcomers[i] for i in share(len(newcomers), batch, new_batches)]
    return dict(sorted(batches.items(), key=lambda item: (len(item[0]), item[0])))
