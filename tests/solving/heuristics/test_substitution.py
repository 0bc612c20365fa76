"""Chains of rows whose terms fall far below what an LP can see."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_feasible

import plmodel as plm
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.conversion import as_columns, standard_form
from plmodel.solving.heuristics import repair


@settings(max_examples=8)
@given(st.sampled_from([0.05, 0.3, 0.6]), st.integers(30, 90), st.sampled_from([1e-3, 1, 1e5]))
def test_a_stock_that_decays_to_nothing_does_not_cost_the_plan(decay, weeks, unit):
    """Only the first week's stock earns anything, so all is spent then, and then left to decay."""
    carry = np.hstack([-np.eye(weeks), np.eye(weeks) - decay * np.eye(weeks, k=-1)])
    budget = np.append(np.ones(weeks), np.zeros(weeks))
    curves = ["0*x"] * weeks + [f"sqrt(x/{unit})"] + ["0*x"] * (weeks - 1)
    limits = {"row_lower": [0] * weeks + [None], "row_upper": [0] * weeks + [9 * unit]}
    problem = plm.Problem(curves, 0, 20 * unit, A=[*carry, budget], **limits, sense="maximize")
    result = plm.solve(problem, time_limit=5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3, rel=1e-4))
    assert_feasible(problem, result.x)


@pytest.mark.parametrize("seed", range(5))
def test_a_running_total_is_computed_whatever_the_order_of_its_rows(patch, seed):
    """Rows say that rate[t] = u[t]**2 and total[t] = total[t - 1] + rate[t]. Both start at 0."""
    steps, random = 20, np.random.default_rng(seed)
    eye, u, order = np.eye(steps), random.uniform(1, 2, steps), random.permutation(2 * steps)
    A = np.block([[0 * eye, -eye, 0 * eye], [0 * eye, eye, np.eye(steps, k=-1) - eye]])
    squares = {row: {int(t): "x**2"} for row, t in enumerate(order) if t < steps}
    rows = {"A": A[order], "row_lower": 0, "row_upper": 0, "row_curves": squares}
    form = standard_form(plm.Problem(["x"] * (3 * steps), 0, 100, **rows, sense="minimize"))
    patch(repair, "_onto_rows", lambda *given, **keywords: SimpleNamespace(x=None))  # no LP helps
    start = as_columns(form, np.pad(u, (0, 2 * steps)))
    x = repair.repaired(form, start, np.ones(len(start)), Clock(np.inf))
    assert x[: 3 * steps] == pytest.approx([*u, *u**2, *np.cumsum(u**2)])
    assert form.is_feasible(x)
