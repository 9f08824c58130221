"""Everything about a market but its amounts, shared by markets that differ only in those."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, count, pairwise
from typing import Any, TypeVar

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.market import limits

T = TypeVar("T")
# A bid as its bidder, the indices of its items, and its value.
Row = tuple[str, Sequence[int], float]
# Bids as their bidders, `starts`, `members` and values.
Columns = tuple[list[str], Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class Structure:
    """Who wants what. Bid `i` belongs to `bidders[owners[i]]`, and asks for the items
    `members[starts[i]:starts[i + 1]]`. An item stands there once for each copy wanted, with its
    copies side by side. Bidders stand in the order of their first bids.
    """

    items: tuple[str, ...]
    supply: Ints
    bidders: tuple[str, ...]
    owners: Ints
    starts: Ints
    members: Ints
    max_bundle: int
    max_count: int = 1

    def __post_init__(self) -> None:
        for array in (self.supply, self.owners, self.starts, self.members):
            array.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def sizes(self) -> Ints:
        sizes = self.starts[1:] - self.starts[:-1]
        sizes.setflags(write=False)
        return sizes

    @cached_property
    def bundles(self) -> tuple[tuple[int, ...], ...]:
        members = self.members.tolist()
        return tuple(tuple(members[start:end]) for start, end in pairwise(self.starts.tolist()))

    @cached_property
    def counted(self) -> tuple[Ints, Ints, Ints]:
        """The bundles with each item once: their `starts`, their `members`, and a count for each
        of those members.
        """
        first = np.ones(self.members.size + 1, np.bool_)
        first[1:-1] = self.members[1:] != self.members[:-1]
        first[self.starts] = True
        places = np.flatnonzero(first)
        arrays = np.searchsorted(places, self.starts), self.members[places[:-1]], np.diff(places)
        for array in arrays:
            array.setflags(write=False)
        return arrays

    @cached_property
    def counts(self) -> Ints:
        bids, items = len(self.owners), len(self.items)
        limits.check_limit(bids * items, limits.MOST_COUNTS, "entries in a table of bids by items")
        cells = np.repeat(np.arange(bids) * items, self.sizes) + self.members
        counts = np.bincount(cells, minlength=bids * items).reshape(bids, items)
        counts.setflags(write=False)
        return counts

    @cached_property
    def has_counts(self) -> bool:
        same = self.members[1:] == self.members[:-1]
        same[self.starts[1:-1] - 1] = False
        return bool(same.any())

    @property
    def largest_count(self) -> int:
        """The most copies of one item in any bundle."""
        return int(self.counted[2].max()) if self.has_counts else 1

    @property
    def stated_bounds(self) -> dict[str, int]:
        """The public bounds that a file must state, since its bundles do not imply them."""
        implied = {"max_bundle": self.sizes.max(initial=1), "max_count": self.largest_count}
        return {key: getattr(self, key) for key in implied if getattr(self, key) != implied[key]}

    @cached_property
    def item_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.items)}

    @cached_property
    def bidder_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.bidders)}

    @cached_property
    def bids_by_bidder(self) -> tuple[tuple[int, ...], ...]:
        groups: list[list[int]] = [[] for _ in self.bidders]
        for bid, owner in enumerate(self.owners.tolist()):
            groups[owner].append(bid)
        return tuple(map(tuple, groups))

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def derived(self, compute: Callable[..., T], *arguments: Hashable) -> T:
        """`compute(self, *arguments)`, worked out once for all markets of this structure."""
        key = (compute, *arguments)
        if key not in self._derived:
            self._derived[key] = compute(self, *arguments)
        result: T = self._derived[key]
        return result

    def item_totals(self, per_bid: Any) -> Any:
        """For each item, the sum of `per_bid` over the copies that bids ask for."""
        return np.bincount(self.members, np.repeat(per_bid, self.sizes), len(self.items))

    def bundle_totals(self, per_copy: Floats) -> Floats:
        """For each bid, the sum over its bundle of `per_copy`, which has an entry for each item."""
        if not self.has_counts:
            return np.add.reduceat(per_copy[self.members], self.starts[:-1])
        starts, members, counts = self.counted
        return np.add.reduceat(per_copy[members] * counts, starts[:-1])

    def by_item(self, per_item: Ints) -> dict[str, int]:
        """A count for each item, under its name."""
        return dict(zip(self.items, per_item.tolist(), strict=True))


def columns(rows: Iterable[Row]) -> Columns:
    bidders, starts, values = [], [0], []
    members: list[int] = []
    for bidder, bundle, value in rows:
        bidders.append(bidder)
        members += bundle
        starts.append(size := len(members))
        values.append(value)
        limits.check_total_size(size)
    return bidders, np.array(starts, np.int64), np.array(members, np.int64), np.array(values, float)


def concatenated(parts: Sequence[Columns]) -> Columns:
    """The bids of all `parts`, in their order."""
    if len(parts) <= 1:
        return parts[0] if parts else columns([])
    bidders, starts, members, values = zip(*parts, strict=True)
    sizes = np.concatenate([np.diff(each) for each in starts])
    names = list(chain.from_iterable(bidders))
    return names, np.append(0, sizes.cumsum()), np.concatenate(members), np.concatenate(values)


def structure_of(
    items: tuple[str, ...],
    supply: Ints,
    bidders: Sequence[str],
    starts: Ints,
    members: Ints,
    max_bundle: int | None,
    max_count: int | None = None,
) -> Structure:
    """The structure in which bid `i` is by `bidders[i]`. None is the least bound that holds."""
    seats: dict[str, int] = defaultdict(count().__next__)
    owners = np.fromiter(map(seats.__getitem__, bidders), np.int64, len(bidders))
    if max_bundle is None:
        max_bundle = int(np.diff(starts).max(initial=1))
    bound = limits.check_count("max_bundle", max_bundle, 1)
    structure = Structure(items, supply, tuple(seats), owners, starts, members, bound)
    if max_count is None:
        max_count = structure.largest_count
    if (most := limits.check_count("max_count", max_count, 1)) == 1:
        return structure
    return replace(structure, max_count=most)
