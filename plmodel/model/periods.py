"""Periods: each term is repeated for each, and some of its x may carry over to the next.

A term's periods are side by side, named as in tv@3. With carry-over, its curve is of the stock

    stock[t] = x[t] + decay[t] * stock[t - 1],    where the stock before the first is `opening`.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._errors import InputError, TermError, refuse
from plmodel._tolerances import CANCELLED, FEASIBILITY_IN_RANGE
from plmodel.curves.function import Function
from plmodel.model.overrides import EVERY_TERM, Overrides

logger = logging.getLogger(__name__)

BUDGET = "budget"
_MOST_TERMS = 10_000_000  # in all periods; more is a slip, and would use up the memory
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}(-[0-9]{2})?")


@dataclass(frozen=True)
class Periods:
    """The terms before they were repeated, the periods, and any cap on each period's x."""

    terms: tuple[str, ...]
    labels: tuple[str, ...]
    budgets: Array  # NaN where there is none

    @classmethod
    def of(cls, terms: Sequence[str], rows: Overrides, budget: Array | None) -> "Periods":
        """Take a table's rows, and its column of budgets if it has one. A fault gives the row."""
        _check_size(len(terms), len(rows.labels))
        _check_spelling(rows)
        _check_order(rows)
        budgets = np.full(len(rows.labels), np.nan)
        if budget is not None:
            given = np.flatnonzero(~np.isnan(budget))
            budgets[rows.version[given[::-1]]] = budget[given[::-1]]
            is_for_all = np.isnan(rows.numbers(budget)).sum(axis=0) == 0
            reason = "the budget caps a whole period; for one term's cap, use the column upper"
            refuse(~np.isnan(budget) & ~is_for_all[rows.version], reason)
            reason = "the budget caps a whole period, and this period has another, {:.10g}"
            first = budgets[rows.version]
            refuse(~np.isnan(budget) & (budget != first), reason, first)
        return cls(tuple(terms), rows.labels, budgets)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.terms), len(self.labels)

    @cached_property
    def term(self) -> Array:
        """For each repeated term, the one that it repeats."""
        return np.repeat(np.arange(len(self.terms)), len(self.labels))

    @cached_property
    def period(self) -> Array:
        """For each repeated term, its period."""
        return np.tile(np.arange(len(self.labels)), len(self.terms))

    @property
    def names(self) -> list[str]:
        return [f"{term}@{label}" for term in self.terms for label in self.labels]

    def repeats_of(self, term: Array) -> Array:
        """Return the repeats of some terms, each term's side by side."""
        return (term[:, None] * len(self.labels) + np.arange(len(self.labels))).ravel()


def numbered(count: int, size: int) -> list[str]:
    """Return the labels of periods that are only counted, for so many terms."""
    if count < 1:
        raise InputError(f"there must be at least one period, not {count}")
    _check_size(size, count)
    return [str(period) for period in range(1, count + 1)]


def _check_size(size: int, count: int) -> None:
    if size * count > _MOST_TERMS:
        raise InputError(f"{count:,} periods make {size * count:,} terms; the limit is 10 million")


def _check_spelling(rows: Overrides) -> None:
    """Another spelling of a period would add a period for every term."""
    seen: dict[str, str] = {}
    for version, label in enumerate(rows.labels):
        key = re.sub(r"(?<![0-9.,])0+(?=[0-9])", "", "".join(label.casefold().split()))
        if (other := seen.setdefault(key, label)) != label:
            reason = f"the period '{label}' looks like '{other}'; spell them alike, or rename one"
            raise TermError(int(np.argmax(rows.version == version)), reason)


