"""Settings that mislead a model of the spread, a fill of the gaps, or sign flips. None has an effect of the group."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.inference.multiplicity import correct
from roiqif.records.results import LEVEL

from .real_data import Matrix
from .single_scans import sample, two_groups
from .trial import Outcome, Setting, Trial, seed_from

PEOPLE = 48
TRACTS = 10
SITE_SIZE = 8
LACKING = 2  # of 48. With more gaps, the nodes would be dropped
STRETCH = slice(40, 55)
SKEWED_ROIS = 6
SKEWED_VOXELS = 600
SHARED_VARIANCE = 0.05


def _rates(trial: Trial, rois: list[Matrix]) -> Outcome:
    tests = [test for test in correct([trial.test(y) for y in rois]) if test.draws]
    total = sum(test.draws.score for test in tests)
    return {
        "p": np.mean([test.p <= LEVEL for test in tests]),
        "family-wise": float(min(test.p_fwer for test in tests) <= LEVEL),
        "overall": float(np.mean(total >= total[0]) <= LEVEL),
    }


def _some_tracts(data: Path, rng: Generator) -> list[tuple[Matrix, Matrix, float]]:
    tracts = sample(data, "ALS", PEOPLE, rng)
    return [tracts[k] for k in rng.choice(len(tracts), TRACTS, replace=False)]


def matched_sets(data: Path, rng: Generator, size: int, model: str) -> Outcome:
    """Each set has one case. Its members share a shift of each tract, as large as the differences between people."""
    sets = np.arange(PEOPLE) // size
    column, adjust = ("set", "set") if model == "adjust: set" else ("family", None)
    table = pd.DataFrame({"case": (np.arange(PEOPLE) % size == 0).astype(float), column: [f"set{k}" for k in sets]})
    rois = [y + sd * rng.standard_normal((PEOPLE, 1))[sets] for y, _, sd in _some_tracts(data, rng)]
    return _rates(Trial(table, "case", adjust, seed_from(rng)), rois)


def gaps_at_a_site(data: Path, rng: Generator, shift: float) -> Outcome:
    """One site lies `shift` SDs higher along a stretch of each tract, which two of its four patients lack."""
    person = np.arange(PEOPLE)
    table = pd.DataFrame({"patient": person % 2.0, "site": np.where(person < SITE_SIZE, "small", "large")})
    rois = []
    for y, _, sd in _some_tracts(data, rng):
        y[:SITE_SIZE, STRETCH] += shift * sd
        y[1 : 2 * LACKING : 2, STRETCH] = np.nan
        rois.append(y)
    return _rates(Trial(table, "patient", "site", seed_from(rng)), rois)


def skewed_voxels(data: Path, rng: Generator, groups: str) -> Outcome:
    """Independent ROIs, each with many nearly independent voxels of exp(z)."""
    table = two_groups(groups)
    levels = rng.standard_normal((SKEWED_ROIS, len(table), 1))
    noise = rng.standard_normal((SKEWED_ROIS, len(table), SKEWED_VOXELS))
    z = SHARED_VARIANCE**0.5 * levels + (1 - SHARED_VARIANCE) ** 0.5 * noise
    return _rates(Trial(table, "v", None, seed_from(rng)), list(np.exp(z)))


TABLES = {
    "matched": [
        Setting(matched_sets, {"set size": size, "model": model})
        for size, model in product((2, 3), ("adjust: set", "family_column: set"))
    ],
    "gaps": [Setting(gaps_at_a_site, {"site's shift": shift}) for shift in (3, 10)],
    "voxels": [Setting(skewed_voxels, {"groups": "40 and 10"})],
}
