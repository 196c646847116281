"""A model's false-positive rate on the user's own data, from copies in which the formula can have no effect."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import Array, column_basis, project_out
from roiqif._options import Options
from roiqif.inference.clusters import Kinship
from roiqif.inference.design import Design, Hypothesis
from roiqif.inference.multiplicity import correct
from roiqif.inference.roi import Response, RoiFitter
from roiqif.records.placebo import FLIPS, PlaceboCount
from roiqif.records.results import LEVEL, HypothesisTest

_MOST_UNSHUFFLED = 0.15  # the share of a covariate's variance that shuffling may leave in place


def count_false_findings(
    design: Design, options: Options, rois: Iterable[Response], shuffles: range, correction: str = "maximum"
) -> list[PlaceboCount]:
    """For each hypothesis, how many of these shuffles have a corrected finding. It holds one ROI at a time."""
    hypotheses = design.hypotheses()
    places = _places(design.kinship)
    needs_signs = [_share_unshuffled(hypothesis, places) > _MOST_UNSHUFFLED for hypothesis in hypotheses]
    copies = [_Copy(design, options, places, number) for number in shuffles]
    tests: list[list[list[HypothesisTest]]] = [[[] for _ in copies] for _ in hypotheses]
    for roi in rois:
        if roi.failure:
            continue
        values = _without_effects(design.rows(roi.used), roi.y)
        for position, with_signs in enumerate(needs_signs):
            # The mean of the rows at one place would stay with their covariates in every shuffle, so it is removed.
            alike = Groups(np.zeros(len(values)) if with_signs else places[roi.used])
            null = replace(roi, y=(values - alike.means(values)).astype(roi.y.dtype))
            for copy, of_copy in zip(copies, tests[position], strict=True):
                of_copy.append(copy.fitter.test_alone(copy.of(null, with_signs), position))

    counts = []
    for hypothesis, by_copy, with_signs in zip(hypotheses, tests, needs_signs, strict=True):
        corrected = [[test.p_fwer for test in correct(of_copy, correction) if test.draws] for of_copy in by_copy]
        findings = [min(p) <= LEVEL for p in corrected if p]
        counts.append(PlaceboCount(hypothesis.name, len(findings), sum(findings), with_signs))
    return counts


def _places(kinship: Kinship) -> Array:
    """Each row's place (n,). Rows share one if they have the same position in clusters of the same structure."""
    places = np.empty(len(kinship.cluster), int)
    known: dict[tuple[tuple[int, ...], int], int] = {}
    for clusters in kinship.clusters.by_size:
        for rows in clusters:
            structure = tuple(np.unique(kinship.subject[rows], return_inverse=True)[1].tolist())
            places[rows] = [known.setdefault((structure, position), len(known)) for position in range(len(rows))]
    return places


def _share_unshuffled(hypothesis: Hypothesis, places: Array) -> float:
    """The share of Ã's variance that the rows' `places` (n,) explain, as the visit's number explains time."""
    tested = column_basis(project_out(hypothesis.side.values, column_basis(hypothesis.nuisance)))
    return float(np.square(Groups(places).means(tested)).sum(axis=0).max())


def _without_effects(design: Design, y: Array) -> Array:
    """`y` (n, m), less the fitted effects of the formula's covariates.

    The effects of `adjust` stay, and become noise.
    """
    modelled = {term.subject.name for term in design.terms if term.modelled}
    in_formula = np.concatenate([[side.name in modelled] * len(side.parts) for side in design.sides])
    matrix = design.matrix
    sizes = np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)  # so that units cannot decide the rank
    matrix = matrix / sizes
    effects = np.linalg.pinv(matrix)[in_formula] @ y
    return np.where(np.ptp(y, axis=0) > 0, y - matrix[:, in_formula] @ effects, 0)


class _Copy:
    """One shuffle of the study. Whole clusters change places with others of the same structure."""

    def __init__(self, design: Design, options: Options, places: Array, number: int) -> None:
        rng = np.random.default_rng([options.seed, number])
        cluster = design.kinship.cluster
        new_rank = rng.permutation(cluster.max() + 1)
        self._donors = np.empty(len(cluster), int)  # the row whose values each row gets
        self._donors[np.lexsort((cluster, places))] = np.lexsort((new_rank[cluster], places))
        self._signs = rng.choice(np.array([-1, 1], np.int8), len(new_rank))[cluster]
        self.fitter = RoiFitter(design, replace(options, permutations=FLIPS, seed=int(rng.integers(2**32))))

    def of(self, roi: Response, with_signs: bool) -> Response:
        """The ROI in this copy. A scan's gaps, and its absence from the ROI, move with its values."""
        used = roi.used[self._donors]
        order = (np.cumsum(roi.used) - 1)[self._donors[used]]
        y = roi.y[order]
        if with_signs:
            y *= self._signs[used, None]
        gaps = np.array([np.argsort(order)[roi.gaps[0]], roi.gaps[1]])
        return replace(roi, y=y, used=used, gaps=gaps)
