"""Asymmetry, against the same analysis prepared by hand."""

import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from in_process import make_results
from numpy.testing import assert_allclose
from referee import NODES, write_profiles
from scipy import stats
from studies import Study, add_md, atlas_volume, nifti, subject_volume

from roiqif.check import check_study, checked
from roiqif.cli import main
from roiqif.inference.asymmetry import side_values
from roiqif.inference.missing import clean

N = 24
TABLE = pd.DataFrame({"id": [f"{i:03}" for i in range(N)], "group": np.resize(["control", "patient"], N)})
PATIENT = (TABLE.group == "patient").to_numpy()
FEW = {"permutations": 99}


def sided(seed=0):
    """The CST is higher on the left, and less so in patients. One scan lacks a node, and another a tract."""
    rng = np.random.default_rng(seed)
    names = ("Left CST", "Right CST", "Callosum", "SLF_L", "SLF_R")
    tracts = {name: np.linspace(0.35, 0.6, len(NODES)) + rng.normal(0, 0.01, (N, len(NODES))) for name in names}
    tracts["Left CST"] += 0.04 - 0.02 * PATIENT[:, None]
    tracts["SLF_L"][3, 5] = np.nan
    tracts["SLF_R"][4] = np.nan
    return tracts


def warnings_of(study):
    with checked(study.root) as found:
        return "\n".join(map(str, found.warnings()))


@pytest.mark.parametrize("kind", ["difference", "index"])
def test_profiles_give_the_numbers_of_differences_made_by_hand(study, tmp_path, kind):
    tracts = sided()
    write_profiles(study, TABLE, tracts)
    models = {"zero": {"formula": 1} | FEW, "groups": {"formula": "group", "tfce": "skeleton", "paper": False} | FEW}
    study.configure(models={name: model | {"asymmetry": kind} for name, model in models.items()})
    said = make_results(study.root)

    by_hand = Study(tmp_path / "by hand", n=2)
    sides = {"CST": (tracts["Left CST"], tracts["Right CST"]), "SLF": (tracts["SLF_L"], tracts["SLF_R"])}
    made = {name: (a - b) / ((a + b) / 2 if kind == "index" else 1) for name, (a, b) in sides.items()}
    write_profiles(by_hand, TABLE, made)
    by_hand.write("nodes.csv", (by_hand.root / "nodes.csv").read_text().replace(",fa\n", ",ai\n"))
    by_hand.configure(models=models, measure="ai", zeros="data")
    make_results(by_hand.root)
    tables = [f"{model}/{name}.tsv" for model in models for name in ("tests", "estimates", "effects", "peaks")]
    for name in [*tables, "groups/tfce.tsv"]:
        pd.testing.assert_frame_equal(study.result(name), by_hand.result(name), rtol=1e-5)

    assert "Left out, for having no partner: Callosum." in said
    assert "That is, FA is higher on the left." in said
    assert "shift towards higher FA on the right, relative to the other side, in patient." in said
    assert "opposite directions" not in said
    assert json.loads(study.files()["provenance.json"])["pairs"]["CST"] == ["Left CST", "Right CST"]


@pytest.mark.slow
def test_images_are_compared_in_bins_and_the_pages_say_so(study):
    """Both labels are longest along y. The right one reaches two voxels farther, which are not compared."""
    labels = np.zeros_like(atlas_volume())
    labels[2:4, 0:11, 3:5], labels[10:12, 0:9, 3:5], labels[6:8, 3:10, 6:9] = 1, 2, 7
    study.save_atlas(nifti(labels))
    add_md(study)
    zero = {"formula": 1, "asymmetry": "difference"} | FEW
    plain = {"like": "groups", "asymmetry": None, "paper": False}
    study.configure(models={"zero": zero, "groups": {"like": "zero", "formula": "group"}, "plain": plain})
    make_results(study.root, "all")

    volumes = np.array([subject_volume(number) for number in range(1, 15)], float)
    bins = np.floor(2 * np.arange(12) / 2.5 + 0.5)  # of each slice of 2 mm
    in_bin = [(bins == each)[None, :, None] for each in np.unique(bins[:9])]
    left, right = (np.array([volumes[:, (labels == side) & slab].mean(axis=1) for slab in in_bin]) for side in (2, 1))
    differences = (left - right).mean(axis=0)
    (mean,) = study.result("zero/FA/estimates.tsv").query("method == 'mean'").itertuples()
    assert (mean.roi, mean.name) == ("Tract", "Tract")
    assert_allclose(mean.estimate, differences.mean(), rtol=1e-5)
    assert_allclose(study.result("zero/FA/effects.tsv").d, stats.ttest_1samp(differences, 0).statistic / 14**0.5, 1e-5)
    effect = nib.load(study.root / "results/zero/FA/maps/Intercept_effect.nii.gz").get_fdata()
    assert_allclose(effect[[2, 11], 0, 3], (left - right)[0].mean(), rtol=1e-5)
    assert not effect[:, 10].any()

    files = {name: content.decode() for name, content in study.files().items() if name.endswith(".html")}
    assert "counts as asymmetry" in files["zero/rois/Tract.html"]
    assert "they cancel" in files["groups/rois/Tract.html"]
    for words in ("no partner: Pédoncule", "MD asymmetry", "not set side by side", 'href="zero/rois/Tract.html"'):
        assert words in files["index.html"]
    assert "plain/FA/comparison.tsv" not in study.files()


