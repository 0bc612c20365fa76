"""SolverFactory("plmodel"), against Pyomo's own evaluation, closed forms and enumeration."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from pyomo_support import budget, solve, two

import plmodel as plm
from plmodel.pyomo.reading import read_model

Ending = pyo.TerminationCondition


def test_results_values_and_duals(capsys):
    m = budget()
    m.loose = pyo.Constraint(expr=m.a**2 <= 100 + m.b)
    m.unused = pyo.Var(initialize=3)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, options={"mipgap": 1e-7})
    pyo.assert_optimal_termination(results)
    assert (m.a.value, m.b.value) == pytest.approx((4, 1), abs=1e-3)
    assert results.problem.lower_bound <= 5 + 1e-9 <= results.problem.upper_bound + 2e-9 < 5 + 1e-6
    assert (m.dual[m.cap], m.dual[m.loose]) == pytest.approx((0.5, 0), abs=1e-3)
    assert m.unused.stale and not m.a.stale
    assert capsys.readouterr().out == ""
    results.write()
    m.p = 1
    solve(m, tee=True, timelimit=30, symbolic_solver_labels=True)
    assert m.total() == pytest.approx(2 * math.sqrt(2.5), rel=1e-4)
    assert "optimal: Proven" in capsys.readouterr().out


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_have_the_signs_of_pyomos_highs(sense):
    m = two(lambda m: sense * (2 * m.a + 3 * m.b), (0, 9), sense)
    m.need = pyo.Constraint(expr=m.a + m.b >= 4)
    m.mix = pyo.Constraint(expr=m.b >= m.a - 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    expected = m.dual[m.need], m.dual[m.mix]
    solve(m)
    assert (m.dual[m.need], m.dual[m.mix]) == pytest.approx(expected)


def test_a_solution_can_be_loaded_later():
    m = budget()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pyo.SolverFactory("plmodel") as solver:
        solver.options["gap"] = 1e-6
        solver.set_options("time_limit=30 solver=highs")
        results = solver.solve(m, load_solutions=False)
    assert solver.available() and m.a.value is None and not m.dual
    m.solutions.load_from(results)
    assert (m.a.value, m.dual[m.cap]) == pytest.approx((4, 0.5), abs=1e-2)


def test_endings_without_a_point():
    def ending(model, **options):
        results = solve(model, **options)
        assert model.a.value is None and not pyo.check_optimal_termination(results)
        return results.solver.termination_condition, results.solver.message

    m = budget()
    m.need = pyo.Constraint(expr=m.a + 2 * m.b >= 11)
    assert ending(m)[0] == Ending.infeasible and "need" in ending(m)[1]
    assert ending(m, timelimit=1e-9)[0] in (Ending.maxTimeLimit, Ending.infeasible)
    m.need.set_value(m.b >= 2)
    m.b.fix(1)
    assert ending(m)[0] == Ending.infeasible and "need" in ending(m)[1]
    m.need.deactivate()
    m.a.bounds = 2, 1
    assert ending(m)[0] == Ending.infeasible
    assert ending(two(lambda m: -m.a, (0, None)))[0] == Ending.unbounded


def test_a_time_limit_and_an_open_gap_are_not_optimal():
    m = two(lambda m: pyo.sin(9 * m.a) + pyo.cos(7 * m.b) + m.a)
    m.row = pyo.Constraint(expr=m.a + m.b == 3)
    assert solve(m, time_limit=1e-9).solver.termination_condition == Ending.maxTimeLimit
    assert solve(m, knots=1).solver.termination_condition == Ending.feasible


def test_blocks_named_expressions_fixed_and_deactivated_parts():
    m = pyo.ConcreteModel()
    m.price = pyo.Var()
    m.price.fix(3)
    m.unit = pyo.Block([1, 2, 3])
    for k, unit in m.unit.items():
        unit.n = pyo.Var(domain=pyo.NonNegativeIntegers)
        unit.gain = pyo.Expression(expr=m.price * pyo.sin(k * unit.n) * pyo.sqrt(unit.n))
        unit.cap = pyo.Constraint(expr=unit.n**2 <= 30)
    m.old = pyo.Block()
    m.old.row = pyo.Constraint(expr=m.unit[1].n * m.unit[2].n <= 0)
    m.old.total = pyo.Objective(expr=m.unit[1].n)
    m.old.deactivate()
    m.row = pyo.Constraint(expr=sum(m.unit[:].n) == 9)
    m.met = pyo.Constraint(expr=0.1 * m.price == 0.3)
    m.total = pyo.Objective(expr=sum(m.unit[:].gain), sense=pyo.maximize)
    solve(m)
    assert m.total() == pytest.approx(
        max(
            sum(3 * math.sin(k * n) * n**0.5 for k, n in enumerate(own, 1))
            for own in itertools.product(range(6), repeat=3)
            if sum(own) == 9
        )
    )
    for unit in m.unit.values():
        unit.n.fix()
    assert solve(m).problem.lower_bound == pytest.approx(m.total())
    m.total.deactivate()
    m.unit[1].n.unfix()
    pyo.assert_optimal_termination(solve(m))


def test_functions_of_affine_expressions():
    m = two(lambda m: 6 * pyo.log(1 + m.a + 2 * m.b) - m.a - 3 * m.b, (0, 3), pyo.maximize)
    solve(m, gap=1e-7)
    assert m.total() == pytest.approx(6 * math.log(4) - 3)
    m = two(lambda m: pyo.sqrt(m.a - m.b) + (m.a - 1) ** 2 + (m.b - 2) ** 2)
    with pytest.raises(plm.InputError, match="argument 'a - b' in 'total'.*no finite value"):
        solve(m)
    m.order = pyo.Constraint(expr=m.b <= m.a)
    solve(m)
    assert m.total() == pytest.approx(0.5, rel=1e-4)


def test_jumps_fall_where_pyomo_puts_them():
    m = two(lambda m: pyo.ceil((m.a - 1) / 3), (0, 60), domain=pyo.Integers)
    problem = read_model(m).problem
    assert [problem.objective([n]) for n in range(60)] == [-((1 - n) // 3) for n in range(60)]
    m = two(lambda m: sum(pyo.Expr_if(x == 0, 0, 5 + k * x) for k, x in ((1, m.a), (2, m.b))))
    m.need = pyo.Constraint(expr=m.a + m.b >= 3)
    solve(m)
    assert (m.a.value, m.b.value, m.total()) == pytest.approx((3, 0, 8))


@pytest.mark.parametrize("limit", [0.7, 1.1, 1.3, 2.3, 2.9])
def test_a_sum_that_ends_on_a_jump_stays_on_its_side(limit, caplog):
    def gain(m):
        return m.a + 9 * m.b - pyo.Expr_if(0.3 * m.a + 0.7 * m.b + 0.1 <= limit, 0, 50)

    m = two(gain, (0.1, 20), pyo.maximize)
    m.mix = pyo.Constraint(expr=m.b <= 0.13 * m.a)
    m.a.setub(9)
    solve(m)
    assert m.total() == pytest.approx(2.17 * (limit - 0.1) / 0.391, rel=1e-4) and not caplog.text
