"""Real scans as arrays, for the checks that compare scans. Half of the people are kept for testing."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from roiqif.inference.missing import clean
from roiqif.qc.two_sets import Comparison
from roiqif.sources.regions import Region

PROFILES = {
    "ALS, FA": ("als_profiles", "fa"),
    "ALS, MD": ("als_profiles", "md"),
    "MS, FA": ("ms_visits", "fa"),
    "spine, area": ("spine_sites", "area"),
}
SOUND = ("as it is", "a strong group effect", "sites that differ", "a small sample")


@dataclass(frozen=True)
class Sample:
    table: pd.DataFrame  # a row a scan, with `id` and `visit`
    rois: dict[str, np.ndarray]
    maps: np.ndarray | None = None

    def rows(self, rows: np.ndarray) -> "Sample":
        maps = None if self.maps is None else self.maps[rows]
        return Sample(self.table.iloc[rows].reset_index(drop=True), {k: v[rows] for k, v in self.rois.items()}, maps)

    def drawn(self, rng: np.random.Generator) -> "Sample":
        """The first scans of at least two thirds of the people."""
        firsts = np.flatnonzero(~self.table.id.duplicated())
        return self.rows(np.sort(rng.choice(firsts, rng.integers(2 * len(firsts) // 3, len(firsts) + 1), False)))

    def with_maps(self, maps: np.ndarray) -> "Sample":
        """Its ROIs are four boxes around the grid's centre."""
        x, y, z = np.array(maps.shape[1:]) // 2
        boxes = [maps[:, x + i : x + i + 6, y + j : y + j + 8, z : z + 4] for i in (-10, 4) for j in (-14, 6)]
        return replace(self, maps=maps, rois={f"box {k}": box.reshape(len(maps), -1) for k, box in enumerate(boxes)})

    def compared(self) -> Comparison:
        comparison = Comparison(list(self.table.id), self.maps is None, len(self.rois))
        for name, values in self.rois.items():
            region = Region(name, name, np.arange(values.shape[1]))
            comparison.add(region, values, np.isfinite(values), clean(values, "data", 0.5))
        return comparison


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--tuning", action="store_true", help="use the people on whom the thresholds were chosen")
    return parser.parse_args()


def real_samples(data: Path, tuning: bool) -> dict[str, Sample]:
    samples = {name: _profiles(data / folder, measure) for name, (folder, measure) in PROFILES.items()}
    table = pd.read_csv(data / "wager2008/participants.tsv", sep="\t", dtype=str).rename(
        columns={"participant_id": "id"}
    )
    maps = np.array([nib.load(data / f"wager2008/maps/con_008100{name}.img").get_fdata()[..., 0] for name in table.id])
    samples["fMRI maps"] = Sample(table.assign(visit="1"), {}).with_maps(maps)
    return {name: s.rows(np.flatnonzero(pd.factorize(s.table.id)[0] % 2 != tuning)) for name, s in samples.items()}


def _profiles(folder: Path, measure: str) -> Sample:
    nodes = pd.read_csv(folder / "nodes.csv", dtype={"subjectID": str, "sessionID": str})
    nodes = nodes.assign(id=nodes.subjectID, visit=nodes.get("sessionID", "1"))
    wide = nodes.pivot(index=["id", "visit"], columns=["tractID", "nodeID"], values=measure).sort_index(axis=1)
    (path,) = [*folder.glob("subjects.csv"), *folder.glob("participants.tsv")]
    people = pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ",", dtype=str, keep_default_na=False)
    people = people.rename(columns={"subjectID": "id", "participant_id": "id"})
    table = wide.index.to_frame(index=False).merge(people, how="left")
    return Sample(table, {tract: wide[tract].to_numpy() for tract in wide.columns.unique(0)})


def made_hard(sample: Sample, kind: str, rng: np.random.Generator) -> Sample:
    """A sound study. The effect is 2 to 4 SDs, in all or part of every ROI; sites differ by 1 SD and 5% in scale."""
    n = len(sample.table)
    if kind == SOUND[0]:
        return sample
    if kind == SOUND[3]:
        people = rng.permutation(sample.table.id.unique())[: rng.integers(12, 40)]
        return sample.rows(np.flatnonzero(sample.table.id.isin(people)))
    level = np.arange(n) * (2 if kind == SOUND[1] else rng.integers(2, max(3, n // 4))) // n
    size, start = rng.uniform(2, 4) * rng.choice([-1, 1]), rng.choice([0, 0.5, 0.75])
    shift, gain = rng.normal(size=n)[level], 1 + 0.05 * rng.normal(size=n)[level]

    def changed(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(n, -1)
        sd = np.ma.masked_invalid(flat).std(axis=0).filled(0)
        if kind == SOUND[1]:
            return (flat + size * np.outer(level, sd * (np.linspace(0, 1, len(sd)) >= start))).reshape(values.shape)
        return (flat * gain[:, None] + np.outer(shift, sd)).reshape(values.shape)

    sample = replace(sample, table=sample.table.assign(planted=level.astype(str)))
    if sample.maps is not None:
        return sample.with_maps(changed(sample.maps))
    return replace(sample, rois={name: changed(values) for name, values in sample.rois.items()})


def print_rates(outcomes: Iterator[tuple[str, str, bool]]) -> None:
    """`outcomes` yields a kind of study, the data's name, and whether it got the warning."""
    counts = defaultdict(list)
    for kind, name, warned in outcomes:
        counts[kind, name].append(warned)
    for (kind, name), warned in sorted(counts.items()):
        print(f"{kind:42} {name:12} {sum(warned):4} of {len(warned):4} warn")
