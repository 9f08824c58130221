"""The market: items with copies, and bids for bundles of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, quoted, unknown
from bidlab.formatting import counted, html_table, money
from bidlab.market import limits, validation
from bidlab.market.all_bundles import Packages
from bidlab.market.alternatives import members_of
from bidlab.market.bid import Bid, counted_names
from bidlab.market.structure import Columns, Row, Structure, columns, concatenated, structure_of

if TYPE_CHECKING:
    import pandas as pd

# Of the JSON format, in the order of the constructor's parameters.
OPTIONAL_KEYS = ("max_bundle", "reserve", "max_count")


class Market:
    """An immutable combinatorial auction.

    Parameters
    ----------
    items
        The copies of each item, by name.
    bids
        `Bid` objects, results of `packages`, or mappings in the JSON format. Several bids of one
        bidder are alternatives, of which at most one wins. Earlier bids win ties.
    max_bundle
        The public bound K on bundle size; by default, the largest bundle. Every market derived
        from this one keeps it, so that no lie can move it.
    reserve
        The least price of one copy: one number for all items, or a mapping by name.
    max_count
        The public bound on the copies of one item in a bundle; by default, the largest count.
        It is kept like `max_bundle`.

    Examples
    --------
    >>> market = Market({"A": 1, "B": 2}, [Bid("x", ["A", "B"], 3), Bid("y", ["B"], 1)])
    >>> market.bundles, market.values, market.supply
    (((0, 1), (1,)), array([3., 1.]), array([1, 2]))
    """

    structure: Structure
    values: Floats
    # None where no item has a reserve, which every clearing asks and should learn at no cost.
    _reserve: Floats | None

    def __init__(
        self,
        items: Mapping[str, int],
        bids: Iterable[Bid | Packages | Mapping[str, Any]] = (),
        max_bundle: int | None = None,
        reserve: float | Mapping[str, float] | None = None,
        max_count: int | None = None,
    ) -> None:
        names, supply = validation.check_items(items)
        index = {name: position for position, name in enumerate(names)}
        bidders, starts, members, values = _unpacked(bids, index)
        structure = structure_of(names, supply, bidders, starts, members, max_bundle, max_count)
        self._fill(structure, values, None)
        if reserve is not None:
            self._fill(structure, values, self.with_reserve(reserve)._reserve)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Market":
        """The market that `data` describes in the JSON format."""
        if not isinstance(data, Mapping):
            raise InputError(f"a market has the keys 'items' and 'bids'; this is {quoted(data)}")
        validation.check_keys(data, ("items", "bids"), *OPTIONAL_KEYS)
        if not isinstance(data["bids"], list | tuple):
            raise InputError(f"bids must be a list, not {quoted(data['bids'])}")
        return cls(data["items"], data["bids"], *map(data.get, OPTIONAL_KEYS))

    def to_dict(self) -> dict[str, Any]:
        """The market in the JSON format."""
        return {
            "items": self.structure.by_item(self.supply),
            **({"reserve": self.reserve_by_item} if self.has_reserve else {}),
            "max_bundle": self.max_bundle,
            **self.structure.stated_bounds,
            "bids": [bid.to_dict() for bid in self.bids],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each bid: `bidder`, `bundle` (a name for each copy) and `value`.

        >>> Market({"A": 1, "B": 2}, [Bid("x", {"A": 1, "B": 2}, 3)]).to_frame()
          bidder     bundle  value
        0      x  (A, B, B)    3.0
        """
        import pandas as pd

        items = self.items
        bundles = [tuple(items[item] for item in bundle) for bundle in self.bundles]
        cells = {"bidder": self._names(), "bundle": pd.Series(bundles, dtype=object)}
        return pd.DataFrame(cells | {"value": self.values.copy()})

    def bundle_text(self, bid: int) -> str:
        """One bid's bundle as people read it, such as "A + 2 x B"."""
        own = members_of(self.structure, bid).tolist()
        return " + ".join(counted_names([self.items[item] for item in own]))

    @property
    def items(self) -> tuple[str, ...]:
        """The name of each item."""
        return self.structure.items

    @property
    def supply(self) -> Ints:
        """The copies of each item."""
        return self.structure.supply

    @property
    def bundles(self) -> tuple[tuple[int, ...], ...]:
        """For each bid, the indices of its items, each repeated for every copy wanted."""
        return self.structure.bundles

    @property
    def sizes(self) -> Ints:
        """For each bid, the number of copies in its bundle."""
        return self.structure.sizes

    @property
    def counts(self) -> Ints:
        """The copies wanted, with a row for each bid and a column for each item."""
        return self.structure.counts

    @property
    def bidders(self) -> tuple[str, ...]:
        """The name of each bidder, in the order of their first bids."""
        return self.structure.bidders

    @property
    def owners(self) -> Ints:
        """For each bid, the index of its bidder."""
        return self.structure.owners

    @property
    def max_bundle(self) -> int:
        """The public bound K on bundle size."""
        return self.structure.max_bundle

    @property
    def max_count(self) -> int:
        """The public bound on the copies of one item in a bundle."""
        return self.structure.max_count

    @property
    def single_minded(self) -> bool:
        """Whether every bidder has exactly one bid."""
        return len(self.structure.bidders) == len(self.values)

    @property
    def has_counts(self) -> bool:
        """Whether any bundle holds several copies of an item."""
        return self.structure.has_counts

    @property
    def has_reserve(self) -> bool:
        """Whether any item has a reserve above 0."""
        return self._reserve is not None

    @property
    def reserve(self) -> Floats:
        """For each item, the least price of one copy."""
        return _read_only(np.zeros(len(self.items))) if self._reserve is None else self._reserve

    @property
    def reserve_by_item(self) -> dict[str, float]:
        """The reserves above 0, under their items' names."""
        pairs = zip(self.items, self.reserve.tolist(), strict=True)
        return {item: amount for item, amount in pairs if amount}

    @cached_property
    def bid_reserves(self) -> Floats:
        """For each bid, the least price of its bundle."""
        return _read_only(self.structure.bundle_totals(self.reserve))

    @cached_property
    def bids(self) -> tuple[Bid, ...]:
        """The bids, with names in place of indices."""
        items, bidders = self.items, self.bidders
        rows = zip(self.owners.tolist(), self.bundles, self.values.tolist(), strict=True)
        return tuple(
            Bid(bidders[owner], [items[item] for item in bundle], value)
            for owner, bundle, value in rows
        )

    def bids_of(self, bidder: str) -> tuple[int, ...]:
        """The positions of one bidder's bids."""
        if bidder not in self.structure.bidder_index:
            raise InputError(unknown("bidder", bidder, self.bidders))
        return self.structure.bids_by_bidder[self.structure.bidder_index[bidder]]

    def with_values(self, values: ArrayLike) -> "Market":
        """The same bundles at other values, one per bid."""
        fresh = np.array(values, dtype=np.float64)
        validation.check_values(fresh, self.bidders, self.owners)
        return assemble(self.structure, fresh, self._reserve)

    def with_checked_values(self, values: Floats) -> "Market":
        """`with_values` for hot loops: `values` is neither checked nor copied, and is frozen."""
        return assemble(self.structure, values, self._reserve)

    def with_copies(self, copies: int | Mapping[str, int]) -> "Market":
        """The same bids, with `copies` of every item, or of the items that a mapping names."""
        if not isinstance(copies, Mapping):
            copies = dict.fromkeys(self.items, limits.check_count("copies", copies, 0))
        for name in copies:
            if name not in self.structure.item_index:
                raise InputError(unknown("item", name, self.items))
        current = self.structure.by_item(self.supply)
        _, supply = validation.check_items({**current, **copies})
        return assemble(replace(self.structure, supply=supply), self.values, self._reserve)

    def with_reserve(self, reserve: float | Mapping[str, float]) -> "Market":
        """The same bids, with `reserve` for every item, or for the items that a mapping names."""
        amounts = validation.check_reserve(reserve, self.structure.item_index, self.reserve)
        return assemble(self.structure, self.values, amounts if amounts.any() else None)

    def replace_bids(self, bidders: Collection[str], bids: Iterable[Bid]) -> "Market":
        """The market in which `bids` stand in for all the bids of `bidders`.

        A bidder's new bids take the places of its old ones, in order, so ties fall as before.
        Further bids follow its last, and bids under new names follow the first one replaced.
        """
        replaced = [bidders] if isinstance(bidders, str) else bidders
        places = {bidder: self.bids_of(bidder) for bidder in replaced}
        first = min((own[0] for own in places.values()), default=len(self.values))
        placed: dict[int, list[Row]] = {place: [] for own in places.values() for place in own}
        used = dict.fromkeys(places, 0)
        for position, bid in enumerate(bids):
            row = validation.unpack_bid(position, bid, self.structure.item_index)
            name, place = row[0], first
            if name in places:
                place = places[name][min(used[name], len(places[name]) - 1)]
                used[name] += 1
            elif name in self.structure.bidder_index:
                raise InputError(f"bidder {quoted(name)} is not among those being replaced")
            placed.setdefault(place, []).append(row)
        rows: list[Row] = list(zip(self._names(), self.bundles, self.values.tolist(), strict=True))
        for place in sorted(placed, reverse=True):
            rows[place : place + 1] = placed[place]
        names, starts, members, values = columns(rows)
        bounds = self.max_bundle, self.max_count
        structure = structure_of(self.items, self.supply, names, starts, members, *bounds)
        return assemble(structure, values, self._reserve)

    def split_bidders(self) -> "Market":
        """Each bid as a bidder of its own; the alternatives of `x` become `x#1`, `x#2`, ..."""
        names, taken = self._names(), set(self.bidders)
        for bidder, own in zip(self.bidders, self.structure.bids_by_bidder, strict=True):
            for count, place in enumerate(own if len(own) > 1 else (), start=1):
                name = f"{bidder}#{count}"
                while name in taken:
                    name += "'"
                taken.add(name)
                names[place] = name
        structure = replace(self.structure, bidders=tuple(names), owners=np.arange(len(names)))
        return assemble(structure, self.values, self._reserve)

    def _names(self) -> list[str]:
        """For each bid, the name of its bidder."""
        bidders = self.bidders
        return [bidders[owner] for owner in self.owners.tolist()]

    def _cells(self, bid: int) -> list[str]:
        """One bid's bidder, bundle and value, as a table shows them."""
        return [self.bidders[self.owners[bid]], self.bundle_text(bid), money(self.values[bid])]

    def _fill(self, structure: Structure, values: Floats, reserve: Floats | None) -> None:
        values.setflags(write=False)
        if reserve is not None:
            reserve.setflags(write=False)
        vars(self).update(structure=structure, values=values, _reserve=reserve)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Market is immutable; use with_values, with_copies or replace_bids")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Market is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return assemble, (self.structure, self.values, self._reserve)

    def _identity(self) -> tuple[Any, ...]:
        shape = self.structure
        arrays = (shape.supply, shape.owners, shape.starts, shape.members, self.values + 0.0)
        contents = (array.tobytes() for array in (*arrays, self.reserve))
        return (shape.items, shape.bidders, shape.max_bundle, shape.max_count, *contents)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        bids, bidders, items = len(self.values), len(self.bidders), len(self.items)
        return f"<Market: {bids} bids, {bidders} bidders, {items} items>"

    def _repr_html_(self) -> str:
        """The items and the bids, for Jupyter."""
        count = len(self.values)
        terms: dict[str, Iterable[Any]] = {"item": self.items, "copies": self.supply.tolist()}
        terms |= {"reserve": map(money, self.reserve)} if self.has_reserve else {}
        bids = map(self._cells, range(count))
        title = f"{counted(count, 'bid')} of {counted(len(self.bidders), 'bidder')}"
        note = "" if self.single_minded else "At most one of a bidder's several bids wins."
        items = zip(*terms.values(), strict=True)
        return html_table(
            counted(len(self.items), "item"), terms, items, len(self.items)
        ) + html_table(title, ["bidder", "bundle", "value"], bids, count, note)


