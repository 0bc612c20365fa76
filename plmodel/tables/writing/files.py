"""Writing files safely: all of a set or none, and never over an input."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from plmodel._errors import InputError
from plmodel.tables.contents.cells import NEEDS_ESCAPE
from plmodel.tables.writing.workbook_writer import Formats, write_workbook

# Names that a user cannot have meant for a folder.
_OTHER_FILES = re.compile(r"\.(xls.?|ods|tsv|txt|json|parquet|lp|mps|html?|png|svg|pdf)")

Writers = dict[Path, Callable[[Path], object]]


def check_targets(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a place that must not or cannot be written."""
    sources = [source for source in inputs if source.exists()]
    for path in paths:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input, and will not be replaced; choose another place")
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        parent = next(folder for folder in path.absolute().parents if folder.exists())
        if not parent.is_dir():
            raise InputError(f"cannot write {path}: {parent} is a file, not a folder")
        if not os.access(parent, os.W_OK):
            raise InputError(f"cannot write {path}: no permission to write in {parent}")


def write_all(writers: Writers, inputs: Iterable[Path] = ()) -> list[Path]:
    """Write files in one folder, under temporary names until all are complete."""
    check_targets(writers, inputs)
    path = next(iter(writers))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".plmodel-", dir=path.parent) as folder:
            for path, write in writers.items():
                write(Path(folder, path.name))
                if path.exists():
                    shutil.copymode(path, Path(folder, path.name))
            try:
                for path in writers:
                    os.replace(Path(folder, path.name), path)
            except KeyboardInterrupt:  # finish, or old and new files would be mixed
                for draft in list(Path(folder).iterdir()):
                    os.replace(draft, path.with_name(draft.name))
                raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    return list(writers)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose text no spreadsheet will run. An infinite bound is left empty."""

    def escaped(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and NEEDS_ESCAPE.match(value) else value

    table = table.replace([np.inf, -np.inf], np.nan).rename(columns=escaped)
    is_plain = all(str(column).isascii() for column in table.columns)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(escaped)
        is_plain = is_plain and "".join(map(str, table[column])).isascii()
    # Excel needs the byte-order mark to see UTF-8; other programs are better off without it.
    encoding = "utf-8" if is_plain else "utf-8-sig"
    table.to_csv(path, index=False, encoding=encoding, errors="backslashreplace")


def table_paths(target: Path, names: Iterable[str]) -> dict[str, Path]:
    """Say where each table goes: in a folder, in a workbook, or the first in a named CSV file."""
    if target.suffix.lower() == ".xlsx":
        return dict.fromkeys(names, target)
    if _OTHER_FILES.fullmatch(target.suffix.lower()) and not target.is_dir():
        raise InputError(f"cannot write tables as {target}; give a folder, NAME.csv or NAME.xlsx")
    if target.suffix.lower() != ".csv":
        return {name: target / f"{name}.csv" for name in names}
    first, *rest = names
    return {first: target, **{name: target.with_stem(f"{target.stem}-{name}") for name in rest}}


def table_writers(
    target: Path, tables: Mapping[str, pd.DataFrame], formats: Formats | None = None
) -> Writers:
    """Return the writers for tables at the places that `table_paths` gives."""
    if target.suffix.lower() == ".xlsx":
        return {target: partial(write_workbook, tables, formats=formats)}
    return {path: partial(write_csv, tables[k]) for k, path in table_paths(target, tables).items()}


def beside(target: Path, name: str) -> Path:
    """Return the place for a report or a picture that goes with the tables at `target`."""
    if target.suffix.lower() in (".csv", ".xlsx"):
        return target.with_suffix(Path(name).suffix)
    return target / name
