"""The solver in pyomo.contrib.solver's factory, against closed forms and Pyomo's HiGHS."""

import io
import math

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo_support import budget, two, waves

import plmodel as plm

LENIENT = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}


def solve(model, **keywords):
    return SolverFactory("plmodel").solve(model, **keywords)


def test_results_values_and_duals(capsys):
    m, stream = budget(), io.StringIO()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = SolverFactory("plmodel", rel_gap=1e-7)
    results = solver.solve(m, tee=stream, time_limit=30, threads=1, warmstart=True)
    pyo.assert_optimal_termination(results)
    assert (m.a.value, m.b.value, m.dual[m.cap]) == pytest.approx((4, 1, 0.5), abs=1e-3)
    assert results.incumbent_objective <= 5 + 1e-9 <= results.objective_bound + 2e-9 < 5 + 1e-6
    assert solver.available() and (results.solver_name, solver.name) == ("plmodel", "plmodel")
    assert results.solver_config.time_limit == 30 and solver.config.time_limit is None
    assert "gap of 1e-07" in stream.getvalue() == results.solver_log
    assert results.timing_info.wall_time > 0 and capsys.readouterr().out == ""


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_loader_gives_what_that_of_highs_does(sense):
    m = two(lambda m: sense * (2 * m.a + 3 * m.b), (0, 9), sense)
    m.need = pyo.Constraint(expr=m.a + m.b >= 4)
    m.mix = pyo.Constraint(expr=m.b >= m.a - 1)
    highs = SolverFactory("highs")
    theirs = highs.solve(m, load_solutions=False).solution_loader
    ours = solve(m, load_solutions=False).solution_loader
    assert m.a.value is None and ours.get_number_of_solutions() == 1
    assert ours.get_duals() == pytest.approx(theirs.get_duals())
    assert list(ours.get_duals([m.mix])) == [m.mix]
    assert ours.get_vars()[m.b] == pytest.approx(theirs.get_vars()[m.b])
    ours.load_vars([m.a])
    assert (m.a.value, m.b.value) == (pytest.approx(2.5), None)
    ours.load_solution()
    assert m.b.value == pytest.approx(1.5)
    with pytest.raises(util.NoReducedCostsError):
        ours.get_reduced_costs()


def test_no_point():
    m = budget()
    m.need = pyo.Constraint(expr=m.a + 2 * m.b >= 11)
    with pytest.raises(util.NoOptimalSolutionError, match="need"):
        solve(m)
    with pytest.raises(util.NoFeasibleSolutionError, match="need"):
        solve(m, raise_exception_on_nonoptimal_result=False)
    results = solve(m, **LENIENT)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    assert results.solution_status == SolutionStatus.noSolution
    assert (results.incumbent_objective, results.objective_bound) == (None, math.inf)
    with pytest.raises(util.NoSolutionError):
        results.solution_loader.load_vars()


def test_other_endings():
    results = solve(two(lambda m: -m.a, (0, None)), **LENIENT)
    assert results.termination_condition == TerminationCondition.unbounded
    results = solve(waves(), time_limit=0, **LENIENT)
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    results = solve(waves(), solver_options={"knots": 1}, **LENIENT)
    assert results.termination_condition == TerminationCondition.unknown
    assert results.solution_status == SolutionStatus.feasible
    assert "gap" in results.extra_info.message
    assert "absolute gap of 1." in solve(waves(), rel_gap=0, abs_gap=1).extra_info.message


def test_a_fault_in_the_model_is_pyomos_error_and_ours():
    for m in (two(lambda m: pyo.log(m.a - 9)), two(lambda m: m.a).a):
        with pytest.raises(util.IncompatibleModelError) as refusal:
            solve(m)
        assert isinstance(refusal.value, plm.InputError)
    with pytest.raises(plm.InputError, match="formulation") as refusal:
        solve(budget(), solver_options={"formulation": "best"})
    assert not isinstance(refusal.value, util.IncompatibleModelError)
