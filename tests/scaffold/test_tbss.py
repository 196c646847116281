"""From a TBSS folder to a study, by the draft and by the manual."""

import os
import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
from in_process import make_tables
from manual import blocks
from numpy.testing import assert_allclose
from studies import SHAPE, read_result

from roiqif._problems import InputError
from roiqif.scaffold.study import init_study

PAIRED = [f"P{number}{end}" for number in range(1, 7) for end in ("", "_post")]
IDS = [f"S{number:02}" for number in range(1, 13)]
# Like FSL's, it prints the names on one line, without extensions, sorted by their characters' codes.
IMGLOB = '#!/bin/sh\nfor name; do [ -e "$name" ] && echo "${name%.nii.gz}"; done | LC_ALL=C sort -u | xargs\n'


def two_measures(data, names):
    volumes = {"FA": data.volumes(names), "MD": data.volumes(names, 50)}
    data.tbss(volumes)
    data.people("people.tsv", names)
    return volumes


def assert_each_measure(data, volumes):
    for position, by_name in enumerate(volumes.values()):
        assert_allclose(data.read(position).values[0], data.in_first_roi(by_name.values()))


@pytest.mark.parametrize("names", [PAIRED, [name.replace("_post", "_b") for name in PAIRED], IDS])
def test_each_measure_has_its_order(data, names):
    volumes = two_measures(data, names)
    data.path("tbss/FA/._P1_FA_to_target.nii.gz").touch()
    assert ("MD in another order" in data.init("tbss")) == (names != IDS)
    data.take_all_measures()
    assert_each_measure(data, volumes)


def test_the_manuals_commands_list_each_order(data):
    volumes = two_measures(data, PAIRED)
    data.path("bin/imglob").write_text(IMGLOB)
    data.path("bin/imglob").chmod(0o755)
    (commands,) = [block for block in blocks("docs/inputs.md", "sh") if "imglob" in block]
    environment = os.environ | {"PATH": f"{data.path('bin')}:{os.environ['PATH']}"}
    data.study = data.path("")
    subprocess.run(["sh", "-e", "-c", commands], cwd=data.study, env=environment, check=True)
    init_study(data.study, demo=False)
    rest = "subjects: people.tsv\nmeasures: [FA, MD]\nmodels: {m: {formula: group}}\n"
    data.path("config/config.yaml").write_text(blocks("docs/inputs.md", "yaml")[0] + rest)
    assert_each_measure(data, volumes)


@pytest.mark.parametrize("names", [PAIRED, IDS])
def test_without_its_maps_an_order_is_drafted_only_if_it_is_certain(data, names):
    volumes = two_measures(data, names)
    for file in data.path("tbss/FA").glob("*_MD.nii.gz"):
        file.unlink()
    output = data.init("tbss")
    data.take_all_measures()
    if names == PAIRED:
        assert "12 volumes in config/tbss_order_MD.txt" in output
        with pytest.raises(InputError, match="tbss_order_MD"):
            data.read()
        (data.study / "config/tbss_order_MD.txt").write_text("".join(f"P{k}_post\nP{k}\n" for k in range(1, 7)))
    assert_each_measure(data, volumes)


@pytest.mark.parametrize("lost", ["S03_*", "*"])
def test_maps_that_were_deleted_exclude_nobody(data, lost):
    volumes = two_measures(data, IDS)
    for file in data.path("tbss/FA").glob(lost):
        file.unlink()
    assert "12 volumes in config/tbss_order_FA.txt" in data.init("tbss")
    (data.study / "config/tbss_order_FA.txt").write_text("\n".join(IDS))
    assert_each_measure(data, {"FA": volumes["FA"]})


@pytest.mark.parametrize(
    ("ids", "pattern"),
    [(IDS, "{group}_{id}_dti_FA"), (PAIRED, "{group}-{id}_b1000"), ([name[1:] for name in IDS], "{group}{id}_run1")],
)
def test_names_hold_the_ids(data, ids, pattern):
    names = [pattern.format(group=("HC", "AD")[number % 2], id=name) for number, name in enumerate(ids)]
    volumes = two_measures(data, names)
    data.people("people.tsv", ids)
    assert "names hold the table's IDs" in data.init("tbss")
    data.take_all_measures()
    assert_each_measure(data, volumes)


