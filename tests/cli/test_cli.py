import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from support import CHANNELS, DATA, hard_network, regional_budget

import plmodel as plm
from plmodel.applications import paper

BUDGET = CHANNELS, "--maximize", "--budget", 500
PNG = b"\x89PNG"


def test_solve_json_has_the_promised_keys(run):
    result = run("solve", DATA / "format_1", "--json").json
    assert list(result) == [
        *("status", "message", "sense", "objective", "bound", "gap", "certified"),
        *("model_objective", "formulation", "seconds", "x"),
    ]
    assert list(result["x"]) == ["tv", "radio", "crews", "offer"]
    assert result["gap"] == pytest.approx(result["bound"] / result["objective"] - 1)


def test_solve_shows_before_and_after(run):
    done = run("solve", *BUDGET)
    assert done.code == 0 and done.err == ""
    for word in (
        "optimal",
        "certified",
        "spend",
        "share",
        "response",
        "marginal",
        "lift of +",
        "budget",
    ):
        assert word in done.out


def test_a_large_result_is_summarized(tmp_path, run):
    plm.write_problem(regional_budget(3000), tmp_path)
    done = run("solve", tmp_path, "--out", tmp_path / "out")
    assert "of 3,000" in done.out and done.out.count("\n") < 50
    assert len(pd.read_csv(tmp_path / "out" / "plan.csv")) == 3000


def test_an_infeasible_result_is_still_written(tmp_path, run):
    assert run("solve", CHANNELS, "--maximize", "--total", 1, "--out", tmp_path / "r.csv").code == 1
    assert pd.read_csv(tmp_path / "r-summary.csv")["status"][0] == "infeasible"


def test_compare(tmp_path, run):
    done = run(
        "compare",
        *BUDGET,
        "--knots",
        "2,8",
        "--json",
        "--plot",
        tmp_path / "a.png",
        "--out",
        tmp_path,
    )
    assert [(row["knots"], row["method"]) for row in done.json] == [
        (2, "equal"),
        (2, "optimized"),
        (8, "equal"),
        (8, "optimized"),
    ]
    assert {"status", "objective", "model_objective", "loss", "seconds"} <= set(done.json[0])
    assert (tmp_path / "a.png").read_bytes().startswith(PNG)
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 4
    assert "of the optimum" in run("compare", *BUDGET, "--knots", 2).out


def test_knots(tmp_path, run):
    task = "knots", "-x^2", "--lower", -1, "--upper", 2
    done = run(
        *task, "--knots", 2, "--json", "--out", tmp_path / "k.csv", "--plot", tmp_path / "k.svg"
    )
    assert list(done.json) == ["x", "y", "area_error", "max_error"]
    assert done.json["x"] == pytest.approx([-1, 0, 1, 2]) and done.json[
        "max_error"
    ] == pytest.approx(0.25)
    assert pd.read_csv(tmp_path / "k.csv")["y"].tolist() == pytest.approx([-1, 0, -1, -4])
    assert "<svg" in (tmp_path / "k.svg").read_text()
    assert len(run(*task, "--tolerance", 0.13, "--side", "free", "--json").json["x"]) == 4
    assert "KKT" in run(*task, "--knots", 2, "--method", "sqp").out


def test_exported_knots_can_be_given_back(tmp_path, run):
    expected = run("solve", *BUDGET, "--knots", 3, "--json").json["model_objective"]
    for name in ("knots.csv", "knots.xlsx"):
        run("export", *BUDGET, "--knots", 3, "--out", tmp_path / name)
        again = run("solve", *BUDGET, "--knots", tmp_path / name, "--json")
        assert again.json["model_objective"] == pytest.approx(expected)


