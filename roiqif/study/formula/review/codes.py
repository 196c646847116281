"""Finds numbers that are probably not what they are fitted as: codes for no value, and slips of the decimal mark."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing
from roiqif.study.formula.expression import dates_of
from roiqif.study.formula.review.draft import ModelDraft
from roiqif.study.formula.review.fixed_scores import marks_a_group
from roiqif.study.scans.scans import Scans
from roiqif.study.tables import text
from roiqif.study.tables.apart import Apart, fills_a_field, values_apart
from roiqif.study.tables.missing_codes import negative_codes

# Values apart are reported from this share of a factor's sum of squares on. A slope of 7 standard errors then moves by
# one.
_LEAST_SHARE = 0.15
_DOMINANT_SHARE = 0.5
_DOMINANT_SDS = 10
_LEAST_SURE = 3  # the subjects needed to be sure of a code: one person can be 88 years old in a study of the young
_REMEDY_IF_SETTLED = "Correct them, name them under missing if they are codes, or change the formula, as with log()."


@dataclass(frozen=True)
class _Finding:
    """Some values of a covariate that lie far from its others, among a model's scans."""

    values: Array  # every scan's value
    apart: Apart
    share: float  # the share of the fitted factor's sum of squares that the values apart bring

    @property
    def rows(self) -> Array:
        return np.isin(self.values, self.apart.values)

    @property
    def rest(self) -> Array:
        return self.values[~self.rows]

    @property
    def typed(self) -> list[str]:
        return [text.number_text(value) for value in self.apart.values]

    @property
    def dominates(self) -> bool:
        distance = abs(self.apart.values - self.rest.mean()).max()
        return bool(self.share > _DOMINANT_SHARE and distance > _DOMINANT_SDS * self.rest.std())

    def are_surely_codes(self, subject: Array) -> bool:
        """Whether several subjects have values such as 88 or 97, farther from the others than those range."""
        is_far = self.apart.values[0] - self.rest.max() > np.ptp(self.rest)
        look_so = all(value > 10 and fills_a_field(value) for value in self.apart.values)
        return bool(is_far and look_so and len(np.unique(subject[self.rows])) >= _LEAST_SURE)

    def cause(self, name: str, ids: list[str]) -> str:
        shown = listing([f"{value:g}" for value in self.apart.values], 6)
        cause = f"{name} is {shown} in subject {listing(ids)}, and {self.rest.min():g} to {self.rest.max():g} in the "
        cause += f"others. These values stand apart, and bring {min(self.share, 0.99):.0%} of its variance: if they "
        return cause + f"are wrong, its slope is about {1 / max(1 - self.share, 1e-6):,.1f} times too small."


def warn_of_doubtful_values(draft: ModelDraft, scans: Scans, chosen: list[int], where: str, problems: Problems) -> None:
    """Warns of likely codes and slips in numeric covariates, and reports sure codes as errors.

    The warning stands beside every hypothesis, since a wrong nuisance covariate spoils them all.
    """
    hypotheses = [hypothesis.name for hypothesis in draft.hypotheses]
    everyone = np.array(scans.ids, object)[chosen]
    for name, covariate in draft.covariates.items():
        if covariate.levels:
            continue
        _warn_of_real_values_emptied(name, covariate.values, scans, where, problems, hypotheses)
        is_settled = scans.codes.settles(name) or bool(dates_of(name))
        codes = [] if is_settled else negative_codes(scans.cells(name, range(len(scans.ids))))
        is_negative = np.isin(scans.cells(name, chosen), codes)
        label, found = next(_findings(draft, name, scans, chosen), (name, None))
        if is_negative.any() and not (found and found.rows[is_negative].all() and found.apart.values.max() >= 0):
            ids = list(everyone[is_negative])
            cause = f"The only negative values of '{name}' are {listing(codes)}, which look like codes for no value "
            cause += f"(subject {listing(ids)}). They were fitted as real values."
            problems.warn(where, cause, scans.codes.advice(name, codes), ids, hypotheses=hypotheses)
        is_open = label == name and not is_settled
        if not found or is_negative[found.rows].all() or not (is_open or found.dominates):
            continue
        ids = list(everyone[found.rows])
        remedy = _remedy(name, found, scans) if is_open else _REMEDY_IF_SETTLED
        if is_open and found.are_surely_codes(draft.design.kinship.subject):
            problems.error(where, found.cause(label, ids), remedy)
        else:
            problems.warn(where, found.cause(label, ids), remedy, ids, hypotheses=hypotheses)


def _findings(draft: ModelDraft, name: str, scans: Scans, chosen: list[int]) -> Iterator[tuple[str, _Finding]]:
    """Yields the values apart that matter to the fit, with a label: first in the column, then in its transforms."""
    factors = {
        label: draft.columns[label].values for label, factor in draft.parsed.items() if name in factor.names.values()
    }
    candidates = [(name, draft.covariates[name].values, list(factors.values()))]
    for label, each in factors.items():
        if label != name and each.shape[1] == 1:
            candidates.append((label, each[:, 0], [each]))
    subject = draft.design.kinship.subject
    for label, values, fitted in candidates:
        # A value that is carried to each of a subject's visits is no more evidence than it was once.
        order = np.lexsort((values, subject))
        is_new = np.r_[True, (np.diff(values[order]) != 0) | (np.diff(subject[order]) != 0)]
        apart = values_apart(values[order][is_new], partial(_is_a_group, values, scans, chosen))
        if apart:
            rows = np.isin(values, apart.values)
            share = max((_share(column, rows) for each in fitted for column in each.T), default=0)
            if share >= _LEAST_SHARE:
                yield label, _Finding(values, apart, share)


def _is_a_group(values: Array, scans: Scans, chosen: list[int], apart: Apart) -> bool:
    """Whether another column's levels explain the values apart. One site's own code or unit is still a fault."""
    if apart.factor != 1 or all(map(fills_a_field, apart.values)):
        return False
    return marks_a_group(values, np.isin(values, apart.values), scans, chosen)


def _share(column: Array, rows: Array) -> float:
    """The share of a slope that is lost if these rows' values say nothing about their scans."""
    return float(1 - column[~rows].var() * (~rows).sum() / (column.var() * len(column))) if column.var() else 0


def _remedy(name: str, found: _Finding, scans: Scans) -> str:
    factor = found.apart.factor
    if factor == 1 or all(map(fills_a_field, found.apart.values)):
        return f"Correct any slip. {scans.codes.advice(name, found.typed)}"
    remedy = f"They are about {max(factor, 1 / factor):,.0f} times {'larger' if factor > 1 else 'smaller'} than the "
    remedy += "others, as when a decimal mark is lost or units are mixed. Correct the table. "
    return remedy + scans.codes.advice(name, found.typed if len(found.typed) <= _LEAST_SURE else [])


def _warn_of_real_values_emptied(
    name: str, values: Array, scans: Scans, where: str, problems: Problems, hypotheses: list[str]
) -> None:
    """Warns of a code for all columns that is an ordinary value in this one, as 99 is of an IQ."""
    numbers = {code: text.parse_number(code) for code in scans.codes.emptied_in(name)}
    real = [code for code, number in numbers.items() if number is not None and values.min() < number < values.max()]
    if real:
        cause = f"In '{name}', values of {listing(real)} were dropped, since missing names them for all columns. "
        cause += f"But they lie among its others, {values.min():g} to {values.max():g}."
        problems.warn(where, cause, scans.codes.advice(name, real), hypotheses=hypotheses)
