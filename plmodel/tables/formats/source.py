"""Find named tables in a folder, a workbook or a single file."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path

from plmodel._errors import InputError, suggestion
from plmodel.tables.contents.headers import Shape, header_key
from plmodel.tables.formats import delimited, workbook
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.notices import strays

Files = tuple[Path, ...]

UNREADABLE = (".xlsb", ".numbers")
_SOLVER_FORMATS = (".nl", ".lp", ".mps")
_READABLE = (*delimited.SUFFIXES, *workbook.SUFFIXES)
_NEAR = 0.85  # difflib's similarity for names that differ by about one letter


def open_sheets(
    location: str | PathLike[str],
    shapes: Mapping[str, Sequence[Shape]],
    encoding: str | None = None,
    stand_in: str | None = None,
    may_lack_rules: bool = False,
    recent: Collection[str] = (),
    read_too: Sequence[Path] = (),
) -> tuple[dict[str, Sheet], Files]:
    """Return each table's cells. The first must be there, or else the `stand_in` for it.

    If a lone file `may_lack_rules`, the tables beside it that look like them are pointed out, but
    for those that are `read_too`. A name that is near one of the `recent` tables' is no error,
    since it was none before there were such tables.
    """
    if not isinstance(location, str | PathLike):
        raise InputError(f"expected the path of a file or folder, not {type(location).__name__}")
    path, names = Path(location), list(shapes)
    if not path.exists():
        near = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"there is no file or folder {path}{suggestion(path.name, near)}")
    if path.is_dir():
        return _open_folder(path, shapes, encoding, stand_in, recent, read_too)
    sheets, rest = _open_file(path, shapes, encoding, stand_in, recent)
    if len(names) > 1:
        strays.warn_of_strays(path, "sheet", rest, names)
    if may_lack_rules:
        others = _except(_files_in(path.parent), read_too)
        strays.warn_of_neighbours(path, others, names, shapes[names[0]][0])
    return sheets, (path,)


def _open_file(
    path: Path,
    shapes: Mapping[str, Sequence[Shape]],
    encoding: str | None,
    stand_in: str | None = None,
    recent: Collection[str] = (),
) -> tuple[dict[str, Sheet], dict[str, Sheet]]:
    """Return the tables in a file, and its other sheets."""
    main = next(iter(shapes))
    if (kind := Path(path.name.lower().removesuffix(".gz")).suffix) in _SOLVER_FORMATS:
        raise InputError(
            f"cannot read {path}: plmodel does not read {kind} files. It reads tables, from a CSV "
            "file, a workbook or a folder of them. In Python it also solves Pyomo models, with "
            "`import plmodel.pyomo` and SolverFactory('plmodel')"
        )
    if path.suffix.lower() in UNREADABLE:
        raise InputError(f"cannot read {path}; save it as xlsx or CSV")
    if path.suffix.lower() not in workbook.SUFFIXES:
        return {main: delimited.read_delimited(path, shapes[main][0].required, encoding)}, {}
    sheets = workbook.read_sheets(path)
    labels = {title: header_key(title) for title in sheets}
    if main not in labels.values():
        scores = {
            t: sheets[t].header(shapes[main]).score for t in sheets if labels[t] not in shapes
        }
        best = [title for title, score in scores.items() if score == max(scores.values())]
        if len(best) == 1 and (stand_in not in labels.values() or scores[best[0]][2:] >= (2,)):
            labels[best[0]] = main
    found = _match(path, labels, list(shapes), "sheet", stand_in, recent)
    rest = {title: sheet for title, sheet in sheets.items() if title not in found.values()}
    return {name: sheets[title] for name, title in found.items()}, rest


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError:
        return []
    suffixes = (*_READABLE, *UNREADABLE)
    return [f for f in files if f.suffix.lower() in suffixes and not f.name.startswith(("~$", "."))]


def _except(files: list[Path], others: Sequence[Path]) -> list[Path]:
    return [f for f in files if not any(other.exists() and f.samefile(other) for other in others)]


def _open_folder(
    path: Path,
    shapes: Mapping[str, Sequence[Shape]],
    encoding: str | None,
    stand_in: str | None,
    recent: Collection[str],
    read_too: Sequence[Path],
) -> tuple[dict[str, Sheet], Files]:
    files, names = _files_in(path), list(shapes)
    labels = {f.name: header_key(f.stem) for f in files if f.suffix.lower() in _READABLE}
    for file in (file for file in files if file.suffix.lower() in workbook.OTHER_SUFFIXES):
        if list(labels.values()).count(labels[file.name]) > 1:  # it was saved again as CSV or xlsx
            del labels[file.name]
    found, sheets = _match(path, labels, names, "file", stand_in, recent), dict[str, Sheet]()
    for name, title in found.items():
        opened, rest = _open_file(path / title, {name: shapes[name]}, encoding)
        sheets |= opened
        if len(names) > 1:
            strays.warn_of_strays(path / title, "sheet", rest, names)
    if len(names) > 1:
        others = [file for file in _except(files, read_too) if file.name not in found.values()]
        strays.warn_of_other_files(path, others, names)
    return sheets, tuple(path / title for title in found.values())


def _match(
    path: Path,
    labels: dict[str, str],
    names: list[str],
    kind: str,
    stand_in: str | None,
    recent: Collection[str],
) -> dict[str, str]:
    """Return each table's file or sheet, watching for names that are only misspelt."""
    found = {}
    for place, name in enumerate(names):
        matches = [title for title, label in labels.items() if label == name]
        near = [
            t
            for t, spelling in labels.items()
            if difflib.get_close_matches(spelling, [name], 1, _NEAR)
        ]
        if len(matches) > 1:
            raise InputError(f"{path} has both '{matches[0]}' and '{matches[1]}'; keep one")
        if matches:
            found[name] = matches[0]
        elif near and name not in recent:
            raise InputError(f"{path} has the {kind} '{near[0]}'; did you mean '{name}'? Rename it")
        elif place == 0 and stand_in not in labels.values():
            raise InputError(f"{path} has no {kind} called {name}{'.csv' * (kind == 'file')}")
    return found
