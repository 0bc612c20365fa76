"""Curves that the user's own binaries switch off, and presolve, against enumeration."""

import itertools

import numpy as np
import pytest
from support import assert_proves

import plmodel as plm
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.solving.certificate.near_ties import is_safe_to_presolve
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.indicators import find_indicators
from plmodel.solving.form.routes import Route, forcing
from plmodel.solving.relaxation.milp import build_milp


def facilities(size, seed, off=0, mirror=1, rest=0.0):
    """Share one unit of demand at a cost of q*x**2, where each open site costs a fee.

    The x of a site is `rest + mirror * share`, and its binary is `off` when it is closed.
    """
    random = np.random.default_rng(seed)
    q, fee = random.uniform(5, 50, size), random.uniform(0.5, 3, size)
    towards_on, eye = 1 - 2 * off, np.eye(size)
    problem = plm.Problem(
        [plm.Curve("q*(x - r)**2", q=q, r=rest), plm.Curve(f"f*({off} + {towards_on}*x)", f=fee)],
        [min(rest, rest + mirror)] * size + [0] * size,
        [max(rest, rest + mirror)] * size + [1] * size,
        A=np.block([[mirror * eye, -towards_on * eye], [mirror * np.ones(size), np.zeros(size)]]),
        row_lower=[-np.inf] * size + [1 + mirror * rest * size],
        row_upper=[off + mirror * rest] * size + [1 + mirror * rest * size],
        integer=[False] * size + [True] * size,
        sense="minimize",
    )
    choices = np.array(list(itertools.product([0, 1], repeat=size))[1:])
    return problem, (choices @ fee + 1 / (choices @ (1 / q))).min()


@pytest.mark.parametrize("formulation", ["auto", "lp", "incremental", "zig-zag"])
@pytest.mark.parametrize(("off", "mirror", "rest"), [(0, 1, 0), (1, 1, 2), (0, -1, 0), (1, -1, -3)])
def test_a_switch_of_any_hand_gives_the_optimum(off, mirror, rest, formulation):
    problem, truth = facilities(8, off + 2 * abs(rest), off, mirror, rest)
    switches = find_indicators(standard_form(problem))
    assert (switches.off.tolist(), switches.off_value.tolist()) == ([off] * 8, [rest] * 8)
    assert_proves(plm.solve(problem, formulation=formulation), truth)


@pytest.mark.parametrize("formulation", ["auto", "incremental", "logarithmic"])
@pytest.mark.parametrize(("off", "mirror", "rest"), [(0, 1, 0), (1, 1, 2), (0, -1, 0), (1, -1, -3)])
def test_a_minimum_output_of_any_hand_gives_the_optimum(off, mirror, rest, formulation):
    """Concave costs put all units but one at an end, so the optimum can be enumerated."""
    size, demand, random = 5, 11.0, np.random.default_rng(off + 2 * abs(rest))
    least, scale, fee = random.uniform(1, 3, (3, size))
    most, towards_on, eye = least + random.uniform(1, 3, size), 1 - 2 * off, np.eye(size)
    truth = np.inf
    for ends, free in itertools.product(itertools.product(range(3), repeat=size), range(size)):
        output = np.choose(ends, [0, least, most])
        output[free] += demand - output.sum()
        if least[free] <= output[free] <= most[free]:
            truth = min(truth, scale @ np.log1p(output) + fee @ (output > 0))
    ends = np.sort([np.full(size, rest), rest + mirror * most], axis=0)
    A = [[mirror * eye, -towards_on * np.diag(end)] for end in (most, least)]
    total = [demand + mirror * rest * size]
    problem = plm.Problem(
        [
            plm.Curve(f"s*log(1 + {mirror}*(x - {rest}))", s=scale),
            plm.Curve(f"f*({off} + {towards_on}*x)", f=fee),
        ],
        [*ends[0], *[0] * size],
        [*ends[1], *[1] * size],
        A=np.block([*A, [mirror * np.ones(size), np.zeros(size)]]),
        row_lower=[*[-np.inf] * size, *(off * least + mirror * rest), *total],
        row_upper=[*(off * most + mirror * rest), *[np.inf] * size, *total],
        integer=[False] * size + [True] * size,
        sense="minimize",
    )
    assert find_indicators(standard_form(problem)).on_end == pytest.approx(rest + mirror * least)
    assert_proves(plm.solve(problem, formulation=formulation), truth)


