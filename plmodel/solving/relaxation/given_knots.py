"""The knots that the user asks for, by number or by place, as polylines on the problem's curves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats, is_first, is_last, items_of
from plmodel._errors import InputError, refuse, suggestion
from plmodel._stopping import stopped_by
from plmodel._tolerances import INDISTINCT, ROUNDING
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.knots.by_number.placement import TAILORED, check_method, knot_counts
from plmodel.model.problem import Problem
from plmodel.model.reformulations.plain import Plain
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.relaxation.shared_knots import Placement, on_subdomains, shared_knots

_NOT_SEPARABLE = (
    "a model with products, ratios or nested functions takes one number of knots for all its "
    "curves, and they cannot be tailored; use optimized or equal knots"
)
_NOT_ONE_MODEL = (
    "cvar has no one piecewise model, since the worst draws change with the plan; solve or sweep "
    "it to a gap, or leave out cvar to use fixed knots on the mean"
)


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
        if problem._cvar:
            raise InputError(_NOT_ONE_MODEL)
        if problem._nesting is not None and (method == TAILORED or not isinstance(knots, Real)):
            raise InputError(_NOT_SEPARABLE)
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

    def for_helpers_too(self, plain: Plain) -> "Knots":
        """Give each term's knots also to the helpers that serve it, such as its stock."""
        if not plain.reductions:
            return self
        owner, places = plain.owner, self.places
        if places is not None:
            order = np.argsort(places[0], kind="stable")
            column, knot = items_of(places[0][order], owner)
            places = column, places[1][order[knot]]
        return replace(self, counts=self.counts[owner], places=places)

    def on(self, form: Form, implied: Bounds, clock: Clock) -> SharedLines:
        """Place them on each subdomain of the curved terms' ranges. Its ends come on top."""
        relations, parts = form.relations, subdomains(form.excluded, *knotted_range(form, implied))
        parts = parts[form.curved[parts.term]]
        self.check_all_given(form)
        placement = Placement(self.counts, self.method, self.measure)
        with stopped_by(clock.check):
            # With given places there are none to find, but the curves are still checked.
            curves = shared_knots(relations, parts, form.integer, placement, 0 * relations.side)
        if self.places is None:
            return curves
        return on_subdomains(relations, parts, _with_places(parts, *self.places))

    def check_all_given(self, form: Form) -> None:
        """Refuse a curved term that has been left out."""
        is_missing = form.curved[: len(self.counts)] & (self.counts < 0)
        refuse(is_missing, "no knots are given for this nonlinear term")


def knotted_range(form: Form, implied: Bounds) -> Bounds:
    """Return the terms' own bounds, or the implied ones where those are missing or at a pole."""
    given = np.array([form.lower, form.upper])
    is_pole = np.logical_or(*form.relations.poles(form.lower, form.upper))
    lower, upper = np.where(np.isfinite(given) & ~is_pole, given, implied)
    return lower, upper


def _with_places(parts: Cells, term: Array, x: Array) -> Polylines:
    """Return each subdomain's ends and the given knots between them, with no values."""
    given = np.isin(term, parts.term)
    numbered = Cells.straight(np.arange(len(parts)), parts.lo, parts.hi)
    pieces, wide = numbered.split(parts.find(term[given], x[given]), x[given]), parts.lo < parts.hi
    owner, at = np.append(pieces.term, numbered.term[wide]), np.append(pieces.lo, parts.hi[wide])
    order = np.argsort(owner, kind="stable")
    owner, at = owner[order], at[order]
    # The slope between knots that are all but one is rounding, and would hide the line's shape.
    near = INDISTINCT * (parts.hi - parts.lo)[owner] + ROUNDING * np.abs(at)
    is_apart = (np.diff(at, prepend=-np.inf) > near) & (parts.hi[owner] - at > near)
    kept = is_apart | is_first(owner) | is_last(owner)
    return Polylines(owner[kept], at[kept], at[kept], np.zeros(kept.sum(), dtype=bool))


def _places(problem: Problem, names: list[Any]) -> Array:
    place = pd.Index(problem.names).get_indexer(list(map(str, names)))
    if (place < 0).any():
        name = str(names[np.argmin(place)])
        raise InputError(f"knots names an unknown term, '{name}'{suggestion(name, problem.names)}")
    return place


def stated_lines(plain: Plain, lines: Polylines | None) -> Polylines | None:
    """Return a model's polylines under the user's terms, and in the user's units."""
    if lines is None or not plain.reductions:
        return lines
    place, term, x = plain.knots_back(lines.term, lines.x)
    return Polylines(term, x, lines.y[place], lines.after_hole[place])


def as_table(problem: Problem, lines: Polylines | None) -> pd.DataFrame:
    """Return a model's knots as a points table, in the user's sense."""
    if lines is None:
        return pd.DataFrame(
            {"variable": np.zeros(0, dtype=object), "x": np.zeros(0), "y": np.zeros(0)}
        )
    names = np.array(problem.names, dtype=object)[lines.term]
    y = lines.y if problem.sense == "minimize" else -lines.y
    return pd.DataFrame({"variable": names, "x": lines.x, "y": y + 0.0})
