"""Batches of reversed profiles in real MD, whose tracts are too noisy to show them one by one."""

import numpy as np

from benchmarks.faults.real_scans import real_samples
from benchmarks.faults.two_sets import planted


def test_the_tracts_together_show_the_batch(shared):
    sample = real_samples(shared, tuning=False)["ALS, MD"]
    rng = np.random.default_rng(0)
    assert sample.compared().sets() == []
    agreement = []
    for _ in range(10):
        batch = rng.permutation(len(sample.table)) < 7
        _, faulty = next(planted(sample, batch, rng))
        agreement += [np.mean(sets.smaller == batch) for sets in faulty.compared().sets()[:1]]
    assert len(agreement) >= 9
    assert np.mean(agreement) > 0.9
