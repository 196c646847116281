"""Draws a study's design at random: who is scanned, their covariates, the model, and what is wrong with the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

# The most subjects that each source of real values can fill.
SOURCES = {"ALS FA": 48, "ALS MD": 48, "Wager": 30, "spine": 150, "MS FA": 130}
MOST_WITH_VISITS = 54
FORMULAS = {
    "two groups": "group",
    "several groups": "arm",
    "a score": "score",
    "a count": "count",
    "a count, along s": "count * s",
    "a curve": "bs(score, df=3)",
    "a parabola": "poly(count, 2)",
    "group × score": "group * score",
    "a pairwise contrast": "arm",
    "sites compared": "site",
}
FORMULAS_OF_VISITS = {
    "time": "within(years)",
    "visit": "within(C(visit))",
    "group × time": "group * within(years)",
    "count × time": "count * within(years)",
}
NUISANCE = {
    "none": None,
    "age": "age",
    "age and sex": "age + sex",
    "a confounder": "confounder",
    "five covariates": "age + sex + confounder + size + motion",
    "sites": "site",
    "sites and age": "site + age",
    "each site's slope": "site * age",
    "matched sets": "set",
}
SITE_SIZES = {"2 or 3": (2, 3), "4 to 7": (4, 5, 6, 7), "2 to 20": (2, 3, 5, 10, 20), "10 to 20": (10, 15, 20)}


@dataclass(frozen=True)
class DrawnDesign:
    """A model whose last hypothesis is true, and how to make its data."""

    table: pd.DataFrame  # a row for each scan
    formula: str
    adjust: str | None
    source: str
    rois: int
    test: str
    contrasts: str | None
    skew: float  # σ, if the values are turned into exp(σz)
    spread: float  # the factor by which the SD changes over the covariate
    gaps: bool
    description: dict[str, object]


def draw_design(rng: Generator) -> DrawnDesign:
    """It may be one that cannot be fitted, such as too many sites for its subjects."""
    relation = _pick(rng, ["unrelated"] * 3 + ["visits", "families", "both"])
    has_visits = relation in ("visits", "both")
    source = "MS visits" if has_visits else _pick(rng, list(SOURCES))
    most = SOURCES.get(source, MOST_WITH_VISITS)
    if relation in ("families", "both"):
        most = most * 3 // 5  # the rest lend each family what its members share
    n = round(np.exp(rng.uniform(np.log(14), np.log(most))))

    kind = _pick(rng, [*FORMULAS, "two groups", "two groups", *list(FORMULAS_OF_VISITS) * 3 * has_visits])
    nuisance = _pick(rng, list(NUISANCE))
    sites = _pick(rng, list(SITE_SIZES))
    share = _pick(rng, [1 / 2, 1 / 3, 1 / 4, 1 / 6])
    table = _people(n, share, SITE_SIZES[sites], nuisance == "matched sets", rng)
    if relation in ("families", "both"):
        table = _with_families(table, rng)
    if has_visits:
        table = _with_visits(table, rng)

    formula = (FORMULAS | FORMULAS_OF_VISITS)[kind]
    faults = {
        "skew": _pick(rng, [0, 0, 0, 0.4, 0.8]),
        "spread": _pick(rng, [1, 1, 1, 2, 0.5]),
        "gaps": _pick(rng, [False, True]),
    }
    rois = _pick(rng, [4, 6, 10, 20])
    test = _pick(rng, ["broad", "focal"])
    description = {
        "data": source,
        "subjects": n,
        "scans": relation,
        "tested": kind,
        "adjusted for": nuisance,
        "smaller group": round(n * share) if "group" in formula else "",
        "site sizes": sites if "site" in f"{formula} {NUISANCE[nuisance]}" else "",
        **faults,
        "test": test,
    }
    contrasts = "pairwise" if kind == "a pairwise contrast" else None
    return DrawnDesign(
        table, formula, NUISANCE[nuisance], source, rois, test, contrasts, **faults, description=description
    )


def _pick(rng: Generator, options: list) -> object:
    return options[rng.integers(len(options))]


def _people(n: int, share: float, site_sizes: tuple[int, ...], matched: bool, rng: Generator) -> pd.DataFrame:
    """Every covariate that a model may name. Matched sets have one patient each."""
    set_size = round(1 / share)
    patient = np.arange(n) % set_size == 0
    if not matched:
        patient = rng.permutation(np.arange(n) < round(n * share))
    count = rng.negative_binomial(1.5, 0.2, n)
    score = rng.standard_normal(n)
    arms = rng.integers(3, 6)
    related_to_all = patient / patient.std() + count / count.std() + score
    return pd.DataFrame(
        {
            "id": [f"p{i:03}" for i in range(n)],
            "group": np.where(patient, "patient", "control"),
            "arm": rng.choice(list("abcde"[:arms]), n, p=rng.dirichlet(np.full(arms, 6))),
            "score": score,
            "count": count,
            "age": rng.uniform(20, 80, n),
            "sex": rng.choice(["F", "M"], n),
            "confounder": related_to_all + rng.standard_normal(n),
            "size": rng.standard_normal(n),
            "motion": rng.lognormal(0, 0.7, n),
            "site": [f"site{k}" for k in np.repeat(np.arange(n), rng.choice(site_sizes, n))[:n]],
            "set": [f"set{i // set_size}" for i in range(n)],
        }
    )


def _with_families(people: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    """Twins, or families of one to four. In half of the designs, relatives share their covariates."""
    n = len(people)
    sizes = np.resize(_pick(rng, [[2], [2, 1, 3, 2, 4]]), n)
    family = np.repeat(np.arange(n), sizes)[:n]
    if _pick(rng, [False, True]):
        shared = ["group", "arm", "score", "count", "age", "confounder"]
        people[shared] = people.groupby(family)[shared].transform("first")
    return people.assign(family=[f"f{k}" for k in family])


def _with_visits(people: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    """Two or three visits are planned, at uneven intervals. In half of the designs, many drop out."""
    planned = rng.integers(2, 4)
    made = rng.integers(_pick(rng, [1, planned]), planned + 1, len(people))
    scans = people.loc[people.index.repeat(made)].reset_index(drop=True)
    visit = scans.groupby("id").cumcount()
    intervals = pd.Series(rng.lognormal(0, 0.4, len(scans)))
    return scans.assign(visit=visit + 1, years=intervals.groupby(scans.id).cumsum())
