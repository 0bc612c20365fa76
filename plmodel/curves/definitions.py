"""Curves as the user gave them, and their compilation into batches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from plmodel._arrays import Array, distinct_rows, members_by_label, spread
from plmodel._errors import renumbered
from plmodel.curves.catalog import with_families
from plmodel.curves.function import Function
from plmodel.curves.kinds.formula import Formula, LongFormula, formula_batches
from plmodel.curves.kinds.mean import Mean
from plmodel.curves.kinds.mixed import with_small_batches_mixed
from plmodel.curves.kinds.points import Points
from plmodel.curves.kinds.sampled import Sampled
from plmodel.curves.kinds.stack import Part, stack
from plmodel.curves.parsing.syntax import lift_numbers, parse

POINTS = "points"  # the expression of a curve that is given by a table
DRAWN_ROW = "row of the draws"  # a parameter that no formula can name

Expression = str | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Draws:
    """Versions of some parameters, and the weight of each version in a mean.

    Each parameter has a column for each draw, and a row for each curve's `DRAWN_ROW`. A row of NaN
    leaves the curve's own value.
    """

    values: Mapping[str, Array]
    weights: Array


@dataclass(frozen=True)
class Averaged:
    """The expression of a curve that is a formula's mean over draws."""

    formula: str
    draws: Draws

    def __str__(self) -> str:
        return self.formula