def test_a_gap_in_a_bin_does_not_bring_in_the_anatomy():
    values = np.array([0.2, 0.4, 0.9, 0.5, 0.6, 0.7]) + np.linspace(-0.01, 0.01, 41)[:, None]
    gappy = values.copy()
    gappy[20, 2] = gappy[0, 3:5] = np.nan
    expected = np.column_stack([values[:, :3].mean(axis=1), values[:, 3:].mean(axis=1)])
    expected[0, 1] = np.nan
    assert_allclose(side_values(clean(gappy, "data", 0.5), np.repeat([0, 1], 3), 2), expected)


def test_sides_that_run_opposite_ways_or_lack_a_partner_are_warned_of(study, capsys):
    tracts = sided()
    write_profiles(study, TABLE, tracts | {"SLF_R": tracts["SLF_R"][:, ::-1], "ILF L": tracts["Callosum"] + 0.1})
    study.set_model(formula="group", asymmetry="difference")
    check_study(study.root, headers_only=False)
    said = capsys.readouterr().out
    assert "The two sides of SLF seem to run in opposite directions" in said
    assert "No partner on the other side was found for ILF L." in said
    assert "2 pairs. The FA asymmetry is left minus right" in said


def test_sides_with_other_nodes_are_warned_of(study):
    write_profiles(study, TABLE, sided())
    nodes = pd.read_csv(study.root / "nodes.csv", dtype=str).query("not (tractID == 'SLF_L' and nodeID == '19')")
    study.write("nodes.csv", nodes.to_csv(index=False))
    study.set_model(formula=1, asymmetry="difference")
    assert "The sides of SLF have different nodes" in warnings_of(study)


def test_the_index_needs_positive_values(study):
    tracts = sided()
    tracts["SLF_L"][0, 0] = -0.1
    write_profiles(study, TABLE, tracts)
    study.set_model(formula=1, asymmetry="index")
    assert "FA is zero or less in 1 of 939 comparisons" in warnings_of(study)
    tracts["SLF_L"][:, 0] *= -1
    write_profiles(study, TABLE, tracts)
    assert "Write asymmetry: difference" in study.error()
    study.set_model(formula=1, asymmetry="difference")
    study.read()


@pytest.mark.parametrize(
    ("atlas", "model", "error"),
    [
        ({"bilateral": True}, {}, "no sides to compare"),
        ({"rois": ["Tract L", "Pédoncule"]}, {}, "No two ROIs have names that differ only by left and right"),
        ({}, {"tfce": "volume"}, "TFCE needs voxels"),
    ],
)
def test_refusals(study, atlas, model, error):
    study.set_atlas(**atlas)
    study.set_model(formula=1, asymmetry="difference", **model)
    assert error in study.error()


def test_asking_for_it_reads_no_map_again_and_refits_no_other_model(study):
    def jobs():
        with checked(study.root, headers_only=True) as found:
            return {name: job for name, job in found.plan.jobs.items() if job.rule in ("extract", "screen", "fit")}

    before = jobs()
    study.configure(models=study.config["models"] | {"sides": {"like": "m", "asymmetry": "index"}})
    after = jobs()
    assert before.keys() < after.keys()
    assert {(job.rule, job.labels[0]) for name, job in after.items() if name not in before} == {("fit", "sides")}


@pytest.mark.slow
def test_visits_contrasts_and_the_placebo(visits):
    visits.set_model(formula="site", contrasts={"twice": "2 * site[T.b]"}, asymmetry="index")
    said = make_results(visits.root, "placebo")
    assert "FA asymmetry index and site" in said
    assert visits.result("m/placebo.tsv").shuffles.tolist() == [200, 200]
    site, twice = visits.result("m/estimates.tsv").query("method == 'mean'").estimate
    assert twice == pytest.approx(2 * site, rel=1e-5)


@pytest.mark.slow
def test_power_and_meta(tmp_path, capsys):
    sites = [Study(tmp_path / name, n=2) for name in "ab"]
    for seed, site in enumerate(sites):
        write_profiles(site, TABLE, sided(seed))
        site.set_model(formula=1, asymmetry="difference")
        make_results(site.root)
    main(["power", str(sites[0].root), "--model", "m", "--d", "0.5", "--output", str(tmp_path / "n.tsv")])
    assert "If the mean FA asymmetry is" in capsys.readouterr().out
    pool = ["meta", str(tmp_path / "pooled"), *(str(site.root) for site in sites), "--model", "m"]
    main(pool)
    pooled = pd.read_csv(tmp_path / "pooled/meta.tsv", sep="\t").query("roi == 'CST' and quantity == 'mean'")
    assert pooled.measure.tolist() == ["FA asymmetry"]
    assert_allclose(pooled.common_estimate, 0.03, atol=0.003)

    sites[1].set_model(formula=1, asymmetry="index")
    make_results(sites[1].root)
    assert main(pool)
    assert "Their asymmetry differs: difference, and index." in capsys.readouterr().err


def test_the_global_mean_is_that_of_the_measure_and_not_of_its_asymmetry(study):
    tracts = {name: np.nan_to_num(values, nan=0.45) for name, values in sided().items()}
    write_profiles(study, TABLE.assign(whole=np.mean(list(tracts.values()), axis=(0, 2))), tracts)
    model = {"formula": "group", "asymmetry": "difference"} | FEW
    study.configure(models={"a": model | {"adjust": "global_mean()"}, "b": model | {"adjust": "whole"}})
    make_results(study.root)
    for table in ("estimates.tsv", "overall.tsv"):
        assert_allclose(*(study.result(f"{name}/{table}")[["estimate", "se"]] for name in "ab"), rtol=1e-5)
