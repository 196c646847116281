"""Reads one site's results: its provenance, estimates and effect sizes, and no subject's row."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from roiqif._options import MAX_MISSING
from roiqif._problems import Problems, nearest, refuse
from roiqif.inference.random_effects import Pooled, t_test
from roiqif.meta.old_d import Contrasts, EffectRow, too_small
from roiqif.meta.precision import assumed_df, design_variance, error_of_d
from roiqif.outputs.display import Words
from roiqif.outputs.file_names import file_names
from roiqif.study.formula.parse import parse_formula
from roiqif.study.tables import text
from roiqif.study.tables.table import Table, header_key, read_table

_ASK_AGAIN = "Ask the site for the file again."
Span = tuple[float, float]  # the first node and the last


class Quantity(NamedTuple):
    measure: str
    roi: str
    term: str
    kind: str  # mean, robust or d


@dataclass(frozen=True)
class SiteEstimate:
    name: str  # the ROI's name
    covariate: str
    n: int
    estimate: float
    se: float
    df: float
    design: float  # the estimate's variance if the measure's SD were 1; NaN if the site's tables do not tell it
    df_assumed: bool = False  # the site reported none
    too_small: bool = False  # it is a d that release 0.2.0 got wrong

    @property
    def usable(self) -> bool:
        return self.se > 0 and math.isfinite(self.estimate) and not self.too_small

    def alone(self) -> Pooled:
        """The site's estimate with its interval, and no p: the site's own tests are not those of pooling."""
        return replace(t_test(self.estimate, self.se, self.df), p=math.nan)


@dataclass(frozen=True)
class Units:
    name: str
    scale: float
    median: float | None


class Spread(NamedTuple):
    mean: float
    sd: float


@dataclass(frozen=True)
class Site:
    name: str
    model: dict[str, Any]  # its configuration
    measures: dict[str, Units]  # by folded name
    atlas: str | None  # the file's checksum; None for tract profiles
    roi_digests: dict[str, str]  # empty in the results of release 0.1.0
    references: dict[str, str] | None  # None in the results of release 0.1.0
    synthetic: bool
    estimates: dict[Quantity, SiteEstimate]
    nodes: Span | None  # the range that was asked for; None up to release 0.2.0
    node_spans: dict[str, Span]  # by tract, the range in the site's files; empty up to release 0.2.0
    covariates: dict[str, Spread] | None  # the numeric ones, by header_key
    display: dict[str, Words] = field(default_factory=dict)  # as its configuration has it

    def factors(self) -> set[str]:
        """The labels of the formula's factors."""
        return {factor.label for term in parse_formula(self.model["formula"], self.name) for factor in term}


def read_site(folder: Path, name: str, model: str, problems: Problems) -> Site:
    """Reads a site's results for a model. `folder` is a results folder, or the study that holds it."""
    if (folder / "results/provenance.json").is_file():
        folder = folder / "results"
    path = folder / "provenance.json"
    if not path.is_file():
        raise refuse(folder, "It has no provenance.json.", "Give a site's results folder, with that file in it.")
    try:
        record = json.loads(text.decode(text.read_bytes(path), path, problems))
        config = record["configuration"]
        if model not in config["models"]:
            raise refuse(folder, f"It has no model '{model}'.", nearest(model, config["models"]))
        measures = _units_of_measures(record)
        atlas = config["atlas"] and _checksum_of(config["atlas"]["image"] or "", record["sha256"])
        references = record.get("reference_levels", {}).get(model)
        roi_digests = record.get("roi_digests", {})
        synthetic = config["synthetic"]
        words = {
            name: Words(given["name"] or "", given["unit"] or "", dict(given["levels"]))
            for name, given in config.get("display", {}).items()
        }
        settings = {key: config["models"][model][key] for key in ("formula", "adjust", "subset")}
        nodes = _span(config["nodes"]) if config.get("nodes") else None
        spans = {tract: _span(ends) for tract, ends in record.get("node_spans", {}).items()}
        covariates = _spreads(record["covariates"][model]) if "covariates" in record else None
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, IndexError):
        raise refuse(path, "The file is damaged, or is not roiqif's.", "Ask the site for it again.") from None
    settings["lesions"] = bool(config.get("lesions"))
    settings["max_missing"] = config.get("max_missing", MAX_MISSING)
    settings["contrasts"] = config["models"][model].get("contrasts")
    settings["asymmetry"] = config["models"][model].get("asymmetry")

    subfolders = file_names(units.name for units in measures) if config.get("measures") else [""]
    units_by_measure = {}
    estimates: dict[Quantity, SiteEstimate] = {}
    for units, subfolder in zip(measures, subfolders, strict=True):
        measure = text.fold(units.name)
        units_by_measure[measure] = units
        tables = folder / model / subfolder
        estimates.update(_read_estimates(tables, measure, references or (), settings["contrasts"], problems))
    return Site(
        name=name,
        model=settings,
        measures=units_by_measure,
        atlas=atlas,
        roi_digests=roi_digests,
        references=references,
        synthetic=synthetic,
        display=words,
        estimates=estimates,
        nodes=nodes,
        node_spans=spans,
        covariates=covariates,
    )


def _span(ends: list[float]) -> Span:
    return _number(ends[0]), _number(ends[1])


