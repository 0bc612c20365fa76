"""What tailored knots lose beside least-area knots, on scenarios that they were not given."""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import print_header, print_row
from generated import budget, network

import plmodel as plm
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.stages import model_alone
from plmodel.solving.form.routes import Route, forcing
from plmodel.solving.tailoring.placing import Placer

COUNTS, SEEDS, GIVEN, JUDGED = (2, 4, 8), (0, 1, 2), 12, 6
FAR, LARGE = (0.25, 2.5), (20_000, 100_000)


def scaled(problem, factors):
    return pd.DataFrame(problem.row_upper * factors, columns=problem.row_names).add_prefix("row:")


def drawn(problem, count, seed):
    """All limits move together by up to 30%, and each by up to 15% more."""
    random = np.random.default_rng(seed)
    apart = random.uniform(0.85, 1.15, (count, len(problem.row_names)))
    return scaled(problem, random.uniform(0.7, 1.3, (count, 1)) * apart)


def losses(placer, table, counts):
    """Return losses by method (least area, tailored), count and scenario."""
    scenarios, found = Scenarios.read(placer.scenarios.problem, table), []
    knots = [placer.read(n, method, "area") for method in ("optimized", "tailored") for n in counts]
    for changes in scenarios.changes:
        problem = scenarios.applied(changes)
        with forcing(Route.WITHOUT_PYOMO):  # the same model, built sooner
            jobs = [(Job(problem, Clock(np.inf), 1e-4), own) for own in knots]
            values = [job.run(partial(model_alone, knots=own)).objective for job, own in jobs]
        found.append(1 - np.array(values) / max(plm.solve(problem).objective, *values))
    return np.transpose(found).reshape(2, len(counts), -1)


def seconds_to_place(problem, method):
    placer = Placer(Scenarios.read(problem, drawn(problem, GIVEN, 0)))
    start = time.process_time()
    placer.read(4, method, "area").placed(Clock(np.inf))
    return time.process_time() - start


def cells(plain, ours):
    return [f"{a:.3%} / {b:.4%} = {a / b:.1f}" for a, b in zip(plain, ours, strict=True)]


def main():
    problems = {f"150 Hill curves, seed {seed}": budget(150, seed) for seed in SEEDS}
    problems |= {f"Network of 42 users, seed {seed}": network(7, seed) for seed in SEEDS}
    print_header("Problem", *(f"{count} knots" for count in COUNTS))
    ratios, placers = [], {}
    for seed, (name, problem) in enumerate(problems.items()):
        placers[name] = Placer(Scenarios.read(problem, drawn(problem, GIVEN, [seed, 0])))
        mean = losses(placers[name], drawn(problem, JUDGED, [seed, 1]), COUNTS).mean(axis=2)
        ratios.append(mean[0] / mean[1])
        print_row(name, *cells(*mean))
    print_row("Geometric mean", *(f"{r:.1f}" for r in np.exp(np.log(ratios).mean(axis=0))))

    print_header("4 knots, all limits times", *FAR)
    for name in list(problems)[len(SEEDS) - 1 :: len(SEEDS)]:
        far = scaled(problems[name], np.array(FAR)[:, None])
        print_row(name, *cells(*losses(placers[name], far, [4])[:, 0]))

    print_header("Hill curves", "Least area, CPU s", "Tailored, CPU s", "Ratio")
    for size in LARGE:
        plain, ours = (seconds_to_place(budget(size), way) for way in ("optimized", "tailored"))
        print_row(f"{size:,}", f"{plain:.1f}", f"{ours:.1f}", f"{ours / plain:.1f}")


if __name__ == "__main__":
    main()
