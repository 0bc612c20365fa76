"""Problems with many terms for each row."""

import numpy as np
import pytest
from scipy import sparse
from support import assert_feasible, assert_proves, regional, regional_budget

import plmodel as plm
from plmodel.solving.driver import closing
from plmodel.solving.form.routes import Route, forcing


def test_water_filling_in_closed_form():
    weight = np.random.default_rng(0).uniform(1, 9, 70_000)
    problem = plm.with_budget(
        plm.Problem(plm.Curve("w*log(x)", w=weight), 0, None, sense="maximize"), budget=1e6
    )
    result = plm.solve(problem)
    assert_proves(result, weight @ np.log(1e6 * weight / weight.sum()), gap=1e-8)
    assert result.rows["price"].iloc[0] == pytest.approx(weight.sum() / 1e6)
    assert result.formulation == "prices" and result.certified


def test_identical_s_curves_are_split():
    size, total = 5000, 2500.3
    problem = plm.with_budget(
        plm.Problem("x**3/(1 + x**3)", 0, np.full(size, 3), sense="maximize"), total=total
    )
    funded = np.arange(1000, size)
    assert_proves(plm.solve(problem), (funded / (1 + (funded / total) ** 3)).max())


def test_integer_budget_against_a_dynamic_programme():
    curves, upper, _ = regional(400)
    total, best = int(upper.sum() / 5), np.zeros(1)
    for values, most in zip(
        curves(np.tile(np.arange(91.0), (400, 1))), upper.astype(int), strict=True
    ):
        rows = np.full((most + 1, len(best) + most), -np.inf)
        for spend in range(most + 1):
            rows[spend, spend : spend + len(best)] = best + values[spend]
        best = rows.max(axis=0)[: total + 1]
    problem = plm.with_budget(
        plm.Problem(curves, 0, upper, integer=True, sense="maximize"), total=total
    )
    assert_proves(plm.solve(problem), best[total])


def variant(kind, size):
    curves, upper, A = regional(size)
    b = (A @ upper) * [0.2, 0.15, 0.18, 0.3, 0.3]
    given = {
        "curves": curves,
        "lower": 0,
        "upper": upper,
        "A": A,
        "row_upper": b,
        "sense": "maximize",
    }
    loan = np.c_[-np.eye(5)[0], np.eye(5)[0]]
    steps = np.linspace(0, 1, 6) * upper[:, None]
    changes = {
        "equalities": {"row_lower": [b[0], b[1], 0, 0, 0]},
        "two-sided": {"row_lower": [0, *(0.9 * b[1:])], "row_upper": [0.95 * b[1:].sum(), *b[1:]]},
        "mixed integer": {"integer": np.arange(size) % 2 == 0},
        "open linear terms": {
            "curves": [curves, "-1.2*x", "0.5*x"],
            "upper": [*upper, None, None],
            "A": sparse.hstack([A, loan]),
        },
        "nothing concave": {
            "curves": plm.families.quadratic(a=1 / upper, b=np.linspace(0, 1, size))
        },
        "points": {"curves": list(map(plm.Curve.from_points, steps, curves(steps)))},
        "tiny budget": {"row_upper": b * 1e-3},
    }
    return plm.Problem(**given | changes[kind])


@pytest.mark.parametrize(
    "kind",
    [
        "equalities",
        "two-sided",
        "mixed integer",
        "open linear terms",
        "nothing concave",
        "points",
        "tiny budget",
    ],
)
def test_prices_agree_with_refinement_alone(kind, patch):
    problem = variant(kind, 600)
    priced = plm.solve(problem, gap=5e-4)
    patch(closing, "decomposition_pays", lambda form: False)
    refined = plm.solve(problem, gap=5e-4)
    for one, other in ((priced, refined), (refined, priced)):
        assert one.status == "optimal" and one.certified
        assert_feasible(problem, one.x)
        assert one.objective <= other.bound * (1 + 1e-9)


def test_open_ranges_are_closed_by_the_objective():
    bend = np.linspace(1, 3, 2000)
    problem = plm.Problem(plm.families.quadratic(a=bend), None, None, sense="minimize")
    assert_proves(plm.solve(plm.with_budget(problem, total=500)), 500**2 / (1 / bend).sum())


def test_infeasible_and_unbounded():
    curves, upper, A = regional(3000)
    caps = 0.2 * (A @ upper)[1:]
    rows = {"row_lower": [1.01 * caps.sum(), 0, 0, 0, 0], "row_upper": [np.inf, *caps]}
    result = plm.solve(plm.Problem(curves, 0, upper, A=A, **rows, sense="maximize"))
    assert (
        result.status == "infeasible"
        and sum(part.startswith("row") for part in result.conflict) == 5
    )
    endless = plm.Problem(
        [curves, "x"],
        0,
        [*upper, None],
        A=sparse.hstack([A, -np.ones((5, 1))]),
        b=1,
        sense="maximize",
    )
    assert plm.solve(endless).status == "unbounded"


def test_fixed_knots_get_a_bound_from_prices():
    problem = regional_budget(400)
    fixed, refined = plm.solve(problem, knots=3), plm.solve(problem)
    assert fixed.objective < refined.objective <= fixed.bound < 1.001 * refined.objective


def test_a_limit_too_short_for_the_analysis_still_gives_a_point():
    result = plm.solve(regional_budget(20_000), time_limit=1e-3)
    assert (result.status, result.bound) == ("feasible", None)
    assert_feasible(result.problem, result.x)


@pytest.mark.parametrize("knots", [2, 5])
def test_a_piecewise_problem_by_prices_agrees_with_its_model(knots):
    problem = regional_budget(600)
    exact = plm.solve(problem, knots=knots)
    with forcing(Route.PIECEWISE_BY_PRICES):
        priced = plm.solve(problem, knots=knots)
        named = plm.solve(problem, knots=knots, formulation="convex-runs")
    assert (priced.formulation, named.formulation) == ("prices", "convex-runs")
    assert priced.knots.equals(exact.knots)
    assert priced.model_objective == pytest.approx(exact.model_objective, rel=1e-4)
    assert priced.rows["binding"].equals(exact.rows["binding"])
    np.testing.assert_allclose(priced.rows["price"], exact.rows["price"], atol=0.02)
    assert_feasible(problem, priced.x)
    assert priced.bound >= plm.solve(problem).objective
