"""Turns one factor of a formula into columns, for the scans of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif._problems import Problems, listing, nearest, refuse
from roiqif.inference.design import Part, Side
from roiqif.study import limits
from roiqif.study.formula.dummy_coding import CodedFactor
from roiqif.study.formula.expression import ExpressionError, Factor, dates_of, quoted, split_by_subject, varies
from roiqif.study.scans.scans import Scans
from roiqif.study.tables.dates import is_date
from roiqif.study.tables.missing_codes import likely_codes
from roiqif.study.tables.text import LARGEST_NUMBER


@dataclass(frozen=True)
class Covariate:
    values: Array  # numbers, or positions among the levels
    levels: tuple[str, ...] = ()


@dataclass
class Encoder:
    """Encodes a model's factors one by one, and keeps what the review and the figures need to know of them."""

    scans: Scans
    chosen: Sequence[int]
    subjects: Groups  # groups the chosen scans by subject
    references: Mapping[str, str]
    where: str
    problems: Problems
    covariates: dict[str, Covariate] = field(default_factory=dict)
    factors: dict[str, Covariate] = field(default_factory=dict)
    blended: list[str] = field(default_factory=list)  # factors that vary both between and within subjects

    def encode(self, factor: Factor) -> CodedFactor:
        """A factor's columns, as a category or as numbers. Values that cannot be fitted are refused."""
        for name in factor.names.values():
            self.scans.table.refuse_sheet_errors(name, [self.scans.rows[i] for i in self.chosen])
            self._refuse_codes(name, factor.categorical)
        is_category = factor.categorical or bool(factor.column and not self.scans.is_numeric(factor.column))
        for name in factor.names.values():
            self._refuse_ids_and_dates(name, is_category, factor.categorical)
        return self._category(factor) if is_category else self._numbers(factor)

    def _refuse_codes(self, name: str, is_category: bool) -> None:
        """Refuses a value such as -9999, unless the key `missing` says what to make of the column."""
        scans = self.scans
        if scans.codes.settles(name) or dates_of(name):
            return
        codes = likely_codes(scans.cells(name, range(len(scans.ids))), is_category)
        cells = scans.cells(name, self.chosen)
        found = {i: cell for i, cell in zip(self.chosen, cells, strict=True) if cell in codes}
        if not found:
            return
        shown = ", ".join(sorted(set(found.values())))
        cause = f"In '{name}', {shown} lies far outside the other values, and looks like a code for no value "
        cause += f"(subject {listing([scans.ids[i] for i in found])})."
        remedy = scans.codes.advice(name, sorted(set(found.values())))
        first = next(iter(found))
        raise refuse(scans.table.where(scans.rows[first], name), cause, remedy)

    def _refuse_ids_and_dates(self, name: str, is_category: bool, written_as_category: bool) -> None:
        scans = self.scans
        find = scans.table.find
        if find(name) == find(scans.id_column) and (is_category or scans.visit_column):
            remedy = "Remove it: visit_column already accounts for a subject's scans being alike. "
            remedy += "For change within subjects, write within(time)."
            raise refuse(self.where, f"'{name}' is the subject's own ID.", remedy)
        if scans.family_column and find(name) == find(scans.family_column):
            remedy = "Remove it: family_column already accounts for relatives being alike."
            raise refuse(self.where, f"'{name}' is the family's ID.", remedy)
        cells = scans.cells(name, self.chosen)
        if not written_as_category and all(map(is_date, cells)):
            remedy = f"Write years({quoted(name)}) in its place, for the years since the first visit."
            raise refuse(self.where, f"'{name}' holds dates, which cannot be fitted as they are.", remedy)

    def _category(self, factor: Factor) -> CodedFactor:
        label = factor.label
        column = str(factor.column)
        codes, levels = self.scans.categories(column, self.chosen, self.problems)
        if len(levels) == 1:
            cause = f"'{column}' is constant: all subjects have '{levels[0]}'."
            remedy = "Remove it from the model."
            if len(spelt := sorted(set(self.scans.cells(column, self.chosen)))) > 1:
                cause += f" It is spelt {listing(spelt)}."
                remedy = f"{self.scans.spellings.to_tell_apart(column)} If not, remove it from the model."
            raise refuse(self.where, cause, remedy)
        limits.check_terms(len(levels), self.where)
        covariate = Covariate(codes, tuple(levels))
        self.covariates[column] = covariate
        self.factors[label] = covariate

        base = self._reference(factor, levels)
        others = [k for k in range(len(levels)) if k != base]
        dummies = (codes[:, None] == np.arange(len(levels))).astype(float)
        against_reference = tuple((Part(label, f"{label}[T.{levels[k]}]", levels[k], levels[base]),) for k in others)
        if factor.transform:
            try:
                split = split_by_subject(dummies[:, others], self.subjects, factor.transform)
            except ValueError as error:
                raise refuse(self.where, f"{label} cannot be computed: {error}.", "Change the formula.") from None
            return CodedFactor(Side((label,), against_reference, split))
        if any(map(self._blends, dummies.T)):
            self.blended.append(label)
        every_level = tuple((Part(label, f"{label}[{level}]", level),) for level in levels)
        return CodedFactor(
            reduced=Side((label,), against_reference, dummies[:, others]),
            full=Side((label,), every_level, dummies),
        )

    def _reference(self, factor: Factor, levels: list[str]) -> int:
        """The position of the reference level: the formula's, else the study's, else the first."""
        find = self.scans.table.find
        level_key = self.scans.spellings.key(str(factor.column))
        keys = [level_key(level) for level in levels]
        of_study = [level for name, level in self.references.items() if find(name) == find(str(factor.column))]
        # The study's reference level can lie outside this model's subset.
        default = next((level for level in of_study if level_key(level) in keys), levels[0])
        reference = factor.reference or default
        if level_key(reference) not in keys:
            raise refuse(self.where, f"'{factor.column}' has no level '{reference}'.", nearest(reference, levels))
        return keys.index(level_key(reference))

    def _numbers(self, factor: Factor) -> CodedFactor:
        label = factor.label
        where = self.where
        find = self.scans.table.find
        if factor.column and find(factor.column) in map(find, self.references):
            cause = f"'{factor.column}' has a reference level, but its values are numbers, and are fitted as such."
            self.problems.warn(where, cause, f"For categories, write {factor.typed('C({})')} in the formula.")
        variables = {name: self.scans.numbers(name, self.chosen) for name in factor.names.values()}
        for name, values in variables.items():
            self.covariates.setdefault(name, Covariate(values))
            if len(values) > 1 and np.ptp(values) == 0 and len(variables) == 1:
                cause = f"'{name}' is constant: all subjects have {values[0]:g}."
                raise refuse(where, cause, "Remove it from the model.")
        try:
            side = factor.evaluate(variables, self.subjects)
        except ExpressionError as error:
            raise refuse(where, str(error), "Change the formula.") from None
        is_finite: Array = np.all(abs(side.values) < LARGEST_NUMBER, axis=1)
        if not is_finite.all():
            cause = f"{label} is not finite for subject {listing(self._ids(~is_finite))}."
            raise refuse(where, cause, "For counts, try log(count + 1).")
        self.factors[label] = Covariate(factor.variable.evaluate(variables, self.subjects).values[:, 0])
        if self._blends(side.values[:, 0]) and "within(" not in factor.source:
            self.blended.append(label)
        return CodedFactor(replace(side, values=np.ascontiguousarray(side.values)))

    def _ids(self, mask: Array) -> list[str]:
        """The IDs of the chosen scans at which `mask` is true."""
        return [self.scans.ids[i] for i in np.array(self.chosen)[mask]]

    def _blends(self, values: Array) -> bool:
        """Whether the values vary both within subjects and between them."""
        means = self.subjects.means(values)
        return varies(values - means, values) and varies(means - means[0], values)
