"""The market model: who wants what, once a repetition, and at what values, once a round."""

import copy
import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Floats
from bidlab.errors import InputError, PluginError, quoted
from bidlab.market import Market
from bidlab.market.limits import LARGEST_VALUE, amount_fault
from bidlab.market.validation import check_name
from bidlab.specs import Pluggable, deep_copy, describe_failure, keys_of

# The role of a generator's or a given market's bidders, unless the scenario names another.
DEFAULT_ROLE = "bidder"
_UNREPEATABLE = (
    "gave two answers for one seed; take all randomness from its argument rng, and keep nothing "
    "from one call for the next"
)


class MarketModel(ABC):
    """Says who wants what, and draws their values. It stands wherever a scenario does.

    Each repetition has its own copy of the model, so `market` may keep on `self` whatever `values`
    needs. Both must take all their randomness from `rng`. Rounds are drawn in any order, so
    `values` must not remember earlier ones.

    Attributes
    ----------
    additive
        Set on a class without `values`, it makes a scenario's priors draw for each single item
        that a bidder bids on. Its other bundles are worth the sums of those draws.

    Examples
    --------
    >>> from bidlab import load_scenario, packages
    >>> class Pair(MarketModel):
    ...     def market(self, rng):
    ...         return Market({"A": 1, "B": 1}, [packages(name, ["A", "B"]) for name in "xy"])
    ...
    ...     def values(self, market, rng):
    ...         return market.sizes**2 * rng.integers(1, 10, size=2)[market.owners]
    >>> load_scenario(Pair).world(0).market(0)
    <Market: 6 bids, 2 bidders, 2 items>
    """

    additive: ClassVar[bool] = False

    @abstractmethod
    def market(self, rng: np.random.Generator) -> Market:
        """The items and bids of one repetition."""

    def values(self, market: Market, rng: np.random.Generator) -> ArrayLike:
        """One round's value for each bid of `market`; by default, the market's own."""
        return market.values

    def role(self, bidder: str) -> str:
        """The group of `bidder`, whose members play alike in an equilibrium; by default its own."""
        return bidder


class GivenMarket(MarketModel):
    """The same market in every repetition."""

    def __init__(self, given: Market) -> None:
        self._given = given

    def market(self, rng: np.random.Generator) -> Market:
        return self._given

    def role(self, bidder: str) -> str:
        return DEFAULT_ROLE


class CheckedModel(MarketModel):
    """One repetition's copy of a model. Its faults become errors that name it by `label`."""

    def __init__(self, model: MarketModel, label: str) -> None:
        self._model = _copied(model)
        self._label, self._rounds, self._next_trial = label, 0, 4
        self._first: tuple[int, Floats] | None = None

    def market(self, rng: np.random.Generator) -> Market:
        market = self._call("market", rng)
        if not isinstance(market, Market):
            raise self.fault(f"market returned {quoted(market)}, not a bidlab.Market")
        return market

    def values(self, market: Market, rng: np.random.Generator) -> ArrayLike:
        returned = self._call("values", market, rng)
        try:
            values = np.asarray(returned)
        except (TypeError, ValueError):
            values = np.array(None)
        if values.dtype.kind in "iuf" and values.shape == market.values.shape:
            return values
        wanted = f"a number for each of the market's {len(market.values):,} bids"
        if values.dtype.kind not in "iuf" or not values.ndim:
            raise self.fault(f"values returned {quoted(returned)}, not a list with {wanted}")
        size = " × ".join(f"{length:,}" for length in values.shape)
        raise self.fault(f"values returned {size} numbers, not {wanted}")

    def rows(self, market: Market, seed: int, count: int) -> Floats:
        """`count` rounds of values, drawn one after another from `seed`."""
        rows, rng = np.empty((count, len(market.values))), np.random.default_rng(seed)
        for row in rows:
            row[:] = self.values(market, rng)
        if not (usable := (rows >= 0) & (rows <= LARGEST_VALUE)).all():
            bid = int(usable.argmin()) % len(market.values)
            place = f"bid {bid + 1} (bidder {quoted(market.bidders[market.owners[bid]])})"
            cause = amount_fault("the value", rows.item(usable.argmin()))
            raise self.fault(f"values, for {place}: {cause}")
        if count and self._first is None:
            self._first = seed, rows[0].copy()
        self._rounds += count
        # A model that counts its calls may change at any time, so it is asked again now and then.
        if self._first and self._rounds >= self._next_trial:
            self._next_trial, (seed, first) = 2 * self._rounds, self._first
            if not np.array_equal(first, self.values(market, np.random.default_rng(seed))):
                raise self.fault(f"values {_UNREPEATABLE}")
        return rows

    def role(self, bidder: str) -> str:
        role = self._call("role", bidder)
        try:
            return check_name("a role", role)
        except InputError as error:
            raise self.fault(f"role({quoted(bidder)}): {error}") from None

    def fault(self, cause: str) -> PluginError:
        return PluginError(f"market model {self._label!r}: {cause}")

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._model, method)(*arguments)
        except (Exception, SystemExit) as error:
            raise self.fault(f"{method} raised {describe_failure(error)}") from error


