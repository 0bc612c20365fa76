"""Control characters in text that came from a user."""

import re

_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out control characters, which could otherwise drive a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)
