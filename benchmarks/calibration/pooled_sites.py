"""Settings for `roiqif meta`: each site estimates its own effects, and they are pooled."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from roiqif.inference.estimates import mean_lines
from roiqif.inference.multiplicity import step_up
from roiqif.inference.random_effects import common_effect
from roiqif.inference.regression import Baseline

from .trial import Outcome, Setting, Trial

ROIS = 20
SITES = 3
AIMS = dict.fromkeys(("mean: p", "mean: FDR"), (0, 7.5))


def no_effect(data: Path, rng: Generator, sd_ratio: float) -> Outcome:
    """Normal ROI means in groups of 30 and 8. The smaller group has `sd_ratio` times the SD."""
    group = np.repeat([0.0, 1.0], [30, 8])
    design = Trial(pd.DataFrame({"v": group}), "v", None, seed=0).model.design
    (hypothesis,) = design.hypotheses()
    baseline = Baseline.of(hypothesis.side.values, hypothesis.nuisance, design.kinship.clusters)
    p = []
    for roi in rng.standard_normal((ROIS, SITES, len(group))) * np.where(group, sd_ratio, 1):
        lines = [mean_lines(hypothesis, baseline, means[:, None])[0] for means in roi]
        p.append(common_effect(*np.array([(line.estimate, line.se) for line in lines]).T).p)
    return {"mean: p": float(np.mean(np.array(p) <= 0.05)), "mean: FDR": float(step_up(p).min() <= 0.05)}


TABLES = {"meta": [Setting(no_effect, {"SD ratio": ratio}) for ratio in (1, 1.5, 2)]}
