"""Draws the study's page from saved results."""

from pathlib import Path

import yaml

from roiqif.outputs.quality import Quality
from roiqif.pipeline.job_inputs import ModelNotes, Provenance
from roiqif.pipeline.staging import outgoing
from roiqif.records.placebo import Placebo
from roiqif.records.storage import load
from roiqif.report.index_page import index_page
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
    placebos: list[Path],
    folder: Path,
) -> None:
    provenance = load(settings, Provenance)
    model_notes = load(notes, ModelNotes)
    configuration = _configuration_text(provenance)
    with SavedStudy(infos, regions, screens, data) as study, outgoing(folder, "all") as files:
        qualities = []
        for info, screen in zip(study.infos, study.screens, strict=True):
            qualities.append(
                Quality(info, study.regions, screen, model_notes.warnings, model_notes.left_out, model_notes.groupings)
            )
        models = [study.model(path, []) for path in results]
        rates = [load(path, Placebo) for path in placebos]
        files.write("index.html", index_page(qualities, models, rates, configuration, provenance.versions))


def _configuration_text(provenance: Provenance) -> str:
    """The configuration as YAML, without its empty settings or a long list of subjects."""
    shown = {key: value for key, value in provenance.configuration.items() if value not in (None, {}, [])}
    subjects = shown["subjects"]
    if isinstance(subjects, list) and len(subjects) > _MOST_SUBJECTS_SHOWN:
        shown["subjects"] = f"a list of {len(subjects):,}, which provenance.json holds"
    return yaml.safe_dump(shown, sort_keys=False, allow_unicode=True, default_flow_style=None)
