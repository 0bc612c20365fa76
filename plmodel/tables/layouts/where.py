"""Constraints that sum the terms with some value in a column, such as region=North.

Conditions may be joined by `and`, list values as in North|South, and exclude by `!=`.
"""

import difflib
import re

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, listed, suggestion
from plmodel.model.periods import Periods
from plmodel.tables.contents.headers import folded
from plmodel.tables.contents.table import Table

_COLUMN = re.compile(r"([^=<>!]+?)\s*(==?|!=|<>)\s*")
_CONDITION = re.compile(rf"{_COLUMN.pattern}([^=]+)")
_AND = re.compile(r"\s+and\s+", re.IGNORECASE)
_QUOTES = "\"'\u201c\u201d\u2018\u2019"
_NEAR = 0.8  # difflib's similarity for a typo of one letter
_SHORTEST_WORD = 4  # shorter words that differ by a letter are usually meant to
_MOST_COMPARED = 200  # a column with more distinct values is not searched for typos


class Groups:
    """The terms, grouped by the columns that conditions ask about."""

    def __init__(self, terms: Table, periods: Periods | None) -> None:
        self.terms, self.periods = terms, periods
        self._must_have: set[str] = set()  # columns in which an empty cell meets no condition
        self._groups: dict[str, dict[str, Array]] = {}
        self._spellings: dict[str, dict[str, list[str]]] = {}
        self._asked: dict[str, set[str]] = {}

    def members(self, text: str) -> Array:
        """Return the terms that meet all of some conditions."""
        is_member = np.ones(len(self.terms), dtype=bool)
        for condition in () if text.lower() == "all" else self._conditions(text):
            is_member &= self._meets(condition)
        if not is_member.any():
            raise InputError(f"no term meets '{text}'")
        return np.flatnonzero(is_member)

    def _conditions(self, text: str) -> list[str]:
        """Split at each `and` that a column follows. Any other is part of a value or a header."""
        parts, start = list[str](), 0
        for joint in _AND.finditer(text):
            following = _COLUMN.match(text, joint.end())
            is_new = following is not None and _AND.search(following[1]) is None
            is_new = is_new or (following is not None and self.terms.has(following[1]))
            if is_new and "=" in text[start : joint.start()].replace("<>", "="):
                parts, start = [*parts, text[start : joint.start()]], joint.end()
        return [*parts, text[start:]]

    def _meets(self, condition: str) -> Array:
        match = _CONDITION.fullmatch(condition)
        if match is None:
            raise InputError(
                "write a column and its value, as in region=North, region!=West or "
                f"channel=tv and region=North|South; not '{condition}'"
            )
        column, is_equal, value = match[1].strip("\"'"), match[2] in ("=", "=="), match[3]
        if self.periods and column.lower() == "term" and not self.terms.has(column):
            column = "name"  # as the plan's table calls it
        if not self.terms.has(column):
            hint = suggestion(column, self.terms.headers)
            raise InputError(f"the terms have no column '{column}'{hint}")
        groups, is_member = self._grouped(column), np.zeros(len(self.terms), dtype=bool)
        is_one = _key(value.strip(_QUOTES)) in self._spellings[column] or value in groups
        for wanted in [value] if is_one else map(str.strip, value.split("|")):
            same = self._spelt(column, wanted if wanted in groups else wanted.strip(_QUOTES))
            self._asked.setdefault(column, set()).update(same)
            is_member[np.concatenate([groups[spelling] for spelling in same])] = True
        self._must_have.update([column] * is_equal)
        return is_member == is_equal

    def _grouped(self, column: str) -> dict[str, Array]:
        """Return the terms with each value. With periods, a name stands for all of them too."""
        if column not in self._groups:
            cells = pd.Series(self.terms.text(column, required=False), dtype=object)
            groups = dict(cells.groupby(cells, sort=False).indices)
            if self.periods and self.terms.column(column) == self.terms.column("name"):
                places = np.arange(len(cells)).reshape(self.periods.shape)
                groups |= zip(self.periods.terms, places, strict=True)
            self._groups[column], self._spellings[column] = groups, {}
            for spelling in groups:
                self._spellings[column].setdefault(_key(spelling), []).append(spelling)
        return self._groups[column]

    def _spelt(self, column: str, value: str) -> list[str]:
        """Return the ways in which the terms spell a value."""
        groups, same = self._groups[column], self._spellings[column].get(_key(value), [])
        if not same:
            raise InputError(f"no term has '{value}' as its {column}{suggestion(value, groups)}")
        if same[1:]:
            other = next(spelling for spelling in same if spelling != value)
            self.terms.warn(groups[other][0], f"the {column} '{other}' is read as '{value}'")
        return same

    def warn_of_missed(self) -> None:
        """Point out terms that may have been meant to meet a condition."""
        for column, asked in self._asked.items():
            groups = self._groups[column]
            if "" in groups and column in self._must_have:
                names = listed([self.terms.cell(row, "name") for row in groups[""].tolist()])
                text = f"no {column} is given for {names}, so no limit by {column} applies"
                self.terms.warn(groups[""][0], text)
            for value in set(groups) - asked if len(groups) <= _MOST_COMPARED else ():
                for near in [wanted for wanted in sorted(asked) if _is_slip(value, wanted)][:1]:
                    text = f"the {column} '{value}' is not counted as '{near}'"
                    self.terms.warn(groups[value][0], text)


def _key(value: str) -> str:
    """Return a value without its case, its spacing, or the .0 that a number may have gained."""
    return re.sub(r"^([0-9]+)[.,]0$", r"\1", folded(value))


def _is_slip(first: str, second: str) -> bool:
    one, other = (re.findall(r"\w+", text.casefold()) for text in (first, second))
    if "".join(one) == "".join(other):
        return True
    pairs = [pair for pair in zip(one, other, strict=False) if pair[0] != pair[1]]
    if len(one) != len(other) or len(pairs) != 1 or not "".join(pairs[0]).isalpha():
        return False
    is_long = max(map(len, pairs[0])) >= _SHORTEST_WORD
    return is_long and difflib.SequenceMatcher(None, *pairs[0]).ratio() >= _NEAR
