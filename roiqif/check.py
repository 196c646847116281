"""`roiqif check`: the workflow's own checks, with nothing written to the study."""

import tempfile
from collections.abc import Container, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roiqif._linalg import FIT_FAILURES, Array
from roiqif._options import Options
from roiqif._problems import Problem, listing, print_safely, refuse
from roiqif.inference.clusters import Kinship
from roiqif.inference.missing import RoiData
from roiqif.inference.multiplicity import MOST_ROIS_CLOSED, correction_for
from roiqif.inference.roi import Response, WhitenedRoi
from roiqif.outputs.info import MeasureInfo
from roiqif.outputs.model_warnings import about_response, where_in
from roiqif.outputs.roi_warnings import RoiCautions, roi_warnings
from roiqif.pipeline.cache import Cache, write_settings
from roiqif.pipeline.from_snakemake import GivenSettings
from roiqif.pipeline.job_inputs import FitSettings
from roiqif.pipeline.plan import Plan, plan_study
from roiqif.pipeline.resources import require_memory
from roiqif.pipeline.validate import NO_MODEL, Survey, survey_study
from roiqif.qc.screening import Screen
from roiqif.qc.thickness import wrong_kind
from roiqif.records.cautions import Cautions
from roiqif.records.numbers import counted, head_count
from roiqif.records.storage import Shelf, load
from roiqif.report.sides_text import introduction
from roiqif.report.wording import blend_note, covariate_notes
from roiqif.sources.images.maps import Opener
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import Volume
from roiqif.steps.running import run_in_order
from roiqif.study.config.schema import CONFIG_PATH
from roiqif.study.formula.covariates import Covariate
from roiqif.study.formula.model import Model
from roiqif.study.scans.scans import kinship_of

_NO_TEST_CHOSEN = (
    "Test: focal, by default, which suits a small lesion. `test: broad` suits effects that cover much of an ROI. "
    "Choose before you see the results."
)


@dataclass(frozen=True)
class Checked:
    survey: Survey
    regions: Regions
    screens: list[Screen]  # one for each measure
    data: list[Path]
    plan: Plan
    scratch: Path  # the temporary folder that stands for the study's root in the plan

    def warnings(self) -> list[Problem]:
        warnings = self.survey.data_warnings + self.survey.model_warnings
        for position, (source, screened) in enumerate(zip(self.survey.sources, self.screens, strict=False)):
            info = self.survey.measure_info(source)
            warnings += info.named(screened.warnings_with(info.study.scans, self.survey.groupings))
            for model in self._models(source.measure.name):
                warnings += model.warnings
                warnings += self._about_fit(model, info, position)
            for name, request in self.survey.tfce.items():
                warnings += wrong_kind(f"model '{name}'", request.kind, request.mask_is_skeleton, screened.mean)
        return list(dict.fromkeys(warnings))

    def _models(self, measure: str) -> list[Model]:
        """The models of a measure, with real values in place of any stand-ins."""
        jobs = {job.labels[0]: job for job in self.plan.of_rule("encode") if job.labels[1] == measure}
        encoded = {name: load(self.scratch / job["for_fits"], FitSettings).model for name, job in jobs.items()}
        return [encoded.get(model.spec.name, model) for model in self.survey.models]

    def _about_fit(self, model: Model, info: MeasureInfo, position: int) -> list[Problem]:
        """The warnings that fitting would give, for the measure at this position or what the model derives from it."""
        if not (self.survey.sides and model.spec.asymmetry):
            where = where_in(model, info)
            return _roi_warnings(model, where, self.regions, self.data[position])
        where = where_in(model, self.survey.sides.info(info, model.spec.asymmetry))
        job = self.plan.derived[model.spec.name][position]
        regions, data, doubts = (self.scratch / job[name] for name in ("regions", "data", "doubts"))
        warnings = about_response(model, where, load(doubts, list[Problem]))
        return warnings + _roi_warnings(model, where, load(regions, Regions), data)


def _roi_warnings(model: Model, where: str, regions: Regions, data: Path) -> list[Problem]:
    """The warnings of uneven gaps, of skew and of bends that the fits would give."""
    rois = []
    with Shelf([data]) as shelf:
        for index, region in enumerate(regions.items):
            cautions = _cautions(model, Response.of(shelf.get(index, RoiData), model.rows, region.s, {}))
            rois.append(RoiCautions(region.roi, region.name, cautions))
    return roi_warnings(model, where, rois)


def _cautions(model: Model, response: Response) -> dict[str, Cautions]:
    """The cautions of each hypothesis that can be fitted in an ROI, without the cost of fitting it."""
    if response.failure:
        return {}
    roi = WhitenedRoi(model.design.rows(response.used), response)
    cautions = {}
    for hypothesis in roi.design.hypotheses():
        with suppress(*FIT_FAILURES):
            filled_roi = roi.filled_for(hypothesis)
            cautions[hypothesis.name] = tuple(filled_roi.cautions(hypothesis, filled_roi.baseline(hypothesis)))
    return cautions


def surveyed(study: Path) -> Survey:
    """Runs the checks that need no subject's voxels, and returns what they found."""
    if not (study / CONFIG_PATH).is_file():
        raise refuse(study / CONFIG_PATH, "The file does not exist.", f"Start a study with: roiqif init {study}")
    with chdir(study):
        survey = survey_study(GivenSettings.from_file(), Opener())
    survey.require_models()
    return survey


