"""Compiling a syntax tree and its parameter values into a straight-line program.

Parts that do not depend on x are folded into constants, and a repeated part is computed once. Some
shapes are recognised, up to constant factors and offsets, and become single steps:

    logistic      exp(u) / (1 + exp(u))
    Hill          u**p / (1 + u**p), and saturation u / (1 + u)
    softplus      log(1 + exp(u))
    hyperbola     sqrt(1 + u**2)
    arcsinh       log(u + sqrt(u**2 + 1))
    entropy       u * log(u)

As typed, these overflow or cancel, and interval arithmetic overestimates them because u occurs more
than once. As single steps their enclosures are tight enough to certify a whole curve in a few
cells. Each rewriting is an identity, so it changes the values only by rounding.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.evaluation.program import Program, Step, apply
from plmodel.curves.parsing.syntax import Tree

_SAME_RATIO = 1e-15  # two linear parts are multiples of each other if only rounding says otherwise


@quiet
def compile_tree(tree: Tree, numbers: Sequence[Array], parameters: Mapping[str, Array]) -> Program:
    """Build the program for a batch; each number or parameter has one value or one per member."""
    builder = _Builder(numbers, parameters)
    result = builder.build(tree)
    return Program.of(result, builder.steps, builder.constants)


def _positive(*values: Any) -> bool:
    return all(np.all((value > 0) & (value < np.inf)) for value in values)


def _is_same(a: Any, b: Any) -> bool:
    return np.allclose(a, b, rtol=_SAME_RATIO, atol=0)


class _Builder:
    """Collects steps and constants under integer keys; equal ones get the same key."""

    def __init__(self, numbers: Sequence[Array], parameters: Mapping[str, Array]) -> None:
        self.leaves: dict[str, Any] = {"number": numbers, "name": parameters}
        self.steps: dict[int, Step] = {}
        self.constants: dict[int, Any] = {}
        self.known: dict[Any, int] = {"x": 0}
        self.radicands: dict[int | None, int] = {}  # of the square roots that became hyperbolas

    def constant(self, value: Any) -> int:
        value = np.asarray(value, dtype=float)
        if value.size and (value == value.flat[0]).all():
            value = value.flat[0]
        key = self.known.setdefault(value.tobytes(), len(self.known))
        self.constants[key] = value
        return key

    def step(self, operation: str, *operands: int) -> int:
        if all(operand in self.constants for operand in operands):
            return self.constant(apply(operation, [[self.constants[k]] for k in operands])[0])
        step = Step(operation, operands)
        key = self.known.setdefault(step, len(self.known))
        self.steps[key] = step
        return key

    def scaled(self, key: int, factor: Any, offset: Any = 0.0) -> int:
        """Return factor * step + offset."""
        if np.any(factor != 1):
            key = self.step("multiply", key, self.constant(factor))
        return self.step("add", key, self.constant(offset)) if np.any(offset != 0) else key

    def operands_of(self, key: int, operation: str) -> tuple[int, ...]:
        step = self.steps.get(key)
        return step.operands if step and step.operation == operation else ()

    def build(self, tree: Tree) -> int:
        kind = tree[0]
        if kind in self.leaves:
            return self.constant(self.leaves[kind][tree[1]])
        if kind in ("+", "max"):
            # Each part is taken in as soon as it is built, so that a run need not keep them all.
            operation = "add" if kind == "+" else "max"
            return reduce(lambda a, b: self.step(operation, a, b), map(self.build, tree[1:]))
        operands = [self.build(operand) for operand in tree[1:]]
        match kind:
            case "x":
                return 0
            case "pi":
                return self.constant(np.pi)
            case "min":
                negated = [self.step("negate", operand) for operand in operands]
                return self.step("negate", reduce(lambda a, b: self.step("max", a, b), negated))
            case "ceil":
                return self.step("negate", self.step("floor", self.step("negate", *operands)))
            case ">=" | "<":
                return self.step("reaches", *operands)
            case "<=" | ">":
                return self.step("reaches", *operands[::-1])
            case "if":
                # a < b is compiled as a >= b, with the two values swapped.
                condition, *values = operands
                return self.step("select", condition, *values[:: 1 if "=" in tree[1][0] else -1])
            case "*":
                return self.product(*operands)
            case "/":
                return self.quotient(*operands)
            case "**":
                return self.power(*operands)
            case "sqrt":
                return self.power(operands[0], self.constant(0.5))
            case "log10":
                return self.step("divide", self.step("log", *operands), self.constant(np.log(10)))
            case "log":
                (u,) = operands
                return self.softplus(u) or self.arcsinh(u) or self.step(kind, u)
            case "log1p":
                return self.softplus(operands[0], plus_one=True) or self.step(kind, *operands)
        return self.step(kind, *operands)

    def affine(self, key: int) -> tuple[Any, int | None, Any]:
        """Write a step as factor * core + offset; a constant has no core."""
        if key in self.constants:
            return 0.0, None, self.constants[key]
        factor, offset = np.float64(1), np.float64(0)
        while key in self.steps:
            operation, operands = self.steps[key]
            fixed = [self.constants[k] for k in operands if k in self.constants]
            if operation == "negate":
                factor = -factor
            elif fixed and operation == "add":
                offset = offset + factor * fixed[0]
            elif fixed and operation in ("multiply", "divide"):
                factor = factor * fixed[0] if operation == "multiply" else factor / fixed[0]
            else:
                break
            key = next(k for k in operands if k not in self.constants)
        return factor, key, offset

    def product(self, left: int, right: int) -> int:
        """Return a product, as one step if it is a square or u * log(u)."""
        for one, other in ((left, right), (right, left)):
            (a, core, b), (c, logarithm, d) = self.affine(one), self.affine(other)
            if core is None or logarithm is None:
                break
            if one == other:
                return self.power(one, self.constant(2.0))
            for argument in self.operands_of(logarithm, "log"):
                e, inner, f = self.affine(argument)
                if inner == core and np.all(e != 0) and _is_same(a * f, b * e):
                    entropy = self.scaled(self.step("entropy", argument), c * a / e)
                    return self.step("add", entropy, self.scaled(one, d)) if np.any(d) else entropy
        return self.step("multiply", left, right)

    def softplus(self, key: int, plus_one: bool = False) -> int | None:
        """Return the logarithm of a * exp(u) + b, if that is what the step is."""
        a, core, b = self.affine(key)
        b = b + plus_one
        if core is None or not self.operands_of(core, "exp") or not _positive(a, b):
            return None
        shifted = self.scaled(self.steps[core].operands[0], 1.0, np.log(a) - np.log(b))
        return self.scaled(self.step("softplus", shifted), 1.0, np.log(b))

    def arcsinh(self, key: int) -> int | None:
        """Return the logarithm of k * (sqrt(u**2 + 1) + u), if that is what the step is."""
        factor, core, offset = self.affine(key)
        parts = () if core is None else self.operands_of(core, "add")
        for first, second in permutations(parts, 2):
            (a, root, b), (c, inner, d) = self.affine(first), self.affine(second)
            if inner is None or (radicand := self.base_of(root, 0.5)) is None:
                continue
            e, square, f = self.affine(radicand)
            # The square of 1/v is compiled as v**-2, so it is known only by compiling it again.
            is_square_of_second = square == self.power(second, self.constant(2.0))
            base = second if is_square_of_second else self.base_of(square, 2.0)
            if base is None or not _positive(e, f, factor * a):
                continue
            # The step is k * sqrt(v**2 + 1) + rest, with v = scale * base; is the rest k * (+-v)?
            k, scale = factor * a * np.sqrt(f), np.sqrt(e / f)
            g, base_core, h = self.affine(base)
            scale = scale * np.sign(factor * c * g)
            if (
                base_core == inner
                and _is_same(factor * c, k * scale * g)
                and _is_same(factor * (b + d) + offset, k * scale * h)
            ):
                return self.scaled(self.step("arcsinh", self.scaled(base, scale)), 1.0, np.log(k))
        return None

    def base_of(self, key: int | None, exponent: float) -> int | None:
        """Return u if the step is u**exponent."""
        if exponent == 0.5 and key in self.radicands:
            return self.radicands[key]
        operands = () if key is None else self.operands_of(key, "power")
        return operands[0] if operands and np.all(self.constants[operands[1]] == exponent) else None

    def power(self, base: int, exponent: int) -> int:
        if exponent not in self.constants:
            return self.step("exp", self.product(exponent, self.step("log", base)))
        p = self.constants[exponent]
        if np.all(p == 1):
            return base
        if np.all(p == 0):
            return self.constant(1.0)
        if logarithm := self.softplus(base):
            return self.step("exp", self.scaled(logarithm, p))
        a, core, b = self.affine(base)
        if core and self.operands_of(core, "reciprocal") and _positive(a) and not np.any(b):
            inverse = self.step("divide", self.steps[core].operands[0], self.constant(a))
            return self.step("power", inverse, self.constant(-p))
        squared = self.base_of(core, 2.0)
        if squared is not None and np.all(p == 0.5) and _positive(a, b, a / b):
            root = self.step("hyperbola", self.scaled(squared, np.sqrt(a / b)))
            self.radicands[root] = self.scaled(base, 1 / b)
            return self.scaled(root, np.sqrt(b))
        return self.step("power", base, exponent)

    def quotient(self, top: int, bottom: int) -> int:
        if bottom in self.constants:
            return self.step("divide", top, bottom)
        if sigmoid := self.sigmoid(top, bottom):
            return sigmoid
        factor, core, offset = self.affine(bottom)
        if core and self.operands_of(core, "exp") and not np.any(offset):
            decay = self.step("exp", self.step("negate", self.steps[core].operands[0]))
            return self.step("multiply", top, self.scaled(decay, 1 / factor))
        inverse = self.sigmoid(self.constant(1.0), bottom) or self.step("reciprocal", bottom)
        return self.step("multiply", top, inverse)

    def sigmoid(self, top: int, bottom: int) -> int | None:
        """Return (a * g + b) / (c * g + d) as one step, if that is what the quotient is."""
        (a, top_core, b), (c, core, d) = self.affine(top), self.affine(bottom)
        if core is None or top_core not in (core, None) or not _positive(c, d):
            return None
        falling = top_core is None
        if operands := self.operands_of(core, "exp"):
            shifted = self.scaled(operands[0], 1.0, np.log(c) - np.log(d))
            share = self.step("logistic", self.step("negate", shifted) if falling else shifted)
        elif operands := self.operands_of(core, "power"):
            p = self.constants[operands[1]]
            scale = (c / d) ** (1 / p)
            if not _positive(scale) or not (_positive(p) or _positive(-p)):
                return None
            direction = self.constant(falling == _positive(p))
            base = self.scaled(operands[0], scale)
            share = self.step("hill", base, self.constant(np.abs(p)), direction)
        elif falling:
            return None
        else:
            share = self.step("saturation", self.scaled(core, c / d))
        return self.scaled(share, b / d) if falling else self.scaled(share, a / c - b / d, b / d)
