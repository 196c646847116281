"""Decides what a draft says of the people whom the table lists, but whose data were not found."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from roiqif._problems import listing
from roiqif.records.numbers import counted
from roiqif.scaffold.draft import Draft
from roiqif.scaffold.folder import Folder
from roiqif.scaffold.names import loose_key
from roiqif.scaffold.tables import SeenTable
from roiqif.study.scans.matching import PADDING_REMEDY
from roiqif.study.scans.scans import subject_key

_NO_DIFFUSION = re.compile(r"(^|/)(anat|func|fmap|perf|eeg|meg|beh)/|_(sessions|scans)\.(tsv|json)$")
_OTHER_NUMBERS = re.compile(r"(?<![^/_])(ses|run|echo|res)-[^/_.]+")


def offer_exclusions(draft: Draft, table: SeenTable, folder: Folder) -> None:
    """Excludes the table's subjects of whom no data can be traced. Anyone who may have data is left to the user."""
    if not draft.knows_everyone:
        return
    scanned = {scan.key[0]: scan.subject for scan in draft.scans}
    listed = set(map(subject_key, table.ids))
    strangers = {loose_key(name): name for key, name in scanned.items() if key not in listed}
    unscanned = sorted({name for name in table.ids if name and subject_key(name) not in scanned})
    misspelled = [name for name in unscanned if loose_key(name) in strangers]
    if misspelled:
        draft.tasks.append(_spelling_task(misspelled, strangers[loose_key(misspelled[0])]))
    unscanned = [name for name in unscanned if loose_key(name) not in strangers]
    if not unscanned:
        return

    unclaimed = [strangers[key] for key in sorted(strangers.keys() - set(map(loose_key, misspelled)))]
    if unclaimed:
        doubt = f"The data of {listing(unclaimed, 5)}, whom the table lacks, may be theirs: then write the IDs alike."
    else:
        doubt = _trace(unscanned, draft, _paths_around(folder, table.path.parent))
    if doubt:
        draft.suggestions["exclude"] = (unscanned, "only if they have no data")
        task = f"exclude: the drafted files lack {listing(unscanned, 5)}. {doubt}"
        draft.tasks.append(f"{task} To leave them out, remove the # before exclude.")
    else:
        draft.offer("exclude", [unscanned])
        draft.remarks.append(f"The table has {counted(len(unscanned), 'subject')} without data, now under exclude.")


def _spelling_task(misspelled: list[str], in_data: str) -> str:
    task = f"subjects: the data spell {counted(len(misspelled), 'ID')} otherwise than the table, as '{misspelled[0]}'."
    if subject_key(misspelled[0]).replace("0", "") == subject_key(in_data).replace("0", ""):
        return f"{task} {PADDING_REMEDY.format(in_data)}"
    return f"{task} The data have '{in_data}'. Write the IDs alike."


def _paths_around(folder: Folder, top: Path) -> Iterator[tuple[Path, str]]:
    """Yields the folder's files and, if the table lies above it in `top`, the neighbouring paths.

    Each comes with its path relative to the folder that was searched.
    """
    for file in folder.files:
        yield file, str(file.relative_to(folder.path))
    if top in folder.path.parents:
        # The other group's or site's subjects lie as deep as these do.
        for depth in range(len(folder.path.relative_to(top).parts) + 1):
            with suppress(OSError):
                yield from ((path, str(path.relative_to(top))) for path in top.glob("[!.]*/" * depth + "[!.]*"))


def _trace(unscanned: list[str], draft: Draft, paths: Iterator[tuple[Path, str]]) -> str:
    """A sentence on the first sign that one of these people has data after all, if there is any."""
    wanted = {loose_key(name): name for name in unscanned}
    places = {loose_key(name): place for name, place in draft.elsewhere.items()}
    scanned = {loose_key(scan.subject) for scan in draft.scans}
    longest = max(len(key.split()) for key in [*wanted, *scanned])
    seen: set[str] = set()
    for file, relative in paths:
        if _NO_DIFFUSION.search(relative):
            continue
        for name in set(_OTHER_NUMBERS.sub("", relative).split("/")) - seen:
            seen.add(name)
            keys = _keys_within(name, longest)
            for key in keys & wanted.keys():
                # A file of P1_post is no trace of P1.
                if not any(f" {key} " in f" {other} " for other in keys & scanned):
                    places.setdefault(key, file)
    traced = [key for key in wanted if key in places]
    return f"But {wanted[traced[0]]} may have data: see {places[traced[0]]}." if traced else ""


def _keys_within(name: str, longest: int) -> set[str]:
    """The loose keys of the IDs, of at most `longest` words and numbers, that a file's name could hold."""
    words = loose_key(name).split()
    return {" ".join(words[start : start + count]) for start in range(len(words)) for count in range(1, longest + 1)}
