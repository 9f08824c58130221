"""Fixed prices, after section 5.1 of the paper."""

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.allocations.greedy import serve
from bidlab.mechanisms.batch import Batch, posted_many
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.seeds import Seed
from bidlab.specs import number

# A bid of 0.3 meets three prices of 0.1, although their sum is a little more in binary.
_ROUNDING = 1e-14
# Fewer profiles are cleared faster one by one.
_FEWEST_ROWS = 5


class PostedPrice(DeterministicRule):
    """Every copy costs `price`; bidders come in order and buy if they can afford their bundle.

    A bidder with alternatives buys the one that leaves it the most.
    """

    name = "posted-price"
    capabilities = VERIFIED_WITHOUT_COINS
    _takes_payment = False
    guarantees = Guarantees(
        universal=("value", "set"), monotone=True, individually_rational="always"
    )

    def __init__(self, price: float = 1) -> None:
        self.price = number("price", price, at_least=0, at_most=1e100)

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        costs = self.price * market.sizes
        surplus = market.values - costs
        surplus[np.abs(surplus) <= _ROUNDING * costs] = 0.0
        order = np.lexsort((-surplus, market.owners))
        order = order[surplus[order] >= 0]
        if not market.single_minded:
            order = _earlier_first_among_ties(market, surplus, order)
        return serve(market, order)

    def winning_threshold(self, market: Market, bid: int) -> float:
        cost = self.price * len(market.bundles[bid])
        values = market.values.copy()
        values[bid] = cost
        return cost if self.allocate(market.with_values(values))[bid] else np.inf

    def _at_thresholds(self, market: Market) -> Outcome:
        sold, costs = self.allocate(market), self.price * market.sizes
        return Outcome(sold, np.minimum(costs, market.values) * sold)

    def _batch(self, structure: Structure, values: Floats) -> Batch | None:
        return posted_many(structure, values, self.price) if len(values) >= _FEWEST_ROWS else None


def _earlier_first_among_ties(market: Market, surplus: Floats, order: Ints) -> Ints:
    """Reorder each bidder's alternatives whose surpluses differ only by rounding."""
    ahead, behind = order[:-1], order[1:]
    margins = _ROUNDING * np.maximum(market.values[ahead], market.values[behind])
    drops = surplus[ahead] - surplus[behind] > margins
    tiers = np.zeros(len(order), dtype=np.int64)
    tiers[1:] = drops.cumsum()
    return order[np.lexsort((order, tiers, market.owners[order]))]
