"""Every check that needs no subject's voxels. `roiqif check` and the workflow both start here."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from roiqif._linalg import Array
from roiqif._problems import InputError, Problem, Problems
from roiqif.outputs.display import Display
from roiqif.outputs.info import MeasureInfo, StudyInfo
from roiqif.outputs.model_warnings import too_few_draws
from roiqif.pipeline.asymmetry_requests import Sides, can_compare_sides
from roiqif.pipeline.display_requests import read_display
from roiqif.pipeline.from_snakemake import GivenSettings
from roiqif.pipeline.staging import checksum
from roiqif.pipeline.tfce_requests import TfceRequest, tfce_requests
from roiqif.records.individuals import Individuals
from roiqif.sources.atlas.recipe import read_recipe
from roiqif.sources.atlas.rois import RoiRecipe
from roiqif.sources.discovery import Discovery, Source, discover
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.maps import Opener
from roiqif.sources.regions import Regions
from roiqif.sources.spaces import kind_of_space
from roiqif.study.config.parse import parse_config
from roiqif.study.config.schema import Config
from roiqif.study.config.shown import shown_config
from roiqif.study.formula.build import build_model
from roiqif.study.formula.controls import build_individuals
from roiqif.study.formula.expression import FROM_MAPS, GLOBAL_MEAN
from roiqif.study.formula.model import Model
from roiqif.study.scans.groupings import Groupings, groupings_of
from roiqif.study.scans.paths import local_path
from roiqif.study.scans.read import read_scans
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.dates import without_dates

NO_MODEL = "There is no model, so nothing is tested. Add one under models in the configuration."


@dataclass(frozen=True)
class Survey:
    """A study that has passed these checks."""

    config: Config  # without people's dates
    scans: Scans
    recipe: RoiRecipe | None  # for images
    regions: Regions | None  # for profiles
    sizes: Array  # each ROI's number of points; rough for images
    sources: list[Source]
    statements: list[str]  # what was done to the tables and the atlas
    models: list[Model]
    data_warnings: list[Problem]
    model_warnings: list[Problem]
    model_errors: list[Problem]  # why some models could not be built. QC can run without them
    checksums: dict[str, str]
    roi_digests: dict[str, str]
    tfce: dict[str, TfceRequest]  # by model. It is kept out of `Model`, so that asking for it refits nothing
    individuals: Individuals | None
    sides: Sides | None  # if a model asks for asymmetry
    display: Display

    def sizes_for(self, model: Model) -> Array:
        """The number of points in each of a model's ROIs, which for an asymmetry are the pairs."""
        return self.sides.sizes if self.sides and model.spec.asymmetry else self.sizes

    def require_models(self) -> None:
        if self.model_errors:
            raise InputError(*self.model_errors)

    def changed_files(self) -> list[str]:
        """The inputs that are no longer as they were checked."""
        changed = [name for name, before in self.checksums.items() if checksum(Path(name)) != before]
        images = [file.image for source in self.sources for file in source.maps]
        images += self.sources[0].lesions.values()
        return changed + [str(image.path) for image in images if not image.is_unchanged()]

    @cached_property
    def info(self) -> StudyInfo:
        return StudyInfo(
            measures=tuple(source.measure.name for source in self.sources),
            has_measure_folders=bool(self.config.measures),
            synthetic=self.config.synthetic,
            has_images=self.recipe is not None,
            scans=tuple(map(self.scans.shown, self.scans.items)),
            left_out=tuple((self.scans.shown(scan), reason) for scan, reason in self.scans.left_out),
            min_coverage=self.config.min_coverage,
            warnings=self.data_warnings,
            correction=self.config.correction,
            max_missing=self.config.max_missing,
            display=self.display,
        )

    @cached_property
    def groupings(self) -> Groupings:
        used = [(name, bool(column.levels)) for model in self.models for name, column in model.covariates.items()]
        return groupings_of(self.scans, dict(used), {name for name, has_levels in used if has_levels})

    def measure_info(self, source: Source) -> MeasureInfo:
        storage = (source.maps[0].image.stored, source.maps[0].image.space_code) if source.maps else None
        return MeasureInfo(self.info, source.measure, self.statements + source.statements, storage)


