"""Whether rules are an equilibrium, and how far their numbers may be off, on fresh draws.

`truth_holds` is a quick look for any lie that pays, which spares a truthful mechanism the search.
`remaining_gain` estimates the ε of an ε-equilibrium: what the best bid at each value would add to a
bidder's mean utility. `worst_gain` bounds it at every value, since the best profit is convex in the
value. `checked` does all that for each group.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, kron

from bidlab.agents.strategies.bid_function import Function, Group, Lattice, Mixture, Rule
from bidlab.arrays import Floats, Ints
from bidlab.harness.equilibrium.deviations import Classes, Deviations, utilities
from bidlab.harness.equilibrium.effort import BATCHES, Effort, SearchSettings, looks
from bidlab.harness.equilibrium.game import FEW_WORLDS, Game, Proposal, Rules
from bidlab.harness.equilibrium.observed import Observed, observe
from bidlab.harness.equilibrium.players import HIGHEST_BID_FACTOR, Player, grid_around, nearness
from bidlab.harness.statistics import estimate

_ROUNDING = 1e-9
_LIES = 6
_FIRST_LOOK, _FEWEST_TO_TRUST = 32, 128
# Along each axis, by the number of alternatives: the values checked, and those if correlated.
_VALUES = {1: (193, 32), 2: (23, 6), 3: (8, 3), 4: (5, 2)}
# The bids that stand for a mixed strategy at one value.
_MIXED_BIDS = 256
_BOUND_VALUES, _FEWEST_FOR_A_BOUND = 128, 256
# A group is allowed the gain of one that earns this share of the mean utility, if its own is less.
_LEAST_UTILITY = 0.01
# Of a limit on work, the shares for the look at the truth, for the totals and for their errors.
_FOR_THE_TRUTH, _FOR_TOTALS, _FOR_ERRORS = 0.2, 0.05, 0.07


class Gain(NamedTuple):
    """The mean gain and the typical gain with their intervals, and the gain at the worst value.

    The mean is ruled by the high values. For the typical gain, gains and best utilities are first
    divided by the value, or the median if that is more. Their ratio is then taken of the mean best
    utility.
    """

    gain: float = 0.0
    gain_low: float = 0.0
    gain_high: float = 0.0
    typical_gain: float = 0.0
    typical_gain_low: float = 0.0
    typical_gain_high: float = 0.0
    worst_gain: float = 0.0
    worst_gain_kind: str = "estimate"

    @property
    def low(self) -> float:
        return max(self.gain_low, self.typical_gain_low)

    @property
    def high(self) -> float:
        return max(self.gain_high, self.typical_gain_high)


class GroupCheck(NamedTuple):
    """One group's seats in a market, their mean utility, and the gain that counts as converged."""

    bidders: float
    profit: float
    gain: Gain
    allowed_gain: float
    draws: int

    @property
    def converged(self) -> bool:
        return self.gain.high <= self.allowed_gain

    @property
    def rejected(self) -> bool:
        return self.gain.low > self.allowed_gain


class CheckedRules(NamedTuple):
    """`totals` has the mean welfare and revenue of each batch."""

    rules: Rules
    checks: Mapping[Group, GroupCheck]
    totals: Floats

    @property
    def converged(self) -> bool:
        return all(own.converged for own in self.checks.values())

    @property
    def rejected(self) -> bool:
        return any(own.rejected for own in self.checks.values())

    @property
    def stands(self) -> bool:
        """Whether it has converged, or only the noise of the check keeps that from being shown."""
        return all(own.converged or not own.gain.low > 0 for own in self.checks.values())

    @property
    def total_gain(self) -> float:
        return float(np.nansum([own.bidders * own.gain.gain for own in self.checks.values()]))


