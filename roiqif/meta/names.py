"""Readable names for a meta-analysis, which knows a term only by its name in the sites' tables."""

import re
from dataclasses import dataclass, replace

from roiqif.inference.design import INTERCEPT, Part
from roiqif.meta.pooling import PooledQuantity
from roiqif.meta.sites import Site
from roiqif.outputs.display import Display, Words, capital, factors_in, variable_of, with_unit
from roiqif.sources.measure import response_name
from roiqif.study.tables.table import header_key
from roiqif.study.tables.text import level_key

_KINDS = {"mean": "effect on the ROI mean", "robust": "robust estimate", "d": "Cohen's d"}


@dataclass(frozen=True)
class Names:
    """The words of one site's `display`."""

    site: Site
    measures: dict[str, str]  # by folded name, of all sites: one need not have them all

    @classmethod
    def of(cls, sites: list[Site]) -> "Names":
        """The names from the first site that has a `display`."""
        measures = {key: units.name for site in reversed(sites) for key, units in site.measures.items()}
        return cls(next((site for site in sites if site.display), sites[0]), measures)

    def effect(self, result: PooledQuantity) -> str:
        name = self.measures[result.key.measure]
        words = self._words(name)
        asymmetry = self.site.model["asymmetry"]
        measure = response_name(Display(measures={name: words}).measure(name), asymmetry)
        title = with_unit(capital(measure), "" if result.key.kind == "d" or asymmetry == "index" else words.unit)
        if result.key.term == INTERCEPT:
            return f"{title} against zero: {_KINDS[result.key.kind].removeprefix('effect on the ')}"
        parts = list(map(self._part, factors_in(result.key.term)))
        return f"{title}, {self._display(parts).coefficient(parts)}: {_KINDS[result.key.kind]}"

    def references(self) -> list[str]:
        """What the formula's levels are compared with. The sites agree on these."""
        factors = self.site.factors()
        parts = [Part(name, name, level) for name, level in (self.site.references or {}).items() if name in factors]
        display = self._display(parts)
        return [f"{display.factor(part.factor)} = {display.level(part.factor, str(part.level))}" for part in parts]

    def _part(self, label: str) -> Part:
        match = re.fullmatch(r"(.+?)\[T\.(.*)\]", label)
        reference = (self.site.references or {}).get(match[1]) if match else None
        if match:  # release 0.1.0 did not record the reference
            return Part(match[1], label, match[2], reference or "reference")
        return Part(label, label, combined=" - " in label and "(" not in label)

    def _words(self, name: str) -> Words:
        return next((words for own, words in self.site.display.items() if header_key(own) == header_key(name)), Words())

    def _display(self, parts: list[Part]) -> Display:
        """A Display that also knows these parts' levels as the tables spell them, which the configuration may not."""
        columns = dict(self.site.display)
        for part in parts:
            words = self._words(variable_of(part.factor))
            by_key = {level_key(level): name for level, name in words.levels.items()}
            spelt = {level: by_key.get(level_key(level), level) for level in (part.level, part.reference) if level}
            columns[variable_of(part.factor)] = replace(words, levels=spelt | words.levels)
        return Display(columns)
