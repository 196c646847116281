"""summary.tsv, and the tables for Word and Excel. Their numbers are read back, and held against the TSV files."""

import re
import shutil
import time
import unicodedata

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from studies import Study, Visits
from web_pages import Page

from roiqif.check import checked
from roiqif.outputs.spanning import SPANS_ZERO
from roiqif.pipeline.closing import _first_files
from roiqif.report.manuscript.excel import write_excel
from roiqif.report.manuscript.table import Cell, Heading, Number, PrintedTable
from roiqif.report.manuscript.word import write_word
from roiqif.steps.running import run_in_order

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("documents")]

MODELS = {
    "two": {"formula": "group", "adjust": "age", "paper": True},
    "again": {"like": "two", "adjust": "lapses"},
    "four": {"formula": "arm", "contrasts": "pairwise"},
    "shaped": {"formula": "group + group:s + lapses:s"},
    "curve": {"formula": "poly(age, 2)"},
    "crossed": {"formula": "group * age"},
    "zero": {"formula": "1", "adjust": "age"},
    "sides": {"formula": "group", "asymmetry": "difference"},
}
TRACTS = ["Left Arcuate", "Right Arcuate", "=SUM(A1)"]
NUMBER = re.compile(r"([<≤]?)(−?\d+(?:\.(\d+))?)(?:×10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?")


def make(study, *more):
    """Runs the jobs of the tables and the documents, and any other rules'."""
    with checked(study.root) as found:
        jobs = [
            job for rule in ("qc_tables", "collate", "compare", "documents", *more) for job in found.plan.of_rule(rule)
        ]
        run_in_order(found.scratch, found.plan, jobs)
        for job in jobs:
            shutil.copytree(found.scratch / job["folder"], study.root / "results", dirs_exist_ok=True)
    return study


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """The first tract has a focal effect that cancels in its mean, and the last lacks a subject."""
    study = Study(tmp_path_factory.mktemp("documents") / "study", n=32)
    study.table["arm"] = np.repeat(["sham", "low", "high", "=top"], 8)
    study.save_table()
    rng = np.random.default_rng(0)
    values = 0.5 + rng.normal(0, 0.01, (32, 3, 12)) + rng.normal(0, 0.01, (32, 3, 1))
    values[1::2, 0, 2:4] += 0.08
    values[1::2, 0, 8:10] -= 0.08
    values[4, 2] = np.nan
    index = pd.MultiIndex.from_product([study.ids, TRACTS, range(12)], names=["subjectID", "tractID", "nodeID"])
    nodes = pd.DataFrame({"fa": values.ravel(), "md": 1e-6 * np.roll(values, 1, axis=1).ravel()}, index)
    study.write("nodes.csv", nodes.to_csv())
    study.configure(
        images=None,
        atlas=None,
        profiles="nodes.csv",
        measures={"FA": None, "MD": None},
        models={name: {"permutations": 199, "paper": False} | model for name, model in MODELS.items()},
    )
    return make(study)


def word_tables(path):
    """By caption: the headings, and the rows without their footnotes' letters."""
    document = docx.Document(path)
    captions = [each.text for each in document.paragraphs if each.style.name == "Caption"]
    tables = {}
    for caption, table in zip(captions, document.tables, strict=True):
        rows = [
            ["".join(run.text for run in cell.paragraphs[0].runs if not run.font.superscript) for cell in row.cells]
            for row in table.rows
        ]
        heads = len(table._tbl.xpath(".//w:tblHeader"))
        tables[caption] = [": ".join(filter(None, parts)) for parts in zip(*rows[:heads], strict=True)], rows[heads:]
    return tables


def excel_tables(path):
    """By caption: the headings and the rows."""
    tables = {}
    for sheet in openpyxl.load_workbook(path):
        (caption, *_), head, *rows = [*sheet.values, (None,)]
        tables[caption] = list(head), rows[: [row[0] for row in rows].index(None)]
    return tables


