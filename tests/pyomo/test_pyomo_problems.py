"""`to_problem`, and `compare` on a Pyomo model."""

import math

import pyomo.environ as pyo
import pytest
from pyomo_support import budget, two

import plmodel as plm
from plmodel.pyomo import to_problem


def capped():
    m = two(lambda m: pyo.log(1 + m.a + 2 * m.b) + 7, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.a + 2 * m.b + 3 <= 12)
    return m


def test_the_problem_has_the_models_names_and_limits():
    result = plm.solve(to_problem(capped()))
    assert result.objective == pytest.approx(7 + math.log(10))
    assert list(result.terms.index) == ["a", "b", "a + 2*b", "constant"]
    row = result.rows.loc["cap", ["activity", "upper", "price"]]
    assert row.tolist() == pytest.approx([12, 12, 0.1], rel=1e-4)


def test_scenarios_loosen_what_an_argument_was_bounded_by():
    table = plm.sweep(to_problem(capped()), {"cap": [8, 40, 40], "b.upper": [4, 4, 10]})
    assert table["objective"].tolist() == pytest.approx([7 + math.log(v) for v in (6, 13, 25)])


def test_a_bound_at_which_a_curve_ends_is_derived_for_each_scenario():
    m = two(lambda m: pyo.sqrt(m.a + m.b - 2) + 1 / (m.b - 5) ** 2, (1, 9))
    m.clear_of_pole = pyo.Constraint(expr=m.b - 1 <= 3)
    prepared = plm.Prepared(to_problem(m))
    assert prepared.solve().objective == pytest.approx(1 / 16)
    assert prepared.solve({"a.lower": 5}).objective == pytest.approx(2 + 1 / 16)
    with pytest.raises(plm.InputError, match="'a \\+ b'.*no finite value"):
        prepared.solve({"a.lower": 0})


def test_a_row_that_guards_a_root_is_not_kept_as_a_bound():
    m = two(lambda m: pyo.sqrt(m.a**2 - 1) + m.b)
    m.least = pyo.Constraint(expr=m.a + 2 >= 3)
    prepared = plm.Prepared(to_problem(m))
    assert prepared.solve().objective == pytest.approx(0, abs=1e-6)
    with pytest.raises(plm.InputError, match="'a'.*no finite value"):
        prepared.solve({"least": 2})


def test_files_reports_and_the_milp(tmp_path):
    problem, best = to_problem(capped()), 7 + math.log(10)
    plm.write_problem(problem, tmp_path / "problem")
    again = plm.Prepared(plm.read_problem(tmp_path / "problem"))
    assert again.solve({"cap": 40, "b.upper": 10}).objective == pytest.approx(7 + math.log(25))
    plm.write_result(plm.solve(problem), tmp_path / "report.html")
    milp = plm.build_model(problem, knots=4)
    pyo.SolverFactory("highs").solve(milp)
    assert milp.total() == pytest.approx(best)


def test_a_model_that_is_not_separable_is_refused_by_name():
    m = budget()
    m.area = pyo.Constraint(expr=m.a * m.b <= 3)
    with pytest.raises(plm.InputError, match="constraint 'area' has a product.*SolverFactory"):
        to_problem(m)


@pytest.mark.parametrize(
    "call",
    [
        plm.solve,
        plm.Prepared,
        lambda m: plm.sweep(m, {"cap": [1]}),
        lambda m: plm.build_model(m, knots=2),
        lambda m: plm.with_budget(m, budget=1),
        lambda m: plm.write_problem(m, "unwritten"),
    ],
)
def test_a_call_that_wants_a_problem_says_how_to_get_one(call):
    with pytest.raises(plm.InputError, match="SolverFactory.*to_problem"):
        call(budget())


def test_compare_takes_a_model_and_leaves_its_values():
    m = budget()
    m.a.value = 0.5
    table = plm.compare(m, knots=[2])
    assert table.attrs["objective"] == pytest.approx(5) and (table["loss"] < 0.05).all()
    judged = plm.compare(m, knots=2, methods="optimized", scenarios={"cap": [3, 8]}).attrs["judged"]
    assert judged == ["1", "2"] and (m.a.value, m.b.value) == (0.5, None)


def test_compare_takes_products():
    m = two(lambda m: m.a * m.b, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.a + 2 * m.b <= 5)
    table = plm.compare(m, knots=[1, 7], methods="equal")
    assert table.attrs["objective"] == pytest.approx(25 / 8, rel=1e-4)
    assert table["loss"].tolist() == pytest.approx(1 - table["objective"] * 8 / 25, abs=1e-4)
    assert table["model_objective"][1] == pytest.approx(25 / 8, abs=10 / 256)


def test_compare_speaks_of_the_models_components():
    with pytest.raises(plm.InputError, match="variable 'a' in 'total'"):
        plm.compare(two(lambda m: pyo.sqrt(m.a), (-1, 1)))
