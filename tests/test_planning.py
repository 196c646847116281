"""What a null result rules out, and `roiqif power`."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from referee import NODES, model_of, report, write_profiles
from scipy import stats
from statsmodels.stats.power import TTestIndPower

from roiqif.cli import main
from roiqif.inference.sample_size import Pilot, level_for_one_roi
from roiqif.records.numbers import at_most
from roiqif.records.results import Sample


def pilot(n=30, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": [f"{i:03}" for i in range(n)], "group": np.resize(["a", "b"], n)})
    return table.assign(age=rng.uniform(20, 60, n)), rng.normal(0.5, 0.03, (n, 1)) + rng.normal(
        0, 0.01, (n, len(NODES))
    )


def test_the_bound_is_where_two_one_sided_tests_just_reject():
    table, y = pilot()
    found = report(table, y, "group")
    (size,) = found.fit.sizes
    fit = sm.OLS(y.mean(axis=1), sm.add_constant(1.0 * (table.group == "b"))).fit(cov_type="HC3", use_t=True)
    assert_allclose(size.bound, np.abs(fit.conf_int(0.1).loc["group"]).max())
    said = float(re.search(r"rule out an average effect beyond ±([\d.]+) ", found.verdicts["group"])[1])
    assert size.bound <= said < size.bound + 0.001
    assert "rule out" not in report(table, y + 0.2 * (table[["group"]] == "b").to_numpy(), "group").verdicts["group"]


def test_a_limit_is_rounded_up():
    assert [at_most(value) for value in (0.01201, 0.012, 3.01, 994, 1.21e-9)] == [
        "0.013",
        "0.012",
        "3.1",
        "1000",
        "1.3×10⁻⁹",
    ]


@pytest.mark.parametrize(("d", "level", "power"), [(0.5, 0.05, 0.8), (1.2, 0.003, 0.9), (0.1, 0.01, 0.5)])
def test_two_equal_groups_need_what_a_t_test_does(d, level, power):
    planned = Pilot(np.sqrt(4 / 30), 28, Sample(30, 30, 30), 2, level)
    assert planned.subjects_for(d, power) == np.ceil(2 * TTestIndPower().solve_power(d, alpha=level, power=power))
    assert_allclose(planned.cautious().se / planned.se, np.sqrt(28 / stats.chi2.ppf(0.2, 28)))


def test_the_level_is_sidaks_for_independent_rois_and_5_percent_for_copies():
    design = model_of(pilot(2000)[0], "group").design
    means = np.random.default_rng(0).normal(size=(2000, 10))
    assert_allclose(level_for_one_roi(design, means), 1 - 0.95**0.1, rtol=0.07)
    assert_allclose(level_for_one_roi(design, means[:, [0] * 10]), 0.05, rtol=0.07)


@pytest.mark.slow
def test_the_command(study, tmp_path, capsys):
    table, y = pilot()
    write_profiles(study, table, {"Hook": y, "Fan": 1.5 * y - 0.25})
    study.set_model(formula="group + age", paper=False)
    command = ["power", str(study.root), "--model", "m", "--output", str(tmp_path / "n.tsv")]
    assert main([*command, "--effect", "0.02"]) == 1
    assert "Name one, as in --term 'group[T.b]'" in capsys.readouterr().err

    assert main([*command, "--d", "0.5", "--term", "group[T.b]"]) == 0
    planned = pd.read_csv(tmp_path / "n.tsv", sep="\t").set_index("name")
    fit = sm.OLS(y.mean(axis=1), sm.add_constant(table[["age"]].assign(b=1.0 * (table.group == "b")))).fit()
    assert_allclose(planned.effect[["Hook", "Fan"]], np.sqrt(fit.scale) * np.array([0.5, 0.75]))
    per_subject = planned.effect.Hook / fit.HC3_se.b / np.sqrt(30)
    n = planned.n.Hook
    assert_allclose(stats.nct.sf(stats.t.ppf(0.975, n - 3), n - 3, per_subject * np.sqrt(n)), 0.8, atol=0.01)
    assert (planned.n_cautious > planned.n).all()
    assert f"{n} subjects give 80% power" in capsys.readouterr().out
    assert (tmp_path / "n.pdf").read_bytes().startswith(b"%PDF")
