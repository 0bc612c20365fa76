"""Point out the files and sheets that were not read, and may hold part of the problem."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from plmodel._errors import InputError, listed
from plmodel.tables.contents.headers import Row, Shape, filled, header_key, words
from plmodel.tables.contents.numbers import readings
from plmodel.tables.formats import delimited, workbook
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.notices.unused import names_a_rule, stated_rule

logger = logging.getLogger(__name__)

_MOST_LOOKED_AT = 200  # files in a folder
_LONGEST_HEADER = 3  # words
_LARGEST_OPENED = 2**18  # bytes of a workbook that is not part of the problem
_PROSE = {"note", "notes", "readme", "read", "about", "cover", "changelog", "instructions", "help"}
# Headers that mark a table of scenarios, of knots, or of results.
_NOT_RULES = (
    *({"scenario"}, {"variable", "x"}, {"name", "x"}),
    *({"binding"}, {"spend_after"}, {"status", "objective"}, {"knots", "method"}),
    *({"class", "served"}, {"capacity", "full", "price"}, {"column", "group", "terms"}),
)
_NOT_RULE_FILES = {"knots", "plans", "scenario", "scenarios"}


def warn_of_strays(
    where: Path, kind: str, strays: Mapping[str, Sheet], names: Sequence[str]
) -> None:
    """Name the sheets or files of a problem that hold figures and were passed over."""
    found = [title for title, sheet in strays.items() if _has_figures(title, _top(sheet))]
    _warn(where, kind, found, names)


def warn_of_other_files(folder: Path, files: Sequence[Path], names: Sequence[str]) -> None:
    """Warn of the other files in a problem's folder that hold figures."""
    found = [
        file.name
        for file in files[:_MOST_LOOKED_AT]
        if header_key(file.stem) in names
        or (file.suffix.lower() in workbook.SUFFIXES and names_a_rule(file.stem, limits_only=True))
        or any(_has_figures(file.stem, rows) for rows in _tops(file))
    ]
    _warn(folder, "file", found, names)


def warn_of_neighbours(
    path: Path, files: Sequence[Path], names: Sequence[str], main: Shape
) -> None:
    """Name the tables of rules beside a file that was given alone."""
    if any(header_key(file.stem) == names[0] for file in files if file.stem != path.stem):
        return  # the folder has a problem of its own, to which they belong
    others = [file for file in files if file.stem != path.stem][:_MOST_LOOKED_AT]
    found = [file.name for file in others if _holds_rules(file, names, main)]
    for unit in ("period", "draw"):
        if spare := [f.name for f in others if f.name in found and _has_header(f, unit)]:
            text = "the %ss in %s, beside %s, are read only with --%ss"
            logger.warning(text, unit, listed(spare), path, unit)
            found = [name for name in found if name not in spare]
    stems = {header_key(Path(name).stem) for name in found}
    tables = [*names[:3], *(name for name in names[3:] if name in stems)]
    if found:
        logger.warning(
            "only %s is read, and not %s beside it; to use them, give a folder of %s",
            *(path, listed(found), ", ".join(f"{name}.csv" for name in tables)),
        )


def _has_header(file: Path, name: str) -> bool:
    return any(name in map(header_key, rows[0]) for rows in _tops(file) if rows)


def _holds_rules(file: Path, names: Sequence[str], main: Shape) -> bool:
    """Say whether a neighbouring file, which may be anything, clearly holds constraints."""

    def is_telling(text: str) -> bool:
        return len(words(text)) <= _LONGEST_HEADER and names_a_rule(
            text.lower().replace("budget", ""), limits_only=True
        )

    is_named = header_key(file.stem) in names[1:]
    if file.suffix.lower() not in delimited.SUFFIXES:
        return is_named or is_telling(file.stem)
    rows = next(iter(_tops(file)), [])
    if is_named:
        return len(rows) > 1
    is_rule = any(map(is_telling, (file.stem, *(cell for row in rows[:3] for cell in row))))
    is_problem = any(not main.missing(row) for row in rows)
    return is_rule and not is_problem and _has_figures(file.stem, rows)


def _warn(where: Path, kind: str, found: list[str], names: Sequence[str]) -> None:
    if found:
        subject = (
            f"the {kind}s {listed(found, 20)} are" if found[1:] else f"the {kind} '{found[0]}' is"
        )
        logger.warning(
            "%s: %s not used; the tables' names are %s", where, subject, ", ".join(names)
        )


def _top(sheet: Sheet) -> list[Row]:
    return [row for row in sheet.top([]) if filled(row)]


def _tops(file: Path) -> list[list[Row]]:
    """Return the first rows of each table in a file, if it can be read."""
    with suppress(InputError, OSError):
        if file.suffix.lower() in delimited.SUFFIXES:
            return [_top(delimited.glance(file))]
        if file.suffix.lower() in workbook.SUFFIXES and file.stat().st_size < _LARGEST_OPENED:
            sheets = workbook.read_sheets(file)
            return [] if {"summary", "sweep"} & sheets.keys() else list(map(_top, sheets.values()))
    return []


def _has_figures(title: str, rows: list[Row]) -> bool:
    keys = [set(map(header_key, row)) for row in rows]
    if any(
        mark <= header_keys for mark in _NOT_RULES for header_keys in keys if "y" not in header_keys
    ):
        return False
    if _NOT_RULE_FILES.intersection(words(title)) or title.endswith("by_period"):
        return False
    if _PROSE.intersection(words(title)):
        return bool(stated_rule(" ".join(row) for row in rows))
    has_number = any(len(filled(row)) > 1 and any(map(readings, row)) for row in rows)
    return has_number or (len(rows) > 1 and names_a_rule(title, limits_only=True))
