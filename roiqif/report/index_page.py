"""The study's page."""

from collections.abc import Iterator
from math import isnan
from typing import Any

import numpy as np

from roiqif._problems import listing
from roiqif.inference.design import Hypothesis
from roiqif.outputs import comparison, placebo
from roiqif.outputs.collated import Collated, analysed_sample
from roiqif.outputs.curve_terms import is_curve_coefficient
from roiqif.outputs.file_names import page_names
from roiqif.outputs.info import StudyInfo
from roiqif.outputs.model_files import DOCUMENTS, QC_TABLES, SUMMARY, linked_above, model_tables, tfce_tables
from roiqif.outputs.model_warnings import beside, warnings_after_fitting
from roiqif.outputs.quality import Quality
from roiqif.outputs.table2 import Table2
from roiqif.records.cautions import sentences
from roiqif.records.numbers import counted, head_count, same_counts
from roiqif.records.placebo import Placebo, PlaceboCount
from roiqif.records.results import HypothesisTest
from roiqif.report import comparison_text, findings, sides_text, tfce_text, wording
from roiqif.report.brain import Brain
from roiqif.report.canvas import Drawing
from roiqif.report.covariate_figures import curve_figures
from roiqif.report.distributions import distributions
from roiqif.report.glass import BrainMap, effect_glass_brain, effect_map
from roiqif.report.html import render
from roiqif.report.methods_text import OF_CLOSED_TESTING, REFERENCES, main_methods, supplementary_methods
from roiqif.report.overview_figures import forests, tract_sheet
from roiqif.report.quality_figures import coverage_sentence, quality_figures
from roiqif.report.tfce_figures import TfceView
from roiqif.report.views import MeasureView, RoiView

_MOST_SUBJECTS_NAMED = 200
_MOST_OUTLIERS_NAMED = 50
_MOST_ROWS_IN_VIEW = 60
_MOST_OVERVIEWS = 6  # the most overview figures of a model, since each is slow to draw
_MOST_VIEWERS = 2  # the most slice viewers of a model, since each takes about a megabyte


def index_page(
    qualities: list[Quality],
    models: list[tuple[Collated, list[MeasureView]]],
    placebos: list[Placebo],
    configuration: str,
    versions: dict[str, str],
    individuals: dict[str, Any] | None = None,
) -> str:
    study = qualities[0].info.study
    regions = qualities[0].regions
    warnings = [str(warning) for quality in qualities for warning in quality.warnings]
    rates = {each.model: each.measures for each in placebos}
    by_name = {collated.name: collated for collated, _ in models}
    sections = [_model(collated, views, rates.get(collated.name)) for collated, views in models]
    for section, (collated, _) in zip(sections, models, strict=True):
        if base := by_name.get(collated.model.spec.like or ""):
            _add_comparison(section, base)
    for section, (_, views) in zip(sections, models, strict=True):
        for measure, view in zip(section["measures"], views, strict=True):
            warnings += map(str, [*warnings_after_fitting(view.info, view.results), *measure["placebo_warnings"]])
    warnings += individuals["warnings"] if individuals else []
    analyses = [(view.info, view.results) for _, views in models for view in views]
    has_tfce = any(views[0].results.tfce for _, views in models)
    return render(
        "index.html",
        remark=study.remark,
        study=study,
        who=_who_was_analysed(study, [collated for collated, _ in models]),
        warnings=list(dict.fromkeys(warnings)),
        models=sections,
        comparison_caveat=comparison_text.CAVEAT,
        placebo_limit=placebo.LIMIT,
        names=regions.names,
        statements=list(dict.fromkeys(line for quality in qualities for line in quality.info.statements)),
        distributions=distributions((collated.model for collated, _ in models), study.display),
        checks=list(map(_quality, qualities)),
        methods=main_methods(analyses),
        supplement=supplementary_methods(analyses),
        references=sorted(
            [*REFERENCES, *[tfce_text.REFERENCE] * has_tfce, *OF_CLOSED_TESTING * (study.correction == "closed")]
        ),
        configuration=configuration,
        versions=versions,
        individuals=individuals,
    )


