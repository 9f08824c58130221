"""Affine maximisers: VCG with a weight for each bidder and a boost for each allocation.

One picks the allocation with the greatest sum of weighted bids and boost. A winner pays what it
takes from the rest of that sum, divided by its own weight. Its profit is then the whole sum, less
an amount that it cannot move, so the truth is best for any weights and boosts.

That needs the allocations to be fixed before anyone bids. A design lists them, and a bidder gets
its best bid within the bundle listed for it. Or else all allocations count, and the boost is minus
the winners' weighted prices, which must not fall as a bundle grows: padding would pay.
"""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.errors import InputError, NotApplicableError, quoted, unknown
from bidlab.formatting import joined
from bidlab.market import Market, Outcome
from bidlab.market.files import read_text, shown
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.outcome import labelled
from bidlab.market.structure import Structure
from bidlab.market.validation import check_items
from bidlab.mechanisms.allocations.optimal import VCG, PayAsBid
from bidlab.mechanisms.base import Mechanism
from bidlab.mechanisms.guarantees import Guarantees
from bidlab.mechanisms.packing import bidder_groups
from bidlab.mechanisms.terms import reserves
from bidlab.seeds import Seed
from bidlab.solvers.enumeration import boosted_optima, subset_optima
from bidlab.specs import number

DESIGN_FILE = "design.json"
_KEYS = ("scenario", "items", "bidders", "others", "item_prices", "size_prices", "allocations")
_HEAVIEST = 1e6
_MOST_ITEMS_IN_SUBSETS, _MOST_NAMED = 12, 6
# A bidder with the bundle that some allocation lists for it.
_Slot: TypeAlias = tuple[str, tuple[str, ...]]


