"""Solvers other than HiGHS, and the files written for them. One that is absent is skipped."""

import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from support import assert_proves

import plmodel as plm
from plmodel.solving.backends import executables, pyomo_route
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.interfaces import TRIED, Limits, tried

PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
MODULES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}


def needing(name):
    is_there = (
        shutil.which(PROGRAMS[name])
        if name in PROGRAMS
        else importlib.util.find_spec(MODULES[name])
    )
    return pytest.param(name, marks=pytest.mark.skipif(not is_there, reason=f"needs {name}"))


OTHERS = [needing(name) for name in (*PROGRAMS, *MODULES)]
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# A switch, a jump, a curve in a row, a constant, an integer with no lower bound, and odd names.
EVERYTHING = plm.Problem(
    ["9*sqrt(x) - 8", "if(x < 2, x, 0.5*x + 3)", "4*x**3/(8 + x**3) + 5", "sin(x)", "0.3*x"],
    [2, 0, 0, 0, None],
    [8, 5, 6, 8, 3],
    A=[[1, 1, 1, 1, 1], [0, 0, 1, 0, 0]],
    b=[6.5, 14],
    row_curves={1: {0: "0.3*x**2", 3: "3*sqrt(x)"}},
    can_be_off=[1, 0, 0, 0, 0],
    integer=[0, 0, 0, 0, 1],
    names=["a" * 300, "a" * 301, "e1", "電", "free"],
    sense="maximize",
)
WAVES = plm.Problem(
    ["sin(x) + 0.2*x", "2*sin(1.3*x)", "cos(2*x)"], 0, 9, A=[[1, 2, 1]], b=[11], sense="maximize"
)


@cache
def by_highs(knots=None):
    return plm.solve(EVERYTHING, knots=knots)


