"""The --out and --plot of commands whose result is not one solve's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from plmodel._errors import InputError
from plmodel.cli.console import tell_written
from plmodel.model.problem import Problem
from plmodel.reporting.canvas import Drawing, check_picture, save
from plmodel.reporting.output import sweep_paths, sweep_writers
from plmodel.reporting.plan import labels_of
from plmodel.tables.writing.files import (
    Writers,
    check_targets,
    table_paths,
    table_writers,
    write_all,
)
from plmodel.tables.writing.workbook_writer import check_shape


@dataclass
class Extras:
    """Checks the places before the work, and writes to them after it."""

    names: Sequence[str]
    out: Path | None
    plot: Path | None
    inputs: Sequence[Path] = ()

    def __post_init__(self) -> None:
        if self.out:
            check_targets(self._paths(self.out), self.inputs)
        if self.plot:
            check_picture(self.plot)
            check_targets([self.plot], self.inputs)

    def _paths(self, out: Path) -> list[Path]:
        return list(table_paths(out, self.names).values())

    def _writers(self, tables: Any, out: Path) -> Writers:
        return table_writers(out, dict(zip(self.names, tables, strict=True)))

    def save(self, content: Any) -> list[Path]:
        """Write the tables, if they were asked for."""
        return write_all(self._writers(content, self.out), self.inputs) if self.out else []

    def write(self, content: Any, drawing: Drawing) -> None:
        """Write all that was asked for, and say so. One failure does not stop the other file."""
        paths, failures = [], []
        try:
            paths += self.save(content)
        except InputError as error:
            failures.append(str(error))
        try:
            if self.plot:
                paths += write_all({self.plot: partial(save, drawing)}, self.inputs)
        except InputError as error:
            failures.append(str(error))
        if paths:
            tell_written(paths)
        if failures:
            raise InputError("; ".join(failures))


class SweepExtras(Extras):
    """The same for a sweep, which has a report too."""

    def __init__(
        self, out: Path | None, plot: Path | None, problem: Problem, scenarios: int
    ) -> None:
        super().__init__((), out, plot, problem._files)
        if out and out.suffix.lower() == ".xlsx":
            first_columns = 1 + labels_of(problem).shape[1] + (problem.current is not None)
            check_shape("plans", len(problem.names), first_columns + scenarios)

    def _paths(self, out: Path) -> list[Path]:
        return sweep_paths(out)

    def _writers(self, sweep: Any, out: Path) -> Writers:
        return sweep_writers(sweep, out)
