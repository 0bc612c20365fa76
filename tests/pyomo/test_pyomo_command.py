"""The `pyomo` command, and Pyomo running ours, each in a process of its own."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib

import pyomo.environ as pyo
import pytest
from pyomo_support import budget, solve
from support import ROOT

MODEL = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2], bounds=(0, None))
m.gain = pyo.Objective(expr=2 * pyo.sqrt(m.x[1]) + pyo.sqrt(m.x[2]), sense=pyo.maximize)
m.cap = pyo.Constraint(expr=m.x[1] + m.x[2] <= 5)
"""
PYOMO_SOLVE = ["-m", "pyomo.scripting.pyomo_main", "solve", "--solver=plmodel", "model.py"]


def python(folder, *arguments, path=""):
    paths = {"PATH": path, "PYTHONPATH": os.pathsep.join([str(ROOT), str(folder)])}
    command, env = [sys.executable, *arguments], os.environ | paths
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("first_line", ["", "import plmodel.pyomo"])
def test_pyomo_solve_writes_the_values(first_line, tmp_path):
    # An editable install keeps the entry points of the day that it was made.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    module = project["entry-points"]["pyomo.command"]["plmodel"]
    (installed := tmp_path / "hook-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: hook\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[pyomo.command]\nplmodel = {module}\n")
    (tmp_path / "model.py").write_text(first_line + MODEL)
    options = "--json", "--solver-options=gap=1e-7", "--solver-suffix=dual"
    done = python(tmp_path, *PYOMO_SOLVE, *options)
    assert done.returncode == 0 and "Number of solutions: 1" in done.stdout, done
    results = json.loads((tmp_path / "results.json").read_text())
    solution = results["Solution"][1]
    values = [solution["Variable"][f"x[{k}]"]["Value"] for k in (1, 2)]
    assert values == pytest.approx([4, 1], abs=1e-3) and "1e-07" in results["Solver"][0]["Message"]
    assert solution["Constraint"]["cap"]["Dual"] == pytest.approx(0.5, abs=1e-3)


def test_the_entry_point_does_not_import_the_solver(tmp_path):
    code = "import sys, plmodel._pyomo_command; sys.exit('plmodel.pyomo' in sys.modules)"
    assert python(tmp_path, "-c", code).returncode == 0


def test_the_model_keeps_only_the_last_solves_solution():
    m = budget()
    solve(m)
    assert len(m.clone().solutions) == len(m.solutions) == 1
    m.need = pyo.Constraint(expr=m.a >= 6)
    solve(m)
    assert len(m.solutions) == 0


def test_a_missing_import_is_named(tmp_path):
    code = MODEL + "pyo.SolverFactory('plmodel').solve(m)"
    done = python(tmp_path, "-c", code, path=sysconfig.get_path("scripts"))
    assert done.returncode and "add `import plmodel.pyomo`" in " ".join(done.stdout.split()), done
