"""What is shown of a sweep, in a terminal, a plot, a report and the files alike."""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet
from plmodel.applications.budget import is_spend, sum_rows
from plmodel.model.problem import Problem
from plmodel.model.scenarios import Scenarios
from plmodel.reporting.plan import groupings, labels_of
from plmodel.reporting.rounding import ALL, TOTAL_DIGITS, Rounding
from plmodel.reporting.words import Words

NOT_RUN = "not run"


class Sweep:
    """A problem, and the table that `sweep` returned for it."""

    def __init__(self, problem: Problem, table: pd.DataFrame) -> None:
        self.problem, self.table, self.words = problem, table, Words.of(problem)
        self.changes = list(table.columns[1 : table.columns.get_loc("status")])
        self.is_solved = table["objective"].notna().to_numpy()
        self.status = table["status"].mask(table["seconds"].isna(), NOT_RUN)
        self.status = self.status.replace("no_solution", "no plan found")

    @cached_property
    def limit(self) -> str | None:
        """The one thing that changes, if every scenario gives it a number."""
        is_one = len(self.changes) == 1 and np.isfinite(self.table[self.changes[0]]).all()
        return self.changes[0] if is_one else None

    @cached_property
    def is_range(self) -> bool:
        """Whether the scenarios have no names of their own."""
        return self.table["scenario"].tolist() == [str(k + 1) for k in range(len(self.table))]

    @cached_property
    def names(self) -> list[str]:
        """Each scenario's own name, or else its limit, as in 'budget 500'."""
        if self.limit and self.is_range:
            values = self.table[self.limit]
            shown = map(Rounding.of(values, TOTAL_DIGITS, ALL), values)
            names = [f"{self.limit} {text}" for text in shown]
            if len(set(names)) == len(names):
                return names
        return self.table["scenario"].tolist()

    @cached_property
    def plans(self) -> pd.DataFrame:
        """A row for each term, and a column for each scenario that has a plan."""
        points = np.reshape(self.table["x"][self.is_solved].tolist(), (-1, len(self.problem.names)))
        names = np.array(self.names, dtype=object)[self.is_solved]
        return pd.DataFrame(points.T, pd.Index(self.problem.names, name="name"), names)

    @cached_property
    def beside_current(self) -> pd.DataFrame:
        """The plans, after the current one if there is one."""
        if self.problem.current is None:
            return self.plans
        today = pd.DataFrame(
            {unused("current", self.plans): self.problem.current}, self.plans.index
        )
        return pd.concat([today, self.plans], axis=1)

    @cached_property
    def subtotals(self) -> dict[str, pd.DataFrame]:
        """For each grouping, a row for each group."""
        spend = self.beside_current.mul(is_spend(self.problem), axis=0)
        groups = groupings(labels_of(self.problem)) if self.words.adds_up else {}
        return {name: spend.groupby(group, sort=False).sum() for name, group in groups.items()}

    @cached_property
    @quiet
    def outcomes(self) -> pd.DataFrame:
        """A row for each scenario: what changes, and the totals that the objective leaves out."""
        problem, table = self.problem, self.table
        shown = table[self.changes].assign(status=self.status)
        shown["objective"] = table["objective"]
        value, spend = table["objective"], is_spend(problem)
        if problem._reformulation.wording:
            value = self._of_plans(lambda given, x: given._responses(x, 0)[0].sum())
            shown[unused(self.words.value, shown)] = value
        elif self.words.is_spend:
            shown[unused(self.words.x, shown)] = self._of_plans(lambda _, x: x[spend].sum())
        if problem.current is not None:
            value_today = cache(_current_value)  # most scenarios share one problem
            before = self._of_plans(lambda given, _: value_today(given))
            name = "lift" if self.words.is_spend else "cost_change_percent"
            shown[unused(name, shown)] = (value - before) / abs(before)
        if "price" in table:
            shown["price"] = table["price"]
        order, is_named = (
            list(shown.columns[len(self.changes) :]),
            self.names == table["scenario"].tolist(),
        )
        for key in self.changes:
            order += [key] * (is_named or key in self.reached)
            if key in self.reached:
                order.append(name := unused(self.reached[key].name, shown))
                shown[name] = self.reached[key]
        return shown[order].set_axis(pd.Index(self.names, name="scenario"))

    @cached_property
    def reached(self) -> dict[str, pd.Series]:
        """For each row whose limit changes, its value in each plan, unless that is a total."""
        problem, columns = self.problem, {}
        is_total = {
            *problem._reformulation.goals(problem),
            *sum_rows(problem) * self.words.is_spend,
        }
        rows = {key: self._scenarios.keys.target(key).row for key in self.changes}
        for row, key in {row: key for key, row in rows.items() if row is not None}.items():
            if (name := problem.row_names[row]) not in is_total:
                values = self._of_plans(partial(_activity, row))
                columns[key] = values.rename(f"{name} reached")
        return columns

    @cached_property
    def _scenarios(self) -> Scenarios:
        return Scenarios.read(self.problem, self.table[self.changes])

    @cached_property
    def _problems(self) -> list[Problem]:
        """Each scenario's problem, so far as its curves go."""
        scenarios = self._scenarios
        return [
            scenarios.applied(changes)
            if solved and scenarios.changes_curves(changes)
            else self.problem
            for changes, solved in zip(scenarios.changes, self.is_solved, strict=True)
        ]

    def _of_plans(self, measure: Callable[[Problem, Array], float]) -> pd.Series:
        pairs = zip(self._problems, self.table["x"], strict=True)
        values = [np.nan if x is None else measure(problem, x) for problem, x in pairs]
        return pd.Series(values, self.table.index)

    def header(self, column: str) -> str:
        """Return the header for a column of `outcomes`."""
        if column in self.changes:
            return column
        renamed = {"objective": self.words.objective, "cost_change_percent": "change %"}
        return renamed.get(column, self.words.of_rows(column))

    @property
    def roundings(self) -> dict[str, Rounding]:
        """The rounding of each changed limit: as the user typed it, whatever its name."""
        return {key: Rounding.of(self.table[key], TOTAL_DIGITS, ALL) for key in self.changes}

    @cached_property
    def notes(self) -> dict[str, str]:
        """The reason for each scenario that has no plan."""
        table, notes = self.table.assign(scenario=self.names), {}
        for text, rows in table[~self.is_solved].groupby("message", sort=False):
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            notes[f"Scenario {rows['scenario'].iloc[0]}{more}"] = text
        if not table["certified"][table["bound"].notna()].all():
            notes["Bounds"] = "They rest on samples, and are not certified."
        return notes

    def tables(self) -> list[pd.DataFrame]:
        """Return the tables `sweep`, `plans` and `by_scenario`."""
        solved = self.table["scenario"][self.is_solved]
        labels = labels_of(self.problem).rename(columns=lambda n: unused(n, self.beside_current))
        whole = pd.concat([labels, self.beside_current], axis=1)
        return [
            pd.concat([self.table.drop(columns="x"), *self.reached.values()], axis=1),
            self.plans.set_axis([f"x {name}" for name in solved], axis=1).reset_index(),
            whole.rename_axis(unused("name", whole)).reset_index(),
        ]


def _activity(row: int, problem: Problem, x: Array) -> float:
    return problem._activity(x)[0][row]


def _current_value(problem: Problem) -> float:
    assert problem.current is not None
    if problem._cvar:
        return problem.objective(problem.current)
    return problem._responses(problem.current, 0)[0].sum()


def unused(name: str, table: pd.DataFrame) -> str:
    """Return a header that no scenario or change has taken."""
    while name in table:
        name += "_"
    return name
