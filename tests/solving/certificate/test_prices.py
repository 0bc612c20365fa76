"""A row's price is what one more unit of its limit changes."""

from dataclasses import replace

import numpy as np
import pytest
from support import regional

import plmodel as plm
from plmodel.solving.certificate.stationary import stationary
from plmodel.solving.driver import final_prices


def prices(curves, lower, upper, A, row_lower=None, row_upper=None, sense="minimize", **options):
    problem = plm.Problem(
        curves, lower, upper, A=A, row_lower=row_lower, row_upper=row_upper, sense=sense
    )
    return plm.solve(problem, **options).rows["price"].tolist()


@pytest.mark.parametrize("upper", [2.5, 1e3, 1e6, 1e12, None])
@pytest.mark.parametrize("gap", [1e-1, 1e-4])
def test_whatever_the_bounds_and_the_gap(upper, gap):
    assert prices(["x**2", "2*x**2"], 0, upper, [[1, 1]], 3, gap=gap) == pytest.approx(
        [4], rel=1e-4
    )


def test_a_row_that_pins_a_term():
    assert prices(["x**2", "(x - 3)**2"], 0, 10, [[1, 0]], 2, 2) == pytest.approx([4], rel=1e-4)
    assert prices(["x**2 + x", "x**2"], 0, 10, [[2, 0]], 0, 0) == pytest.approx([0.5], rel=1e-4)


@pytest.mark.parametrize("knots", [None, 1])
@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(("limit", "price"), [(0, 3), (1, 3), (2, 2), (7, 1), (10, 0)])
def test_at_a_kink_it_is_the_slope_beyond(limit, price, table, knots):
    kinked = plm.Curve.from_points([0, 2, 5], [0, 6, 9]) if table else "min(3*x, 4 + x)"
    found = prices([kinked, "2*x"], 0, 5, [[1, 1]], None, limit, "maximize", knots=knots)
    assert found == pytest.approx([price], rel=1e-6)


def test_rows_that_bind_together():
    # Raising either cap alone gains nothing; raising either floor alone costs in full.
    assert prices("sqrt(x)", 0, 9, [[1], [2]], None, [4, 8], "maximize") == pytest.approx([0, 0])
    assert prices("x**2", 0, 9, [[1], [2]], [4, 8]) == pytest.approx([8, 4], rel=1e-4)
    A = [[1, 1], [1, 0], [0, 1]]
    assert prices(["2*log(x)", "log(x)"], 0, 9, A, None, [2, 1, 1], "maximize") == pytest.approx(
        [0, 1, 0], abs=1e-4
    )


def test_where_one_more_unit_is_impossible_it_is_the_price_of_the_last():
    assert prices(["x**2", "3*x"], 0, 2, [[1, 1]], 4, 4) == pytest.approx([4], rel=1e-4)


def test_an_infinite_slope_has_an_infinite_price():
    assert prices(["sqrt(x)", "x"], 0, 4, [[1, 1]], None, 0, "maximize") == [np.inf]


def test_many_terms_against_a_difference():
    _, upper, A = regional(4000)
    curves, b = plm.families.log(scale=upper), (A @ upper) * [0.2, 0.15, 0.18, 0.3, 0.3]
    base, *raised = (
        plm.solve(plm.Problem(curves, 0, upper, A=A, b=b + step, sense="maximize"), gap=1e-10)
        for step in [0, *np.eye(5)]
    )
    differences = [result.objective - base.objective for result in raised]
    assert prices(curves, 0, upper, A, None, b, "maximize") == pytest.approx(
        differences, rel=1e-3, abs=1e-3
    )


@pytest.mark.parametrize("smooth", [0, 3000])
@pytest.mark.parametrize("size", [2500, 8000])
def test_thousands_of_kinks_have_the_price_of_the_marginal_one(size, smooth):
    """A kinked term takes its cap if its return is above the price, and a log takes v/price."""
    random = np.random.default_rng(size)
    w, cap, v = random.lognormal(0, 2, size), random.uniform(0.5, 5, size), random.random(smooth)
    price = np.sort(w)[size // 3]
    budget = cap[w > price].sum() + cap[w == price].sum() / 2 + (v / price).sum()
    curves = [plm.Curve("w*min(x, h)", w=w, h=cap)]
    curves += [plm.Curve("v*log(x)", v=v)] if smooth else []
    found = prices(curves, 0, 10, np.ones((1, size + smooth)), None, budget, "maximize")
    assert found == pytest.approx([price], rel=1e-3)


def test_a_badly_scaled_curved_equality():
    def solve(limit):
        rows = {"row_curves": {0: ["2.08*x^3/(0.006^3 + x^3)", "1.32*exp(-(x - 8)^2)"]}}
        rows |= {"row_lower": limit, "row_upper": limit}
        problem = plm.Problem(["293*x", "2.86*(x/5)^2"], 0, [0.008, 7], **rows, sense="maximize")
        return plm.solve(problem, gap=1e-9)

    result, step = solve(1.5e-7), 1.5e-11
    rate = (solve(1.5e-7 + step).objective - result.objective) / step
    assert result.rows["price"].tolist() == pytest.approx([rate], rel=1e-3)


def test_a_price_that_does_not_fit_the_slopes_is_withheld(patch):
    def doubled(*arguments):
        x, slopes = stationary(*arguments)
        return x, replace(slopes, prices=2 * slopes.prices)

    patch(final_prices, "stationary", doubled)
    assert np.isnan(prices(["x**2", "2*x**2"], 0, 9, [[1, 1]], 3)).all()
