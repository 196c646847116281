"""Finds the terms whose meaning depends on where a covariate is zero.

Beside `I(age**2)`, `age` is the slope at age 0. Beside `group:age`, `group` is the difference at age 0, unless the
interaction is in the formula: then it is left out while `group` is estimated.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from roiqif._problems import Problems, listing
from roiqif.inference.design import Hypothesis, Side
from roiqif.study.formula.expression import Factor, quoted
from roiqif.study.formula.review.draft import Formulas, ModelDraft, TypedTerm, simpler_terms
from roiqif.study.formula.review.pieces import Piece, pieces_by_factor


@dataclass(frozen=True)
class Anchor:
    """A value at which a covariate is zero, and at which a hypothesis's effect therefore holds."""

    piece: Piece
    cause: str  # the term that ties the effect to this zero
    assumed_absent: str = ""  # what is taken to have no effect there, since the model has no term for it

    @property
    def phrase(self) -> str:
        if self.assumed_absent:
            return f"assuming that {self.assumed_absent} has no effect {self.piece.zero}"
        return self.piece.zero


class Zeros:
    """Says at which zeros a model's hypotheses are read, and how to write a model without those that mislead."""

    def __init__(self, draft: ModelDraft) -> None:
        self._draft = draft
        self._pieces = pieces_by_factor(draft)
        self._sides = draft.design.sides[1:]

    def anchors(self, hypothesis: Hypothesis) -> list[Anchor]:
        """The zeros at which a hypothesis is read, apart from those that need no saying."""
        tested, held = self._tested_and_held(hypothesis)
        by_piece: dict[str, Anchor] = {}
        for other in sorted(held, key=lambda side: self._powers(side).total()):
            for side in tested:
                rest = self._powers(other) - self._powers(side)
                # One zero is enough to make a product vanish.
                if self._powers(side) < self._powers(other) and by_piece.keys().isdisjoint(rest):
                    pieces = [piece for piece in self._of(other) if piece.name in rest]
                    by_piece |= {piece.name: Anchor(piece, other.name) for piece in pieces}
        anchors = list(by_piece.values())
        for side in tested:
            anchors += self._lacking_simpler_terms(side)
        return [anchor for anchor in dict.fromkeys(anchors) if anchor.piece.zero]

    def raw_origin(self, label: str) -> Piece | None:
        """The piece at whose zero a raw polynomial's coefficients apply; None for any other factor."""
        pieces = self._pieces[label]
        return pieces[0] if self._draft.parsed[label].transform == "poly" and len(pieces) > 1 else None

    def bends_over(self, hypothesis: Hypothesis) -> str:
        """The variable's name, if the hypothesis has its square and the model its slope; otherwise ""."""
        if hypothesis.is_contrast:
            return ""
        for label in hypothesis.about:
            names = [piece.name for piece in self._pieces[label]]
            is_square = len(names) == 2 and names[0] == names[1] and not self.raw_origin(label)
            if is_square and Counter(names[:1]) in map(self._powers, self._sides):
                return names[0]
        return ""

    def rivals(self, hypothesis: Hypothesis) -> list[tuple[Piece, Piece]]:
        """Each tested variable with a function of the same column that is held fixed, such as age with log(age)."""
        tested, held = self._tested_and_held(hypothesis)
        pairs = product(self._lone_pieces(tested), self._lone_pieces(held))
        return [(piece, other) for piece, other in pairs if piece.made_from and piece.made_from == other.made_from]

    def warn(self, where: str, problems: Problems) -> None:
        """Warns of zeros that lie outside the data. Every warning gives the one model that mends them all."""
        causes: dict[str, list[str]] = {}  # the hypotheses, by what is wrong with them
        for hypothesis in self._draft.hypotheses:
            for cause in self._causes(hypothesis):
                causes.setdefault(cause, []).append(hypothesis.name)
        for cause, names in causes.items():
            problems.warn(where, cause, self._advice(), hypotheses=names)

    def _causes(self, hypothesis: Hypothesis) -> Iterator[str]:
        name = f"the contrast '{hypothesis.name}'" if hypothesis.is_contrast else hypothesis.name
        for anchor in self._far_anchors(hypothesis):
            place = f"{anchor.piece.zero}, which lies outside the data"
            if anchor.assumed_absent:
                yield f"{anchor.cause} assumes that {anchor.assumed_absent} has no effect {place}."
            else:
                yield f"Beside {anchor.cause}, {name} is the effect {place}. Even its sign can mislead."
        for label, piece in self._far_origins(hypothesis):
            yield f"The first coefficient of {label} is the slope {piece.zero}, which lies outside the data."
        for piece, other in self.rivals(hypothesis):
            pair = " and ".join(sorted([piece.name, other.name]))
            yield f"{pair} always change together, so neither term alone is the change with {piece.made_from}."

    def _far_anchors(self, hypothesis: Hypothesis) -> list[Anchor]:
        return [anchor for anchor in self.anchors(hypothesis) if anchor.piece.outside]

    def _far_origins(self, hypothesis: Hypothesis) -> list[tuple[str, Piece]]:
        origins = [(label, self.raw_origin(label)) for label in hypothesis.about]
        return [(label, piece) for label, piece in origins if piece and piece.outside]

    def _of(self, side: Side) -> list[Piece]:
        return [piece for label in side.factors for piece in self._pieces[label]]

    def _lone_pieces(self, sides: list[Side]) -> list[Piece]:
        """The pieces that make up a whole side."""
        return [pieces[0] for pieces in map(self._of, sides) if len(pieces) == 1]

    def _powers(self, side: Side) -> Counter[str]:
        """How many times a side multiplies each piece, by the piece's name."""
        return Counter(piece.name for piece in self._of(side))

    def _tested_and_held(self, hypothesis: Hypothesis) -> tuple[list[Side], list[Side]]:
        """The sides that a hypothesis tests, and those that are held fixed while it is tested."""
        design = self._draft.design
        contrast = next((contrast for contrast in design.contrasts if contrast.name == hypothesis.name), None)
        if contrast and not contrast.covariate:
            tested = [side for side in self._sides if contrast.weights.keys() & side.columns]
            left_out = {side.name for side in tested}
        else:
            tested = [side for side in self._sides if side.factors == hypothesis.about]
            left_out = {tested[0].name, *design.interactions_of(hypothesis.about)}
        return tested, [side for side in self._sides if side.name not in left_out]

    def _lacking_simpler_terms(self, side: Side) -> Iterator[Anchor]:
        """The zeros at which the rest of a product is taken to have no effect, since it has no term of its own."""
        implied = [piece for term in self._draft.design.terms for piece in term.implied]
        present = [self._powers(other) for other in (*self._sides, *implied)]
        for piece in self._of(side):
            rest = Counter(other.name for other in self._of(side) if other.name != piece.name)
            if rest and rest not in present and piece.is_number and not piece.name.startswith("within("):
                yield Anchor(piece, side.name, " × ".join(rest))

    def _advice(self) -> str:
        """Tells the user how to write the model so that no hypothesis is read outside the data."""
        far: set[str] = set()  # the pieces whose zero lies outside the data
        curves: set[str] = set()  # the columns that the model has in two forms
        lacks_terms = False
        for hypothesis in self._draft.hypotheses:
            anchors = self._far_anchors(hypothesis)
            far.update(anchor.piece.name for anchor in anchors)
            far.update(piece.name for _, piece in self._far_origins(hypothesis))
            curves.update(piece.made_from for piece, _ in self.rivals(hypothesis))
            if any(anchor.assumed_absent for anchor in anchors):
                lacks_terms = True
        centred = far & self._needing_a_centre()
        moved: set[str] = set()
        for pieces in self._pieces.values():
            moved.update(piece.typed for piece in pieces if piece.name in far - centred)

        better = self._draft.written(lambda factor: self._rewritten(factor, far, centred, curves))
        advice = _completed(better, moved, lacks_terms).advice(self._draft.written())
        renamed = [name for name in sorted(centred) if self._in_a_contrast(name)]
        if renamed:
            advice += f" The contrasts' terms then count {listing(renamed)} from the mean."
        return advice

    def _needing_a_centre(self) -> set[str]:
        """The pieces that only centring can mend.

        An interaction in the formula needs no centre. A power does, and so does a contrast, which uses every term.
        """
        names: set[str] = set()
        for side in self._sides:
            names.update(name for name, power in self._powers(side).items() if power > 1)
        for hypothesis in self._draft.hypotheses:
            if hypothesis.is_contrast:
                names.update(anchor.piece.name for anchor in self._far_anchors(hypothesis))
        return names

    def _in_a_contrast(self, name: str) -> bool:
        return any(name in " ".join(contrast.weights) for contrast in self._draft.design.contrasts)

    def _rewritten(self, factor: Factor, far: set[str], centred: set[str], curves: set[str]) -> list[str]:
        """The factors to write in place of one."""
        pieces = self._pieces.get(factor.label, [])
        if pieces and {piece.made_from for piece in pieces} <= curves:
            return [f"poly({quoted(pieces[0].made_from)}, 2)"]
        if far.isdisjoint(piece.name for piece in pieces):
            return [factor.typed()]
        texts = Counter(f"center({piece.typed})" if piece.name in centred else piece.typed for piece in pieces)
        power_form = "poly({}, {}, raw=True)" if self.raw_origin(factor.label) else "I({}**{})"
        return [text if power == 1 else power_form.format(text, power) for text, power in texts.items()]


