"""Products, ratios and nested functions, against closed forms, enumeration and Pyomo's values."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.gdp import Disjunction
from pyomo_support import solve

import plmodel as plm
from plmodel.pyomo import true_values
from plmodel.pyomo.reading import read_model
from plmodel.solving.form.conversion import as_columns, standard_form

FREE, POSITIVE, TEN, ACROSS, BINARY = (None, None), (0, None), (0, 10), (-3, 3), (0, 1, "whole")
FAR = (1e6, 1e6 + 3)


def model(objective, rows, *ranges):
    """Minimize. A range of three items is an integer's."""
    m = pyo.ConcreteModel()
    variables = [pyo.Var(bounds=r[:2], domain=pyo.Integers if r[2:] else pyo.Reals) for r in ranges]
    for name, variable in zip("xyz", variables, strict=False):
        m.add_component(name, variable)
    m.cost, m.rows = pyo.Objective(expr=objective(*variables)), pyo.ConstraintList()
    for row in rows(*variables) if rows else ():
        m.rows.add(row)
    return m


def assert_solved(m, optimum, **options):
    results = solve(m, timelimit=60, **options)
    pyo.assert_optimal_termination(results)
    true, slack = true_values(m), 1e-7 * abs(optimum) or 1e-9
    assert optimum - slack <= true.objective <= optimum + 1e-4 * abs(optimum) + slack
    assert results.problem.lower_bound <= optimum + slack
    assert true.violation <= 1e-7 * max(abs(v.value) for v in m.component_data_objects(pyo.Var))


