"""Targets and floors on return, against a grid and closed forms."""

import pickle

import numpy as np
import pytest
from support import assert_proves, regional

import plmodel as plm
from plmodel.solving.form.routes import Route, forcing

CHANNELS = ["900*x^3/(200^3 + x^3)", "420*x/(60 + x)", "12*sqrt(x)"]


def channels(upper=(400, 250, 300)):
    return plm.Problem(CHANNELS, 0, upper, sense="maximize")


def on_a_grid():
    x = np.array(
        np.meshgrid(np.arange(0, 401.0, 4), np.arange(0, 251.0, 2), np.arange(0, 41.0))
    ).reshape(3, -1)
    return x.sum(axis=0), sum(plm.Curve(f)(part) for f, part in zip(CHANNELS, x, strict=True))


@pytest.mark.parametrize("routes", [[], [Route.PRICES]])
def test_a_target_and_a_floor_on_return_against_a_grid(routes):
    spend, value = on_a_grid()
    with forcing(*routes):
        cheapest, richest = (
            plm.solve(channels(), target=800),
            plm.solve(channels(), min_return=2.45),
        )
    assert cheapest.status == richest.status == "optimal"
    assert cheapest.objective == pytest.approx(cheapest.x.sum())
    assert cheapest.terms["value"].sum() == pytest.approx(800)
    assert cheapest.objective <= spend[value >= 800].min() <= cheapest.objective + 1.5
    # The best return is not monotone in the budget: a bisection would stop at 335.
    assert richest.objective - 1 <= value[value >= 2.45 * spend].max() <= richest.objective
    assert richest.objective >= 2.45 * richest.x.sum() * (1 - 1e-8)


def test_the_spend_closes_the_ranges_of_a_target():
    assert_proves(
        plm.solve(channels(None), target=800), plm.solve(channels(), target=800).objective
    )


def test_a_target_out_of_reach_says_the_most_that_is_not():
    problem = plm.with_budget(
        plm.Problem(["2*sqrt(x)", "sqrt(x)"], 0, 9, sense="maximize"), budget=5
    )
    for options in ({}, {"knots": 3}):
        result = plm.solve(problem, target=5.01, **options)
        assert result.status == "infeasible" and result.message.endswith("the most that can is 5.")
    with pytest.raises(plm.InputError, match="maximizes"):
        plm.solve(plm.Problem("x", 0, 1, sense="minimize"), target=1)


def test_a_target_on_many_curves_undoes_a_budget():
    curves, upper, _ = regional(3000)
    problem = plm.Problem(curves, 0, upper, sense="maximize")
    plain = plm.solve(plm.with_budget(problem, budget=upper.sum() / 5))
    result = plm.solve(problem, target=plain.objective)
    assert (result.status, result.formulation) == ("optimal", "prices")
    assert result.objective == pytest.approx(upper.sum() / 5, rel=2e-4)


def test_a_target_is_written_as_the_problem_that_it_makes(tmp_path):
    plm.write_problem(plm.with_budget(channels(), target=800), tmp_path)
    assert_proves(
        plm.solve(plm.read_problem(tmp_path)), plm.solve(channels(), target=800).objective
    )


def test_the_way_back_survives_pickling_and_a_change_of_limits():
    problem = plm.Problem(["2*sqrt(x)", "sqrt(x)"], 0, 9, sense="maximize")
    problem = pickle.loads(pickle.dumps(plm.with_budget(problem, target=1)))
    result = plm.solve(problem._changed(row_lower=np.array([5.0])))
    assert result.terms["value"].tolist() == pytest.approx([4, 1], rel=1e-2)
    result = plm.solve(problem._changed(row_lower=np.array([8.0]), upper=np.array([4.0, 9.0])))
    assert result.message == "The target of 8 cannot be reached; the most that can is 7."


def test_a_term_may_be_on_at_zero_for_what_it_gives_a_target():
    problem = plm.Problem(["5 + x", "2*x"], 0, 9, sense="maximize", can_be_off=True, integer=True)
    assert_proves(plm.solve(problem, target=7), 1)
