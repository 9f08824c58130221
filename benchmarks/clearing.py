"""The processor time to clear a market with all payments, against a cold solver call per winner.

Run `python benchmarks/clearing.py`; `--hard FILE` takes the hard VCG market from a file. It exits
with status 1 if a row misses its goal or the two sides disagree.
"""

import argparse
import pickle
import sys
import time
from collections.abc import Callable
from copy import copy
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
from baseline import Baseline
from markets import random_market, spectrum_market
from measuring import in_fresh_process, peak_megabytes

import bidlab
from bidlab.mechanisms.coins import auction_key
from bidlab.solvers import warm_up

# The baseline prices winners until it has used this long, and the rest are extrapolated.
BASELINE_SECONDS = 8
# Ours is the median of three runs, unless they would take longer than this.
REPEAT_SECONDS = 4
AGREEMENT = 1e-6
MOST_MEGABYTES = 1000


class Row(NamedTuple):
    mechanism: str
    label: str
    market: Callable[[int], bidlab.Market]
    markets: int
    goal: float  # the least speed-up; below 1, we may take 1/goal times as long as the yardstick
    yardstick: str = "per winner"


def sized(mechanism: str, size: tuple[int, int, int], markets: int, *goal: float | str) -> Row:
    label = "{:,} × {:,}, {}".format(*size)
    return Row(mechanism, label, partial(random_market, *size), markets, *goal)


ROWS = [
    sized("fvcg", (30, 8, 3), 40, 100),
    sized("fvcg", (1000, 20, 4), 3, 200),
    sized("fvcg", (10_000, 100, 5), 1, 300),
    sized("randround", (1000, 20, 4), 3, 3000),
    sized("randround", (100_000, 100, 5), 1, 1 / 10, "one linprog"),
    sized("dependent-rounding", (1000, 20, 4), 3, 1 / 2, "fvcg"),
    sized("dependent-rounding", (1000, 200, 3), 3, 1 / 2, "fvcg"),
    sized("vcg", (30, 8, 3), 40, 100),
    sized("vcg", (200, 10, 3), 3, 30),
    Row("vcg", "spectrum 450 × 128", spectrum_market, 1, 3),
    sized("greedy", (1_000_000, 1000, 5), 1, 1 / 5, "argsort"),
]
GROWTH = [
    ("fvcg", (1000, 20, 4)),
    ("randround", (10_000, 100, 5)),
    ("vcg", (200, 10, 3)),
    ("greedy", (100_000, 1000, 5)),
]


def timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def time_ours(
    spec: str, markets: list[bidlab.Market], runs_each: int = 3
) -> tuple[list[float], list, float]:
    """The seconds and outcome for each market, and the peak memory after them."""
    warm_up()
    mechanism = bidlab.get_mechanism(spec)
    for seed in range(1000, 1020):
        mechanism.clear(random_market(100, 4, 2, seed), seed)
    seconds, outcomes = [], []
    for market in markets:
        # A copy has none of the data that a market keeps from earlier clearings.
        runs = []
        while len(runs) < runs_each and sum(runs) < REPEAT_SECONDS:
            spent, outcome = timed(partial(mechanism.clear, pickle.loads(pickle.dumps(market)), 0))
            runs.append(spent)
            # The outcome would keep that copy alive, and a copy of the outcome does not.
            outcome = copy(outcome)
        seconds.append(median(runs))
        outcomes.append(outcome)
    return seconds, outcomes, peak_megabytes()


def threshold(row: Row, baseline: Baseline, cutoffs, ours, bid: int) -> float:
    if row.yardstick == "per winner":
        return baseline.threshold(bid, cutoffs[bid])
    # Here the bisection is not timed, and two solves on either side of our payment check it.
    step = AGREEMENT * baseline.market.values.max()
    below, above = (baseline.share(bid, ours[bid] + side * step) for side in (-1, 1))
    return ours[bid] if below < cutoffs[bid] <= above else np.inf


def per_share(price: Callable[[int], float], shares, bid: int) -> float:
    return price(bid) / shares[bid]


def time_per_winner(row: Row, market: bidlab.Market, outcome) -> tuple[float, float, int, int]:
    """The baseline's seconds, its largest disagreement, and the winners priced and in all."""
    randround, reduced = row.mechanism == "randround", outcome.details.get("reduced_supply")
    supply = list(reduced.values()) if reduced else market.supply
    baseline = Baseline(market, np.array(supply), whole=row.mechanism == "vcg")
    first, shares = timed(partial(baseline.solve, market.values))
    error = np.abs(shares - outcome.details.get("lp_solution", outcome.allocation)).max()
    price = partial(baseline.clarke_payment, shares)
    if randround:
        lottery = bidlab.get_mechanism("randround").lottery(market)
        cutoffs = lottery.draw(auction_key(0), np.arange(len(shares))).cutoffs[0]
        price = partial(threshold, row, baseline, cutoffs, outcome.payments)
    if row.mechanism == "dependent-rounding":
        price = partial(per_share, price, shares)
    winners = np.random.default_rng(0).permutation(outcome.allocation.nonzero()[0])
    times = []
    for bid in winners:
        seconds, payment = timed(partial(price, bid))
        times.append(seconds)
        error = max(error, abs(payment - outcome.payments[bid]) / market.values.max())
        if sum(times) > BASELINE_SECONDS / row.markets:
            break
    if row.yardstick == "fvcg":
        return time_ours("fvcg", [market])[0][0], error, len(times), len(winners)
    total = first if row.yardstick == "one linprog" else first + np.mean(times) * len(winners)
    return total, error, len(times), len(winners)


