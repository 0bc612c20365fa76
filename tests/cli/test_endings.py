"""How the command ends on Ctrl-C, a full disk, a closed stream and a fault of its own."""

import errno
import gc
import itertools
import os
import pickle
import pydoc
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import CHANNELS, ROOT

import plmodel as plm
from plmodel.cli import options, sweep
from plmodel.cli.workers import executor_for
from plmodel.reporting import output
from plmodel.tables.writing import files

resource = pytest.importorskip("resource", reason="needs POSIX")
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")

MODULE = sys.executable, "-m", "plmodel"
SCRIPT = sys.executable, "-c", "import sys; from plmodel.cli import main; sys.exit(main())"
BUDGET = CHANNELS, "--maximize", "--budget", 500
KNOTS = "knots", "x^2", "--lower", 0, "--upper", 1, "--knots", 2
SWEEP = "sweep", *BUDGET, "--row", "budget", "--from", 400, "--to", 500, "--steps", 2

PRELUDE = """
import os, signal, sys

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

def on_import(module, action):
    sys.addaudithook(lambda event, about: event == "import" and about[0] == module and action())

signal.signal(signal.SIGINT, signal.default_int_handler)
"""


@pytest.fixture
def shell(tmp_path):
    """Run the command in a process that first runs `setup`, with the shell's `redirect`."""

    def run_process(*arguments, entry=MODULE, setup="", redirect="", stdout=subprocess.PIPE):
        (tmp_path / "sitecustomize.py").write_text(PRELUDE + setup)
        paths = os.pathsep.join(map(str, (tmp_path, ROOT)))
        done = subprocess.run(
            ["sh", "-c", f'exec "$@" {redirect}', "sh", *entry, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": paths, "PYTHONUNBUFFERED": ""},
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=120,
        )
        return done.returncode, done.stdout, done.stderr

    return run_process


@contextmanager
def files_limited_to(size):
    import matplotlib.figure  # noqa: F401 (it may have to write its font cache)

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_the_public_names_behave_as_if_imported():
    names = {}
    exec("from plmodel import *", names)
    assert sorted(set(names) - {"__builtins__"}) == dir(plm) == plm.__all__
    assert pickle.loads(pickle.dumps(plm.solve)) is plm.solve
    assert "read_problem(" in pydoc.plain(pydoc.render_doc(plm))
    assert not hasattr(plm, "slove")


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_load_no_numerical_library(option, shell):
    heavy = "numpy", "pandas", "scipy", "highspy", "pyomo", "matplotlib"
    code, out, err = shell(option, setup=f"sys.modules.update(dict.fromkeys({heavy}))")
    assert (code, err) == (0, "") and "plmodel" in out


AS_AN_EXTENSION = """
def load():
    try:
        ctrl_c()
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
    raise ImportError("numpy.core.multiarray failed to import")
on_import("numpy", load)
"""


@pytest.mark.parametrize("entry", [MODULE, SCRIPT], ids=["module", "script"])
@pytest.mark.parametrize(
    "setup",
    [
        "on_import('plmodel.cli.streams', ctrl_c)",
        "on_import('typer', ctrl_c)",
        "import atexit; atexit.register(ctrl_c); on_import('numpy', ctrl_c)",
        AS_AN_EXTENSION,
    ],
    ids=["first", "typer", "twice", "extension"],
)
def test_ctrl_c_at_start_up(entry, setup, shell):
    assert shell("solve", *BUDGET, entry=entry, setup=setup) == (130, "", "Interrupted.\n")


@pytest.mark.parametrize(
    "place", [(options, "read_problem"), (output, "report")], ids=["reading", "writing"]
)
def test_ctrl_c_outside_the_solve(place, tmp_path, run, patch):
    handler = signal.getsignal(signal.SIGINT)
    patch(*place, raising(KeyboardInterrupt()))
    done = run("solve", *BUDGET, "--out", tmp_path)
    assert (done.code, done.err, list(tmp_path.iterdir())) == (130, "Interrupted.\n", [])
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_among_the_renames_leaves_a_whole_set(tmp_path, run, monkeypatch, patch):
    def replace(*paths):
        monkeypatch.undo()
        os.replace(*paths)
        raise KeyboardInterrupt

    patch(os, "replace", replace)
    assert run("solve", *BUDGET, "--out", tmp_path).code == 130
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize(("presses", "code"), [(1, 0), (2, 130)])
def test_only_a_second_ctrl_c_loses_the_sweep(presses, code, run, patch):
    @contextmanager
    def working(text, real=sweep.working):
        with real(text):
            yield lambda line: [signal.raise_signal(signal.SIGINT) for _ in range(presses)]

    patch(sweep, "working", working)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = run(*SWEEP)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (done.code, done.err) == (code, "Interrupted.\n" if code else "")
    assert ("optimal" in done.out) == (code == 0)


def test_a_starting_worker_ignores_ctrl_c(tmp_path, monkeypatch):
    setup = "if '--multiprocessing-fork' in sys.orig_argv: ctrl_c()"
    (tmp_path / "sitecustomize.py").write_text(PRELUDE + setup)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with executor_for(2, None) as pool:
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_workers_end_quietly_with_tasks_given_up():
    with executor_for(2, None) as pool:
        for future in [pool.submit(time.sleep, 60) for _ in range(20)]:
            future.cancel()


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        *((("solve", *BUDGET, "--out"), name) for name in ("a.csv", "a.xlsx", "a.html")),
        *(((*KNOTS, "--plot"), name) for name in ("a.png", "a.svg", "a.pdf")),
        ((*KNOTS, "--out"), "a.xlsx"),  # the sheet fits, and the workbook does not
        *(
            (("export", *BUDGET, "--knots", 60, "--method", "equal", "--out"), name)
            for name in ("a.lp", "a.mps", "a.csv", "a.xlsx")
        ),
    ],
)
def test_a_full_disk_keeps_the_old_file(arguments, name, tmp_path, run):
    (tmp_path / name).write_text("old")
    with files_limited_to(4000):
        done = run(*arguments, tmp_path / name)
        gc.collect(1)
    assert done.code == 2 and done.err.splitlines()[-1].startswith("Error: cannot write")
    assert done.err.count("Error") == 1 and (done.out or arguments[0] == "export")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}


