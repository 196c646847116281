"""Which files, tables and people a draft takes. Each draft is followed to the numbers."""

import re
import shutil

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from studies import CHECKOUT, atlas_volume

from roiqif._problems import InputError

IDS = [f"{number:02}" for number in range(1, 13)]
EVERYONE = range(12)
QSIRECON = "qsirecon-PYAFQ/sub-{0}/dwi/sub-{0}_space-T1w_dwimap/"


def own_profiles(data, pattern, ids=IDS):
    for name in ids:
        data.table(pattern.format(name), data.nodes(int(name) - 1))


def fa_maps(data, pattern):
    volumes = data.volumes(IDS)
    for name, volume in volumes.items():
        data.image(pattern.format(name), volume)
    return data.in_first_roi(volumes.values())


def tractometry(data, pattern, factor=1, ids=IDS):
    for name in ids:
        profile = factor * data.profile(int(name) - 1)
        data.table(pattern.format(name), {"AF_left": profile, "CC_1": profile**2}, ";")


@pytest.mark.parametrize("in_combined", [IDS[6:], IDS])
def test_a_combined_table_that_is_out_of_date_is_not_used(data, in_combined):
    data.people("participants.tsv", IDS)
    own_profiles(data, "afq/sub-{0}/ses-1/sub-{0}_ses-1_desc-profiles_dwi.csv")
    data.combined("afq/tract_profiles.csv", in_combined, start=70)
    data.combined("afq/afq_browser/AFQ-browser/client/data/nodes.csv", IDS[:4])
    data.people("afq/afq_browser/subjects.csv", IDS[:4])
    output = data.init("afq")
    assert ("tract_profiles.csv lacks sub-01" in output) == (in_combined != IDS)
    assert "afq_browser" not in output
    data.assert_profiles(EVERYONE)


@pytest.mark.parametrize("in_combined", [IDS, IDS[1:]])
def test_a_combined_table_with_more_people_is_used_or_offered(data, in_combined):
    data.people("participants.tsv", IDS)
    own_profiles(data, "afq/sub-{0}/sub-{0}_profiles.csv", IDS[:3])
    data.combined("afq/tract_profiles.csv", in_combined)
    output = data.init()
    assert "exclude" not in data.config
    if in_combined == IDS:
        data.assert_profiles(EVERYONE)
    else:
        assert "profiles: several could be meant" in output


@pytest.mark.parametrize(
    ("in_data", "in_table"), [("{:02}", "{}"), ("{:03}", "{}"), ("K{:02}", "k{:02}"), ("K-{:02}", "K_{:02}")]
)
def test_ids_in_another_spelling_are_not_excluded(data, in_data, in_table):
    ids = [in_data.format(number) for number in range(1, 13)]
    data.combined("tract_profiles.csv", ids)
    data.people("participants.tsv", [in_table.format(number) for number in range(1, 13)])
    assert "Write the IDs alike" in data.init()
    assert "exclude" not in data.config
    with pytest.raises(InputError, match="Write the IDs alike"):
        data.read()
    data.people("participants.tsv", ids)
    data.assert_profiles(EVERYONE)


@pytest.mark.parametrize(
    "trace", ["afq/sub-13/dwi/sub-13_tractography.trk", "batch2/13_nodes.csv", "afq/older", "typo"]
)
def test_someone_who_may_have_data_is_left_to_the_user(data, trace):
    data.people("participants.tsv", [*IDS, "13"])
    data.combined("afq/nodes.csv", [*IDS, "l3"] if trace == "typo" else IDS)
    if trace == "afq/older":
        data.combined("afq/older/nodes.csv", ["13"])
    elif trace != "typo":
        data.path(trace).touch()
    assert "exclude: the drafted files lack 13." in data.init("afq")
    with pytest.raises(InputError, match="subject 13"):
        data.read()
    data.uncomment("exclude:")
    data.assert_profiles(EVERYONE)


def test_someone_with_only_an_anatomical_scan_is_excluded(data):
    data.people("participants.tsv", [*IDS, "13"])
    data.combined("afq/nodes.csv", IDS)
    data.path("sub-13/anat/sub-13_T1w.nii.gz").touch()
    data.path("sub-01/ses-13/dwi/sub-01_ses-13_dwi.nii.gz").touch()
    assert "1 subject without data" in data.init()
    data.assert_profiles(EVERYONE)


