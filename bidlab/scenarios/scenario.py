"""A scenario: markets to draw, and the mechanisms and strategies to try on them."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from bidlab.errors import BidlabWarning, InputError
from bidlab.market import Market
from bidlab.scenarios.draft import (
    Draft,
    Publish,
    Tables,
    TopKeys,
    as_toml_data,
    read_draft,
    refuse_reading,
)
from bidlab.scenarios.lineup import read_mechanisms, read_strategies
from bidlab.scenarios.market_model import MarketModel, NamedModel
from bidlab.scenarios.market_table import MarketTable, SaleTerms, Start
from bidlab.scenarios.roles import Roles
from bidlab.scenarios.sections import SettingError, under
from bidlab.scenarios.sweep import (
    Axis,
    Parameter,
    Setting,
    at_point,
    clash,
    find_parameter,
    read_axes,
)
from bidlab.scenarios.world import World
from bidlab.specs import Pluggable

if TYPE_CHECKING:
    from bidlab.mechanisms import Mechanism
    from bidlab.mechanisms.priors import Priors

P = TypeVar("P", bound=Pluggable)
# So many repetitions are looked at for a bidder whose role changes, or so many bids.
_WORLDS_FOR_ROLES, _BIDS_FOR_ROLES = 32, 10**6


class StrategyShare(NamedTuple):
    """A strategy and the share of the bidders who play it, which may be 0."""

    spec: str
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Markets to draw, and the mechanisms and strategies to try on them. See `load_scenario`.

    Attributes
    ----------
    name, description, seed, rounds, repetitions, publish
        The keys of these names in a scenario file.
    mechanisms, strategies
        The specs entered, each strategy's with its share.

    Examples
    --------
    >>> from bidlab.scenarios import load_scenario
    >>> scenario = load_scenario("triangle")
    >>> scenario.mechanisms[0], scenario.world(0).market(0)
    ('randround:epsilon=0.5', <Market: 3 bids, 3 bidders, 3 items>)
    """

    name: str
    description: str
    seed: int
    rounds: int
    repetitions: int
    publish: Publish
    _market: MarketTable
    _roles: Roles
    _axes: tuple[Axis, ...]
    _draft: Draft

    @property
    def mechanisms(self) -> tuple[str, ...]:
        """The specs of the mechanisms."""
        return tuple(entry.spec for entry in self._draft.mechanisms)

    @property
    def strategies(self) -> tuple[StrategyShare, ...]:
        """The specs of the strategies, with shares that add to 1."""
        return tuple(StrategyShare(entry.spec, entry.share) for entry in self._draft.strategies)

    @property
    def has_prior(self) -> bool:
        """Whether values are drawn. Otherwise every round of every repetition is one market."""
        table = self._market
        return bool(self._roles.priors) or table.random or table.own_values == "drawn"

    @property
    def redraws_values(self) -> bool:
        """Whether the rounds of one repetition differ in their values."""
        return self._roles.redraw

    @property
    def redraws_bundles(self) -> bool:
        """Whether repetitions differ in who wants what, or in whatever a model draws with that."""
        return self._market.random

    @property
    def draws_values_with_market(self) -> bool:
        """Whether a model's `market` draws the values too, so that a world has one row of them."""
        table = self._market
        return table.random and table.own_values == "stated" and not self._roles.priors

    @property
    def risk_averse(self) -> bool:
        """Whether the scenario gives any bidders a `risk_aversion` above 0."""
        return any(own.risk_aversion for own in self._roles.traits.values())

    @property
    def has_budgets(self) -> bool:
        """Whether the scenario gives any bidders a `budget`."""
        return any(own.budget is not None for own in self._roles.traits.values())

    @property
    def independent_rounds(self) -> bool:
        """Whether nothing in the scenario carries over from one round to the next."""
        return not self.has_budgets

    @property
    def start(self) -> Start:
        """An ascending auction's first price, as a number or by item, if the scenario gives one."""
        start: Start = self._market.terms.start
        return start

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Why the numbers of any study of this scenario may mislead."""
        if self._axes:
            return tuple(dict.fromkeys(text for _, at in self.grid() for text in at.cautions))
        priors, model = self._roles.priors.values(), self._draft.market
        if isinstance(model, NamedModel) and model.worthless and not priors:
            return (
                f"Every bid of the market model {model.label!r} is worth 0; give it a method "
                "values, or the scenario a [values] table.",
            )
        return tuple(
            f"The prior {name} has no mean, so averages of values and of money may never settle, "
            "and their intervals cannot be trusted."
            for name, each in {str(prior.distribution): prior for prior in priors}.items()
            if not each.distribution.has_mean
        )

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The files that the scenario rests on: its own, its market's, and those of its specs."""
        drafts = [scenario._draft for _, scenario in self.grid()]
        entries = [entry for draft in drafts for entry in (*draft.mechanisms, *draft.strategies)]
        named = [file for entry in entries for file in entry.files]
        return tuple(dict.fromkeys([*self._draft.files, *named]))

    def build_mechanisms(self) -> dict[str, "Mechanism"]:
        """The mechanisms, by labels that stay the same at every point of a sweep."""
        return {entry.label: entry.build(self.mechanism) for entry in self._draft.mechanisms}

    def mechanism(self, spec: Any) -> "Mechanism":
        """What `get_mechanism` gives, once it has been handed this scenario's `priors`."""
        # Importing the mechanisms loads the compiler, which drawing markets does not need.
        from bidlab.mechanisms.registry import get_mechanism, informed

        return informed(get_mechanism(spec), lambda: self.priors)

    @cached_property
    def priors(self) -> "Priors":
        """What a seller knows of the bidders before anyone bids."""
        from bidlab.mechanisms.priors import Priors

        worlds = [self._draw_world(0)]
        if self.redraws_bundles:
            affordable = _BIDS_FOR_ROLES // max(len(worlds[0].shape.values), 1)
            worlds += map(self._draw_world, range(1, min(max(affordable, 2), _WORLDS_FOR_ROLES)))
        seen = dict.fromkeys(
            pair for world in worlds for pair in zip(world.shape.bidders, world.roles, strict=True)
        )
        counts, roles = Counter(name for name, _ in seen), [*{role: 0 for _, role in seen}]
        lasting = {name: role for name, role in seen if counts[name] == 1}
        tables, first = self._roles, worlds[0]
        quantiles = {role: tables.prior_of(role).bid_values for role in roles if tables.priors}
        dependence = ""
        if first.has_common or first.correlation:
            key = "common" if first.has_common else "correlation"
            dependence = f"the key {key!r} makes this scenario's values correlated"
        elif self.has_prior and not tables.priors:
            dependence = "a market model's own draws may be correlated; give a [values] table"
        elif not first.has_quantiles:
            dependence = "the bids that were split from one bidder share its draws"
        only_role = roles[0] if len(roles) == 1 else None
        return Priors(
            first.shape,
            lasting,
            dependence,
            first.draw_values,
            quantiles,
            only_role,
            self.has_prior,
            self.start,
        )

    def build_strategies(self, get_strategy: Callable[[Any], P]) -> dict[str, P]:
        """The strategies in the order of `strategies`, labelled as in `build_mechanisms`."""
        return {entry.label: entry.build(get_strategy) for entry in self._draft.strategies}

    def world(self, repetition: int) -> World:
        """The bidders of one repetition, counted from 0, and their values in each round."""
        return self._draw_world(repetition) if repetition else self._first_world

    def grid(self) -> list[tuple[dict[str, Any], "Scenario"]]:
        """Each point of the sweep, with its scenario. Without a sweep, `[({}, self)]`."""
        return list(self._points) if self._axes else [({}, self)]

    def to_dict(self) -> dict[str, Any]:
        """The scenario with its defaults filled in, as JSON data that `load_scenario` takes."""
        draft = self._draft
        return {
            **{key: getattr(self, key) for key in TopKeys.model_fields},
            "mechanisms": [entry.written for entry in draft.mechanisms],
            "strategies": {entry.written: entry.share for entry in draft.strategies},
            "market": self._market.to_dict(),
            **self._roles.to_dict(self._market.own_values),
            **({"sweep": {a.name: list(a.values) for a in self._axes}} if self._axes else {}),
        }

    @cached_property
    def _first_world(self) -> World:
        """Kept, since studies look at it again and again to size themselves up."""
        return self._draw_world(0)

    def _draw_world(self, repetition: int) -> World:
        with self._draft.origin.locating():
            return World.draw(self._market, self._roles, self.seed, repetition)

    @cached_property
    def _points(self) -> list[tuple[dict[str, Any], "Scenario"]]:
        axes = self._axes
        parameters: list[Parameter] = []
        with self._draft.origin.locating():
            for axis in axes:
                with under(*axis.path):
                    parameters.append(_parameter_of(self, axis))
                    if any(clash(parameters[-1], other) for other in parameters[:-1]):
                        raise InputError(f"{axis.name} is swept twice, under two names")
            points = []
            for values in product(*(axis.values for axis in axes)):
                point = {axis.name: value for axis, value in zip(axes, values, strict=True)}
                try:
                    scenario = _checked(
                        at_point(self._draft, dict(zip(parameters, values, strict=True)))
                    )
                except InputError as error:
                    shown = ", ".join(f"{name} = {value!r}" for name, value in point.items())
                    key = getattr(error, "path", ())[-1:]
                    path = next((a.path for a in axes if key == (a.name.split(".")[-1],)), None)
                    raise SettingError.of(path or axes[0].path, f"at {shown}: {error}") from None
                points.append((point, scenario))
        return points

    def __getstate__(self) -> dict[str, Any]:
        return {key: held for key, held in vars(self).items() if key != "_first_world"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.name, self.seed))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"


