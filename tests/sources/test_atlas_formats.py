"""Masks of probabilities, other tools' label tables, and images that are not what they seem."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from studies import SHAPE, atlas_volume, nifti, subject_volume

from roiqif._problems import InputError, Problems
from roiqif.sources.atlas.labels import read_labels
from roiqif.sources.images.header import open_image


@pytest.mark.parametrize(("top", "dtype"), [(1, "f4"), (100, "u1"), (255, "u1")])
def test_a_mask_of_probabilities(study, top, dtype):
    mask = (top * np.random.default_rng(0).uniform(0.02, 1, SHAPE)).astype(dtype)
    nib.save(nifti(mask), study.root / "mask.nii")
    study.set_atlas(mask="mask.nii")
    assert f"Write mask_threshold: {top / 2:g} under atlas" in study.read().warnings
    for threshold in (top / 2, 0):
        study.set_atlas(mask_threshold=threshold)
        reading = study.read()
        assert reading.warnings == ""
        assert_allclose(reading.values[0][0], subject_volume(1).T[((atlas_volume() == 1) & (mask >= threshold)).T])
    study.set_atlas(mask_threshold=2 * top)
    assert "No voxel reaches mask_threshold" in study.error()
    if top > 1:
        study.set_atlas(mask_threshold=0.5)
        assert f"write {top / 2:g}" in study.read().warnings


def test_labels_as_a_mask_are_no_probabilities(study, tidy):
    study.set_atlas(mask="atlas.nii.gz")
    reading = study.read()
    reading.assert_same(tidy)
    assert reading.warnings == ""
    study.set_atlas(threshold=0.5)
    assert "For mask, write mask_threshold" in study.error()


SIDED = {1: "left arch", 2: "right arch", 3: "stem", 4: "right fan"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 0.5 1.0 0.0 Left I-IV\n2 0 0 1 7 Networks\n3 1 1 1 44\n", {1: "Left I-IV", 2: "7 Networks", 3: "44"}),
        ("1\t255\t9\t0\t255\tLeft arch\n2\t0\t9\t0\t255\tFan\n", {1: "Left arch", 2: "Fan"}),
        ("1,0.5,1,0,Arch\n2,0,0,1e-05,Fan\n", {1: "Arch", 2: "Fan"}),
        ("Structure,right label,left label\narch,2,1\nstem,3,3\nfan,4,NA\n", SIDED),
        ("id,name,left.label,right.label\n7,arch,1,2\n8,stem,3,3\n9,fan,,4\n", SIDED),
        ("Region\tLeft\tRight\narch\t1\t2\nstem\t3\t3\nfan\t-\t4\n", SIDED),
        ("index,name,left,right\n1,Arch,1,0\n2,Fan,0,1\n", {1: "Arch", 2: "Fan"}),
    ],
)
def test_label_tables(tmp_path, content, expected):
    (tmp_path / "labels").write_text(content)
    assert read_labels(tmp_path / "labels", Problems()) == expected


@pytest.mark.parametrize("first", [0, 1])
def test_volumes_count_as_their_table_does(study, tidy, first):
    masks = np.stack([atlas_volume() == value for value in (1, 2, 7)], axis=-1)
    nib.save(nifti(masks.astype("u1")), study.root / "masks.nii")
    names = ["Arch_R", "Arch_L", "Stem"]
    study.write("names.txt", "".join(f"{value} {name}\n" for value, name in enumerate(names, first)))
    study.configure(atlas={"masks": "masks.nii", "labels": "names.txt"})
    reading = study.read()
    reading.assert_same(tidy)
    assert list(zip(reading.rois.roi, reading.rois.name, strict=True)) == list(enumerate(names, first))
    assert reading.warnings == ""


def test_labels_stored_with_a_slope(study, tidy):
    def save(slope):
        image = nifti(np.rint(atlas_volume() / slope).astype("u1"))
        image.header.set_slope_inter(slope, 0)
        study.save_atlas(image)

    save(0.38)
    assert "slope (scl_slope) of 0.38 makes the 3 labels" in study.error()
    study.set_atlas(exact=True)
    study.read().assert_same(tidy)
    save(1.3)
    assert "cannot tell neighbouring labels apart" in study.error()


@pytest.mark.parametrize(
    ("name", "other", "warns"),
    [
        ("Nucleus lateralis (N.p.l)", "Stem", False),
        ("Pulvinar-L", "Pulvinar-M", False),
        ("Arch_l", "Stem", True),
        ("Lateral nucleus L", "Stem", True),
    ],
)
def test_l_for_lateral(study, name, other, warns):
    study.write("labels.tsv", f"index\tname\n1\t{name}\n2\tFan\n7\t{other}\n")
    assert ("may be mirrored" in study.read().warnings) == warns


@pytest.mark.parametrize(("shape", "name"), [((2562, 1, 1), "a.mgh"), ((27307, 1, 6), "a.mgz"), ((642, 1, 1), "a.nii")])
def test_a_surface_as_a_volume(tmp_path, shape, name):
    nib.save(nib.MGHImage(np.ones(shape, "f4"), np.eye(4)), tmp_path / name)
    with pytest.raises(InputError, match="surface's vertices"):
        open_image(tmp_path / name, name)


def test_one_large_slice_is_a_volume(tmp_path):
    nib.save(nifti(np.ones((1024, 64, 1), "u1")), tmp_path / "a.nii")
    assert open_image(tmp_path / "a.nii", "").shape == (1024, 64, 1)


def test_other_formats_are_not_called_damaged(tmp_path):
    nib.freesurfer.write_morph_data(tmp_path / "lh.thickness", np.ones(50))
    (tmp_path / "fa.mif").write_text("mrtrix image\ndim: 2,2,2\nEND\n")
    for name, message in (("lh.thickness", "surface's vertices"), ("fa.mif", "mrconvert")):
        with pytest.raises(InputError, match=message):
            open_image(tmp_path / name, name)


@pytest.mark.parametrize("key", ["image", "mask"])
def test_an_atlas_for_each_subject(study, key):
    study.set_atlas(**{key: "maps/sub-{subject}.nii.gz"})
    assert f"atlas.{key}: The path holds {{subject}}, but one atlas" in study.error()
