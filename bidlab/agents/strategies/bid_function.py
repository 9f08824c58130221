"""Bidding by a function of the values, such as one that `equilibrium` found.

A rule is given at knots and interpolated between them: a `Function`, or a `Mixture` of random bids.
`read_rules` reads them from the rows that `equilibrium` writes, and `BidFunction` plays them.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from bidlab.agents.information import Situation
from bidlab.agents.strategies.base import Strategy
from bidlab.agents.strategies.simple_bids import numbers_of, read_numbers, simple_bids
from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, quoted
from bidlab.market.files import read_text, shown
from bidlab.market.validation import check_name
from bidlab.specs import number, whole_number

# A role and the size of each alternative, which together fix the distribution of a bidder's values.
Group: TypeAlias = tuple[str, tuple[int, ...]]
# For each knot or option, the numbers that its rows give for each alternative.
_Entries: TypeAlias = dict[object, dict[int, tuple[float, ...]]]
FILE_IN_A_RUN = "strategy.json"


@dataclass(frozen=True, eq=False)
class Lattice:
    """All combinations of one number from each of the rising `axes`, the last changing fastest.

    >>> Lattice((np.array([0.0, 1, 3]),)).corners(np.array([[2.5]]))
    (array([[1, 2]]), array([[0.25, 0.75]]))
    """

    axes: tuple[Floats, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def points(self) -> Floats:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(len(self), -1)

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    def corners(self, points: Floats) -> tuple[Ints, Floats]:
        """The corners of each point's cell and their weights. Points outside move to the edge."""
        sides = []
        for axis, along in zip(self.axes, points.T, strict=True):
            place = np.interp(along, axis, np.arange(len(axis)))
            below = np.minimum(place.astype(np.int64), max(len(axis) - 2, 0))
            above = np.minimum(below + 1, len(axis) - 1)
            sides.append([(below, 1 - (place - below)), (above, place - below)])
        places, weights = [], []
        for corner in product(*sides):
            places.append(np.ravel_multi_index([index for index, _ in corner], self.shape))
            weights.append(np.prod([weight for _, weight in corner], axis=0))
        return np.column_stack(places), np.column_stack(weights)

    def interpolate(self, table: Floats, points: Floats) -> Floats:
        """`table`, which has a row for each point of the lattice, at other `points`."""
        places, weights = self.corners(points)
        return np.asarray(np.einsum("pc,pc...->p...", weights, table[places]))

    def scaled(self, factors: Floats) -> "Lattice":
        return Lattice(
            tuple(axis * factor for axis, factor in zip(self.axes, factors, strict=True))
        )


@dataclass(frozen=True, eq=False)
class Function:
    """`bids` has a row for each knot and a column for each alternative.

    Below the first knot a bid is in proportion to its value. Above the last, the last line goes
    on, but never downward.

    >>> half = Function(Lattice((np.array([1.0, 2.0]),)), np.array([[0.5], [0.75]]))
    >>> half.at(np.array([[0.5], [1.5], [4.0]])).ravel()
    array([0.25 , 0.625, 1.25 ])
    """

    knots: Lattice
    bids: Floats

    def at(self, values: Floats, coins: Floats | None = None) -> Floats:
        """A row of bids for each row of `values`."""
        if len(self.knots.axes) == 1:
            bids = np.interp(values, self.knots.axes[0], self.bids[:, 0])
        else:
            bids = self.knots.interpolate(self.bids, values)
        for own, axis in enumerate(self.knots.axes):
            low, high = values[:, own] < axis[0], values[:, own] > axis[-1]
            bids[low, own] *= values[low, own] / axis[0]
            if high.any() and axis[-1] > 0:
                before = values[high].copy()
                before[:, own] = start = axis[-2] if len(axis) > 1 else 0.0
                rise = bids[high, own] - self.at(np.minimum(before, self._last))[:, own]
                beyond = (values[high, own] - axis[-1]) / (axis[-1] - start)
                bids[high, own] += np.maximum(rise, 0.0) * beyond
        return np.asarray(bids)

    def scaled(self, factors: Floats) -> "Function":
        return Function(self.knots.scaled(factors), self.bids * factors)

    @property
    def _last(self) -> Floats:
        return np.array([axis[-1] for axis in self.knots.axes])


