"""`like`, a model's own `exclude`, and the two models side by side."""

import numpy as np
import pandas as pd
import pytest
from in_process import make_results
from numpy.testing import assert_allclose
from referee import NODES, write_profiles


def test_like_takes_every_key_and_then_its_own(study):
    base = {"formula": "group", "adjust": "age", "seed": 3, "exclude": ["001"]}
    study.configure(models={"c": {"like": "b", "adjust": None}, "b": {"like": "a", "exclude": "002"}, "a": base})
    c, b, a = study.read().models
    assert [(m.spec.like, m.spec.adjust, m.spec.options.seed) for m in (a, b, c)] == [
        (None, "age", 3),
        ("a", "age", 3),
        ("b", None, 3),
    ]
    assert [list(m.left_out) for m in (a, b, c)] == [["001"], ["002"], ["002"]]


@pytest.mark.parametrize(
    ("model", "error"),
    [
        ({"like": "mian"}, "'like: mian' names no model. Did you mean 'main'?"),
        ({"like": "other"}, "cannot inherit from itself"),
        ({"like": "main", "exclude": ["2"]}, "model 'other', exclude: '2' is not in subjects.tsv"),
    ],
)
def test_errors(study, model, error):
    study.configure(models={"main": {"formula": "group"}, "other": model})
    assert error in study.error()


@pytest.mark.slow
def test_findings_that_come_and_go(study):
    rng = np.random.default_rng(0)
    patient = np.arange(30) % 2
    age = 40 + 12 * patient + rng.normal(0, 4, 30)
    table = pd.DataFrame({"id": [f"{i:03}" for i in range(30)], "group": np.where(patient, "p", "c"), "age": age})
    effects = {"Aged": -0.004 * (age - 40), "Ill": -0.05 * patient, "Hidden": 0.004 * (age - 40) - 0.048 * patient}
    tracts = {name: 0.5 + effect[:, None] + rng.normal(0, 0.005, (30, len(NODES))) for name, effect in effects.items()}
    write_profiles(study, table, tracts)
    main = {"formula": "group", "permutations": 199, "paper": False}
    study.configure(models={"main": main, "aged": {"like": "main", "adjust": "age", "exclude": ["004"]}})
    output = make_results(study.root, "all")
    said = "Of model main's 2 findings for FA and group, 1 stays. No longer found: Aged. Newly found: Hidden."
    assert said in output
    page = study.files()["index.html"].decode().replace("&#39;", "'")
    assert said in page
    assert page.count("Forest plot") == 1

    compared = study.result("aged/comparison.tsv")
    for model, prefix in (("aged", ""), ("main", "base_")):
        lines = study.result(f"{model}/estimates.tsv").query("method == 'robust'")
        columns = ["n", "estimate", "ci_low", "ci_high"]
        assert_allclose(compared[[prefix + name for name in columns]], lines[columns])
        assert_allclose(compared[f"{prefix}p_fwer"], study.result(f"{model}/tests.tsv").p_fwer)
    assert (compared.n[0], compared.base_n[0]) == (29, 30)
