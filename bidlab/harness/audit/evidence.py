"""From the lies that a search tried to the findings that the audit stands behind.

Without coins, a gain is exact. With coins, a lie is chosen on some, and compared with the truth on
fresh ones. Monotonicity and voluntary participation are tested in the same way.

The test is a confidence sequence by betting, which stays valid when the differences are rare, and
whenever one stops. Student's t takes ten small gains in a thousand draws for a sure thing, though
one large loss that did not come up would cancel them. Here a gambler stakes a share of his wealth
on each draw being above m. If the mean is at most m and no draw lies below -reach, the wealth is a
non-negative supermartingale, so it ever grows 1/level-fold with probability at most `level`
(Ville's inequality). Every m against which he gets that rich is ruled out.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from bidlab.arrays import Flags, Floats
from bidlab.errors import quoted
from bidlab.formatting import joined, number
from bidlab.harness.audit.invariants import (
    GAIN_TOLERANCE,
    LOSS_ON_SOME_COINS,
    SHARE_TOLERANCE,
    Violation,
    unit_of,
)
from bidlab.harness.audit.lies import Lie, bid_text, in_turn
from bidlab.harness.audit.probe import Probe, Prober, Scorer, best_of
from bidlab.market import Market
from bidlab.market.bid import counted_names
from bidlab.mechanisms.checks import plugin_fault
from bidlab.mechanisms.runner import Runner

_STAKES = 0.98 * 0.5 ** np.arange(9)
# Draws beyond the assumed reach show that it was wrong, and that worse ones may follow.
_WIDENING = 2.0


class GainEstimate(NamedTuple):
    """A mean with its interval, and the number of draws behind it (0 if it is exact)."""

    mean: float
    low: float
    high: float
    draws: int = 0

    @classmethod
    def exactly(cls, gain: float) -> "GainEstimate":
        return cls(gain, gain, gain)


def widened(reach: float, sample: Floats) -> float:
    """A bound on the size of a draw: `reach`, unless `sample` contradicts it."""
    largest = float(np.abs(sample).max(initial=0))
    return reach if largest <= reach * (1 + 1e-9) else _WIDENING * largest


def bet_on(sample: Floats, reach: float, level: float) -> GainEstimate:
    """The mean of `sample`, with an interval whose ends each fail with probability `level`.

    >>> rare_gains = np.repeat([0.0, 0.01], [990, 10])
    >>> bet_on(rare_gains, 1.0, 0.01).low > 0, bet_on(rare_gains + 0.01, 1.0, 0.01).low > 0
    (False, True)
    """
    reach = widened(reach, sample)
    low, high = _lower_end(sample, reach, level), -_lower_end(-sample, reach, level)
    return GainEstimate(float(sample.mean()), low, high, len(sample))


def confirm(batches: Iterable[Floats], most: int, reach: float, level: float) -> GainEstimate:
    """Draw `batches` until the mean is shown to be positive, or `most` draws would not show it."""
    sample = np.zeros(0)
    for batch in batches:
        sample = np.concatenate([sample, batch])
        reach = widened(reach, sample)
        if _lower_end(sample, reach, level) > 0:
            break
        if _lower_end(sample, reach, level, repeats=most / len(sample)) <= 0:
            break
    return bet_on(sample, reach, level)


def _lower_end(sample: Floats, reach: float, level: float, repeats: float = 1.0) -> float:
    # On this scale the draws lie from 0 to 1.
    draws, counts = np.unique(np.clip((sample / reach + 1) / 2, 0, 1), return_counts=True)
    target = math.log(len(_STAKES) / level)

    def surplus(mean: float) -> float:
        log_wealth = repeats * counts @ np.log1p(np.outer(draws / mean - 1, _STAKES))
        return float(np.logaddexp.reduce(log_wealth)) - target

    lowest, highest = 1e-12, float(counts @ draws) / len(sample)
    if highest <= lowest or surplus(lowest) <= 0:
        return -reach
    return reach * (2 * float(brentq(surplus, lowest, highest, xtol=1e-9)) - 1)


# Lies that together stand for all others when the error probability is measured.
_MOST_COVERING = 4
# What truthful bidders earn on some coins, which several lies are held against.
_Profits = dict[tuple[int, Sequence[int]], Floats]


@dataclass(frozen=True)
class Deviation:
    """A lie that beats the truth in expectation (`profitable`), or only on some coins.

    On the coins `seed` it gains exactly `seed_gain`. `probability` is the share of coins on which
    it beats the truth; None if the mechanism's coins cannot be fixed.
    """

    lie: Lie
    gain: GainEstimate
    profitable: bool
    truthful_profit: float
    probability: float | None = 1.0
    seed: int | None = None
    seed_gain: float | None = None


@dataclass(frozen=True)
class Verdict:
    """For one bidder and kind: the lie to report, and the coins on which some lie paid.

    `beaten` has a flag for each fresh coin, and is empty where coins play no part. Where no lie
    paid on any of `clean_coins`, there was nothing to measure on fresh ones.
    """

    deviation: Deviation | None
    beaten: Flags = field(default_factory=lambda: np.zeros(0, dtype=bool))
    clean_coins: int = 0


def best_lie(prober: Prober, probes: list[Probe]) -> Verdict:
    """The best lie that gains in expectation or, failing that, the likeliest to beat the truth."""
    if not probes:
        # The shares alone may have shown that no lie pays on the search's coins.
        screened = prober.pays_critical and prober.random and prober.seeded
        return Verdict(None, clean_coins=len(prober.coins.search) * screened)
    if prober.random:
        return _best_on_coins(prober, probes)
    best = best_of(probes)
    if best.gain <= best.negligible:
        return Verdict(None)
    best.check_repeatable()
    best.declaration.baseline.check_repeatable()
    baseline = best.declaration.baseline.profit
    return Verdict(Deviation(best.lie, GainEstimate.exactly(best.gain), True, baseline))


class _Comparison:
    """One lie against the truth, on the same coins."""

    def __init__(self, probe: Probe, honest: _Profits) -> None:
        self.probe, self._honest = probe, honest
        self.prober, self.baseline = probe.declaration.prober, probe.declaration.baseline
        self.exact = probe.declaration.exact and self.baseline.declaration.exact
        self.reach = probe.declaration.scorer.reach(probe.values) or self.prober.unit
        self.trial = self.gains(self.prober.coins.trial)

    def truthful(self, seeds: Sequence[int]) -> Floats:
        key = (id(self.baseline), seeds)
        if key not in self._honest:
            self._honest[key] = self.baseline.draws(seeds)[1]
        return self._honest[key]

    def gains(self, seeds: Sequence[int]) -> Floats:
        gains = self.probe.draws(seeds)[1] - self.truthful(seeds)
        return np.where(np.abs(gains) > self.probe.tolerance, gains, 0.0)

    def beats(self, gains: Floats) -> Flags:
        return gains > self.probe.negligible

    @property
    def profitable(self) -> bool:
        return self.gain.low > 0 and self.gain.mean > self.probe.negligible

    @cached_property
    def fresh(self) -> Floats:
        return self.gains(self.prober.coins.fresh[0])

    @cached_property
    def gain(self) -> GainEstimate:
        """The expected gain: exact, or measured on coins that played no part in choosing it."""
        if self.exact:
            gain = self.probe.gain
            return GainEstimate.exactly(gain if abs(gain) > self.probe.tolerance else 0.0)
        batches = self.prober.coins.fresh
        drawn = chain([self.fresh], map(self.gains, batches[1:]))
        reach = widened(self.reach, self.trial)
        return confirm(drawn, sum(map(len, batches)), reach, self.prober.plan.test_level)

    def check_expectation(self, gains: Floats, level: float) -> None:
        """Hold the mechanism's `expected` against gains that were drawn."""
        if self.exact and abs(gains.mean() - self.probe.gain) > self.probe.tolerance:
            drawn = bet_on(gains, self.reach, level / 2)
            if not drawn.low <= self.probe.gain <= drawn.high:
                self.prober.distrust("expected", self.probe.market)


