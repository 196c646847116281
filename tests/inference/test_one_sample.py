"""`formula: 1`: is the mean different from zero?"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from in_process import make_results
from numpy.testing import assert_allclose
from referee import NODES, write_profiles
from scipy import stats
from studies import Study

import roiqif
from roiqif.inference.signflip import draw_signs
from roiqif.meta.command import run_meta


def contrast_maps(n=24, m=40, mean=0.5, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": [f"{i:03}" for i in range(n)], "age": rng.uniform(20, 70, n).round()})
    return mean * np.linspace(0, 2, m) + rng.normal(size=(n, 1)) + rng.normal(size=(n, m)), table


def test_it_is_the_one_sample_t_test():
    y, table = contrast_maps()
    fit = roiqif.fit_roi(y, table, "1", permutations=499)
    means = y.mean(axis=1)
    for line in fit.estimates.query("method in ['mean', 'robust']").itertuples():
        assert (line.covariate, line.term, line.df) == ("Intercept", "Intercept", 23)
        assert_allclose([line.estimate, line.se], [means.mean(), stats.sem(means) * np.sqrt(24 / 23)])  # HC3
    assert_allclose(fit.effects.d, means.mean() / means.std(ddof=1))

    flipped = draw_signs(24, 499, 0).T[:, :, None] * y
    of_mean = np.abs(stats.ttest_1samp(flipped.mean(axis=2), 0, axis=1).statistic)
    of_points = np.abs(stats.ttest_1samp(flipped, 0, axis=1).statistic).max(axis=1)
    assert_allclose(fit.tests[["p_mean", "p_voxel"]].iloc[0], [np.mean(t >= t[0]) for t in (of_mean, of_points)])
    assert fit.warnings == ()


def test_the_mean_is_that_of_the_average_subject():
    y, table = contrast_maps()
    y += 0.1 * table[["age"]].to_numpy()
    line = roiqif.fit_roi(y, table, "1", "age", permutations=9).estimates.query("method == 'robust'")
    expected = sm.OLS(y.mean(axis=1), sm.add_constant(table.age - table.age.mean())).fit(cov_type="HC3")
    assert_allclose(line[["estimate", "se"]].iloc[0], [expected.params.const, expected.bse.const])


def test_a_gap_is_filled_without_the_mean_that_is_tested():
    y, table = contrast_maps()
    y[3, 30:36] = np.nan
    line = roiqif.fit_roi(y, table, "1", permutations=9).estimates.query("method == 'mean'")
    assert_allclose(line.estimate, np.nanmean(y, axis=1).mean())


def test_two_visits_count_as_one_subject():
    y, table = contrast_maps(n=30)
    table = table.assign(id=table.id[:15].repeat(2).to_numpy(), visit=[1, 2] * 15)
    line = roiqif.fit_roi(y, table, "1", visit_column="visit", permutations=9).estimates.query("method == 'mean'")
    means = y.reshape(15, -1).mean(axis=1)
    assert_allclose(line[["estimate", "se", "df"]].iloc[0], [means.mean(), stats.sem(means) * np.sqrt(15 / 14), 14])


def test_skewed_values_are_warned_of_and_contrasts_refused():
    y, table = contrast_maps(mean=0)
    assert "a test against zero needs them symmetric" in roiqif.fit_roi(np.exp(y), table, "1").tests.note.item()
    with pytest.raises(roiqif.InputError, match="nothing to contrast"):
        roiqif.fit_roi(y, table, "1", contrasts="pairwise")


@pytest.mark.slow
def test_a_study_with_its_pages_tfce_and_placebo(study):
    y, table = contrast_maps(m=len(NODES), mean=1)
    write_profiles(study, table, {"Hook": y, "Fan": contrast_maps(m=len(NODES), mean=0, seed=1)[0]})
    study.configure(measure="change")
    study.write("nodes.csv", (study.root / "nodes.csv").read_text().replace(",fa\n", ",change\n"))
    study.set_model(formula=1, adjust="age", tfce="skeleton")
    output = make_results(study.root, "all", "placebo")
    assert f"Hook: The mean change is {y.mean():.2f} above zero (95% CI" in output
    assert "The mean change is above zero in 1 of 2 tracts" in output
    assert set(study.result("m/clusters.tsv").covariate) == {"Intercept"}
    assert study.result("m/placebo.tsv").ci_low.item() < 0.05
    assert list(study.result("m/table2_adjusted.tsv"))[3:6] == ["Intercept estimate", "Intercept SE (×100)", "p_fwer"]


@pytest.mark.slow
def test_its_map_is_the_mean_map(study):
    study.set_model(formula=1)
    make_results(study.root, "all")
    assert "m/maps/Intercept_effect.nii.gz" in study.files()
    assert_allclose(study.result("m/estimates.tsv").query("method == 'mean'").estimate, 0.5, atol=0.02)


@pytest.mark.slow
def test_sites_means_are_pooled(tmp_path):
    means = []
    for seed in (0, 1):
        y, table = contrast_maps(m=len(NODES), seed=seed)
        write_profiles(site := Study(tmp_path / str(seed)), table, {"Hook": y / 20 + 0.4})
        site.set_model(formula=1)
        make_results(site.root)
        means.append(y.mean() / 20 + 0.4)
    run_meta(tmp_path / "pooled", [tmp_path / "0", tmp_path / "1"], "m", same_units=False)
    pooled = pd.read_csv(tmp_path / "pooled/meta.tsv", sep="\t").set_index("quantity")
    assert_allclose(pooled.common_estimate["mean"], np.mean(means))


def test_mild_skew_is_warned_of_and_normal_values_are_not():
    """A skewness of 0.9 in 40 people. That of their mean is then 0.14."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": range(40)})
    for y, is_skewed in ((rng.gamma(5, size=(40, 400)), True), (rng.normal(size=(40, 400)), False)):
        note = roiqif.fit_roi(y - y.mean(), table, "1", permutations=9).tests.note.item()
        assert ("symmetric" in note) == is_skewed
