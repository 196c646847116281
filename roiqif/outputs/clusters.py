"""TFCE's corrected maps, their clusters, and the tables of both."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roiqif._linalg import Array
from roiqif.inference.draws import point_p
from roiqif.inference.neighbours import Graph
from roiqif.outputs.rows import Row
from roiqif.outputs.tsv import write_tsv
from roiqif.records.cautions import sentences
from roiqif.records.numbers import percent
from roiqif.records.results import LEVEL
from roiqif.records.tfce import KINDS, Cluster, CorrectedMap, EnhancedMap, Search, TfceResults, TfceTest
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import Profiles

_NODE_COLUMNS = ("covariate", "name", "node", "t", "tfce", "p_fwer", "cluster", "note")


@dataclass(frozen=True)
class Corrected:
    """TFCE of one model and measure."""

    regions: Regions  # the ROIs among the search region's points
    results: TfceResults
    maps: list[CorrectedMap]

    @classmethod
    def of(cls, regions: Regions, search: Search, observed: list[EnhancedMap], largest: list[Array]) -> "Corrected":
        """Corrects the observed maps, and finds their clusters.

        `largest` has, for each hypothesis, every draw's largest enhanced value.
        """
        maps = []
        tests = []
        for enhanced, draws in zip(observed, largest, strict=True):
            corrected = _corrected(enhanced, search.kept, draws)
            clusters = []
            for number, members in enumerate(_significant_sets(corrected, regions, search.kind), 1):
                corrected.cluster[members] = number
                clusters.append(_cluster(number, members, corrected, enhanced.signed, regions))
            least_p = float(np.nanmin(corrected.p)) if enhanced.tested else np.nan
            maps.append(corrected)
            tests.append(TfceTest(enhanced.covariate, clusters, least_p, cautions=enhanced.cautions))
        unsearched = [index for index, region in enumerate(regions.items) if not search.kept[region.columns].any()]
        return cls(regions, TfceResults(search, unsearched, tests), maps)

    def map_of(self, hypothesis: str) -> CorrectedMap:
        return self.maps[[test.covariate for test in self.results.tests].index(hypothesis)]

    def write_tables(self, folder: Path, remark: str) -> None:
        place: tuple[str, ...] = self.regions.space.place_columns
        if isinstance(self.regions.space, Profiles):
            place = ("name", *place)
            write_tsv(folder / "tfce.tsv", _NODE_COLUMNS, self._node_rows(remark))
        columns = ("covariate", "cluster", "sign", "points", *place, "t", "p_fwer", "rois", "note")
        write_tsv(folder / "clusters.tsv", columns, self._cluster_rows(remark))

    def _cluster_rows(self, remark: str) -> Iterator[Row]:
        names = self.regions.names
        for test in self.results.tests:
            note = sentences(*test.cautions, *self.results.search.cautions, remark)
            for cluster in test.clusters:
                rois = "; ".join(f"{names[index]} ({percent(share)})" for index, share in cluster.rois)
                tract = names[cluster.rois[0][0]] if cluster.rois else ""
                row = vars(cluster) | cluster.place | {"cluster": cluster.number, "sign": cluster.sign or None}
                yield row | {"covariate": test.covariate, "name": tract, "rois": rois, "note": note}

    def _node_rows(self, remark: str) -> Iterator[Row]:
        for test, corrected in zip(self.results.tests, self.maps, strict=True):
            for region in self.regions.items:
                for column in region.columns:
                    node = float(self.regions.points[column])
                    yield {
                        "covariate": test.covariate,
                        "name": region.name,
                        "node": int(node) if node.is_integer() else node,
                        "t": corrected.t[column],
                        "tfce": corrected.tfce[column],
                        "p_fwer": corrected.p[column],
                        "cluster": corrected.cluster[column] or None,
                        "note": remark,
                    }


def _corrected(enhanced: EnhancedMap, kept: Array, largest: Array) -> CorrectedMap:
    t, tfce, p = np.full((3, len(kept)), np.nan)
    if enhanced.tested:
        t[kept] = enhanced.t
        tfce[kept] = enhanced.tfce
        p[kept] = point_p(np.sort(largest), np.abs(tfce[kept]))
    return CorrectedMap(t, tfce, p, np.zeros(len(kept), np.int32))


def _significant_sets(corrected: CorrectedMap, regions: Regions, kind: str) -> list[Array]:
    """The touching points of one sign with p < 0.05, the strongest set first."""
    lattice = regions.lattice()
    sets = []
    for sign in (1, -1):
        points = np.flatnonzero((corrected.p < LEVEL) & (sign * corrected.tfce > 0))
        if len(points):
            sets += [points[members] for members in Graph.of(lattice[:, points], KINDS[kind].corners).components()]
    return sorted(sets, key=lambda members: -np.abs(corrected.tfce[members]).max())


def _cluster(number: int, members: Array, corrected: CorrectedMap, signed: bool, regions: Regions) -> Cluster:
    peak = int(np.abs(corrected.tfce[members]).argmax())
    inside = corrected.cluster == number
    shares = []
    for index, region in enumerate(regions.items):
        covered = int(inside[region.columns].sum())
        if covered:
            shares.append((index, covered / regions.size(region)))
    t = float(corrected.t[members[peak]])
    owner = int(regions.owners()[members[peak]])
    return Cluster(
        number=number,
        sign=int(np.sign(t)) if signed else 0,
        points=len(members),
        place=regions.space.place(regions.points[members], peak),
        t=t,
        p_fwer=float(corrected.p[members[peak]]),
        rois=sorted(shares, key=lambda entry: -entry[1]),
        peak_roi=owner if owner >= 0 else None,
    )
