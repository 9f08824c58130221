"""What one bidder wins and pays at each of many bids, while its rivals' bids stay the same.

The mechanism's menu tells that if it has one. Otherwise bisection finds where the outcome jumps or
bends, and asks the runner for this one bidder's payment only. Critical payments need no asking at
all, since they follow from the shares (Myerson's identity) up to the first share that falls.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bidlab.agents.strategies.bid_function import Lattice
from bidlab.arrays import Floats, Ints
from bidlab.harness.equilibrium.curves import Curves, split
from bidlab.market import Market
from bidlab.mechanisms.base import Mechanism
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import World

# A curve is first probed at the ends of this many pieces: the first number that misses no more
# than this share of a scan of every bid.
_PIECES, _MOST_MISSED = (3, 12, 2**20), 0.004
# The profiles and the bids that show whether the mechanism tosses coins, and what its curves cost.
_TRIED, _TRIED_BIDS = 12, 40
# The usual probes of a curve, and of each line of a grid for alternatives.
_USUAL_PROBES, PROBES_IN_A_LINE = 12, 6
_TIE, _ROUNDING = 1e-11, 1e-9


class Tracer:
    """Traces one bidder's share and payment along a grid of its bids.

    With `averaged`, the mechanism's own expectation may stand in for a draw of its coins.
    Costs are counted in runs of the mechanism, each of which takes about `seconds`.
    """

    def __init__(self, mechanism: Mechanism, world: World, averaged: bool) -> None:
        self.mechanism, self.runner, market = mechanism, Runner(mechanism), world.market(0)
        runner, self._ties = self.runner, np.random.default_rng(0)
        self._expected = averaged and runner.offers("expected")
        tried = world.draw_values(self._ties, _TRIED)
        tried *= self._ties.uniform(0.5, 1.5, tried.shape)
        one, other = self._ties.integers(2**53, size=(2, _TRIED))
        # Payments that take many runs are left out of most of this look.
        rows = slice(2 if runner.payment_rule else None)
        self.random = not self._expected and (
            runner.varies(market, tried[rows], one[rows], other[rows])
            or bool(runner.payment_rule and runner.tosses_coins(market))
        )
        # A batch cannot give one row's probes the same coins and the next row's others.
        self.batched = runner.is_batched and not self.random
        self._in_parts = bool(runner.payment_rule) and not (self.batched or self._expected)
        self._critical = self._in_parts and runner.payment_rule == "critical"
        cost = runner.cost(market)
        self.seconds = cost.row if self.batched else cost.winners
        self.auction_runs = cost.estimate / cost.winners if self._in_parts else 1.0
        self.probe_runs = cost.outcome_for / cost.winners if self._in_parts else 1.0
        self._pieces, self._scheduled = _PIECES[0], False
        self._curve_runs, self.bent = float(_USUAL_PROBES), False
        # A schedule gives expectations, which hide the risk of a mechanism's coins.
        scheduled = runner.offers("bid_schedule") and (averaged or not self.random)
        if scheduled and cost.menu < _USUAL_PROBES * self.seconds:
            self._scheduled, self._curve_runs = True, cost.menu / self.seconds
        elif market.single_minded:
            self._try_curves(market, tried, one)

    def _try_curves(self, market: Market, tried: Floats, seeds: Ints) -> None:
        """Bisection misses a bid that wins between two that lose, so it is held against a scan."""
        own = self._ties.integers(tried.shape[1], size=(_TRIED, 1))
        bids = np.quantile(tried, np.linspace(0, 1, _TRIED_BIDS)) * 1.001
        grid = Lattice((np.union1d(bids, [0.0, 1.5 * bids[-1] or 1.0]),))
        profiles, seats = tried.repeat(len(grid), axis=0), own.repeat(len(grid), axis=0)
        np.put_along_axis(profiles, seats, np.tile(grid.points, (_TRIED, 1)), axis=1)
        scan = self.own_shares(market, profiles, seats, seeds.repeat(len(grid)))
        for self._pieces in _PIECES:
            before = self.runner.runs
            shares = self._bisected(market, tried, own, seeds, grid).dense()[:, 0]
            if np.mean(np.abs(shares.ravel() - scan[:, 0]) > 1e-3) <= _MOST_MISSED:
                break
        runs = (self.runner.runs - before) / _TRIED
        self.bent = runs > _TRIED_BIDS / 2
        if self.bent or not (self.batched or self._expected):
            self._curve_runs = runs

    def trace_runs(self, alternatives: int, nodes: int) -> float:
        """What one `trace` costs, with so many nodes for each alternative."""
        if alternatives > 1:
            return float(nodes ** (alternatives - 1) * PROBES_IN_A_LINE * self.probe_runs)
        if self.bent:
            return self._curve_runs * nodes / _TRIED_BIDS
        halvings = 0 if self._scheduled or self.batched else np.log2(nodes / _TRIED_BIDS)
        return float(self._curve_runs + max(halvings, 0))

    def prices_by_shares(self, own: Ints) -> bool:
        """Whether the payments of the bids at `own` are critical values of their shares."""
        return self._critical and own.shape[1] == 1

    def outcomes(self, market: Market, bids: Floats, seeds: Ints) -> tuple[Floats, Floats]:
        """The allocation for each row of `bids` on its seed, and payments right on average."""
        if self.batched:
            return self.runner.outcomes(market, bids, self._ties)
        if not self._in_parts:
            return self.runner.outcomes_on(market, bids, seeds, self._expected)
        found = [
            self.runner.estimate(market.with_checked_values(row.copy()), seed, seed + 1)
            for row, seed in zip(bids, seeds.tolist(), strict=True)
        ]
        return np.array([o.allocation for o in found]), np.array([o.payments for o in found])

    def own_outcomes(self, market: Market, bids: Floats, own: Ints, seeds: Ints) -> Floats:
        """For each row, the shares of its bids at the positions `own`, and then their payment."""
        return self._own(market, bids, own, seeds, priced=True)

    def own_shares(self, market: Market, bids: Floats, own: Ints, seeds: Ints) -> Floats:
        """`own_outcomes`, with a payment of 0 where it would take further runs."""
        return self._own(market, bids, own, seeds, priced=False)

    def _own(self, market: Market, bids: Floats, own: Ints, seeds: Ints, priced: bool) -> Floats:
        if self._in_parts:
            allocation, payments = np.zeros((2, *bids.shape))
            for row, seed in enumerate(seeds.tolist()):
                payers = [market.bidders[market.owners[own[row, 0]]]] if priced else []
                declared = market.with_checked_values(bids[row].copy())
                outcome = self.runner.outcome_for(declared, payers, seed)
                allocation[row], payments[row] = (
                    outcome.allocation,
                    outcome.payments if priced else 0,
                )
        else:
            allocation, payments = self.outcomes(market, bids, seeds)
        places = own + np.arange(len(bids))[:, None] * bids.shape[1]
        return np.column_stack([allocation.take(places), payments.take(places).sum(axis=1)])

    def trace(self, market: Market, bids: Floats, own: Ints, seeds: Ints, grid: Lattice) -> Curves:
        """`own_outcomes` with those bids at each point of `grid`."""
        if not self._scheduled or own.shape[1] > 1:
            return self._bisected(market, bids, own, seeds, grid)
        (nodes,), spans, ends, unknown = grid.axes, [], [], []
        for row, bid in enumerate(own[:, 0].tolist()):
            menu = self.runner.bid_schedule(market.with_values(bids[row]), bid)
            # Only `clear` can settle a tie.
            if menu is None or menu.ties(nodes, _TIE).any():
                unknown.append(row)
                continue
            breaks = nodes.searchsorted(np.append(menu.thresholds, menu.floor))
            known = np.concatenate([breaks - 1, breaks, [0, len(nodes)]]).clip(0, len(nodes) - 1)
            known = np.unique(known)
            pairs = _neighbours(len(known))
            spans.append(np.column_stack([np.full(len(pairs), row), known[pairs]]))
            ends.append(np.column_stack(menu.along(nodes[known]))[pairs])
        if unknown:
            rest = self._bisected(market, bids[unknown], own[unknown], seeds[unknown], grid)
            rest.spans[:, 0] = np.array(unknown)[rest.spans[:, 0]]
            spans.append(rest.spans)
            ends.append(rest.ends)
        return Curves(grid, len(bids), np.concatenate(spans), np.concatenate(ends))

    def _bisected(
        self, market: Market, bids: Floats, own: Ints, seeds: Ints, grid: Lattice
    ) -> Curves:
        """Along the last axis, the outcome is probed only where it jumps or bends."""
        points, length, by_shares = grid.points, grid.shape[-1], self.prices_by_shares(own)
        along = np.ascontiguousarray(points[:, -1])

        def probe(rows: Ints, places: Ints, priced: bool = not by_shares) -> Floats:
            profiles, positions = bids.take(rows, axis=0), own.take(rows, axis=0)
            starts = np.arange(0, profiles.size, profiles.shape[1])[:, None]
            profiles.put(starts + positions, points.take(places, axis=0))
            return self._own(market, profiles, positions, seeds.take(rows), priced)

        pieces = min(self._pieces, length) if own.shape[1] == 1 else 1
        first = np.unique(np.arange(pieces + 1) * (length - 1) // pieces)
        places = np.tile(np.arange(0, len(grid), length)[:, None] + first, (len(bids), 1))
        rows, pairs = np.arange(len(bids)).repeat(len(grid) // length), _neighbours(len(first))
        found = probe(rows.repeat(len(first)), places.ravel()).reshape(*places.shape, -1)
        spans = np.column_stack([rows.repeat(len(pairs)), places[:, pairs].reshape(-1, 2)])
        ends = found.take(pairs, axis=1).reshape(len(spans), 2, -1)
        middles, settled = np.zeros((0, ends.shape[2])), []
        while True:
            spans, ends, count = split(spans, ends, middles, along, not by_shares)
            settled.append((spans[count:], ends[count:]))
            if not count:
                break
            spans, ends = spans[:count], ends[:count]
            middles = probe(spans[:, 0], (spans[:, 1] + spans[:, 2]) // 2)
        curves = Curves(grid, len(bids), *map(np.concatenate, zip(*settled, strict=True)))
        return _priced(curves, partial(probe, priced=True)) if by_shares else curves


def _neighbours(count: int) -> Ints:
    """Each of so many points with the next one, and the last with itself."""
    return np.minimum(np.arange(count)[:, None] + [0, 1], count - 1)


def _priced(curves: Curves, ask: Callable[[Ints, Ints], Floats]) -> Curves:
    """With critical payments: each rise of the share costs the bid at which it comes.

    Once a share has fallen, the payment depends on how the rule is searched, so it is asked for.
    """
    order = np.lexsort((curves.spans[:, 1], curves.spans[:, 0]))
    spans, ends = curves.spans[order], curves.ends[order]
    rises, firsts = ends[:, 1, 0] - ends[:, 0, 0], spans[:, 0].searchsorted(spans[:, 0])

    def so_far(steps: Floats) -> Floats:
        before = steps.cumsum() - steps
        return np.asarray(before - before[firsts])

    paid = so_far(rises * curves.grid.axes[0][spans[:, 1:]].mean(axis=1))
    fallen = so_far(np.where(rises < -_ROUNDING, 1.0, 0.0)) > 0
    paid[fallen] = 0.0
    if (asked := fallen & (ends[:, 0, 0] > 0)).any():
        paid[asked] = ask(spans[asked, 0], spans[asked, 1:].sum(axis=1) // 2)[:, -1]
    ends[:, :, 1] = paid[:, None]
    return curves._replace(spans=spans, ends=ends)
