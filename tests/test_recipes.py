"""The manual's recipes for designs recover a planted answer, in cohorts built to mislead simpler models."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import yaml
from manual import blocks
from studies import SHAPE, Study, nifti

from roiqif.inference.missing import clean
from roiqif.inference.roi import Response, RoiFitter

NAMES = ["change", "paired", "twins", "matched", "sites"]
RECIPES = dict(zip(NAMES, blocks("docs/recipes.md", "yaml"), strict=True))
N = 60


def cohort():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"participant_id": [f"{i:03}" for i in range(N)], "family": np.arange(N) // 2})
    table["sex"], table["site"] = np.resize(list("FMM"), N), np.repeat([1, 2, 3], N // 3)
    table["patient"] = 1 * (rng.uniform(size=N) < table.site / 4)
    table["group"] = np.where(table.patient, "patient", "control")
    table["first_age"] = rng.uniform(40, 70, N // 2).repeat(2)
    table["lapses"] = rng.poisson(table.first_age / 8)
    table["level"] = 0.5 + rng.normal(0, 0.004, N // 2).repeat(2) + rng.normal(0, 0.003, N)
    return table


def estimates(tmp_path, recipe, truth, visits=None, **model):
    """The `robust` lines of the first ROI, and the study's warnings."""
    study, table, rng = Study(tmp_path, n=1), cohort(), np.random.default_rng(1)
    if recipe == "matched":
        table = table.assign(patient=np.arange(N) % 2, group=np.resize(["control", "patient"], N))
        table = table.rename(columns={"family": "set"})
    if visits:
        table = table.merge(pd.DataFrame({"session_id": [1, 2, 3]}), how="cross").query(visits)
    table = table.assign(years=table.get("session_id", 1) - 1).eval("age = first_age + years")
    study.save_table(table.drop(columns=["session_id", "years", "age"]).drop_duplicates() if visits else table)
    if visits:
        study.write(
            "sessions.tsv", table[["participant_id", "session_id", "years", "age"]].to_csv(sep="\t", index=False)
        )
    for row, value in zip(table.itertuples(), table.level + table.eval(truth), strict=True):
        name = f"sub-{row.participant_id}_ses-{row.session_id}.nii" if visits else f"sub-{row.participant_id}.nii.gz"
        volume = value + rng.normal(0, 0.002) + rng.normal(0, 0.01, SHAPE)
        nib.save(nifti(volume.astype(np.float32)), study.root / "maps" / name)
    settings = yaml.safe_load(RECIPES[recipe])
    next(iter(settings["models"].values())).update(model, permutations=99)
    study.configure(**settings)
    reading = study.read()
    (built,), places = reading.models, reading.locations[0]
    response = Response.of(clean(reading.values[0], "data", 0.8), built.rows, places["s"], built.shapes_at(places))
    fit = RoiFitter(built.design, built.spec.options).fit_voxelwise(response)
    return {line.term: line for line in fit.lines("robust")}, reading.quality.model_warnings


AGEING = "-0.001 * first_age - 0.004 * years - 0.006 * years * patient"
CONTRAST = yaml.safe_load(blocks("docs/formulas.md", "yaml")[0])["models"]["change"]["contrasts"]["change in AD"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("recipe", "truth", "visits", "model", "expected"),
    [
        (
            "paired",
            "-0.01 * years - 0.04 * patient",
            "patient == 1 or session_id == 1",
            {},
            {"within(session_id)[T.2]": -0.01},
        ),
        (
            "change",
            AGEING,
            "session_id < 3 or family % 2 == 1",
            {"contrasts": {"in patients": CONTRAST.replace("AD", "patient")}},
            {"group[T.patient]:within(years)": -0.006, "in patients": -0.01},
        ),
        (
            "change",
            "-0.001 * first_age - 0.004 * years",
            "session_id > 0",
            {"formula": "within(age) + between(age)", "adjust": "sex"},
            {"within(age)": -0.004, "between(age)": -0.001},
        ),
        ("twins", "-0.003 * lapses - 0.002 * age", None, {}, {"lapses": -0.003}),
        ("matched", "0.03 * sin(set) - 0.01 * patient", None, {}, {"group[T.patient]": -0.01}),
        ("sites", "0.05 * site**2 / 9 - 0.02 * patient - 0.001 * age", None, {}, {"group[T.patient]": -0.02}),
        (
            "sites",
            "-0.02 * patient - 0.001 * site * age",
            None,
            {"adjust": "C(site) * age + sex"},
            {"group[T.patient]": -0.02},
        ),
    ],
)
def test_a_recipe_recovers_the_truth(tmp_path, recipe, truth, visits, model, expected):
    lines, warnings = estimates(tmp_path, recipe, truth, visits, **model)
    assert warnings == []
    for term, value in expected.items():
        assert lines[term].estimate == pytest.approx(value, abs=3 * lines[term].se)
        assert lines[term].se < abs(value) / 6