def test_prices_alone_prove_nearly_all_of_a_switched_optimum():
    problem, truth = facilities(12, 0)
    result = plm.solve(problem, knots=3, method="equal", formulation="lp")
    # Without the perspective, the fees are paid in proportion and the bound is under half.
    assert 0.9 * truth < result.bound <= truth


def test_a_term_that_is_pinned_at_its_rest_leaves_its_binary_free():
    rows = {"A": [[1, 0], [1, 1]], "row_lower": [1, 1], "integer": [False, True]}
    assert_proves(plm.solve(plm.Problem(["x^2", "3*x"], 0, 1, sense="minimize", **rows)), 1)


@pytest.mark.parametrize(("big", "room"), [(1e17, 1), (1e12, 5e-5), (1e9, 5e-8)])
def test_room_is_not_lost_beside_a_big_m(big, room):
    rows = {"A": [[1, -big, 0], [1, 0, 10]], "b": [room, 20], "integer": [0, 1, 1]}
    curves = [f"(x/{room})^2", "-1e30*x", "0.3*x"]
    problem = plm.Problem(curves, 0, [10 * room, 1, 1], sense="maximize", **rows)
    assert not find_indicators(standard_form(problem))


def test_a_row_that_leaves_room_is_no_switch():
    rows = {"A": [[1, -10]], "b": [1e-7], "integer": [False, True]}
    problem = plm.Problem(["-sqrt(x)", "5*x"], 0, [10, 1], sense="minimize", **rows)
    assert not find_indicators(standard_form(problem))
    assert_proves(plm.solve(problem), -(1e-7**0.5))


@pytest.mark.parametrize(("limit", "is_safe"), [(6, True), (5 - 1e-7, False), (5 + 1e-7, False)])
def test_presolve_is_kept_from_near_ties(limit, is_safe):
    rows = {"A": [[3, 5]], "b": [limit], "integer": True}
    form = standard_form(problem := plm.Problem(["2*x", "3*x"], 0, 1, sense="maximize", **rows))
    model = build_milp(form, SharedLines.alone(Polylines.none()), "auto", (form.lower, form.upper))
    assert is_safe_to_presolve(model) == is_safe
    with forcing(Route.PRESOLVE):
        assert_proves(plm.solve(problem), 3 if limit >= 5 else 2)


@pytest.mark.parametrize("unit", [1, 0.37, 1e6])
def test_presolve_is_kept_from_a_limit_that_a_sum_of_weights_just_misses(unit):
    curves = ["9.1*x", "2*x", "5.4*x", "11.5*x", "2.4*x", "6*x", "-10*x"]
    rows = {"A": unit * np.array([[4, 6, 4, 5, 4, 1, 1]]), "b": [unit * 13.99999998]}
    problem = plm.Problem(curves, 0, [1] * 6 + [3], integer=[1] * 6 + [0], sense="maximize", **rows)
    with forcing(Route.PRESOLVE):
        assert_proves(plm.solve(problem), 26.6)


@pytest.mark.parametrize("gap", [1e-4, 1e-8])
def test_a_tight_tolerance_does_not_cut_off_a_point_between_nearly_whole_rows(gap):
    hair = 3.33797e-7
    A = [
        [2, 2, 9, 9, 7, 7, -1],
        [2 + hair, 2, 22, 22, 23, 23, 0],
        [19, 19, 23, 23, 22, 22 - hair, 0],
    ]
    problem = plm.Problem(
        plm.Curve("c*x", c=[-2, -5, 21, 17, 27, 16, -10]),
        0,
        [1, 6, 1, 1, 4, 3, 0.01],
        A=A,
        row_lower=[37 - hair, 117 + hair, 129 - 4 * hair],
        row_upper=[None, 117 + hair, None],
        integer=[1] * 6 + [0],
        sense="minimize",
    )
    assert plm.solve(problem, gap=gap, time_limit=5).bound <= problem.objective(
        [1, 1, 1, 1, 0, 3, 0.01]
    )
