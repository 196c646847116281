"""Scans that fall into two sets are found, with the column that separates them. Real differences stay quiet."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from scipy.stats import zscore
from studies import SHAPE, Study, nifti

from roiqif.check import checked
from roiqif.inference.missing import clean
from roiqif.qc.two_sets import Comparison
from roiqif.sources.regions import Region

N = 18
BATCH = np.arange(N) % 5 < 2


@pytest.fixture
def batches(tmp_path):
    study = Study(tmp_path, N)
    study.table["scanner"] = np.where(BATCH, "new", "old")
    study.save_table()
    study.set_model(formula="group")
    return study


def curves(seed=0):
    rng = np.random.default_rng(seed)
    return 0.4 + 0.2 * np.linspace(0, 1, 30) ** 2 + rng.uniform(-0.01, 0.01, (N, 1)) + rng.normal(0, 0.01, (N, 30))


def save_profiles(study, **tracts):
    rows = [
        (subject, tract, node, value)
        for tract, values in tracts.items()
        for subject, curve in zip(study.ids, values, strict=True)
        for node, value in enumerate(curve)
    ]
    table = pd.DataFrame(rows, columns=["subjectID", "tractID", "nodeID", "fa"])
    study.write("nodes.csv", table.dropna().to_csv(index=False))
    study.configure(images=None, atlas=None, profiles="nodes.csv")


def reversed_in_batch(values):
    return np.where(BATCH[:, None], values[:, ::-1], values)


def test_reversed_profiles_in_check_and_in_a_run(batches):
    save_profiles(batches, Arc=reversed_in_batch(curves()), Fan=curves(1))
    with checked(batches.root) as found:
        (warning,) = found.warnings()
    assert "In Arc, the profiles of 8 (001, 002, 006, 007, 011, 012, 016, 017) mirror those of 10" in warning.cause
    assert "The column 'scanner' separates the sets." in warning.cause
    assert str(warning) in make_tables(batches.root)

    named = batches.result("qc/subjects.tsv").dropna(subset="warnings").subject.tolist()
    assert named == list(np.array(batches.ids)[BATCH])
    batches.configure(exclude=named)
    assert "two sets" not in batches.read().warnings
    batches.configure(exclude=None)
    save_profiles(batches, Arc=curves(), Fan=curves(1))
    assert batches.read().warnings == ""


@pytest.mark.parametrize("kind", ["flat", "z scores"])
def test_profiles_without_an_anatomy_fall_into_no_sets(kind):
    for seed in range(10):
        values = np.random.default_rng(seed).standard_normal((50, 90))
        if kind == "z scores":
            values = zscore(values.cumsum(axis=1))
        comparison = Comparison([str(row) for row in range(50)], True, 1)
        comparison.add(Region("1", "Arc", np.arange(90)), values, np.isfinite(values), clean(values, "data", 0.5))
        assert comparison.sets() == []


def test_a_date_separates_the_sets_and_an_edit_of_it_screens_nothing(batches):
    save_profiles(batches, Arc=reversed_in_batch(curves()))
    jobs = []
    for years, is_named in ((2020 + BATCH, True), ([2020] * N, False)):
        batches.save_table(batches.table.assign(scanner=[f"{year}-01-{10 + i}" for i, year in enumerate(years)]))
        with checked(batches.root) as found:
            assert ("'scanner' separates" in found.warnings()[0].cause) == is_named
            jobs.append([job.name for rule in ("screen", "fit", "collate") for job in found.plan.of_rule(rule)])
    assert jobs[0] == jobs[1]


@pytest.mark.parametrize(("axis", "words"), [(0, "left to right"), (1, "back to front"), (2, "upside down")])
def test_flipped_maps(batches, axis, words):
    rng = np.random.default_rng(0)
    maps = 0.3 + 0.01 * np.indices(SHAPE).sum(axis=0) + rng.normal(0, 0.02, (N, *SHAPE))
    for wrong in (BATCH, np.zeros(N, bool)):
        for subject, volume, flip in zip(batches.ids, maps, wrong, strict=True):
            nib.save(nifti(np.flip(volume, axis) if flip else volume), batches.map(subject))
        warnings = batches.read().warnings
        if wrong.any():
            (line,) = warnings.splitlines()
            assert f"stored {words}. The column 'scanner' separates" in line
    assert warnings == ""


def test_another_shape_altogether(batches):
    rng = np.random.default_rng(0)
    anatomy = rng.uniform(0.3, 0.7, (2, *SHAPE))
    for subject, kind in zip(batches.ids, BATCH.astype(int), strict=True):
        nib.save(nifti(anatomy[kind] + rng.normal(0, 0.02, SHAPE)), batches.map(subject))
    assert "one shape in 8 (001" in batches.read().warnings
    batches.configure(exclude=np.array(batches.ids)[BATCH].tolist())
    assert "two sets" not in batches.read().warnings


def test_renamed_tracts_are_paired_by_their_profiles(batches):
    old = (np.arange(N) < 3)[:, None]
    arc, fan = curves(), 1 - curves(1)
    tracts = {"A{1}": (arc, old), "B": (fan, old), "Fan": (fan, ~old), "Left Arc": (arc, ~old)}
    save_profiles(batches, **{name: np.where(rows, values, np.nan) for name, (values, rows) in tracts.items()})
    warnings = batches.read().warnings
    assert "No subject has both A{1} and Left Arc" in warnings
    assert "No subject has both B and Fan" in warnings
    assert "too many missing values" not in warnings
    save_profiles(batches, Arc=arc, Fan=fan)
    assert batches.read().warnings == ""


@pytest.mark.parametrize("effect", [0.15, -0.1 * (np.arange(30) > 20), 0.1 * (np.arange(30) < 15)])
def test_a_strong_effect_is_quiet(batches, effect):
    save_profiles(batches, Arc=curves() + BATCH[:, None] * effect)
    assert "two sets" not in batches.read().warnings
