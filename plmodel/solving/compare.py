"""What a number of knots, and the way they are placed, costs in the true objective."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError
from plmodel._tolerances import DEFAULT_GAP
from plmodel.knots.by_number.placement import TAILORED
from plmodel.model.problem import Problem
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Proven
from plmodel.solving.driver.interpolation import deviations
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.phase_one import run
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import model_alone, to_the_gap
from plmodel.solving.form.conversion import as_columns
from plmodel.solving.relaxation.given_knots import Knots
from plmodel.solving.solve import (
    DEFAULT_TIME_LIMIT,
)
from plmodel.solving.tailoring.placing import Placer

_COLUMNS = (
    *("knots", "method", "status", "objective", "model_objective", "loss", "area_error"),
    *("max_error", "variables", "integers", "constraints", "seconds", "hit_limit"),
)


@dataclass(frozen=True)
class Trial:
    """The number of knots and the method of each model, and how the models are solved."""

    models: list[tuple[int, str]]
    measure: str = "area"
    choices: tuple[str, str] = ("auto", "highs")
    limit: float = DEFAULT_TIME_LIMIT
    callback: Callable[[str], object] | None = None

    def on(self, problem: Problem, reference: Result | None) -> tuple[pd.DataFrame, list[Result]]:
        """Return the comparison on one problem, and each model's result."""
        knots, whole = self._knots(Placer(Scenarios(problem))), Clock(np.inf)
        knots = [k if k.method == TAILORED else replace(k, placer=None) for k in knots]
        with whole.catching_interrupt():
            jobs, results = self._solved(problem, knots, whole, "")
            rows = [_errors(job) for job in jobs]
        reference = reference or self._reference(problem, whole, "")
        return self._table(jobs, results, reference, rows), results

    def over(self, scenarios: Scenarios, names: Sequence[str]) -> pd.DataFrame:
        """Return each model's mean and worst loss, on scenarios that its knots have not seen."""
        half, rest = scenarios.halves()
        knots = [self._knots(Placer(scenarios, fitted_to)) for fitted_to in rest]
        tables, judged, left_out, whole = [], [], {}, Clock(np.inf)
        with whole.catching_interrupt():
            for name, changes, side in zip(names, scenarios.changes, half, strict=True):
                try:
                    problem = scenarios.applied(changes)
                    whole.check()
                    reference = self._reference(problem, whole, f" for '{name}'")
                    if reference.x is None:
                        left_out[name] = reference.message
                        continue
                    solved = self._solved(problem, knots[side], whole, f" for '{name}'")
                    whole.check()
                except (InputError, OutOfTime) as error:
                    left_out[name] = f"Not solved: {str(error) or 'interrupted'}."
                    continue
                tables.append(self._table(*solved, reference, [{}] * len(self.models)))
                judged.append(name)
        summary = _summary(self.models, tables, judged)
        summary.attrs["left_out"] = left_out
        return summary

    def _knots(self, placer: Placer) -> list[Knots]:
        # A measure is for the other methods.
        return [
            placer.read(n, m, "area" if m == TAILORED else self.measure) for n, m in self.models
        ]

    def _tell(self, line: str) -> None:
        if self.callback:
            self.callback(line)

    def _reference(self, problem: Problem, whole: Clock, note: str) -> Result:
        self._tell(f"Solving to a proven gap{note}")
        clock = Clock(1) if whole.interrupted else whole.part(seconds=self.limit)
        with clock.catching_interrupt():
            return run(Job(problem, clock, DEFAULT_GAP, solver=self.choices[1]), to_the_gap)

    def _solved(
        self, problem: Problem, knots: list[Knots], whole: Clock, note: str
    ) -> tuple[list[Job], list[Result]]:
        jobs, results = [], []
        for (count, method), given in zip(self.models, knots, strict=True):
            self._tell(f"Solving with {count} {method} knots{note}")
            clock = whole.part(seconds=self.limit)
            jobs.append(Job(problem, clock, DEFAULT_GAP, *self.choices, for_knots=True))
            results.append(jobs[-1].run(partial(model_alone, knots=given)))
        return jobs, results

    def _table(
        self, jobs: list[Job], results: list[Result], reference: Result, more: list[dict[str, Any]]
    ) -> pd.DataFrame:
        rows = [
            {"knots": count, "method": method, **_row(job, result), **errors}
            for (count, method), job, result, errors in zip(
                self.models, jobs, results, more, strict=True
            )
        ]
        table = pd.DataFrame(rows, columns=_COLUMNS)
        _add_losses(table, jobs, reference)
        return table


