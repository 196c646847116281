"""Drafts a study's configuration from a folder."""

import os
from pathlib import Path

from roiqif._problems import listing, refuse
from roiqif.scaffold.draft import Draft
from roiqif.scaffold.exclusions import offer_exclusions
from roiqif.scaffold.folder import Folder, is_browser_copy
from roiqif.scaffold.layouts.bids import bids
from roiqif.scaffold.layouts.enigma import enigma
from roiqif.scaffold.layouts.patterns import space_of
from roiqif.scaffold.layouts.pyafq import pyafq
from roiqif.scaffold.layouts.tbss import tbss, write_orders
from roiqif.scaffold.layouts.tractseg import tractseg
from roiqif.scaffold.tables import offer_tables
from roiqif.study.scans.paths import local_path

_RECOGNISERS = (enigma, tbss, pyafq, tractseg, bids)  # if two match one folder, the first is drafted


def draft_study(typed: Path, study: Path) -> tuple[dict[str, str], list[str]]:
    """Drafts a study from the folder after --from. Returns the files to write, and what to tell the user."""
    path = Path(os.path.abspath(local_path(str(typed))))
    if not path.is_dir():
        raise refuse(typed, "The folder does not exist.", "Correct the path after --from.")
    folder = Folder.of(path)
    draft = _recognise(folder)
    if not draft.root.is_relative_to(path):  # only a subfolder was named, such as one subject's
        folder = Folder.of(draft.root)
        draft = _recognise(folder, draft.kind)

    # The tables' keys come first in the configuration.
    data_options = draft.options
    draft.options = {}
    tables = offer_tables(draft, folder.path, Path(os.path.abspath(study)))
    if draft.orders:
        write_orders(draft, [name for table in tables for name in table.ids])
    columns = []
    if len(tables) == 1:
        columns = tables[0].covariates
        offer_exclusions(draft, tables[0], folder)
    draft.options |= data_options

    messages = [f"Found a {draft.kind} folder: {draft.root}"]
    messages += [f"  {setting}" for setting in draft.found()]
    messages += draft.remarks
    if draft.all_measures:
        messages.append(f"Its measures are {listing(draft.all_measures)}. See measures in the configuration.")
    messages.append(f"Still to do, in {study / 'config/config.yaml'}:")
    messages += [f"  {task}" for task in draft.to_do()]
    return {"config/config.yaml": draft.configuration(columns)} | draft.files, messages


def _recognise(folder: Folder, kind: str | None = None) -> Draft:
    """The one set of results that the folder holds, or else the one that lies in the folder itself."""
    everything = [draft for recognise in _RECOGNISERS for draft in recognise(folder) if kind in (None, draft.kind)]
    drafts = _without_by_products(everything)
    if not drafts:
        cause = "It is no TBSS, ENIGMA-DTI, pyAFQ or TractSeg folder, nor BIDS derivatives with FA in a standard space."
        raise refuse(folder.path, cause, "Run roiqif init without --from, and fill in the paths.")
    named = [draft for draft in drafts if draft.root == folder.path]
    if not named and len({draft.root for draft in drafts}) > 1:
        found = "".join(f"\n  {draft.kind}: {draft.root}" for draft in drafts)
        cause = f"It holds several sets of results, and none was picked:{found}\n"
        raise refuse(folder.path, cause, "Name one of them after --from.")

    chosen = (named or drafts)[0]
    chosen.remarks += [_also_there(other, chosen) for other in drafts if other is not chosen]
    for other in everything:
        if other is not chosen:
            chosen.elsewhere |= {scan.subject: other.root for scan in other.scans}
    return chosen


def _without_by_products(drafts: list[Draft]) -> list[Draft]:
    """The drafts, without those that are by-products of another tool's run.

    ENIGMA's protocol runs TBSS, AFQ-Browser copies the profiles, and tractometry leaves FA in subjects' spaces.
    """
    if any(draft.kind == "ENIGMA-DTI" for draft in drafts):
        drafts = [draft for draft in drafts if draft.kind != "TBSS"]
    if any(draft.kind == "pyAFQ" and not is_browser_copy(draft.root) for draft in drafts):
        drafts = [draft for draft in drafts if not is_browser_copy(draft.root)]
    return [draft for draft in drafts if not _names_no_space(draft)] or drafts


def _names_no_space(draft: Draft) -> bool:
    return draft.kind == "BIDS derivatives" and not any(space_of(str(path)) for path in draft.options["images"])


def _also_there(other: Draft, chosen: Draft) -> str:
    if other.root != chosen.root:
        return f"Not used: {other.kind} results in {other.root}. For those, name that folder after --from."
    settings = [f"{key}: {options[0]}" for key, options in other.options.items() if options]
    return "\n  ".join([f"Not used: its {other.kind} results. For those, the data's keys would be:", *settings])
