"""Values that a gap parts from their column are named, and each remedy gives the model of a tidy table."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from roiqif._options import Options
from roiqif._problems import InputError, Problems
from roiqif.study.formula.build import build_model
from roiqif.study.formula.model import ModelSpec
from roiqif.study.scans.build import Roles, scans_from
from roiqif.study.tables.missing_codes import Codes
from roiqif.study.tables.table import Table

RNG = np.random.default_rng(7)


def read(formula, missing=None, **columns):
    """The model, or None if it is refused; and the messages."""
    frame = pd.DataFrame(columns).astype(str)
    cells = [[f"p{row:03}x" for row in frame.index], *frame.T.to_numpy().tolist()]
    table, problems = Table("t", ["id", *columns], cells, range(len(frame))), Problems()
    try:
        scans = scans_from(table, Roles(codes=Codes(missing)), problems)
        model = build_model(ModelSpec("m", formula, None, {}, Options()), scans, {"s": np.arange(5.0)}, problems)
    except InputError as error:
        return None, str(error)
    return model, "\n".join(map(str, problems.warnings))


def advised(message):
    return [yaml.load(line, yaml.BaseLoader)["missing"] for line in re.findall("‘(missing.*?)’", message)]


@pytest.mark.parametrize(
    ("real", "codes", "is_refused"),
    [
        (RNG.integers(10, 31, 50), [95, 96, 97, 98], True),
        (np.arange(50) % 31, [88] * 3, True),
        (RNG.integers(0, 301, 90), [995, 996, 996, 998], True),
        (np.arange(50) % 5 + 1, [9] * 4, False),
        (RNG.integers(48, 115, 70), [0] * 8, False),
        (RNG.integers(18, 46, 40), [88], False),
        (RNG.integers(20, 60, 60), [-5, -5, 250, 250], False),
    ],
)
def test_codes_are_named_and_both_remedies_work(real, codes, is_refused):
    score = np.r_[codes, real]
    model, message = read("score", score=score)
    assert (model is None) == is_refused
    assert f"score is {', '.join(map(str, sorted(set(codes))))} in subject p000x" in message
    as_codes, as_values = advised(message)
    model, message = read("score", as_codes, score=score)
    assert model.covariates["score"].values.tolist() == real.tolist()
    assert "apart" not in message
    assert len(read("score", as_values, score=score)[0].rows) == len(score)


def test_the_stated_factor_is_that_of_least_squares():
    real = np.arange(50, 110)
    weight = np.r_[[0] * 10, real]
    slope = np.polyfit(weight, np.r_[[real.mean()] * 10, real], 1)[0]
    assert f"about {1 / slope:.1f} times too small" in read("weight", weight=weight)[1]


@pytest.mark.parametrize("wrong", [5, 30, 55])
def test_a_lost_decimal_mark(wrong):
    share = np.linspace(0.65, 0.84, 60).round(2)[np.arange(60) * 7 % 60]
    assert "1,000 times" in read("share", share=np.r_[(1000 * share[:wrong]).round(), share[wrong:]])[1]
    assert read("share", share=share)[1] == ""


def test_codes_that_were_left_unnamed():
    score = np.r_[95, 96, 97, 98, np.arange(56) % 19 + 12]
    assert "score is 95, 96 in" in read("score", {"score": ["97", "98"]}, score=score)[1]


@pytest.mark.parametrize(
    "columns",
    [
        {"x": np.r_[np.linspace(19, 30, 45), np.linspace(62, 80, 15)].round()},
        {"x": np.exp(np.linspace(0, 6, 60)).round()},
        {"x": [0, 3, 6, 12, 36] * 8},
        {"x": np.r_[[0] * 15, np.arange(25, 50)], "group": ["control"] * 15 + ["patient"] * 25},
    ],
)
def test_sound_columns(columns):
    assert "apart" not in read("x", **columns)[1]


def test_a_code_for_all_columns_that_is_a_real_value_in_one():
    columns = {"iq": np.r_[np.arange(80, 118), 99, 99], "school": np.r_[99, 99, np.arange(38) % 12 + 8]}
    assert advised(read("iq + school", **columns)[1])[0] == {"school": ["99"]}
    message = read("iq + school", ["99"], **columns)[1]
    assert "In 'iq', values of 99 were dropped" in message
    for missing, count in zip(advised(message), (35, 38), strict=True):
        model, message = read("iq + school", missing, **columns)
        assert len(model.rows) == count
        assert "dropped" not in message
