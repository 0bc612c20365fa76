"""Subproblems for terms whose one curve is in the rows, and perhaps in the objective too.

Such a term's part of the Lagrangian is (c + weight) f(x) + slope * x + level - w * x, with w = A'y.
Here c is 1 if f is its cost too and otherwise 0, and the weight comes from the rows' prices. That
has the same minimizer as f(x) - x (w - slope) / (c + weight), so it is solved as any other term is.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, is_last, quiet
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.table import Relations

LEAST_WEIGHT = 1e-100  # a curve that costs nothing still needs a slope to be divided by


def has_one_curve_each(form: Form) -> bool:
    """Say whether each term's relations all have one curve, apart from a cost that is straight."""
    relations = form.relations
    in_rows = np.flatnonzero(~relations.is_cost)
    cost = in_rows - 1  # if the term has no other relation in the rows
    is_alike = (relations.like_cost[in_rows] == 1) | ~np.isnan(relations.slope[cost])
    return bool((relations.is_cost[cost] & is_alike).all())


def leading_relations(form: Form) -> Array:
    """Return the relation that has each curved term's one curve."""
    return np.flatnonzero(is_last(form.relations.argument))


@dataclass(frozen=True)
class Weighting:
    """By term: its cost is `in_cost` times its curve, plus `slope * x + level`."""

    in_rows: Relations
    in_cost: Array
    slope: Array
    level: Array

    @classmethod
    @quiet
    def of(cls, form: Form) -> "Weighting":
        """Work it out for a form whose terms have one curve each."""
        costs, size = form.relations.costs, len(form.lower)
        straight = costs.take(np.flatnonzero(~np.isnan(costs.slope)))
        in_cost, slope, level, term = (
            np.ones(size),
            np.zeros(size),
            np.zeros(size),
            straight.argument,
        )
        in_cost[term], slope[term] = 0.0, straight.slope
        level[term] = straight.values(form.lower) - straight.slope * form.lower[term]
        return cls(form.relations.in_rows, in_cost, slope, level)

    def at(self, column_price: Array) -> Array:
        """Return the whole weight of each term's curve, given the columns' prices."""
        weight = self.in_cost.copy()
        weight[self.in_rows.argument] += self.in_rows.weights(column_price)
        return np.maximum(weight, LEAST_WEIGHT)

    def with_auxiliaries(self, x: Array, value: Array) -> Array:
        """Return the point at which the terms have this x, and their curves these values."""
        curves, x = self.in_rows, x.copy()
        x[curves.column] = curves.side * value[curves.argument]
        return x
