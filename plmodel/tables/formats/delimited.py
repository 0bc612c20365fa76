"""CSV and TSV files, in whatever encoding and with whatever separator they were saved."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from plmodel._errors import InputError
from plmodel.tables.contents.headers import HEADER_SEARCH, Row, Shape, find_header
from plmodel.tables.formats.sheet import Sheet

logger = logging.getLogger(__name__)

MAX_BYTES = 2**30
GLANCE = 2**14  # bytes that show what a file is
SUFFIXES = (".csv", ".tsv", ".txt")
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, size: int) -> None:
    """Refuse a file that is past the limit before any of it is parsed."""
    if size > MAX_BYTES:
        raise InputError(f"{path} holds {size / 2**30:.1f} GiB; the limit is {MAX_BYTES >> 30} GiB")


def read_delimited(path: Path, required: Sequence[str], encoding: str | None = None) -> Sheet:
    """Read one table's text."""
    try:
        check_size(path, path.stat().st_size)
        text = _decode(path, path.read_bytes(), encoding).rstrip("\x1a")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not text.strip():
        raise InputError(f"{path} is empty; it needs a header with {', '.join(required)}")
    if "\0" in text:
        raise InputError(f"{path} is not a text table; save it as CSV or xlsx")
    return _sheet(path, text)


def glance(path: Path) -> Sheet:
    """Read the start of a file that may be anything."""
    with path.open("rb") as file:
        data = file.read(GLANCE)
    return _sheet(path, data.decode(_marked(data) or "utf-8", errors="replace"))


def _sheet(path: Path, text: str) -> Sheet:
    lines = re.split(r"\r\n|\r|\n", text[:200_000])[:HEADER_SEARCH]

    def rows(shapes: Sequence[Shape]) -> tuple[Iterator[Row], str | None]:
        def likelihood(separator: str) -> tuple[int, ...]:
            if not shapes:
                return (sum(separator in line for line in lines), separator != ",")
            return find_header([_split(line, separator) for line in lines], shapes).score

        separator = max(",;\t|", key=likelihood)
        # A semicolon is what spreadsheets choose where the comma is the decimal mark.
        return _rows(path, text, separator), None if separator == ";" else "."

    return Sheet(str(path), rows)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _rows(path: Path, text: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}; is a quote left open?"
        ) from None


def _marked(data: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    marked = _marked(data)
    try:
        return data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding called '{encoding}'") from None
    except UnicodeError:
        if marked or encoding:
            raise InputError(f"{path} is not valid {marked or encoding} text") from None
    logger.warning(
        "%s is not UTF-8 and is read as Windows-1252; if names look wrong, give its encoding", path
    )
    return data.decode("latin-1").translate(_WINDOWS)


# The five bytes that Windows-1252 leaves out keep their numbers, so that no two names merge.
_WINDOWS = [bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(256)]
