"""A model's tables and maps, corrected over its ROIs."""

import nibabel as nib
import numpy as np
import pytest
from in_process import make_tables
from studies import Study, atlas_volume, nifti


@pytest.mark.slow
def test_one_strong_effect_among_400_rois(study):
    labels = np.arange(1, 421).repeat(4).reshape(atlas_volume().shape).astype(np.int16)
    labels[labels > 400] = 0
    study = Study(study.root.with_name("large"), n=29)
    lapses = iter(study.table.lapses)
    study.save_maps(lambda v: nifti((v + 0.03 * next(lapses) * (labels == 123)).astype(np.float32)))
    study.save_atlas(nifti(labels))
    study.configure(atlas={"image": "atlas.nii.gz"}, models={"m": {"formula": "lapses", "paper": False}})
    make_tables(study.root)
    tests = study.result("m/tests.tsv").set_index("roi")
    assert tests.p.notna().sum() == 400
    assert tests.p_fwer[123] < 0.01
    corrected = nib.load(study.root / "results/m/maps/lapses_pfwer.nii.gz").get_fdata()
    assert (corrected[labels == 123] < 0.05).all()
    assert (corrected[labels == 0] == 1).all()
