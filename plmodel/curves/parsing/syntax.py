"""Formula text to a checked syntax tree. The text is parsed, never run."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache

from plmodel._errors import InputError, suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 100

_UNARY: tuple[str, ...] = (
    "exp",
    "log",
    "log1p",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tanh",
    "arctan",
    "abs",
)
_UNARY += ("floor", "ceil")
_FUNCTIONS = (*_UNARY, "min", "max", "if")
_ALIASES = {"ln": "log", "atan": "arctan"}
_OPERATORS = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_NUMBER = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_TOKEN = re.compile(r"[^\W\d]\w*|\0|\*\*|[<>]=?|[-+*/^(),]|(\S)")
_SLOT = "\0"
_TYPESET = str.maketrans("\u2212\u2013\u2014\u00d7\u00b7\u00f7", "---**/")
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_CONDITION = "a condition is one comparison by <, <=, > or >=, and comes first in if(x < 5, a, b)"

# ("number", place in the text), ("name", name), or an operation and its operands.
Tree = tuple


@dataclass(frozen=True)
class Syntax:
    """A formula with its numbers taken out, and the names in it other than x and pi."""

    tree: Tree
    names: tuple[str, ...]


def lift_numbers(text: str) -> tuple[str, list[str]]:
    """Split a formula into its skeleton and its numbers. Equal skeletons make one batch."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parts = _NUMBER.split(text.replace(_SLOT, "\ufffd"))
    return _SLOT.join(parts[::2]), parts[1::2]


@lru_cache(maxsize=1024)
def parse(skeleton: str) -> Syntax:
    """Check a skeleton against the grammar and return its tree."""
    skeleton = skeleton.translate(_TYPESET).strip().removeprefix("=")
    skeleton = skeleton.replace("\u2264", "<=").replace("\u2265", ">=")
    # Python sees only placeholders, so that a parameter may be called `lambda`.
    leaves: dict[str, Tree] = {}
    words, numbers = [], 0
    for match in _TOKEN.finditer(skeleton):
        word = match[0]
        if match[1]:
            hint = f"; {_CONDITION}" if word == "=" and "if" in skeleton.lower() else ""
            raise InputError(f"a formula cannot hold the character {word!r}{hint}")
        if word[0] in "-+*/^(),<>":
            words.append("**" if word == "^" else word)
            continue
        words.append(f"v{len(leaves)}")
        leaves[words[-1]] = ("number", numbers) if word == _SLOT else ("name", word)
        numbers += word == _SLOT
    if not words:
        raise InputError("the formula is empty")
    try:
        body = ast.parse(" ".join(words), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("the formula is too long or too deeply nested to read") from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise _too_deep() from None
        raise InputError(
            "the formula is not well formed; check its brackets, and write 2*x, not 2x"
        ) from None
    names: dict[str, None] = {}
    return Syntax(_convert(body, leaves, names, 0), tuple(names))


def _too_deep() -> InputError:
    return InputError(f"the formula is nested more than {MAX_DEPTH} deep")


def _convert(node: ast.expr, leaves: dict[str, Tree], names: dict[str, None], depth: int) -> Tree:
    def child(operand: ast.expr) -> Tree:
        return _convert(operand, leaves, names, depth + 1)

    if depth > MAX_DEPTH:
        raise _too_deep()
    match node:
        case ast.Name(id=placeholder):
            kind, name = leaves[placeholder]
            if kind == "name" and name.lower() in ("x", "pi"):
                return (name.lower(),)
            if kind == "name":
                names[name] = None
            return kind, name
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = []  # a long sum is flat, not deep
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                term = child(node.right)
                terms.append(("negate", term) if isinstance(node.op, ast.Sub) else term)
                node = node.left
            return ("+", child(node), *reversed(terms))
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)], child(node.left), child(node.right)
        case ast.UnaryOp(op=ast.USub()):
            return "negate", child(node.operand)
        case ast.UnaryOp(op=ast.UAdd()):
            return child(node.operand)
        case ast.Call(func=ast.Name(id=placeholder), keywords=[]) if (
            leaves[placeholder][0] == "name"
        ):
            name = _function(leaves[placeholder][1], len(node.args))
            if name != "if":
                return (name, *map(child, node.args))
            match node.args[0]:
                case ast.Compare(left, [relation], [right]):
                    condition = _COMPARISONS[type(relation)], child(left), child(right)
                    return ("if", condition, *map(child, node.args[1:]))
            raise InputError(_CONDITION)
        case ast.Compare():
            raise InputError(_CONDITION)
    raise InputError(
        "a formula holds only numbers, names, + - * / ** and functions; "
        "write 2*(x + 1), not 2(x + 1), and 0.5, not 0,5"
    )


def _function(written: str, arguments: int) -> str:
    if written == "LOG":
        raise InputError("LOG is base 10 in a spreadsheet and natural here; write LN or LOG10")
    name = _ALIASES.get(written.lower(), written.lower())
    if name not in _FUNCTIONS:
        hint = suggestion(name, _FUNCTIONS) or f"; the functions are {', '.join(_FUNCTIONS)}"
        raise InputError(f"unknown function '{written}'{hint}")
    if name in _UNARY and arguments != 1:
        raise InputError(f"{name} takes one argument, not {arguments}")
    if name == "if" and arguments != 3:
        raise InputError(f"if takes a condition and two values, not {arguments} arguments")
    if name not in _UNARY and arguments < 2:
        raise InputError(f"{name} takes two or more arguments")
    return name
