"""Clearing many profiles of values for the same bundles, in compiled code.

`values` has a row for each profile and a column for each bid. A bid with a negative value takes no
part in its profile. Ties go to the earlier bid.
"""

from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.market.structure import Structure
from bidlab.mechanisms.packing import bidder_groups, full_packing
from bidlab.mechanisms.payments.core import CORE_RULES
from bidlab.solvers.batched_search import searched_optima
from bidlab.solvers.constraint_generation import batch_charges, listed_unblocked, searched_unblocked
from bidlab.solvers.greedy import greedy_passes, rank_rows
from bidlab.solvers.greedy_knapsack import fill_by_rate
from bidlab.solvers.integer_program import first_work
from bidlab.solvers.maximal_packings import Listing, list_maximal, listed_optima

# In a larger market, the overhead of one call to `clear` no longer matters.
_MOST_BIDS, _MOST_ROWS = 300, 200
_NO_ROWS: Ints = np.zeros(0, np.int64)


class Batch(NamedTuple):
    """The outcome of each profile, but for the rows in `unsettled`, which `clear` must decide.

    The rows in `tied` may have another outcome under another order of the bids.
    """

    allocation: Floats
    payments: Floats
    unsettled: Ints
    tied: Ints


def optimal_many(
    structure: Structure, values: Floats, payment: str, rule: str = "nearest-vcg"
) -> Batch | None:
    """The optimal allocations, with `clarke`, `core`, `pay-as-bid` or `all-pay` payments.

    >>> from bidlab import Bid, Market
    >>> market = Market({"A": 1}, [Bid("x", ["A"], 0), Bid("y", ["A"], 0)])
    >>> optimal_many(market.structure, np.array([[3.0, 2], [1, 5]]), "clarke").payments
    array([[2., 0.],
           [0., 1.]])
    """
    displace = payment in ("clarke", "core")
    # A copy, since numba compiles anew for an array that is read-only or strided.
    values = np.array(values, dtype=np.float64, order="C")
    owners = structure.owners
    if (listing := structure.derived(listing_of)) is not None:
        allocation, payments, flags, ties = listed_optima(*listing, owners, values, displace)
        tied = flags.nonzero()[0] if ties else _NO_ROWS
        if payment == "core":
            problem = (listing.starts, listing.members, batch_charges(owners))
            listed_unblocked(*problem, values, allocation, payments, CORE_RULES[rule])
    elif (search := structure.derived(_search_of)) is not None:
        by_owner = structure.derived(bidder_groups).members
        allocation, payments = searched_optima(*search, owners, by_owner, values, displace)
        tied = np.arange(len(values))
        if payment == "core":
            charges = batch_charges(owners)
            searched_unblocked(*search, charges, values, allocation, payments, CORE_RULES[rule])
    else:
        return None
    may_fail = listing is None or payment == "core"
    unsettled = np.flatnonzero(np.isnan(payments).any(axis=1)) if may_fail else _NO_ROWS
    if not displace:
        payments = _as_bid(structure, values, allocation, payment)
    return Batch(allocation, payments, unsettled, tied)


def greedy_many(structure: Structure, values: Floats, exponent: float, payment: str) -> Batch:
    """The greedy allocations, with `critical`, `clarke`, `pay-as-bid` or `all-pay` payments."""
    norms = (np.arange(structure.sizes.max(initial=0) + 1.0) ** exponent)[structure.sizes]
    scores, present = values / norms, values >= 0
    orders, tied = rank_rows(scores)
    allocation, critical = _serve(structure, orders, present)
    if payment == "critical":
        thresholds = np.take_along_axis(scores, critical, axis=1) * norms
        payments = np.where(critical >= 0, np.minimum(thresholds, values), 0.0)
    elif payment == "clarke":
        payments = np.zeros_like(allocation)
        for bid, owner in enumerate(structure.owners.tolist()):
            rows = np.flatnonzero(critical[:, bid] >= 0)
            others = present[rows] & (structure.owners != owner)
            change = _serve(structure, orders[rows], others)[0] - allocation[rows] * others
            payments[rows, bid] = (change * values[rows]).sum(axis=1)
    else:
        payments = _as_bid(structure, values, allocation, payment)
    return Batch(allocation, payments, _NO_ROWS, tied.nonzero()[0])


def posted_many(structure: Structure, values: Floats, price: float) -> Batch:
    """Bidders come in order, and buy at `price` for each copy what leaves them the most."""
    costs, owners = price * structure.sizes, structure.owners
    surplus = values - costs
    # A bidder comes at the first of its bids that takes part.
    starts, by_owner = structure.derived(bidder_groups)
    places = np.where(values >= 0, np.arange(len(owners)), len(owners))
    turns = np.minimum.reduceat(places[:, by_owner], starts[:-1], axis=1)
    orders = np.lexsort((-surplus, turns[:, owners]))
    allocation, _ = _serve(structure, orders, surplus >= 0)
    # `clear` has its own rules for differences that may be rounding error.
    margins = 1e-12 * np.abs(values).max(axis=1, keepdims=True, initial=price)
    steps = np.abs(np.diff(np.take_along_axis(surplus, orders, axis=1)))
    close = (steps <= margins) & (np.diff(owners[orders]) == 0)
    doubtful = close.any(axis=1) | (np.abs(surplus) <= margins).any(axis=1)
    return Batch(allocation, costs * allocation, doubtful.nonzero()[0], np.arange(len(values)))


def uniform_many(structure: Structure, values: Floats, tie: float) -> Batch | None:
    """Copies of the one item at one price. Prices within the relative distance `tie` are tied."""
    if len(structure.items) != 1 or len(structure.owners) > _MOST_BIDS:
        return None
    values, sizes = np.array(values, dtype=np.float64, order="C"), structure.sizes
    starts, columns = structure.derived(bidder_groups).starts, np.lexsort((sizes, structure.owners))
    problem = (starts, columns, structure.owners, sizes, structure.supply.item())
    allocation, prices = fill_by_rate(*problem, values, tie)
    payments = np.where(allocation, np.minimum(prices[:, None] * sizes, values), 0.0)
    return Batch(allocation, payments, _NO_ROWS, np.arange(len(values)))


def listing_of(structure: Structure) -> Listing | None:
    """The maximal allocations of a small market."""
    return list_maximal(structure.derived(full_packing))


def _search_of(structure: Structure) -> tuple[Ints, Ints, Floats, Floats, int] | None:
    packing = structure.derived(full_packing)
    if packing.width > _MOST_BIDS or packing.height > _MOST_ROWS or len(packing.counts) > 10**4:
        return None
    return *packing.arrays, first_work(packing)


def _serve(structure: Structure, orders: Ints, present: Flags) -> tuple[Floats, Ints]:
    problem = (structure.starts, structure.members, structure.supply, structure.owners)
    return greedy_passes(np.ascontiguousarray(orders), np.ascontiguousarray(present), *problem)


def _as_bid(structure: Structure, values: Floats, allocation: Floats, payment: str) -> Floats:
    offers = np.maximum(values, 0.0)
    return offers * allocation if payment == "pay-as-bid" else offers
