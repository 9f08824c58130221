"""A deterministic rule for unknown sets, after Briest, Krysta and Vöcking.

Its guarantee, for m items, a least supply B and no counts. A copy of an item with c copies, s of
them sold, costs μ^(s/c) / c, where μ = m·e^√B. Let D be the cost of the whole supply, at first m,
and P the value accepted so far. Until an item is sold out every waiting bid fits, so the best value
per price, α, has α·D ≥ OPT − P. Accepting v adds at most β·v/α to D, with β = B·(μ^(1/B) − 1). So
ln D rises by at most β·v / (OPT − P), and in all by at most β·ln(OPT / (OPT − P)). When an item is
sold out, D ≥ μ. Hence P ≥ (1 − exp(−√B / β))·OPT. If none ever is, every bid wins.
"""

import math

import numpy as np

from bidlab.arrays import Floats
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.seeds import Seed
from bidlab.solvers.primal_dual import Problem, rising_pass

# More copies than this would take prices out of the range of a float.
_MOST_COPIES_COUNTED = 10_000
_NOBODY = np.zeros(0, dtype=np.int64)


class PrimalDual(DeterministicRule):
    """Accept the best value per price that fits, as prices rise with sales; pay critical values.

    The prices start from the supply alone, so a higher value or a smaller bundle can only bring
    a bid's turn forward. That makes the rule truthful against set lies too. A bidder with
    alternatives wins at most once, and may then gain by lying.
    """

    name = "primal-dual"
    capabilities = VERIFIED_WITHOUT_COINS
    guarantees = Guarantees(
        universal=("value", "set"),
        bidders="single-minded",
        monotone=True,
        individually_rational="always",
        welfare="1 − exp(−1 / (√B·(r − 1))) of the optimum, where r = items^(1/B)·e^(1/√B) and B "
        "is the least supply, up to 10,000; for single-minded bidders, and bundles without counts",
    )

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        return rising_pass(market.structure.derived(_problem), market.values, _NOBODY, False)[0]

    def winning_threshold(self, market: Market, bid: int) -> float:
        problem = market.structure.derived(_problem)
        return rising_pass(problem, market.values, np.array([bid]), False)[1].item(bid)

    def _at_thresholds(self, market: Market) -> Outcome:
        problem = market.structure.derived(_problem)
        won, critical = rising_pass(problem, market.values, _NOBODY, True)
        return Outcome(won, np.minimum(critical, market.values))


def growth(items: int, copies: int) -> float:
    """The logarithm of the factor by which an item's price rises until it is sold out."""
    return math.log(items) + math.sqrt(min(copies, _MOST_COPIES_COUNTED))


def _problem(structure: Structure) -> Problem:
    stocked = structure.supply[structure.supply > 0].tolist()
    rate = growth(len(stocked) or 1, min(stocked, default=1))
    return Problem(*structure.counted, structure.supply, structure.owners, rate)
