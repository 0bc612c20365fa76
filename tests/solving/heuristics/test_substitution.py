"""Chains of rows whose terms fall far below what an LP can see."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_feasible

import plmodel as plm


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
