"""Lesion masks, against the same analysis with NaN put in the maps by hand."""

import nibabel as nib
import numpy as np
import pytest
from studies import LAS, SHAPE, nifti, subject_volume


def lesion(number):
    mask = np.zeros(SHAPE, np.uint8)
    mask[1:5, 2 : 3 + number % 3, 2 : 4 + number % 4] = 1
    return mask


def save_mask(study, subject, mask, affine=LAS):
    (study.root / "lesions").mkdir(exist_ok=True)
    nib.save(nifti(mask, affine), study.root / f"lesions/{subject}.nii.gz")


@pytest.fixture
def lesioned(study):
    """Six of the seven patients have a mask, and wild values under it."""
    study.masks = {subject: lesion(int(subject)) for subject in study.ids[1:12:2]}
    for subject, mask in study.masks.items():
        save_mask(study, subject, mask)
        nib.save(nifti(np.where(mask, np.float32(40), subject_volume(int(subject)))), study.map(subject))
    study.configure(lesions="lesions/{subject}.nii.gz")
    return study


def test_each_scan_has_its_volume_and_a_lesion_is_no_fault(lesioned):
    reading = lesioned.read()
    expected = [0.008 * np.sum(lesioned.masks.get(subject, 0)) for subject in lesioned.ids]
    np.testing.assert_allclose(reading.quality.screen.lesion_ml, expected)
    assert not reading.quality.screen.warnings
    assert reading.rois.filled.tolist()[1:] == [0, 0]
    assert reading.rois.filled[0] > 0
    assert reading.rois.dropped_often_missing.sum() == 0
