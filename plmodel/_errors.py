"""The errors that bad input raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command needs InputError before it loads NumPy
    import numpy as np

MOST_SUGGESTED = 50_000  # the most names to search for a suggestion: about a second's work
_LONGEST_QUOTED = 80


class InputError(ValueError):
    """The input cannot be used. The message names the file, row or term, and the cause."""


class TermError(InputError):
    """A fault in one member of a batch; the caller that knows its name adds it."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(int(index), reason)
        self.index = int(index)
        self.reason = reason

    def __str__(self) -> str:
        return f"curve {self.index}: {self.reason}"


class NamedError(InputError):
    """A fault in a named term or row; a reader can add the place in the file."""

    def __init__(self, unit: str, name: str, index: int, reason: str) -> None:
        super().__init__(unit, name, index, reason)
        self.unit, self.name, self.index, self.reason = unit, name, index, reason

    def __str__(self) -> str:
        return f"{self.unit} '{self.name}': {self.reason}"


@contextmanager
def renumbered(members: np.ndarray | range) -> Iterator[None]:
    """Report a fault in part of a batch by its place in the whole."""
    try:
        yield
    except TermError as error:
        raise TermError(members[error.index], error.reason) from None


@contextmanager
def named(names: Sequence[str], unit: str = "term") -> Iterator[None]:
    """Report a fault in a batch by the term's name."""
    try:
        yield
    except TermError as error:
        raise NamedError(unit, names[error.index], error.index, error.reason) from None


@contextmanager
def numbered_if(is_batch: bool) -> Iterator[None]:
    """Report a fault with the curve's number only if there are several curves."""
    try:
        yield
    except TermError as error:
        raise InputError(str(error) if is_batch else error.reason) from None


def refuse(faulty: np.ndarray, reason: str, *values: np.ndarray) -> None:
    """Raise for the first faulty member, with its `values` formatted into `reason`."""
    if faulty.any():
        first = int(faulty.argmax())
        raise TermError(first, reason.format(*(value[first] for value in values)))


def suggestion(word: str, known: Iterable[str], question: str = "did you mean") -> str:
    """Return the end of a message that points to the nearest known name, if one is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f"; {question} '{by_lower_case[nearest[0]]}'?" if nearest else ""


def listed(texts: Sequence[str], most: int = 6, quote: str = "'") -> str:
    """Return the first few texts, for a message."""
    short = (t if len(t) <= _LONGEST_QUOTED else f"{t[:_LONGEST_QUOTED]}..." for t in texts[:most])
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(f"{quote}{text}{quote}" for text in short) + more


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
