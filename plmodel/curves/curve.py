"""The public curve."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._arrays import Array, as_floats, as_vector
from plmodel._errors import InputError, numbered_if, refuse
from plmodel._keys import Keys, in_one_order
from plmodel.curves.catalog import with_families
from plmodel.curves.definitions import POINTS, Definitions
from plmodel.curves.function import Function
from plmodel.curves.kinds.formula import check_names
from plmodel.curves.parsing.syntax import lift_numbers, parse
from plmodel.curves.shape.description import Shape, describe


class Curve:
    """A function of one variable, or a batch of them that share a formula.

    Parameters
    ----------
    definition : str or callable
        A formula in ``x``, or a Python function of one number or of an array. A formula is
        parsed, never run, and a family's name in it stands for that family's formula. Bounds on
        a callable rest on samples and are not certified.
    **parameters : float or array_like
        The formula's other names. Arrays, all of one length, make a batch. So do Series, mappings
        and indexed Pyomo parameters, which are matched by key.

    Examples
    --------
    >>> batch = Curve("log(1 + k*x)", k=[1, 2, 3])
    >>> batch(1.0).round(3)
    array([0.693, 1.099, 1.386])
    """

    _keys: Keys | None = None  # those of the parameters, if they came with any
    _index: pd.Index | None = None  # the same, with a Series's name and type

    def __init__(self, definition: str | Callable[[Any], Any], /, **parameters: ArrayLike) -> None:
        if isinstance(definition, str):
            definition, defaults = with_families(definition, parameters.__contains__)
            ordered, self._keys = in_one_order(defaults | parameters)
            self._index = index_of(self._keys, parameters.values())
            values = _checked_parameters(definition, ordered)
        elif not callable(definition):
            raise InputError(f"a curve is a formula or a callable, not {type(definition).__name__}")
        elif parameters:
            raise InputError("parameters go with a formula; bind a callable's own in a lambda")
        else:
            values = {}
        sizes = [len(value) for value in values.values() if value.ndim]
        size = max(sizes, default=1)
        columns = {name: np.broadcast_to(value, size) for name, value in values.items()}
        self._define(Definitions([definition], np.zeros(size, dtype=int), columns), bool(sizes))

    @property
    def _labels(self) -> list[str] | None:
        return self._keys.names if self._keys else None

    def _define(self, definitions: Definitions, is_batch: bool) -> None:
        self._definitions, self._is_batch = definitions, is_batch

        with numbered_if(is_batch):
            self._function = definitions.compile()

    @classmethod
    def from_points(cls, x: ArrayLike, y: ArrayLike) -> "Curve":
        """Make the curve that joins points by straight lines.

        Parameters
        ----------
        x, y : array_like
            Two or more points, in any order.

        Returns
        -------
        Curve
            A curve that is defined from the least x to the greatest.
        """
        xs, ys = as_floats("x", x), as_floats("y", y)
        if xs.ndim != 1 or xs.shape != ys.shape:
            raise InputError(f"x and y must be lists of one length, not {xs.shape} and {ys.shape}")
        curve = cls.__new__(cls)
        points = np.zeros(len(xs), dtype=int), xs, ys
        curve._define(Definitions([POINTS], np.zeros(1, dtype=int), {}, points), False)
        return curve

    def __len__(self) -> int:
        return self._function.size

    def __repr__(self) -> str:
        text = repr(self._definitions.expressions[0])
        return f"Curve({text}, {len(self)} curves)" if self._is_batch else f"Curve({text})"

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at x. For a batch, x is one number or its first axis runs over the curves."""
        return self.derivative(x, order=0)

    def derivative(self, x: ArrayLike, order: int = 1) -> Any:
        """Evaluate a derivative: exactly for formulas and points, by differences for a callable.

        Parameters
        ----------
        x : array_like
            As for calling the curve.
        order : {0, 1, 2}
            Which derivative.

        Returns
        -------
        float or numpy.ndarray
        """
        if order not in (0, 1, 2):
            raise InputError(f"order must be 0, 1 or 2, not {order!r}")
        return evaluate(self._function, self._is_batch, x, order)

    def shape(self, lower: ArrayLike, upper: ArrayLike) -> Shape | list[Shape]:
        """Find the curvature, the inflections and the kinks on a range.

        Parameters
        ----------
        lower, upper : float or array_like
            The finite range, or one for each curve of a batch.

        Returns
        -------
        Shape or list of Shape
            With ``kind`` (``linear``, ``convex``, ``concave`` or ``mixed``), ``inflections``
            and ``kinks``. A batch gives a list.
        """
        function, lo, hi, is_batch = on_ranges(self, lower, upper)
        with numbered_if(is_batch):
            shapes = describe(function, lo, hi)
        return shapes if is_batch else shapes[0]


