"""add_piecewise with what a modeller has to hand."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet
from support import FORMULATIONS
from test_add_piecewise import solved

import plmodel as plm
from plmodel.formulations import curve_lines

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COST = plm.Curve.from_points([20, 50, 100], [300, 500, 1200])
STEPS = plm.Curve.from_points([2, 4, 4, 6, 8, 8, 9], [5, 6, 9, 7, 10, 3, 4])


def on(*sets, bounds=(0, 1)):
    model = pyo.ConcreteModel()
    model.x, model.on = pyo.Var(*sets, bounds=bounds), pyo.Var(*sets, domain=pyo.Binary)
    return model


def at_one(model, curves, **options):
    """Return each index's value at x = 1."""
    values = plm.add_piecewise(model, model.x, curves, **options)
    model.x.fix(1)
    solved(model, sum(values.values()))
    return pytest.approx({key: pyo.value(value) for key, value in values.items()})


@pytest.mark.parametrize("formulation", [*FORMULATIONS, "lp"])
@pytest.mark.parametrize("relation", ["==", ">=", "<="])
def test_a_switch_with_jumps_and_every_formulation(formulation, relation):
    if relation == "==" and formulation in ("lp", "convex-runs"):
        return
    sign = -1 if relation == "<=" else 1
    bowl = plm.Curve.from_points([2, 5, 9], sign * np.array([7, 4, 9]))
    line = plm.Curve.from_points([2, 9], [3, 1])
    curves = [bowl if formulation == "lp" else STEPS, line, bowl]
    places = [0, 2, 3.9, 4.1, 7, 8.5, 9]
    model = on(["a", "b", "c"], places, bounds=(0, 9))
    options = {"relation": relation, "formulation": formulation, "active": model.on}
    values = plm.add_piecewise(model, model.x, curves, **options)
    model.at = pyo.Constraint(model.x.index_set(), rule=lambda m, g, x: m.x[g, x] == x)
    truth = {(g, x): curves["abc".index(g)](x) if x else 0 for g, x in values}
    for sense in (1, -1) if relation == "==" else (sign,):
        solver = "scip_direct" if formulation == "sos2" else "highs"
        solved(model, sense * sum(values.values()), solver=solver)
        assert {key: pyo.value(v) for key, v in values.items()} == pytest.approx(truth, abs=1e-5)
        assert all(round(model.on[g, x].value) == (x > 0) for g, x in values)
    model.at.deactivate()
    model.on.fix(0)
    assert solved(model, sum(model.x.values()), pyo.maximize, solver) == pytest.approx(0, abs=1e-6)


def test_switches_of_other_kinds():
    model = on(["a", "b"], [1, 2], bounds=(0, 5))
    model.shut = pyo.Var(["a", "b"], domain=pyo.Binary)
    point = plm.approximate("7 + x", 3, 3, knots=0)
    with pytest.warns(UserWarning, match="held within"):
        plm.add_piecewise(model, model.x, point, active={g: 1 - model.shut[g] for g in "ab"})
    model.shut["a"].fix(1)
    assert solved(model, sum(model.x.values()), pyo.maximize) == pytest.approx(6)
    model.unit, model.run = pyo.Var(bounds=(20, 100)), pyo.Var(domain=pyo.Binary)
    for active, words in ((model.run, "never be off"), (model.unit, "binary"), ("on", "binary")):
        with pytest.raises(plm.InputError, match=f"variable 'unit': .*{words}"):
            plm.add_piecewise(model, model.unit, COST, active=active)
    model.run.fix(1)
    assert solved(model, plm.add_piecewise(model, model.unit, COST, active=model.run)) == 300


def test_a_constant_is_a_fixed_charge():
    model = on(bounds=(0, 10))
    cost = plm.add_piecewise(model, model.x, "30 + x**2", knots=9, relation=">=", active=model.on)
    assert solved(model, cost - 10 * model.x) == pytest.approx(0)
    assert solved(model, cost - 12 * model.x) == pytest.approx(-6)


