"""TFCE on real maps."""

import nibabel as nib
import numpy as np
import pandas as pd
from in_process import make_tables
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols

from benchmarks.calibration.real_data import wager_maps


def test_the_enhanced_map_is_nilearns_but_for_its_steps(study, shared):
    table, maps, affine = wager_maps(shared)
    inside = np.isfinite(maps).all(axis=0)
    inside[..., :18] = False
    mask = nib.Nifti1Image(inside.astype(np.uint8), affine)
    nib.save(mask, study.root / "mask.nii")
    study.configure(
        subjects=str(shared / "wager2008/participants.tsv"),
        images=str(shared / "wager2008/maps/con_008100{subject}.img"),
        atlas="mask.nii",
        measure="contrast",
        zeros="data",
    )
    study.set_model(formula="success", tfce="volume", variance="equal", permutations=19, kappa=1, fpca="sample")
    make_tables(study.root)
    ours = nib.load(study.root / "results/m/maps/success_tfce.nii.gz").get_fdata()[inside]

    success = pd.DataFrame(table.success).to_numpy()
    theirs = permuted_ols(success, maps[:, inside], n_perm=0, tfce=True, masker=NiftiMasker(mask).fit())
    step = np.abs(theirs["t"]).max() / 100  # nilearn takes 100 steps, and leaves their size out of the sum
    assert np.abs(ours - step * theirs["tfce"][0]).max() < 0.03 * np.abs(ours).max()


def test_a_higher_max_missing_searches_every_als_tract(study, shared):
    folder = shared / "als_profiles"
    study.configure(subjects=str(folder / "subjects.csv"), images=None, atlas=None, profiles=str(folder / "nodes.csv"))
    study.set_model(formula="class", tfce="skeleton", permutations=19, paper=False)
    said = make_tables(study.root)
    assert "TFCE did not search" in said
    assert "raise max_missing" in said
    study.configure(max_missing=0.5)
    assert "TFCE did not search" not in make_tables(study.root)