def checked(
    game: Game, rules: Rules, free: Sequence[Group], effort: Effort, settings: SearchSettings
) -> CheckedRules:
    """`free` are the groups that can gain by a lie in some auction.

    A check that can neither accept nor reject is made once more, on more draws.
    """
    draws = looks(game, settings, BATCHES * game.tracer.auction_runs, 2**13, _FOR_TOTALS)
    totals = game.play(rules, draws, BATCHES, "check")
    seats, utilities = np.split(totals[:, 2:].mean(axis=0), 2)
    least = _LEAST_UTILITY * max(utilities.sum() / seats.sum(), 0.0)

    auctions = effort.observed_for(effort.check_draws)
    seen = [observe(game, rules, auctions, "check", k) for k in range(BATCHES if auctions else 0)]

    def check(group: Group, draws: int) -> GroupCheck:
        place, gain = list(game.players).index(group), Gain()
        if group in free or (rules and not truth_holds(game, rules, group, settings)):
            gain = remaining_gain(game, rules, group, draws, effort.checked_nodes(group), seen)
        profit = utilities[place] / seats[place] if seats[place] else np.nan
        allowed = settings.tolerance * max(np.nan_to_num(profit) + gain.gain, least)
        return GroupCheck(seats[place], profit, gain, allowed, BATCHES * draws)

    checks = {group: check(group, effort.check_draws) for group in game.players}
    if effort.most_check_draws and not any(own.rejected for own in checks.values()):
        for group, own in checks.items():
            # Noise inflates the upper end, and falls with the root of the draws or a bit faster.
            excess = own.gain.high / own.allowed_gain if own.allowed_gain > 0 else np.nan
            if 1 < excess <= 1.5 * (effort.most_check_draws / effort.check_draws) ** 0.5:
                draws = 4 * effort.check_draws if excess < 2 else effort.most_check_draws
                checks[group] = check(group, draws)
    return CheckedRules(rules, checks, totals[:, :2])


def search_errors(
    game: Game, chosen: CheckedRules, proposal: Proposal, settings: SearchSettings
) -> Floats:
    """How far welfare and revenue may lie from an exact equilibrium's.

    All rules are played on the same draws. Those from half of the search's draws show its noise,
    and those of an independent, coarser search show the error of its grids. Each difference counts
    twice, since it is a single observation. What bidders can still gain comes on top.
    """
    assert proposal.coarse is not None
    played = [chosen.rules, proposal.coarse, *proposal.variants]
    draws = looks(game, settings, len(played) * game.tracer.auction_runs, 2**14, _FOR_ERRORS)
    own, *others = (game.play(rules, draws, 1, "variants")[0, :2] for rules in played)
    coarse, *halves = np.abs(np.array(others) - own)
    # A gain in utility counts by the sure profit that it is worth. Noise inflates its estimate.
    powers = 1 / (1 - np.array([player.risk_aversion for player in game.players.values()]))
    figures = [
        (each.bidders, each.profit, (each.gain.gain + each.gain.gain_low) / 2)
        for each in chosen.checks.values()
    ]
    seats, now, gain = np.nan_to_num(figures).T
    left = seats @ ((np.abs(now) + gain) ** powers - np.abs(now) ** powers)
    return np.asarray(2 * coarse + 2 * np.max(halves, axis=0, initial=0.0) + left)


