"""The mechanisms that a search chooses among, each named by a point of some numbers near 1."""

import inspect
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import BidlabError, InputError, quoted, unknown, without_warnings
from bidlab.formatting import joined
from bidlab.harness.design.scoring import row_seconds
from bidlab.market import Market
from bidlab.mechanisms import Mechanism, get_mechanism
from bidlab.mechanisms.affine import Affine, best_allocations, is_dense
from bidlab.mechanisms.registry import ALL_MECHANISMS, COMMON_KEYS
from bidlab.mechanisms.runner import Runner
from bidlab.mechanisms.terms.variant import Variant, bare
from bidlab.scenarios import Scenario
from bidlab.seeds import stream
from bidlab.specs import Spec, class_of, construct, keys_of

Keys: TypeAlias = dict[str, Any]

# With more allocations than this, a boost for each is more than a search can fit in a minute.
MOST_ALLOCATIONS = 32
_MOST_ROLES, _MOST_SIZES, _MOST_SINGLED_OUT = 8, 10, 24
_SCOUTS = 8


class Space(ABC):
    """A family of mechanisms.

    Attributes
    ----------
    origin
        The point of the mechanism that the search sets out to beat, or the nearest to it.
    coarse
        Columns of directions, fewer than a point has numbers, along which most restarts move.
    seconds, row_seconds
        The nominal time of the whole study, and of one auction in it.
    """

    origin: Floats
    coarse: Floats
    row_seconds: float
    seconds, restarts = 40.0, 4
    ranges: Mapping[str, Sequence[float]] = {}

    @abstractmethod
    def scouts(self, restart: int, rng: np.random.Generator) -> Floats:
        """Points, from the best of which a restart sets out."""

    @abstractmethod
    def keys(self, point: Floats) -> Keys:
        """The keys of the mechanism at `point`."""

    @abstractmethod
    def mechanism(self, keys: Keys) -> Mechanism: ...

    @abstractmethod
    def baseline(self) -> Mechanism:
        """The mechanism that the search sets out to beat."""

    def within(self, point: Floats) -> Floats:
        """The nearest point that names a mechanism."""
        return point.clip(-10, 10)


