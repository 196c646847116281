"""What the placebo finds: how often a model has a corrected finding in shuffled copies of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from roiqif.records.results import LEVEL

SHUFFLES = 200
FLIPS = 199  # so that p can be exactly 0.05


@dataclass(frozen=True)
class PlaceboCount:
    covariate: str
    shuffles: int  # the number in which some ROI could be tested
    findings: int  # the number of those shuffles with a corrected finding
    with_signs: bool  # signs were flipped too, since shuffling alone would have left the covariate tied to the values

    @classmethod
    def total(cls, counts: Sequence["PlaceboCount"]) -> "PlaceboCount":
        shuffles = sum(count.shuffles for count in counts)
        return cls(counts[0].covariate, shuffles, sum(count.findings for count in counts), counts[0].with_signs)

    @property
    def rate(self) -> float:
        return self.findings / self.shuffles if self.shuffles else nan

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's exact 95% interval."""
        from scipy.special import betaincinv  # here, or every run would import it to plan its jobs

        if not self.shuffles:
            return nan, nan
        others = self.shuffles - self.findings
        low = betaincinv(self.findings, others + 1, 0.025) if self.findings else 0
        high = betaincinv(self.findings + 1, others, 0.975) if others else 1
        return float(low), float(high)

    @property
    def too_high(self) -> bool:
        return self.interval[0] > LEVEL


@dataclass(frozen=True)
class Placebo:
    model: str
    measures: list[list[PlaceboCount]]  # by measure and hypothesis
