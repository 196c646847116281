"""`results/` after publications that fail, and after what users do to it."""

import itertools
import json
import shutil
from pathlib import Path

import pytest
from histories import files_in

from roiqif.pipeline.paths import RUN, WORK
from roiqif.pipeline.published import NOTICE, Published
from roiqif.pipeline.staging import outgoing


def state(model, text):
    """Its files, by the part that they are in."""
    provenance = json.dumps({"configuration": {"models": {model: text}}})
    return {
        "qc": {"qc/rois.tsv": text},
        "tables": {"provenance.json": provenance, f"{model}/tests.tsv": text, f"{model}/maps/t.nii.gz": text},
        "all": {"index.html": text, f"{model}/rois/a.html": text},
    }


OLD, NEW = state("old", "1"), state("new", "2")


def publish(root, files, *parts):
    shutil.rmtree(root / WORK / "staged", ignore_errors=True)
    (root / RUN).mkdir(parents=True, exist_ok=True)
    folders = [root / WORK / "staged" / part for part in parts or files]
    for folder in folders:
        with outgoing(folder, folder.name) as staged:
            for name, text in files[folder.name].items():
                staged.write(name, text)
    Published(root).publish(folders, folders)


def shown(root):
    return {name: text.decode() for name, text in files_in(root / "results").items() if name != "manifest.json"}


def flat(files, *parts):
    return {name: text for part in parts or files for name, text in files[part].items()}


def test_cut_short_at_every_step_it_is_one_state_or_says_that_it_is_not(tmp_path, monkeypatch):
    outcomes, real = set(), Path.replace
    for failing in itertools.count():
        root, calls = tmp_path / str(failing), itertools.count()
        publish(root, OLD)

        def replace(path, target, calls=calls, failing=failing):
            if "results" in Path(target).parts and next(calls) == failing:
                raise OSError(28, "No space left on device")
            return real(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            try:
                publish(root, NEW)
                break
            except OSError:
                outcomes.add("says so" if NOTICE in shown(root) else shown(root) == flat(OLD))
        publish(root, NEW)
        assert shown(root) == flat(NEW)
    assert outcomes == {True, "says so"}


@pytest.mark.parametrize("broken", ["copyfile", "disk_usage"])
def test_a_full_disk_leaves_the_earlier_results(tmp_path, monkeypatch, broken):
    def full(*_):
        raise OSError(28, "No space left on device")

    publish(tmp_path, OLD)
    no_room = shutil.disk_usage(tmp_path)._replace(free=1)
    monkeypatch.setattr(shutil, broken, full if broken == "copyfile" else lambda _: no_room)
    with pytest.raises(OSError, match="Errno 28"):
        publish(tmp_path, NEW)
    assert shown(tmp_path) == flat(OLD)


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_lost_manifest_keeps_nothing_but_edits(tmp_path, lose):
    publish(tmp_path, OLD)
    lose(tmp_path / "results/manifest.json")
    (tmp_path / "results/qc/rois.tsv").write_text("edited")
    (tmp_path / "results/old/tests.tsv").write_text("")
    publish(tmp_path, NEW)
    assert shown(tmp_path) == flat(NEW) | {"qc/kept-1.rois.tsv": "edited"}


def test_with_the_cache_lost_too_the_earlier_results_move_to_one_folder(tmp_path):
    publish(tmp_path, OLD)
    (tmp_path / "results/manifest.json").unlink()
    (tmp_path / "results/old/notes.txt").write_text("mine")
    shutil.rmtree(tmp_path / "work")
    publish(tmp_path, NEW)
    kept = {f"kept-1/{name}": text for name, text in flat(OLD).items()}
    assert shown(tmp_path) == flat(NEW) | kept | {"old/notes.txt": "mine"}


def test_pages_stay_only_while_their_numbers_do(tmp_path):
    publish(tmp_path, OLD)
    publish(tmp_path, OLD, "qc", "tables")
    assert shown(tmp_path) == flat(OLD)
    publish(tmp_path, NEW, "qc", "tables")
    assert shown(tmp_path) == flat(NEW, "qc", "tables")


def test_a_file_that_snakemake_put_back_is_not_taken_for_an_edit(tmp_path):
    publish(tmp_path, OLD)
    publish(tmp_path, NEW)
    (tmp_path / "results/qc/rois.tsv").write_text(OLD["qc"]["qc/rois.tsv"])
    publish(tmp_path, NEW)
    assert shown(tmp_path) == flat(NEW)
