"""Small problems under many rows of weights: every optimum is among the maximal packings.

They are listed once, and scanned for each row. A negative weight leaves its column out of its row.
"""

import math
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.solvers.batched_search import tie_tolerance
from bidlab.solvers.compiled import entry_point, tiny_kernel
from bidlab.solvers.packing import Groups, Packing

# A packing is also held as the bits of one integer.
_MOST_COLUMNS = 62
# Beyond this, branch and bound is quicker than listing and scanning.
_MOST_STEPS, _MOST_CHOICES = 20_000, 10**6


class Listing(NamedTuple):
    """Packing `a` holds `members[starts[a]:starts[a + 1]]`. Column 0 is the top bit of its mask."""

    starts: Ints
    members: Ints
    masks: Ints


def list_maximal(packing: Packing) -> Listing | None:
    """The packings to which no column can be added, or None if there are too many.

    >>> list_maximal(Packing.of([[0], [1], [0, 1]], [1, 1])).members
    array([0, 1, 2])
    """
    width = packing.width
    if width > _MOST_COLUMNS or _choices(packing) > _MOST_CHOICES:
        return None
    columns = [_entries(packing, column) for column in range(width)]
    # Every row's room is a field of one integer, under a guard bit that an overdraft clears.
    largest = packing.sizes.max(initial=0) * packing.counts.max(initial=0)
    field = int(max(packing.capacity.max(initial=0), largest)).bit_length() + 1
    guards = sum(1 << (field * row + field - 1) for row in range(packing.height))
    needs = [sum(count << (field * row) for row, count in entries) for entries in columns]
    empty = guards + sum(int(room) << (field * row) for row, room in enumerate(packing.capacity))
    rows = [{row for row, _ in entries} for entries in columns]
    contested = [
        any(rows[column] & later for later in rows[column + 1 :]) for column in range(width)
    ]
    found: list[tuple[int, ...]] = []
    stack: list[tuple[int, int, tuple[int, ...], tuple[int, ...]]] = [(0, empty, (), ())]
    for _ in range(_MOST_STEPS):
        if not stack:
            masks = [sum(1 << (width - 1 - column) for column in taken) for taken in found]
            return Listing(*Groups.of(found), np.array(masks, dtype=np.int64))
        column, room, taken, passed = stack.pop()
        if column == width:
            if all((room - needs[other]) & guards != guards for other in passed):
                found.append(taken)
        elif (room - needs[column]) & guards != guards:
            stack.append((column + 1, room, taken, passed))
        else:
            if contested[column]:
                stack.append((column + 1, room, taken, (*passed, column)))
            stack.append((column + 1, room - needs[column], (*taken, column), passed))
    return None


def _entries(packing: Packing, column: int) -> list[tuple[int, int]]:
    """The column's rows, each with its count."""
    own = slice(*packing.columns.starts[column : column + 2].tolist())
    rows, counts = packing.columns.members[own], packing.counts[own].astype(np.int64)
    return list(zip(rows.tolist(), counts.tolist(), strict=True))


def _choices(packing: Packing) -> int:
    """The ways to pick as many columns as a first fit takes: a quick sign of a hopeless list."""
    room, taken = packing.capacity.tolist(), 0
    for column in range(packing.width if packing.width > 20 else 0):
        entries = _entries(packing, column)
        if all(room[row] >= count for row, count in entries):
            taken += 1
            for row, count in entries:
                room[row] -= count
    return math.comb(packing.width, taken)


@entry_point
def listed_optima(
    starts: Ints, members: Ints, masks: Ints, owners: Ints, weights: Floats, displace: bool
) -> tuple[Floats, Floats, Flags, int]:
    """For each row: the lexicographically greatest optimum, what the owner of each chosen column
    displaces (if asked for), and whether there is another optimum. Last, the number of such ties.
    """
    count, width = weights.shape
    chosen, displaced = np.zeros((count, width)), np.zeros((count, width))
    tied, totals, ties = np.zeros(count, np.bool_), np.zeros(len(masks)), 0
    for row in range(count):
        own, present = weights[row], 0
        for column in range(width):
            present = 2 * present + (own[column] >= 0)
        tolerance, best = tie_tolerance(own), totals_of(starts, members, own, totals)
        mask = -1
        for a in range(len(masks)):
            if totals[a] >= totals[best] - tolerance:
                tied[row] |= mask >= 0 and mask != masks[a] & present
                mask = max(mask, masks[a] & present)
        ties += tied[row]
        for column in range(width):
            if mask >> (width - 1 - column) & 1:
                chosen[row, column] = 1.0
                if displace:
                    rest = _best_without(starts, members, owners, own, totals, owners[column])
                    # The others' weights alone are summed, so that not even the last bit of the
                    # result depends on the owner's own.
                    beside = 0.0
                    for other in range(width):
                        if other != column and mask >> (width - 1 - other) & 1:
                            beside += own[other]
                    gain = rest - beside
                    displaced[row, column] = min(gain, own[column]) if gain > tolerance else 0.0
    return chosen, displaced, tied, ties


@tiny_kernel
def totals_of(starts: Ints, members: Ints, weights: Floats, totals: Floats) -> int:
    """Fill in the weight of each packing, and return the heaviest."""
    best = 0
    for a in range(len(totals)):
        total = 0.0
        for k in range(starts[a], starts[a + 1]):
            total += max(weights[members[k]], 0.0)
        totals[a] = total
        if total > totals[best]:
            best = a
    return best


@tiny_kernel
def _best_without(
    starts: Ints, members: Ints, owners: Ints, weights: Floats, totals: Floats, owner: int
) -> float:
    best = 0.0
    for a in range(len(totals)):
        if totals[a] >= best:
            total = 0.0
            for k in range(starts[a], starts[a + 1]):
                if owners[members[k]] != owner:
                    total += max(weights[members[k]], 0.0)
            best = max(best, total)
    return best
