"""Serving bids in an order, and the greedy mechanism of Lehmann, O'Callaghan and Shoham (2002)."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Flags, Floats, Ints
from bidlab.errors import InputError, quoted
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.batch import Batch, greedy_many
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed
from bidlab.solvers.greedy import first_fit, greedy_pass, rank
from bidlab.specs import number

# Wider than the margin within which `rank` takes scores for tied.
_NEAR_A_TIE = 1e-13
# Fewer profiles are cleared faster one by one.
_FEWEST_ROWS = 3


def serve(market: Market, order: ArrayLike | Iterable[int]) -> Floats:
    """Take the bids at the positions in `order`, and accept each one that still fits.

    A bidder wins at most once, and a bid that is left out of `order` loses. The result has a 1 for
    each winning bid and a 0 for each other, as `AllocationRule.allocate` must return it.

    >>> from bidlab import Bid
    >>> market = Market({"A": 2}, [Bid("x", ["A", "A"], 6), Bid("y", ["A"], 4), Bid("z", ["A"], 1)])
    >>> serve(market, np.argsort(-market.values / market.sizes))
    array([0., 1., 1.])
    """
    places = np.asarray(list(order) if isinstance(order, Iterator) else order)
    shape = market.structure
    if places.ndim == 1 and (places.dtype.kind in "iu" or not places.size):
        # A fresh array, since numba compiles anew for one that is read-only or strided.
        problem = shape.starts, shape.members, shape.supply, shape.owners
        won = first_fit(places.astype(np.int64, order="C"), *problem)
        if len(won) == len(shape.owners) and (len(won) or not places.size):
            return won
    raise InputError(
        f"serve takes positions of bids, whole numbers below {len(shape.owners):,} such as "
        f"numpy.argsort gives, and not {quoted(places.tolist())}"
    )


class Greedy(DeterministicRule):
    """Accept bids by falling value / size^exponent while they fit; winners pay critical values.

    A bidder with alternatives wins at most once, and may then gain by lying.
    """

    name = "greedy"
    capabilities = VERIFIED_WITHOUT_COINS
    guarantees = Guarantees(
        universal=("value", "set"),
        bidders="single-minded",
        monotone=True,
        individually_rational="always",
        welfare="1/√items of the optimum, with one copy of each item and exponent 0.5",
    )

    def __init__(self, exponent: float = 0.5, payment: str | None = None) -> None:
        super().__init__(payment)
        self.exponent = number("exponent", exponent, at_least=0, at_most=10)

    def allocate(self, market: Market, rng: Seed = None) -> Floats:
        return serve(market, rank(self._scores(market)[0]))

    def winning_threshold(self, market: Market, bid: int) -> float:
        scores, norms = self._scores(market)
        return critical_score(market, scores, rank(scores), bid)[0] * norms.item(bid)

    def _priced(self, market: Market) -> Outcome | None:
        return self._with_clarke(market) if self.payment == "clarke" else super()._priced(market)

    def _at_thresholds(self, market: Market) -> Outcome:
        scores, norms = self._scores(market)
        accepted, critical = _with_critical_bids(market, rank(scores))
        critical_values = np.where(critical >= 0, scores[critical] * norms, 0.0)
        # Dividing by a norm and multiplying by it again can add one unit in the last place.
        return Outcome(accepted, np.minimum(critical_values, market.values))

    def _with_clarke(self, market: Market) -> Outcome:
        order = rank(self._scores(market)[0])
        accepted, critical = _with_critical_bids(market, order)
        owners, payments = market.owners, np.zeros(len(order))
        # Without a winner that keeps nobody out, the others get just what they have.
        for winner in np.flatnonzero(critical >= 0).tolist():
            instead, _ = _with_critical_bids(market, order[owners[order] != owners[winner]])
            instead[winner] = True
            gained, lost = market.values[instead & ~accepted], market.values[accepted & ~instead]
            payments[winner] = math.fsum([*gained, *-lost])
        return Outcome(accepted, payments)

    def _batch(self, structure: Structure, values: Floats) -> Batch | None:
        if len(values) < _FEWEST_ROWS:
            return None
        return greedy_many(structure, values, self.exponent, self.payment)

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags:
        return near_another(self._scores(market)[0], free)

    def _scores(self, market: Market) -> tuple[Floats, Floats]:
        """The score of each bid, and the norm of its bundle."""
        norms = market.structure.derived(_norms, self.exponent)
        return market.values / norms, norms


class GreedyClarke(Greedy):
    """The greedy allocation with Clarke payments, which is not truthful.

    A winner pays what the others would get from greedy without it, less what they get with it.
    That can exceed its bid, or be negative.
    """

    name = "greedy-clarke"
    capabilities = VERIFIED_WITHOUT_COINS
    payment = "clarke"
    guarantees = Guarantees(monotone=True, welfare="as greedy")
    _takes_payment = False

    def __init__(self, exponent: float = 0.5) -> None:
        super().__init__(exponent)


def near_another(scores: Floats, ignored: int | None = None, margin: float = _NEAR_A_TIE) -> Flags:
    """Which scores may be tied with another, leaving out the one at position `ignored`."""
    order = scores.argsort()
    order = order[order != ignored]
    close = scores[order[:-1]] >= scores[order[1:]] * (1 - margin)
    near = np.zeros(len(scores), dtype=np.bool_)
    near[order[:-1][close]] = near[order[1:][close]] = True
    return near


def _with_critical_bids(market: Market, order: Ints) -> tuple[Flags, Ints]:
    """Which of the bids in `order` are accepted, and the critical bid of each (-1 for none)."""
    shape = market.structure
    return greedy_pass(order, shape.starts, shape.members, shape.supply, shape.owners)


def critical_score(market: Market, scores: Floats, order: Ints, bid: int) -> tuple[float, Flags]:
    """The score above which `bid` is accepted among those in `order`, and the winners then."""
    accepted, critical = _with_critical_bids(market, np.concatenate(([bid], order[order != bid])))
    if not accepted[bid]:
        return np.inf, accepted
    return (scores.item(critical[bid]) if critical[bid] >= 0 else 0.0), accepted


def _norms(structure: Structure, exponent: float) -> Floats:
    norms: Floats = np.arange(structure.sizes.max(initial=0) + 1.0) ** exponent
    return norms[structure.sizes]
