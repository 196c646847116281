"""Lesion masks, against the same analysis with NaN put in the maps by hand."""

import hashlib
import json
from contextlib import chdir

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_results, make_tables
from nilearn.image import resample_img
from studies import LAS, SHAPE, Study, copied, nifti, shifted, subject_volume

from roiqif.check import check_study, surveyed
from roiqif.pipeline.cache import Cache
from roiqif.pipeline.plan import plan_study
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import open_image
from roiqif.sources.images.lesions import read_lesion

PATTERN = "lesions/{subject}.nii.gz"


def lesion(number):
    mask = np.zeros(SHAPE, np.uint8)
    mask[1:5, 2 : 3 + number % 3, 2 : 4 + number % 4] = 1
    return mask


def save_mask(study, subject, mask, affine=LAS):
    (study.root / "lesions").mkdir(exist_ok=True)
    nib.save(nifti(mask, affine), study.root / f"lesions/{subject}.nii.gz")


def put_under_masks(study, value):
    for subject, mask in study.masks.items():
        nib.save(nifti(np.where(mask, np.float32(value), subject_volume(int(subject)))), study.map(subject))


@pytest.fixture
def lesioned(study):
    """Six of the seven patients have a mask, and wild values under it."""
    study.masks = {subject: lesion(int(subject)) for subject in study.ids[1:12:2]}
    for subject, mask in study.masks.items():
        save_mask(study, subject, mask)
    put_under_masks(study, 40)
    study.configure(lesions=PATTERN)
    study.set_model(formula="group", adjust="age", paper=False)
    return study


def test_each_scan_has_its_volume_and_a_lesion_is_no_fault(lesioned):
    reading = lesioned.read()
    expected = [0.008 * np.sum(lesioned.masks.get(subject, 0)) for subject in lesioned.ids]
    np.testing.assert_allclose(reading.quality.screen.lesion_ml, expected)
    np.testing.assert_array_equal(reading.quality.screen.lesion_count, sum(lesioned.masks.values()))
    assert not reading.quality.screen.warnings


def test_results_are_those_of_maps_with_nan_put_in_by_hand(lesioned, tmp_path):
    lesioned.set_model(formula="group", adjust="age", tfce="volume")
    fine = LAS @ nib.affines.from_matvec(np.eye(3) / 2, np.full(3, -0.25))
    flipped = nifti(np.kron(lesioned.masks["004"], np.ones((2, 2, 2), np.uint8)), fine).slicer[::-1]
    save_mask(lesioned, "004", np.asarray(flipped.dataobj), flipped.affine)
    by_hand = copied(lesioned, tmp_path / "by hand")
    put_under_masks(by_hand, np.nan)
    by_hand.configure(lesions=None, min_coverage=0.5, max_missing=0.5)
    make_tables(lesioned.root)
    make_tables(by_hand.root)

    ours, theirs = lesioned.files(), by_hand.files()
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name]] == ["provenance.json"]
    assert lesioned.result("qc/rois.tsv").filled[0] > 100
    mask = (lesioned.root / "lesions/004.nii.gz").read_bytes()
    assert json.loads(ours["provenance.json"])["sha256"]["lesions/004.nii.gz"] == hashlib.sha256(mask).hexdigest()


def test_a_stack_and_a_measure_that_a_scan_lacks(lesioned):
    expected = lesioned.read()
    volumes = [nib.load(lesioned.map(subject)).get_fdata(dtype=np.float32) for subject in lesioned.ids]
    for subject in set(lesioned.ids) - {"002"}:
        nib.save(nifti(subject_volume(int(subject) + 50)), lesioned.root / f"maps/{subject}_MD.nii")
    lesioned.save_stack(volumes[::-1], lesioned.ids[::-1])
    lesioned.configure(measures={"FA": None, "MD": {"images": "maps/{subject}_MD.nii"}})
    lesioned.read().assert_same(expected)
    np.testing.assert_array_equal(lesioned.read(1).quality.screen.lesion_ml, expected.quality.screen.lesion_ml)


@pytest.mark.parametrize("size", [0.7, 3.1])
def test_an_oblique_mask_is_resampled_as_by_nilearn(tmp_path, size):
    turn = nib.eulerangles.euler2mat(0.3, -0.2, 0.1)
    mask = np.zeros((20, 22, 18), np.uint8)
    mask[2:-2, 3:-2, 2:-3] = np.random.default_rng(0).random((16, 17, 13)) < 0.5
    image = nifti(mask, nib.affines.from_matvec(size * turn, -size * turn @ [9.37, 10.11, 8.23]))
    nib.save(image, tmp_path / "mask.nii")
    facts, covered = read_lesion(open_image(tmp_path / "mask.nii", ""), "001", Grid(SHAPE, LAS), {})
    expected = resample_img(image, LAS, SHAPE, "nearest").get_fdata() > 0
    assert expected.sum() > 50
    assert (covered != expected).mean() < 0.006  # ties are those within 0.001 voxels, along any of three axes
    assert facts.millilitres == pytest.approx(mask.sum() * size**3 / 1000, rel=1e-5)