def _who_was_analysed(study: StudyInfo, models: list[Collated]) -> str:
    """The head count at the top of the page. It gives each model's own, if any model left someone out."""
    samples = {collated.name: analysed_sample(collated.measures) for collated in models}
    if all(same_counts(sample, study.sample) for sample in samples.values()):
        return head_count(study.sample)
    by_model = "; ".join(f"{head_count(sample)} in model {name}" for name, sample in samples.items())
    return f"Analysed: {by_model}. The whole study has {head_count(study.sample)}"


def clearest_first(views: list[MeasureView]) -> Iterator[tuple[MeasureView, Hypothesis]]:
    """Each measure's hypotheses that could be tested, from the least corrected p on."""
    ranked: list[tuple[float, int, MeasureView, Hypothesis]] = []
    for view in views:
        for hypothesis in view.results.hypotheses:
            corrected = [roi.fit.test(hypothesis.name).p_fwer for roi in view.results.rois]
            known = [p for p in corrected if not isnan(p)]
            if known:
                ranked.append((min(known), len(ranked), view, hypothesis))
    ranked.sort(key=lambda entry: entry[:2])
    return ((view, hypothesis) for *_, view, hypothesis in ranked)


def overview(view: MeasureView, hypothesis: Hypothesis) -> tuple[Drawing, BrainMap | None]:
    if not view.brain:
        return tract_sheet(view, hypothesis), None
    effect = effect_map(view, view.brain, hypothesis)
    return effect_glass_brain(effect, bool(findings.found_rois(view.results, hypothesis.name))), effect


def _tfce_sections(views: list[MeasureView]) -> dict[tuple[str, str], dict[str, Any]]:
    """What the TFCE sections show, by measure and hypothesis. Only the clearest maps get figures."""
    tests = []
    for view in views:
        if view.results.tfce:
            tests += [(view, view.results.tfce, hypothesis) for hypothesis in view.results.hypotheses]
    tests.sort(key=lambda entry: np.nan_to_num(entry[1].test(entry[2].name).least_p, nan=2))
    sections = {}
    for rank, (view, results, hypothesis) in enumerate(tests):
        measure = view.info.measure.name
        test = results.test(hypothesis.name)
        figures = TfceView(view, hypothesis)
        is_drawn = rank < _MOST_OVERVIEWS and not view.results.model.spec.like
        sections[measure, hypothesis.name] = {
            "sentence": tfce_text.finding(view.info, view.results, results, hypothesis),
            "warnings": results.search.warnings,
            "note": sentences(*test.cautions, *results.search.cautions),
            "clusters": [(each, tfce_text.direction(view.info, hypothesis, each)) for each in test.clusters],
            "statistic": "t" if len(hypothesis.side.parts) == 1 else "√(qF)",
            "pictures": [drawing.picture() for drawing in figures.overviews()] if is_drawn else [],
            "viewer": figures.brain_map(view.brain).viewer() if view.brain and test.clusters else "",
            "what": figures.what,
        }
    return sections


def _model(collated: Collated, views: list[MeasureView], rates: list[list[PlaceboCount]] | None) -> dict[str, Any]:
    """What a model's section shows. `rates` are the placebo's counts by measure, if it was run."""
    pictures = {}
    viewers = {}
    # A model that is like another is read beside that one, whose figures it would nearly repeat.
    for rank, (view, hypothesis) in enumerate(() if collated.model.spec.like else clearest_first(views)):
        if rank == 0 or (rank < _MOST_OVERVIEWS and findings.found_rois(view.results, hypothesis.name)):
            drawing, effect = overview(view, hypothesis)
            shown = [drawing.picture()]
            if hypothesis.meaning.curve:
                clearest = findings.found_rois(view.results, hypothesis.name)[:2]
                shown += [each.picture() for i in clearest for each in curve_figures(RoiView(view, i), hypothesis)]
            pictures[view.info.measure.name, hypothesis.name] = shown
            if effect and rank < _MOST_VIEWERS:
                viewers[view.info.measure.name, hypothesis.name] = (effect.what, effect.viewer())
    of_tfce = tfce_tables(views[0].info.study.has_images) if views[0].results.tfce else ()
    files = model_tables([view.info.folder for view in views], of_tfce, collated.model.fits_paper)
    files += [view.info.folder + placebo.TABLE for view in views if rates]
    joint_by_hypothesis = zip(*collated.joint, strict=True)
    return {
        "collated": collated,
        "terms": views[0].info.study.display.terms(collated.model.design),
        "names": views[0].regions.names,
        "page_names": page_names(views[0].regions),
        "scrolls": len(views[0].regions.items) > _MOST_ROWS_IN_VIEW,
        "introduction": sides_text.introduction([view.info for view in views], collated.model),
        "heading": findings.model_heading(views[0].info.study, collated.measures),
        "measures": [_measure(view, pictures, rates[m] if rates else []) for m, view in enumerate(views)],
        "viewers": viewers,
        "has_slices": bool(views[0].brain),
        "tfce": _tfce_sections(views),
        "joint_orders": [_reading_order([joint.test for joint in tests]) for tests in joint_by_hypothesis],
        "blended": list(map(wording.blend_note, collated.model.blended)),
        "first_files": [*(view.info.folder + SUMMARY for view in views), *DOCUMENTS],
        "files": [name for name in files if not linked_above(name)]
        + [view.info.folder + name for view in views for name in view.results.maps],
    }