@pytest.mark.parametrize(("side", "sign"), [("over", 1), ("under", -1)])
def test_a_side_holds(side, sign):
    model = on(range(9), bounds=(0, 8))
    values = plm.add_piecewise(model, model.x, "sin(x)", knots=3, side=side)
    for x in range(9):
        model.x[x].fix(x)
    solved(model, sum(values.values()))
    assert all(sign * (pyo.value(values[x]) - np.sin(x)) > -1e-6 for x in range(9))


K = {3: 300, 1: 1, 2: 20}


@pytest.mark.parametrize("kind", ["series", "dict", "param", "piecewise", "curves", "bounds"])
@pytest.mark.parametrize("key", [int, str, lambda k: ("g", k)])
def test_labels_are_matched(kind, key):
    k = {key(i): value for i, value in K.items()}
    model, options = on(sorted(k)), {"knots": 1}
    model.k = pyo.Param(list(k), initialize=k)
    given = {"dict": k, "param": model.k}.get(kind, pd.Series(k))
    curves = plm.Curve("k*x + c", k=given, c=pd.Series(k).sort_index())
    if kind == "piecewise":
        curves, options = plm.approximate(curves, 0, 1, knots=1), {}
    elif kind == "bounds":
        curves, options = plm.approximate("2*x**2", 0, given, knots=0), {}
    elif kind == "curves":
        curves = {i: f"{2 * value}*x" for i, value in k.items()}
    assert at_one(model, curves, **options) == {i: 2 * value for i, value in k.items()}


def test_one_curve_for_each_generator_or_hour():
    by_unit = {(g, t): k for g, k in (("a", 2), ("b", 5)) for t in K}
    table = plm.Curve.from_points([0, 2], [0, 10])
    for curves in (
        ["2*x", lambda x: 5 * x],
        {"b": table, "spare": "x", "a": plm.approximate("2*x", 0, 1, knots=0)},
        plm.Curve("k*x", k=[2, 5]),
        plm.Curve("k*x", k=pd.Series([2, 5])),
        plm.Curve("k*x", k=pd.Series({"b": 5, "a": 2})),
    ):
        assert at_one(on(["a", "b"], [1, 2, 3]), curves, knots={"a": 1, "b": 2}) == by_unit
    both = plm.Curve("k*x + c", k=K, c=by_unit)
    expected = {(g, t): K[t] + c for (g, t), c in by_unit.items()}
    assert at_one(on(["a", "b"], [1, 2, 3]), both, knots=1) == expected
    model = on([1, 2, 3])
    value = plm.add_piecewise(model, model.x[2], plm.Curve("k*x", k=K), knots=0)
    assert solved(model, value, pyo.maximize) == pytest.approx(20)


def test_row_numbers_are_no_labels():
    curves = plm.Curve("k*x", k=pd.Series([4, 5, 6, 7]))
    assert at_one(on([1, 2, 3, 4]), curves, knots=0) == {1: 4, 2: 5, 3: 6, 4: 7}
    expected = {(0, 0): 4, (0, 1): 5, (1, 0): 6, (1, 1): 7}
    assert at_one(on([0, 1], [0, 1]), curves, knots=0) == expected


