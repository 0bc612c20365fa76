"""Functions of pyomo.contrib.piecewise, against NumPy's interpolation and Pyomo's evaluation."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo_support import solve, two

import plmodel as plm
from plmodel.pyomo.reading import read_model

ZIGZAG = {1: 3, 2: 0.5, 3: 2, 4: -1}


def model(objective, bounds=(None, None), sense=pyo.minimize, domain=pyo.Reals, **function):
    m = two(lambda m: 0, bounds, sense, domain)
    m.f = PiecewiseLinearFunction(**(function or {"tabular_data": ZIGZAG}))
    m.total.expr = objective(m)
    return m


@pytest.mark.parametrize("count", [2, 3, 40, 230])
def test_the_curve_is_the_interpolation_of_its_points(count):
    random = np.random.default_rng(count)
    x, y = np.sort(random.uniform(-5, 5, count)), random.normal(size=count)
    m = model(lambda m: m.f(m.a), tabular_data=dict(zip(x.tolist(), y.tolist(), strict=True)))
    reading = read_model(m)
    assert (reading.problem.lower[0], reading.problem.upper[0]) == (x[0], x[-1])
    for m.a.value in random.uniform(x[0], x[-1], 5):
        expected = np.interp(m.a.value, x, y)
        assert reading.problem.objective(reading.point()) == pytest.approx(expected, abs=1e-8)


def test_many_breakpoints_are_solved():
    x = np.linspace(0, 10, 251)
    y = np.sin(3 * x) + 0.1 * x
    table = dict(zip(x.tolist(), y.tolist(), strict=True))
    m = model(lambda m: m.f(m.a) + m.f(m.b), tabular_data=table)
    m.row = pyo.Constraint(expr=m.a + m.b == 10)
    pyo.assert_optimal_termination(solve(m))
    assert m.total() == pytest.approx((y + y[::-1]).min(), rel=1e-4)


def test_a_steep_piece_far_from_zero_does_not_loosen_its_row():
    table = {1000: 5e6, 1000 + 1e-6: 3e6, 1001: 2e6, 1002: 4e6}
    m = model(lambda m: m.b, tabular_data=table)
    m.row = pyo.Constraint(expr=m.b == m.f(m.a))
    solve(m)
    assert (m.b.value, m.f(m.a.value)) == pytest.approx((2e6, 2e6), rel=1e-4)


def test_in_a_constraint_and_under_another_function():
    m = model(lambda m: pyo.exp(m.f(m.a)) + m.b)
    m.row = pyo.Constraint(expr=m.f(m.b) <= 0)
    solve(m, gap=1e-7)
    assert (m.a.value, m.b.value) == pytest.approx((4, 3 + 2 / 3))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(("p", "q"), [(0.3, 0), (-0.7, 0), (1.1, 0.3), (-0.1, 0.7)])
def test_the_domain_holds_in_pyomos_arithmetic(p, q, sense):
    m = model(lambda m: m.f(p * m.a + q * m.b + 0.1) + (m.b - 1.7) ** 2 * sense, (-50, 50), sense)
    pyo.assert_optimal_termination(solve(m))
    assert m.total() == pytest.approx(-1 if sense == pyo.minimize else 3, rel=1e-4)
    assert m.a.bounds == (-50, 50)


def test_an_argument_that_cannot_be_in_the_domain_is_infeasible():
    m = model(lambda m: m.f(m.a) + m.b, (5, 9))
    assert "'f' cannot be in its domain, 1 to 4" in solve(m).solver.message
    m.a.fix(6)
    assert solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible
    m.a.setlb(0)
    m.a.fix(1.5)
    assert solve(m).problem.upper_bound == pytest.approx(6.75)


@pytest.mark.parametrize("order", [1, -1])
def test_at_a_jump_the_piece_that_is_listed_first_counts(order):
    lines = [lambda x: 4 - x, lambda x: 2 * x - 9]
    pieces = {"simplices": [(0, 3), (3, 8)][::order], "linear_functions": lines[::order]}
    m = model(lambda m: m.f(m.a + m.b) + 0.1 * m.a, (0, 4), domain=pyo.Integers, **pieces)
    best = min(m.total() for m.a.value, m.b.value in itertools.product(range(5), repeat=2))
    pyo.assert_optimal_termination(solve(m))
    assert m.total() == pytest.approx(best) == {1: -1, -1: -3}[order]


def test_several_variables_need_the_transformation_that_is_named():
    corners = {(0, 0): 1, (0, 4): 3, (4, 0): 2, (4, 4): 5, (1, 2): -1}
    m = model(lambda m: m.f(m.a, m.b), (0, 4), tabular_data=corners)
    with pytest.raises(plm.InputError, match="'total': 'f' has several arguments") as refusal:
        solve(m)
    pyo.TransformationFactory(str(refusal.value).split("'")[-2]).apply_to(m)
    solve(m)
    assert (m.a.value, m.b.value, m.total()) == pytest.approx((1, 2, -1))


def test_an_argument_may_be_nonlinear():
    m = model(lambda m: m.f(m.a * m.b) + 0.1 * (m.a + m.b), (0, 5))
    pyo.assert_optimal_termination(solve(m))
    assert m.total() == pytest.approx(-1 + 0.1 * 4, rel=1e-4)  # a = b = 2, at the domain's end


def test_what_is_refused():
    with pytest.raises(plm.InputError, match="do not meet at 1; first apply"):
        solve(model(lambda m: m.f(m.a), simplices=[(0, 1), (2, 3)], function=abs))
    with pytest.raises(plm.InputError, match="from 0 to 1 must be a finite line"):
        solve(model(lambda m: m.f(m.a), simplices=[(0, 1)], linear_functions=[pyo.exp]))
    with pytest.raises(plm.InputError, match="'f' cannot be translated; first apply"):
        pyo.TransformationFactory("plmodel.piecewise").apply_to(model(lambda m: m.f(m.a)), knots=2)
