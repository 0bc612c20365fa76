import itertools
import signal
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_feasible, assert_proves, hard_network

import plmodel as plm
from plmodel.solving.certificate import dual_bound, milp_bound
from plmodel.solving.driver import job
from plmodel.solving.form.routes import Route, forcing

# Walters and Sheble's three units with valve-point loading; the optimum at 850 MW is 8234.0717.
UNITS = [
    ("561 + 7.92*x + 0.001562*x**2 + abs(300*sin(0.0315*(100 - x)))", 100, 600),
    ("310 + 7.85*x + 0.00194*x**2 + abs(200*sin(0.042*(100 - x)))", 100, 400),
    ("78 + 7.97*x + 0.00482*x**2 + abs(150*sin(0.063*(50 - x)))", 50, 200),
]


def under_total(curves, lower, upper, total, sense, **options):
    ones = np.ones((1, len(curves)))
    return plm.Problem(
        curves, lower, upper, A=ones, row_lower=total, row_upper=total, sense=sense, **options
    )


@pytest.mark.parametrize(("stretch", "height"), [(1, 1), (1e6, -1e-2), (1e-2, 1e6), (1e3, -1e6)])
def test_dispatch_in_any_units_order_and_sense(stretch, height):
    formulas, lower, upper = zip(*(UNITS if height > 0 else UNITS[::-1]), strict=True)
    curves = [f"{height}*({f.replace('x', f'(x/{stretch})')})" for f in formulas]
    bounds = stretch * np.array([lower, upper])
    result = plm.solve(
        under_total(curves, *bounds, 850 * stretch, "minimize" if height > 0 else "maximize")
    )
    assert_proves(result, 8234.07173 * height)
    assert result.certified


@pytest.mark.parametrize(
    ("curves", "lower", "upper", "total", "sense", "optimum"),
    [
        (["x*log(x)"] * 4, 0, 1, 1, "minimize", -np.log(4)),
        (["1/x", "4/x"], 0, None, 3, "minimize", 3),
        (["log(2 - x)", "log(2 - x)"], 0, 2, 2.5, "maximize", 2 * np.log(0.75)),
        (["x**2", "3*x**2"], None, None, 4, "minimize", 12),
        (["(x - 1e6)**2 + 5", "0*x"], None, None, 0, "minimize", 5),
        (["exp(x)", "exp(x)"], None, None, 2, "minimize", 2 * np.e),
        (["abs(x)", "2*abs(x - 1)"], None, None, 5, "minimize", 4),
        (["sqrt(x)", "0.25*x"], [0, None], None, 0, "maximize", 1),
        (["sqrt(x*(1 - x))", "0*log(x)"], 0, 1, 1, "maximize", 0.5),
        (["x**60 - 60*x", "0"], [0.5, None], [3, None], 0, "minimize", -59),
        (["x**2 - 2*x + 1", "x**2"], -5, 5, 1, "minimize", 0),
        (["max(x - 1, 0)**1.5", "0"], 0, 4, 3, "minimize", 0),
        (["1e9 + sin(x)", "-1e9"], [0, None], [6, None], 0, "minimize", -1),
    ],
)
def test_closed_forms(curves, lower, upper, total, sense, optimum):
    assert_proves(plm.solve(under_total(curves, lower, upper, total, sense)), optimum)


def test_ranges_that_only_several_rows_together_imply():
    A = [[1, 1], [1, -1]]
    problem = plm.Problem("sin(x)", None, None, A=A, row_lower=-2, row_upper=2, sense="maximize")
    assert_proves(plm.solve(problem), 2 * np.sin(1))


@pytest.mark.parametrize(
    ("curve", "lower", "upper", "words"),
    [
        ("log(x)", 0, 1, "no finite value at x = 0"),
        ("-sqrt(x)", 0, None, "none above"),
        ("-x**2", None, 0, "none below"),
    ],
)
def test_a_curve_that_falls_without_end_is_refused(curve, lower, upper, words):
    with pytest.raises(plm.InputError, match=f"term 'x0'.*{words}"):
        plm.solve(plm.Problem(curve, lower, upper, sense="minimize"))


