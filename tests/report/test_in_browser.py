"""The pages as a reader uses them, in one offline browser."""

import base64
import io
import re
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from browser import browser_page
from in_process import make_results
from PIL import Image
from referee import fa, people, write_profiles
from studies import SHAPE, Study, Visits, nifti
from web_pages import Page

from roiqif.check import checked
from roiqif.cli import main
from roiqif.steps.running import run_in_order

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

# Far from MNI space, stored from left to right, with voxels that are no cubes.
NATIVE = nib.affines.from_matvec(np.diag([1.5, 2, 2.5]), [200.25, 300, -400])
QUICK = {"permutations": 99, "paper": False}
PHONE = {"width": 375, "height": 700}
READING = re.compile(r"(\S+) at x = (\S+), y = (\S+), z = (\S+) mm, in (.*)")


@pytest.fixture(scope="module")
def chromium():
    with browser_page() as page:
        yield page


@pytest.fixture
def page(chromium):
    """It fails a test in which a script went wrong, or anything but a file was asked for."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: faults.append(message.text),
        "request": lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    }
    for event, listener in listeners.items():
        chromium.on(event, listener)
    chromium.set_default_timeout(20_000)
    chromium.set_viewport_size({"width": 1200, "height": 700})
    chromium.emulate_media(media="screen")
    yield chromium
    for event, listener in listeners.items():
        chromium.remove_listener(event, listener)
    assert faults == []


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    """Repeated scans in two measures. The ROI `Split` is in two pieces, with a lesion in each."""
    study = Visits(tmp_path_factory.mktemp("Jane Doe"))
    labels = np.zeros(SHAPE, np.int16)
    labels[1:4, 2:6, 2:5], labels[10:13, 2:6, 2:5], labels[5:9, 7:10, 6:9] = 1, 1, 2
    lesions = np.zeros(SHAPE)
    lesions[2, 3, 3], lesions[11, 4:6, 2] = -0.2, 0.1
    rng = np.random.default_rng(0)
    for subject, visit in zip(study.visits.participant_id, study.visits.session_id, strict=True):
        for measure, size in (("FA", 1), ("RD", -0.5)):
            volume = rng.normal(0.5, 0.01, SHAPE) + size * lesions * (int(subject) % 2 == 0)
            nib.save(nifti(volume.astype(np.float32), NATIVE), study.root / f"maps/{subject}_{visit}_{measure}.nii")
    study.save_atlas(nifti(labels, NATIVE))
    study.write("labels.tsv", "index\tname\n1\tSplit\n2\tWhole\n")
    models = {"m": {"formula": "group", "tfce": "volume", **QUICK}, "aged": {"like": "m", "adjust": "age"}}
    images = str(study.root / "maps/{subject}_{visit}_{measure}.nii")
    shutil.copy(study.root / "maps/001_1_FA.nii", study.root / "maps/099_1_FA.nii")  # a warning names the pattern
    study.configure(images=images, measures={"FA": None, "RD": None}, models=models)
    make_results(study.root, "all")
    return study.root / "results"


def study_page(study):
    """Without the ROIs' pages, which take far longer."""
    with checked(study.root) as found:
        job = next(job for job in found.plan.of_rule("report") if not job.files["placebos"])
        run_in_order(found.scratch, found.plan, [job])
        return shutil.copy(found.scratch / job["folder"] / "index.html", study.root)


def reading(viewer, output=0):
    """The value, the place in mm and the ROI that a viewer shows."""
    text = viewer.locator("output").nth(output).filter(has_text="mm").text_content().replace("−", "-")
    value, *place, roi = READING.search(text).groups()
    return float(value), np.array(place, float), roi


def value_in(path, place):
    image = nib.load(path)
    return image.get_fdata()[tuple(nib.affines.apply_affine(np.linalg.inv(image.affine), place).round().astype(int))]


def named_place(link):
    return np.array(re.findall(r"-?[\d.]+", link.text_content().replace("−", "-")), float)


def effect_map(folder):
    (path,) = folder.glob("maps/*_effect.nii.gz")
    return path


def moved_to(page, link):
    """Clicks a peak, and returns its viewer once that shows the place that the link names."""
    viewer = page.locator("#" + re.search("#(.*)@", link.get_attribute("href"))[1])
    place = named_place(link)
    link.click(force=True)  # without waiting for frames, which is slow
    viewer.locator("output").first.filter(has_text=re.compile(rf"y = {place[1]:g}, z = −{-place[2]:g} mm")).wait_for()
    assert reading(viewer)[1] == pytest.approx(place, abs=0.11)
    return viewer


