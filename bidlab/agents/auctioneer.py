"""Clearing the bidders' declarations, and scoring the outcome against their true types.

A *seat* is a bidder's position in the true market: a `Bidder`'s `place`, and not its `Seat`.
The auctioneer turns one declaration for each seat into a declared market, hands that to the
mechanism's runner, and reads the outcome back by seat. It can also tell a seat what other bids
would have earned.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bidlab.agents.declaration import Declaration, Options
from bidlab.agents.information import Sale
from bidlab.agents.profit import gains_and_payments, holdings, true_value
from bidlab.arrays import Floats, Ints
from bidlab.market import Bid, Market, Outcome
from bidlab.market.alternatives import members_of
from bidlab.market.bid import Bundle
from bidlab.market.outcome import labelled
from bidlab.mechanisms.ascending.bidding import Answers
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import utility
from bidlab.seeds import Seed

# The seats that do not declare their true bundles, and what they declare.
Changes: TypeAlias = tuple[tuple[int, tuple[Bundle, ...]], ...]

_LAYOUTS_KEPT = _LONGEST_ROW_SORTED = 64
_NEAR_A_THRESHOLD = 1e-9
_ROUNDING = 1e-11


class Auctioneer:
    """Runs auctions among the same bidders: all true markets must share their bundles and reserves.

    It keeps recent sets of declared bundles, so that what a mechanism has worked out about them is
    used again.
    """

    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self._layouts: dict[Changes, BidLayout] = {}

    def clear(
        self,
        truth: Market,
        declarations: Sequence[Declaration],
        coins: int,
        defer: bool = False,
        answers: Answers | None = None,
    ) -> "Clearing":
        """The auction among `declarations`, with the mechanism's coins drawn from `coins`.

        With `defer`, a payment that costs further runs of the rule waits until it is asked for.
        In an ascending auction, the bidders in `answers` answer the ticks for themselves.
        """
        kind = DeferredClearing if defer and self.runner.reruns_for_payments else Clearing
        return kind(self, truth, declarations, coins, answers)

    def what_if(
        self,
        truth: Market,
        declarations: Sequence[Declaration],
        coins: int,
        seat: int,
        options: Options,
        risk_aversion: float = 0.0,
        answers: Answers | None = None,
    ) -> Floats:
        """The utility to `seat` of each of `options`, while the other declarations stay the same.

        It is the expectation where the mechanism has a menu, and otherwise that on `coins`. A menu
        holds mean payments, which say nothing of a risk-averse bidder's mean utility.
        """
        profits, changed = np.empty(len(options)), list(declarations)
        for bundles, places, bids in _by_bundles(options):
            changed[seat] = bundles, tuple(bids[0].tolist())
            layout = self.layout(truth, changed)
            question = _WhatIf(self.runner, truth, layout, layout.values(changed), coins, seat)
            if self.runner.is_ascending:
                profits[places] = question.replayed(bids, answers)
            else:
                profits[places] = question.profits(bids, expected=not risk_aversion)
        return utility(profits, risk_aversion) if risk_aversion else profits

    def layout(self, truth: Market, declarations: Sequence[Declaration]) -> "BidLayout":
        """The bundles that `declarations` ask for."""
        changes = tuple([(k, own) for k, (own, _) in enumerate(declarations) if own is not None])
        layout = self._layouts.pop(changes, None) or BidLayout(truth, changes)
        self._layouts[changes] = layout
        if len(self._layouts) > _LAYOUTS_KEPT:
            del self._layouts[next(iter(self._layouts))]
        return layout


class Clearing:
    """One auction.

    Attributes
    ----------
    values, allocation, payments
        For each declared bid, its amount, the share that it won and its price.
    won, gains, paid
        For each seat, the share that it won, the true value of that, and its price.
    leftovers
        By bidder, the items that it got beside any bundle.
    prices
        Each item's price at the last tick, if the auction was ascending.
    """

    is_priced = True
    leftovers: Mapping[str, Bundle] = MappingProxyType({})
    prices: dict[str, float] | None = None

    def __init__(
        self,
        auctioneer: Auctioneer,
        truth: Market,
        declarations: Sequence[Declaration],
        coins: int,
        answers: Answers | None,
    ) -> None:
        self.auctioneer, self.truth, self.answers = auctioneer, truth, answers
        self.declarations, self.coins = declarations, coins
        self.layout = layout = auctioneer.layout(truth, declarations)
        self.values = layout.values(declarations)
        self._run(auctioneer.runner)
        self.won = layout.by_seat(self.allocation)
        self.gains = layout.gains(truth, self.allocation, self.leftovers)

    def _run(self, runner: Runner) -> None:
        if runner.is_quick(self.layout.market):
            shares, payments = runner.outcomes(self.layout.market, self.values[None], self.coins)
            self.allocation, self.payments = shares[0], payments[0]
        else:
            self.outcome = outcome = runner.outcome(self.declared, self.coins, self.answers)
            self.allocation, self.payments = outcome.allocation, outcome.payments
            self.leftovers = outcome.leftovers
            if runner.is_ascending and outcome.details.get("ticks"):
                last = outcome.details["history"]["prices"][-1].tolist()
                self.prices = dict(zip(self.truth.items, last, strict=True))
        self.paid = self.layout.by_seat(self.payments)

    def limit_payments(self, most: Floats) -> bool:
        """Let no seat pay more than its `most`, and say whether one was charged clearly more."""
        if not (over := self.paid > most).any():
            return False
        charged, self.paid = self.paid, np.minimum(self.paid, most)
        part = np.divide(most, charged, out=np.ones(len(most)), where=over)
        self.payments = self.payments * part[self.layout.seats]
        if (outcome := vars(self).get("outcome")) is not None:
            limited = Outcome(self.allocation, self.payments, outcome.details, self.leftovers)
            self.outcome = labelled(limited, self.declared)
        return bool((charged - most > _NEAR_A_THRESHOLD * self.values.max()).any())

    def paid_by(self, seat: int) -> float:
        """`paid[seat]`."""
        return self.paid.item(seat)

    def what_if(self, seat: int, options: Options, risk_aversion: float) -> Floats:
        """The utility that `seat` would have had in this auction from each of `options`."""
        auction = self.truth, self.declarations, self.coins
        return self.auctioneer.what_if(*auction, seat, options, risk_aversion, self.answers)

    # The rest is made on demand, since a long run needs none of it.

    @cached_property
    def declared(self) -> Market:
        return self.layout.market.with_checked_values(self.values)

    @cached_property
    def outcome(self) -> Outcome:
        # A batch of outcomes has no details.
        details = self.auctioneer.runner.outcome(self.declared, self.coins).details
        return labelled(Outcome(self.allocation, self.payments, details), self.declared)

    @cached_property
    def bids(self) -> tuple[Bid, ...]:
        name = self.layout.name
        return tuple([Bid(*name(k), value) for k, value in enumerate(self.values.tolist())])

    @cached_property
    def sales(self) -> tuple[Sale, ...]:
        name, share, paid = self.layout.name, self.allocation.item, self.payments.item
        sales = [Sale(*name(k), share(k), paid(k)) for k in self.allocation.nonzero()[0].tolist()]
        for bidder, items in self.leftovers.items():
            # One payment covers the bundle and the leftovers, so they are one sale.
            won = [item for sale in sales if sale.bidder == bidder for item in sale.bundle]
            total = self.paid.item(self.truth.structure.bidder_index[bidder])
            sales = [sale for sale in sales if sale.bidder != bidder]
            sales.append(Sale(bidder, (*won, *items), 1.0, total))
        return tuple(sales)


class DeferredClearing(Clearing):
    """An auction under a rule that `reruns_for_payments`. Each payment is found when asked for."""

    is_priced = False

    def _run(self, runner: Runner) -> None:
        self.allocation = runner.winners(self.declared, self.coins)
        # Under these rules only winners pay.
        self._known = np.where(self.layout.by_seat(self.allocation) > 0, np.nan, 0.0)

    def paid_by(self, seat: int) -> float:
        if np.isnan(self._known[seat]):
            names = [self.truth.bidders[seat]]
            own = self.auctioneer.runner.outcome_for(self.declared, names, self.coins)
            self._known[seat] = self.layout.by_seat(own.payments)[seat]
        return float(self._known[seat])

    def estimated(self, noise: Seed, seats: Sequence[int] | None = None) -> Floats:
        """What `seats`, or all, pay: exactly where that is known, and else right on average."""
        asked = np.arange(len(self._known)) if seats is None else np.array(seats)
        paid, unknown = self._known[asked], np.isnan(self._known[asked])
        if unknown.any():
            everyone = seats is None and unknown.sum() == np.count_nonzero(self.won)
            names = None if everyone else [self.truth.bidders[k] for k in asked[unknown].tolist()]
            found = self.auctioneer.runner.estimate(self.declared, self.coins, noise, names)
            paid[unknown] = self.layout.by_seat(found.payments)[asked[unknown]]
        return paid

    @cached_property
    def outcome(self) -> Outcome:
        outcome = self.auctioneer.runner.outcome(self.declared, self.coins)
        self._known = self.layout.by_seat(outcome.payments)
        return outcome

    @cached_property
    def payments(self) -> Floats:
        return self.outcome.payments

    @cached_property
    def paid(self) -> Floats:  # type: ignore[override]
        return self.layout.by_seat(self.payments)


class BidLayout:
    """A `market` with the declared bundles, which many rounds share, and the seat behind each bid.

    With `covers_truth`, each seat has one bid, and winning it gives the seat all that it wants.
    """

    def __init__(self, truth: Market, changes: Changes) -> None:
        self.market, self.covers_truth = truth, truth.single_minded
        self.seats: Ints = truth.owners
        self._seat_count = len(truth.bidders)
        self._names: dict[int, tuple[str, Bundle]] = {}
        if changes:
            names, seat_of = truth.bidders, truth.structure.bidder_index
            bids = [Bid(names[seat], bundle, 0.0) for seat, own in changes for bundle in own]
            self.market = market = truth.replace_bids([names[seat] for seat, _ in changes], bids)
            self.seats = np.array([seat_of[n] for n in market.bidders], np.int64)[market.owners]
            self.covers_truth = self.covers_truth and all(
                len(own) == 1 and Counter(truth.bundles[seat]) <= Counter(market.bundles[seat])
                for seat, own in changes
            )
        in_seat_order = (np.diff(self.seats) >= 0).all()
        self._order = None if in_seat_order else self.seats.argsort(kind="stable").argsort()

    def values(self, declarations: Sequence[Declaration]) -> Floats:
        """The declared value of each bid."""
        listed: list[float] = []
        for _, own in declarations:
            listed += own
        values = np.array(listed, np.float64)
        return values if self._order is None else values[self._order]

    def by_seat(self, amounts: Floats) -> Floats:
        """The sum of `amounts` over each seat's bids."""
        if self.covers_truth:
            return amounts
        return np.bincount(self.seats, amounts, self._seat_count).astype(np.float64)

    def gains(self, truth: Market, allocation: Floats, leftovers: Mapping[str, Bundle]) -> Floats:
        """The true value to each seat of what it gets."""
        if self.covers_truth and not leftovers:
            return truth.values * allocation
        outcome = Outcome(allocation, 0 * allocation, leftovers=leftovers)
        return gains_and_payments(truth, self.market, outcome)[0]

    def worth(self, truth: Market, seat: int, shares: Sequence[float]) -> float:
        """The true value to `seat` of winning `shares` of its declared bids."""
        if self.covers_truth:
            return truth.values.item(seat) * shares[0]
        own, structure = self.bids_of[seat], self.market.structure
        won = [
            (members_of(structure, k).tolist(), s) for k, s in zip(own, shares, strict=True) if s
        ]
        return true_value(truth, seat, holdings(won))

    @cached_property
    def bids_of(self) -> list[list[int]]:
        """The positions of each seat's bids."""
        positions: list[list[int]] = [[] for _ in range(self._seat_count)]
        for bid, seat in enumerate(self.seats.tolist()):
            positions[seat].append(bid)
        return positions

    def name(self, bid: int) -> tuple[str, Bundle]:
        """The bidder and the items of a bid."""
        if bid not in self._names:
            market = self.market
            items = [market.items[item] for item in members_of(market.structure, bid).tolist()]
            self._names[bid] = market.bidders[market.owners[bid]], tuple(items)
        return self._names[bid]


