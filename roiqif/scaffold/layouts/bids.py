"""The maps that a BIDS app leaves behind."""

import re
from collections.abc import Iterator
from pathlib import Path

from roiqif._problems import listing
from roiqif.scaffold.draft import Draft
from roiqif.scaffold.folder import IMAGE, Folder
from roiqif.scaffold.layouts.fa_maps import offer_jhu
from roiqif.scaffold.layouts.patterns import bids_patterns, by_root, space_of

_NATIVE = re.compile(r"(?i)T1w?|T2w?|ACPC|orig|individual|subject|(fs)?native|dwi(ref)?|diffusion|b0|anat|scanner")
_NO_MAP = re.compile(rf"_(mask|dseg|probseg|xfm|warp){IMAGE}")


def bids(folder: Folder) -> Iterator[Draft]:
    """Recognises each set of BIDS derivatives with FA maps that are not in the subjects' own spaces."""
    named = rf"/sub-[^/]+/(.*/)?sub-[^/]*[_-](?P<measure>(?i:fa|md|rd|ad))(?=[_.])(_[^/]*)?{IMAGE}"
    of_fa = [file for file, match in folder.matches(named) if match["measure"].upper() == "FA"]
    of_fa = [file for file in of_fa if not _is_native(file) and not _NO_MAP.search(file.name)]
    in_named_space = [file for file in of_fa if space_of(str(file))]
    for root, files in by_root(in_named_space or of_fa).items():
        paths, scans = bids_patterns(files, root)
        draft = Draft("BIDS derivatives", root, scans)
        draft.offer("images", paths)
        draft.offer("measure", ["FA"])
        spaces = {space_of(path) for path in paths}
        atlases = _atlases(draft, folder, spaces)
        if atlases:
            _offer_atlases(draft, atlases)
        else:
            offer_jhu(draft, files[0], [])
            if not all(space.startswith("MNI152NLin6") for space in spaces):
                draft.remarks.append("The JHU atlas is in MNI152NLin6Asym space. Check that the maps are too.")
        yield draft


def _is_native(file: Path) -> bool:
    """Whether the file's name, or a folder's within the subject's, puts it in the subject's own space."""
    space = space_of(str(file))
    if space:
        return bool(_NATIVE.fullmatch(space))
    return bool(re.search(r"(?i)/sub-[^/]+/(.*/)?(native|T1w)([_-]?space)?/", str(file)))


def _atlases(draft: Draft, folder: Folder, spaces: set[str]) -> list[Path]:
    """The label images that are no subject's own, and that name no other space than the maps'."""
    atlases = []
    in_other_spaces = []
    for file in folder.matching(rf"_dseg{IMAGE}"):
        if _is_native(file) or any(name.startswith("sub-") for name in file.relative_to(folder.path).parts):
            continue
        if "" in spaces or space_of(str(file)) in ("", *spaces):
            atlases.append(file)
        else:
            in_other_spaces.append(file)
    if in_other_spaces and not atlases:
        draft.remarks.append(f"Not used, since they name another space than the maps: {listing(in_other_spaces, 3)}.")
    return atlases


def _offer_atlases(draft: Draft, atlases: list[Path]) -> None:
    draft.offer("atlas.image", atlases)
    tables = [file.with_name(re.sub(IMAGE, ".tsv", file.name)) for file in atlases]
    tables = [table for table in tables if table.exists()]
    if len(atlases) > 1 and len(tables) == 1:  # the one table's names would go to whichever atlas is chosen
        draft.offer("atlas.labels", [], f"optional: the ROIs' names. {tables[0]} has those of the atlas beside it.")
    else:
        draft.offer("atlas.labels", tables)