class Affine(Mechanism):
    """VCG with weights for bidders and boosts for allocations, as `bidlab design` finds them.

    `file` is a stored design, or the folder of its run. `design` takes that file's content instead.

    Examples
    --------
    >>> from bidlab import Bid
    >>> bidders = {"x": {"weight": 1}, "y": {"weight": 2, "price": 1}}
    >>> market = Market({"A": 1}, [Bid("x", ["A"], 5), Bid("y", ["A"], 4)])
    >>> Affine(design={"items": {"A": 1}, "bidders": bidders}).clear(market).payments
    array([0. , 3.5])
    """

    name = "affine"
    capabilities = VCG.capabilities
    guarantees = Guarantees(
        universal=("value", "set"), monotone=True, individually_rational="always"
    )

    def __init__(self, file: str | None = None, design: Any = None) -> None:
        if (file is None) == (design is None):
            raise InputError("give the key 'file', for a design that 'bidlab design --out' stored")
        self.file = None if file is None else str(file)
        place = "design"
        if file is not None:
            path = Path(str(file))
            path = path / DESIGN_FILE if path.is_dir() else path
            design, place = read_text(path), shown(path)
        try:
            self._read(json.loads(design) if isinstance(design, str) else design)
        except InputError as error:
            raise error.at(place) from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{place}: this is not JSON: {error}") from None

    @property
    def scope(self) -> str:
        """The markets that the design is for, in words."""
        origin = f" of the scenario {quoted(self._scenario)}" if self._scenario else ""
        if self._items is None:
            return f"markets like those{origin or ' it was found on'}, and it clears any other too"
        items = [f"{n} x {item}" if n != 1 else item for item, n in self._items.items()]
        return f"{_some('item', items)} and {_some('bidder', [*self._bidders])}{origin}"

    @reserves.minds_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        allocation, payments = self.clear_many(market, market.values[None])
        return labelled(Outcome(allocation[0], payments[0]), market)

    @reserves.minds_reserves
    def clear_many(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        weights, prices = self._terms(market)
        values = np.asarray(values, np.float64)
        offers = reserves.offered(market, values) if market.has_reserve else values
        scores = np.subtract(offers, prices, order="C")
        scores *= weights
        if len(self._boosts):
            fits = market.structure.derived(_fitting, self._slots)
            won, paid = boosted_optima(self._listed, self._boosts, fits, scores)
        else:
            won, paid = best_allocations(market, scores)
        # In place, since a search spends a third of its time here.
        paid /= weights
        paid += prices
        np.minimum(paid, offers, out=paid)
        paid *= won
        if market.has_reserve:
            paid = reserves.added(values, market.bid_reserves, won, paid)
        return won, paid

    def asking_prices(self, market: Market) -> tuple[Floats, Floats]:
        """Each bid's weight, and the price that it must reach to win if nobody else bids."""
        weights, prices = self._terms(market)
        if len(self._boosts):
            possible = market.structure.derived(_fitting, self._slots)[self._listed].any(axis=1)
            boosts = np.where(possible, self._boosts[:, None], -np.inf).max(axis=0)
            prices = prices + (self._boosts.max() - boosts) / weights
        return weights, prices + market.bid_reserves

    def _terms(self, market: Market) -> tuple[Floats, Floats]:
        """Each bid's weight and price."""
        structure, stranger = market.structure, None
        if self._others is None:
            stranger = next((name for name in market.bidders if name not in self._bidders), None)
        if self._items not in (None, structure.by_item(market.supply)) or stranger is not None:
            fault = (
                "other items or copies" if stranger is None else f"the bidder {quoted(stranger)}"
            )
            raise NotApplicableError(
                f"this affine design is for {self.scope}, and the market has {fault}; "
                "'bidlab design' finds one for another scenario"
            )
        terms = [self._bidders.get(name, self._others) for name in market.bidders]
        weights, own = np.array(terms, np.float64).reshape(-1, 2)[market.owners].T
        by_item = np.array([self._item_prices.get(item, 0.0) for item in market.items])
        copies = np.maximum(own.repeat(market.sizes) + by_item[structure.members], 0.0)
        prices = np.add.reduceat(copies, structure.starts[:-1])
        for size, step in self._size_prices.items():
            prices += step * (market.sizes >= size)
        return weights, prices

    def _read(self, data: object) -> None:
        design = _table("a design", data, _KEYS)
        self._scenario = str(design.get("scenario", ""))
        bidders = _table("bidders", design.get("bidders"))
        self._bidders = {name: _bidder(name, terms) for name, terms in bidders.items()}
        self._others = _bidder("others", design["others"]) if "others" in design else None
        self._items = None
        if self._others is None or "items" in design or "allocations" in design:
            names, supply = check_items(_table("items", design.get("items")))
            self._items = dict(zip(names, supply.tolist(), strict=True))
        self._item_prices = {
            item: _money(f"the price of {quoted(item)}", price)
            for item, price in _table("item_prices", design.get("item_prices", {})).items()
        }
        self._size_prices = {
            _size(size): _money(f"the price of size {size}", step, least=0)
            for size, step in _table("size_prices", design.get("size_prices", {})).items()
        }
        if not isinstance(listed := design.get("allocations", []), list):
            raise InputError(f"allocations must be a list, not {quoted(listed)}")
        slots: dict[_Slot, int] = {}
        self._listed: Ints = np.zeros((len(listed), len(bidders)), np.int64)
        self._boosts: Floats = np.zeros(len(listed))
        for row, entry in enumerate(listed):
            try:
                held, self._boosts[row] = self._allocation(entry)
            except InputError as error:
                raise error.at(f"allocation {row + 1}") from None
            self._listed[row] = [slots.setdefault(slot, len(slots)) for slot in held]
        self._slots = tuple(slots)

    def _allocation(self, entry: object) -> tuple[list[_Slot], float]:
        allocation = _table("an allocation", entry, ("bundles", "boost"))
        bundles = _table("bundles", allocation.get("bundles"), tuple(self._bidders), "bidder")
        left = dict(self._items or {})
        for bundle in bundles.values():
            if not isinstance(bundle, list):
                raise InputError(f"a bundle is a list of items, not {quoted(bundle)}")
            for item in bundle:
                if not (isinstance(item, str) and left.get(item, 0) > 0):
                    raise InputError(f"it hands out more of {quoted(item)} than there is")
                left[item] -= 1
        held = [(name, tuple(bundles.get(name, ()))) for name in self._bidders]
        return held, _money("boost", allocation.get("boost"))


def best_allocations(
    market: Market, scores: Floats, *, displace: bool = True
) -> tuple[Floats, Floats]:
    """VCG's allocation and, with `displace`, its payments, for each row of `scores` as the bids.

    A bid with a negative score never wins, and the market's reserves play no part.
    """
    structure, items = market.structure, len(market.items)
    if is_dense(market):
        masks = structure.bundle_totals(np.ldexp(1.0, np.arange(items))).astype(np.int64)
        groups = structure.derived(bidder_groups)
        return subset_optima(*groups, masks, items, np.require(scores, float, ["C", "W"]))
    rule = VCG() if displace else PayAsBid()
    plain, bids = market.with_reserve(0) if market.has_reserve else market, np.maximum(scores, 0.0)
    # For one auction, preparing a batch costs more than it saves.
    many = Mechanism.clear_many if len(bids) == 1 else type(rule).clear_many
    won, paid = many(rule, plain, bids)
    return won * (scores >= 0), paid


def is_dense(market: Market) -> bool:
    """Whether bidders name most bundles of a few items, so that trying every split is quickest."""
    items = len(market.items)
    if items > _MOST_ITEMS_IN_SUBSETS or len(market.values) <= max(2**items, 64):
        return False
    return bool((market.supply == 1).all()) and not (market.has_counts or market.single_minded)


def _fitting(structure: Structure, slots: tuple[_Slot, ...]) -> Flags:
    """For each slot, the bids of its bidder that lie within its bundle."""
    fits = np.zeros((len(slots), len(structure.owners)), np.bool_)
    for row, (bidder, bundle) in enumerate(slots):
        copies = Counter(bundle)
        within = (structure.counts <= [copies[item] for item in structure.items]).all(axis=1)
        fits[row] = within & (structure.owners == structure.bidder_index.get(bidder, -1))
    return fits


def _table(
    what: str, given: object, keys: tuple[str, ...] | None = None, kind: str = "key"
) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a table, not {quoted(given)}")
    for key in given:
        if keys is not None and key not in keys:
            raise InputError(f"{unknown(kind, key, keys)} in {what}")
    return given


def _bidder(name: str, given: object) -> tuple[float, float]:
    terms = _table(f"the terms of {quoted(name)}", given, ("weight", "price"))
    bounds = {"at_least": 1 / _HEAVIEST, "at_most": _HEAVIEST}
    weight = number(f"the weight of {quoted(name)}", terms.get("weight"), **bounds)
    return weight, _money(f"the price of {quoted(name)}", terms.get("price", 0))


def _money(what: str, given: object, least: float = -LARGEST_VALUE) -> float:
    return number(what, given, at_least=least, at_most=LARGEST_VALUE)


def _size(key: object) -> int:
    if not (isinstance(key, str) and key.isdecimal() and len(key) < 10):
        raise InputError(f"the keys of size_prices are bundle sizes, not {quoted(key)}")
    return int(key)


def _some(noun: str, names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    listed = joined([*names[:_MOST_NAMED], f"{more:,} more"] if more > 1 else names)
    return f"the {noun}{'s' * (len(names) != 1)} {listed}"