def market_split():
    """A small generated problem that no solver closes in hours."""
    A = np.random.default_rng(0).integers(0, 100, (7, 60))
    rows = {"A": np.hstack([A, np.eye(7), -np.eye(7)]), "row_lower": A.sum(axis=1) // 2}
    curves, upper = ["0*x"] * 60 + ["1 + sqrt(x)"] * 14, np.repeat([1, 2000], [60, 14])
    return plm.Problem(
        curves, 0, upper, **rows, b=rows["row_lower"], integer=upper == 1, sense="minimize"
    )


@pytest.mark.parametrize("solver", OTHERS)
def test_a_solver_gives_what_highs_does(solver):
    assert_proves(plm.solve(EVERYTHING, gap=1e-2, solver=solver), by_highs().objective, gap=1e-2)
    fixed = plm.solve(EVERYTHING, knots=4, formulation="sos2", solver=solver)
    assert fixed.model_objective == pytest.approx(by_highs(4).model_objective, rel=1e-5)
    assert ("binaries" in fixed.formulation) == (solver == "glpk")


@pytest.mark.parametrize("solver", OTHERS)
def test_a_loose_gap_leaves_the_bound_true(solver, patch):
    models, run = [], pyomo_route.run
    patch(pyomo_route, "run", lambda *task: models.append(task[0]) or run(*task))
    plm.solve(WAVES, knots=8, formulation="logarithmic")
    best = models[0].cost @ run(models[0], "highs", Clock(60), 0.0).values
    for gap in (0.0, abs(best)):
        outcome = run(models[0], solver, Clock(60), gap)
        assert outcome.ending == "optimal"
        assert best - gap - 1e-3 <= outcome.bound <= best + 1e-7 * abs(best)


@pytest.mark.parametrize("solver", OTHERS)
def test_the_time_limit_reaches_a_solver(solver, caplog):
    result = plm.solve(market_split(), knots=1, solver=solver, time_limit=0.4)
    assert result.status != "optimal" and "time limit" in result.message
    assert "failed" not in caplog.text


@POSIX
@pytest.mark.parametrize("solver", OTHERS)
def test_ctrl_c_ends_the_solve_with_a_point(solver, patch):
    senders, of = [], Limits.of

    def armed(*arguments):  # from another process, since SCIP lets no thread run
        senders.append(subprocess.Popen(["sh", "-c", f"sleep 0.4; kill -INT {os.getpid()}"]))
        return of(*arguments)

    patch(Limits, "of", armed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = plm.solve(market_split(), knots=1, solver=solver, time_limit=30)
    finally:
        for sender in senders:
            sender.kill(), sender.wait()
        signal.signal(signal.SIGINT, before)
    assert len(senders) == 1
    assert result.status == "feasible" and result.message.startswith("Interrupted")


@POSIX
def test_a_program_that_overruns_is_ended(monkeypatch, patch):
    class Deaf:
        cmd, env = ["sh", "-c", "trap '' INT; exec sleep 600"], None

    monkeypatch.setattr(executables, "_OVERRUN", 0.06)
    monkeypatch.setattr(executables, "_LAST_WORDS", 0.07)
    waits = patch(executables, "_wait", executables._wait)
    assert executables.Watch(Clock(0.05))(Deaf)[0] < 0
    assert [clock.limit for _, clock, _ in waits] == [0.05, 0.06, 0.07]


def test_a_solver_that_raises_leaves_the_best_point(patch, caplog):
    def refuse(*_):
        raise RuntimeError("too large for this licence")

    patch(pyomo_route, "_current", refuse)
    assert plm.solve(WAVES, knots=8, solver="scip").x is not None
    assert "'scip' failed: too large for this licence" in caplog.text


def test_cbc_stopped_without_a_point_has_not_shown_that_there_is_none():
    log = "Continuous objective value is 12.3457 - 0.01 seconds\nResult - Stopped on time limit\n"
    condition, bound = executables.read_cbc(log, "infeasible", 0.0)
    assert condition == "maxTimeLimit" and 12.345 < bound < 12.34565


def test_every_name_of_a_solver_leads_to_it():
    for name in ("appsi_cbc", "gurobi_direct", "gurobi_persistent_v2", "cplex_persistent"):
        assert tried(name) is next(own for key, own in TRIED.items() if key in name)


def test_an_untried_solver_is_not_believed(caplog):
    class Local:
        options = {}

        def available(self, exception_flag):
            return True

        def solve(self, model, **_):
            results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
            results.problem.lower_bound = 1e9
            return results

    pyo.SolverFactory.register("local")(Local)
    try:
        result = plm.solve(WAVES, knots=8, solver="local")
    finally:
        pyo.SolverFactory.unregister("local")
    assert result.model_objective == pytest.approx(plm.solve(WAVES, knots=8).model_objective)
    assert result.bound >= plm.solve(WAVES).objective and "not its bounds" in caplog.text


@pytest.mark.parametrize("solver", ["highs", *OTHERS])
def test_solves_in_threads(solver):
    streams, together = (sys.stdout, sys.stderr), threading.Barrier(3)

    def solve(_):
        together.wait()
        return plm.solve(WAVES, knots=5, solver=solver).model_objective

    with ThreadPoolExecutor(2) as pool:
        others = pool.map(solve, range(2))
        assert [solve(0)] * 2 == pytest.approx(list(others))
    assert (sys.stdout, sys.stderr) == streams


@pytest.mark.parametrize("options", [{}, {"knots": 3}])
def test_the_users_own_highs_may_have_any_number_of_threads(options):
    for threads in (3, 5):
        assert plm.solve(WAVES, **options).x is not None
        own = highspy.Highs()
        own.setOptionValue("output_flag", False), own.setOptionValue("threads", threads)
        own.addVar(0, 1)
        assert own.run() == highspy.HighsStatus.kOk


def read_and_solve(solver, path):
    if solver in PROGRAMS:
        form = "--lp" if path.endswith("lp") else "--freemps"
        command = [path, "solve"] if solver == "cbc" else [form, path, "-o", path + ".txt"]
        log = subprocess.check_output([PROGRAMS[solver], *command], text=True)
        return float(re.findall(r"(?:Objective value:|mip =) +(\S+)", log)[-1])
    module = importlib.import_module(MODULES[solver])
    if solver == "scip":
        (model := module.Model()).readProblem(path), model.optimize()
        return model.getObjVal()
    if solver == "gurobi":
        (model := module.read(path)).optimize()
        return model.ObjVal
    if solver == "cplex":
        (model := module.Cplex(path)).solve()
        return model.solution.get_objective_value()
    (model := module.problem()).readProb(path), model.optimize()
    return model.attributes.objval


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("solver", OTHERS)
def test_an_export_is_read_rightly(solver, suffix, tmp_path, run):
    plm.write_problem(EVERYTHING, tmp_path)
    path, sign = str(tmp_path / f"model.{suffix}"), -1 if suffix == "mps" else 1
    for options in ([], ["--formulation", "sos2", *["--sos"] * (solver != "glpk")]):
        done = run("export", tmp_path, "--knots", 4, "--out", path, *options)
        assert ("objective by -1 " in done.err + done.out) == (sign < 0)
        expected = pytest.approx(by_highs(4).model_objective, rel=1e-4)
        assert sign * read_and_solve(solver, path) == expected
