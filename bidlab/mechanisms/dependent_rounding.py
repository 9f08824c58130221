"""Fractional VCG made whole by a lottery that never oversells and drops nobody."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bidlab.arrays import Flags, Floats, Ints, Keys
from bidlab.errors import BidlabWarning, SolverError
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms import coins
from bidlab.mechanisms.base import Mechanism, Menu
from bidlab.mechanisms.fvcg import clarke_menu, clarke_payments, order_matters
from bidlab.mechanisms.guarantees import VERIFIED, Guarantees
from bidlab.mechanisms.holding_back import (
    POOR_SHARE,
    barred_details,
    nothing_on_offer,
    wanted_items,
)
from bidlab.mechanisms.packing import packing_on, with_owner_rows
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed, name_key
from bidlab.solvers.dependent_rounding import round_together
from bidlab.solvers.linear_program import solve_fractional
from bidlab.solvers.packing import Groups, Packing


class DependentRounding(Mechanism):
    """Hold back K − 1 copies of each item, solve the LP, and round the bids together.

    Each bid wins with probability exactly its share, so the expected outcome is that of `fvcg` on
    the reduced supply. The rounding is Nguyen and Vohra's, and the payments Lavi and Swamy's. A
    bid for more than the market's public bound of K copies never wins.
    """

    name = "dependent-rounding"
    capabilities = VERIFIED
    guarantees = Guarantees(
        in_expectation=("value", "set"),
        monotone=True,
        individually_rational="always",
        welfare="min((supply − K + 1) / supply) of the optimum, in expectation",
    )

    @above_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        fractional = self._fractional(market)
        won = _rounded(market.structure, fractional.allocation, coins.auction_key(rng))[0]
        return Outcome(won, won * _prices(market, fractional), fractional.details)

    @above_reserves
    def expected(self, market: Market) -> Outcome:
        return self._fractional(market)

    @above_reserves
    def menu(self, market: Market, bid: int) -> Menu:
        return clarke_menu(_checked_plan(market).packing, market.values, bid)

    @above_reserves
    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        fractional, asked = self._fractional(market), np.array(bids, dtype=np.int64)
        won = _rounded(market.structure, fractional.allocation, coins.auction_keys(seeds), asked)
        return won, won * _prices(market, fractional)[asked]

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags | None:
        return order_matters(market.structure.derived(_plan).packing, market.values, free)

    def _fractional(self, market: Market) -> Outcome:
        plan = _checked_plan(market)
        optimum = solve_fractional(plan.packing, market.values)
        details: dict[str, Any] = {
            "reduced_supply": market.structure.by_item(plan.reduced_supply),
            "lp_solution": optimum.shares,
            "guarantee": {"welfare_share": plan.welfare_share},
            **barred_details(market.structure, plan.barred),
        }
        return Outcome(optimum.shares, clarke_payments(market, optimum), details)


class _Plan(NamedTuple):
    """All that does not depend on the values."""

    reduced_supply: Ints
    barred: Flags
    packing: Packing
    welfare_share: float
    warning: str | None


def _checked_plan(market: Market) -> _Plan:
    plan = market.structure.derived(_plan)
    if plan.warning:
        warnings.warn(plan.warning, BidlabWarning, stacklevel=1)
    return plan


def _plan(structure: Structure) -> _Plan:
    spare, wanted = structure.max_bundle - 1, wanted_items(structure)
    reduced, barred = np.maximum(structure.supply - spare, 0), structure.sizes > spare + 1
    share = float((reduced[wanted] / structure.supply[wanted]).min(initial=1.0))
    warning = None
    if share < POOR_SHARE:
        lost = [structure.items[item] for item in wanted[reduced[wanted] == 0].tolist()]
        poor = f"guarantees only {share:.1%} of the optimal welfare here"
        warning = (
            f"dependent rounding {nothing_on_offer(lost) if lost else poor}; with bundles of up to "
            f"K={spare + 1} it holds back {spare:,} of each item's copies, and with {2 * spare:,} "
            f"copies of each item it would guarantee {POOR_SHARE:.0%}"
        )
    packing = packing_on(structure, reduced, barred)
    return _Plan(reduced, barred, packing, 0.0 if barred.any() else share, warning)


def _prices(market: Market, fractional: Outcome) -> Floats:
    """What each bid pays if it wins: the same part of its value as it pays in expectation."""
    shares = fractional.allocation
    return np.minimum(fractional.payments / np.where(shares > 0, shares, 1.0), market.values)


def _rounded(
    structure: Structure, shares: Floats, auctions: Keys, asked: Ints | None = None
) -> Floats:
    """Which of the `asked` bids (by default, all) win, with a row for each auction's key."""
    asked = np.arange(len(shares)) if asked is None else asked
    won, doubtful = np.tile(shares[asked], (len(auctions), 1)), (shares > 0) & (shares < 1)
    if (drawn := doubtful[asked]).any():
        bids, rows = doubtful.nonzero()[0], structure.derived(_rows)
        watched, problem = rows.watched(shares, bids)
        keys = auctions[:, None] ^ np.concatenate((rows.bid_keys[bids], rows.keys[watched]))
        sound, chosen = round_together(*problem, coins.uniforms(keys, coins.Purpose.CUTOFF))
        if not sound:
            raise SolverError("the shares could not be rounded; please report this with the market")
        won[:, drawn] = chosen[:, bids.searchsorted(asked[drawn])]
    return won


# The counts, shares, slacks and excesses that `round_together` takes.
_Problem: TypeAlias = tuple[Floats, Floats, Floats, Floats]


class _Rows(NamedTuple):
    """A row for each item and then for each bidder, and the keys of the coins."""

    columns: Groups
    capacity: Floats  # what the LP may use
    limit: Floats  # what a rounding may use
    keys: Keys
    bid_keys: Keys

    def watched(self, shares: Floats, bids: Ints) -> tuple[Ints, _Problem]:
        """The rows that rounding the fractional `bids` up would overfill, and their problem."""
        (starts, rows), height = self.columns, len(self.limit)
        by_entry = np.repeat(shares, starts[1:] - starts[:-1])
        excess = np.bincount(rows, by_entry > 0, height) - self.limit
        slacks = self.capacity - np.bincount(rows, by_entry, height)
        watched = excess > 0
        starts, rows = self.columns.select(bids)
        columns, kept = np.repeat(np.arange(len(bids)), np.diff(starts)), watched[rows]
        counts = np.zeros((np.count_nonzero(watched), len(bids)))
        np.add.at(counts, (watched.cumsum()[rows[kept]] - 1, columns[kept]), 1.0)
        return watched.nonzero()[0], (counts, shares[bids], slacks[watched], excess[watched])


def _rows(structure: Structure) -> _Rows:
    items, ones = len(structure.items), np.ones(len(structure.bidders))
    columns = with_owner_rows(structure)
    capacity = np.append(structure.derived(_plan).reduced_supply, ones).astype(np.float64)
    # A bid's coin follows from its bidder's name and its place among that bidder's bids.
    names, owners = structure.derived(coins.bidder_keys), structure.owners
    by_owner = owners.argsort(kind="stable")
    places = np.empty_like(owners)
    places[by_owner] = np.arange(len(owners)) - owners[by_owner].searchsorted(owners[by_owner])
    item_keys = np.fromiter(map(name_key, structure.items), np.uint64, items)
    keys = np.concatenate((coins.numbered(item_keys, -1), coins.numbered(names, -2)))
    bid_keys = coins.numbered(names[owners], places)
    return _Rows(columns, capacity, np.append(structure.supply, ones), keys, bid_keys)
