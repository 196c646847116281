"""Draws the study's page from saved results."""

from pathlib import Path
from typing import Any

import yaml

from roiqif.outputs.quality import Quality
from roiqif.pipeline.job_inputs import ModelNotes, Provenance
from roiqif.pipeline.staging import outgoing
from roiqif.records.placebo import Placebo
from roiqif.records.storage import load
from roiqif.report.index_page import index_page
from roiqif.report.individuals import ScoredStudy
from roiqif.report.load import SavedStudy

_MOST_SUBJECTS_SHOWN = 100


def run(
    settings: Path,
    infos: list[Path],
    notes: Path,
    regions: Path,
    screens: list[Path],
    data: list[Path],
    results: list[Path],
    model_infos: list[Path],
    model_regions: list[Path],
    model_screens: list[Path],
    model_data: list[Path],
    placebos: list[Path],
    folder: Path,
    **of_individuals: Any,
) -> None:
    """Writes index.html. The `model_` files are each model's in turn: the study's own, or ones derived from them."""
    provenance = load(settings, Provenance)
    model_notes = load(notes, ModelNotes)
    configuration = _configuration_text(provenance)
    with SavedStudy(infos, regions, screens, data) as study, outgoing(folder, "all") as files:
        qualities = []
        for info, screen in zip(study.infos, study.screens, strict=True):
            qualities.append(
                Quality(info, study.regions, screen, model_notes.warnings, model_notes.left_out, model_notes.groupings)
            )
        opened = {regions: study}
        models = []
        for position, (path, own) in enumerate(zip(results, model_regions, strict=True)):
            if own not in opened:
                its = slice(position * len(infos), (position + 1) * len(infos))
                opened[own] = study.enter_context(
                    SavedStudy(model_infos[its], own, model_screens[its], model_data[its])
                )
            models.append(opened[own].model(path, []))
        rates = [load(path, Placebo) for path in placebos]
        people = ScoredStudy.open(study, **of_individuals).section() if of_individuals else None
        files.write("index.html", index_page(qualities, models, rates, configuration, provenance.versions, people))


def _configuration_text(provenance: Provenance) -> str:
    """The configuration as YAML, without its empty settings or a long list of subjects."""
    shown = {key: value for key, value in provenance.configuration.items() if value not in (None, {}, [])}
    subjects = shown["subjects"]
    if isinstance(subjects, list) and len(subjects) > _MOST_SUBJECTS_SHOWN:
        shown["subjects"] = f"a list of {len(subjects):,}, which provenance.json holds"
    return yaml.safe_dump(shown, sort_keys=False, allow_unicode=True, default_flow_style=None)
