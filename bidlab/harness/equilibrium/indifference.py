"""The search for rivals who may share one value (`correlation`), and so must mix their bids.

A fixed bid would tie with such a rival, and a hair more would beat it. So each value has a range of
bids, and is indifferent among them. The lowest loses to all who share the value. It is therefore
the best bid against the other rivals alone, and sets the utility of the whole range. Each step
moves every higher bid until it leaves just that utility. The iteration is bidlab's own.
"""

from collections.abc import Sequence

import numpy as np

from bidlab.agents.strategies.bid_function import Group, Lattice, Mixture
from bidlab.arrays import Floats
from bidlab.harness.equilibrium.deviations import Classes, Deviations
from bidlab.harness.equilibrium.effort import Effort
from bidlab.harness.equilibrium.game import Game, Proposal, Rules, mean_rules
from bidlab.harness.equilibrium.players import HIGHEST_BID_FACTOR
from bidlab.progress import tracking

_STEPS, _PACE, _NODES = 24, 0.7, 1024
# The ranks at which a value's bids are set. The low ones lie closer, since bids rise fast there.
_RANKS = np.linspace(0, 1, 21) ** 2
# A bidder plays as a knot beside its value, which costs it more the further that lies. So the
# result has this many times the knots of the search.
_FINER = 6


def may_share_values(game: Game, groups: Sequence[Group]) -> bool:
    """Whether this search suits these groups."""
    world = game.seating.world
    plain = all(len(g[1]) == 1 and not game.players[g].risk_aversion for g in groups)
    return plain and bool(world.correlation) and world.has_quantiles and not world.has_common


def indifference_search(game: Game, groups: Sequence[Group], effort: Effort) -> Proposal:
    """The mean of the later half of the steps, which start near the truth."""
    knots = {g: game.players[g].knots(effort.types(g) // 2 + 1) for g in groups}
    # Bids are [knot, rank].
    path = [{g: own.points * (0.8 + 0.2 * _RANKS) for g, own in knots.items()}]
    distances: list[dict[Group, float]] = []
    count, draws = effort.iterations or _STEPS, effort.indifference_draws
    with tracking(f"Searching under {game.tracer.mechanism.spec}", count) as advance:
        for step in range(count):
            bids, pace = path[-1], effort.damping or _PACE
            rules = {g: _mixture(knots[g], own) for g, own in bids.items()}
            gaps = {g: _aim(game, rules, g, own, step, draws) - own for g, own in bids.items()}
            path.append({g: np.sort(own + pace * gaps[g]) for g, own in bids.items()})
            distances.append({g: float(np.sqrt(np.mean(own**2))) for g, own in gaps.items()})
            advance(1)
    late = path[count // 2 - count :]

    def finer(group: Group, bids: Floats) -> Mixture:
        own = game.players[group].knots(_FINER * (len(knots[group]) - 1) + 1)
        return _mixture(own, knots[group].interpolate(bids, own.points))

    mixed = Proposal(*mean_rules(late, finer), distances, draws)
    pure = mean_rules(late, lambda group, bids: _mixture(knots[group], bids).mean)
    return Proposal(*pure, distances, draws, mixed=mixed)


def _mixture(knots: Lattice, bids: Floats) -> Mixture:
    chances = np.asarray(np.kron(np.eye(len(knots)), np.diff(_RANKS)), np.float64)
    return Mixture(knots, chances, bids[:, :-1].reshape(-1, 1), bids[:, 1:].reshape(-1, 1))


def _aim(game: Game, rules: Rules, group: Group, bids: Floats, step: int, draws: int) -> Floats:
    """The bids that would leave each value the utility of its best bid when it is outbid."""
    values = rules[group].knots.points
    nodes = np.quantile(bids, np.linspace(0, 1, _NODES // 2))
    nodes = np.union1d(nodes, np.linspace(0, 1.1 * nodes[-1], _NODES // 2))

    def means(classes: Classes | None, outbid: bool) -> Floats:
        """[class, share or payment, node]."""
        deviations = Deviations(game, rules, group, Lattice((nodes,)), classes, outbid)
        totals = deviations.totals(game.source(group, "indifference", step), draws)
        return np.asarray(totals.terms / np.maximum(totals.weights, 1e-300)[:, None, None])

    [(shares, paid)] = means(None, outbid=True)
    utilities = values * shares - paid
    best = utilities.max(axis=1, keepdims=True).clip(0)
    # A value that can gain nothing bids the truth if that is free, so that it buys at a reserve.
    nearest_truth = np.where(utilities >= best, -np.abs(nodes - values), -np.inf).argmax(axis=1)
    own = means(Classes([(values[1:, 0] + values[:-1, 0]) / 2], values), outbid=False)
    shares, paid = np.stack(
        [
            [np.interp(at, nodes, term) for term in terms]
            for at, terms in zip(bids, own, strict=True)
        ],
        axis=1,
    )
    # A unit of bid is taken to cost no less than a first price does, which keeps the steps short.
    cost = np.maximum(shares, paid / np.where(bids > 0, bids, np.inf))
    aims = bids + (values * shares - paid - best) / np.where(cost > 0, cost, np.inf)
    aims[:, 0] = nodes[nearest_truth]
    return np.asarray(aims.clip(aims[:, :1], HIGHEST_BID_FACTOR * values[-1]))
