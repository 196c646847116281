"""Divides a list equally, among measures or among jobs."""

from pathlib import Path


def by_measure(paths: list[Path], measures: int) -> list[list[Path]]:
    """Splits a rule's files, which are listed one measure after another, into a list for each measure."""
    return [[paths[i] for i in share(len(paths), part, measures)] for part in range(1, measures + 1)]


def share(count: int, part: int, parts: int) -> range:
    """The positions, in a list of `count` items, that fall to job number `part` of `parts`. Jobs count from 1."""
    return range(count * (part - 1) // parts, count * part // parts)
