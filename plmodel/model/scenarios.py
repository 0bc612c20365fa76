"""Scenarios: other limits and bounds for the same curves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, suggestion
from plmodel.model.editing import has_total_value
from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import MIN_RETURN

_MOST_SUGGESTED = 50_000  # the most names to search for a suggestion: about a second's work
_SIDES = ("lower", "upper", "row_lower", "row_upper")
_SIDE_NAMES = {"lower": "lower", "min": "lower", "upper": "upper", "max": "upper"}
# The limits that a scenario sets on these rows, if they have none yet.
_SUMS = {"budget": ("row_upper",), "total": ("row_lower", "row_upper")}

Changes = Mapping[str, float]


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


def scenario_table(scenarios: Any) -> pd.DataFrame:
    """Return a checked table: the scenarios' names, and then a column for each change."""
    try:
        given = pd.DataFrame(scenarios).reset_index(drop=True).rename(columns=str)
    except (ValueError, TypeError) as error:
        raise InputError(f"scenarios must make a table: {error}") from None
    if "scenario" not in given:
        given = given.rename(columns=lambda key: "scenario" if key.lower() == "scenario" else key)
    names = given.pop("scenario").map(str) if "scenario" in given else map(str, given.index + 1)
    if given.empty or given.columns.has_duplicates:
        raise InputError("scenarios needs a row for each scenario and one column for each change")
    columns = {key: as_floats(f"the column '{key}'", given[key]) for key in given}
    return pd.DataFrame({"scenario": list(names), **columns})


@dataclass(frozen=True)
class Scenarios:
    """A problem, and the changes that each scenario makes to it."""

    problem: Problem
    changes: Sequence[Changes] = ({},)

    @classmethod
    def read(cls, problem: Problem, scenarios: Any) -> "Scenarios":
        """Take a table of scenarios. With none, the problem itself is the only one."""
        if scenarios is None:
            return cls(problem)
        table = scenario_table(scenarios).drop(columns="scenario")
        rows = table.to_dict("records")
        result = cls(problem, [{k: v for k, v in row.items() if not np.isnan(v)} for row in rows])
        result.check_keys(table)
        return result

    def check_keys(self, keys: Iterable[str]) -> None:
        """Refuse a key that names nothing, or the same thing as another in a different case."""
        seen: dict[object, str] = {}
        for key in keys:
            if (other := seen.setdefault((_folded(key), self.target(key)), key)) != key:
                raise InputError(f"'{other}' and '{key}' change the same thing; keep one")

    def sides(self, changes: Changes) -> dict[str, Array]:
        """Return the problem's bounds and limits with some changes."""
        arrays = {name: getattr(self.problem, name).copy() for name in _SIDES}
        back = self.problem._reformulation.original(self.problem)._reformulation
        arrays["lower"], arrays["upper"] = back.stated_bounds(self.problem).copy()
        self.check_keys(map(str, changes))
        for key, value in changes.items():
            if not isinstance(value, Real) or np.isnan(float(value)):
                raise InputError(f"the change to '{key}' must be a number, not {value!r}")
            attributes, place = self.target(key)
            for attribute in attributes:
                arrays[attribute][place] = value
        bounds, limits = (np.array([arrays[n] for n in pair]) for pair in (_SIDES[:2], _SIDES[2:]))
        arrays["lower"], arrays["upper"] = back.derived_bounds(self.problem, bounds, limits)
        return arrays

    def loosest(self) -> Problem:
        """Return the problem with each side at the loosest finite value that it takes.

        A side that the problem lacks stays open, unless every scenario closes it.
        """
        loosest = self.sides(self.changes[0])
        for changes in self.changes:
            for name, values in self.sides(changes).items():
                stated, looser = (
                    getattr(self.problem, name),
                    np.fmin if "lower" in name else np.fmax,
                )
                pair = np.array([values, loosest[name]])
                closed = looser(stated, looser.reduce(np.where(np.isinf(pair), stated, pair)))
                loosest[name] = np.where(np.isinf(stated), looser.reduce(pair), closed)
        return self.problem._changed(**loosest)

    def halves(self) -> tuple[list[int], list["Scenarios"]]:
        """Split the scenarios in two for cross-validation, with equal ones in the same half.

        Return the half that each is in, and for each half the scenarios that are not in it.
        """
        seen: dict[frozenset[tuple[str, float]], int] = {}
        half = [
            seen.setdefault(frozenset(changes.items()), len(seen)) % 2 for changes in self.changes
        ]
        dealt = list(zip(self.changes, half, strict=True))
        rests = ([changes for changes, k in dealt if k != side] for side in (0, 1))
        return half, [Scenarios(self.problem, rest or ({},)) for rest in rests]

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        groups = {"row": self.problem.row_names, "term": self.problem.names}
        return {unit: {name: k for k, name in enumerate(names)} for unit, names in groups.items()}

    def _spelt(self, name: str, units: list[str]) -> str:
        """Return the one name that differs only in case, where none is the same."""
        if any(name in self._places[unit] for unit in units):
            return name
        folded = _folded(name)
        for unit in units:
            if alike := [known for known in self._places[unit] if _folded(known) == folded]:
                return alike[0] if len(alike) == 1 else name
        return name

    def target(self, key: object) -> tuple[tuple[str, ...], int]:
        """Return the problem's attributes that a key changes, and the place in them."""
        name, units = str(key), list(self._places)
        if name.startswith(("row:", "term:")):
            units[0], name = name.split(":", 1)
            del units[1]
        stem, _, side = name.rpartition(".")
        side = _SIDE_NAMES.get(side.lower(), "")
        if name in self._places["row"] or not side:
            stem, side = name, ""
        stem = self._spelt(stem, units)
        found = [unit for unit in units if stem in self._places[unit]]
        if not found:
            known = (*self.problem.row_names, *self.problem.names)[:_MOST_SUGGESTED]
            raise InputError(f"there is no row or term named '{stem}'{suggestion(stem, known)}")
        if side and len(found) > 1:
            raise InputError(f"'{stem}' is a row and a term; write 'row:{key}' or 'term:{key}'")
        place = self._places[found[0]][stem]
        if not side and stem == MIN_RETURN and has_total_value(self.problem, MIN_RETURN):
            raise InputError(f"{MIN_RETURN} is a rate, not a limit that a scenario can change")
        if side:
            return (("row_" if found == ["row"] else "") + side,), place
        if found[0] == "row":
            limits = {a: getattr(self.problem, a)[place] for a in ("row_lower", "row_upper")}
            finite = {attribute: v for attribute, v in limits.items() if np.isfinite(v)}
            if len(set(finite.values())) == 1:
                return tuple(finite), place
            if not finite and stem in _SUMS:
                return _SUMS[stem], place
        raise InputError(f"say which side of '{stem}' to change: '{key}.lower' or '{key}.upper'")
