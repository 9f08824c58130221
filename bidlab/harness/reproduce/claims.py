"""The claims of Archer, Papadimitriou, Talwar and Tardos, in the order of their paper.

Each function measures a few on the shipped mechanisms. The seed picks the coins, and the markets of
Lemma 3.2 and the greedy bound. A row about several bids, items or lies shows the one that speaks
most against the claim, and counts every interval.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from string import ascii_uppercase
from typing import TypeAlias

import numpy as np
from scipy.special import factorial
from scipy.stats import nbinom

from bidlab.arrays import Floats, Keys
from bidlab.harness.reproduce import markets
from bidlab.harness.reproduce.markets import (
    EPSILON,
    ERROR,
    PAPERS_Q_STAR,
    C,
    Instance,
    K,
    batches,
    fresh_keys,
    lettered,
    most_welfare,
    random_market,
    results_of,
    runner_of,
    totals,
)
from bidlab.harness.reproduce.measurement import (
    ROUNDING,
    Claim,
    Measured,
    chance,
    exact,
    farthest,
    highest,
    lowest,
    mean,
)
from bidlab.market import Bid, Market
from bidlab.mechanisms.optimum import optimal_welfare
from bidlab.mechanisms.randround.mechanisms import Rounding
from bidlab.mechanisms.randround.survival import Estimator, Threat
from bidlab.mechanisms.runner import Runner

# Section 1: the bound of Lehmann, O'Callaghan and Shoham on greedy.

_RANDOM_MARKETS = 300


def greedy_bound(rng: np.random.Generator) -> Iterator[Claim]:
    drawn = [
        random_market(rng, 12, items, copies=1, largest=items, spread=1)
        for items in rng.integers(2, 10, _RANDOM_MARKETS).tolist()
    ]
    greedy = runner_of("greedy")
    for name, label, cases in (
        ("greedy", f"{len(drawn)} random", drawn),
        ("greedy-tight", "worst cases", list(_worst_cases())),
    ):
        least = min(
            math.sqrt(len(each.items))
            * greedy.outcome(each).welfare(each)
            / optimal_welfare(each).value
            for each in cases
        )
        text = "least √m · greedy's welfare over the optimum, with one copy"
        yield Claim(name, "§1", text, label, exact(least), ">=", 1)


def _worst_cases() -> Iterator[Market]:
    """One bid for everything against bids for single items, on each side of greedy's choice."""
    for count in (4, 9, 25):
        items, root = ascii_uppercase[:count], math.sqrt(count)
        for factor in (0.5, 0.999, 1.001, 2):
            yield lettered([(items, root * factor), *((item, 1) for item in items)])
            yield lettered([(items, root * factor), ("A", 1)])


# Section 3, up to the drop step: the LP, its rounding and the estimator.

_RAISED_BIDS = 1500
_ESTIMATOR_ERROR = 0.5


def overselling(rng: np.random.Generator) -> Iterator[Claim]:
    """On the LP's solution, and on a feasible x with every bid fractional."""
    # Rounding comes before the drop step, so the variant without one will do.
    instance = markets.ample()._replace(keys=f"epsilon={EPSILON}")
    market = instance.market
    lottery = instance.mechanism("randround-threshold").lottery(market)
    wants = np.array(
        [[item in bundle for item in range(len(market.items))] for bundle in market.bundles]
    )
    # The proposition covers any feasible x, and one with every bid fractional varies most.
    even = np.full(len(wants), (lottery.plan.constants.reduced_supply / wants.sum(axis=0)).min())
    chances: list[Measured] = []
    for rounded in (lottery, lottery.with_shares(even)):
        selected = rounded.draw(fresh_keys(rng, 4000), np.arange(len(wants))).selected
        chances += map(chance, (selected @ wants.astype(np.float64) > market.supply).T)
    text = "chance that an item is oversold"
    yield Claim(
        "overselling", "Prop. 3.1", text, instance.name, highest(chances), "<=", K ** -(C + 1)
    )

    instance = markets.crowded()
    lottery = instance.mechanism().lottery(instance.market)
    bids = lottery.shares.nonzero()[0]
    draw = lottery.draw(fresh_keys(rng, 200_000), bids)
    survival = lowest(chance(draw.feasible[draw.selected[:, at], at]) for at in range(len(bids)))
    text = "chance that a selected bid has no oversold item"
    yield Claim("survival", "our bound B", text, instance.name, survival, ">=", lottery.plan.floor)


