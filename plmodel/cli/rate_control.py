"""plmodel rate-control"""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from plmodel._errors import InputError
from plmodel.applications.rate_control import Network
from plmodel.cli import options
from plmodel.cli.console import show, show_json, tell_written, working
from plmodel.cli.streams import tell
from plmodel.reporting.canvas import save
from plmodel.reporting.network_plot import draw_network
from plmodel.reporting.output import result_paths, result_writers
from plmodel.reporting.plots import draw_losses
from plmodel.reporting.terminal import comparison_view, network_view
from plmodel.reporting.text import counted
from plmodel.reporting.words import Words
from plmodel.solving.compare import Trial
from plmodel.solving.driver.result import Result
from plmodel.solving.solve import DEFAULT_TIME_LIMIT, checked_time_limit, solve
from plmodel.tables.writing.files import Writers, check_targets, write_all

USUAL_KNOTS = (2, 4, 8)
_MOST_USERS_TO_COMPARE = 200  # beyond that, each of the nine models may take all its time
_METHODS = {"equal": "Equal", "optimized": "Least area", "tailored": "Tailored"}
_WORDS = Words("rate", "utility", "utility")
_PICTURES = ("rate-control.png", "loss.png")
_TABLES = ("rates", "classes", "loads", "comparison")


def rate_control(
    path: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A folder or a workbook with links and users.")
    ],
    directed: Annotated[
        bool, typer.Option("--directed", help="A link carries traffic only from source to target.")
    ] = False,
    knots: Annotated[
        str | None,
        typer.Option(
            metavar="N,N",
            help="Show what these numbers of knots lose, or none.  "
            f"[default: 2,4,8 for up to {_MOST_USERS_TO_COMPARE} users]",
        ),
    ] = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    encoding: options.Encoding = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the tables and pictures here.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    network = Network.read(path, directed=directed, encoding=encoding)
    is_large = len(network.users) > _MOST_USERS_TO_COMPARE
    counts = _counts(knots) if knots is not None else () if is_large else USUAL_KNOTS
    check_folder(out, network.problem._files)
    title = f"{counted(len(network.links), 'link')} and {counted(len(network.users), 'user')}."
    study = Study(network, counts, gap, time_limit)
    if as_json:
        show_json(study.to_dict())
    else:
        study.show(title)
        if is_large and knots is None and study.result.x is not None:
            show("\nFor what fixed knots lose on a network of this size, give --knots 2,4,8.")
    if out:
        written = write_all(study.writers(out), network.problem._files)
        tell_written(written)
        if old := [str(path) for path in _own_paths(out) if path.exists() and path not in written]:
            tell(f"Warning: not from this run: {', '.join(old)}")
    raise typer.Exit(int(study.result.x is None))


def _counts(text: str) -> list[int]:
    parts = [] if text.strip().lower() == "none" else [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts):
        raise InputError(f"--knots takes whole numbers such as 2,4,8, or none, not '{text}'")
    return sorted(set(map(int, parts)))


def check_folder(out: Path | None, inputs: Sequence[Path] = ()) -> None:
    """Refuse, before any work is done, an --out that cannot take the tables and pictures."""
    if out and out.suffix.lower() in (".csv", ".xlsx", ".html"):
        raise InputError("this command's --out is a folder")
    if out:
        check_targets([*result_paths(out), *_own_paths(out)], inputs)


def _own_paths(out: Path) -> list[Path]:
    tables = (f"{name}.csv" for name in (*_TABLES, "subtotals"))
    return [out / name for name in (*tables, *_PICTURES)]


class Study:
    """A network solved to a proven gap, and with each number of knots and each method."""

    def __init__(
        self,
        network: Network,
        counts: Sequence[int],
        gap: float | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
    ) -> None:
        self.network, self.counts, self.time_limit = network, counts, time_limit
        self.tables: dict[str, pd.DataFrame] = {}
        self.models: list[Result] = []
        problem = network.problem._changed(_columns=network._labels)
        with working("Solving to a proven gap", log=True):
            self.result = result = solve(problem, gap=gap, time_limit=time_limit)
        if result.x is not None:
            self.tables = {
                "rates": network._by_user(result),
                "classes": network.by_class(result),
                "loads": network.link_loads(result),
            }

    def _compare(self) -> None:
        result = self.result
        if self.counts and result.x is not None and not result.message.startswith("Interrupted"):
            models = [(count, method) for count in self.counts for method in _METHODS]
            with working("Comparing knots", log=True) as update:
                trial = Trial(models, limit=checked_time_limit(self.time_limit), callback=update)
                self.tables["comparison"], self.models = trial.on(result.problem, result)

    def _flat_tables(self) -> dict[str, pd.DataFrame]:
        return {k: v.reset_index(drop=v.index.name is None) for k, v in self.tables.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of `solve --json`, and a list of records for each table."""
        self._compare()
        records = {name: table.to_dict("records") for name, table in self._flat_tables().items()}
        return self.result.to_dict() | {name: records.get(name) for name in _TABLES}

    def show(self, title: str) -> None:
        """Print the plan at once, and then the comparison, which takes longer."""
        show(f"{title}\n", network_view(self.network, self.result))
        sys.stdout.flush()
        self._compare()
        if "comparison" in self.tables:
            show(
                "\nOptimized knots have the least area error. Tailored ones are placed to lose"
                "\nleast over a spread of the links' capacities.",
                comparison_view(self.tables["comparison"]),
            )

    def writers(self, out: Path) -> Writers:
        """Return a writer for each table and picture."""
        writers = result_writers(self.result, out, self._flat_tables(), _WORDS)
        if self.result.x is None:
            return writers
        shown, count = {}, None
        if (table := self.tables.get("comparison")) is not None:
            writers[out / "loss.png"] = partial(save, partial(draw_losses, table))
            count = self.counts[len(self.counts) // 2]
            for row in table[table["knots"] == count].itertuples():
                loss = "no point" if pd.isna(row.loss) else f"total loss {row.loss:.2%}"
                shown[f"{_METHODS[row.method]}: {loss}"] = self.models[row.Index]
        picture = partial(draw_network, self.network, self.result, shown, count)
        return writers | {out / "rate-control.png": partial(save, picture)}
