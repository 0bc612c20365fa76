"""SolverFactory("plmodel"), against Pyomo's own evaluation, closed forms and enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo_models import as_pyomo, difference

import plmodel as plm
from plmodel.curves.formula import Formula
from plmodel.pyomo import true_values
from plmodel.pyomo.reading import read_model

Ending = pyo.TerminationCondition


def solve(model, **options):
    return pyo.SolverFactory("plmodel").solve(model, **options)


def two(objective, bounds=(0, 4), sense=pyo.minimize, domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(bounds=bounds, domain=domain) for _ in "ab")
    m.p = pyo.Param(initialize=2, mutable=True)
    m.total = pyo.Objective(expr=objective(m), sense=sense)
    return m


def budget():
    """The optimum is 5 at (4, 1), and a unit of the budget is worth 1/2."""
    m = two(lambda m: m.p * pyo.sqrt(m.a) + pyo.sqrt(m.b), (0, None), pyo.maximize)
    m.cap = pyo.Constraint(expr=m.a + m.b <= 5)
    return m


FUNCTIONS = [pyo.exp, pyo.log, pyo.log10, pyo.sqrt, pyo.sin, pyo.cos, pyo.tan, pyo.sinh, pyo.cosh]
FUNCTIONS += [pyo.tanh, pyo.asin, pyo.acos, pyo.atan, pyo.asinh, pyo.atanh]
EXPRESSIONS = [
    *(lambda m, f=f: 3 * f(m.a / 2 + 0.1) - f(m.b) for f in FUNCTIONS),
    lambda m: pyo.acosh(1 + m.a) + abs(m.b - 0.5) + 7,
    lambda m: m.a * m.a * (1 - m.a) / (m.p + m.a) - (-m.b) ** 3 + m.p**m.b + m.a**m.a,
    lambda m: -(m.a - 2 * (m.b - pyo.exp(-m.a))) / m.p + m.a ** (m.p - 1) + m.b ** (m.p - 2),
    lambda m: pyo.floor(7 * m.a) - pyo.ceil(3 * m.a + m.b),
    lambda m: pyo.log(1 + m.a + 2 * m.b) * (0.1 * m.a + 0.2 * m.b) + (m.a - m.b) ** 2,
    lambda m: pyo.Expr_if(m.a >= 0.5, m.a**2, -m.a) + pyo.Expr_if(m.p < 1, m.a * m.b, m.b),
    lambda m: pyo.Expr_if(pyo.inequality(0.3, m.a, 0.6), 1, m.a) + pyo.Expr_if(m.b == 0.5, 9, 1),
    lambda m: pyo.Expr_if(m.a > m.b, m.a, m.b) + pyo.Expr_if(m.a + m.b < 1, 0, (m.a + m.b) ** 2),
    lambda m: MaxExpression((m.a, 0.4, m.a**2 + 0.2)) + MinExpression((m.a, 2 * m.b)),
    lambda m: (m.p - 2) * m.a * m.b + m.a,
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_a_translation_has_pyomos_values(expression):
    m = two(expression, (0.05, 0.95))
    m.row = pyo.Constraint(expr=expression(m) <= 3 * m.b + 100)
    reading = read_model(m)
    problem, added = reading.problem, np.array([v is None for v in reading.variables])
    for point in [(0.5, 0.5), *np.random.default_rng(0).uniform(0.05, 0.95, (8, 2))]:
        m.a.value, m.b.value = map(float, point)
        x = np.array([0.0 if v is None else v.value for v in reading.variables])
        defining = problem.A.toarray()[1:]
        x[added] = -(defining @ x) @ defining[:, added]
        assert problem.objective(x) == pytest.approx(m.total(), abs=1e-12)
        assert problem.row_upper[0] - problem._activity(x)[0][0] == pytest.approx(m.row.uslack())


def test_a_problem_survives_the_round_trip():
    problem = plm.Problem(
        ["x**4 - 3*x**2 + x + 2", "max(x, 1)*log1p(x)", "-x"],
        lower=[None, 0, 0],
        upper=[None, 5, 3],
        integer=[False, False, True],
        A=[[0, 1, 1], [1, -1, 0]],
        row_lower=[None, -1],
        row_upper=[6, -1],
        row_curves={0: {0: "x**2 - x"}},
        sense="minimize",
    )
    assert difference(problem) < 1e-14
    assert solve(as_pyomo(problem)).problem.upper_bound == pytest.approx(
        plm.solve(problem).objective, rel=1e-4
    )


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


def test_terms_of_one_shape_are_one_batch():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300), bounds=(0, 1))
    gains = ((k % 5 - 2.5) * pyo.log(1 + k % 2 + (1 + k % 3) * x) + k * x for k, x in m.x.items())
    m.total = pyo.Objective(expr=sum(gains))
    function = read_model(m).problem._function
    assert isinstance(function, Formula) and function.size == 300


def test_deep_and_shared_linear_expressions():
    m = pyo.ConcreteModel()
    m.x, m.stock = pyo.Var(range(3000), bounds=(0, 1)), pyo.Expression(range(80))
    discounted, m.stock[0] = 0, m.x[0]
    for x in m.x.values():
        discounted = 0.999 * discounted + x
    for t in range(1, 80):  # written out, this has 2**79 parts
        m.stock[t] = m.stock[t - 1] + 0.5 * m.stock[t - 1]
    m.total = pyo.Objective(expr=discounted + m.stock[79] / 1.5**79)
    assert read_model(m).problem.objective(np.ones(3000)) == pytest.approx(
        1000 * (1 - 0.999**3000) + 1
    )


def _add(name, component):
    return lambda m: m.add_component(name, component(m))


def _row(expression):
    return _add("odd", lambda m: pyo.Constraint(expr=expression(m)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (_row(lambda m: m.a * m.b <= 1), r"'odd': the product of 'a' and 'b'.*\(a \+ b\)\*\*2"),
        (_row(lambda m: m.a / m.b <= 1), "'odd': the quotient.*multiply through"),
        (_row(lambda m: m.a**m.b <= 1), "'odd': the power"),
        (_row(lambda m: pyo.sqrt(m.a**2 + m.b**2) <= 1), "'odd': the sqrt.*variable of its own"),
        (_row(lambda m: pyo.Expr_if(m.a <= 1, m.b, 0) <= 1), "'odd': the Expr_if.*binary"),
        (_row(lambda m: pyo.Expr_if(m.a, 1, 0) <= 1), "'odd': the condition"),
        (_row(lambda m: m.a / (m.p - 2) <= 1), "'odd': .*(zero|no finite value)"),
        (_row(lambda m: pyo.inequality(m.a, m.b, 3)), "'odd': a limit is not a number"),
        (_row(lambda m: pyo.log(m.a - 1) <= 1), "variable 'a' in 'total', 'odd'"),
        (lambda m: m.a.fix(), "'total': 'a' has no finite value"),
        (lambda m: m.a.fix(-1, skip_validation=True), r"'total': 'sqrt\(a\)' has no finite"),
        (lambda m: m.cap.set_value(m.a**3 >= m.b), "variable 'a' in 'total', 'cap'.*finite bounds"),
        (lambda m: setattr(m.a, "domain", pyo.RangeSet(0, 8, 2)), "domain of 'a'"),
        (lambda m: setattr(m.a, "domain", pyo.Set(initialize=[1, 2, 7])), "domain of 'a'"),
        (_add("odd", lambda m: pyo.Objective(expr=m.a)), "'total' and 'odd' are both active"),
        (_add("odd", lambda m: Disjunction(expr=[[m.a <= 1], [m.b <= 1]])), "odd.*gdp.bigm"),
        (_add("odd", lambda m: pyo.SOSConstraint(rule=lambda m: [m.a, m.b], sos=1)), "'odd'"),
    ],
)
def test_what_cannot_be_translated_is_refused_by_name(change, words):
    m = budget()
    change(m)
    with pytest.raises(plm.InputError, match=words):
        solve(m)


def test_other_refusals():
    m = budget()
    with pytest.raises(plm.InputError, match="did you mean 'gap'"):
        solve(m, options={"gaps": 0.1})
    with pytest.raises(plm.InputError, match="create_instance"):
        solve(pyo.AbstractModel())
    with pytest.raises(plm.InputError, match="'a' has no value"):
        true_values(m)
    m.f = pyo.ExternalFunction(lambda x: x)
    m.odd = pyo.Constraint(expr=m.f(m.a) <= 1)
    with pytest.raises(plm.InputError, match="'odd': 'f'"):
        solve(m)
