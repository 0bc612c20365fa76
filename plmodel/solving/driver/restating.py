"""From the result of a plain problem to that of the problem as the user stated it."""

from dataclasses import replace

from plmodel.model.reformulations.plain import Plain
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.driver.result import Result
from plmodel.solving.relaxation.given_knots import stated_lines

_LOST = (
    "The plan is feasible, but its own stocks or steps give it another value than the model did."
)


def as_stated(result: Result, plain: Plain, certificate: Certificate) -> Result:
    """Drop the helpers. The objective is worked out again, from the user's x alone."""
    if not plain.reductions:
        return result
    stated = plain.stated
    result = replace(result, problem=stated, _lines=stated_lines(plain, result._lines))
    if result.x is None:
        return result
    x, sign = plain.back(result.x), certificate.sign
    objective = stated.objective(x) + 0.0
    result = replace(result, x=x, objective=objective, _values=stated._responses(x, 0)[0] + 0.0)
    if not sign * objective <= certificate.value + certificate.noise:
        result = replace(result, status="feasible", message=_LOST)
    if result.bound is None:
        return result
    difference = max(sign * (objective - result.bound), 0.0)
    result = result if difference else replace(result, bound=objective, gap=0.0)
    if difference and objective and not (certificate.is_absolute and result.status == "optimal"):
        return replace(result, gap=difference / abs(objective))
    return result
