import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import nbinom

from bidlab import SolverError, get_mechanism
from bidlab.mechanisms.randround.lottery import AFFORDABLE_STEPS
from bidlab.mechanisms.randround.survival import Estimator, Overselling, Threat, estimator_for
from tests.mechanisms import oracles
from tests.mechanisms.markets import random_market
from tests.mechanisms.randround.sampling import assert_mean, staircase_market

# Any two of three rivals oversell, so q = (2/3)³ + 3·(1/3)·(2/3)² = 20/27.
THREAT = Threat(np.full(3, 1 / 3), np.ones((3, 1), bool), np.array([1]))


def test_exact_survival_matches_enumeration():
    between = 0
    for seed in range(30):
        market = random_market(seed, 8, 4, copies=1 + seed % 3)
        shares = np.random.default_rng(seed).choice([0, 0.2, 0.5, 0.7, 0.9, 1], 8)
        for bid in range(8):
            q = oracles.survival(market, shares.tolist(), bid)
            assert Overselling(market.structure, shares).threat(bid).exact() == pytest.approx(q)
            between += 0 < q < 0.999
    assert between > 100


def test_trials_survive_with_probability_q():
    assert THREAT.estimate(45_000) == pytest.approx(20 / 27, abs=0.008)


def mean_term_by_term(estimator, q):
    n, cap, failures = estimator.successes, 1 / estimator.q_star, np.arange(20_000)
    values = np.minimum((1 + estimator.inflation) * (1 + failures / n), cap)
    return values @ nbinom.pmf(failures, n, q)


@pytest.mark.parametrize(
    ("floor", "items", "error"), [*product([0.1, 0.6, 0.9995], [1, 4, 20], [0.001, 0.9])]
)
def test_lemma_3_6(floor, items, error):
    estimator = estimator_for(floor**2, floor, items, error)
    for q in np.linspace(floor, 1, 4):
        mean = mean_term_by_term(estimator, q)
        assert estimator.mean(q) == pytest.approx(mean, rel=1e-12)
        assert 1 - 1e-12 <= q * mean <= 1 + error / math.factorial(items) ** 2 + 1e-12


@pytest.mark.parametrize("estimator", [Estimator(0.7, 0.1, 5), Estimator(0.3, 0.0, 40)])
def test_the_sampler_has_the_estimators_mean_and_cap(estimator):
    rng = np.random.default_rng(0)
    sample = np.array([estimator.sample(THREAT, rng) for _ in range(5000)])
    assert sample.max() <= 1 / estimator.q_star
    assert_mean(sample, mean_term_by_term(estimator, 20 / 27), within=0.01)
    assert estimator.mean(20 / 27) == pytest.approx(mean_term_by_term(estimator, 20 / 27))


@pytest.mark.parametrize("floor", [1e-12, 1e-20, 1e-130])
def test_an_estimator_exists_for_the_bound_on_a_huge_bundle(floor):
    assert estimator_for(floor**2, floor, 500, 0.001).mean(0.01) == pytest.approx(100)


def test_auto_estimates_only_where_the_correction_has_no_band():
    """A vertex has no more fractional bids than items, and so few rivals are always affordable."""
    items = next(rivals for rivals in range(99) if rivals * 2**rivals > AFFORDABLE_STEPS)
    assert estimator_for(0.25, 0.5, items, 0.999).inflation == 0


def test_auto_turns_to_the_estimator_where_exact_refuses(monkeypatch):
    market = random_market(0, 200, 60, largest=25, copies=4)
    calls, sample = [], Estimator.sample
    monkeypatch.setattr(Estimator, "sample", lambda *given: calls.append(1) or sample(*given))
    auto, exact = (get_mechanism(f"randround:epsilon=0.3,survival={s}") for s in ("auto", "exact"))
    lottery = auto.lottery(market)
    bid = max(range(200), key=lambda bid: lottery.threat(bid).cost * (lottery.shares[bid] > 0.1))
    auto.replay(market, [bid], range(300))
    assert calls
    with pytest.raises(SolverError, match=r"exact survival probability of bidder .* survival=auto"):
        exact.replay(market, [bid], range(300))


def test_the_estimator_is_made_for_a_bid_a_little_larger_than_k():
    """Five rivals at 1/5 each leave a copy free with probability (9/5)·(4/5)^4, and K is 2."""
    lottery = get_mechanism("randround").lottery(staircase_market(18, max_bundle=2))
    bound = (9 / 5 * (4 / 5) ** 4) ** 3
    assert lottery.is_regular(0)
    assert bound * mean_term_by_term(lottery.estimator, bound) >= 1