def survey_study(given: GivenSettings, opener: Opener) -> Survey:
    """Checks a study. Raises one InputError with all the problems that were found, unless only models have any."""
    problems = Problems([], list(given.warnings))
    config = None
    with problems.collect():
        config = parse_config(given.raw, given.main_file, problems)
    if config is None:
        raise InputError(*dict.fromkeys(problems.errors))
    token = text.ENCODING.set(config.encoding)
    try:
        return _survey(config, given, opener, problems)
    finally:
        text.ENCODING.reset(token)


def _survey(config: Config, given: GivenSettings, opener: Opener, problems: Problems) -> Survey:
    """Runs the checks. Each runs even if an earlier one failed, so that one run shows every problem."""
    text_files = list(given.files)
    checksums: dict[str, str] = {}
    statements: list[str] = []
    scans = found = atlas = None
    with problems.collect():
        scans, origins = read_scans(config, given.main_file, problems)
        found = discover(config, scans, opener, problems)
        scans = found.scans
        statements += origins.report(scans, problems)
        text_files += origins.files
        text_files += [path for source in found.sources for path in source.tables]
    if config.atlas:
        with problems.collect():
            if config.atlas.labels:
                text_files.append(local_path(config.atlas.labels))
            atlas = read_recipe(config.atlas, _grid_of_maps(found), problems, checksums)
    display = read_display(config, scans, problems) if scans else Display()
    about_models = Problems()
    models = _build_models(config, scans, about_models) if scans else []
    individuals = _build_individuals(config, scans, about_models) if scans else None
    if problems.errors:
        problems.errors += about_models.errors
    problems.stop_on_errors()

    assert found is not None
    checksums |= {str(path): checksum(path) for path in dict.fromkeys(text_files)}
    sizes = atlas.sizes if atlas else found.regions.sizes  # type: ignore[union-attr]
    sides = None
    if asking := [name for name, model in config.models.items() if model.asymmetry]:
        sides = Sides.of(atlas.recipe if atlas else None, found.regions, sizes)
        refused = [name for name in asking if not can_compare_sides(name, config, sides, about_models)]
        models = [model for model in models if model.spec.name not in refused]
    for position, model in enumerate(models):
        about_draws = too_few_draws(model, len(sides.pairs if sides and model.spec.asymmetry else sizes))
        models[position] = replace(model, warnings=(*model.warnings, *about_draws))
        about_models.warnings += about_draws
    tfce = tfce_requests(config, atlas, sizes, about_models)
    return Survey(
        config=shown_config(config, found.scans.id_column),
        scans=found.scans,
        recipe=atlas.recipe if atlas else None,
        regions=found.regions,
        sizes=sizes,
        sources=found.sources,
        statements=statements + (atlas.statements if atlas else []),
        models=models,
        data_warnings=_shown_warnings(problems.warnings, found.scans),
        model_warnings=about_models.warnings,
        model_errors=list(dict.fromkeys(about_models.errors)),
        checksums=checksums,
        roi_digests=atlas.digests if atlas else {},
        tfce={model.spec.name: tfce[model.spec.name] for model in models if model.spec.name in tfce},
        individuals=individuals,
        sides=sides,
        display=display,
    )


def _shown_warnings(warnings: list[Problem], scans: Scans) -> list[Problem]:
    """The warnings without dates, which their paths and lists of scans would show if visits are named by dates."""
    if not scans.visit_numbers:
        return warnings
    shown = []
    for warning in warnings:
        shown.append(replace(warning, where=without_dates(warning.where), cause=without_dates(warning.cause)))
    return shown


def _grid_of_maps(found: Discovery | None) -> Grid | None:
    if found is None:
        return None
    return next((source.maps[0].image.grid for source in found.sources if source.maps), None)


def _build_models(config: Config, scans: Scans, problems: Problems) -> list[Model]:
    models = []
    locations = kind_of_space(bool(config.atlas)).example_locations()
    from_maps = FROM_MAPS if config.lesions else [GLOBAL_MEAN]
    for name, model in config.models.items():
        with problems.collect():
            models.append(build_model(model.spec(name, config), scans, locations, problems, from_maps))
    return models


def _build_individuals(config: Config, scans: Scans, problems: Problems) -> Individuals | None:
    if config.individuals:
        with problems.collect():
            locations = kind_of_space(bool(config.atlas)).example_locations()
            individuals = build_individuals(config.individuals.controls, config.individuals.adjust, scans, locations)
            problems.warnings += individuals.warnings
            return individuals
    return None
