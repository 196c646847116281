"""The sites' weights, errors and degrees of freedom, from their people's values to `meta.tsv`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from studies import CHECKOUT, RELEASE_0_1_0

from roiqif import fit_roi
from roiqif.cli import main

RELEASE_0_2_0 = CHECKOUT / "tests/data/release_0.2.0"
SIZES = [(30, 8), (12, 12), (20, 6)]  # each site's controls and patients


def write_table(table, path):
    table.to_csv(path, sep="\t", index=False, na_rep="n/a")


def write_site(folder, estimates, effects):
    """A site that has these tables for the model `other`, whose formula is `group`."""
    (folder / "other").mkdir(parents=True)
    shutil.copy(RELEASE_0_2_0 / "results/provenance.json", folder)
    write_table(estimates, folder / "other/estimates.tsv")
    write_table(effects, folder / "other/effects.tsv")


def edit_table(path, change):
    write_table(change(pd.read_csv(path, sep="\t")), path)


def fitted_sites(root, shift=1.0, formula="group"):
    """Fits sites whose patients have twice the SD. Returns each site's ROI means of controls and of patients."""
    rng = np.random.default_rng(0)
    means = []
    for number, (controls, patients) in enumerate(SIZES):
        table = pd.DataFrame({"group": ["a"] * controls + ["b"] * patients})
        y = rng.standard_normal((len(table), 1)) + rng.standard_normal((len(table), 12))
        y[controls:] = 2 * y[controls:] + shift
        fit = fit_roi(y, table, formula, permutations=99)
        write_site(root / f"site{number}", *(rows.assign(roi=1, name="A") for rows in (fit.estimates, fit.effects)))
        means.append(np.split(y.mean(axis=1), [controls]))
    return means


def pooled(root, model="other"):
    sites = sorted(map(str, root.glob("site*")))
    assert main(["meta", str(root / "out"), *sites, "--model", model]) == 0
    return pd.read_csv(root / "out/meta.tsv", sep="\t")


def by_hand(controls, patients):
    """A site's difference and d, each with its variance; their df; and the site's weight."""
    sizes = np.array([len(controls), len(patients)])
    squares = np.array([controls.var(), patients.var()]) * sizes
    n = sizes.sum()
    difference = patients.mean() - controls.mean()
    hc3 = np.sum(squares / (sizes - 1) ** 2)
    sd = np.sqrt(squares.sum() / n)
    d = difference / sd
    return {
        "mean": difference,
        "mean variance": hc3,
        "d": d,
        "d variance": hc3 / sd**2 + d**2 / (2 * (n - 2)),
        "df": min(n - 2, np.sum(1 / sizes) ** 2 / np.sum(1 / sizes**3)),
        "weight": 1 / np.sum(1 / sizes),
    }


@pytest.mark.parametrize("shift", [0, 2])
@pytest.mark.parametrize("quantity", ["mean", "d"])
def test_the_common_effect_from_the_peoples_values(tmp_path, capsys, quantity, shift):
    own = pd.DataFrame(by_hand(*site) for site in fitted_sites(tmp_path, shift))
    shares = own.weight / own.weight.sum()
    parts = shares**2 * own[f"{quantity} variance"]
    estimate, se, df = shares @ own[quantity], np.sqrt(parts.sum()), parts.sum() ** 2 / np.sum(parts**2 / own.df)
    row = pooled(tmp_path).set_index("quantity").loc[quantity]
    assert_allclose([row.common_estimate, row.common_se, row.common_df], [estimate, se, df])
    assert_allclose([row.common_ci_low, row.common_ci_high], stats.t.interval(0.95, df, estimate, se))
    assert row.common_p == pytest.approx(2 * stats.t.sf(abs(estimate) / se, df))
    assert row.weights == "design"
    assert "Warning" not in capsys.readouterr().out
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert "Satterthwaite" in page
    assert "Meier" not in page


def test_a_lone_sites_d_has_the_error_and_df_of_its_mean(tmp_path):
    own = by_hand(*fitted_sites(tmp_path)[0])
    for site in ("site1", "site2"):
        edit_table(tmp_path / site / "other/effects.tsv", lambda table: table.assign(d=np.nan))
    row = pooled(tmp_path).set_index("quantity").loc["d"]
    assert_allclose([row.ci_low, row.ci_high], stats.t.interval(0.95, own["df"], own["d"], own["d variance"] ** 0.5))
    assert pd.isna(row.weights)


