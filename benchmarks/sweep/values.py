"""Fills a drawn design with shuffled real values, on which its tested covariate has no effect."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.inference.design import Hypothesis

from ..calibration.real_data import Cohort, Matrix, als, ms, ms_first_visits, spine, wager_grey_matter
from .designs import DrawnDesign

_VISITS = 3


def _ms_three_visits(data: Path) -> Cohort:
    """Everyone gets as many visits, so that a scan's expected value cannot depend on its subject's design."""
    cohort = ms(data)
    by_person = cohort.table.groupby("subjectID")
    kept = (by_person.subjectID.transform("size") >= _VISITS) & (by_person.cumcount() < _VISITS)
    return Cohort(cohort.table[kept].reset_index(drop=True), [roi[kept] for roi in cohort.rois])


_COHORTS = {
    "ALS FA": als,
    "ALS MD": partial(als, measure="md"),
    "Wager": wager_grey_matter,
    "spine": spine,
    "MS FA": ms_first_visits,
    "MS visits": _ms_three_visits,
}
_MOST_POINTS = 100
_NUISANCE_EFFECT = 0.7  # in between-subject SDs, for each SD of a column of Z
_SCANS_PER_GAP = 20  # with more gaps than one in this many scans, the point would be dropped


@cache
def _standardised(data: Path, source: str) -> list[Matrix]:
    """The ROIs that most people have, with mean 0 and SD 1 at each point. Large ones keep some adjacent points."""
    rois = [roi[:, :_MOST_POINTS] for roi in _COHORTS[source](data).rois if np.isfinite(roi).mean() > 0.9]
    return [(roi - np.nanmean(roi, axis=0)) / np.nanstd(roi, axis=0) for roi in rois]


@cache
def _scans_by_person(data: Path, source: str) -> list[Matrix]:
    table = _COHORTS[source](data).table
    people = table.subjectID if source == "MS visits" else table.index
    return list(table.groupby(people).indices.values())


def null_rois(design: DrawnDesign, table: pd.DataFrame, tested: Hypothesis, data: Path, rng: Generator) -> list[Matrix]:
    """Each ROI's values, with a row for each of `table`, which is in the order of the hypothesis's rows."""
    everything = _standardised(data, design.source)
    own, of_family = _donors(table, _scans_by_person(data, design.source), rng)
    covariate = tested.side.values[:, :1]
    spread = 1 + (design.spread - 1) * (covariate - covariate.min()) / np.ptp(covariate)
    rois = []
    for index in rng.permutation(len(everything))[: design.rois]:
        real = everything[index]
        if design.skew:
            real = np.exp(design.skew * np.clip(real, -4, 4))  # a real outlier would leave nothing else to see
            real = (real - np.nanmean(real, axis=0)) / np.nanstd(real)
        y = real[own]
        if of_family is not None:
            y = y + np.nan_to_num(real[of_family])
        effects = _nuisance_effects(tested.nuisance, y.shape[1], rng)
        y = y * spread + effects
        rois.append(_with_gaps(y, covariate, effects, rng) if design.gaps else y)
    return rois


def _donors(table: pd.DataFrame, real_people: list[Matrix], rng: Generator) -> tuple[Matrix, Matrix | None]:
    """For each row, the real scan that fills it; and, with families, another that all of its family get on top."""
    shuffled = (real_people[k] for k in rng.permutation(len(real_people)))
    own = np.empty(len(table), int)
    for rows in table.groupby("id").indices.values():
        own[rows] = rng.permutation(next(shuffled))[: len(rows)]  # in any order, since FA really falls over the visits
    if "family" not in table:
        return own, None
    family = pd.factorize(table.family)[0]
    return own, np.array([rng.choice(next(shuffled)) for _ in range(family.max() + 1)])[family]


def _nuisance_effects(nuisance: Matrix, points: int, rng: Generator) -> Matrix:
    """Each column of Z gets an effect of its own, which changes along the ROI."""
    varying = nuisance[:, nuisance.std(axis=0) > 0]
    columns = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    count = columns.shape[1]
    waves = np.cos(np.linspace(0, 2 * np.pi, points) + rng.uniform(0, 2 * np.pi, (count, 1)))
    return _NUISANCE_EFFECT * columns @ (rng.standard_normal((count, 1)) * (1 + waves)) / np.sqrt(max(count, 1))


def _with_gaps(y: Matrix, covariate: Matrix, effects: Matrix, rng: Generator) -> Matrix:
    """The worst place for gaps: in scans with a high covariate, at points where their nuisance effect is high."""
    length = max(y.shape[1] // 6, 1)
    first = rng.integers(y.shape[1] - length + 1)
    stretch = slice(first, first + length)
    local_effect = effects[:, stretch].mean(axis=1) - effects.mean(axis=1)
    candidates = np.flatnonzero(covariate[:, 0] > covariate.mean())
    lacking = candidates[np.argsort(-local_effect[candidates])[: len(y) // _SCANS_PER_GAP]]
    y[lacking, stretch] = np.nan
    return y
