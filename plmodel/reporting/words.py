"""What a problem's x and values are called, and whether its x can be added up."""

from dataclasses import dataclass

from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import MIN_RETURN

_MONEY = ("spend", "spending", "budget", "investment", "cost")  # labels for an x that adds up


@dataclass(frozen=True)
class Words:
    """An x that `is_spend` has a return, and one that `adds_up` has a total, as no price does."""

    x: str
    value: str
    objective: str
    is_spend: bool = False
    adds_up: bool = True

    @classmethod
    def of(cls, problem: Problem) -> "Words":
        """Take the user's labels. With none, maximizing from a current plan is about spend."""
        rows = {name.lower().partition("@")[0] for name in problem.row_names}
        wording = problem._reformulation.wording
        has_sum = bool({"budget", "total", MIN_RETURN} & rows or wording)
        gains = problem.sense == "maximize" or wording is not None
        if problem._labels:
            x, value = problem._labels
            adds_up = has_sum or x.lower() in _MONEY
            is_spend = adds_up and gains
        else:
            is_spend, adds_up = gains and (has_sum or problem.current is not None), True
            x, value = (
                ("spend", "response") if is_spend else ("amount", "value" if gains else "cost")
            )
            x, value = wording or (x, value)
        objective = x if wording else value
        if problem._cvar:
            objective += f" in the worst {100 * problem._cvar:.4g}% of draws"
        return cls(x, value, objective, is_spend, adds_up)

    @property
    def title(self) -> str:
        """x, to begin a sentence with."""
        return capitalized(self.x)

    def of_rows(self, column: str) -> str:
        """Return a header of the rows. Where x is a price, theirs needs another name."""
        return "shadow price" if column == "price" and "price" in self.x.lower() else column

    def header(self, column: str) -> str:
        """Return one of the plan's headers in these words."""
        first, *rest = column.split("_")
        if first == "marginal" and not self.is_spend:
            rest[0] = self.value
        renamed = {"x": self.x, "spend": self.x, "value": self.value, "response": self.value}
        rest = ["%"] if column == "change_percent" else rest
        return " ".join([renamed.get(first, first), *rest])


def capitalized(text: str) -> str:
    """Raise the first letter of a word in small letters. One such as kWh or GRP stays."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text
