"""Covariates that come from the maps give the numbers of the same columns, made by hand."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_results
from studies import SHAPE, add_md, atlas_volume, nifti, subject_volume

from roiqif.check import check_study


def assert_same(study, names):
    for name in names:
        ours, by_hand = (study.result(f"{model}/{name}").select_dtypes("number") for model in ("ours", "by_hand"))
        columns = by_hand.columns.drop(["note", "p_fwer_all"], errors="ignore")  # that covers the other measure too
        pd.testing.assert_frame_equal(ours[columns], by_hand[columns], rtol=1e-5)


@pytest.mark.slow
def test_the_global_mean_of_each_measure(study, capsys):
    add_md(study)
    whole = [subject_volume(number + 50)[atlas_volume() > 0].astype(float).mean() for number in range(1, 15)]
    study.save_table(study.table.assign(whole=whole))
    model = {"formula": "group", "permutations": 99, "paper": False, "exclude": ["003"], "tfce": "volume"}
    ours, by_hand = (model | {"adjust": f"age + {column}"} for column in ("global_mean()", "whole"))
    study.configure(models={"ours": ours, "by_hand": by_hand}, reference={"group": "patient"})
    output = make_results(study.root)
    assert_same(study, ["MD/estimates.tsv", "MD/tests.tsv"])
    maps = [
        nib.load(next((study.root / f"results/{m}/MD/maps").glob("*tfce*"))).get_fdata() for m in ("ours", "by_hand")
    ]
    np.testing.assert_allclose(*maps, rtol=1e-3, atol=1e-6)
    assert not np.allclose(*(study.result(f"{m}/FA/estimates.tsv").estimate for m in ("ours", "by_hand")))
    assert "was detected relative to the global mean" in output
    assert "can make a spared ROI seem to differ" in study.result("ours/FA/tests.tsv").note[0]
    assert study.result("ours/FA/overall.tsv").estimate.isna().all()
    check_study(study.root, headers_only=True)
    assert "global_mean(): from the maps." in capsys.readouterr().out


@pytest.mark.slow
def test_the_lesion_volume_in_millilitres(study):
    voxels = np.array([0, 3, 9, 4, 0, 7, 12, 5, 0, 2, 8, 1, 6, 11])
    (study.root / "lesions").mkdir()
    for subject, count in zip(study.ids, voxels, strict=True):
        mask = np.zeros(SHAPE, np.uint8)
        mask[6, :count, 1] = 1
        if count:
            nib.save(nifti(mask), study.root / f"lesions/{subject}.nii")
    study.save_table(study.table.assign(ml=voxels * 0.008))
    formulas = {"ours": "group * sqrt(lesion_volume())", "by_hand": "group * sqrt(ml)"}
    models = {name: {"formula": formula, "permutations": 99, "paper": False} for name, formula in formulas.items()}
    study.configure(lesions="lesions/{subject}.nii", models=models)
    make_results(study.root)
    assert_same(study, ["estimates.tsv", "tests.tsv", "participants.tsv"])


@pytest.mark.parametrize(
    ("formula", "adjust", "error"),
    [
        ("lesion_volume()", None, "It needs a study with the key lesions"),
        ("global_mean()", None, "Move it from formula to adjust"),
        ("1", "global_mean()", "make its error too small"),
        ("group", "global_mean(age)", "takes nothing between its brackets"),
    ],
)
def test_refusals(tracts, formula, adjust, error):
    tracts.set_model(formula=formula, adjust=adjust)
    assert error in tracts.error()
