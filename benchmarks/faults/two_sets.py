"""How often scans that fall into two sets are found, and how often a sound study is doubted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.faults.real_scans import SOUND, Sample, arguments, made_hard, print_rates, real_samples
from roiqif.qc.thumbnails import packed
from roiqif.qc.two_sets import asymmetries
from roiqif.sources.extracted import RowSummary


def found(sample: Sample) -> bool:
    flips = []
    if sample.maps is not None:
        shape = sample.maps.shape[1:]
        typical = [RowSummary.of(row).typical for row in np.hstack(list(sample.rois.values()))]
        planes = [shape[1] // 2, shape[2] // 2]
        thumbnails = np.array([packed(one, planes, size) for one, size in zip(sample.maps, typical, strict=True)])
        flips = asymmetries([(np.arange(len(typical)), thumbnails)], shape, len(typical))
    return bool(sample.compared().sets(flips))


def planted(sample: Sample, batch: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[str, Sample]]:
    """Each fault, and the sample with it in the batch."""
    if sample.maps is not None:
        maps = sample.maps.copy()
        maps[batch] = np.flip(maps[batch], rng.integers(1, 4))
        yield "flipped", sample.with_maps(maps)
        return
    turned = {name: np.where(batch[:, None], values[:, ::-1], values) for name, values in sample.rois.items()}
    yield "all tracts reversed", replace(sample, rois=turned)
    name = rng.choice(list(turned))
    yield "one tract reversed", replace(sample, rois=sample.rois | {name: turned[name]})
    halves = {new: np.where(rows[:, None], sample.rois[name], np.nan) for new, rows in ((name, ~batch), ("new", batch))}
    yield "renamed", replace(sample, rois=sample.rois | halves)


def moves_an_estimate(sound: Sample, faulty: Sample, group: np.ndarray) -> bool:
    """Whether in some ROI the groups' difference moves by more than its SE, as a root mean square over the points."""
    for name, values in sound.rois.items():
        before, after = np.ma.masked_invalid(values), np.ma.masked_invalid(faulty.rois[name])
        moved = (after[group].mean(0) - after[~group].mean(0)) - (before[group].mean(0) - before[~group].mean(0))
        variance = sum(before[rows].var(0, ddof=1) / before[rows].count(0) for rows in (group, ~group))
        if np.ma.filled((moved**2 / variance).mean(), 0) > 1:
            return True
    return False


def outcomes(samples: dict[str, Sample], draws: int, rng: np.random.Generator) -> Iterator[tuple[str, str, bool]]:
    for name, whole in samples.items():
        for _ in range(draws):
            sample = whole.drawn(rng)
            for kind in SOUND:
                yield f"sound: {kind}", name, found(made_hard(sample, kind, rng))
            # The batch is 15% to 50% of the scans, and lies mostly in one group.
            n = len(sample.table)
            batch = rng.permutation(n) < max(3, rng.uniform(0.15, 0.5) * n)
            group = batch ^ (rng.permutation(n) < n // 5)
            for fault, faulty in planted(sample, batch, rng):
                if fault == "renamed" or moves_an_estimate(sample, faulty, group):
                    yield f"fault: {fault}", name, found(faulty)


if __name__ == "__main__":
    given = arguments(__doc__)
    print_rates(outcomes(real_samples(given.data, given.tuning), given.draws, np.random.default_rng(int(given.tuning))))