SHAPES = st.sampled_from(
    [
        "sin({b}*x)",
        "(x - {p})**2",
        "abs(x - {p})",
        "sqrt(x)",
        "x**3/({p} + x**3)",
        "x",
        "exp(-30*(x - {p})**2)",
        "min(x, {p})",
        "log(x + 0.01)",
        "abs(sin({b}*x))",
    ]
)
PARTS = st.builds(
    lambda shape, a, b, p: f"{a}*{shape.format(b=b, p=p / 10)}",
    SHAPES,
    st.integers(-5, 5),
    st.integers(1, 6),
    st.integers(1, 39),
)
CURVES = st.lists(PARTS, min_size=1, max_size=2).map(" + ".join)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(CURVES, st.booleans()), min_size=3, max_size=3),
    st.lists(st.integers(-2, 3), min_size=6, max_size=6),
    st.sampled_from([None, 0, 3]),
    st.sampled_from([1, -1]),
)
def test_bound_and_objective_bracket_brute_force(terms, entries, knots, sign):
    formulas, integer = zip(*terms, strict=True)
    A = np.reshape(entries, (2, 3))
    middle = A @ [1, 2, 3]
    rows = {"A": A, "row_lower": [middle[0], -np.inf], "row_upper": middle + [0, 1]}
    problem = plm.Problem(
        formulas, 0, 4, **rows, integer=integer, sense="minimize" if sign > 0 else "maximize"
    )
    grid = np.array(
        np.meshgrid(*(np.arange(0, 4.01, 1 if whole else 1 / 16) for whole in integer))
    ).reshape(3, -1)
    grid = grid[:, (A[0] @ grid == middle[0]) & (A[1] @ grid <= middle[1] + 1)]
    brute = (sign * sum(plm.Curve(f)(x) for f, x in zip(formulas, grid, strict=True))).min()
    result = plm.solve(problem, knots=knots)
    assert_feasible(problem, result.x)
    assert result.objective == pytest.approx(problem.objective(result.x), abs=1e-12)
    assert sign * result.bound <= brute + 1e-9
    if knots is None:
        assert result.status == "optimal"
        assert sign * result.objective <= brute + 1e-4 * abs(brute) + 1e-8


def test_integers_against_enumeration():
    formulas = ["7*sin(x)", "(x - 2.5)**2", "-3*sqrt(x)", "-2*x"]
    A, b = np.array([[3, 2, 4, 5], [-1, 1, -1, 0]]), [31, -2]
    points = [x for x in itertools.product(range(8), repeat=4) if (A @ x <= b).all()]
    problem = plm.Problem(formulas, -0.5, 7.9, A=A, b=b, integer=True, sense="minimize")
    a, b, c, d = np.transpose(points)
    assert_proves(plm.solve(problem), min(7 * np.sin(a) + (b - 2.5) ** 2 - 3 * np.sqrt(c) - 2 * d))


def test_a_tight_gap():
    problem = under_total(["2*sqrt(x)", "sqrt(x)", "x**3/(1 + x**3)"], 0, 9, 5, "maximize")
    result = plm.solve(problem, gap=1e-8)
    assert result.status == "optimal" and result.gap <= 1e-8


def test_a_callable_is_solved_but_not_certified():
    result = plm.solve(under_total([np.sqrt, "2*sqrt(x)"], 0, 5, 5, "maximize"))
    assert_proves(result, 5)
    assert not result.certified and "not certified" in result.message


