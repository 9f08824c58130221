"""Copies of one item, all at one price."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.errors import NotApplicableError
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.allocations.greedy import near_another
from bidlab.mechanisms.batch import Batch, uniform_many
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed

# Prices within this relative distance are tied. They come from differences of bids.
TIED_PRICES = 1e-12


class _Step(NamedTuple):
    """Below `price` a copy, the bidder wants `copies` more, and so moves on to its `bid`."""

    price: float
    copies: int
    bid: int


class UniformPrice(DeterministicRule):
    """Copies of one item go to the highest prices per copy; all pay the highest rejected one.

    A bidder's alternatives say what it offers for each further copy. Its offer for a copy that
    it does not get can set the price of those that it does, so it gains by asking for fewer.
    """

    name = "uniform-price"
    capabilities = VERIFIED_WITHOUT_COINS
    guarantees = Guarantees(
        universal=("value", "set"),
        bidders="single-minded",
        monotone=True,
        individually_rational="always",
        welfare="optimal, where no bidder offers more for a further copy than for the one before",
    )
    _takes_payment = False

    def __init__(self) -> None:
        super().__init__()

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        return self._sell(market)[0]

    def winning_threshold(self, market: Market, bid: int) -> float:
        copies = len(market.bundles[bid])
        left = self._supply(market) - copies
        if left < 0:
            return np.inf
        for step in _demand(market, self._supply(market)):
            left -= step.copies * (step.bid != bid)
            if left < 0:
                return step.price * copies
        return 0.0

    def _at_thresholds(self, market: Market) -> Outcome:
        won, price = self._sell(market)
        return Outcome(won, np.minimum(price * market.sizes, market.values) * won)

    def _batch(self, structure: Structure, values: Floats) -> Batch | None:
        return uniform_many(structure, values, TIED_PRICES)

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags:
        tied = np.zeros(len(market.values), dtype=np.bool_)
        if free is None and (steps := _demand(market, self._supply(market))):
            prices, _, bids = np.array(steps).T
            tied[bids[near_another(prices, margin=2 * TIED_PRICES)].astype(np.int64)] = True
        return tied

    def _sell(self, market: Market) -> tuple[Floats, float]:
        """The winners, and the price of a copy. Nothing is sold to an offer below that."""
        left, owners = self._supply(market), market.owners.tolist()
        held: dict[int, int] = {}
        refused: set[int] = set()
        price = 0.0
        for step in _demand(market, left):
            if step.price < price * (1 - TIED_PRICES):
                break
            if step.copies > left or owners[step.bid] in refused:
                price = max(price, step.price)
                refused.add(owners[step.bid])
            else:
                left -= step.copies
                held[owners[step.bid]] = step.bid
        won = np.zeros(len(owners))
        won[list(held.values())] = 1.0
        return won, price

    def _supply(self, market: Market) -> int:
        if len(market.items) > 1:
            raise NotApplicableError(
                f"{self.spec} sells copies of one item, and this market has "
                f"{len(market.items):,} items"
            )
        return int(market.supply.sum())


def _demand(market: Market, supply: int) -> list[_Step]:
    """All bidders' steps by falling price, the earlier bidder first among ties."""
    sizes, values = market.sizes.tolist(), market.values.tolist()
    steps = [
        step
        for own in market.structure.bids_by_bidder
        for step in _steps(sorted((sizes[b], b, values[b]) for b in own if sizes[b] <= supply))
    ]
    tiers, last = {}, np.inf
    for price in sorted({step.price for step in steps}, reverse=True):
        last = tiers[price] = last if price >= last * (1 - TIED_PRICES) else price
    return sorted(steps, key=lambda step: -tiers[step.price])


def _steps(offers: list[tuple[int, int, float]]) -> Iterator[_Step]:
    """The bids that one bidder would pick in turn, as the price of a copy falls to 0."""
    held, worth, price = 0, 0.0, np.inf
    while further := [(n, bid, value) for n, bid, value in offers if n > held and value >= worth]:
        prices = [(value - worth) / (n - held) for n, _, value in further]
        best = max(prices)
        n, bid, worth = further[
            next(k for k, p in enumerate(prices) if p >= best * (1 - TIED_PRICES))
        ]
        price = min(price, best)
        yield _Step(price, n - held, bid)
        held = n