class KeyRanges(Space):
    """One mechanism, with some of its keys anywhere in their `ranges`."""

    seconds = 30.0

    def __init__(self, scenario: Scenario, source: Any, ranges: Mapping[str, Any] | None) -> None:
        self._scenario = scenario
        self._object: Mechanism | None = None
        self._spec, self._class = self._described(source)
        defaults = keys_of(self._class)
        given = {"reserve": None, "ties": "first", **defaults, **self._spec.options}
        self.ranges = _tunable(self._spec.name, self._class, given, ranges)
        self._low, self._high = np.array([*self.ranges.values()], np.float64).T
        self._required = [key for key in self.ranges if given.get(key) is inspect.Parameter.empty]
        self._whole = {key for key in self.ranges if _is_declared_whole(self._class, key)}
        if self._object is not None and defaults.keys() & self.ranges:
            for key in defaults.keys() - self._spec.options.keys() - self.ranges.keys():
                raise InputError(
                    f"{self._spec.name} has no attribute {quoted(key)}, so it cannot be made anew "
                    "with other keys; give its class or its spec"
                )
            self._object = None
        middles = (self._low + self._high) / 2
        own = [given.get(key, 0) or 0 for key in self.ranges]
        start = [at if _is_number(at) else half for at, half in zip(own, middles, strict=True)]
        self.origin = self.within((start - self._low) / (self._high - self._low))
        self.coarse = np.eye(len(self.ranges))
        # Kept, so that a stored run knows the code that it rests on.
        self._working, self.row_seconds = self._first_that_works()

    def scouts(self, restart: int, rng: np.random.Generator) -> Floats:
        count = _SCOUTS * len(self.ranges)
        strata = np.column_stack([rng.permutation(count) for _ in self.ranges])
        spread = (strata + rng.random(strata.shape)) / count
        # A range may be far wider than the part of it that matters.
        corners = np.outer([0, 1e-4, 1e-3, 1e-2, 1], np.ones(len(self.ranges)))
        return spread if restart else np.vstack([self.origin, corners, spread])

    def keys(self, point: Floats) -> Keys:
        keys: Keys = {}
        for (key, (low, high)), share in zip(self.ranges.items(), point.tolist(), strict=True):
            value = low + share * (high - low)
            if key in self._whole:
                keys[key] = min(max(round(value), math.ceil(low)), math.floor(high))
            else:
                digits = 4 - math.floor(math.log10(min(high - low, abs(value) or 1)))
                keys[key] = min(max(round(value, digits), low), high)
        return keys

    def mechanism(self, keys: Keys) -> Mechanism:
        options = {**self._spec.options, **keys}
        if self._object is None:
            made = construct(self._class, options, COMMON_KEYS)
        else:
            terms = options.keys() & COMMON_KEYS - keys_of(self._class).keys()
            made = get_mechanism(self._object, **{key: options[key] for key in terms})
        if made is not self._object and not self._is_object:
            vars(made)["_spec"] = str(replace(self._spec, options=options))
        return self._scenario.mechanism(made)

    def baseline(self) -> Mechanism:
        start = self.keys(self.origin)
        return self.mechanism({key: start[key] for key in self._required})

    def within(self, point: Floats) -> Floats:
        return point.clip(0, 1)

    def _described(self, source: Any) -> tuple[Spec, type[Mechanism]]:
        """The class of `source`, and the keys that make it what it is."""
        self._is_object = isinstance(source, Mechanism)
        if isinstance(source, str):
            spec = Spec.parse(source)
            return spec, class_of(spec, Mechanism, ALL_MECHANISMS)  # type: ignore[type-abstract]
        if isinstance(source, type) and issubclass(source, Mechanism):
            return Spec(vars(source).get("name", source.__name__), {}), source
        self._object = rule = bare(layer := get_mechanism(source))
        keys = {key: getattr(rule, key) for key in keys_of(type(rule)) if hasattr(rule, key)}
        while isinstance(layer, Variant):
            keys |= {key: vars(layer)[key] for key in COMMON_KEYS if key in vars(layer)}
            layer = layer.inner
        return Spec(type(rule).__name__, keys), type(rule)

    def _first_that_works(self) -> tuple[Mechanism, float]:
        """Keys are taken for whole numbers where the mechanism fails on every fraction."""
        spread = stream(0, "trial").random((2 * _SCOUTS, len(self.ranges)))
        market, declared, errors = self._scenario.world(0).market(0), self._whole, []
        maybe = [key for key, (low, high) in self.ranges.items() if high - low >= 1]
        for more in [[], *([key] for key in maybe), maybe]:
            self._whole = declared.union(more)
            working = []
            # Low values too, since a rule that sells nothing is quick to price.
            for points in (spread, spread**6):
                for point in points:
                    try:
                        with without_warnings():
                            made = self.mechanism(self.keys(point))
                            working.append((made, row_seconds(Runner(made), market)))
                        break
                    except BidlabError as error:
                        errors.append(error)
            if working:
                return max(working, key=lambda each: each[1])
        raise errors[0].at(f"{self._spec.name} failed for every {joined(self.ranges)} tried")


def _tunable(
    name: str, cls: type, given: Keys, ranges: Mapping[str, Any] | None
) -> Mapping[str, Any]:
    numeric = [key for key, value in given.items() if not isinstance(value, str | bool)]
    numeric = [key for key in numeric if key not in ("payment", "time_limit")]
    if not ranges:
        raise InputError(
            f"say which keys of {name} to tune, as in --tune {numeric[-1]}=0..1; its numeric keys "
            f"are {joined(numeric)}"
        )
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(cls).parameters.values())
    for key, (low, high) in ranges.items():
        if key in given and key not in numeric:
            raise InputError(f"the key {quoted(key)} of {name} is no number that can be tuned")
        if key not in given and not takes_any:
            raise InputError(f"{name}: {unknown('key', key, numeric)}")
        if _is_declared_whole(cls, key) and math.ceil(low) > high:
            raise InputError(f"the range of {quoted(key)} holds no whole number")
    return ranges