def test_a_term_with_a_location_takes_the_weights_of_its_covariate(tmp_path):
    weights = [by_hand(*site)["weight"] for site in fitted_sites(tmp_path, formula="group * s")]
    slope = "term == 'group[T.b]:s' and method == 'robust'"
    own = [pd.read_csv(path, sep="\t").query(slope).estimate.item() for path in sorted(tmp_path.glob("*/*/est*"))]
    found = pooled(tmp_path).query("term == 'group[T.b]:s'").common_estimate.item()
    assert found == pytest.approx(np.average(own, weights=weights))


def test_a_site_without_r_has_all_sites_weighted_by_their_errors(tmp_path, capsys):
    own = pd.DataFrame(by_hand(*site) for site in fitted_sites(tmp_path))
    edit_table(tmp_path / "site1/other/effects.tsv", lambda table: table.assign(r=np.nan, d=np.nan, d_se=np.nan))
    table = pooled(tmp_path).set_index("quantity")
    weights = 1 / own["mean variance"]
    shares = weights / weights.sum()
    meier = (1 + 4 * np.sum(shares * (1 - shares) / own.df)) / weights.sum()
    assert_allclose([table.common_estimate["mean"], table.common_se["mean"] ** 2], [shares @ own["mean"], meier])
    assert table.weights.to_dict() == {"mean": "se", "robust": "se", "d": "design"}
    assert table.note.str.contains("site1 do not tell the design").equals(table.weights == "se")
    assert "Warning: site1: effects.tsv is missing or lacks an r" in capsys.readouterr().out
    assert "Meier" in (tmp_path / "out/index.html").read_text("utf-8")


def test_a_site_whose_difference_is_exactly_zero_still_counts(tmp_path):
    fitted_sites(tmp_path)
    edit_table(tmp_path / "site1/other/estimates.tsv", lambda table: table.assign(estimate=0))
    edit_table(tmp_path / "site1/other/effects.tsv", lambda table: table.assign(standardised=0, d=0, r=0))
    table = pooled(tmp_path)
    assert table.sites.tolist() == [3, 3, 3]
    assert table.common_p.notna().all()


@pytest.mark.parametrize(
    ("release", "model", "clusters", "df", "weights"),
    [
        (RELEASE_0_1_0, "lapses", None, 21 / 3, "se"),
        (RELEASE_0_2_0, "other", 12, 12 / 3, "design"),
        (RELEASE_0_2_0, "other", 9, 9 / 3, "design"),  # the 12 subjects as 9 families
    ],
)
def test_an_older_release_is_given_a_df_and_a_warning(tmp_path, capsys, release, model, clusters, df, weights):
    for number in (1, 2):
        path = shutil.copytree(release / "results", tmp_path / f"site{number}") / model / "estimates.tsv"
        table = pd.read_csv(path, sep="\t")
        table["estimate"] *= number
        write_table(table.assign(clusters=clusters) if clusters else table, path)
    table = pooled(tmp_path, model).query("quantity != 'd'")
    assert_allclose(table.common_df, 2 * df)
    assert set(table.weights) == {weights}
    assert table.note.str.contains("no df from").all()
    assert "Warning: site1, site2: estimates.tsv gives no df" in capsys.readouterr().out


def test_a_long_tail_does_not_bias_the_pooled_difference(tmp_path, monkeypatch):
    monkeypatch.setattr("roiqif.meta.command.meta_page", lambda *_: "")  # 400 ROIs' plots would take minutes
    rng = np.random.default_rng(0)
    truth, (controls, patients) = 0.5, SIZES[0]
    labels = {"roi": range(400), "name": "A", "n": 38, "covariate": "group", "term": "group[T.b]"}
    for number in range(8):
        values = np.exp(rng.standard_normal((400, 38)))
        own = pd.DataFrame(by_hand(roi[:controls], roi[controls:] + truth) for roi in values).assign(**labels)
        standardised = own.d * np.sqrt(36 / 38)
        t = standardised / np.sqrt(1 / controls + 1 / patients)
        estimates = own.assign(method="mean", estimate=own["mean"], se=own["mean variance"] ** 0.5)
        effects = own.assign(standardised=standardised, r=t / np.sqrt(t**2 + 36), d_se=0.4)
        write_site(tmp_path / f"site{number}", estimates, effects)
    table = pooled(tmp_path).query("quantity == 'mean'")
    for found in (table.estimate, table.common_estimate):
        assert abs(found.mean() - truth) < 3 * found.sem()
    assert np.mean((table.ci_low < truth) & (truth < table.ci_high)) > 0.93

    for path in tmp_path.glob("*/other/effects.tsv"):
        path.unlink()
    by_se = pooled(tmp_path).estimate
    assert by_se.mean() < truth - by_se.std() / 2
