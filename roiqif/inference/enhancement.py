"""Threshold-free cluster enhancement of a model's t maps, under the sign flips of its ROI tests."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array
from roiqif._options import Options
from roiqif.inference.design import Design, Hypothesis
from roiqif.inference.neighbours import Graph
from roiqif.inference.roi import Response, WhitenedRoi
from roiqif.inference.signflip import Flipper
from roiqif.inference.significance import voxel_effects
from roiqif.inference.skew import needs_shuffles, raised_to
from roiqif.inference.spread import spread_ratio
from roiqif.inference.untestable import rules_out_test, why_unfitted
from roiqif.records.cautions import Caution, Flag
from roiqif.records.tfce import BLOCK_DRAWS, KINDS, EnhancedMap

_LEAST_UNEXPLAINED = np.finfo(np.float32).eps


@dataclass(frozen=True)
class Enhancer:
    kind: str
    graph: Graph

    @classmethod
    def of(cls, kind: str, lattice: Array) -> "Enhancer":
        return cls(kind, Graph.of(lattice, KINDS[kind].corners))

    def enhance(self, maps: Array) -> Array:
        """The TFCE of each row of `maps` (maps, m), in the same shape.

        Positive and negative values are enhanced apart.
        """
        from tfce import tfce

        height, extent, _ = KINDS[self.kind]
        edges = (self.graph.starts, self.graph.neighbours)
        return tfce(maps.T, adjacency=edges, H=height, E=extent, two_sided=True, n_jobs=1).T


@dataclass(frozen=True)
class Flippable:
    """All that is needed to find a hypothesis's enhanced map in any draw."""

    enhancer: Enhancer
    tested: Array  # (n, q): an orthonormal basis of Ã
    nuisance: Array  # (n, z): an orthonormal basis of Z
    clusters: Array  # (n,): the number of each row's cluster, which picks its row in the table of signs
    unit_rows: Array  # (m, n): each point's residual on Z, scaled to length 1
    with_shuffles: bool = False

    def largest(self, table: Array) -> Array:
        """Each draw's largest enhanced value of either sign (draws,), for a `table` (clusters, draws) of signs.

        A draw that equals the observed data gets infinity, so that it reaches every observed value despite rounding.
        """
        flipper = Flipper(self.tested, self.nuisance, [])
        largest = np.empty(table.shape[1])
        for start in range(0, len(largest), BLOCK_DRAWS):
            block = slice(start, start + BLOCK_DRAWS)
            signs = table[self.clusters, block]
            flipped = flipper.flip(signs)
            largest[block] = self._largest_enhanced(flipped.columns)
            if self.with_shuffles:
                largest[block] = raised_to(largest[block], self._largest_enhanced(flipper.shuffle(signs)))
            largest[block][flipped.unchanged] = np.inf
        return largest

    def _largest_enhanced(self, drawn: list[Array]) -> Array:
        return np.abs(self.enhancer.enhance(self._t_maps(drawn))).max(axis=1)

    def _t_maps(self, drawn: list[Array]) -> Array:
        """t as (draws, m), or √(qF) for several columns. `drawn` has an (n, draws) matrix for each column of A."""
        r = drawn[0].T @ self.unit_rows.T
        for column in drawn[1:]:
            r = np.hypot(r, column.T @ self.unit_rows.T)
        df = len(self.tested) - self.tested.shape[1] - self.nuisance.shape[1]
        return r * np.sqrt(df / np.maximum(1 - r * r, _LEAST_UNEXPLAINED))


class SearchRegion:
    """The search region as one ROI: its scans are whitened and weighted for all of its points together."""

    def __init__(self, design: Design, response: Response, options: Options, kind: str, lattice: Array) -> None:
        """`lattice` (dimensions, points) has the grid position of each of the region's points, kept or not."""
        self._whole_design = design
        self._used = response.used
        self._design = design.rows(response.used)
        self._failure = response.failure
        self._options = options
        self.sample = self._design.kinship.sample
        if not response.failure:
            self._enhancer = Enhancer.of(kind, lattice[:, response.kept])
            self._roi = WhitenedRoi(self._design, response)
            self.sample = self._roi.sample

    def observe(self) -> Iterator[tuple[EnhancedMap, Flippable | None]]:
        """Each hypothesis's observed map and what its draws need; or the reason why it has no test."""
        for hypothesis in self._design.hypotheses():
            try:
                yield _untested(hypothesis, self._failure) if self._failure else self._observe(hypothesis)
            except FIT_FAILURES as error:
                yield _untested(hypothesis, why_unfitted(error, hypothesis, self._whole_design, self._used))

    def _observe(self, hypothesis: Hypothesis) -> tuple[EnhancedMap, Flippable | None]:
        roi = self._roi.filled_for(hypothesis)
        baseline = roi.baseline(hypothesis)
        cautions = roi.cautions(hypothesis, baseline)
        if rules_out_test(cautions):
            return _untested(hypothesis, *cautions)
        y = roi.y
        if self._options.variance == "modelled":
            baseline, y = roi.weighted(hypothesis, baseline)
        else:
            ratio = spread_ratio(baseline, y)
            cautions += [Flag.UNEQUAL_SPREAD(ratio)] if ratio > 1 else []
        effects, unit_rows, _ = voxel_effects(baseline, y)
        signed = len(effects.effect) == 1
        t = np.nan_to_num(effects.t[0] if signed else effects.joint_t)  # a constant point has no evidence
        enhanced = self._enhancer.enhance(t[None])[0]
        observed = EnhancedMap(hypothesis.name, t, enhanced, signed, cautions=tuple(cautions))
        clusters = self._design.kinship.cluster
        shuffled = needs_shuffles(hypothesis, baseline, unit_rows)
        return observed, Flippable(self._enhancer, baseline.basis, baseline.nuisance, clusters, unit_rows, shuffled)


def _untested(hypothesis: Hypothesis, *reasons: Caution) -> tuple[EnhancedMap, None]:
    return EnhancedMap(hypothesis.name, np.empty(0), np.empty(0), signed=False, cautions=reasons), None
