"""What counts as current in `work/`."""

import os
from dataclasses import replace

import pytest
from studies import Study

from roiqif._problems import InputError
from roiqif.check import checked
from roiqif.pipeline.batches import earlier_batches
from roiqif.pipeline.cache import Cache, making, prune, remove_cache
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import WORK
from roiqif.pipeline.plan import plan_study
from roiqif.pipeline.versions import code_digests
from roiqif.sources.images.header import Stamp

STEM = "m-0123456789abcdef"


def made(root, name=STEM, model="m"):
    job = Job(name, "fit", "fit", [model], "", "", {}, {}, ["fits"])
    with making(root, job) as folder:
        (folder / "fits.npz").write_text("numbers")
    return root / job.folder


@pytest.mark.parametrize("damage", [os.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("name", ["fits.npz", ".made-by-roiqif.json"])
def test_a_damaged_folder_is_passed_over(tmp_path, name, damage):
    folder = made(tmp_path)
    assert Cache(tmp_path).name_for("fit", STEM) == STEM
    damage(folder / name)
    assert Cache(tmp_path).name_for("fit", STEM) == f"{STEM}.2"
    made(tmp_path, f"{STEM}.2")
    prune(tmp_path, [f"{STEM}.2"])
    assert Cache(tmp_path).name_for("fit", STEM) == f"{STEM}.2"


@pytest.mark.parametrize("link", [WORK.parent, WORK])
def test_only_what_roiqif_made_is_removed_from_scratch_space(tmp_path, link):
    root, scratch = tmp_path / "study", tmp_path / "scratch"
    (root / link).parent.mkdir(parents=True)
    (root / link).symlink_to(scratch)
    with pytest.raises(InputError, match=f"is a link to {scratch}, which does not exist. Create that folder"):
        Cache(root)
    scratch.mkdir()
    names = ["thesis.tex", "fit/notes.txt", f"fit/{STEM}0/mine.txt", "run/mine.txt", "../roiqif-1/fit/mine.txt"]
    mine = [(root / WORK).parent / name[3:] if name.startswith("..") else root / WORK / name for name in names]
    for path in mine:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    current, outdated, of_broken_model = made(root), made(root, "old"), made(root, "other", "broken")
    prune(root, [STEM], ["broken"])
    assert [folder.exists() for folder in (current, outdated, of_broken_model)] == [True, False, True]
    remove_cache(root)
    assert not current.exists()
    assert all(path.read_text() == "mine" for path in mine)


def batches_to_read(study):
    """As a run would find them, which then reads them."""
    with checked(study.root, headers_only=True) as found:
        plan = plan_study(found.survey, Cache(study.root), earlier_batches(study.root, code_digests()[0]))
    unread = [job for job in plan.of_rule("extract") if not (study.root / job.folder).exists()]
    for job in unread:
        with making(study.root, job) as folder:
            (folder / "batch.npz").write_bytes(plan.settings[job.inputs[1]])
    return len(unread)


@pytest.mark.parametrize("how", ["folders", "links"])
def test_swapped_maps_of_one_size_and_time_are_noticed(study, monkeypatch, how):
    real = Stamp.of
    monkeypatch.setattr(Stamp, "of", lambda path: replace(real(path), modified=0, changed=0))
    study.save_maps(pattern="maps/{subject}/FA.nii")
    first, second, between = (study.root / "maps" / name for name in ("001", "002", "between"))
    if how == "links":
        for folder in (first, second):
            os.symlink(folder.rename(folder.with_suffix(".real")), folder)
    assert [batches_to_read(study), batches_to_read(study)] == [1, 0]
    first.rename(between)
    second.rename(first)
    between.rename(second)
    assert batches_to_read(study) == 1


@pytest.mark.slow
def test_the_501st_subject_reads_one_batch(tmp_path):
    study = Study(tmp_path, n=501)
    study.save_table(study.table[:500])
    assert batches_to_read(study) == 32
    study.save_table()
    assert batches_to_read(study) == 1
