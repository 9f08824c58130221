"""One mechanism at one point of a scenario: the truth if it holds, or else a search's result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bidlab.agents.strategies.bid_function import Function, Group
from bidlab.arrays import Floats
from bidlab.harness.equilibrium import tables
from bidlab.harness.equilibrium.annealed_logit import annealed_search
from bidlab.harness.equilibrium.effort import Effort, SearchSettings, out_of_reach, work_left
from bidlab.harness.equilibrium.envelope import envelope_search, is_exact
from bidlab.harness.equilibrium.game import Game, Proposal, Rules
from bidlab.harness.equilibrium.gradient_play import gradient_search
from bidlab.harness.equilibrium.indifference import indifference_search, may_share_values
from bidlab.harness.equilibrium.players import TooManyAlternativesError
from bidlab.harness.equilibrium.restricted import solve_restricted
from bidlab.harness.equilibrium.verify import (
    CheckedRules,
    checked,
    remaining_gain,
    search_errors,
    truth,
    truth_holds,
)
from bidlab.mechanisms.base import Mechanism
from bidlab.runs.study import Part
from bidlab.scenarios import Scenario

_Search: TypeAlias = Callable[[Game, Sequence[Group], Effort], Proposal]

_DEFAULTS = SearchSettings()
_TRUTH_KNOTS = 17
_GLANCE_DRAWS = 32
# An error of this share of the welfare or the revenue is worth another search.
_PRECISE = 0.01
# With more bidders than these, in a fixed market and in drawn ones, the envelope search goes first.
_CROWD = {False: 12, True: 4}
# The annealed search models each pair of groups. Among more than these, that takes many minutes.
_FEW_GROUPS = 3


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One search's result after the check. `again` makes the second search for its errors."""

    game: Game
    settings: SearchSettings
    proposal: Proposal
    chosen: CheckedRules
    again: Callable[[], Rules]

    @cached_property
    def errors(self) -> Floats:
        proposal = self.proposal._replace(coarse=self.proposal.coarse or self.again())
        return search_errors(self.game, self.chosen, proposal, self.settings)

    @property
    def suffices(self) -> bool:
        """Whether it stands and is precise. A revenue near zero is held against the welfare."""
        totals = np.abs(self.chosen.totals.mean(axis=0))
        sizes = np.maximum(totals, totals[0] / 10)
        return self.chosen.stands and bool((self.errors <= _PRECISE * sizes).all())

    @property
    def rank(self) -> tuple[bool, float]:
        converged = self.chosen.converged
        return not converged, self.errors.sum() if converged else self.chosen.total_gain


def solve(scenario: Scenario, mechanism: Mechanism, settings: SearchSettings = _DEFAULTS) -> Part:
    """The tables of one equilibrium, for a scenario without a sweep. `Solution` reads them."""
    try:
        game = Game.of(scenario, mechanism)
    except TooManyAlternativesError:
        return solve_restricted(scenario, mechanism, settings)
    if settings.work is not None and out_of_reach(game.players, settings):
        return solve_restricted(scenario, mechanism, settings)
    free: list[Group] = []
    for group in game.players:
        if not truth_holds(game, {}, group, settings):
            free.append(group)
        if out_of_reach(free, settings):
            return solve_restricted(scenario, mechanism, settings)
    proposal, errors = Proposal({}, draws=Effort.of(game, free, settings).draws), np.zeros(2)
    if (chosen := _truth_on_average(game, free, settings)) is None:
        best = min(_attempts(game, free, settings), key=lambda each: each.rank)
        proposal, chosen, errors = best.proposal, best.chosen, best.errors
    shown = {
        group: chosen.rules.get(group)
        or truth(player, (settings.knots or _TRUTH_KNOTS) if len(group[1]) == 1 else 2)
        for group, player in game.players.items()
    }
    chances = {group: game.players[group].chances(rule.knots) for group, rule in shown.items()}
    return {
        **tables.of_rules(shown, chances),
        "simple_bids": tables.of_simple_bids({}),
        "gains": tables.of_gains(chosen),
        "totals": tables.of_totals(chosen, errors, proposal.draws, game.tracer.runner.runs),
        "iterations": tables.of_distances(list(game.players), proposal.distances),
    }


