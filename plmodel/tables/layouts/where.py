"""Constraints that sum the terms with some value in a column, such as region=North."""

import difflib
import re

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, listed, suggestion
from plmodel.tables.contents.headers import folded
from plmodel.tables.contents.table import Table

_CONDITION = re.compile(r"([^=<>!]+?)\s*==?\s*([^=]+)")
_NEAR = 0.8  # difflib's similarity for a typo of one letter
_SHORTEST_WORD = 4  # shorter words that differ by a letter are usually meant to
_MOST_COMPARED = 200  # a column with more distinct values is not searched for typos


class Groups:
    """The terms, grouped by the columns that conditions ask about."""

    def __init__(self, terms: Table) -> None:
        self.terms = terms
        self._groups: dict[str, dict[str, Array]] = {}
        self._spellings: dict[str, dict[str, list[str]]] = {}
        self._asked: dict[str, set[str]] = {}

    def members(self, condition: str) -> Array:
        """Return the terms that meet a condition."""
        if condition.lower() == "all":
            return np.arange(len(self.terms))
        match = _CONDITION.fullmatch(condition)
        if match is None:
            raise InputError(
                f"write one column and its value, as in region=North, not '{condition}'"
            )
        column, value = match[1].strip("\"'"), match[2]
        if not self.terms.has(column):
            hint = suggestion(column, self.terms.headers)
            raise InputError(f"the terms have no column '{column}'{hint}")
        if column not in self._groups:
            cells = pd.Series(self.terms.text(column, required=False), dtype=object)
            self._groups[column] = cells.groupby(cells, sort=False).indices
        groups = self._groups[column]
        if value not in groups:
            value = value.strip("\"'\u201c\u201d\u2018\u2019")
        if column not in self._spellings:
            self._spellings[column] = {}
            for spelling in groups:
                self._spellings[column].setdefault(_key(spelling), []).append(spelling)
        same = self._spellings[column].get(_key(value), [])
        if not same:
            raise InputError(f"no term has '{value}' as its {column}{suggestion(value, groups)}")
        if same[1:]:
            other = next(spelling for spelling in same if spelling != value)
            self.terms.warn(groups[other][0], f"the {column} '{other}' is read as '{value}'")
        self._asked.setdefault(column, set()).update(same)
        return np.sort(np.concatenate([groups[spelling] for spelling in same]))

    def warn_of_missed(self) -> None:
        """Point out terms that may have been meant to meet a condition."""
        for column, asked in self._asked.items():
            groups = self._groups[column]
            if "" in groups:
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
