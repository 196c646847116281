"""A seeded slice of the calibration benchmark. The limits allow for its few draws, at about three standard errors."""

import pandas as pd
import pytest

from benchmarks.calibration.__main__ import TABLES


def rates(shared, table, draws, **labels):
    (setting,) = (setting for setting in TABLES[table] if labels.items() <= setting.labels.items())
    return pd.DataFrame([setting.outcome(shared, draw) for draw in range(draws)]).mean()


def test_robust_covers_a_real_effect_and_weights_cost_no_power(shared):
    found = rates(shared, "effects", 150, n=29, size=0.5)
    assert found.coverage == pytest.approx(0.955, abs=0.05)
    assert found.calibrated < 0.85
    assert found.power >= found["power, equal"] - 0.03


def test_unequal_spread_keeps_the_false_positives(shared):
    found = rates(shared, "spread", 60, n=15, spread="smaller group twice the SD")
    assert found.p == pytest.approx(0.05, abs=0.025)
    assert found["family-wise"] <= 0.135


def test_tfce_keeps_the_false_positives_with_real_visits(shared):
    assert 0 < rates(shared, "tfce", 100, data="MS", design="group × time")["family-wise"] <= 0.115


@pytest.mark.parametrize(
    ("table", "labels"),
    [("matched", {"set size": 2, "model": "adjust: set"}), ("gaps", {"site's shift": 10}), ("voxels", {})],
)
def test_hard_designs_keep_the_false_positives(shared, table, labels):
    assert rates(shared, table, 12, **labels).p <= 0.13
