"""The words of `display` on the page of a meta-analysis."""

import html

from in_process import make_tables
from referee import fa, people, write_profiles
from studies import Study

from roiqif.cli import main


def test_the_page_takes_a_sites_words_and_the_table_does_not(tmp_path, monkeypatch):
    words = {"GROUP": {"levels": {"Patient": "cases"}}, "FA": {"name": "anisotropy", "unit": "%"}}
    for seed, name in enumerate("ab"):
        study, table = Study(tmp_path / name, n=1), people(20, seed)
        write_profiles(study, table, {"Arc": fa(table, 0, seed)})
        model = {"formula": "group", "permutations": 19, "paper": False}
        study.configure(models={"m": model}, display=words if seed else {})
        make_tables(study.root)
    monkeypatch.chdir(tmp_path)
    assert main(["meta", "pooled", "a", "b", "--model", "m"]) == 0
    (page,) = (html.unescape(path.read_text()) for path in tmp_path.glob("pooled/*.html"))
    assert "Anisotropy (%), cases − control: effect on the ROI mean" in page
    assert "Anisotropy, cases − control: Cohen's d" in page
    assert "FA\tgroup[T.patient]" in (tmp_path / "pooled/meta.tsv").read_text()