def assert_printed(text, values):
    found = NUMBER.findall(text)
    values = [value for value in values if not np.isnan(value)]
    assert len(found) == len(values), (text, values)
    for (bound, digits, decimals, power), value in zip(found, values, strict=True):
        scale = 10.0 ** int(unicodedata.normalize("NFKC", power or "0").replace("−", "-"))
        shown, step = float(digits.replace("−", "-")) * scale, 10.0 ** -len(decimals) * scale
        if bound:
            assert shown - step < value <= shown * (1 + 1e-9), (text, values)
        else:
            assert abs(shown - value) <= 0.5001 * step, (text, values)


def assert_table(study, model, caption, expected):
    """`expected` has, for each row, the values of each cell that holds numbers. Returns Word's headings."""
    folder = study.root / "results" / model
    word, excel = word_tables(folder / "tables.docx"), excel_tables(folder / "tables.xlsx")
    (caption,) = (each for each in word if re.fullmatch(rf"Table \d+\. {caption}", each))
    head, rows = word[caption]
    texts = ("ROI", "Term", "Method", "Group", "Characteristic")
    for row, stored, wanted in zip(rows, excel[caption][1], expected, strict=True):
        cells = [cell for title, cell in zip(head, row, strict=True) if title not in texts and cell]
        for cell, values in zip(cells, wanted, strict=True):
            assert_printed(cell, values)
        flat = [value for values in wanted for value in values if not np.isnan(value)]
        assert [value for value in stored if isinstance(value, int | float)] == pytest.approx(flat, rel=1e-9, abs=0)
    return head


def described(study, measure, roi, column=None, levels=(None,)):
    means = study.result(f"qc/{measure}roi_means.tsv").query("used")
    means = means[means.name == roi].groupby("subject")["mean"].mean()
    cells = []
    for level in levels:
        own = means[means.index.isin(study.table.participant_id[study.table[column] == level])] if column else means
        cells += [[len(own)], [own.mean(), own.std()]]
    return cells


def results(study, folder, term):
    """The rows of summary.tsv, with the last p-value and the other effect sizes."""
    effects = study.result(f"{folder}/effects.tsv")[["name", "term", "covariate", "standardised", "r_scans"]]
    tests = study.result(f"{folder}/tests.tsv")[["name", "covariate", "p_fwer_all"]]
    rows = study.result(f"{folder}/summary.tsv").merge(effects).merge(tests)
    return list(rows[rows.term == term].itertuples())


def interval(row):
    return [row.estimate, row.ci_low, row.ci_high]


def p_values(row):
    return [[row.p], [row.p_fwer], [row.p_fwer_all]]


@pytest.mark.parametrize("model", MODELS)
def test_the_summary_joins_the_other_tables(many, model):
    summary, tests, estimates, effects = (
        many.result(f"{model}/FA/{name}.tsv") for name in ("summary", "tests", "estimates", "effects")
    )
    assert " ".join(summary) == "roi name term n estimate ci_low ci_high d r p p_fwer p_fdr where note"
    expected = estimates.query("method == 'robust'").merge(tests.drop(columns="note"), on=["name", "covariate", "n"])
    if model == "curve":
        expected = tests.assign(term=tests.covariate, estimate=np.nan, ci_low=np.nan, ci_high=np.nan)
    columns = ["name", "term", "n", "estimate", "ci_low", "ci_high", "p", "p_fwer", "p_fdr"]
    pd.testing.assert_frame_equal(summary[columns], expected[columns])
    sizes = summary.assign(term=summary.term.str.removesuffix(":s")).merge(effects, "left", ["name", "term"])
    np.testing.assert_array_equal(sizes[["d_x", "r_x"]], sizes[["d_y", "r_y"]])


def test_the_summary_says_where_a_finding_is(many):
    summary = many.result("two/FA/summary.tsv").set_index("name")
    assert re.fullmatch(r"nodes (2 to 3|8 to 9), and 1 more place", summary["where"]["Left Arcuate"])
    assert summary["where"][summary.p_fwer > 0.05].isna().all()