@dataclass(frozen=True)
class Definitions:
    """Term i has the expression `expressions[expression_of[i]]`; every expression is used."""

    expressions: Sequence[Expression | Averaged]
    expression_of: Array
    parameters: dict[str, Array] = field(default_factory=dict)  # NaN where a term has no use
    points: tuple[Array, ...] = (np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))  # term, x, y

    def __len__(self) -> int:
        return len(self.expression_of)

    @classmethod
    def join(cls, parts: Sequence["Definitions"]) -> "Definitions":
        """Put definitions one after another."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *map(len, parts)])
        parameters: dict[str, Array] = {}
        expressions: list[Expression | Averaged] = []
        expression_of, points = [], []
        for part, start in zip(parts, starts, strict=False):
            expression_of.append(part.expression_of + len(expressions))
            expressions += part.expressions
            points.append((part.points[0] + start, *part.points[1:]))
            for name, values in part.parameters.items():
                if name not in parameters:
                    parameters[name] = np.full(starts[-1], np.nan)
                parameters[name][start : start + len(part)] = values
        columns = tuple(map(np.concatenate, zip(*points, strict=True)))
        return cls(expressions, np.concatenate(expression_of), parameters, columns)

    def repeated(self, size: int) -> "Definitions":
        """Give one curve to many terms."""
        term, x, y = self.points
        return Definitions(
            self.expressions,
            np.zeros(size, dtype=int),
            {name: np.repeat(values, size) for name, values in self.parameters.items()},
            (np.repeat(np.arange(size), len(term)), np.tile(x, size), np.tile(y, size)),
        )

    def take(self, index: Array) -> "Definitions":
        """Select curves, with repeats if wanted."""
        used, expression_of = np.unique(self.expression_of[index], return_inverse=True)
        term, x, y = self.points
        order, counts = np.argsort(term, kind="stable"), np.bincount(term, minlength=len(self))
        owner, rank = spread(counts[index])
        point = order[(np.cumsum(counts) - counts)[index][owner] + rank]
        return Definitions(
            [self.expressions[place] for place in used],
            expression_of,
            {name: values[index] for name, values in self.parameters.items()},
            (owner, x[point], y[point]),
        )

    @classmethod
    def of_formula(cls, formula: str, size: int, **parameters: Array) -> "Definitions":
        """Give one formula to many terms, each with its own parameters."""
        return cls([formula] if size else [], np.zeros(size, dtype=int), parameters)

    @classmethod
    def of_text(cls, text: str) -> "Definitions":
        """Take one formula as it was typed, though its parameters are still to come."""
        formula, defaults = with_families(text, lambda _: False)
        return cls.of_formula(formula, 1, **{k: np.array([v]) for k, v in defaults.items()})

    def replaced(self, index: Array, others: "Definitions") -> "Definitions":
        """Put other curves in some places."""
        order = np.arange(len(self))
        order[index] = len(self) + np.arange(len(others))
        return Definitions.join([self, others]).take(order)

    @property
    def is_averaged(self) -> Array:
        """Mark the curves that are means over draws."""
        flags = [isinstance(expression, Averaged) for expression in self.expressions]
        return np.array(flags, dtype=bool)[self.expression_of]

    def uses(self, parameter: str) -> Array:
        """Mark the curves whose formulas have a parameter."""
        flags = [parameter in _names_in(expression) for expression in self.expressions]
        return np.array(flags, dtype=bool)[self.expression_of]

    def with_parameters(self, changes: Mapping[str, Array]) -> "Definitions":
        """Give parameters other values in the curves that use them. NaN changes nothing."""
        parameters = dict(self.parameters)
        for name, values in changes.items():
            if (is_changed := self.uses(name) & ~np.isnan(values)).any():
                parameters[name] = np.where(is_changed, values, parameters.get(name, np.nan))
        return replace(self, parameters=parameters)

    def averaged(self, draws: Draws, row: Array) -> "Definitions":
        """Replace each curve that uses a parameter in its `row` of the draws by its mean."""
        is_drawn = np.zeros(len(self), dtype=bool)
        for name, values in draws.values.items():
            is_drawn |= self.uses(name) & ~np.isnan(values[row, 0])
        drawn = self.take(index := np.flatnonzero(is_drawn))
        expressions = [Averaged(str(formula), draws) for formula in drawn.expressions]
        parameters = drawn.parameters | {DRAWN_ROW: 1.0 * row[index]}
        return self.replaced(index, replace(drawn, expressions=expressions, parameters=parameters))

    def weighted(self, draws: Draws) -> "Definitions":
        """Take the means with the weights of these draws, which are otherwise the same."""
        expressions = [
            Averaged(e.formula, draws) if isinstance(e, Averaged) else e for e in self.expressions
        ]
        return replace(self, expressions=expressions)

    def in_draws(self, draw: Array) -> "Definitions":
        """Return each curve as it is in each of some draws; those of one curve are side by side."""
        means = [e for e in self.expressions if isinstance(e, Averaged)]
        expressions = [e.formula if isinstance(e, Averaged) else e for e in self.expressions]
        plain = replace(self, expressions=expressions)
        plain = plain.take(np.repeat(np.arange(len(self)), len(draw)))
        if not means:
            return plain
        row = self.parameters[DRAWN_ROW][:, None]
        at = np.nan_to_num(row).astype(int), draw
        drawn = means[0].draws.values.items()
        return plain.with_parameters(
            {k: np.where(row >= 0, v[at], np.nan).ravel() for k, v in drawn}
        )

    def compile(self, better: int = 0) -> Function:
        """Build as few batches as possible. For `better`, see `Points.from_rows`."""
        kinds: dict[object, int] = {}
        keys = map(_kind, self.expressions)
        kind_of = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        parts: list[Part] = []
        for _, members in members_by_label(kind_of[self.expression_of]):
            with renumbered(members):
                parts += [
                    (batch, members[places]) for batch, places in self._batches(members, better)
                ]
        return stack(with_small_batches_mixed(parts))

    def _batches(self, members: Array, better: int) -> list[Part]:
        expression, size = self.expressions[self.expression_of[members[0]]], len(members)
        if callable(expression):
            endless = np.full(size, np.inf)
            return [(Sampled(expression, -endless, endless, size), np.arange(size))]
        if isinstance(expression, Averaged):
            return self.take(members)._means(expression.draws.weights)
        if expression == POINTS:
            term, x, y = self.points
            return [
                (
                    Points.from_rows(np.searchsorted(members, term), x, y, size, better),
                    np.arange(size),
                )
            ]
        used, text_of = np.unique(self.expression_of[members], return_inverse=True)
        texts = [str(self.expressions[place]) for place in used]
        return formula_batches(texts, text_of, {k: v[members] for k, v in self.parameters.items()})

    def _means(self, weights: Array) -> list[Part]:
        """Compile averaged curves. Equal ones share their draws."""
        text_of = np.unique(list(map(str, self.expressions)), return_inverse=True)[1]
        columns = [text_of[self.expression_of], *map(np.nan_to_num, self.parameters.values())]
        first, same = distinct_rows(columns)
        draw = np.flatnonzero(weights)
        each = self.take(first).in_draws(draw)
        with renumbered(np.repeat(first, len(draw))):
            texts = list(map(str, each.expressions))
            batches = formula_batches(texts, each.expression_of, each.parameters)
        parts: list[Part] = []
        for batch, places in batches:
            formula = batch.formula if isinstance(batch, LongFormula) else batch
            assert isinstance(formula, Formula)
            distinct = places[:: len(draw)] // len(draw)
            members = np.flatnonzero(np.isin(same, distinct))
            rank = np.searchsorted(distinct, same[members])
            parts.append((Mean(formula, weights[draw], rank, len(members)), members))
        return parts


def _kind(expression: Expression | Averaged) -> object:
    """Return what expressions must share to be compiled together."""
    if isinstance(expression, str):
        return expression == POINTS
    return id(expression.draws if isinstance(expression, Averaged) else expression)


def _names_in(expression: Expression | Averaged) -> tuple[str, ...]:
    if callable(expression) or expression == POINTS:
        return ()
    return parse(lift_numbers(str(expression))[0]).names