def time_argsort(row: Row, market: bidlab.Market, outcome) -> tuple[float, float, int, int]:
    """The sort's seconds, checked by a plain greedy pass and reruns without a few winners."""
    scores = market.values / np.sqrt(market.structure.sizes)
    runs = [timed(partial(np.argsort, -scores, kind="stable")) for _ in range(3)]
    order, bundles = runs[0][1].tolist(), market.bundles

    def accepted_without(absent: int):
        room = market.supply.tolist()
        for bid in order:
            if bid != absent and all(room[item] for item in bundles[bid]):
                for item in bundles[bid]:
                    room[item] -= 1
                yield bid, room

    winners = [bid for bid, _ in accepted_without(-1)]
    error = float(sorted(winners) != outcome.allocation.nonzero()[0].tolist())
    sample = np.random.default_rng(0).choice(winners, 5, replace=False).tolist()
    for bid in sample:
        blockers = (k for k, room in accepted_without(bid) if 0 in (room[j] for j in bundles[bid]))
        critical = next((scores[k] * len(bundles[bid]) ** 0.5 for k in blockers), 0.0)
        error = max(error, abs(critical - outcome.payments[bid]))
    return median(run[0] for run in runs), error, len(sample), len(winners)


def measure(row: Row) -> tuple[str, bool]:
    markets = [row.market(seed) for seed in range(row.markets)]
    seconds, outcomes, peak = time_ours(row.mechanism, markets)
    time_theirs = time_argsort if row.yardstick == "argsort" else time_per_winner
    theirs, errors, priced, winners = np.array(
        [time_theirs(row, *pair) for pair in zip(markets, outcomes, strict=True)]
    ).T
    ratio, agree = theirs.sum() / sum(seconds), errors.max() <= AGREEMENT
    met = agree and ratio >= row.goal and peak < MOST_MEGABYTES
    reached = f"{ratio:,.0f}× faster (goal {row.goal:,g})"
    if row.goal < 1:
        reached = f"{1 / ratio:.1f}× {row.yardstick} (goal {1 / row.goal:g})"
    verdict = "met" if met else "MISSED" if agree else f"DISAGREE by {errors.max():.1e}"
    return (
        f"{row.mechanism:19}{row.label:22}{1e3 * np.mean(seconds):10,.2f}"
        f"{1e3 * theirs.mean():12,.0f}{peak:6.0f}  {reached:30}"
        f"{f'{priced.sum():,.0f} of {winners.sum():,.0f}':>14}  {verdict}"
    ), met


def measure_alone(spec: str, size: tuple[int, int, int]) -> tuple[float, float]:
    seconds, _, peak = time_ours(spec, [random_market(*size)])
    return seconds[0], peak


def market_in(path: str, seed: int) -> bidlab.Market:
    return bidlab.read_market(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hard", metavar="FILE", help="a market file for the hard VCG row")
    parser.add_argument("--only", default="", help="the rows whose text contains this")
    given = parser.parse_args()
    rows = [
        row._replace(label="from a file", market=partial(market_in, given.hard))
        if given.hard and row.market is spectrum_market
        else row
        for row in ROWS
    ]
    in_fresh_process(warm_up)
    print("Clearing. Where fewer than all winners were checked, the baseline is extrapolated.")
    print(f"{'':19}{'bids × items, K':22}{'ms':>10}{'baseline ms':>12}{'MB':>6}{'checked':>46}")
    verdicts = []
    for row in rows:
        if given.only in f"{row.mechanism} {row.label}":
            line, met = in_fresh_process(measure, row)
            print(line, flush=True)
            verdicts.append(met)
    for spec, (bids, items, largest) in () if given.only else GROWTH:
        sizes = [(count, items, largest) for count in (bids, 10 * bids)]
        (short, small), (long, large) = (in_fresh_process(measure_alone, spec, s) for s in sizes)
        print(
            f"{spec} at ten times {bids:,} bids on {items:,} items: {1e3 * short:,.1f} → "
            f"{1e3 * long:,.1f} ms, {small:.0f} → {large:.0f} MB",
            flush=True,
        )
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
