"""Profiles whose files skip some nodes for everyone."""

import numpy as np
import pandas as pd
import pytest
from drawings import drawn_figures
from numpy.testing import assert_allclose, assert_array_equal
from referee import fa, people, write_profiles

from roiqif.report.views import Bins
from roiqif.sources.regions import Region, Regions
from roiqif.sources.spaces import Profiles


@pytest.mark.parametrize(
    ("nodes", "touching", "size"),
    [
        ([0, 1, 2, 6, 7], [True, True, False, True], 8),
        ([10, 20, 30, 50], [True, True, False], 5),
        ([0, 0.333, 0.667, 1], [True, True, True], 4),
        ([0, 5, 10, 14], [True, True, True], 4),
        ([3, 4, 9], [True, False], 7),
        ([7], [], 1),
    ],
)
def test_neighbours_go_by_the_usual_step(nodes, touching, size):
    count = len(nodes)
    tracts = (Region("a", "a", np.arange(count)), Region("b", "b", count + np.arange(count)))
    regions = Regions(tracts, np.array(nodes * 2, float), Profiles())
    assert (np.diff(regions.lattice()[0]) == 1).tolist() == [*touching, False, *touching]
    assert regions.size(tracts[0]) == size


def test_a_node_between_two_gaps_gets_a_marker():
    assert Bins(np.array([0.0, 1, 5, 9, 10]), 0, 1.5).alone == [3]


@pytest.mark.slow
def test_absent_rows_give_what_empty_cells_give(study, monkeypatch):
    table = people(20)
    y = fa(table, "0.08 * patient")
    y[:, 5:15] = np.nan
    write_profiles(study, table, {"Hook": y})
    study.set_model(formula="group", tfce="skeleton")

    def outcome():
        figures = drawn_figures(study, monkeypatch)
        return figures, [study.result(f"m/{name}.tsv").drop(columns="note") for name in ("peaks", "clusters", "tfce")]

    figures_with_cells, with_cells = outcome()
    study.write("nodes.csv", pd.read_csv(study.root / "nodes.csv", dtype=str).dropna().to_csv(index=False))
    figures, without_rows = outcome()

    for found in without_rows[:2]:
        assert sorted(zip(found.first_node, found.last_node, strict=True)) == [(0, 4), (15, 19)]
    for found, expected in zip(without_rows, with_cells, strict=True):
        pd.testing.assert_frame_equal(found, expected.dropna(subset="t").reset_index(drop=True), check_dtype=False)
    for name in ("FA_group_Hook_profiles", "FA_group_Hook_effect", "FA_group_overview"):
        assert any(np.isnan(line).any() for line in figures[name].lines)
        assert_array_equal(np.vstack(figures[name].lines), np.vstack(figures_with_cells[name].lines))
    (left, right, *_), _ = figures_with_cells["FA_group_tfce-tracts"].images
    bars = np.array(figures["FA_group_tfce-tracts"].images)[:2, :2]
    assert_allclose((bars - left) / (right - left), [[0, 0.25], [0.75, 1]], atol=1e-9)
