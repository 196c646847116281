"""Turns a checked study into jobs. This is the one place that says what each step is given."""

import hashlib
import io
import json
import re
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from roiqif.outputs import comparison, individuals, placebo
from roiqif.outputs.display import Display
from roiqif.outputs.model_files import DOCUMENTS, QC_TABLES, model_tables, tfce_tables
from roiqif.pipeline import resources
from roiqif.pipeline.batches import EarlierBatches, share_out
from roiqif.pipeline.cache import Cache
from roiqif.pipeline.extraction import MapBatch
from roiqif.pipeline.job_inputs import DeriveSettings, FitSettings, ModelNotes, Provenance, ScreenSettings, TfceSettings
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.paths import SETTINGS
from roiqif.pipeline.validate import Survey
from roiqif.pipeline.versions import code_digests, versions
from roiqif.records.individuals import FOLDER
from roiqif.records.storage import as_bytes
from roiqif.sources.discovery import Source
from roiqif.sources.extracted import BatchRecord, RowSummary
from roiqif.study.formula.model import Model

_LIKE = {"extract_search": "extract"}  # rules that run another's step
_WRITE_WORDS = {"collate", "compare", "qc_tables", "provenance", "placebo_table", "pages", "report", "draw_figures"}
_WRITE_WORDS |= {"person_pages", "documents"}


@dataclass
class Plan:
    jobs: dict[str, Job] = field(default_factory=dict)  # by name, each after those that it waits for
    needs: dict[str, resources.Need] = field(default_factory=dict)  # by job
    settings: dict[Path, bytes] = field(default_factory=dict)
    regions: Path = Path()
    sources: dict[str, list[Job]] = field(default_factory=dict)  # by target, the jobs whose files it publishes
    # The jobs of `all` when the placebo runs too; `sources` waits for none.
    pages_with_placebo: list[Job] = field(default_factory=list)
    tables: dict[str, list[str]] = field(default_factory=dict)  # by target, its tables' paths in results/
    derived: dict[str, list[Job]] = field(default_factory=dict)  # by model, the job that derives each of its measures
    publisher: str = ""

    def of_rule(self, rule: str) -> list[Job]:
        return [job for job in self.jobs.values() if job.rule == rule]


def plan_study(survey: Survey, cache: Cache, earlier: EarlierBatches) -> Plan:
    planner = _Planner(survey, cache, earlier)
    for source in survey.sources:
        planner.add_measure(source)
    for model in survey.models:
        planner.add_model(model)
    planner.add_comparisons()
    planner.add_documents()
    planner.add_individuals()
    planner.add_study()
    return planner.plan


@dataclass(frozen=True)
class _Measure:
    name: str
    folder: str  # in results/
    info: Path
    settings: ScreenSettings
    screen: Job
    searched: dict[str, list[Path]]  # the values and records that TFCE reads
    regions: Path
    search: Path  # TFCE's regions


def _for_drawing(measures: list[_Measure]) -> dict[str, Any]:
    values = {"screens": [each.screen["screen"] for each in measures], "data": [m.screen["data"] for m in measures]}
    return {"infos": [measure.info for measure in measures], "regions": measures[0].regions} | values


