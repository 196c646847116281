"""`roiqif init`."""

import yaml
from studies import CHECKOUT

from roiqif.cli import main


def test_init_overwrites_nothing(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "Snakefile").read_text() == (CHECKOUT / "Snakefile").read_text()
    assert "synthetic" not in (tmp_path / "config/config.yaml").read_text()
    (tmp_path / "config/config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "config/config.yaml").read_text() == "mine"
    assert "Kept" in capsys.readouterr().out


def test_plain_init_drafts_a_comparison_of_groups(tmp_path):
    main(["init", str(tmp_path)])
    text = (tmp_path / "config/config.yaml").read_text()
    assert yaml.safe_load(text)["models"] == {"main": {"formula": "group", "adjust": "age + sex"}}
    assert "  #   formula: lapses:s\n" in text