def market_from_arrays(
    items: Mapping[str, int],
    bidders: Sequence[str],
    starts: ArrayLike,
    members: ArrayLike,
    values: ArrayLike,
    max_bundle: int | None = None,
    counts: ArrayLike | None = None,
    max_count: int | None = None,
) -> Market:
    """A checked market without an object per bid, for readers and generators.

    Bid `i` is by `bidders[i]`, for the item indices `members[starts[i]:starts[i + 1]]`, which
    all differ. `counts` has the copies wanted for each entry of `members`, by default one.
    """
    names, supply = validation.check_items(items)
    start_array, member_array = np.array(starts, np.int64), np.array(members, np.int64)
    validation.check_bundles(names, bidders, start_array, member_array)
    if counts is not None:
        count_array = np.array(counts, np.int64)
        sizes = validation.check_counts(bidders, start_array, count_array)
        start_array, member_array = np.append(0, sizes.cumsum()), member_array.repeat(count_array)
    checked = validation.check_bidders(bidders)
    structure = structure_of(
        names, supply, checked, start_array, member_array, max_bundle, max_count
    )
    value_array = np.array(values, dtype=np.float64)
    validation.check_values(value_array, structure.bidders, structure.owners)
    return assemble(structure, value_array)


def assemble(structure: Structure, values: Floats, reserve: Floats | None = None) -> Market:
    """A market from parts that are checked already. `reserve` is None unless some is above 0."""
    market = object.__new__(Market)
    market._fill(structure, values, reserve)
    return market


def _unpacked(bids: Iterable[Any], index: Mapping[str, int]) -> Columns:
    """The checked columns of `bids`. Packages among them are taken as the arrays that they are."""
    if isinstance(bids, Packages):
        bids = [bids]
    if isinstance(bids, Collection):
        limits.check_total_size(sum(len(bid.bundle) for bid in bids if isinstance(bid, Bid)))
    parts: list[Columns] = []
    position = size = 0
    for are_packages, run in groupby(bids, lambda bid: type(bid) is Packages):
        if are_packages:
            fresh: Iterable[Columns] = (listed.columns(index) for listed in run)
        else:
            fresh = [columns(validation.unpack_bid(*at, index) for at in enumerate(run, position))]
        for part in fresh:
            parts.append(part)
            position, size = position + len(part[0]), size + len(part[2])
            limits.check_total_size(size)
    return concatenated(parts)


def _read_only(array: Floats) -> Floats:
    array.setflags(write=False)
    return array
