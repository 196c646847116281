"""`roiqif meta`, against R's metafor."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from in_process import make_tables
from numpy.testing import assert_allclose
from scipy import stats
from studies import CHECKOUT, RELEASE_0_1_0, Study, atlas_volume, nifti, subject_volume

from roiqif.cli import main
from roiqif.meta.old_d import EffectRow, too_small
from roiqif.report.forest import forest

pytestmark = pytest.mark.xdist_group("meta")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Only what a site would send."""
    root = tmp_path_factory.mktemp("sites")
    study = Study(root / "study")
    study.save_maps(lambda volume: nifti((volume + subject_volume(int(volume.sum() * 64))) / 2))
    make_tables(study.root)
    for number, name in enumerate(["north", "south", "<b>west"]):
        (root / name / "m").mkdir(parents=True)
        shutil.copy(study.root / "results/provenance.json", root / name)
        for file, column in (("estimates", "estimate"), ("effects", "d")):
            table = study.result(f"m/{file}.tsv").query("roi != 7 or @number < 2")
            table[column] *= 1 + 4 * number
            table.to_csv(root / name / f"m/{file}.tsv", sep="\t", index=False, na_rep="n/a")
    shutil.rmtree(study.root)
    return root


@pytest.fixture
def sites(finished, tmp_path):
    return [shutil.copytree(finished / name, tmp_path / name) for name in ("north", "south", "<b>west")]


def meta(sites, *options, model="m"):
    return main(["meta", str(sites[0].parent / "out"), *map(str, sites), "--model", model, *options])


def pooled(sites):
    return pd.read_csv(sites[0].parent / "out/meta.tsv", sep="\t")


def page_of(sites):
    return (sites[0].parent / "out/index.html").read_text("utf-8")


