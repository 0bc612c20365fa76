"""Each step on a box keeps the true points in it, whatever the solver says."""

import numpy as np
import pyomo.environ as pyo
from hypothesis import given, settings
from hypothesis import strategies as st

import plmodel as plm
from plmodel.model.nesting import Products
from plmodel.pyomo.reading import read_model
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.repeated_lp import Answer, RepeatedLp
from plmodel.solving.driver.ranges import find_ranges
from plmodel.solving.form.conversion import as_columns, standard_form
from plmodel.solving.form.relations.products import envelopes, implied_bounds
from plmodel.solving.search.boxes import Box, BoxBounds
from plmodel.solving.tightening.ends import analysed

NUMBERS = st.sampled_from([-7.0, -0.3, 0.0, 0.1, 2.0, 1e6])
ROOMS = st.lists(st.sampled_from([0.0, 0.1, 2.0, 9.0, np.inf]), min_size=6, max_size=6)


@settings(max_examples=300)
@given(NUMBERS, NUMBERS, ROOMS, st.booleans())
def test_a_products_rows_and_bounds_keep_its_points(a, b, rooms, is_ratio):
    products = Products(*np.array([[0], [1], [2]]), np.array([is_ratio and b != 0]))
    x = np.array([a * b, a, b])
    box = x + np.reshape(rooms, (2, 3)) * [[-1], [1]]
    lower, upper = implied_bounds(products, box)
    assert (lower <= x).all() and (x <= upper).all()
    rows = envelopes(products, box)
    activity, size = (
        np.bincount(rows.row, f(rows.value * x[rows.column])) for f in (np.array, abs)
    )
    assert (rows.lower <= activity + 1e-15 * size).all()
    assert (activity - 1e-15 * size <= rows.upper).all()


def blend():
    m = pyo.ConcreteModel()
    m.a, m.b, m.flow = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(-2, 5))
    wave = pyo.sin(3 * m.a * m.flow) + pyo.cos(2 * m.flow)
    m.cost = pyo.Objective(expr=wave + m.b * m.flow / (1 + m.a**2) + m.a**3)
    m.shares = pyo.Constraint(expr=m.a + m.b <= 1)
    return m


def test_a_boxs_bound_is_under_all_its_points():
    reading, random, clock = read_model(m := blend()), np.random.default_rng(0), Clock(np.inf)
    form = standard_form(reading.problem)
    assert len(form.multiplied) == 2  # the shares, times each end of the flow
    bounds = BoxBounds(analysed(form, find_ranges(form, clock, points=[]), clock), clock)
    for share in [0.3, 0.03, 1e-4] * 10:
        m.a.value, m.b.value, m.flow.value = random.uniform([0, 0, -2], [0.5, 0.5, 5]).tolist()
        x, ends = as_columns(form, reading.point()), bounds.root.ends.copy()
        own = np.flatnonzero(~form.is_computed)
        ends[:, own] = x[own] + share * (ends[:, own] - x[own])
        box = bounds.by_obbt(bounds.solved(Box(ends), m.cost() + 1e-9), m.cost() + 1e-9)
        assert m.cost() - 60 * share < box.bound <= m.cost()
        assert (box.ends[0, : len(x)] <= x).all() and (x <= box.ends[1, : len(x)]).all()


def test_a_solver_that_errs_gives_no_false_bound(patch):
    a, flow = np.meshgrid(np.linspace(0, 1, 1001), np.linspace(-2, 5, 2001))
    best_b = (1 - a) * (flow < 0)
    truth = (np.sin(3 * a * flow) + np.cos(2 * flow) + best_b * flow / (1 + a**2) + a**3).min()
    minimize, random = RepeatedLp.minimize, np.random.default_rng(0)

    def erring(lp, cost, clock):
        x, prices, ray = minimize(lp, cost, clock)
        if prices is None:
            return Answer(x, prices, ray)
        wrong = prices * random.normal(1, 1, len(prices))
        return random.choice([Answer, lambda *_: Answer(ray=wrong), lambda *_: Answer(x, wrong)])(
            x, prices
        )

    patch(RepeatedLp, "minimize", erring)
    result = plm.solve(read_model(blend()).problem, time_limit=5)
    assert result.bound <= truth and result.objective <= truth + 1e-3
