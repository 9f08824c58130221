"""Reserve prices for any mechanism.

A bid below its bundle's reserve takes no part. The mechanism runs on what the other bids offer
above their reserves, and winners pay the reserve on top. A bidder's profit is then what it would
be in an auction without reserves at those lower values, so what was truthful stays so.

`FixedReserve` does that for the key `reserve`, and the decorator `above_reserves` for a market's
own reserves. Both use an adapter for each method of `Mechanism`, which it gets as `plain`.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.errors import BidlabWarning
from bidlab.market import Market, Outcome
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.market import assemble
from bidlab.market.outcome import labelled
from bidlab.market.structure import Structure
from bidlab.mechanisms.base import (
    Mechanism,
    Menu,
    capabilities_of,
    offers,
    require_market,
    require_single_minded,
)
from bidlab.mechanisms.checks import SHARE_TOLERANCE, usable
from bidlab.mechanisms.guarantees import Guarantees
from bidlab.mechanisms.selection import Selection, only
from bidlab.mechanisms.terms.variant import Clear, Variant, bare
from bidlab.seeds import Seed
from bidlab.specs import number

# A bid of 0.3 meets three reserves of 0.1, although their sum is a little more in binary.
_ROUNDING = 1e-12
# A sale this little below its reserve draws no warning.
_RESERVE_TOLERANCE = 1e-9
F = TypeVar("F", bound=Callable[..., Any])
_Rows = tuple[Floats, Floats]


class FixedReserve(Variant):
    """`inner` with one reserve for each copy of any item, in place of the market's."""

    reserve: float

    def __init__(self, inner: Mechanism, reserve: float) -> None:
        amount = number("reserve", reserve, at_least=0, at_most=LARGEST_VALUE)
        super().__init__(inner, "reserve", amount)
        if amount and inner.guarantees.welfare != Guarantees().welfare:
            welfare = f"{inner.guarantees.welfare}, counting what bids offer above their reserves"
            self.guarantees = replace(inner.guarantees, welfare=welfare)

    def around(self, clear: Clear, market: Market, rng: Seed) -> Outcome:
        return self._outcome(market, lambda above: clear(above, rng))

    def expected(self, market: Market) -> Outcome:
        return self._outcome(market, self.inner.expected)

    def menu(self, market: Market, bid: int) -> Menu | None:
        return _menu(self.inner.menu, self._reserved(market), bid)

    def bid_schedule(self, market: Market, bid: int) -> Menu | None:
        return _menu(self.inner.bid_schedule, self._reserved(market), bid)

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        if not offers(self.inner, "replay"):
            return super().replay(market, bids, seeds)
        return _replay(self.inner.replay, self._reserved(market), bids, seeds)

    def clear_many(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        if not offers(self.inner, "clear_many"):
            return super().clear_many(market, values, rng)
        _refuse_alternatives(self, market)
        blank = market.structure.derived(_blank_market, self.reserve)
        if keeps_reserves(self.inner):
            return self.inner.clear_many(blank, values, rng)
        return _clear_many(self.inner.clear_many, blank, values, rng)

    def _outcome(self, market: Market, plain: Callable[[Market], Outcome]) -> Outcome:
        reserved = self._reserved(market)
        if type(bare(self))._starts_at_reserves:
            return plain(reserved)
        if (idle := _unsold(self, reserved)) is not None:
            return idle
        return _outcome(lambda above: usable(self, above, plain(above)), reserved)

    def _reserved(self, market: Market) -> Market:
        _refuse_alternatives(self, market)
        blank = market.structure.derived(_blank_market, self.reserve)
        return blank.with_checked_values(market.values)


def _blank_market(structure: Structure, reserve: float) -> Market:
    return assemble(structure, np.zeros(len(structure.owners))).with_reserve(reserve)


class _Entrants(NamedTuple):
    """The bids that meet their reserves, and their market at what they offer above those."""

    selection: Selection
    market: Market


def _outcome(plain: Callable[..., Outcome], market: Market, *coins: Any, **named: Any) -> Outcome:
    selection, above = _entrants(market, market.values)
    whole = selection.outcome(plain(above, *coins, **named))
    whole.payments = added(market.values, market.bid_reserves, whole.allocation, whole.payments)
    return labelled(whole, market)


def _unsold(mechanism: Mechanism, market: Market) -> Outcome | None:
    """No sale, if the reserves would leave no bids to a rule that may not be written for that."""
    if capabilities_of(mechanism).self_checked or _meets(market.values, market.bid_reserves).any():
        return None
    return labelled(Outcome(*np.zeros((2, len(market.values)))), market)


def _menu(plain: Callable[[Market, int], Menu | None], market: Market, bid: int) -> Menu | None:
    found = plain(*_with_entrant(market, bid))
    return None if found is None else _raised(found, market.bid_reserves.item(bid))


def _replay(
    plain: Callable[..., _Rows], market: Market, bids: Sequence[int], seeds: Sequence[int]
) -> _Rows:
    selection, above = _entrants(market, market.values)
    asked = np.array(bids, dtype=np.int64)
    places = selection.places[asked]
    allocation, payments = np.zeros((2, len(seeds), len(asked)))
    if (entered := places >= 0).any():
        allocation[:, entered], payments[:, entered] = plain(above, places[entered].tolist(), seeds)
    values, reserves = market.values[asked], market.bid_reserves[asked]
    return allocation, added(values, reserves, allocation, payments)


def _clear_many(
    plain: Callable[..., _Rows], market: Market, values: Floats, rng: Seed = None
) -> _Rows:
    values, reserves = np.asarray(values, dtype=np.float64), market.bid_reserves
    allocation, payments = np.zeros((2, *values.shape))
    entered, excess = _meets(values, reserves), np.maximum(values - reserves, 0.0)
    for rows in _alike(entered) if values.size else ():
        selection = only(market.structure, entered[rows[0]])
        if len(selection.bids):
            offers = excess.take(rows, axis=0).take(selection.bids, axis=1)
            won, paid = plain(selection.market(excess[rows[0]]), offers, rng)
            allocation[rows], payments[rows] = selection.spread(won), selection.spread(paid)
    return allocation, added(values, reserves, allocation, payments)


def _tied(
    plain: Callable[..., Flags | None], market: Market, free: int | None = None
) -> Flags | None:
    selection, above = _entrants(market, _entering(market, free))
    found = plain(above, None if free is None else selection.places.item(free))
    return None if found is None else selection.spread(found.astype(np.float64)) > 0


_ADAPTERS: dict[str, Callable[..., Any]] = {
    "clear": _outcome,
    "clear_priced_by": _outcome,
    "expected": _outcome,
    "menu": _menu,
    "bid_schedule": _menu,
    "replay": _replay,
    "clear_many": _clear_many,
    "_tied_bids": _tied,
}


def above_reserves(method: F, name: str | None = None) -> F:
    """Decorate a method of `Mechanism` that knows nothing of reserves, to keep the market's."""
    adapter = _ADAPTERS[name or method.__name__]

    @wraps(method)
    def call(self: Mechanism, market: Market, *others: Any, **named: Any) -> Any:
        if not require_market(market).has_reserve:
            return labelled(method(self, market, *others, **named), market)
        _refuse_alternatives(self, market)
        if adapter is _outcome and (idle := _unsold(self, market)) is not None:
            return idle
        return adapter(partial(method, self), market, *others, **named)

    return cast(F, minds_reserves(call))


def minds_reserves(method: F) -> F:
    """Mark a method that applies the market's reserves itself."""
    vars(method)["keeps_reserves"] = True
    return method


def unmindful_methods(cls: type[Mechanism]) -> list[str]:
    """The methods of `cls` that would ignore a reserve. The defaults only call other methods."""
    methods = {name: getattr(cls, name) for name in _ADAPTERS if hasattr(Mechanism, name)}
    return [
        name
        for name, method in methods.items()
        if method is not getattr(Mechanism, name) and not hasattr(method, "keeps_reserves")
    ]


def keeps_reserves(mechanism: Mechanism) -> bool:
    """Whether bidlab applies reserves for `mechanism`. If not, that is up to its `clear`."""
    if isinstance(mechanism, Variant):
        return isinstance(mechanism, FixedReserve) or keeps_reserves(mechanism.inner)
    return hasattr(type(mechanism).clear, "keeps_reserves")


def warn_of_sales_below_reserve(
    mechanism: Mechanism, market: Market, values: Floats, allocation: Floats, payments: Floats
) -> bool:
    """Whether any were found, in one outcome or rows of them, of a `clear` left to mind them."""
    if not market.has_reserve or keeps_reserves(mechanism):
        return False
    least = market.bid_reserves * (1 - _RESERVE_TOLERANCE)
    unpaid = np.zeros((len(market.bidders), *payments.shape[:-1]))
    np.add.at(unpaid, market.owners, (least * allocation - payments).T)
    short = (unpaid[market.owners].T > 0) & (least > 0)
    if found := bool(((allocation > SHARE_TOLERANCE) & (short | (values < least))).any()):
        message = (
            f"mechanism {mechanism.spec!r} sold below the market's reserve. Its clear must mind "
            "market.bid_reserves; bidlab applies a reserve for it only where the spec has "
            "reserve=R, or where it is an AllocationRule"
        )
        warnings.warn(message, BidlabWarning, stacklevel=1)
    return found


def _refuse_alternatives(mechanism: Mechanism, market: Market) -> None:
    """Whether a market is refused must not depend on which of its bids meet their reserves."""
    if not mechanism.guarantees.accepts_alternatives:
        require_single_minded(mechanism, market)


def _meets(values: Floats, reserves: Floats) -> Flags:
    return values >= reserves * (1 - _ROUNDING)


def _entrants(market: Market, values: Floats) -> _Entrants:
    reserves = market.bid_reserves
    selection = only(market.structure, _meets(values, reserves))
    return _Entrants(selection, selection.market(np.maximum(values - reserves, 0.0)))


def _entering(market: Market, bid: int | None) -> Floats:
    """The values, with that of `bid` high enough to take part."""
    values = market.values.copy()
    if bid is not None:
        values[bid] = max(values[bid], market.bid_reserves[bid])
    return values


def _with_entrant(market: Market, bid: int) -> tuple[Market, int]:
    selection, above = _entrants(market, _entering(market, bid))
    return above, selection.places.item(bid)


def _raised(menu: Menu, reserve: float) -> Menu:
    thresholds, allocation, payments = (np.asarray(column, np.float64) for column in menu)
    raised = Menu(np.maximum(thresholds, 0) + reserve, allocation, payments + reserve * allocation)
    if isinstance(menu, Menu) and (menu.when_won or menu.always):
        return raised.charging(menu.when_won, menu.always, menu.floor + reserve)
    return raised


def offered(market: Market, values: Floats) -> Floats:
    """What each of `values` offers above its reserve, or −1 if it does not meet that."""
    reserves = market.bid_reserves
    return np.where(_meets(values, reserves), np.maximum(values - reserves, 0.0), -1.0)


def added(values: Floats, reserves: Floats, shares: Floats, payments: Floats) -> Floats:
    """The `payments` of an auction above the reserves, with the reserves on top."""
    # Taking a reserve off and adding it again must not move a payment of the whole bid.
    whole_bid = payments == np.maximum(values - reserves, 0.0) * shares
    return np.where(whole_bid, values * shares, payments + reserves * shares)


def _alike(entered: Flags) -> Sequence[Any]:
    """The numbers of the rows, in groups of equal rows."""
    if len(entered) == 1:
        return [[0]]
    packed = np.packbits(entered, axis=1)
    order = np.lexsort(packed.T)
    return np.split(order, np.flatnonzero(np.diff(packed[order], axis=0).any(axis=1)) + 1)
