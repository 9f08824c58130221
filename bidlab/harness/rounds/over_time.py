"""The course of a run: welfare, revenue and bids over time, and the bids that learners end with.

Both take the same memory however long the run.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidlab.agents.strategies.base import defines
from bidlab.arrays import Floats
from bidlab.errors import quoted
from bidlab.harness.rounds.playing import AuctionBlock, Replay, window_ends
from bidlab.harness.statistics import PriorTail, Tally, columns_of, estimate
from bidlab.scenarios import Scenario


def frame(types: Mapping[str, type], rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """`rows` as a table with a column of each of `types`."""
    listed = list(rows)
    cells = {name: [row[name] for row in listed] for name in types}
    return pd.DataFrame(
        {
            name: pd.Series(cells[name], dtype=str) if kind is str else np.array(cells[name], kind)
            for name, kind in types.items()
        }
    )


SERIES = ("welfare", "revenue", "bid", "value")


class History:
    """One repetition. `means` has a row for each window, and a column for each of `SERIES`."""

    def __init__(self, rounds: int) -> None:
        self._ends = window_ends(rounds)
        self._totals = np.zeros((len(self._ends), len(SERIES)))

    def add(self, rounds: range, block: AuctionBlock) -> None:
        bids = np.maximum(block.bids, 1)
        series = block.welfare, block.revenue, block.declared / bids, block.value / bids
        windows = self._ends.searchsorted(np.arange(rounds.start, rounds.stop), side="right")
        for totals, amounts in zip(self._totals.T, series, strict=True):
            totals += np.bincount(windows, amounts, len(totals))

    @property
    def means(self) -> Floats:
        return self._totals / np.diff(self._ends, prepend=0)[:, None]


def history_rows(
    scenario: Scenario, means: Tally, repetitions: int, exact: bool
) -> list[dict[str, Any]]:
    """The rows of the table `history`, from the `History.means` of independent repetitions."""
    ends = window_ends(scenario.rounds)
    tail = PriorTail.of(scenario, repetitions, ends.item(0), means.count, remembering=True)
    least = np.where(means.lowest < 0, -np.inf, 0.0)
    found = estimate(means, tail=tail, bounds=(least, np.inf), exact=exact)
    return [
        {"round": end}
        | {k: x for at, name in enumerate(SERIES) for k, x in found[w, at].columns(name).items()}
        for w, end in enumerate(ends.tolist())
    ]


def history_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """`history_rows`, each with its mechanism, in columns that hold even when there are none."""
    estimates = [column for name in SERIES for column in columns_of(name)]
    types = {"mechanism": str, "round": int} | dict.fromkeys(estimates, float)
    return frame(types, rows)


KEYS = ["mechanism", "strategy", "role", "bundle_size"]
_COLUMNS = [*KEYS, "value", "bid", "bid_low", "bid_high", "bid_shortfall", "equilibrium_bid"]
_QUANTILES = (np.arange(20) + 0.5) / 20

Point = tuple[str, str, int, float, float]


def learned_points(scenario: Scenario, replay: Replay, seats: Iterable[int]) -> list[Point]:
    """The strategy, role, bundle size, value and bid, for those of `seats` that can tell."""
    telling = {
        seat: bidder
        for seat in seats
        if (bidder := replay.seats[seat]) is not None
        and defines(bidder.strategy, "learned_bid")
        and len(bidder.seat.bundles) == 1
    }
    if not (telling and scenario.redraws_values):
        return []
    world, points = scenario.world(replay.model.repetition), []
    shape = world.shape.structure
    for seat, bidder in telling.items():
        (own,) = shape.bids_by_bidder[seat]
        for value in np.unique(world.values_of(own, _QUANTILES)).tolist():
            if (bid := bidder.consult(bidder.strategy.learned_bid, value)) is None:
                continue
            if not (isinstance(bid, int | float | np.number) and np.isfinite(bid)):
                raise bidder.fault(f"returned {quoted(bid)}", ": learned_bid must be a number")
            points.append((bidder.label, bidder.role, shape.sizes.item(own), value, float(bid)))
    return points


def learned_part(mechanism: str, repetition: int, points: list[Point]) -> pd.DataFrame:
    """One repetition's `learned_points`, as a task hands them on."""
    table = pd.DataFrame(points, columns=[*KEYS[1:], "value", "bid"])
    return table.assign(mechanism=mechanism, repetition=repetition)


class LearnedFunctions:
    """The mean function of each strategy, role and bundle size, over independent repetitions."""

    def __init__(self, rounds: int) -> None:
        self._weight = rounds**-0.5
        self._bids: dict[tuple[Any, ...], Tally] = {}

    def add(self, part: pd.DataFrame) -> None:
        means = part.groupby(["repetition", *KEYS, "value"], sort=False)["bid"].mean()
        for (_, *key), bid in means.items():
            self._bids.setdefault(tuple(key), Tally()).add([bid])

    def table(self, applying: Iterable[str]) -> pd.DataFrame:
        """The table `learned` for the mechanisms `applying`, so far without an equilibrium."""
        kept, rows = set(applying), []
        for key, bids in self._bids.items():
            if key[0] in kept:
                tail = PriorTail(largest=key[-1], weight=self._weight)
                found = estimate(bids, tail=tail, bounds=(0, np.inf))
                rows.append(
                    dict(zip(_COLUMNS, (*key, *found.columns("bid").values(), np.nan), strict=True))
                )
        types = dict.fromkeys(_COLUMNS, float) | dict.fromkeys(KEYS, str) | {"bundle_size": int}
        return frame(types, rows)
