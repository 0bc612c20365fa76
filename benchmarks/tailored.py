"""What tailored knots lose beside least-area knots, on scenarios that they were not given."""

import numpy as np
import pandas as pd
from common import print_header, print_row
from generated import budget, network

import plmodel as plm
from plmodel.solving.driver.placing import Placer
from plmodel.solving.driver.scenarios import Scenarios
from plmodel.solving.fixed_knots.given_knots import as_table
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.form import standard_form

COUNTS, SEEDS, GIVEN, JUDGED = (2, 4, 8), (0, 1, 2), 12, 8
FAR = (0.25, 0.5, 2.0, 3.0)


def scaled(problem, factors):
    return pd.DataFrame(problem.row_upper * factors, columns=problem.row_names).add_prefix("row:")


def drawn(problem, count, seed):
    """All limits move together by up to 30%, and each by up to 15% more."""
    random = np.random.default_rng(seed)
    apart = random.uniform(0.85, 1.15, (count, len(problem.row_names)))
    return scaled(problem, random.uniform(0.7, 1.3, (count, 1)) * apart)


def tailored(problem, given, counts):
    """Return a table of knots for each count, all from one set of rough solves."""
    placer, form, clock = (
        Placer(Scenarios.read(problem, given)),
        standard_form(problem),
        Clock(np.inf),
    )
    placed = (placer.read(count, "tailored", "area").placed(clock) for count in counts)
    return [as_table(problem, own.on(form, (form.lower, form.upper), clock)) for own in placed]


def losses(problem, scenarios, counts, tables):
    """Return losses by method (least area, tailored), count and scenario."""
    found = [plm.sweep(problem, scenarios, knots=own)["objective"] for own in (*counts, *tables)]
    best = np.max([plm.sweep(problem, scenarios, gap=1e-5)["objective"], *found], axis=0)
    return (1 - np.array(found) / best).reshape(2, len(counts), -1)


def cells(plain, ours):
    return [f"{a:.3%} / {b:.4%} = {a / b:.1f}" for a, b in zip(plain, ours, strict=True)]


def main():
    problems = {f"500 Hill curves, seed {seed}": budget(500, seed) for seed in SEEDS}
    problems |= {f"Network of 56 users, seed {seed}": network(8, seed) for seed in SEEDS}
    print_header("Problem", *(f"{count} knots" for count in COUNTS))
    ratios, tables = [], {}
    for seed, (name, problem) in enumerate(problems.items()):
        tables[name] = tailored(problem, drawn(problem, GIVEN, [seed, 0]), COUNTS)
        mean = losses(problem, drawn(problem, JUDGED, [seed, 1]), COUNTS, tables[name]).mean(axis=2)
        ratios.append(mean[0] / mean[1])
        print_row(name, *cells(*mean))
    print_row("Geometric mean", *(f"{r:.1f}" for r in np.exp(np.log(ratios).mean(axis=0))))

    print_header("4 knots, all limits times", *FAR)
    for name in list(problems)[:: len(SEEDS)]:
        far = scaled(problems[name], np.array(FAR)[:, None])
        print_row(name, *cells(*losses(problems[name], far, [4], [tables[name][1]])[:, 0]))

    print_header("Problem", "4 knots")
    large = budget(20_000)
    table = tailored(large, drawn(large, GIVEN, 0), [4])
    print_row("20,000 Hill curves", *cells(*losses(large, drawn(large, 4, 1), [4], table).mean(2)))


if __name__ == "__main__":
    main()
