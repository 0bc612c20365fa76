"""Find a table's header, under our names or the ones that people use for the same thing."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

from plmodel.tables.contents.numbers import is_currency

HEADER_SEARCH = 50  # rows of title that may stand above a header
INVISIBLE = " \t\r\n\u00a0\u200b\ufeff"

Row = Sequence[str]


def header_key(cell: str) -> str:
    """Return a header without its case and stray spaces."""
    return cell.strip(INVISIBLE).strip("\"'").strip().lower()


def folded(name: str) -> str:
    """Return a name without its case, its spacing or the way that its accents are stored."""
    return " ".join(normalize("NFC", name).casefold().split())


def words(cell: str) -> list[str]:
    """Split `minSpend` or `Min. spend (EUR)` into lower-case words, leaving out currencies."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell[:200])
    found = re.findall(r"[^\W_]+|[^\w\s.,:()\[\]*'\"\u200b\ufeff-]", spaced)
    return [word.lower() for word in found if not is_currency(word)]


def filled(row: Row) -> list[str]:
    """Return the cells that are not empty."""
    return [cell for cell in row if cell.strip(INVISIBLE)]


@dataclass(frozen=True, eq=False)
class Shape:
    """One way in which a table may be laid out."""

    required: Sequence[str]
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the likeliest first
    fits: Callable[[Row, Row], bool] | None = None  # a further test of a header and the next row

    def candidates(self, name: str, header: Row) -> list[int]:
        """Return the columns whose headers are synonyms of `name`, the likeliest first."""
        if name not in self.synonyms:
            return []
        plain = [" ".join(words(cell)) for cell in header]
        known = [name.replace("_", " "), *self.synonyms[name]]
        return [k for synonym in known for k, spelling in enumerate(plain) if spelling == synonym]

    def missing(self, header: Row) -> list[str]:
        """Return the required columns that a header lacks under any name."""
        keys = set(map(header_key, header))
        return [n for n in self.required if n not in keys and not self.candidates(n, header)]


class Header(NamedTuple):
    """A row that may be the header, and the shape that it fits best."""

    score: tuple[int, ...]  # the greater, the likelier
    shape: Shape
    row: int
    is_complete: bool


def find_header(rows: Sequence[Row], shapes: Sequence[Shape]) -> Header:
    """Find a row with all of some shape's columns, or else the best match for the first shape."""
    used = [place for place, row in enumerate(rows) if filled(row)]
    best = Header((0,), shapes[0], 0, False)
    for rank, shape in enumerate(shapes):
        for place, below in zip(used, [*(rows[k] for k in used[1:]), []], strict=False):
            row = rows[place]
            missing = shape.missing(row)
            is_complete = not missing and (shape.fits is None or shape.fits(row, below))
            exact = len(set(shape.required) & set(map(header_key, row)))
            found = len(shape.required) - len(missing)
            score = (is_complete, -rank, found, exact, found > 0 and len(filled(row)) > 1)
            if score > best.score:
                best = Header(score, shape, place, is_complete)
        if best.is_complete:
            break
    return best
