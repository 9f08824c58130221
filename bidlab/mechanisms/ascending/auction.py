"""What all ascending auctions share: their keys, their first prices, and how they end."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import BidlabWarning, InputError, quoted, unknown
from bidlab.market import Market, Outcome
from bidlab.market.limits import LARGEST_VALUE
from bidlab.mechanisms.ascending.bidding import Answers, BiddingRoom
from bidlab.mechanisms.base import Mechanism, require_market
from bidlab.mechanisms.checks import usable
from bidlab.mechanisms.priors import Priors
from bidlab.mechanisms.terms.reserves import minds_reserves
from bidlab.seeds import Seed
from bidlab.specs import number, whole_number

# The first price where nothing public tells the scale of the values.
_BLIND_START = 0.1
# Under a prior, it is this part of a high value for one copy. A hundred ticks of 5% pass that.
_PART_OF_A_HIGH_VALUE, _HIGH, _VALUES_SAMPLED = 0.01, 0.99, 20_000


class AscendingAuction(Mechanism):
    """An auction in which prices rise tick by tick. Subclasses define `conduct`.

    `clear` runs it among straightforward bidders who have the market's values.

    Parameters
    ----------
    start
        The first price of a copy: one number, or a mapping by item. By default it is the
        scenario's `start`, or a hundredth of a high value under its prior, or else 0.1.
        An item's reserve takes its place if that is higher.
    increment
        The share by which a price rises.
    max_ticks
        After so many ticks the auction is stopped, and says so. It never has over 100,000.
    activity
        Whether the number of copies that a bidder demands may never grow.
    """

    start: float | Mapping[str, float] | None = None
    increment = 0.05
    max_ticks: int | None = None
    activity = False
    _starts_at_reserves = True
    _usual_start: float | Mapping[str, float] | None = None

    def __init__(
        self,
        start: float | Mapping[str, float] | None = None,
        increment: float = 0.05,
        max_ticks: int | None = None,
        activity: bool = False,
    ) -> None:
        if isinstance(start, Mapping):
            self.start = {item: _price(f"start for {quoted(item)}", p) for item, p in start.items()}
        else:
            self.start = None if start is None else _price("start", start)
        self.increment = number("increment", increment, above=0, at_most=1000)
        if max_ticks is not None:
            whole_number("max_ticks", max_ticks, at_least=1)
        if activity not in (True, False):
            raise InputError(f"activity must be true or false, not {quoted(activity)}")
        self.max_ticks, self.activity = max_ticks, bool(activity)

    @abstractmethod
    def conduct(self, market: Market, room: BiddingRoom, rng: Seed = None) -> Outcome:
        """Call out prices with `room.ask` while `room.is_open()`, and end with `room.outcome`."""

    @minds_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        return self.clear_among({}, require_market(market), rng)

    def clear_among(self, answers: Answers, market: Market, rng: Seed = None) -> Outcome:
        """`clear`, in which the bidders named in `answers` answer each tick for themselves."""
        room = BiddingRoom(market, answers, self.max_ticks, self.activity)
        outcome = usable(self, market, self.conduct(market, room, rng))
        history = room.history()
        outcome.details |= {"ticks": room.ticks, "stopped": room.stopped, "history": history}
        if room.stopped:
            message = (
                f"{self.spec} was stopped at least once while demand still exceeded supply, so its "
                "prices there are too low; raise its max_ticks, start or increment"
            )
            warnings.warn(message, BidlabWarning, stacklevel=1)
        return outcome

    def start_prices(self, market: Market) -> Floats:
        """The price of each item at the first tick."""
        given = self._usual_start if self.start is None else self.start
        if not isinstance(given, Mapping):
            return np.maximum(market.reserve, given or np.where(market.reserve, 0, _BLIND_START))
        for item in self.start if isinstance(self.start, Mapping) else ():
            if item not in market.items:
                raise InputError(f"start: {unknown('item', item, market.items)}")
        unnamed = min(given.values(), default=_BLIND_START)
        return np.maximum(market.reserve, [given.get(item, unnamed) for item in market.items])

    def use_priors(self, priors: Priors) -> None:
        self._usual_start, sizes = priors.start, priors.market.sizes
        if self.start is None and priors.start is None and priors.is_random and len(sizes):
            values = priors.draw(np.random.default_rng(0), 1 + _VALUES_SAMPLED // len(sizes))
            high = np.quantile(values / sizes, _HIGH)
            self._usual_start = float(f"{_PART_OF_A_HIGH_VALUE * high:.2g}")


def usual_seconds(fixed: float, market: Market) -> float:
    """About how long an auction takes whose ticks take `fixed` seconds on the smallest market."""
    return fixed + 2e-6 * len(market.values)


def _price(key: str, amount: object) -> float:
    return number(key, amount, above=0, at_most=LARGEST_VALUE)