def test_a_changed_mask_rereads_only_its_batch(tmp_path):
    study = Study(tmp_path, n=34)
    study.configure(lesions=PATTERN)

    def planned():
        survey = surveyed(study.root)
        return survey, {job.name for job in plan_study(survey, Cache(tmp_path), {}).of_rule("extract")}

    for subject in ("002", "030"):
        save_mask(study, subject, lesion(1))
    survey, before = planned()
    save_mask(study, "030", lesion(2))
    with chdir(study.root):
        assert survey.changed_files() == ["lesions/030.nii.gz"]
    assert (len(before), len(planned()[1] - before)) == (3, 1)


def test_check_counts_the_masks_in_each_group(lesioned, capsys):
    check_study(lesioned.root, headers_only=True)
    said = capsys.readouterr().out
    assert "6 had a mask, and 8 had none" in said
    assert "Lesion masks by group: control (0 with, 7 without), patient (6 with, 1 without)." in said


def test_masks_that_cannot_be_right_are_refused(lesioned):
    save_mask(lesioned, "002", lesion(2), shifted(LAS, 60))
    save_mask(lesioned, "004", 1 - lesion(4))
    error = lesioned.error()
    assert "002.nii.gz, subject 002: The lesion mask lies outside the brain: 0% of it" in error
    assert "004.nii.gz, subject 004: The lesion mask covers most of the brain" in error
    (lesioned.root / "lesions/006.nii.gz").rename(lesioned.root / "lesions/6.nii.gz")
    assert "matches '6' but for its zero padding" in lesioned.error()
    lesioned.configure(lesions="masks/{subject}.nii.gz")
    assert "No scan has a mask" in lesioned.error()
    lesioned.configure(lesions="lesions/002.nii.gz")
    assert "does not contain {subject}" in lesioned.error()


def test_the_brain_is_where_the_maps_have_values_even_on_a_skeleton(lesioned):
    skeleton = np.zeros(SHAPE, bool)
    skeleton[:, :7, [0, 7]] = skeleton[[3, 10], :7] = True
    lesioned.save_maps(lambda volume: nifti(volume * skeleton))
    between, beyond = np.zeros((2, *SHAPE), np.uint8)
    between[6:8, 2:5, 3:5] = beyond[6:8, 10:, 3:5] = 1
    save_mask(lesioned, "002", between)
    assert "outside the brain" not in lesioned.read().warnings
    save_mask(lesioned, "002", beyond)
    assert "subject 002: The lesion mask lies outside the brain" in lesioned.error()


def test_doubtful_masks_are_warned_of(lesioned):
    save_mask(lesioned, "002", 0 * lesion(2))
    save_mask(lesioned, "004", np.where(lesion(4), 0.9, 0.2).astype(np.float32))
    save_mask(lesioned, "099", lesion(1))
    reading = lesioned.read()
    assert "subject 002: The lesion mask is empty" in reading.warnings
    assert "subject 004: The lesion mask holds fractions" in reading.warnings
    assert "not in the subject table: 099" in reading.warnings
    assert reading.quality.screen.lesion_ml[3] == pytest.approx(0.008 * lesion(4).sum())


def test_profiles_are_refused_with_a_remedy_that_works(study):
    nodes = study.profiles()
    nodes.loc[nodes.subjectID.isin(study.ids[:5]) & (nodes.nodeID < 4), "fa"] = np.nan
    study.write("nodes.csv", nodes.to_csv(index=False))
    study.configure(lesions=PATTERN)
    assert "lesions applies only to images" in study.error()
    study.configure(lesions=None, max_missing=0.5)
    assert study.read().rois.filled.tolist() == [20, 20, 20]
    study.configure(max_missing=5)
    assert "max_missing must be a share from 0 to 0.5, not 5" in study.error()


def test_limits_that_are_given_still_hold(lesioned):
    lesioned.configure(max_missing=0.1)
    rois = lesioned.read().rois
    assert rois.dropped_often_missing[0] > 0
    pd.testing.assert_series_equal(rois.n, pd.Series([14] * 3, name="n"))


@pytest.mark.slow
def test_the_pages_show_the_overlap_and_the_scans_at_each_point(lesioned):
    make_results(lesioned.root, "all")
    pages = {name: content.decode() for name, content in lesioned.files().items() if name.endswith(".html")}
    index = pages.pop("index.html")
    assert "Where the lesions of 6 subjects overlap" in index
    assert "missing in more than 50% of the remaining subjects" in index
    assert index.count("6 had a mask, and 8 had none") == 2  # once in the methods
    assert sum("The analysed voxels have 8 to 14 of 14 subjects" in page for page in pages.values()) == 1
