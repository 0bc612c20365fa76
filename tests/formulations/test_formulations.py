import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from support import FORMULATIONS, assert_feasible

import plmodel as plm
from plmodel.solving.backends import pyomo_route
from plmodel.solving.form.routes import Route, forcing


def zigzags(seed):
    """Random polylines of different lengths under one equality and one two-sided row."""
    random = np.random.default_rng(seed)
    xs = [np.cumsum(random.uniform(0.2, 1, n)) - 1 for n in (2 + seed % 7, 4, 3 + seed % 4)]
    ys = [random.normal(size=len(x)) for x in xs]
    A = random.uniform(-1, 2, (2, 3))
    middle = A @ [x.mean() for x in xs]
    problem = plm.Problem(
        list(map(plm.Curve.from_points, xs, ys)),
        None,
        None,
        A=A,
        row_lower=middle - [0, 0.5],
        row_upper=middle + [0, 0.5],
        sense=("minimize", "maximize")[seed % 2],
    )
    knots = pd.DataFrame(
        {"variable": np.repeat(problem.names, list(map(len, xs))), "x": np.concatenate(xs)}
    )
    return problem, xs, ys, knots


def by_enumeration(problem, xs, ys):
    """Solve a linear programme for every choice of pieces."""
    sign, values, A = 1 if problem.sense == "minimize" else -1, [], problem.A.toarray()
    for choice in itertools.product(*(range(len(x) - 1) for x in xs)):
        x, y = (
            np.array([v[k : k + 2] for v, k in zip(vs, choice, strict=True)]) for vs in (xs, ys)
        )
        slope = np.diff(y)[:, 0] / np.diff(x)[:, 0]
        found = linprog(
            sign * slope,
            np.vstack([A, -A]),
            np.append(problem.row_upper, -problem.row_lower),
            bounds=x,
        )
        if found.success:
            values.append(sign * (y[:, 0] + slope * (found.x - x[:, 0])).sum())
    return sign * min(values)


@pytest.mark.parametrize("seed", range(10))
def test_every_formulation_and_route_equals_enumeration(seed):
    problem, xs, ys, knots = zigzags(seed)
    truth = by_enumeration(problem, xs, ys)
    results = [plm.solve(problem, knots=knots, formulation="sos2", solver="scip")]
    for routes in ([], [Route.WITHOUT_PYOMO]):
        with forcing(*routes):
            results += [plm.solve(problem, knots=knots, formulation=name) for name in FORMULATIONS]
    if seed < 2:
        with forcing(Route.WITHOUT_PYOMO, Route.OWN_PROCESS):
            results.append(plm.solve(problem, knots=knots, formulation="incremental"))
    results += [plm.solve(problem, gap=1e-7, formulation=name) for name in FORMULATIONS]
    for result in results:
        assert_feasible(problem, result.x)
        assert (result.model_objective, result.objective) == pytest.approx((truth, truth), abs=1e-6)


MIXED = plm.Problem(
    ["sqrt(x)", "4*x**3/(8 + x**3)", "0.1*x"],
    0,
    [9, 6, None],
    A=[[1, 1, 1]],
    b=[5],
    sense="maximize",
    names=["radio", "tv [a, b]", "bank"],
    row_names=["budget"],
)


def test_auto_uses_binaries_only_where_needed_and_says_so():
    assert plm.solve(MIXED, knots=4).formulation == "lp (1 term), convex-runs (1 term)"
    concave = plm.build_model(plm.Problem("sqrt(x)", 0, [1, 2], sense="maximize"), knots=5)
    assert all(v.is_continuous() for v in concave.component_data_objects(pyo.Var))


@pytest.mark.parametrize("options", [{"knots": 4}, {}])
def test_lp_is_refused_by_name(options):
    with pytest.raises(plm.InputError, match=r"term 'tv \[a, b\]': the lp formulation"):
        plm.solve(MIXED, formulation="lp", **options)


def test_sos2_is_real_where_the_solver_takes_it():
    model = plm.build_model(MIXED, knots=4, formulation="sos2")
    assert len(list(model.component_data_objects(pyo.SOSConstraint))) == 2
    assert plm.solve(MIXED, knots=4, formulation="sos2", solver="scip").formulation == "sos2"
    assert "binaries" in plm.solve(MIXED, knots=4, formulation="sos2").formulation


@pytest.mark.parametrize("unit", [1, 1e9])
def test_a_built_model_can_be_extended_and_solved(unit):
    def problem(radio_lower):
        curves = [f"sqrt(x/{unit})", f"4*x**3/({8 * unit**3} + x**3)"]
        rows = {"A": [[1, 1], [-1, 0]], "b": [5 * unit, -radio_lower * unit]}
        return plm.Problem(curves, 0, 6 * unit, **rows, sense="maximize", names=["radio", "tv"])

    model = plm.build_model(problem(0), knots=5)
    model.floor = pyo.Constraint(expr=model.x["radio"] >= 3 * unit)
    pyo.SolverFactory("highs").solve(model)
    expected = plm.solve(problem(3), knots=5)
    assert pyo.value(model.objective) == pytest.approx(expected.model_objective)
    assert [model.x[name].value for name in ("radio", "tv")] == pytest.approx(expected.x)


def test_a_missing_solver_says_how_to_get_it(patch):
    patch(pyomo_route, "_is_available", lambda _: False)
    pyomo_route.find_interface.cache_clear()
    with pytest.raises(plm.InputError, match="pip install xpress"):
        plm.solve(MIXED, solver="xpress")
    with pytest.raises(plm.InputError, match="did you mean 'highs'"):
        plm.solve(MIXED, solver="higs")


def test_auto_mixes_a_code_for_many_concave_knots_with_binaries_for_few():
    curves = ["sqrt(x)", plm.Curve.from_points([0, 4, 9], [0, 3, 4])]
    problem = plm.with_budget(plm.Problem(curves, 0, 9, sense="minimize"), total=13)
    result = plm.solve(problem, knots=20)
    assert result.formulation == "convex-runs (1 term), logarithmic (1 term)"
    assert result.objective == pytest.approx(6)
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 9))
    cost = plm.add_piecewise(model, model.x, curves, knots=20, relation=">=")
    model.need = pyo.Constraint(expr=model.x[0] + model.x[1] == 13)
    model.total = pyo.Objective(expr=cost[0] + cost[1])
    pyo.SolverFactory("highs").solve(model)
    assert model.total() == pytest.approx(6, abs=0.01)
