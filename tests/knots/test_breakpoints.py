"""Knots in linopy and gurobipy. One that is absent is skipped."""

import numpy as np
import pandas as pd
import pytest

import plmodel as plm

pytestmark = pytest.mark.filterwarnings("ignore:piecewise. add_piecewise_formulation is a new API")

K = np.array([1.0, 9.0, 4.0])
PLANTS = pd.Index(["c", "a", "b"], name="plant")
DEMAND, TOLERANCE = 5.0, 0.05
# A formula, how its value is bounded, and whether HiGHS needs linopy to rewrite SOS sets.
CASES = [
    ("k*x**2", ">=", False),
    ("k*x**2", "==", False),
    ("k*sqrt(x)", "<=", False),
    ("k*x**3/(8 + x**3)", "<=", False),
    ("k*sqrt(x) + if(x > 2, 3, 0)", ">=", False),
    ("if(x > 0, 3 + k*sqrt(x), 0)", "==", False),
    ("if(x > 0, 3 + k*sqrt(x), 0)", "<=", False),
    ("k*x**2 + if(x < 4, 0, 3)", ">=", False),
    ("k*ceil(x/1.5)", ">=", True),
    ("sin(k*x/3)", "==", True),
]


def best_on_a_grid(formula, sign):
    """Return the best sum of the three true curves whose x add up to the demand."""
    grid = np.append(1e-9, np.arange(401) / 100)
    x = np.array([*np.meshgrid(grid, grid), DEMAND - np.add.outer(grid, grid)]).reshape(3, -1)
    totals = plm.Curve(formula, k=K)(x[:, (x[2] >= 0) & (x[2] <= 4)]).sum(axis=0)
    return totals.max() if sign == "<=" else totals.min()


def by_linopy(line, sign, semantics="v1", **options):
    linopy = pytest.importorskip("linopy")
    with linopy.options:
        linopy.options["semantics"] = semantics
        model, name = linopy.Model(), line.labels.name
        x, y = (model.add_variables(coords=[line.labels], name=n) for n in "xy")
        xs, ys = (linopy.breakpoints(table, dim=name) for table in line.breakpoints())
        model.add_piecewise_formulation((y, ys, sign), (x, xs), mask=xs.notnull())
        model.add_constraints(x.sum() == DEMAND)
        model.add_objective(y.sum(), sense="max" if sign == "<=" else "min")
        assert model.solve("highs", output_flag=False, **options) == ("ok", "optimal")
        return model.objective.value, x.solution.to_pandas()


def lines(formula, labels=PLANTS):
    return plm.approximate(plm.Curve(formula, k=pd.Series(K, labels)), 0, 4, tolerance=TOLERANCE)


def test_short_rows_end_in_nan():
    line = plm.approximate("x**2", 0, {"a": 3, "b": 2, "c": 0}, knots={"a": 2, "b": 0, "c": 1})
    x, y = line.breakpoints()
    expected = np.array([[0, 1, 2, 3], [0, 2, np.nan, np.nan], [0, np.nan, np.nan, np.nan]])
    pd.testing.assert_frame_equal(x, pd.DataFrame(expected, list("abc")))
    pd.testing.assert_frame_equal(y, x**2)
    assert [part.tolist() for part in line["b"].breakpoints()] == [[0, 2], [0, 4]]


def test_a_jump_at_an_end_gets_a_knot_inside_it():
    line = plm.approximate("x + if(x > 0, 1, 0) + if(x > 1, 1, 0) + floor(x/3)", 0, 3, knots=0)
    before, (x, y) = line.x.copy(), line.breakpoints()
    assert x.tolist() == pytest.approx([0, 0, 0, 1, 1, 3, 3, 3], rel=0, abs=1e-14)
    assert y.tolist() == pytest.approx([0, 0.25, 1, 2, 3, 5, 5.75, 6])
    assert (np.diff(x) > 0).all() and (line.x == before).all()


@pytest.mark.filterwarnings("ignore:Variable 'pwl.* has absent slots")
@pytest.mark.parametrize("semantics", ["legacy", "v1"])
@pytest.mark.parametrize(("formula", "sign", "needs_sos"), CASES)
def test_linopy_finds_the_optimum(formula, sign, needs_sos, semantics):
    value, _ = by_linopy(lines(formula), sign, semantics, reformulate_sos=needs_sos)
    assert value == pytest.approx(best_on_a_grid(formula, sign), abs=3 * TOLERANCE)


@pytest.mark.parametrize("labels", [[2, 0, 1], [2040, 2030, 2035], ["c", "a", "b"]])
def test_linopy_gives_each_label_its_own_curve(labels):
    _, x = by_linopy(lines("k*x**2", pd.Index(labels, name="unit")), ">=")
    assert x[labels].tolist() == pytest.approx(DEMAND / K / (1 / K).sum(), abs=0.25)


def test_linopy_takes_a_large_fixed_charge():
    value, _ = by_linopy(lines("if(x > 0, 1e7 + k*x, 0)"), "<=", mip_rel_gap=0)
    assert value - 3e7 == pytest.approx(9 * 4 + 4 * 1)


def test_linopy_takes_a_range_of_no_length():
    line = plm.approximate("x**2", 1, pd.Series([1, 5, 1], PLANTS), knots=3)
    assert by_linopy(line, ">=", reformulate_sos=True)[0] == pytest.approx(1 + 9 + 1)


@pytest.mark.parametrize(("formula", "sign"), [case[:2] for case in CASES])
def test_gurobi_finds_the_optimum(formula, sign):
    gp = pytest.importorskip("gurobipy")
    line = lines(formula)
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        x, y = model.addVars(line.labels, ub=4), model.addVars(line.labels, lb=-np.inf)
        for label, curve in zip(line.labels, line, strict=True):
            model.addGenConstrPWL(x[label], y[label], curve.x, curve.y)
        model.addConstr(x.sum() == DEMAND)
        model.setObjective(y.sum(), gp.GRB.MAXIMIZE if sign == "<=" else gp.GRB.MINIMIZE)
        model.optimize()
        assert model.ObjVal == pytest.approx(best_on_a_grid(formula, sign), abs=3 * TOLERANCE)
