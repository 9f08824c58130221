"""The markets that the claims are measured on, and many auctions of one on fresh coins.

Those behind statistical rows are the same for every seed, so that each row's power is too.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats, Keys
from bidlab.market import Bid, Market
from bidlab.market.market import market_from_arrays
from bidlab.mechanisms import get_mechanism
from bidlab.mechanisms.randround.mechanisms import Rounding
from bidlab.mechanisms.runner import Runner
from bidlab.seeds import stream

# The paper's ε', c and ε, and the bound K on bundle size, on the market that meets its condition.
EPSILON, C, ERROR, K = 0.25, 3, 0.001, 3
PAPERS_Q_STAR = 1 - 2 / K**C


class Instance(NamedTuple):
    """A market, and the keys that RandRound has on it."""

    name: str
    market: Market
    keys: str = ""

    def runner(self, variant: str = "randround", *keys: str) -> Runner:
        return Runner(self.mechanism(variant, *keys))

    def mechanism(self, variant: str = "randround", *keys: str) -> Rounding:
        """RandRound itself, for the claims about its inner steps and for millions of its draws."""
        given = ",".join(filter(None, (self.keys, *keys)))
        built = get_mechanism(f"{variant}:{given}" if given else variant)
        assert isinstance(built, Rounding)
        return built

    def with_bid(self, bid: int, value: float) -> "Instance":
        values = self.market.values.copy()
        values[bid] = value
        return self._replace(market=self.market.with_values(values))


@cache
def ample() -> Instance:
    """Proposition 3.1 asks for 375 copies here; 376 leave no floor to take.

    Values per item are close, so that holding copies back costs nearly all that Theorem 3.8 allows.
    """
    market = random_market(stream(0, "ample"), bids=1500, items=4, copies=376, spread=0.1)
    return Instance("ample", market, f"epsilon={EPSILON},c={C},error={ERROR}")


@cache
def ordinary() -> Instance:
    """Far too few copies for the paper's constants."""
    return Instance("ordinary", random_market(stream(0, "ordinary"), 200, 10, 20, spread=0.1))


@cache
def crowded() -> Instance:
    """One of two copies is on offer, and items are often oversold.

    The first bidder gets 1/4, 1/3, 1/2 and 1 from bids of 7, 15, 21 and 27.
    """
    bundles = ("BCD", "ADE", "AD", "ABD", "ACE", "ABC", "BDE")
    return Instance("crowded", lettered(zip(bundles, (18, 14, 10, 12, 13, 11, 13), strict=True), 2))


@cache
def roomy() -> Instance:
    """`crowded` with the same LP and two more copies held back; the first bidder offers 24."""
    return Instance("roomy", crowded().market.with_copies(4), "epsilon=0.75").with_bid(0, 24)


@cache
def clique() -> Instance:
    """Each bid wants four of five items and gets 1/4, and any three rivals oversell one of them."""
    bids = [("ABCDE".replace(item, ""), 10) for item in "ABCDE"]
    return Instance("clique", lettered(bids, copies=3), "epsilon=0.5")


def runner_of(spec: str) -> Runner:
    return Runner(get_mechanism(spec))


def lettered(bids: Iterable[tuple[str, float]], copies: int = 1) -> Market:
    """Items named by letters, and bidders numbered from 1.

    >>> lettered([("AB", 3), ("B", 1)]).bundles
    ((0, 1), (1,))
    """
    named = [Bid(str(number), list(items), value) for number, (items, value) in enumerate(bids, 1)]
    items = sorted({item for bid in named for item in bid.bundle})
    return Market(dict.fromkeys(items, copies), named)


def random_market(
    rng: np.random.Generator,
    bids: int,
    items: int,
    copies: int,
    *,
    largest: int = K,
    spread: float = 0.5,
) -> Market:
    """Sizes uniform from 1 to `largest`, and a value per item uniform within `spread` of 1."""
    sizes = rng.integers(1, largest + 1, bids)
    shuffled = rng.random((bids, items)).argsort(axis=1)
    return market_from_arrays(
        {f"item{item}": copies for item in range(items)},
        [str(bid) for bid in range(1, bids + 1)],
        np.concatenate([[0], sizes.cumsum()]),
        shuffled[np.arange(items) < sizes[:, None]],
        sizes * rng.uniform(1 - spread, 1 + spread, bids),
        max_bundle=largest,
    )


_MOST_AUCTIONS_AT_ONCE, _MOST_CELLS_AT_ONCE = 25_000, 2_000_000


class AuctionTotals(NamedTuple):
    """An entry for each auction."""

    welfare: Floats
    revenue: Floats


def fresh_keys(rng: np.random.Generator, count: int) -> Keys:
    """All the coins of an auction follow from its key."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


def results_of(mechanism: Rounding, market: Market, bid: int, keys: Keys) -> tuple[Floats, Floats]:
    """What one bid wins and pays in each auction."""
    won, paid = zip(*batches(mechanism, market, keys, [bid]), strict=True)
    return np.concatenate(won)[:, 0], np.concatenate(paid)[:, 0]


def batches(
    mechanism: Rounding, market: Market, keys: Keys, bids: Sequence[int] = ()
) -> Iterator[tuple[Floats, Floats]]:
    """What `bids`, or else all, win and pay, for as many auctions at a time as is quickest."""
    lottery, bids = mechanism.lottery(market), bids or range(len(market.values))
    step = min(_MOST_AUCTIONS_AT_ONCE, _MOST_CELLS_AT_ONCE // len(bids))
    for first in range(0, len(keys), step):
        yield mechanism.outcomes(lottery, bids, keys[first : first + step])


def totals(mechanism: Rounding, market: Market, keys: Keys) -> AuctionTotals:
    sums = [
        (won @ market.values, paid.sum(axis=1)) for won, paid in batches(mechanism, market, keys)
    ]
    return AuctionTotals(*map(np.concatenate, zip(*sums, strict=True)))


def most_welfare(market: Market) -> float:
    """No feasible allocation is worth more: each copy at the highest value per item."""
    return float((market.values / market.structure.sizes).max() * market.supply.sum())
