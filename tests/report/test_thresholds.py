"""The figures of an effect agree with their captions, and with peaks.tsv."""

import numpy as np
import pytest
from drawings import drawn_figures
from referee import NODES, fa, people, write_profiles
from studies import SHAPE, nifti

pytestmark = pytest.mark.slow

PEOPLE = people(60)
IN_STRETCH = (NODES >= 5) & (NODES <= 8)


def test_the_dots_are_where_the_line_leaves_a_zone_around_zero(study, monkeypatch):
    write_profiles(study, PEOPLE, {"Hook": fa(PEOPLE, 0.05 * np.outer(PEOPLE.patient, IN_STRETCH))})
    study.set_model(formula="group", fpca="sample")
    drawn = drawn_figures(study, monkeypatch)["FA_group_Hook_effect"]

    (zone,) = drawn.bands
    low, high = np.array([np.sort(zone[zone[:, 0] == node, 1])[[0, -1]] for node in NODES]).T
    assert (low == -high).all()
    assert NODES[abs(drawn.lines[-1][:, 1]) > high].tolist() == drawn.dots[:, 0].tolist() == [5, 6, 7, 8]
    assert "passed at 4 of 20 nodes" in drawn.caption
    assert "not a confidence interval" in drawn.caption
    assert not any("95%" in text for text in (drawn.caption, *drawn.texts))


def test_with_several_groups_the_dots_are_on_the_joint_statistic(study, monkeypatch):
    write_profiles(study, PEOPLE, {"Hook": fa(PEOPLE, 0.05 * np.outer(PEOPLE.stage == "MCI", IN_STRETCH))})
    study.set_model(formula="stage", fpca="sample")
    figures = drawn_figures(study, monkeypatch)

    dots = figures["FA_stage_Hook_statistic"].dots
    assert dots[:, 0].tolist() == [5, 6, 7, 8]
    assert dots[:, 1].max() == pytest.approx(study.result("m/peaks.tsv").joint_t.item())
    assert len(figures["FA_stage_Hook_effect-1"].dots) == 0


def test_in_images_no_band_is_averaged_and_every_dot_is_over_the_drawn_threshold(study, monkeypatch):
    """The effect is in one voxel, and so vanishes from the average of the voxels around it."""
    effect = np.zeros(SHAPE, np.float32)
    effect[2, 5, 3] = 0.3
    is_patient = iter(study.table.group == "patient")
    study.save_maps(lambda volume: nifti(volume + effect * next(is_patient)))
    study.set_model(formula="group", fpca="sample", permutations=499)
    figures = drawn_figures(study, monkeypatch)

    of_effect, of_statistic = (figures[f"FA_group_1_Tract_R_{name}"] for name in ("effect", "statistic"))
    assert of_effect.bands == []
    assert len(of_effect.dots) == len(of_statistic.dots) == study.result("m/peaks.tsv").query("roi == 1").points.sum()
    _, largest, threshold = of_statistic.lines
    assert largest[:, 1].max() == of_statistic.dots[:, 1].max()
    assert (of_statistic.dots[:, 1] > threshold[0, 1]).all()
