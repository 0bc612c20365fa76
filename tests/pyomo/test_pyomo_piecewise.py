"""TransformationFactory("plmodel.piecewise"), against grids, enumeration and closed forms."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import plmodel as plm
from plmodel.pyomo import true_values

PIECEWISE = pyo.TransformationFactory("plmodel.piecewise")


def solved(model, **options):
    copy = PIECEWISE.create_using(model, **options)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(copy))
    return copy


def model_objective(model):
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def binaries(model):
    return sum(v.is_integer() for v in model.component_data_objects(pyo.Var))


def gain(a, b, f):
    return a + f.sin(2 * a) + b**3 / (1 + b**3)


def loads(a, b, f):
    return a**2 - 2 * f.sqrt(b), f.exp(a / 2) + f.cos(3 * b) + f.log(1 + a + 2 * b)


def wavy():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    m.total = pyo.Objective(expr=gain(m.a, m.b, pyo), sense=pyo.maximize)
    m.first = pyo.Constraint(expr=(-1, loads(m.a, m.b, pyo)[0], 6))
    m.second = pyo.Constraint(expr=loads(m.a, m.b, pyo)[1] <= 4)
    m.cap = pyo.Constraint(expr=m.a + m.b <= 5)
    return m


def wavy_optimum():
    a, b = np.meshgrid(np.linspace(0, 4, 801), np.linspace(0, 5, 1001))
    first, second = loads(a, b, np)
    return gain(a, b, np)[(first >= -1) & (first <= 6) & (second <= 4) & (a + b <= 5)].max()


@pytest.mark.parametrize("size", [{"knots": 5}, {"tolerance": 0.2}])
def test_the_modes_bracket_the_optimum(size):
    best = wavy_optimum()
    assert best <= model_objective(solved(wavy(), mode="relaxed", **size)) < best + 0.8
    inner = true_values(solved(wavy(), mode="restricted", **size))
    assert inner.violation < 1e-7 and best - 0.8 < inner.objective < best + 0.01


@pytest.mark.parametrize(
    ("size", "is_alone"), [({"knots": 2}, True), ({"knots": 2}, False), ({"tolerance": 0.2}, False)]
)
@pytest.mark.parametrize("mode", ["relaxed", "restricted"])
def test_a_side_holds_everywhere(mode, size, is_alone):
    """Many copies of one row are each held at their own x, and their room is measured."""

    def curve(x, f):
        return f.sin(2 * x) + 3 * f.exp(-200 * (x - 1.3) ** 2) + f.floor(x / 2)

    at = np.append(np.linspace(0.003, 3, 8), [1.27, 1.3, 2.001])
    m = pyo.ConcreteModel()
    m.x, m.top, m.low = pyo.Var(at, bounds=(0, 3)), pyo.Var(at), pyo.Var(at)
    m.over = pyo.Constraint(at, rule=lambda m, k: 2 * curve(m.x[k], pyo) <= m.top[k])
    m.under = pyo.Constraint(at, rule=lambda m, k: -pyo.sqrt(m.x[k]) <= -m.low[k])
    m.total = pyo.Objective(expr=sum(m.top.values()) - int(not is_alone) * sum(m.low.values()))
    if is_alone:
        m.under.deactivate()
    PIECEWISE.apply_to(m, mode=mode, **size)
    for k in at:
        m.x[k].fix(k)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    room = [m.top[k].value - 2 * curve(k, np) for k in at]
    room += [] if is_alone else [math.sqrt(k) - m.low[k].value for k in at]
    room = np.array(room) * (1 if mode == "restricted" else -1)
    assert room.min() > -1e-7 and room.max() < size.get("tolerance", np.inf) + 1e-7


def test_the_formulations_agree():
    names = ["auto", "incremental", "multiple-choice", "logarithmic"]
    values = [
        model_objective(solved(wavy(), knots=4, method="equal", formulation=name)) for name in names
    ]
    assert values == pytest.approx([values[0]] * len(names), rel=1e-4)
    assert PIECEWISE.create_using(
        circle(), knots=4, formulation="sos2"
    ).plmodel_piecewise.neighbours
    with pytest.raises(plm.InputError, match="variable 'a' in 'ring'.*lp formulation"):
        PIECEWISE.apply_to(circle(), knots=4, formulation="lp")


def circle():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.ring = pyo.Constraint(expr=m.a**2 + m.b**2 == 25)
    m.total = pyo.Objective(expr=3 * m.a + 4 * m.b + 1)
    return m


def test_an_equality_is_relaxed_on_both_sides_and_cannot_be_restricted():
    m = circle()
    with pytest.raises(plm.InputError, match="'ring' is a nonlinear equality"):
        PIECEWISE.apply_to(m, knots=4, mode="restricted")
    assert m.ring.active and m.component("plmodel_piecewise") is None
    assert -26 < model_objective(solved(m, knots=6, mode="relaxed")) <= -24
    near = solved(m, tolerance=0.05)
    true = true_values(near)
    assert true.constraint is near.ring and near.total.active and not near.ring.active
    assert true.violation == pytest.approx(abs(near.a.value**2 + near.b.value**2 - 25))
    assert 0 < true.violation <= 0.1 and true.objective == pytest.approx(-24, abs=0.06)


def test_curves_of_a_variable_share_binaries_and_convex_ones_need_none():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.total = pyo.Objective(expr=pyo.exp(-m.x))
    m.rows = pyo.Constraint([2, 3, 4], rule=lambda m, p: m.x**p <= 50)
    assert binaries(PIECEWISE.create_using(m, knots=5)) == 0
    m.more = pyo.Constraint([0.3, 0.5], rule=lambda m, p: m.x**p <= 9)
    assert binaries(PIECEWISE.create_using(m, knots=5)) == 5


def test_knots_go_where_the_rows_and_the_objective_leave_room():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1e6))
    m.cap = pyo.Constraint(expr=m.x[1] + m.x[2] <= 5)
    m.total = pyo.Objective(expr=2 * pyo.sqrt(m.x[1]) + pyo.sqrt(m.x[2]), sense=pyo.maximize)
    assert true_values(solved(m, knots=8)).objective == pytest.approx(5, rel=5e-3)
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.total = pyo.Objective(expr=m.x**4 - 4 * m.x**3)
    assert -40 < model_objective(solved(m, knots=8, mode="relaxed")) <= -27 + 1e-9


@pytest.mark.parametrize("mode", ["approximated", "relaxed", "restricted"])
def test_few_whole_values_are_exact(mode):
    m = pyo.ConcreteModel()
    m.n = pyo.Var([1, 2], domain=pyo.Integers, bounds=(0, 5))
    m.held = pyo.Var(bounds=(2, 2))
    m.row = pyo.Constraint(expr=m.n[1] ** 2 + m.n[2] ** 3 <= 24)
    m.total = pyo.Objective(expr=sum(pyo.sin(k * n) - n for k, n in m.n.items()) + m.held**2)
    points = [(a, b) for a, b in itertools.product(range(6), repeat=2) if a**2 + b**3 <= 24]
    best = min(math.sin(a) - a + math.sin(2 * b) - b + 4 for a, b in points)
    done = solved(m, knots=4, mode=mode)
    assert (model_objective(done), true_values(done).objective) == pytest.approx((best, best))


def test_a_jump_is_kept_on_the_right_side():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 30))
    m.row = pyo.Constraint(expr=pyo.Expr_if(m.x < 10.1, m.x, 50 + m.x) <= 20)
    m.total = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert model_objective(solved(m, knots=0, mode="relaxed")) == pytest.approx(10.1, abs=1e-12)
    for mode in ("approximated", "restricted"):
        true = true_values(solved(m, knots=0, mode=mode))
        assert true.violation == 0 and 10.099 < true.objective < 10.1


def test_a_restriction_keeps_whole_loads_that_end_on_a_jump():
    m = pyo.ConcreteModel()
    m.n = pyo.Var([1, 2], domain=pyo.Integers, bounds=(0, 7))
    m.trucks = pyo.Constraint(expr=pyo.ceil((m.n[1] + m.n[2]) / 3) <= 3)
    m.total = pyo.Objective(expr=2 * m.n[1] + m.n[2], sense=pyo.maximize)
    assert true_values(solved(m, knots=0, mode="restricted"))[:2] == (16, 0)


def test_a_linear_model_is_left_alone_and_a_second_pass_adds_nothing():
    m = wavy()
    PIECEWISE.apply_to(m, knots=2, method="equal")
    size = m.nconstraints()
    PIECEWISE.apply_to(m, knots=2)
    assert m.nconstraints() == size and m.cap.active


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either"),
        ({"knots": 2, "tolerance": 1}, "either"),
        ({"knots": [0, 1, 2]}, "one number"),
        ({"knots": -1}, "whole number"),
        ({"tolerance": 0}, "above zero"),
        ({"knots": 2, "mode": "exact"}, "mode must be one of"),
        ({"knot": 2}, "did you mean 'knots'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(plm.InputError, match=words):
        PIECEWISE.apply_to(wavy(), **options)


@pytest.mark.parametrize(("level", "optimum"), [(1, 10_000), (2, 5000)])
def test_an_open_range_is_closed_with_the_ordered_sets_in_mind(level, optimum, tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, None))
    m.cost = pyo.Objective(expr=sum(x**2 for x in m.x.values()))
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= 100)
    m.few = pyo.SOSConstraint(var=m.x, sos=level)
    PIECEWISE.create_using(m, knots=16, mode="relaxed").write(str(tmp_path / "m.lp"))
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "m.lp"))
    scip.optimize()
    assert 0.95 * optimum < scip.getObjVal() <= optimum


def test_a_variables_curves_get_the_knots_that_a_solve_gives_them():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.cost = pyo.Objective(expr=pyo.exp(-m.x))
    m.cap = pyo.Constraint(expr=pyo.exp(m.x - 9) <= 5)
    copy = PIECEWISE.create_using(m, knots=3, formulation="sos2")
    tie = generate_standard_repn(copy.plmodel_piecewise.on_knots["x"].body)
    rows = {"row_curves": {0: {0: "exp(x - 9)"}}, "b": [5]}
    knots = plm.solve(plm.Problem("exp(-x)", 0, 10, **rows, sense="minimize"), knots=3).knots["x"]
    assert sorted(np.abs(tie.linear_coefs) * 10**0.5) == pytest.approx(sorted([1, *knots[1:]]))
    assert knots[1] < 3 and knots[3] > 7  # where each curve bends, and not all in between


@pytest.mark.parametrize(("mode", "most"), [("restricted", 1e-7), ("relaxed", 0.1 + 1e-7)])
def test_knots_that_two_sides_all_but_share_hide_no_turn(mode, most):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(-99, 99))
    m.cost = pyo.Objective(expr=m.y)
    m.band = pyo.Constraint(expr=(-0.5, -((m.x - 1) ** 3) / 3 - m.y, 0))
    copy = PIECEWISE.create_using(m, mode=mode, tolerance=0.1)
    for x in np.linspace(0.3, 4.8, 10):
        copy.x.fix(x)
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(copy))
        assert true_values(copy).violation <= most
