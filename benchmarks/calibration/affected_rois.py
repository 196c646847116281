"""Settings in which some ROIs have an effect. A finding in any of the others is false."""

from itertools import product
from pathlib import Path

from numpy.random import Generator

from roiqif.inference.closed import closed_p
from roiqif.inference.multiplicity import step_down
from roiqif.records.results import LEVEL

from .single_scans import covariates, sample
from .trial import Outcome, Setting, Trial, seed_from

PEOPLE = 30
SIZES = {"weak": 0.4, "strong": 1.5}  # the groups' difference at every node, in between-subject SDs
# Each turns the ROIs' scores into corrected p-values, and gets two columns of the table.
CORRECTIONS = {"step-down": step_down, "closed": closed_p}
AIMS = {f"family-wise, {name}": (0, 7.5) for name in CORRECTIONS}  # fewer null ROIs may well give under 5%


def beside_effects(data: Path, rng: Generator, affected: int, size: str) -> Outcome:
    """The family-wise rate among ALS's null tracts, and the share of the affected ones that are found."""
    table, tracts = covariates("unequal groups", PEOPLE, rng), sample(data, "ALS", PEOPLE, rng)
    has_effect = rng.permutation(len(tracts)) < affected
    trial, effect = Trial(table, "v", None, seed_from(rng)), SIZES[size] * table[["v"]].to_numpy()
    tests = [trial.test(y + planted * sd * effect) for (y, _, sd), planted in zip(tracts, has_effect, strict=True)]
    scores = [test.draws.score for test in tests if test.draws]
    has_effect = has_effect[[bool(test.draws) for test in tests]]
    outcome = {}
    for name, correction in CORRECTIONS.items():
        found = correction(scores) <= LEVEL
        outcome[f"family-wise, {name}"] = float(found[~has_effect].any())
        outcome[f"found, {name}"] = found[has_effect].sum() / affected
    return outcome


TABLES = {
    "beside": [
        Setting(beside_effects, {"affected of 20": count, "effect": size}) for count, size in product((1, 5, 10), SIZES)
    ]
}
