"""A network's two tables: their columns, reading them, and what is left unused."""

import difflib
import logging
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from plmodel._arrays import as_floats
from plmodel._errors import InputError, refuse, suggestion
from plmodel.applications.utilities import column_for, formula_of
from plmodel.tables.contents.asides import without_asides
from plmodel.tables.contents.formulas import formulas_mark, plain_formula
from plmodel.tables.contents.headers import Shape
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.source import open_sheets

logger = logging.getLogger(__name__)

_REQUIRED = {"links": ("name", "capacity"), "users": ("name", "max_rate")}
_NUMBERS = {
    "links": ("capacity", "length", "weight"),
    "users": ("max_rate", "min_rate", "weight", "steepness", "threshold"),
}
_OTHERS = {
    "links": ("name", "source", "target"),
    "users": ("name", "class", "utility", "source", "target", "route", "can_be_off"),
}
# Other words for a column, to be pointed out and never guessed at.
_MEANT = {
    **dict.fromkeys(("path", "paths", "links", "via", "hops"), "route"),
    **dict.fromkeys(("expression", "formula", "function", "curve"), "utility"),
    **dict.fromkeys(("min", "minimum", "lower", "floor", "guarantee", "guaranteed"), "min_rate"),
    **dict.fromkeys(("dist", "distance", "cost", "metric", "km"), "length"),
    **dict.fromkeys(("from", "src", "origin"), "source"),
    **dict.fromkeys(("to", "dst", "destination"), "target"),
    "priority": "weight",
}
_RULE_WORDS = re.compile(
    r"max|limit|upper|\bcap|direct|way|duplex|avoid|must|requir|activ|enabl|disabl|status|down"
)
_YES_OR_NO = {"true", "false", "yes", "no"}
_NEARLY = 0.75  # difflib's similarity for a misspelt header, such as 'wieght' or 'rout'


def _key(header: object) -> str:
    return re.sub(r"[\s_-]+", "_", str(header).strip().lower())


def _named(label: str, place: str, headers: Iterable[object]) -> list[str]:
    """Return the headers, with each known one in its standard spelling."""
    known = _NUMBERS[label] + _OTHERS[label]
    names = [_key(header) if _key(header) in known else str(header) for header in headers]
    for name in [name for name in known if names.count(name) > 1][:1]:
        raise InputError(f"{place} has two columns named '{name}'")
    # Any other repeated header is numbered, and stays as an unused column.
    repeats = [names[:k].count(name) if name else 0 for k, name in enumerate(names)]
    return [f"{name} ({n + 1})" if n else name for name, n in zip(names, repeats, strict=True)]


def checked_table(label: str, given: Any) -> pd.DataFrame:
    """Return a copy of `links` or `users`, with unique names and numbers as floats."""
    table = pd.DataFrame(given).reset_index(drop=True)
    table.columns = _named(label, label, table.columns)
    for name in _REQUIRED[label]:
        if name not in table or not len(table):
            hint = "" if name in table else suggestion(name, table.columns, "is it")
            raise InputError(f"{label} needs at least one row and a column '{name}'{hint}")
    table["name"] = table["name"].map(str)
    if (again := table["name"].duplicated()).any():
        raise InputError(f"two {label} are named '{table['name'][again].iloc[0]}'")
    for name in table.columns.intersection(_NUMBERS[label]):
        table[name] = as_floats(f"the column '{name}' of {label}", table[name])
    for name in table.columns.intersection(["source", "target"]):
        table[name] = table[name].mask(table[name].map(lambda node: node == "").astype(bool))
    if label == "users" and "utility" in table and _are_numbers(_filled(table["utility"])):
        logger.warning("users: the column 'utility' holds numbers, not formulas, and is not used")
        table = table.drop(columns="utility")
    return table


def _filled(column: pd.Series) -> list[str]:
    return [text for text in dict.fromkeys(map(str, column.dropna())) if text.strip()]


def _are_numbers(texts: list[str]) -> bool:
    return bool(texts) and all(readings(text) or text.lower() in _YES_OR_NO for text in texts)


