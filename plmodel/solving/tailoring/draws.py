"""Seeded draws of the rows' limits around some scenarios, to stand for those not yet seen."""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.model.problem import Problem
from plmodel.model.scenarios import Scenarios

# With nothing to go by, all limits move so far together, and each so much more.
_TOGETHER, _APART = 0.3, 0.15
_NARROWING = -0.3  # the noise, in the scenarios' own deviations, is their number to this power


def draws(scenarios: Scenarios, count: int) -> Iterator[tuple[Array, Array]]:
    """Yield the terms' bounds and the rows' limits, each as a lower and an upper row."""
    random = np.random.default_rng(0)
    chosen = [scenarios.changes[k] for k in random.permutation(len(scenarios.changes))[:count]]
    sides = map(scenarios.sides, chosen)
    given = np.array([[side["row_lower"], side["row_upper"]] for side in sides])
    if (given == given[0]).all():
        limits = given[0] * _factors(scenarios.problem, given[0], count, random)
    else:
        limits = given[np.arange(count) % len(given)]
        limits[len(given) :] += _noise(given, count - len(given), random)
    for place, drawn in enumerate(limits):
        bounds = scenarios.sides(chosen[place % len(chosen)])
        yield np.array([bounds["lower"], bounds["upper"]]), drawn


def _factors(problem: Problem, limits: Array, count: int, random: np.random.Generator) -> Array:
    """Move the limits together and apart. Equalities may rest on each other, so go together."""
    # In sweeps up and down, so that the first few span them all, and each is near the last.
    places = np.linspace(-1, 1, count)
    sweeps = places[1::4], places[3::4][::-1], places[2::4], places[::4][::-1]
    together = 1 + _TOGETHER * np.concatenate(sweeps)[:, None]
    apart = 1 + _APART * random.uniform(-1, 1, (count, limits.shape[1])) * (limits[0] < limits[1])
    # A limit that one step of an integer uses up is logic, such as a choice of one, not a resource.
    entries = problem.A.tocoo()
    is_step = problem.integer[entries.col] & (abs(entries.data) >= abs(limits).min(0)[entries.row])
    is_logic = np.bincount(entries.row, is_step, limits.shape[1]) > 0
    return np.where(is_logic, 1.0, together * apart)[:, None]


@quiet
def _noise(given: Array, count: int, random: np.random.Generator) -> Array:
    """Draw along the scenarios' main direction, and for each row apart what that leaves."""
    is_finite = np.isfinite(given)
    mean = np.where(is_finite, given, 0.0).sum(axis=0) / is_finite.sum(axis=0)
    away = np.where(is_finite, given - mean, 0.0).reshape(len(given), -1) / np.sqrt(len(given) - 1)
    size = np.linalg.norm(away, axis=0)
    weights = np.linalg.svd(away / np.where(size > 0, size, 1.0), full_matrices=False)[0][:, 0]
    main = weights * np.sign(weights[np.argmax(abs(weights))]) @ away
    rest = np.sqrt(np.maximum(size**2 - main**2, 0.0)).reshape(given.shape[1:])
    noise = random.normal(size=(count, 1, 1)) * main.reshape(rest.shape)
    noise += random.normal(size=(count, 1, rest.shape[1])) * rest
    return len(given) ** _NARROWING * noise
