"""The problem format: each table's required columns."""

LAYOUT = {
    "terms": ("name", "expression", "lower", "upper"),
    "constraints": ("name", "lower", "upper"),
    "coefficients": ("constraint", "variable", "coefficient"),
    "points": ("variable", "x", "y"),
    "settings": ("setting", "value"),
}
OPTIONAL_COLUMNS = ("integer", "current", "can_be_off")
FORMAT = 2  # the latest; a problem that needs nothing of it is written as format 1