CLOSED_FORMS = {
    "area": (-25, lambda x, y: -x * y, lambda x, y: [x + y <= 10], POSITIVE, POSITIVE),
    "tiny area": (-25e-14, lambda x, y: -x * y, lambda x, y: [x + y <= 1e-6], POSITIVE, POSITIVE),
    "huge area": (-25e16, lambda x, y: -x * y, lambda x, y: [x + y <= 1e9], POSITIVE, POSITIVE),
    "bounded by the cutoff": (4, lambda x, y: x + y, lambda x, y: [x * y >= 4], POSITIVE, POSITIVE),
    "across zero": (-2.25, lambda x, y: x * y, lambda x, y: [x - y == 3], ACROSS, ACROSS),
    "far from zero": (
        *(2, lambda x, y: x + y - 2e6, lambda x, y: [(x - 1e6) * (y - 1e6) >= 1], FAR, FAR),
    ),
    "far and open": (
        *(2, lambda x, y: x + y - 2e5, lambda x, y: [(x - 1e5) * (y - 1e5) >= 1]),
        *[(1e5, None)] * 2,
    ),
    "far and convex": (
        -1 / 3,
        lambda x, y: (x - 3e4) ** 2 + (y - 3e4) ** 2 + (x - 3e4) * (y - 3e4) + (x - 3e4),
        *(None, FREE, FREE),
    ),
    "complementary": (
        *(1, lambda x, y: (x - 1) ** 2 + (y - 1) ** 2, lambda x, y: [x * y == 0], FREE, FREE),
    ),
    "box": (
        *(-1000, lambda x, y, z: -x * y * z, lambda x, y, z: [x * y + y * z + x * z <= 300]),
        *[(1, None)] * 3,
    ),
    "volume": (
        *(6, lambda x, y, z: x + y + z - 18, lambda x, y, z: [(x - 17) * y * (z - 1) == 8]),
        *((17, None), POSITIVE, (1, None)),
    ),
    "factors": (
        200,
        lambda x, y: x + y,
        lambda x, y: [x * y == 97 * 103],
        *[(2, 9991, "whole")] * 2,
    ),
    "whole equality": (
        *(292, lambda x, y: -2 * x * y, lambda x, y: [3.25 * y - 3.75 * x - 0.5 * x * y == 317.75]),
        *((-40, 60, "whole"), (1, 90, "whole")),
    ),
    "ratio": (0.1, lambda x, y: x / y, None, (1, 2), TEN),
    "negative divisor": (-2, lambda x, y: (x + 1) / (y - 4), None, (0, 1), ACROSS),
    "share": (-1, lambda x, y: -x / (x + y), lambda x, y: [x + y <= 3], TEN, TEN),
    "power": (math.exp(-1 / math.e), lambda x, y: x**y, lambda x, y: [x == y], (0.1, 2), (0.1, 2)),
    "Cobb-Douglas": (
        *(
            -(3**0.3) * 7**0.7,
            lambda x, y: -(x**0.3) * y**0.7,
            lambda x, y: [x + y <= 10],
            TEN,
            TEN,
        ),
    ),
    "norm": (0.5**0.5, lambda x, y: pyo.sqrt(x**2 + y**2), lambda x, y: [x + y >= 1], FREE, FREE),
    "norm at zero": (0, lambda x, y: pyo.sqrt(x**2 + y**2), None, ACROSS, ACROSS),
    "edge of a root": (
        -(2**0.5),
        lambda x, y: x + y + (1 - x**2 - y**2) ** 0.5,
        None,
        ACROSS,
        ACROSS,
    ),
    "log": (-math.log(25), lambda x, y: -pyo.log(x * y), lambda x, y: [x + y <= 10], TEN, TEN),
    "valley": (0, lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, None, FREE, FREE),
    "wave": (-1, lambda x, y: pyo.sin(x * y), None, ACROSS, ACROSS),
    "choice": (-2, lambda x, y: pyo.Expr_if(x <= 1, y, x - y), None, (0, 3), (0, 3)),
    "greater": (
        *(
            0.25,
            lambda x, y: MaxExpression((x**2, y**2)),
            lambda x, y: [x + y == 1],
            ACROSS,
            ACROSS,
        ),
    ),
    "steps": (
        -3,
        lambda x, y: -pyo.floor(x * y / 3),
        lambda x, y: [x + y <= 6],
        *[(0, 6, "w")] * 2,
    ),
    "on": (-4, lambda z, x: z * (5 + x**2 - 6 * x), None, BINARY, (1, 8)),
    "off": (-4, lambda z, x: (1 - z) * (5 + x**2 - 6 * x) + z, None, BINARY, (-2, 8)),
    "on, and free": (-4, lambda z, x: z * (5 + x**2 - 6 * x), None, BINARY, FREE),
    "whole bounds": (0, lambda z, x: z * (100 / x), lambda z, x: [x <= 2 + 3 * z], BINARY, (2, 5)),
    "huge when off": (
        *(40, lambda z, x: x, lambda z, x: [z * pyo.exp(40 - x) <= 1, z >= 1], BINARY, (0, 50)),
    ),
    "huge where held": (
        *(2, lambda z, x: z * (1 / (x + 1e-12) + x) + 2.2 * (1 - z), lambda z, x: [x <= 5 * z]),
        *(BINARY, (0, 5)),
    ),
    "safe divisor": (
        *(1, lambda z, x, y: 1 + z * ((x + 1) / (y + 1 - z))),
        *(lambda z, x, y: [x <= 4 * z, y <= 4 * z, y >= z], BINARY, TEN, TEN),
    ),
    "discount": (
        *(180, lambda x, y: pyo.Expr_if(x * y >= 200, 0.9 * x * y, x * y)),
        *(lambda x, y: [x * y >= 190], (1, 20), (0, 30)),
    ),
    "whole product": (
        *(1, lambda x, y: pyo.Expr_if(x * y > 6, 0, 5) + pyo.Expr_if(x * y < 7, 0, 1), None),
        *[(0, 3, "whole")] * 2,
    ),
    "an open side that no point reaches": (
        *(-1, lambda z, x, y: -pyo.ceil(z * x + (1 - z) * y), None, BINARY, (-2, 0), BINARY),
    ),
    "any order": (-3, lambda x, y, z: x * y * z - y * z * x + x, None, ACROSS, ACROSS, ACROSS),
    "no value at 0": (
        2,
        lambda z, x: z * (1 / x + x),
        lambda z, x: [z >= 1, x >= 0.1],
        BINARY,
        TEN,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    optimum, *parts = CLOSED_FORMS[name]
    assert_solved(model(*parts), optimum)


@pytest.mark.parametrize("name", ["area", "across zero", "ratio", "on"])
def test_a_named_formulation_gives_the_same(name):
    optimum, *parts = CLOSED_FORMS[name]
    assert_solved(model(*parts), optimum, formulation="incremental")


@pytest.mark.parametrize(
    ("objective", "price"),
    [
        (lambda x, y: -x * y, -5),
        (lambda x, y: -pyo.sqrt(x * y), -0.5),  # it has a saddle wherever a factor is 0
        (lambda x, y: -pyo.log(x * y), -0.2),
    ],
)
def test_prices(objective, price):
    m = model(objective, lambda x, y: [x + y <= 10], POSITIVE, POSITIVE)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert dict(m.dual) == {m.rows[1]: pytest.approx(price, rel=1e-3)}


@pytest.mark.parametrize(
    ("objective", "ranges", "words"),
    [
        (lambda x, y: x * y, [(0, 1), FREE], "variable 'y' in 'cost': a factor needs finite"),
        (lambda x, y: x / y, [(1, 2), ACROSS], "variable 'y' in 'cost': a divisor needs"),
        (lambda x, y: x / (y - x), [(1, 2), ACROSS], "'y - x' in 'cost': a divisor needs"),
        (lambda x, y: pyo.Expr_if(y >= 1, x / y, 0), [(1, 2), TEN], "'cost': a divisor in one"),
        (lambda x, y: x / y, [(1, 2), BINARY], "no finite value where 'y' is 0"),
    ],
)
def test_a_factor_with_no_bounds_is_refused_by_its_name(objective, ranges, words):
    with pytest.raises(plm.InputError, match=words):
        solve(model(objective, None, *ranges))


def test_a_row_that_holds_a_switched_variable_gets_no_wrong_price():
    def cost(z, x, y):
        return z * (100 + x**2 + 9 * x) + 5 * y - x

    m = model(cost, lambda z, x, y: [x + y >= 2, x <= 5 * z], BINARY, TEN, TEN)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert dict(m.dual) == {m.rows[1]: pytest.approx(5)}


def test_a_conflict_names_only_what_the_user_wrote():
    m = model(lambda x, y: x, lambda x, y: [x * y >= 26, x - y <= 20, x + y <= 10], TEN, TEN)
    results = solve(m)
    assert results.solver.termination_condition == "infeasible"
    assert "'rows[1]' >= 26, row 'rows[3]' <= 10, 'x'" in results.solver.message
    assert "*" not in results.solver.message


def test_a_clash_that_is_noise_in_its_row_is_not_infeasible():
    def rows(x, y, z):
        return [x + y * z == 1, x == 1]

    m = model(lambda x, y, z: y + z + x, rows, TEN, (1e-5, 1), (1e-5, 1))
    assert "cannot hold exactly" in solve(m).solver.message
    assert true_values(m).violation < 1e-8


@pytest.mark.parametrize("side", [1, -1])
def test_a_factor_that_rounding_keeps_from_zero_may_still_be_zero(side):
    end = side * 17 * 0.1
    ranges = tuple(sorted([end, side * 2.1])), TEN
    m = model(lambda x, y: (y - 1) ** 2 + 1, lambda x, y: [(x - end) / 0.1 * y == 0], *ranges)
    assert_solved(m, 1)


def test_a_rows_tolerance_is_not_multiplied_into_a_point():
    m = model(lambda x, y: x, lambda x, y: [x * y >= 1, y <= 0], POSITIVE, TEN)
    assert solve(m).solver.termination_condition == "infeasible"


def test_repeated_parts_share_their_terms():
    def rows(x, y):
        return [2 * y * (x + 1) <= 3, pyo.exp(x**2 + y) <= 9, pyo.sin(2 * x**2 + 2 * y) >= 0]

    problem = read_model(model(lambda x, y: x * y, rows, TEN, TEN)).problem
    assert problem.names == ("x", "y", "x*y", "(x**2) + y")


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x, y: x**2 + x * y + y * y - 3 * x, -3),
        (lambda x, y: (x - 1) ** 2 - 2 * x * y + y**2 + 2 * y + 2, 2),  # it is (x - y - 1)**2 + 2
    ],
)
def test_a_convex_quadratic_stays_a_sum_of_squares(objective, optimum):
    m = model(objective, None, ACROSS, ACROSS)
    assert read_model(m).problem._nesting is None
    assert_solved(m, optimum)


