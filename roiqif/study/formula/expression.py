"""One factor of a formula, such as `log(age + 1)`. It is checked and interpreted, never run as Python."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif._problems import nearest
from roiqif.inference.design import Side
from roiqif.study import limits

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {"I": operator.pos, "log": np.log, "sqrt": np.sqrt}
_ARGUMENTS = {
    "I": (),
    "log": (),
    "sqrt": (),
    "within": (),
    "between": (),
    "center": (),
    "scale": ("center", "scale", "ddof"),
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree"),
}
CURVES = ("poly", "bs")
SPLITS = ("within", "between")
GLOBAL_MEAN = "global_mean()"
FROM_MAPS = (GLOBAL_MEAN, "lesion_volume()")  # the parser makes one name of each call
TRANSFORMS = ("C", *_ARGUMENTS, "years")
_TREATMENT_CODINGS = ("contr.treatment", "Treatment")
_REPEATED_POWERS = range(1, 10)  # the powers that are taken apart as repeated multiplication
_ROUNDING = 1e-12  # relative to the largest value


class ExpressionError(ValueError):
    """A factor that is not allowed, or cannot be computed. The message is a full sentence."""


@dataclass(frozen=True)
class Factor:
    label: str
    source: str  # the expression, with a placeholder for each name
    names: dict[str, str]  # by placeholder
    categorical: bool = False
    reference: str | None = None

    @property
    def is_bare_name(self) -> bool:
        return self.source in self.names

    @property
    def transform(self) -> str | None:
        """The name of the outermost transform, if there is one."""
        return _called(self._node)

    @property
    def column(self) -> str | None:
        """The column's name, if it stands alone or in within() or between(). Only then can the factor be a category."""
        inner = self.argument if self.transform in SPLITS else self
        return inner.names.get(inner.source)

    @property
    def argument(self) -> "Factor":
        """The factor that the outermost transform is applied to."""
        assert isinstance(self._node, ast.Call)
        return _factor(self._node.args[0], self.names)

    @property
    def variable(self) -> "Factor":
        """The factor without the curves, centring and scaling around it: age, for poly(center(age), 2)."""
        return self.argument.variable if self.transform in (*CURVES, "center", "scale") else self

    @property
    def settings(self) -> dict[str, Any]:
        """The outermost transform's arguments after the data, by name."""
        assert isinstance(self._node, ast.Call)
        return _settings(self._node)

    @property
    def _node(self) -> ast.expr:
        return ast.parse(self.source, mode="eval").body

    def multiplicands(self) -> list["Factor"]:
        """The factors that this one is a product of, apart from constants. A square gives its base twice."""
        return [_factor(node, self.names) for node in _multiplicands(self._node)]

    def typed(self, around: str = "{}") -> str:
        """The factor as it is written in a formula, with each name put into the pattern `around`."""

        def name(match: re.Match[str]) -> str:
            text = quoted(self.names[match[0]])
            if self.categorical:
                text = f"C({text}, contr.treatment({self.reference!r}))" if self.reference else f"C({text})"
            return around.format(text)

        return re.sub(r"\b_\d+_\b", name, self.source.replace(" ** ", "**"))

    def evaluate(self, variables: Mapping[str, Array], subjects: Groups | None = None) -> Side:
        """Computes the factor's columns. `subjects` groups the rows, and is None for locations."""
        values = {placeholder: variables[name] for placeholder, name in self.names.items()}
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(_evaluate(self._node, values, subjects), float)
        except (ValueError, TypeError, ArithmeticError, LookupError) as error:
            raise ExpressionError(f"{self.label} cannot be computed: {error}.") from None
        return Side.numeric(self.label, result)


