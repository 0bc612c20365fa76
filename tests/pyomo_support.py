"""Small Pyomo models that several test files share."""

import pyomo.environ as pyo

import plmodel.pyomo  # noqa: F401 (registers the solver)


def solve(model, **options):
    return pyo.SolverFactory("plmodel").solve(model, **options)


def two(objective, bounds=(0, 4), sense=pyo.minimize, domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(bounds=bounds, domain=domain) for _ in "ab")
    m.p = pyo.Param(initialize=2, mutable=True)
    m.total = pyo.Objective(expr=objective(m), sense=sense)
    return m


def budget():
    """The optimum is 5 at (4, 1), and a unit of the budget is worth 1/2."""
    m = two(lambda m: m.p * pyo.sqrt(m.a) + pyo.sqrt(m.b), (0, None), pyo.maximize)
    m.cap = pyo.Constraint(expr=m.a + m.b <= 5)
    return m


def waves():
    """It has many local optima, so its first bound is far from its first point."""
    m = two(lambda m: pyo.sin(9 * m.a) + pyo.cos(7 * m.b) + m.a)
    m.row = pyo.Constraint(expr=m.a + m.b == 3)
    return m
