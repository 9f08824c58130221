"""The whole allocation of greatest declared value, and the auctions that differ in its price.

Those are VCG (Vickrey, Clarke and Groves), pay-as-bid, and the core-selecting auction.
"""

from dataclasses import replace

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.batch import Batch, optimal_many
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees, linear_seconds
from bidlab.mechanisms.optimum import vickrey_outcome
from bidlab.mechanisms.packing import full_packing
from bidlab.mechanisms.payments.core import CORE_RULES, core_outcome
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed
from bidlab.solvers.deadline import Deadline
from bidlab.solvers.integer_program import entry_price, solve_whole
from bidlab.specs import number, one_of

# Of the largest value: far more than the margin within which totals are tied.
_NUDGE = 1e-9
# Beyond this many bidders, the work of an optimum and its payments grows with the square.
_EASY_BIDDERS = 200
_CORE_SECONDS_PER_BIDDER_CUBED, _CORE_SECONDS_PER_ALTERNATIVE = 6e-7, 5e-6


def _search_seconds(market: Market) -> float:
    return linear_seconds(market) * max(len(market.bidders) / _EASY_BIDDERS, 1)


def _core_seconds(market: Market) -> float:
    bidders = len(market.bidders)
    coalitions = _CORE_SECONDS_PER_BIDDER_CUBED * bidders**3
    coalitions += _CORE_SECONDS_PER_ALTERNATIVE * (len(market.values) - bidders)
    return _search_seconds(market) + coalitions


_SEARCHING = replace(VERIFIED_WITHOUT_COINS, seconds=_search_seconds)


class Optimal(DeterministicRule):
    """The whole allocation of greatest declared value, with the payment rule of your choice.

    `time_limit` is in seconds, for one clearing with all its payments.
    """

    name = "optimal"
    capabilities = _SEARCHING
    payment = "clarke"
    guarantees = Guarantees(
        universal=("value", "set"), monotone=True, individually_rational="always", welfare="optimal"
    )
    _threshold_payments = ("critical", "clarke")

    def __init__(self, time_limit: float | None = None, payment: str | None = None) -> None:
        super().__init__(payment)
        self.time_limit = None if time_limit is None else number("time_limit", time_limit, above=0)

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        packing = market.structure.derived(full_packing)
        return solve_whole(packing, market.values, deadline=Deadline(self.time_limit)).chosen

    def winning_threshold(self, market: Market, bid: int) -> float:
        packing = market.structure.derived(full_packing)
        if not packing.fits(bid):
            return np.inf
        return entry_price(packing, market.values, bid, Deadline(self.time_limit))

    def _at_thresholds(self, market: Market) -> Outcome:
        allocation, payments, _ = vickrey_outcome(market, Deadline(self.time_limit))
        return Outcome(allocation, payments)

    def _batch(self, structure: Structure, values: Floats) -> Batch | None:
        payment = "clarke" if self.payment == "critical" else self.payment
        return optimal_many(structure, values, payment)

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags:
        """A nudge against the winners and for the losers brings out any other optimum."""
        values, tied = market.values, np.zeros(len(market.values), dtype=np.bool_)
        if free is not None:
            return tied
        won, nudge = self.allocate(market), _NUDGE * values.max(initial=0.0) or 1.0
        packing, deadline = market.structure.derived(full_packing), Deadline(self.time_limit)
        while True:
            nudged = np.maximum(values + nudge * (1 - 2 * won) * ~tied, 0.0)
            changed = solve_whole(packing, nudged, deadline=deadline).chosen != won
            if not (changed & ~tied).any():
                return tied
            # A winner that offers nothing cannot be nudged down.
            tied |= changed | ((values < nudge) & (won > 0))


_NOT_TRUTHFUL = Guarantees(monotone=True, individually_rational="always", welfare="optimal")


class _OptimalPair(Optimal):
    _takes_payment = False

    def __init__(self, time_limit: float | None = None) -> None:
        super().__init__(time_limit)


class VCG(_OptimalPair):
    """The optimal whole allocation; each winner pays the value it takes from the others."""

    name = "vcg"
    capabilities = _SEARCHING
    payment = "clarke"


class PayAsBid(_OptimalPair):
    """The optimal whole allocation; winners pay their bids, so shading pays."""

    name = "pay-as-bid"
    capabilities = _SEARCHING
    payment = "pay-as-bid"
    guarantees = _NOT_TRUTHFUL


class Core(_OptimalPair):
    """The optimal allocation, at the lowest revenue that no coalition outbids.

    Among such payments, `rule` picks those nearest to VCG's, to the bids or to zero.
    """

    name = "core"
    capabilities = replace(_SEARCHING, seconds=_core_seconds)
    payment = "core"
    guarantees = _NOT_TRUTHFUL

    def __init__(self, time_limit: float | None = None, rule: str = "nearest-vcg") -> None:
        super().__init__(time_limit)
        self.rule = one_of("rule", rule, CORE_RULES)

    def _priced(self, market: Market) -> Outcome:
        return core_outcome(market, self.rule, Deadline(self.time_limit))

    def _batch(self, structure: Structure, values: Floats) -> Batch | None:
        return optimal_many(structure, values, "core", self.rule)


class FirstPrice(PayAsBid):
    """Another name for pay-as-bid."""

    name = "first-price"
    capabilities = _SEARCHING


class SecondPrice(VCG):
    """Another name for vcg."""

    name = "second-price"
    capabilities = _SEARCHING


class AllPay(_OptimalPair):
    """The optimal whole allocation; every bid is paid, won or lost."""

    name = "all-pay"
    capabilities = _SEARCHING
    payment = "all-pay"
    guarantees = Guarantees(monotone=True, welfare="optimal")
