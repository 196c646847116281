"""The methods as plain text, from the settings that the fits really used: a short paragraph, and a supplement."""

from collections.abc import Callable, Sequence
from math import isfinite
from statistics import median

from roiqif import __version__
from roiqif.inference.multiplicity import MOST_ROIS_CLOSED, correction_for
from roiqif.outputs.collated import ModelResults, analysed_sample
from roiqif.outputs.display import capital
from roiqif.outputs.info import MeasureInfo
from roiqif.records.cautions import Flag, flagged
from roiqif.records.numbers import counted, head_count
from roiqif.records.results import Sample
from roiqif.report import sides_text, tfce_text, wording
from roiqif.report.wording import covariate_notes
from roiqif.sources.spaces import kind_of_space
from roiqif.study.tables.dates import hidden

Analysis = tuple[MeasureInfo, ModelResults]  # of one model in one measure

REFERENCES = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach "
    "to multiple testing. Journal of the Royal Statistical Society B 57, 289–300.",
    "De Santis R, Goeman JJ, Hemerik J, Davenport S, Finos L (2025). Inference in generalized linear models with "
    "robustness to misspecified variances. Journal of the American Statistical Association 120, 2762–2771. "
    "doi:10.1080/01621459.2025.2491775.",
    "Guha Niyogi P, Zhong P-S. Quadratic inference with dense functional responses. Chapter 2 in: Guha Niyogi P "
    "(2022). Novel methods for functional data analysis with applications to neuroimaging studies. PhD "
    "dissertation, Michigan State University.",
    "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized linear models by sign flipping "
    "score contributions. Journal of the Royal Statistical Society B 82, 841–864.",
    "Qu A, Lindsay BG, Li B (2000). Improving generalised estimating equations using quadratic inference "
    "functions. Biometrika 87, 823–836.",
    "Westfall PH, Young SS (1993). Resampling-based multiple testing. Wiley.",
)
OF_CLOSED_TESTING = (
    "Marcus R, Peritz E, Gabriel KR (1976). On closed testing procedures with special reference to ordered analysis "
    "of variance. Biometrika 63, 655–660.",
    "Vesely A, Finos L, Goeman JJ (2023). Permutation-based true discovery guarantee by sum tests. Journal of the "
    "Royal Statistical Society B 85, 664–683.",
)
_TESTS = {
    "focal": "that gave equal weight to the ROI mean, the largest {point}-wise statistic and the leading "
    "eigenfunctions (roiqif's focal test)",
    "broad": "that combined the ROI mean, the largest {point}-wise statistic and a ridge-regularised quadratic "
    "inference function of the standardised {point}s, in the ratio 4 : 1 : 4 (roiqif's broad test)",
}
_CURVES = (
    "A fitted curve's band, and the intervals of its rises and falls, were simultaneous (Scheffé's method, with the "
    "sandwich covariance of its coefficients)."
)
_LOCATIONS = {
    "s": "s is the {point}'s rank in the ROI{order}, scaled from 0 to 1",
    "x": "x is the distance in mm to the right of the ROI's centroid (in a two-sided ROI, from the midline)",
    "y": "y is the distance in mm in front of the ROI's centroid",
    "z": "z is the distance in mm above the ROI's centroid",
    "axis": "axis is the position along the ROI's longest principal axis, from 0 to 1",
}


def _span(values: list[int]) -> str:
    low, high = min(values, default=0), max(values, default=0)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def main_methods(analyses: Sequence[Analysis]) -> str:
    """A paragraph for a manuscript's main text. What the models share is said once."""
    if not analyses:
        return ""
    study = analyses[0][0].study
    plain = next((pair for pair in analyses if not pair[0].derived), analyses[0])
    region = "ROI" if study.has_images else "tract"
    point = kind_of_space(study.has_images).point
    count = sum(bool(roi.fit.points and roi.fit.n) for roi in plain[1].rois)
    regions = counted(count, wording.region(plain[0]))
    if study.has_images and not plain[0].derived:
        regions = f"{counted(count, 'region')} of interest (ROIs)"
    models = {results.name: (info, results) for info, results in analyses}
    draws = _span([results.model.spec.options.permutations for _, results in analyses])
    related = _in_models(analyses, lambda _, results: not results.model.design.kinship.clusters.all_single)
    tfce = _in_models(analyses, lambda _, results: bool(results.tfce))
    corrections = dict.fromkeys(_correction_method(*pair) for pair in analyses)
    passages = [
        "The data were synthetic." if study.synthetic else "",
        f"We analysed {wording.joined(map(study.display.measure, study.measures))} in {regions} with roiqif "
        f"{__version__}.",
        *(_model_in_brief(info, results, models) for info, results in models.values()),
        f"Each {region}'s analysis left out {study.row}s with less than {100 * study.min_coverage:g}% of its {point}s, "
        "and filled other gaps from the model.",
        f"Effects were estimated by least squares, allowing for a different baseline at every {point}, with 95% "
        "confidence intervals from sandwich standard errors.",
        f"Each {region} was tested by a sign-flip score test (Hemerik et al., 2020; De Santis et al., 2025; {draws} "
        f"draws) that combined its mean, its strongest {point} and its spatial pattern.",
        f"Errors and tests allowed for the correlation of related scans{related}." if related is not None else "",
        f"For each covariate, the family-wise error over {region}s was held at 5% by {' or '.join(corrections)}.",
        f"A further test covered all {region}s together." if count > 1 else "",
        f"We also tested {point}-wise maps by TFCE (Smith and Nichols, 2009){tfce}." if tfce is not None else "",
        "The supplementary methods give the details.",
    ]
    return " ".join(filter(None, passages))