def test_every_peak_moves_its_viewer_which_shows_the_maps_value(page, native):
    page.goto((native / "index.html").as_uri())
    ids = page.locator(".viewer").evaluate_all("all => all.map(each => each.id)")
    maps = dict(zip(ids, ["m/FA", "m/FA", "m/RD", "m/RD", "aged/FA", "aged/RD"], strict=True))
    visited = set()
    for link in page.locator("a.peak[href^='#']").all():
        viewer = moved_to(page, link)
        name = viewer.get_attribute("id")
        value, place, roi = reading(viewer)
        if name.endswith("tfce"):
            clusters = pd.read_csv(native / f"{maps[name]}/clusters.tsv", sep="\t")
            (cluster,) = clusters[(clusters[["x", "y", "z"]] - place).abs().max(axis=1) < 0.11].itertuples()
            assert value == pytest.approx(-cluster.sign * np.log10(cluster.p_fwer), rel=1e-3)
            assert link.locator("xpath=../following-sibling::td[1]").inner_text() == roi
        else:
            assert value == pytest.approx(value_in(effect_map(native / maps[name]), place), rel=1e-3)
        assert roi == "Split"
        assert 0 <= viewer.bounding_box()["y"] < 700
        visited.add((name, place[0] > 210))
    assert len(visited) == 12  # both pieces in every viewer


def test_a_peak_without_a_viewer_on_this_page_opens_that_of_its_roi(page, native):
    page.goto((native / "index.html").as_uri())
    viewer = moved_to(page, page.locator("a.peak[href^='aged/']").nth(1))
    assert page.locator("h1").inner_text() == "Split"
    for _ in range(2):
        value, place, _ = reading(viewer)
        assert value == pytest.approx(value_in(effect_map(native / "aged/FA"), place), rel=1e-3)
        moved_to(page, page.locator("table a.peak").first)
    assert value == pytest.approx(-0.2, abs=0.02)


def test_the_crosshair_hides_no_voxel_and_left_is_left(page, native):
    page.goto((native / "index.html").as_uri())
    viewer = moved_to(page, page.locator("a.peak").first)
    _, peak, _ = reading(viewer)
    assert peak == pytest.approx(nib.affines.apply_affine(NATIVE, [2, 3, 3]), abs=0.11)

    def blue(canvas):
        png = base64.b64decode(canvas.evaluate("canvas => canvas.toDataURL()").split(",")[1])
        pixels = np.array(Image.open(io.BytesIO(png)), int)
        return np.argwhere(pixels[..., 2] > pixels[..., 0] + 60)

    canvases = viewer.locator("canvas").all()
    with_crosshair = list(map(blue, canvases))
    viewer.get_by_label("Crosshair").uncheck()
    for cut, (canvas, lesion) in enumerate(zip(canvases, with_crosshair, strict=True)):
        assert len(lesion)
        assert np.array_equal(blue(canvas), lesion)
        row, column = lesion.mean(axis=0) / 600
        assert column < 0.5 < row, cut  # it lies low, behind and on the left
        side = canvas.bounding_box()["width"]
        canvas.hover(position={"x": column * side, "y": row * side})
        assert reading(viewer, 1)[1] == pytest.approx(peak)


def test_dragging_ends_with_the_button_even_outside_the_slice(page, native):
    page.goto((native / "index.html").as_uri())
    viewer = moved_to(page, page.locator("a.peak").first)
    box = viewer.locator("canvas").nth(2).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    shown = viewer.locator("output").first
    page.mouse.move(x, y)
    page.mouse.down()
    pressed = shown.text_content()
    assert pressed.startswith("No value")
    page.mouse.move(x - 600, y)
    page.mouse.up()
    dragged = shown.text_content()
    assert "x = 200.3" in dragged != pressed
    page.mouse.move(x, y, steps=3)
    assert shown.text_content() == dragged
    page.keyboard.press("ArrowRight")
    assert "x = 201.8" in shown.text_content()


def test_pages_fit_a_phone_and_name_no_folder(page, native):
    assert str(native.parent) in (native / "qc/FA/warnings.tsv").read_text()
    page.set_viewport_size(PHONE)
    for path in (native / "index.html", native / "m/rois/1_Split.html"):
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert "…/{subject}_{visit}_FA.nii" in page.locator("#warnings").inner_text()
        assert "Doe" not in Page(path).text


