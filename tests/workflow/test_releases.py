"""Studies that earlier releases ran, stored with their Snakefiles and results."""

import shutil

import nibabel as nib
import numpy as np
import pandas as pd
from histories import files_in
from in_process import make_tables
from numpy.testing import assert_allclose
from studies import CHECKOUT, RELEASE_0_1_0, read_result, snakemake

from roiqif.pipeline.paths import WORK


def fill_gaps_as_release_0_1_0_did(study):
    """With the point's mean plus the subject's mean deviation."""
    stack = nib.load(study / "all_FA.nii.gz")
    values, atlas = stack.get_fdata(), nib.load(study / "atlas.nii.gz").get_fdata()
    for roi in (1, 2):
        y = np.where(values[atlas == roi] == 0, np.nan, values[atlas == roi])
        means = np.nanmean(y, axis=1, keepdims=True)
        values[atlas == roi] = np.where(np.isnan(y), means + np.nanmean(y - means, axis=0), y)
    stack.set_data_dtype(float)
    nib.save(nib.Nifti1Image(values, None, stack.header), study / "all_FA.nii.gz")


def test_it_reruns_in_place_and_equal_variance_gives_its_numbers_but_for_the_fill(tmp_path):
    study = shutil.copytree(RELEASE_0_1_0, tmp_path / "study")
    with (study / "config/config.yaml").open("a") as config:
        config.write("    variance: equal\n")
    snakemake(study)
    assert not list(study.rglob("kept-*"))
    assert files_in(study / "results").keys() >= files_in(RELEASE_0_1_0 / "results").keys()
    as_it_is = shutil.copytree(study, tmp_path / "as it is")
    fill_gaps_as_release_0_1_0_did(study)
    make_tables(study)
    for path in (RELEASE_0_1_0 / "results").rglob("*.*"):
        name = path.relative_to(RELEASE_0_1_0 / "results")
        if path.suffix == ".tsv":
            old, new = read_result(RELEASE_0_1_0, name), read_result(as_it_is if "qc" in name.parts else study, name)
            assert list(new)[: old.shape[1]] == list(old)
            columns = old.columns.drop("note", errors="ignore")
            if "df" in new:  # the intervals of release 0.1.0 took too many degrees of freedom
                corrected = new.df.notna()
                assert (new.ci_low[corrected] <= old.ci_low[corrected] + 1e-12).all()
                old.loc[corrected, ["ci_low", "ci_high"]] = new.loc[corrected, ["ci_low", "ci_high"]]
            pd.testing.assert_frame_equal(new[columns], old[columns], rtol=1e-8, atol=0)
        elif path.suffix == ".gz":
            assert_allclose(nib.load(study / "results" / name).dataobj, nib.load(path).dataobj, rtol=1e-6)


def test_a_study_of_release_0_2_0_reruns_with_its_cache_in_place(tmp_path):
    stored = CHECKOUT / "tests/data/release_0.2.0"
    study = shutil.copytree(stored, tmp_path / "study")
    snakemake(study, "tables")
    assert files_in(study / "results").keys() >= files_in(stored / "results").keys()
    assert [path.name for path in (study / "work").iterdir()] == [WORK.name]
    for name in ("m/estimates.tsv", "other/estimates.tsv"):
        old, new = read_result(stored, name), read_result(study, name)
        assert list(new) == [*old, "df"]
        assert_allclose(new[["estimate", "se"]], old[["estimate", "se"]], rtol=1e-8)


def test_a_study_of_release_0_3_0_reruns_with_its_profile_and_cache(tmp_path):
    stored = CHECKOUT / "tests/data/release_0.3.0"
    study = shutil.copytree(stored, tmp_path / "study")
    (study / "work/roiqif-3/mine.txt").write_text("mine")
    snakemake(study, "tables")
    assert files_in(study / "results").keys() >= files_in(stored / "results").keys()
    assert not list(study.rglob("kept-*"))
    assert list(files_in(study / "work/roiqif-3")) == ["mine.txt"]
    for name in ("m/estimates.tsv", "m/tests.tsv", "m/effects.tsv"):
        old, new = read_result(stored, name), read_result(study, name)
        assert list(new)[: old.shape[1]] == list(old)
        numbers = old.select_dtypes("number").columns.drop("note", errors="ignore")
        assert_allclose(new[numbers], old[numbers], rtol=1e-8, atol=1e-20)  # with no df, Q is 0 but for rounding
