"""The combinatorial clock auction.

At each tick every bidder demands one bundle, or none, and that is a bid at the tick's prices. The
prices of items in excess demand rise. Once no item is, bidders may add sealed *supplementary* bids.
The best allocation among all these bids wins, under one of the payment rules for sealed bids.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, quoted
from bidlab.market import Market, Outcome
from bidlab.market.alternatives import members_of
from bidlab.market.market import assemble
from bidlab.market.structure import structure_of
from bidlab.mechanisms.allocations.optimal import VCG, Core, PayAsBid
from bidlab.mechanisms.ascending.auction import AscendingAuction, usual_seconds
from bidlab.mechanisms.ascending.bidding import BiddingRoom
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.seeds import Seed
from bidlab.specs import one_of

_SEALED = {"pay-as-bid": PayAsBid(), "clarke": VCG(), "core": Core()}
_CAPABILITIES = replace(VERIFIED_WITHOUT_COINS, seconds=partial(usual_seconds, 2e-3))
# The highest bid so far, by the bidder's seat and the bytes of the copies that it asked for.
_Bids = dict[tuple[int, bytes], float]


class Clock(AscendingAuction):
    """Prices rise where demand exceeds supply; the best allocation of all ticks' bids wins.

    `supplementary` is `none`, or `raised`, which repeats the bundles demanded at their declared
    values, or a number N, which also adds each bidder's N most profitable bundles at the last
    prices. `payment` is `pay-as-bid`, `clarke` or `core`.
    """

    name = "clock"
    capabilities = _CAPABILITIES
    guarantees = Guarantees(individually_rational="always")

    def __init__(
        self,
        start: float | Mapping[str, float] | None = None,
        increment: float = 0.05,
        max_ticks: int | None = 100,
        supplementary: str | int | None = "none",
        payment: str = "pay-as-bid",
        activity: bool = False,
    ) -> None:
        super().__init__(start, increment, max_ticks, activity)
        counted = isinstance(supplementary, int | np.integer) and supplementary >= 0
        if isinstance(supplementary, bool) or not (
            counted or supplementary in (None, "none", "raised")
        ):
            raise InputError(
                f"supplementary must be none, raised or a whole number, not {quoted(supplementary)}"
            )
        self.supplementary = "none" if supplementary is None else supplementary
        self.payment = one_of("payment", payment, _SEALED)

    def conduct(self, market: Market, room: BiddingRoom, rng: Seed = None) -> Outcome:
        asked, demands = [], []
        prices = self.start_prices(market)
        while room.is_open():
            demand = room.ask(prices)
            asked.append(prices)
            demands.append(demand)
            in_excess = demand.sum(axis=0) > market.supply
            if not in_excess.any():
                break
            prices = np.where(in_excess, prices * (1 + self.increment), prices)

        bids = _clock_bids(np.array(demands), np.array(asked))
        if self.supplementary != "none":
            for seat, copies in bids:
                raised = room.declared_value(seat, np.frombuffer(copies, np.int64))
                bids[seat, copies] = max(bids[seat, copies], raised)
        if not isinstance(self.supplementary, str):
            for key, value in _most_profitable(market, asked[-1], self.supplementary).items():
                bids[key] = max(bids.get(key, 0.0), value)
        return room.outcome(*self._sealed_stage(market, bids))

    def _sealed_stage(self, market: Market, bids: _Bids) -> tuple[Ints, Floats]:
        """The copies that each bidder wins with `bids`, and its payment."""
        keys = sorted(bids, key=lambda key: key[0])
        seats = np.array([seat for seat, _ in keys], np.int64)
        table = np.frombuffer(b"".join(copies for _, copies in keys), np.int64)
        table = table.reshape(len(keys), len(market.items))
        members = np.tile(np.arange(len(market.items)), len(keys)).repeat(table.ravel())
        names, starts = [market.bidders[s] for s in seats], np.append(0, table.sum(axis=1).cumsum())
        structure = structure_of(market.items, market.supply, names, starts, members, None)
        reserve = market.reserve if market.has_reserve else None
        sealed = assemble(structure, np.array([bids[key] for key in keys], np.float64), reserve)
        outcome = _SEALED[self.payment].clear(sealed)
        copies = np.zeros((len(market.bidders), len(market.items)), np.int64)
        won = outcome.allocation > 0
        copies[seats[won]] = table[won]
        return copies, np.bincount(seats, outcome.payments, len(copies)).astype(np.float64)


class CombinatorialClock(Clock):
    """The clock as regulators run it: with raised supplementary bids, and core payments."""

    name = "cca"
    capabilities = _CAPABILITIES

    def __init__(
        self,
        start: float | Mapping[str, float] | None = None,
        increment: float = 0.05,
        max_ticks: int | None = 100,
        supplementary: str | int | None = "raised",
        payment: str = "core",
        activity: bool = False,
    ) -> None:
        super().__init__(start, increment, max_ticks, supplementary, payment, activity)


def _clock_bids(demands: Ints, prices: Floats) -> _Bids:
    """From tables by tick. Prices only rise, so a bundle's last bid is its highest."""
    last = demands.sum(axis=2) > 0
    last[:-1] &= (demands[:-1] != demands[1:]).any(axis=2)
    return {
        (seat, demands[tick, seat].tobytes()): float(demands[tick, seat] @ prices[tick])
        for tick, seat in np.argwhere(last).tolist()
    }


def _most_profitable(market: Market, prices: Floats, count: int) -> _Bids:
    """The `count` most profitable bids of each bidder at `prices`, at their declared values."""
    structure, found = market.structure, {}
    order = np.lexsort((structure.bundle_totals(prices) - market.values, market.owners))
    owners = market.owners[order]
    for bid in order[np.arange(len(order)) - owners.searchsorted(owners) < count][::-1].tolist():
        copies = np.bincount(members_of(structure, bid), minlength=len(prices)).astype(np.int64)
        found[market.owners.item(bid), copies.tobytes()] = market.values.item(bid)
    return dict(reversed(found.items()))
