"""Figures in one style. They do not touch pyplot, so they need no screen and leak no state."""

import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from plmodel._errors import InputError
from plmodel.reporting.text import shortened

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8c8c8c"  # safe for colour blindness
PURPLE = "#cc79a7"
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

Drawing = Callable[[Any], None]  # draws on a Matplotlib figure, and sets its size

_USUAL_FONT = "DejaVu Sans"  # which comes with Matplotlib
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "font.size": 9,
    "legend.frameon": False,
}


def check_picture(path: Path) -> None:
    """Refuse a name that is not a picture's."""
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"cannot save a plot as {path}; end its name in .png, .svg or .pdf")


def legible(name: str, stand_in: str) -> str:
    """Fit a name into a plot. If no installed font has its letters, give the stand-in."""
    text = shortened(name)
    return text if all(map(_family_with, text)) else stand_in


@cache
def _fonts() -> dict[str, Any]:
    """Return the installed upright fonts by family, the usual one first."""
    from matplotlib.font_manager import fontManager

    entries = [
        font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400
    ]
    entries.sort(key=lambda font: (font.name != _USUAL_FONT, "Sans" not in font.name, font.name))
    return {font.name: font.fname for font in entries if "Last Resort" not in font.name}


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import get_font

    for family, file in _fonts().items():
        with suppress(OSError, RuntimeError):  # a font that was removed, or is damaged
            if get_font(file).get_char_index(ord(letter)):
                return family
    return None


def _use_fonts_that_have_the_letters(figure: Any) -> None:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families = filter(None, map(_family_with, text.get_text()))
            text.set_fontfamily(list(dict.fromkeys([_USUAL_FONT, *families])))


def save(drawing: Drawing, target: Path | IO[bytes]) -> None:
    """Draw a figure into a file; an open one gets PNG."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the name in full
        figure = Figure(layout="constrained")
        drawing(figure)
        _use_fonts_that_have_the_letters(figure)
        if isinstance(target, Path):
            # In memory first: on a full disk, the PDF writer hides the cause behind another error.
            picture = io.BytesIO()
            figure.savefig(picture, format=target.suffix[1:].lower(), dpi=130)
            target.write_bytes(picture.getvalue())
        else:
            figure.savefig(target, dpi=130)
