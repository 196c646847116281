"""The `results/` folder. It holds one state of the study, or a notice that it does not. Nothing else writes there."""

import errno
import json
import logging
import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from roiqif._files import remove, replacing
from roiqif.pipeline.manifest import MANIFEST, Entry, Manifest, merged, read_manifest, recorded, write_manifest
from roiqif.pipeline.paths import MESSAGES, RECEIPTS, REPLACED
from roiqif.pipeline.staging import Contents, checksum, contents

NOTICE = "MIXED-RESULTS.txt"
_QC_AHEAD = "results/qc/ is newer than the other results, which were left as they were. Run snakemake to renew them."
_CUT_SHORT = "results/ is incomplete, or mixes two runs. Use nothing in it before you have run snakemake again."
_OF_NUMBERS = ("qc", "tables")  # the targets that hold numbers. Pages and figures only show those
_INCOMING = ".roiqif-incoming"
LIKE_OURS = re.compile(
    r"(?:[^/]+/)?(?:(?:tests|joint_tests|overall|estimates|effects|peaks|inference|table2|table2_adjusted|participants"
    r"|summary|roi_means|clusters|tfce|placebo|comparison|rois|scans|subjects|warnings)\.t(?:sv|ex)"
    r"|tables\.(?:docx|xlsx)|maps/.*\.nii\.gz|rois/.*\.html|figures/.*\.(?:pdf|svg|txt))"
)


