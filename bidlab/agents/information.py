"""What a strategy is told: a `Situation` before it bids, and `Feedback` after the auction.

These objects hold copies of names and numbers. None refers to a market, since a market's
structure caches solver state, and with it the values of all bidders.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

import numpy as np

from bidlab.market import Bid, Market
from bidlab.market.bid import Bundle
from bidlab.market.overlap import BIDDER, ITEM, overlap_graph
from bidlab.scenarios import utility

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class PublicFacts:
    """What every bidder knows: the supply, the reserves, and who is interested in which items."""

    supply: dict[str, int]
    reserve: dict[str, float]
    max_bundle: int
    has_counts: bool
    overlap: "nx.Graph"
    item_index: dict[str, int]
    # What is made known after each auction: nothing, prices or bids.
    publish: str
    _wanted: dict[str, Bundle] = field(default_factory=dict)

    @classmethod
    def of(cls, market: Market, publish: str) -> "PublicFacts":
        supply = dict(zip(market.items, market.supply.tolist(), strict=True))
        reserve = dict(zip(market.items, market.reserve.tolist(), strict=True))
        bundles = market.max_bundle, market.has_counts, overlap_graph(market)
        return cls(supply, reserve, *bundles, dict(market.structure.item_index), publish)

    def wanted_by_rivals(self, bidder: str) -> Bundle:
        """The items on sale, those that most of `bidder`'s rivals want first."""
        if bidder not in self._wanted:
            graph, me = self.overlap, (BIDDER, bidder)
            rivals = {rival for item in graph[me] for rival in graph[item]} - {me}
            wanted = Counter(item for rival in rivals for item in graph[rival])
            on_sale = (item for item, copies in self.supply.items() if copies)
            self._wanted[bidder] = tuple(sorted(on_sale, key=lambda item: -wanted[ITEM, item]))
        return self._wanted[bidder]


@dataclass(eq=False)
class Seat:
    """What one bidder keeps through a repetition. Only `public` changes, with who is present."""

    name: str
    role: str
    # Naming very many bundles takes long, and most strategies never look.
    name_bundles: Callable[[], tuple[Bundle, ...]]
    risk_aversion: float
    budget: float
    rounds: int
    public: PublicFacts
    seed: int

    @cached_property
    def bundles(self) -> tuple[Bundle, ...]:
        return self.name_bundles()

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


class Situation:
    """All that a bidder knows as a round opens: its own type and the public facts.

    Attributes
    ----------
    round
        The number of this round, from 0.
    value
        What `bundle` is worth to this bidder in this round.
    values
        The value of each of `bundles`.
    budget_left
        What it may still pay in this repetition; infinite without a budget.

    Examples
    --------
    >>> import bidlab
    >>> class Modest(bidlab.Strategy):
    ...     def bid(self, situation):
    ...         return situation.value / len(situation.bundle)
    >>> market = bidlab.Market({"A": 1, "B": 1}, [bidlab.Bid("x", ["A", "B"], 6)])
    >>> model = bidlab.AuctionModel(market, "pay-as-bid", strategies=[Modest])
    >>> model.step()
    >>> model.revenue
    3.0
    """

    __slots__ = ("_seat", "budget_left", "round", "value", "values")

    def __init__(self, seat: Seat, round: int, values: tuple[float, ...], left: float) -> None:
        self._seat = seat
        self.budget_left = left
        self.round = round
        self.values = values
        self.value = values[0] if len(values) == 1 else max(values)

    @property
    def name(self) -> str:
        """The bidder's name."""
        return self._seat.name

    @property
    def role(self) -> str:
        """The bidder's role in the scenario."""
        return self._seat.role

    @property
    def bundle(self) -> Bundle:
        """The items wanted, a name for each copy; with alternatives, the most valuable bundle."""
        return self._seat.bundles[self.values.index(self.value)]

    @property
    def bundles(self) -> tuple[Bundle, ...]:
        """Every bundle that the bidder wants, of which it can use one."""
        return self._seat.bundles

    @property
    def risk_aversion(self) -> float:
        """The bidder's r, where its utility is profit^(1 − r) with the sign of the profit."""
        return self._seat.risk_aversion

    @property
    def budget(self) -> float:
        """The most that it may pay over the whole repetition; infinite without a budget."""
        return self._seat.budget

    @property
    def rounds_left(self) -> int:
        """The rounds that remain, this one included; 1 in a model that is stepped past its last."""
        return max(self._seat.rounds - self.round, 1)

    @property
    def rng(self) -> np.random.Generator:
        """This seat's own random stream."""
        return self._seat.rng

    @property
    def supply(self) -> Mapping[str, int]:
        """The copies of each item."""
        return MappingProxyType(self._seat.public.supply)

    @property
    def reserve(self) -> Mapping[str, float]:
        """The least price of one copy of each item, whether the market or the mechanism sets it."""
        return MappingProxyType(self._seat.public.reserve)

    @property
    def has_counts(self) -> bool:
        """Whether some bidder wants several copies of an item."""
        return self._seat.public.has_counts

    @property
    def max_bundle(self) -> int:
        """The public bound K on bundle size."""
        return self._seat.public.max_bundle

    @property
    def overlap(self) -> "nx.Graph":
        """The frozen graph that joins each `("bidder", name)` to each `("item", name)` it wants."""
        return self._seat.public.overlap

    @property
    def wanted_by_rivals(self) -> Bundle:
        """The items on sale, those that most of this bidder's rivals want first."""
        return self._seat.public.wanted_by_rivals(self._seat.name)

    def __repr__(self) -> str:
        return f"<Situation: {self.name!r} wants {self.bundle} at {self.value:g}>"


