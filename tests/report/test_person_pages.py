"""The pages of people against the controls."""

import re

import nibabel as nib
from in_process import make_results
from studies import Patients, add_md, nifti

from roiqif.report import individuals


def words(page):
    return re.sub(r"<[^>]*>", " ", page.decode().split("<main>")[1])


def test_a_page_says_what_stands_out_and_names_nobody_else(tmp_path):
    study = Patients(tmp_path)
    nib.save(nifti(study.volumes[0]), study.map("023"))  # the warning of a copy names both
    make_results(study.root, "all")
    files = study.files()
    pages = {name[-8:-5]: words(page) for name, page in files.items() if name.startswith("individuals/people/")}
    assert sorted(pages) == ["022", "023", "024"]
    for subject, page in pages.items():
        assert set(re.findall(r"(?<![\d.])0\d\d\b", page)) == {subject}
        assert "not a diagnosis" in page
    assert "names other people too" in pages["023"]
    assert "none of 21 controls deviates as much (p = 0.045). 1 ROI stands out: Tract L (lower)." in pages["024"]
    assert 'href="individuals/people/024.html"' in files["index.html"].decode()
    assert "1 of 3 (33%)" in words(files["index.html"])


def test_among_many_people_only_the_flagged_get_a_page(tmp_path, monkeypatch):
    monkeypatch.setattr(individuals, "MOST_PAGES", 2)
    study = Patients(tmp_path)
    make_results(study.root, "all")
    flagged = {
        *study.result("individuals/scans.tsv").query("p <= 0.05").subject,
        *study.result("individuals/rois.tsv").query("p_fwer <= 0.05").subject,
    }
    drawn = {path.stem for path in (study.root / "results/individuals/people").iterdir()}
    assert drawn == flagged & {"022", "023", "024"} == {"024"}
    assert "only those with a flag have a page" in study.files()["index.html"].decode()


def test_controls_alone_are_scored_against_each_other_in_each_measure(tmp_path):
    study = Patients(tmp_path)
    add_md(study)
    study.configure(individuals={"controls": {"group": ["control", "patient"]}})
    make_results(study.root, "all")
    fa, md = (study.result(f"individuals/{measure}/scans.tsv") for measure in ("FA", "MD"))
    assert sorted(round(24 * md.p)) == list(range(1, 25))
    assert fa.subject[fa.p.idxmin()] == "024"
    assert not (study.root / "results/individuals/people").exists()
