"""The mechanism of Mu'alem and Nisan (2002) for known single-minded bidders.

With one copy of each of m items, welfare is at least 1 / (2√(m/k)) of the optimum where k ≤ m. An
optimum has fewer than √(mk) bundles of over √(m/k) items, and the first allocation is as good as
the best k of them. In the second, each winner blocks at most √(m/k) of an optimum's small bundles,
none worth more than it. The size limit and the ranking by value are those that this bound needs.
"""

import math
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.errors import NotApplicableError
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.allocations.greedy import critical_score, serve
from bidlab.mechanisms.base import require_single_minded
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.mechanisms.packing import settled
from bidlab.seeds import Seed
from bidlab.solvers.deadline import Deadline
from bidlab.solvers.greedy import rank
from bidlab.solvers.integer_program import entry_price, solve_whole
from bidlab.solvers.packing import Packing
from bidlab.specs import whole_number

MOST_WINNER_SETS = 2 * 10**9


class _Prospect(NamedTuple):
    """One bid's place in one of the two allocations."""

    threshold: float  # the bid above which it is in
    others_with: float  # the others' welfare when it is in
    without: float  # the welfare when it is out


class MualemNisan(DeterministicRule):
    """The better of the best allocation with at most k winners and greedy over small bundles.

    Greedy ranks by value alone the bundles of at most √(items / k) items. Winners pay their
    critical values. The first allocation is kept when the two are equally good.
    """

    name = "mualem-nisan"
    capabilities = VERIFIED_WITHOUT_COINS
    guarantees = Guarantees(
        universal=("value",),
        bidders="single-minded",
        accepts_alternatives=False,
        monotone=True,
        individually_rational="always",
        welfare="1 / max(1, 2√(items / k)) of the optimum, with one copy of each item",
    )

    def __init__(self, k: int = 2, payment: str | None = None) -> None:
        super().__init__(payment)
        self.k = whole_number("k", k, at_least=1)

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        return self._better_of_two(market)[0]

    def winning_threshold(self, market: Market, bid: int) -> float:
        """A bid wins if it is in both allocations, or in one that beats the other without it."""
        packing = self._packing(market)
        if not packing.fits(bid):
            return np.inf
        others = market.values.copy()
        others[bid] = 0.0
        greedy = self._in_greedy(market, others, bid)
        # Where no k bids come near greedy, as is usual with many copies, it alone sets the price.
        lead = min(greedy.without - greedy.threshold, greedy.others_with + greedy.threshold)
        if lead >= min(self.k, len(others)) * others.max():
            return greedy.threshold
        few = _among_few(packing, others, bid)
        return min(
            max(few.threshold, greedy.threshold),
            max(few.threshold, greedy.without - few.others_with),
            max(greedy.threshold, few.without - greedy.others_with),
        )

    def _at_thresholds(self, market: Market) -> Outcome:
        allocation, chosen, tolerance = self._better_of_two(market)
        payments = np.zeros(len(allocation))
        for winner in np.flatnonzero(allocation).tolist():
            payments[winner] = self.winning_threshold(market, winner)
        payments = settled(payments, market.values * allocation, tolerance)
        return Outcome(allocation, payments, {"chosen": chosen})

    def _better_of_two(self, market: Market) -> tuple[Floats, str, float]:
        """The allocation, its name, and the margin within which totals are tied."""
        few, _, tolerance = solve_whole(self._packing(market), market.values)
        greedy = serve(market, self._small_bids(market))
        if math.fsum(market.values * (greedy - few)) > tolerance:
            return greedy, "greedy", tolerance
        return few, "enumeration", tolerance

    def _in_greedy(self, market: Market, others: Floats, bid: int) -> _Prospect:
        order = self._small_bids(market)
        without = math.fsum(others * serve(market, order[order != bid]))
        if bid not in order:
            return _Prospect(np.inf, 0.0, without)
        threshold, accepted = critical_score(market, others, order, bid)
        return _Prospect(threshold, math.fsum(others[accepted]), without)

    def _small_bids(self, market: Market) -> Ints:
        order = rank(market.values)
        return order[market.sizes[order] ** 2 <= len(market.items) // self.k]

    def _packing(self, market: Market) -> Packing:
        require_single_minded(self, market)
        bids, sets = len(market.values), 0
        for size in range(min(self.k, bids) + 1):
            sets += math.comb(bids, size)
            if sets > MOST_WINNER_SETS:
                raise NotApplicableError(
                    f"{self.spec}: k={self.k} is too costly for {bids:,} bids, which make over "
                    f"{MOST_WINNER_SETS:,} sets of winners; use k={size - 1} or less"
                )
        return market.structure.derived(_with_few_winners, min(self.k, bids))


def _among_few(packing: Packing, others: Floats, bid: int) -> _Prospect:
    threshold = entry_price(packing, others, bid, Deadline())
    without = math.fsum(others * solve_whole(packing, others, tie_rule=False).chosen)
    return _Prospect(threshold, without - threshold, without)


def _with_few_winners(structure: Structure, k: int) -> Packing:
    """The market's packing with one more row, which every bid uses and `k` can share."""
    rows = np.insert(structure.members, structure.starts[1:], len(structure.items))
    starts = structure.starts + np.arange(len(structure.starts))
    return Packing(starts, rows, np.append(structure.supply, k))