def _spreads(recorded: dict[str, dict[str, float]]) -> dict[str, Spread]:
    return {
        header_key(name): Spread(_number(spread["mean"]), _number(spread["sd"])) for name, spread in recorded.items()
    }


def _number(value: object) -> float:
    if not isinstance(value, int | float):
        raise TypeError(value)
    return float(value)


def _units_of_measures(record: dict[str, Any]) -> list[Units]:
    """Each measure's name, scale and median, from the contents of provenance.json."""
    config = record["configuration"]
    measures = config.get("measures") or {config["measure"]: {}}
    medians = record.get("medians") or [None] * len(measures)
    units = []
    for name, median in zip(measures, medians, strict=True):
        scale = measures[name].get("scale") or config["scale"]
        units.append(Units(name, scale, median))
    return units


def _checksum_of(typed: str, checksums: dict[str, str]) -> str:
    """The checksum of the file whose path the configuration gives as `typed`. Empty if none was recorded."""
    ending = re.sub(r"^(~|\$\{?FSLDIR\}?|\.)/", "", typed.strip().replace("\\", "/"))
    if checksums.get(ending):
        return checksums[ending]
    for path, checksum in checksums.items():
        if path.endswith(f"/{ending}"):
            return checksum
    return ""


def _read_estimates(
    folder: Path, measure: str, categories: Collection[str], contrasts: Contrasts, problems: Problems
) -> Iterator[tuple[Quantity, SiteEstimate]]:
    table = read_table(folder / "estimates.tsv", ["method"], problems, _ASK_AGAIN)
    effects = _read_effects(folder / "effects.tsv", problems)
    designs = _design_variances(effects)
    means = {}
    numbers = _numbers(table, "estimate", "se")
    for labels, method, (value, se), df in zip(_labels(table), table.cells("method"), numbers, _df(table), strict=True):
        roi, term, name, hypothesis, n = labels
        if method in ("mean", "robust"):
            design = _of_term(designs.get((roi, hypothesis), {}), term)
            estimate = SiteEstimate(name, hypothesis, n, value, se, df.value, design, df_assumed=df.assumed)
            yield Quantity(measure, roi, term, method), estimate
            if method == "mean":
                means[roi, term] = estimate

    # The release that corrected d also added the column df, so a table that has it is right.
    wrong = set() if table.has("df") else too_small(effects, categories, contrasts)
    for effect in effects:
        mean = means.get((effect.roi, effect.term))
        if mean and math.isfinite(effect.d):
            # A difference of exactly zero does not tell the SD that would turn its error into d's.
            se = error_of_d(effect.d, effect.n, mean.estimate, mean.se) if mean.estimate else effect.d_se
            estimate = replace(mean, estimate=effect.d, se=se, too_small=effect in wrong)
            yield Quantity(measure, effect.roi, effect.term, "d"), estimate


class _Df(NamedTuple):
    value: float
    assumed: bool


def _df(table: Table) -> list[_Df]:
    """Each row's degrees of freedom. Releases before 0.3.0 have no column df, and 0.1.0 has none for clusters."""
    counts = _numbers(table, "clusters" if table.has("clusters") else "n")
    reported = _numbers(table, "df") if table.has("df") else [(math.nan,)] * len(counts)
    return [
        _Df(df, assumed=False) if df > 0 else _Df(assumed_df(count), assumed=True)
        for (df,), (count,) in zip(reported, counts, strict=True)
    ]


def _design_variances(effects: list[EffectRow]) -> dict[tuple[str, str], dict[str, float]]:
    """Each term's design variance, by ROI and hypothesis."""
    designs: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for row in effects:
        designs[row.roi, row.covariate][row.term] = design_variance(row.standardised, row.r, row.n)
    return designs


def _of_term(designs: dict[str, float], term: str) -> float:
    """A term's design variance. One with a location, such as `age:s`, takes that of `age`."""
    return next((design for plain, design in designs.items() if f"{term}:".startswith(f"{plain}:")), math.nan)


def _read_effects(path: Path, problems: Problems) -> list[EffectRow]:
    if not path.is_file():
        return []
    table = read_table(path, ["d_se"], problems, _ASK_AGAIN)
    numbers = _numbers(table, "d", "d_se", "r", "standardised")
    return [EffectRow(*labels, *values) for labels, values in zip(_labels(table), numbers, strict=True)]


def _numbers(table: Table, *columns: str) -> list[tuple[Any, ...]]:
    """Each row's numbers in these columns."""
    rows = range(len(table.lines))
    by_column = [table.numbers(column, rows, _ASK_AGAIN) for column in columns]
    return list(zip(*by_column, strict=True))


def _labels(table: Table) -> list[tuple[Any, ...]]:
    """Each row's roi, term, name, covariate and n."""
    by_column = []
    for column in ("roi", "term", "name", "covariate"):
        by_column.append([_without_apostrophe(cell) for cell in table.cells(column)])
    counts = [int(n) if n > 0 else 0 for (n,) in _numbers(table, "n")]
    return list(zip(*by_column, counts, strict=True))


def _without_apostrophe(cell: str) -> str:
    """Removes the apostrophe that keeps a spreadsheet from running a cell."""
    return re.sub(r"^'(?=[-=+@])", "", cell)
