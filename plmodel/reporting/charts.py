"""Charts as SVG with real text.

They are laid out in shares of the width and never scaled, so text keeps its size on a phone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from plmodel._arrays import Array
from plmodel.reporting.canvas import BLUE, GREY
from plmodel.reporting.controls import printable
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.text import shortened

PALE, INK, FAINT, BAND = "#b9c0c7", "#222222", "#5c636a", "#cfe3f0"
_LINE, _BAR, _SPACE = 20, 9, 12  # pixels: a line of text, a bar, and the space after a term
_LETTERS = {"narrow": 42, "wide": 100}  # that fit a line on a phone and a wide screen
_WIDER_CAPITAL = 0.4  # the share by which a capital is wider than a small letter
_LETTER_WIDTH = 7  # pixels, of a digit on an axis
_MARGIN = 0.05  # the share added to an axis, so that a mark at its end is not cut off
_FEW_TICKS = 3  # on a low chart's axis
_SHORT_TICK, _LONGEST_TICK = 4, 12  # letters of a period's label
_BETWEEN_COLUMNS = 0.08  # of a column's room, on each side
_GRID = 1000  # steps across a chart, to which a line is rounded


@dataclass(frozen=True)
class Bar:
    """A name, its amounts (one, or before and after), and the words beside it."""

    name: str
    amounts: Sequence[float]
    text: str


def _svg(label: str, height: int, body: str, style: str = "") -> str:
    return (
        f'<svg role="img" aria-label="{escape(printable(label))}" width="100%" height="{height}" '
        f'font-size="14" fill="{INK}" style="overflow:visible;{style}">{body}</svg>\n'
    )


def _fitted(name: str, letters: int) -> str:
    capitals = sum(map(str.isupper, name)) / max(len(name), 1)
    return shortened(name, max(int(letters / (1 + _WIDER_CAPITAL * capitals)), 2))


def _name(name: str, y: int) -> str:
    """Write a name whole if it fits a line, and otherwise once for each width of screen."""
    texts = {size: _fitted(name, most) for size, most in _LETTERS.items()}
    if texts["narrow"] == printable(name):
        return f'<text y="{y}">{escape(printable(name))}</text>'
    whole = f"<title>{escape(printable(name))}</title>"
    return "".join(f'<text y="{y}" class="{k}">{escape(v)}{whole}</text>' for k, v in texts.items())


def bar_chart(label: str, bars: Sequence[Bar], legend: Sequence[str] = ()) -> str:
    """Draw bars from zero, each under its name. The last amount of each is the plan's."""
    amounts = np.nan_to_num([0.0, *(amount for bar in bars for amount in bar.amounts)])
    least, span = amounts.min(), np.ptp(amounts) or 1.0
    parts, y = [], 0
    for place, (word, colour) in enumerate(zip(legend, (PALE, BLUE), strict=False)):
        parts.append(f'<rect x="{90 * place}" y="3" width="12" height="12" fill="{colour}"/>')
        parts.append(f'<text x="{90 * place + 18}" y="14">{word}</text>')
        y = _LINE + _SPACE // 2
    is_one_line = all(
        _fitted(bar.name, _LETTERS["narrow"] - len(bar.text)) == printable(bar.name) for bar in bars
    )
    for bar in bars:
        parts.append(_name(bar.name, y + 14))
        y += 0 if is_one_line else _LINE
        where = 'x="100%" text-anchor="end" ' * is_one_line + f'y="{y + 14}"'
        parts.append(f'<text {where} fill="{FAINT}">{escape(bar.text)}</text>')
        y += _LINE
        for amount, colour in zip(bar.amounts, (PALE, BLUE)[-len(bar.amounts) :], strict=True):
            start, width = (min(amount, 0) - least) / span, abs(amount) / span
            parts.append(f'<rect y="{y}" width="100%" height="{_BAR}" fill="#f3f5f7"/>')
            if width > 0:
                place_and_size = f'x="{start:.2%}" y="{y}" width="{width:.2%}" height="{_BAR}"'
                parts.append(f'<rect {place_and_size} fill="{colour}"/>')
            y += _BAR + 1
        y += _SPACE
    return _svg(label, y, "\n".join(parts))


