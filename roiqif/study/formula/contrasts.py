"""Turns a model's `contrasts` into weights on its columns. An expression is parsed, never run."""

import ast
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problems, listing, refuse
from roiqif.inference.design import Contrast, Design, Side
from roiqif.study import limits
from roiqif.study.tables import text


def build_contrasts(
    wanted: str | Mapping[str, str] | None, design: Design, where: str, problems: Problems
) -> tuple[Contrast, ...]:
    """The contrasts that a model asks for: the word pairwise, or expressions by name."""
    contrasts = []
    if isinstance(wanted, str):
        if text.fold(wanted) != "pairwise":
            remedy = 'Write pairwise, or name it: {my name: "group[T.a] - group[T.b]"}.'
            raise refuse(f"{where}, contrasts", f"'{wanted}' is not pairwise, and has no name.", remedy)
        contrasts = _pairwise(design)
        if not contrasts:
            cause = "contrasts: pairwise adds nothing, since no category in the formula has three levels or more."
            problems.warn(where, cause, "Remove it; or, for levels that are numbers, write C(column).")
    else:
        for name, expression in (wanted or {}).items():
            with problems.collect():
                contrasts.append(_named(text.tidy(name), expression, design, f"{where}, contrast '{name}'"))
    taken = {""}
    for side in design.sides[1:]:
        taken.update([side.name, *side.columns])
    for contrast in contrasts:
        if contrast.name in taken:
            problems.error(where, f"The contrast '{contrast.name}' has the name of another term.", "Rename it.")
        taken.add(contrast.name)
    limits.check_terms(len(contrasts), where)
    return tuple(contrasts)


def _pairwise(design: Design) -> list[Contrast]:
    """A contrast for each pair of levels, in each of the formula's categories that has three or more."""
    pairs = []
    for hypothesis in design.covariates():
        if hypothesis.side.is_category and len(hypothesis.side.parts) > 1:
            for name, weights in _level_differences(hypothesis.side):
                pairs.append((name, weights, hypothesis))
    uses = Counter(name for name, _, _ in pairs)
    contrasts = []
    for name, weights, hypothesis in pairs:
        distinct_name = name if uses[name] == 1 else f"{hypothesis.name}: {name}"
        contrasts.append(Contrast(distinct_name, weights, hypothesis.shapes, hypothesis.name))
    return contrasts


def _level_differences(category: Side) -> Iterator[tuple[str, dict[str, float]]]:
    """The name and the weights of each level's difference from each earlier one."""
    dummies = [part for (part,) in category.parts]
    levels = [(dummies[0].reference, "")]  # the reference level has no column
    levels += [(dummy.level, dummy.label) for dummy in dummies]
    for (first, first_column), (second, second_column) in combinations(levels, 2):
        weights = {second_column: 1.0}
        if first_column:
            weights[first_column] = -1.0
        yield f"{second} - {first}", weights


def _named(name: str, expression: str, design: Design, where: str) -> Contrast:
    owners = {column: side for side in design.sides[1:] for column in side.columns}
    weights = dict(zip(owners, _parse(expression, list(owners), where).tolist(), strict=True))
    weights = {column: weight for column, weight in weights.items() if weight}
    sides = list({owners[column].name: owners[column] for column in weights}.values())
    shapes = [tuple(term.shape for term in design.terms if term.subject.name == side.name) for side in sides]
    if len(set(map(frozenset, shapes))) > 1:
        cause = f"{listing([side.name for side in sides])} have different location terms in the formula."
        raise refuse(where, cause, "Give them the same ones, as in (a + b) * s.")
    category = sides[0].name if _only_compares_levels(sides, design) else None
    return Contrast(name, weights, shapes[0], category)


def _only_compares_levels(sides: list[Side], design: Design) -> bool:
    """Whether a contrast of these sides is one between the levels of a category, and nothing more.

    Beside an interaction, a category's columns mean its levels' differences where the other factor is zero.
    """
    with_it = [term for term in design.terms if sides[0].name in term.subject.factors]
    return len(sides) == 1 and all(term.modelled and term.subject.is_category for term in with_it)


def _parse(expression: str, columns: Sequence[str], where: str) -> Array:
    """The weight that an expression gives to each column."""
    source = _with_placeholders(expression, columns)
    remedy = f"Add and subtract these, each times a number if you like: {listing(columns, 40)}."
    try:
        if len(source) > limits.FORMULA_CHARACTERS:
            raise ValueError
        with np.errstate(all="raise"):
            combination = _linear(ast.parse(source.strip(), mode="eval").body, len(columns))
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        raise refuse(where, f"'{expression[:200]}' is not a sum of this model's terms.", remedy) from None
    if combination[-1] or not combination.any() or not np.isfinite(combination).all():
        raise refuse(where, f"'{expression[:200]}' has a number on its own, or comes to nothing.", remedy)
    return combination[:-1]


def _with_placeholders(expression: str, columns: Sequence[str]) -> str:
    """The expression with _c0, _c1 and so on for the columns, whose names Python could not parse."""
    source = text.tidy(expression).replace("−", "-").replace("`", "")
    longest_first = sorted(enumerate(columns), key=lambda item: -len(item[1]))
    names = "|".join(f"(?P<c{i}>{re.escape(column)})" for i, column in longest_first)
    return re.sub(rf"(?<![\w.:\[])(?:{names})(?![\w.:\[(])", lambda match: f" _{match.lastgroup} ", source)


def _linear(node: ast.expr, count: int) -> Array:
    """An expression as a weight for each of `count` columns, and then a constant. A ValueError if it is not linear."""
    match node:
        case ast.Name(id=name) if re.fullmatch(r"_c\d+", name) and int(name[2:]) < count:
            weights = np.zeros(count + 1)
            weights[int(name[2:])] = 1.0
            return weights
        case ast.Constant(value=int() | float() as number):
            return np.append(np.zeros(count), float(number))
        case ast.UnaryOp(ast.UAdd(), operand):
            return _linear(operand, count)
        case ast.UnaryOp(ast.USub(), operand):
            return -_linear(operand, count)
        case ast.BinOp(left, operation, right):
            return _combined(_linear(left, count), operation, _linear(right, count))
    raise ValueError


def _combined(left: Array, operation: ast.operator, right: Array) -> Array:
    match operation:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if _is_constant(right):
            return left * right[-1]
        case ast.Mult() if _is_constant(left):
            return left[-1] * right
        case ast.Div() if _is_constant(right):
            return left / right[-1]
    raise ValueError


def _is_constant(combination: Array) -> bool:
    return not combination[:-1].any()
