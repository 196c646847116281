"""The page of reviewers' questions: its lines give its sentences."""

import html
import shlex
import shutil

import pytest
import yaml
from in_process import make_results
from manual import blocks, quotations

from roiqif.cli import main

PAGE = "docs/questions.md"
SETTINGS = [yaml.safe_load(block) for block in blocks(PAGE, "yaml")]
QUOTED = quotations(PAGE)


def models(blocks):
    return {name: model | {"paper": False} for block in blocks for name, model in block["models"].items()}


def test_the_questions_about_als(study, shared, capsys, monkeypatch):
    data = {"subjects": str(shared / "als_profiles/subjects.csv"), "profiles": str(shared / "als_profiles/nodes.csv")}
    study.configure(images=None, atlas=None, test="broad", correction="closed", reference={"class": "CTRL"}, **data)
    study.configure(models=models(SETTINGS[:4]))
    said = make_results(study.root)
    monkeypatch.chdir(study.root)
    (command,) = blocks(PAGE, "sh")
    assert main(shlex.split(command)[1:]) == 0
    said += capsys.readouterr().out

    study.configure(models=models(SETTINGS[:1]), tracts=["Left Arcuate"])
    make_results(study.root, "all")
    said += html.unescape(study.files()["als/rois/Left_Arcuate.html"].decode())
    assert [sentence for sentence in QUOTED[:5] if sentence not in said] == []


@pytest.mark.parametrize("question", [0, 1])
def test_the_questions_about_maps(study, shared, question):
    settings = SETTINGS[4 + question]
    (study.root / "lesions").mkdir()
    for number, mask in enumerate(sorted((shared / "stroke_lesions/masks").iterdir())[:10], 1):
        shutil.copy(mask, study.root / f"lesions/{number:02}.nii.gz")
    study.configure(
        subjects=str(shared / "wager2008/participants.tsv"),
        images=str(shared / "wager2008/maps/con_008100{subject}.img"),
        atlas={"image": str(shared / "jhu/JHU-ICBM-labels-2mm.nii.gz"), "rois": [3, 4, 5]},
        measure="activity",
        test="broad",
        **settings | {"models": models([settings])},
    )
    study.set_atlas(labels=str(shared / "jhu/JHU-labels.xml"))
    assert QUOTED[5 + question] in make_results(study.root)