def _in_models(analyses: Sequence[Analysis], holds: Callable[[MeasureInfo, ModelResults], bool]) -> str | None:
    """A phrase such as " in model a" for the models where `holds` is true: "" if it is all, and None if it is none."""
    names = list(dict.fromkeys(results.name for info, results in analyses if holds(info, results)))
    if len(names) == len({results.name for _, results in analyses}):
        return ""
    return f" in model{'s' if names[1:] else ''} {wording.joined(names)}" if names else None


def _model_in_brief(info: MeasureInfo, results: ModelResults, models: dict[str, Analysis]) -> str:
    model = results.model
    display = info.study.display
    tested = []
    for hypothesis in model.design.covariates():
        words = wording.topic(info, hypothesis)
        parts = hypothesis.side.parts
        if hypothesis.against_zero:
            words = "the mean against zero"
        elif hypothesis.side.is_category and len(parts) == 1:
            words += f" ({' against '.join(wording.compared(info, hypothesis, parts[0][0]))})"
        if shapes := [shape.name for shape in hypothesis.shapes if shape.name]:
            words += f", varying with location ({', '.join(shapes)})"
        tested.append(words)
    what = wording.joined(tested)
    if model.design.contrasts:
        what += f", with {counted(len(model.design.contrasts), 'contrast')}"
    if info.derived:
        what += f" in the left–right asymmetry{' index' if info.derived.kind == 'index' else ''}"
    held = [term.subject for term in model.design.terms if term.subject.factors and not term.modelled]
    if adjusted := dict.fromkeys(" × ".join(map(display.factor, side.factors)) for side in held):
        what += f", adjusted for {wording.joined(adjusted)}"
    who = head_count(analysed_sample([results]))
    if model.spec.subset:
        who += f" whose {_subset(info, results)}"
    return f"{f'Model {results.name}' if len(models) > 1 else 'We'} tested {what}, in {who}."


def supplementary_methods(analyses: Sequence[Analysis]) -> list[tuple[str, str]]:
    """Paragraphs, each with its heading: first what all analyses share, and then what is each one's own."""
    passages = [_passages(info, results) for info, results in analyses]
    if len(passages) < 2:
        return [("", " ".join(own)) for own in passages]
    shared = [passage for passage in passages[0] if all(passage in own for own in passages)]
    paragraphs = [("All analyses", " ".join(shared))]
    for (info, results), own in zip(analyses, passages, strict=True):
        heading = f"Model {results.name}, {info.name}" if info.folder else f"Model {results.name}"
        paragraphs.append((heading, " ".join(passage for passage in own if passage not in shared)))
    return [(heading, text) for heading, text in paragraphs if text]


def _passages(info: MeasureInfo, results: ModelResults) -> list[str]:
    """All that there is to say of one analysis, in pieces that make sense apart."""
    fitted = [roi for roi in results.rois if roi.fit.points and roi.fit.n]
    passages = [
        "The data were synthetic." if info.study.synthetic else "",
        f"{capital(info.name)} was analysed in {counted(len(fitted), 'region')} of interest "
        f"(ROIs; {_span([roi.fit.points for roi in fitted])} {info.study.point}s and "
        f"{_counts([roi.fit.sample for roi in fitted])} each).",
        *info.statements,
        *_missing(info),
        _of_sides(info, results),
        _model(info, results),
        _related([roi.fit.sample for roi in fitted]),
        *_inference(info, results),
        _CURVES if any(hypothesis.meaning.curve for hypothesis in results.hypotheses) else "",
        _joined(info, results),
        tfce_text.methods(info, results.tfce) if results.tfce else "",
        _paper(results) if results.model.fits_paper else "",
    ]
    return list(filter(None, passages))