@pytest.mark.parametrize("is_held", [True, False])
def test_a_switched_cost_gets_its_perspective(is_held):
    """Relaxed apart, a unit that is a tenth on would pay only a tenth of its fixed cost."""

    def rows(z, x, y):
        return [x + y >= 2, x <= 20 * z] if is_held else [z * x + y >= 2]

    m = model(lambda z, x, y: z * (4 + x**2) + 9 * y, rows, BINARY, (0, 20), TEN)
    result = plm.solve(read_model(m).problem)
    assert result.objective == pytest.approx(8, rel=1e-4)
    assert result.history["bound"].dropna().iloc[0] > 6  # the first LP's; apart it is 4.4


def test_what_gdp_hull_writes_needs_no_products():
    m = model(lambda x, y: x + 2 * y, None, (-9, 9), (-9, 9))
    discs = [(4, 1, 1), (-2, 3, 2), (1, -2, 1.5)]
    m.one = Disjunction(expr=[[(m.x - a) ** 2 + (m.y - b) ** 2 <= r**2] for a, b, r in discs])
    pyo.TransformationFactory("gdp.hull").apply_to(m)
    assert read_model(m).problem._nesting is None
    assert_solved(m, min(a + 2 * b - r * 5**0.5 for a, b, r in discs))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([(0, 1), (-3, 4), (-20, 20)]))
