"""What a lie is, its kinds, and the bundles that a liar may declare.

A lie replaces the bids of one or a few bidders while all others stay fixed. A rule is truthful in
dominant strategies if no lie of one bidder raises its profit at its true values.
"""

import math
import string
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice, zip_longest
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar, get_args

from bidlab.errors import InputError, unknown
from bidlab.market import Bid, Market
from bidlab.market.bid import Bundle
from bidlab.market.overlap import demand, rivals
from bidlab.mechanisms.guarantees import LieKind

KINDS: tuple[LieKind, ...] = get_args(LieKind)
# Of a bidder with more alternatives, only a sample is changed or spelt out.
MOST_LISTED = 16


@dataclass(frozen=True, slots=True)
class Lie:
    """`bids` stand in for all the bids of `bidders`; none at all means staying out."""

    bidders: tuple[str, ...]
    bids: tuple[Bid, ...]

    @classmethod
    def truthful(cls, truth: Market, *bidders: str) -> Self:
        """The true bids, in the form of a lie, to compare others with."""
        return cls(bidders, true_bids(truth, *bidders))

    def declared_in(self, truth: Market) -> Market:
        """The market that the mechanism sees."""
        return truth.replace_bids(self.bidders, self.bids)


def true_bids(truth: Market, *bidders: str) -> tuple[Bid, ...]:
    """The bids of `bidders`, bidder by bidder."""
    return tuple(
        Bid(bidder, [truth.items[item] for item in truth.bundles[place]], truth.values.item(place))
        for bidder in bidders
        for place in truth.bids_of(bidder)
    )


def kind_of(truth: Market, lie: Lie) -> str:
    """The simplest kind that `lie` belongs to."""
    if len(lie.bidders) > 1:
        return "coalition"
    if any(bid.bidder not in lie.bidders for bid in lie.bids):
        return "false-name"
    own = Counter(bid.bundle for bid in true_bids(truth, *lie.bidders))
    return "value" if Counter(bid.bundle for bid in lie.bids) <= own else "set"


def bid_text(value: float) -> str:
    """A bid with enough digits to tell the two sides of a breakpoint apart."""
    return f"{value:.11g}"


def parse_kinds(lies: str | Iterable[str]) -> tuple[LieKind, ...]:
    """The kinds of lie named in a comma-separated text or a list, in their standard order.

    >>> parse_kinds("set, value")
    ('value', 'set')
    """
    names = [str(name).strip() for name in (lies.split(",") if isinstance(lies, str) else lies)]
    for name in filter(None, names):
        if name not in KINDS:
            raise InputError(unknown("kind of lie", name, KINDS))
    if not any(names):
        raise InputError(f"lies must name at least one of {', '.join(KINDS)}")
    return tuple(kind for kind in KINDS if kind in names)


# Three nested classes of markets, by what their bids may say.
Domain: TypeAlias = Literal["single-minded", "alternatives", "any"]
DOMAINS: tuple[Domain, ...] = get_args(Domain)
# What a bid may have in each domain.
FEATURES: dict[Domain, frozenset[str]] = {
    "single-minded": frozenset(),
    "alternatives": frozenset({"alternatives"}),
    "any": frozenset({"alternatives", "counts", "reserves"}),
}


def features_of(market: Market) -> frozenset[str]:
    present = {
        "alternatives": not market.single_minded,
        "counts": market.has_counts,
        "reserves": market.has_reserve,
    }
    return frozenset(name for name, found in present.items() if found)


def domain_of(*markets: Market) -> Domain:
    """The narrowest domain that holds all of `markets`."""
    needed = frozenset().union(*map(features_of, markets))
    return next(domain for domain in DOMAINS if needed <= FEATURES[domain])


NO_LIE, NO_BOUNDS = Lie((), ()), (None, None)


