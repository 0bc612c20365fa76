"""Formulas as spreadsheets in other countries write them, such as 0,5*MAX(x; 1.500)."""

import re
from collections.abc import Sequence

import numpy as np

from plmodel._errors import InputError
from plmodel.curves.parsing.syntax import MAX_LENGTH
from plmodel.tables.contents.numbers import decimal_marks, to_number

_MARKED_NUMBER = re.compile(r"(?<![\w.])[0-9]+(?:[.,][0-9]+)+")
_AMOUNT = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*)([kKM])(?![\w(])")
_PLAIN_NUMBER = re.compile(r"\s*[-+]?[0-9.]+\s*")


def formulas_mark(texts: Sequence[str], table_mark: str | None) -> str | None:
    """Return the decimal mark of a table's formulas, which may have been pasted from elsewhere."""
    found = (
        match
        for text in texts[:2000]
        if len(text) <= MAX_LENGTH
        for match in _MARKED_NUMBER.finditer(text)
    )
    marks = decimal_marks({m[0] for m in found if "," not in m[0] or not _arguments_around(m)})
    if len(marks) == 1:
        return marks.pop()
    return "," if table_mark == "," and any(";" in text for text in texts) else None


def plain_formula(text: str, mark: str | None, table_mark: str | None) -> str:
    """Rewrite a formula with decimal points, no thousands marks, and commas between arguments."""
    is_plain = "," not in text and ";" not in text and "," not in (mark, table_mark)
    if is_plain or len(text) > MAX_LENGTH:
        return text

    def rewrite(match: re.Match[str]) -> str:
        number = match[0]
        if "," in number and (arguments := _arguments_around(match)):
            constants = sum(bool(_PLAIN_NUMBER.fullmatch(part)) for part in arguments)
            if len(arguments) > (3 if _is_condition(arguments[0]) else 2) and (
                constants > 1 or "," in (mark, table_mark)
            ):
                raise InputError(
                    f"'{number}' could be one number or two; put ; between arguments, "
                    "or a space after each comma that parts them"
                )
            return number
        if "," in number:
            return _digits(to_number(number, "," if ";" in text else mark or table_mark))
        return _digits(to_number(number, mark)) if "," in (mark, table_mark) else number

    return _MARKED_NUMBER.sub(rewrite, text).replace(";", ",")


def with_amounts(text: str, headers: Sequence[str]) -> str:
    """Expand 50k and 1.2M, unless a column is named k or M: then 50*k may have been meant."""

    def rewrite(match: re.Match[str]) -> str:
        is_column = match[2].lower() in map(str.lower, headers)
        return match[0] if is_column else f"{match[1]}e{6 if match[2] == 'M' else 3}"

    return _AMOUNT.sub(rewrite, text) if "k" in text or "K" in text or "M" in text else text


def _is_condition(argument: str) -> bool:
    """Say whether an argument is a comparison, as the first argument of `if` is."""
    while (flat := re.sub(r"\([^()]*\)", "", argument)) != argument:
        argument = flat
    return "<" in argument or ">" in argument


def _digits(value: float) -> str:
    return np.format_float_positional(value)  # no exponent: one may follow in the text


def _arguments_around(match: re.Match[str]) -> list[str]:
    """Return the arguments of the call that a number is directly in, if commas separate them."""
    text, opened = match.string, []
    for place, character in enumerate(text[: match.start()]):
        if character == "(":
            opened.append(place)
        elif character == ")" and opened:
            opened.pop()
    if (
        ";" in text
        or not opened
        or not text[: opened[-1]].rstrip().lower().endswith(("min", "max", "if"))
    ):
        return []
    depth, arguments = 0, [""]
    for character in text[opened[-1] + 1 :]:
        depth += {"(": 1, ")": -1}.get(character, 0)
        if depth < 0:
            break
        if character == "," and depth == 0:
            arguments.append("")
        else:
            arguments[-1] += character
    return arguments
