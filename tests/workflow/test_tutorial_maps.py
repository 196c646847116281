"""The commands of the tutorial on maps, as printed."""

import os
import re
import subprocess

from manual import blocks
from studies import BIN, CHECKOUT, read_result
from web_pages import Page

PAGE = "docs/tutorial-maps.md"


def test_the_tutorial_ends_with_its_sentence(tmp_path):
    start, *run = blocks(PAGE, "sh")
    (config,) = blocks(PAGE, "yaml")
    script = "".join([start, f"cat > config/config.yaml <<END\n{config}END\n", *run])
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    output = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, env=environment, text=True)
    assert re.findall(r"Model lapses \((\d+) subjects", output) == ["28", "29"]
    study, text = tmp_path / "fa_study", (CHECKOUT / PAGE).read_text()
    assert all((study / "results/lapses" / name).exists() for name in re.findall(r"\| `(\w+\.tsv)`", text))
    assert len(read_result(study, "lapses/tests.tsv").query("p_fwer < 0.05")) == 3
    (sentence,) = re.findall(r"(?m)^> (.*)", text)
    assert sentence in Page(next(study.glob("results/lapses/rois/*Temporal_band_L.html"))).text
