"""Results go to standard output; progress and messages go to standard error."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from plmodel.cli.interrupts import left_to_the_library
from plmodel.cli.streams import tell
from plmodel.reporting.controls import printable
from plmodel.reporting.text import number
from plmodel.solving.certificate.certificate import Progress


def show(*views: Any) -> None:
    """Print results. Into a file or a pipe, tables are not squeezed to a screen's width."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 200
    with console.capture() as capture:
        for view in views:
            console.print(view)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def show_json(value: Any) -> None:
    """Print strict JSON, in which a missing or infinite number is null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(part) for key, part in item.items()}
        if isinstance(item, list):
            return list(map(strict, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict(value), allow_nan=False))


def tell_written(paths: Iterable[Path]) -> None:
    """Say where the output went."""
    tell(f"Wrote {', '.join(map(str, paths))}")


@contextmanager
def working(text: str, log: bool = False) -> Iterator[Callable[[str], None]]:
    """Show a live line on a terminal, and give a function that changes it.

    With `log`, the lines are also printed where there is no terminal. A solve within can take
    the first Ctrl-C as the end of its time.
    """
    console = Console(stderr=True)
    if console.is_terminal and sys.stderr.isatty():
        with (
            redirect_stdout(sys.stderr),
            console.status(Text(text)) as status,
            left_to_the_library(),
        ):
            yield lambda line: status.update(Text(printable(line)))
        return
    if log:
        tell(text)
    with redirect_stdout(sys.stderr), left_to_the_library():
        yield tell if log else lambda line: None


def progress_line(progress: Progress) -> str:
    """Put the state of a solve on one line."""
    objective, bound = (number(value, 8) or "-" for value in (progress.objective, progress.bound))
    gap = number(progress.gap, 2) or "-"
    return f"objective {objective}   bound {bound}   gap {gap}   (Ctrl-C keeps the best)"
