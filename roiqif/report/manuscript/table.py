"""A table that Word prints as text, and that Excel stores as numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan
from string import ascii_lowercase

from roiqif.records import numbers


@dataclass(frozen=True)
class Number:
    value: float
    text: str  # as printed

    @classmethod
    def of(cls, value: float, uncertainty: float = nan) -> "Number":
        return cls(value, numbers.number(value, uncertainty))

    @classmethod
    def fixed(cls, value: float, decimals: int = 0) -> "Number":
        return cls(value, "n/a" if value != value else f"{value:z.{decimals}f}".replace("-", "−"))

    @classmethod
    def p(cls, value: float, floor: float) -> "Number":
        return cls(value, numbers.p_text(value, floor))


@dataclass(frozen=True)
class Cell:
    text: str = ""
    # One for each of its heading's Excel columns. Without any, Excel gets the text.
    values: tuple[Number | None, ...] = ()
    notes: tuple[str, ...] = ()
    bold: bool = False
    repeats: bool = False  # it repeats the text above it, so Word leaves it out. Excel keeps it, for sorting

    @classmethod
    def of(cls, layout: str, *values: Number, notes: Iterable[str] = (), bold: bool = False) -> "Cell":
        """A cell whose text is `layout`, with a {} for each of the numbers."""
        texts = [value.text for value in values]
        return cls("n/a" if texts[0] == "n/a" else layout.format(*texts), values, tuple(notes), bold)


@dataclass(frozen=True)
class Heading:
    title: str
    over: str = ""  # a heading that it shares with its neighbours
    titles: tuple[str, ...] = ()  # the titles of its columns in Excel, if it holds several numbers
    is_text: bool = False


@dataclass
class PrintedTable:
    name: str  # short, for a sheet's tab
    caption: str
    columns: list[Heading]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)  # about the whole table

    def marks(self) -> dict[str, str]:
        """The letter of each cell's footnote, in reading order."""
        notes = dict.fromkeys(note for row in self.rows for cell in row for note in cell.notes)
        return {note: ascii_lowercase[i % 26] + (str(i // 26) if i >= 26 else "") for i, note in enumerate(notes)}
