"""The formula behind each family's name, and the parameters that may be left out."""

import re
from collections.abc import Callable
from typing import NamedTuple

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*\()")  # but not that of a function


class Family(NamedTuple):
    """A named formula."""

    formula: str
    defaults: dict[str, float]


_PAPER = {"v1": 0.0, "v2": 1.0, "d1": 1.0, "d2": 0.0}

FAMILIES = {
    "generalized_logistic": Family("v1 + v2*(1 + s*exp(d1*x + d2))**(-1/s)", _PAPER),
    "gompertz": Family("v1 + v2*exp(s*exp(d1*x + d2))", _PAPER),
    "weibull": Family("v1 + v2*exp(-(d1*x + d2)**s)", _PAPER),
    "arctangent": Family("v1 + v2*arctan(d1*x + d2)", _PAPER),
    "algebraic": Family("v1 + v2*(d1*x**s + d2)**(-1/s)", _PAPER),
    "hill": Family(
        "top*((x + offset)/half)**slope/(1 + ((x + offset)/half)**slope)",
        {"top": 1.0, "offset": 0.0},
    ),
    "logistic": Family(
        "top*(1 + exp(-rate*midpoint))"
        "*(1/(1 + exp(rate*(midpoint - x))) - 1/(1 + exp(rate*midpoint)))",
        {"top": 1.0, "midpoint": 0.0},
    ),
    "tanh": Family("top*tanh(x/(top*cost))", {"top": 1.0}),
    "michaelis_menten": Family("top*x/(half + x)", {"top": 1.0}),
    "log": Family("scale*log1p(rate*x)", {"scale": 1.0, "rate": 1.0}),
    "power": Family("scale*x**exponent", {"scale": 1.0}),
    "quadratic": Family("a*x**2 + b*x + c", {"b": 0.0, "c": 0.0}),
}
_FAMILY = re.compile("|".join(FAMILIES), re.IGNORECASE)


def with_families(text: str, is_parameter: Callable[[str], bool]) -> Family:
    """Write out each family's name in a formula, unless it is a parameter's, with its defaults."""
    defaults: dict[str, float] = {}

    def written_out(match: re.Match[str]) -> str:
        family = FAMILIES.get(match[0].lower())
        if family is None or is_parameter(match[0]):
            return match[0]
        defaults.update(family.defaults)
        return family.formula if match[0] == text else f"({family.formula})"

    return Family(_NAME.sub(written_out, text) if _FAMILY.search(text) else text, defaults)
