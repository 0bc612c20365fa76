"""Curves given by a formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, labels_of_rows, members_by_label, quiet
from plmodel._errors import InputError, TermError, refuse, renumbered, suggestion
from plmodel.curves.catalog import FAMILIES
from plmodel.curves.cells import Cells
from plmodel.curves.certify import certified_cells
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.interval import Interval, as_interval
from plmodel.curves.program import Program, compile_tree
from plmodel.curves.syntax import lift_numbers, parse


@dataclass(frozen=True)
class Formula(Function):
    """One formula with its parameter values for each member."""

    program: Program
    size: int

    def take(self, index: Array) -> Function:
        constants = {
            key: value[index] if value.ndim else value
            for key, value in self.program.constants.items()
        }
        return Formula(replace(self.program, constants=constants), len(index))

    def labels(self) -> Array:
        varying = [value for value in self.program.constants.values() if value.ndim]
        return labels_of_rows([np.zeros(self.size), *varying])

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        return [_filled(part, x) for part in self.program.run(x, order)]

    @quiet
    def enclose(self, lo: Array, hi: Array) -> list[Interval]:
        parts = map(as_interval, self.program.run(Interval(lo, hi), 2))
        return [Interval(_filled(part.lo, lo), _filled(part.hi, lo)) for part in parts]

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        return certified_cells(self, lower, upper, tolerance)


def _filled(values: Array, like: Array) -> Array:
    return values if np.shape(values) == like.shape else np.full(like.shape, values)


def formula_batches(
    texts: Sequence[str], text_of: Array, columns: Mapping[str, Array]
) -> list[tuple[Function, Array]]:
    """Compile members, whose formulas are `texts[text_of]`, into batches of one skeleton each."""
    skeletons: dict[str, int] = {}
    skeleton_of = np.empty(len(texts), dtype=int)
    numbers = []
    for place, text in enumerate(texts):
        try:
            skeleton, found = lift_numbers(text)
            if skeleton not in skeletons:
                check_names(parse(skeleton).names, columns)
        except InputError as error:
            raise TermError(int(np.argmax(text_of == place)), str(error)) from None
        skeleton_of[place] = skeletons.setdefault(skeleton, len(skeletons))
        numbers.append(tuple(map(float, found)))
    batches: list[tuple[Function, Array]] = []
    for skeleton, (_, members) in zip(
        skeletons, members_by_label(skeleton_of[text_of]), strict=True
    ):
        syntax = parse(skeleton)
        used, row = np.unique(text_of[members], return_inverse=True)
        typed = np.array([numbers[place] for place in used]).T
        with renumbered(members):
            refuse(~np.isfinite(typed).all(axis=0)[row], "a number in the formula is too large")
            parameters = {name: columns[name][members] for name in syntax.names}
            for name, values in parameters.items():
                refuse(~np.isfinite(values), f"parameter '{name}' is missing, NaN or infinite")
        inline = list(typed[:, row] if len(used) > 1 else typed[:, 0])
        batches.append(
            (Formula(compile_tree(syntax.tree, inline, parameters), len(members)), members)
        )
    return batches


def check_names(names: Sequence[str], known: Mapping[str, object]) -> None:
    """Refuse a name in a formula that is not a parameter."""
    for name in names:
        if name not in known:
            hint = suggestion(name, [*known, *FAMILIES, "points"])
            hint = "; write exp(x) for e^x" if name == "e" else hint
            hint = hint or "; the variable is x, and any other name must be a parameter"
            raise InputError(f"unknown name '{name}' in the formula{hint}")
