"""On or off and jumps, against closed forms and enumeration, and the format that holds them."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from support import DATA, FORMULATIONS, assert_proves, regional

import plmodel as plm

UNIT = plm.Curve.from_points([40, 100], [800, 1850])
TARIFF = plm.Curve.from_points([0, 0, 10, 10, 20, 20, 30], [0, 20, 20, 35, 35, 70, 70])


def least(curves, lower, upper, total, **options):
    problem = plm.Problem(curves, lower, upper, sense="minimize", **options)
    return plm.with_budget(problem, total=total)


# These are exact with any number of knots.
STRAIGHT = {
    "discount": (
        least(["if(x < 100, 12*x, 9*x)", "10*x", "0"], [0, 0, -99], [150, 150, 0], 95),
        900,
    ),
    "charges": (least(["500 + 2*x", "100 + 6*x", "9*x"], 0, 100, 130, can_be_off=[1, 1, 0]), 970),
    "steps": (least([TARIFF, "3*x"], [None, 0], [None, 30], 25), 50),
    "unit runs": (least([UNIT, "22*x"], [None, 0], [None, 60], 50, can_be_off=[1, 0]), 975),
    "unit is off": (least([UNIT, "22*x"], [None, 0], [None, 60], 30, can_be_off=[1, 0]), 660),
    "trucks": (least(["200*ceil(x/40)", "7*x"], 0, 200, 90), 470),
}


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("name", STRAIGHT)
def test_every_formulation_keeps_gaps_and_jumps(name, formulation):
    problem, optimum = STRAIGHT[name]
    assert_proves(plm.solve(problem, formulation=formulation), optimum)
    fixed = plm.solve(problem, knots=2, formulation=formulation)
    assert (fixed.objective, problem.objective(fixed.x)) == pytest.approx((optimum, optimum))
    model = plm.build_model(problem, knots=1, formulation=formulation, solver="highs")
    pyo.SolverFactory("highs").solve(model)
    assert model.total() == pytest.approx(optimum, rel=1e-5)


def test_the_result_says_which_terms_are_off():
    result = plm.solve(STRAIGHT["unit is off"][0])
    assert result.terms["off"].tolist() == [True, False] and result.to_dict()["off"] == ["x0"]
    assert result.rows["price"].tolist() == pytest.approx([22])
    with pytest.raises(plm.InputError, match="can be off"):
        plm.solve(result.problem, knots=2, formulation="lp")


def test_a_gain_for_being_on_is_kept_at_zero():
    problem = plm.Problem(["5 - x", "x"], 0, 3, can_be_off=True, A=[[1, 1]], b=0, sense="maximize")
    result = plm.solve(problem)
    assert (result.objective, result.terms["off"].tolist()) == (5, [False, True])


def test_minimum_spends_by_prices_against_a_dynamic_programme():
    curves, upper, _ = regional(320)
    lower, total, best = np.round(upper / 3), int(upper.sum() / 6), np.zeros(1)
    for values, low, high in zip(
        curves(np.tile(np.arange(91.0), (320, 1))), lower, upper, strict=True
    ):
        rows = np.full((int(high) + 1, len(best) + int(high)), -np.inf)
        for spend in (0, *range(int(low), int(high) + 1)):
            rows[spend, spend : spend + len(best)] = best + values[spend]
        best = rows.max(axis=0)[: total + 1]
    problem = plm.Problem(curves, lower, upper, integer=True, can_be_off=True, sense="maximize")
    assert_proves(plm.solve(plm.with_budget(problem, total=total)), best[total])


@pytest.mark.parametrize(
    ("curve", "limit", "optimum"),
    [
        ("10*ceil(x/40)", 80, 20),
        ("10*floor(x/40)", 80, 20),
        ("if(x > 0.3, 5, x)", 0.3, 0.3),
        ("if(x >= 0.3, 5, x)", 0.3, 5),
        ("if(x < 50, x, 0)", 80, 50),
    ],
)
def test_a_row_does_not_stretch_over_a_jump(curve, limit, optimum):
    result = plm.solve(plm.Problem(curve, 0, 200, A=[[1]], b=limit, sense="maximize"))
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-8)
    assert plm.Curve(curve)(result.x[0]) == result.objective


@pytest.mark.parametrize(("sense", "value"), [("minimize", 1), ("maximize", 4)])
def test_in_a_table_the_better_value_counts_at_a_jump(sense, value):
    for x, y in (([0, 2, 2, 3], [0, 1, 4, 5]), ([3, 2, 2, 0], [5, 4, 1, 0])):
        problem = plm.Problem(plm.Curve.from_points(x, y), None, None, sense=sense)
        assert [problem.objective(at) for at in (1, 2, 2.5)] == pytest.approx([0.5, value, 4.5])


@pytest.mark.parametrize(
    "options", [{"knots": 3}, {"tolerance": 0.01}, {"knots": 4, "side": "under"}]
)
def test_approximate_keeps_a_jump(options):
    curve = plm.Curve("if(x < 2, x**2, 9 - x) + floor(x/3)")
    line = plm.approximate(curve, 0, 4, **options)
    x = np.r_[np.linspace(0, 4, 4001), np.nextafter([2, 3], 0)]
    assert np.abs(line(x) - curve(x)).max() == pytest.approx(line.max_error, rel=1e-4)
    assert line.max_error < 0.1 and line([2, 3]) == pytest.approx([7, 7])


@pytest.mark.parametrize("formulation", [name for name in FORMULATIONS if name != "sos2"])
def test_add_piecewise_keeps_a_jump(formulation):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(95, 150))
    cost = plm.add_piecewise(
        model, model.x, "if(x < 100, 12*x, 9*x)", knots=0, relation=">=", formulation=formulation
    )
    model.cap = pyo.Constraint(expr=model.x <= 99.9)
    model.cost = pyo.Objective(expr=cost)
    pyo.SolverFactory("highs").solve(model)
    assert model.cost() == pytest.approx(12 * 95)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("floor(1000*x)", "more than 10,000 steps"),
        ("if(x = 1, 1, 2)", "one comparison"),
        ("if(1 < x < 2, 1, 2)", "one comparison"),
        ("x < 3", "one comparison"),
        ("if(x < 1, 2)", "a condition and two values"),
    ],
)
def test_refused_formulas(formula, words):
    with pytest.raises(plm.InputError, match=words):
        plm.solve(plm.Problem(formula, 0, 100, sense="minimize"))


def test_the_new_functions_names_are_still_parameters():
    assert plm.Curve("floor*x + ceil(x)", floor=3)(1.5) == 6.5


def test_a_conflict_names_a_gap():
    result = plm.solve(least("x", [40, 50], [100, 60], 30, can_be_off=True))
    assert result.status == "infeasible" and "'x0' off or from 40 to 100" in result.conflict


def stored_optimum():
    """Enumerate the sample's trucks and tariff, and scan the boiler; the grid takes the rest."""
    boiler = np.r_[0, np.linspace(10, 60, 5001)]
    best = np.inf
    for trucks, (tariff, cost) in itertools.product(range(13), [(0, 0), (5, 10), (10, 80)]):
        grid = 40 - 2 * np.sqrt(boiler) - trucks - tariff
        total = np.where(boiler > 0, 40 + 2 * boiler, 0) + np.where(grid < 20, 9, 8) * grid
        is_clean = boiler / 2 + np.interp(trucks, [0, 8, 12], [0, 4, 40]) <= 30
        best = min(best, total[is_clean].min(initial=np.inf) + cost + 15 * np.ceil(trucks / 4))
    return best


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_stored_sample_of_format_2(name, tmp_path):
    problem = plm.read_problem(DATA / "format_2")
    plm.write_problem(problem, tmp_path / name)
    for own in (problem, plm.read_problem(tmp_path / name)):
        assert_proves(plm.solve(own), stored_optimum())


