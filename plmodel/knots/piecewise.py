"""The result of placing knots."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._arrays import Array, blocks, items_of
from plmodel._keys import Keys
from plmodel.curves.curve import evaluate
from plmodel.curves.function import Function
from plmodel.knots.breakpoints import nan_padded
from plmodel.knots.errors import Deviation, as_polylines, deviation
from plmodel.knots.selection import ByLabel, Places, by_position_or_label


class Piecewise:
    """A piecewise-linear approximation, as `approximate` returns it.

    Call it to evaluate it, as for a `Curve`; outside its range it is NaN.

    A batch has a length, and can be iterated and indexed. A position or a label gives one curve,
    without padding. A slice, a list or a mask gives a batch. Whole numbers are always positions.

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
        concave or convex curve ``kkt_residual`` and ``second_order``. A curve with jumps has a
        row for each part between them.
    labels : pandas.Index or None
        A batch's labels: those of the curves' parameters, or else of the other arguments of
        `approximate`, or else the positions. None for one curve.
    loc : indexer
        Indexes a batch by label only, as in pandas: ``line.loc[2030]``.

    Examples
    --------
    >>> from plmodel import approximate
    >>> line = approximate("x**2", 0, {"small": 2, "large": 4}, tolerance=0.3)
    >>> line.pieces, len(line["small"].x)
    (array([2, 4]), 3)
    """

    _after_jump: Array | None = None
    _keys: Keys | None = None  # those of the curves' parameters or ranges, if they came with any
    _index: pd.Index | None = None  # the same, with a Series's name and type
    _diagnosed: Array | None = None  # the curve of each row of the diagnostics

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

    def __len__(self) -> int:
        self._require_batch()
        return len(self._x)

    def __iter__(self) -> Iterator["Piecewise"]:
        return map(self._take, range(len(self)))

    def __getitem__(self, key: Any) -> "Piecewise":
        self._require_batch()
        return self._take(by_position_or_label(self.labels, key))

    def __bool__(self) -> bool:
        return len(self._x) > 0

    __contains__ = None  # `in` would compare a label with each curve, and always say no

    # NumPy and pandas hold a Piecewise as one object; without these they would unpack it.
    ndim = 0

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    @cached_property
    def labels(self) -> Any:
        if not self._is_batch:
            return None
        if self._index is not None:
            return self._index
        return pd.Index(self._keys.labels) if self._keys else pd.RangeIndex(len(self))

    @property
    def loc(self) -> "ByLabel[Piecewise]":
        self._require_batch()
        return ByLabel(self.labels, self._take)

    def breakpoints(self) -> tuple[Any, Any]:
        """Return the knots as tables for ``linopy.breakpoints``.

        Returns
        -------
        x, y : pandas.DataFrame or pandas.Series
            A row for each label and a column for each knot, with NaN after a short row's last
            knot. One curve gives two Series. Along a row x rises strictly. A jump at an end of
            the range has a third knot inside it, which keeps linopy from using its slope.
        """
        x, y = nan_padded(self._x, self._y, self._after_jump)
        if not self._is_batch:
            return pd.Series(x[0]), pd.Series(y[0])
        return pd.DataFrame(x, self.labels), pd.DataFrame(y, self.labels)

    def _require_batch(self) -> None:
        if not self._is_batch:
            raise TypeError("this Piecewise is one curve, not a batch; its knots are x and y")

    def _take(self, places: Places) -> "Piecewise":
        rows, is_batch = np.atleast_1d(places), not isinstance(places, int)
        knots = rows, slice(_width(self._x[rows]))
        after_jump = None if self._after_jump is None else self._after_jump[knots]
        function = self._function.take(rows)
        part = Piecewise(function, self._x[knots], self._y[knots], is_batch, None, after_jump)
        if self.diagnostics is not None:
            owner = np.arange(len(self)) if self._diagnosed is None else self._diagnosed
            part._diagnosed, reports = items_of(owner, rows)
            part.diagnostics = self.diagnostics.iloc[reports].reset_index(drop=True)
        if is_batch and self._keys:
            part._keys = replace(self._keys, labels=[self._keys.labels[row] for row in rows])
            part._index = self.labels[rows]
        return part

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
        parts = [np.zeros(0)]  # a selection may be empty
        for block in blocks(len(self._x), block_size(self._x.shape[1])):
            function, x, y = self._function.take(block), self._x[block], self._y[block]
            runs = function.cells(x[:, 0], x[:, -1])
            runs = runs[(runs.lo < runs.hi) | (x[:, 0] == x[:, -1])[runs.term]]
            parts.append(error(deviation(function, runs, as_polylines(x, y))))
        return self._public(np.concatenate(parts))


def _width(x: Array) -> int:
    """Return how many columns the longest row needs. A range of no length keeps both ends."""
    return max(2, 1 + int((x < x[:, -1:]).sum(axis=1).max(initial=0)))


def block_size(knots: int) -> int:
    """Return how many curves to handle at once, so that work arrays stay small."""
    return max(1, 40_960 // max(knots, 10))