ScenarioSource: TypeAlias = (
    str | os.PathLike[str] | Market | Mapping[str, Any] | MarketModel | type[MarketModel] | Scenario
)


def load_scenario(
    source: ScenarioSource,
    *,
    seed: int | None = None,
    rounds: int | None = None,
    repetitions: int | None = None,
    publish: str | None = None,
    copies: int | None = None,
    split_bidders: bool | None = None,
    mechanisms: Any = None,
    strategies: Any = None,
    **reading: Any,
) -> Scenario:
    """The scenario in a TOML file or a mapping, a bundled one, or one for a market or model.

    Each option that is given replaces the scenario's own setting, and ends a sweep over it.

    Parameters
    ----------
    source
        A market, or a market file, is a scenario with the same types in every round. A
        `MarketModel` may be a class, an object or `file.py:Class:key=value`.
    seed, rounds, repetitions, publish, split_bidders
        As the keys of these names in a scenario file.
    copies
        The copies of every item, in place of the scenario's copies or scarcity.
    mechanisms
        A spec, object or class, or a list of them.
    strategies
        The same, for equal shares, or a mapping from each to its weight.
    reading
        Options of `read_market`, for a market file.

    Examples
    --------
    >>> scenario = load_scenario("single-item", copies=2, mechanisms=["vcg"])
    >>> scenario.world(0).market(0).supply, scenario.mechanisms
    (array([2]), ('vcg',))
    """
    reading = {key: given for key, given in reading.items() if _listed(given)}
    if copies is not None and "supply" in reading:
        raise InputError("give copies or a supply table, not both")
    if isinstance(source, Scenario):
        refuse_reading(reading)
        draft, original = source._draft, source
    else:
        draft = read_draft(source, reading)
        with draft.origin.locating():
            original = _checked(draft)
    settings = _given(seed=seed, rounds=rounds, repetitions=repetitions, publish=publish)
    sale = _given(copies=copies, split_bidders=split_bidders or None)
    TopKeys.read(settings)
    SaleTerms.read(sale)
    changes: dict[tuple[str, ...], Any] = {(key,): value for key, value in settings.items()}
    changes |= {("market", key): value for key, value in sale.items()}
    for path, value in changes.items():
        draft = draft.with_setting(path, value)
    if _listed(mechanisms):
        draft = replace(draft, mechanisms=read_mechanisms(mechanisms))
    if _listed(strategies):
        draft = replace(draft, strategies=read_strategies(strategies))
    with draft.origin.locating():
        scenario = original if draft is original._draft else _checked(draft)
        scenario = _without_settled_axes(scenario, original, set(changes))
    scenario.grid()
    if not isinstance(source, Scenario):
        for caution in scenario.cautions:
            warnings.warn(caution, BidlabWarning, stacklevel=2)
    return scenario


