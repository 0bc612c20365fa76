"""The problem format: each table's required columns, and the other names that they go by."""

from plmodel.tables.contents.headers import Shape

LAYOUT = {
    "terms": ("name", "expression", "lower", "upper"),
    "constraints": ("name", "lower", "upper"),
    "coefficients": ("constraint", "variable", "coefficient"),
    "points": ("variable", "x", "y"),
    "settings": ("setting", "value"),
}
OPTIONAL_COLUMNS = ("integer", "current", "can_be_off")
LADDER_COLUMNS = ("step", "values")
GOALS = ("target", "min_return", "cvar", "max_changes", "max_on")  # settings, as `with_goals` has
FORMAT = 3  # the latest; a problem is written in the earliest that can hold it


def _bound(*sides: str) -> tuple[str, ...]:
    nouns = "spend", "budget", "bound", "limit", "amount", "value", "investment", "x"
    pairs = [pair for side in sides for n in nouns for pair in (f"{side} {n}", f"{n} {side}")]
    return (*sides, *pairs)


TERM = (
    *("channel", "channel name", "channels", "media channel", "term", "variable", "name"),
    *("campaign", "tactic", "medium", "media", "product", "item", "kanal", "canal"),
)
ROW = ("constraint", "constraint name", "rule", "row", "name")
AMOUNT = (
    *("spend", "spend level", "spending", "media spend", "weekly spend", "monthly spend"),
    *("daily spend", "total spend", "budget", "investment", "amount", "cost"),
)
RESPONSE = (
    *("incremental outcome", "incremental impact", "incremental revenue", "response", "mean"),
    *("outcome", "revenue", "sales", "conversions", "return", "value", "kpi"),
)
_LIMITS = {
    "lower": (*_bound("min", "minimum", "lower"), "lb", "floor", "at least"),
    "upper": (*_bound("max", "maximum", "upper"), "ub", "cap", "ceiling", "at most"),
}
_CURRENT = (
    *("current spend", "spend", "current budget", "spend today", "spend now", "current plan"),
    *("actual spend", "baseline spend"),
)
_EXPRESSION = ("curve", "response curve", "formula", "function", "equation", "response")

TERMS = Shape(
    LAYOUT["terms"],
    {"name": TERM, "expression": _EXPRESSION, **_LIMITS, "current": _CURRENT},
)
CONSTRAINTS = Shape(LAYOUT["constraints"], {"name": ROW, **_LIMITS})
ONE_SIDED = [Shape(("name", side), CONSTRAINTS.synonyms) for side in _LIMITS]
COEFFICIENTS = Shape(
    LAYOUT["coefficients"],
    {"constraint": ROW[:-1], "variable": TERM, "coefficient": ("coef", "coeff", "weight", "value")},
)
POINTS = Shape(LAYOUT["points"], {"variable": TERM, "x": AMOUNT, "y": RESPONSE})
OVERRIDES = {
    "periods": Shape(("period",), {"name": TERM, "period": ("week", "date", "day", "month")}),
    "draws": Shape(("draw",), {"name": TERM, "draw": ("sample", "iteration")}),
}
