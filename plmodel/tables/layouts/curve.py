"""A table of points that is one curve."""

from pathlib import Path

from plmodel._errors import InputError
from plmodel.curves.curve import Curve
from plmodel.tables.contents.asides import without_asides, without_totals_in
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.headers import Shape
from plmodel.tables.formats import delimited, workbook
from plmodel.tables.formats.source import UNREADABLE, open_sheets
from plmodel.tables.layouts.columns import POINTS
from plmodel.tables.layouts.responses import check_one_curve_each, one_estimate
from plmodel.tables.notices.unused import warn_of_unused

# Unreadable kinds of file are listed too, so that the error is about the file and not a formula.
_SUFFIXES = (*delimited.SUFFIXES, *workbook.SUFFIXES, *UNREADABLE)
_SHAPE = Shape(("x", "y"), POINTS.synonyms)


def names_table(text: str) -> bool:
    """Tell a table's file name from a formula, whatever files there happen to be."""
    return text.lower().endswith(_SUFFIXES)


def read_curve(path: Path, encoding: str | None) -> tuple[Curve, tuple[Path, ...]]:
    """Read the columns x and y, and say which files they came from."""
    sheets, files = open_sheets(path, {"points": [_SHAPE]}, encoding)
    given = sheets["points"].table(_SHAPE)
    table = without_asides(given, "x", is_data=lambda row: is_figure(given.cell(row, "x")))
    for place in _SHAPE.candidates("variable", table.headers)[:1]:
        table.aliases |= {} if table.has("variable") else {"variable": place}
    if len(set(table.find("variable") or ())) > 1:
        table = without_totals_in(table, "variable", ())
    table = one_estimate(table)
    names = table.text("variable", required=False)
    for row, name in enumerate(names):
        if name and name != names[0]:
            reason = f"'{name}' is a second curve after '{names[0]}'; give the points of one"
            raise table.error(row, "variable", reason)
    x, y = table.finite_numbers("x"), table.finite_numbers("y")
    check_one_curve_each(table)
    warn_of_unused(table)
    try:
        return Curve.from_points(x, y), files
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
