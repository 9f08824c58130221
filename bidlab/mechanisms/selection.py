"""Some of a market's bids, in a chosen order, as a market of their own."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.market import Market, Outcome
from bidlab.market.market import assemble
from bidlab.market.structure import Structure, structure_of
from bidlab.solvers.packing import Groups

# Selections are remembered with what mechanisms have worked out about them, up to this many
# and up to this many copies in all their bundles.
_MOST_KEPT, _MOST_COPIES_KEPT = 256, 200_000
# The details that have an entry for each bid.
_DETAILS_BY_BID = ("lp_solution",)


class Selection(NamedTuple):
    """`structure` holds the `bids` at these positions in the whole market.

    `places` is the reverse: where each bid of the whole market stands here, or -1. A selection
    `is_whole` if it has all bids in their own order.
    """

    structure: Structure
    bids: Ints
    places: Ints
    is_whole: bool = False

    def market(self, values: Floats, reserve: Floats | None = None) -> Market:
        """The selected bids, given the `values` of all."""
        return assemble(self.structure, values.take(self.bids), reserve)

    def spread(self, selected: Floats) -> Floats:
        """Numbers for the selected bids, or rows of them, as numbers for all. The rest get 0."""
        if len(self.bids) == len(self.places):
            return selected.take(self.places, axis=-1)
        whole = np.zeros((*selected.shape[:-1], len(self.places)))
        whole[..., self.bids] = selected
        return whole

    def outcome(self, selected: Outcome) -> Outcome:
        """An outcome among the selected bids, as one of the whole market."""
        whole = Outcome(
            selected.allocation, selected.payments, selected.details, selected.leftovers
        )
        if self.is_whole:
            return whole
        whole.allocation = self.spread(whole.allocation)
        whole.payments = self.spread(whole.payments)
        for key in _DETAILS_BY_BID:
            if key in whole.details and np.shape(whole.details[key]) == self.bids.shape:
                whole.details[key] = self.spread(np.asarray(whole.details[key]))
        return whole


def only(structure: Structure, kept: Flags) -> Selection:
    """The bids that are `kept`, in their order."""
    key = kept.tobytes()
    return structure.derived(_memory).get(key) or _remember(structure, key, np.flatnonzero(kept))


def by_bidder(structure: Structure, order: tuple[int, ...]) -> Selection:
    """All bids, with the bidders in `order`. Each one's alternatives keep their own order."""

    return structure.derived(_memory).get(order) or _remember(
        structure, order, np.argsort(order)[structure.owners].argsort(kind="stable")
    )


def _remember(structure: Structure, key: Hashable, bids: Ints) -> Selection:
    known = structure.derived(_memory)
    if len(known) >= _MOST_KEPT or len(known) * len(structure.members) > _MOST_COPIES_KEPT:
        known.clear()
    selection = known[key] = _select(structure, bids)
    return selection


def _memory(structure: Structure) -> dict[Hashable, Selection]:
    return {}


def _select(whole: Structure, bids: Ints) -> Selection:
    places = np.full(len(whole.owners), -1)
    places[bids] = np.arange(len(bids))
    if np.array_equal(bids, np.arange(len(places))):
        return Selection(whole, bids, places, is_whole=True)
    names = [whole.bidders[owner] for owner in whole.owners[bids].tolist()]
    bundles = Groups(whole.starts, whole.members).select(bids)
    part = structure_of(
        whole.items,
        whole.supply,
        names,
        bundles.starts,
        bundles.members,
        whole.max_bundle,
        whole.max_count,
    )
    return Selection(part, bids, places)
