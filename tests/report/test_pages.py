"""The pages and LaTeX of studies with odd names, little in them, or warnings."""

import html
import re
import shutil
import subprocess
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
import pytest
from in_process import make_results
from numpy.testing import assert_allclose
from referee import fa, people, write_profiles
from studies import LAS, SHAPE, Study, atlas_volume, nifti
from web_pages import Page

from roiqif.cli import main

pytestmark = pytest.mark.slow

NASTY = ["=A_1 & 5% <script>alert(1)</script> $x^2$", "@b/../{c}\\input #~ é α 脳 [x]", "-same"]


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("nasty"))
    study.write("labels.tsv", "index\tname\n" + "".join(f"{v}\t{n}\n" for v, n in zip((1, 2, 7), NASTY, strict=True)))
    study.ids[0] = study.table.loc[0, "participant_id"] = "+<b>1"
    study.save_maps(only=["+<b>1"])
    study.table["a_b & <i>%"] = np.resize(["$x$ & <u>", "a 50%_{", "#b"], 14)
    study.set_cell(0, "age", "")
    study.configure(measure="<em>F_A$", models={"m_1 &": {"formula": "`a_b & <i>%` + age:s", "permutations": 99}})
    make_results(study.root, "all", "figures")
    return study


@pytest.mark.xdist_group("nasty")
def test_names_stay_text(nasty):
    paths = sorted((nasty.root / "results").rglob("*.html"))
    assert len(paths) == 4
    for path in paths:
        page = Page(path)
        assert not {"b", "i", "u", "em"} & {tag for tag, _ in page.tags}
        assert len(page.all("script")) == (path.name == "index.html" or bool(page.all("canvas")))
        assert "+<b>1" in page.text
    for path in (nasty.root / "results").rglob("*.svg"):
        assert not [node for node in ElementTree.parse(path).iter() if node.tag.endswith(("script", "}em", "}u"))]
    assert all(name in Page(nasty.root / "results/index.html").text for name in NASTY)
    assert nasty.result("m_1 &/tests.tsv").name.unique().tolist() == [f"'{name}" for name in NASTY]
    for path in (nasty.root / "results").rglob("*.tsv"):
        cells = re.split(r"[\t\n]", path.read_text())
        assert not [cell for cell in cells if re.match(r'"?([=+@]|-[^0-9])', cell)]


@pytest.mark.xdist_group("nasty")
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on the PATH")
def test_latex_compiles_alone_and_as_input(nasty):
    folder = nasty.root / "results/m_1 &"
    host = r"\documentclass{article}\usepackage{longtable}"
    host += r"\begin{document}\input{table2}\input{table2_adjusted}\input{participants}\input{inference}\end{document}"
    (folder / "host.tex").write_text(host)
    for name in ("table2", "table2_adjusted", "inference", "participants", "host"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert done.returncode == 0, done.stdout
    assert "(./inference.tex" in done.stdout
    assert "standard errors far too small" in (folder / "table2.tex").read_text()


def test_pages_for_studies_with_little_in_them(study):
    labels = np.zeros(SHAPE, np.int16)
    labels[2, 2, 2], labels[4, 4, 4:6], labels[6:9, 6:9, 5], labels[10:, :5, :5] = 1, 2, 3, 4
    study.save_atlas(nifti(labels))
    study.save_maps(lambda v: nifti(v * (labels != 4)))
    study.configure(atlas="atlas.nii.gz", models={"m": {"formula": "poly(age, 2) + group * z + lapses:bs(s, df=3)"}})
    assert "could not be tested in ROI.4" in make_results(study.root, "all")
    assert "Every point is missing" in Page(study.root / "results/m/rois/4_ROI.4.html").text
    study.configure(models=None)
    make_results(study.root, "all")
    assert "only quality control" in Page(study.root / "results/index.html").text


def test_atlas_on_a_finer_grid_is_resampled_and_a_vanished_roi_keeps_its_row(study, tidy):
    fine = atlas_volume().repeat(3, 0).repeat(3, 1).repeat(3, 2)
    fine[0, 0, 0] = 9
    study.save_atlas(nifti(fine, LAS @ nib.affines.from_matvec(np.eye(3) / 3, np.full(3, -1 / 3))))
    make_results(study.root, "all")
    assert_allclose(study.result("qc/roi_means.tsv").query("roi != 9")["mean"], tidy.means["mean"])
    assert study.result("m/tests.tsv").query("roi == 9").note.str.contains("no voxel").tolist() == [True] * 2
    assert "by nearest neighbour" in (study.root / "results/index.html").read_text()


def test_in_check_at_the_end_of_a_run_and_beside_the_finding(study, capsys):
    table = people(110).assign(group=np.repeat(["control", "patient"], [100, 10]))
    y = fa(table, "-0.00005 * (age - 45)**2")
    y[105:, :3] = np.nan
    write_profiles(study, table, {"Hook": y})
    quick = {"permutations": 99, "fpca": "sample"}
    study.configure(
        models={"m": {"formula": "age + I(age**2) + group", **quick}, "curve": {"formula": "poly(age, 2)", **quick}}
    )
    zero, gaps = "Write ‘formula: center(age) + I(center(age)**2) + group’", "write min_coverage: 1"

    assert main(["check", str(study.root)]) == 0
    for output in (capsys.readouterr().out, make_results(study.root, "all")):
        assert (output.count(zero), output.count(gaps)) == (1, 1)
    files = {name: html.unescape(content.decode(errors="replace")) for name, content in study.files().items()}
    curve, age, square, group = sorted(
        re.findall(r'<section class="verdict.*?</section>', files["index.html"], re.DOTALL),
        key=lambda text: ["as a curve", "at age 0", "bend", "patient"].index(
            re.search("as a curve|at age 0|bend|patient", text)[0]
        ),
    )
    assert [(zero in text, gaps in text) for text in (age, square, group)] == [
        (True, False),
        (False, False),
        (False, True),
    ]
    assert zero in re.search(r'<section class="verdict.*?</section>', files["m/rois/Hook.html"], re.DOTALL)[0]
    assert "The term age is the effect at age 0." in files["m/inference.tex"]
    assert r"$\le 0.010$" in files["m/inference.tex"]
    assert "the fitted FA falls" in curve
    assert 'class="scatter"' in files["index.html"]
    assert "per unit of poly" not in files["index.html"] + files["curve/rois/Hook.html"]