@contextmanager
def checked(study: Path, headers_only: bool = False) -> Iterator[Checked]:
    """Runs the steps up to `screen` in a scratch folder, which lasts as long as the block."""
    survey = surveyed(study)
    with chdir(study), tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        require_memory(survey)
        plan = plan_study(survey, Cache(root), {})
        write_settings(root, plan.settings)
        screens = [] if headers_only else plan.of_rule("screen")
        for_models = [] if headers_only else [*plan.of_rule("derive"), *plan.of_rule("encode")]
        run_in_order(root, plan, [*plan.of_rule("mask_rois"), *screens, *for_models])
        screened = [load(root / job["screen"], Screen) for job in screens]
        data = [root / job["data"] for job in screens]
        yield Checked(survey, load(root / plan.regions, Regions), screened, data, plan, root)


def check_study(study: Path, headers_only: bool) -> None:
    """Prints a study's warnings, and what would be analysed."""
    with checked(study, headers_only) as found:
        warnings = found.warnings()
    for warning in warnings:
        print_safely(f"Warning: {warning}")
    print_safely("\n".join(_describe(found.survey, found.regions)))
    unread = " The maps' values were not read." if headers_only else ""
    print(f"No errors; {counted(len(warnings), 'warning')}.{unread}")


def _describe(survey: Survey, regions: Regions) -> list[str]:
    """What would be analysed, as lines to print."""
    scans = survey.scans
    study = survey.info
    description = []
    if survey.config.synthetic:
        description.append("These data are synthetic.")
    description.append(f"{head_count(study.sample)}: {listing(scans.ids, 5)}.")
    if scans.left_out:
        description.append(f"Excluded: {listing([scan for scan, _ in scans.left_out])}.")
    size = f"{counted(len(regions.items), 'ROI')} with {counted(len(regions.points), study.point)}"
    description.append(f"{size} of {', '.join(study.measures)}: {listing(regions.names, 3)}.")
    if isinstance(regions.space, Volume):
        description.append(f"Grid: {regions.space.grid}.")
    description += survey.statements
    for source in survey.sources:
        description += source.statements
    for model in survey.models:
        description += _describe_model(model)
        if survey.config.lesions:
            description += _describe_masks(model, survey.sources[0].lesions)
        if survey.sides and (kind := model.spec.asymmetry):
            infos = [survey.sides.info(survey.measure_info(source), kind) for source in survey.sources]
            description.append(f"  {counted(len(survey.sides.pairs), 'pair')}. {introduction(infos, model)}")
        request = survey.tfce.get(model.spec.name)
        if request:
            region = "the mask" if request.in_mask else "all ROIs"
            points = int(survey.sizes_for(model).sum()) if model.spec.asymmetry else request.points
            description.append(f"  TFCE ({request.kind}) over {region}: about {counted(points, study.point)}.")
    description += _describe_individuals(survey)
    chosen = "test" in survey.config.model_fields_set
    description.append(f"Test: {Options(test=survey.config.test).test_name}." if chosen else _NO_TEST_CHOSEN)
    correction = correction_for(study.correction, len(regions.items))
    why = f", since closed testing is used only up to {MOST_ROIS_CLOSED} ROIs" * (correction != study.correction)
    description.append(f"Correction: {correction}{why}.")
    return description


def _describe_individuals(survey: Survey) -> list[str]:
    """A line on the controls of `individuals`; or, if the study has neither that key nor a model, one that says so."""
    if not survey.individuals:
        return [] if survey.config.models else [NO_MODEL]
    controls = kinship_of(survey.scans.items).rows(survey.individuals.control).sample
    return [f"Individuals: the controls are {head_count(controls)}."]


def _describe_model(model: Model) -> Iterator[str]:
    design = model.design
    terms = listing([name for _, name in design.coefficients], 20)
    yield f"Model {model.spec.name}: {head_count(design.kinship.sample)}; terms {terms}."
    for name, covariate in model.covariates.items():
        yield f"  {name}: {'from the maps' if name in model.from_maps else _spread(covariate, design.kinship)}."
    for note in covariate_notes(model.covariates):
        yield f"  {note}."
    for contrast in design.contrasts:
        yield f"  Contrast {contrast.name}."
    for name, level in model.references.items():
        yield f"  {name} is a category, with reference level {level}."
    for name in model.blended:
        yield f"  {blend_note(name)}"


def _describe_masks(model: Model, with_mask: Container[str]) -> Iterator[str]:
    """How many of the model's scans have a lesion mask: in each group, or in all if it has no category."""
    has_mask = np.array([scan in with_mask for scan in model.design.scans])

    def counts(among: Array) -> str:
        return f"{among.sum()} with, {(~among).sum()} without"

    categories = {name: covariate for name, covariate in model.covariates.items() if covariate.levels}
    if not categories:
        yield f"  Lesion masks: {counts(has_mask)}."
    for name, category in categories.items():
        groups = [f"{level} ({counts(has_mask[category.values == k])})" for k, level in enumerate(category.levels)]
        yield f"  Lesion masks by {name}: {listing(groups, 20)}."


def _spread(covariate: Covariate, kinship: Kinship) -> str:
    """A number's range and median, or a category's levels with their counts."""
    if not covariate.levels:
        return f"{covariate.values.min():g} to {covariate.values.max():g}, median {np.median(covariate.values):g}"
    levels = []
    for code, level in enumerate(covariate.levels):
        sample = kinship.rows(covariate.values == code).sample
        count = sample.n if kinship.clusters.all_single else head_count(sample)
        levels.append(f"{level} ({count})")
    return listing(levels, 20)
