"""The welfare and revenue of mechanisms, all on the same draws of values and of coins."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidlab.arrays import Floats
from bidlab.harness.equilibrium.solution import Solution
from bidlab.market import Market
from bidlab.mechanisms.affine import best_allocations
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import Scenario, World
from bidlab.seeds import derive, stream

MEASURES = ("revenue", "welfare", "welfare_share")
# A block's values stay in the processor's cache. Bundles that are drawn last for only a few rows.
_NUMBERS_IN_A_BLOCK, _ROWS_OF_A_DRAWN_MARKET = 2**16, 8
_MOST_SOBOL_DIMENSIONS = 64
_CALL_SECONDS, _MARKET_SECONDS, _MODEL_ROW_SECONDS = 1e-4, 2e-3, 3e-5


class Block(NamedTuple):
    """Rows of values for the bids of one world, and the seed of their coins."""

    world: World
    values: Floats
    seed: int


def block_size(scenario: Scenario) -> int:
    """The most rows in a block, which is a power of two."""
    world = scenario.world(0)
    if scenario.redraws_bundles:
        return _ROWS_OF_A_DRAWN_MARKET if scenario.redraws_values else 1
    return 1 << (_NUMBERS_IN_A_BLOCK // max(len(world.shape.values), 1) | 1).bit_length() - 1


def even_draws(scenario: Scenario, purpose: str, count: int) -> list[Block]:
    """`count` draws, spread more evenly than chance would by Sobol's sequence, where it can be."""
    from scipy.stats.qmc import Sobol

    world, size = scenario.world(0), min(block_size(scenario), count)
    if scenario.redraws_bundles or not 0 < world.dimensions <= _MOST_SOBOL_DIMENSIONS:
        return list(independent_draws(scenario, purpose, range(count // size), size))
    seed = derive(scenario.seed, "design", purpose)
    values = world.values_from(Sobol(world.dimensions, bits=52, rng=seed).random(count))
    return [Block(world, values[at : at + size], seed + at) for at in range(0, count, size)]


def independent_draws(
    scenario: Scenario, purpose: str, numbers: range, size: int
) -> Iterator[Block]:
    """The blocks with these `numbers`. No two purposes share a draw, nor any with other studies."""
    for number in numbers:
        seed = derive(scenario.seed, "design", purpose, number)
        world = scenario.world(seed if scenario.redraws_bundles else 0)
        yield Block(world, world.draw_values(stream(seed, "values"), size), seed)


def played(
    runner: Runner, block: Block, solution: Solution | None = None, *, priced: bool = True
) -> tuple[Floats, Floats]:
    """The revenue and the welfare of each row, with truthful bids or those of an equilibrium."""
    world, values, seed = block
    bids = values if solution is None else solution.bids(world, values, stream(seed, "mixing"))
    if runner.is_batched:
        coins = None if runner.capabilities.deterministic else stream(seed, "coins")
        won, paid = runner.outcomes(world.shape, bids, coins)
    else:
        won, paid = np.zeros((2, *values.shape))
        for row, own in enumerate(bids):
            market, toss = world.shape.with_checked_values(own.copy()), derive(seed, "coins", row)
            outcome = runner.estimate(market, toss, toss + 1, None if priced else ())
            won[row], paid[row] = outcome.allocation, outcome.payments
    return np.einsum("ij->i", paid), np.einsum("ij,ij->i", won, values)


def mean_goal(
    runner: Runner, blocks: Sequence[Block], goal: str, solution: Solution | None = None
) -> float:
    rows = (played(runner, block, solution, priced=goal == "revenue") for block in blocks)
    return float(np.concatenate([each[MEASURES.index(goal)] for each in rows]).mean())


def block_means(
    runners: Sequence[Runner], solutions: Sequence[Solution | None], block: Block
) -> pd.DataFrame:
    """A row of the `MEASURES` and the `optimum` for each runner."""
    best = best_allocations(block.world.shape, block.values, displace=False)[0]
    optimum, rows = np.einsum("ij,ij->i", best, block.values), []
    for runner, solution in zip(runners, solutions, strict=True):
        revenue, welfare = played(runner, block, solution)
        shares = np.divide(welfare, optimum, out=np.ones(len(optimum)), where=optimum > 0)
        rows.append([each.mean() for each in (revenue, welfare, shares.round(12), optimum)])
    return pd.DataFrame(rows, columns=[*MEASURES, "optimum"])


def row_seconds(runner: Runner, market: Market) -> float:
    """The nominal time of `played` for one row."""
    runner.estimate(market, 0, 0)
    cost = runner.cost(market)
    return min(cost.row, cost.outcome) if runner.is_batched else cost.estimate + _CALL_SECONDS / 2


def overheads(scenario: Scenario) -> tuple[float, float]:
    """Nominal seconds for one row, apart from its auction: in every play, and to draw it."""
    world, size = scenario.world(0), block_size(scenario)
    drawing = 2e-8 * len(world.shape.values) + _MODEL_ROW_SECONDS * (world.dimensions == 1)
    return _CALL_SECONDS / size, drawing + scenario.redraws_bundles * _MARKET_SECONDS / size