def item_name(place: int) -> str:
    """A to Z, then A2 and so on."""
    return string.ascii_uppercase[place % 26] + (str(place // 26 + 1) if place >= 26 else "")


class Item(NamedTuple):
    name: str
    copies: int
    reserve: float = 0.0


@dataclass(frozen=True, slots=True)
class Case:
    """A test case: a market, and perhaps a lie in it, in a form that is easy to edit.

    `bounds` are the market's `max_bundle` and `max_count`, unless its bids imply them.
    """

    items: tuple[Item, ...]
    bids: tuple[Bid, ...]
    bounds: tuple[int | None, int | None] = NO_BOUNDS
    lie: Lie = NO_LIE

    @classmethod
    def of(cls, market: Market, lie: Lie = NO_LIE) -> Self:
        items = map(Item, market.items, market.supply.tolist(), market.reserve.tolist())
        bounds = (market.max_bundle, market.max_count)
        return cls(tuple(items), market.bids, bounds, lie)

    def market(self) -> Market:
        """The true market."""
        reserve = {item.name: item.reserve for item in self.items if item.reserve} or None
        supply = {item.name: item.copies for item in self.items}
        return Market(supply, self.bids, self.bounds[0], reserve, self.bounds[1])

    @property
    def bidders(self) -> list[str]:
        return list(dict.fromkeys(bid.bidder for bid in self.bids))

    @property
    def amounts(self) -> list[float]:
        """The different amounts of money, from the lowest up."""
        values = {bid.value for bid in (*self.bids, *self.lie.bids)}
        return sorted(values.union(item.reserve for item in self.items if item.reserve))

    @property
    def size(self) -> tuple[int, int, int]:
        """A sort key that puts small markets first."""
        bids = (*self.bids, *self.lie.bids)
        return len(bids), sum(len(bid.bundle) for bid in bids), len(self.items)

    def without_repeats(self) -> Self:
        """Without any bid for a bundle that its bidder has asked for already."""

        def firsts(bids: tuple[Bid, ...]) -> tuple[Bid, ...]:
            places = {(bid.bidder, bid.bundle): at for at, bid in reversed(list(enumerate(bids)))}
            return (
                bids
                if len(places) == len(bids)
                else tuple(bids[at] for at in sorted(places.values()))
            )

        return replace(
            self, bids=firsts(self.bids), lie=Lie(self.lie.bidders, firsts(self.lie.bids))
        )

    def with_bids(self, bids: Iterable[Bid]) -> Self:
        return replace(self, bids=tuple(bids))

    def with_items(self, items: Iterable[Item]) -> Self:
        return replace(self, items=tuple(items))

    def with_item(self, changed: Item) -> Self:
        return self.with_items(changed if it.name == changed.name else it for it in self.items)

    def with_item_names(self, new: dict[str, str]) -> Self:
        items = (item._replace(name=new.get(item.name, item.name)) for item in self.items)
        return self.with_items(items).edited(
            lambda bid: Bid(bid.bidder, [new.get(name, name) for name in bid.bundle], bid.value)
        )

    def edited(self, edit: Callable[[Bid], Bid]) -> Self:
        """Every bid changed, the lie's too. One whose bundle ends up empty is left out."""

        def each(bids: Iterable[Bid]) -> tuple[Bid, ...]:
            return tuple(bid for bid in map(edit, bids) if bid.bundle)

        return replace(self, bids=each(self.bids), lie=Lie(self.lie.bidders, each(self.lie.bids)))

    def repriced(self, price: Callable[[float], float]) -> Self:
        """Every amount of money changed, so that equal amounts stay equal."""
        items = (item._replace(reserve=item.reserve and price(item.reserve)) for item in self.items)
        return self.with_items(items).edited(lambda b: Bid(b.bidder, b.bundle, price(b.value)))

    def to_list(self) -> list[Any]:
        """JSON data for `from_list`."""
        rows = [
            [(b.bidder, b.bundle, b.value) for b in bids] for bids in (self.bids, self.lie.bids)
        ]
        return [self.items, self.bounds, self.lie.bidders, *rows]

    @classmethod
    def from_list(cls, data: list[Any]) -> Self:
        items, liars = tuple(Item(*item) for item in data[0]), tuple(data[2])
        true, declared = (tuple(Bid(*row) for row in rows) for rows in data[3:])
        return cls(items, true, tuple(data[1]), Lie(liars, declared))


T = TypeVar("T")
# A bundle stores each copy, so a vast supply is not asked for whole.
_MOST_COPIES_ADDED = 1000


def paddings(truth: Market, bid: Bid, most: int) -> list[Bundle]:
    """Sets of items to add to `bid`: all of them if at most `most`, or else the likeliest.

    An added item can help only through the rivals that it blocks, so items count by how many of
    the bidder's rivals want them. One item that few want is tried too, since a rule may simply
    favour large bundles.
    """
    spare = spare_items(truth, bid.bundle)
    if all_paddings_fit(truth, bid, most):
        return list(_subsets(spare, 1))
    theirs = leftovers(truth, bid, 4 * most)
    wanted, blocked = demand(truth), Counter(chain.from_iterable(theirs))
    ranked = sorted(spare, key=lambda item: (-blocked[item], -wanted[item]))
    singles = [(item,) for item in (ranked[0], ranked[-1], *ranked[1:-1])]
    guided = chain(
        singles[: (most + 1) // 2],
        [tuple(blocked), tuple(spare)],
        theirs[: most // 4],
        _subsets(ranked[: most.bit_length() + 1], 2),
        singles,
    )
    distinct = dict.fromkeys(tuple(sorted(padding)) for padding in guided if padding)
    return list(distinct)[:most]


def all_paddings_fit(truth: Market, bid: Bid, most: int) -> bool:
    return len(truth.items) - len(set(bid.bundle)) < (most + 1).bit_length()


def leftovers(truth: Market, bid: Bid, most: int) -> list[Bundle]:
    """For the bids of the `most` closest rivals, their items that `bid` does not ask for."""
    own, found = set(bid.bundle), []
    for rival in islice(rivals(truth, bid.bidder), most):
        places = truth.bids_of(rival)
        for place in places[:: math.ceil(len(places) / MOST_LISTED)]:
            theirs = (truth.items[item] for item in dict.fromkeys(truth.bundles[place]))
            found.append(tuple(item for item in theirs if item not in own))
    return found


def spare_items(truth: Market, bundle: Iterable[str]) -> list[str]:
    own = set(bundle)
    return [item for item in truth.items if item not in own]


def other_bundles(truth: Market, bid: Bid, allowed: Collection[str], most: int) -> list[Bundle]:
    """Bundles with another quantity of an item, an item dropped, or one swapped for another."""
    own = list(bid.counts)
    without = {item: tuple(name for name in bid.bundle if name != item) for item in own[:most]}
    added = [padding for padding in paddings(truth, bid, most) if len(padding) == 1]
    swapped = (rest + padding for padding in added for rest in without.values())
    counted = _quantities(truth, bid) if "counts" in allowed else ()
    return _distinct(truth, bid, in_turn(counted, without.values(), swapped), most)


def further_bundles(truth: Market, bid: Bid, allowed: Collection[str], most: int) -> list[Bundle]:
    """Bundles for a further bid beside `bid`, as an alternative or under another name."""
    added = paddings(truth, bid, most)
    unwanted = in_turn(leftovers(truth, bid, most), added)
    larger = (bid.bundle + padding for padding in added)
    found = in_turn(unwanted, other_bundles(truth, bid, allowed, most), larger)
    return _distinct(truth, bid, found, most)


def in_order(truth: Market, items: Iterable[str]) -> Bundle:
    return tuple(sorted(items, key=truth.structure.item_index.__getitem__))


def in_turn(*groups: Iterable[T]) -> Iterator[T]:
    """The first of each group, then the second of each, and so on."""
    return (each for row in zip_longest(*groups) for each in row if each is not None)


def _quantities(truth: Market, bid: Bid) -> Iterator[Bundle]:
    """One copy more or fewer, then twice, half and all of them; more of other items last."""
    counts, supply = bid.counts, truth.structure.by_item(truth.supply)
    for own in (counts, spare_items(truth, bid.bundle)):
        options = []
        for item in own:
            has = counts.get(item, 0)
            most = min(supply[item], has + _MOST_COPIES_ADDED)
            wanted = (has + 1, has - 1, most, 2 * has, has // 2, 1, 2, most - 1)
            least = 1 if has else 2
            options.append([(item, n) for n in wanted if least <= n <= max(most, has)])
        for item, count in in_turn(*options):
            yield tuple(Counter(counts | {item: count}).elements())


def _distinct(truth: Market, bid: Bid, bundles: Iterable[Bundle], most: int) -> list[Bundle]:
    found = dict.fromkeys([in_order(truth, bid.bundle), ()])
    for bundle in bundles:
        if len(found) >= most + 2:
            break
        found[in_order(truth, bundle)] = None
    return list(found)[2:]


def _subsets(items: Sequence[str], smallest: int) -> Iterator[Bundle]:
    for size in range(smallest, len(items) + 1):
        yield from combinations(items, size)