def truth_holds(game: Game, rules: Rules, group: Group, settings: SearchSettings) -> bool:
    """Whether no lie beats the truth in any auction of a quick look, even with hindsight.

    Without `rules`, half of the auctions have rivals who bid too much or too little at random.
    In a crowd, or under a high reserve, a bidder seldom wins. So in some auctions it has its
    highest values, and without `rules`, some have only weak rivals.
    """
    tracer, several = game.tracer, len(group[1]) > 1
    runs = (_LIES + 1) * len(game.players) * (tracer.probe_runs if several else 1)
    most, share = 4096 if tracer.batched else 512, _FOR_THE_TRUTH / (4 if rules else 1)
    count = looks(game, settings, runs, most, share)
    count = max(count, _FIRST_LOOK if settings.draws else _FEWEST_TO_TRUST)
    source = game.source(group, "truth", len(rules))
    rng, top = source.uniforms.rng, game.players[group].highest
    for size in (min(_FIRST_LOOK, count), max(count - _FIRST_LOOK, 0)):
        for draws in game.draws(source, size, group, (_LIES + 1) * len(top) * 8, FEW_WORLDS):
            values, rows = draws.values, len(draws.own)
            bids = game.bids(rules, draws.seating, values, draws.coins)
            if not rules:
                bids[1::2] *= 2 * rng.random(bids[1::2].shape)
                bids[2::4] *= rng.random((len(bids[2::4]), 1))
            truth = np.take_along_axis(values, draws.own, axis=1)
            truth[2::3] = top
            u = rng.random((_LIES, *truth.shape))
            lies = [truth * u[0], truth * (1 + u[1]), truth * (0.9 + u[2] / 5), 2 * top * u[3]]
            lies += [truth * u[4].round(), truth * np.where(u[5] < 0.5, 1, 1 - u[0] ** 2)]
            profiles, own = np.tile(bids, (_LIES + 1, 1)), np.tile(draws.own, (_LIES + 1, 1))
            np.put_along_axis(profiles, own, np.vstack([truth, *lies]), axis=1)
            market, seeds = draws.seating.market, np.tile(draws.seeds, _LIES + 1)
            if tracer.prices_by_shares(own):
                # Critical payments make the truth best wherever no share falls as the bid rises.
                shares = tracer.own_shares(market, profiles, own, seeds)[:, 0].reshape(-1, rows)
                rising = np.take_along_axis(shares, np.hstack([truth, *lies]).T.argsort(axis=0), 0)
                if (np.diff(rising, axis=0) < -_ROUNDING).any():
                    return False
                continue
            outcomes = tracer.own_outcomes(market, profiles, own, seeds)
            worths = np.column_stack([truth, -np.ones(rows)])
            profits = (outcomes.reshape(_LIES + 1, rows, -1) * worths).sum(axis=2)
            if (profits[1:] > profits[0] + _ROUNDING * bids.max(axis=1, initial=top.max())).any():
                return False
    return True


