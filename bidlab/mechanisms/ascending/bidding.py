"""One tick of an ascending auction: the auctioneer calls out prices, and each bidder answers.

A *straightforward* bidder answers with its most profitable bundle, if that has a profit. Any other
gets a `Tick`, which holds nothing of its rivals but their total demand.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, NotApplicableError, PluginError, SolverError, quoted
from bidlab.market import Market, Outcome
from bidlab.market.alternatives import covered_bids, members_of, positions
from bidlab.market.bid import Bundle
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.structure import Structure
from bidlab.solvers.pricing import best_columns

MOST_TICKS = 100_000
_MOST_CELLS = 10**7
_ANY_SIZE = np.iinfo(np.int64).max

# The names of items, once for each copy; or one name; or the copies by name; or None for nothing.
Demand: TypeAlias = Collection[str] | Mapping[str, int] | None
# For the bidders of these names, what answers in place of straightforward bidding.
Answers: TypeAlias = Mapping[str, Callable[["Tick"], Demand]]


@dataclass(frozen=True)
class Tick:
    """What one bidder sees at one step of the prices. The mappings are by the items' names.

    Attributes
    ----------
    number
        From 0.
    prices
        What a copy costs now.
    held, held_prices
        The copies on which this bidder has a standing bid, and its mean bid for one of them. It
        must pay those unless it is outbid. A clock has no standing bids.
    excess_demand
        By how many copies the last tick's demand exceeded the supply; empty at first.
    eligibility
        The most copies that it may demand under an activity rule; None without one.
    """

    number: int
    prices: dict[str, float]
    held: dict[str, int]
    held_prices: dict[str, float]
    excess_demand: dict[str, int]
    eligibility: int | None
    _supply: dict[str, int]
    # The bidder's declared bids: a row of copies for each, the sum of that row, and its value.
    _bundles: Floats = field(repr=False)
    _sizes: Ints = field(repr=False)
    _values: Floats = field(repr=False)

    def best(self, prices: Mapping[str, float] | None = None, most: int | None = None) -> Bundle:
        """The bidder's most profitable bundle at the values that it declared; empty if none.

        What it holds counts at its standing bids, and the rest at `prices`, by default the tick's.
        `most` limits the copies in all.
        """
        asked = self.prices | dict(prices or {})
        profits = self._values - self._bundles @ [asked[item] for item in self._supply]
        for column, item in enumerate(self._supply if self.held else ()):
            if item in self.held:
                held = np.minimum(self._bundles[:, column], self.held[item])
                profits += held * (asked[item] - self.held_prices[item])
        for limit in (most, self.eligibility):
            if limit is not None:
                profits[self._sizes > limit] = 0.0
        if profits[bid := profits.argmax()] <= 0:
            return ()
        return _named(self._supply, self._bundles[bid].astype(np.int64))

    def cost(self, demand: Demand) -> float:
        """What the bidder would owe if it got `demand`, and kept all that it holds."""
        new = Counter(self.copies(demand)) - Counter(self.held)
        owed = sum(count * self.held_prices[item] for item, count in self.held.items())
        return owed + sum(count * self.prices[item] for item, count in new.items())

    def copies(self, demand: Any) -> dict[str, int]:
        """The copies of each item that `demand` asks for, or an `InputError` if it is illegal."""
        if demand is None or isinstance(demand, str):
            demand = [] if demand is None else [demand]
        if isinstance(demand, np.ndarray):
            demand = demand.tolist()
        if not isinstance(demand, Collection) or not all(isinstance(n, str) for n in demand):
            raise InputError(f"it demanded {quoted(demand)}, which is no list of the items' names")
        wanted = demand if isinstance(demand, Mapping) else Counter(demand)
        for name, count in wanted.items():
            if (supply := self._supply.get(name)) is None:
                raise InputError(f"it demanded the item {quoted(name)}, which is not on sale")
            if not (isinstance(count, int | np.integer) and 0 <= count <= supply):
                asked = f"{quoted(count)} copies of {quoted(name)}"
                raise InputError(f"it demanded {asked}, and the supply is {supply:,}")
        if self.eligibility is not None and (total := sum(wanted.values())) > self.eligibility:
            allowed = f"the activity rule allows it {self.eligibility:,}"
            raise InputError(f"it demanded {total:,} copies, and {allowed}")
        return {name: int(count) for name, count in wanted.items()}


class BiddingRoom:
    """The bidders of one auction, as its format sees them.

    Tables have a row for each of `market.bidders`, and a column for each of `market.items`.

    Attributes
    ----------
    ticks
        The number of times that they have been asked.
    stopped
        Whether `is_open` has ended the auction.
    """

    def __init__(
        self, market: Market, answers: Answers, max_ticks: int | None, activity: bool
    ) -> None:
        shape = len(market.bidders), len(market.items)
        if shape[0] * shape[1] > _MOST_CELLS:
            raise NotApplicableError(
                f"an ascending auction takes at most {_MOST_CELLS:,} pairs of a bidder and an "
                f"item, and this market has {shape[0]:,} bidders and {shape[1]:,} items"
            )
        self._market, self._activity = market, activity
        self._max_ticks = min(max_ticks or MOST_TICKS, MOST_TICKS)
        seats = market.structure.bidder_index
        self._answers = {seats[name]: ask for name, ask in answers.items() if name in seats}
        # Nobody asks for more copies than exist.
        self._values = market.values * market.structure.derived(_fitting)
        self._eligibility = np.full(shape[0], _ANY_SIZE)
        self._nothing, self._free = np.zeros(shape, np.int64), np.zeros(shape)
        self._memory = self._values.copy(), np.zeros(shape), np.full(shape[0], -1)
        self._prices: list[Floats] = []
        self._demand: list[Ints] = []
        self.ticks, self.stopped = 0, False

    def is_open(self) -> bool:
        """Whether there may be another tick. Ask only if the rules call for one."""
        priceless = self.ticks % 16 == 1 and self._prices[-1].max(initial=0.0) > LARGEST_VALUE
        self.stopped = self.ticks >= self._max_ticks or bool(priceless)
        return not self.stopped

    def ask(
        self, prices: ArrayLike, held: Ints | None = None, held_prices: Floats | None = None
    ) -> Ints:
        """One tick: the table of the copies that bidders demand at `prices` for a copy.

        `held` is the table of their standing bids, and `held_prices` their mean amounts.
        """
        if self.ticks >= self._max_ticks:
            raise SolverError(f"the auction went on after {self.ticks:,} ticks; loop on is_open()")
        market, structure = self._market, self._market.structure
        asked = np.array(prices, dtype=np.float64)
        held = self._nothing if held is None else np.array(held, np.int64)
        paid = self._free if held_prices is None else np.array(held_prices, np.float64)
        if asked.shape != market.supply.shape or not held.shape == paid.shape == self._free.shape:
            raise ValueError("ask takes a price for each item, and tables of bidders by items")
        demand = np.empty_like(self._nothing)
        bids = *structure.counted, structure.owners, structure.sizes, self._values
        best_columns(*bids, asked, held, paid, self._eligibility, *self._memory, demand)
        for seat, answer in self._answers.items():
            tick = self._tick(seat, asked, held[seat], paid[seat])
            demand[seat] = self._copies(answer(tick), seat, tick)
        if self._activity:
            # Copies that a bidder is stuck with keep it active, but earn it no more.
            active = np.maximum(demand, held).sum(axis=1)
            self._eligibility = np.minimum(self._eligibility, active)
        self._prices.append(asked)
        self._demand.append(np.maximum(demand, held).sum(axis=0))
        self.ticks += 1
        return demand

    def declared_value(self, seat: int, copies: Ints) -> float:
        """What `copies` of each item are worth to a bidder: its highest bid that they cover."""
        bid = self._covered(seat, copies)
        return 0.0 if bid is None else self._market.values.item(bid)

    def outcome(self, copies: ArrayLike, payments: ArrayLike) -> Outcome:
        """The outcome in which each bidder gets its row of `copies`, and pays its `payments`.

        It wins the highest of its bids that those cover. The other copies are its leftovers.
        """
        market, structure = self._market, self._market.structure
        table, amounts = np.array(copies, np.int64), np.asarray(payments, np.float64)
        shares, charged = np.zeros((2, len(market.values)))
        leftovers = {}
        for seat in np.flatnonzero(table.any(axis=1) | (amounts != 0)).tolist():
            own = positions(structure)[seat]
            if (bid := self._covered(seat, table[seat])) is not None:
                shares[bid] = 1.0
                table[seat] -= np.bincount(members_of(structure, bid), minlength=len(market.items))
            charged[own[0] if bid is None else bid] = amounts[seat]
            if table[seat].any():
                leftovers[market.bidders[seat]] = _named(market.items, table[seat])
        return Outcome(shares, charged, leftovers=leftovers)

    def history(self) -> dict[str, Any]:
        """The prices and the total demand, each with a row for a tick and a column for an item."""
        shape = self.ticks, len(self._market.items)
        return {
            "prices": np.reshape(self._prices, shape),
            "demand": np.reshape(self._demand, shape),
        }

    def _covered(self, seat: int, copies: Ints) -> int | None:
        structure, values = self._market.structure, self._market.values
        if not len(own := covered_bids(structure, seat, copies)):
            return None
        # Of equal bids, the largest leaves the least over.
        best = own[values[own] == values[own].max()]
        return int(best[structure.sizes[best].argmax()])

    def _tick(self, seat: int, prices: Floats, held: Ints, held_prices: Floats) -> Tick:
        market, items, standing = self._market, self._market.items, np.flatnonzero(held).tolist()
        own = positions(market.structure)[seat]
        excess = (self._demand[-1] - market.supply).tolist() if self.ticks else ()
        most = self._eligibility.item(seat)
        return Tick(
            self.ticks,
            dict(zip(items, prices.tolist(), strict=True)),
            {items[item]: held.item(item) for item in standing},
            {items[item]: held_prices.item(item) for item in standing},
            dict(zip(items, excess, strict=False)),
            None if most == _ANY_SIZE else most,
            market.structure.by_item(market.supply),
            market.structure.derived(_own_counts, seat),
            market.structure.sizes[own],
            self._values[own],
        )

    def _copies(self, answer: Demand, seat: int, tick: Tick) -> list[int]:
        try:
            wanted = tick.copies(answer)
        except InputError as error:
            bidder = quoted(self._market.bidders[seat])
            raise PluginError(f"bidder {bidder} at tick {tick.number}: {error}") from None
        return [wanted.get(item, 0) for item in self._market.items]


def _named(items: Iterable[str], copies: Ints) -> Bundle:
    return tuple(name for name, n in zip(items, copies.tolist(), strict=True) for _ in range(n))


def _own_counts(structure: Structure, seat: int) -> Floats:
    counts = structure.counts[positions(structure)[seat]].astype(np.float64)
    counts.setflags(write=False)
    return counts


def _fitting(structure: Structure) -> Floats:
    starts, members, counts = structure.counted
    return np.minimum.reduceat(1.0 * (counts <= structure.supply[members]), starts[:-1])