@dataclass(frozen=True)
class Marks:
    """Round marks. Those with no y stand on the x axis."""

    x: Sequence[float] | Array
    y: Sequence[float] | Array | None
    colour: str
    radius: float = 5
    is_hollow: bool = False

    def circle(self, x: str, y: str) -> str:
        """Return one mark as an SVG circle."""
        fill = "#fff" if self.is_hollow else self.colour
        stroke = f' stroke="{self.colour}" stroke-width="1.5"' * self.is_hollow
        return f'<circle cx="{x}" cy="{y}" r="{self.radius}" fill="{fill}"{stroke}/>'


def key(entries: dict[str, Marks]) -> str:
    """Say what each kind of mark means."""
    return _key({word: marks.circle("8", "9") for word, marks in entries.items()})


def line_key(word: str, colour: str) -> str:
    """Say what a line means."""
    line = f'<line x2="14" y1="11" y2="11" stroke="{colour}" stroke-width="1.2"/>'
    return _key({word: line})


def _key(symbols: dict[str, str]) -> str:
    items = (
        f'<span><svg width="18" height="16" aria-hidden="true">{symbol}</svg>{escape(word)}</span>'
        for word, symbol in symbols.items()
    )
    return f'<p class="key">{" ".join(items)}</p>\n'


class _Axis:
    def __init__(self, values: Array, most_ticks: int = 5) -> None:
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        if high - low <= np.spacing(abs(high)) * _GRID:
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        self.low, self.span = low - _MARGIN * (high - low), (1 + 2 * _MARGIN) * (high - low)
        steps = 10 ** np.floor(np.log10(self.span / (most_ticks - 1))) * np.array([1, 2, 5, 10])
        step = steps[np.argmax(self.span / steps <= most_ticks)]
        self.ticks = step * np.arange(np.ceil(self.low / step), (self.low + self.span) / step)
        digits = int(np.log10(max(abs(low), abs(high)) / step)) + 2
        self.labels = _tick_labels(self.ticks, digits)

    def share(self, values: Sequence[float] | Array) -> Array:
        return (np.asarray(values, dtype=float) - self.low) / self.span


def _tick_labels(ticks: Array, digits: int) -> list[str]:
    units = ((1e15, ""), (1e9, "bn"), (1e6, "M"), (1e4, "k"), (0, ""))
    unit = next(unit for least, unit in units if np.abs(ticks).max() >= least)
    ticks = ticks / {"bn": 1e9, "M": 1e6, "k": 1e3, "": 1}[unit]
    rounding = Rounding.of(ticks, digits)
    return [rounding(tick) + unit if tick else "0" for tick in ticks]


def _path(x: Array, y: Array) -> str:
    """Join points up, lifting the pen at each that is missing. A lone point is a dot."""
    steps, last = [], None
    for point in np.round(_GRID * np.column_stack([x, y])):
        here = f"{point[0]:.0f} {point[1]:.0f}" if np.isfinite(point).all() else None
        if here and here != last:
            steps.append(f"L{here}" if last else f"M{here}h0")
        last = here
    return "".join(steps)


def _stroked(path: str, colour: str, width: float) -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:g}" '
        'stroke-linecap="round" vector-effect="non-scaling-stroke"/>'
    )


