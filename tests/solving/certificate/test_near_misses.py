"""The message for points that a solver takes for feasible, and that repair cannot mend."""

import numpy as np
import pytest

import plmodel as plm
from plmodel.solving.certificate.near_misses import NearMisses
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.search import subdivision

WEIGHTS = np.array([7, 6, 5, 3, 4, 2, 2, 2, 3, 7, 6, 8])


def knapsack(lower, upper, unit=1.0):
    """Many choices of items weigh 27. The first row never binds."""
    return plm.Problem(
        plm.Curve("a*x", a=WEIGHTS * np.linspace(1, 1.01, len(WEIGHTS))),
        0,
        1,
        integer=True,
        A=[np.ones(len(WEIGHTS)), unit * WEIGHTS],
        row_lower=[None, lower and unit * lower],
        row_upper=[99, unit * upper],
        row_names=["count", "load"],
        sense="maximize",
    )


@pytest.fixture
def little_patience(monkeypatch):
    """Give up after a few splits, as a time limit would on a larger problem."""
    monkeypatch.setattr(subdivision, "_PATIENCE", 10)


@pytest.mark.parametrize(("unit", "violation"), [(1, "2e-08"), (1e6, "0.02")])
def test_an_open_gap_names_the_row_that_better_points_miss(little_patience, unit, violation):
    result = plm.solve(knapsack(None, 27 - 2e-8, unit))
    assert result.status == "feasible"
    assert result.message.endswith(
        "%. Better points that nearly meet the rows were rejected: "
        f"one breaks the row 'load' by only {violation}."
    )


def test_so_does_a_solve_that_finds_no_point(little_patience):
    result = plm.solve(knapsack(27 + 3e-7, 27 + 3e-7, unit=1 / 3))
    assert result.status == "no_solution"
    assert result.message.endswith(
        "no feasible point found. Points that nearly meet the rows were rejected: "
        "one breaks the row 'load' by only 1e-07."
    )


def test_a_closed_gap_needs_no_excuse(patch):
    rejected = patch(NearMisses, "note", NearMisses.note)
    result = plm.solve(knapsack(None, 10 - 2e-8))
    assert len(rejected) >= 3
    assert result.message == "Proven to a relative gap of 0.0001."


@pytest.mark.parametrize(
    ("limit", "points", "cutoff", "is_said"),
    [
        (27 - 1e-7, 3, -26, True),
        (27 - 1e-7, 2, -26, False),  # too few
        (27 - 1e-7, 3, -28, False),  # no better than the incumbent
        (26.9, 3, -26, False),  # too far off
    ],
)
def test_only_several_better_points_that_miss_by_a_hair_count(limit, points, cutoff, is_said):
    problem, misses = knapsack(None, limit), NearMisses()
    x = 1.0 * (np.arange(len(WEIGHTS)) < 6)
    for _ in range(points):
        misses.note(standard_form(problem), x, np.ones(len(x)))
    assert ("'load'" in misses.sentence(problem.row_names, cutoff)) == is_said