def _truth_on_average(
    game: Game, free: Sequence[Group], settings: SearchSettings
) -> CheckedRules | None:
    """The truth, unless it is shown to lose. A lie may pay in one auction and not on average."""
    effort = Effort.of(game, free, settings)
    # A limit leaves room for one check. Only under critical payments is the truth likely to pass.
    if free and effort.limited and game.tracer.runner.payment_rule != "critical":
        return None
    for group in free:
        draws = min(_GLANCE_DRAWS, effort.check_draws // (4 if effort.limited else 1) or 1)
        if remaining_gain(game, {}, group, draws, effort.nodes(group)).gain_low > 0:
            return None
    found = checked(game, {}, free, effort, settings)
    shown_to_lose = any(own.gain.gain_low for own in found.checks.values())
    return None if free and (shown_to_lose or not found.converged) else found


def _attempts(game: Game, free: Sequence[Group], settings: SearchSettings) -> Iterator[_Attempt]:
    """The searches that suit the game, one after another, until a result suffices."""
    effort = Effort.of(game, free, settings)
    if effort.pairs:
        yield (found := _attempt(gradient_search, game, free, effort.shorter(), settings))
        # More draws and knots may halve the gain, but do not lead off a wrong hill.
        near = all(own.gain.low <= 2 * own.allowed_gain for own in found.chosen.checks.values())
        if near and not found.suffices:
            yield (found := _attempt(gradient_search, game, free, effort, settings))
        if found.chosen.converged or (near and len(free) > _FEW_GROUPS):
            return
    searches: list[_Search] = [annealed_search]
    if orderly := game.orderly(free):
        searches.insert(not _suits_the_envelope(game, free, effort), envelope_search)
    elif may_share_values(game, free):
        searches.insert(not is_exact(game, free), indifference_search)
    yield (found := _attempt(searches[0], game, free, effort, settings))
    # Only in an orderly game may the other search be the more precise.
    enough = found.suffices or (found.chosen.converged and not orderly)
    if searches[1:] and not (enough or effort.given):
        yield _attempt(searches[1], game, free, effort.as_second(), settings)


def _suits_the_envelope(game: Game, free: Sequence[Group], effort: Effort) -> bool:
    players = [game.players[group] for group in free]
    crowded = sum(player.seats for player in players) > _CROWD[game.scenario.redraws_bundles]
    skewed = any(player.skewed for player in players)
    return crowded or skewed or effort.few_nodes or is_exact(game, free)


def _attempt(
    search: _Search, game: Game, free: Sequence[Group], effort: Effort, settings: SearchSettings
) -> _Attempt:
    proposal, mixes = search(game, free, effort), False
    chosen = checked(game, _at_knots(game, proposal, effort, settings), free, effort, settings)
    # Bidders mix only where one bid for each value is shown to be no equilibrium.
    if chosen.rejected and proposal.mixed and work_left(game, settings) > 0:
        mixed = checked(game, proposal.mixed.rules, free, effort, settings)
        if mixes := mixed.converged or mixed.total_gain < chosen.total_gain / 2:
            proposal, chosen = proposal.mixed, mixed

    def again() -> Rules:
        found = search(replace(game, search=1), free, effort.coarser(game.correlated))
        return (found.mixed or found if mixes else found).rules

    return _Attempt(game, settings, proposal, chosen, again)


def _at_knots(game: Game, proposal: Proposal, effort: Effort, settings: SearchSettings) -> Rules:
    """The proposal's functions, with as many knots as were asked for."""
    if (most := settings.knots) is None:
        return proposal.rules
    functions = {}
    for group, rule in proposal.rules.items():
        count = most if len(group[1]) == 1 else min(most, effort.types(group))
        knots = game.players[group].knots(count)
        functions[group] = Function(knots, rule.at(knots.points))
    return functions
