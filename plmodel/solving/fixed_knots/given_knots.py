"""The knots that the user asks for, as polylines on the problem's curves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, refuse, renumbered, suggestion
from plmodel._stopping import stopped_by
from plmodel.curves.cells import Cells
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import by_count
from plmodel.knots.placement import check_method, knot_counts
from plmodel.problem import Problem
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.form import Form


@dataclass(frozen=True)
class Knots:
    """A number of knots for each term (-1 for none given), or the term and place of each knot."""

    counts: Array
    method: str
    measure: str
    places: tuple[Array, Array] | None = None
    placer: Callable[["Knots", Clock], "Knots"] | None = None  # finds places for the numbers

    @classmethod
    def read(cls, problem: Problem, knots: Any, method: str, measure: str) -> "Knots":
        """Take a number, a list of them, a mapping from terms' names, or a points table."""
        check_method(method, measure, has_problem=True)
        size = len(problem.names)
        if not isinstance(knots, Mapping | pd.DataFrame):
            return cls(knot_counts(knots, size), method, measure)
        counts = np.full(size, -1)
        if isinstance(knots, Mapping):
            counts[_places(problem, list(knots))] = knot_counts(list(knots.values()), len(knots))
            return cls(counts, method, measure)
        if not {"variable", "x"} <= set(knots):
            raise InputError("a table of knots needs the columns variable and x")
        term, x = (
            _places(problem, knots["variable"].tolist()),
            as_floats("the knots' x", knots["x"]),
        )
        if not np.isfinite(x).all():
            raise InputError(
                f"a knot of '{problem.names[term[np.argmin(np.isfinite(x))]]}' is not finite"
            )
        counts[term] = 0
        return cls(counts, method, measure, (term, x))

    def placed(self, clock: Clock) -> "Knots":
        """Return them as their placer has them, if they have one."""
        return self if self.placer is None else self.placer(self, clock)

    def on(self, form: Form, reach: tuple[Array, Array], clock: Clock) -> Polylines:
        """Place them over the curved terms' own bounds, or else those that are implied."""
        term = np.flatnonzero(form.curved)
        lower = np.where(np.isfinite(form.lower), form.lower, reach[0])[term]
        upper = np.where(np.isfinite(form.upper), form.upper, reach[1])[term]
        function, choices = form.function.take(term), (self.method, self.measure, "on")
        with renumbered(term), stopped_by(clock.check):
            refuse(self.counts[term] < 0, "no knots are given for this nonlinear term")
            x, y, _ = by_count(function, lower, upper, self.counts[term], choices)
        if self.places is None:
            return Polylines.from_rows(term, x, y)
        owner, at = (part[form.curved[self.places[0]]] for part in self.places)
        pieces = Cells.straight(term, lower, upper).split(np.searchsorted(term, owner), at)
        wide = lower < upper
        owner, at = np.append(pieces.term, term[wide]), np.append(pieces.lo, upper[wide])
        order = np.argsort(owner, kind="stable")
        owner, at = owner[order], at[order]
        return Polylines(owner, at, form.function.take(owner)(at), np.zeros(len(at), dtype=bool))


def _places(problem: Problem, names: list[Any]) -> Array:
    place = pd.Index(problem.names).get_indexer(list(map(str, names)))
    if (place < 0).any():
        name = str(names[np.argmin(place)])
        raise InputError(f"knots names an unknown term, '{name}'{suggestion(name, problem.names)}")
    return place


def as_table(problem: Problem, lines: Polylines | None) -> pd.DataFrame:
    """Return a model's knots as a points table, in the user's sense."""
    if lines is None:
        return pd.DataFrame(
            {"variable": np.zeros(0, dtype=object), "x": np.zeros(0), "y": np.zeros(0)}
        )
    names = np.array(problem.names, dtype=object)[lines.term]
    y = lines.y if problem.sense == "minimize" else -lines.y
    return pd.DataFrame({"variable": names, "x": lines.x, "y": y + 0.0})
