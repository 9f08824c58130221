"""Random ties for any mechanism: it runs on the market with the bidders in a random order.

A bidder's place comes from the seed and its name, and not from any bid. So on each seed the
auction is one with a fixed order, and as truthful as that.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.market import Market, Outcome
from bidlab.market.outcome import labelled
from bidlab.market.structure import Structure
from bidlab.mechanisms.allocations.deterministic import DeterministicRule
from bidlab.mechanisms.base import EXPECTATION_DRAWS, Mechanism, Menu, capabilities_of, offers
from bidlab.mechanisms.checks import usable
from bidlab.mechanisms.coins import WORD, mixed
from bidlab.mechanisms.guarantees import Capabilities
from bidlab.mechanisms.selection import Selection, by_bidder
from bidlab.mechanisms.terms.variant import Clear, Variant
from bidlab.seeds import Seed, name_key

_Order = tuple[int, ...]
_WHOLE_NUMBERS = (int, np.integer)
# Up to this many bidders, Python's integers are faster than arrays.
_FEW = 12
# One call of `clear_many` uses every order of up to five bidders, or this many of more.
_MOST_ORDERS = 120


class RandomTies(Variant):
    """`inner` with the bidders shuffled, so that each is as likely as any other to win a tie."""

    def __init__(self, inner: Mechanism) -> None:
        super().__init__(inner, "ties", "random")
        compiled = inner if type(inner).clear_many is DeterministicRule.clear_many else None
        vars(self).update(_trusted=capabilities_of(inner).self_checked, _compiled=compiled)

    def around(self, clear: Clear, market: Market, rng: Seed) -> Outcome:
        order, coins = _drawn_order(market.structure, rng)
        selection, shuffled = _shuffled(market, order)
        return labelled(self._unshuffled(selection, shuffled, clear(shuffled, coins)), market)

    def expected(self, market: Market) -> Outcome:
        """Exact where the bidders who may be tied have few orders, and otherwise an estimate."""
        kinds = _kinds(market, self.inner._tied_bids(market))
        if not _has_few_orders(kinds):
            return super().expected(market)
        outcomes: list[Outcome] = []
        for order in _orders(len(market.bidders), kinds):
            selection, shuffled = _shuffled(market, order)
            outcomes.append(self._unshuffled(selection, shuffled, self.inner.expected(shuffled)))
            if "draws" in outcomes[-1].details:
                return super().expected(market)
        mean = np.mean([(each.allocation, each.payments) for each in outcomes], axis=0)
        for kind in (kind for kind in kinds if len(kind) > 1):
            bids = [market.structure.bids_by_bidder[bidder] for bidder in kind]
            mean[:, bids] = mean[:, bids].mean(axis=1, keepdims=True)
        details = None if kinds[1:] else outcomes[0].details
        return labelled(Outcome(mean[0], mean[1], details), market)

    def menu(self, market: Market, bid: int) -> Menu | None:
        return self.inner.menu(market, bid) if self._order_is_idle(market, bid) else None

    def bid_schedule(self, market: Market, bid: int) -> Menu | None:
        return self.inner.bid_schedule(market, bid) if self._order_is_idle(market, bid) else None

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        allocation, payments = np.zeros((2, len(seeds), len(bids)))
        groups: dict[_Order, list[int]] = defaultdict(list)
        for row, seed in enumerate(seeds):
            groups[_drawn_order(market.structure, seed)[0]].append(row)
        for order, rows in groups.items():
            selection, shuffled = _shuffled(market, order)
            places, coins = selection.places[list(bids)].tolist(), [seeds[row] for row in rows]
            allocation[rows], payments[rows] = self.inner.replay(shuffled, places, coins)
        return allocation, payments

    def clear_many(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        batch = self._compiled.settled_batch(market, values) if self._compiled else None
        if batch is None:
            many = self._in_drawn_orders if offers(self.inner, "clear_many") else super().clear_many
            return many(market, values, rng)
        allocation, payments, _, tied = batch
        if not len(tied):
            return allocation, payments
        if isinstance(rng, _WHOLE_NUMBERS):
            order, coins = _drawn_order(market.structure, rng)
            if by_bidder(market.structure, order).is_whole:
                return allocation, payments
            return self._clear_in_order(market, values, order, coins)
        allocation[tied], payments[tied] = self._in_drawn_orders(market, values[tied], rng)
        return allocation, payments

    def _own_capabilities(self) -> Capabilities:
        return replace(capabilities_of(self.inner), deterministic=False)

    def _in_drawn_orders(self, market: Market, values: Floats, rng: Seed) -> tuple[Floats, Floats]:
        if isinstance(rng, _WHOLE_NUMBERS):
            return self._clear_in_order(market, values, *_drawn_order(market.structure, rng))
        source, bidders = np.random.default_rng(rng), len(market.bidders)
        if bidders <= 5:
            orders = list(permutations(range(bidders)))
        else:
            # With each order comes its reverse, so that a tie of two is exactly even.
            orders = [tuple(source.permutation(bidders).tolist()) for _ in range(_MOST_ORDERS // 2)]
            orders += [order[::-1] for order in orders]
        values, drawn = np.asarray(values), source.integers(len(orders), size=len(values))
        allocation, payments = np.zeros((2, *values.shape))
        for number in np.unique(drawn).tolist():
            rows = np.flatnonzero(drawn == number)
            cleared = self._clear_in_order(market, values[rows], orders[number], source)
            allocation[rows], payments[rows] = cleared
        return allocation, payments

    def _clear_in_order(
        self, market: Market, values: Floats, order: _Order, coins: Seed
    ) -> tuple[Floats, Floats]:
        selection, shuffled = _shuffled(market, order)
        if shuffled is market:
            return self.inner.clear_many(market, values, coins)
        offered = np.asarray(values).take(selection.bids, axis=1)
        allocation, payments = self.inner.clear_many(shuffled, offered, coins)
        return selection.spread(allocation), selection.spread(payments)

    def _unshuffled(self, selection: Selection, shuffled: Market, outcome: Outcome) -> Outcome:
        if self._trusted and selection.is_whole:
            return outcome
        return selection.outcome(outcome if self._trusted else usable(self, shuffled, outcome))

    def _order_is_idle(self, market: Market, bid: int) -> bool:
        tied = self.inner._tied_bids(market, bid)
        return tied is not None and not tied.any()


def _shuffled(market: Market, order: _Order) -> tuple[Selection, Market]:
    selection = by_bidder(market.structure, order)
    if selection.is_whole:
        return selection, market
    return selection, selection.market(
        market.values, market.reserve if market.has_reserve else None
    )


def _drawn_order(structure: Structure, rng: Seed) -> tuple[_Order, Seed]:
    """The order of the bidders, and the coins that are left for the mechanism."""
    # Making a generator would cost more than a small auction.
    if isinstance(rng, _WHOLE_NUMBERS) and 0 <= rng <= WORD:
        key = mixed(int(rng))
    else:
        rng = np.random.default_rng(rng)
        key = int(rng.bit_generator.random_raw())
    names = structure.derived(_name_keys)
    if len(names) > _FEW:
        return tuple(mixed(names ^ np.uint64(key)).argsort(kind="stable").tolist()), rng
    ranks = [mixed(name ^ key) for name in names]
    return tuple(sorted(range(len(ranks)), key=ranks.__getitem__)), rng


def _name_keys(structure: Structure) -> Any:
    keys = [name_key(name) for name in structure.bidders]
    return np.array(keys, dtype=np.uint64) if len(keys) > _FEW else keys


def _kinds(market: Market, tied: Flags | None) -> list[list[int]]:
    """The bidders whose order may matter, with those who can stand in for each other together."""
    if tied is None:
        return [[bidder] for bidder in range(len(market.bidders))]
    kinds = defaultdict(list)
    for bidder in np.unique(market.owners[tied]).tolist():
        own = market.structure.bids_by_bidder[bidder]
        offered = tuple((*sorted(market.bundles[bid]), market.values.item(bid)) for bid in own)
        kinds[offered].append(bidder)
    return list(kinds.values())


def _has_few_orders(kinds: list[list[int]]) -> bool:
    """Whether trying every order costs no more than an estimate."""
    orders, placed = 1, 0
    for kind in kinds:
        placed += len(kind)
        orders *= math.comb(placed, len(kind))
        if orders > EXPECTATION_DRAWS:
            return False
    return True


def _orders(bidders: int, kinds: list[list[int]]) -> Iterator[_Order]:
    """Every way to share out the places of the bidders in `kinds` among those kinds."""
    order = list(range(bidders))

    def fill(number: int, free: list[int]) -> Iterator[_Order]:
        if number == len(kinds):
            yield tuple(order)
            return
        for places in combinations(free, len(kinds[number])):
            for place, bidder in zip(places, kinds[number], strict=True):
                order[place] = bidder
            yield from fill(number + 1, sorted(set(free).difference(places)))

    return fill(0, sorted(bidder for kind in kinds for bidder in kind))
