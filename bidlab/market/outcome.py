"""What a mechanism decides."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Floats
from bidlab.errors import InputError, quoted
from bidlab.formatting import counted, html_table, joined, money
from bidlab.market.market import Market

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Outcome:
    """Who wins and who pays.

    Parameters
    ----------
    allocation
        The share that each bid wins, from 0 to 1.
    payments
        What is charged for each bid.
    details
        Anything else that the mechanism has to tell.
    leftovers
        By bidder, the items that it gets beside any bundle that it wins, named once for each copy.
        What it pays for them stands with its winning bid, or else with its first.

    Examples
    --------
    >>> Outcome([1, 0], [2.5, 0]).revenue
    2.5
    """

    __slots__ = ("_market", "allocation", "details", "leftovers", "payments")
    # Set by `labelled`, and only for display.
    _market: Market

    def __init__(
        self,
        allocation: ArrayLike,
        payments: ArrayLike,
        details: Mapping[str, Any] | None = None,
        leftovers: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.allocation: Floats = np.array(allocation, dtype=np.float64)
        self.payments: Floats = np.array(payments, dtype=np.float64)
        self.details: dict[str, Any] = dict(details or {})
        self.leftovers = {name: tuple(own) for name, own in leftovers.items()} if leftovers else {}

    @property
    def revenue(self) -> float:
        """The sum of all payments."""
        return float(self.payments.sum())

    def welfare(self, market: Market) -> float:
        """The total value of the allocation, at the values declared in `market`."""
        return float((market.values * self.allocation).sum())

    def copies_sold(self, market: Market) -> Floats:
        """The copies of each item that the allocation hands out."""
        sold: Floats = market.structure.item_totals(self.allocation)
        if self.leftovers:
            items = [market.structure.item_index[n] for own in self.leftovers.values() for n in own]
            return sold + np.bincount(items, minlength=len(sold))
        return sold

    def ticks(self, market: Market) -> "pd.DataFrame":
        """For an ascending auction, each item's `price` and `demand` at each tick."""
        import pandas as pd

        if (history := self.details.get("history")) is None:
            raise InputError("this outcome has no ticks; only an ascending auction has them")
        prices, demand = np.asarray(history["prices"]), np.asarray(history["demand"])
        return pd.DataFrame(
            {
                "tick": np.arange(len(prices)).repeat(len(market.items)),
                "item": market.items * len(prices),
                "price": prices.ravel(),
                "demand": demand.ravel(),
                "excess_demand": (demand - market.supply).ravel(),
            }
        )

    def to_dict(self, market: Market) -> dict[str, Any]:
        """The outcome on `market` as plain JSON data, with the bids in their order."""
        rows = zip(market.bids, self.allocation.tolist(), self.payments.tolist(), strict=True)
        return {
            "welfare": self.welfare(market),
            "revenue": self.revenue,
            "bids": [
                {**bid.to_dict(), "allocation": share, "payment": payment}
                for bid, share, payment in rows
            ],
            "details": plain(self.details),
            **({"leftovers": plain(self.leftovers)} if self.leftovers else {}),
        }

    def to_frame(self, market: Market | None = None) -> "pd.DataFrame":
        """`market.to_frame()`, with each bid's `allocation` and `payment`.

        `market` may be left out, unless the outcome is a copy or was made by your own code.
        Where there are `leftovers`, a column has them beside the bidder's winning or first bid.

        >>> from bidlab import Bid, get_mechanism
        >>> market = Market({"A": 1}, [Bid("x", ["A"], 5), Bid("y", ["A"], 3)])
        >>> get_mechanism("vcg").clear(market).to_frame()
          bidder bundle  value  allocation  payment
        0      x   (A,)    5.0         1.0      3.0
        1      y   (A,)    3.0         0.0      0.0
        """
        market = getattr(self, "_market", None) if market is None else market
        if not isinstance(market, Market) or market.values.shape != self.allocation.shape:
            raise InputError(
                f"to_frame needs the market that was cleared, which has "
                f"{counted(self.allocation.size, 'bid')}; this is {quoted(market)}"
            )
        frame = market.to_frame().assign(allocation=self.allocation, payment=self.payments)
        if self.leftovers:
            by_bid = {
                max(market.bids_of(bidder), key=self.allocation.item): items
                for bidder, items in self.leftovers.items()
            }
            frame["leftovers"] = [by_bid.get(bid, ()) for bid in range(len(frame))]
        return frame

    def _repr_html_(self) -> str | None:
        """The bids that win or pay, for Jupyter. Arrays that do not match keep the plain form."""
        if self.allocation.ndim != 1 or self.allocation.shape != self.payments.shape:
            return None
        involved = np.flatnonzero((self.allocation != 0) | (self.payments != 0))
        market = getattr(self, "_market", None)
        title = f"Revenue {money(self.revenue)}, from {counted(len(self.payments), 'bid')}"
        note = "Bids not listed win and pay nothing."
        if market is not None and market.values.shape == self.allocation.shape:
            headings, bids = ["bidder", "bundle", "value"], (market._cells(bid) for bid in involved)
        else:
            headings, bids = ["bid"], ([str(bid)] for bid in involved)
            note += " to_frame(market) adds bidders and bundles."
        note += "".join(f" {name} also gets {joined(own)}." for name, own in self.leftovers.items())
        results = zip(bids, self.allocation[involved], self.payments[involved], strict=True)
        rows = ([*bid, money(share), money(payment)] for bid, share, payment in results)
        return html_table(title, [*headings, "allocation", "payment"], rows, len(involved), note)

    def __getstate__(self) -> Any:
        """A pickle or a copy leaves the market out, which may be far larger than the outcome."""
        attributes, slots = cast(Any, super().__getstate__())
        return attributes, {name: held for name, held in slots.items() if name != "_market"}

    def __repr__(self) -> str:
        return f"Outcome(allocation={self.allocation!r}, payments={self.payments!r})"


def labelled(outcome: T, market: Market) -> T:
    """`outcome`, which now shows the bidders and bundles of `market`. Anything else passes."""
    if isinstance(outcome, Outcome):
        outcome._market = market
    return outcome


def plain(data: Any) -> Any:
    """`data` in the types that JSON has. NaN and infinities, which it lacks, become None.

    >>> plain({"x": np.array([1.0, np.nan]), "n": np.int64(2)})
    {'x': [1.0, None], 'n': 2}
    """
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, set | frozenset):
        data = sorted(data, key=str)
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if isinstance(data, float):
        return data + 0.0 if np.isfinite(data) else None
    return data if data is None or isinstance(data, str | int) else str(data)