@dataclass(frozen=True, eq=False)
class Mixture:
    """At knot `k`, the bids are uniform between `lows[j]` and `highs[j]` with `chances[k, j]`.

    A bidder between knots plays as one of them, the nearer more often.
    """

    knots: Lattice
    chances: Floats
    lows: Floats
    highs: Floats

    @property
    def mean(self) -> Function:
        return Function(self.knots, self.chances @ (self.lows + self.highs) / 2)

    def at(self, values: Floats, coins: Floats | None = None) -> Floats:
        """A row of bids for each row of `values`, by one uniform number of `coins` each."""
        assert coins is not None
        return self.within(*_picked(self._running, *self.knot_for(values, coins)))

    @cached_property
    def _running(self) -> Floats:
        return _running(self.chances)

    def knot_for(self, values: Floats, coins: Floats) -> tuple[Ints, Floats]:
        """The knot that each row of `values` plays as, and what is left of its coin."""
        (places, weights), rows = self.knots.corners(values), np.arange(len(values))
        corner, coins = pick(weights, rows, coins)
        return places[rows, corner], coins

    def within(self, ranges: Ints, coins: Floats) -> Floats:
        """A row of bids in each of the `ranges`. Later alternatives use a coin's later digits."""
        shares = coins[:, None] * 61.0 ** np.arange(self.lows.shape[1]) % 1
        return np.asarray(self.lows[ranges] + shares * (self.highs - self.lows)[ranges])

    def pruned(self) -> "Mixture":
        """Without the ranges that are next to never played."""
        kept = np.where(self.chances >= 1e-4, self.chances, 0.0)
        return Mixture(self.knots, kept / kept.sum(axis=1, keepdims=True), self.lows, self.highs)

    def scaled(self, factors: Floats) -> "Mixture":
        lows, highs = self.lows * factors, self.highs * factors
        return Mixture(self.knots.scaled(factors), self.chances, lows, highs)


Rule: TypeAlias = Function | Mixture


def pick(chances: Floats, rows: Ints, coins: Floats) -> tuple[Ints, Floats]:
    """A column drawn from each of the `rows` of `chances`, and what is left of each coin.

    >>> pick(np.array([[0.5, 0.0, 0.5]]), np.array([0, 0]), np.array([0.25, 0.625]))
    (array([0, 2]), array([0.5 , 0.25]))
    """
    return _picked(_running(chances), rows, coins)


def _running(chances: Floats) -> Floats:
    """Running sums, which go on rising from row to row, so that one search serves all rows."""
    ends = chances.cumsum(axis=1)
    return np.asarray(ends / ends[:, -1:] + np.arange(len(ends))[:, None])


def _picked(running: Floats, rows: Ints, coins: Floats) -> tuple[Ints, Floats]:
    ends, targets = running.ravel(), rows + np.minimum(coins, 1 - 1e-9)
    places = ends.searchsorted(targets, side="right")
    starts = np.where(places > 0, ends[places - 1], 0.0)
    return places - rows * running.shape[1], (targets - starts) / (ends[places] - starts)


def rule_for(rules: Mapping[Group, Rule], role: str, sizes: Sequence[int]) -> Rule | None:
    """The rule of a role and sizes; failing that, the role's nearest sizes, scaled item for item.

    None if no rule of the role has that many alternatives.
    """
    if (role, tuple(sizes)) in rules:
        return rules[role, tuple(sizes)]
    known = [other for owner, other in rules if owner == role]
    if not known:
        roles = ", ".join(dict.fromkeys(quoted(owner) for owner, _ in rules))
        raise InputError(f"there is no bid function for the role {quoted(role)}, only for {roles}")
    alike = [other for other in known if len(other) == len(sizes)]
    if not alike:
        return None
    nearest = min(alike, key=lambda other: np.abs(np.subtract(other, sizes)).sum())
    return rules[role, nearest].scaled(np.divide(sizes, nearest))


def sizes_text(sizes: Sequence[int]) -> str:
    """The column `bundle_sizes` of a bidder with alternatives of these sizes."""
    return " or ".join(map(str, sizes))


def group_of(row: Mapping[str, Any]) -> Group:
    """The group that a row of any table is about.

    >>> group_of({"role": "local", "bundle_size": 2, "bundle_sizes": "1 or 2"})
    ('local', (1, 2))
    """
    role, text = check_name("the role", row.get("role")), row.get("bundle_sizes")
    if text is None:
        return role, (whole_number("bundle_size", row.get("bundle_size"), at_least=1),)
    sizes = str(text).split(" or ")
    if not all(
        size.isascii() and size.isdigit() and 0 < len(size) < 10 and int(size) for size in sizes
    ):
        raise InputError(f"bundle_sizes must be like '1 or 2', not {quoted(text)}")
    return role, tuple(map(int, sizes))


def read_rules(knots: Iterable[Any], mixtures: Iterable[Any] = ()) -> dict[Group, Rule]:
    """A function for each group in `knots`, or its mixture if it has one."""
    rules: dict[Group, Rule] = {}
    for group, entries in _read(knots, "knot", ("value", "bid")).items():
        values, bids = _columns(group, entries)
        lattice, places = _lattice(group, values)
        if len(places) > len(lattice):
            raise InputError(f"two knots of the role {quoted(group[0])} have the same values")
        rules[group] = Function(lattice, bids[places.argsort()])
    for group, entries in _read(mixtures, "mixture", ("value", "low", "high", "chance")).items():
        values, lows, highs, chances = _columns(group, entries)
        lattice, places = _lattice(group, values)
        ranges, options = np.unique(np.hstack([lows, highs]), axis=0, return_inverse=True)
        table = np.zeros((len(lattice), len(ranges)))
        np.add.at(table, (places, options), chances[:, 0])
        if np.abs(table.sum(axis=1) - 1).max() > 1e-6:
            raise InputError(f"at some value, the chances of {quoted(group[0])} do not add to 1")
        rules[group] = Mixture(lattice, table, *np.hsplit(ranges, 2))
    return rules


