"""The result of placing knots."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plmodel._arrays import Array, blocks
from plmodel._keys import Keys
from plmodel.curves.curve import evaluate
from plmodel.curves.function import Function
from plmodel.knots.errors import Deviation, as_polylines, deviation


class Piecewise:
    """A piecewise-linear approximation, as `approximate` returns it.

    Call it to evaluate it, as for a `Curve`; outside its range it is NaN.

    Attributes
    ----------
    x, y : numpy.ndarray
        The knots with both ends, of shape ``(knots + 2,)``, or ``(N, knots + 2)`` for a batch.
        In a batch with different numbers of knots, a short row repeats its last knot. A jump has
        a knot on each side, which only rounding separates.
    pieces : int or numpy.ndarray
        The number of linear pieces.
    area_error, max_error : float or numpy.ndarray
        The integral and the greatest value of the distance to the curve. They are computed
        when first read.
    diagnostics : pandas.DataFrame or None
        For ``spg`` and ``sqp``, a row per curve: ``iterations``, ``stop``, ``error``, and for a
        concave or convex curve ``kkt_residual`` and ``second_order``.
    """

    _after_jump: Array | None = None
    _keys: Keys | None = None  # those of the curves' parameters or ranges, if they came with any

    def __init__(
        self,
        function: Function,
        x: Array,
        y: Array,
        is_batch: bool,
        diagnostics: Any = None,
        after_jump: Array | None = None,
    ) -> None:
        self._function, self._x, self._y, self._is_batch = function, x, y, is_batch
        self.x, self.y = self._public(x), self._public(y)
        self.diagnostics = diagnostics
        self._after_jump = after_jump

    def _public(self, values: Array) -> Any:
        if self._is_batch:
            return values
        return values[0] if values.ndim > 1 else values[0].item()

    def __call__(self, x: ArrayLike) -> Any:
        return evaluate(as_polylines(self._x, self._y), self._is_batch, x)

    def __repr__(self) -> str:
        pieces = f"{self._x.shape[1] - 1} pieces"
        return (
            f"Piecewise({len(self._x)} curves, {pieces})"
            if self._is_batch
            else f"Piecewise({pieces})"
        )

    @property
    def pieces(self) -> Any:
        jumps = 0 if self._after_jump is None else self._after_jump.sum(axis=1)
        return self._public(np.maximum((np.diff(self._x) > 0).sum(axis=1) - jumps, 1))

    @cached_property
    def area_error(self) -> Any:
        return self._measure(Deviation.area_error)

    @cached_property
    def max_error(self) -> Any:
        return self._measure(Deviation.max_error)

    def _measure(self, error: Callable[[Deviation], Array]) -> Any:
        parts = []
        for block in blocks(len(self._x), block_size(self._x.shape[1])):
            function, x, y = self._function.take(block), self._x[block], self._y[block]
            runs = function.cells(x[:, 0], x[:, -1])
            runs = runs[(runs.lo < runs.hi) | (x[:, 0] == x[:, -1])[runs.term]]
            parts.append(error(deviation(function, runs, as_polylines(x, y))))
        return self._public(np.concatenate(parts))


def block_size(knots: int) -> int:
    """Return how many curves to handle at once, so that work arrays stay small."""
    return max(1, 40_960 // max(knots, 10))