def table_rows(page, table):
    """Each row of one of the page's tables: whether it is shaded, and its cells' text."""
    body = re.search(rf'id="{table}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    rows = []
    for row in body.split("</tr>")[:-1]:
        cells = [re.sub("<.*?>", "", cell) for cell in re.findall("<td.*?>(.*?)</td>", row)]
        rows.append(('class="found"' in row, cells))
    return rows


def write_table(table, path):
    table.to_csv(path, sep="\t", index=False, na_rep="n/a")


def sites_with(finished, root, rois):
    """Sites whose effects on the ROI mean are these: for each ROI, an estimate and its error at each site.

    The errors are as good as known, and the sites send no designs, so they are pooled as metafor pools them.
    """
    folders = []
    for number in range(max(map(len, rois))):
        folder = root / f"site{number}"
        (folder / "m").mkdir(parents=True)
        shutil.copy(finished / "north/provenance.json", folder)
        rows = [(roi, f"ROI {roi}", *lines[number]) for roi, lines in enumerate(rois, 1) if number < len(lines)]
        table = pd.DataFrame(rows, columns=["roi", "name", "estimate", "se"])
        table = table.assign(n=50, df=1e18, method="mean", covariate="group", term="group[T.patient]")
        table = table.assign(ci_low=table.estimate - 2 * table.se, ci_high=table.estimate + 2 * table.se)
        write_table(table, folder / "m/estimates.tsv")
        folders.append(folder)
    return folders


def test_the_table_holds_metafors_numbers(finished, tmp_path):
    data = CHECKOUT / "tests/data/metafor"
    chosen = range(1, 9)
    given = pd.read_csv(data / "sites.csv").set_index("case")
    sites = sites_with(finished, tmp_path, [given.loc[case].to_numpy() for case in chosen])
    assert meta(sites) == 0
    table = pooled(sites)
    assert " ".join(table) == (
        "roi name measure term quantity sites n estimate se ci_low ci_high p p_fdr tau2 i2 note "
        "common_estimate common_se common_p common_p_fdr common_ci_low common_ci_high common_df weights"
    )
    random = pd.read_csv(data / "pooled.csv").head(len(chosen))
    common = pd.read_csv(data / "common.csv").head(len(chosen))
    assert_allclose(table[random.columns], random, atol=1e-7)
    assert_allclose(table[["common_estimate", "common_se", "common_p"]], common[["estimate", "se", "p"]], rtol=1e-10)
    assert_allclose(table.p_fdr, stats.false_discovery_control(random.p), atol=1e-7)
    assert_allclose(table.common_p_fdr, stats.false_discovery_control(common.p), rtol=1e-10)


def test_two_clear_sites_pool_to_a_clear_effect(finished, tmp_path, capsys):
    z = stats.norm.isf(np.array([0.0008, 0.0018]) / 2)
    sites = sites_with(finished, tmp_path, [[(z[0] / 100, 0.01), (z[1] / 100, 0.01)]])
    assert meta(sites) == 0
    (row,) = pooled(sites).itertuples()
    assert row.p == pytest.approx(0.137, abs=0.001)
    assert row.common_p == pytest.approx(2 * stats.norm.sf(z.sum() / np.sqrt(2)))
    said = capsys.readouterr().out
    assert "read the common-effect estimate" in said
    assert "these sites only" in said
    assert "read the random-effects" not in said
    page = page_of(sites)
    ((shaded, cells),) = table_rows(page, "few-sites")
    assert shaded
    assert cells[4:] == ["0.032", "0.019 to 0.046", "&lt;0.0001", "&lt;0.0001", "0.032, p = 0.14 (−0.057 to 0.122)"]
    assert "Reference levels: group = control." in page
    assert "five sites or more" not in page


def test_each_quantity_leads_with_the_model_that_suits_its_sites(finished, tmp_path, capsys, monkeypatch):
    plots = []

    def recording_forest(rows, what):
        plots.append([(row.name, row.marked) for row in rows if "site" not in row.name])
        return forest(rows, what)

    monkeypatch.setattr("roiqif.meta.page.forest", recording_forest)
    # The sites disagree, so that only the common effect is clear.
    lines = [(0.9, 0.1), (-0.3, 0.1), (0.8, 0.1), (-0.2, 0.1), (0.3, 0.1)]
    sites = sites_with(finished, tmp_path, [lines, lines[:4], lines[:1]])
    assert meta(sites) == 0
    five, four, one = pooled(sites).itertuples()
    assert five.common_p_fdr < 0.05 < five.p_fdr
    assert four.common_p_fdr < 0.05 < four.p_fdr
    assert "read estimate and p_fdr" in five.note
    assert "read common_estimate and common_p_fdr, which speak of these sites only" in four.note
    assert "read" not in one.note
    assert_allclose([one.common_estimate, one.common_se, one.common_p], [0.9, 0.1, np.nan])

    page = page_of(sites)
    assert [(shaded, cells[0]) for shaded, cells in table_rows(page, "many-sites")] == [(False, "ROI 1")]
    assert [(shaded, cells[0]) for shaded, cells in table_rows(page, "few-sites")] == [(True, "ROI 2")]
    assert [cells[0] for _, cells in table_rows(page, "not-pooled")] == ["ROI 3"]
    assert re.findall(r"95% intervals\. (.*?):", page) == [
        "Random effects, for sites like these",
        "Common effect, of these sites only",
        "From 1 of 5 sites",
    ]
    assert plots == [
        [("Random effects", True), ("Common effect", False)],
        [("Common effect", True), ("Random effects", False)],
        [],
    ]
    said = capsys.readouterr().out
    assert "read the random-effects estimate" in said
    assert "read the common-effect estimate" in said


def test_an_roi_that_a_site_lacks_is_pooled_over_the_rest(sites):
    assert meta(sites) == 0
    table = pooled(sites).query("term == 'group[T.patient]'").set_index(["roi", "quantity"])
    assert table.index.tolist() == [(roi, kind) for roi in (1, 2, 7) for kind in ("mean", "robust", "d")]
    assert table[["sites", "n"]].loc[[(1, "d"), (7, "mean")]].to_numpy().tolist() == [[3, 42], [2, 28]]
    assert "none from <b>west" in table.note[7, "mean"]
    own = pd.read_csv(sites[0] / "m/effects.tsv", sep="\t").dropna(subset="d").iloc[0]
    mean = pd.read_csv(sites[0] / "m/estimates.tsv", sep="\t").query("method == 'mean' and term == @own.term").iloc[0]
    d = own.d * np.array([1, 5, 9])
    variances = (own.d * mean.se / mean.estimate) ** 2 + d**2 / (2 * (14 - 2))
    assert table.tau2[1, "d"] == pytest.approx(max(0, np.var(d, ddof=1) - variances.mean()))
    assert table.estimate[1, "d"] == pytest.approx(5 * own.d)
    page = (sites[0].parent / "out/index.html").read_text()
    assert "<b>" not in page
    assert page.count("<img") == 3 * 4


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["roi_digests", "2"], "0", "atlas differs: Tract L"),
        (["configuration", "models", "m", "formula"], "lapses + group", "formula differs"),
        (["reference_levels", "m", "group"], "patient", "reference level of group differs"),
        (["configuration", "scale"], 1000, "scale of FA differs"),
        (["medians", 0], 500, "another scale"),
        (["configuration", "models"], {"n": {}}, "has no model 'm'"),
        (["configuration"], None, "damaged"),
    ],
)
def test_results_that_do_not_belong_together(sites, capsys, keys, value, message):
    record = section = json.loads((sites[1] / "provenance.json").read_text())
    for key in keys[:-1]:
        section = section[key]
    section[keys[-1]] = value
    (sites[1] / "provenance.json").write_text(json.dumps(record))
    assert meta(sites) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "south" in line
    assert not (sites[0].parent / "out").exists()
    assert meta(sites, "--same-units") == (keys[-1] != "scale")