def _read(rows: Iterable[Any], noun: str, keys: Sequence[str]) -> dict[Group, _Entries]:
    found: dict[Group, _Entries] = {}
    for count, row in enumerate(rows, start=1):
        try:
            if not isinstance(row, Mapping):
                listed = f"{', '.join(keys[:-1])} and {keys[-1]}"
                raise InputError(f"expected role, bundle_size, {listed}, not {quoted(row)}")
            group = group_of(row)
            numbers = tuple(number(key, row.get(key), at_least=0) for key in keys)
            entry: object = numbers[0] if noun == "knot" else count
            alternative = 1
            if len(group[1]) > 1:
                labels = ["alternative", "knot"] + ["option"] * (noun != "knot")
                alternative, *rest = (whole_number(key, row.get(key), at_least=1) for key in labels)
                entry = tuple(rest)
            own = found.setdefault(group, {}).setdefault(entry, {})
            if own.setdefault(alternative, numbers) != numbers:
                raise InputError(f"the value {numbers[0]:g} has two bids")
        except InputError as error:
            raise error.at(f"{noun} {count}") from None
    return found


def _columns(group: Group, entries: _Entries) -> Floats:
    """[key, entry, alternative]."""
    alternatives = list(range(1, len(group[1]) + 1))
    if any(sorted(own) != alternatives for own in entries.values()):
        raise InputError(
            f"each knot of the role {quoted(group[0])} needs one row for each of its "
            f"{len(alternatives)} alternatives"
        )
    return np.array([[own[k] for k in alternatives] for own in entries.values()]).transpose(2, 0, 1)


def _lattice(group: Group, values: Floats) -> tuple[Lattice, Ints]:
    """The lattice that the rows of `values` fill, and the place of each row in it."""
    axes, places = zip(*(np.unique(own, return_inverse=True) for own in values.T), strict=True)
    lattice = Lattice(axes)
    if len(np.unique(values, axis=0)) != np.prod(lattice.shape, dtype=np.float64):
        raise InputError(
            f"the knots of the role {quoted(group[0])} must hold every combination of the values "
            "that they give for its alternatives"
        )
    return lattice, np.asarray(np.ravel_multi_index(places, lattice.shape))


class BidFunction(Strategy):
    """Bids by the functions in `file`: the folder or the JSON output of `bidlab equilibrium`."""

    name = "bid-function"
    explains_refusals = True

    def __init__(self, file: str) -> None:
        self.file = str(file)
        path = Path(self.file) / FILE_IN_A_RUN if Path(self.file).is_dir() else Path(self.file)
        text = read_text(path)
        try:
            knots, mixtures, simple = _rows_in(text)
            self._rules, self._numbers = read_rules(knots, mixtures), read_numbers(simple)
        except InputError as error:
            raise error.at(shown(path)) from None

    @classmethod
    def through(
        cls,
        knots: Iterable[Mapping[str, Any]],
        label: str,
        mixtures: Iterable[Mapping[str, Any]] = (),
        simple: Iterable[Mapping[str, Any]] = (),
    ) -> Self:
        """The strategy for rows with a `role`, a `bundle_size`, a `value` and a `bid`."""
        made = object.__new__(cls)
        vars(made).update(
            _rules=read_rules(knots, mixtures), _numbers=read_numbers(simple), _spec=label
        )
        return made

    def bid(self, situation: Situation) -> list[float]:
        sizes = [len(bundle) for bundle in situation.bundles]
        if not self._numbers:
            return self._bids(situation, sizes, situation.values)
        # The knots of a restricted equilibrium only illustrate its numbers.
        numbers, values = numbers_of(self._numbers, situation.role), np.array(situation.values)
        return list(simple_bids(numbers, values, values.max(), np.array(sizes)).tolist())

    def _bids(self, situation: Situation, sizes: list[int], values: Sequence[float]) -> list[float]:
        if (rule := rule_for(self._rules, situation.role, sizes)) is not None:
            coins = situation.rng.random(1) if isinstance(rule, Mixture) else None
            return [float(bid) for bid in rule.at(np.array([values], np.float64), coins)[0]]
        if len(sizes) == 1:
            raise InputError(
                f"the bid functions of the role {quoted(situation.role)} are for another number "
                f"of alternatives than the {len(situation.values)} of {quoted(situation.name)}"
            )
        pairs = zip(sizes, values, strict=True)
        return [self._bids(situation, [size], [value])[0] for size, value in pairs]


def _rows_in(text: str) -> tuple[list[Any], list[Any], list[Any]]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("this is not valid JSON") from None
    knots = data.get("bid_functions") if isinstance(data, dict) else None
    if not isinstance(knots, list) or not knots:
        raise InputError("it has no list of 'bid_functions', as 'bidlab equilibrium' writes")
    if data.get("swept"):
        raise InputError("it holds a sweep; with --out, each point has a strategy file of its own")
    for name in ("mixtures", "simple_bids"):
        if not isinstance(data.setdefault(name, []), list):
            raise InputError(f"its {name!r} must be a list, as 'bidlab equilibrium' writes")
    return knots, data["mixtures"], data["simple_bids"]