@dataclass(frozen=True, slots=True)
class Sale:
    """`bidder` won `share` of `bundle` and paid `payment`. Leftovers are part of `bundle`."""

    bidder: str
    bundle: Bundle
    share: float
    payment: float


@dataclass(frozen=True, kw_only=True, init=False)
class Feedback:
    """A bidder's own result, and whatever the scenario publishes.

    Attributes
    ----------
    round
        The number of the round, from 0.
    won
        The share that the bidder's bids won, from 0 to 1.
    payment
        What it paid the seller.
    side_payment
        What it received from its ring; negative if it paid.
    profit
        The true value of what it won, less its payment, plus its side payment.
    sales
        Each winner's `bidder`, `bundle`, `share` and `payment`; None if nothing is published.
    bids
        All the declared bids; None unless the scenario publishes bids.
    leftovers
        The items that it got beside any bundle that it won, named once for each copy.
    prices
        Each item's price at the last tick; None unless the auction was ascending.

    Examples
    --------
    >>> Feedback(round=0, won=1.0, payment=2.0, profit=0.5).sales is None
    True
    """

    round: int
    won: float
    payment: float
    profit: float
    sales: tuple[Sale, ...] | None = None
    bids: tuple[Bid, ...] | None = None
    side_payment: float = 0.0
    risk_aversion: float = 0.0
    leftovers: Bundle = ()
    prices: dict[str, float] | None = None

    def __init__(
        self,
        *,
        round: int,
        won: float,
        payment: float,
        profit: float,
        sales: tuple[Sale, ...] | None = None,
        bids: tuple[Bid, ...] | None = None,
        side_payment: float = 0.0,
        risk_aversion: float = 0.0,
        leftovers: Bundle = (),
        prices: dict[str, float] | None = None,
    ) -> None:
        # A frozen dataclass's own constructor takes three times as long.
        vars(self).update(
            round=round,
            won=won,
            payment=payment,
            profit=profit,
            sales=sales,
            bids=bids,
            side_payment=side_payment,
            risk_aversion=risk_aversion,
            leftovers=leftovers,
            prices=prices,
        )

    @property
    def utility(self) -> float:
        """What the profit is worth to the bidder; without `risk_aversion`, the profit itself."""
        return utility(self.profit, self.risk_aversion) if self.risk_aversion else self.profit


class DeferredFeedback(Feedback):
    """Feedback in which some fields are worked out only if the strategy looks at them.

    It must be `completed` before the round moves on, if the strategy has kept it.
    """

    _find: Callable[[str], Any]

    @classmethod
    def of(cls, find: Callable[[str], Any], **known: Any) -> Self:
        """`find` gives each field that is not `known`, by its name."""
        feedback = object.__new__(cls)
        vars(feedback).update(known, _find=find)
        return feedback

    payment = cached_property(lambda self: self._find("payment"))
    profit = cached_property(lambda self: self._find("profit"))
    sales = cached_property(lambda self: self._find("sales"))

    def completed(self) -> Feedback:
        """This object as plain feedback, which leads to nobody's values."""
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        object.__setattr__(self, "__dict__", found)
        object.__setattr__(self, "__class__", Feedback)
        return self

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return self.completed().__reduce_ex__(protocol)
