"""RandRound's constants applied to one market, with the guarantee that they give on it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags
from bidlab.errors import NotApplicableError, quoted
from bidlab.market.structure import Structure
from bidlab.mechanisms.holding_back import POOR_SHARE, nothing_on_offer, wanted_items
from bidlab.mechanisms.packing import packing_on
from bidlab.mechanisms.randround.calibration import (
    Calibration,
    calibrate,
    copies_the_paper_needs,
    most_fractional,
)
from bidlab.solvers.packing import Packing

_MOST_COPIES_TRIED = 10**9
# A bid for more than K items is treated like any other while its own bound on q is at least q*
# to this power, which leaves the estimator two fifths of its usual margin.
_COVERED_POWER = 0.8


class Rules(NamedTuple):
    """The settings that the constants depend on."""

    epsilon: float | None
    c: float | None
    drops: bool  # whether there is a step 4


class _Design(NamedTuple):
    """What the guarantee depends on. The thousands of markets in an audit share one."""

    items: tuple[str, ...]
    supply: tuple[int, ...]
    wanted: tuple[int, ...]  # the items that have copies and bids
    fractional: int
    k: int
    max_count: int

    @classmethod
    def of(cls, structure: Structure) -> "_Design":
        items, supply = structure.items, structure.supply
        wanted = wanted_items(structure).tolist()
        bounds = structure.max_bundle, structure.max_count
        fractional = most_fractional(len(items), len(structure.owners))
        return cls(items, tuple(supply.tolist()), tuple(wanted), fractional, *bounds)

    def with_at_least(self, copies: int) -> "_Design":
        return self._replace(supply=tuple(own and max(own, copies) for own in self.supply))


class Plan(NamedTuple):
    constants: Calibration
    packing: Packing
    barred: Flags  # the bids for more than C copies of an item, which would endanger the others
    uncovered: Flags  # the bids so much larger than K that q may come near q*, or fall below it
    floor: float  # a bound on q for all other bids
    least_kept: float  # a bound on the chance that any selected bid wins
    welfare_share: float
    warning: str | None


def plan_for(structure: Structure, rules: Rules) -> Plan:
    if rules.c is not None and rules.epsilon is not None:
        _check_the_papers_condition(structure, rules.epsilon, rules.c)
    design = _Design.of(structure)
    constants, (offered, kept) = _constants(design, rules), _factors(design, rules)
    # The warning is about the market's design, so no padded bundle sets it off.
    warning = _warning(design, rules) if offered * kept < POOR_SHARE else None
    barred = np.zeros(len(structure.owners), np.bool_)
    if structure.has_counts:
        starts, _, counts = structure.counted
        barred = np.maximum.reduceat(counts, starts[:-1]) > structure.max_count
    uncovered, floor = (structure.sizes > structure.max_bundle) & ~barred, constants.floor
    if uncovered.any():
        starts, members, _ = structure.counted
        bounds = np.multiply.reduceat(1 - constants.risks[members], starts[:-1])
        bounds[barred] = 1.0
        uncovered &= bounds < constants.q_star**_COVERED_POWER
        floor = float(bounds[~uncovered].min(initial=floor))
        if not rules.drops:
            kept = min(kept, float(bounds.min()))
        elif uncovered.any():
            kept *= float(bounds.min())
    packing = packing_on(structure, constants.reduced_supply, barred)
    share = 0.0 if barred.any() else offered * kept
    return Plan(constants, packing, barred, uncovered, floor, kept, share, warning)


def _constants(design: _Design, rules: Rules) -> Calibration:
    return calibrate(
        design.supply, design.fractional, design.k, rules.epsilon, rules.c, design.max_count
    )


def _factors(design: _Design, rules: Rules) -> tuple[float, float]:
    """The least share of an item on offer, and the least chance that a selected bid is kept.

    Their product is the share of the optimal welfare that is guaranteed in expectation.
    """
    if not design.wanted:
        return 1.0, 1.0
    constants = _constants(design, rules)
    reduced = constants.reduced_supply.tolist()
    offered = min(reduced[item] / design.supply[item] for item in design.wanted)
    return offered, constants.q_star if rules.drops else constants.floor


def _guarantee(design: _Design, rules: Rules) -> float:
    return math.prod(_factors(design, rules))


def _check_the_papers_condition(structure: Structure, epsilon: float, c: float) -> None:
    k, count, supply = structure.max_bundle, structure.max_count, structure.supply
    needed = copies_the_paper_needs(k, epsilon, c, count)
    if 2 * k**-c >= 1:
        advice = "leave c out"
        if k > 1:
            least = np.log(2) / np.log(k)
            copies = copies_the_paper_needs(k, epsilon, least, count)
            advice = f"c must be above {least:.4g}, which needs {copies:,} copies or more"
        raise NotApplicableError(
            f"randround: with c={c:g} and bundles of up to K={k} items, the paper's "
            f"q* = 1 - 2/K^c is not positive; {advice}"
        )
    if (short := np.flatnonzero((supply > 0) & (supply < needed))).size:
        raise NotApplicableError(
            f"randround: the paper's constants with epsilon={epsilon:g}, c={c:g} and K={k} need "
            f"{needed:,} copies of each item (Proposition 3.1), and item "
            f"{quoted(structure.items[short[0]])} has {supply[short[0]]:,}; "
            "leave c out to use the tighter bound"
        )


@lru_cache(maxsize=256)
def _warning(design: _Design, rules: Rules) -> str:
    reduced = _constants(design, rules).reduced_supply
    lost = [item for item in design.wanted if reduced[item] == 0]
    if lost:
        cause = nothing_on_offer([design.items[item] for item in lost])
    else:
        offered, kept = _factors(design, rules)
        share, causes = offered * kept, []
        if offered < 1:
            causes.append(f"it offers as little as {offered:.0%} of an item's copies")
        if kept < 1:
            causes.append(f"a selected bid may be kept with a probability as low as {kept:.3g}")
        cause = f"guarantees only {share:.1%} of the optimal welfare here: {' and '.join(causes)}"
    return f"RandRound {cause}; {_remedy(design, rules)}"


def _remedy(design: _Design, rules: Rules) -> str:
    """The fewest copies that would do: exact up to 100, and to within 1% beyond."""
    defaults = Rules(None, None, rules.drops)
    without = "without epsilon" if rules.c is None else "without epsilon and c"
    if (share := _guarantee(design, defaults)) >= POOR_SHARE:
        return f"{without} it would guarantee {share:.0%}"
    hopeless = rules.c is not None or rules.epsilon == 0 or (rules.epsilon or 0) > POOR_SHARE
    copies = 2
    while copies < _MOST_COPIES_TRIED and not hopeless:
        if (share := _guarantee(design.with_at_least(copies), rules)) >= POOR_SHARE:
            return f"with {copies:,} copies of each item it would guarantee {share:.0%}"
        copies += 1 + copies // 100
    if rules == defaults:
        return "more copies would mend that"
    return f"{without} and {_remedy(design, defaults)}"
