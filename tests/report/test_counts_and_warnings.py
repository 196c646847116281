"""The pages count who was analysed, and an ROI's page can be read alone."""

import re

import numpy as np
import pytest
from in_process import make_results, make_tables
from referee import fa, people, write_profiles
from studies import NAMES, SHAPE, nifti
from web_pages import Page

from roiqif._problems import Problem
from roiqif.report import views

pytestmark = pytest.mark.slow


def text_of(study, page):
    return Page(study.root / "results" / page).text


def test_counts_are_of_the_subjects_who_were_analysed(study):
    table = people(40)
    table.loc[:3, "age"] = np.nan  # 36 are in the model
    hook = fa(table, "0.05 * patient")
    hook[3:6] = np.nan  # 34 have some tract
    loop = hook + np.random.default_rng(0).normal(0, 0.001, hook.shape)
    loop[6:9] = np.nan  # and 31 have this one
    write_profiles(study, table, {"Hook": hook, "Loop": loop})
    study.set_model(formula="group", adjust="age", tfce="skeleton", fpca="sample")
    terminal = make_results(study.root, "all")

    index = text_of(study, "index.html")
    assert "Analysed: 34 subjects in model m. The whole study has 40 subjects" in index
    for text in (terminal, index):
        assert "Model m (34 subjects)" in text
        assert re.findall(r"(\w+): FA is .* This tract was analysed in (\d+) subjects", text) == [("Loop", "31")]
        assert "By TFCE over 40 nodes in 31 subjects" in text
    assert "Subjects left out for low coverage: 2." in text_of(study, "m/rois/Hook.html")
    assert "Left out of this ROI: 004, 005." in text_of(study, "m/rois/Hook.html")


def test_each_measure_has_its_own_count(study):
    nodes = study.profiles()
    nodes["md"] = np.where(nodes.subjectID < "003", np.nan, nodes.fa[::-1])
    study.write("nodes.csv", nodes.to_csv(index=False))
    study.configure(measures={"FA": None, "MD": None})
    study.set_model(formula="group", fpca="sample")
    assert "Model m (FA: 14 subjects; MD: 12 subjects):" in make_tables(study.root)


def test_a_page_has_the_warnings_that_bear_on_its_roi(study, monkeypatch):
    study.write("labels.tsv", "index\tname\n" + "".join(f"{v}\t{n}\n" for v, n in (NAMES | {9: "Extra"}).items()))
    study.set_model(formula="group + age", fpca="sample")
    after_fitting = [
        Problem("m", "Only in the second.", "", rois=(2,), hypotheses=("age",)),
        Problem("m", "In all of them.", "", hypotheses=("group",)),
    ]
    monkeypatch.setattr(views, "warnings_after_fitting", lambda *_: after_fitting)
    make_results(study.root, "all")

    pages = sorted((study.root / "results/m/rois").iterdir())
    for page, is_second in zip(pages, (False, True, False), strict=True):
        assert "other names are wrong too" in Page(page).text
        group, age = re.findall(r'<section class="verdict.*?</section>', page.read_text(), re.DOTALL)
        assert ("In all of them." in group, "In all of them." in age) == (True, False)
        assert ("Only in the second." in group, "Only in the second." in age) == (False, is_second)
        assert ("Only in the second." in Page(page).text) == is_second


def test_an_roi_of_one_voxel_has_no_ends(study):
    labels = np.zeros(SHAPE, np.int16)
    labels[2, 2, 2] = 1
    study.save_atlas(nifti(labels))
    study.configure(atlas="atlas.nii.gz")
    is_patient = iter(study.table.group == "patient")
    study.save_maps(lambda volume: nifti(volume - np.float32(0.2 * next(is_patient))))
    study.set_model(formula="group")
    assert "most clearly at x = 9, y = −7, z = −5 mm." in make_tables(study.root)
