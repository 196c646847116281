"""With a high max_missing, up to half of a point's values are filled in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import roiqif
from roiqif.inference.filling import filled_on, surviving_shares
from roiqif.inference.missing import clean

TABLE = pd.DataFrame({"group": ["control"] * 20 + ["patient"] * 20})


def noise():
    return np.random.default_rng(0).normal(0.5, 0.02, (40, 30))


def fit(y, **settings):
    return roiqif.fit_roi(y, TABLE, "group", permutations=99, fpca="sample", min_coverage=0.5, **settings)


@pytest.mark.parametrize(("limit", "gaps"), [(0, 0), (0.05, 5), (0.29, 29), (0.5, 50)])
def test_a_point_exactly_at_the_limit_is_kept(limit, gaps):
    y = np.random.default_rng(0).normal(size=(100, 10))
    y[:gaps, 0] = y[: gaps + 1, 1] = np.nan
    assert clean(y, "data", 0.5, max_missing=limit).cleaning.points[:2].tolist() == [True, False]


def test_the_fill_and_what_survives_it_equal_a_regression_at_each_point():
    rng = np.random.default_rng(1)
    y = noise()
    missing = rng.random(y.shape) < np.linspace(0, 0.5, 30)
    z = np.column_stack([np.ones(40), rng.normal(size=40), np.arange(40) % 2])
    tested = rng.normal(size=(40, 1)) + z[:, 1:2]
    contrast = np.linalg.pinv(np.hstack([tested, z]))[:1]

    def predicted(values, seen):
        return z @ np.linalg.lstsq(z[seen], values[seen])[0]

    fitted = np.transpose([predicted(values, seen) for values, seen in zip(y.T, ~missing.T, strict=True)])
    expected = np.where(missing, fitted + (y - fitted).mean(axis=1, where=~missing, keepdims=True), y)
    assert_allclose(filled_on(z, y * ~missing, np.array(np.nonzero(missing))), expected, rtol=1e-12)
    left = [contrast[0] @ np.where(seen, tested[:, 0], predicted(tested[:, 0], seen)) for seen in ~missing.T]
    assert_allclose(surviving_shares(z, tested, contrast, missing), left)


def test_even_gaps_are_noted_but_not_called_uneven():
    y = noise()
    y[14:26, :3] = np.nan
    roi = fit(y, max_missing=0.5)
    assert (
        "filled in at 3 points. That pulls the effect there towards the ROI's average, by up to 30%"
        in roi.tests.note[0]
    )
    assert not roi.warnings


def test_a_point_that_one_group_lacks_is_warned_of_until_the_limit_is_lowered():
    y = noise()
    y[20:, :3] = np.nan
    with pytest.warns(UserWarning, match="rests mostly on filled values.* by up to 100%.* lower max_missing"):
        fit(y, max_missing=0.5)
    assert not fit(y, max_missing=0.3).warnings


def test_the_limit_holds_again_in_a_models_own_subjects():
    y = noise()
    y[20:28, 0] = y[20:26, 1] = np.nan
    table = TABLE.assign(age=np.arange(40))
    roi = roiqif.fit_roi(y, table, "age", permutations=99, subset={"group": "patient"}, max_missing=0.3)
    assert "missing in more than 30% of this model's subjects: 1." in roi.tests.note[0]
