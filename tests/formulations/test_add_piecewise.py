import numpy as np
import pyomo.environ as pyo
import pytest

import plmodel as plm

WAVE = plm.approximate("sin(x) + 0.1*x", 1, 9, knots=6)


def solved(model, objective, sense=pyo.minimize, solver="highs"):
    model.del_component("objective")
    model.objective = pyo.Objective(expr=objective, sense=sense)
    pyo.SolverFactory(solver).solve(model)
    return pyo.value(model.objective)


@pytest.mark.parametrize(
    "formulation", ["auto", "incremental", "multiple-choice", "logarithmic", "sos2"]
)
def test_an_equality_holds_both_ways(formulation):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    value = plm.add_piecewise(model, model.x, WAVE, formulation=formulation)
    for x in (1, 2.7, 6.1, 9):
        model.x.fix(x)
        for sense in (pyo.minimize, pyo.maximize):
            solver = "scip_direct" if formulation == "sos2" else "highs"
            assert solved(model, value, sense, solver) == pytest.approx(WAVE(x), abs=1e-6)


@pytest.mark.parametrize(("relation", "sense"), [(">=", pyo.minimize), ("<=", pyo.maximize)])
def test_one_side_is_exact_when_pushed_against(relation, sense):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(3.3, 3.3))
    value = plm.add_piecewise(model, model.x, WAVE, relation=relation)
    assert solved(model, value, sense) == pytest.approx(WAVE(3.3))


def test_an_indexed_variable_with_a_batch_in_a_constraint():
    model = pyo.ConcreteModel()
    model.output = pyo.Var(["a", "b"], [1, 2], bounds=(0, 4))
    bend = np.array([1, 2, 4, 4])
    fuel = plm.add_piecewise(
        model, model.output, plm.families.quadratic(a=bend), knots=399, relation=">="
    )
    model.cap = pyo.Constraint(expr=sum(fuel.values()) <= 8)
    assert all(v.is_continuous() for v in model.component_data_objects(pyo.Var))
    best = solved(model, sum(model.output.values()), pyo.maximize)
    assert best == pytest.approx(np.sqrt(8 * (1 / bend).sum()), rel=1e-4)
    assert pyo.value(fuel["b", 1]) == pytest.approx(4 * model.output["b", 1].value ** 2, abs=1e-3)


def test_two_curves_and_a_fixed_range_on_one_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=lambda _, k: (2, 2 + 2 * k))
    first = plm.add_piecewise(model, model.x, "x**2", knots=1)
    second = model.cost = plm.add_piecewise(model, model.x[1], "-6*x", tolerance=0.1)
    assert solved(model, first[0] + first[1] + second) == pytest.approx(4 + 9 - 18)


def test_mistakes_are_named():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var([1, 2, 3], bounds=(0, 1))
    for arguments, options, words in (
        ((model.x, "x**2"), {"knots": 2}, "variable 'x': it needs both bounds"),
        ((model.x, WAVE), {"formulation": "convex-runs"}, "one side only"),
        ((model.x, WAVE), {"formulation": "lp", "relation": ">="}, "variable 'x': the lp"),
        ((model.y, plm.approximate("x**2", 0, [1, 2], knots=1)), {}, "2 curves for 3 variables"),
        ((model.y, model.x**2), {"knots": 2}, "as a formula"),
        ((model.y, lambda m, x: x), {"knots": 2}, "x alone"),
        ((2 * model.x, WAVE), {}, "Pyomo variable"),
    ):
        with pytest.raises(plm.InputError, match=words):
            plm.add_piecewise(model, *arguments, **options)
    assert not list(model.component_objects(pyo.Block))
