"""Numbers as people write them: 1,234.5 or 1.234,5 or $ 1 234 or (12) or 5% or 50k."""

import re
import unicodedata
from collections.abc import Iterable

from plmodel._errors import InputError

_GROUPED = r"[1-9][0-9]{{0,2}}(?:(?:{0}[0-9]{{2}})*{0}[0-9]{{3}})+"  # 1,234,567 or 12,34,567
_TAIL = r"(?:[eE][-+]?[0-9]+)?"
_SPACING = "[ '\u2019]"


def _style(mark: str, separator: str) -> re.Pattern[str]:
    whole = f"(?:{_GROUPED.format(separator)}|{_GROUPED.format(_SPACING)}|[0-9]+)"
    return re.compile(f"(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+){_TAIL}")


_STYLES = {".": _style(r"\.", ","), ",": _style(",", r"\.")}
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW"
_CURRENCY = rf"(?:[A-Z]{{0,2}}¤|{_CODES}|kr\.?|zł|Kč|Rs\.?)"
_POWERS = {  # the power of ten that each suffix stands for
    **dict.fromkeys(("k", "thousand", "tsd"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "million", "millions"), 6),
    **dict.fromkeys(("b", "bn", "mrd", "billion"), 9),
}
_SCALE = rf"(?<![^0-9 .])(?P<scale>(?i:{'|'.join(_POWERS)}))\.?".replace("mm|", "(?-i:MM)|")
_DRESSED = re.compile(
    rf"(?P<before>[-+]?) ?(?:{_CURRENCY} ?)?(?P<inside>[-+(]?) ?(?P<digits>.*?) ?"
    rf"(?:(?P<percent>%)|{_SCALE})?(?: ?{_CURRENCY})?(?P<after>[-)]?)"
)
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,99})")
_INFINITIES = ("inf", "infinity", "∞")


def readings(text: str) -> dict[str, float]:
    """Return the text's value for each decimal mark under which it is a number."""
    if len(text) > 400:
        return {}
    text = " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split())
    text = "".join("¤" if unicodedata.category(c) == "Sc" else c for c in text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    match = _DRESSED.fullmatch(text)
    if match is None:
        return {}
    sign = match["before"] + match["inside"] + match["after"]
    if sign not in ("", "+", "-", "()"):
        return {}
    factor = -1 if sign in ("-", "()") else 1
    if match["digits"].lower() in _INFINITIES:
        return dict.fromkeys(_STYLES, factor * float("inf"))
    result = {}
    for mark, style in _STYLES.items():
        if style.fullmatch(match["digits"]):
            plain = re.sub(f"[^-+0-9eE{mark}]", "", match["digits"]).replace(",", ".")
            if match["scale"] and "e" not in plain.lower():  # 1.1 * 1e6 would not be exact
                result[mark] = factor * float(f"{plain}e{_POWERS[match['scale'].lower()]}")
            elif not match["scale"]:
                result[mark] = factor * float(plain) / (100 if match["percent"] else 1)
    return result


def is_currency(word: str) -> bool:
    """Say whether a word is a currency's sign or code."""
    return word.upper() in _CODES.split("|") or unicodedata.category(word[0]) == "Sc"


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that the texts prove to be in use."""
    marked = [text for text in texts if "," in text or "." in text]
    others = [text for text in marked if not _PLAIN_DECIMAL.fullmatch(text)]
    marks = {mark for values in map(readings, others) if len(values) == 1 for mark in values}
    return marks | ({"."} if len(others) < len(marked) else set())


def to_number(text: str, mark: str | None) -> float:
    """Read a number, where `mark` is the table's decimal mark if that is known."""
    values = readings(text)
    if not values:
        raise InputError(f"'{text}' is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if mark is None:
        small, large = sorted(values.values(), key=abs)
        if re.search("[0-9] ?(?i:[kmbt])", text):
            raise InputError(f"'{text}' could mean {large:.0f} or {small:.10g}; write it in full")
        written = f"{small:.4f}" if "," not in text else f"{small:.4f}".replace(".", ",")
        raise InputError(
            f"'{text}' could mean {large:.0f} or {small:.10g}; write {large:.0f} or {written}"
        )
    return values[mark]