@pytest.mark.parametrize(
    ("model", "measure", "caption", "term", "column", "levels", "size"),
    [
        ("two", "FA", "FA by group, adjusted for age.", "group[T.patient]", "group", ["patient", "control"], "d"),
        ("two", "MD", "MD by group, adjusted for age.", "group[T.patient]", "group", ["patient", "control"], "d"),
        ("crossed", "FA", "FA by age.", "age", None, [None], "r"),
        ("crossed", "FA", "FA by group × age.", "group[T.patient]:age", "group", ["patient", "control"], "r"),
        ("zero", "FA", "FA, tested against zero, adjusted for age.", "Intercept", None, [None], "d"),
        ("four", "FA", "FA: the contrast sham − low.", "sham - low", "arm", ["sham", "low"], "d"),
    ],
)
def test_the_results_have_the_tsv_files_numbers(many, model, measure, caption, term, column, levels, size):
    expected = [
        [*described(many, f"{measure}/", row.name, column, levels), interval(row), [getattr(row, size)], *p_values(row)]
        for row in results(many, f"{model}/{measure}", term)
    ]
    head = assert_table(many, model, caption, expected)
    assert [title.removesuffix(": n") for title in head if title.endswith(": n")] == list(filter(None, levels))
    assert size in head


def test_many_groups_get_a_table_of_their_own(many):
    summary = many.result("four/FA/summary.tsv").merge(
        many.result("four/FA/tests.tsv").query("covariate == 'arm'")[["name", "p_fwer_all"]]
    )
    means, expected = [], []
    for name, rows in summary[summary.term.str.startswith("arm[")].groupby("name", sort=False):
        means += [described(many, "FA/", name, "arm", [level]) for level in ("high", "low", "sham", "=top")]
        first, *others = rows.itertuples()
        expected += [[[first.n], interval(first), [first.d], *p_values(first)]]
        expected += [[interval(row), [row.d]] for row in others]
    assert_table(many, "four", "FA by arm: the groups' means.", means)
    assert_table(many, "four", "FA by arm.", expected)


def test_an_effect_size_stands_beside_the_average_and_not_beside_a_slope_along_the_roi(many):
    lines = many.result("shaped/FA/estimates.tsv").query("covariate == 'lapses'").set_index(["name", "method"])
    sizes = many.result("shaped/FA/effects.tsv").query("covariate == 'lapses'").set_index("name")
    expected = []
    for test in many.result("shaped/FA/tests.tsv").query("covariate == 'lapses'").itertuples():
        average = [interval(lines.loc[test.name, "mean"]), [sizes.r[test.name]]]
        expected += [
            [*described(many, "FA/", test.name), *average, *p_values(test)],
            [interval(lines.loc[test.name, "robust"])],
        ]
    assert_table(many, "shaped", "FA by lapses.", expected)


def test_a_curve_has_only_its_test(many):
    tests = many.result("curve/FA/tests.tsv").itertuples()
    assert_table(
        many, "curve", "FA by age .as a curve..", [[*described(many, "FA/", row.name), *p_values(row)] for row in tests]
    )


def test_asymmetry_is_described_as_left_minus_right(many):
    means = many.result("qc/FA/roi_means.tsv").pivot(index="subject", columns="name", values="mean")
    difference = (means["Left Arcuate"] - means["Right Arcuate"]).to_numpy()
    groups = [cell for own in (difference[1::2], difference[::2]) for cell in ([16], [own.mean(), own.std(ddof=1)])]
    (row,) = results(many, "sides/FA", "group[T.patient]")
    assert_table(many, "sides", "FA asymmetry by group.", [[*groups, interval(row), [row.d], *p_values(row)]])


def test_the_comparison_and_the_joint_tests(many):
    expected = [
        [
            [row.n],
            interval(row),
            [row.p_fwer],
            [row.base_n],
            [row.base_estimate, row.base_ci_low, row.base_ci_high],
            [row.base_p_fwer],
        ]
        for row in many.result("again/FA/comparison.tsv").itertuples()
    ]
    assert_table(many, "again", "FA: model again beside model two.", expected)
    joint = many.result("two/joint_tests.tsv").itertuples()
    assert_table(many, "two", "Joint tests.*", [[[row.p], [row.p_fwer]] for row in joint])


