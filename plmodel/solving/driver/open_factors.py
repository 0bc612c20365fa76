"""Factors that have no finite range. The search may do without; if not, one of them is named."""

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import TermError
from plmodel.solving.form.form import Bounds, Form

_OPEN_FACTOR = "a factor needs finite bounds, given or implied, and this one has none {}"
_SMALL_DIVISOR = "a divisor needs bounds that keep it away from zero, given or implied"


def open_factors(form: Form, bounds: Bounds) -> Array:
    """Mark the missing bounds of the factors, and of what those are computed from."""
    return form.with_operands(form.is_factor & np.isinf(bounds).any(axis=0)) & np.isinf(bounds)


def fault_in(form: Form, sides: Array) -> TermError:
    """Blame one of those sides: the user's own variable if any is open, or else a divisor."""
    is_own, products = sides & ~form.is_computed, form.products
    sides = is_own if is_own.any() else sides
    column = int(sides.any(axis=0).argmax())
    for divisor in products.right[products.is_ratio & (products.left == column)]:
        return TermError(divisor, _SMALL_DIVISOR)
    return TermError(column, _OPEN_FACTOR.format("below" if sides[0, column] else "above"))
