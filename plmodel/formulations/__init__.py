"""Ways to write a polyline as linear rows, each once, as named sparse blocks."""

from collections.abc import Callable

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import refuse
from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.convex_runs import convex_runs
from plmodel.formulations.enumeration import enumeration
from plmodel.formulations.incremental import incremental, lp
from plmodel.formulations.logarithmic import logarithmic
from plmodel.formulations.multiple_choice import multiple_choice
from plmodel.formulations.polylines import Polylines
from plmodel.formulations.sos2 import sos2, sos2_with_binaries, weights
from plmodel.formulations.zig_zag import zig_zag

SOS2_WITH_BINARIES = "sos2 (encoded with binaries)"
HULL = "hull"  # any mix of the vertices, which is a relaxation
ENUMERATION = "enumeration"

FORMULATIONS: dict[str, Callable[[Blocks, Polylines], Graph]] = {
    "lp": lp,
    "sos2": sos2,
    SOS2_WITH_BINARIES: sos2_with_binaries,
    "incremental": incremental,
    "multiple-choice": multiple_choice,
    "convex-runs": convex_runs,
    "logarithmic": logarithmic,
    "zig-zag": zig_zag,
    HULL: weights,
    ENUMERATION: enumeration,
}
_INTERNAL = (SOS2_WITH_BINARIES, HULL, ENUMERATION)
CHOICES = ("auto", *(name for name in FORMULATIONS if name not in _INTERNAL))
_MOST_PEAKS = 15  # on one term; with more, a binary for each is slower than a code
ONE_SIDED = ("lp", "convex-runs")  # they rely on the value being pushed down


def choose(
    lines: Polylines, formulation: str, size: int, needs_weights: Array | None = None
) -> dict[str, Array]:
    """Mark the terms that get each formulation, when their values are minimized.

    `needs_weights` is given in a round of refinement, and marks the terms whose model must have a
    weight on each vertex. Such a round also hands the solver a starting point. So it gets no
    logarithmic formulation, whose binaries cannot be read off a point by a threshold.
    """
    curved = np.bincount(lines.term, minlength=size) > 0
    not_convex = np.bincount(lines.term, lines.peaks() | lines.after_hole, size) > 0
    if formulation == "auto":
        # Overall the fastest on HiGHS in benchmarks/formulations.py.
        peaks = np.bincount(lines.term, lines.peaks() & ~lines.after_hole, size)
        has_bits = (peaks > _MOST_PEAKS) & (needs_weights is None)
        has_runs = not_convex if needs_weights is None else not_convex | (curved & needs_weights)
        return {
            "lp": curved & ~has_runs,
            "convex-runs": has_runs & ~has_bits,
            "logarithmic": has_bits,
        }
    if formulation == "lp":
        refuse(
            not_convex,
            "the lp formulation needs a curve that is convex when minimizing and concave when "
            "maximizing, and this one is not (or it jumps, can be off, or bends the wrong way in a "
            "row); use auto",
        )
    return {formulation: curved}
