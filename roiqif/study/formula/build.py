"""Encodes a model once for all ROIs: its subjects, its design and the recipes for its shapes."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from roiqif._linalg import Array, independent_columns
from roiqif._problems import InputError, Problem, Problems, listing, nearest, refuse
from roiqif.inference.design import LEAST_DF, Design, Shape, Term
from roiqif.study import limits
from roiqif.study.formula.choosing import Choice, choose_scans
from roiqif.study.formula.contrasts import build_contrasts
from roiqif.study.formula.covariates import Covariate, Encoder
from roiqif.study.formula.dummy_coding import CodedFactor, code_terms
from roiqif.study.formula.expression import FROM_MAPS, GLOBAL_MEAN, ExpressionError, Factor, dates_of, shape_of
from roiqif.study.formula.from_maps import check_global_mean, relative_to_global_mean, scans_with_values, with_stand_ins
from roiqif.study.formula.model import Model, ModelSpec
from roiqif.study.formula.parse import parse_formula
from roiqif.study.formula.rank import check_rank
from roiqif.study.formula.review.codes import warn_of_doubtful_values
from roiqif.study.formula.review.crowding import warn_of_noisy_weights
from roiqif.study.formula.review.draft import ModelDraft
from roiqif.study.formula.review.fixed_scores import warn_of_fixed_scores
from roiqif.study.formula.review.levels import warn_of_doubtful_levels
from roiqif.study.formula.review.review import review
from roiqif.study.formula.years import with_years
from roiqif.study.scans.scans import Scan, Scans, kinship_of
from roiqif.study.tables.dates import without_dates

IMAGE_LOCATIONS = ("s", "x", "y", "z", "axis")
_FULL_LEVERAGE = 1 - 1e-9


@dataclass(frozen=True)
class _ParsedTerm:
    factors: list[Factor]
    nuisance: bool  # it stands under adjust


@dataclass(frozen=True)
class _SplitTerm:
    """A term is the product of two sides: in lapses:s, lapses is the subject side and s is the shape."""

    subject_labels: tuple[str, ...]
    recipe: list[Factor]  # for the shape
    nuisance: bool


def build_model(
    spec: ModelSpec, scans: Scans, locations: Mapping[str, Array], problems: Problems, from_maps: Collection[str] = ()
) -> Model:
    """Turns a model as it was asked for into one that can be fitted, or raises an InputError that says why not.

    `locations` holds an example of every location that the study has, and `from_maps` the covariates that its
    maps can give. The model's warnings are added to `problems`.
    """
    try:
        model = _build(spec, scans, locations, from_maps)
    except InputError as error:
        # A model's errors stand in the QC tables too.
        raise InputError(*map(_without_dates, error.problems)) from None
    model = replace(model, warnings=tuple(warning for warning in model.warnings if not _is_about_maps(warning)))
    problems.warnings += [warning for warning in model.warnings if warning not in problems.warnings]
    return model


def with_values_from_maps(
    model: Model, scans: Sequence[Scan], values: Mapping[str, Array], locations: Mapping[str, Array]
) -> Model:
    """The model encoded again, with real `values` in place of its stand-ins. Each has an entry for every scan."""
    own = scans_with_values(model, scans, values)
    references = {column: level for column, level in model.spec.reference.items() if own.table.has(column)}
    spec = replace(model.spec, subset={}, reference=references)
    problems = Problems()
    terms = _parse_terms(spec, f"model '{spec.name}'", problems)
    encoded = _encode_model(spec, terms, own, Choice(list(own.rows), {}, []), locations, problems)
    warnings = (*model.warnings, *filter(_is_about_maps, encoded.warnings))
    return replace(encoded, spec=model.spec, rows=model.rows, left_out=model.left_out, warnings=warnings)


def _is_about_maps(warning: Problem) -> bool:
    return any(name in warning.cause for name in FROM_MAPS)


def _without_dates(problem: Problem) -> Problem:
    return replace(problem, cause=without_dates(problem.cause), remedy=without_dates(problem.remedy))


def _build(spec: ModelSpec, scans: Scans, locations: Mapping[str, Array], from_maps: Collection[str]) -> Model:
    where = f"model '{spec.name}'"
    # Kept apart from the study's, so that only this model's errors stop it, and it carries only its own warnings.
    model_problems = Problems()

    terms = _parse_terms(spec, where, model_problems)
    factors = {factor.label: factor for term in terms for factor in term.factors}
    names = {name for factor in factors.values() for name in factor.names.values()}
    scans = with_stand_ins(scans, names, from_maps, where)
    _check_factors(terms, factors, scans, locations, where, model_problems)
    _check_subset_and_references(spec, scans, model_problems)
    model_problems.stop_on_errors()
    check_global_mean([term.factors for term in terms if not term.nuisance], names, where)

    columns = [name for factor in factors.values() for name in factor.names.values() if name not in locations]
    scans = with_years(scans, columns, where, model_problems)
    choice = choose_scans(spec, scans, columns, where, model_problems)
    if not choice.chosen:
        raise InputError(*choice.once_only)
    try:
        return _encode_model(spec, terms, scans, choice, locations, model_problems)
    except InputError:
        # These errors are the real cause: with one scan a subject left, the others would advise removing the time.
        if choice.once_only:
            raise InputError(*choice.once_only) from None
        raise


def _encode_model(
    spec: ModelSpec,
    terms: list[_ParsedTerm],
    scans: Scans,
    choice: Choice,
    locations: Mapping[str, Array],
    model_problems: Problems,
) -> Model:
    """Encodes and reviews a model whose names are checked and whose scans are chosen."""
    where = f"model '{spec.name}'"
    factors = {factor.label: factor for term in terms for factor in term.factors}
    subject_factors = [factor for factor in factors.values() if not _is_location(factor, locations)]
    chosen = choice.chosen
    kinship = kinship_of([scans.items[i] for i in chosen])

    encoder = Encoder(scans, chosen, kinship.subjects, spec.reference, where, model_problems)
    coded = _encode_factors(subject_factors, encoder, model_problems)
    model_problems.stop_on_errors()

    split_terms = _split_terms(terms, factors, coded)
    design_terms, recipes = _encode_terms(split_terms, coded, len(chosen), locations, where)
    if all(term.nuisance for term in terms):  # formula: 1
        design_terms[0] = replace(design_terms[0], against_zero=True)
    design = Design(tuple(scans.ids[i] for i in chosen), tuple(design_terms), kinship)
    draft = ModelDraft(
        design=design,
        formula=[term.factors for term in terms if not term.nuisance],
        adjust=[term.factors for term in terms if term.nuisance],
        columns={label: factor.reduced for label, factor in coded.items()},
        covariates=encoder.covariates,
        factors=encoder.factors,
    )
    _check_design(draft, where, model_problems)
    if design.is_one_sample and spec.contrasts:
        raise refuse(where, "formula: 1 has only the mean, and so nothing to contrast.", "Remove contrasts.")
    contrasts = build_contrasts(spec.contrasts, design, where, model_problems)
    model_problems.stop_on_errors()

    draft = replace(draft, design=replace(design, contrasts=contrasts))
    design = review(draft, where, model_problems)
    if spec.options.variance == "modelled":
        warn_of_noisy_weights(replace(draft, design=design), where, model_problems)
    # For an asymmetry, the global mean is a covariate like any other.
    if GLOBAL_MEAN in encoder.covariates and not spec.asymmetry:
        design = relative_to_global_mean(design)
    warn_of_fixed_scores(draft, scans, chosen, spec.subset, where, model_problems)
    warn_of_doubtful_values(draft, scans, chosen, where, model_problems)
    warn_of_doubtful_levels(draft, scans, chosen, where, model_problems)
    model_problems.stop_on_errors()

    return Model(
        spec=spec,
        design=design,
        shapes=recipes,
        rows=np.array(chosen),
        left_out=choice.left_out,
        references=_reference_levels(coded),
        covariates=encoder.covariates,
        factors=encoder.factors,
        warnings=tuple(model_problems.warnings),
        blended=_blended_variables(draft, encoder.blended),
    )


def _parse_terms(spec: ModelSpec, where: str, problems: Problems) -> list[_ParsedTerm]:
    """The terms of formula, and then those of adjust."""
    terms = []
    if not spec.formula.strip():
        problems.error(where, "The formula is empty.", "Name a covariate, or write 1 to test the mean.")
    for key, formula in (("formula", spec.formula), ("adjust", spec.adjust)):
        if not formula:
            continue
        with problems.collect():
            for factors in parse_formula(formula, f"{where}, {key}"):
                terms.append(_ParsedTerm(factors, nuisance=key == "adjust"))
    return terms


def _check_factors(
    terms: list[_ParsedTerm],
    factors: Mapping[str, Factor],
    scans: Scans,
    locations: Mapping[str, Array],
    where: str,
    problems: Problems,
) -> None:
    """Checks each use of a factor. `factors` has one of the uses for each label, and all must agree with it."""
    for term in terms:
        for factor in term.factors:
            if factor.typed() != factors[factor.label].typed():
                problems.error(where, f"'{factor.label}' is coded in two ways.", "Write it the same way each time.")
            _check_names(factor, scans, locations, where, problems)


def _check_names(factor: Factor, scans: Scans, locations: Mapping[str, Array], where: str, problems: Problems) -> None:
    """Checks that a factor is made of the table's columns or of locations, and not of both."""
    table = scans.table
    names = set(factor.names.values())
    for typed in sorted(names):
        name = dates_of(typed) or typed
        is_location = typed in locations
        is_column = table.has(name) or table.has(typed)
        if is_location and is_column:
            cause = f"'{name}' is both a column of {table.source} and a location."
            problems.error(where, cause, "Rename the column.")
        elif is_location or is_column:
            continue
        elif dates_of(typed):
            cause = f"years() needs a column of dates, and '{name}' is not a column of {table.source}."
            problems.error(where, cause, nearest(name, filter(None, table.header)))
        elif name in IMAGE_LOCATIONS:
            problems.error(where, f"These data have no location '{name}'.", f"Use {listing(list(locations))}.")
        else:
            cause = f"'{name}' is neither a column of {table.source} nor a location."
            problems.error(where, cause, nearest(name, [*filter(None, table.header), *locations]))
    has_location = not names.isdisjoint(locations)
    if has_location and not _is_location(factor, locations):
        cause = f"{factor.label} mixes a subject column with a location."
        problems.error(where, cause, "Transform each alone, and join them with ':'.")
    if has_location and factor.categorical:
        problems.error(where, f"The location '{factor.label}' cannot be a category.", "Remove C().")


