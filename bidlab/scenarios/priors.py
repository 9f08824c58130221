"""Priors: each role's values come from one distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, quoted
from bidlab.market import Market
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.structure import Structure
from bidlab.scenarios.distributions import DISTRIBUTION_KEYS, Distribution
from bidlab.scenarios.sections import Section, refuse_other_keys, under
from bidlab.scenarios.valuation import Valuation

# The quantiles 0 and 1 of an unbounded distribution are infinite.
_QUANTILE_MARGIN = 2.0**-53


class PriorKeys(Section):
    unwritten_defaults = ("correlation",)

    negative: Literal["refuse", "truncate", "zero"] = "refuse"
    per: Literal["item", "bundle", "copy"] = "item"
    complementarity: float = Field(0.0, ge=-1, le=10)
    common: float = Field(0.0, ge=0, le=1)
    correlation: float = Field(0.0, ge=0, le=1)


@dataclass(frozen=True)
class Prior:
    """A bid's value is `size_factor` × ((1 − common) × its own draw + common × its items' mean).

    Every draw is a quantile put through `worth`, so that two priors can share their draws.

    >>> Prior.read({"distribution": "uniform", "loc": 1, "scale": 2}).worth(np.array([0.25]))
    array([1.5])
    """

    keys: PriorKeys
    distribution: Distribution
    # The probability that truncation takes away.
    cut: float

    @classmethod
    def read(cls, table: Mapping[str, Any], *other_keys: str) -> "Prior":
        keys, distribution = PriorKeys.read(table), Distribution.read(table)
        own_keys = [*DISTRIBUTION_KEYS, *PriorKeys.model_fields, *distribution.names]
        refuse_other_keys(table, [*own_keys, *other_keys])
        with under(*distribution.source):
            distribution.check()
            return cls(keys, distribution, _chance_to_cut(distribution, keys.negative))

    def to_dict(self) -> dict[str, Any]:
        return {**self.distribution.source, **self.keys.written(), **self.distribution.parameters}

    def worth(self, quantiles: Floats) -> Floats:
        """The draws that lie at `quantiles` of the distribution."""
        kept = self.cut + (1 - self.cut) * quantiles
        draws = self.distribution.quantiles(np.clip(kept, _QUANTILE_MARGIN, 1 - _QUANTILE_MARGIN))
        # Unless `negative` is "zero", only rounding can put a draw below zero.
        return np.maximum(draws, 0.0)

    def bid_values(self, quantiles: Floats, size: int) -> Floats:
        """The values of a bidder's only bid, of `size` copies, with all draws at `quantiles`."""
        return self.worth(quantiles) * self.size_factor(np.array([size]))

    def size_factor(self, sizes: Ints) -> Floats:
        exponent = self.keys.complementarity + (self.keys.per == "item")
        return np.asarray(sizes.astype(np.float64) ** exponent)


def _chance_to_cut(distribution: Distribution, negative: str) -> float:
    if negative == "zero" or (below := distribution.chance_below_zero()) is None:
        return 0.0
    if negative == "refuse":
        raise InputError(
            f"{distribution} gives a negative value with probability {below:.2g}; set negative = "
            '"truncate" to draw from the rest of it, or negative = "zero" to count those as 0'
        )
    if below > 1 - 1e-9:
        raise InputError(f"{distribution} has next to nothing above zero to draw from")
    return below


class PriorValuation(Valuation):
    """Values from the `priors` of roles. A bid whose role has none keeps its value in `shape`.

    A round takes a quantile for each bid, then one for each item if any prior has a `common`
    part, then a number for each role with a `correlation`. Where that lies below the role's
    chance, all its members take the quantiles of the first.

    `owners` are those of the bids before any split, which leaves their values alone.
    """

    def __init__(
        self,
        shape: Market,
        roles: tuple[str, ...],
        priors: Mapping[str, Prior],
        owners: Ints,
        *,
        additive: bool,
    ) -> None:
        self.shape, self._roles, self._additive = shape, roles, additive
        numbers = {role: number for number, role in enumerate(priors)}
        role_of_bid = np.array([numbers.get(role, -1) for role in roles], np.int64)[shape.owners]
        self._groups: dict[str, _RoleBids] = {}
        for role, prior in priors.items():
            bids = np.flatnonzero(role_of_bid == numbers[role])
            self._groups[role] = _RoleBids(prior, shape.structure, bids, owners[bids], additive)
        keys = {role: prior.keys for role, prior in priors.items()}
        self.correlation = {role: own.correlation for role, own in keys.items() if own.correlation}
        self.streams = {"private": len(shape.values)}
        if any(own.common for own in keys.values()):
            self.streams["common"] = len(shape.items)
        self.streams |= {f"role {role}": 1 for role in self.correlation}
        tied = additive or any(own.per == "copy" for own in keys.values())
        self.has_quantiles = not tied or np.array_equal(owners, shape.owners)

    def values_from(self, uniforms: Floats) -> Floats:
        ends = [len(self.shape.values), sum(self.streams.values()) - len(self.correlation)]
        private, common, coins = np.hsplit(uniforms, ends)
        if self.correlation:
            private = private.copy()
        for (role, chance), coin in zip(self.correlation.items(), coins.T, strict=True):
            group, rows = self._groups[role], np.flatnonzero(coin < chance)
            private[np.ix_(rows, group.bids)] = private[np.ix_(rows, group.leaders)]
        return self.values_at(private, common)

    def values_at(self, private: Floats, common: Floats | None) -> Floats:
        values = np.tile(self.shape.values, (len(private), 1))
        for group in self._groups.values():
            with np.errstate(over="ignore", invalid="ignore"):
                values[:, group.bids] = drawn = group.values(private[:, group.bids], common)
            if not (drawn <= LARGEST_VALUE).all():
                raise InputError(
                    f"the scenario's [values] gave a value above {LARGEST_VALUE:.0e}; choose a "
                    f"smaller scale or a lighter tail than that of {group.prior.distribution}"
                )
        return values

    def bidder_values(self, seat: int, quantiles: Floats, common: Floats | None) -> Floats:
        if not self.has_quantiles:
            return super().bidder_values(seat, quantiles, common)
        shape = self.shape.structure
        bids = np.array(shape.bids_by_bidder[seat])
        if (group := self._groups.get(self._roles[seat])) is None:
            return np.tile(self.shape.values[bids], (len(quantiles), 1))
        own = _RoleBids(group.prior, shape, bids, shape.owners[bids], self._additive)
        return own.values(quantiles, common)