def _subset(info: MeasureInfo, results: ModelResults) -> str:
    display = info.study.display
    clauses = []
    for column, values in results.model.spec.subset.items():
        levels = (display.level(column, hidden(value)) for value in values)
        clauses.append(f"{display.column(column)} was {' or '.join(levels)}")
    return " and ".join(clauses)


def _counts(samples: list[Sample]) -> str:
    scans = _span([sample.scans for sample in samples])
    subjects = _span([sample.n for sample in samples])
    clusters = _span([sample.clusters for sample in samples])
    scans_of = f"{scans} scans of " if any(sample.scans != sample.n for sample in samples) else ""
    families = f" in {clusters} families" if any(sample.clusters != sample.n for sample in samples) else ""
    return f"{scans_of}{subjects} subjects{families}"


def _related(samples: list[Sample]) -> str:
    correlations = {
        "a subject's scans": [sample.rho_subject for sample in samples],
        "relatives": [sample.rho_family for sample in samples],
    }
    medians = []
    for who, values in correlations.items():
        known = [value for value in values if isfinite(value)]
        if known:
            medians.append(f"{median(known):.2f} between {who}")
    if not medians:
        return ""
    cluster = "family" if any(sample.clusters != sample.n for sample in samples) else "subject"
    return (
        f"Related scans were whitened with a working correlation for each ROI (median {' and '.join(medians)}). "
        f"Standard errors left out, and sign flips acted on, a whole {cluster} at a time, and degrees of freedom "
        "counted these clusters."
    )


def _missing(info: MeasureInfo) -> list[str]:
    scaled = f"Stored values were divided by {info.measure.scale:g}." if info.measure.scale != 1 else ""
    zero = "zero or " if info.measure.zeros == "missing" else ""
    point = kind_of_space(info.study.has_images).point
    limit = f"{100 * info.study.max_missing:g}%"
    text = (
        f"In each ROI we dropped {point}s missing in more than half of the subjects, then subjects with less "
        f"than {100 * info.study.min_coverage:g}% of the rest, then {point}s that were constant or missing in more "
        f"than {limit} of the remaining subjects. The {limit} rule was applied again to the observed values of "
        "each model's subjects. Other gaps were filled with what the terms other than the tested one predicted at "
        f"that {point}, plus the subject's mean residual."
    )
    return [scaled, f"Values that were {zero}not finite counted as missing.", text.replace("subject", info.study.row)]


def _of_sides(info: MeasureInfo, results: ModelResults) -> str:
    if not info.derived:
        return ""
    cleaned = "These rules were applied to each side, and again to the asymmetry, where zero was a value."
    return f"{sides_text.explanation([info], results.model)} {cleaned}"


def _model(info: MeasureInfo, results: ModelResults) -> str:
    model = results.model
    spec = results.model.spec
    order = info.study.space.order_of_s
    notes = [
        text.format(point=info.study.point, order=order) for name, text in _LOCATIONS.items() if name in model.locations
    ]
    notes += covariate_notes(model.covariates)
    display = info.study.display
    for name, level in model.references.items():
        notes.append(f"the reference level of {display.factor(name)} is {display.level(name, level)}")
    subset = _subset(info, results)
    sentence = f"The model was {spec.formula}"
    if model.design.is_one_sample:
        sentence = "The mean was tested against zero, assuming symmetric errors"
        notes += ["the nuisance terms were centred"] if spec.adjust else []
    if spec.adjust:
        sentence += f", adjusted for {spec.adjust}"
    if subset:
        sentence += f", in subjects whose {subset}"
    if spec.exclude:
        sentence += f", after {counted(len(spec.exclude), 'exclusion')} of its own"
    if notes:
        sentence += f", where {'; '.join(notes)}"
    cautions = "".join(f" {caution}" for hypothesis in results.hypotheses for caution in hypothesis.meaning.cautions)
    return f"{sentence}.{display.terms(model.design).in_note(cautions)}"


