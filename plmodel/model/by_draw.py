"""A problem's values in each of its draws."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from plmodel._arrays import Array
from plmodel.curves.function import Function

if TYPE_CHECKING:
    from plmodel.model.problem import Problem


def totals_by_draw(problem: "Problem", x: Array) -> Array:
    """Return the sum of the user's curves at x, in each draw."""
    term, values = by_draw(problem, lambda each, owner: problem._of_stocks(each, owner, x, 0)[0])
    return values.sum(axis=0) + np.delete(problem._responses(x, 0)[0], term).sum()


def by_draw(
    problem: "Problem", evaluate: Callable[[Function, Array], Array]
) -> tuple[Array, Array]:
    """Return the terms whose own curves are drawn, and a row of values for each.

    `evaluate` is given those curves in every draw, and the term that each is of.
    """
    assert problem._draws is not None
    definitions, count = (
        problem._reformulation.original(problem)._definitions,
        len(problem._draws.labels),
    )
    if not len(term := np.flatnonzero(definitions.is_averaged)):
        return term, np.zeros((0, count))
    each = definitions.take(term).in_draws(np.arange(count)).compile()
    return term, evaluate(each, np.repeat(term, count)).reshape(-1, count)
