"""Solve generated problems in disguise, and judge each answer against an independent truth.

python benchmarks/stress --solves 10000 --workers 2
python benchmarks/stress --products --solves 1700
python benchmarks/stress --plans --solves 1300
python benchmarks/stress --replay SEED

A seed alone determines its solve; filters only skip seeds. The exit code is 1 if there is a fault.
A fault is a false answer, or a weak one: a refusal, no point, or no price where one is due. A solve
that is left open, or a large or badly scaled one without a price, is counted but is no fault.
"""

import argparse
import logging
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # a folder that is run is no package

from stress import trial
from stress.disguises import DISGUISES
from stress.judge import Fault


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--solves", type=int, default=500)
    parser.add_argument("--skip", type=int, default=0, help="so many seeds of each family")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--family", nargs="+", choices=trial.FAMILIES, default=trial.FAMILIES)
    parser.add_argument("--products", action="store_true", help="only the families with products")
    parser.add_argument("--plans", action="store_true", help="only ladders, periods and draws")
    parser.add_argument("--disguise", choices=DISGUISES, help="only seeds that draw this one")
    parser.add_argument("--list-open", action="store_true", help="name the seeds left open too")
    parser.add_argument("--replay", type=int, metavar="SEED", help="show one solve in full")
    return parser.parse_args()


def outcomes(given):
    logging.getLogger("plmodel").setLevel(logging.ERROR)  # generated problems earn many warnings
    if given.replay is not None:
        yield trial.run(given.replay, print)
        return
    chosen = trial.WITH_PRODUCTS * given.products + trial.WITH_PLANS * given.plans
    seeds = trial.seeds_of(chosen or given.family, given.skip)
    if given.disguise:
        seeds = (seed for seed in seeds if given.disguise in trial.case_of(seed).disguises)
    seeds = islice(seeds, given.solves)
    if given.workers == 1:
        yield from map(trial.run, seeds)
        return
    with ProcessPoolExecutor(given.workers) as pool:
        yield from pool.map(trial.run, seeds)


def table(title, counts, columns):
    """Return a title and the counts of each family that has any."""
    rows = {family: [tally[column] for column in columns] for family, tally in counts.items()}
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    frame = frame[frame.any(axis=1)]
    if frame.empty:
        return f"{title}: none"
    frame.loc["all"] = frame.sum()
    return f"{title}:\n{frame.to_string()}"


def summary(counts):
    false = [fault.value for fault in Fault if fault.is_false]
    weak = [fault.value for fault in Fault if not fault.is_false]
    tables = [
        table("Solves", counts, ["solves", "optimal", "left open", "without a price"]),
        table("Weak answers, which withhold what is due", counts, weak),
        table("False answers", counts, false),
    ]
    return "\n\n".join(tables)


def main():
    given, counts, has_fault = arguments(), defaultdict(Counter), False
    for outcome in outcomes(given):
        family = trial.family_of(outcome.seed)
        for line in trial.report(outcome):
            print(line, flush=True)
        if outcome.is_open and given.list_open:
            print(f"open  seed {outcome.seed} ({family}): left open", flush=True)
        counts[family].update(solves=1, optimal=int(outcome.is_optimal))
        counts[family].update(["left open"] * outcome.is_open)
        counts[family].update(["without a price"] * outcome.lacks_price)
        counts[family].update(fault.value for fault in outcome.faults)
        has_fault |= bool(outcome.faults)
    if given.replay is None:
        print(summary(counts))
    return int(has_fault)


if __name__ == "__main__":
    sys.exit(main())