def _check_order(rows: Overrides) -> None:
    """The stock flows in the order of the periods' first rows, so that order must be plain."""
    order = np.argsort(rows.term, kind="stable")
    term, version = rows.term[order], rows.version[order]
    goes_back = (np.diff(term, prepend=term[0]) == 0) & (np.diff(version, prepend=0) < 0)
    is_listed = np.array_equal(version[term == EVERY_TERM], np.arange(len(rows.labels)))
    for place in np.flatnonzero(goes_back & (not is_listed))[:1]:
        later, earlier = (rows.labels[k] for k in version[place - 1 : place + 1])
        raise TermError(
            order[place],
            f"'{earlier}' follows '{later}' here, but comes before it in the rows above; "
            "sort the rows by period",
        )
    keys: list[tuple[int, str]] = []
    if all(label.isdecimal() or _ISO_DATE.fullmatch(label) for label in rows.labels):
        keys = [(len(label.lstrip("0")), label.lstrip("0")) for label in rows.labels]
    for place in [k for k in range(1, len(keys)) if keys[k] < keys[k - 1]][:1]:
        text = "the periods are taken in the order of their rows, so '%s' follows '%s'"
        logger.warning(text, rows.labels[place], rows.labels[place - 1])


@dataclass(frozen=True)
class CarryOver:
    """`decay` has a row for each term and a column for each period, and `opening` is by term."""

    decay: Array
    opening: Array

    @classmethod
    def of(cls, periods: Periods | None, decay: Array, opening: Array) -> "CarryOver | None":
        """Check the repeated terms' columns, in which NaN is 0. A fault gives the term."""
        decay, opening = (np.where(np.isnan(given), 0.0, given) for given in (decay, opening))
        refuse((decay < 0) | (decay > 1), "its decay must be from 0 to 1, not {:.10g}", decay)
        refuse(np.isinf(opening), "its opening stock is not finite")
        if periods is None:
            refuse((decay != 0) | (opening != 0), "decay and opening need periods")
            return None
        first = opening.reshape(periods.shape)[:, 0]
        reason = "an opening stock comes before the first period, and this one has another"
        refuse((opening != 0) & (opening != first[periods.term]), reason)
        if opening.any() and not decay.any():
            logger.warning("the opening stocks are not used, since no term has a decay")
        return cls(decay.reshape(periods.shape), first)

    @cached_property
    def is_carried(self) -> Array:
        """Mark the repeats of each term that has a decay in some period."""
        return np.repeat(self.decay.any(axis=1), self.decay.shape[1])

    @quiet
    def stocks(self, x: Array) -> Array:
        """Return each repeated term's stock. x may be infinite."""
        stocks, last = np.array(x, dtype=float).reshape(self.decay.shape), self.opening
        for period, decay in enumerate(self.decay.T):
            last = stocks[:, period] = stocks[:, period] + np.where(decay > 0, decay * last, 0.0)
        return stocks.ravel()

    @quiet
    def on_curves(self, function: Function, x: Array) -> Array:
        """Return the stocks, put on a jump or a table's end that they miss only by rounding."""
        stocks = self.stocks(x)
        ends = np.clip(stocks, *function.domain())
        is_near = self.is_carried & (np.abs(ends - stocks) <= FEASIBILITY_IN_RANGE * np.abs(ends))
        stocks = np.where(is_near, ends, stocks)
        term = np.flatnonzero(self.is_carried & np.isfinite(stocks) & (stocks != 0))
        near = CANCELLED * np.abs(stocks[term])
        jumps = function.take(term).jumps(stocks[term] - near, stocks[term] + near)
        jumps = jumps[jumps.sign != 0]
        stocks[term[jumps.term]] = np.where(jumps.sign > 0, jumps.lo, jumps.hi)
        return stocks

    @quiet
    def marginal(self, slopes: Array) -> Array:
        """Return what one more unit of each x adds, now and later, given each curve's slope."""
        total = slopes.reshape(self.decay.shape).copy()
        for period in range(total.shape[1] - 1, 0, -1):
            decay = self.decay[:, period]
            total[:, period - 1] += np.where(decay > 0, decay * total[:, period], 0.0)
        return total.ravel()