def parse_factor(source: str, names: Mapping[str, str]) -> Factor:
    """Reads and checks one factor. `names` gives the real name of every placeholder in the formula."""
    node = ast.parse(source, mode="eval").body
    categorical = False
    reference = None
    match node:
        case ast.Call() if _called(node) == "C":
            categorical = True
            node, reference = _category(node)
        case ast.Call(args=[ast.Call() as inner]) if _called(node) in SPLITS and _called(inner) == "C":
            categorical = True
            node.args[0], reference = _category(inner)
    _check(node, names, outermost=True)
    if not _placeholders(node):
        raise ExpressionError(f"{ast.unparse(node)} names no column.")
    return replace(_factor(node, names), categorical=categorical, reference=reference)


def dates_of(name: str) -> str | None:
    """The column of dates, if a name stands for years() of it. The parser makes one name of the whole call."""
    match = re.fullmatch(r"years\((.+)\)", name)
    return match[1] if match else None


def quoted(name: str) -> str:
    """A column's name as a formula must spell it."""
    dates = dates_of(name)
    if dates:
        return f"years({quoted(dates)})"
    return name if name.isidentifier() or name in FROM_MAPS else f"`{name}`"


def _placeholders(node: ast.expr) -> list[str]:
    names = [inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)]
    return [name for name in names if re.fullmatch(r"_\d+_", name)]


def _factor(node: ast.expr, names: Mapping[str, str]) -> Factor:
    source = ast.unparse(node)
    used = {placeholder: names[placeholder] for placeholder in _placeholders(node)}
    return Factor(re.sub(r"\b_\d+_\b", lambda match: used[match[0]], source), source, used)


def _multiplicands(node: ast.expr) -> list[ast.expr]:
    match node:
        case _ if not _placeholders(node):
            return []
        case ast.BinOp(left, ast.Mult(), right):
            return _multiplicands(left) + _multiplicands(right)
        case ast.BinOp(left, ast.Div(), right) if not _placeholders(right):
            return _multiplicands(left)
        case ast.BinOp(left, ast.Pow(), ast.Constant(value=int() | float() as power)) if power in _REPEATED_POWERS:
            return _multiplicands(left) * int(power)
        case ast.Call(args=[inner]) if _called(node) == "I":
            return _multiplicands(inner)
        # A shift of a whole product goes into the intercept, and leaves its simpler terms as they were.
        case ast.Call(args=[inner, *_]) if _called(node) in ("center", "scale") and len(_multiplicands(inner)) > 1:
            return _multiplicands(inner)
    return [node]


def shape_of(factors: list[Factor], locations: Mapping[str, Array]) -> Side:
    """The product of some factors of locations, at each point."""
    side = Side.ones(len(locations["s"]))
    for factor in factors:
        side = side.times(factor.evaluate(locations))
    return side


def _called(node: ast.expr) -> str | None:
    """The name of the function, if the node is a call."""
    return ast.unparse(node.func) if isinstance(node, ast.Call) else None


def _arguments(call: ast.Call) -> list[ast.expr]:
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _category(call: ast.Call) -> tuple[ast.expr, str | None]:
    """The column in a call of C(), and the reference level if it names one."""
    match _arguments(call):
        case [ast.Name() as column]:
            return column, None
        case [ast.Name() as column, ast.Call() as coding] if _called(coding) in _TREATMENT_CODINGS:
            match _arguments(coding):
                case []:
                    return column, None
                case [ast.Constant(value=level)]:
                    return column, str(level)
    raise ExpressionError('C takes a column and at most a reference level: C(group, contr.treatment("control")).')


