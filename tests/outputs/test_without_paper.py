"""The model key `paper: false`."""

import io
import re

import pandas as pd
from in_process import make_results

from roiqif.check import checked
from roiqif.inference import paper
from roiqif.pipeline.published import Published
from roiqif.steps.running import run_in_order

MODEL = {"formula": "lapses:s", "adjust": "age"}
OF_THE_PAPER = re.compile(
    r"(?i)proposed|>initial|the paper(?:'|&#39;)s|table2\.t|constant-coefficient|Q \(df\)|scree plot"
)


def words(page):
    return re.sub(r"data:[^\"]+|<script.*?</script>", "", page.decode(), flags=re.S)


def test_only_the_papers_rows_files_and_words_go(tracts, monkeypatch):
    tracts.configure(tracts=["Tract 1"])
    tracts.set_model(**MODEL)
    make_results(tracts.root, "all")
    before = tracts.files()
    tracts.set_model(**MODEL, paper=False)
    monkeypatch.delattr(paper, "fit_paper")
    make_results(tracts.root, "all")
    after = tracts.files()

    assert before.keys() ^ after.keys() == {"m/table2.tsv", "m/table2.tex"}
    pages = {name for name in after if name.endswith(".html")}
    assert {name for name in after if after[name] != before[name]} == {
        "m/estimates.tsv",
        "m/tables.docx",
        "provenance.json",
        *pages,
    }
    old, new = (pd.read_csv(io.BytesIO(files["m/estimates.tsv"]), sep="\t", dtype=str) for files in (before, after))
    assert new.to_csv(index=False) == old[~old.method.isin(["initial", "proposed"])].to_csv(index=False)
    assert len(pages) == 2
    for name in pages:
        assert OF_THE_PAPER.search(words(before[name]))
        assert not OF_THE_PAPER.findall(words(after[name]))


def test_switching_it_off_removes_that_models_files_and_jobs(tracts, tmp_path):
    published = tmp_path / "published"
    for wanted in (True, False):
        model = MODEL | {"permutations": 99}
        tracts.configure(models={"m": model | {"paper": wanted}, "other": model})
        with checked(tracts.root) as found:
            jobs = found.plan.sources["tables"]
            run_in_order(found.scratch, found.plan, jobs)
            Published(published).publish([found.scratch / job["folder"] for job in jobs], [])
        owners = {"m", "other"} if wanted else {"other"}
        assert {job.labels[0] for job in found.plan.of_rule("sweep")} == owners
        assert {path.parent.name for path in published.glob("results/*/*table2.t*")} == owners
        assert all((published / "results" / name).is_file() for name in found.plan.tables["tables"])