def _is_declared_whole(cls: type, key: str) -> bool:
    parameter = inspect.signature(cls).parameters.get(key)
    return parameter is not None and parameter.annotation in (int, int | None, "int", "int | None")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


class _AffineSpace(Space):
    """Money is counted in parts of the mean optimal welfare, so that its unit plays no part."""

    def __init__(self, scenario: Scenario) -> None:
        self._name, self._world = scenario.name, scenario.world(0)
        self._market = market = self._world.market(0)
        self._items = market.structure.by_item(market.supply)
        values = self._world.draw_values(stream(scenario.seed, "design", "unit"), 64)
        won = best_allocations(market, values, displace=False)[0]
        self._unit = float((won * values).sum(axis=1).mean()) or 1.0
        self._copies_sold = float((won @ market.sizes).mean()) or 1.0
        self._means = values.mean(axis=0)

    def mechanism(self, keys: Keys) -> Mechanism:
        return Affine(**keys)

    def baseline(self) -> Mechanism:
        vcg = self.mechanism(self.keys(self.origin))
        vars(vcg).update(_spec="vcg", guarantees=get_mechanism("vcg").guarantees)
        return vcg


class Boosts(_AffineSpace):
    """A boost for each allocation but the empty one, and a weight for each bidder but the first.

    Coarsely, allocations that give each bidder equally many copies share a boost. That keeps the
    search from the many false peaks at which some allocation is never chosen.
    """

    restarts = 20

    def __init__(self, scenario: Scenario, allocations: list[tuple[int, ...]]) -> None:
        super().__init__(scenario)
        bids = self._market.bids
        self._bundles = [{bids[k].bidder: [*bids[k].bundle] for k in won} for won in allocations]
        self.origin = np.zeros(len(allocations) + len(self._market.bidders) - 2)
        owners, sizes = self._market.owners, self._market.sizes
        kinds = [sorted(zip(owners[[*won]], sizes[[*won]], strict=True)) for won in allocations[1:]]
        shared = [*map(kinds.index, kinds), *range(len(kinds), len(self.origin))]
        self.coarse = np.equal.outer(shared, np.unique(shared)).astype(np.float64)
        worth = np.array([self._means[[*won]].sum() for won in allocations[1:]])
        self._worth = worth[shared[: len(worth)]] / self._unit
        self.row_seconds = 1e-8 * (len(allocations) * len(self._market.bidders) + len(bids))

    def scouts(self, restart: int, rng: np.random.Generator) -> Floats:
        points = rng.normal(0, 0.2, (_SCOUTS, self.coarse.shape[1])) @ self.coarse.T
        points[:, : len(self._worth)] -= rng.random((_SCOUTS, 1)) * self._worth
        return points

    def keys(self, point: Floats) -> Keys:
        boosts, logs = np.split(point, [len(self._worth)])
        weights = zip(self._market.bidders, [1.0, *_short(np.exp(logs))], strict=True)
        listed = zip(self._bundles, [0.0, *_short(boosts * self._unit)], strict=True)
        design = {
            "scenario": self._name,
            "items": self._items,
            "bidders": {name: {"weight": weight} for name, weight in weights},
            "allocations": [{"bundles": bundles, "boost": boost} for bundles, boost in listed],
        }
        return {"design": design}