def _best_on_coins(prober: Prober, probes: list[Probe]) -> Verdict:
    honest: _Profits = {}
    comparisons = [
        _Comparison(probe, honest) for probe in _shortlist(probes, prober.counts.shortlist)
    ]
    level = prober.plan.test_level / len(prober.plan.kinds) / (len(comparisons) + 1)
    for comparison in comparisons:
        comparison.check_expectation(comparison.trial, level)
    gainful = (
        comparisons[0]
        if comparisons[0].exact
        else max(comparisons, key=lambda comparison: comparison.trial.mean())
    )
    hopeful = gainful.exact or gainful.trial.mean() > 0
    chosen = gainful if hopeful and gainful.profitable else None
    covering = _covering(comparisons) if prober.seeded else []
    if prober.seeded and not covering and prober.witness_seeds:
        covering = [
            comparison
            for comparison in comparisons
            if comparison.beats(comparison.gains(prober.witness_seeds)).any()
        ]
    if chosen is None and not covering:
        return Verdict(None, clean_coins=len(prober.coins.trial) * prober.seeded)
    chosen = chosen or covering[0]
    chosen.check_expectation(chosen.fresh, level)
    deviation = _witnessed(chosen)
    if not prober.seeded:
        return Verdict(deviation)
    beaten = [comparison.beats(comparison.fresh) for comparison in (chosen, *covering)]
    return Verdict(deviation, np.any(beaten, axis=0))


