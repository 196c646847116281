"""Records on disk, as zip files of JSON and arrays that `numpy.load` opens too.

Whoever loads a file says which type they expect. The names of classes in it only choose among a union's members, so a
copied study's cache cannot run code.
"""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from types import UnionType
from typing import IO, Any, TypeVar, Union, get_args, get_origin, get_type_hints
from zipfile import ZipFile

import numpy as np

from roiqif._files import replacing

T = TypeVar("T")
Decoder = Callable[[Any], Any]
MAIN = "record"
_TAG = "$"  # the key of a class's name
_ARRAY = "$array"  # the key of an array's place in a pool
_POOLED_VALUES = 2**14  # smaller arrays share one member, since each member takes a while to open


def save(path: Path, value: Any) -> None:
    save_items(path, [(MAIN, value)])


def as_bytes(value: Any) -> bytes:
    """What `save` would write."""
    content = io.BytesIO()
    write_items(content, [(MAIN, value)])
    return content.getvalue()


def load(path: Path, kind: type[T]) -> T:
    with Shelf([path]) as shelf:
        return shelf.get(MAIN, kind)


def save_items(path: Path, items: Iterable[tuple[object, Any]]) -> None:
    """Saves several records in one file, each of which can be loaded alone."""
    with replacing(path) as partial, partial.open("wb") as file:
        write_items(file, items)


def write_items(file: IO[bytes], items: Iterable[tuple[object, Any]]) -> None:
    """Writes records to an open file, by key. Equal values give equal bytes."""
    with ZipFile(file, "w") as archive:
        for key, value in items:
            pools = _Pools()
            text = json.dumps(value, default=pools.encode)
            with archive.open(f"{key}.json", "w") as member:
                member.write(text.encode())
            del value  # frees a large record before the next one is made
            for name, arrays in pools.arrays.items():
                with archive.open(f"{key}.{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, np.concatenate(arrays) if len(arrays) > 1 else arrays[0], allow_pickle=False)
            pools.arrays.clear()


class _Pools:
    """Gathers a record's arrays while the rest of it is written as JSON."""

    def __init__(self) -> None:
        self.arrays: dict[str, list[np.ndarray]] = defaultdict(list)
        self._sizes: dict[str, int] = defaultdict(int)

    def encode(self, value: Any) -> Any:
        """What JSON stores for a value that it has no form for."""
        if isinstance(value, np.ndarray):
            name = value.dtype.name if value.size < _POOLED_VALUES else str(len(self.arrays))
            self.arrays[name].append(value.ravel())
            start = self._sizes[name]
            stop = start + value.size
            self._sizes[name] = stop
            return {_ARRAY: [name, start, stop, value.shape]}
        if is_dataclass(value):
            return {_TAG: type(value).__name__} | {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Enum):
            return {_TAG: type(value).__name__, "name": value.name}
        if isinstance(value, Path):
            return {_TAG: "Path", "path": str(value)}
        return value.item()  # a numpy scalar


class Shelf:
    """The records in some files, by key."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._archives = [ZipFile(path) for path in paths]
        self._holders = {name: archive for archive in self._archives for name in archive.namelist()}

    def __enter__(self) -> "Shelf":
        return self

    def __exit__(self, *_: object) -> None:
        for archive in self._archives:
            archive.close()

    def __contains__(self, key: object) -> bool:
        return f"{key}.json" in self._holders

    def get(self, key: object, kind: type[T]) -> T:
        archive = self._holders[f"{key}.json"]
        pools: dict[str, np.ndarray] = {}

        def with_arrays(entry: dict[str, Any]) -> Any:
            if _ARRAY not in entry:
                return entry
            name, start, stop, shape = entry[_ARRAY]
            if name not in pools:
                with archive.open(f"{key}.{name}.npy") as member:
                    pools[name] = np.lib.format.read_array(member, allow_pickle=False)
            return pools[name][start:stop].reshape(shape)

        hint: Any = kind
        decode = _decoder(hint)
        return decode(json.loads(archive.read(f"{key}.json"), object_hook=with_arrays))


@cache
def _decoder(kind: Any) -> Decoder:
    """The function that makes a value of this type from what JSON loaded."""
    origin = get_origin(kind)
    members = get_args(kind)
    if is_dataclass(kind) and isinstance(kind, type):
        by_field = {name: _decoder(hint) for name, hint in get_type_hints(kind).items()}
        return lambda entry: kind(**{name: by_field[name](value) for name, value in entry.items() if name != _TAG})
    if origin in (Union, UnionType):
        return _union_decoder(members)
    if origin is dict:
        key_type = members[0]
        decode_value = _decoder(members[1])
        return lambda entry: {key_type(name): decode_value(value) for name, value in entry.items()}
    if origin is tuple and members[-1] is not ...:
        decoders = list(map(_decoder, members))
        return lambda values: tuple(decode(value) for decode, value in zip(decoders, values, strict=True))
    if origin in (list, tuple):
        decode_item = _decoder(members[0])
        return lambda values: origin(map(decode_item, values))
    if _is_enum(kind):
        return lambda entry: kind[entry["name"]]
    if kind is Path:
        return lambda entry: Path(entry["path"])
    return lambda value: value


def _union_decoder(members: tuple[Any, ...]) -> Decoder:
    by_form: dict[object, Decoder] = {}
    for member in members:
        form = _form_of_type(member)
        if form is None:
            continue
        if form in by_form:
            raise TypeError(f"The members of {members} would be stored alike.")
        by_form[form] = _decoder(member)

    def decode(value: Any) -> Any:
        if isinstance(value, dict):
            return by_form[value.get(_TAG, dict)](value)
        return by_form[list](value) if isinstance(value, list) else value

    return decode


def _form_of_type(kind: Any) -> object:
    """What tells a type from a union's other members in JSON: its class name, `list` or `dict`.

    It is None for a plain value or an array, which need no decoding.
    """
    if isinstance(kind, type) and (is_dataclass(kind) or issubclass(kind, Enum | Path)):
        return kind.__name__
    return {list: list, tuple: list, dict: dict}.get(get_origin(kind))


def _is_enum(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Enum)
