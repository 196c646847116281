"""The guide to pooling sites: its configuration and command give its words and numbers."""

import re
import shlex

import pandas as pd
import pytest
import yaml
from in_process import make_tables
from manual import blocks, is_quoted_from, quotations
from studies import CHECKOUT

from roiqif.cli import main
from roiqif.scaffold.study import init_study

PAGE = "docs/meta.md"


def test_three_makers_of_scanners_as_three_sites(tmp_path, shared, capsys, monkeypatch):
    config = yaml.safe_load(blocks(PAGE, "yaml")[0])
    config["models"]["sex"].update(permutations=199, paper=False)  # pooling uses neither
    nodes = pd.read_csv(shared / "spine_sites/nodes.csv")
    for maker, subjects in pd.read_csv(shared / "spine_sites/subjects.csv").groupby("manufacturer"):
        site = tmp_path / maker.lower()
        init_study(site, demo=False)
        subjects.to_csv(site / "subjects.csv", index=False)
        nodes[nodes.subjectID.isin(subjects.subjectID)].to_csv(site / "nodes.csv", index=False)
        (site / "config/config.yaml").write_text(yaml.safe_dump(config))
        assert "two sets" not in make_tables(site)  # at C2 the area is flat, and tilts either way by chance
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(blocks(PAGE, "sh")[0])[1:]) == 0
    assert is_quoted_from(quotations(PAGE)[0], capsys.readouterr().out)

    pooled = pd.read_csv("pooled/meta.tsv", sep="\t").query("quantity == 'robust'").set_index("name")
    rows = re.findall(r"(?m)^\| (C\d) \| \S+ \| (.*) \|$", (CHECKOUT / PAGE).read_text())
    assert len(rows) == 3
    columns = ["sites", "n", "common_estimate", "common_ci_low", "common_ci_high"]
    for name, cells in rows:
        printed = [float(cell) for cell in cells.split("|")]
        assert pooled.loc[name, columns].tolist() == pytest.approx(printed[:5], abs=0.05)
