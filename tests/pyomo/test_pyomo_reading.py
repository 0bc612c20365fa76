"""A Pyomo model as a problem, against Pyomo's own evaluation, and what is refused."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo_models import as_pyomo, difference
from pyomo_support import budget, solve, two

import plmodel as plm
from plmodel.curves.kinds.formula import Formula
from plmodel.pyomo import true_values
from plmodel.pyomo.reading import read_model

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


def test_terms_of_one_shape_are_one_batch():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300), bounds=(0, 1))
    gains = ((k % 5 - 2.5) * pyo.log(1 + k % 2 + (1 + k % 3) * x) + k * x for k, x in m.x.items())
    m.total = pyo.Objective(expr=sum(gains))
    function = read_model(m).problem._function
    assert isinstance(function, Formula) and function.size == 300


@pytest.mark.parametrize(
    ("expression", "is_integer"),
    [
        (lambda m: pyo.Expr_if(m.a <= m.b, 1, 0), True),
        (lambda m: pyo.Expr_if(0.5 * m.a + 1.5 * m.b > 7, pyo.log(1 + m.a + 3 * m.b), 0), True),
        (lambda m: pyo.floor((m.a + 6 * m.b) / 49) + pyo.ceil((m.a + 6 * m.b - 1) / 3), True),
        (lambda m: pyo.floor(pyo.sqrt(m.a + m.b)) + pyo.floor((m.p - 2) * m.b + m.a / 2), True),
        (lambda m: pyo.floor(m.a + np.pi * m.b), False),
        (lambda m: pyo.log(1 + m.a + m.b), False),
    ],
)
def test_a_whole_sum_at_a_jump_is_an_integer_column(expression, is_integer):
    m = two(expression, (0, 15), domain=pyo.Integers)
    reading = read_model(m)
    ((column, parts),) = reading.arguments.items()
    assert reading.problem.integer[column] == is_integer
    for m.a.value, m.b.value in itertools.product(range(16), repeat=2):
        x = np.array([0.0 if v is None else v.value for v in reading.variables])
        x[column] = sum(value * x[part] for part, value in parts.items())
        assert reading.problem.objective(x) == pytest.approx(m.total(), abs=1e-12)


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


def with_constants(expression, as_row):
    """Maximize a + b/2, with an expression in the objective or capped. p and z are 1."""
    m = two(lambda m: m.a + m.b / 2, (1, 4), pyo.maximize)
    m.p, m.z = 1, pyo.Var()
    m.z.fix(1)
    m.choice = pyo.Expression(expr=pyo.Expr_if(m.p >= 1, 2, 3))
    if as_row:
        m.first, m.second = (pyo.Constraint(expr=expression(m) <= cap) for cap in (5, 6))
    else:
        m.total.expr -= 0.3 * expression(m)
    return m


@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize(
    "expression",
    [
        lambda m: pyo.Expr_if(m.p >= 1, 2 * m.a, m.a),
        lambda m: pyo.Expr_if(m.z >= 2, m.a * m.b, 4 * m.a),
        lambda m: m.choice * m.a + m.choice,
        lambda m: m.a**m.p + (m.a + m.b) ** m.z + m.b ** (m.p - 1),
        lambda m: 0 * pyo.log(m.b) + 2 * m.a,
        lambda m: (m.p - 1) * pyo.log(m.b) + (m.z - 1) * m.a * m.b + 2 * m.a,
        lambda m: MaxExpression((m.p, 2)) * m.a + MinExpression((m.z, 2)),
        lambda m: pyo.exp(m.b - m.b) + 2 * m.a / (1 + m.b - m.b),
    ],
)
def test_what_is_linear_only_in_value_is_rewritten_for_a_milp_solver(expression, as_row, tmp_path):
    m = with_constants(expression, as_row)
    milp = pyo.TransformationFactory("plmodel.piecewise").create_using(m, knots=3)
    milp.write(str(tmp_path / "model.lp"))
    pyo.SolverFactory("highs").solve(milp)
    values = []
    for m.a.value, m.b.value in itertools.product(np.arange(1, 4.1, 0.25).tolist(), repeat=2):
        values += [m.total()] if not as_row or m.first.uslack() >= 0 else []
    true = true_values(milp)
    assert true.objective == pytest.approx(max(values)) and true.violation < 1e-9


@pytest.mark.parametrize(
    "expression",
    [
        lambda m: (m.p - 1) * (m.a + m.b) + abs(m.p) * m.a + pyo.ceil(m.p) * m.b,
        lambda m: pyo.log(1 + m.z) * m.a + (m.z * m.p) * (m.a - m.b) + m.b / (m.z + 1),
        lambda m: m.a * m.z * m.z + 2**m.z * m.b + abs(m.z) - m.z**2 * m.a,
    ],
)
def test_what_is_linear_as_written_stays(expression):
    m = with_constants(expression, as_row=True)
    assert not read_model(m).nonlinear
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))


def test_a_nonlinear_constraint_with_no_finite_limit_is_left_out_of_a_milp():
    m = two(lambda m: m.a - m.b)
    m.p = float("inf")
    m.idle = pyo.Constraint(expr=m.a * m.b <= m.p)
    milp = pyo.TransformationFactory("plmodel.piecewise").create_using(m, knots=3)
    pyo.SolverFactory("highs").solve(milp)
    assert milp.total() == -4


def _add(name, component):
    return lambda m: m.add_component(name, component(m))


def _row(expression):
    return _add("odd", lambda m: pyo.Constraint(expr=expression(m)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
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
