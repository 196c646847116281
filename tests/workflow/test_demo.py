"""The demo's results, and the pages that readers get."""

import base64
import re
import subprocess
from urllib.parse import unquote
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
import pytest
from browser import browser_page
from studies import BIN, read_result, snakemake
from web_pages import Page

from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import WORK
from roiqif.records import numbers
from roiqif.report import canvas
from roiqif.simulation import demo as truth
from roiqif.steps import pages

pytestmark = pytest.mark.xdist_group("demo")  # so that only one worker runs the demo


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    subprocess.run([BIN / "roiqif", "init", folder, "--demo"], check=True)
    assert "FA falls with lapses in 3 of 12 ROIs" in snakemake(folder, "all", "figures")
    return folder


def test_planted_effects_are_found_and_no_others(demo):
    tests = read_result(demo, "lapses/tests.tsv").set_index("name")
    assert set(tests.query("p_fwer < 0.05").index) == {truth.GRADIENT, truth.UNIFORM, truth.FOCAL}
    assert tests.p_shape[truth.FOCAL] < 0.05 <= tests.p_shape[truth.GRADIENT]
    lines = read_result(demo, "lapses/estimates.tsv").query("covariate == 'lapses'").set_index(["name", "method"])
    for key, size in [
        ((truth.GRADIENT, "calibrated"), truth.GRADIENT_SIZE),
        ((truth.UNIFORM, "mean"), truth.UNIFORM_SIZE),
    ]:
        assert lines.ci_low[key] < size < lines.ci_high[key] < 0


def test_the_focal_peak_is_where_it_was_planted_and_agrees_with_the_maps(demo):
    peaks = read_result(demo, "lapses/peaks.tsv")
    places, planted = peaks[["x", "y", "z"]].to_numpy(), np.array([0.25, 0.5, 0.25]) @ truth.TRACTS[truth.FOCAL]
    assert np.linalg.norm(places[peaks.name == truth.FOCAL][0] - planted) < 6
    for kind, column in (("effect", "effect"), ("t", "t"), ("pfwer", "p_fwer")):
        image = nib.load(demo / f"results/lapses/maps/lapses_{kind}.nii.gz")
        voxels = nib.affines.apply_affine(np.linalg.inv(image.affine), places).round().astype(int)
        assert image.get_fdata()[tuple(voxels.T)] == pytest.approx(peaks[column], rel=1e-6)
    text = Page(next(demo.glob("results/lapses/rois/*Temporal_band_L.html"))).text
    assert re.search(r"FA falls by 0\.00\d+ per unit of lapses \(95% CI .*\|r\| = 0.*\), most clearly .* x = −38", text)


def test_tfce_finds_the_planted_effects_and_no_others(demo):
    clusters = read_result(demo, "lapses/clusters.tsv")
    assert {rois.rpartition(" (")[0] for rois in clusters.rois} == {truth.GRADIENT, truth.UNIFORM, truth.FOCAL}
    assert (clusters.sign == -1).all()


def test_figures_for_a_paper(demo):
    folder = demo / "results/lapses/figures"
    stems = {path.stem for path in folder.glob("*.pdf")}
    assert len(stems) == 2 + 2 + 3 * 5  # the overviews, TFCE's, and five for each finding
    assert stems == {part.partition("\n")[0] for part in (folder / "captions.txt").read_text().split("\n\n")}
    for stem in stems:
        pdf, svg = (folder / f"{stem}.pdf").read_bytes(), ElementTree.parse(folder / f"{stem}.svg").getroot()
        assert round(float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) / 72 * 25.4) in (89, 183)
        assert b"/FontFile2" in pdf
        assert "Synthetic data" in "".join(svg.itertext())


def test_the_demo_is_labelled_synthetic(demo):
    files = [p for p in (demo / "results").rglob("*") if p.suffix in (".html", ".tex", ".tsv")]
    assert {p.name for p in files if "Synthetic data" not in p.read_text()} == {
        "roi_means.tsv",
        "warnings.tsv",
    }


def test_pages_are_whole_in_themselves(demo):
    paths = list((demo / "results").rglob("*.html"))
    assert len(paths) == 13
    for path in paths:
        page = Page(path)
        assert len(page.all("img")) == len(page.all("figcaption")) >= 5
        assert path.name == "index.html" or path.stat().st_size < 1e6
        for image in page.all("img"):
            assert len(image["alt"]) > 20
            assert ElementTree.fromstring(base64.b64decode(image["src"].split(",")[1])).tag.endswith("svg")
        for link in page.all("a"):
            assert link["href"].startswith("#") or (path.parent / unquote(link["href"])).is_file()
        assert not re.search(r"\bnan\b|\bNone\b", page.text)


