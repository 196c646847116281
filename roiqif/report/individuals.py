"""People against the controls: their section of the study's page, and each one's own page."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from roiqif._problems import listing
from roiqif.outputs.display import capital
from roiqif.outputs.file_names import file_names
from roiqif.outputs.individuals import TABLES, ScoredMeasure
from roiqif.records.individuals import FOLDER, MOST_PAGES, Individuals, IndividualScores
from roiqif.records.numbers import counted, p_equals
from roiqif.records.results import LEVEL
from roiqif.records.storage import load
from roiqif.report.brain import Brain
from roiqif.report.html import render
from roiqif.report.individual_figures import people_chart, profile_sheet, t_slices
from roiqif.report.load import SavedStudy

_MOST_ROWS = 1000
_CLEAR_T = 2
_MOST_ROIS_IN_A_SENTENCE = 5
_SHARED_WARNING = "A warning that bears on this scan names other people too. Read it on the study's page."


@dataclass(frozen=True)
class ScoredStudy:
    study: SavedStudy
    people: Individuals
    measures: list[ScoredMeasure]

    @classmethod
    def open(cls, study: SavedStudy, people: Path, scores: list[Path], point_values: list[Path]) -> "ScoredStudy":
        who = load(people, Individuals)
        files = zip(study.infos, scores, point_values, strict=True)
        measures = [ScoredMeasure(who, info, study.regions, load(own, IndividualScores), at) for info, own, at in files]
        return cls(study, who, measures)

    @cached_property
    def others(self) -> dict[str, list[int]]:
        """By the path of their page, the rows of each person who is not a control."""
        rows = defaultdict(list)
        scans = self.study.info.scans
        for row in np.flatnonzero(~self.people.control).tolist():
            rows[scans[row].key[0]].append(row)
        names = file_names(scans[own[0]].subject for own in rows.values())
        return {f"{FOLDER}/people/{name}.html": own for name, own in zip(names, rows.values(), strict=True)}

    @cached_property
    def pages(self) -> dict[str, list[int]]:
        """The entries of `others` whose page is drawn."""
        if len(self.others) <= MOST_PAGES:
            return self.others
        stands_out = np.any([measure.scores.stands_out for measure in self.measures], axis=0)
        return {path: rows for path, rows in self.others.items() if stands_out[rows].any()}

    @property
    def _adjusted_for(self) -> str:
        return self.study.info.display.renamed(self.people.adjust)

    def section(self) -> dict[str, Any]:
        """What `individuals_section.html` shows."""
        return {
            "adjust": self._adjusted_for,
            "most_pages": MOST_PAGES if len(self.others) > MOST_PAGES else None,
            "warnings": [str(warning) for measure in self.measures for warning in measure.warnings],
            "measures": list(map(self._overview, self.measures)),
        }

    def _overview(self, measure: ScoredMeasure) -> dict[str, Any]:
        scores = measure.scores
        page_of = {row: path for path, rows in self.pages.items() for row in rows}
        order = np.lexsort([-scores.deviation, scores.p, ~scores.stands_out, self.people.control])
        rows = [
            {
                "id": self.study.info.ids[row],
                "page": page_of.get(row),
                "group": measure.groups[row],
                "deviation": scores.deviation[row],
                "p": scores.p[row],
                "flagged": scores.flagged[row],
                "rois": _flagged_rois(measure, row),
                "note": measure.scan_note(row),
            }
            for row in order[:_MOST_ROWS].tolist()
        ]
        return {
            "info": measure.info,
            "finding": measure.finding,
            "found": scores.stands_out[~self.people.control].any(),
            "pictures": [people_chart(measure).picture()] if np.isfinite(scores.deviation).any() else [],
            "rows": rows,
            "more": len(order) - len(rows),
            "shares": _flagged_shares(measure),
            "files": [measure.folder + name for name in TABLES],
        }

    def page(self, path: str) -> str:
        info = self.study.info
        rows = self.pages[path]
        return render(
            "person.html",
            remark=info.remark,
            subject=info.scans[rows[0]].subject,
            adjust=self._adjusted_for,
            sections=[self._scan(m, row) for row in rows for m in range(len(self.measures))],
            warnings=self._warnings(rows),
        )

    def _scan(self, m: int, row: int) -> dict[str, Any]:
        measure = self.measures[m]
        scores = measure.scores
        visit = self.study.info.scans[row].visit
        pictures = []
        if scores.points[row].any():
            brain = Brain.of(measure.regions, self.study.screens[m])
            pictures = [(t_slices(measure, row, brain) if brain else profile_sheet(measure, row)).picture()]
        order = np.argsort(-scores.roi_deviation[row], kind="stable").tolist() if pictures else []
        return {
            "title": capital(measure.info.name) + (f" at visit {visit}" if visit else ""),
            "sentence": _sentence(measure, row),
            "note": measure.scan_note(row),
            "pictures": pictures,
            "scores": scores,
            "row": row,
            "rois": [(index, measure.regions.names[index], measure.roi_note(row, index)) for index in order],
            "map": measure.maps.get(row),
        }

    def _warnings(self, rows: list[int]) -> list[str]:
        """The warnings about this person, or about ROIs. One that names another person is replaced by a pointer."""
        study = self.study.info
        own = {study.ids[row] for row in rows}
        everyone = (*study.scans, *(scan for scan, _ in study.left_out))
        others = {scan.key[0] for scan in everyone} - {study.scans[rows[0]].key[0]}
        lines = []
        for info, screen in zip(self.study.infos, self.study.screens, strict=True):
            for warning in (*study.warnings, *screen.warnings):
                if own & set(warning.subjects) or (warning.rois and not warning.subjects):
                    about = f"{info.measure}: " if warning in screen.warnings else ""
                    line = f"{about}{warning.cause} {warning.remedy}"
                    lines.append(_SHARED_WARNING if any(_names(line, other) for other in others) else line)
        return list(dict.fromkeys(lines))


def _names(text: str, subject: str) -> bool:
    return subject in text and bool(re.search(rf"(?<![^\W_]){re.escape(subject)}(?![^\W_])", text))


def _flagged_rois(measure: ScoredMeasure, row: int) -> list[str]:
    """The names of a scan's flagged ROIs, from the largest deviation down."""
    flagged = np.flatnonzero(measure.scores.p_fwer[row] <= LEVEL)
    order = flagged[np.argsort(-measure.scores.roi_deviation[row, flagged])]
    return [measure.regions.names[index] + _direction(measure.scores.t[row, index]) for index in order]


