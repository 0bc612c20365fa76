"""What a scenario's key names: `budget`, `tv.upper`, `tv@3.lower` or `tv.top`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import MOST_SUGGESTED, InputError, suggestion
from plmodel.model.editing import has_total_value
from plmodel.model.problem import Problem
from plmodel.model.reformulations.counts import MAX_CHANGES, MAX_ON
from plmodel.model.reformulations.goals import MIN_RETURN

_SIDE_NAMES = {"lower": "lower", "min": "lower", "upper": "upper", "max": "upper"}
# The limits that a scenario sets on these rows, if they have none yet.
_SUMS: dict[str, tuple[str, ...]] = {"total": ("row_lower", "row_upper")}
_SUMS |= dict.fromkeys(("budget", MAX_CHANGES, MAX_ON), ("row_upper",))


class Key(NamedTuple):
    """What a scenario's key changes: sides of a row or of some terms, or those terms' parameter."""

    sides: tuple[str, ...]  # as the problem's attributes are named
    places: range  # a term's name stands for all its periods
    parameter: str = ""

    @property
    def row(self) -> int | None:
        return self.places[0] if self.sides and self.sides[0].startswith("row") else None


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


@dataclass(frozen=True)
class Keys:
    """The keys of one problem."""

    problem: Problem

    def check(self, keys: Iterable[str]) -> None:
        """Refuse a key that names nothing, or the same thing as another in a different case."""
        seen: dict[object, str] = {}
        for key in keys:
            if (other := seen.setdefault((_folded(key), self.target(key)), key)) != key:
                raise InputError(f"'{other}' and '{key}' change the same thing; keep one")

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        """Number the rows and the terms. After the terms come their names without the periods."""
        periods = self.problem._periods
        terms = (*self.problem.names, *(periods.terms if periods else ()))
        groups = {"row": self.problem.row_names, "term": terms}
        return {unit: {name: k for k, name in enumerate(names)} for unit, names in groups.items()}

    def _terms(self, name: str) -> range:
        place, periods = self._places["term"][name], self.problem._periods
        if periods is None or place < len(self.problem.names):
            return range(place, place + 1)
        first = (place - len(self.problem.names)) * len(periods.labels)
        return range(first, first + len(periods.labels))

    @cached_property
    def _users(self) -> dict[str, Array]:
        """For each parameter, marks on the terms that have it in some curve."""
        stated = self.problem._reformulation.original(self.problem)
        curves, size = self.problem._row_curves, len(stated.names)
        parts = [(stated._definitions, np.arange(size))]
        users: dict[str, Array] = {}
        for definitions, term in parts + ([(curves.definitions, curves.term)] if curves else []):
            for name in (name for name in definitions.parameters if name.isidentifier()):
                users.setdefault(name, np.zeros(size, dtype=bool))[term[definitions.uses(name)]] = (
                    True
                )
        return users

    @property
    def of_carry_over(self) -> list[str]:
        """Those of decay and opening that a formula does not take for its own parameters."""
        names = ("decay", "opening") if self.problem._periods else ()
        return [name for name in names if name not in self._users]

    def _parameter(self, term: str, name: str) -> Key:
        places, draws, periods = self._terms(term), self.problem._draws, self.problem._periods
        known = [k for k, marks in self._users.items() if marks[places].any() and k[0] != "_"]
        known += self.of_carry_over
        alike = [name] if name in known else [k for k in known if _folded(k) == _folded(name)]
        if len(alike) != 1:
            choices = ", ".join(["lower", "upper", *known])
            raise InputError(f"'{term}' has no parameter '{name}'; a scenario can change {choices}")
        source = periods.term[places[0]] if periods else places[0]
        if draws and not np.isnan(draws.means.get(alike[0], np.full(source + 1, np.nan))[source]):
            raise InputError(
                f"a scenario cannot change '{term}.{name}', since the draws give it; "
                "multiply the curve by a parameter of its own, and change that"
            )
        return Key((), places, alike[0])

    def _hint(self, name: str) -> str:
        return suggestion(name, [*self._places["row"], *self._places["term"]][:MOST_SUGGESTED])

    def _has(self, name: str, unit: str) -> bool:
        return self._spelt(name, [unit]) in self._places[unit]

    def _spelt(self, name: str, units: list[str]) -> str:
        """Return the one name that differs only in case, where none is the same."""
        if any(name in self._places[unit] for unit in units):
            return name
        folded = _folded(name)
        for unit in units:
            if alike := [known for known in self._places[unit] if _folded(known) == folded]:
                return alike[0] if len(alike) == 1 else name
        return name

    def target(self, key: object) -> Key:
        """Return what a key changes."""
        name, units = str(key), list(self._places)
        if name.startswith(("row:", "term:")):
            units[0], name = name.split(":", 1)
            del units[1]
        stem, _, suffix = name.rpartition(".")
        side = _SIDE_NAMES.get(suffix.lower(), "")
        if not side and "term" in units and not any(self._has(name, unit) for unit in units):
            if self._has(stem, "term"):
                return self._parameter(self._spelt(stem, ["term"]), suffix)
            if suffix in self._users:
                raise InputError(f"there is no term named '{stem}'{self._hint(stem)}")
        if name in self._places["row"] or not side:
            stem, side = name, ""
        stem = self._spelt(stem, units)
        found = [unit for unit in units if stem in self._places[unit]]
        if not found:
            raise InputError(f"there is no row or term named '{stem}'{self._hint(stem)}")
        if side and len(found) > 1:
            raise InputError(f"'{stem}' is a row and a term; write 'row:{key}' or 'term:{key}'")
        place = self._places[found[0]][stem]
        if not side and stem == MIN_RETURN and has_total_value(self.problem, MIN_RETURN):
            raise InputError(f"{MIN_RETURN} is a rate, not a limit that a scenario can change")
        if side and found == ["term"]:
            return Key((side,), self._terms(stem))
        if side:
            return Key((f"row_{side}",), range(place, place + 1))
        if found[0] == "row":
            limits = {a: getattr(self.problem, a)[place] for a in ("row_lower", "row_upper")}
            finite = {attribute: v for attribute, v in limits.items() if np.isfinite(v)}
            if len(set(finite.values())) == 1:
                return Key(tuple(finite), range(place, place + 1))
            if not finite and stem in _SUMS:
                return Key(_SUMS[stem], range(place, place + 1))
        raise InputError(f"say which side of '{stem}' to change: '{key}.lower' or '{key}.upper'")
