"""The search for bidders with alternatives: all bids climb the slope of their own utility.

In each auction every bid is moved a little up or down by a coin, and then the other way. The change
in a bidder's utility estimates the slope at each of its bids, so one pair of auctions serves all
bidders (simultaneous perturbation). The bids at the knots follow those slopes in many small, noisy
steps, whose mean is precise. This finds no mixed strategy, and can stop on a hill that is not the
highest. The check would show either.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from bidlab.agents.strategies.bid_function import Function, Group, Lattice
from bidlab.arrays import Floats
from bidlab.harness.equilibrium.effort import Effort
from bidlab.harness.equilibrium.game import FEW_WORLDS, Game, Proposal, Source, mean_rules
from bidlab.harness.equilibrium.players import nearness
from bidlab.progress import tracking
from bidlab.scenarios import utility

# The iterations, those of them that only bring the bids near, and the steps in each.
_ITERATIONS, _APPROACH, _STEPS = 24, 6, 12
_PACE = 0.3
# A bid that seldom decides anything moves as if it did this share as often as the average one.
_CAUTION = 0.1
# No bid falls below this share of its value, since a bid of zero could not be moved down.
_LEAST_BID = 1e-3
# A small bid is perturbed as if the values spanned only so many times that bid.
_WIDEST = 20


def gradient_search(game: Game, groups: Sequence[Group], effort: Effort) -> Proposal:
    """The mean of the later steps, which start from the truth."""
    knots = {g: game.players[g].knots(effort.gradient_knots(g)) for g in groups}
    chances = {g: game.players[g].chances(own) for g, own in knots.items()}
    functions = {g: Function(own, own.points) for g, own in knots.items()}
    bends = {g: np.zeros(own.bids.shape) for g, own in functions.items()}
    source, steps = game.source(None, "gradient"), _ITERATIONS * _STEPS
    path = [functions]
    with tracking(f"Searching under {game.tracer.mechanism.spec}", steps) as advance:
        for step in range(steps):
            found = _slopes(game, path[-1], source, effort.pairs // steps, effort.perturbation)
            pace = (effort.damping or _PACE) / np.sqrt(1 + 10 * step / steps)
            path.append({})
            for group, (slopes, bend) in found.items():
                bends[group] += (bend - bends[group]) / min(step + 1, 10)
                path[-1][group] = _moved(path[-2][group], pace * slopes, bends[group])
            advance(1)

    start, *bids = ({g: own.bids for g, own in step.items()} for step in path)
    iterations = (bids[first : first + _STEPS] for first in range(0, steps, _STEPS))
    means = [{g: np.mean([step[g] for step in own], axis=0) for g in groups} for own in iterations]
    distances = []
    for before, after in pairwise([start, *means]):
        squares = {g: ((after[g] - before[g]) ** 2).mean(axis=1) for g in groups}
        distances.append({g: float(np.sqrt(chances[g] @ own)) for g, own in squares.items()})
    rules = mean_rules(bids[_APPROACH * _STEPS :], lambda group, own: Function(knots[group], own))
    return Proposal(*rules, distances, effort.pairs // _ITERATIONS)


def _slopes(
    game: Game, functions: Mapping[Group, Function], source: Source, pairs: int, perturbation: float
) -> dict[Group, Floats]:
    """For each bid at each knot: the slope of utility, and how that slope rises with the value.

    Both lack the same positive factor. Their ratio says by how much the value exceeds the one that
    would make this bid best, whatever the mechanism.
    """
    sums = {g: np.zeros((2, *own.bids.shape)) for g, own in functions.items()}
    spans = {group: _spans(own.knots) for group, own in functions.items()}
    # Large changes in a strong bidder's bids would drown the slopes of the weak.
    least = min(own.mean(axis=0).max() for own in spans.values())
    spans = {g: own * max(least / (own.mean(axis=0).max() or 1), 0.5) for g, own in spans.items()}
    for draws in game.draws(source, pairs, worlds=FEW_WORLDS):
        seating, values = draws.seating, draws.values
        seated = {group: seats for group, seats in seating.bids.items() if group in functions}
        near, widths = {}, np.zeros(values.shape)
        for group, seats in seated.items():
            own = values[:, seats].reshape(-1, seats.shape[1])
            near[group] = nearness(functions[group].knots, own)
            widths[:, seats] = (near[group] @ spans[group]).reshape(-1, *seats.shape)
        bids = game.bids(functions, seating, values, draws.coins)
        signs = 2.0 * source.uniforms.rng.integers(2, size=bids.shape) - 1
        changes = signs * np.minimum(perturbation * np.minimum(widths, _WIDEST * bids), bids)
        for side in (1, -1):
            won, paid = game.tracer.outcomes(seating.market, bids + side * changes, draws.seeds)
            weights = side * signs * draws.weights[:, None]
            for group, seats in seated.items():
                terms = (each[:, seats] for each in (values, won, paid, widths))
                found = _utilities(game.players[group].risk_aversion, *terms)
                for total, each in zip(sums[group], found, strict=True):
                    total += near[group].T @ (weights[:, seats] * each).reshape(-1, seats.shape[1])
    return sums


def _utilities(
    risk_aversion: float, values: Floats, won: Floats, paid: Floats, spans: Floats
) -> tuple[Floats, Floats]:
    """Each bidder's utility, and what a unit more of value in each alternative would add to it."""
    profits = (values * won - paid).sum(axis=2, keepdims=True)
    if not risk_aversion:
        return profits, won
    own, more = utility(profits, risk_aversion), spans / 10 + 1e-300
    return own, (utility(profits + more * won, risk_aversion) - own) / more


def _spans(knots: Lattice) -> Floats:
    """For each knot and alternative, the range of the values if all knots lay as close as there."""
    steps = (np.gradient(axis) * (len(axis) - 1) if len(axis) > 1 else axis for axis in knots.axes)
    return Lattice(tuple(steps)).points


def _moved(function: Function, slopes: Floats, bends: Floats) -> Function:
    knots, scale = function.knots, bends.clip(0) + _CAUTION * np.abs(bends).mean()
    most = _spans(knots) / 10
    step = np.divide(slopes, scale, out=np.sign(slopes) * most, where=scale > 0).clip(-most, most)
    return Function(knots, np.maximum(function.bids + step, _LEAST_BID * knots.points))
