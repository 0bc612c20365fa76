"""A formula as a straight-line program, which runs on numbers and on intervals.

Each step applies one operation to earlier results, and carries the first two derivatives along with
the value (forward-mode automatic differentiation). Run on an interval of x, the same steps give
enclosures of all three. A level is the value of a step that can jump: a floor or a comparison.
"""

from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.patch import Patch
from plmodel.curves.evaluation.jets import COMBINATIONS, LEVELS, Jet, chain
from plmodel.curves.evaluation.rules import RULES

_STEPS_AT_ONCE = 128  # between checkpoints


class Step(NamedTuple):
    """An operation on the results of earlier steps."""

    operation: str
    operands: tuple[int, ...]


@dataclass(frozen=True)
class Program:
    """Steps by number, in running order, and the constants that they use. Number 0 is x."""

    steps: dict[int, Step]
    constants: dict[int, Any]
    result: int
    last_use: dict[int, int]  # the step after which a run can forget each operand
    first_kink: float
    patches: dict[int, tuple[Patch, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, result: int, steps: dict[int, Step], constants: dict[int, Any]) -> "Program":
        """Keep the steps and constants that the result needs."""
        needed, waiting = set(), [result]
        while waiting:
            if (key := waiting.pop()) not in needed:
                needed.add(key)
                waiting += steps[key].operands if key in steps else ()
        steps = {key: steps[key] for key in sorted(needed) if key in steps}
        constants = {key: constants[key] for key in sorted(needed) if key in constants}
        last_use = {k: key for key, step in steps.items() for k in step.operands if k in steps}
        kinks = (key for key, step in steps.items() if step.operation in ("max", "abs"))
        return cls(steps, constants, result, last_use, next(kinks, np.inf))

    def take(self, index: Array) -> "Program":
        """Select members."""
        constants = {
            k: value[index] if value.ndim else value for k, value in self.constants.items()
        }
        patches = {k: tuple(p.take(index) for p in at_step) for k, at_step in self.patches.items()}
        return Program(self.steps, constants, self.result, self.last_use, self.first_kink, patches)

    def level_steps(self) -> list[int]:
        """Return the steps at which the formula can jump."""
        return [key for key, step in self.steps.items() if step.operation in LEVELS]

    def levels(self, x: Any) -> list[Any]:
        """Return the value of each step that can jump, at an array or an interval."""
        jets, keys = self.inputs(x, 0), self.level_steps()
        for key in takewhile(lambda key: key <= keys[-1], self.steps):
            jets[key] = self.step(key, jets)
        return [jets[key][0] for key in keys]

    def independent_changes(self, changed: Array) -> Array:
        """Of the levels marked as changed, keep those with no changed level in their arguments."""
        marks = dict(zip(self.level_steps(), changed, strict=True))
        affected: dict[int, Any] = {}
        independent = []
        for key, step in self.steps.items():
            inherited = reduce(np.logical_or, (affected.get(k, np.False_) for k in step.operands))
            affected[key] = inherited | marks.get(key, np.False_)
            if key in marks:
                independent.append(marks[key] & ~inherited)
        return np.array(independent)

    def between_jumps(self, x: Array) -> "Program":
        """Return the smooth program that results from fixing each level at its value at x."""
        levels = dict(zip(self.level_steps(), self.levels(x), strict=True))
        steps, constants = {}, self.constants | levels
        for key, (operation, operands) in self.steps.items():
            if key not in constants and all(k in constants for k in operands):
                constants[key] = np.asarray(apply(operation, [[constants[k]] for k in operands])[0])
            elif key not in constants:
                steps[key] = Step(operation, operands)
        return replace(Program.of(self.result, steps, constants), patches=self.patches)

    def has_poles(self) -> bool:
        """Say whether some step is infinite at a finite argument."""
        return any(
            operation in ("log", "log1p", "reciprocal")
            or (operation == "power" and np.any(self.constants[operands[1]] < 0))
            for operation, operands in self.steps.values()
        )

    def run(self, x: Any, order: int) -> Jet:
        """Return the value and `order` derivatives at x, an array or an interval."""
        jets = self.inputs(x, order)
        for count, (key, step) in enumerate(self.steps.items(), 1):
            if not count % _STEPS_AT_ONCE:
                checkpoint()
            jets[key] = self.step(key, jets)
            for operand in step.operands:
                if self.last_use.get(operand) == key:
                    jets.pop(operand, None)
        return [0.0 if part is None else part for part in jets[self.result]]

    def inputs(self, x: Any, order: int) -> dict[int, Jet]:
        """Return the jets of x and of the constants."""
        jets = {key: [value, *[None] * order] for key, value in self.constants.items()}
        jets[0] = [x, 1.0, None][: order + 1]
        return jets

    def step(self, key: int, jets: dict[int, Jet]) -> Jet:
        """Return one step's jet, given those of x and of its operands."""
        operation, operands = self.steps[key]
        jet = apply(operation, [jets[operand] for operand in operands], key > self.first_kink)
        for patch in self.patches.get(key, ()):
            jet = patch.applied(jets[0][0], jet)
        return jet


def apply(operation: str, operands: list[Jet], kinked: bool = False) -> Jet:
    """Return the jet of an operation; `kinked` says that a kink may come before it."""
    if operation in COMBINATIONS:
        return COMBINATIONS[operation](*operands)
    return chain(RULES[operation](*(jet[0] for jet in operands)), operands[0], kinked)
