"""The --out and --plot of commands whose result is a table or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from plmodel._errors import InputError
from plmodel.cli.console import tell_written
from plmodel.reporting.canvas import Drawing, check_picture, save
from plmodel.tables.files import check_targets, table_paths, table_writers, write_all


@dataclass
class Extras:
    """Checks the places before the work, and writes to them after it."""

    names: Sequence[str]
    out: Path | None
    plot: Path | None
    inputs: Sequence[Path] = ()

    def __post_init__(self) -> None:
        if self.out:
            check_targets(table_paths(self.out, self.names).values(), self.inputs)
        if self.plot:
            check_picture(self.plot)
            check_targets([self.plot], self.inputs)

    def save(self, tables: Sequence[pd.DataFrame]) -> list[Path]:
        """Write the tables, if they were asked for."""
        named = dict(zip(self.names, tables, strict=True))
        return write_all(table_writers(self.out, named), self.inputs) if self.out else []

    def write(self, tables: Sequence[pd.DataFrame], drawing: Drawing) -> None:
        """Write all that was asked for, and say so. One failure does not stop the other file."""
        paths, failures = [], []
        try:
            paths += self.save(tables)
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
