"""The options that Pyomo's users expect of any solver."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo_support import budget, solve, two, waves

import plmodel as plm


@pytest.mark.parametrize("abs_gap", [0.5, 3, 1e30])
def test_abs_gap_ends_the_solve_early_with_a_true_bound(abs_gap):
    a = np.linspace(0, 3, 300_001)
    least = (np.sin(9 * a) + np.cos(7 * (3 - a)) + a).min()
    results = solve(waves(), abs_gap=abs_gap)
    pyo.assert_optimal_termination(results)
    lower, upper = results.problem.lower_bound, results.problem.upper_bound
    assert lower <= least <= upper + 1e-6 and 1e-3 < upper - lower <= abs_gap
    assert results.solver.message == f"Proven to an absolute gap of {abs_gap:g}."


def test_the_gap_of_a_result_stays_relative():
    problem = plm.Problem(
        ["sin(9*x) + x", "cos(7*x)"], 0, 4, A=[[1, 1]], row_lower=3, row_upper=3, sense="minimize"
    )
    result = plm.solve(problem, abs_gap=3)
    assert result.gap == pytest.approx(abs(1 - result.bound / result.objective))
    assert result.status == "optimal" and result.gap > 1e-3


@pytest.mark.parametrize("knots", [None, 3])
def test_threads_limit_every_run_of_highs(knots, patch):
    counts, run = [], highspy.Highs.run

    def counted(highs):
        counts.append(highs.getOptions().threads)
        return run(highs)

    patch(highspy.Highs, "run", counted)
    m = two(lambda m: pyo.sin(m.a) + pyo.cos(2 * m.b), (0, 40), domain=pyo.Integers)
    m.row = pyo.Constraint(expr=3 * m.a + 5 * m.b == 101)
    solve(m, threads=3, knots=knots)
    assert set(counts) <= {1, 3} and (3 in counts or knots is None)
    counts.clear()
    solve(m, knots=knots)
    assert 3 not in counts


def test_the_logfile_has_what_tee_prints(tmp_path, capsys):
    solve(budget(), logfile=tmp_path / "quiet.log")
    assert "optimal: Proven" in (tmp_path / "quiet.log").read_text()
    assert capsys.readouterr().out == ""
    solve(budget(), logfile=str(tmp_path / "both.log"), tee=True)
    assert (tmp_path / "both.log").read_text() == capsys.readouterr().out
    with pytest.raises(plm.InputError, match="cannot write the logfile"):
        solve(budget(), logfile=tmp_path / "missing" / "a.log")


def test_solver_options_and_keywords_that_are_none():
    solver = pyo.SolverFactory("plmodel", solver_options={"gap": 1e-6})
    unset = dict.fromkeys(["suffixes", "logfile", "solver_options", "threads", "abs_gap"])
    assert "1e-06" in solver.solve(budget(), load_solutions=False, **unset).solver.message
    assert "1e-05" in solver.solve(budget(), solver_options={"gap": "1e-5"}).solver.message


def test_a_nonoptimal_ending_raises_only_if_asked_to():
    m = waves()
    with pytest.raises(NoOptimalSolutionError, match="gap"):
        solve(m, knots=1, raise_exception_on_nonoptimal_result=True)
    assert m.a.value is None
    assert not pyo.check_optimal_termination(solve(m, knots=1)) and m.a.value is not None
    pyo.assert_optimal_termination(solve(m, raise_exception_on_nonoptimal_result=True))


@pytest.mark.parametrize(
    "option", [{"abs_gap": -1}, {"abs_gap": "x"}, {"threads": 1.5}, {"threads": -1}, {"logfile": 1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(plm.InputError, match=f"{next(iter(option))} must be"):
        solve(budget(), **option)