def test_naming_one_subjects_folder_drafts_them_all(data):
    data.people("participants.tsv", IDS)
    own_profiles(data, "afq/sub-{0}/sub-{0}_profiles.csv")
    data.init("afq/sub-03")
    data.assert_profiles(EVERYONE)


def test_the_folder_that_was_named_comes_first(data):
    data.people("subjects.csv", IDS)
    data.combined("nodes.csv", IDS)
    data.combined("older/nodes.csv", IDS, start=40)
    data.table("network/nodes.csv", {"label": ["a"], "degree": [3]})
    assert f"results in {data.path('older')}. For those, name that folder" in data.init()
    data.assert_profiles(EVERYONE)
    shutil.rmtree(data.study)
    data.init("older")
    data.assert_profiles(range(40, 52))


def test_of_two_tools_in_one_folder_the_others_keys_are_given(data):
    data.people("participants.tsv", IDS)
    data.combined("nodes.csv", IDS)
    expected = fa_maps(data, "sub-{0}/sub-{0}_space-MNI152NLin6Asym_FA.nii.gz")
    output = data.init()
    data.assert_profiles(EVERYONE)
    keys = dict(re.findall(r"(?m)^  (images|atlas\.image): (.*)", output))
    data.edit("^profiles: .*", f"images: {keys['images']}\natlas:\n  image: {keys['atlas.image']}")
    assert_allclose(data.read().values[0], expected)


def test_qsirecons_pyafq_by_the_draft_and_by_the_manual(data):
    data.people("participants.tsv", IDS)
    own_profiles(data, QSIRECON + "sub-{0}_desc-profiles_tractography.csv")
    fa_maps(data, QSIRECON + "models/sub-{0}_model-dti_param-fa_dwimap.nii.gz")
    assert "Not used" not in data.init()
    data.assert_profiles(EVERYONE)
    path = re.search(r"`(qsirecon-PYAFQ/.*)`", (CHECKOUT / "docs/input-rules.md").read_text())[1]
    data.edit("^profiles: .*", f"profiles: {data.path('')}/{path}")
    data.assert_profiles(EVERYONE)


@pytest.mark.parametrize("folder", ["sub-{0}_space-T1w_dwimap", "space-ACPC", "native"])
def test_a_folders_name_can_put_maps_in_the_subjects_space(data, folder):
    fa_maps(data, "sub-{0}/" + folder + "/sub-{0}_FA.nii.gz")
    assert "FA in a standard space" in data.init(status=1)


def test_an_atlas_must_be_in_the_maps_space(data):
    data.people("participants.tsv", IDS)
    expected = fa_maps(data, "derivatives/a-long-name/sub-{0}/space-MNI152NLin2009cAsym/sub-{0}_param-fa_dwimap.nii.gz")
    others = ["sub-01/dwi/sub-01_space-T1w_dseg", "sub-01/sub-01_dseg", "space-T1w/a_dseg", "tpl-MNIInfant_dseg"]
    for name in others:
        data.image(f"{name}.nii.gz", np.roll(atlas_volume(), 1))
    data.image("atlases/atlas-A_space-MNI152NLin2009cAsym_dseg.nii.gz", atlas_volume())
    data.init()
    assert "atlas-A" in yaml.safe_load(data.config)["atlas"]["image"]
    assert_allclose(data.read().values[0], expected)


def test_one_atlas_names_do_not_go_to_another(data):
    fa_maps(data, "sub-{0}/sub-{0}_space-MNI_FA.nii.gz")
    for name in "ab":
        data.image(f"{name}_dseg.nii.gz", atlas_volume())
    data.table("a_dseg.tsv", {"index": [1], "name": ["Arc"]})
    data.init()
    assert yaml.safe_load(data.config)["atlas"] is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        "Tractometry_{0}_%s.csv",
        "Tractometry_%s_{0}.csv",
        "%s/{0}_tractometry.csv",
        "{0}/tractseg_output/Tractometry_%s.csv",
        "{0}/%s/Tractometry.csv",
        "sub-{0}/ses-1/sub-{0}_ses-1_%s_tractometry.csv",
        "sub-{0}_desc-%s_tractometry.csv",
    ],
)
def test_tractsegs_measure_is_taken_from_the_path(data, pattern):
    data.people("participants.tsv", IDS)
    for measure, factor in (("FA", 1), ("MD", 0.002), ("myelin", 3)):
        tractometry(data, pattern % measure, factor)
    data.table("tractometry_result.png.csv", {"bundle": ["AF_left"], "alphaFWE": [0.01], "t_value": [2]})
    assert "Its measures are FA, MD, myelin." in data.init()
    data.take_all_measures()
    data.assert_profiles(EVERYONE)
    data.assert_profiles(EVERYONE, measure=1, factor=0.002)


