"""The tables that go with a problem without being part of it: knots and scenarios."""

from pathlib import Path

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError
from plmodel.model.problem import Problem
from plmodel.model.scenario_keys import Keys
from plmodel.tables.contents.asides import (
    is_marked_note,
    may_be_total,
    says_total,
    without_asides,
    without_notes,
    without_totals_in,
)
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.headers import Shape, header_key
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.source import Files, open_sheets
from plmodel.tables.layouts.bounds import LARGEST_SHARE, holds_amounts
from plmodel.tables.layouts.columns import POINTS
from plmodel.tables.notices.unused import warn_of_unused

_KNOTS = Shape(("variable", "x"), POINTS.synonyms)
_SCENARIOS = Shape(("scenario",), {"scenario": ("scenarios", "scenario name", "name", "case")})
_NOT_CHANGES = ("", "note", "notes", "comment", "comments", "remarks", "description")
_SENTENCE = 6  # a label with this many words is a note, and not a scenario's name


def read_knots(path: Path, problem: Problem, encoding: str | None) -> tuple[pd.DataFrame, Files]:
    """Read a points table of knots for a problem's terms, and say which files it came from."""
    sheets, files = open_sheets(path, {"knots": [_KNOTS]}, encoding)
    known = set(problem.names)
    given = without_totals_in(sheets["knots"].table(_KNOTS), "variable", known)
    given = without_totals_in(given, "x", ())
    table = without_notes(given, "variable", known, lambda row: is_figure(given.cell(row, "x")))
    names = np.array(problem.names, dtype=object)[
        table.references("variable", problem.names, "term")
    ]
    knots = pd.DataFrame({"variable": names, "x": table.numbers("x")})
    warn_of_unused(table)
    return knots, files


def read_scenarios(
    path: Path, problem: Problem, encoding: str | None
) -> tuple[pd.DataFrame, Files]:
    """Read a row for each scenario and a column for each change."""
    sheets, files = open_sheets(path, {"scenarios": [_SCENARIOS]}, encoding)
    given = sheets["scenarios"].table(_SCENARIOS)

    def is_scenario(row: int) -> bool:
        name = given.cell(row, "scenario")
        if any(map(is_figure, given.row(row))):
            return not (is_marked_note(name) and ":" in name)
        is_apart = row > 0 and given.row_numbers[row] - given.row_numbers[row - 1] > 1
        most_words = 3 if is_apart else _SENTENCE
        is_short = len(name.split()) < most_words and any(map(str.isalnum, name))
        return is_short and not is_marked_note(name)  # a scenario that changes nothing

    labels = given.text("scenario", required=False)
    known = {name for name in labels if may_be_total(name) and not says_total(name)}
    table = without_asides(given, "scenario", known=known, is_data=is_scenario, warn_if_kept=False)
    label = table.column("scenario")
    keys = [
        h for k, h in enumerate(table.headers) if k != label and header_key(h) not in _NOT_CHANGES
    ]
    if not keys or not len(table):
        raise InputError(
            f"{table.place} needs a row for each scenario and a column for each change"
        )
    table.claimed |= set(keys)
    columns = {key: table.numbers(key, np.nan) for key in keys}
    for key in keys:
        _refuse_percents(table, key, columns[key], problem)
    names = table.unique("scenario")
    warn_of_unused(table)
    return pd.DataFrame({"scenario": names, **columns}), files


def _refuse_percents(table: Table, key: str, values: Array, problem: Problem) -> None:
    """Refuse 110% where it would put 1.1 in place of an amount."""
    for row in np.flatnonzero(table.percents(key) & (values != 0))[:1]:
        if is_amount(problem, key):
            raise table.error(row, key, "this is in per cent, where an amount is needed")


def is_amount(problem: Problem, key: str) -> bool:
    """Say whether what a scenario's key changes is plainly an amount, and not a share."""
    amounts = holds_amounts(problem.upper, problem.current)
    try:
        target = Keys(problem).target(key)
    except InputError:  # a row that is still to be added
        return bool(amounts.any())
    if target.parameter:
        values = problem._reformulation.original(problem)._definitions.parameters
        sizes = np.abs(values.get(target.parameter, np.zeros(len(amounts))))
        return bool((sizes[target.places] > LARGEST_SHARE).any())
    if target.row is None:
        return bool(amounts[target.places].any())
    limit = abs(getattr(problem, target.sides[0])[target.row])
    return bool(LARGEST_SHARE < limit < np.inf)
