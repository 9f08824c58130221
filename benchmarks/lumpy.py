"""Markets whose LP bound is loose: lots, equal values and odd leftovers, against Gurobi.

Run `python benchmarks/lumpy.py`. Gurobi keeps one model alive, with its default cuts. The goal for
`vcg` is half its speed on every market and twice at the median. Without `gurobipy`, only our times
are shown. No mechanism may stall on a market, and `clear_many`, which studies call, must keep up
with `clear`. The status is 1 if a goal is missed or two answers differ.
"""

import argparse
import sys
from functools import partial
from itertools import product

import numpy as np
from baseline import Baseline
from clearing import AGREEMENT, time_ours, timed
from kept_alive import TIME_LIMIT, installed
from markets import LUMPY_SHAPES, LUMPY_VALUES, lumpy_market, random_market
from measuring import in_fresh_process
from peers import time_peer

import bidlab

LEAST_RATIO, MEDIAN_RATIO = 0.5, 2
MOST_SECONDS = {"vcg": 5, "pay-as-bid": 2, "core": 20}
# The most time that the batches of a shape may take, over that of its markets one by one.
MOST_BATCH_RATIO = 2
# Gurobi prices winners until it has used this long on a market, and the rest are extrapolated.
PEER_SECONDS = 0.25
ALTERNATIVES = (1, 3)


def measure(shape: str, seed: int, spec: str) -> tuple[list[float], list[float], float, float]:
    """For the markets of a shape: our seconds, and Gurobi's over ours. Then the time of their
    batches over ours, and the greatest disagreement.
    """
    markets = [lumpy_market(shape, *kind, seed) for kind in product(LUMPY_VALUES, ALTERNATIVES)]
    seconds, outcomes, _ = time_ours(spec, markets)
    batches, error = time_batches(spec, markets, outcomes)
    ratios = [np.nan] * len(markets)
    for k, market in enumerate(markets if spec == "vcg" and "Gurobi" in installed() else []):
        peer = installed()["Gurobi"](Baseline(market, market.supply, whole=True), bare=False)
        theirs, off = time_peer(peer, market, outcomes[k], PEER_SECONDS)
        # A solve that ran out of time counts as if it had been the only one.
        ratios[k], error = (theirs if theirs < np.inf else TIME_LIMIT) / seconds[k], max(error, off)
    return seconds, ratios, batches / sum(seconds), error


def time_batches(spec: str, markets: list[bidlab.Market], outcomes: list) -> tuple[float, float]:
    """Markets that differ only in their values are one batch. Its seconds, and its disagreement."""
    mechanism, total, error = bidlab.get_mechanism(spec), 0.0, 0.0
    mechanism.clear_many(first := random_market(100, 4, 2), first.values[None])
    for start in range(len(ALTERNATIVES)):
        own = slice(start, None, len(ALTERNATIVES))
        values = np.array([market.values for market in markets[own]])
        seconds, batch = timed(partial(mechanism.clear_many, markets[start], values))
        singly = np.array([(each.allocation, each.payments) for each in outcomes[own]])
        total, error = total + seconds, max(error, np.abs(np.stack(batch, axis=1) - singly).max())
    return total, error


def report(spec: str, shapes: list[str], seed: int) -> bool:
    print(f"{spec}: our ms, and Gurobi's time over ours, with 1 and 3 alternatives to a bidder.")
    print(" " * 30 + "".join(f"{values} values".center(32) for values in LUMPY_VALUES) + "batches")
    rows = []
    for shape in shapes:
        rows.append(row := in_fresh_process(measure, shape, seed, spec))
        cells = (
            f"{1e3 * ours:8.1f}" + f"{ratio:7.1f}×" * bool(ratio > 0)
            for ours, ratio in zip(*row[:2], strict=True)
        )
        print(f"{shape:30}{''.join(f'{cell:16}' for cell in cells)}{row[2]:6.1f}×", flush=True)
    seconds, ratios, batches, errors = map(np.array, zip(*rows, strict=True))
    print(f"Ours: {1e3 * np.median(seconds):.1f} ms at the median, at most {seconds.max():.2f} s.")
    met = seconds.max() <= MOST_SECONDS[spec] and batches.max() <= MOST_BATCH_RATIO
    if not np.isnan(ratios).all():
        least, usual = ratios.min(), np.median(ratios)
        print(f"At least {least:.1f}× Gurobi, and {usual:.0f}× at the median.")
        met &= least >= LEAST_RATIO and usual >= MEDIAN_RATIO
    verdict = "DISAGREE" if errors.max() > AGREEMENT else "met" if met else "MISSED"
    print(f"{spec}: {verdict}\n")
    return verdict == "met"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the shapes whose label contains this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mechanism", choices=MOST_SECONDS, help="this one alone")
    given = parser.parse_args()
    shapes = [shape for shape in LUMPY_SHAPES if given.only in shape]
    specs = [given.mechanism] if given.mechanism else MOST_SECONDS
    verdicts = [report(spec, shapes, given.seed) for spec in specs]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