def _shortlist(probes: list[Probe], most: int) -> list[Probe]:
    """The best lie; then, in turn, those that gain most, win most and bid most differently."""
    lies = [probe for probe in probes if probe is not probe.declaration.baseline]
    by_outcome: dict[tuple[int, float], Probe] = {}
    for probe in sorted(lies, key=Probe.complexity):
        grain = 100 * probe.declaration.baseline.tolerance
        by_outcome.setdefault((round(probe.gain / grain), round(probe.share, 6)), probe)
    gainful = sorted(by_outcome, key=lambda outcome: -outcome[0])
    winning_most = sorted(gainful, key=lambda outcome: -outcome[1])
    # Bids with equal means can still differ on single coins.
    winning = sorted((lie for lie in lies if lie.share > 0), key=lambda lie: sum(lie.values))
    rankings = (
        map(by_outcome.__getitem__, gainful),
        map(by_outcome.__getitem__, winning_most),
        _spread(winning),
    )
    ranked = [best_of(probes), *in_turn(*rankings)]
    return list({id(probe): probe for probe in ranked}.values())[:most]


def _spread(probes: list[Probe]) -> Iterator[Probe]:
    """The two ends, the middle, the quarters, the eighths and so on."""
    for depth in range(len(probes).bit_length()):
        places = np.linspace(0, len(probes) - 1, 2**depth + 1).round().astype(int)
        yield from (probes[place] for place in (places[1::2] if depth else places))


def _covering(comparisons: list[_Comparison]) -> list[_Comparison]:
    """A few lies that between them beat the truth on the most coins, the likeliest first."""
    left = np.ones(len(comparisons[0].trial), dtype=bool)
    cover: list[_Comparison] = []

    def merit(comparison: _Comparison) -> tuple[float, ...]:
        plainness = (-part for part in comparison.probe.complexity())
        mean = round(comparison.trial.mean() / comparison.baseline.tolerance, -2)
        return (int((left & comparison.beats(comparison.trial)).sum()), mean, *plainness)

    while len(cover) < _MOST_COVERING and merit(best := max(comparisons, key=merit))[0]:
        cover.append(best)
        left &= ~best.beats(best.trial)
    return cover


def _witnessed(comparison: _Comparison) -> Deviation:
    """The finding, with coins on which `clear` itself shows the lie beating the truth."""
    prober, probe, baseline = comparison.prober, comparison.probe, comparison.baseline
    coins = prober.coins
    honest = (
        baseline.profit if comparison.exact else float(comparison.truthful(coins.fresh[0]).mean())
    )
    found = (probe.lie, comparison.gain, comparison.profitable, honest)
    if not prober.seeded:
        return Deviation(*found, None)
    gains = np.concatenate([comparison.trial, comparison.fresh])
    seeds = [*coins.trial, *coins.fresh[0], *prober.witness_seeds]
    if prober.witness_seeds:
        gains = np.append(gains, comparison.gains(prober.witness_seeds))
    probability = float(comparison.beats(comparison.fresh).mean())
    if not comparison.beats(gains).any():
        return Deviation(*found, probability)
    first = int(np.argmax(comparison.beats(gains)))
    seed, gain = seeds[first], gains.item(first)
    for side in (probe, baseline):
        side.declaration.check_draws(side.values, [seed])
    again = probe.draws([seed])[1] - baseline.draws([seed])[1]
    if abs(again.item() - gain) > probe.tolerance:
        prober.turn_unseeded()
    return Deviation(*found, probability, seed, gain)