def _parameter_of(scenario: Scenario, axis: Axis) -> Parameter:
    return find_parameter(axis.name, scenario._draft, scenario._market, scenario._roles)


def _checked(draft: Draft) -> Scenario:
    """The scenario that `draft` describes, or a `SettingError`."""
    settings, tables = TopKeys.read(draft.data), Tables.read(draft.data)
    with under("market"):
        market = MarketTable.read(tables.market, draft.market)
    roles = Roles.read(tables.values, tables.roles, market.roles, market.own_values)
    if market.additive and any(prior.keys.per != "item" for prior in roles.priors.values()):
        raise SettingError.of(("values", "per"), 'additive bidders draw per = "item" only')
    axes = tuple(read_axes(tables.sweep))
    return Scenario(**settings.model_dump(), _market=market, _roles=roles, _axes=axes, _draft=draft)


def _given(**options: object) -> dict[str, Any]:
    return {key: as_toml_data(value) for key, value in options.items() if value is not None}


def _listed(given: object) -> bool:
    """A command line gives an empty list where the user named nothing."""
    return given is not None and not (isinstance(given, list | tuple) and not given)


def _without_settled_axes(
    scenario: Scenario, original: Scenario, settled: set[tuple[str, ...]]
) -> Scenario:
    """End the sweeps over what an override has fixed, or has taken out of the scenario."""
    kept = {}
    for axis in scenario._axes:
        try:
            parameter = _parameter_of(scenario, axis)
        except InputError:
            with under(*axis.path):
                _parameter_of(original, axis)
            message = (
                f"{axis.name} is not swept: the chosen mechanisms and strategies set or lack it"
            )
            warnings.warn(message, BidlabWarning, stacklevel=3)
            continue
        if not any(clash(parameter, Setting(path)) for path in settled):
            kept[axis.name] = list(axis.values)
    if len(kept) == len(scenario._axes):
        return scenario
    return _checked(scenario._draft.with_setting(["sweep"], kept))
