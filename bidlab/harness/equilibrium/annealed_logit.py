"""The search for any game: logit equilibria of pair models, at a falling temperature.

Each step draws auctions, fits `pair_model`'s stand-in for the game, and solves it. Bidders choose
at random among their better bids, and less so from step to step. `purified` then turns their random
bids into one for each value, and `refined` removes the blur that is left by pure best responses.
Those converge only where a bid's chance of winning is smooth in the rivals' bids, which it is not
in a first-price auction. The combination is bidlab's own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidlab.agents.strategies.bid_function import Function, Group, Lattice, Mixture, pick
from bidlab.arrays import Flags, Floats
from bidlab.harness.equilibrium.effort import Effort
from bidlab.harness.equilibrium.game import Game, Proposal
from bidlab.harness.equilibrium.pair_model import (
    EXPLORING,
    FLOOR,
    Odds,
    PairModel,
    PairTallies,
    Play,
    Settled,
    Types,
    settle,
    types_at,
)
from bidlab.harness.equilibrium.players import HIGHEST_BID_FACTOR, grid_around, nearness
from bidlab.harness.equilibrium.smoothing import smoothed
from bidlab.progress import Advance, tracking

_HOTTEST, _WARMER = 0.04, 3
# Unless the iterations are given: the early steps, the most that may be added to them while
# the bids are still on the move, and the steps on the final grids.
_EARLY, _PATIENCE, _LATE = 6, 6, 4
# How far the distribution of a group's bids may move in one step, with two rivals.
_REACH = 0.4
# With fewer knots than this, the prior is discrete or the search too coarse to smooth.
_FEWEST_TO_SMOOTH = 24
_NOTHING = 1e-9
_ROUNDS, _STEP, _NODES = 16, 0.5, 96
# Utility's bend is measured over this share of the range of bids on either side.
_WIDE = 0.08
# The share of the draws that shows whether the rest are worth making.
_PILOT = 8


def annealed_search(game: Game, groups: Sequence[Group], effort: Effort) -> Proposal:
    """One bid for each value and, where it may be needed, the random bids themselves."""
    steps = (effort.iterations or _EARLY + _LATE) + 1
    with tracking(f"Searching under {game.tracer.mechanism.spec}", steps) as advance:
        found = _Annealing(game, groups, effort).run(advance)
        pure = _functions(game, found, effort)
        advance(1)
    # A continuous, independent value can stand in for a coin, and drawn worlds are slow to check.
    continuous = not any(game.players[group].discrete for group in groups)
    if game.scenario.redraws_bundles and continuous and game.orderly(groups):
        return pure
    own, *twins = (
        {group: mixture(play, found.utilities.get(group)) for group, play in plays.items()}
        for plays in (found.plays, *found.twins, found.warmer)
    )
    return pure._replace(mixed=pure._replace(rules=own, variants=twins, coarse=None))


class _Found(NamedTuple):
    """`twins` are the plays that each half of the late draws leads to, and `warmer` those of a
    higher temperature. A coarser grid needs one too, and there the two errors may cancel.
    """

    plays: dict[Group, Play]
    twins: list[dict[Group, Play]]
    warmer: dict[Group, Play]
    utilities: dict[Group, Floats]
    distances: list[dict[Group, float]]


class _Annealing:
    """The early steps lower the temperature and move the grids. The late ones pool draws."""

    def __init__(self, game: Game, groups: Sequence[Group], effort: Effort) -> None:
        self._game, self._effort = game, effort
        types = types_at(game, {g: game.players[g].knots(effort.types(g)) for g in groups})
        self._plays = {g: _truthful(types[g], effort.nodes(g)) for g in groups}
        self._odds: Odds = {group: _near_the_truth(play) for group, play in self._plays.items()}
        self._utilities: dict[Group, Floats] = {}
        self._distances: list[dict[Group, float]] = []
        rivals = sum(game.players[group].seats for group in groups) - 1
        self._reach = _REACH / np.sqrt(min(rivals - 1, 4)) if rivals > 1 else np.inf

    def run(self, advance: Advance) -> _Found:
        effort, given = self._effort, self._effort.iterations
        early, late = (_EARLY, _LATE) if given is None else (given // 2, given - given // 2)
        spare, done = _PATIENCE * effort.patient, 0
        while done < early:
            way = min(done / max(min(early, 2 * _EARLY) - 1, 1), 1.0)
            temperature = _HOTTEST * (effort.temperature / _HOTTEST) ** way
            settled = self._step(self._tallies(), effort.early_draws, temperature)
            for group in self._utilities:
                self._regrid(group)
            if settled.cut_short and spare:
                spare -= 1
            else:
                done += 1
                advance(1)
        tallies = self._tallies()
        for _ in range(late):
            self._step(tallies, effort.draws, effort.temperature)
            advance(1)
        twins = [self._aims(self._settle(tallies, (half,), effort.temperature)) for half in (0, 1)]
        warmer = self._aims(self._settle(tallies, (0, 1), _WARMER * effort.temperature))
        return _Found(self._plays, twins, warmer, self._utilities, self._distances)

    def _tallies(self) -> dict[Group, PairTallies]:
        plays, label = self._plays, len(self._distances)
        return {group: PairTallies(self._game, plays, group, label) for group in plays}

    def _step(self, tallies: dict[Group, PairTallies], draws: int, temperature: float) -> Settled:
        for own in tallies.values():
            own.gather(self._plays, draws)
        settled, distances = self._settle(tallies, (0, 1), temperature), {}
        for group, aim in self._aims(settled).items():
            play = self._plays[group]
            gaps = aim.mixture.mean.bids - play.mixture.mean.bids
            distances[group] = float(np.sqrt(play.types.chances @ (gaps**2).mean(axis=1)))
            moved = play.chances + (self._effort.damping or 1) * (aim.chances - play.chances)
            self._plays[group] = replace(play, chances=moved)
        self._odds |= settled.odds
        self._utilities = settled.utilities
        self._distances.append(distances)
        return settled

    def _settle(
        self, tallies: dict[Group, PairTallies], halves: tuple[int, ...], temperature: float
    ) -> Settled:
        models = {g: model for g, own in tallies.items() if (model := own.model(halves))}
        return settle(models, self._plays, self._odds, temperature, self._reach)

    def _aims(self, settled: Settled) -> dict[Group, Play]:
        aimed = {g: replace(self._plays[g], chances=own) for g, own in settled.chances.items()}
        return self._plays | aimed

    def _regrid(self, group: Group) -> None:
        play, utilities = self._plays[group], self._utilities[group]
        # Bids that neither win nor pay lie anywhere, and should not draw nodes after them.
        active = (np.abs(utilities) > 1e-9 * np.abs(utilities).max()) + 1e-6
        chances, tops = play.types.chances @ (active * play.chances), play.types.knots.points[-1]
        grid = grid_around(play.grid.points, chances, tops, self._effort.nodes(group))
        moved = np.ascontiguousarray(play.chances @ nearness(grid, play.grid.points))
        odds = np.ascontiguousarray(self._odds[group] @ nearness(play.grid, grid.points).T)
        self._plays[group] = Play(play.types, grid, moved)
        self._odds[group] = odds - odds.max(axis=1, keepdims=True)


def _functions(game: Game, found: _Found, effort: Effort) -> Proposal:
    """One bid for each value. Refining is a second search, on draws and finer grids of its own."""

    def pure(plays: Mapping[Group, Play]) -> Mapping[Group, Function]:
        return {
            group: purified(play, [twin[group] for twin in found.twins], found.utilities.get(group))
            for group, play in plays.items()
        }

    first, types = pure(found.plays), {group: play.types for group, play in found.plays.items()}

    def refinement(
        search: int, types: Mapping[Group, Types], draws: int
    ) -> Mapping[Group, Function]:
        return refined(replace(game, search=search), first, types, draws, effort.damping or 1)

    draws = effort.refining_draws * (not any(game.players[group].discrete for group in first))
    if not draws or (functions := refinement(game.search, types, draws)) is first:
        return Proposal(
            first, [*map(pure, found.twins), pure(found.warmer)], found.distances, effort.draws
        )
    if not game.correlated:
        return Proposal(functions, [], found.distances, effort.draws, coarse=first)
    # Here the first search is too rough to show the error of the refined bids.
    fewer = {g: game.players[g].knots(effort.coarser(correlated=True).types(g)) for g in first}
    coarse = refinement(1, types_at(game, fewer), draws // 2)
    again = refinement(2, types, draws // 2)
    return Proposal(functions, [again], found.distances, effort.draws, coarse=coarse)


def _truthful(types: Types, nodes: int) -> Play:
    values = types.knots.points
    grid = grid_around(values, types.chances, values[-1], nodes)
    return Play(types, grid, nearness(grid, values).toarray())


def _near_the_truth(play: Play) -> Floats:
    values, bids = play.types.knots.points, play.grid.points
    widths = 0.1 * np.ptp(values, axis=0) + 0.02 * bids[-1]
    odds = -(((values[:, None] - bids) / widths) ** 2).sum(axis=2)
    return np.asarray(np.maximum(odds - odds.max(axis=1, keepdims=True), FLOOR))


def purified(play: Play, twins: Sequence[Play], utilities: Floats | None) -> Function:
    """`twins` each rest on half of the draws. `utilities` are those of each bid at each knot."""
    knots, bids = play.types.knots, play.mixture.mean.bids
    if len(knots.axes) > 1 or utilities is None:
        return Function(knots, bids)
    (values,), (nodes,), means = knots.axes, play.grid.axes, bids[:, 0]
    spreads = np.sqrt((play.chances * (nodes - means[:, None]) ** 2).sum(axis=1))
    scatter = np.std([each.mixture.mean.bids[:, 0] for each in twins], axis=0)
    # The randomness of the search biases a mean where the bids end. There, and where a type is
    # indifferent, the mean differs from the bid of the same rank among all bids.
    ranks = play.types.chances.cumsum() - play.types.chances / 2
    ranks[[0, -1]] = 1e-4, 1 - 1e-4
    ranked = play.mixture.within(*pick(play.overall[None], np.zeros(len(ranks), np.int64), ranks))
    doubts = 3 * np.minimum(np.abs(ranked[:, 0] - means), 3 * spreads)
    errors = np.hypot(
        np.minimum(
            np.sqrt(blurred(scatter**2)), spreads + np.interp(means, nodes, np.gradient(nodes))
        ),
        doubts,
    )
    return fitted(values, means, errors, play.types.chances, nodes, utilities)


def mixture(play: Play, utilities: Floats | None) -> Mixture:
    """The random bids themselves, but for those of bidders that may as well bid the truth."""
    own, values = play.mixture.pruned(), play.types.knots.points
    if values.shape[1] > 1 or utilities is None:
        return own
    idle = _idle(values[:, 0], play.grid.axes[0], utilities)
    chances = np.hstack([own.chances * ~idle[:, None], np.eye(len(values))[:, idle]])
    lows, highs = (np.vstack([ends, values[idle]]) for ends in (own.lows, own.highs))
    return Mixture(own.knots, chances, lows, highs)


def fitted(
    values: Floats, bids: Floats, errors: Floats, chances: Floats, nodes: Floats, utilities: Floats
) -> Function:
    """A smooth function through noisy `bids`, which falls off no cliff such as a reserve."""
    best, idle = utilities.max(axis=1), _idle(values, nodes, utilities)
    bids, errors = np.where(idle, values, bids), np.where(idle, 0.0, errors)
    if len(values) < _FEWEST_TO_SMOOTH:
        return Function(Lattice((values,)), bids[:, None])
    steps = np.interp(bids, nodes, np.gradient(nodes))
    knots, smooth = smoothed(
        values, bids, np.hypot(errors, np.maximum(steps / 10, 1e-5 * np.ptp(bids)))
    )
    places = knots.searchsorted(values)
    drops = _utility(bids, nodes, utilities) - _utility(smooth[places], nodes, utilities)
    fallen = (drops > 0.8 * best) & (best > 0.03 * (chances @ best))
    smooth[places[fallen | idle]] = bids[fallen | idle]
    function = Function(Lattice((knots,)), smooth[:, None])
    lowest = int(utilities.any(axis=0).argmax())
    return _from(function, nodes[lowest]) if lowest > 1 else function


def _from(function: Function, floor: float) -> Function:
    """No lower bid than `floor` wins or pays. Bids start from it, since a hair below loses all."""
    (values,) = function.knots.axes
    knots = Lattice((np.union1d(values, np.clip(floor, values[0], values[-1])),))
    bids = function.at(knots.points)
    return Function(knots, np.where(knots.points >= floor, np.maximum(bids, floor), bids))


def _idle(values: Floats, nodes: Floats, utilities: Floats) -> Flags:
    """The values that can gain nothing, and lose nothing by the truth. One at a reserve buys."""
    nothing, best = _NOTHING * np.abs(utilities).max(), utilities.max(axis=1)
    return np.asarray((best <= nothing) & (best - _utility(values, nodes, utilities) <= nothing))


def _utility(bids: Floats, nodes: Floats, utilities: Floats) -> Floats:
    """That of each row's bid, rounded down to a node."""
    below = (nodes.searchsorted(bids, side="right") - 1).clip(0)
    return np.asarray(utilities[np.arange(len(bids)), below])


