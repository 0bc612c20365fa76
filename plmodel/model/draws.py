"""Draws: equally likely versions of the curves' parameters, and the worst share of them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, TermError, listed, refuse
from plmodel._tolerances import WHOLE
from plmodel.curves.definitions import Draws
from plmodel.model.overrides import EVERY_TERM, Overrides

logger = logging.getLogger(__name__)

INTERVAL = 0.9  # the share of the draws that a report's intervals and bands hold
# Columns of the terms that shape the plan, and so are the same in every draw.
NOT_DRAWN = (
    *("expression", "lower", "upper", "integer", "can_be_off", "current"),
    *("step", "values", "decay", "opening"),
)
SAME_IN_ALL_DRAWS = (
    "only a formula's parameters can differ by draw; give each term one {0} in the terms, "
    "such as the mean, and leave {0} out of the draws"
)


@dataclass(frozen=True)
class DrawTable:
    """The draws' labels, and their parameters with a row for each of the `terms`."""

    labels: tuple[str, ...]
    terms: tuple[str, ...]
    draws: Draws

    @classmethod
    def of(
        cls,
        rows: Overrides,
        columns: Mapping[str, Array],
        terms: Sequence[str],
        uses: Mapping[str, Array],
    ) -> "DrawTable":
        """Take the parameters' columns, and marks on the terms that use each.

        A term has a parameter in every draw or in none. A fault gives a row of the draw.
        """
        _refuse_missing_terms(rows, terms)
        values = {}
        for name, column in columns.items():
            refuse(np.isinf(column), f"'{name}' is not finite")
            values[name] = np.where(uses[name][:, None], rows.numbers(column), np.nan)
            is_missing = np.isnan(values[name])
            for term, draw in np.argwhere(is_missing & ~is_missing.all(axis=1, keepdims=True))[:1]:
                place = (rows.version == draw) * (1 + (rows.term == term))
                reason = f"the draw '{rows.labels[draw]}' has no '{name}' for '{terms[term]}'"
                raise TermError(place.argmax(), reason)
        weights = np.full(len(rows.labels), 1 / len(rows.labels))
        return cls(rows.labels, tuple(terms), Draws(values, weights))

    @classmethod
    def of_frame(
        cls, table: pd.DataFrame, terms: Sequence[str], uses: Mapping[str, Array]
    ) -> "DrawTable":
        """Take a table that was given in Python."""
        for name in (name for name, marks in uses.items() if not marks.any()):
            reason = SAME_IN_ALL_DRAWS.format(name) if name in NOT_DRAWN else "no formula uses it"
            raise InputError(f"draws has a column '{name}', but {reason}")
        if not uses:
            raise InputError("draws needs a column for each parameter that is drawn")
        columns = {name: as_floats(f"the draws' column '{name}'", table[name]) for name in uses}
        return cls.of(Overrides.of_frame("draw", table, terms), columns, terms, uses)

    @cached_property
    def means(self) -> dict[str, Array]:
        """Each parameter's mean, by term."""
        return {name: values.mean(axis=1) for name, values in self.draws.values.items()}

    def warn_of_certain_terms(self, uses: Mapping[str, Array]) -> None:
        """Name the terms that could have had draws, and have none."""
        is_drawn = np.any([~np.isnan(v[:, 0]) for v in self.draws.values.values()], axis=0)
        if len(certain := np.flatnonzero(np.any(list(uses.values()), axis=0) & ~is_drawn)):
            names = listed([self.terms[term] for term in certain])
            logger.warning("there are no draws for %s, so the same curve is in every draw", names)


def _refuse_missing_terms(rows: Overrides, terms: Sequence[str]) -> None:
    named = rows.rows(rows.term != EVERY_TERM) >= 0
    for term, draw in np.argwhere(~named & named.any(axis=1, keepdims=True))[:1]:
        reason = f"the draw '{rows.labels[draw]}' has no row for '{terms[term]}'; each needs one"
        raise TermError(int(np.argmax(rows.version == draw)), reason)


def middle_of(values: Array) -> Array:
    """Return the ends of the interval that reports give, along the last axis."""
    return np.quantile(values, [(1 - INTERVAL) / 2, (1 + INTERVAL) / 2], axis=-1)


def worst_weights(totals: Array, share: float, better: int) -> Array:
    """Return weights on the draws that give the mean of their worst share, which is the CVaR.

    If the share is not a whole number of draws, the last of them counts in part.
    """
    count = share * len(totals)
    count = np.round(count) if abs(count - np.round(count)) <= WHOLE * count else count
    weights = np.empty(len(totals))
    weights[np.argsort(better * totals, kind="stable")] = np.clip(
        count - np.arange(len(totals)), 0, 1
    )
    return weights / count


def allowed_weights(weights: Array, count: float) -> Array:
    """Return weights near these that add up to 1, none of them more than 1/count."""
    weights = np.clip(weights, 0.0, 1 / count)
    if (total := weights.sum()) >= 1:
        return weights / total
    room = 1 / count - weights
    if room[weights > 0].sum() >= 1 - total:  # so that no more draws need be evaluated
        room = room * (weights > 0)
    return weights + room * ((1 - total) / room.sum())