def test_a_site_given_twice_or_overwritten(sites, capsys):
    assert meta([sites[0], shutil.copytree(sites[0], sites[0].with_name("copy"))]) == 1
    assert "count twice" in capsys.readouterr().err
    assert main(["meta", *map(str, sites), "--model", "m"]) == 1
    assert "holds other results" in capsys.readouterr().err


def test_results_of_release_0_1_0(tmp_path, capsys):
    sites = [shutil.copytree(RELEASE_0_1_0, tmp_path / name) for name in "ab"]
    path = sites[1] / "results/lapses/estimates.tsv"
    table = pd.read_csv(path, sep="\t")
    table.assign(estimate=1.5 * table.estimate).to_csv(path, sep="\t", index=False)
    assert meta(sites, model="lapses") == 0
    assert set(pooled(sites).quantity) == {"mean", "robust"}
    assert_allclose(pooled(sites).query("quantity == 'mean'").estimate, 1.25 * table.query("method == 'mean'").estimate)

    path.write_text(path.read_text().replace("T.b", "T.a"))
    provenance = sites[1] / "results/provenance.json"
    provenance.write_text(provenance.read_text().replace("c67bc", "00000"))
    assert meta(sites, model="lapses") == 1
    errors = capsys.readouterr().err
    assert "reference level" in errors
    assert "atlas files differ" in errors
    provenance.write_text(provenance.read_text().replace('"FA"', '"MD"'))
    assert meta(sites, model="lapses") == 1
    assert "measure differs: FA, and MD" in capsys.readouterr().err


def set_release(site, model, old):
    """Only results with the corrected d have the column df."""
    path = site / model / "estimates.tsv"
    table = pd.read_csv(path, sep="\t").drop(columns="df", errors="ignore")
    write_table(table if old else table.assign(df=20), path)


@pytest.fixture(scope="module")
def three_groups(tmp_path_factory):
    """Groups a, b and c, and two sexes. Group c has no values in ROI 7."""

    def without_roi_7(volume):
        return nifti(np.where(atlas_volume() == 7, np.nan, volume))

    study = Study(tmp_path_factory.mktemp("groups") / "study", n=24)
    study.save_table(study.table.assign(group=np.resize(list("abc"), 24), sex=np.resize(list("ffmm"), 24)))
    study.save_maps(without_roi_7, only=study.ids[2::3])
    model = {"formula": "group + sex", "permutations": 99}
    named = {"a to b": "group[T.b]", "men": "sex[T.m]"}
    study.configure(models={"pairs": model | {"contrasts": "pairwise"}, "named": model | {"contrasts": named}})
    make_tables(study.root)
    return study.root / "results"


def sites_of_releases(results, root, model, old):
    """Three sites, of which those named in `old` ran release 0.2.0."""
    sites = [root / name for name in ("oslo", "lima", "kyoto")]
    for number, site in enumerate(sites):
        shutil.copytree(results / model, site / model)
        shutil.copy(results / "provenance.json", site)
        table = pd.read_csv(site / model / "estimates.tsv", sep="\t")
        write_table(table.assign(estimate=table.estimate + number / 100), site / model / "estimates.tsv")
        set_release(site, model, site.name in old)
    return sites


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "wrong", "of_two_groups"),
    [("pairs", ["b - a", "c - a", "c - b"], ["b - a"]), ("named", ["a to b"], ["a to b", "men"])],
)
@pytest.mark.parametrize("old", [[], ["lima"], ["oslo", "lima", "kyoto"]])
def test_the_old_d_of_three_groups_is_left_out(three_groups, tmp_path, capsys, model, wrong, of_two_groups, old):
    sites = sites_of_releases(three_groups, tmp_path, model, old)
    assert meta(sites, model=model) == 0
    table = pooled(sites).query("sites > 0 or quantity == 'd'")
    is_wrong = (table.quantity == "d") & (table.roi != 7) & table.term.isin(["group[T.b]", "group[T.c]", *wrong])
    assert is_wrong.sum() == 2 * (2 + len(wrong))
    assert set(table.sites[is_wrong]) == {3 - len(old)}
    assert set(table.sites[~is_wrong]) == {3}
    assert set(table.query("roi == 7 and quantity == 'd'").term) == {"sex[T.m]", *of_two_groups}
    assert table.note.str.contains("0.2.0").equals(is_wrong & bool(old))
    assert table.common_estimate.isna().equals(is_wrong & (len(old) == 3))
    for said in (capsys.readouterr().out, page_of(sites)):
        assert (f"{', '.join(old)}: Release 0.2.0 made Cohen" in said) == bool(old)
        assert ("Rerun each site" in said) == bool(old)


