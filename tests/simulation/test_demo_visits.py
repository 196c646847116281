"""The demo with repeated visits."""

import pytest
from in_process import make_tables
from manual import is_quoted_from, quotations
from studies import read_result

from roiqif.cli import main
from roiqif.simulation.demo_visits import CHANGE, CHANGING, INJURED, INJURY


@pytest.mark.slow
def test_the_demo_with_visits_finds_its_planted_change(tmp_path):
    assert main(["init", str(tmp_path), "--demo-visits"]) == 0
    said = make_tables(tmp_path)
    assert is_quoted_from(quotations("docs/recipes.md")[0], said)
    tests = read_result(tmp_path, "change/tests.tsv").query("covariate == 'group:within(years)'")
    assert tests.query("p_fwer < 0.05").name.tolist() == [CHANGING]
    line = read_result(tmp_path, "change/estimates.tsv").query("name == @CHANGING and method == 'robust'").iloc[-1]
    assert line.ci_low < CHANGE < line.ci_high < 0
    rois = read_result(tmp_path, "individuals/rois.tsv")
    assert rois.p_fwer[(rois.subject == INJURED) & (rois.name == INJURY)].max() <= 0.05