class _Planner:
    """Each job gets only its own slice of the study, so that an edit reruns no more than it must."""

    def __init__(self, survey: Survey, cache: Cache, earlier: EarlierBatches) -> None:
        self._survey = survey
        self._cache = cache
        self._earlier = earlier
        self._sizes = resources.Sizes.of(survey)
        self._needs = self._sizes.study_needs()  # by rule, of the jobs that are added next
        self._measures: list[_Measure] = []
        self._responses: dict[str, list[_Measure]] = {}  # by model: the measures, or what it derives from them
        self.plan = Plan()
        # Checking tract profiles has read them, so they need neither masks nor extraction.
        self.plan.regions = atlas = self._file(survey.recipe or survey.regions)
        if survey.recipe:
            masks = self._add("mask_rois", [], "Building the ROIs' masks", "regions", settings=atlas)
            self.plan.regions = masks["regions"]
        # The recipe, if maps can be read before the masks exist.
        self._early = atlas if survey.recipe and survey.recipe.points_are_known else None
        # Without atlas.mask, TFCE searches the ROIs' union, whose values have been read already.
        self._search = self.plan.regions
        if any(request.in_mask for request in survey.tfce.values()):
            self._needs["mask_search"] = self._needs["mask_rois"]
            title = "Building TFCE's search region"
            self._search = self._add("mask_search", [], title, "search", settings=atlas, regions=self._search)["search"]

    def _file(self, record: Any, suffix: str = ".npz") -> Path:
        content = record if isinstance(record, bytes) else as_bytes(record)
        path = SETTINGS / (hashlib.sha256(content).hexdigest()[:32] + suffix)
        self.plan.settings[path] = content
        return path

    def _add(self, rule: str, labels: list[Any], title: str, makes: str, **arguments: Any) -> Job:
        """Adds a job to the plan, and returns it.

        `makes` names the step's arguments that are outputs. A path or a list in `arguments` is an input.
        """
        files: dict[str, str | list[str]] = {}
        for name, value in arguments.items():
            if isinstance(value, Path | list):
                files[name] = str(value) if isinstance(value, Path) else list(map(str, value))
        values = {name: value for name, value in arguments.items() if name not in files}
        code = code_digests()[rule in (*_WRITE_WORDS, "publish")] + (version("tfce") if rule.startswith("tfce") else "")
        job = Job("", rule, _LIKE.get(rule, rule), list(map(str, labels)), title, code, values, files, makes.split())
        words = [re.sub(r"[^A-Za-z0-9]+", "_", label)[:30] for label in job.labels]
        digest = hashlib.sha256(json.dumps(vars(job)).encode()).hexdigest()[:16]
        job = replace(job, name=self._cache.name_for(rule, "-".join([*words, digest])))
        self.plan.jobs[job.name] = job
        self.plan.needs[job.name] = self._needs[rule]
        self.plan.settings[job.card] = json.dumps(vars(job)).encode()
        return job

    def _outputs(self, rule: str, output: str) -> list[Path]:
        return [job[output] for job in self.plan.of_rule(rule)]

    def _infos(self, model: str) -> list[Path]:
        return [measure.info for measure in self._responses[model]]

    def add_measure(self, source: Source) -> None:
        info = self._survey.measure_info(source)
        name = source.measure.name
        regions = self.plan.regions
        if source.maps:
            batches = self._batches(source)
            read = searched = self._extract("extract", name, batches, regions, "Reading {} maps")
            if self._search != regions:
                searched = self._extract("extract_search", name, batches, self._search, "Searching {} maps")
        else:
            read = searched = self._profiles(source, info.study.ids)
        settings = ScreenSettings(info.study.ids, info.measure, info.study.min_coverage, info.study.max_missing)
        given = {"settings": self._file(settings), "regions": regions} | read
        screen = self._add("screen", [name], f"Checking the values of {name}", "data screen", **given)
        self._measures.append(
            _Measure(name, info.folder, self._file(info), settings, screen, searched, regions, self._search)
        )

    def _derive(self, measure: _Measure, source: Source, kind: str) -> _Measure:
        """A measure's asymmetry, as one more measure. Models that ask for the same kind get the same job."""
        sides, recipe = self._survey.sides, self._survey.recipe
        assert sides
        settings = replace(measure.settings, measure=replace(source.measure, scale=1, zeros="data"))
        how = self._file(DeriveSettings(kind, sides.pairs, recipe.midline if recipe else 0, settings))
        given = {
            "of_regions": measure.regions,
            "of_screen": measure.screen["screen"],
            "of_data": measure.screen["data"],
        }
        title = f"Comparing the sides of {measure.name} ({kind})"
        makes = "regions values record data screen doubts"
        job = self._add("derive", [measure.name, kind], title, makes, settings=how, **given)
        info = self._file(sides.info(self._survey.measure_info(source), kind))
        searched = {"values": [job["values"]], "records": [job["record"]]}
        return _Measure(measure.name, measure.folder, info, settings, job, searched, job["regions"], job["regions"])

    def _batches(self, source: Source) -> dict[str, tuple[int, Path]]:
        """By name, each batch's number of scans and its settings."""
        earlier = self._earlier.get(source.measure.name, {})
        members = {name: [file.first_scan for file in batch.files] for name, (batch, _) in earlier.items()}
        batches = {}
        for name, positions in share_out([file.first_scan for file in source.maps], members).items():
            batch = MapBatch([source.maps[i] for i in positions], source.measure.zeros, source.lesions_with(positions))
            before, stored = earlier.get(name, (None, b""))
            batches[name] = len(batch.scans), self._file(stored if batch == before else batch)
        return batches

    def _extract(
        self, rule: str, measure: str, batches: dict[str, tuple[int, Path]], regions: Path, doing: str
    ) -> dict[str, list[Path]]:
        jobs = []
        given = {"regions": self._early or regions, "early": bool(self._early)}
        for name, (scans, batch) in batches.items():
            self._needs[rule] = self._sizes.extraction(scans)
            title = f"{doing.format(scans)} of {measure}"
            jobs.append(self._add(rule, [measure, name], title, "values record batch", settings=batch, **given))
        return {"values": [job["values"] for job in jobs], "records": [job["record"] for job in jobs]}

    def _profiles(self, source: Source, ids: tuple[str, ...]) -> dict[str, list[Path]]:
        assert source.profiles is not None
        values = io.BytesIO()
        np.save(values, source.profiles)
        record = BatchRecord(dict(zip(ids, map(RowSummary.of, source.profiles), strict=True)), {})
        return {"values": [self._file(values.getvalue(), ".npy")], "records": [self._file(record)]}

    def add_model(self, model: Model) -> None:
        name = model.spec.name
        measures = self._measures
        if kind := model.spec.asymmetry:
            measures = [self._derive(*pair, kind) for pair in zip(measures, self._survey.sources, strict=True)]
            self.plan.derived[name] = [measure.screen for measure in measures]
        self._responses[name] = measures
        self._sizes = replace(self._sizes, rois=self._survey.sizes_for(model).astype(float))
        saved = _for_drawing(measures)
        parts = resources.fit_parts(model, self._sizes.rois)
        settings = self._file(FitSettings(model, parts))
        self._needs |= self._sizes.model_needs(model)
        encoded = [self._encode(model, *pair, settings) for pair in zip(measures, self._measures, strict=True)]
        fits = [self._fit(model, measure, own, parts) for measure, own, _ in encoded]
        tfce = [path for measure, _, own in encoded for path in self._tfce(model, measure, own)]
        given = {
            "settings": [own for _, own, _ in encoded],
            "infos": saved["infos"],
            "regions": saved["regions"],
            "doubts": [job["doubts"] for job in self.plan.derived.get(name, [])],
            "tfce": tfce,
        }
        given["fits"] = [path for of_measure in fits for path in of_measure]
        title = f"Model {name}: writing tables and maps"
        tables = self._add(
            "collate", [name], title, "results folder", correction=self._survey.config.correction, **given
        )
        self._draw(name, fits if model.fits_paper else [], saved | {"results": tables["results"]})
        self._placebo(model, [own for _, own, _ in encoded])

    def _encode(
        self, model: Model, measure: _Measure, read: _Measure, settings: Path
    ) -> tuple[_Measure, Path, Path | None]:
        """The measure, the settings file of its fits, and that of its TFCE if it has any.

        If a covariate comes from the maps, an `encode` job completes those settings. The covariate comes from the
        measure as it was `read`, even if the response is derived from that.
        """
        files = [settings]
        if request := self._survey.tfce.get(model.spec.name):
            search = (request.kind, request.in_mask, request.mask_is_skeleton)
            parts = resources.tfce_parts(model, request.points)
            files.append(self._file(TfceSettings(model, measure.settings, *search, parts)))
        if model.from_maps:
            # Without `display`, so that editing it refits nothing.
            wordless = self._file(replace(self._survey.info, display=Display()))
            given = {"settings": files, "info": wordless, "regions": self.plan.regions}
            given |= {name: read.screen[name] for name in ("screen", "data")}
            labels = [model.spec.name, measure.name]
            job = self._add(
                "encode", labels, "Model {}: covariates from {}".format(*labels), "for_fits for_tfce", **given
            )
            files = [job["for_fits"], job["for_tfce"]]
        return measure, files[0], files[1] if request else None

    def _fit(self, model: Model, measure: _Measure, settings: Path, parts: list[list[int]]) -> list[Path]:
        given = {"settings": settings, "regions": measure.regions, "data": measure.screen["data"]}
        fits = []
        for part, rois in enumerate(parts, 1):
            self._needs["fit"] = self._sizes.fit_need(model, self._sizes.rois[rois])
            labels = [model.spec.name, measure.name, part]
            title = "Model {}: fitting {}, part {}".format(*labels)
            fits.append(self._add("fit", labels, title, "fits", part=part, **given)["fits"])
        return fits

    def _tfce(self, model: Model, measure: _Measure, settings: Path | None) -> list[Path]:
        """Adds a measure's TFCE jobs. Returns the file of the observed maps, then those of the draws' parts."""
        if not settings:
            return []
        parts = resources.tfce_parts(model, self._survey.tfce[model.spec.name].points)
        self._needs |= self._sizes.tfce_needs(model, parts)
        labels = [model.spec.name, measure.name]
        given = {"settings": settings}
        values = {"search": measure.search, "screen": measure.screen["screen"]} | measure.searched
        title = "Model {}: enhancing the maps of {}".format(*labels)
        observe = self._add("tfce_observe", labels, title, "observed prepared", **given, **values)
        given["prepared"] = observe["prepared"]
        files = [observe["observed"]]
        for part, (start, stop) in enumerate(parts, 1):
            title = f"Model {model.spec.name}: {stop - start} TFCE draws of {measure.name}, part {part}"
            files.append(self._add("tfce_draws", [*labels, part], title, "draws", part=part, **given)["draws"])
        return files

    def _draw(self, model: str, fits: list[list[Path]], saved: dict[str, Any]) -> None:
        """Adds a model's pages and figures. `fits` are those to refit at several κ: each measure's, or none."""
        rois = len(self._sizes.rois)
        sweeps = []
        for measure, of_measure in zip(self._measures, fits, strict=False):
            title = f"Model {model}: refitting {measure.name} at several kappa"
            job = self._add("sweep", [model, measure.name], title, "sweeps", fits=of_measure, rois=rois)
            sweeps.append(job["sweeps"])
        parts = resources.page_parts(rois)
        for part in range(1, parts + 1):
            title = f"Model {model}: drawing the ROIs' pages, part {part} of {parts}"
            self._add("pages", [model, part], title, "folder", sweeps=sweeps, part=part, parts=parts, **saved)
        self._add("draw_figures", [model], f"Model {model}: drawing the figures", "folder", **saved)

    def _placebo(self, model: Model, by_measure: list[Path]) -> None:
        name = model.spec.name
        parts = resources.placebo_parts(model, self._sizes.rois)
        correction = self._survey.config.correction
        counts = []
        for measure, settings in zip(self._responses[name], by_measure, strict=True):
            given = {"settings": settings, "regions": measure.regions, "data": measure.screen["data"], "parts": parts}
            for part in range(1, parts + 1):
                title = f"Model {name}: shuffling {measure.name} for the placebo, part {part} of {parts}"
                job = self._add(
                    "shuffle", [name, measure.name, part], title, "counts", part=part, correction=correction, **given
                )
                counts.append(job["counts"])
        title = f"Model {name}: writing the placebo's rates"
        self._add("placebo_table", [name], title, "rates folder", model=name, infos=self._infos(name), counts=counts)

    def add_comparisons(self) -> None:
        results = {job.labels[0]: job["results"] for job in self.plan.of_rule("collate")}
        for spec in (model.spec for model in self._survey.models if model.spec.like in results):
            given = {"infos": self._infos(spec.name), "results": results[spec.name], "base": results[str(spec.like)]}
            self._add("compare", [spec.name], f"Model {spec.name}: comparing with {spec.like}", "folder", **given)

    def add_documents(self) -> None:
        results = {job.labels[0]: job["results"] for job in self.plan.of_rule("collate")}
        for spec in (model.spec for model in self._survey.models):
            screens = [measure.screen["screen"] for measure in self._responses[spec.name]]
            base = [results[spec.like]] if spec.like in results else []
            given = {"infos": self._infos(spec.name), "screens": screens, "results": results[spec.name], "base": base}
            self._add("documents", [spec.name], f"Model {spec.name}: writing for Word and Excel", "folder", **given)

    def add_individuals(self) -> None:
        if not self._survey.individuals:
            return
        given = {"settings": self._file(self._survey.individuals), "regions": self.plan.regions}
        for measure in self._measures:
            own = {"info": measure.info, "screen": measure.screen["screen"], "data": measure.screen["data"]}
            title = f"Scoring each person's {measure.name} against the controls"
            self._add("score_individuals", [measure.name], title, "scores values folder", **given, **own)
        others = int(np.count_nonzero(~self._survey.individuals.control))
        parts = resources.page_parts(others * len(self._measures))
        saved = _for_drawing(self._measures) | self._scored
        for part in range(1, parts + 1):
            title = f"Drawing the people's pages, part {part} of {parts}"
            self._add("person_pages", [part], title, "folder", part=part, parts=parts, **saved)

    @property
    def _scored(self) -> dict[str, Any]:
        """What the pages read of the individuals' scores, if there are any."""
        jobs = self.plan.of_rule("score_individuals")
        files = {"scores": [job["scores"] for job in jobs], "point_values": [job["values"] for job in jobs]}
        return files | {"people": self._file(self._survey.individuals)} if jobs else {}

    def add_study(self) -> None:
        survey, plan = self._survey, self.plan
        left_out = {model.spec.name: model.left_out for model in survey.models}
        notes = self._file(ModelNotes(survey.model_warnings + survey.model_errors, left_out, survey.groupings))
        given = _for_drawing(self._measures) | {"notes": notes}
        for_qc = {name: value for name, value in given.items() if name != "data"}
        qc = self._add("qc_tables", [], "Writing the QC tables", "folder", **for_qc)
        used = versions() | ({"tfce": version("tfce")} if survey.tfce else {})
        settings = self._file(Provenance.of(survey, used))
        record = self._add(
            "provenance", [], "Recording provenance", "folder", settings=settings, screens=given["screens"]
        )
        given |= {"settings": settings, "results": self._outputs("collate", "results")} | self._scored
        by_model = list(map(_for_drawing, self._responses.values()))
        given["model_regions"] = [saved["regions"] for saved in by_model]
        for name in ("infos", "screens", "data"):
            given[f"model_{name}"] = [path for saved in by_model for path in saved[name]]

        def pages(placebos: list[Job]) -> list[Job]:
            rates = [job["rates"] for job in placebos]
            report = self._add("report", [], "Drawing the study's page", "folder", placebos=rates, **given)
            return [report, *plan.of_rule("pages"), *plan.of_rule("person_pages"), *plan.of_rule("documents")]

        placebos = plan.of_rule("placebo_table")
        pages([])  # so that the plan lists the same jobs before and after the placebo
        plan.pages_with_placebo = pages(placebos)
        plan.sources = {
            "qc": [qc],
            "tables": [
                qc,
                record,
                *plan.of_rule("collate"),
                *plan.of_rule("compare"),
                *plan.of_rule("score_individuals"),
            ],
            "all": pages([job for job in placebos if job.name in self._cache.whole]),
            "figures": plan.of_rule("draw_figures"),
            "placebo": placebos,
        }
        self._list_tables()
        kept = [path.stem for path in plan.settings]
        broken = survey.config.models.keys() - left_out.keys()  # these models' folders stay, for when they are mended
        plan.publisher = self._add("publish", [], "", "", kept=tuple(kept), kept_models=tuple(sorted(broken))).name

    def _list_tables(self) -> None:
        folders = [measure.folder for measure in self._measures]
        tables = {"qc": [f"qc/{folder}{name}" for folder in folders for name in QC_TABLES]}
        tables |= {"tables": [], "all": [], "placebo": []}
        no_paper = {model.spec.name for model in self._survey.models if not model.fits_paper}
        # Snakemake cannot name a file in a folder that has braces.
        for model in (name for name in self._survey.config.models if not {"{", "}"} & set(name)):
            of_tfce = tfce_tables(bool(self._survey.recipe)) if model in self._survey.tfce else ()
            tables["tables"] += [f"{model}/{name}" for name in model_tables(folders, of_tfce, model not in no_paper)]
            if self._survey.config.models[model].compared_with(self._survey.config):
                tables["tables"] += [f"{model}/{folder}{comparison.TABLE}" for folder in folders]
            tables["all"] += [f"{model}/{name}" for name in DOCUMENTS]
            tables["placebo"] += [f"{model}/{folder}{placebo.TABLE}" for folder in folders]
        if self._survey.config.individuals:
            tables["tables"] += [f"{FOLDER}/{folder}{name}" for folder in folders for name in individuals.TABLES]
        self.plan.tables = tables
