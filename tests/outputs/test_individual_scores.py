"""The key `individuals`, from a study's files to its tables and maps."""

import nibabel as nib
import numpy as np
import pytest
import statsmodels.api as sm
from in_process import make_results, make_tables
from studies import Patients, Visits, atlas_volume, nifti


@pytest.fixture
def patients(tmp_path):
    return Patients(tmp_path)


def statsmodels_t(values, ages, rows, scan):
    found = sm.OLS(values[rows], sm.add_constant(ages[rows])).fit().get_prediction([1, ages[scan]])
    return (values[scan] - found.predicted_mean[0]) / found.se_obs[0]


def test_tables_and_maps_with_a_lesion(patients):
    lesion = np.zeros(atlas_volume().shape, np.uint8)
    lesion[9, 2:8, 2:6] = 1
    (patients.root / "lesions").mkdir()
    nib.save(nifti(lesion), patients.root / "lesions/024.nii.gz")
    patients.configure(lesions="lesions/{subject}.nii.gz")
    assert "FA against 21 controls: 1 of 3 other subjects flagged" in make_tables(patients.root)
    scans, rois = patients.result("individuals/scans.tsv"), patients.result("individuals/rois.tsv")
    assert list(scans) == ["subject", "visit", "control", "deviation", "p", "note"]
    assert list(rois) == ["subject", "visit", "roi", "name", "mean", "expected", "t", "deviation", "p_fwer", "note"]
    assert scans.control.sum() == 21
    assert scans.p.iloc[-1] == pytest.approx(1 / 22)
    (flagged,) = rois.query("subject == '024' and p_fwer <= 0.05").itertuples()
    assert (flagged.name, flagged.note) == ("Tract L", "Scored at 72 of 96 voxels.")

    volumes, ages = np.array(patients.volumes, float), patients.table.age.to_numpy()
    t_map = nib.load(patients.root / "results/individuals/maps/024_t.nii.gz").get_fdata()
    assert t_map[10, 3, 4] == pytest.approx(statsmodels_t(volumes[:, 10, 3, 4], ages, np.arange(21), 23))
    np.testing.assert_array_equal(t_map != 0, (atlas_volume() > 0) & (lesion == 0))
    assert flagged.deviation == pytest.approx(np.abs(t_map[10:13, 2:8, 2:6]).mean())
    means = volumes[:, atlas_volume() == 1].mean(axis=1)
    assert rois.t[0] == pytest.approx(statsmodels_t(means, ages, np.arange(1, 21), 0))


def test_visits_and_relatives_count_once_and_few_controls_give_no_p(tmp_path):
    study = Visits(tmp_path)
    study.configure(models=None, family_column="family", individuals={"controls": {"age": "< 200", "site": "b"}})
    assert "There are 9 unrelated controls" in make_tables(study.root)
    rois = study.result("individuals/rois.tsv").query("roi == 1")
    assert rois.p_fwer.isna().all()
    assert study.result("individuals/scans.tsv").p.isna().all()
    scans = study.visits.merge(study.table).assign(mean=study.in_roi(1).mean(axis=1, dtype=float))
    counted = scans.query("site == 'b'").drop_duplicates("family")
    for scan, t in zip(scans.itertuples(), rois.t, strict=True):
        others = counted["mean"][counted.family != scan.family]
        assert t == pytest.approx((scan.mean - others.mean()) / others.std() / np.sqrt(1 + 1 / len(others)))


def test_people_unlike_the_controls_are_warned_of(patients):
    patients.table["site"] = ["a", "b"] * 11 + ["c", "a"]
    patients.set_cell(21, "age", 90)
    patients.set_cell(0, "age", "")
    patients.configure(individuals={"controls": {"group": "control"}, "adjust": "age + site"})
    output = make_tables(patients.root)
    assert "individuals, subject 022: The value of age lies outside the controls' range" in output
    assert "individuals, subject 023: No control has site 'c'" in output
    scans = patients.result("individuals/scans.tsv").set_index("subject")
    assert scans.index[scans.deviation.isna()].tolist() == ["001", "023"]
    assert scans.note["001"] == "Not scored: no value for age."
    assert "extrapolated" in scans.note["022"]


def test_an_abnormal_patient_is_not_said_to_be_on_the_wrong_scale(patients):
    nib.save(nifti(patients.volumes[-1] / 2), patients.map("024"))
    warnings = patients.read().warnings
    assert "may be the illness itself" in warnings
    assert "scale" not in warnings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"adjust": "global_mean()"}, "would hide a person"),
        ({"adjust": "age:s"}, "'s' is a location"),
        ({"adjust": "agee"}, "individuals: 'agee' is neither"),
        ({"controls": {"group": "controll"}}, "individuals, controls"),
        ({"controls": {"group": "patient"}}, "Too few unrelated controls"),
        ({"adjsut": "age"}, "Did you mean 'adjust'?"),
    ],
)
def test_refusals(patients, settings, words):
    patients.configure(individuals=patients.config["individuals"] | settings)
    assert words in patients.error()


def test_the_folders_name_is_reserved_only_beside_the_key(patients):
    patients.configure(models={"Individuals": {"formula": "age"}})
    assert "Rename the model" in patients.error()
    patients.configure(individuals=None)
    assert len(patients.read().models) == 1


def test_the_pages_use_the_users_words(patients):
    group = {"name": "Diagnosis", "levels": {"patient": "<ALS>"}}
    patients.configure(display={"group": group, "age": {"name": "age at the scan"}})
    make_results(patients.root, "all")
    index, person = (patients.files()[name].decode() for name in ("index.html", "individuals/people/024.html"))
    assert "diagnosis: &lt;ALS&gt;" in index
    assert "group: patient" not in index
    assert "predict from age at the scan." in person