def test_integer_quadratics_against_enumeration(seed, ends):
    square, row = np.random.default_rng(seed).integers(-5, 6, (2, 3, 3)).tolist()

    def form(matrix, *v):
        return sum(matrix[i][j] * v[i] * (v[j] + 1) for i in range(3) for j in range(3))

    assume(all(map(any, row + square)))
    m = model(lambda *v: form(square, *v), lambda *v: [form(row, *v) <= 4], *[(*ends, "whole")] * 3)
    grid = np.array(list(itertools.product(range(ends[0], ends[1] + 1), repeat=3))).T
    assert_solved(m, form(square, *grid)[form(row, *grid) <= 4].min())


OPERATIONS = [
    *(lambda a, b: a + 2 * b, lambda a, b: a * b, lambda a, b: (a - 1) * (b + a)),
    *(lambda a, b: a / (1 + b**2), lambda a, b: pyo.sin(a - b), lambda a, b: (2 + pyo.cos(a)) ** b),
    *(lambda a, b: pyo.Expr_if(a <= 0.1234, b, a), lambda a, b: MaxExpression((a, b))),
    lambda a, b: pyo.sqrt(1 + a**2 + a * b + b * b),
]
TREES = st.recursive(
    st.integers(0, 2),
    lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=6,
)


@settings(max_examples=150)
@given(TREES, st.integers(0, 1000))
def test_any_expression_keeps_its_value(tree, seed):
    def written(node, *leaves):
        return (
            leaves[node]
            if isinstance(node, int)
            else node[0](*(written(n, *leaves) for n in node[1:]))
        )

    m = model(lambda *v: written(tree, *v) + sum(v), None, (-1, 1), (0.5, 1.5), BINARY)
    reading, random = read_model(m), np.random.default_rng(seed)
    form = standard_form(reading.problem)
    for m.z.value in (0, 1):
        m.x.value, m.y.value = random.uniform([-1, 0.5], [1, 1.5]).tolist()
        x = as_columns(form, reading.point())
        assert form.is_feasible(x)
        assert form.values(x).sum() == pytest.approx(m.cost(), rel=1e-9, abs=1e-9)
