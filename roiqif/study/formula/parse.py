"""Splits a formula into terms and factors, with formulaic's parser."""

import re

from roiqif._problems import refuse
from roiqif.study import limits
from roiqif.study.formula.expression import ExpressionError, Factor, dates_of, parse_factor
from roiqif.study.tables.text import tidy

_TOKEN = re.compile(
    r"""(?P<keep>"[^"]*"|'[^']*'|[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?(?![\w.])|(?:True|False)\b)
    |years\s*\(\s*(?:`(?P<quoted_dates>[^`]+)`|(?P<dates>\w[\w.]*))\s*\)
    |(?P<from_maps>global_mean|lesion_volume)\s*\(\s*\)
    |`(?P<quoted>[^`]+)`
    |(?P<word>\w[\w.]*)(?P<called>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
_HINTS = {
    "^": "Write I(age**2) for a square, or poly(age, 2).",
    "~": "Give only the right-hand side: the response is the measure.",
    "`": "Put one backtick before a name, and one after it.",
    "|": "Random effects are not supported.",
}
_STRAIGHT_QUOTES = str.maketrans("“”‘’", "\"\"''")
_QUOTED_TEXT = re.compile(r""""[^"]*"|'[^']*'""")
_INTERCEPT = ["1"]
_BOUND_SLACK = 10  # the bound on a formula's terms is loose, so it may be this many times the limit
# Where the bound stops growing, so that it cannot overflow.
_HIGHEST_POWER = 20
_HIGHEST_COUNT = 1e9


def parse_formula(formula: str, where: str) -> list[list[Factor]]:
    """The terms besides the intercept, each as its factors."""
    formula = " ".join(tidy(formula).translate(_STRAIGHT_QUOTES).splitlines())
    where = f"{where} '{formula[:80]}'"
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise refuse(where, f"It is longer than {limits.FORMULA_CHARACTERS} characters.", "Shorten it.")
    source, names = _with_placeholders(formula)
    operators = _QUOTED_TEXT.sub("", source)
    for symbol, hint in _HINTS.items():
        if symbol in operators:
            raise refuse(where, f"'{symbol}' is not allowed.", hint)
    _check_operators(_outside_transforms(operators), where)
    if plain := _plain_terms(source, names):
        return [[parse_factor(name, names) for name in term] for term in plain]
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        terms = [[factor.expr for factor in term.factors] for term in Formula(source)]
        if _INTERCEPT not in terms:
            raise refuse(where, "The model always has an intercept.", "Remove the 0 or -1.")
        return [[parse_factor(expression, names) for expression in term] for term in terms if term != _INTERCEPT]
    except ExpressionError as error:
        raise refuse(where, str(error), "Change the formula.") from None
    except (FormulaicError, SyntaxError, RecursionError, AttributeError, TypeError):
        remedy = "Join names with +, : or *, close every bracket, and put `backticks` round a name with blanks."
        raise refuse(where, "It cannot be read as a formula.", remedy) from None


def _plain_terms(source: str, names: dict[str, str]) -> list[list[str]]:
    """The terms in formulaic's order, if only + and : join names and nothing repeats; otherwise an empty list.

    Most formulas are that simple, and importing formulaic would take much of the time of checking a study.
    """
    terms = [[name.strip(" ") for name in term.split(":")] for term in source.split("+")]
    are_names = all(len(names.keys() & term) == len(term) for term in terms)
    return sorted(terms, key=len) if are_names and len(set(map(frozenset, terms))) == len(terms) else []


def _with_placeholders(formula: str) -> tuple[str, dict[str, str]]:
    """The formula with placeholders such as _0_ for its names, and the name of each placeholder.

    A column may then be called `class`, or have blanks in its name.
    """
    placeholders: dict[str, str] = {}

    def substitute(match: re.Match[str]) -> str:
        if match["called"]:
            return match[0].replace(" (", "(")
        if match["keep"]:
            return match[0]
        return placeholders.setdefault(_name(match), f"_{len(placeholders)}_")

    source = _TOKEN.sub(substitute, formula)
    return source, {placeholder: name for name, placeholder in placeholders.items()}


def _name(token: re.Match[str]) -> str:
    """The name that a token stands for. years(date) is one name, so that it goes wherever a column can."""
    if token["from_maps"]:
        return f"{token['from_maps']}()"
    dates = token["quoted_dates"] or token["dates"]
    if dates:
        return f"years({dates})"
    name = token["quoted"] or token["word"]
    # A column that is itself headed years(school) gets a blank, which does not count when it is looked up.
    return name.replace("(", " (", 1) if dates_of(name) else name


def dated_columns(formula: str) -> list[str]:
    """The columns that a formula reads with years()."""
    _, names = _with_placeholders(tidy(formula))
    return list(filter(None, map(dates_of, names.values())))


def _outside_transforms(source: str) -> str:
    """The formula with each transform, whose operators are arithmetic, shrunk to one name."""
    source = re.sub(r"\{[^{}]*\}", "f", source)
    while call := re.search(r"[\w.]+\(", source):
        depth = 1
        end = call.end()
        while depth and end < len(source):
            depth += {"(": 1, ")": -1}.get(source[end], 0)
            end += 1
        source = source[: call.start()] + "f" + source[end:]
    return source


def _check_operators(skeleton: str, where: str) -> None:
    # formulaic would read age**2 as age, and fat/weight or pre-post as something other than arithmetic.
    if re.search(r"(?<![)\s])\s*\*\*", skeleton):
        raise refuse(where, "'**' on a single name does not raise it to a power.", _HINTS["^"])
    if "/" in skeleton or re.search(r"-(?!\s*1\b)", skeleton):
        remedy = "Use I(a - b) or I(a / b) for arithmetic, and `backticks` round a name with such a sign."
        raise refuse(where, "'-' and '/' are allowed only inside a transform.", remedy)
    if _most_terms(skeleton) > _BOUND_SLACK * limits.TERMS:
        raise refuse(where, f"It expands to more than {limits.TERMS} terms.", "Use fewer interactions.")


def _most_terms(skeleton: str) -> float:
    """An upper bound on the number of terms that a formula expands to, found without expanding it."""
    # From the inside out, each bracket gives way to its own bound, written as in #12#.
    while bracket := re.search(r"[(\[]([^()\[\]]*)[)\]]", skeleton):
        bound = _most_in_sum(bracket[1])
        skeleton = f"{skeleton[: bracket.start()]}#{bound:.0f}#{skeleton[bracket.end() :]}"
    return _most_in_sum(skeleton)


def _most_in_sum(flat: str) -> float:
    """An upper bound on the number of terms of a formula without brackets."""
    total = 0.0
    for summand in flat.replace("**", "^").split("+"):
        # A crossing, as in a * b, has each operand or leaves it out, but does not leave out all.
        choices = 1.0
        for operand in re.split(r"\*|%[^%]*%", summand):
            choices = min(choices * (_most_in_interaction(operand) + 1), _HIGHEST_COUNT)
        total += choices - 1
    return total


def _most_in_interaction(interaction: str) -> float:
    """An upper bound on the terms of factors joined by colons, any of which may stand for a bracket or have a power."""
    product = 1.0
    for factor in interaction.split(":"):
        bracket = re.search(r"#([0-9]+)#", factor)
        count = float(bracket[1]) if bracket else 1.0
        for power in re.findall(r"\^\D*([0-9]+)", factor):
            count = min(max(count, 2.0) ** min(float(power), _HIGHEST_POWER), _HIGHEST_COUNT)
        product = min(product * count, _HIGHEST_COUNT)
    return product
