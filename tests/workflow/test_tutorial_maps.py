"""The commands of the tutorial on maps, as printed."""

import os
import re
import subprocess

from manual import blocks, is_quoted_from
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

    table2 = read_result(study, "lapses/table2_adjusted.tsv").query("method == 'robust'").set_index("region")
    for roi in ("Rising tract R", "Temporal band L"):
        points, *numbers = table2.loc[roi, ["points", "lapses estimate (×100)", "lapses SE (×100)", "p_fwer"]]
        cells = [roi, str(int(points)), *(f"{number:.4f}".replace("-", "−") for number in numbers)]
        assert f"| {' | '.join(cells)} |" in text
    (shown,) = blocks("docs/running.md", "text")  # the guide to running shows the same run
    assert is_quoted_from(shown[shown.index("Model lapses") :], output)