def _direction(t: float) -> str:
    """The direction in brackets, if t is clear. An ROI can deviate both ways at once, and then has none."""
    if abs(t) >= _CLEAR_T:
        return " (higher)" if t > 0 else " (lower)"
    return ""


def _sentence(measure: ScoredMeasure, row: int) -> str:
    scores = measure.scores
    name = measure.info.name
    if np.isnan(scores.deviation[row]):
        return f"This person's {name} could not be compared with the controls'."
    if np.isnan(scores.p[row]):
        return f"There are too few controls to say whether this person's {name} is unusual."
    rivals = int(scores.rivals[row])
    as_large = round(scores.p[row] * (rivals + 1)) - 1
    verdict = "is unusual" if scores.flagged[row] else "does not stand out"
    whole = f"As a whole, this person's {name} {verdict}: {as_large or 'none'} of {counted(rivals, 'control')} "
    whole += f"{'deviates' if as_large < 2 else 'deviate'} as much ({p_equals(scores.p[row])})."
    rois = _flagged_rois(measure, row)
    if not rois:
        return f"{whole} No single ROI stands out."
    verb = "stands" if len(rois) == 1 else "stand"
    return f"{whole} {counted(len(rois), 'ROI')} {verb} out: {listing(rois, _MOST_ROIS_IN_A_SENTENCE)}."


def _flagged_shares(measure: ScoredMeasure) -> dict[str, list[tuple[int, int]]]:
    """By group: how many people are flagged and how many have a p, as a whole and then in each ROI.

    A person counts once, by their first scan with a p.
    """
    scores = measure.scores
    p = np.column_stack([scores.p, scores.p_fwer])
    firsts: dict[str, dict[str, int]] = defaultdict(dict)
    for row in np.flatnonzero(np.isfinite(scores.p)).tolist():
        firsts[measure.groups[row]].setdefault(measure.info.study.scans[row].key[0], row)
    shares = {}
    for group in sorted(firsts):
        own = p[list(firsts[group].values())]
        shares[group] = list(
            zip((own <= LEVEL).sum(axis=0).tolist(), np.isfinite(own).sum(axis=0).tolist(), strict=True)
        )
    return shares
