"""Copies one part's finished files from `work/` to `results/`: the only step that writes there."""

import errno
import json
import logging
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from roiqif._files import remove, replacing
from roiqif.steps import MESSAGES, WORK
from roiqif.steps.manifest import Entry, part_of, read_manifest, write_manifest
from roiqif.steps.outgoing import CONTENTS, checksum, contents


def run(root: Path, target: str, folders: list[Path], receipt: Path) -> None:
    results, listed = root / "results", {folder: contents(folder) for folder in folders}
    files = read_manifest(results)
    sources = {name: folder / name for folder, own in listed.items() for name in own["files"]}
    entries = {name: Entry(target, [sha]) for own in listed.values() for name, (sha, _) in own["files"].items()}
    changed = [name for name, entry in entries.items() if checksum(results / name) not in entry.sha256]
    outdated = _outdated(root, files, entries)

    incoming = results / ".roiqif-incoming"
    remove(incoming)
    incoming.mkdir(parents=True)
    try:
        # All copying comes first, so that a full disk leaves the earlier results whole.
        _require_room(root, files)
        for number, name in enumerate(changed):
            shutil.copyfile(sources[name], incoming / str(number))
        for name, entry in entries.items():
            files[name] = Entry(target, entry.sha256 + (files[name].sha256 if name in files else []))
        write_manifest(results, files)
        for name in (*outdated, *changed):
            _set_aside_if_users(root, results / name, files[name])
        for name in outdated:
            _remove(results, name)
            del files[name]
        for number, name in enumerate(changed):
            (results / name).parent.mkdir(parents=True, exist_ok=True)
            (incoming / str(number)).replace(results / name)
    finally:
        remove(incoming)
    write_manifest(results, files | entries)
    said = {kind: [line for own in listed.values() for line in own[kind]] for kind in ("warnings", "findings")}
    with replacing(receipt) as partial:
        partial.write_text(json.dumps(said), "utf-8")


def _outdated(root: Path, files: dict[str, Entry], entries: dict[str, Entry]) -> list[str]:
    """The part's files that are gone, and the pages that show what it replaces."""
    part = part_of(*next(iter(entries.items()))) if entries else "figures"  # of a study without models
    parts = {part}
    if part == "provenance":  # it is published whenever the configuration changes, so it clears away lost models
        config = json.loads((root / WORK / "study/provenance/provenance.json").read_text("utf-8"))["configuration"]
        parts |= {own for name, entry in files.items() if (own := part_of(name, entry)).startswith("models/")}
        parts -= {f"models/{model}" for model in config["models"]}
    gone = [name for name, entry in files.items() if part_of(name, entry) in parts and name not in entries]
    renewed = [name for name, entry in entries.items() if name not in files or files[name].sha256 != entry.sha256]
    if not (part.startswith(("models/", "provenance")) and gone + renewed):
        return gone
    tops = {"index.html", *(name.partition("/")[0] for name in gone + renewed)}
    return gone + [n for n, entry in files.items() if entry.target not in ("qc", "tables") and n.split("/")[0] in tops]


def _require_room(root: Path, files: dict[str, Entry]) -> None:
    """For every part that is still to come too, so that the first one fails, and not the last."""
    waiting = (own for path in (root / WORK).rglob(CONTENTS) for own in contents(path.parent)["files"].items())
    needed = sum(size for name, (sha, size) in waiting if name not in files or sha not in files[name].sha256)
    if shutil.disk_usage(root / "results").free < needed:
        raise OSError(errno.ENOSPC, f"results/ needs room for {needed:,} more bytes")


def _set_aside_if_users(root: Path, path: Path, entry: Entry) -> None:
    if path.exists() and checksum(path) not in entry.sha256:
        kept = next(new for k in count(1) if not (new := path.with_name(f"kept-{k}.{path.name}")).exists())
        path.rename(kept)
        logging.getLogger("roiqif").warning(message := f"{path} was not as roiqif had left it, and is kept as {kept}.")
        with (root / MESSAGES).open("a", encoding="utf-8") as messages:
            print(message, file=messages)


def _remove(results: Path, name: str) -> None:
    (results / name).unlink(missing_ok=True)
    with suppress(OSError):  # a folder that holds anything else stays
        for parent in Path(name).parents[:-1]:
            (results / parent).rmdir()
