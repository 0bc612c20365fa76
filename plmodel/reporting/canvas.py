"""Figures in one style. They do not touch pyplot, so they need no screen and leak no state."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from plmodel._errors import InputError

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#8c8c8c"  # safe for colour blindness
PURPLE = "#cc79a7"
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

Drawing = Callable[[Any], None]  # draws on a Matplotlib figure, and sets its size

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


def save(drawing: Drawing, target: Path | IO[bytes]) -> None:
    """Draw a figure into a file; an open one gets PNG."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the name in full
        figure = Figure(layout="constrained")
        drawing(figure)
        if isinstance(target, Path):
            # In memory first: on a full disk, the PDF writer hides the cause behind another error.
            picture = io.BytesIO()
            figure.savefig(picture, format=target.suffix[1:].lower(), dpi=130)
            target.write_bytes(picture.getvalue())
        else:
            figure.savefig(target, dpi=130)
