import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import plmodel as plm

GOOD = {
    "curves": ["sqrt(x)", "log(1 + x)"],
    "lower": 0,
    "upper": [4, None],
    "A": [[1, 1]],
    "b": [3],
    "sense": "maximize",
    "names": ["tv", "radio"],
    "row_names": ["budget"],
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"curves": ["sqrt(x)", "k*x"]}, "term 'radio': unknown name 'k'"),
        ({"curves": ["sqrt(x)", 7]}, "term 'radio': a curve is"),
        ({"curves": []}, "at least one term"),
        ({"lower": [5, 0]}, r"term 'tv': lower \(5\) is above upper \(4\)"),
        ({"lower": [0, np.nan]}, "term 'radio': a bound is NaN"),
        ({"upper": [1, 2, 3]}, "upper has shape"),
        ({"lower": "none"}, "lower must hold real numbers"),
        ({"A": [[1, np.inf]]}, "row 'budget': the coefficient of 'radio'"),
        ({"A": [[1, 1, 1]]}, "3 columns"),
        ({"b": [np.nan]}, "row 'budget': a limit is NaN"),
        ({"b": [1, 2]}, "b has shape"),
        ({"b": None}, "both A and their limits"),
        ({"row_lower": 9}, "row 'budget': lower"),
        ({"row_upper": 9}, "not both"),
        ({"names": ["tv", "tv"]}, "two terms are named 'tv'"),
        ({"integer": [0, 2]}, "term 'radio': integer"),
        ({"sense": "best"}, "minimize, maximize"),
        (
            {"curves": [plm.Curve.from_points([0, 3], [0, 1]), "x"]},
            "term 'tv': its range, 0 to 4, is not covered",
        ),
    ],
)
def test_bad_input_names_its_cause(change, words):
    with pytest.raises(plm.InputError, match=words):
        plm.Problem(**GOOD | change)


def test_batches_and_single_curves_line_up():
    curves = [plm.Curve("k*x", k=[1, 2]), np.exp, plm.Curve.from_points([0, 9], [0, 18]), "x**2"]
    problem = plm.Problem(curves, 0, 9, A=sparse.eye(5), b=1, sense="minimize")
    assert problem.objective([1, 10, 0, 3, 4]) == 1 + 20 + 1 + 6 + 16


def test_a_lone_curve_serves_every_term_and_inputs_are_copied():
    upper = np.array([1.0, 2, 3])
    problem = plm.Problem("x**2", 0, upper, sense="minimize")
    upper[0] = 99
    assert problem.objective(problem.upper) == 14


def test_labelled_input_is_matched_by_label():
    problem = plm.Problem(
        {"a": "sqrt(x)", "b": "x"},
        {"b": None, "a": 0},
        pd.Series({"b": 1, "a": 9}),
        sense="maximize",
        A=pd.DataFrame({"b": [1, 2], "a": [0, 3]}, index=["r", "s"]),
        b={"r": 5, "s": 6},
        row_names=["s", "r"],
    )
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -np.inf], [9, 1])
    assert (problem.A.toarray().tolist(), problem.row_upper.tolist()) == ([[3, 2], [0, 1]], [6, 5])
    for change in (
        {"upper": pd.Series({"tv": 1, "radoi": 2})},
        {"curves": plm.Curve("k*x", k=pd.Series({"radio": 1, "tv": 2}))},
    ):
        with pytest.raises(plm.InputError, match="labels are not|another order"):
            plm.Problem(**GOOD | change)
