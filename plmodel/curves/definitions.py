"""Curves as the user gave them, and their compilation into batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plmodel._arrays import Array, members_by_label, spread
from plmodel._errors import renumbered
from plmodel.curves.function import Function
from plmodel.curves.kinds.formula import formula_batches
from plmodel.curves.kinds.mixed import with_small_batches_mixed
from plmodel.curves.kinds.points import Points
from plmodel.curves.kinds.sampled import Sampled
from plmodel.curves.kinds.stack import Part, stack

POINTS = "points"  # the expression of a curve that is given by a table

Expression = str | Callable[[Any], Any]


@dataclass(frozen=True)
class Definitions:
    """Term i has the expression `expressions[expression_of[i]]`; every expression is used."""

    expressions: Sequence[Expression]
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
        expressions: list[Expression] = []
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

    def compile(self, better: int = 0) -> Function:
        """Build as few batches as possible. For `better`, see `Points.from_rows`."""
        kinds: dict[object, int] = {}
        keys = (e == POINTS if isinstance(e, str) else id(e) for e in self.expressions)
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