def _inference(info: MeasureInfo, results: ModelResults) -> list[str]:
    options = results.model.spec.options
    kappas = [line.kappa for roi in results.rois for line in roi.fit.lines("calibrated") if line.kappa is not None]
    weights = ""
    if options.variance != "equal":
        weights = (
            f", with {info.study.row}s weighted by a log-linear model of their variance (weights were capped at 1 "
            "unless the variances clearly differed and the residuals were symmetric)"
        )
    unrelated = results.model.design.kinship.clusters.all_single
    errors = "leave-one-out (HC3)" if unrelated else "cluster-robust (CR3)"
    units = "subjects" if unrelated else "clusters"
    means = [line for roi in results.rois for line in roi.fit.lines("mean")]
    skewed = ""
    if any(flagged(mean.cautions, Flag.SKEWED) for mean in means):
        skewed = ", lowered where the ROI mean was strongly skewed"
    fitted = "Each covariate's effect was estimated by least squares, with a free intercept and"
    if results.model.design.is_one_sample:
        fitted = "The mean was estimated by least squares, with"
    return [
        f"{fitted} free nuisance effects at "
        f"every {info.study.point}; 95% intervals used {errors} sandwich standard errors and the t "
        f"distribution, on the lesser of the residual degrees of freedom and the effective number of {units} that "
        f"carried the effect{skewed}.",
        "A secondary, calibrated estimate, which assumes that the effect has the model's "
        "shape, used quadratic inference functions (Qu et al., 2000) with a pooled moment covariance and "
        f"{_span(kappas)} leading eigenfunctions of the residuals.",
        "Each ROI was tested by a standardised sign-flip "
        f"score test (Hemerik et al., 2020; De Santis et al., 2025; {options.permutations:,} draws, seed "
        f"{options.seed}) {_TESTS[options.test_name].format(point=info.study.point)}{weights}.",
        "The sum of the ROIs' log scores gave an overall test. For each covariate, the "
        f"family-wise error over ROIs was controlled by {_correction(info, results)}, and the "
        "false discovery rate as by Benjamini and Hochberg (1995). Effects were located where |t|, or √(qF) for a "
        "covariate of q columns, passed a threshold for a difference from zero: the 95th percentile of each draw's "
        f"largest value over the ROI's {info.study.point}s.",
    ]


def _correction_method(info: MeasureInfo, results: ModelResults) -> str:
    if correction_for(info.study.correction, len(results.rois)) == "closed":
        return "closed testing of the sums of their scores (Marcus et al., 1976; Vesely et al., 2023)"
    return "the step-down maximum (Westfall and Young, 1993)"


def _correction(info: MeasureInfo, results: ModelResults) -> str:
    asked = info.study.correction
    fell_back = asked == "closed" and correction_for(asked, len(results.rois)) != asked
    why = f", since closed testing is used only up to {MOST_ROIS_CLOSED} ROIs" if fell_back else ""
    return _correction_method(info, results) + why


def _joined(info: MeasureInfo, results: ModelResults) -> str:
    terms = info.study.display.terms(results.model.design)
    contrasts = ", ".join(terms[contrast.name] for contrast in results.model.design.contrasts)
    sentences = []
    if contrasts:
        sentences.append(f"The contrasts {contrasts} were estimated and tested in the same way.")
    if len(info.study.measures) > 1:
        measures = capital(wording.joined(map(info.study.display.measure, info.study.measures)))
        sentences.append(f"{measures} shared the draws, and the sum of their scores gave a joint test.")
    if len(info.study.measures) * len(results.overall) > 1:
        sentences.append(
            "A second correction, by the step-down maximum, covered all of the model's ROIs, hypotheses and measures."
        )
    return " ".join(sentences)


def _paper(results: ModelResults) -> str:
    options = results.model.spec.options
    proposed = [roi.fit.lines("proposed")[0] for roi in results.rois]
    fitted = [line for line in proposed if line.kappa]
    if not fitted:
        return ""
    bandwidth = "chosen by generalised cross-validation" if options.bandwidth == "gcv" else f"{options.bandwidth}"
    source = f"a local linear smoother of the covariance (bandwidth {bandwidth})"
    small = sum(flagged(line.cautions, Flag.SAMPLE_EIGENFUNCTIONS) for line in fitted)
    if options.fpca == "sample":
        source = "the sample covariance"
    elif small:
        source += f", or in {counted(small, 'ROI')} too small to smooth from the sample covariance"
    rules: dict[int | str, str] = {
        "fve": f"chosen to explain {100 * options.fve:g}% of the variance",
        "aic": "chosen by AIC",
    }
    rule = rules.get(options.kappa, "fixed")
    capped = sum(flagged(line.cautions, Flag.KAPPA_CAPPED) for line in fitted)
    if capped:
        rule += f", but capped in {counted(capped, 'ROI')} by the number of subjects"
    return (
        "For description, the constant-coefficient model of Guha Niyogi and Zhong was also fitted, with "
        f"{_span([line.kappa or 0 for line in fitted])} eigenfunctions ({rule}) from {source}."
    )