def _checked_parameters(formula: str, parameters: dict[str, ArrayLike]) -> dict[str, Array]:
    names = parse(lift_numbers(formula)[0]).names
    check_names(names, parameters)
    for name in parameters:
        if name not in names:
            raise InputError(f"the formula does not use the parameter '{name}'")
    values = {name: as_floats(f"parameter '{name}'", parameters[name]) for name in names}
    shapes = {name: value.shape for name, value in values.items() if value.ndim}
    if len(set(shapes.values())) > 1 or any(len(s) > 1 or s == (0,) for s in shapes.values()):
        listed = ", ".join(f"'{name}' has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"parameters must be numbers or lists of one length, but {listed}")
    return values


def index_of(keys: Keys | None, given: Iterable[Any]) -> pd.Index | None:
    """Return the index of the Series that the keys came from, if they came from one."""
    indexes = (values.index for values in given if isinstance(values, pd.Series))
    return next((index for index in indexes if keys and index.tolist() == keys.labels), None)


def as_curve(curve: Curve | str | Callable[[Any], Any]) -> Curve:
    """Accept a bare formula or callable wherever a curve is wanted."""
    return curve if isinstance(curve, Curve) else Curve(curve)


def evaluate(function: Function, is_batch: bool, x: ArrayLike, order: int = 0) -> Any:
    """Evaluate with the public convention, in which the batch runs along the first axis."""
    points = as_floats("x", x)
    if not is_batch:
        return function.jet(points[..., None], order)[order][..., 0][()]
    if points.shape[:1] not in ((), (1,), (function.size,)):
        raise InputError(
            f"x has shape {points.shape}; its first axis must run over the {function.size} curves"
        )
    points = np.broadcast_to(points, (function.size, *points.shape[1:]))
    return function.jet(points.T, order)[order].T


def check_ranges(function: Function, lower: Array, upper: Array) -> None:
    """Refuse bounds that are NaN, the wrong way round, or beyond a table's points."""
    refuse(np.isnan(lower) | np.isnan(upper), "a bound is NaN")
    refuse(lower > upper, "lower ({:.10g}) is above upper ({:.10g})", lower, upper)
    refuse((lower == np.inf) | (upper == -np.inf), "its bounds leave no finite value")
    first, last = function.domain()
    refuse(
        (lower < first) | (upper > last),
        "its range, {:.10g} to {:.10g}, is not covered by its points, {:.10g} to {:.10g}",
        *(lower, upper, first, last),
    )


def on_ranges(
    curve: Curve | str | Callable[[Any], Any], lower: ArrayLike | None, upper: ArrayLike | None
) -> tuple[Function, Array, Array, bool]:
    """Pair curves with checked, finite ranges, and say whether that makes a batch."""
    curve = as_curve(curve)
    function, is_batch = curve._function, curve._is_batch
    first, last = (ends[0] for ends in function.domain())
    lo = as_floats("lower", first if lower is None else lower)
    hi = as_floats("upper", last if upper is None else upper)
    if not is_batch and (lo.ndim or hi.ndim):
        function, is_batch = function.take(np.zeros(max(lo.size, hi.size), dtype=int)), True
    lo = as_vector("lower", lo, function.size, "curve")
    hi = as_vector("upper", hi, function.size, "curve")
    with numbered_if(is_batch):
        check_ranges(function, lo, hi)
        refuse(~np.isfinite(lo) | ~np.isfinite(hi), "lower and upper must be given, and finite")
    return function.over(lo, hi), lo, hi, is_batch