def _row(job: Job, result: Result) -> dict[str, Any]:
    row = {
        name: getattr(result, name)
        for name in ("status", "objective", "model_objective", "seconds")
    }
    is_cut_short = job.work.is_cut_short or not job.work.is_complete
    row["hit_limit"] = is_cut_short and result.status not in ("infeasible", "unbounded")
    return row if job.work.lines is None else row | job.work.size


def _errors(job: Job) -> dict[str, Any]:
    if job.work.lines is not None and not job.form.levels:  # a product has no polyline of its own
        with suppress(OutOfTime):
            parts = deviations(job.form, job.work.lines, Clock(job.clock.limit))
            return {
                "area_error": sum(part.area_error().sum() for part in parts),
                "max_error": max((part.max_error().max() for part in parts), default=0.0),
            }
    return {}


def _summary(
    models: list[tuple[int, str]], tables: list[pd.DataFrame], names: list[str]
) -> pd.DataFrame:
    """Sum up a table for each scenario. A model that once has no point has no mean."""
    summary = pd.DataFrame(models, columns=["knots", "method"])
    loss, seconds, cut = (
        pd.DataFrame({place: table[column] for place, table in enumerate(tables)}, summary.index)
        for column in ("loss", "seconds", "hit_limit")
    )
    summary["mean_loss"] = loss.mean(axis=1, skipna=False)
    summary["worst_loss"] = loss.max(axis=1, skipna=False)
    worst = loss.fillna(np.inf).to_numpy()
    summary["worst_scenario"] = [names[row.argmax()] if names else None for row in worst]
    summary["seconds"], summary["hit_limit"] = seconds.sum(axis=1), cut.any(axis=1)
    gaps = [table.attrs["gap"] for table in tables]
    summary.attrs = {
        "judged": names,
        "gap": None if None in gaps else max(gaps, default=None),
    }
    return summary


def _add_losses(table: pd.DataFrame, jobs: list[Job], reference: Result) -> None:
    for column in ("objective", "model_objective"):
        table[column] = table[column].astype(float)
    sign, best = jobs[0].certificate.sign, Certificate(jobs[0].form, Clock(np.inf), DEFAULT_GAP)
    if reference.bound is not None:
        best.prove(Proven(sign * reference.bound))  # it has been through a certificate already
    best.width = jobs[0].certificate.width
    plain = jobs[0].plain
    known = None if reference.x is None else plain.forward(reference.x)
    for x in (known, *(job.certificate.x for job in jobs)):
        if x is not None:
            best.offer(as_columns(best.form, x[: len(plain.problem.names)]))
    if reference.status == "optimal":
        best.settle()
    loss = (sign * table["objective"] - best.value).clip(lower=0)
    table["loss"] = (loss / max(abs(best.value), best.resolution / DEFAULT_GAP)).mask(
        loss == 0, 0.0
    )
    table.loc[sign * table["objective"] - best.bound <= best.gap_tolerance, "status"] = "optimal"
    numbers = {"objective": sign * best.value, "bound": sign * best.bound, "gap": best.gap}
    table.attrs = {name: value if np.isfinite(value) else None for name, value in numbers.items()}
    table.attrs.update(certified=reference.certified, message=reference.message)