class _WhatIf(NamedTuple):
    """The declared `values` in `layout`, of which those of `seat` are to vary."""

    runner: Runner
    truth: Market
    layout: BidLayout
    values: Floats
    coins: int
    seat: int

    def profits(self, bids: Floats, expected: bool) -> Floats:
        """The seat's profit for each row of `bids`; if `expected`, by its menu if it has one."""
        if not bids.shape[1]:
            return np.zeros(len(bids))
        if self.runner.is_quick(self.layout.market):
            return self._cleared(bids)
        bids, places = _distinct(bids)
        profits = self._by_menu(bids[:, 0]) if expected else np.full(len(bids), np.nan)
        if (unknown := np.isnan(profits)).any():
            profits[unknown] = self._cleared(bids[unknown])
        return profits[places]

    def replayed(self, bids: Floats, answers: Answers | None) -> Floats:
        """`profits` in an ascending auction, which is run again tick by tick."""
        if not bids.shape[1]:
            return np.zeros(len(bids))
        runner, truth, layout, values, coins, seat = self
        bids, places = _distinct(bids)
        profits, own = np.empty(len(bids)), layout.seats == seat
        for row, amounts in enumerate(bids):
            declared = values.copy()
            declared[own] = amounts
            outcome = runner.outcome(layout.market.with_checked_values(declared), coins, answers)
            gains = layout.gains(truth, outcome.allocation, outcome.leftovers)
            profits[row] = gains[seat] - outcome.payments[own].sum()
        return profits[places]

    def _by_menu(self, amounts: Floats) -> Floats:
        """NaN without a menu, and for ties, which only the mechanism can settle."""
        runner, truth, layout, values, _, seat = self
        own, menu = layout.bids_of[seat], None
        single = len(own) == len(truth.structure.bids_by_bidder[seat]) == 1
        if single and runner.offers("bid_schedule"):
            menu = runner.bid_schedule(layout.market.with_checked_values(values), own[0])
        if menu is None:
            return np.full(len(amounts), np.nan)
        shares, payments = menu.along(amounts)
        tied = menu.ties(amounts, _NEAR_A_THRESHOLD) | np.isin(amounts, menu.thresholds)
        return np.where(tied, np.nan, layout.worth(truth, seat, [1.0]) * shares - payments)

    def _cleared(self, bids: Floats) -> Floats:
        _, truth, layout, values, _, seat = self
        rows = values[None].repeat(len(bids), axis=0)
        if layout.covers_truth:
            rows[:, seat] = bids[:, 0]
            allocation, payments = self._outcomes(rows)
            return truth.values.item(seat) * allocation[:, seat] - _levelled(payments[:, seat])
        own = layout.bids_of[seat]
        rows[:, own] = bids
        allocation, payments = self._outcomes(rows)
        won = list(map(tuple, allocation[:, own].tolist()))
        worths = {shares: layout.worth(truth, seat, shares) for shares in set(won)}
        gains: Floats = np.array([worths[shares] for shares in won])
        return gains - _levelled(payments[:, own].sum(axis=1))

    def _outcomes(self, rows: Floats) -> tuple[Floats, Floats]:
        """The allocation and at least the seat's own payments, for rows in rising order."""
        runner, truth, layout, _, coins, seat = self
        if not runner.reruns_for_payments:
            return runner.outcomes(layout.market, rows, coins)
        markets = [layout.market.with_checked_values(row) for row in rows]
        own, payer = layout.bids_of[seat], [truth.bidders[seat]]
        allocation = np.array([runner.winners(market, coins) for market in markets])
        payments, winning = np.zeros_like(rows), np.flatnonzero(allocation[:, own].any(axis=1))

        def price(among: Ints) -> None:
            for row in among.tolist():
                payments[row] = runner.outcome_for(markets[row], payer, coins).payments

        ends, between = np.unique([*winning[:1], *winning[-1:]]).astype(np.int64), winning[1:-1]
        price(ends)
        # A whole bundle's critical payment never falls as the bid rises, so equal ends settle it.
        whole = len(own) == 1 and (allocation[winning][:, own] == 1).all()
        if whole and runner.payment_rule == "critical" and len(between):
            low, high = payments[ends, own[0]]
            if abs(high - low) <= _NEAR_A_THRESHOLD * high:
                payments[winning] = low
                return allocation, payments
        price(between)
        return allocation, payments


def _by_bundles(options: Options) -> list[tuple[tuple[Bundle, ...] | None, Any, Floats]]:
    """Each set of bundles among `options`, the places where it stands, and its rows of values."""
    if isinstance(options, np.ndarray):
        return [(None, ..., options[:, None])]
    places: dict[tuple[Bundle, ...] | None, list[int]] = {}
    for place, (bundles, _) in enumerate(options):
        places.setdefault(bundles, []).append(place)
    return [(own, at, np.array([options[k][1] for k in at])) for own, at in places.items()]


def _distinct(rows: Floats) -> tuple[Floats, Ints]:
    """The different `rows` in rising order, and the place of each row among them."""
    if rows.shape[1] > _LONGEST_ROW_SORTED:
        return rows, np.arange(len(rows))
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return distinct, places.ravel()


def _levelled(payments: Floats) -> Floats:
    """`payments` with one number for the top price, which rounding would blur.

    Under a threshold price all winning bids earn the same, and a learner must see them as equal.
    """
    top = payments.item(payments.argmax())
    return np.where(payments > top * (1 - _ROUNDING), top, payments)
