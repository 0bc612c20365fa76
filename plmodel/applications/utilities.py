"""Each network user's utility: that of its class, or a formula of its own."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, TermError, refuse, suggestion
from plmodel.curves.catalog import FAMILIES
from plmodel.curves.definitions import Definitions
from plmodel.curves.kinds.formula import check_names
from plmodel.curves.parsing.syntax import lift_numbers, parse

logger = logging.getLogger(__name__)

CLASSES = {
    "elastic": "weight*log(1 + steepness*x)",
    "streaming": (
        "weight*(1/(1 + exp(-steepness*(x - threshold))) - 1/(1 + exp(steepness*threshold)))"
    ),
}
_OWN_CLASS = "own"  # for a user who has a formula and no class
_STEEPNESS = 12  # over max_rate: a stream then rises from 0.25% to 99.75% of its weight


def formula_of(text: str) -> tuple[str, dict[str, float]]:
    """Return the formula that a utility stands for, and its parameters' defaults or NaN."""
    word = text.lower().replace("-", "_").replace(" ", "_")
    formula, defaults = FAMILIES.get(word) or (CLASSES.get(word, text), {})
    names = parse(lift_numbers(formula)[0]).names
    return formula, {name: defaults.get(name, np.nan) for name in names}


def column_for(name: str, columns: Iterable[str]) -> str | None:
    """Return a parameter's column. An exact header wins over one in another case."""
    near = [column for column in columns if column.lower() == name.lower()]
    return name if name in near else next(iter(near), None)


def utilities(users: pd.DataFrame) -> tuple[Definitions, set[str]]:
    """Fill in the users' classes and defaults; return their curves, and the columns used."""
    typed = _texts(users, "utility")
    _set_classes(users, typed != "")
    text_of, texts = pd.factorize(
        np.where(typed != "", typed, users["class"].to_numpy(dtype=object))
    )
    rate = users["max_rate"].to_numpy()
    usual = {"weight": np.ones(len(rate)), "steepness": _STEEPNESS / rate, "threshold": rate / 2}
    formulas, uses = _formulas(texts, text_of, [*users.columns, *usual])
    for name, default in usual.items():
        given = users[name].to_numpy() if name in users else np.full(len(users), np.nan)
        places = [k for p, by_text in uses.items() if p.lower() == name for k in by_text]
        is_used = (typed == "") | np.isin(text_of, places)
        users[name] = np.where(np.isnan(given) & is_used, default, given)
        if name != "threshold":  # the threshold is also used to say when a user is served
            for user in users["name"][~is_used & ~np.isnan(given)][:1]:
                logger.warning("user '%s': its utility does not use its %s", user, name)
    parameters = {name: _parameter(users, name, text_of, by_text) for name, by_text in uses.items()}
    used = {column_for(name, users.columns) or name for name in uses}
    return Definitions(formulas, text_of, parameters), used


def _texts(users: pd.DataFrame, name: str) -> Array:
    cells = users[name] if name in users else [""] * len(users)
    return np.array(["" if pd.isna(cell) else str(cell).strip() for cell in cells], dtype=object)


def _set_classes(users: pd.DataFrame, has_formula: Array) -> None:
    given = _texts(users, "class")
    if "class" not in users and not has_formula.any():
        hint = suggestion("class", users.columns, "is it") or suggestion("utility", users, "is it")
        raise InputError(f"users needs a column 'class' (elastic or streaming) or 'utility'{hint}")
    is_known = np.array([label.lower() in CLASSES for label in given])
    reason = "its class must be elastic or streaming, not '{}', unless it has a utility"
    refuse(~is_known & ~has_formula, reason, given)
    users["class"] = [label.lower() or _OWN_CLASS for label in given]


def _formulas(
    texts: Array, text_of: Array, columns: list[str]
) -> tuple[list[str], dict[str, dict[int, float]]]:
    """Return each text's formula, and for each parameter its default in the texts that use it."""
    formulas: list[str] = []
    uses: dict[str, dict[int, float]] = {}
    for place, text in enumerate(texts):
        try:
            formula, defaults = formula_of(text)
            absent = [name for name in defaults if column_for(name, columns) is None]
            check_names(
                [name for name in absent if np.isnan(defaults[name])], dict.fromkeys(columns)
            )
        except InputError as error:
            raise TermError(int(np.argmax(text_of == place)), f"its utility: {error}") from None
        formulas.append(formula)
        for name, default in defaults.items():
            uses.setdefault(name, {})[place] = default
    return formulas, uses


def _parameter(users: pd.DataFrame, name: str, text_of: Array, defaults: dict[int, float]) -> Array:
    values = pd.Series(defaults, dtype=float).reindex(text_of).to_numpy(copy=True)
    is_used = np.isin(text_of, list(defaults))
    if (column := column_for(name, users.columns)) is not None:
        given = as_floats(f"the column '{column}' of users", users[column][is_used])
        values[is_used] = np.where(np.isnan(given), values[is_used], given)
    refuse(is_used & ~np.isfinite(values), f"its utility needs a finite '{name}'")
    return values
