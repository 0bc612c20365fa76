"""Curves given by a formula.

A formula's skeleton is its text with the numbers taken out. Formulas with the same skeleton are
compiled once, into one program whose constants are arrays, and so they form one batch. A formula
with jumps is analysed on each subdomain between them, where its levels are constants.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, blocks, labels_of_rows, members_by_label, quiet
from plmodel._errors import InputError, TermError, refuse, renumbered, suggestion
from plmodel._stopping import checkpoint
from plmodel.curves.catalog import FAMILIES
from plmodel.curves.enclosures.expansion import far_values
from plmodel.curves.enclosures.interval import Interval, as_interval
from plmodel.curves.enclosures.removable import patched
from plmodel.curves.evaluation.program import Program
from plmodel.curves.function import SHAPE_TOLERANCE, Function, require_finite
from plmodel.curves.parsing.compiler import compile_tree
from plmodel.curves.parsing.syntax import lift_numbers, parse
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import certified_cells
from plmodel.curves.shape.jumps import program_jumps, subdomains

_LONG = 48  # steps; a longer formula is run on blocks of points, to bound the memory
_WORK_AT_ONCE = 1 << 21  # steps times points, which bounds the memory and the wait for a checkpoint
_JUMPING_AT_ONCE = 256  # members, each of which may have thousands of steps
_LEAST_POINTS = 1024  # on fewer, the time goes on calling NumPy


@dataclass(frozen=True)
class Formula(Function):
    """One formula with its parameter values for each member."""

    program: Program
    size: int

    def take(self, index: Array) -> Function:
        return Formula(self.program.take(index), len(index))

    def over(self, lower: Array, upper: Array) -> Function:
        return Formula(patched(self.program, lower, upper), self.size)

    def patch_counts(self) -> Array:
        used = (patch.column >= 0 for patches in self.program.patches.values() for patch in patches)
        return sum(used, np.zeros(self.size, dtype=int))

    def labels(self) -> Array:
        if self.size == 1:
            return np.zeros(1, dtype=int)
        varying = [value for value in self.program.constants.values() if value.ndim]
        return labels_of_rows([np.zeros(self.size), *varying])

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        return [_filled(part, x) for part in self.program.run(x, order)]

    @quiet
    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        parts = map(as_interval, self.program.run(Interval(lo, hi), order))
        return [Interval(_filled(part.lo, lo), _filled(part.hi, lo)) for part in parts]

    @quiet
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        if not self.program.level_steps():
            return certified_cells(self, lower, upper, tolerance)
        parts = subdomains(self.jumps(lower, upper), lower, upper)
        # The smooth programs hold each level fixed, so they would hide one that is undefined.
        for end in (parts.lo, parts.hi):
            require_finite(parts.term, end, ~np.isnan(self.take(parts.term)(end)), lower, upper)
        with renumbered(parts.term):
            middle = parts.lo + (parts.hi - parts.lo) / 2
            smooth = self.program.take(parts.term).between_jumps(middle)
            cells = certified_cells(Formula(smooth, len(parts)), parts.lo, parts.hi, tolerance)
        return cells.renumber(parts.term)

    def jumps(self, lower: Array, upper: Array) -> Cells:
        if not self.program.level_steps():
            return Cells.none()
        parts = [Cells.none()]
        for block in blocks(self.size, _JUMPING_AT_ONCE):
            with renumbered(block):
                found = program_jumps(self.program.take(block), lower[block], upper[block])
            parts.append(found.renumber(block))
        return Cells.gather(parts)

    @quiet
    def beyond(self, edge: Array, slope: Array) -> Interval:
        return far_values(self.program, edge, slope)


@dataclass(frozen=True)
class LongFormula(Function):
    """Some members of a formula whose steps and constants are too many to hold for every point."""

    formula: Formula
    members: Array
    size: int

    def take(self, index: Array) -> Function:
        return LongFormula(self.formula, self.members[index], len(index))

    def over(self, lower: Array, upper: Array) -> Function:
        program = patched(self.formula.program.take(self.members), lower, upper)
        return LongFormula(Formula(program, self.size), np.arange(self.size), self.size)

    def labels(self) -> Array:
        return self.formula.labels()[self.members]

    def patch_counts(self) -> Array:
        return self.formula.patch_counts()[self.members]

    def jet(self, x: Array, order: int) -> list[Array]:
        return self._in_blocks(lambda part, at: part.jet(at, order), x)

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        def ends(part: Function, left: Array, right: Array) -> list[Array]:
            return [end for each in part.enclose(left, right, order) for end in (each.lo, each.hi)]

        found = self._in_blocks(ends, lo, hi)
        return list(map(Interval, found[::2], found[1::2]))

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        if self.formula.program.level_steps():
            return self.formula.take(self.members).cells(lower, upper, tolerance)
        return certified_cells(self, lower, upper, tolerance)

    def jumps(self, lower: Array, upper: Array) -> Cells:
        if not self.formula.program.level_steps():
            return Cells.none()
        return self.formula.take(self.members).jumps(lower, upper)

    def beyond(self, edge: Array, slope: Array) -> Interval:
        return self.formula.take(self.members).beyond(edge, slope)

    def _in_blocks(self, ask: Callable[..., list[Array]], *points: Array) -> list[Array]:
        shape = points[0].shape
        members, flat = np.broadcast_to(self.members, shape).ravel(), [p.ravel() for p in points]
        step = max(_WORK_AT_ONCE // len(self.formula.program.steps), _LEAST_POINTS)
        answers = []
        for block in blocks(len(members), step) if len(members) else [members]:
            checkpoint()
            answers.append(ask(self.formula.take(members[block]), *(p[block] for p in flat)))
        return [np.concatenate(parts).reshape(shape) for parts in zip(*answers, strict=True)]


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
        formula = Formula(compile_tree(syntax.tree, inline, parameters), len(members))
        long = LongFormula(formula, np.arange(formula.size), formula.size)
        batches.append((long if len(formula.program.steps) > _LONG else formula, members))
    return batches


def zeros(size: int) -> Function:
    """Return a batch of curves that are 0 everywhere."""
    return Formula(compile_tree(("number", 0), [np.zeros(())], {}), size)


def check_names(names: Sequence[str], known: Mapping[str, object]) -> None:
    """Refuse a name in a formula that is not a parameter."""
    for name in names:
        if name not in known:
            hint = suggestion(name, [*known, *FAMILIES, "points"])
            hint = "; write exp(x) for e^x" if name == "e" else hint
            hint = hint or "; the variable is x, and any other name must be a parameter"
            raise InputError(f"unknown name '{name}' in the formula{hint}")
