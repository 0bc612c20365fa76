"""The settings table."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np

from plmodel._errors import InputError, suggestion
from plmodel.model.arguments import as_labels
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.columns import FORMAT, GOALS
from plmodel.tables.notices.unused import warn_of_unused

logger = logging.getLogger(__name__)

_SENSES = {
    **dict.fromkeys(("minimize", "minimise", "min"), "minimize"),
    **dict.fromkeys(("maximize", "maximise", "max"), "maximize"),
}
_KNOWN = ("sense", "format", "labels", *GOALS)


@dataclass
class Settings:
    """What the table says. `goals` holds keywords of `with_goals`."""

    sense: str | None = None
    format: int | None = None
    labels: tuple[str, str] | None = None
    goals: dict[str, float] = field(default_factory=dict)


def read_settings(table: Table | None) -> Settings:
    """Read the table, and refuse a later format."""
    settings = Settings()
    if table is None:
        return settings
    pairs = zip(table.text("setting"), table.text("value", False), strict=True)
    for row, (name, value) in enumerate(pairs):
        key = name.lower()
        if key == "format":
            settings.format = _format(table, row, value)
        elif key == "sense":
            settings.sense = _sense(table, row, value, settings.sense)
        elif key in settings.goals or (key == "labels" and settings.labels):
            raise table.error(row, "setting", f"{key} is given twice")
        elif key == "labels":
            try:
                settings.labels = as_labels(value)
            except InputError as error:
                raise table.error(row, "value", str(error)) from None
        elif key in GOALS:
            settings.goals[key] = table.numbers("value", None, np.array([row]))[0]
        else:
            reason = f"'{name}' is not used{suggestion(name, _KNOWN)}"
            logger.warning("%s", table.error(row, "setting", reason))
    if (settings.format or 0) < FORMAT:  # an older file keeps its meaning, in which these had none
        for key in [key for key in ("target", "min_return") if key in settings.goals]:
            del settings.goals[key]
            logger.warning("%s: '%s' is not used, unless format is %d", table.place, key, FORMAT)
    warn_of_unused(table)
    return settings


def _sense(table: Table, row: int, value: str, known: str | None) -> str:
    if value.lower() not in _SENSES:
        raise table.error(row, "value", f"sense must be minimize or maximize, not '{value}'")
    if known not in (None, _SENSES[value.lower()]):
        raise table.error(row, "value", "sense is given twice, both ways")
    return _SENSES[value.lower()]


def _format(table: Table, row: int, value: str) -> int | None:
    version = re.match(r"[0-9]+", value)
    if version is None:
        logger.warning("%s", table.error(row, "value", f"'{value}' is not a format's number"))
        return None
    if int(version[0]) > FORMAT:
        reason = (
            f"this is format {value}, and this plmodel reads formats up to {FORMAT}; upgrade it"
        )
        raise table.error(row, "value", reason)
    return int(version[0])
