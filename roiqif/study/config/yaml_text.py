"""Reads YAML with every value left as typed, so that `001`, `1e3` and `no` stay what they look like."""

import re
from pathlib import Path
from typing import Any

import yaml

from roiqif._problems import Problems, refuse
from roiqif.study import limits
from roiqif.study.tables import text

_DEEPEST = 20
_NEVER_WRAP = 10**6
_CHARACTERS_A_VALUE = 64  # long text counts as several values
_NULLS = ("", "~", "null", "Null", "NULL")
_QUOTES = ("“”", "‘’", "„“")


def read_yaml(path: Path, problems: Problems) -> Any:
    """A file's content as dicts, lists, text and None."""
    content = text.read_bytes(path, limits.CONFIG_BYTES)
    declaration = re.search(rb"""(?m)^encoding: *["']?([\w-]+)""", content)
    encoding = declaration[1].decode() if declaration else None
    source = text.decode(content, path, problems, encoding).replace("\xa0", " ")
    try:
        root = yaml.compose(source, yaml.BaseLoader)
        if root is not None and _expanded_size(root, {}, 0) > limits.CONFIG_VALUES:
            cause = f"With its aliases expanded, the file holds more than the limit of {limits.CONFIG_VALUES:,} values."
            raise refuse(path, cause, "Remove the nested aliases.")
    except RecursionError:
        raise refuse(path, "The file is nested too deeply, or an alias contains itself.", "Simplify it.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"This is not valid YAML: {getattr(error, 'problem', None) or error}."
        remedy = "Indent with spaces, not tabs, and put 'single quotes' round text with backslashes or a leading {."
        raise refuse(f"{path}, line {mark.line + 1}" if mark else path, cause, remedy) from None
    return None if root is None else _value(root, path, {})


def as_setting(key: str, value: Any) -> str:
    """A line of the configuration in quotation marks, for a message. Text is quoted only where it must be."""
    line = yaml.dump({key: value}, Dumper=_TextDumper, default_flow_style=True, allow_unicode=True, width=_NEVER_WRAP)
    return f"‘{line.strip()[1:-1]}’"


class _TextDumper(yaml.SafeDumper):
    """Writes -1 without quotes, since `read_yaml` takes every value for text."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


def _expanded_size(node: yaml.Node, known: dict[int, int], depth: int) -> int:
    """Counts the values that a node holds with its aliases expanded, without expanding them."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // _CHARACTERS_A_VALUE
    if id(node) not in known:
        children = node.value
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
        known[id(node)] = 1 + sum(_expanded_size(child, known, depth + 1) for child in children)
    return known[id(node)]


def _value(node: yaml.Node, path: Path, built: dict[int, Any]) -> Any:
    """A node as dicts, lists and text. `built` caches lists and dicts, so that an alias does not build one again."""
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node)
    if id(node) not in built:
        if isinstance(node, yaml.SequenceNode):
            built[id(node)] = [_value(item, path, built) for item in node.value]
        else:
            built[id(node)] = _mapping(node, path, built)
    return built[id(node)]


def _scalar(node: yaml.ScalarNode) -> str | None:
    if node.style is not None:  # in quotes, or a block
        return node.value
    if len(node.value) > 1 and node.value[0] + node.value[-1] in _QUOTES:  # from a word processor
        return node.value[1:-1]
    return None if node.value in _NULLS else node.value


def _mapping(node: yaml.Node, path: Path, built: dict[int, Any]) -> dict[str, Any]:
    written: dict[str, Any] = {}
    inherited: dict[str, Any] = {}  # through the merge key, <<
    for key_node, value_node in node.value:
        where = f"{path}, line {key_node.start_mark.line + 1}"
        key = key_node.value
        value = _value(value_node, path, built)
        if not isinstance(key, str):
            raise refuse(where, "A key must be plain text.", "Put quotes round text that starts with { or [.")
        items = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(item, dict) for item in items):
            for parent in items:
                inherited = parent | inherited
        elif key in written:
            raise refuse(where, f"The key '{key}' appears twice.", "Keep one of them.")
        elif value is None and key[:1].isdigit() and getattr(node, "flow_style", False):
            # {age: 41,5} is valid YAML, for age 41 and a key 5.
            raise refuse(where, f"',{key}' looks like part of a number.", "Inside { }, write decimals with a point.")
        else:
            written[key] = value
    return inherited | written
