"""A term is off exactly when it adds nothing to the objective or to any row."""

import json

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import plmodel as plm
from plmodel.reporting.plan import Plan


def solar(**options):
    """Solar is on at 0, for the 3 that it gives there. Wind is off."""
    return plm.Problem(
        {"solar": "4*x", "grid": "9*x", "wind": "50 + x"},
        0,
        10,
        sense="minimize",
        can_be_off=[True, False, True],
        A=[[0, 1, 1]],
        row_curves={"need": {"solar": "3 + 0.1*x"}},
        row_names=["need"],
        row_lower=5,
        **options,
    )


def test_a_term_that_counts_in_a_row_at_zero_is_not_shown_as_off(tmp_path, run):
    for current in (None, [0, 5, 0]):
        result = plm.solve(solar(current=current))
        assert result.x.tolist() == [0, 2, 0] and result.to_dict()["off"] == ["wind"]
        assert Plan(result).notes.tolist() == ["", "", "off"]
    plm.write_problem(solar(current=[0, 5, 0]), tmp_path / "in")
    done = run("solve", tmp_path / "in", "--json", "--out", tmp_path / "out")
    assert json.loads(done.out)["off"] == ["wind"]
    assert pd.read_csv(tmp_path / "out" / "plan.csv")["off"].tolist() == [False, False, True]


@settings(max_examples=25)
@given(st.integers(-1, 1), st.integers(-1, 1), st.sampled_from(["row_lower", "row_upper"]))
def test_the_totals_are_those_of_the_terms_that_are_on(fixed_cost, fixed_entry, side):
    problem = plm.Problem(
        [f"{fixed_cost} + 9*x", "x"],
        0,
        10,
        sense="minimize",
        can_be_off=[True, False],
        A=[[0, 1 if side == "row_lower" else -1]],
        row_curves={0: {0: f"{fixed_entry} + x^2/100"}},
        **{side: 5 if side == "row_lower" else -5},
    )
    result = plm.solve(problem)
    (x, y), is_on = result.x, not result.terms["off"].iloc[0]
    activity = result.rows["activity"].iloc[0] - problem.A[0, 1] * y
    assert abs(result.objective - y - is_on * (fixed_cost + 9 * x)) < 1e-9
    assert abs(activity - is_on * (fixed_entry + x**2 / 100)) < 1e-9
    assert not is_on or x or fixed_cost or fixed_entry