def _completed(model: Formulas, far: set[str], lacks_terms: bool) -> Formulas:
    """The model with the interactions of `far` factors moved from adjust to the formula, with their simpler terms.

    An interaction moves only if it contains a tested term, whose effect it would otherwise tie to a far zero.
    """
    completed = Formulas(list(model.formula), list(model.adjust))
    for term in model.formula:
        _move_to_formula(term, completed)  # after a rewrite, a term can stand on both sides
        if lacks_terms:
            for simpler in simpler_terms(term):
                if not _is_among(simpler, completed.adjust):
                    _move_to_formula(simpler, completed)
    for tested in completed.formula:  # it grows as terms move
        for term in list(completed.adjust):
            if set(tested) < set(term) and far & (set(term) - set(tested)):
                for needed in (*simpler_terms(term), term):
                    _move_to_formula(needed, completed)
    return completed


def _move_to_formula(term: TypedTerm, model: Formulas) -> None:
    """Changes the model in place, so that the term stands in the formula and not under adjust."""
    if not _is_among(term, model.formula):
        model.formula.append(term)
    model.adjust[:] = [other for other in model.adjust if set(other) != set(term)]


def _is_among(term: TypedTerm, terms: list[TypedTerm]) -> bool:
    return any(set(term) == set(other) for other in terms)