def test_the_three_clearest_rois_have_the_estimate_against_kappa(demo):
    with_chart = [path for path in demo.glob("results/lapses/rois/*") if "against κ." in path.read_text()]
    names = {path.stem.partition("_")[2].replace("_", " ") for path in with_chart}
    assert names == {truth.GRADIENT, truth.UNIFORM, truth.FOCAL}


def test_the_adjusted_table_2_recovers_the_planted_slope(demo):
    table = read_result(demo, "lapses/table2_adjusted.tsv")
    slope, error = "lapses:s estimate (×100)", "lapses:s SE (×100)"
    assert list(table)[3:] == [
        "Intercept estimate",
        "Intercept SE (×100)",
        slope,
        error,
        "p_fwer",
        "p_shape",
        "roi",
        "note",
    ]
    lines = table[table.region == truth.GRADIENT].set_index("method")
    assert list(lines.index) == ["robust", "calibrated"]
    assert (abs(lines[slope] - 100 * truth.GRADIENT_SIZE) < 2.05 * lines[error]).all()
    assert "formula's shape" in lines.note["calibrated"]
    means = read_result(demo, "qc/roi_means.tsv").query("name == @truth.GRADIENT")["mean"]
    lapses = np.loadtxt(demo / "synthetic/participants.tsv", skiprows=1, usecols=1)
    assert lines["Intercept estimate"].tolist() == pytest.approx([np.polyfit(lapses, means, 1)[1]] * 2)
    page = (demo / "results/index.html").read_text()
    assert page.index(">robust") < page.index("Table 2 of Guha Niyogi") < page.index(">proposed")


def test_the_findings_end_with_the_overall_test(demo):
    (overall,) = read_result(demo, "lapses/overall.tsv").itertuples()
    assert overall.p < 0.05
    text = Page(demo / "results/index.html").text.partition("Findings\nModel lapses (29 subjects)")[2].lstrip()
    before, _, after = text.partition("Over all ROIs together, FA is associated with lapses")
    assert re.match(r"FA .* with lapses in \d+ of \d+ ROIs", before)
    assert numbers.interval(overall.ci_low, overall.ci_high) in after.splitlines()[0]


def test_robust_always_leads(demo):
    lines = read_result(demo, "lapses/estimates.tsv").query("method == 'robust'").set_index("name")
    for name in (truth.FOCAL, truth.GRADIENT):
        text = Page(next(demo.glob(f"results/lapses/rois/*{name.replace(' ', '_')}.html"))).text
        first, size = re.search(r"by the (\w+) method[^:]*:[^:]*: (\S+) \(95% CI", text).groups()
        assert first == "robust"
        assert float(size.replace("−", "-")) == pytest.approx(lines.estimate[name], abs=5e-5)
        assert f"${size.replace('−', '-')}$" in (demo / "results/lapses/inference.tex").read_text()


def test_in_a_browser(demo):
    with browser_page() as page:
        errors, requests = [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.set_viewport_size({"width": 1200, "height": 800})
        page.goto((demo / "results/index.html").as_uri())
        assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)")
        page.set_viewport_size({"width": 375, "height": 800})
        page.reload()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        viewer = page.locator("canvas").first
        before = viewer.screenshot()
        viewer.click(position={"x": 40, "y": 60})
        assert viewer.screenshot() != before
        tests, names = read_result(demo, "lapses/tests.tsv"), page.locator("table.sortable tbody td:first-child a")
        button = page.get_by_role("button", name=re.compile(r"^p\W*$"))
        button.click()
        assert names.all_inner_texts() == tests.sort_values("p", kind="stable").name.tolist()
        button.click()
        assert names.last.inner_text() == truth.FOCAL
        names.last.click()
        assert page.locator("h1").inner_text() == truth.FOCAL
        page.wait_for_load_state()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert errors == []
    assert {url.split(":")[0] for url in requests} - {"data"} == {"file"}


def test_snakemakes_own_report(demo):
    snakemake(demo, "--report", "report.html")
    report = (demo / "report.html").read_text()
    assert "7_Temporal_band_L.html" in report
    assert "table2.tsv" in report


def test_reused_figures_carry_nothing_over(demo, tmp_path, monkeypatch):
    job = Job.read(demo, next((demo / WORK / "pages").glob("lapses-1-*")).name)
    files = {
        name: demo / paths if isinstance(paths, str) else [demo / path for path in paths]
        for name, paths in job.files.items()
    }
    monkeypatch.setattr(canvas, "_reused_figure", canvas._reused_figure.__wrapped__)
    pages.run(**files, part=2, parts=12, folder=tmp_path / "alone")
    (page,) = (tmp_path / "alone").rglob("*.html")
    assert page.read_text() == (demo / "results/lapses/rois" / page.name).read_text()