def _check_subset_and_references(spec: ModelSpec, scans: Scans, problems: Problems) -> None:
    """Reports the subset's columns, and the reference levels, that the table lacks."""
    for column in spec.subset:
        with problems.collect():
            scans.table.find(column)
    for column, level in spec.reference.items():
        with problems.collect():
            scans.levels_like(column, [level], "reference")


def _is_location(factor: Factor, locations: Mapping[str, Array]) -> bool:
    return all(name in locations for name in factor.names.values())


def _encode_factors(factors: list[Factor], encoder: Encoder, problems: Problems) -> dict[str, CodedFactor]:
    """Each factor's columns, by its label. One that is refused does not keep the others from being checked."""
    coded = {}
    for factor in factors:
        with problems.collect():
            coded[factor.label] = encoder.encode(factor)
    return coded


def _split_terms(
    terms: list[_ParsedTerm], factors: Mapping[str, Factor], on_subjects: Container[str]
) -> list[_SplitTerm]:
    """The intercept, and then each term, with its factors sorted into the subject side and the shape."""
    split_terms = [_SplitTerm(subject_labels=(), recipe=[], nuisance=False)]
    for term in terms:
        used = {factor.label for factor in term.factors}
        # In the model's order and not the term's, so that a:b and b:a are one side.
        labels = [label for label in factors if label in used]
        subject_labels = tuple(label for label in labels if label in on_subjects)
        recipe = [factors[label] for label in labels if label not in on_subjects]
        split_terms.append(_SplitTerm(subject_labels, recipe, term.nuisance))
    return split_terms


