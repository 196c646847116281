"""Every configuration that the manual prints is valid, and some test runs it."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import yaml
from in_process import make_tables
from manual import blocks
from studies import CHECKOUT, Patients, Study, Visits, atlas_volume, nifti, subject_volume

from roiqif._problems import Problems
from roiqif.study.config.parse import parse_config
from roiqif.study.config.yaml_text import read_yaml

PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (CHECKOUT / "docs").glob("*.md"))]
EXAMPLES = [(page, number) for page in PAGES for number in range(len(blocks(page, "yaml")))]

# The tests that run the other examples, and which blocks of each page they take.
RUN_ELSEWHERE = {
    "test_docs.py": ("docs/inputs.md", [0, 1, 2, 3]),
    "test_recipes.py": ("docs/recipes.md", [0, 1, 2, 3, 4]),
    "scaffold/test_tbss.py": ("docs/tfce.md", [1]),
    "real_data/test_pooling_guide.py": ("docs/meta.md", [0]),
    "real_data/test_questions.py": ("docs/questions.md", [0, 1, 2, 3, 4, 5]),
    "real_data/test_tutorial.py": ("docs/tutorial.md", [0]),
    "workflow/test_tutorial_maps.py": ("docs/tutorial-maps.md", [0]),
}


def with_sex(study):
    study.save_table(study.table.assign(sex=np.resize(list("FMM"), len(study.table))))
    return study


def for_tfce(root):
    pytest.importorskip("tfce")
    return with_sex(Study(root))


def for_individuals(root):
    return with_sex(Patients(root))


def for_profile_columns(root):
    study = Study(root)
    headings = {"subjectID": "Case", "tractID": "Pathway", "nodeID": "Position", "fa": "mean FA"}
    study.write("profiles.csv", study.profiles().rename(columns=headings).assign(Half="L").to_csv(index=False))
    return study


def for_overlap(root):
    study = Study(root)
    (root / "tracts").mkdir()
    labels = atlas_volume()
    for name, values in {"AF_right": [1], "AF_left": [2], "CC_1": [7], "CC_2": [2, 7]}.items():
        nib.save(nifti(np.where(np.isin(labels, values), 0.9, 0.1)), root / f"tracts/{name}.nii.gz")
    return study


def for_measures(root):
    study = Study(root)
    (root / "dti").mkdir()
    for number, subject in enumerate(study.ids, 1):
        nib.save(nifti(subject_volume(number)), root / f"dti/{subject}_FA.nii.gz")
        nib.save(nifti(subject_volume(number + 50) * 1000), root / f"dti/{subject}_MD.nii.gz")
    return study


def for_display(root):
    study = for_measures(root)
    study.save_table(study.table.assign(isControl=np.where(study.table.group == "control", "TRUE", "FALSE")))
    study.configure(images="dti/{subject}_MD.nii.gz", measure="MD")
    study.set_model(formula="isControl", adjust="age")
    return study


def for_tables(root):
    study, rng = Visits(root), np.random.default_rng(0)
    iq = pd.DataFrame({"participant_id": study.ids, "iq": rng.integers(80, 120, len(study.ids))})
    study.write("phenotype/iq.tsv", iq.to_csv(sep="\t", index=False))
    clinic = study.visits.rename(columns={"participant_id": "code", "session_id": "event"})
    clinic.assign(mmse=rng.integers(20, 31, len(clinic))).to_excel(root / "clinic.xlsx", index=False)
    study.set_model(formula="mmse", adjust="iq")
    return study


def for_by_visit(root):
    study = Visits(root)
    study.save_table(study.table.assign(age_ses02=study.table.age + 2))
    study.save_visits(study.visits.query("session_id != '3'"))
    study.set_model(formula="within(age)")
    return study


def for_contrasts(root):
    study = Visits(root)
    study.save_table(study.table.assign(group=np.repeat(["AD", "MCI", "control"], 6)))
    study.configure(reference={"group": "control"})
    return study


# For each example: a study with the files and columns that it names, a table of its results, and words to find there.
RUN_HERE = {
    ("docs/tfce.md", 0): (for_tfce, "lapses/clusters.tsv", "cluster"),
    ("docs/individuals.md", 0): (for_individuals, "individuals/rois.tsv", "Tract L"),
    ("docs/inputs.md", 4): (for_profile_columns, "m/tests.tsv", "Tract 7 L"),
    ("docs/inputs.md", 5): (for_overlap, "m/tests.tsv", "Corpus callosum"),
    ("docs/configuration.md", 0): (for_display, "m/inference.tex", "controls $-$ patients"),
    ("docs/configuration.md", 1): (for_measures, "m/MD/tests.tsv", "lapses"),
    ("docs/configuration.md", 2): (for_tables, "m/tests.tsv", "mmse"),
    ("docs/configuration.md", 3): (for_by_visit, "m/tests.tsv", "within(age)"),
    ("docs/configuration.md", 4): (Study, "lateralised/tests.tsv", "Intercept"),
    ("docs/formulas.md", 0): (for_contrasts, "change/tests.tsv", "AD against MCI"),
}


@pytest.mark.parametrize(("page", "number"), EXAMPLES)
def test_an_example_is_a_valid_configuration(tmp_path, page, number):
    path, problems = tmp_path / "config.yaml", Problems()
    path.write_text(blocks(page, "yaml")[number], "utf-8")
    example = read_yaml(path, problems)
    rest = {"subjects": "subjects.tsv", "visit_column": "visit"}
    if "profiles" not in example:
        rest |= {"images": "{subject}.nii", "atlas": "atlas.nii"}
    models = {"als": {"formula": "class"}} | example.get("models", {})  # the reviewers' questions build on it
    parse_config(rest | example | {"models": models}, path, problems)
    problems.stop_on_errors()


def test_every_example_of_the_manual_is_run():
    elsewhere = {(page, number) for page, numbers in RUN_ELSEWHERE.values() for number in numbers}
    assert {example for example in EXAMPLES if example[0] != "README.md"} == elsewhere | set(RUN_HERE)
    for test, (page, _) in RUN_ELSEWHERE.items():
        assert page in (CHECKOUT / "tests" / test).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("page", "number"), RUN_HERE)
def test_an_example_runs(tmp_path, page, number):
    build, table, words = RUN_HERE[page, number]
    study = build(tmp_path)
    study.configure(**yaml.safe_load(blocks(page, "yaml")[number]))
    for model in study.config.get("models", {}).values():
        model.update(permutations=99, paper=False)
    study.configure()
    said = make_tables(study.root)
    assert "could not be tested" not in said
    assert words in (study.root / "results" / table).read_text("utf-8")
