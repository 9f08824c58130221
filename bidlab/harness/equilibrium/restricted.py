"""An equilibrium among simple strategies, for bidders with too many bundles for a bid function.

Each role bids by the few numbers of `simple_bids`. They are found by simultaneous gradient ascent:
in each auction every bidder's numbers are perturbed at random, once each way, and the change in its
utility estimates its gradient. So one pair of auctions serves all bidders. The later steps are
averaged. A second, rougher search shows how much the result depends on the start, the draws and the
width of the perturbations.

The check lets one bidder deviate more richly. It may move the bid on its best bundle apart from the
others, tilt its bids by size, or overbid, and it may choose among those moves by its own values.
The choice is made on half of the draws and scored on the other half. Deviations that are richer
still may gain more.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from bidlab.agents.strategies.bid_function import Function, Group, Lattice
from bidlab.agents.strategies.simple_bids import NUMBERS, numbers_of, simple_bids, terms
from bidlab.arrays import Floats, Ints
from bidlab.errors import InputError, quoted
from bidlab.harness.equilibrium import tables
from bidlab.harness.equilibrium.effort import (
    FEWEST_SIMPLE_AUCTIONS,
    USUAL_SIMPLE_AUCTIONS,
    SearchSettings,
)
from bidlab.harness.equilibrium.verify import CheckedRules, Gain, GroupCheck
from bidlab.harness.statistics import estimate
from bidlab.mechanisms.base import Mechanism
from bidlab.mechanisms.runner import Runner
from bidlab.runs.study import Part
from bidlab.scenarios import Scenario, World, utility
from bidlab.seeds import derive, stream

# For a whole search with its check.
_MOST_AUCTIONS = 2**21
_NOMINAL_SECONDS, _SECONDS_FOR_A_BID = 40, 2e-7
# The shares of those auctions. The rest is for a second search, which shows the first one's error.
_FOR_THE_SEARCH, _FOR_THE_CHECK, _FOR_TOTALS = 0.36, 0.36, 0.08
_STEPS, _BATCHES = 80, 16
# Where bundles are drawn, a batch of draws has up to this many worlds.
_WORLDS, _WORLDS_FOR_TOTALS, _WORLDS_SURVEYED = 8, 32, 64
_MOST_NUMBERS_AT_ONCE = 2**19
_TRUTH = np.array([1.0, 0, 0, 0])
_KNOTS = np.linspace(0, 1, 9)
_ROUNDING = 1e-9
# A deviation adds to each bid its value times the role's margin, times one number for the best
# bundle and another for the rest, and times a third for each standard deviation of size.
_FIRST_MOVES = [(-0.4, -0.4, 0), (0.4, 0.4, 0), (0, -1, 0), (0, 0.4, 0), (0, 0, -0.4), (0, 0, 0.4)]
_SHIFTS = (0, -0.15, 0.15, -0.4, 0.4, -1, 1)
_MORE_MOVES = [(best, rest, 0) for best, rest in product(_SHIFTS, repeat=2) if best or rest]
_MOVES = np.array(list(dict.fromkeys([*_FIRST_MOVES, (0, 0, -1), (0, 0, 1), *_MORE_MOVES])))
_DRAWS_FOR_A_MOVE, _DRAWS_IN_A_CELL, _DRAWS_FOR_THE_TRUTH = 40, 200, 1024
_FIRST_MARGIN = 0.3

Numbers = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class _ValueRows:
    """Rows of values in one world, and the seed of their coins."""

    world: World
    values: Floats
    seed: int

    def by_seat(self, combine: np.ufunc, per_bid: Floats) -> Floats:
        """A column for each bidder, from one for each bid."""
        order = np.argsort(owners := self.world.shape.owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(len(self.world.roles)))
        return np.asarray(combine.reduceat(per_bid[:, order], starts, axis=1))

    @cached_property
    def best(self) -> Floats:
        return self.by_seat(np.maximum, self.values)

    def seats(self, role: str) -> Ints:
        return np.flatnonzero([own == role for own in self.world.roles])

    def bids(self, numbers: Numbers, changes: Floats | float = 0.0) -> Floats:
        """`changes` to the numbers are [number, row, seat]."""
        shape = self.world.shape
        own = np.array([numbers.get(role, _TRUTH) for role in self.world.roles]).T[:, None]
        per_bid = (own + changes)[..., shape.owners]
        return simple_bids(per_bid, self.values, self.best[:, shape.owners], shape.sizes)


class _Played(NamedTuple):
    """Each is [row, seat]."""

    won: Floats
    paid: Floats
    utility: Floats


class _Role(NamedTuple):
    """The columns of `directions` change the role's numbers so that its better bids move by about
    their values, each in an independent way.
    """

    best_values: Floats
    size: int
    directions: Floats


class _SimpleGame:
    def __init__(self, scenario: Scenario, mechanism: Mechanism) -> None:
        self.scenario, self.runner = scenario, Runner(mechanism)
        # Where bidders mind risk, the noise of an estimated payment would count as one.
        self._estimates = self.runner.is_noisy and not scenario.risk_averse
        self._bids = max(len(scenario.world(0).shape.values), 1)

    def affordable(self, settings: SearchSettings) -> int:
        """The auctions for the search and its check."""
        cost = self.runner.cost(self.scenario.world(0).market(0))
        auction = cost.estimate if self._estimates else cost.outcome
        seconds = min(cost.row, auction) + _SECONDS_FOR_A_BID * self._bids
        count = min(max(_NOMINAL_SECONDS / seconds, USUAL_SIMPLE_AUCTIONS), _MOST_AUCTIONS)
        if settings.work is not None:
            count = min(count, max(settings.work * cost.winners / auction, FEWEST_SIMPLE_AUCTIONS))
        return int(count)

    def draws(self, count: int, *labels: str | int, worlds: int = _WORLDS) -> Iterator[_ValueRows]:
        """`count` auctions. Streams with other labels have other worlds."""
        scenario, redrawn = self.scenario, self.scenario.redraws_bundles
        rng = stream(scenario.seed, "restricted", *labels)
        most = max(_MOST_NUMBERS_AT_ONCE // self._bids, 1)
        pieces = max(-(-count // most), min(count, worlds) if redrawn else 1)
        for rows in np.diff(np.linspace(0, count, pieces + 1).round()).astype(int).tolist():
            seed = int(rng.integers(2**53))
            if (world := scenario.world(seed if redrawn else 0)).roles:
                yield _ValueRows(world, world.draw_values(rng, rows), seed)

    def play(self, auctions: _ValueRows, bids: Floats) -> _Played:
        shape, seed = auctions.world.shape, auctions.seed
        if self.runner.is_batched:
            allocation, payments = self.runner.outcomes(shape, bids, np.random.default_rng(seed))
        elif self._estimates:
            allocation, payments = np.zeros((2, *bids.shape))
            for row, own in enumerate(bids):
                found = self.runner.estimate(shape.with_values(own), seed + row, derive(seed, row))
                allocation[row], payments[row] = found.allocation, found.payments
        else:
            seeds = seed + np.arange(len(bids))
            allocation, payments = self.runner.outcomes_on(shape, bids, seeds)
        won = auctions.by_seat(np.add, auctions.values * allocation)
        paid = auctions.by_seat(np.add, payments)
        return _Played(won, paid, utility(won - paid, auctions.world.risk_aversion))


def solve_restricted(scenario: Scenario, mechanism: Mechanism, settings: SearchSettings) -> Part:
    """The tables of `tasks.solve`. `simple_bids` has no rows if the truth holds."""
    game = _SimpleGame(scenario, mechanism)
    roles, auctions = _survey(game), game.affordable(settings)
    steps = settings.iterations or min(_STEPS, round(0.8 * auctions**0.5))
    pairs = settings.draws or max(int(_FOR_THE_SEARCH * auctions / (2 * steps)), 1)
    if settings.draws:
        auctions = max(round(2 * pairs * steps / _FOR_THE_SEARCH), FEWEST_SIMPLE_AUCTIONS)
    rows = max(round(_FOR_TOTALS * auctions / _BATCHES), 1)
    each, damping = int(_FOR_THE_CHECK * auctions / len(roles)), settings.damping or 1.0

    path: list[Numbers] = []
    numbers, gains, errors = {}, dict.fromkeys(roles, (Gain(), 0)), np.zeros(2)
    if not _truth_holds(game, roles, each):
        path, margins = _ascend(game, roles, steps, pairs, damping)
        numbers = _later_mean(path)
        gains = {name: _remaining_gain(game, numbers, name, margins[name], each) for name in roles}
        again, _ = _ascend(game, roles, steps, max(pairs // 2, 1), damping, rough=True)
        both = numbers, _later_mean(again)
        one, other = (_totals(game, roles, own, rows * _BATCHES // 4, -1)[:2] for own in both)
        errors = np.abs(one - other)

    totals = np.array([_totals(game, roles, numbers, rows, batch) for batch in range(_BATCHES)])
    seats, utilities = np.split(totals[:, 2:].mean(axis=0), 2)
    groups: dict[str, Group] = {name: (name, (role.size,)) for name, role in roles.items()}
    checks = {}
    for (name, (gain, draws)), count, total in zip(gains.items(), seats, utilities, strict=True):
        profit = total / count if count else np.nan
        allowed = settings.tolerance * max(np.nan_to_num(profit + gain.gain), 0)
        checks[groups[name]] = GroupCheck(count, profit, gain, allowed, draws)
    chosen = CheckedRules({}, checks, totals[:, :2])
    distances = [
        {groups[name]: _distance(role, step[name], numbers[name]) for name, role in roles.items()}
        for step in path
    ]
    shown = {
        groups[name]: _on_best(role, numbers.get(name, _TRUTH)) for name, role in roles.items()
    }
    chances = {group: np.full(len(own.knots), 1 / len(own.knots)) for group, own in shown.items()}
    totals_table = tables.of_totals(chosen, errors + chosen.total_gain, pairs, game.runner.runs)
    # No check of a few deviations shows that these bids are an equilibrium among all of them.
    return {
        **tables.of_rules(shown, chances),
        "simple_bids": tables.of_simple_bids(numbers),
        "gains": tables.of_gains(chosen).assign(converged=not path, truthful=not path),
        "totals": totals_table.assign(converged=not path),
        "iterations": tables.of_distances(list(groups.values()), distances),
    }


def bids_in(world: World, numbers: Mapping[str, list[float]], values: Floats) -> Floats:
    """A row of simple bids for each row of `values`."""
    own = {role: np.array(numbers_of(numbers, role)) for role in set(world.roles)}
    return _ValueRows(world, values, 0).bids(own)


def _survey(game: _SimpleGame) -> dict[str, _Role]:
    seen: dict[str, list[tuple[Floats, Floats, float]]] = {}
    count = min(max(4 * _MOST_NUMBERS_AT_ONCE // game._bids, 4), 4096)
    for drawn in game.draws(count, "survey", worlds=_WORLDS_SURVEYED):
        shape = drawn.world.shape
        for name in dict.fromkeys(drawn.world.roles):
            own = np.isin(shape.owners, seats := drawn.seats(name))
            values, best = drawn.values[:, own], drawn.best[:, shape.owners[own]]
            # A bundle that is worth little beside the bidder's best is seldom won.
            weights = np.divide(values, best, out=np.zeros(best.shape), where=best > 0) ** 4
            parts = np.array(np.broadcast_arrays(*terms(values, best, shape.sizes[own])))
            moments = np.einsum("irb,jrb->ij", parts * weights, parts)
            sizes = np.broadcast_to(shape.sizes[own], values.shape)[values == best]
            seen.setdefault(name, []).append((drawn.best[:, seats].ravel(), moments, sizes.mean()))
    if not seen:
        raise InputError(f"the scenario {quoted(game.scenario.name)} has no bidders")
    roles = {}
    for name, found in seen.items():
        best_values, sums, sizes = zip(*found, strict=True)
        roles[name] = _Role(
            np.hstack(best_values), round(np.mean(sizes)), _whitened(np.sum(sums, 0))
        )
    return roles


def _whitened(moments: Floats) -> Floats:
    """Terms that nearly coincide, as all do for a single bundle, must not cancel at great size."""
    if not moments[0, 0]:
        return np.zeros(moments.shape)
    scales = np.sqrt(moments.diagonal())
    spreads, axes = np.linalg.eigh(moments / np.outer(scales, scales))
    damped = np.sqrt(spreads.clip(0)) / (spreads + 0.02)
    return np.asarray((scales[0] / scales)[:, None] * (axes * damped) @ axes.T)


def _truth_holds(game: _SimpleGame, roles: Mapping[str, _Role], auctions: int) -> bool:
    """Whether it is proved best, or no deviation gains in any of so many auctions for each role."""
    claims = game.runner.mechanism.guarantees
    kinds = claims.universal if game.scenario.risk_averse else claims.in_expectation
    if game.runner.capabilities.proven and claims.bidders == "any" and "value" in kinds:
        return True
    moves = _FIRST_MARGIN * np.array(_FIRST_MOVES)
    affordable = max(auctions // len(moves), 1)
    # Short looks spare the long one where lying plainly pays.
    for count in (2, 16, _DRAWS_FOR_THE_TRUTH):
        for name, role in roles.items():
            for drawn in game.draws(min(count, affordable), "truth", name, count):
                gains, _ = _deviations(game, drawn, {}, name, moves)
                if gains.max(initial=0) > _ROUNDING * role.best_values.max():
                    return False
    return True


def _ascend(
    game: _SimpleGame,
    roles: Mapping[str, _Role],
    steps: int,
    pairs: int,
    damping: float,
    rough: bool = False,
) -> tuple[list[Numbers], dict[str, float]]:
    """The numbers after each step, and each role's margin: its profit over the value that it wins.

    The margin sets the size of steps and perturbations. A `rough` search starts from lower bids,
    with other draws and wider perturbations.
    """
    margins = dict.fromkeys(roles, _FIRST_MARGIN)
    numbers = dict.fromkeys(roles, (0.5 if rough else 0.85) * _TRUTH)
    path: list[Numbers] = []
    squares, rng = dict.fromkeys(roles, 0.0), stream(game.scenario.seed, "perturbations", rough)
    # Wider perturbations see through more noise, at the price of a bias.
    width = 1.5 * (steps * pairs) ** -0.25 * (1.5 if rough else 1)
    for step in range(steps):
        slopes = {name: np.zeros(len(NUMBERS)) for name in roles}
        money = {name: np.zeros(2) for name in roles}
        for drawn in game.draws(pairs, "search", rough, step):
            noise = rng.standard_normal((len(NUMBERS), *drawn.best.shape))
            changes = np.zeros(noise.shape)
            seats = {name: drawn.seats(name) for name in roles}
            for name, own in seats.items():
                spread = width * margins[name] * roles[name].directions
                changes[..., own] = np.tensordot(spread, noise[..., own], 1)
            up, down = (game.play(drawn, drawn.bids(numbers, side * changes)) for side in (1, -1))
            for name, own in seats.items():
                slopes[name] += (noise * (up.utility - down.utility))[..., own].sum(axis=(1, 2))
                money[name] += np.array([up.won + down.won, up.paid + down.paid])[..., own].sum(
                    (1, 2)
                )
        rate = damping * 0.5 * (1 + 10 * step / steps) ** -0.8
        for name, role in roles.items():
            won, paid = money[name]
            if won:
                margins[name] += (np.clip(abs(1 - paid / won), 0.02, 0.5) - margins[name]) / 5
            # Steps are scaled by the usual size of the gradient, whose unit is not known.
            squares[name] += (float(slopes[name] @ slopes[name]) - squares[name]) / min(step + 1, 5)
            if squares[name]:
                move = role.directions @ slopes[name] / squares[name] ** 0.5
                numbers[name] = numbers[name] + rate * margins[name] * move
        path.append(dict(numbers))
    return path, margins


def _later_mean(path: Sequence[Numbers]) -> dict[str, Floats]:
    later = path[len(path) // 2 :]
    return {name: np.mean([step[name] for step in later], axis=0) for name in path[0]}


def _totals(
    game: _SimpleGame, roles: Mapping[str, _Role], numbers: Numbers, count: int, batch: int
) -> Floats:
    """Mean welfare, mean revenue, the seats of each role, and their total utility."""
    sums = np.zeros(2 + 2 * len(roles))
    for drawn in game.draws(count, "totals", batch, worlds=_WORLDS_FOR_TOTALS):
        played = game.play(drawn, drawn.bids(numbers))
        own = [played.utility[:, drawn.seats(name)] for name in roles]
        sums += [played.won.sum(), played.paid.sum(), *map(np.size, own), *map(np.sum, own)]
    return sums / count


def _deviations(
    game: _SimpleGame, drawn: _ValueRows, numbers: Numbers, role: str, moves: Floats
) -> tuple[Floats, Floats]:
    """In each auction one bidder of `role` tries the `moves`. Returns its gains as [row, move],
    and what it knows as [row, fact]: its best value, and the mean of its values over that.
    """
    if not len(seats := drawn.seats(role)):
        return np.zeros((0, len(moves))), np.zeros((0, 2))
    shape, rows = drawn.world.shape, np.arange(len(drawn.values))
    seat = seats[(drawn.seed + rows) % len(seats)]
    own, best = shape.owners == seat[:, None], drawn.best[rows, seat]
    count = own.sum(axis=1, keepdims=True)
    larger = own * (shape.sizes - (own * shape.sizes).sum(axis=1, keepdims=True) / count)
    larger /= np.maximum(np.sqrt((larger**2).sum(axis=1, keepdims=True) / count), _ROUNDING)
    is_best, values = drawn.values == best[:, None], own * drawn.values
    bids = drawn.bids(numbers)
    kept, gains = game.play(drawn, bids).utility[rows, seat], []
    for on_best, on_rest, tilt in moves:
        moved = bids + values * (np.where(is_best, on_best, on_rest) + tilt * larger)
        gains.append(game.play(drawn, moved.clip(0)).utility[rows, seat] - kept)
    evenness = values.sum(axis=1) / count[:, 0] / np.where(best > 0, best, 1)
    return np.column_stack(gains), np.column_stack([best, evenness])


def _remaining_gain(
    game: _SimpleGame, numbers: Numbers, role: str, margin: float, auctions: int
) -> tuple[Gain, int]:
    """The gain of the best move for each cell of a bidder's values, and the draws behind it."""
    tried = min(max(int((auctions / _DRAWS_FOR_A_MOVE) ** 0.5), len(_FIRST_MOVES)), len(_MOVES))
    count = max(auctions // ((tried + 1) * _BATCHES), 1)
    found = [
        (*_deviations(game, drawn, numbers, role, margin * _MOVES[:tried]), batch)
        for batch in range(_BATCHES)
        for drawn in game.draws(count, "check", batch)
    ]
    gains, facts = (np.vstack([each[k] for each in found]) for k in range(2))
    batches = np.hstack([np.full(len(own), batch) for own, _, batch in found])
    if len(np.unique(batches)) < _BATCHES // 2:
        # The role turns up too seldom to be judged.
        return Gain(np.nan, 0, np.inf, np.nan, np.nan, np.nan, np.nan), len(gains)
    gains = np.column_stack([np.zeros(len(gains)), gains])
    cells = _cells(facts)

    def sums(rows: np.ndarray) -> Floats:
        """[cell, move]."""
        columns = [np.bincount(cells[rows], own, cells.max() + 1) for own in gains[rows].T]
        return np.column_stack(columns)

    halves = np.array([sums(batches % 2 == half) for half in range(2)])
    scored = gains[np.arange(len(gains)), halves.argmax(axis=2)[1 - batches % 2, cells]]
    fair = estimate([scored[batches == batch].mean() for batch in np.unique(batches)], exact=True)
    # Chosen and scored on the same draws, a gain is too high on average.
    flattered = halves.sum(axis=0).max(axis=1)
    # One more draw could gain as much as any has gained or lost.
    high = max(float(fair.high), (flattered.sum() + np.abs(gains).max()) / len(gains))
    worst = (flattered / np.bincount(cells).clip(1)).max()
    return Gain(
        max(float(fair.mean), 0), max(float(fair.low), 0), high, np.nan, np.nan, np.nan, worst
    ), len(gains)


def _cells(facts: Floats) -> Ints:
    """Rows in groups of like facts, as many as the draws can tell apart."""
    count = max(len(facts) // _DRAWS_IN_A_CELL, 2)
    second = min(max(round((count / 3) ** 0.5), 1), 4)
    first = min(count // second, 12)
    places = [
        np.searchsorted(np.quantile(own, np.arange(1, parts) / parts), own)
        for own, parts in zip(facts.T, (first, second), strict=True)
    ]
    return np.asarray(places[0] * second + places[1])


def _on_best(role: _Role, numbers: Floats) -> Function:
    """The bid on a bidder's best bundle, if that has the usual size."""
    values = np.unique(np.quantile(role.best_values, _KNOTS))
    bids = simple_bids(numbers, values, values, np.array([role.size]))
    return Function(Lattice((values,)), bids[:, None])


def _distance(role: _Role, one: Floats, other: Floats) -> float:
    return float(np.sqrt(np.mean((_on_best(role, one).bids - _on_best(role, other).bids) ** 2)))