def test_what_cannot_be_matched_is_refused():
    unlike = plm.Curve("a*x + b", a=pd.Series({1: 1, 2: 2}), b=pd.Series({5: 1, 6: 2}))
    for model, curves, knots, words in (
        (on([1, 2, 4]), plm.Curve("k*x", k=pd.Series(K)), 1, "nothing is given for the index 4"),
        (on(["a", "b"], [1]), {"a": "x"}, 1, r"index \('b', 1\)"),
        (on([1, 2], [1, 2]), {1: "x", 2: "x"}, 1, "more than one part"),
        (on(["a", "b"], [1, 2]), ["x", "x"], 1, "more than one part"),
        (on([1, 2]), unlike, 1, "unlike labels"),
        (on([1, 2]), [], 1, "0 curves"),
        (on([1, 2]), [(0, 1), (1, 2)], None, "from_points"),
        (on(range(4), bounds=(0, 9)), "x**2", [0, 3, 6, 9], "how many, not where"),
        (on(range(3), bounds=(0, 9)), "x**2", [0, 3, 6, 9], "how many, not where"),
        (on([1, 2, 3]), ["x", "x", "log(x)"], 1, r"variable 'x\[3\]': .*no finite value"),
        (on([1], bounds=(0, 100)), COST, None, "not covered by its points.*active="),
        (on([1]), "x**2", None, "either a number of knots or a tolerance"),
    ):
        with pytest.raises(plm.InputError, match=words):
            plm.add_piecewise(model, model.x, curves, knots=knots)
        assert not list(model.component_objects(pyo.Block))
    with pytest.raises(plm.InputError, match="not a variable"):
        plm.Curve("k*x", k=on([1, 2]).x)


def test_what_may_be_a_mistake_is_warned_of():
    model = on(range(3), bounds=(0, 100))
    model.k = pyo.Param(initialize=2, mutable=True)
    narrow = plm.approximate("x**2", 20, 100, knots=2)
    with pytest.warns(UserWarning, match=r"'x\[0\]' is now held .* 20 to 100.*active="):
        plm.add_piecewise(model, model.x, narrow)
    plm.add_piecewise(model, model.x, narrow, active=model.on)
    with pytest.warns(UserWarning, match="read as counts"):
        plm.add_piecewise(model, model.x, "x**2", knots=[2, 4, 6])
    with pytest.warns(UserWarning, match="taken in order"):
        plm.add_piecewise(model, model.x, pd.Series("x", list("abc")), knots=0)
    with pytest.warns(UserWarning, match="present value"):
        assert plm.Curve("k*x", k=model.k)(3) == 6


def test_a_curve_goes_in_after_discretization():
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.x = pyo.Var(["a"], model.t, bounds=(0, 1))
    with pytest.warns(UserWarning, match="'t' is not discretized"):
        plm.add_piecewise(model.clone(), model.x, "x**2", knots=1)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    assert len(plm.add_piecewise(model, model.x, "x**2", knots=1)) == 5


def test_a_table_is_used_as_it_is_within_the_bounds():
    model = on([1, 2], bounds=lambda _, k: (30, 70) if k == 1 else (None, None))
    values = plm.add_piecewise(model, model.x, COST)
    assert solved(model, values[1] + values[2]) == pytest.approx(COST(30) + 300)
    assert solved(model, values[1] - 10 * model.x[1]) == pytest.approx(0)


def test_equal_curves_are_placed_once(patch):
    sizes = []

    def counting(curve, *bounds, **options):
        sizes.append(len(curve))
        return plm.approximate(curve, *bounds, **options)

    patch(curve_lines, "approximate", counting)
    model = on(range(3), range(240), bounds=(20, 100))
    plm.add_piecewise(model, model.x, COST, knots=1)
    plm.add_piecewise(model, model.x, plm.Curve("k*x**2", k=[1, 2] * 360), tolerance=500)
    assert sizes == [1, 2]


def test_sos2_models_can_be_pickled_and_cloned():
    model = on(["a", "b"], [1], bounds=(0, 9))
    values = plm.add_piecewise(model, model.x, STEPS, formulation="sos2", active=model.on)
    model.total = pyo.Expression(expr=sum(values.values()))
    problem = plm.Problem(["sin(x)", "cos(x)"], 0, 6, sense="maximize")
    built = plm.build_model(problem, knots=3, formulation="sos2")
    for original in (model, built):
        copies = pickle.loads(pickle.dumps(original)), original.clone(), original
        assert len({solved(own, own.total, solver="scip_direct") for own in copies}) == 1
