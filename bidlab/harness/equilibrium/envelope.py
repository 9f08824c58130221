"""The search by the envelope theorem, for single-minded bidders with independent values.

In equilibrium, profit rises with the value at the rate of the chance of winning (the envelope
theorem, as in Myerson's payment identity). So a value's utility follows from the chances of winning
of all values below it. Each step moves every bid until it leaves just that utility. This rests on
sums over values and not on a noisy maximum, and keeps the order of the bids, so it stays calm among
many bidders, where best responses jump. The iteration is bidlab's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bidlab.agents.strategies.bid_function import Function, Group, Lattice, Mixture, Rule
from bidlab.arrays import Floats, Ints
from bidlab.harness.equilibrium.deviations import Deviations
from bidlab.harness.equilibrium.effort import Effort
from bidlab.harness.equilibrium.game import Game, Proposal, Rules, mean_rules
from bidlab.harness.equilibrium.observed import Observed, observe
from bidlab.harness.equilibrium.players import HIGHEST_BID_FACTOR
from bidlab.progress import tracking

_PILOT_BIDS, _PILOT_DRAWS = 8192, 256
# The width over which a discrete value is spread, as a share of the highest.
_SLIVER = 1e-6
_LEAST_RISE = 1e-11
_STEPS = 24
# The share of the way that the first steps go, and then the rest. Alike bidders win the same
# whatever their function, so theirs can go all the way.
_FIRST_STEPS, _FIRST_PACE, _PACE = 4, 0.5, 0.3
# The most first steps that are added while the bids are still on their way.
_PATIENCE = 36


@dataclass(frozen=True, eq=False)
class ValueGrid:
    """The rising `values` at which a group's bids are set. `places` has a row for each knot.

    A discrete value has several points, a sliver apart, so that its bidder's coin acts as the last
    digits of a continuous value. Rising bids on those points are a mixed strategy.
    """

    knots: Lattice
    chances: Floats
    values: Floats
    places: Ints

    @classmethod
    def of(cls, game: Game, group: Group, effort: Effort) -> "ValueGrid":
        player, count = game.players[group], effort.envelope_knots(group)
        knots = player.knots(_PILOT_BIDS) if player.discrete else player.knots_and_tail(count)
        steep = _steep_values(game, group, effort)
        if player.discrete:
            offsets = np.linspace(0, _SLIVER * knots.axes[0][-1], max(count // len(knots), 2) + 1)
        else:
            knots, offsets = Lattice((np.union1d(knots.axes[0], steep),)), np.zeros(1)
        points = knots.points + offsets
        # The lowest value may earn something, so lower ones that never come up are imagined.
        below = np.linspace(0, points[0, 0], count // 2)
        values = np.unique(np.concatenate([below, steep, points.ravel()]))
        return cls(knots, player.chances(knots), values, values.searchsorted(points))

    def function(self, bids: Floats) -> Function:
        """The mean bid at each knot, from a bid for each of `values`."""
        return Function(self.knots, bids[self.places].mean(axis=1, keepdims=True))

    def rising(self, bids: Floats) -> Floats:
        """In order and all different, since values that shared a bid would never part again."""
        least = (_LEAST_RISE * self.values).cumsum()
        return np.asarray(np.maximum.accumulate(np.sort(bids) - least) + least)

    def weighted(self, changes: Floats) -> Floats:
        """Changes in the bids, scaled so that their length is the root mean square."""
        weights = np.sqrt(self.chances / self.places.shape[1])
        return np.ravel(weights[:, None] * changes[self.places])

    def rule(self, bids: Floats) -> Rule:
        knots, ranges = len(self.knots), self.places.shape[1] - 1
        if not ranges:
            return self.function(bids)
        chances = np.eye(knots).repeat(ranges, axis=1) / ranges
        lows, highs = (
            bids[ends].reshape(-1, 1) for ends in (self.places[:, :-1], self.places[:, 1:])
        )
        return Mixture(self.knots, chances, lows, highs)

    def rounded(self, bids: Floats) -> Floats:
        """With the truth in place of bids that differ from it by the sliver alone."""
        bids, truth = bids.copy(), self.knots.points
        own, sliver = bids[self.places], self.values[self.places[:, -1:]] - truth
        bids[self.places] = np.where(np.abs(own - truth) <= 2 * sliver, truth, own)
        return bids


def _steep_values(game: Game, group: Group, effort: Effort) -> Floats:
    """Values where a truthful bid's chance of winning climbs fast, as at a reserve."""
    player = game.players[group]
    size = 2 * effort.types(group) if game.tracer.bent else _PILOT_BIDS
    fine = player.knots(size)
    if player.discrete:
        fine = Lattice((np.linspace(0, fine.axes[0][-1], size),))
    source, chances = game.source(group, "knots"), np.zeros(len(fine))
    count = min(max(effort.envelope_draws, 8), _PILOT_DRAWS)
    for draws in game.draws(source, count, group, game.numbers(group, fine)):
        curves, weights = game.trace(draws, draws.values, fine), draws.weights[:, None]
        chances += curves.summed(1, np.zeros(weights.shape, np.int64), weights)[0, 0]
    levels = np.linspace(chances[0], chances.max(), effort.types(group))[1:-1]
    above = np.maximum.accumulate(chances).searchsorted(levels)
    # Where one step of the fine bids passes several levels, the chance jumps.
    jumps = np.append(above[1:][np.diff(above) == 0], chances.searchsorted(0, side="right"))
    return fine.axes[0].take(np.concatenate([above, jumps, jumps - 1]), mode="clip")


