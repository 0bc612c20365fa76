"""A row is never given more tolerance than the manual says."""

import numpy as np
import pytest

import plmodel as plm
from plmodel.solving.form.conversion import standard_form


@pytest.mark.parametrize("limit", [0, 1, -1, 1000])
@pytest.mark.parametrize(("share", "is_feasible"), [(0.9e-9, True), (1.1e-9, False)])
def test_a_row_may_be_off_by_a_share_of_its_terms_and_its_limit(limit, share, is_feasible):
    limits = {"row_lower": [limit], "row_upper": [limit]}
    problem = plm.Problem(["x", "x"], 0, 2000, A=[[1, -1]], **limits, sense="minimize")
    x = np.array([5.0 + limit, 5.0])
    x[0] += share * (x.sum() + abs(limit))
    assert standard_form(problem).is_feasible(x) == is_feasible


@pytest.mark.parametrize("centre", [0, 1e5, 1e7])
def test_a_curve_far_from_zero_earns_its_row_only_the_rounding_that_it_has(centre):
    """The start is well outside the circle, and better than any point inside."""
    circle = {"row_curves": {0: dict.fromkeys([0, 1], f"(x - {centre})**2")}, "b": [2]}
    problem = plm.Problem([f"x - {centre}"] * 2, centre - 4, centre + 4, **circle, sense="maximize")
    result = plm.solve(problem, start=[centre + 1.1] * 2)
    assert result.status == "optimal"
    assert ((result.x - centre) ** 2).sum() == pytest.approx(2, rel=1e-6)
