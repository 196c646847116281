"""Finds a `center()` that changes what a pooled term means. It subtracts each site's own mean.

Moving the centre of one multiplicand adds to a term a multiple of its other multiplicands' product: the remainder.
That does no harm if the remainder is held fixed whenever an effect is estimated.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from roiqif.meta.sites import Site
from roiqif.study import limits
from roiqif.study.formula.build import IMAGE_LOCATIONS
from roiqif.study.formula.expression import Factor
from roiqif.study.formula.parse import parse_formula
from roiqif.study.tables import text

_CENTRING = ("center", "scale")


class _Multiplicand(NamedTuple):
    plain: str  # without its centring
    centring: str | None  # the call, as typed
    factor: str  # the label of the factor that it comes from


_Product = list[_Multiplicand]


def centres_that_matter(site: Site) -> list[str]:
    """The calls, such as `center(age)`, on whose centre a term or contrast of the site's model depends."""
    modelled = _products(site, "formula")
    adjusted = _products(site, "adjust")
    held_always = {(), *map(_identity, adjusted)}
    in_formula = set(map(_identity, modelled))

    found = []
    for product in adjusted:
        for centred, remainder in _remainders(product):
            if _identity(remainder) not in held_always:
                found.append(str(centred.centring))
    for product in modelled:
        for centred, remainder in _remainders(product):
            if _identity(remainder) in held_always:
                continue
            # A main effect is estimated without the interactions that contain it; a named contrast is not.
            factors = {multiplicand.factor for multiplicand in remainder}
            is_main_effect = centred.factor not in factors and _identity(remainder) in in_formula
            if not is_main_effect or _in_named_contrast(factors, site):
                found.append(str(centred.centring))
    return list(dict.fromkeys(found))


def _identity(product: _Product) -> tuple[str, ...]:
    return tuple(sorted(multiplicand.plain for multiplicand in product))


def _remainders(product: _Product) -> Iterator[tuple[_Multiplicand, _Product]]:
    for place, multiplicand in enumerate(product):
        if multiplicand.centring:
            yield multiplicand, product[:place] + product[place + 1 :]


def _in_named_contrast(factors: set[str], site: Site) -> bool:
    """Whether a named contrast uses a column of the term with these factors."""
    contrasts = site.model["contrasts"]
    if not isinstance(contrasts, Mapping):
        return False
    expressions = text.tidy(" + ".join(contrasts.values())).replace("`", "")
    for key, estimate in site.estimates.items():
        is_column = key.kind == "mean" and set(estimate.covariate.split(":")) == factors
        if is_column and re.search(rf"(?<![\w.:\[(]){re.escape(key.term)}(?![\w.:\[(])", expressions):
            return True
    return False


def _products(site: Site, key: str) -> list[_Product]:
    """The subjects' side of each term under `key`, and of each power in a raw polynomial."""
    if not site.model[key]:
        return []
    locations = {"s"} if site.atlas is None else set(IMAGE_LOCATIONS)
    products = []
    for term in parse_formula(site.model[key], site.name):
        of_term: list[_Product] = [[]]
        for factor in term:
            if not set(factor.names.values()) <= locations:
                of_term = [product + column for product in of_term for column in _columns(factor)]
        products += of_term
    return products


def _columns(factor: Factor) -> list[_Product]:
    """A factor's product; or, for a raw polynomial, that of each power."""
    node = ast.parse(factor.source, mode="eval").body
    for inner_node in ast.walk(node):
        if isinstance(inner_node, ast.Name):
            inner_node.id = factor.names.get(inner_node.id, inner_node.id)
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "poly":
        settings = dict(zip(("degree", "raw"), node.args[1:], strict=False))
        settings |= {str(keyword.arg): keyword.value for keyword in node.keywords}
        if "raw" in settings and ast.literal_eval(settings["raw"]):
            degree = ast.literal_eval(settings["degree"]) if "degree" in settings else 1
            return [_multiplicands(node.args[0], factor.label) * power for power in range(1, degree + 1)]
    return [_multiplicands(node, factor.label)]


def _multiplicands(node: ast.expr, factor: str) -> _Product:
    """What the expression multiplies together, apart from constants."""
    match node:
        case ast.Constant():
            return []
        case ast.Call(func=ast.Name(id="I"), args=[inner]) | ast.UnaryOp(operand=inner):
            return _multiplicands(inner, factor)
        case ast.BinOp(left, ast.Div(), ast.Constant()):
            return _multiplicands(left, factor)
        case ast.BinOp(left, ast.Mult(), right):
            return _multiplicands(left, factor) + _multiplicands(right, factor)
        case ast.BinOp(left, ast.Pow(), ast.Constant(value=int() | float() as power)) if power % 1 == 0:
            return _multiplicands(left, factor) * min(int(power), limits.TRANSFORM_COLUMNS)
    for inner_node in ast.walk(node):
        if isinstance(inner_node, ast.Call) and ast.unparse(inner_node.func) in _CENTRING:
            plain = inner_node.args[0] if inner_node is node else node
            return [_Multiplicand(ast.unparse(plain), ast.unparse(inner_node), factor)]
    return [_Multiplicand(ast.unparse(node), None, factor)]