class Prices(_AffineSpace):
    """Weights and prices by role, and prices by bundle size; then by bidder and by item too."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        market, roles, self._open = self._market, self._world.roles, scenario.redraws_bundles
        distinct = list(dict.fromkeys(roles))
        # A model's bidders may each have a role of their own.
        self._roles = np.array([distinct.index(role) for role in roles], np.int64) % _MOST_ROLES
        sizes = np.unique(market.sizes)
        self._sizes = sizes[:_MOST_SIZES].tolist() if len(sizes) > 1 else []
        roles_told = int(self._roles.max(initial=0)) + 1
        told_apart = not self._open and roles_told < len(roles) <= _MOST_SINGLED_OUT
        bidders, items = len(roles) * told_apart, len(market.items)
        items *= 1 < items <= _MOST_SINGLED_OUT
        counts = [roles_told, roles_told - 1, len(self._sizes), bidders, bidders, items]
        self._ends = np.cumsum(counts)
        self.origin, self.coarse = np.zeros(self._ends[-1]), np.eye(self._ends[-1], self._ends[2])
        self.row_seconds = len(market.values) * (3e-8 if is_dense(market) else 2e-6)
        if is_dense(market):
            self.seconds *= min(max(len(market.values) / 500, 1), 2)

    def scouts(self, restart: int, rng: np.random.Generator) -> Floats:
        points = np.zeros((_SCOUTS, len(self.origin)))
        points[:, : self._ends[0]] = rng.random((_SCOUTS, 1))
        points[:, self._ends[1] : self._ends[2]][:, :1] = rng.random((_SCOUTS, 1)) * (restart % 2)
        return points

    def keys(self, point: Floats) -> Keys:
        market, unit = self._market, self._unit / self._copies_sold
        by_role, logs, steps, by_bidder, own_logs, by_item = np.split(point, self._ends[:-1])
        # The finer numbers are corrections, and move in smaller steps.
        prices = by_role[self._roles] + (by_bidder / 2 if len(by_bidder) else 0)
        logs = np.append(0, logs)[self._roles] + (own_logs / 2 if len(own_logs) else 0)
        terms = zip(market.bidders, _short(np.exp(logs)), _short(unit * prices), strict=True)
        bidders = {name: {"weight": weight, "price": price} for name, weight, price in terms}
        design: Keys = {"scenario": self._name, "items": self._items, "bidders": bidders}
        if self._open:
            usual = next(iter(bidders.values()))
            rest = {name: own for name, own in bidders.items() if own != usual}
            design = {"scenario": self._name, "bidders": rest, "others": usual}
        for key, names, amounts in (
            ("item_prices", market.items, by_item / 2),
            ("size_prices", map(str, self._sizes), steps),
        ):
            pairs = zip(names, _short(unit * amounts), strict=False)
            design[key] = {name: amount for name, amount in pairs if amount}
        return {"design": design}

    def within(self, point: Floats) -> Floats:
        point = super().within(point)
        for part in slice(self._ends[0]), slice(*self._ends[1:3]):
            point[part] = np.maximum(point[part], 0.0)
        return point


def affine_space(scenario: Scenario) -> Space:
    """Boosts where the bundles are always the same and the allocations few; otherwise prices."""
    market = scenario.world(0).market(0)
    if not len(market.values):
        raise InputError("the market has no bids, so there is nothing to design")
    if not scenario.redraws_bundles and len(market.values) < MOST_ALLOCATIONS:
        listed = list(islice(_allocations(market), MOST_ALLOCATIONS + 1))
        if 1 < len(listed) <= MOST_ALLOCATIONS:
            return Boosts(scenario, listed)
    return Prices(scenario)


def spec_of(mechanism: Mechanism, keys: Keys) -> str:
    """An affine design's spec holds all of it, so that it needs no file."""
    if "design" in keys and isinstance(mechanism, Affine):
        return str(Spec("affine", {"design": json.dumps(keys["design"], separators=(",", ":"))}))
    return mechanism.spec


def _allocations(market: Market, won: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    """The sets of bids that can win together and begin with `won`, that one first."""
    yield won
    for bid in range(won[-1] + 1 if won else 0, len(market.values)):
        fits = (market.counts[[*won, bid]].sum(axis=0) <= market.supply).all()
        if fits and market.owners[bid] not in market.owners[[*won]]:
            yield from _allocations(market, (*won, bid))


def _short(numbers: Floats) -> list[float]:
    return [float(f"{number:.5g}") + 0.0 for number in numbers.tolist()]
