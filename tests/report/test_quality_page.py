"""What the page shows of the input: covariates, thumbnails and paths."""

import numpy as np
import pytest
from referee import model_of, people

from roiqif.outputs.display import Display
from roiqif.report.brain import Brain, own_shades
from roiqif.report.distributions import distributions, number_bars
from roiqif.report.private_paths import without_folders
from roiqif.sources.images.grid import Grid


def test_a_wrong_code_has_a_bar_of_its_own():
    assert number_bars(np.r_[20:61, 999.0]) == [("20 to 60", 41), *[("", 0)] * 8, ("999", 1)]
    assert number_bars(np.array([-1, 0.5, 0.5])) == [("−1", 1), ("0.5", 2)]


def test_bins_of_whole_numbers_are_equally_wide():
    assert [count for _, count in number_bars(np.arange(16.0))] == [2] * 8


def test_each_covariate_is_counted_once_in_the_largest_model():
    table = people(30)
    counted = distributions([model_of(table[:12], "stage"), model_of(table, "stage", "bmi")], Display())
    bars = {each.name: each.bars for each in counted}
    assert len(counted) == 2
    assert dict(bars["Stage"]) == table.stage.value_counts().to_dict()
    assert [count for _, count in bars["Bmi"]] == np.histogram(table.bmi, 10)[0].tolist()


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e3, 0), (1, 20), (1, -20)])
def test_an_outlying_scans_thumbnail_shows_its_anatomy(scale, shift):
    mean = np.random.default_rng(0).uniform(0.2, 0.8, (9, 9, 9))
    background = Brain(Grid(mean.shape, np.eye(4)), mean)

    def drawn(plane):
        frame = (np.full(3, 4), 8)
        return background.pixels(plane, np.zeros((9, 9)), 2, frame, outline=True, shades=own_shades([plane]))

    usual = drawn(mean[..., 4])
    assert np.ptp(usual) > 150
    np.testing.assert_allclose(drawn(mean[..., 4] * scale + shift), usual.astype(int), atol=1)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/jo/study/subjects.tsv, row 3: n/a is odd.", "…/subjects.tsv, row 3: n/a is odd."),
        ("Both /a/b/x.tsv and '/c/y.tsv'.", "Both …/x.tsv and '…/y.tsv'."),
        ("images: /data/jo/sub-{subject}/dwi/FA.nii", "images: …/sub-{subject}/dwi/FA.nii"),
        (r"C:\Users\jo\subjects.tsv", "…/subjects.tsv"),
        ("/data/maps has n/a", "…/maps has n/a"),
        *[(same, same) for same in ("qc/FA/rois.tsv", "2(L − R) / (L + R) in mm/s", "https://a.org/b/c")],
    ],
)
def test_folders_are_left_out(text, shown):
    assert without_folders(text) == shown