def remaining_gain(
    game: Game,
    rules: Rules,
    group: Group,
    draws: int,
    nodes: int,
    seen: Sequence[Mapping[Group, Observed]] = (),
) -> Gain:
    """From `BATCHES` batches of `draws`, trying about `nodes` bids for each alternative.
    `seen` has what whole auctions showed in each batch, if any were run.

    A bid chosen on the draws that score it looks too good, and one chosen on other draws is not
    quite the best. So the estimate and the upper end come from the first, the lower end from the
    second.
    """
    player = game.players[group]
    rule = rules.get(group) or truth(player, 2)
    values, chances, borders = _typical(player, game.correlated, nodes)
    exact = isinstance(rule, Function) and player.alternatives == 1 and player.bounded
    bounding = exact and not game.correlated and not player.risk_aversion
    bounding &= nodes >= _FEWEST_FOR_A_BOUND and not seen
    grid, played = _bids_tried(
        player, rule, values, chances, nodes if bounding else min(nodes, 400)
    )
    known = Classes(borders, values)
    deviations = Deviations(game, rules, group, grid, known)
    batches = [deviations.totals(game.source(group, "check", k), draws) for k in range(BATCHES)]
    weights = np.mean([batch.weights for batch in batches], axis=0)
    if not weights.any():
        return Gain._make([*[np.nan] * 7, "estimate"])
    means = (
        np.array([batch.terms for batch in batches]) / np.maximum(weights, 1e-300)[:, None, None]
    )
    for own, batch, observed in zip(means[:, 0], batches, seen, strict=False):
        if group in observed and batch.weights.all():
            own[:] = observed[group].blended(grid.axes[0], batch.terms[0] / batch.weights[0])
    worths, classes = deviations.payoffs.worths(values), known.of(values)

    def best(some: Floats) -> csr_array:
        """Each value's best bid on these batches; none where staying out is better."""
        pooled = some.mean(axis=0)
        utility = utilities(worths, pooled[classes] if borders else pooled[0])
        entries = (
            1.0 * (utility.max(axis=1) > 0),
            utility.argmax(axis=1),
            np.arange(len(values) + 1),
        )
        return csr_array(entries, shape=played.shape)

    flattered = _scores(worths, means, classes, best(means) - played)
    halves = np.split(means, 2)
    held_out = np.vstack(
        [_scores(worths, halves[k], classes, best(halves[1 - k]) - played) for k in (0, 1)]
    )
    sizes = values.max(axis=1) ** (1 - player.risk_aversion)
    median = np.quantile(sizes, 0.5, weights=chances, method="inverted_cdf")
    evenly = chances / np.maximum(sizes, median or sizes.max() or 1.0)
    most = _scores(worths, means, classes, best(means)).mean(axis=0)
    weighings = np.column_stack([chances, evenly * (chances @ most) / (evenly @ most or 1)])
    mean, each = estimate(flattered @ weighings, exact=True), estimate(flattered, exact=True)
    low = np.minimum(estimate(held_out @ weighings, exact=True).low, mean.mean)
    # A long tail has no worst value, so the estimate ends with the knots.
    worst = each.high[(values <= player.highest).all(axis=1)].max()
    bound = None
    if bounding:
        fine, tables = _fine_values(player, rule, nodes), means[:, 0].mean(axis=0)
        bound = worst_gain(fine[:, 0], rule.at(fine)[:, 0], player.discrete, grid.axes[0], tables)
    if bound is not None:
        worst = max(worst, bound + (each.high - each.mean).max())
    ends = np.append(np.column_stack([mean.mean, low, mean.high]), worst)
    ends[ends <= _ROUNDING * (chances @ sizes)] = 0.0
    return Gain._make([*ends.tolist(), "estimate" if bound is None else "bound"])


def truth(player: Player, knots: int) -> Function:
    lattice = player.knots(knots)
    return Function(lattice, lattice.points)


def _typical(player: Player, correlated: bool, nodes: int) -> tuple[Floats, Floats, list[Floats]]:
    """Rows of values that stand for the prior, their chances, and the borders of their classes."""
    count = _VALUES[player.alternatives][correlated]
    if not correlated:
        knots = player.knots_and_tail(count if player.discrete else min(count, nodes))
        chances = player.chances(knots)
        return knots.points[chances > 0], chances[chances > 0], []
    borders = [(axis[1:] + axis[:-1]) / 2 for axis in player.knots(count).axes]
    places = [own.searchsorted(player.sample[:, k]) for k, own in enumerate(borders)]
    classes = np.unique(places, axis=1, return_inverse=True)[1]
    chances = np.asarray(np.bincount(classes, player.weights), np.float64)
    sums = np.column_stack([np.bincount(classes, own * player.weights) for own in player.sample.T])
    return sums / chances[:, None], chances, borders