def test_a_short_table_is_exact_and_a_dense_one_gets_few_knots():
    x = np.linspace(0, 10, 4001)
    y = 6 * x**2 / (9 + x**2)
    y[2801] += 0.4  # one point that only a look at all of them finds
    short = plm.Curve.from_points([10, 0, 1, 3], [3, 0, 1.2, 2])
    problem = under_total([plm.Curve.from_points(x, y), short], None, None, 10, "maximize")
    result = plm.solve(problem)
    assert_proves(result, (y + short(10 - x)).max(), gap=1e-9)
    assert result.certified and len(result.knots) < 100
    fixed = plm.solve(problem, knots=4)
    assert fixed.objective == pytest.approx(np.interp(fixed.x[0], x, y) + short(fixed.x[1]))
    assert {1, 3} <= set(fixed.knots.query("variable == 'x1'")["x"])
    assert fixed.bound >= result.objective


def test_knots_by_term_and_given_back():
    problem = under_total(
        ["sqrt(x)", "tanh(x - 2)", "0.1*x"], 0, 5, 5, "maximize", names=["a", "b", "c"]
    )
    result = plm.solve(problem, knots={"a": 1, "b": 5})
    assert result.knots["variable"].value_counts().to_dict() == {"a": 3, "b": 7}
    for knots in ([1, 5, 0], result.knots.sample(frac=1, random_state=0)):
        assert plm.solve(problem, knots=knots).model_objective == pytest.approx(
            result.model_objective
        )
    for knots, words in (({"a": 1}, "term 'b': no knots"), ({"aa": 1}, "did you mean 'a'")):
        with pytest.raises(plm.InputError, match=words):
            plm.solve(problem, knots=knots)


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_have_activity_slack_and_price(sign):
    curves, sense = (
        [f"{2 * sign}*sqrt(x)", f"{sign}*sqrt(x)"],
        "maximize" if sign > 0 else "minimize",
    )
    rows = plm.solve(plm.Problem(curves, 0, None, A=[[1, 1], [1, 0]], b=[5, 4.5], sense=sense)).rows
    np.testing.assert_allclose(
        rows[["activity", "slack", "price"]], [[5, 0, sign / 2], [4, 0.5, 0]], atol=1e-4
    )
    assert rows["binding"].tolist() == [True, False]


def test_a_conflict_is_small_and_in_the_users_names():
    A = [[1, 1, 0, 0], [0, 1, -1, 0], [0, 0, 1, 1], [1, 0, 0, 1], [1, 1, 1, 1]]
    problem = plm.Problem(
        "sqrt(x)",
        0,
        [3, 50, 50, 50],
        A=A,
        row_lower=[10, None, None, None, None],
        row_upper=[None, 0, 6, 99, 99],
        sense="maximize",
        names=list("abcd"),
        row_names=["demand", "ratio", "plant", "spare", "all"],
    )
    result = plm.solve(problem)
    assert (result.status, result.x, result.bound) == ("infeasible", None, None)
    assert set(result.conflict) == {
        "row 'demand' >= 10",
        "row 'ratio' <= 0",
        "row 'plant' <= 6",
        "'a' <= 3",
        "'d' >= 0",
    }


@pytest.mark.parametrize("knots", [None, 2])
@pytest.mark.parametrize(("total", "status"), [(3, "infeasible"), (4, "unbounded")])
def test_unbounded_is_told_from_infeasible(total, status, knots):
    rows = {"A": [[2, -2, 0, 0], [0, 0, 1, -1]], "row_lower": [total, 0], "row_upper": [total, 0]}
    problem = plm.Problem(
        ["x**2", "x", "-x", "0"], 0, [9, 9, None, None], **rows, integer=True, sense="minimize"
    )
    result = plm.solve(problem, knots=knots)
    assert result.status == status
    assert ("whole" if status == "infeasible" else "'x2', 'x3'") in result.message


def test_a_feasible_current_plan_does_not_hide_that_the_problem_is_unbounded():
    assert plm.solve(plm.Problem("x", 0, None, sense="maximize", current=1)).status == "unbounded"


def test_a_solvers_false_bound_is_thrown_out(patch, caplog):
    caplog.set_level("DEBUG", "plmodel")
    patch(milp_bound, "margin", lambda model: -500 / model.unit)
    # A named formulation keeps spatial branching from closing the gap before any MILP is solved.
    problem = under_total(*zip(*UNITS, strict=True), 850, "minimize")
    result = plm.solve(problem, formulation="incremental")
    assert "crosses the feasible value" in caplog.text
    assert result.bound <= 8234.07173 <= result.objective + 1e-5
    assert result.status == "optimal" or "crossed" in result.message


