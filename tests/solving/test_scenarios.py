import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import CHANNELS, regional_budget

import plmodel as plm
from plmodel.curves.kinds.formula import Formula

ROOTS = plm.Problem(
    ["2*sqrt(x)", "sqrt(x)"],
    [0, 1],
    50,
    A=[[1, 1]],
    b=[5],
    sense="maximize",
    names=["tv", "radio"],
    row_names=["budget"],
)


def test_a_sweep_in_closed_form_goes_on_past_scenarios_with_no_point():
    scenarios = {
        "scenario": ["base", "starved", "rich", "capped", "crossed", "undefined"],
        "budget": [None, 0.5, 45, 45, None, None],
        "tv.upper": [None, None, None, 9, -1, None],
        "radio.lower": [None, None, None, None, None, -4],
    }
    table = plm.sweep(ROOTS, scenarios)
    assert table["status"].tolist() == [
        "optimal",
        "infeasible",
        "optimal",
        "optimal",
        "infeasible",
        "no_solution",
    ]
    np.testing.assert_allclose(table["objective"], [5, np.nan, 15, 12, np.nan, np.nan])
    assert table["x"][3] == pytest.approx([9, 36])
    assert "'radio'" in table["message"][5] and ROOTS.row_upper[0] == 5


def test_one_rows_sweep_has_its_price():
    table = plm.sweep(ROOTS, {"budget": [5, 20]})
    np.testing.assert_allclose(table["price"], [0.5, 0.25], rtol=1e-4)


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ({"budgte": [1]}, "did you mean 'budget'"),
        ({"tv": [1]}, "'tv.lower' or"),
        ({"budget": ["a"]}, "numbers"),
        ({}, "a row for each"),
    ],
)
def test_bad_scenarios(scenarios, words):
    with pytest.raises(plm.InputError, match=words):
        plm.sweep(ROOTS, scenarios)


def test_a_row_and_a_term_of_one_name():
    prepared = plm.Prepared(
        plm.Problem("x", 0, 5, A=[[2]], b=8, sense="maximize", names=["a"], row_names=["a"])
    )
    objectives = [
        prepared.solve({key: 2}).objective for key in ("a", "row:a.upper", "term:a.upper")
    ]
    assert objectives == pytest.approx([1, 1, 2])
    with pytest.raises(plm.InputError, match="a row and a term"):
        prepared.solve({"a.upper": 2})


def test_a_prepared_problem_analyses_only_what_has_widened(patch):
    problem, analysed, cells = regional_budget(1000), [], Formula.cells
    patch(Formula, "cells", lambda self, *a: analysed.append(self.size) or cells(self, *a))
    prepared = plm.Prepared(problem)
    prepared.solve()
    analysed.clear()
    again = prepared.solve({"budget": 0.7 * problem.row_upper[0], "x7.upper": 500, "x8.upper": 1})
    assert analysed == [1]
    assert again.objective == pytest.approx(plm.solve(again.problem).objective, rel=1e-4)


def test_an_interrupted_sweep_keeps_what_it_finished():
    def interrupt_after_two(table):
        if table["objective"].count() == 2:
            signal.raise_signal(signal.SIGINT)

    table = plm.sweep(ROOTS, {"budget": [5, 20, 45, 50]}, callback=interrupt_after_two)
    np.testing.assert_allclose(table["objective"], [5, 10, np.nan, np.nan])
    assert table["message"][2:].str.contains("interrupted").all()


BATCH = plm.families.hill(half=np.linspace(1, 3, 30_000), slope=np.linspace(0.5, 3, 30_000))
PROBLEM = regional_budget(2000)
BUDGETS = {"budget": PROBLEM.row_upper[0] * np.linspace(0.4, 1.1, 12)}


@pytest.fixture(scope="module")
def serial():
    return plm.approximate(BATCH, 0, 9, knots=4), plm.sweep(PROBLEM, BUDGETS)


def assert_sweeps_match(table, expected):
    assert (table["status"] == "optimal").all()
    np.testing.assert_allclose(table["objective"], expected["objective"], rtol=1e-4)


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors_give_the_serial_answers(kind, serial):
    with kind(2) as executor:
        np.testing.assert_array_equal(
            plm.approximate(BATCH, 0, 9, knots=4, executor=executor).x, serial[0].x
        )
        assert_sweeps_match(plm.sweep(PROBLEM, BUDGETS, executor=executor), serial[1])
        with pytest.raises(plm.InputError, match="curve 5000: .* no finite value"):
            plm.approximate("log(x)", np.arange(6000) != 5000, 2, knots=1, executor=executor)


def test_a_lambda_cannot_go_to_another_process():
    problem = plm.Problem(lambda x: x**2, 0, 3, A=[[1]], b=1, sense="maximize")
    with ProcessPoolExecutor(1) as executor:
        with pytest.raises(plm.InputError, match="another process"):
            plm.sweep(problem, {"row0": [1, 2]}, executor=executor)
        with pytest.raises(plm.InputError, match="another process"):
            plm.approximate(lambda x: x**2, 0, 3, knots=1, executor=executor)


class KillsAWorker:
    """An executor that kills one worker outright when the second task is finished."""

    def __init__(self, client):
        self.executor, self.finished, self.lock = (
            client.get_executor(pure=False),
            0,
            threading.Lock(),
        )
        client.wait_for_workers(2)
        self.victim, self.waiting_at_the_kill, self.futures = (
            min(client.run(os.getpid).values()),
            0,
            [],
        )

    def submit(self, *task):
        self.futures.append(self.executor.submit(*task))
        self.futures[-1].add_done_callback(self.count)
        return self.futures[-1]

    def count(self, _):
        with self.lock:
            self.finished += 1
            if self.finished == 2:
                self.waiting_at_the_kill = sum(not future.done() for future in self.futures)
                os.kill(self.victim, signal.SIGKILL)


def test_a_dask_cluster_that_loses_a_worker(serial, run):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        executor = KillsAWorker(client)
        assert_sweeps_match(plm.sweep(PROBLEM, BUDGETS, executor=executor), serial[1])
        assert executor.waiting_at_the_kill > 0
        executor = KillsAWorker(client)
        np.testing.assert_array_equal(
            plm.approximate(BATCH, 0, 9, knots=4, executor=executor).x, serial[0].x
        )
        assert executor.waiting_at_the_kill > 0

        command = (
            "sweep",
            CHANNELS,
            "--maximize",
            "--row",
            "budget",
            "--from",
            100,
            "--to",
            500,
            "--steps",
            3,
            "--json",
        )
        tables = [
            pd.DataFrame(run(*command, *more).json)
            for more in ((), ("--workers", 2), ("--scheduler", cluster.scheduler_address))
        ]
    for table in tables[1:]:
        assert_sweeps_match(table, tables[0])
