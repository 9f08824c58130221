"""Raising the charges on the chosen columns until no other packing outbids them.

This is Day and Cramton's (2012) way to core payments. Find the packing that offers the most against
the present charges. If it beats their sum, the winners outside it must close the gap, which is one
more cut for `active_set`. Any packing that beats them gives a cut, so only the last search need be
proven. The three functions below differ only in how they search.
"""

from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.errors import SolverError
from bidlab.solvers.active_set import (
    CUTS,
    SIZE,
    Polytope,
    add_coordinate,
    add_cut,
    enlarged,
    new_polytope,
)
from bidlab.solvers.batched_search import search_row, tie_tolerance
from bidlab.solvers.compiled import entry_point, tiny_kernel
from bidlab.solvers.deadline import Deadline, shown_if_slow
from bidlab.solvers.integer_program import improve
from bidlab.solvers.maximal_packings import totals_of
from bidlab.solvers.packing import Packing

# What the charges are to be nearest to, among those of least sum.
FLOORS, WEIGHTS, ZERO = range(3)
_UNBLOCKED, _RAISED, _FAILED = range(3)
# In tie tolerances: a packing must offer this much more than the charges to block them.
_MARGIN = 8
# Of all the weights together: a lead that is far beyond that margin.
_CLEAR_LEAD = 1e-9
_FIRST_CUTS, _CUTS_PER_OWNER = 16, 40


class Charges(NamedTuple):
    polytope: Polytope  # its point holds the charges
    owners: Ints
    places: Ints  # for each owner, its place among the winners, or -1
    offers: Floats


def unblocked(
    packing: Packing,
    owners: Ints,
    weights: Floats,
    chosen: Floats,
    charges: Floats,
    nearest: int,
    deadline: Deadline,
) -> int:
    """Raise `charges` in place from their floors, and return the number of cuts that it took.

    >>> pair, charges = Packing.of([[0], [1], [0, 1]], [1, 1]), np.array([1.0, 2, 0])
    >>> weights, chosen = np.array([4.0, 5, 6]), np.array([1.0, 1, 0])
    >>> unblocked(pair, np.arange(3), weights, chosen, charges, FLOORS, Deadline()), charges
    (1, array([2.5, 3.5, 0. ]))
    """
    c, found = _charges(owners, int(chosen.sum()), _FIRST_CUTS), _RAISED
    weights = np.array(weights)
    lead = _CLEAR_LEAD * float(weights.sum())
    _first_offers(c, weights, chosen, charges, nearest)
    with shown_if_slow() as look:
        while found == _RAISED:
            if c.polytope.counts[CUTS] == len(c.polytope.limits):
                c = c._replace(polytope=enlarged(c.polytope))
            # The winners offer just their charges, so any packing that beats them blocks.
            best = improve(packing, c.offers, chosen, lead, deadline)
            found = _next_offers(c, weights, chosen, charges, np.flatnonzero(best))
            deadline.remaining()
            look()
    if found == _FAILED:
        raise SolverError("the core payments did not converge")
    return c.polytope.counts.item(CUTS)


def batch_charges(owners: Ints) -> Charges:
    """The memory for `listed_unblocked` or `searched_unblocked`."""
    most = int(owners.max(initial=-1)) + 1
    return _charges(owners, most, _FIRST_CUTS + _CUTS_PER_OWNER * most)


@entry_point
def listed_unblocked(
    starts: Ints,
    members: Ints,
    c: Charges,
    weights: Floats,
    chosen: Floats,
    charges: Floats,
    nearest: int,
) -> None:
    """`unblocked` for each row, among the packings of a `Listing`. A row that fails gets NaN."""
    totals = np.zeros(len(starts) - 1)
    for row in range(len(weights)):
        own, found = weights[row], _RAISED
        tolerance = tie_tolerance(own)
        _begin(c, own, chosen[row], charges[row], nearest)
        while found == _RAISED:
            best = totals_of(starts, members, c.offers, totals)
            found = _answer(c, own, members[starts[best] : starts[best + 1]], tolerance)
        _report(c, chosen[row], charges[row], found, tolerance)