def test_a_sweep_that_cannot_save_is_still_printed_and_plotted(tmp_path, run, monkeypatch, patch):
    full = OSError(errno.ENOSPC, "No space left on device")
    patch(files, "write_csv", raising(full))
    ticks = itertools.count(0, 60)
    monkeypatch.setattr(sweep, "time", SimpleNamespace(monotonic=ticks.__next__))
    done = run(*SWEEP, "--json", "--out", tmp_path, "--plot", tmp_path / "a.svg")
    assert next(ticks) > 0
    assert done.code == 2 and done.err.count("No space left") == 1
    assert [row["status"] for row in done.json] == ["optimal"] * 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.svg"]


@needs_full
def test_a_full_standard_output(tmp_path, shell):
    message = "Error: cannot write standard output: No space left on device\n"
    assert shell("--help", entry=SCRIPT, redirect=">/dev/full") == (2, "", message)
    done = shell(*KNOTS, "--out", tmp_path / "a.csv", redirect=">/dev/full")
    assert done == (2, "", f"Wrote {tmp_path / 'a.csv'}\n{message}")


def test_a_reader_that_has_left(tmp_path, shell):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        done = shell(*KNOTS, "--out", tmp_path / "a.csv", stdout=pipe)
    assert done == (0, None, f"Wrote {tmp_path / 'a.csv'}\n")


def test_no_streams_at_all(tmp_path, shell):
    done = shell("solve", *BUDGET, "--knots", 2, "--out", tmp_path, redirect="<&- >&- 2>&-")
    assert done[0] == 0 and (tmp_path / "plan.csv").exists()


@pytest.mark.parametrize("redirect", ["2>&-", pytest.param("2>/dev/full", marks=needs_full)])
def test_a_lost_message_keeps_its_exit_code(redirect, shell):
    assert shell("no-such-command", redirect=redirect) == (2, "", "")


@pytest.mark.parametrize("kind", [KeyError, MemoryError, EOFError, BrokenPipeError, ImportError])
def test_an_internal_failure(kind, run, monkeypatch, patch):
    error = kind(errno.EPIPE, "broken") if kind is BrokenPipeError else kind("two\nlines")
    patch(options, "read_problem", raising(error))
    monkeypatch.delenv("PLMODEL_TRACEBACK", raising=False)
    done = run("solve", *BUDGET)
    assert (done.code, done.out, done.err.count("\n")) == (3, "", 1)
    assert "plmodel's fault" in done.err and "PLMODEL_TRACEBACK=1" in done.err
    monkeypatch.setenv("PLMODEL_TRACEBACK", "1")
    done = run("solve", *BUDGET)
    assert done.code == 3 and "Traceback" in done.err and kind.__name__ in done.err