def blurred(figures: Floats) -> Floats:
    """The mean of each number and its neighbours, for a variance that rests on few samples."""
    return np.convolve(np.pad(figures, 4, mode="edge"), np.full(9, 1 / 9), mode="valid")


def refined(
    game: Game,
    functions: Mapping[Group, Function],
    types: Mapping[Group, Types],
    draws: int,
    damping: float,
) -> Mapping[Group, Function]:
    """Functions that are best responses to each other; `functions` if none are found nearby."""
    start = {g: own.at(types[g].knots.points) for g, own in functions.items()}
    nodes = _NODES * (1 + game.correlated)
    grids = {g: _grid(start[g], types[g].knots.axes[0][-1], nodes) for g in start}
    plays = {g: Play(types[g], grids[g], nearness(grids[g], start[g]).toarray()) for g in start}
    if game.correlated:
        from scipy.ndimage import uniform_filter1d  # Slow to import, and seldom needed.

        # A rival with the bidder's own value matters at each single bid, so none may go untried.
        plays = {g: replace(p, chances=uniform_filter1d(p.chances, 9)) for g, p in plays.items()}
    exploring = EXPLORING * game.correlated
    tallies = {g: PairTallies(game, plays, g, "refining", exploring) for g in plays}
    for own in tallies.values():
        own.gather(plays, draws // _PILOT)
        if not own.filter_noise(plays):
            return functions
    models: dict[Group, list[PairModel]] = {}
    for group, own in tallies.items():
        own.gather(plays, draws - draws // _PILOT)
        own.filter_noise(plays)
        models[group] = [model for half in (0, 1) if (model := own.model((half,)))]
    found = _settled(models, grids, start, damping)
    return functions if found is None else found


def _settled(
    models: Mapping[Group, list[PairModel]],
    grids: Mapping[Group, Lattice],
    bids: Mapping[Group, Floats],
    damping: float,
) -> dict[Group, Function] | None:
    """Damped best responses from `bids`, or None unless they close in on a fixed point."""
    types, distances = {group: own[0].types for group, own in models.items()}, []
    rounds = []
    for _ in range(_ROUNDS):
        chances = {g: nearness(grids[g], own).toarray() for g, own in bids.items()}
        best = {g: _response(models[g], chances, grids[g].axes[0], bids[g][:, 0]) for g in bids}
        gaps = {g: best[g].at(types[g].knots.points) - own for g, own in bids.items()}
        distances.append(sum(types[g].chances @ gap[:, 0] ** 2 for g, gap in gaps.items()) ** 0.5)
        bids = {g: own + damping * _STEP * gaps[g] for g, own in bids.items()}
        if distances[-1] < distances[0] / 50:
            return best
        rounds.append(best)
    # With noise, the responses hover around the fixed point, and their mean is nearer to it.
    late = slice(_ROUNDS // 3, None)
    if np.median(distances[late]) > distances[0] / 2:
        return None
    means = {g: [each[g].at(types[g].knots.points) for each in rounds[late]] for g in bids}
    return {g: Function(types[g].knots, np.mean(own, axis=0)) for g, own in means.items()}


def _grid(bids: Floats, highest_value: float, size: int) -> Lattice:
    """Even steps through the bids and a little beyond, and a few over all the rest."""
    low, high = bids.min(), max(bids.max(), bids.min() + highest_value / 100)
    inner = low + (high - low) * np.arange(-(size // 16), size + size // 16 + 1) / size
    outer = np.linspace(0, max(HIGHEST_BID_FACTOR * highest_value, 1.5 * high), 9)
    apart = (outer < inner[0]) | (outer > inner[-1]) | (outer == 0)
    return Lattice((np.union1d(inner[inner > (high - low) / size / 2], outer[apart]),))


def _response(
    halves: list[PairModel], chances: Mapping[Group, Floats], nodes: Floats, bids: Floats
) -> Function:
    """A step of Newton's method from each type's bid towards its best one, smoothed.

    Unlike the place of a noisy maximum, the slope at a given bid is right on average.
    """
    types, each = halves[0].types, [model.utilities(chances) for model in halves]
    both, wide = np.mean(each, axis=0), _WIDE * np.ptp(bids) or nodes[1]
    low = np.maximum(bids - wide, 0.0)
    bends = (_slopes(nodes, both, low) - _slopes(nodes, both, low + 2 * wide)) / (2 * wide)
    bends = np.maximum(blurred(bends), np.median(np.abs(bends)) / 2 or np.inf)
    aims = np.array([bids + _slopes(nodes, own, bids) / bends for own in each])
    aim = aims.mean(axis=0).clip(0)
    errors = np.sqrt(blurred(aims.clip(0).var(axis=0)))
    return fitted(types.knots.axes[0], aim, errors, types.chances, nodes, both)


def _slopes(nodes: Floats, utility: Floats, bids: Floats) -> Floats:
    """The slope of each row of `utility` at its own bid."""
    middles = Lattice(((nodes[1:] + nodes[:-1]) / 2,))
    places, weights = middles.corners(bids[:, None])
    slopes = np.take_along_axis(np.diff(utility) / np.diff(nodes), places, axis=1)
    return np.asarray((slopes * weights).sum(axis=1))
