"""Mistakes in a user's input: collected, so that one run shows them all."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    where: str  # the file, and the row or subject
    cause: str
    remedy: str
    subjects: tuple[str, ...] = ()  # the subjects whose rows in the QC tables carry this warning
    rois: tuple[int | str, ...] = ()
    hypotheses: tuple[str, ...] = ()  # the hypotheses whose findings the report shows this warning beside

    def __str__(self) -> str:
        return f"{self.where}: {self.cause} {self.remedy}".strip()


class InputError(ValueError):
    """One or more problems that stop the run. Shown without a traceback."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"Error: {problem}" for problem in self.problems)


def refuse(where: object, cause: str, remedy: str) -> InputError:
    """The error to raise for a single problem."""
    return InputError(Problem(str(where), cause, remedy))


@dataclass
class Problems:
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def error(self, where: object, cause: str, remedy: str) -> None:
        self.errors.append(Problem(str(where), cause, remedy))

    def warn(
        self,
        where: object,
        cause: str,
        remedy: str,
        subjects: Iterable[str] = (),
        rois: Iterable[int | str] = (),
        hypotheses: Iterable[str] = (),
    ) -> None:
        problem = Problem(str(where), cause, remedy, tuple(subjects), tuple(rois), tuple(hypotheses))
        if problem not in self.warnings:
            self.warnings.append(problem)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Records an InputError from the block, and carries on after it."""
        try:
            yield
        except InputError as error:
            self.errors.extend(error.problems)

    def stop_on_errors(self) -> None:
        if self.errors:
            raise InputError(*dict.fromkeys(self.errors))


def print_safely(message: str) -> None:
    """Prints to standard output, even where the terminal's encoding lacks a letter."""
    encoding = sys.stdout.encoding or "utf-8"
    print(message.replace("−", "-").encode(encoding, "replace").decode(encoding), flush=True)


def nearest(name: str, known: Iterable[str]) -> str:
    """A remedy that offers the closest known name, or else lists some."""
    folded = {option.casefold(): option for option in known}
    matches = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    if matches:
        return f"Did you mean '{folded[matches[0]]}'?"
    return f"Choose from: {listing(list(folded.values()), 20)}."


def listing(names: Sequence[object], most: int = 10) -> str:
    """Joins the first `most` names with commas, and counts the rest."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
