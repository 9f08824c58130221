"""Drawn outcomes against exact expectations, on markets where items do get oversold."""

import numpy as np
import pytest

from bidlab import get_mechanism
from bidlab.mechanisms.randround import lottery
from tests.mechanisms import oracles
from tests.mechanisms.markets import crowded_market
from tests.mechanisms.randround.sampling import (
    LEVELS,
    THRESHOLDS,
    assert_mean,
    draws,
    integral_payment,
    keys,
    staircase_market,
    survivals_along_the_staircase,
)

# Six fractional rivals at 1/6 each leave a copy free with probability (11/6)·(5/6)^5, and K is 3.
Q_STAR = (11 / 6 * (5 / 6) ** 5) ** 6


@pytest.fixture(scope="module")
def crowded():
    """The market, FVCG's outcome on its reduced supply, and each bid's q."""
    market = crowded_market()
    x = np.array([1 / 4, 1 / 2, 0, 1 / 2, 1 / 4, 1 / 4, 0, 1 / 2])
    fractional = get_mechanism("fvcg:epsilon=0.3").clear(market)
    assert fractional.allocation == pytest.approx(x)
    return (
        market,
        x,
        fractional.payments,
        np.array([oracles.survival(market, x, i) for i in range(8)]),
    )


def test_items_get_oversold_as_often_as_enumeration_says(crowded):
    market, x, _, q = crowded
    draw = get_mechanism("randround:epsilon=0.3").lottery(market).draw(keys(100_000), np.arange(8))
    assert q[x > 0].min() < 0.75
    assert q.max() < 0.95
    assert_mean(draw.selected, x, within=0.007)
    assert_mean(draw.selected & ~draw.feasible, x * (1 - q), within=0.004)
    wants = [[item in bundle for item in range(6)] for bundle in market.bundles]
    assert (draw.selected @ np.array(wants, int)).max() > 2
    assert (draw.feasible @ np.array(wants, int)).max() == 2


@pytest.mark.parametrize(("variant", "within"), [("randround", 0.02), ("randround-sampled", 0.1)])
def test_outcomes_average_to_q_star_times_fvcg(crowded, variant, within):
    market, x, payments, _ = crowded
    mechanism = get_mechanism(f"{variant}:epsilon=0.3")
    won, paid = draws(mechanism, market, 500_000)
    assert_mean(won, Q_STAR * x, within=0.002)
    assert_mean(paid, Q_STAR * payments, within)
    assert mechanism.expected(market).payments == pytest.approx(Q_STAR * payments)
    assert (paid <= won * market.values).all()
    assert (paid < 0).any() == (variant == "randround-sampled")


def test_without_drops_outcomes_average_to_q_times_fvcg(crowded):
    market, x, payments, q = crowded
    won, paid = draws(get_mechanism("randround-threshold:epsilon=0.3"), market, 100_000)
    assert_mean(won, q * x, within=0.007)
    assert_mean(paid, q * payments, within=0.1)


@pytest.mark.parametrize("survival", ["estimate", "auto"])
def test_the_estimators_path_has_the_same_expectation(crowded, survival, monkeypatch):
    monkeypatch.setattr(lottery, "AFFORDABLE_STEPS", -1)
    market, x, payments, q = crowded
    won, paid = draws(get_mechanism(f"randround:epsilon=0.3,survival={survival}"), market, 15_000)
    # Weighted towards the bids that are oversold most, where a wrong Y would show.
    weights = (1 - q) / ((1 - q) @ x)
    assert_mean(won @ weights, Q_STAR, within=0.5 * Q_STAR * (1 - weights @ (q * x)))
    assert_mean(won, Q_STAR * x, within=0.01)
    assert_mean(paid.sum(axis=1), Q_STAR * payments.sum(), within=0.2)


@pytest.mark.parametrize(
    ("spec", "count", "within"),
    [
        ("randround", 300_000, 0.06),
        ("randround-threshold", 300_000, 0.06),
        ("randround-sampled", 20_000, 0.6),
        ("randround-sampled:survival=estimate", 20_000, 0.6),
    ],
)
def test_a_bid_far_larger_than_k(spec, count, within, monkeypatch):
    """With a q* above q on the lower levels, it is kept less often there."""
    market, mechanism = staircase_market(24, max_bundle=1), get_mechanism(spec)
    plan = mechanism.lottery(market).plan
    plan = plan._replace(constants=plan.constants._replace(q_star=0.9), floor=0.95)
    monkeypatch.setattr(mechanism, "_plan", lambda market: plan)
    kept = np.minimum(survivals_along_the_staircase(), 1 if "threshold" in spec else 0.9)
    sampled = "sampled" in spec
    payment = integral_payment(kept if sampled else np.full(3, kept[-1]))
    won, paid = mechanism.outcomes(mechanism.lottery(market), [0], keys(count))
    assert_mean(won, kept[-1] / 2, within=0.015)
    assert_mean(paid, payment, within)
    assert mechanism.expected(market).payments[0] == pytest.approx(payment, rel=1e-4)
    assert mechanism.menu(market, 0).allocation[:3] == pytest.approx(kept * LEVELS[:3], rel=1e-4)


@pytest.mark.parametrize("max_bundle", [1, 2, 3])
@pytest.mark.parametrize(
    "spec",
    [
        "randround",
        "randround:survival=estimate,error=0.9",
        "randround-threshold",
        "randround-sampled",
    ],
)
def test_the_menu_gives_what_expected_does(spec, max_bundle):
    mechanism = get_mechanism(spec)
    menu = mechanism.menu(staircase_market(0, max_bundle), 0)
    assert menu.thresholds == pytest.approx(THRESHOLDS)
    for value in (3, 8, 16, 22, 50):
        outcome = mechanism.expected(staircase_market(value, max_bundle))
        assert menu.at(value) == pytest.approx((outcome.allocation[0], outcome.payments[0]), 1e-10)


def test_an_estimated_expectation_says_so(crowded, monkeypatch):
    market, x, _, q = crowded
    mechanism = get_mechanism("randround-threshold:epsilon=0.3")
    assert "draws" not in mechanism.expected(market).details
    monkeypatch.setattr(lottery, "AFFORDABLE_STEPS", -1)
    outcome = mechanism.expected(market)
    assert outcome.details["draws"] == 100_000
    assert outcome.allocation == pytest.approx(q * x, abs=0.002)
    assert mechanism.menu(market, 0) is None
    assert "draws" not in get_mechanism("randround:epsilon=0.3").expected(market).details
