"""Ladders: terms whose x is one of some listed values, or moves in whole steps.

Each value that such a term may take is a rung. Steps are counted from the lower bound as it was
first stated, so a bound that is changed later does not shift them.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from plmodel._arrays import Array, greatest, is_first, least, quiet, spread, without_noise
from plmodel._errors import refuse, renumbered
from plmodel._tolerances import ROUNDING, WHOLE

if TYPE_CHECKING:
    from plmodel.model.problem import Problem


@dataclass(frozen=True)
class Ladders:
    """Each `stepped` term's origin and step, and each `listed` value with its term. Both sorted."""

    stepped: Array
    origin: Array
    step: Array
    listed: Array
    value: Array

    @classmethod
    def of(cls, step: Array, values: Array, lower: Array) -> "Ladders | None":
        """Check a step (NaN or 0 for none) and an array of values (or None) for each term."""
        refuse((step < 0) | np.isinf(step), "its step must be a positive number, not {:g}", step)
        counts = np.array([0 if given is None else len(given) for given in values], dtype=int)
        refuse((step > 0) & (counts > 0), "it has both a step and values; keep one")
        stepped, term = np.flatnonzero(step > 0), np.repeat(np.arange(len(counts)), counts)
        if not len(stepped) and not len(term):
            return None
        value = np.concatenate([np.zeros(0), *values[counts > 0]]) + 0.0
        with renumbered(term):
            refuse(~np.isfinite(value), "one of its values is {}, not finite", value)
        order = np.lexsort((value, term))
        order = order[is_first(term[order]) | is_first(value[order])]
        origin = np.where(np.isfinite(lower), lower, 0.0)[stepped]
        return cls(stepped, origin, step[stepped], term[order], value[order])

    def marks(self, size: int) -> Array:
        """Mark the terms that have a ladder."""
        return np.bincount(np.append(self.stepped, self.listed), minlength=size) > 0

    def only(self, is_kept: Array) -> "Ladders | None":
        """Keep the marked terms' ladders."""
        steps, values = is_kept[self.stepped], is_kept[self.listed]
        if not steps.any() and not values.any():
            return None
        kept = self.stepped[steps], self.origin[steps], self.step[steps]
        return Ladders(*kept, self.listed[values], self.value[values])

    def ends(self, size: int) -> tuple[Array, Array]:
        """Return each term's least and greatest listed value, which stand in for missing bounds."""
        has_none = np.bincount(self.listed, minlength=size) == 0
        first, last = least(self.value, self.listed, size), greatest(self.value, self.listed, size)
        return np.where(has_none, -np.inf, first), np.where(has_none, np.inf, last)

    @quiet
    def steps_within(self, lower: Array, upper: Array) -> Array:
        """Return each stepped term's fewest and most steps that are within some bounds."""
        steps = (np.array([lower, upper])[:, self.stepped] - self.origin) / self.step
        room = WHOLE + ROUNDING * (np.abs(steps) + np.abs(self.origin / self.step))
        return np.array([np.ceil(steps[0] - room[0]), np.floor(steps[1] + room[1])]) + 0.0

    def counts(self, lower: Array, upper: Array) -> Array:
        """Count each term's rungs within some bounds."""
        is_within = (self.value >= lower[self.listed]) & (self.value <= upper[self.listed])
        counts = np.bincount(self.listed, is_within, len(lower)).astype(float)
        fewest, most = self.steps_within(lower, upper)
        counts[self.stepped] = np.maximum(most - fewest + 1, 0)
        return counts

    def after_steps(self, problem: "Problem", place: Array, steps: Array) -> Array:
        """Return x after so many steps, for places among the stepped terms.

        It is as a person would write it, so that three steps of 0.1 are not beyond a bound of 0.3.
        """
        origin, step, term = self.origin[place], self.step[place], self.stepped[place]
        x = without_noise(origin + step * steps, np.maximum(np.abs(origin), np.abs(step * steps)))
        for typed in (problem.current, problem.lower, problem.upper):
            if typed is not None:
                x = np.where(np.abs(x - typed[term]) <= WHOLE * step, typed[term], x)
        return np.clip(x, problem.lower[term], problem.upper[term]) + 0.0

    def rungs(self, problem: "Problem") -> tuple[Array, Array]:
        """Return the term and the x of every rung within the bounds, and 0 if that can be off."""
        fewest, most = self.steps_within(problem.lower, problem.upper)
        place, rank = spread(np.maximum(most - fewest + 1, 0).astype(int))
        term = np.append(self.stepped[place], self.listed)
        x = np.append(self.after_steps(problem, place, fewest[place] + rank), self.value)
        is_allowed = (x >= problem.lower[term]) & (x <= problem.upper[term])
        is_allowed &= ~problem.integer[term] | (x == np.round(x))
        off = np.flatnonzero(problem.can_be_off & self.marks(len(problem.names)))
        term, x = np.append(term[is_allowed], off), np.append(x[is_allowed], 0.0 * off)
        order = np.lexsort((x, term))
        order = order[is_first(term[order]) | is_first(x[order])]
        return term[order], x[order]