@pytest.mark.parametrize("pattern", ["{0}/Tractometry_MD.csv", "tractseg_MD/Tractometry_{0}.csv"])
def test_tractsegs_only_measure_need_not_be_fa(data, pattern):
    data.people("participants.tsv", IDS)
    tractometry(data, pattern, 0.002)
    data.init()
    assert "\nmeasure: MD\n" in data.config
    data.assert_profiles(EVERYONE, factor=0.002)


@pytest.mark.parametrize("pattern", ["%s/{0}/Tractometry.csv", "%s/Tractometry_{0}.csv"])
def test_a_folder_for_each_diagnosis_is_no_measure_and_no_subject(data, pattern):
    data.people("participants.tsv", IDS)
    tractometry(data, pattern % "AD", ids=IDS[:6])
    tractometry(data, pattern % "CN", ids=IDS[6:])
    data.init()
    assert "\nmeasure: FA\n" in data.config
    data.assert_profiles(EVERYONE)


def test_participants_come_first_and_the_other_tables_are_listed(data):
    data.people("participants.tsv", IDS)
    deep = "derivatives/qsirecon/derivatives/afq"
    data.combined(f"{deep}/nodes.csv", IDS)
    scores = [97, 104, 88, 121, 110, 93, 101, 115, 99, 84, 108, 112]
    data.table("phenotype/iq.tsv", {"participant_id": IDS[::-1], "iq": scores[::-1]})
    data.table(f"{deep}/group_dwi.tsv", {"participant_id": IDS, "motion": np.arange(12) / 10})
    data.table("phenotype/trials.tsv", {"participant_id": IDS * 2, "time": range(24)})
    output = data.init(deep)
    others = [str(data.path(name)) for name in (f"{deep}/group_dwi.tsv", "phenotype/iq.tsv")]
    assert all(f"\n  {path}\n" in output for path in others)
    assert f"several rows per subject: {data.path('phenotype/trials.tsv')}" in output
    data.assert_profiles(EVERYONE)
    data.uncomment("tables:")
    assert yaml.safe_load(data.config)["tables"] == others
    data.edit("formula: group", "formula: iq")
    assert_allclose(np.diff(data.read().models[0].design.matrix[:, 1]), np.diff(scores))


@pytest.mark.parametrize(("near", "is_offered"), [("dwi_qc.csv", False), ("snr.csv", True)])
def test_a_nearer_table_never_hides_the_one_above(data, near, is_offered):
    data.people("demographics.csv", IDS)
    data.combined("afq/nodes.csv", IDS)
    data.table(f"afq/{near}", {"subject": IDS, "snr": range(12)})
    assert ("subjects: several could be meant" in data.init("afq")) == is_offered
    if is_offered:
        data.uncomment(f"subjects: {data.path('demographics.csv')}")
        data.edit(".*adjust: .*", "")
    data.assert_profiles(EVERYONE)


def test_a_questionnaires_sessions_are_not_the_visits(data):
    data.people("participants.tsv", IDS)
    data.table("phenotype/mood.tsv", {"participant_id": IDS * 2, "session_id": np.repeat([1, 9], 12), "mood": 3})
    for visit in (1, 2):
        own_profiles(data, f"afq/sub-{{0}}/ses-{visit}/sub-{{0}}_ses-{visit}_profiles.csv")
    data.init()
    assert "\nvisits: sessions.tsv\n" in data.config
    assert re.search(r"# tables: .*mood\.tsv", data.config)


@pytest.mark.parametrize("tool", ["pyAFQ", "TractSeg"])
def test_a_draft_of_profiles_suggests_nodes(data, tool):
    data.people("participants.tsv", IDS)
    if tool == "pyAFQ":
        data.combined("nodes.csv", IDS)
    else:
        tractometry(data, "{0}/Tractometry.csv")
    data.init()
    assert "\ntest: broad " in data.config
    assert "tfce" not in data.config
    data.uncomment("nodes: [3, 26]")
    assert_allclose(data.read().values[0], [data.profile(number)[3:27] for number in EVERYONE], rtol=1e-6)