def test_an_old_site_with_two_of_the_groups_keeps_its_d(three_groups, tmp_path, capsys):
    sites = sites_of_releases(three_groups, tmp_path, "named", ["lima"])
    for path in (sites[1] / "named/estimates.tsv", sites[1] / "named/effects.tsv"):
        write_table(pd.read_csv(path, sep="\t").query("term != 'group[T.c]'"), path)
    assert meta(sites, model="named") == 0
    counts = pooled(sites).query("roi == 1 and quantity == 'd'").set_index("term").sites
    assert counts[["group[T.b]", "a to b", "group[T.c]"]].tolist() == [3, 3, 2]
    assert "too small" not in capsys.readouterr().out


@pytest.mark.parametrize(("n", "is_wrong"), [(25, False), (26, True), (40, True)])
def test_an_old_contrast_where_an_roi_lacks_a_level(n, is_wrong):
    # Release 0.2.0's formulas, for groups of 10 and 15 among n subjects.
    t = 2.0
    df = n - 3
    d = t * 25 / np.sqrt(150 * df)
    contrast = EffectRow("1", "b - a", "", "b - a", n, d, np.sqrt(25 / 150 + d**2 / 46), t / np.sqrt(t**2 + df))
    unfitted = [EffectRow("1", f"group[T.{level}]", "", "group", n, np.nan, np.nan, np.nan) for level in "bcd"]
    assert too_small([*unfitted, contrast], ["group"], "pairwise") == ({contrast} if is_wrong else set())


def test_a_site_and_its_own_rerun_count_as_one(sites, capsys):
    rerun = shutil.copytree(sites[0], sites[0].with_name("rerun"))
    for file, column in (("estimates", "ci_high"), ("effects", "d")):
        table = pd.read_csv(rerun / f"m/{file}.tsv", sep="\t")
        table[column] += 0.1
        write_table(table, rerun / f"m/{file}.tsv")
    assert meta([sites[0], rerun]) == 1
    assert "count twice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("formula", "adjust", "contrasts", "warns"),
    [
        ("center(age) + I(center(age)**2)", None, None, True),
        ("age + I(center(age) * center(age) / 100)", None, None, True),
        ("poly(center(age), 2, raw=True)", None, None, True),
        ("lapses + I(lapses * center(age))", "age", None, True),
        ("group", "age + group:center(age)", None, True),
        ("group", "group:poly(center(age), 2, raw=True)", None, True),
        ("center(age) + group:center(age)", None, None, True),
        ("group * center(age)", None, {"gap": "group[T.patient]"}, True),
        ("group * center(age)", None, {"slope": "center(age) + group[T.patient]:center(age)"}, False),
        ("group * center(age)", None, "pairwise", False),
        ("group * center(age)", None, None, False),
        ("group + center(age)", None, {"gap": "group[T.patient]"}, False),
        ("center(age)", None, None, False),
        ("center(age):s + group * center(s)", None, None, False),
        ("group + center(age**2)", None, None, False),
        ("group", "center(age) + I(center(age)**2)", None, False),
        ("group", "sex * center(age)", None, False),
        ("I(age - 60) + I((age - 60)**2)", None, None, False),
        ("poly(I(age - 60), 2, raw=True)", None, None, False),
    ],
)
def test_a_term_that_is_read_at_each_sites_own_mean(finished, tmp_path, capsys, formula, adjust, contrasts, warns):
    sites = sites_with(finished, tmp_path, [[(0.1, 0.1), (0.2, 0.1)]])
    for site in sites:
        record = json.loads((site / "provenance.json").read_text())
        record["configuration"]["models"]["m"] |= {"formula": formula, "adjust": adjust, "contrasts": contrasts}
        (site / "provenance.json").write_text(json.dumps(record))
    assert meta(sites) == 0
    for said in (capsys.readouterr().out, page_of(sites)):
        assert said.count("site0, site1: center(age) subtracts each site") == warns
        assert said.count("I(age - 60), and rerun") == warns
