"""plmodel.piecewise on products, ratios and nested functions, against grids and closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from nested_support import random_model, solved, worst_violation
from pyomo_support import two

import plmodel as plm
from plmodel.pyomo import true_values

PIECEWISE = pyo.TransformationFactory("plmodel.piecewise")
MODES = ["relaxed", "approximated", "restricted"]


def under(limit, bounds=(0, 4), sense=pyo.minimize):
    m = two(lambda m: m.a + m.b, bounds, sense)
    m.row = pyo.Constraint(expr=limit(m))
    return m


@pytest.mark.parametrize(("seed", "size"), [(5, {"knots": 2}), (18, {"tolerance": 0.3})])
def test_a_random_model_is_bounded_and_restricted(seed, size):
    m, costs = random_model(seed, points=21)
    assert solved(PIECEWISE.create_using(m, mode="relaxed", **size)) <= costs.min() + 1e-6
    inner = PIECEWISE.create_using(m, mode="restricted", **size)
    assert worst_violation(inner, 3, np.random.default_rng(seed)) < 1e-6


@pytest.mark.parametrize(
    ("limit", "best"),
    [
        (lambda m: m.a * m.b >= 2, 2 * math.sqrt(2)),
        (lambda m: (m.a - 1) * (m.b - 2) <= -3, 2.5),
        (lambda m: m.a / (1 + m.b**2) >= 1.5, 1.5),
        (lambda m: pyo.sqrt(m.a * m.b - 1) <= 3, 2),  # it must have a value
        (lambda m: pyo.log(1 + m.a * pyo.sqrt(m.b)) >= math.log(3), 3),
        (lambda m: pyo.floor(m.a * m.b / 2) >= 1, 2 * math.sqrt(2)),
    ],
)
def test_the_modes_bracket_the_optimum(limit, best):
    outer, inner = (PIECEWISE.create_using(under(limit), knots=5, mode=mode) for mode in MODES[::2])
    assert best - 0.3 < solved(outer) <= best + 1e-6
    assert best - 1e-6 <= solved(inner) < best + 0.6 and true_values(inner).violation < 1e-6


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_the_bound_converges_in_any_units(unit):
    m = two(lambda m: (m.a + m.b) / unit, (0, 4 * unit))
    m.row = pyo.Constraint(expr=m.a * m.b / unit**2 >= 2)
    coarse, fine = (
        2 * math.sqrt(2) - solved(PIECEWISE.create_using(m, knots=n, mode="relaxed"))
        for n in (1, 9)
    )
    assert 0 <= fine < min(coarse / 10, 0.05)


def test_an_approximated_product_is_exact_on_the_edges_of_its_box():
    milp = PIECEWISE.create_using(two(lambda m: m.a * m.b, (-1, 4)), knots=2)
    for a, b in ((4, 0.7), (1.3, -1)):
        milp.a.fix(a), milp.b.fix(b)
        assert solved(milp) == pytest.approx(a * b)


def test_a_tolerance_is_in_the_components_units():
    m = two(lambda m: 20 * pyo.exp(m.a * m.b), (0, 1))
    milp = PIECEWISE.create_using(m, tolerance=0.2)
    for a, b in np.random.default_rng(0).uniform(0.6, 1, (4, 2)):
        milp.a.fix(a), milp.b.fix(b)
        assert solved(milp) == pytest.approx(20 * math.exp(a * b), abs=2 * 0.2)  # two parts


@pytest.mark.parametrize("mode", MODES)
def test_products_with_few_whole_values_are_exact_even_in_an_equality(mode):
    m = two(lambda m: m.a - m.b, (-1, 11))
    m.z, m.n = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(-2, 3))
    m.row = pyo.Constraint(expr=m.b == m.n * m.a + 4 * m.z * m.a + m.z)
    m.cap = pyo.Constraint(expr=m.n + m.z <= 3)
    milp = PIECEWISE.create_using(m, knots=0, mode=mode)
    assert solved(milp) == pytest.approx(10 / 6 - 11) and true_values(milp).violation < 1e-6
    assert milp.cap.active and milp.total.active and not milp.row.active
    assert [v.name for v in milp.component_objects(pyo.Var, descend_into=False)] == list("abzn")


def test_a_restriction_with_too_few_knots_has_no_point():
    m = under(lambda m: (9.5, pyo.floor(5 * m.a * m.b), 10.5))
    assert solved(PIECEWISE.create_using(m, knots=0, mode="restricted")) is None


def test_an_infeasible_model_stays_infeasible():
    assert solved(PIECEWISE.create_using(under(lambda m: m.a * m.b >= 17), knots=2)) is None


@pytest.mark.parametrize(
    ("limit", "bounds", "words"),
    [
        (lambda m: m.a * m.b == 2, (0, 4), "'row' is a nonlinear equality"),
        (lambda m: m.a / m.b <= 2, (0, 4), "variable 'b' in 'row': it is a denominator"),
        (lambda m: m.a * m.b <= 2, (None, 4), "variable 'a' in 'row'.*finite bounds"),
    ],
)
def test_what_cannot_be_restricted(limit, bounds, words):
    m = under(limit, bounds)
    m.total.deactivate()
    with pytest.raises(plm.InputError, match=words):
        PIECEWISE.apply_to(m, knots=3, mode="restricted")
    assert m.row.active and m.component("plmodel_piecewise") is None