def descriptive_columns(label: str, table: pd.DataFrame, used: Iterable[str] = ()) -> list[str]:
    """Return the unused columns that only describe, and warn of the others."""
    known, described = _NUMBERS[label] + _OTHERS[label], []
    for header in table.columns.difference([*known, *used], sort=False):
        key, texts = _key(header), _filled(table[header])
        if not texts or key.startswith("unnamed:"):  # the index that pandas saves
            continue
        near = difflib.get_close_matches(key, known, 1, _NEARLY)
        near += [_MEANT.get(word, word) for word in key.split("_") if word != "name"]
        near = [name for name in near if name in known]
        if near or _are_numbers(texts) or _RULE_WORDS.search(key.replace("_", " ")):
            hints = [f"; did you mean '{name}'?" for name in near if name not in table]
            logger.warning("%s: the column '%s' is not used%s", label, header, "".join(hints[:1]))
        else:
            described.append(header)
    return described


def read_network(
    path: str | PathLike[str], encoding: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[Path, ...]]:
    """Return the links, the users, and the files that they came from."""
    shapes = {
        label: Shape(required, dict.fromkeys(required, ())) for label, required in _REQUIRED.items()
    }
    sheets, files = open_sheets(path, {label: [shape] for label, shape in shapes.items()}, encoding)
    if "users" not in sheets:
        raise InputError(
            f"{path} has no users table; give a folder or a workbook with links and users"
        )
    links, users = (
        _frame(label, without_asides(sheets[label].table(shape), "name", shape.required[1:]))
        for label, shape in shapes.items()
    )
    return links, users, files


def _frame(label: str, table: Table) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    ours = {place: name for name, place in table.aliases.items()}
    names = _named(
        label, table.place, [ours.get(k, heading) for k, heading in enumerate(table.headers)]
    )
    for header, name, cells in zip(table.headers, names, table.cells, strict=True):
        if name == "name":
            columns[name] = table.unique(header)
        elif name in _NUMBERS[label]:
            columns[name] = table.numbers(header, None if name in _REQUIRED[label] else np.nan)
        elif name not in _OTHERS[label]:
            columns |= {name: [cell.strip() for cell in cells]} if name else {}
        elif name == "can_be_off":
            columns[name] = table.flags(header)
        elif name in ("source", "target"):  # an accent may be saved in two ways
            columns[name] = [normalize("NFC", node) for node in table.text(header, required=False)]
        else:
            columns[name] = table.text(header, required=False)
        if label == "users" and name in ("min_rate", "threshold"):
            is_share = table.percents(header) & ~table.percents("max_rate")
            with table.located(header):
                refuse(is_share, "give a rate, not a percentage")
    if label == "users" and "utility" in columns:
        columns |= _formulas_and_parameters(table, columns)
    return pd.DataFrame(columns)


def _formulas_and_parameters(table: Table, columns: dict[str, Any]) -> dict[str, Any]:
    """Return the utilities with decimal points, and the columns that they name as numbers."""
    text_of, texts = pd.factorize(np.array(columns["utility"], dtype=object))
    mark, formulas = formulas_mark(texts.tolist(), table.decimal_mark), []
    uses: dict[str | None, list[int]] = {}
    for place, text in enumerate(texts):
        try:
            formulas.append(plain_formula(text, mark, table.decimal_mark))
            for name in formula_of(formulas[-1])[1] if text else ():
                uses.setdefault(column_for(name, columns), []).append(place)
        except InputError as error:
            raise table.error(int(np.argmax(text_of == place)), "utility", str(error)) from None
    read = {"utility": np.array(formulas, dtype=object)[text_of]}
    headers = [name for name in uses if name and name not in _NUMBERS["users"] + _OTHERS["users"]]
    table.claimed.update(headers)
    for header in headers:
        read[header], rows = np.full(len(table), np.nan), np.isin(text_of, uses[header])
        read[header][rows] = table.numbers(header, np.nan, np.flatnonzero(rows))
    return read
