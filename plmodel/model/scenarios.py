"""Scenarios: other limits, bounds and parameters for the same problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError
from plmodel.model.editing import with_carry_over, with_parameters
from plmodel.model.problem import Problem
from plmodel.model.reformulations.budget_shares import following_budget
from plmodel.model.scenario_keys import Key, Keys

_SIDES = ("lower", "upper", "row_lower", "row_upper")

Changes = Mapping[str, float]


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
        result.keys.check(table)
        return result

    @cached_property
    def keys(self) -> Keys:
        return Keys(self.problem)

    def sides(self, changes: Changes) -> dict[str, Array]:
        """Return the problem's bounds and limits with some changes."""
        arrays = {name: getattr(self.problem, name).copy() for name in _SIDES}
        back = self.problem._reformulation.original(self.problem)._reformulation
        arrays["lower"], arrays["upper"] = back.stated_bounds(self.problem).copy()
        self.keys.check(map(str, changes))
        for key, value in self._in_order(changes):
            for attribute in key.sides:
                arrays[attribute][key.places] = value
        bounds, limits = (np.array([arrays[n] for n in pair]) for pair in (_SIDES[:2], _SIDES[2:]))
        arrays["row_lower"], arrays["row_upper"] = following_budget(
            self._following(changes), limits
        )
        arrays["lower"], arrays["upper"] = back.derived_bounds(self.problem, bounds, limits)
        # A term that is capped below its minimum can only be off.
        is_off = self.problem.can_be_off & (arrays["upper"] < arrays["lower"])
        arrays["upper"] = np.where(is_off, np.minimum(arrays["upper"], 0.0), arrays["upper"])
        return arrays

    def applied(self, changes: Changes) -> Problem:
        """Return the problem with some changes."""
        return self.with_curves(changes)._changed(**self.sides(changes))

    def with_curves(self, changes: Changes) -> Problem:
        """Return the problem with all of some changes but its `sides`."""
        problem, size = self._following(changes), len(self.problem.names)
        values: dict[str, Array] = {}
        for key, value in self._in_order(changes):
            if key.parameter:
                values.setdefault(key.parameter, np.full(size, np.nan))[key.places] = value
        if carried := {k: values.pop(k) for k in self.keys.of_carry_over if k in values}:
            problem = with_carry_over(problem, carried)
        return with_parameters(problem, values) if values else problem

    def changes_curves(self, changes: Changes) -> bool:
        """Say whether some changes are to more than bounds and limits."""
        return any(self.keys.target(key).parameter for key in changes)

    def _in_order(self, changes: Changes) -> list[tuple[Key, float]]:
        """Return the changes, with those to all of a term's periods before those to one."""
        for key, value in changes.items():
            if not isinstance(value, Real) or np.isnan(float(value)):
                raise InputError(f"the change to '{key}' must be a number, not {value!r}")
        pairs = [(self.keys.target(key), value) for key, value in changes.items()]
        return sorted(pairs, key=lambda pair: -len(pair[0].places))

    def _following(self, changes: Changes) -> Problem:
        """Return the problem in which a limit that is changed no longer follows the budget."""
        if not (shares := dict(self.problem._budget_shares)):
            return self.problem
        for key in (key for key in map(self.keys.target, changes) if key.row is not None):
            for side in key.sides:
                shares.pop((self.problem.row_names[key.places[0]], side.removeprefix("row_")), None)
        is_same = shares == self.problem._budget_shares
        return self.problem if is_same else self.problem._changed(_budget_shares=shares)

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