def test_names_that_share_an_id_are_not_guessed(data):
    names = [f"{group}_{number}" for group in ("HC", "MS") for number in range(1, 7)]
    volumes = two_measures(data, names)
    data.people("people.tsv", range(1, 13))
    assert "write its IDs as the data have them (HC_1, HC_2" in data.init("tbss")
    data.people("people.tsv", names)
    data.edit("^subjects: .*", f"subjects: {data.path('people.tsv')}")
    data.edit(".*adjust: .*", "")
    assert_each_measure(data, {"FA": volumes["FA"]})


@pytest.mark.parametrize("later", ["{}_post", "post_{}"])
def test_a_later_scan_never_stands_in_for_a_missing_one(data, later):
    names = [form.format(f"P{number}") for number in range(1, 7) for form in ("{}", later)]
    data.tbss({"FA": data.volumes(names[1:])})
    data.people("people.tsv", [names[0], *names[2:]])
    assert "may be theirs" in data.init("tbss")
    assert "P1" not in (data.study / "config/tbss_order_FA.txt").read_text().split()


def test_unpadded_ids_in_decorated_names_are_an_error(data):
    data.tbss({"FA": data.volumes([f"HC_{number:03}" for number in range(1, 13)])})
    data.people("people.tsv", range(1, 13))
    data.init("tbss")
    with pytest.raises(InputError, match="zero padding"):
        data.read()


def test_naming_stats_finds_the_whole_folder(data):
    volumes = two_measures(data, IDS)
    shutil.copytree(data.path("tbss"), data.root / "copy")
    shutil.move(data.root / "copy", data.path("tbss/older"))
    assert "Not used: TBSS results in" in data.init("tbss/stats")
    assert_each_measure(data, {"FA": volumes["FA"]})


@pytest.mark.parametrize("tool", ["TBSS", "ENIGMA"])
def test_a_skeletons_draft_runs_once_its_last_lines_are_uncommented(data, tool):
    pytest.importorskip("tfce")
    if tool == "TBSS":
        data.tbss({"FA": data.volumes(IDS)})
    else:
        for name, volume in data.volumes(IDS).items():
            data.image(f"FA_individ/{name}/stats/{name}_masked_FAskel.nii.gz", volume)
    data.people("people.tsv", IDS, Age=[31, 45, 28, 52, 39, 60, 44, 23, 57, 36, 48, 29])
    data.init()
    assert "\ntest: broad " in data.config
    assert "nodes" not in data.config
    data.uncomment_model()
    assert data.config.endswith("\nmodels:\n  main:\n    formula: group\n    adjust: Age\n    tfce: skeleton\n")
    assert data.read().models[0].spec.options.test == "broad"


def test_the_manuals_way_to_tfce_finds_a_planted_effect(data):
    pytest.importorskip("tfce")
    rng = np.random.default_rng(7)
    skeleton = np.zeros(SHAPE, "f4")
    skeleton[1:13, 2:10, 3] = 1
    lesion = np.zeros(SHAPE, bool)
    lesion[2:5, 3:7, 3] = True
    ids = [f"S{number:02}" for number in range(20)]
    noise = 0.02 * rng.normal(size=(20, *SHAPE))
    data.tbss({"FA": {name: skeleton * (0.5 + noise[k] - 0.1 * (k % 2) * lesion) for k, name in enumerate(ids)}})
    data.image("tbss/stats/mean_FA_skeleton_mask.nii.gz", skeleton)
    data.people("people.tsv", ids, age=rng.integers(20, 60, 20))
    data.init("tbss")
    data.edit(r"\Z", blocks("docs/tfce.md", "yaml")[1])
    make_tables(data.study)

    clusters = read_result(data.study, "patients/clusters.tsv")
    assert clusters[["covariate", "sign", "points"]].to_numpy().tolist() == [["group", -1, 12]]
    maps = data.study / "results/patients/maps"
    assert ((nib.load(maps / "group_tfce_corrp.nii.gz").get_fdata() > 0.95) == lesion).all()
    assert (nib.load(maps / "group_tfce.nii.gz").get_fdata()[lesion] < 0).all()
