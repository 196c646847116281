"""Codes the subject side of each term, so that a design spans the columns that formulaic and R give it.

A term is a sum of pieces: its numeric factors, times each subset of its categories coded against their reference
levels. It keeps the pieces that no simpler term has. So `site:age` alone has a slope for every site, and beside
`age` it has each other site's difference from the reference site's slope.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

from roiqif.inference.design import Side

Factors = tuple[str, ...]
_Block = dict[str, bool]  # a product of factors: for each, whether it has a column for every level


@dataclass(frozen=True)
class CodedFactor:
    reduced: Side
    full: Side | None = None  # for a category, the coding with a column for every level


@dataclass(frozen=True)
class CodedTerm:
    side: Side
    implied: tuple[Side, ...]  # the simpler pieces that the term spans, since no other term has them


def code_terms(terms: Iterable[Factors], factors: Mapping[str, CodedFactor], rows: int) -> dict[Factors, CodedTerm]:
    """Gives each term its columns. Of two terms of one degree that need the same piece, the first gets it."""
    coded = {}
    spanned: set[Factors] = set()
    for term in sorted(dict.fromkeys(terms), key=len):
        categories = [name for name in term if factors[name].full]
        pieces = [piece for piece in _pieces(term, categories) if piece not in spanned]
        spanned.update(pieces)
        implied = tuple(_product(_reduced(piece), factors, rows) for piece in pieces if piece != term)
        blocks = _merged([_reduced(piece) for piece in pieces], categories)
        side = Side.beside(term, [_product(block, factors, rows) for block in blocks])
        coded[term] = CodedTerm(side, implied)
    return coded


def _pieces(term: Factors, categories: list[str]) -> list[Factors]:
    """The term with each subset of its categories left out, the simplest first."""
    pieces = []
    for count in range(len(categories), -1, -1):
        for left_out in combinations(categories, count):
            pieces.append(tuple(name for name in term if name not in left_out))
    return pieces


def _reduced(piece: Factors) -> _Block:
    """The piece with all its categories coded against their reference levels."""
    return dict.fromkeys(piece, False)


def _product(block: _Block, factors: Mapping[str, CodedFactor], rows: int) -> Side:
    product = Side.ones(rows)
    for name, every_level in block.items():
        factor = factors[name]
        product = product.times(factor.full if every_level and factor.full else factor.reduced)
    return product


def _merged(blocks: list[_Block], categories: list[str]) -> list[_Block]:
    """The blocks, with each piece and its product with a category merged into one that has a column for every level."""
    for name in categories:
        for block in [block for block in blocks if name in block]:
            without = {other: every_level for other, every_level in block.items() if other != name}
            if without in blocks:
                blocks.remove(without)
                block[name] = True
    return blocks
