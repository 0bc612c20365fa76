"""A table of points that is one curve."""

from pathlib import Path

from plmodel._errors import InputError
from plmodel.curves.curve import Curve
from plmodel.tables import delimited, workbook
from plmodel.tables.source import read_tables

# Those that cannot be read are here too, so that the answer is about the file and not a formula.
_SUFFIXES = (*delimited.SUFFIXES, *workbook.SUFFIXES, ".xls", ".xlsb", ".ods", ".numbers")


def names_table(text: str) -> bool:
    """Tell a table's file name from a formula, whatever files there happen to be."""
    return text.lower().endswith(_SUFFIXES)


def read_curve(path: Path, encoding: str | None) -> tuple[Curve, tuple[Path, ...]]:
    """Read the columns x and y, and say which files they came from."""
    tables, files = read_tables(path, {"points": ("x", "y")}, encoding)
    table = tables["points"]
    names = table.text("variable", required=False)
    for row, name in enumerate(names):
        if name and name != names[0]:
            reason = f"'{name}' is a second curve after '{names[0]}'; give the points of one"
            raise table.error(row, "variable", reason)
    x, y = table.finite_numbers("x"), table.finite_numbers("y")
    try:
        return Curve.from_points(x, y), files
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
