"""Separable problems whose optima bound the CVaR, the mean of the worst share of the draws.

Take a problem that maximizes, with D draws of which the worst K count, and let F_d(x) be the total
in draw d. Then

    CVaR(x) = the least of  sum_d w_d F_d(x)  over the weights with 0 <= w_d <= 1/K and sum 1.

So for any such weights the weighted mean, which is a sum of one-variable curves, is at least the
CVaR at every x. Each problem here keeps the given one's terms and rows, and only relaxes that
least value. Curves that are the same in all draws stay in the objective as they are.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel.curves.definitions import Definitions, Draws
from plmodel.model.problem import Problem
from plmodel.model.reformulations.reduction import Draft, zeros
from plmodel.model.row_curves import Entries

_FREE, _POSITIVE = np.array([-np.inf, np.inf]), np.array([0.0, np.inf])


def weighted(problem: Problem, draws: Draws, weights: Array) -> Problem:
    """Return the problem whose objective is one weighted mean."""
    return _with_weights(problem, draws, weights).finished(problem._has_ladder)


def least_of(problem: Problem, draws: Draws, weights: Sequence[Array]) -> Problem:
    """Return the problem whose objective is the worst of several means. That is one more term."""
    draft, better = _with_weights(problem, draws, 0 * draws.weights), problem._better
    worst = draft.add_terms(["worst mean"], Definitions.of_formula("x", 1), _FREE, False)
    rows = draft.add_rows([f"mean {k + 1}" for k in range(len(weights))], _POSITIVE[:, None])
    draft.put(rows, np.repeat(worst, len(rows)), -better)
    term = np.flatnonzero(problem._definitions.is_averaged)
    for row, each in zip(rows, weights, strict=True):
        curves = problem._definitions.take(term).weighted(replace(draws, weights=each))
        draft.add_entries(
            Entries(np.full(len(term), row), term, np.full(len(term), better), curves)
        )
    return draft.finished(problem._has_ladder)


def near_the_edge(
    problem: Problem, draws: Draws, inside: Array, edge: Array, count: float
) -> Problem:
    """Return the problem in which some draws are surely `inside` the worst `count`, and others out.

    Only those on the `edge` are left to decide. Each gets a row, as in Rockafellar and Uryasev's
    formulation, and that row's price is its weight. The terms that follow the problem's own are the
    total at the edge (the value at risk), and by how much each of those draws falls short of it.
    """
    weights, better = np.zeros(len(draws.weights)), problem._better
    weights[inside] = 1 / count
    draft, share = _with_weights(problem, draws, weights), np.array([1 - len(inside) / count])
    level = draft.add_terms(["edge"], Definitions.of_formula("c*x", 1, c=share), _FREE, False)
    costs = Definitions.of_formula("c*x", len(edge), c=np.full(len(edge), -better / count))
    short = draft.add_terms([f"shortfall {draw}" for draw in edge], costs, _POSITIVE, False)
    rows = draft.add_rows([f"draw {draw}" for draw in edge], _POSITIVE[:, None])
    draft.put(rows, short, 1.0)
    draft.put(rows, np.repeat(level, len(rows)), -better)
    term = np.flatnonzero(problem._definitions.is_averaged)
    curves, row = problem._definitions.take(term).in_draws(edge), np.tile(rows, len(term))
    draft.add_entries(Entries(row, np.repeat(term, len(edge)), np.full(len(row), better), curves))
    return draft.finished(problem._has_ladder)


def _with_weights(problem: Problem, draws: Draws, weights: Array) -> Draft:
    draft, term = Draft(problem), np.flatnonzero(problem._definitions.is_averaged)
    curves = problem._definitions.take(term).weighted(replace(draws, weights=weights))
    draft.set_terms(term, curves if weights.any() else zeros(len(term)))
    return draft
