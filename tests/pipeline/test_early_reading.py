"""Maps are read beside the building of the masks, if their voxels are known in advance."""

import numpy as np
import pytest
from studies import SHAPE, atlas_volume, nifti, shifted

from roiqif.check import checked


def waits_for_masks(study):
    with checked(study.root, headers_only=True) as found:
        (masks,), (reading,) = map(found.plan.of_rule, ("mask_rois", "extract"))
    return masks.folder in reading.inputs


@pytest.mark.parametrize("atlas", [{}, {"bilateral": True, "merge": {"whole": ["all"]}}])
def test_reading_early_gives_the_same_values(study, atlas):
    study.set_atlas(**atlas)
    assert not waits_for_masks(study)
    early = study.read()
    nifti(np.ones(SHAPE, np.uint8)).to_filename(study.root / "everything.nii.gz")
    study.set_atlas(mask="everything.nii.gz")
    assert waits_for_masks(study)
    early.assert_same(study.read(), rtol=0)


def test_reading_waits_for_an_atlas_on_another_grid(study):
    image = nifti(atlas_volume())
    study.save_atlas(nifti(atlas_volume(), shifted(image.affine, 0.4)))
    assert waits_for_masks(study)
