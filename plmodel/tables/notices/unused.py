"""Point out what a table holds, is not read, and looks like a rule."""

import difflib
import logging
import re
from collections.abc import Iterable

from plmodel._errors import listed
from plmodel.tables.contents.cells import FLAGS, is_figure
from plmodel.tables.contents.headers import filled, header_key, words
from plmodel.tables.contents.table import Table

logger = logging.getLogger(__name__)

_NEAR = 0.82  # difflib's similarity for headers that differ by about one letter
_CELLS_SEARCHED = 20_000
_LIMIT_WORDS = (
    *("min", "max", "minimum", "maximum", "minimal", "maximal", "lower", "upper", "lb", "ub"),
    *("cap", "caps", "capacity", "floor", "ceiling", "limit", "limits", "bound", "bounds"),
    *("least", "most", "budget", "constraint", "constraints", "rule", "rules", "rhs", "quota"),
)
_RULE_WORDS = (
    *_LIMIT_WORDS,
    *("fixed", "fix", "lock", "locked", "frozen", "freeze", "committed", "commitment", "moq"),
    *("must", "required", "mandatory", "optional", "active", "enabled", "disabled", "paused"),
    *("include", "included", "exclude", "excluded", "off", "whole", "binary", "int", "discrete"),
    *("step", "increment", "multiple", "setup", "weight", "within", "target", "sense", "threshold"),
    *("coefficient", "current"),
)
_RULE_CELLS = {  # cells that make any column, such as Status or Type, look like a rule
    *("fixed", "locked", "frozen", "paused", "excluded", "inactive", "binary", "integer"),
    *("<=", ">=", "\u2264", "\u2265"),
}
_OTHER_WORDS = {"decay": ("adstock", "carryover", "carry", "theta"), "values": ("ladder",)}
_JOINED = re.compile(r"(?:min|max)(?:imum)?(?:spend|budget|amount|value|share|qty|rate|x)|.+grenze")
# Such as "budget: 500" or "at least $20k", but not a year or a date.
_STATED_RULE = re.compile(
    r"\b(?:min|max|minimum|maximum|caps?|capped|floor|limit|budget|at least|at most|exceed"
    r"|(?:more|less) than|fixed at)\b[^\d\n]{0,25}(?<![^\W\d])"
    r"(?!(?:19|20)\d\d(?![\d,.]\d|\d)|\d+[/.-]\d+[/.-]\d)\d",
    re.IGNORECASE,
)


def names_a_rule(text: str, limits_only: bool = False) -> bool:
    """Say whether a header or a title has a word such as min, cap or locked."""
    known = _LIMIT_WORDS if limits_only else _RULE_WORDS
    return any(word in known or _JOINED.fullmatch(word) for word in words(text))


def stated_rule(texts: Iterable[str]) -> str | None:
    """Return the first text that gives a figure for a limit."""
    return next((text for text in texts if _STATED_RULE.search(text)), None)


def warn_of_unused(table: Table, optional: Iterable[str] = ()) -> None:
    """Name what may have been meant to count, once a table has been read.

    `optional` are the columns that it could have had.
    """
    absent = [name for name in optional if not table.has(name)]
    used = {header_key(table.headers[k]): table.headers[k] for k in table.used}
    if table.aliases:
        pairs = (f"'{table.headers[k]}' as {name}" for name, k in table.aliases.items())
        logger.warning("%s: reading %s", table.place, ", ".join(pairs))
    if rule := stated_rule(table.title):
        logger.warning("%s: %s, above the header, is not used", table.place, listed([rule]))
    for place, header in enumerate(table.headers):
        if place in table.used or not any(table.cells[place]):
            continue
        cells = list(dict.fromkeys(filled(table.cells[place][:_CELLS_SEARCHED])))
        if header and (doubt := _doubt(header, cells, absent, used)):
            logger.warning("%s: the column '%s' is not used%s", table.place, header, doubt)
        elif not header and place and any(map(is_figure, cells)):  # pandas saves its index first
            text = "%s: column %d has numbers but no header, and is not used"
            logger.warning(text, table.place, place + 1)
        elif rule := stated_rule(cells):
            table.warn(table.cells[place].index(rule), f"{listed([rule])} is not used as a rule")


def _doubt(header: str, cells: list[str], absent: list[str], used: dict[str, str]) -> str:
    """Return why an unused column may have been meant to count, as the end of a message."""
    key, values = header_key(header), set(map(header_key, cells))
    if key in used:
        return f"; '{used[key]}' is"
    near = difflib.get_close_matches(key, absent, 1, _NEAR)
    has_figures = bool(re.search("[0-9=]", "".join(cells)))
    near += [
        name for name in absent if has_figures and {*words(header)} & {*_OTHER_WORDS.get(name, ())}
    ]
    if near := near + [name for name in absent if name in re.split("[ _]", key)]:
        return f"; did you mean '{near[0]}'?"
    # A budget owner or a target audience is only text.
    is_setting = has_figures or len(words(header)) == 1 or values <= FLAGS.keys()
    is_rule = (is_setting and names_a_rule(header)) or values & _RULE_CELLS
    return ", though it looks like a rule" if is_rule else ""