def monotone_shares(rng: np.random.Generator) -> Iterator[Claim]:
    """Small whole values make ties, and so the tie rule, the usual case."""
    exceptions = 0
    for _ in range(_RAISED_BIDS // 10):
        market = markets.random_market(rng, bids=10, items=5, copies=int(rng.integers(1, 3)))
        instance = Instance("", market.with_values(rng.integers(1, 4, 10)), "epsilon=0")
        lottery = instance.mechanism("randround-threshold").lottery(instance.market)
        for bid, value in enumerate(instance.market.values):
            change = lottery.with_bid(bid, value + rng.choice([0.5, 1])).shares - lottery.shares
            exceptions += bool(change[bid] <= ROUNDING < np.abs(change).max())
    text = f"of {_RAISED_BIDS:,} raised bids, those that move x without a gain in share"
    yield Claim("monotone-shares", "Lemma 3.2", text, "random", exact(exceptions), "=", 0)


def example_without_drops(rng: np.random.Generator) -> Iterator[Claim]:
    """The paper's two x are fed to the rounding step; a real LP shows the same fall."""
    instance = Instance("51 bids", markets.lettered([("A", 1)] * 51), "epsilon=0")
    lottery = instance.mechanism("randround-threshold").lottery(instance.market)
    for name, shares, bound in (
        ("low", [0.5] + [0.01] * 50, 0.5 * 0.99**50),
        ("high", [0.51, 0.49] + [0.0] * 49, 0.51 * 0.51),
    ):
        draw = lottery.with_shares(np.array(shares)).draw(fresh_keys(rng, 200_000), np.array([0]))
        text = f"chance of winning with a share of {shares[0]} and no drop step"
        yield Claim(
            f"example-{name}", "Example 3.3", text, instance.name, chance(draw.won), "=", bound
        )

    # The paper's x is no vertex of an LP. On this market, the LP's own solutions do the same.
    rivals = [("ADE", 9), ("BEF", 13), ("AB", 11), ("BDF", 14), ("CF", 9), ("BCF", 8), ("CEF", 12)]
    runner = instance.runner("randround-threshold")
    before, after = (
        runner.expected(markets.lettered([("BCD", value), *rivals])).allocation[0]
        for value in (20.5, 21.5)
    )
    text = "change in the chance of winning as a bid rises, with no drop step"
    yield Claim("example-real", "Example 3.3", text, "8 bids", exact(after - before), "<", 0)


def estimator(rng: np.random.Generator) -> Iterator[Claim]:
    """E[Y] is summed for each q from B to 1, and the sampler is held against that sum."""
    instance = markets.crowded()
    mechanism = instance.mechanism("randround", "survival=estimate", f"error={_ESTIMATOR_ERROR}")
    lottery = mechanism.lottery(instance.market)
    shipped, name = lottery.estimator, instance.name
    delta_epsilon = _ESTIMATOR_ERROR / factorial(len(instance.market.items)) ** 2
    survivals = np.linspace(lottery.plan.floor, 1, 50)
    excess = np.array([q * _mean_of(shipped, q) - 1 for q in survivals]) / delta_epsilon
    text = "(q·E[Y] − 1)/δε over all q, from the negative binomial"
    yield Claim("estimator-low", "Lemma 3.6", f"least {text}", name, exact(excess.min()), ">=", 0)
    yield Claim(
        "estimator-high", "Lemma 3.6", f"greatest {text}", name, exact(excess.max()), "<=", 1
    )

    threat = min(map(lottery.threat, lottery.shares.nonzero()[0].tolist()), key=Threat.exact)
    sample = np.array([shipped.sample(threat, rng) for _ in range(20_000)])
    cap = 1 / lottery.plan.constants.q_star
    text, bound = "mean of sampled Y, against E[Y]", _mean_of(shipped, threat.exact())
    yield Claim("estimator-mean", "Lemma 3.6", text, name, mean(sample, cap - 1), "=", bound)

    # No bid of this market comes near the cap. One whose rivals are nearly always rounded up does.
    doomed = threat._replace(shares=np.full(len(threat.shares), 0.95))
    largest = max(shipped.sample(doomed, rng) for _ in range(100))
    text = "greatest sampled q*·Y, against rivals that nearly always oversell"
    yield Claim("estimator-cap", "Lemma 3.6", text, name, exact(largest / cap), "<=", 1)


def _mean_of(estimator: Estimator, q: float) -> float:
    """E[Y], term by term, and so apart from the closed form that the mechanism uses."""
    n, cap = estimator.successes, 1 / estimator.q_star
    failures = np.arange(int(n * cap) + 1)
    values = np.minimum((1 + estimator.inflation) * (n + failures) / n, cap)
    return float(values @ nbinom.pmf(failures, n, q) + cap * nbinom.sf(failures[-1], n, q))


# Section 3, with the drop step: monotonicity and welfare.

# Two bids on each level of the curve of the crowded market's first bidder.
_OFFERS = (2, 6, 8, 14, 16, 20, 22, 26, 28, 40)
_CLEARINGS = 200


def proportional_wins(rng: np.random.Generator) -> Iterator[Claim]:
    """Drawn wins against q* times the LP's shares."""
    instance = markets.crowded()
    market, fractional = instance.market, runner_of("fvcg:epsilon=0.5").outcome(instance.market)
    bids = fractional.allocation.nonzero()[0].tolist()

    mechanism = instance.mechanism()
    due = mechanism.lottery(market).plan.constants.q_star * fractional.allocation[bids]
    keys = fresh_keys(rng, 1_000_000)
    won = np.concatenate([won > 0 for won, _ in batches(mechanism, market, keys, bids)])
    ratios = (chance(wins).over(share) for wins, share in zip(won.T, due, strict=True))
    text = "each bid's chance of winning over q*·x, with exact q"
    yield Claim("proportional", "§3.1", text, instance.name, farthest(ratios, 1), "=", 1)

    # The estimator adds up to δε, which is 7e-8 here, and is too slow to judge each bid alone.
    mechanism = instance.mechanism("randround", "survival=estimate")
    won, _ = mechanism.outcomes(mechanism.lottery(market), bids, fresh_keys(rng, 40_000))
    ratio = mean(won.sum(axis=1), len(bids)).over(due.sum())
    text = "number of winners over q*·Σx, with the estimator"
    yield Claim("proportional-estimated", "§3.2", text, instance.name, ratio, "=", 1)


def monotone_wins(rng: np.random.Generator) -> Iterator[Claim]:
    """Rising bids on the same coins, and exact chances with the estimator."""
    instance, keys = markets.crowded(), fresh_keys(rng, 400_000)
    raised = [instance.with_bid(0, offer).market for offer in _OFFERS]
    wins = [results_of(instance.mechanism(), market, 0, keys)[0] for market in raised]
    rise = lowest(mean(after - before, 2) for before, after in pairwise(wins))
    text = "least change in the chance of winning as a bid rises"
    yield Claim("monotone", "Thm 3.7", text, instance.name, rise, ">=", 0)

    runner = instance.runner("randround", "survival=estimate", "error=0.5")
    rise = exact(np.diff([runner.expected(market).allocation[0] for market in raised]).min())
    text = f"{text}, from E[Y]"
    yield Claim("monotone-estimated", "Thm 3.7", text, instance.name, rise, ">=", 0)


def welfare(rng: np.random.Generator) -> Iterator[Claim]:
    """As a share of the best whole allocation's."""
    ample, ordinary = markets.ample(), markets.ordinary()
    stated = ordinary.runner().expected(ordinary.market).details["guarantee"]["welfare_share"]
    for instance, draws, whose, bound in (
        (ample, 12_000, "the paper's", (1 - EPSILON) * PAPERS_Q_STAR),
        (ordinary, 30_000, "our", stated),
    ):
        market = instance.market
        drawn = totals(instance.mechanism(), market, fresh_keys(rng, draws)).welfare
        share = mean(drawn, most_welfare(market)).over(optimal_welfare(market).value)
        text = f"welfare over the optimum, with {whose} constants"
        yield Claim(f"welfare-{instance.name}", "Thm 3.8", text, instance.name, share, ">=", bound)


def one_pipeline(rng: np.random.Generator) -> Iterator[Claim]:
    """The other rows run many auctions at once. They must be the ones that `clear` runs."""
    instance, differing = markets.crowded(), 0
    market, seeds = instance.market, rng.integers(2**53, size=_CLEARINGS).tolist()
    for variant in ("randround", "randround-threshold", "randround-sampled"):
        runner = instance.runner(variant)
        batch = np.stack(runner.replay(market, range(len(market.values)), seeds), axis=1)
        for seed, together in zip(seeds, batch, strict=True):
            alone = runner.outcome(market, seed)
            differing += not np.allclose([alone.allocation, alone.payments], together, rtol=1e-9)
    text = f"of {3 * _CLEARINGS} auctions, those where a batch differs from one clearing"
    yield Claim("one-pipeline", "our method", text, instance.name, exact(differing), "=", 0)


# Section 4: payments and truthfulness.

_CELLS = 500
# A lie in each gap between the thresholds of the crowded market's first bidder, and one far out.
_LIES = (5, 11, 18, 24, 30, 100)
_FACTORS = (0.5, 0.99, 0.999, 1.001, 1.01, 2)


def payment_integral(rng: np.random.Generator) -> Iterator[Claim]:
    for name, variant, instance, kind in (
        ("integral", "randround", markets.crowded().with_bid(0, 24), "threshold"),
        ("integral-sampled", "randround-sampled", markets.roomy(), "sampled"),
    ):
        paid, due = _paid_and_due(instance.mechanism(variant), instance, rng)
        text = f"mean {kind} payment, against b·p(b) − ∫p from measured wins"
        yield Claim(name, "Eq. 4.1", text, instance.name, paid, "=", due)


def payment_range(rng: np.random.Generator) -> Iterator[Claim]:
    instance = markets.roomy()
    mechanism = instance.mechanism("randround-sampled")
    won, paid = results_of(mechanism, instance.market, 0, fresh_keys(rng, 50_000))
    text = "share of a winner's sampled payments that are negative"
    yield Claim("negative", "§4, note 1", text, instance.name, chance(paid[won > 0] < 0), ">", 0)

    outside = draws = 0
    for instance in (markets.crowded(), markets.ordinary()):
        mechanism, market = instance.mechanism("randround-threshold"), instance.market
        for won, paid in batches(mechanism, market, fresh_keys(rng, 10_000)):
            outside += int(np.sum(~((paid >= 0) & (paid <= won * market.values))))
            draws += len(won)
    text = f"threshold payments below 0, above the bid or by losers, in {draws:,} auctions"
    yield Claim("payment-range", "§4.1", text, "crowded, ordinary", exact(outside), "=", 0)


def truthful_in_expectation(rng: np.random.Generator) -> Iterator[Claim]:
    """With a lie on each other level of a bidder's curve.

    The correction of section 4.2 is too rare to sample, so its mean is taken as given here. The
    tests check the drawn correction with its bands forced wide.
    """
    instance = markets.crowded()
    lies = [lie for lie in _LIES if lie != instance.market.values[0]]
    gains = _gains(instance.mechanism(), instance, 0, lies, fresh_keys(rng, 1_000_000))
    best = highest(mean(gain, 2 * max(lies)) for gain in gains)
    text = "mean gain from the best value lie"
    yield Claim("truthful", "Thm 4.1", text, instance.name, best, "<=", 0)

    runner, expected_gains = instance.runner("randround", "survival=estimate", "error=0.5"), []
    for bid, value in enumerate(instance.market.values):
        outcomes = [runner.expected(instance.with_bid(bid, b).market) for b in (value, *_LIES)]
        profits = [value * each.allocation[bid] - each.payments[bid] for each in outcomes]
        expected_gains.append(max(profits) - profits[0])
    text = "any bidder's best gain with the estimator and correction, from E[Y]"
    yield Claim(
        "truthful-estimated", "Thm 4.1", text, instance.name, exact(max(expected_gains)), "<=", 0
    )


def truthful_with_high_probability(rng: np.random.Generator) -> Iterator[Claim]:
    instance, text = markets.ample(), "chance that some value lie beats the truth"
    mechanism, values = instance.mechanism(), instance.market.values
    shares = mechanism.lottery(instance.market).shares
    # The winner with most to save, the winner and the loser at the margin, and a bid that is split.
    per_item = values / instance.market.structure.sizes
    winner = np.where(shares == 1, per_item, np.inf).argmin()
    loser = np.where(shares == 0, per_item, -np.inf).argmax()
    bids = [
        int(per_item.argmax()),
        int(winner),
        int(loser),
        *np.flatnonzero(shares % 1)[:1].tolist(),
    ]
    keys = fresh_keys(rng, 50_000)
    worst = highest(
        _regret(mechanism, instance, bid, [values[bid] * factor for factor in _FACTORS], keys)
        for bid in bids
    )
    yield Claim("error-ample", "Thm 4.1", text, instance.name, worst, "<=", ERROR + K**-C)

    # Here a lie does win now and then, by escaping an oversold item or the drop step.
    instance, keys = markets.clique(), fresh_keys(rng, 200_000)
    for name, variant, source, whose in (
        ("error-clique", "randround", "Thm 4.1", "our constants"),
        ("error-threshold", "randround-threshold", "§4.1", "no drop step"),
    ):
        mechanism = instance.mechanism(variant)
        stated = (
            Runner(mechanism).expected(instance.market).details["guarantee"]["error_probability"]
        )
        worst = highest(
            _regret(mechanism, instance.with_bid(0, value), 0, _LIES, keys) for value in (12, 30)
        )
        yield Claim(name, source, f"{text}, with {whose}", instance.name, worst, "<=", stated)


def _paid_and_due(
    mechanism: Rounding, instance: Instance, rng: np.random.Generator
) -> tuple[Measured, float]:
    """The first bidder's mean payment, and equation 4.1 by the midpoint rule on measured wins.

    Both are noisy, so the interval is that of their difference on the same coins.
    """
    market, value = instance.market, instance.market.values.item(0)
    keys = fresh_keys(rng, 2_000_000)
    won, paid = results_of(mechanism, market, 0, keys)
    offers, lottery = value * (np.arange(_CELLS) + 0.5) / _CELLS, mechanism.lottery(market)
    won_below = np.concatenate(
        [
            lottery.with_bid(0, offer).draw(cell, np.array([0])).won[:, 0]
            for offer, cell in zip(offers, np.split(keys, _CELLS), strict=True)
        ]
    )
    due = value * (won - won_below)
    # A sampled payment is at least b·(1 − 1/p). The rule errs by half a cell for each unit of rise.
    p = lottery.plan.constants.q_star * lottery.shares.item(0)
    difference = mean(paid - due, value * (2 + 1 / p))
    return difference.moved(due.mean(), widened=p * value / _CELLS / 2), float(due.mean())


def _gains(
    mechanism: Rounding, instance: Instance, bid: int, lies: Sequence[float], keys: Keys
) -> Iterator[Floats]:
    """For each lie, its profit less that of the truth on each set of coins."""

    def profit(offer: float) -> Floats:
        won, paid = results_of(mechanism, instance.with_bid(bid, offer).market, bid, keys)
        return value * won - paid

    value = instance.market.values.item(bid)
    truth = profit(value)
    return (profit(lie) - truth for lie in lies)


def _regret(
    mechanism: Rounding, instance: Instance, bid: int, lies: Sequence[float], keys: Keys
) -> Measured:
    gains = _gains(mechanism, instance, bid, lies, keys)
    return chance(np.any([gain > ROUNDING for gain in gains], axis=0))


# Section 5: revenue.


def revenue(rng: np.random.Generator) -> Iterator[Claim]:
    ample, crowded = markets.ample(), markets.crowded()
    stated = crowded.runner().expected(crowded.market).details["q_star"]
    for instance, draws, whose, held_back, q_star in (
        (ample, 12_000, "the paper's", EPSILON, PAPERS_Q_STAR),
        (crowded, 1_000_000, "our", 0.5, stated),
    ):
        market = instance.market
        drawn = totals(instance.mechanism(), market, fresh_keys(rng, draws)).revenue
        fractional = runner_of(f"fvcg:epsilon={held_back}").outcome(market).revenue
        share, bound = mean(drawn, most_welfare(market)).over(fractional), (1 - ERROR) * q_star
        text = f"revenue over FVCG's on the reduced supply, with {whose} constants"
        yield Claim(f"revenue-{instance.name}", "Thm 5.1", text, instance.name, share, ">=", bound)


def revenue_examples(rng: np.random.Generator) -> Iterator[Claim]:
    """Each bound is worked out by hand: 7 − 6, 1/2 − 0 and 2·7 − 0."""
    for name, text, more, less, market, bound in (
        (
            "vcg-earns-more",
            "VCG can earn more than FVCG, by",
            "vcg",
            "fvcg",
            lettered([("AC", 8), ("BC", 7), ("AB", 2)]),
            1,
        ),
        (
            "fvcg-earns-more",
            "FVCG can earn more than VCG, by",
            "fvcg",
            "vcg",
            lettered([("BC", 6), ("AC", 9), ("AB", 4), ("B", 7)]),
            0.5,
        ),
        (
            "less-supply",
            "FVCG can earn more from 2 copies than from 10, by",
            "fvcg:epsilon=0.8",
            "fvcg",
            lettered([("A", 9), ("A", 8), ("A", 7)], copies=10),
            14,
        ),
    ):
        lead = runner_of(more).outcome(market).revenue - runner_of(less).outcome(market).revenue
        yield Claim(name, "§5.1", text, f"{len(market.values)} bids", exact(lead), "=", bound)


# Section 6: a lie about the bundle that pays on half of all coins.

_TRIANGLE = [("BC", 2), ("AB", 1.5), ("AC", 1.5)]
_LIE = Bid("1", ["A", "B", "C"], 2)


def set_lie(rng: np.random.Generator) -> Iterator[Claim]:
    # Two copies are held back, and bids too high to lose take all but one of the rest.
    extended = lettered(_TRIANGLE + [(item, 100) for item in "ABC"] * 997, copies=1000)
    for name, instance in (
        ("set-lie", Instance("3 copies", lettered(_TRIANGLE, copies=3), "epsilon=0.5")),
        ("set-lie-extended", Instance("1,000 copies", extended, "epsilon=0.002")),
    ):
        mechanism, keys = instance.mechanism("randround-threshold"), fresh_keys(rng, 200_000)
        truth, lie = (
            results_of(mechanism, market, 0, keys)
            for market in (instance.market, instance.market.replace_bids("1", [_LIE]))
        )
        gains = _LIE.value * (lie[0] - truth[0]) - (lie[1] - truth[1])
        text = "chance that a padded bundle beats the truth"
        yield Claim(name, "§6", text, instance.name, chance(gains > ROUNDING), "=", 0.5)
        gain, text = mean(gains, 2 * _LIE.value), "mean gain from a padded bundle"
        yield Claim(f"{name}-gain", "§6", text, instance.name, gain, "=", -0.5)


Check: TypeAlias = Callable[[np.random.Generator], Iterator[Claim]]

CHECKS: tuple[Check, ...] = (
    overselling,
    monotone_shares,
    example_without_drops,
    proportional_wins,
    estimator,
    monotone_wins,
    welfare,
    payment_integral,
    payment_range,
    truthful_in_expectation,
    truthful_with_high_probability,
    revenue,
    revenue_examples,
    set_lie,
    greedy_bound,
    one_pipeline,
)