def _encode_terms(
    terms: list[_SplitTerm],
    coded: Mapping[str, CodedFactor],
    scan_count: int,
    locations: Mapping[str, Array],
    where: str,
) -> tuple[list[Term], dict[str, list[Factor]]]:
    """The design's terms, and the recipes for their shapes by the shape's name."""
    for term in terms:
        _check_product_size((len(coded[label].reduced.parts) for label in term.subject_labels), where)

    # The nuisance terms go first, so that a column which both they and the formula need is adjusted for, not tested.
    nuisance_first = [term.subject_labels for term in terms if term.nuisance]
    nuisance_first += [term.subject_labels for term in terms if not term.nuisance]
    subject_sides = code_terms(nuisance_first, coded, scan_count)

    design_terms = []
    recipes = {}
    for term in terms:
        subject = subject_sides[term.subject_labels]
        shape = _shape(term.recipe, locations, where)
        recipes[shape.name] = term.recipe
        design_terms.append(Term(subject.side, shape, term.nuisance, subject.implied))
    return _without_empty_cells(design_terms), recipes


def _check_product_size(widths: Iterable[int], where: str) -> None:
    """Refuses a product of factors with these numbers of columns if it is too wide, before it is computed."""
    columns = np.prod([float(width) for width in widths])  # integers could overflow
    limits.check_terms(int(columns), where)