@dataclass(frozen=True, eq=False)
class _RoleBids:
    """`bids` are positions in `structure`, and `owners` has the bidder of each of them."""

    prior: Prior
    structure: Structure
    bids: Ints
    owners: Ints
    additive: bool

    def values(self, quantiles: Floats, common: Floats | None) -> Floats:
        """A row of values for each row of `quantiles`, with `common` ones for the items."""
        prior, sizes = self.prior, self.structure.sizes[self.bids]
        if self.additive:
            singles, parts = self._parts
            sums = (parts @ self._worth(singles, quantiles[:, singles], common).T).T
            return np.asarray(sums * sizes**prior.keys.complementarity)
        worth = self._worth(slice(None), quantiles, common)
        if prior.keys.per == "copy":
            worth = self._falling(worth, sizes)
        return worth * prior.size_factor(sizes)

    @cached_property
    def leaders(self) -> Ints:
        """For a member's k-th alternative, the first bid of the role that is a k-th alternative."""
        ranks = np.empty_like(self.bids)
        for own in self._alternatives:
            ranks[own] = np.arange(own.shape[1])
        return self.bids[np.unique(ranks, return_index=True)[1][ranks]]

    def _worth(self, places: Ints | slice, quantiles: Floats, common: Floats | None) -> Floats:
        """The draws of the bids at `places`, mixed with those of their items."""
        worth = self.prior.worth(quantiles)
        if not (weight := self.prior.keys.common):
            return worth
        assert common is not None
        shared = (self._incidence[places] @ self.prior.worth(common).T).T
        sizes = self.structure.sizes[self.bids[places]]
        return np.asarray((1 - weight) * worth + weight * (shared / sizes))

    @cached_property
    def _incidence(self) -> Any:
        """A sparse row for each of `bids`, with an entry for each copy in its bundle."""
        from scipy.sparse import csr_array

        shape = self.structure
        entries = np.ones(shape.members.size), shape.members, shape.starts
        return csr_array(entries, shape=(len(shape.sizes), len(shape.items)))[self.bids]

    @cached_property
    def _parts(self) -> tuple[Ints, Any]:
        """The places of the bids for one item, and a matrix that sums those into every bundle."""
        from scipy.sparse import csr_array

        rows, sizes = self._incidence, self.structure.sizes[self.bids]
        pairs = self.owners.repeat(sizes) * rows.shape[1] + rows.indices
        singles = np.flatnonzero(sizes == 1)
        offered, first = np.unique(pairs[rows.indptr[singles]], return_index=True)
        if not (found := np.isin(pairs, offered)).all():
            item = self.structure.items[rows.indices[found.argmin()]]
            raise InputError(f"an additive bidder who wants {quoted(item)} must bid on it alone")
        entries = rows.data, np.searchsorted(offered, pairs), rows.indptr
        return singles[first], csr_array(entries, shape=(len(sizes), len(offered)))

    @cached_property
    def _alternatives(self) -> list[Ints]:
        """Places in `bids`, a row for each member. Members with equally many share an array."""
        order = np.argsort(self.owners, kind="stable")
        counts = np.bincount(self.owners)[self.owners[order]]
        return [order[counts == count].reshape(-1, count) for count in np.unique(counts)]

    def _falling(self, worth: Floats, sizes: Ints) -> Floats:
        """A member's best draw goes to the copies of its smallest bundle, its next best to those
        that the next larger bundle adds, and so on.
        """
        totals = np.empty_like(worth)
        for own in self._alternatives:
            rising = np.take_along_axis(own, np.argsort(sizes[own], kind="stable"), axis=1)
            added = np.diff(sizes[rising], prepend=0)
            totals[:, rising] = (np.sort(worth[:, own])[..., ::-1] * added).cumsum(axis=-1)
        return totals
