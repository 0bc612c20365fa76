"""A result is never worse than a feasible start."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo_support import solve, two
from support import assert_feasible, hard_network

import plmodel as plm

ROOTS = plm.Problem(
    {"a": "2*sqrt(x)", "b": "sqrt(x)"}, 0, 5, A=[[1, 1]], row_lower=5, row_upper=5, sense="maximize"
)


@pytest.mark.parametrize("seconds", [1e-4, 0.05])
def test_a_good_start_survives_a_short_time_limit(seconds):
    problem = hard_network()
    good = plm.solve(problem, time_limit=1)
    assert plm.solve(problem, time_limit=1e-4).objective < 0.9 * good.objective
    result = plm.solve(problem, start=good.x, time_limit=seconds)
    assert result.objective >= good.objective * (1 - 1e-12)


@pytest.mark.parametrize("start", [[4, 1], {"b": 1, "a": 4}, [4.00001, 1.00001]])
def test_a_start_that_beats_the_knots_is_kept_and_repaired(start):
    assert plm.solve(ROOTS, knots=1, method="equal").objective < 4.9
    result = plm.solve(ROOTS, knots=1, method="equal", start=start)
    assert result.objective == pytest.approx(5)
    assert_feasible(ROOTS, result.x)


def test_a_start_that_cannot_be_repaired_is_named_and_does_no_harm(caplog):
    problem = plm.Problem(["x", "2*x"], 0, 5, A=[[1, 1]], b=5, integer=True, sense="maximize")
    assert plm.solve(problem, start=[5, 5]).objective == 10
    assert "start is not used" in caplog.text


@pytest.mark.parametrize(
    ("start", "words"), [([1, 2, 3], "start has shape"), ([1, np.nan], "'b'"), ({"a": 1}, "'b'")]
)
def test_a_bad_start_is_refused(start, words):
    with pytest.raises(plm.InputError, match=words):
        plm.solve(ROOTS, start=start)


@pytest.mark.parametrize("warmstart", [False, True])
def test_pyomos_warmstart(warmstart):
    m = two(lambda m: (m.a - m.b - 0.7) ** 2 + (m.b - 1.3) ** 2)
    m.a.value, m.b.value = 2, 1.3
    solve(m, knots=1, method="equal", warmstart=warmstart)
    assert (pyo.value(m.total) < 1e-12) == warmstart


@pytest.mark.parametrize("rule", ["start", "current"])
def test_a_given_plan_does_not_owe_its_side_of_a_jump_to_a_rows_tolerance(rule):
    plan, rows = [80 + 1e-8], {"A": [[1]], "b": [80], "sense": "maximize"}
    problem = plm.Problem(
        ["ceil(x/40)"], 0, 100, **rows, current=plan if rule == "current" else None
    )
    result = plm.solve(problem, start=plan if rule == "start" else None)
    assert (result.status, result.objective) == ("optimal", 2)
