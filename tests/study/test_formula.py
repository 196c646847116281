"""Formulas: their terms, and their mistakes."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import roiqif
from roiqif._problems import InputError


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("lapse:s", "Did you mean 'lapses'"),
        ("age^2", r"I(age**2)"),
        ("age**2", r"I(age**2)"),
        ("age - lapses", "I(a - b)"),
        ("FA ~ age", "right-hand side"),
        ("0 + age", "always has an intercept"),
        ("s", "names no subject column"),
        ("I(age * s)", "mixes a subject column with a location"),
        ("age:x", "'x' is both a column"),
        ("scanner", "'scanner' is constant"),
        ("age + months", "'months' is collinear with age,"),
        ("poly(age, 10)", "Too few subjects: 14"),
        ("poly(age, 100000)", "from 1 to 50"),
        ("log(lapses - 5)", "not finite for subject"),
        ("C(group, contr.treatment('ctrl'))", "Did you mean 'control'"),
        ("exp(age)", "not one of the transforms"),
        ("log(``)", "one backtick before"),
        ("age + (", "cannot be read"),
        ("*".join("abcdefghijklmnopqrstuvw"), "more than 200 terms"),
        ("(a + b + c)**99", "more than 200 terms"),
        ("I(age * 9**9**9**9)", "not finite"),
    ],
)
def test_mistakes_in_a_formula(study, formula, message):
    study.save_table(study.table.assign(x=1, scanner=3, months=study.table.age * 12))
    study.set_model(formula=formula)
    assert message in study.error()


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('ran', 'w').write('x') + age)",
        "{__import__('pathlib').Path('ran').touch()}",
        "log(age.__class__)",
        "C(group, contr.treatment(open('ran', 'w')))",
        "poly(age, degree=open('ran', 'w'))",
        "I([open('ran', 'w') for k in age])",
        "`open('ran', 'w')`",
    ],
)
def test_a_formula_cannot_run_code(study, formula):
    study.set_model(formula=formula)
    assert "model 'm'" in study.error()
    assert not (study.root / "ran").exists()


RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": RNG.uniform(1, 9, 30), "b": RNG.normal(size=30), "g": np.resize(list("qpr"), 30)})
Y = RNG.normal(size=(30, 12))


def initial(formula, table=TABLE, **options):
    estimates = roiqif.fit_roi(Y, table, formula, permutations=9, kappa=1, fpca="sample", **options).estimates
    return estimates.query("method == 'initial'").set_index("term").estimate


@pytest.mark.parametrize(
    "formula",
    ["a * s", "g * s", "g * b", "(a + b)**2", "log(a) + I(b ** 2) + sqrt(a):s", "a * poly(s, 2, raw=True)"],
)
def test_terms_match_formulaic_on_the_long_table(formula):
    long = TABLE.loc[TABLE.index.repeat(12)].assign(s=np.tile(np.linspace(0, 1, 12), 30))
    expected = np.linalg.lstsq(model_matrix(formula, long, context={"sqrt": np.sqrt}), Y.ravel())[0]
    assert_allclose(initial(formula), expected)


def test_stateful_transforms_match_formulaic_on_the_subjects():
    formula = "bs(a, df=4) + scale(b) + center(I(a * b)) + poly(I(b / a), 2)"
    design = model_matrix(formula, TABLE)
    assert_allclose(initial(formula), np.linalg.lstsq(design, Y.mean(axis=1))[0])


def test_names_and_references():
    assert list(initial("g:s").index) == ["Intercept", "g[T.q]:s", "g[T.r]:s"]
    assert list(initial("s:a", adjust="b").index) == ["Intercept", "a:s", "b"]
    odd = TABLE.rename(columns={"g": "class", "a": "Âge (années)", "b": "2nd.score"})
    found = initial('C(class, contr.treatment("R")) + log(`âge (années)`) + 2nd.score', odd)
    assert list(found.index) == ["Intercept", "class[T.p]", "class[T.q]", "log(âge (années))", "2nd.score"]
    assert found["class[T.p]"] == pytest.approx(-initial("g + log(a) + b")["g[T.r]"])
    assert list(initial("C(k)", TABLE.assign(k=np.resize([10, 9, 2], 30))).index[1:]) == ["k[T.9]", "k[T.10]"]


def test_subset_equals_a_smaller_table():
    keep = TABLE.g != "p"
    expected = roiqif.fit_roi(Y[keep], TABLE[keep], "g + a", permutations=99)
    found = roiqif.fit_roi(Y, TABLE, "g + a", permutations=99, subset={"g": ["q", "r"]})
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    pd.testing.assert_frame_equal(found.tests, expected.tests)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"abgs12()+*:,-.{}[]`'= ", "log(", "C(", "I(", "poly(", "bs(", "**", "%in%"]),
        max_size=8,
    )
)
def test_any_formula_fits_or_gets_a_message(tokens):
    try:
        outcome = list(initial("".join(tokens)).index)
    except InputError as error:
        outcome = str(error)
    assert outcome[0] == "Intercept" or outcome.startswith("Error: ")