def _add_comparison(section: dict[str, Any], base: Collated) -> None:
    for measure, other in zip(section["measures"], base.measures, strict=True):
        terms = comparison.compared_terms(measure["results"], other)
        shared = (term for term in terms if not (isnan(term.own.n) or isnan(term.base.n)))
        measure["compared"] = [term for term in shared if not is_curve_coefficient(term.own.line.term)]
        measure["changes"] = comparison_text.changes(measure["info"], measure["results"], other)
        section["files"].append(measure["info"].folder + comparison.TABLE)


def _measure(view: MeasureView, overviews: dict[tuple[str, str], Any], rates: list[PlaceboCount]) -> dict[str, Any]:
    info = view.info
    results = view.results
    drawn = not results.model.spec.like
    placebo_warnings = placebo.placebo_warnings(results.name, info, rates)
    hypotheses = [
        {
            "hypothesis": hypothesis,
            "topic": wording.topic(info, hypothesis),
            "heading": wording.subject(info, hypothesis),
            "finding": finding,
            "warnings": beside([*view.warnings, *placebo_warnings], hypothesis.name),
            "order": _reading_order([roi.fit.test(hypothesis.name) for roi in results.rois]),
            "tested": not isnan(overall.p),
            "overview": overviews.get((info.measure.name, hypothesis.name), []),
            "forests": [each.picture() for each in forests(view, hypothesis)] if drawn and not isnan(overall.p) else [],
        }
        for hypothesis, overall, finding in zip(
            results.hypotheses, results.overall, findings.findings(info, results), strict=True
        )
    ]
    return {
        "info": info,
        "results": results,
        "covariates": hypotheses,
        "compared": [],
        "changes": [],
        "placebo": [placebo.placebo_sentence(info, count) for count in rates],
        "placebo_warnings": placebo_warnings,
        "adjusted": Table2.adjusted(results),
        "paper": Table2.paper(results),
    }


def _reading_order(tests: list[HypothesisTest]) -> list[int]:
    """The order of a table's rows: the atlas's, or by p if the table scrolls and would hide the findings."""
    if len(tests) <= _MOST_ROWS_IN_VIEW:
        return list(range(len(tests)))
    return np.lexsort([[test.p for test in tests], [test.p_fwer for test in tests]]).tolist()


def _quality(quality: Quality) -> dict[str, Any]:
    left_out = [row for row in quality.subject_rows() if row["left_out"]]
    background = Brain.of(quality.regions, quality.screen)
    return {
        "info": quality.info,
        "pictures": [drawing.picture() for drawing in quality_figures(quality, background)],
        "coverage": coverage_sentence(quality),
        "outliers": _outliers(quality),
        "left_out": left_out[:_MOST_SUBJECTS_NAMED],
        "more_left_out": max(len(left_out) - _MOST_SUBJECTS_NAMED, 0),
        "files": [f"qc/{quality.info.folder}{name}" for name in QC_TABLES],
    }


def _outliers(quality: Quality) -> str:
    study = quality.info.study
    names = np.array(study.ids)[quality.screen.outlying].tolist()
    if not names:
        return f"No {study.row} is an outlier."
    return (
        f"{counted(len(names), 'outlier')}: subject{'s' if names[1:] else ''} {listing(names, _MOST_OUTLIERS_NAMED)}."
    )
