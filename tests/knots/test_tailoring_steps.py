"""The steps that place tailored knots, each against a case with a known answer."""

import numpy as np
import pytest

import plmodel as plm
from plmodel.knots.tailored import tailored_knots as tailored
from plmodel.knots.tailored.supply import Supply
from plmodel.model.scenarios import Scenarios
from plmodel.solving.tailoring.draws import draws


def test_clusters_are_the_best_quantizer_of_even_prices():
    # x^2/2 responds to a price with x = price, so the best knots are the middles of equal parts.
    price = np.linspace(4, 6, 2000)[:, None]
    function = plm.Problem(["x**2/2"], 0, 10, sense="minimize")._function
    x = tailored._clustered(
        function,
        np.zeros(1),
        np.full(1, 10.0),
        np.zeros(1, bool),
        4,
        Supply(price, 0 * price, price, np.full(2000, 1 / 2000)),
    )
    assert x[:, 0] == pytest.approx([0, 4.25, 4.75, 5.25, 5.75, 10], abs=0.06)


@pytest.mark.parametrize(("stiffness", "on_toe"), [(1e-9, 0), (0.02, 1)])
def test_only_a_term_that_can_be_left_on_its_toe_spends_a_knot_there(stiffness, on_toe):
    price = -np.linspace(0.05, 0.2, 200)[:, None]  # the chord's slope is about -0.14
    function = plm.Problem(["-1/(1 + exp(2*(5 - x)))"], 0, 10, sense="minimize")._function
    supply = Supply(price, np.full(price.shape, stiffness), 0 * price, np.full(200, 1 / 200))
    x = tailored._clustered(function, np.zeros(1), np.full(1, 10.0), np.zeros(1, bool), 4, supply)
    assert ((x > 0) & (x < 5)).sum() == on_toe


@pytest.mark.parametrize(("stiffness", "place"), [(1e-3, 1), (1, np.pi / 2 - np.arccos(2 / np.pi))])
def test_a_large_term_has_its_toe_knot_where_the_chord_flatters_most(stiffness, place):
    # The cost cos(x) is furthest above its chord from 0 to pi where sin(x) = 2/pi.
    function, one = plm.Problem(["cos(x)"], 0, 4, sense="minimize")._function, np.ones((1, 1))
    x, supply = np.array([[0, 1, np.pi, 4]]).T, Supply(-one, stiffness * one, one, one[0])
    moved = tailored._on_deepest(function, x, np.zeros(1, bool), supply)
    assert moved[:, 0] == pytest.approx([0, place, np.pi, 4], abs=0.04)


def test_draws_keep_equalities_and_leave_logic_alone():
    A, names = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0]], ["sum", "one", "cap"]
    limits = {"row_lower": [5, 1, -np.inf], "row_upper": [5, 1, 4], "row_names": names}
    problem = plm.Problem("x**2", 0, 9, A=A, integer=[0, 0, 1, 1], sense="minimize", **limits)
    for given in (None, {"sum": [4, 5, 7], "cap": [3, np.inf, 4]}):
        drawn = np.array([own for _, own in draws(Scenarios.read(problem, given), 20)])
        assert (drawn[:, 0, 0] == drawn[:, 1, 0]).all() and len(set(drawn[:, 0, 0])) == 20
        assert (drawn[:, :, 1] == 1).all() and not np.isnan(drawn).any()