def check_witness(runner: Runner, truth: Market, lie: Lie, seed: int, gain: float) -> None:
    """Have `clear` itself, which prices every winner, confirm the `gain` of a lie on a seed."""
    profits = []
    for side in (lie, Lie.truthful(truth, *lie.bidders)):
        scorer, values = Scorer(truth, side), [bid.value for bid in side.bids]
        profits.append(scorer.profit(runner.outcome(scorer.market(values), seed)) if values else 0)
    slack = 2 * GAIN_TOLERANCE * max([unit_of(truth), *(bid.value for bid in lie.bids)])
    if abs(profits[0] - profits[1] - gain) > slack:
        fault = (
            f"gave a lie of bidder {quoted(lie.bidders[0])} a gain of {number(gain)}, and of "
            f"{number(profits[0] - profits[1])} when it was cleared again; take every coin from "
            "rng, and keep no state between calls"
        )
        raise plugin_fault(runner.mechanism, truth, fault)


def check_participation(truthful: Probe) -> None:
    """Report a bidder who tells the truth and loses money."""
    declaration = truthful.declaration
    prober, (bidder,) = declaration.prober, declaration.template.bidders
    loss = -truthful.profit
    # A critical payment never exceeds the bid.
    if prober.random and not prober.pays_critical:
        losses = -truthful.draws(prober.coins.trial)[1]
        if not declaration.exact:
            reach = max(truthful.values) or prober.unit
            loss = _confirmed(prober, lambda seeds: -truthful.draws(seeds)[1], losses, reach)
        if loss <= truthful.negligible < losses.max():
            worst, seed = float(losses.max()), prober.coins.trial[int(losses.argmax())]
            declaration.check_draws(truthful.values, [seed])
            sentence = f"Bidder {bidder} tells the truth and loses {number(worst)} on some coins."
            prober.report(
                Violation(LOSS_ON_SOME_COINS, bidder, worst, sentence, prober.truth, seed)
            )
    if loss > truthful.negligible:
        truthful.check_repeatable()
        when = " in expectation" if prober.random else ""
        why = _exposure(prober, bidder)
        sentence = f"Bidder {bidder} tells the truth and loses {number(loss)}{when}{why}."
        prober.report(Violation("truthful-loss", bidder, loss, sentence, prober.truth))


def _exposure(prober: Prober, bidder: str) -> str:
    """A clause for the exposure problem: bidding item by item can leave one with a useless part."""
    if not prober.runner.is_ascending:
        return ""
    (outcome,) = prober.outcomes(prober.truth, (), prober.coins.search[:1])
    items = joined(counted_names(outcome.leftovers.get(bidder, ())))
    return f", since it is left paying for {items}, a part of what it wanted" if items else ""


def check_monotonicity(steps: list[Probe]) -> None:
    """Report the largest fall in one bid's chance of winning, among `steps` by rising bid."""
    shares = np.array([probe.share for probe in steps])
    after = int(np.argmax(np.maximum.accumulate(shares) - shares))
    lower, higher = steps[int(shares[: after + 1].argmax())], steps[after]
    declaration, fall = lower.declaration, lower.share - higher.share
    prober, (bidder,) = declaration.prober, declaration.template.bidders
    if fall <= SHARE_TOLERANCE:
        return
    change = f"from {number(lower.share)} to {number(higher.share)}"
    if not declaration.exact:

        def falls(seeds: range) -> Floats:
            return lower.draws(seeds)[0] - higher.draws(seeds)[0]

        fall = _confirmed(prober, falls, falls(prober.coins.trial), 1.0)
        change = f"by about {number(fall)}"
    lower.check_repeatable()
    higher.check_repeatable()
    if fall > SHARE_TOLERANCE:
        what = "chance of winning" if prober.random else "allocation"
        sentence = (
            f"Bidder {bidder}'s {what} falls {change} when its bid rises from "
            f"{bid_text(lower.values[0])} to {bid_text(higher.values[0])}."
        )
        prober.report(Violation("not-monotone", bidder, fall, sentence, higher.market))


def _confirmed(
    prober: Prober, draw: Callable[[range], Floats], trial: Floats, reach: float
) -> float:
    """The mean of `draw` if fresh coins show that it is positive, or else zero."""
    found = GainEstimate.exactly(0.0)
    if trial.mean() > 0:
        batches = prober.coins.fresh
        found = confirm(map(draw, batches), sum(map(len, batches)), reach, prober.plan.test_level)
    return found.mean if found.low > 0 else 0.0
