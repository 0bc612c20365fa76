"""No point owes its side of a jump to a row's tolerance, and no side is lost to a margin."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plmodel as plm


def comparison(fee, size, forced, integer=False, through=0):
    """d = x - y, by way of `through` more columns. The rows force x - y to be at least `forced`."""
    count = 3 + through
    chain = [[0] * (2 + k) + [1, -1] + [0] * (through - 1 - k) for k in range(through)]
    return plm.Problem(
        [f"x/{size}", f"x/{size}", *["0*x"] * through, fee],
        [size, size] + [-size] * (count - 2),
        [2 * size, 2 * size] + [size] * (count - 2),
        A=[[1, -1] + [0] * (count - 2), [1, -1, -1] + [0] * through, *chain],
        row_lower=[forced] + [0] * (count - 2),
        row_upper=[None] + [0] * (count - 2),
        integer=[integer] * 2 + [False] * (count - 2),
        sense="minimize",
    )


@settings(max_examples=25)
@given(st.integers(0, 8), st.booleans(), st.integers(0, 2))
def test_an_open_side_that_the_rows_only_touch_is_out_of_reach(digits, integer, through):
    result = plm.solve(comparison("if(x < 0, 0, 100)", 10.0**digits, 0, integer, through))
    assert (result.status, result.objective) == ("optimal", pytest.approx(102, rel=1e-4))


@pytest.mark.parametrize("through", [0, 1])
@pytest.mark.parametrize("size", [1, 1e6, 1e9])
def test_a_closed_side_is_not_reached_by_a_rows_tolerance(size, through):
    result = plm.solve(comparison("if(x <= 0, 0, 100)", size, 5e-10 * size, through=through))
    assert result.objective == pytest.approx(102, rel=1e-4)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("size", [1, 1e6, 1e9])
def test_an_open_side_that_the_rows_allow_is_reached_visibly(size, integer):
    result = plm.solve(comparison("if(x > 0, 0, 100)", size, 0, integer))
    assert result.status == "optimal" and result.x[0] > result.x[1]
    assert result.objective == pytest.approx(2 + integer / size, rel=1e-4)


def test_the_rounding_of_a_curved_row_does_not_carry_a_term_over_a_jump():
    rows = {"A": [[0, 1]], "row_curves": {0: {0: "x**2"}}, "b": [1e8 + 9]}
    problem = plm.Problem(["if(x > 3, 0, 5)", "0*x"], [0, 1e8], [6, 2e8], **rows, sense="minimize")
    assert plm.solve(problem, time_limit=5).objective == 5


def test_a_bound_within_a_margin_is_kept():
    problem = plm.Problem(["if(x >= 2, 5, 1)"], 2 - 1e-12, 3, sense="minimize")
    result = plm.solve(problem)
    assert (result.status, result.objective) == ("optimal", 1)


def test_one_curves_margin_does_not_swallow_anothers_closed_end():
    # Only at x = 1 is the cost low and the row met.
    rows = {"row_curves": {0: {0: "if(x >= 1 + 1e-12, 0, 1) + if(x >= 1, 1, 0)"}}, "row_lower": 2}
    result = plm.solve(plm.Problem(["if(x > 1, 9, 4)"], 0, 3, **rows, sense="minimize"))
    assert (result.status, result.objective, result.x[0]) == ("optimal", 4, 1)


def test_many_step_tariffs_are_still_closed_by_decomposition():
    size = 600
    curves = plm.Curve("w*log1p(x) - ceil(x/4)/3", w=[1 + k / size for k in range(size)])
    problem = plm.Problem(curves, 0, 12, A=[[1] * size], b=[3.3 * size], sense="maximize")
    result = plm.solve(problem)
    assert (result.status, result.formulation) == ("optimal", "prices")


@pytest.mark.parametrize(("size", "span"), [(1e6, 1e4), (1e9, 1)])
def test_a_long_chain_of_rows_does_not_carry_a_term_over_a_jump(size, span):
    """The first six columns equal each other and x - y, which is 0."""
    A = np.eye(7, 8) - np.eye(7, 8, k=1)
    A[5, 7] = 1
    curves, rows = ["if(x > 0, -10, 1)"] + ["0*x"] * 7, {"A": A, "row_lower": 0, "row_upper": 0}
    bounds = [-span] * 6 + [size] * 2, [span] * 6 + [2 * size] * 2
    assert plm.solve(plm.Problem(curves, *bounds, **rows, sense="minimize")).objective == 1


@pytest.mark.parametrize("step", ["if(x > 0, f, 0)", "f*ceil(x/100)"])
@pytest.mark.parametrize(
    ("supplies", "demands"),
    [([66.66666667] * 2, [33.33333333, 40, 60]), ([7.777777778, 15.55555556], [13.33333333, 10])],
)
def test_a_balance_that_is_typed_to_ten_digits_costs_no_extra_step(supplies, demands, step):
    """The truth is that of the same transport problem with exact ninths."""
    count = len(demands)
    A = np.vstack([np.kron(np.eye(2), np.ones(count)), np.kron(np.ones(2), np.eye(count))])
    curves = plm.Curve(f"3*x + {step}", f=[100, 250, 250, 100, 100, 300][: 2 * count])
    typed, exact = (
        plm.solve(plm.Problem(curves, 0, 200, A=A, row_lower=b, row_upper=b, sense="minimize"))
        for b in (np.array(supplies + demands), np.round(9 * np.array(supplies + demands)) / 9)
    )
    assert (typed.status, typed.objective) == ("optimal", pytest.approx(exact.objective, rel=1e-4))


def least_past_a_jump(units, size, coupling=0.0):
    """A fee ends past x = 2, and x costs 1 more: the least is 2. Other columns follow x."""
    count = len(units)
    A = np.eye(count - 1, count) - np.eye(count - 1, count, k=1)
    A[:, 0] += coupling
    curves = [f"if(x > {2 * units[0]!r}, 0, 9) + x/{units[0]!r}"] + ["0*x"] * (count - 1)
    b = np.append(-size, np.zeros(count - 2))
    upper = np.array([1e6] + [1e7 + 2 * size] * (count - 1)) * units
    rows = {"A": A / units, "row_lower": b, "row_upper": b}
    return plm.solve(plm.Problem(curves, 0, upper, **rows, sense="minimize"))


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([1e-6, 1e-3, 1.0, 1e4, 1e7]), min_size=2, max_size=8),
    st.sampled_from([1.0, 1e3]),
    st.sampled_from([0.0, 1e-6]),
)
def test_the_margin_at_a_jump_does_not_depend_on_other_columns_units(units, size, coupling):
    result = least_past_a_jump(units, size, coupling)
    assert result.bound <= 2 * (1 + 1e-8)
    assert result.objective == pytest.approx(2, rel=1e-4)


def test_a_margin_that_is_overestimated_does_not_reach_the_bound():
    """The chain is too long for its rows to be seen to have slack."""
    result = least_past_a_jump([1.0] * 30, 1e6, 1e-6)
    assert result.bound <= 2 * (1 + 1e-5) and result.objective < 2.1