def _check(node: ast.expr, names: Mapping[str, str], outermost: bool = False) -> None:
    """Refuses anything but columns, numbers, arithmetic and the known transforms."""
    match node:
        case ast.Name(id=name) if name in names:
            pass
        case ast.Constant(value=int() | float()):
            pass
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            _check(left, names)
            _check(right, names)
        case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
            _check(operand, names)
        case ast.Call(args=[data, *_]) if _called(node) in _ARGUMENTS:
            name = ast.unparse(node.func)
            if name in CURVES and not outermost:
                raise ExpressionError(f"{name} gives several columns, so it cannot stand inside a transform.")
            _check(data, names)
            _settings(node)
        case ast.Call(func=ast.Name(id="years")):
            raise ExpressionError("years takes one column of dates, and no more: years(acq_time).")
        case ast.Call(func=ast.Name(id=name)) if f"{name}()" in FROM_MAPS:
            raise ExpressionError(f"{name} takes nothing between its brackets: {name}().")
        case ast.Call(func=ast.Name(id=name)) if name not in TRANSFORMS:
            allowed = ", ".join(TRANSFORMS)
            raise ExpressionError(f"{name} is not one of the transforms ({allowed}). {nearest(name, TRANSFORMS)}")
        case _:
            raise ExpressionError(f"Only columns, numbers, + - * / ** and {', '.join(TRANSFORMS)} are allowed.")


def _settings(call: ast.Call) -> dict[str, Any]:
    """A transform's arguments after the data, which must be plain numbers."""
    name = ast.unparse(call.func)
    allowed = _ARGUMENTS[name]
    given = dict(zip(allowed, call.args[1:], strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    surplus_or_repeated = len(given) < len(_arguments(call)) - 1
    if surplus_or_repeated or not set(given) <= set(allowed):
        takes = ", ".join(["a column", *allowed])
        raise ExpressionError(f"{name} takes {takes}, and no more.")
    try:
        settings = {option: ast.literal_eval(value) for option, value in given.items()}
        sizes = [settings.get("degree", 1), settings.get("df", 1), 1 + len(settings.get("knots", ()))]
    except (ValueError, TypeError):
        raise ExpressionError(f"The settings of {name} must be plain numbers.") from None
    if not all(isinstance(size, int) and 1 <= size <= limits.TRANSFORM_COLUMNS for size in sizes):
        raise ExpressionError(f"{name} needs a degree, df or number of knots from 1 to {limits.TRANSFORM_COLUMNS}.")
    return settings


def _evaluate(node: ast.expr, values: Mapping[str, Array], subjects: Groups | None) -> Any:
    match node:
        case ast.Name(id=name):
            return values[name]
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)  # a Python integer could be raised to a power without end
        case ast.BinOp(left, op, right):
            return _ARITHMETIC[type(op)](_evaluate(left, values, subjects), _evaluate(right, values, subjects))
        case ast.UnaryOp(op, operand):
            return _ARITHMETIC[type(op)](_evaluate(operand, values, subjects))
    assert isinstance(node, ast.Call)
    return _transform(node, _evaluate(node.args[0], values, subjects), subjects)


def _transform(call: ast.Call, data: Any, subjects: Groups | None) -> Any:
    """Applies a transform to the values of its first argument."""
    name = ast.unparse(call.func)
    if name in _ELEMENTWISE:
        return _ELEMENTWISE[name](data)
    if not np.isfinite(data).all():
        raise ValueError("what it transforms is not finite everywhere")
    if name in SPLITS:
        return split_by_subject(data, subjects, name)
    if name == "poly" and len(np.unique(data)) <= _settings(call).get("degree", 1):
        raise ValueError("it has too few distinct values for that degree")
    from formulaic.transforms import TRANSFORMS as FORMULAIC

    result = FORMULAIC[name](data, **_settings(call))
    return np.column_stack(list(result.values())) if name == "bs" else np.asarray(result)


def split_by_subject(data: Array, subjects: Groups | None, split: str) -> Array:
    """For "between", each scan's subject's mean of `data`. For "within", each scan's difference from that mean."""
    if subjects is None:
        raise ValueError(f"{split}() takes a subject column, not a location")
    means = subjects.means(data)
    deviations = data - means if split == "within" else means - means[0]
    if not varies(deviations, data):
        hint = ": that needs visit_column" if subjects.all_single else ""
        raise ValueError(f"it does not vary {split} subjects{hint}")
    return deviations if split == "within" else means


def varies(deviations: Array, data: Array) -> bool:
    """Whether some deviation is more than the rounding of the data."""
    return bool(np.abs(deviations).max() > _ROUNDING * np.abs(data).max())
