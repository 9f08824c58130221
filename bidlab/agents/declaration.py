"""From whatever a strategy returns to one checked form."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bidlab.agents.information import Seat
from bidlab.arrays import Floats
from bidlab.errors import InputError, quoted
from bidlab.market import Bid
from bidlab.market.bid import Bundle
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.validation import BidError, unpack_bid

Answer: TypeAlias = float | Sequence[float] | Floats | Bid | Sequence[Bid] | None
# The declared bundles, or None for the true ones, and a value for each. It is a plain tuple
# because every bidder makes one in every round.
Declaration: TypeAlias = tuple[tuple[Bundle, ...] | None, tuple[float, ...]]
ABSENT: Declaration = (), ()
# What a bidder might have declared. An array holds amounts for its one true bundle.
Options: TypeAlias = Sequence[Declaration] | Floats
_MANY = 64


def declaration_of(answer: object, seat: Seat, values: tuple[float, ...]) -> Declaration:
    """What `answer` declares for a bidder whose true values are `values`."""
    if type(answer) is float and len(values) == 1 and 0 <= answer <= LARGEST_VALUE:
        return None, (answer,)
    if type(answer) is list and (declared := _plain_bids(answer, seat)):
        return declared
    if isinstance(answer, np.ndarray):
        answer = answer.tolist()
    if isinstance(answer, float | Real):
        return None, _in_proportion(_amount(answer), values)
    if answer is None or isinstance(answer, Bid):
        answer = [] if answer is None else [answer]
    if not isinstance(answer, list | tuple):
        raise InputError("a bid is a number, a bidlab.Bid, a list of either, or None")
    if all(isinstance(part, Bid) for part in answer):
        return _from_bids(answer, seat)
    if len(answer) != len(values):
        raise InputError(f"a list of numbers needs one per bundle, which is {len(values)}")
    return None, tuple(map(_amount, answer))


def lowered(declaration: Declaration, most: float) -> Declaration:
    """`declaration` with no value above `most`."""
    bundles, values = declaration
    if max(values, default=0.0) <= most:
        return declaration
    return bundles, tuple(np.minimum(values, most).tolist())


def _plain_bids(bids: list[Any], seat: Seat) -> Declaration | None:
    """A quick check for the lists that padding strategies return; None if it cannot tell."""
    bundles, values = [], []
    for bid in bids:
        if type(bid) is not Bid or bid.bidder != seat.name or type(bid.value) is not float:
            return None
        try:
            known = seat.public.item_index.keys() >= set(bid.bundle)
        except TypeError:
            return None
        if not (known and bid.bundle and 0 <= bid.value <= LARGEST_VALUE):
            return None
        bundles.append(bid.bundle)
        values.append(bid.value)
    return None if (named := tuple(bundles)) == seat.bundles else named, tuple(values)


def _amount(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise InputError(f"{quoted(value)} is not a number")
    # NumPy would cast the bound to a narrow float's own type, and overflow.
    amount: Any = value.item() if isinstance(value, np.generic) else value
    if not 0 <= amount <= LARGEST_VALUE:
        raise InputError(f"a bid must lie from 0 to {LARGEST_VALUE:.0e}")
    return float(amount)


def _in_proportion(amount: float, values: tuple[float, ...]) -> tuple[float, ...]:
    best = max(values)
    if amount == best:
        return values
    if len(values) > _MANY:
        true = np.array(values)
        return tuple(np.where(true == best, amount, amount * (true / (best or 1))).tolist())
    return tuple(amount if value == best else amount * (value / best) for value in values)


def _from_bids(bids: Sequence[Bid], seat: Seat) -> Declaration:
    try:
        rows = [unpack_bid(at, bid, seat.public.item_index) for at, bid in enumerate(bids)]
    except BidError as error:
        raise InputError(error.cause) from None
    if any(bidder != seat.name for bidder, _, _ in rows):
        raise InputError("a bid must carry the bidder's own name, situation.name")
    bundles = tuple(bid.bundle for bid in bids)
    return None if bundles == seat.bundles else bundles, tuple(value for _, _, value in rows)
