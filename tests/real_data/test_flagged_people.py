"""Real controls and patients, against 20 other controls."""

import numpy as np
import pandas as pd

from benchmarks.individuals import cleaned, one_draw, settings


def test_few_healthy_people_are_flagged_and_more_with_multiple_sclerosis(shared):
    ms = next(settings(shared))
    rois = list(map(cleaned, ms.cohort.rois))
    rng = np.random.default_rng(0)
    found = pd.concat([one_draw(ms, rois, np.ones((len(ms.healthy), 1)), 20, rng) for _ in range(60)])
    flagged = (found.set_index("who")[["p", "any p_fwer"]] <= 0.05).groupby("who").mean()
    assert flagged.loc["healthy"].max() <= 0.075
    assert flagged.loc["patients"].min() > 0.15
