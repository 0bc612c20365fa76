"""The methods and results of Ugaz, Han and Lim."""

import numpy as np
import pytest
from scipy.optimize import minimize

import plmodel as plm
from plmodel.applications.paper import paper_curves, printed_errors, squared_areas
from plmodel.knots.paper.knot_problem import KnotProblem
from plmodel.knots.paper.spg import project, spg

PAPER = paper_curves()
METHODS = ["spg", "sqp"]


def test_the_printed_equal_spacing_errors():
    printed = printed_errors()
    ours = [
        squared_areas(plm.approximate(*PAPER[row.name], knots=row.knots, method="equal"))[
            1:-1
        ].sum()
        for row in printed.itertuples()
    ]
    matches = np.isclose(ours, printed["equal"], rtol=1e-5, atol=0)
    assert matches.sum() == 50
    assert printed["name"][~matches].str.startswith("algebraic").all()


@pytest.mark.parametrize("measure", ["area", "signed-area"])
@pytest.mark.parametrize("name", ["gompertz1a", "weibull3a", "arctan2b", "weibull1b"])
def test_gradients_against_differences(name, measure):
    curve, lower, upper = PAPER[name]
    function = curve._function
    problem = KnotProblem(function, function.cells(np.array([lower]), np.array([upper])), measure)
    knots = lower + (upper - lower) * np.array([0.13, 0.3, 0.62, 0.8])
    steps = 1e-5 * np.eye(4)
    differences = [
        (problem.error(knots + s)[0] - problem.error(knots - s)[0]) / 2e-5 for s in steps
    ]
    gradient = problem.error(knots)[1]
    np.testing.assert_allclose(gradient, differences, atol=2e-4 * np.abs(gradient).max())


@pytest.mark.parametrize("method", METHODS)
def test_a_quadratic_gets_equal_spacing(method):
    line = plm.approximate("-3*x**2 + x", 1, 6, knots=4, method=method)
    assert line.x == pytest.approx([1, 2, 3, 4, 5, 6])
    assert line.diagnostics.loc[0, ["stop", "second_order"]].tolist() == ["optimality", True]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["logistic1a", "gompertz1a", "weibull3a"])
def test_concave_optima_are_distinct_interior_and_stationary(name, method):
    line = plm.approximate(*PAPER[name], knots=4, method=method)
    report = line.diagnostics.iloc[0]
    assert (np.diff(line.x) > 0.01).all()
    assert report["iterations"] > 1 and report["kkt_residual"] < 1e-6 and report["second_order"]
    chords = (line.y[2:] - line.y[:-2]) / (line.x[2:] - line.x[:-2])
    np.testing.assert_allclose(PAPER[name][0].derivative(line.x[1:-1]), chords, rtol=1e-4)
    assert line.area_error == pytest.approx(
        plm.approximate(*PAPER[name], knots=4).area_error, rel=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
def test_tiny_errors_do_not_stop_a_method_at_its_start(method):
    line = plm.approximate("1e-9*log(x)", 1e6, 3e7, knots=3, method=method)
    assert line.x / 1e6 == pytest.approx(
        plm.approximate("log(x)", 1, 30, knots=3, method=method).x, rel=1e-4
    )
    assert line.x[1] < 5e6


def test_signed_areas_cancel_and_reward_bad_knots():
    line = plm.approximate(*PAPER["arctan1b"], knots=4, method="spg", measure="signed-area")
    equal = plm.approximate(*PAPER["arctan1b"], knots=4, method="equal")
    assert squared_areas(line).sum() < 0.1 * squared_areas(equal).sum()
    assert line.max_error > 2 * equal.max_error
    best = plm.approximate(*PAPER["logistic1a"], knots=4, measure="signed-area")
    assert squared_areas(best).sum() == pytest.approx(6.745e-7, rel=1e-3)


def test_projection_against_a_general_solver():
    point = np.array([0.5, -1, 3, 1, 2.5])
    cone = {"type": "ineq", "fun": lambda y: np.diff(y, prepend=0)}
    nearest = minimize(
        lambda y: ((y - point) ** 2).sum(), np.arange(5.0), constraints=cone, tol=1e-12
    )
    np.testing.assert_allclose(project(point), nearest.x, atol=1e-5)


def test_the_three_stopping_rules():
    def bowl(y):
        return ((y - [1, 2]) ** 2) @ [1, 30], 2 * (y - [1, 2]) * [1, 30]

    start = np.array([0.5, 3.0])
    assert spg(bowl, start)[2] == "optimality"
    assert spg(bowl, start, iterations=1)[1:] == (1, "iteration limit")
    assert spg(lambda y: (1.0, np.ones(2)), start)[2] == "no improvement"


def test_spg_is_repeatable():
    first, second = (plm.approximate(*PAPER["logistic2b"], knots=3, method="spg") for _ in range(2))
    assert first.x.tolist() == second.x.tolist()
