"""Settings in which the model adjusts for each scan's mean over all tracts."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from roiqif.inference.missing import fills

from .single_scans import covariates, sample
from .trial import Outcome, Setting, Trial, seed_from

PEOPLE = 30


def no_effect(data: Path, rng: Generator, cohort: str, kind: str) -> Outcome:
    table = covariates(kind, PEOPLE, rng)
    rois = [y for y, _, _ in sample(data, cohort, PEOPLE, rng)]
    values = np.hstack(rois)
    values = values[:, np.isfinite(values).mean(axis=0) > 0.5]
    values[np.isnan(values)] = fills(values, np.isfinite(values))
    trial = Trial(table.assign(whole=values.mean(axis=1)), "v", "whole", seed_from(rng))
    outcome = trial.false_positives([trial.fit(y) for y in rois])
    return {name: rate for name, rate in outcome.items() if name != "overall"}


TABLES = {
    "global": [Setting(no_effect, {"data": "ALS", "covariate": kind}) for kind in ("unequal groups", "skewed counts")]
}