def test_a_repeated_model_draws_only_its_findings(native):
    pages = [f"{model}/rois/{roi}.html" for model in ("m", "aged") for roi in ("1_Split", "2_Whole")]
    assert [bool(Page(native / name).all("img")) for name in pages] == [True, True, True, False]


def test_in_print_no_figure_shrinks_to_a_third(page, native):
    page.set_viewport_size({"width": 680, "height": 900})  # A4 within its margins
    page.emulate_media(media="print")
    page.goto((native / "m/rois/1_Split.html").as_uri())
    page.locator(".figures").first.evaluate("row => row.append(row.firstElementChild.cloneNode(true))")
    assert min(image.bounding_box()["width"] for image in page.locator("img:visible").all()) > 300


def test_a_table_of_200_rois_keeps_its_header_sort_filter_and_place(page, tmp_path):
    study = Study(tmp_path)
    labels = np.arange(1, 211, dtype=np.int16).reshape(7, 6, 5).repeat(2, 0).repeat(2, 1).repeat(2, 2)
    study.save_atlas(nifti(labels * (labels <= 200), NATIVE))
    study.save_maps(lambda volume: nifti(volume, NATIVE))
    study.configure(atlas="atlas.nii.gz", models={"m": {"formula": "group", **QUICK}})
    address = f"file://{study_page(study)}"
    study.write("other.html", '<a href="index.html">All ROIs</a>')
    page.goto(address)
    table = page.locator("table.sortable")
    names, button = table.locator("tbody tr:visible td:first-child"), table.get_by_role("button").first
    button.click()
    button.click()
    assert names.all_inner_texts() == [f"ROI.{value}" for value in range(200, 0, -1)]
    page.get_by_role("searchbox").fill("roi .1")
    wanted = [f"ROI.{value}" for value in range(200, 0, -1) if str(value)[0] == "1"]
    assert names.all_inner_texts() == wanted
    assert page.locator(".filter").inner_text().strip() == "111 of 200 rows"
    names.nth(80).scroll_into_view_if_needed()
    place = names.nth(80).bounding_box()
    assert button.bounding_box()["y"] == pytest.approx(table.locator("..").bounding_box()["y"], abs=40)
    for come_back in (page.go_back, page.get_by_text("All ROIs", exact=True).click):
        page.goto((tmp_path / "other.html").as_uri())
        come_back()
        page.wait_for_url(address)
        assert names.all_inner_texts() == wanted
        assert names.nth(80).bounding_box() == pytest.approx(place, abs=2)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """Two studies of 20 tracts."""
    studies = [Study(tmp_path_factory.mktemp("site")) for _ in range(2)]
    for seed, study in enumerate(studies):
        table = people(20, seed)
        write_profiles(study, table, {f"Tract {k}": fa(table, 0, 20 * seed + k) for k in range(20)})
        study.set_model(formula="group", **QUICK)
        make_results(study.root)
    return studies


def test_twenty_tracts_on_a_desk_and_on_a_phone(page, sites):
    page.goto(f"file://{study_page(sites[0])}")
    assert page.locator("figure[class^=forest]").count() == 1
    sheet = page.locator("figure.overview img")
    svg = base64.b64decode(sheet.get_attribute("src").split(",")[1]).decode()
    assert (svg.count(">Node<"), svg.count(">Mean FA<")) == (20, 4)
    page.locator("table.sortable tbody tr").nth(10).evaluate("row => row.scrollIntoView()")
    assert page.locator("table.sortable thead").bounding_box()["y"] == pytest.approx(0, abs=2)
    page.set_viewport_size(PHONE)
    assert sheet.bounding_box()["width"] < PHONE["width"]
    page.locator("figure.overview").get_by_label("Enlarge").check()
    assert sheet.bounding_box()["width"] > 2 * PHONE["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_the_page_of_a_meta_analysis(page, sites, tmp_path):
    assert main(["meta", str(tmp_path), *(str(study.root / "results") for study in sites), "--model", "m"]) == 0
    page.set_viewport_size(PHONE)
    page.goto((tmp_path / "index.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.get_by_role("button", name="Estimate").click()
    estimates = page.locator("#few-sites tbody td:nth-child(5)").evaluate_all("all => all.map(td => +td.dataset.value)")
    assert len(estimates) >= 20
    assert estimates == sorted(estimates)
    page.get_by_role("searchbox").fill("tract 17")
    page.locator("#few-sites tbody a:visible").first.click()
    assert page.locator(":target").inner_text() == "Tract 17"
