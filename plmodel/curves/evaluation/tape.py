"""Many different programs, run together.

A program with few members spends its time on calling NumPy, not on arithmetic. A tape holds the
steps of many programs end to end. A run takes the first step of every member, then the second,
and so on, and at each position makes one call for all the members that have the same instruction
there. So the number of calls depends on the longest program, and not on how many there are.

The rules are those that a single program uses, and each gets its operands in the same form, so
the values and enclosures are the same to rounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from plmodel._arrays import Array, members_by_label
from plmodel.curves.enclosures.interval import Interval, as_interval
from plmodel.curves.evaluation.jets import Jet
from plmodel.curves.evaluation.program import Program, apply

# How a result depends on x. A derivative that is zero everywhere must be passed as None, since a
# stored 0 would make NaN with an infinite slope.
_CONSTANT, _AFFINE, _CURVED = 0, 1, 2


class _Instruction(NamedTuple):
    """What steps must share to be run by one call."""

    operation: str
    degrees: tuple[int, ...]  # of the operands
    flags: tuple[float, ...]  # operands after the second, which a rule takes as single numbers
    kinked: bool


@dataclass(frozen=True)
class Tape:
    """The steps of every member; member i has `length[i]` of them, from `start[i]`.

    Register 0 holds x, and register k the result of a member's k-th step. A step has at most two
    operands, which are two registers or a register and its `constant`.
    """

    instructions: list[_Instruction]
    instruction: Array
    registers: Array
    constant: Array
    start: Array
    length: Array

    @staticmethod
    def can_hold(program: Program) -> bool:
        """Say whether a program has some step, and has no jumps or patches."""
        return bool(program.steps) and not program.level_steps() and not program.patches

    @classmethod
    def of(cls, programs: Sequence[Program], sizes: Sequence[int]) -> "Tape":
        """Write out the members of each program in turn."""
        numbers: dict[_Instruction, int] = {}
        tables = [_table(p, size, numbers) for p, size in zip(programs, sizes, strict=True)]
        table = np.concatenate(tables)
        length = np.repeat([len(program.steps) for program in programs], sizes)
        instruction, registers = table[:, 0].astype(np.int16), table[:, 1:3].T.astype(int)
        start = np.cumsum(length) - length
        return cls(list(numbers), instruction, registers, table[:, 3].copy(), start, length)

    def run(self, members: Array, x: Any, order: int) -> Jet:
        """Return the value and `order` derivatives of each member at its x, number or interval."""
        start, length, count = self.start[members], self.length[members], len(members)
        is_interval, steps = isinstance(x, Interval), int(length.max(initial=0))
        # The axes are the derivative, the end of the interval, and the register with the member.
        store = np.zeros((order + 1, 1 + is_interval, (steps + 1) * count))
        _write(store, np.arange(count), [x, 1.0, None][: order + 1])
        for position in range(steps):
            running = np.flatnonzero(length > position)
            for number, group in members_by_label(self.instruction[start[running] + position]):
                operation, degrees, flags, kinked = self.instructions[number]
                member = running[group]
                step = start[member] + position
                operands = [
                    [self.constant[step], *[None] * order]
                    if degree == _CONSTANT
                    else _read(store, register[step] * count + member, degree)
                    for degree, register in zip(degrees, self.registers, strict=False)
                ]
                jet = apply(operation, operands + [[flag] for flag in flags], kinked)
                _write(store, (position + 1) * count + member, jet)
        return _read(store, length * count + np.arange(count), _CURVED)


def _table(program: Program, size: int, numbers: dict[_Instruction, int]) -> Array:
    """Return a row for each step of each member: instruction, two registers and the constant."""
    register, degree = {0: 0}, {0: _AFFINE}
    table = np.zeros((size, len(program.steps), 4))
    for position, (key, (operation, operands)) in enumerate(program.steps.items()):
        first, *_, last = 2 * operands[:2]
        degrees = tuple([degree.get(k, _CONSTANT) for k in operands[:2]])
        flags = tuple([float(program.constants[k]) for k in operands[2:]])
        instruction = _Instruction(operation, degrees, flags, key > program.first_kink)
        number = numbers.setdefault(instruction, len(numbers))
        table[:, position, :3] = number, register.get(first, 0), register.get(last, 0)
        if _CONSTANT in degrees:
            table[:, position, 3] = program.constants[operands[degrees.index(_CONSTANT)]]
        register[key], degree[key] = position + 1, _degree(operation, degrees)
    return table.reshape(-1, 4)


def _degree(operation: str, degrees: tuple[int, ...]) -> int:
    if operation in ("add", "negate", "divide"):
        return max(degrees)
    return min(sum(degrees), _CURVED) if operation == "multiply" else _CURVED


def _read(store: Array, place: Array, degree: int) -> Jet:
    """Fetch a jet. An affine one has a plain number as its slope, and no second derivative."""
    jet: Jet = []
    for order, ends in enumerate(store):
        if order > degree:
            jet.append(None)
        elif len(ends) == 1 or order == degree == _AFFINE:
            jet.append(ends[0][place])
        else:
            jet.append(Interval(ends[0][place], ends[1][place]))
    return jet


def _write(store: Array, place: Array, jet: Jet) -> None:
    for ends, part in zip(store, jet, strict=True):
        if part is not None:
            interval = as_interval(part)
            for end, values in zip(ends, (interval.lo, interval.hi), strict=False):
                end[place] = values
