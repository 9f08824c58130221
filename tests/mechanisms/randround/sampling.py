"""Drawing many auctions, and comparing their means with exact expectations."""

from fractions import Fraction

import numpy as np

from bidlab import Bid, Market
from tests.mechanisms import oracles
from tests.mechanisms.markets import market_of


def keys(count, seed=0):
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)


def draws(mechanism, market, count):
    return mechanism.outcomes(mechanism.lottery(market), range(len(market.values)), keys(count))


def assert_mean(sample, expected, within):
    """The mean is `expected` to four standard errors, and those are less than `within`."""
    allowed = 4 * sample.std(axis=0) / np.sqrt(len(sample))
    assert np.all(allowed < within)
    assert np.all(np.abs(sample.mean(axis=0) - np.array(expected, float)) <= allowed + 1e-12)


def staircase_market(value, max_bundle=None):
    """On one copy of each item, bid 0 gets `LEVELS` from `THRESHOLDS` on. There are two copies."""
    rivals = [("ADE", 14), ("AD", 10), ("ABD", 12), ("ACE", 13), ("ABC", 11), ("BDE", 13)]
    return market_of(dict.fromkeys("ABCDE", 2), ("BCD", value), *rivals, max_bundle=max_bundle)


THRESHOLDS = (7, 15, 21, 27)
LEVELS = (Fraction(1, 4), Fraction(1, 3), Fraction(1, 2), 1)


def survivals_along_the_staircase():
    """q for bid 0 on each of its first three levels, by enumeration."""
    found = []
    for threshold, level in zip(THRESHOLDS[:3], LEVELS, strict=False):
        market = staircase_market(threshold + 1)
        x = oracles.fvcg(market, [1] * 5)[0]
        assert x[0] == level
        found.append(float(oracles.survival(market, x, 0)))
    return np.array(found)


def integral_payment(keep_chances):
    """Equation 4.1 on the third level: each rise in the chance of winning times its threshold."""
    return np.diff(keep_chances * np.array(LEVELS[:3], float), prepend=0) @ THRESHOLDS[:3]


def counted_market(seed, bids, copies, items=3, bidders=None):
    """Bundles of one to three copies, often of one item, with values that often tie or are 0."""
    rng = np.random.default_rng(seed)
    owners = range(bids) if bidders is None else rng.integers(bidders, size=bids)
    bundles = [[f"i{j}" for j in rng.integers(items, size=rng.integers(1, 4))] for _ in owners]
    offers = [
        Bid(f"b{o}", b, len(b) * int(rng.integers(4))) for o, b in zip(owners, bundles, strict=True)
    ]
    return Market({f"i{j}": copies for j in range(items)}, offers)
