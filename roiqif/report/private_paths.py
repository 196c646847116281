"""Takes the analyst's folders out of text for the pages, which are meant to be sent."""

import os
import re

_ROOT = re.compile(r"""(?<![^\s'"‘“(\[=])(?:/|[A-Za-z]:[\\/]|\\\\)(?=[^\s/\\])""")
_FOLDER = re.compile(r"[^/\\\n]+[/\\]+")
_OF_A_SCAN = re.compile(r"[{*]|^(sub|ses)-")  # such folders tell files of one name apart


def without_folders(text: object) -> str:
    """Shortens each absolute path to its end, as in …/subjects.tsv."""
    whole = str(text)
    shown = ""
    done = 0
    for root in _ROOT.finditer(whole):
        if root.start() < done:
            continue
        end = root.end()
        while (folder := _FOLDER.match(whole, end)) and not _OF_A_SCAN.search(folder[0]):
            # Only the disk can tell a folder with a blank in its name from the words after a path.
            if " " in folder[0] and not os.path.isdir(whole[root.start() : folder.end()]):
                break
            end = folder.end()
        if end > root.end():
            shown += whole[done : root.start()] + "…/"
            done = end
    return shown + whole[done:]
