"""Named formulas. Each takes numbers, or arrays for a batch, and returns a `Curve`.

In a terms table, the same names go in the expression column and the parameters in columns.
The first five are those of Ugaz, Han and Lim, with their parameter names.
"""

from numpy.typing import ArrayLike

from plmodel.curves.catalog import FAMILIES
from plmodel.curves.curve import Curve

__all__ = [
    "algebraic",
    "arctangent",
    "generalized_logistic",
    "gompertz",
    "hill",
    "log",
    "logistic",
    "michaelis_menten",
    "power",
    "quadratic",
    "tanh",
    "weibull",
]


def generalized_logistic(
    *,
    v1: ArrayLike = 0.0,
    v2: ArrayLike = 1.0,
    s: ArrayLike,
    d1: ArrayLike = 1.0,
    d2: ArrayLike = 0.0,
) -> Curve:
    """Make ``v1 + v2 / (1 + s*exp(d1*x + d2))**(1/s)``.

    Parameters
    ----------
    v1, v2 : float or array_like
        The level and the height.
    s : float or array_like
        The shape.
    d1, d2 : float or array_like
        The scale and the shift.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["generalized_logistic"].formula, v1=v1, v2=v2, s=s, d1=d1, d2=d2)


def gompertz(
    *,
    v1: ArrayLike = 0.0,
    v2: ArrayLike = 1.0,
    s: ArrayLike,
    d1: ArrayLike = 1.0,
    d2: ArrayLike = 0.0,
) -> Curve:
    """Make ``v1 + v2*exp(s*exp(d1*x + d2))``.

    Parameters
    ----------
    v1, v2 : float or array_like
        The level and the height.
    s : float or array_like
        The shape.
    d1, d2 : float or array_like
        The scale and the shift.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["gompertz"].formula, v1=v1, v2=v2, s=s, d1=d1, d2=d2)


def weibull(
    *,
    v1: ArrayLike = 0.0,
    v2: ArrayLike = 1.0,
    s: ArrayLike,
    d1: ArrayLike = 1.0,
    d2: ArrayLike = 0.0,
) -> Curve:
    """Make ``v1 + v2*exp(-(d1*x + d2)**s)``.

    Parameters
    ----------
    v1, v2 : float or array_like
        The level and the height.
    s : float or array_like
        The shape.
    d1, d2 : float or array_like
        The scale and the shift.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["weibull"].formula, v1=v1, v2=v2, s=s, d1=d1, d2=d2)


def arctangent(
    *, v1: ArrayLike = 0.0, v2: ArrayLike = 1.0, d1: ArrayLike = 1.0, d2: ArrayLike = 0.0
) -> Curve:
    """Make ``v1 + v2*arctan(d1*x + d2)``.

    Parameters
    ----------
    v1, v2 : float or array_like
        The level and the height.
    d1, d2 : float or array_like
        The scale and the shift.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["arctangent"].formula, v1=v1, v2=v2, d1=d1, d2=d2)


def algebraic(
    *,
    v1: ArrayLike = 0.0,
    v2: ArrayLike = 1.0,
    s: ArrayLike,
    d1: ArrayLike = 1.0,
    d2: ArrayLike = 0.0,
) -> Curve:
    """Make ``v1 + v2 / (d1*x**s + d2)**(1/s)``.

    Parameters
    ----------
    v1, v2 : float or array_like
        The level and the height.
    s : float or array_like
        The shape.
    d1, d2 : float or array_like
        The scale and the shift.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["algebraic"].formula, v1=v1, v2=v2, s=s, d1=d1, d2=d2)


def hill(
    *, top: ArrayLike = 1.0, half: ArrayLike, slope: ArrayLike, offset: ArrayLike = 0.0
) -> Curve:
    """Make ``top * u**slope / (half**slope + u**slope)``, where ``u = x + offset``.

    Parameters
    ----------
    top : float or array_like
        The response that is approached.
    half : float or array_like
        Where u gives half of it.
    slope : float or array_like
        Above 1 the curve is S-shaped; otherwise it is concave.
    offset : float or array_like
        What is there before x, such as the carry-over of earlier spend.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["hill"].formula, top=top, half=half, slope=slope, offset=offset)


def logistic(*, top: ArrayLike = 1.0, rate: ArrayLike, midpoint: ArrayLike = 0.0) -> Curve:
    """Make ``top*(1 - exp(-rate*x)) / (1 + exp(-rate*(x - midpoint)))``, which starts at zero.

    Parameters
    ----------
    top : float or array_like
        The response that is approached.
    rate : float or array_like
        How fast it saturates.
    midpoint : float or array_like
        Where it is steepest. Above zero the curve is S-shaped.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["logistic"].formula, top=top, rate=rate, midpoint=midpoint)


def tanh(*, top: ArrayLike = 1.0, cost: ArrayLike) -> Curve:
    """Make ``top*tanh(x / (top*cost))``.

    Parameters
    ----------
    top : float or array_like
        The response that is approached.
    cost : float or array_like
        What one unit of response costs at the start.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["tanh"].formula, top=top, cost=cost)


def michaelis_menten(*, top: ArrayLike = 1.0, half: ArrayLike) -> Curve:
    """Make ``top*x / (half + x)``.

    Parameters
    ----------
    top : float or array_like
        The response that is approached.
    half : float or array_like
        Where x gives half of it.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["michaelis_menten"].formula, top=top, half=half)


def log(*, scale: ArrayLike = 1.0, rate: ArrayLike = 1.0) -> Curve:
    """Make ``scale*log(1 + rate*x)``.

    Parameters
    ----------
    scale, rate : float or array_like
        The factors of the value and of x.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["log"].formula, scale=scale, rate=rate)


def power(*, scale: ArrayLike = 1.0, exponent: ArrayLike) -> Curve:
    """Make ``scale*x**exponent``.

    Parameters
    ----------
    scale, exponent : float or array_like
        The factor and the power.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["power"].formula, scale=scale, exponent=exponent)


def quadratic(*, a: ArrayLike, b: ArrayLike = 0.0, c: ArrayLike = 0.0) -> Curve:
    """Make ``a*x**2 + b*x + c``.

    Parameters
    ----------
    a, b, c : float or array_like
        The coefficients.

    Returns
    -------
    Curve
    """
    return Curve(FAMILIES["quadratic"].formula, a=a, b=b, c=c)