class Published:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = root / "results"

    @property
    def notice(self) -> str:
        path = self._folder / NOTICE
        return (path.read_text("utf-8").strip() or _CUT_SHORT) if path.exists() else ""

    def receipt(self, target: str, jobs: Collection[str]) -> Contents | None:
        """The receipt of the target's last publication, if that was of these jobs' files."""
        with suppress(OSError, ValueError, TypeError):
            receipt = Contents.read(self._root / RECEIPTS[target])
            if set(receipt.folders) == set(jobs):
                return receipt
        return None

    def current_targets(self, jobs: Mapping[str, Collection[str]]) -> set[str]:
        """The targets whose files and manifest entries match their receipts. The tables count only with their QC."""
        manifest = read_manifest(self._root / MANIFEST) or {}
        current = set()
        for target, names in jobs.items():
            if receipt := self.receipt(target, names):
                left = receipt.sha256
                covered = _OF_NUMBERS if target == "tables" else [target]
                as_listed = _checksums(manifest, covered) == {name: [sha] for name, sha in left.items()}
                if as_listed and all(checksum(self._folder / name) == sha for name, sha in left.items()):
                    current.add(target)
        return current if "tables" in current and not self.notice else current & {"qc"}

    def write_receipt(self, target: str, folders: list[Path]) -> None:
        receipt = Contents(target)
        for folder in folders:
            listed = contents(folder)
            if listed.part in (_OF_NUMBERS if target == "tables" else [target]):
                receipt.folders.append(folder.parent.name)
                receipt.sha256 |= listed.sha256
                receipt.warnings += listed.warnings
                receipt.findings += listed.findings
        receipt.write(self._root / RECEIPTS[target])

    def publish(self, folders: list[Path], current: Iterable[Path]) -> None:
        """Copies these outgoing folders' files to `results/`, and removes our other files of the same targets.

        Pages and figures that are not among them stay if the numbers do, or if a `current` folder has the same file.
        """
        listed = {folder: contents(folder) for folder in folders}
        sources = {name: folder / name for folder, staged in listed.items() for name in staged.sha256}
        new = {name: Entry(staged.part, [sha]) for staged in listed.values() for name, sha in staged.sha256.items()}
        targets = {staged.part for staged in listed.values()}
        notice = "" if "tables" in targets else self.notice
        old = self._recorded(new)
        changed = [name for name, entry in new.items() if checksum(self._folder / name) not in entry.sha256]
        outdated = self._outdated(old, new, targets, current)
        if targets == {"qc"} and "provenance.json" in old and _checksums(old, targets) != _checksums(new, targets):
            notice = notice or _QC_AHEAD

        try:
            self._copy({name: sources[name] for name in changed})  # a full disk leaves the earlier results whole
            if changed or outdated:
                self._post(_CUT_SHORT)
            known = merged(old, new)
            write_manifest(self._root, known)
            self._note_replaced({name: known[name] for name in changed})
            for name in (*outdated, *changed):
                self._clear(name, known[name])
            for name in changed:
                self._incoming(name).replace(self._folder / name)
        finally:
            for incoming in {self._incoming(name).parent for name in (*old, *new)}:
                if incoming.exists():
                    remove(incoming)
                    self._remove(str(incoming.relative_to(self._folder)))
        write_manifest(self._root, {name: entry for name, entry in known.items() if name not in outdated} | new)
        self._post(notice)
        if "index.html" in outdated:
            self._say("The pages showed earlier numbers, and were removed. Run snakemake to draw them again.")

    def snapshot(self, outputs: Iterable[str]) -> dict[str, bytes]:
        """The existing files among these and the recorded ones. Only those that the user wrote have their content."""
        entries = dict.fromkeys(outputs, Entry("", [])) | recorded(self._root)
        files = [name for name in entries if (self._folder / name).is_file()]
        return {n: (self._folder / n).read_bytes() if self._is_users(n, entries[n]) else b"" for n in files}

    def gone(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not (self._folder / name).exists()]

    def bring_back(self, snapshot: dict[str, bytes]) -> None:
        """Restores the user's files that Snakemake deleted. It deletes a rule's outputs whoever wrote them last."""
        for name in self.gone(name for name, content in snapshot.items() if content):
            self._kept_name(name).write_bytes(snapshot[name])

    def withdraw(self) -> None:
        """Deletes the maps, ROI pages and other recorded files, which Snakemake does not know of."""
        for name, entry in recorded(self._root).items():
            self._clear(name, entry)
        self._remove(MANIFEST.name)
        self._remove(NOTICE)

    def post_if_damaged(self) -> None:
        """Posts the notice of mixed results if a file differs from the manifest.

        After a failed run, Snakemake may have put back or removed some of a publishing job's outputs.
        """
        manifest = read_manifest(self._root / MANIFEST) or {}
        if any(checksum(self._folder / name) not in entry.sha256 for name, entry in manifest.items()):
            self._post(_CUT_SHORT)

    def _recorded(self, new: Manifest) -> Manifest:
        files = recorded(self._root)
        if read_manifest(self._root / MANIFEST) is None:
            self._clear(MANIFEST.name, Entry("", []))
            if not files:
                self._keep_unrecorded(new)
        return files

    def _outdated(self, old: Manifest, new: Manifest, targets: set[str], current: Iterable[Path]) -> list[str]:
        """The files to remove: those that the targets no longer have, and pages and figures of earlier numbers."""
        others = [name for name in old if name not in new]
        if "tables" not in targets or _checksums(old, _OF_NUMBERS) == _checksums(new, _OF_NUMBERS):
            return [name for name in others if old[name].target in targets]
        still_true = {file for folder in current for file in contents(folder).sha256.items()}
        return [name for name in others if (name, checksum(self._folder / name)) not in still_true]

    def _note_replaced(self, files: Manifest) -> None:
        """Records our versions of these files. Snakemake puts them back if a job fails after it has published."""
        ours = [name for name in files if (self._folder / name).is_file() and not self._is_users(name, files[name])]
        if ours:
            versions = {name: Entry(files[name].target, [checksum(self._folder / name)]) for name in ours}
            write_manifest(self._root, versions, (REPLACED,))

    def _incoming(self, name: str) -> Path:
        """A file's temporary path. It is beside the final one, since a folder may be a link to another file system."""
        path = self._folder / name
        return path.parent / _INCOMING / path.name

    def _copy(self, sources: dict[str, Path]) -> None:
        needed = sum(source.stat().st_size for source in sources.values())
        for folder in {self._incoming(name).parent for name in sources}:
            remove(folder)
            folder.mkdir(parents=True)
            if shutil.disk_usage(folder).free < needed:
                raise OSError(errno.ENOSPC, f"{folder.parent} needs room for {needed:,} more bytes")
        for name, source in sources.items():
            shutil.copyfile(source, self._incoming(name))

    def _post(self, notice: str) -> None:
        if not notice:
            (self._folder / NOTICE).unlink(missing_ok=True)
            return
        with replacing(self._folder / NOTICE) as partial:
            partial.write_text(notice + "\n", "utf-8")

    def _is_users(self, name: str, entry: Entry) -> bool:
        """Whether the user wrote or edited the file. An empty one, as a full disk leaves, has nothing to lose."""
        path = self._folder / name
        if not path.exists() or not path.stat().st_size or (sha := checksum(path)) in entry.sha256:
            return False
        return sha not in (read_manifest(self._root / REPLACED) or {}).get(name, entry).sha256

    def _clear(self, name: str, entry: Entry) -> None:
        if self._is_users(name, entry):
            (self._folder / name).rename(self._kept_name(name))
        self._remove(name)

    def _remove(self, name: str) -> None:
        (self._folder / name).unlink(missing_ok=True)
        with suppress(OSError):  # a folder that holds anything else stays
            for parent in Path(name).parents[:-1]:
                (self._folder / parent).rmdir()

    def _kept_name(self, name: str) -> Path:
        path = self._folder / name
        kept = _unused(path.with_name(f"kept-{k}.{path.name}") for k in count(1))
        self._say(f"{path} was not as roiqif had left it, and is kept as {kept}.")
        return kept

    def _keep_unrecorded(self, new: Manifest) -> None:
        """Moves earlier results to one folder. Without any manifest, they cannot be told from a user's edits."""
        try:
            models = list(json.loads((self._folder / "provenance.json").read_text("utf-8"))["configuration"]["models"])
        except (OSError, ValueError, KeyError, TypeError):
            return
        names = ["provenance.json", "index.html"]
        for top in filter(lambda path: path.name in ("qc", *models), self._folder.iterdir()):
            inside = (path.relative_to(top).as_posix() for path in top.rglob("*"))
            names += [f"{top.name}/{name}" for name in inside if LIKE_OURS.fullmatch(name)]
        earlier = [name for name in names if self._is_users(name, new.get(name, Entry("", [])))]
        if not earlier:
            return
        kept = _unused(self._folder / f"kept-{k}" for k in count(1))
        self._post(_CUT_SHORT)
        for name in sorted(earlier, key=lambda name: name == "provenance.json"):  # last, as it names the others
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(self._folder / name, kept / name)
            self._remove(name)
        self._say(f"{self._root / MANIFEST} was lost, so the earlier results were moved to {kept}.")

    def _say(self, message: str) -> None:
        logging.getLogger("roiqif").warning(message)
        with (self._root / MESSAGES).open("a", encoding="utf-8") as messages:
            print(message, file=messages)


def _checksums(files: Manifest, targets: Collection[str]) -> dict[str, list[str]]:
    return {name: entry.sha256 for name, entry in files.items() if entry.target in targets}


def _unused(paths: Iterable[Path]) -> Path:
    return next(path for path in paths if not path.exists())