def test_no_bound_is_reported_if_one_from_prices_crosses_a_feasible_value(patch):
    patch(dual_bound, "_sum_down", lambda parts, *_: parts.sum() + 500)
    result = plm.solve(under_total(*zip(*UNITS, strict=True), 850, "minimize"))
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert "crossed" in result.message and not result.certified


@pytest.mark.parametrize("routes", [[], [Route.WITHOUT_PYOMO, Route.OWN_PROCESS]])
@pytest.mark.parametrize("knots", [None, 6])
def test_the_time_limit_returns_the_best_so_far(knots, routes):
    with forcing(*routes):
        result = plm.solve(hard_network(), knots=knots, time_limit=2)
    assert result.status == "feasible" and "time limit" in result.message
    assert result.objective < result.bound
    assert_feasible(result.problem, result.x)


def test_ctrl_c_returns_the_best_so_far_with_its_history():
    seen = []

    def interrupt_once_there_is_a_gap(progress):
        if progress.gap is not None and not any(p.gap for p in seen):
            signal.raise_signal(signal.SIGINT)
        seen.append(progress)

    result = plm.solve(hard_network(), callback=interrupt_once_there_is_a_gap)
    assert result.status == "feasible" and result.message.startswith("Interrupted")
    assert len(result.history) == len(seen) and seen[-1].objective == result.objective
    assert result.history["objective"].dropna().is_monotonic_increasing
    assert result.history["bound"].dropna().is_monotonic_decreasing
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    "options",
    [
        {"gap": 0},
        {"gap": np.nan},
        {"time_limit": -1},
        {"gap": 0.1, "knots": 2},
        {"method": "equal"},
        {"formulation": "big-m"},
    ],
)
def test_bad_options(options):
    with pytest.raises(plm.InputError, match=next(iter(options)).replace("_", " ")):
        plm.solve(plm.Problem("x", 0, 1, sense="minimize"), **options)


def test_compare_reports_unpolished_models_against_the_refined_solution():
    problem = under_total(["2*sqrt(x)", "sqrt(x)"], 0, 5, 5, "maximize")
    table = plm.compare(problem, knots=(1, 4)).set_index(["knots", "method"])
    coarse = table.loc[1, "equal"]
    assert coarse["objective"] == pytest.approx(3 * 2.5**0.5)
    assert coarse["loss"] == pytest.approx(1 - 3 * 2.5**0.5 / 5)
    assert (coarse["status"], coarse["integers"], coarse["hit_limit"]) == ("feasible", 0, False)
    assert table.loc[(4, "equal"), "status"] == "optimal"  # a knot happens to be at the optimum
    assert table.loc[(4, "optimized"), "area_error"] < table.loc[(4, "equal"), "area_error"]
    assert table.attrs["objective"] <= 5 + 1e-12 <= table.attrs["bound"] + 2e-12


def test_compare_marks_a_row_that_was_cut_short():
    assert plm.compare(hard_network(), knots=6, methods="equal", time_limit=1)["hit_limit"].all()


def test_a_pass_over_many_different_formulas_is_ended_once_it_overruns(patch):
    curves = [f"floor(x/4) + sqrt(x){' + tanh(x)' * (k % 9)}{' - x' * (k // 9)}" for k in range(81)]
    problem, ticks = plm.Problem(curves, 0, 9, sense="maximize"), itertools.count()
    patch(time, "perf_counter", lambda: 10.0 * next(ticks))
    finished = []
    convert = job.standard_form
    patch(job, "standard_form", lambda given: finished.append(convert(given)))
    result = plm.solve(problem, time_limit=1)
    assert (result.status, finished) == ("no_solution", [])
    assert "time limit" in result.message
