"""What the maps or profiles hold, such as FA."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    name: str
    scale: float
    zeros: str

    def __str__(self) -> str:
        return self.name

    @property
    def is_fa(self) -> bool:
        return bool(re.fullmatch(r"(\w+_)?fa", self.name.strip().casefold()))


def response_name(measure: str, asymmetry: str | None) -> str:
    """What a model analyses, in words."""
    if not asymmetry:
        return measure
    return f"{measure} asymmetry index" if asymmetry == "index" else f"{measure} asymmetry"