def test_the_format_is_marked_only_when_needed_and_a_later_one_is_refused(tmp_path):
    for problem, _ in STRAIGHT.values():
        plm.write_problem(problem, tmp_path)
        assert "format,2" in (tmp_path / "settings.csv").read_text()
    plm.write_problem(plm.Problem("sqrt(x)", 0, 9, sense="maximize"), tmp_path)
    assert "format" not in (tmp_path / "settings.csv").read_text()
    (tmp_path / "settings.csv").write_text("setting,value\nsense,maximize\nformat,4\n")
    with pytest.raises(plm.InputError, match="format 4"):
        plm.read_problem(tmp_path)


def test_a_column_that_a_formula_uses_stays_a_parameter(write):
    folder = write(terms="name,expression,lower,upper,can_be_off\na,can_be_off*x,2,3,1")
    assert plm.solve(plm.read_problem(folder, sense="minimize")).objective == 2


def test_a_whole_term_that_may_be_better_on_at_zero_or_off_is_refused():
    rules = {"row_curves": {0: "1 + x**2"}, "row_upper": 9, "can_be_off": True}
    with pytest.raises(plm.InputError, match="x0.*cannot tell"):
        plm.Problem(["3 - x"], 0, 5, sense="maximize", integer=True, **rules)
    assert_proves(plm.solve(plm.Problem(["3 - x"], 0, 5, sense="maximize", **rules)), 3 - 1e-9)


@pytest.mark.parametrize(
    ("curve", "rules"),
    [
        ("if(x > 0, log(x), 0)", {}),
        ("if(x > 0, 1 + x^0.1, 5)", {}),
        ("x", {"row_curves": {0: "if(x > 0, log(x), 0)"}, "row_upper": -30}),
    ],
)
def test_a_curve_whose_best_values_lie_against_an_open_jump_is_refused(curve, rules):
    with pytest.raises(plm.InputError, match="x0.*no best value"):
        plm.solve(plm.Problem([curve], 0, 5, sense="minimize", **rules))


@pytest.mark.parametrize(
    ("curve", "best"), [("sqrt(floor(x)) - x", 3**0.5 - 4), ("(ceil(x) - 2)^2 - x", -2)]
)
def test_a_curve_of_a_step(curve, best):
    result = plm.solve(plm.Problem([curve], 0, 4, sense="minimize"))
    assert result.status == "optimal" and result.objective == pytest.approx(best)