def test_the_participants(many):
    rows = many.result("two/participants.tsv")
    counts = [[n] for n in rows.query("variable == 'subjects'").n]
    ages = rows.query("variable == 'age'")
    folder = many.root / "results/two"
    head, (subjects, age) = word_tables(folder / "tables.docx")["Table 1. Participants."]
    assert head[1:] == ["All", "control", "patient"]
    for cell, values in zip(
        subjects[1:] + age[1:], counts + ages[["mean", "sd", "minimum", "maximum"]].values.tolist(), strict=True
    ):
        assert_printed(cell, values)
    _, (_, stored) = excel_tables(folder / "tables.xlsx")["Table 1. Participants."]
    wanted = ages[["n", "percent", "mean", "sd", "minimum", "maximum"]].to_numpy().ravel()
    np.testing.assert_allclose(np.array(stored[1:], float), wanted, rtol=1e-12)


@pytest.mark.parametrize("measure", ["FA", "MD"])
def test_an_estimate_and_its_error_share_their_factor(many, measure):
    (head,) = (
        head
        for caption, (head, _) in word_tables(many.root / "results/two/tables.docx").items()
        if f"{measure}: coef" in caption
    )
    factors = [float(re.search(r"×(\d+)|$", title)[1] or 1) for title in head[3:]]
    assert factors[::2] == factors[1::2]
    expected = []
    for line in many.result(f"two/{measure}/table2_adjusted.tsv").itertuples(index=False):
        values = np.array(line[3:7]) / [1, 100, 100, 100] * factors
        expected.append([[line.points]] * (line.method == "robust") + [[value] for value in values])
    assert_table(many, "two", f"{measure}: coef.*", expected)


def test_excel_has_each_subjects_means(many):
    tables = excel_tables(many.root / "results/two/tables.xlsx")
    ((head, rows),) = (table for caption, table in tables.items() if caption.startswith("FA: each subject"))
    means = many.result("qc/FA/roi_means.tsv")
    means = means.assign(name=means.name.str.lstrip("'")).pivot(index="subject", columns="name", values="mean")
    assert [row[0] for row in rows] == many.ids
    np.testing.assert_allclose(np.array([row[1:] for row in rows], float), means[head[1:]], rtol=1e-12)


def test_repeated_scans_are_averaged_before_their_group_is_described(tmp_path):
    study = Visits(tmp_path / "visits")
    study.set_model(formula="group + within(years)", paper=False)
    make(study)
    expected = [
        [
            *described(study, "", row.name, "group", ["patient", "control"]),
            interval(row),
            [row.standardised],
            *p_values(row),
        ]
        for row in results(study, "m", "group[T.patient]")
    ]
    assert "Effect in SDs" in assert_table(study, "m", "FA by group.", expected)
    expected = [
        [*described(study, "", row.name), interval(row), [row.r_scans], *p_values(row)]
        for row in results(study, "m", "within(years)")
    ]
    assert_table(study, "m", "FA by years within subjects.", expected)
    *_, (head, rows) = excel_tables(study.root / "results/m/tables.xlsx").values()
    assert head[:2] == ["Subject", "Visit"]
    assert [row[:2] for row in rows] == list(zip(study.visits.participant_id, study.visits.session_id, strict=True))


def test_only_a_significant_p_beside_an_interval_that_spans_zero_has_that_footnote(many):
    summary = many.result("two/FA/summary.tsv")
    expected = ((summary.p < 0.05) & (summary.ci_low * summary.ci_high < 0)).tolist()
    assert set(expected) == {True, False}
    assert summary.note.str.contains(SPANS_ZERO, na=False, regex=False).tolist() == expected
    document = docx.Document(many.root / "results/two/tables.docx")
    mark = next(each.runs[0].text for each in document.paragraphs if SPANS_ZERO in each.text)
    assert [row.cells[5].text.endswith(f"){mark}") for row in document.tables[1].rows[2:]] == expected
    assert (many.root / "results/two/FA/inference.tex").read_text().count(r"$^\dagger$ &") >= sum(expected)