class NamedModel(Pluggable):
    """The model that a scenario names, tried out. A stored run's fingerprint covers it.

    Attributes
    ----------
    label, keys
        How the scenario names the model, and the constructor's keys that it sets apart from that.
    draws_market, draws_values
        Whether its markets differ between repetitions, and whether it has a method `values`.
    roles
        Those of one of its markets.
    worthless
        Whether it draws no values, and that market's own are all 0.
    """

    def __init__(
        self,
        source: MarketModel | type[MarketModel],
        label: str,
        options: Mapping[str, Any],
        keys: Mapping[str, Any],
    ) -> None:
        """`options` are the keys in the model's spec, which go to a class along with `keys`."""
        self._source, self._options = source, options
        self.label, self.keys = label, dict(keys)
        self.model = self._construct(source) if isinstance(source, type) else _copied(source)
        self.draws_values = getattr(self.model.values, "__func__", None) is not MarketModel.values
        self.draws_market, self.roles, self.worthless = self._try_out()

    def with_keys(self, keys: Mapping[str, Any]) -> "NamedModel":
        if keys == self.keys:
            return self
        return NamedModel(self._source, self.label, self._options, keys)

    @property
    def free_keys(self) -> list[str]:
        return free_keys(self._source, self._options)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a saved scenario. An object among them is known by its fingerprint alone."""
        text = json.dumps(self.keys, skipkeys=True, default=lambda held: type(held).__name__)
        return {"model": self.label, **json.loads(text)}

    def copy(self) -> CheckedModel:
        return CheckedModel(self.model, self.label)

    def _construct(self, kind: type[MarketModel]) -> MarketModel:
        given, place = {**self._options, **self.keys}, f"market model {self.label!r}"
        if missing := sorted(getattr(kind, "__abstractmethods__", ())):
            raise InputError(f"{place} must define {', '.join(missing)}")
        try:
            inspect.signature(kind).bind(**given)
        except TypeError as error:
            known = ", ".join(keys_of(kind)) or "none"
            raise InputError(f"{place}: {error} (its keys are: {known})") from None
        try:
            return kind(**given)
        except (Exception, SystemExit) as error:
            cause = f"its constructor raised {describe_failure(error)}"
            raise PluginError(f"{place}: {cause}") from error

    def _try_out(self) -> tuple[bool, tuple[str, ...], bool]:
        """Draw twice from one seed, since numbers that cannot be drawn again are no use."""
        one, other, rng = self.copy(), self.copy(), np.random.default_rng(0)
        market = one.market(rng)
        untouched = np.random.default_rng(0).bit_generator.state
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        draws_market = bool(spawned) or rng.bit_generator.state != untouched
        if market != other.market(np.random.default_rng(0)):
            raise one.fault(f"market {_UNREPEATABLE}")
        values = one.rows(market, 1, 1)
        if not np.array_equal(values, one.rows(market, 1, 1)):
            raise one.fault(f"values {_UNREPEATABLE}")
        worthless = not (self.draws_values or values.any())
        return draws_market, tuple(dict.fromkeys(map(one.role, market.bidders))), worthless


def free_keys(source: MarketModel | type[MarketModel], options: Mapping[str, Any]) -> list[str]:
    """The keys that a [market] table or a sweep may set. An object has none."""
    keys = keys_of(source) if isinstance(source, type) else {}
    return [key for key in keys if key not in options]


def _copied(model: MarketModel) -> MarketModel:
    try:
        return deep_copy(model)
    except Exception:
        # It holds something like an open file, which the copies must then share.
        return copy.copy(model)