@entry_point
def searched_unblocked(
    starts: Ints,
    rows: Ints,
    counts: Floats,
    capacity: Floats,
    work: int,
    c: Charges,
    weights: Floats,
    chosen: Floats,
    charges: Floats,
    nearest: int,
) -> None:
    """The same by branch and bound, within so much `work` for each packing."""
    packing = np.zeros(len(c.owners), np.int64)
    for row in range(len(weights)):
        own, found = weights[row], _RAISED
        tolerance = tie_tolerance(own)
        for charge in charges[row]:
            found = _FAILED if np.isnan(charge) else found
        _begin(c, own, chosen[row], charges[row], nearest)
        while found == _RAISED:
            best, gains = search_row(
                starts, rows, counts, capacity, work, c.owners, packing[:0], c.offers, False
            )
            size = 0
            for column in range(len(own)):
                if best[column]:
                    packing[size], size = column, size + 1
            found = _FAILED if np.isnan(gains[0]) else _answer(c, own, packing[:size], tolerance)
        _report(c, chosen[row], charges[row], found, tolerance)


def _charges(owners: Ints, winners: int, cuts: int) -> Charges:
    places = np.zeros(owners.max(initial=-1) + 1, np.int64)
    return Charges(new_polytope(winners, cuts), np.array(owners), places, np.zeros(len(owners)))


@entry_point
def _first_offers(
    c: Charges, weights: Floats, chosen: Floats, floors: Floats, nearest: int
) -> None:
    _begin(c, weights, chosen, floors, nearest)


@entry_point
def _next_offers(
    c: Charges, weights: Floats, chosen: Floats, charges: Floats, packing: Ints
) -> int:
    tolerance = tie_tolerance(weights)
    found = _answer(c, weights, packing, tolerance)
    _report(c, chosen, charges, found, tolerance)
    return found


@tiny_kernel
def _begin(c: Charges, weights: Floats, chosen: Floats, floors: Floats, nearest: int) -> None:
    p = c.polytope
    p.counts[SIZE] = p.counts[CUTS] = 0
    for owner in range(len(c.places)):
        c.places[owner] = -1
    for column in range(len(weights)):
        if chosen[column]:
            c.places[c.owners[column]], floor = p.counts[SIZE], floors[column]
            reference = floor if nearest == FLOORS else weights[column] * (nearest == WEIGHTS)
            add_coordinate(p, floor, weights[column], reference)
    _make_offers(c, weights)


@tiny_kernel
def _make_offers(c: Charges, weights: Floats) -> None:
    """A winner joins another packing only if it keeps the surplus that it has now."""
    for column in range(len(weights)):
        place = c.places[c.owners[column]]
        surplus = c.polytope.upper[place] - c.polytope.point[place] if place >= 0 else 0.0
        c.offers[column] = max(weights[column] - surplus, 0.0)


@tiny_kernel
def _answer(c: Charges, weights: Floats, packing: Ints, tolerance: float) -> int:
    """If the offers of `packing` beat the charges, make the winners outside it close the gap."""
    p = c.polytope
    cut, shortfall = p.counts[CUTS], 0.0
    if cut == len(p.limits):
        return _FAILED
    for place in range(p.counts[SIZE]):
        shortfall -= p.point[place]
        p.cuts[cut, place] = True
    for column in packing:
        shortfall += c.offers[column]
        if c.offers[column] > 0 and c.places[c.owners[column]] >= 0:
            p.cuts[cut, c.places[c.owners[column]]] = False
    if shortfall <= _MARGIN * tolerance:
        return _UNBLOCKED
    if not add_cut(p, shortfall, tolerance):
        return _FAILED
    _make_offers(c, weights)
    return _RAISED


@tiny_kernel
def _report(c: Charges, chosen: Floats, charges: Floats, found: int, tolerance: float) -> None:
    """The polytope keeps its tiny charges: rounded to zero, they would add up to a shortfall."""
    for column in range(len(chosen)):
        if chosen[column]:
            place = c.places[c.owners[column]]
            charge = min(c.polytope.point[place], c.polytope.upper[place])
            charges[column] = charge if charge > tolerance else 0.0
    if found == _FAILED:
        charges[0] = np.nan
