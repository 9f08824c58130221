"""A market as a packing problem, and the solvers' results as payments."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Flags, Floats, Ints
from bidlab.errors import SolverError
from bidlab.market.structure import Structure
from bidlab.solvers.packing import Groups, Packing


def reduce_supply(supply: Ints, epsilon: float) -> Ints:
    """⌊(1 − ε')·m⌋ for each item, in exact arithmetic on ε' as it is written.

    >>> reduce_supply(np.array([10, 3]), 0.8)
    array([2, 0])
    """
    kept = 1 - Fraction(repr(epsilon))
    return np.array([math.floor(kept * copies) for copies in supply.tolist()], dtype=np.int64)


def packing_on(structure: Structure, supply: Ints, barred: Flags | None = None) -> Packing:
    """A column per bid, a row per item, and a row that holds each bidder to one alternative.

    The `barred` bids also need a row without capacity, so that they get nothing.
    """
    capacity: ArrayLike = supply
    if len(structure.bidders) == len(structure.owners):
        starts, rows = structure.starts.copy(), structure.members.copy()
    else:
        starts, rows = with_owner_rows(structure)
        capacity = np.append(supply, np.ones(len(structure.bidders)))
    if barred is not None and barred.any():
        rows = np.insert(rows, starts[1:][barred], np.size(capacity))
        starts, capacity = starts + np.append(0, barred.cumsum()), np.append(capacity, 0)
    return Packing(starts, rows, capacity)


def with_owner_rows(structure: Structure) -> Groups:
    """Each bid's items, and then its bidder, numbered on from the items."""
    return _then_owners(structure, structure.starts, structure.members)


def _then_owners(structure: Structure, starts: Ints, items: Ints) -> Groups:
    rows = np.insert(items, starts[1:], len(structure.items) + structure.owners)
    return Groups(starts + np.arange(len(starts)), rows)


def full_packing(structure: Structure) -> Packing:
    """The packing of the whole supply, with one entry for a lot however many copies it has."""
    if structure.max_count == 1:
        return packing_on(structure, structure.supply)
    starts, rows, counts = structure.counted
    capacity = structure.supply
    if len(structure.bidders) < len(structure.owners):
        counts = np.insert(counts, starts[1:], 1)
        starts, rows = _then_owners(structure, starts, rows)
        capacity = np.append(capacity, np.ones(len(structure.bidders), np.int64))
    return Packing(starts, rows, capacity, counts.astype(np.float64))


def bidder_groups(structure: Structure) -> Groups:
    """The columns of each bidder."""
    counts = np.bincount(structure.owners, minlength=len(structure.bidders))
    return Groups(np.concatenate(([0], counts.cumsum())), structure.owners.argsort(kind="stable"))


def settled(payments: Floats, limits: Floats, tolerance: float) -> Floats:
    """Payments that theory puts between 0 and `limits`, freed of rounding error.

    More than rounding error outside that range is a solver's fault, and is never hidden.
    """
    within = np.minimum(payments, limits)
    within[payments <= tolerance] = 0.0
    if not np.abs(within - payments).max(initial=0.0) <= 16 * tolerance:
        worst = int(np.argmax(np.nan_to_num(np.abs(within - payments), nan=np.inf)))
        raise SolverError(
            f"the solver gave a payment of {payments[worst]:.17g}, outside 0 to "
            f"{limits[worst]:.17g}; please report this with the market"
        )
    return within