def is_exact(game: Game, groups: Sequence[Group]) -> bool:
    """Whether all bidders are alike, and pay by their own bid and their share alone."""
    rivals = game.players[groups[0]].seats - 1
    if len(game.players) > 1 or not rivals or game.scenario.redraws_bundles:
        return False
    grid = game.players[groups[0]].knots(16)
    draws = next(game.draws(game.source(groups[0], "pricing"), 16, groups[0]))
    shares, paid = game.trace(draws, draws.values, grid).dense().swapaxes(0, 1)
    bids, serious = np.broadcast_to(grid.axes[0], paid.shape), (shares > 0).any(axis=0)
    terms = np.stack([bids * shares, bids, shares, 1 + 0 * bids], -1)[:, serious].reshape(-1, 4)
    paid = paid[:, serious].ravel()
    unexplained = paid - terms @ np.linalg.lstsq(terms, paid)[0]
    return bool(np.abs(unexplained).max(initial=0) < 1e-4 * np.abs(paid).max(initial=0))


def envelope_search(game: Game, groups: Sequence[Group], effort: Effort) -> Proposal:
    """The mean of the later half of the steps, which start from the truth.

    A step finds each group's `_aim` against the present bids, and moves part of the way there.
    """
    grids = {group: ValueGrid.of(game, group, effort) for group in groups}
    history = [{group: grid.values for group, grid in grids.items()}]
    distances: list[dict[Group, float]] = []
    draws = effort.envelope_draws
    count, first_pace = effort.iterations or _STEPS, _FIRST_PACE
    if is_exact(game, groups):
        count, first_pace = effort.iterations or _STEPS // 2, 1
    done, spare, before = 0, _PATIENCE * effort.patient, np.zeros(0)
    with tracking(f"Searching under {game.tracer.mechanism.spec}", count) as advance:
        while done < count:
            bids = history[-1]
            rules = {g: grid.rule(bids[g]) for g, grid in grids.items()}
            step, auctions = len(distances), effort.observed_for(draws)
            seen = observe(game, rules, auctions, "envelope", step)
            gaps = {
                g: _aim(game, rules, g, grid.values, bids[g], step, draws, seen.get(g)) - bids[g]
                for g, grid in grids.items()
            }
            pace = effort.damping or (first_pace if done < _FIRST_STEPS else _PACE)
            history.append({g: grids[g].rising(bids[g] + pace * gaps[g]) for g in groups})
            weighted = {g: grid.weighted(gaps[g]) for g, grid in grids.items()}
            distances.append({g: float(np.linalg.norm(own)) for g, own in weighted.items()})
            now = np.concatenate(list(weighted.values()))
            if done == _FIRST_STEPS - 1 and spare and _closing_in(before, now):
                spare -= 1
            else:
                done += 1
                advance(1)
            before = now
    late = history[count // 2 - count :]
    # Bids that arrived slowly also wander slowly, so the two halves alone agree too well.
    early = [history[_FIRST_STEPS - count : count // 2 - count]] if len(distances) > count else []

    def proposal(make: Callable[[ValueGrid, Floats], Rule]) -> Proposal:
        rules = mean_rules(late, lambda g, bids: make(grids[g], grids[g].rounded(bids)), *early)
        return Proposal(*rules, distances, draws)

    mixing = any(game.players[group].discrete for group in groups)
    return proposal(ValueGrid.function)._replace(mixed=proposal(ValueGrid.rule) if mixing else None)


def _closing_in(before: Floats, now: Floats) -> bool:
    """Whether the gaps keep their direction without much growth. Noise would turn them about."""
    return bool(now @ now < 1.5 * (before @ before) and before @ now > 0.4 * (before @ before))


def _aim(
    game: Game,
    rules: Rules,
    group: Group,
    values: Floats,
    bids: Floats,
    step: int,
    draws: int,
    seen: Observed | None,
) -> Floats:
    """The bids that would leave each value the utility that the lower values' bids imply."""
    nodes, places = np.unique(np.append(bids, values[-1]), return_inverse=True)
    deviations = Deviations(game, rules, group, Lattice((nodes,)))
    totals = deviations.totals(game.source(group, "envelope", step), draws, low=True)
    if not totals.weights.any():
        return bids
    means, places = totals.terms[0] / totals.weights[0], places[:-1]
    if seen is not None:
        means = seen.blended(nodes, means)
    power = 1 / (1 - game.players[group].risk_aversion)

    def profit(at: Floats) -> Floats:
        """The sure profit that each of the `bids` is worth, at one value each."""
        worths = deviations.payoffs.worths(at)
        own = worths[np.arange(len(at)), :, places % worths.shape[2]]
        utility = (own * means[:, places].T).sum(axis=1)
        return np.asarray(np.sign(utility) * np.abs(utility) ** power)

    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    low, own, high = profit(edges[:-1]), profit(values), profit(edges[1:])
    shares = means[0, places] if power == 1 else (high - low) / np.diff(edges)
    paid = means[1, places] if power == 1 else values * shares - own
    active = (shares > 0) | (paid > 0)
    first = int(active.argmax()) if active.any() else len(bids)
    # If all bids rise and the same bidders win, payments grow in proportion, or faster if only the
    # part above a reserve counts. A unit of bid is taken to cost no less than a first price does,
    # which keeps the steps short.
    cost = shares
    for floor in (0.0, bids[max(first - 1, 0)]):
        rate = (paid - floor * shares) / np.where(bids > floor, bids - floor, np.inf)
        cost = np.maximum(cost, rate)
    # The first value that takes part is left nothing, so that no bid slips under a reserve.
    entering = np.append(False, ~active[:-1])
    surplus = np.cumsum(np.where(entering, own, low) - np.append(0.0, high[:-1]))
    # A bid that neither wins nor pays moves towards the truth, until it does.
    idle = np.minimum(values, np.append(bids, np.inf)[first]) if first else values
    aims = np.where(cost > 0, bids + surplus / np.where(cost > 0, cost, 1.0), idle)
    return np.asarray(aims.clip(0, np.maximum(HIGHEST_BID_FACTOR * values[-1], 1.5 * bids)))
