"""The interface that every mechanism shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.errors import InputError, NotApplicableError, quoted
from bidlab.market import Market, Outcome
from bidlab.market.outcome import labelled
from bidlab.mechanisms.coins import WatchedCoins
from bidlab.mechanisms.guarantees import Capabilities, Guarantees
from bidlab.mechanisms.priors import Priors
from bidlab.seeds import Seed
from bidlab.specs import Pluggable

EXPECTATION_DRAWS = 2000
# What describes one way to clear, and so is not handed down to a class with another.
SHORTCUTS = ("expected", "menu", "bid_schedule", "replay", "clear_many", "_tied_bids", "guarantees")
# A mechanism that takes nothing from `rng` is run this many times more, to see that it repeats.
_REPEATS = 8


class _Steps(NamedTuple):
    thresholds: Floats
    allocation: Floats
    payments: Floats


class Menu(_Steps):
    """What one single-minded bidder can expect for each bid, with all other bids fixed.

    A bid above `thresholds[k]`, and below the next threshold, gets `allocation[k]` and pays
    `payments[k]`. A bid below all thresholds gets and pays nothing. A bid exactly on a threshold
    is a tie, which only the mechanism itself can settle.

    Under pay-as-bid and all-pay the payment also grows between thresholds: see `charging`.

    >>> Menu.at_price(2).at(5), Menu.at_price(2, "pay-as-bid").at(5)
    ((1.0, 2.0), (1.0, 5.0))
    """

    when_won = always = floor = 0.0

    @classmethod
    def at_price(cls, price: float, payment: str = "critical") -> "Menu":
        """The whole bundle for any bid above `price`; nothing if that is infinite."""
        prices = np.array([price] if price < np.inf else [], dtype=np.float64)
        when_won, always = float(payment == "pay-as-bid"), float(payment == "all-pay")
        fixed = 0 * prices if when_won or always else prices
        return cls(prices, np.ones(len(prices)), fixed).charging(when_won, always)

    def charging(self, when_won: float, always: float, floor: float = 0.0) -> "Menu":
        """These steps, with a charge on top for the part of the bid above `floor`.

        Its rate is `when_won` for each whole share won, and `always` in any case.
        """
        menu = Menu(*self)
        menu.when_won, menu.always, menu.floor = when_won, always, floor
        return menu

    def at(self, value: float) -> tuple[float, float]:
        """The expected allocation and payment for a bid of `value`."""
        step = int(self.thresholds.searchsorted(value, side="right")) - 1
        share = self.allocation.item(step) if step >= 0 else 0.0
        paid = self.payments.item(step) if step >= 0 else 0.0
        if rate := self.when_won * share + self.always:
            paid += max(value - self.floor, 0.0) * rate
        return share, paid

    def along(self, values: Floats) -> tuple[Floats, Floats]:
        """`at` for each of `values`."""
        steps = np.searchsorted(self.thresholds, values, side="right")
        shares = np.concatenate(((0.0,), self.allocation))[steps]
        payments = np.concatenate(((0.0,), self.payments))[steps]
        if self.when_won or self.always:
            rates = self.when_won * shares + self.always
            payments += np.maximum(values - self.floor, 0.0) * rates
        return shares, payments

    def ties(self, values: Floats, margin: float) -> Flags:
        """Which of `values` lie within the relative `margin` of a threshold."""
        above = np.searchsorted(self.thresholds, values * (1 + margin), side="right")
        tied: Flags = above != np.searchsorted(self.thresholds, values * (1 - margin))
        return tied


class Mechanism(Pluggable, ABC):
    """A rule from declared bids to an allocation and payments. Subclasses define `clear`.

    The other methods are optional shortcuts to what `clear` would give. A subclass that
    redefines `clear` does not inherit them, since they would describe its parent.

    Examples
    --------
    >>> import bidlab
    >>> class NoSale(bidlab.Mechanism):
    ...     def clear(self, market, rng=None):
    ...         return bidlab.Outcome(0 * market.values, 0 * market.values)
    >>> NoSale().expected(bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 2)])).revenue
    0.0
    """

    guarantees: Guarantees = Guarantees()
    capabilities: ClassVar[Capabilities]
    # True where reserves are first prices, so that they must not be taken off the bids.
    _starts_at_reserves: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        disinherit(cls, "clear", SHORTCUTS, Mechanism)

    @abstractmethod
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        """Run one auction. `rng` is anything that `numpy.random.default_rng` takes."""

    def use_priors(self, priors: Priors) -> None:
        """Learn a scenario's roles and distributions. Studies call it first, on a copy."""

    def expected(self, market: Market) -> Outcome:
        """The expectation of `clear` over the mechanism's coins.

        An estimate has the number of draws behind it in `details["draws"]`; without that key,
        the result is exact. This default clears once if `clear` takes nothing from `rng`, and
        otherwise averages draws from fixed seeds.
        """
        coins = WatchedCoins(0)
        first = self.clear(market, coins.source)
        if not coins.tossed and repeats(first, partial(self._clear_again, market)):
            return labelled(first, market)
        allocation, payments = np.zeros((2, len(market.values)))
        for seed in range(EXPECTATION_DRAWS):
            drawn = self.clear(market, seed)
            allocation += drawn.allocation
            payments += drawn.payments
        draws = EXPECTATION_DRAWS
        return labelled(Outcome(allocation / draws, payments / draws, {"draws": draws}), market)

    def menu(self, market: Market, bid: int) -> Menu | None:
        """The exact menu of the bidder whose only bid is at position `bid`; None if unknown."""
        return None

    def bid_schedule(self, market: Market, bid: int) -> Menu | None:
        """As `menu`, and known too where the payment grows with the bid between thresholds."""
        return self.menu(market, bid)

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """The allocation and payments of `bids` under `clear`, with a row for each seed."""
        allocation, payments = np.zeros((2, len(seeds), len(bids)))
        positions = list(bids)
        for row, seed in enumerate(seeds):
            outcome = self.clear(market, seed)
            allocation[row] = outcome.allocation[positions]
            payments[row] = outcome.payments[positions]
        return allocation, payments

    def clear_many(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        """The allocation and payments of `clear` for each row of `values`, in rows likewise.

        A seed gives every row the same coins, and a generator moves on from row to row.
        """
        allocation, payments = np.zeros((2, len(values), len(market.values)))
        for row, profile in enumerate(values):
            outcome = self.clear(market.with_values(profile), rng)
            allocation[row], payments[row] = outcome.allocation, outcome.payments
        return allocation, payments

    def _own_capabilities(self) -> Capabilities:
        declared = vars(type(self)).get("capabilities")
        # A user's class may have something else of this name.
        return declared if isinstance(declared, Capabilities) else Capabilities()

    def _has_own_shortcut(self, shortcut: str) -> bool:
        own = getattr(type(self), shortcut) is not getattr(Mechanism, shortcut)
        return own or (shortcut == "bid_schedule" and self._has_own_shortcut("menu"))

    def _tied_bids(self, market: Market, free: int | None = None) -> Flags | None:
        """The bids whose order may matter to the outcome, or to the menu of the bid `free`.

        An answer other than None also says that the bidders' names play no part.
        """
        return None

    def _clear_again(self, market: Market, rng: Seed) -> Outcome:
        """`clear` for `repeats`, which can do without the payments that are dear."""
        return self.clear(market, rng)


def repeats(first: Outcome, clear: Callable[[int], Outcome]) -> bool:
    """Whether other seeds give `first` again. If not, coins come from somewhere beside `rng`."""
    return all(agree(first, clear(seed)) for seed in range(1, _REPEATS + 1))


def agree(first: Outcome, second: Outcome) -> bool:
    """Whether the outcomes are equal. A payment of `second` is NaN if it was not asked for."""
    if not np.array_equal(first.allocation, second.allocation):
        return False
    return bool(((first.payments == second.payments) | np.isnan(second.payments)).all())


def disinherit(cls: type, method: str, names: Sequence[str], base: type) -> None:
    """Give `cls` the defaults of `base` for the `names` written before it got its `method`.

    The manual promises this of a direct call too, so it cannot be left to the runner.
    """
    lineage = [vars(parent) for parent in cls.__mro__]
    depth = next(depth for depth, members in enumerate(lineage) if method in members)
    for name in names:
        inherited = not any(name in members for members in lineage[: depth + 1])
        if inherited and getattr(cls, name) is not getattr(base, name):
            setattr(cls, name, getattr(base, name))


def offers(mechanism: Mechanism, shortcut: str) -> bool:
    """Whether the shortcut of this name, such as `menu`, does better than its default."""
    return mechanism._has_own_shortcut(shortcut)


def capabilities_of(mechanism: Mechanism) -> Capabilities:
    """What the class of `mechanism` declares, as far as it holds under the terms of sale."""
    return mechanism._own_capabilities()


def require_market(market: object) -> Market:
    """Studies take a file's name, and so users try that on a mechanism too."""
    if not isinstance(market, Market):
        cause = f"a mechanism takes a bidlab.Market, not {quoted(market)}"
        raise InputError(f"{cause}; bidlab.read_market reads one from a file or a table")
    return market


def require_single_minded(mechanism: Mechanism, market: Market) -> None:
    """Refuse a market in which some bidder has alternatives."""
    if not market.single_minded:
        bidder = market.bidders[int(np.argmax(np.bincount(market.owners) > 1))]
        raise NotApplicableError(
            f"{mechanism.spec} is defined only for single-minded bidders, and bidder "
            f"{quoted(bidder)} has {len(market.bids_of(bidder))} alternative bids; "
            "--split-bidders (Market.split_bidders) makes each bid its own bidder"
        )