@pytest.mark.parametrize("model", MODELS)
def test_no_formatted_table_shows_code_or_names_a_tsv_file(many, model):
    folder = many.root / "results" / model
    body = docx.Document(folder / "tables.docx").element.body
    word, _, methods = "\n".join(body.xpath(".//w:t/text()")).partition("\nMethods\n")
    assert "References" in methods
    cells = [cell for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    latex = [path.read_text() for path in folder.rglob("*.tex")]
    for text in (word, *(cell.value for cell in cells if cell.data_type == "s"), *latex):
        assert not re.search(r"\[\}?T\.|\.tsv|\bnan\b", text)


def test_the_page_points_to_the_files_first_and_puts_each_table_2s_link_beside_it(tracts):
    tracts.configure(tracts=["Tract 1"], display={"group": {"levels": {"patient": "cases"}}})
    tracts.set_model(formula="group")
    path = make(tracts, "report").root / "results/index.html"
    section = path.read_text().partition('id="model-1"')[2]
    assert re.findall(r'href="m/([^"]+)"', section)[:3] == ["summary.tsv", "tables.docx", "tables.xlsx"]
    order = [
        "The adjusted Table 2",
        '"m/table2_adjusted.tsv"',
        "Table 2 of Guha Niyogi",
        '"m/table2.tsv"',
        "</details>",
    ]
    assert sorted(order, key=section.rindex)[:4] == order[:4]
    assert section.count('"m/table2.tsv"') == 1
    assert "[T." not in Page(path).text
    assert (
        "cases − control: Difference (95% CI)" in word_tables(path.parent / "m/tables.docx")["Table 2. FA by group."][0]
    )


def test_the_closing_lines_name_each_models_first_files(tmp_path):
    published = ["a/tables.xlsx", "a/tables.docx", "a/FA/tests.tsv", "a/FA/summary.tsv", "b/summary.tsv"]
    assert _first_files(tmp_path, published) == [
        f"Start with FA/summary.tsv, tables.docx, tables.xlsx in {tmp_path / 'a'}",
        f"Start with summary.tsv in {tmp_path / 'b'}",
    ]


def test_text_stays_text_and_the_files_do_not_depend_on_the_time(tmp_path):
    texts = ["=1+1", "+1", "@x", "#N/A", "007", "a\x00b\x0bc\ufffe", "<b>&{}"]
    rows = [[Cell(text, notes=(text,)), Cell.of("{}", Number.p(0.0002, 0.0002))] for text in texts]
    table = PrintedTable(
        "'[a]:\x01/" + "é" * 40, "=A1\x02", [Heading("=B", "=C\x03", is_text=True), Heading("p")], rows, texts
    )
    for name in ("first", "second"):
        write_word(tmp_path / f"{name}.docx", "\x04", [table], {"Methods": texts})
        write_excel(tmp_path / f"{name}.xlsx", [table], [table])
        time.sleep(2 * (name == "first"))  # a zip file's times go in steps of two seconds
    for suffix in ("docx", "xlsx"):
        assert (tmp_path / f"first.{suffix}").read_bytes() == (tmp_path / f"second.{suffix}").read_bytes()
    expected = [*texts[:5], "a b c ", texts[6]]
    ((_, printed),) = word_tables(tmp_path / "first.docx").values()
    assert [row[0] for row in printed] == expected
    for sheet in openpyxl.load_workbook(tmp_path / "first.xlsx"):
        assert [cell.value for cell in sheet["A"][2:9]] == expected
        assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
        assert (sheet["B3"].value, sheet["B3"].number_format) == (0.0002, '[<=0.0002]"≤0.0002";0.0000')