def _without_empty_cells(terms: list[Term]) -> list[Term]:
    """Drops the columns that add nothing from nuisance interactions of categories.

    Scanners within sites leave most columns of site:scanner empty or repeated. The span is the same without.
    """
    trimmed: list[Term] = []
    for term in terms:
        if term.nuisance and _crosses_categories(term):
            earlier = np.hstack([other.subject.values for other in trimmed if not other.modelled])
            start = earlier.shape[1]
            independent = independent_columns(np.hstack([earlier, term.subject.values]))
            kept = [column - start for column in independent if column >= start]
            term = replace(term, subject=term.subject.select(kept))
        trimmed.append(term)
    return [term for term in trimmed if term.subject.parts]


def _crosses_categories(term: Term) -> bool:
    categories = [part for part in term.subject.parts[-1] if part.level is not None]
    return len(categories) > 1


def _shape(recipe: list[Factor], locations: Mapping[str, Array], where: str) -> Shape:
    try:
        _check_product_size((len(factor.evaluate(locations).columns) for factor in recipe), where)
        side = shape_of(recipe, locations)
    except ExpressionError as error:
        raise refuse(where, str(error), "Change the formula.") from None
    return Shape(side.factors, side.columns if recipe else ("",))


def _check_design(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Refuses a design that cannot be fitted, and warns of one that barely can."""
    design = draft.design
    limits.check_terms(len(design.coefficients), where)
    _check_formula_against_adjust(design, where)
    matrix = design.matrix
    _check_sample_size(design, matrix.shape[1] + LEAST_DF, where, problems)
    check_rank(draft, where)
    _warn_of_full_leverage(design, matrix, draft.covariates, where, problems)


def _check_formula_against_adjust(design: Design, where: str) -> None:
    modelled = {term.subject.name for term in design.terms if term.modelled}
    adjusted = {term.subject.name for term in design.terms if not term.modelled and term.subject.factors}
    if not modelled:
        raise refuse(
            where, "The formula names no subject column.", "Add one, as in lapses:s; or write 1 to test the mean."
        )
    both = sorted(modelled & adjusted)
    if both:
        cause = f"'{both[0]}' is in both formula and adjust, and so collinear with itself."
        raise refuse(where, cause, "Keep all its terms in the formula.")
    if len(set(design.coefficients)) < len(design.coefficients):
        raise refuse(where, "A term is in both formula and adjust.", "Keep it in one of them.")


def _check_sample_size(design: Design, needed: int, where: str, problems: Problems) -> None:
    if len(design.scans) < needed:
        cause = f"Too few subjects: {len(design.scans)}, where this model needs at least {needed}."
        raise refuse(where, cause, "Add subjects, or use fewer covariates or levels.")
    clusters = design.kinship.clusters.count
    if clusters < needed:
        cause = f"Too few independent subjects or families: {clusters}, where this model needs {needed}. "
        cause += "Estimates and tests that need more are n/a."
        problems.warn(where, cause, "More visits do not help: add subjects, or use fewer covariates or levels.")


def _warn_of_full_leverage(
    design: Design, matrix: Array, covariates: Mapping[str, Covariate], where: str, problems: Problems
) -> None:
    basis, _ = np.linalg.qr(matrix)
    leverage = np.square(basis).sum(axis=1)
    alone = [design.scans[i] for i in np.flatnonzero(leverage > _FULL_LEVERAGE)]
    if alone:
        cause = f"Subject {listing(alone)} has leverage 1: "
        cause += "the covariates single them out, as when a level has one subject."
        lone = _lone_levels(covariates)
        if lone:
            cause += f" Only one has {listing(lone)}."
        problems.warn(where, cause, "Merge that level with another, or exclude the subject.", alone)


def _lone_levels(covariates: Mapping[str, Covariate]) -> list[str]:
    """The levels that only one scan has, each with its column."""
    lone = []
    for name, covariate in covariates.items():
        if covariate.levels:
            codes = np.flatnonzero(np.bincount(covariate.values) == 1)
            lone += [f"{name} '{covariate.levels[code]}'" for code in codes]
    return lone


def _reference_levels(coded: Mapping[str, CodedFactor]) -> dict[str, str]:
    """The reference level of each category, by its label."""
    references = {}
    for label, factor in coded.items():
        reference = factor.reduced.parts[0][0].reference
        if reference:
            references[label] = reference
    return references


def _blended_variables(draft: ModelDraft, blended_labels: Container[str]) -> tuple[str, ...]:
    """The formula's variables that have one slope for differences between subjects and for change within them."""
    variables = []
    for term in draft.formula:
        for factor in term:
            if factor.label in blended_labels and f"between({factor.variable.label})" not in draft.columns:
                variables.append(factor.variable.typed())
    return tuple(dict.fromkeys(variables))
