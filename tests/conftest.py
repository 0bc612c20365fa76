import json

import pytest
from hypothesis import HealthCheck, settings

import plmodel as plm
from plmodel.cli import main
from plmodel.solving.tailoring import placing

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_screen_width(monkeypatch):
    """Where the command's lines wrap must not depend on who runs the tests."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def write(tmp_path):
    """Write tables, given as text, into a folder; return the folder."""

    def write_tables(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return write_tables


@pytest.fixture
def read(write):
    """Read tables whose lines are parted by |."""

    def read_tables(**tables):
        folder = write(**{name: text.replace("|", "\n") for name, text in tables.items()})
        return plm.read_problem(folder, sense="maximize")

    return read_tables


@pytest.fixture
def patch(monkeypatch):
    """Replace a function, and fail the test if the replacement never runs.

    It returns the list of the calls' arguments.
    """
    calls_by_name = {}

    def replace(owner, name, replacement):
        calls = calls_by_name[name] = []

        def counted(*arguments, **keywords):
            calls.append(arguments)
            return replacement(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)
        return calls

    yield replace
    idle = [name for name, calls in calls_by_name.items() if not calls]
    assert not idle, "the test no longer reaches what it patches"


@pytest.fixture
def few_draws(patch):
    """Tailor knots to fewer draws, which take most of its time."""
    draws = placing.draws
    patch(placing, "draws", lambda scenarios, count: draws(scenarios, 10))


class Run:
    def __init__(self, code, captured):
        self.code, self.out, self.err = code, captured.out, captured.err

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def run(capfd):
    """Run the command in this process."""

    def run_command(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return Run(stop.value.code, capfd.readouterr())

    return run_command
