"""Fixed knots on models with products, ratios and nested functions."""

import math

import pyomo.environ as pyo
import pytest
from nested_support import random_model
from pyomo_support import solve, two

import plmodel as plm
from plmodel.pyomo import true_values


@pytest.mark.parametrize("seed", [5, 8, 12])
def test_the_point_is_true_and_the_bound_holds(seed):
    m, costs = random_model(seed, points=21)
    about, true = solve(m, knots=4).problem, true_values(m)
    assert true.violation < 1e-7 and true.objective == pytest.approx(about.upper_bound)
    assert about.lower_bound <= costs.min() + 1e-9 and true.objective < costs.min() + 0.2


def test_a_point_that_breaks_a_product_is_repaired_and_priced():
    m = two(lambda m: m.a + m.b)
    m.row, m.dual = pyo.Constraint(expr=m.a * m.b == 2), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, knots=5)
    assert m.a() * m.b() == pytest.approx(2) and m.total() < 2.85
    assert results.problem.lower_bound <= 2 * math.sqrt(2)
    assert m.dual[m.row] == pytest.approx(1 / math.sqrt(2), rel=0.3)


@pytest.mark.parametrize(
    ("limit", "sense", "best"),
    [
        (lambda m: pyo.Expr_if(m.a * m.b >= 2, m.a, m.b - 5) >= 0, pyo.minimize, 2 * math.sqrt(2)),
        (lambda m: pyo.floor(m.a * m.b) <= 3, pyo.maximize, 5),
    ],
)
def test_a_point_stays_on_the_models_side_of_a_jump(limit, sense, best):
    m = two(lambda m: m.a + m.b, sense=sense)
    m.row = pyo.Constraint(expr=limit(m))
    solve(m, knots=4)
    assert true_values(m).violation == 0 and m.total() == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("options", [{"knots": 3, "method": "tailored"}, {"knots": {"a": 3}}])
def test_knots_that_need_a_separable_model_are_refused(options):
    with pytest.raises(plm.InputError, match="takes one number of knots"):
        solve(two(lambda m: m.a * m.b), **options)