def _bids_tried(
    player: Player, rule: Rule, values: Floats, chances: Floats, size: int
) -> tuple[Lattice, csr_array]:
    """The grid of bids, and the weight that the rule puts on each of them at each value."""
    each = _MIXED_BIDS if isinstance(rule, Mixture) else 1
    coins = np.tile((np.arange(each) + 0.5) / each, len(values))
    made, tops = rule.at(values.repeat(each, axis=0), coins), player.highest
    if player.alternatives > 1:
        grid = grid_around(made, chances.repeat(each), tops, size)
    else:
        own = made if each > 1 else rule.at(_fine_values(player, rule, size))
        low, high = own.min(), own.max()
        top = max(HIGHEST_BID_FACTOR * tops[0], 1.5 * high) or 1.0
        # Steps grow away from the bids made, since a bid far from them is seldom the best.
        away = np.linspace(0, 1, max(size // 6, 8)) ** 2
        parts = [low * (1 - away), np.linspace(low, high, size // 6), high + (top - high) * away]
        if each > 1:
            parts.append(np.quantile(made, np.linspace(0, 1, size)))
        else:
            # Where many values share a bid, the least step above it wins all the ties.
            pooled = made[(chances > 0.02) | (np.diff(made[:, 0], append=np.inf) == 0), 0]
            parts += [own[:, 0], made[:, 0], pooled + _ROUNDING * top]
        grid = Lattice((np.unique(np.concatenate(parts)),))
    averaging = kron(csr_array(np.eye(len(values))), np.full((1, each), 1 / each), format="csr")
    return grid, averaging @ nearness(grid, made)


def _fine_values(player: Player, rule: Rule, count: int) -> Floats:
    """All values of a discrete prior. Otherwise close steps, among them the rule's knots."""
    values, knots = player.knots(count).axes[0], rule.knots.axes[0]
    inside = knots[(knots > values[0]) & (knots < values[-1])]
    return (values if player.discrete else np.union1d(values, inside))[:, None]


def _scores(worths: Floats, means: Floats, classes: Ints, choices: csr_array) -> Floats:
    """[batch, value]: the utility of each bid, added up with the weights in `choices`."""
    entries = choices.tocoo()
    rows, bids = entries.coords
    own = worths[rows, :, bids % worths.shape[2]] * entries.data[:, None]
    scores = (np.einsum("ef,ef->e", own, batch[classes[rows], :, bids]) for batch in means)
    return np.array([np.bincount(rows, each, len(worths)) for each in scores])


def worst_gain(
    values: Floats, bids: Floats, discrete: bool, nodes: Floats, means: Floats
) -> float | None:
    """The bound for the bids through these `values`; None if a share or a payment ever falls.

    `means` has the share and the payment at each node. Between two neighbouring nodes, those two
    and the discount (bid times share, less payment) are taken to lie between their ends. Profit
    then lies between straight lines in the value. So the best profit is convex, and over a stretch
    of values the gap is widest at an end.

    >>> nodes = np.linspace(0, 1, 1001)  # First price, against a rival whose bid is uniform.
    >>> round(worst_gain(nodes, nodes, False, nodes, np.array([nodes, nodes**2])), 2)
    0.25
    """
    if (np.diff(means) < -_ROUNDING * np.abs(means).max(axis=1, keepdims=True)).any():
        return None
    shares, payments = means
    discounts = nodes * shares - payments
    # Each line is the tighter of two: one from the payments, and one that survives a reserve.
    most = np.maximum(discounts[:-1], discounts[1:])
    knots = np.linspace(values[0], values[-1], _BOUND_VALUES)
    upper = [
        (knots[:, None] * won - np.maximum(payments[:-1], nodes[:-1] * won - most)).max(axis=1)
        for won in (shares[:-1], shares[1:])
    ]
    best = np.interp(values, knots, np.max(upper, axis=0).clip(0))
    ends = (np.arange(len(values))[:, None] + [0, not discrete]).clip(max=len(values) - 1)
    below = (nodes.searchsorted(bids[ends].min(axis=1), side="right") - 1).clip(0)
    above = nodes.searchsorted(bids[ends].max(axis=1)).clip(max=len(nodes) - 1)
    spans = np.column_stack([below, above + 1]).ravel()
    least = np.minimum.reduceat(np.append(discounts, np.inf), spans)[::2, None]
    margins, low, high = values[ends] - nodes[above, None], shares[below, None], shares[above, None]
    played = np.maximum(
        values[ends] * low - payments[above, None],
        np.minimum(margins * low, margins * high) + least,
    )
    return float((best[ends] - played).max())
