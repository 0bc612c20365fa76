"""SolverFactory("plmodel"), against Pyomo's own evaluation, closed forms and enumeration."""

import itertools
import math
import operator

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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
            sum(3 * math.sin(k * n) * n**0.5 for k, n in enumerate(counts, 1))
            for counts in itertools.product(range(6), repeat=3)
            if sum(counts) == 9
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


RELATIONS = st.sampled_from([operator.le, operator.lt, operator.ge, operator.gt, operator.eq])


@pytest.mark.parametrize("size", [1e2, 1e6, 1e8])
def test_a_fee_on_a_comparison_of_large_integers_is_paid(size):
    m = two(lambda m: pyo.Expr_if(m.a <= m.b, 100, 0) + (m.a + 2 * m.b) / size, domain=pyo.Integers)
    m.a.bounds, m.b.bounds = (0, size), (0, 3 * size)
    m.need = pyo.Constraint(expr=m.a + m.b >= 2 * size)  # so b >= size >= a
    assert solve(m).problem.upper_bound == pytest.approx(103, rel=1e-4) == m.total()


@settings(max_examples=20)
@given(RELATIONS, st.sampled_from([0.25, 1, 6, 1e7]), st.integers(1, 3), st.integers(-4, 9))
def test_a_comparison_of_integers_against_enumeration(relation, unit, weight, limit):
    def cost(m):
        fee = pyo.Expr_if(relation(unit * m.a, unit * (weight * m.b + limit)), 0, 30)
        return fee + (m.a - 4.3) ** 2 + (m.b - 2.6) ** 2

    m = two(cost, (0, 8), domain=pyo.Integers)
    best = min(m.total() for m.a.value, m.b.value in itertools.product(range(9), repeat=2))
    pyo.assert_optimal_termination(solve(m))
    assert m.total() == pytest.approx(best)


@settings(max_examples=40)
@given(
    RELATIONS,
    st.sampled_from([1e-3, 1, 1e3, 1e6, 1e9]),
    st.tuples(*[st.sampled_from([0.1, 0.3, 0.7, 1.1, 3])] * 2),
    st.booleans(),
)
def test_pyomo_finds_a_comparison_on_the_side_that_was_reported(relation, size, weights, in_row):
    """Without the fee the best point is on the wrong side, so the optimum is on the jump."""
    (p, q), m = weights, two(lambda m: 0, (0, 99 * size))
    start = 0.7 if relation in (operator.ge, operator.gt) else 1.3
    fee = pyo.Expr_if(relation(p * m.a + 0.1 * size, q * m.b), 0, 100)
    m.total.expr = 1 + (p * m.a / size - start + 0.1) ** 2 + (q * m.b / size - 1) ** 2
    if in_row:
        m.free = pyo.Constraint(expr=fee <= 1)
    else:
        m.total.expr += fee
    pyo.assert_optimal_termination(solve(m))
    assert fee() == 0 and m.total() == pytest.approx(1 + 0.3**2 / 2, rel=2e-4)


@pytest.mark.parametrize("size", [1e-3, 1, 1e9])
def test_a_chain_of_equalities_holds_in_pyomos_arithmetic(size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 9 * size))
    parts = [weight * m.x[k] for k, weight in enumerate([0.3, 0.7, 1.1, 3])]
    fees = sum(pyo.Expr_if(parts[k] == parts[k + 1], 0, 100) for k in (0, 2, 1))
    m.total = pyo.Objective(expr=fees + sum((p / size - k / 3) ** 2 for k, p in enumerate(parts)))
    results = solve(m, load_solutions=False)
    assert m.x[0].value is None
    pyo.assert_optimal_termination(results)
    m.solutions.load_from(results)
    assert fees() == 0 and m.total() == pytest.approx(5 / 9, rel=2e-4)


@pytest.mark.parametrize("in_row", [False, True])
def test_a_side_that_pyomo_cannot_be_brought_to_is_not_optimal(in_row, caplog):
    """In floating point 0.1*3 is not 0.3, and whole numbers cannot be moved."""
    m = two(lambda m: m.a + m.b, (1, 4), domain=pyo.Integers)
    fee = pyo.Expr_if(0.1 * m.a == 0.3 * m.b, 0, 100)
    m.far = pyo.Constraint(expr=1e9 * m.a + m.b <= 1e10)
    if in_row:
        m.free = pyo.Constraint(expr=fee <= 1)
    else:
        m.total.expr += fee
    results = solve(m)
    assert "on a jump in " + ("constraint 'free'" if in_row else "the objective") in caplog.text
    assert results.solver.termination_condition == (Ending.other if in_row else Ending.feasible)
    assert results.problem.upper_bound == (math.inf if in_row else m.total())


def test_a_jump_that_pyomo_cannot_evaluate_is_not_taken_for_crossed():
    m = two(lambda m: pyo.ceil(m.a + (m.p - 2) * pyo.log(m.b)) - 0.9 * m.a, (0.5, 4))
    pyo.assert_optimal_termination(solve(m))
    assert m.a.value == 1 and m.b.value is None


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("size", [1e5, 1e6, 1e8])
def test_a_fee_on_a_comparison_that_always_holds_is_paid(size, domain):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=(0, k * size), domain=domain) for k in (1, 3))
    m.need = pyo.Constraint(expr=m.x + m.y >= 2 * size)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x <= m.y, 100, 0) + (m.x + 2 * m.y) / size)
    results = solve(m)
    pyo.assert_optimal_termination(results)
    assert [m.cost(), results.problem.lower_bound] == pytest.approx([103, 103], rel=1e-4)
