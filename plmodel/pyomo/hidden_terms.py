"""The terms that a model's products and nested functions are computed through."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, is_last, quiet
from plmodel._errors import refuse
from plmodel.formulations.polylines import Polylines
from plmodel.solving.driver.separated import Separated
from plmodel.solving.form.conversion import levels_of
from plmodel.solving.form.form import Form, Level

_NO_LIMIT = (
    "it is a denominator that may be zero, so the ratio's error has no limit, and {} needs one; "
    "keep it away from zero, or multiply it out"
)


@dataclass(frozen=True)
class Hidden:
    """Their levels in a separated form, from the inside out. A separable model has none."""

    levels: tuple[Level, ...]
    first_row: int  # the user's rows come before it
    bounds: Array
    squared: Array  # these three are those of the `Separation`
    owner: Array
    area: Array

    @classmethod
    def none(cls, form: Form, bounds: Array, first_row: int) -> "Hidden":
        """Describe a separable model."""
        nothing = np.zeros(0, dtype=int)
        return cls((), first_row, bounds, nothing, nothing, np.zeros(len(form.lower)))

    @classmethod
    def of(cls, separated: Separated, first_row: int) -> "Hidden":
        """Describe a nested model."""
        separation, form, bounds = separated
        area = np.pad(separation.area, (0, len(form.lower) - form.term_count))
        levels = levels_of(form, separation.nesting)
        return cls(levels, first_row, bounds, separation.squared, separation.owner, area)

    @cached_property
    def largest(self) -> Array:
        """Each column's greatest absolute value."""
        return np.abs(self.bounds).max(axis=0)

    @cached_property
    def smallest(self) -> Array:
        """Each column's least absolute value."""
        return np.abs(np.clip(0.0, *self.bounds))

    @cached_property
    def divisor(self) -> Array:
        """The least size of a ratio's denominator, where it is written as a product; else 1."""
        divisor = np.ones(len(self.area))
        for level in self.levels:
            ratios = level.products[level.products.is_ratio]
            divisor[ratios.left] = self.smallest[ratios.right]
        return divisor

    @property
    def reach(self) -> Array:
        """How far each term moves as the product of its factors' shares goes from 0 to 1."""
        return self.area / self.divisor

    def refuse_poles(self, among: Array, what: str) -> None:
        """Refuse the denominator of a marked ratio, if its error cannot be bounded."""
        for products in (level.products for level in self.levels):
            is_pole = (among & (self.divisor == 0))[products.computed]
            refuse(np.bincount(products.right, is_pole) > 0, _NO_LIMIT.format(what))

    @quiet
    def sensitivities(self, level: Level) -> Any:
        """Return how much each of a level's terms (a row) can move for a unit of each column."""
        products, sums = level.products, abs(level.matrix).tocoo()
        first = np.where(products.is_ratio, products.product, products.left)
        by_first = np.where(products.is_ratio, 1.0, self.largest[products.right])
        computed = np.tile(products.computed, 2)
        values = np.append(by_first, self.largest[products.left]) / self.divisor[computed]
        rows = np.append(level.argument[sums.row], computed)
        columns = np.concatenate([sums.col, first, products.right])
        entries = np.append(sums.data, values), (rows, columns)
        return sparse.csr_array(entries, (len(self.area),) * 2)

    def in_constraints(self, form: Form) -> Array:
        """Mark the columns on which some constraint of the user's depends."""
        marks = abs(form.rows.matrix[: self.first_row]).sum(axis=0) > 0
        return replace(form, levels=self.levels).with_operands(marks)


@quiet
def slopes(lines: Polylines) -> Array:
    """Return the size of the slope of the piece that starts at each vertex; 0 if none does."""
    has_piece = ~is_last(lines.term) & ~np.roll(lines.after_hole, -1)
    rise, run = np.roll(lines.y, -1) - lines.y, np.roll(lines.x, -1) - lines.x
    return np.where(has_piece, np.abs(rise / run), 0.0)