def test_sweep_with_a_table_of_scenarios(write, run):
    folder = write(cases="Scenario;budget;tv.upper\nlean;10;\nno tv;500,0;0\nfull;500;")
    done = run(
        "sweep",
        CHANNELS,
        "--maximize",
        "--scenarios",
        folder / "cases.csv",
        "--out",
        folder / "s.xlsx",
        "--plot",
        folder / "s.png",
    )
    assert done.code == 0 and "Scenario lean" in done.out
    sheets = pd.read_excel(folder / "s.xlsx", sheet_name=None, engine="openpyxl")
    assert sheets["sweep"]["status"].tolist() == ["infeasible", "optimal", "optimal"]
    assert sheets["plans"].set_index("name").loc["tv"].tolist() == pytest.approx(
        [0, 288.03], abs=0.01
    )
    assert (folder / "s.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", "nowhere"), "no file or folder"),
        (("solve", CHANNELS), "--minimize or --maximize"),
        (("solve", *BUDGET, "--minimize"), "not both"),
        (("solve", *BUDGET, "--total", 3), "not both"),
        (("solve", *BUDGET, "--gap", 0.1, "--knots", 3), "not both"),
        (("solve", *BUDGET, "--knots", 2.5), "whole number"),
        (("solve", CHANNELS, "--maximize", "--budget", "nan"), "finite number"),
        (("solve", *BUDGET, "--out", CHANNELS / "inside"), "is a file"),
        (("solve", *BUDGET, "--out", "plan.xls"), "NAME.xlsx"),
        (("solve", CHANNELS, "--maximize", "--budget", "400,000"), "write 400000"),
        (("compare", *BUDGET, "--knots", "2;4"), "2,4,8"),
        (("compare", *BUDGET, "--plot", "a.doc"), ".png"),
        (("knots", "log(x)", "--lower", 0, "--upper", 1, "--knots", 2), "no finite value at x = 0"),
        (("sweep", *BUDGET, "--row", "budget"), "--from"),
        (
            ("sweep", *BUDGET, "--row", "budget", "--from", 1, "--to", 2, "--workers", 0),
            "--workers",
        ),
        (("export", *BUDGET, "--knots", 2, "--out", "a.txt"), ".mps"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(arguments, words, run):
    done = run(*arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err


def test_the_rate_control_example(tmp_path, run, monkeypatch, few_draws):
    monkeypatch.setattr("plmodel.cli.example.USUAL_KNOTS", (4,))
    done = run("example", "rate-control", "--out", tmp_path)
    for word in ("elastic", "streaming", "served", "dropped", "Full links", "equal", "optimized"):
        assert word in done.out
    assert "of the optimum" in done.out.splitlines()[-1] and "Solving" in done.err
    assert (tmp_path / "rate-control.png").read_bytes().startswith(PNG)
    loss = pd.read_csv(tmp_path / "comparison.csv").pivot(
        index="knots", columns="method", values="loss"
    )
    assert loss.index.tolist() == [4]
    assert (loss["optimized"] < loss["equal"]).all()
    assert (loss["tailored"] < loss["optimized"]).all()


def test_the_budget_example(run):
    done = run("example", "budget")
    assert done.code == 0 and "SLSQP" in done.out


def test_the_paper_example(tmp_path, run, patch):
    one_curve = {"logistic1a": paper.paper_curves()["logistic1a"]}
    patch(paper, "paper_curves", lambda: one_curve)
    done = run("example", "paper", "--out", tmp_path)
    assert "Table 2" in done.out and "4 of 4 printed" in done.out
    assert pd.read_csv(tmp_path / "true_errors.csv")["optimized_area"][0] == pytest.approx(
        1.836177e-3, rel=1e-4
    )


# Sends itself Ctrl-C a moment after HiGHS has begun a mixed-integer solve.
INTERRUPTED = """
import os, signal, sys, threading
from plmodel.cli import main
from plmodel.solving.backends import highs
from plmodel.solving.backends import pyomo_route

def arm(solver, *rest, watch=highs.stop_on_interrupt):
    watch(solver, *rest)
    first = threading.Lock()
    def send(event):
        if first.acquire(blocking=False):
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    solver.cbMipImprovingSolution.subscribe(send)

signal.signal(signal.SIGINT, signal.default_int_handler)
highs.stop_on_interrupt = pyomo_route.stop_on_interrupt = arm
main(sys.argv[1:])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("options", [[], ["--knots", "6"]])
def test_ctrl_c_inside_the_solver_keeps_and_writes_the_best_point(options, tmp_path):
    plm.write_problem(hard_network(), tmp_path)
    arguments = [
        "solve",
        tmp_path,
        "--json",
        "--out",
        tmp_path / "out",
        "--time-limit",
        "100",
        *options,
    ]
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, *arguments], capture_output=True, check=True
    )
    result = json.loads(done.stdout)
    assert result["status"] == "feasible" and result["message"].startswith("Interrupted")
    assert pd.read_csv(tmp_path / "out" / "plan.csv")["value"].sum() == pytest.approx(
        result["objective"]
    )


# The second Ctrl-C arrives inside one of HiGHS's callbacks.
INTERRUPTED_TWICE = INTERRUPTED.replace(
    "threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()",
    "signal.raise_signal(signal.SIGINT), signal.raise_signal(signal.SIGINT)",
)


@pytest.mark.parametrize("options", [[], ["--knots", "6"]])
def test_a_second_ctrl_c_inside_the_solver_ends_the_command_cleanly(options, tmp_path):
    plm.write_problem(hard_network(), tmp_path)
    command = [sys.executable, "-c", INTERRUPTED_TWICE, "solve", tmp_path, *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "Interrupted.")


@pytest.mark.parametrize("name", ["model.nl", "model.lp", "MODEL.MPS", "model.mps.gz"])
def test_a_solvers_file_is_told_what_is_read(name, tmp_path, run):
    (tmp_path / name).write_text("min\nobj: x\nend\n")
    with pytest.raises(plm.InputError, match="does not read .* CSV file, a workbook.*Pyomo"):
        plm.read_problem(tmp_path / name)
    done = run("solve", tmp_path / name)
    assert done.code == 2 and "It reads tables" in done.err