def _framed(
    label: str,
    height: int,
    up: _Axis,
    ticks: Iterable[tuple[float, str]],
    paths: str,
    marks: str = "",
) -> str:
    """Put paths, which are stretched to the chart, and marks, which are not, between two axes."""
    parts = []
    for share, text in zip(1 - up.share(up.ticks), up.labels, strict=True):
        parts.append(f'<line x2="100%" y1="{share:.2%}" y2="{share:.2%}" stroke="#e6e9ec"/>')
        parts.append(f'<text x="-6" y="{share:.2%}" dy="4" text-anchor="end">{text}</text>')
    for share, text in ticks:
        place = f'x="{share:.2%}" y="100%" dy="19" text-anchor="middle"'
        parts.append(f"<text {place}>{escape(text)}</text>")
    axes = f'<g font-size="12" fill="{FAINT}">{"".join(parts)}</g>'
    axes += f'<line x2="100%" y1="100%" y2="100%" stroke="{PALE}"/>'
    paths = f'<svg viewBox="0 0 {_GRID} {_GRID}" preserveAspectRatio="none">{paths}</svg>'
    left = _LETTER_WIDTH * max(map(len, up.labels)) + 10
    room = f"width:calc(100% - {left + 10}px);margin:6px 0 26px {left}px"
    return _svg(label, height, axes + paths + marks, room)


def column_chart(label: str, names: Sequence[str], rows: Array, scale: Array, height: int) -> str:
    """Draw the first row as columns, and any second as a line of steps. The axis holds `scale`."""
    up, count = _Axis(np.append(scale, 0.0), _FEW_TICKS), len(names)
    edges, zero = np.arange(count + 1) / count, 1 - up.share([0.0])[0]
    inset = np.outer(np.ones(count), [1, 1, -1, -1]) * _BETWEEN_COLUMNS / count
    x = np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]) + inset
    top = 1 - up.share(rows[0])
    y = np.column_stack([np.full(count, zero), top, top, np.full(count, zero)])
    paths = f'<path d="{_path(x.ravel(), y.ravel())}" fill="{BLUE}"/>'
    for row in rows[1:]:
        paths += _stroked(_path(edges.repeat(2)[1:-1], 1 - up.share(row).repeat(2)), INK, 1.2)
    texts = [shortened(name, _LONGEST_TICK) for name in names]
    every = -(-count * (max(map(len, texts)) + 2) // _LETTERS["narrow"])
    first = every // 2 * (len(texts[0]) > _SHORT_TICK)  # a long label would stick out at the edge
    ticks = list(zip(edges[:-1] + 0.5 / count, texts, strict=True))[first::every]
    return _framed(label, height, up, ticks, paths)


def line_chart(
    label: str,
    x: Array,
    y: Array,
    marks: Sequence[Marks],
    height: int,
    colour: str = GREY,
    band: Array | None = None,
) -> str:
    """Draw a line, broken where y is NaN, and marks over it. A `band` has rows x, low and high."""
    band = np.zeros((3, 0)) if band is None else band[:, np.isfinite(band).all(axis=0)]
    across = _Axis(np.concatenate([x, *(mark.x for mark in marks)]))
    up = _Axis(np.concatenate([y, *band[1:], *(mark.y for mark in marks if mark.y is not None)]))
    every = 1 if len("".join(across.labels)) < _LETTERS["narrow"] * 2 / 3 else 2
    ticks = list(zip(across.share(across.ticks), across.labels, strict=True))[::every]
    around = np.append(band[0], band[0, ::-1]), np.append(band[1], band[2, ::-1])
    outline = _path(across.share(around[0]), 1 - up.share(around[1]))
    paths = f'<path d="{outline}" fill="{BAND}" fill-opacity=".7"/>' * bool(outline)
    paths += _stroked(_path(across.share(x), 1 - up.share(y)), colour, 2)
    circles = []
    for mark in marks:
        heights = np.ones(len(mark.x)) if mark.y is None else 1 - up.share(mark.y)
        places = zip(across.share(mark.x), heights, strict=True)
        circles += [mark.circle(f"{a:.1%}", f"{b:.1%}") for a, b in places if np.isfinite(a + b)]
    return _framed(label, height, up, ticks, paths, "".join(dict.fromkeys(circles)))
