"""Section 4.2's correction, with its bands made wide and the survival probabilities unequal."""

import numpy as np
import pytest

from bidlab import get_mechanism
from bidlab.mechanisms.randround import lottery
from bidlab.mechanisms.randround.mechanisms import corrections
from bidlab.mechanisms.randround.survival import Estimator
from tests.mechanisms.randround.sampling import (
    LEVELS,
    THRESHOLDS,
    assert_mean,
    integral_payment,
    keys,
    staircase_market,
    survivals_along_the_staircase,
)

Q_STAR, BAND = 0.75, 0.2
MARKET = staircase_market(24)


@pytest.fixture
def mechanism(monkeypatch):
    built = get_mechanism("randround:survival=estimate")
    plan = built.lottery(MARKET).plan
    plan = plan._replace(constants=plan.constants._replace(q_star=Q_STAR))
    monkeypatch.setattr(built, "_plan", lambda market: plan)
    monkeypatch.setattr(lottery, "estimator_for", lambda *_: Estimator(Q_STAR, BAND, 1))
    return built


@pytest.fixture(scope="module")
def kept():
    """Y is 1 + δε if its first rounding survives, and otherwise reaches its cap of 1/q*."""
    q = survivals_along_the_staircase()
    chances = q * Q_STAR * (q * (1 + BAND) + (1 - q) / Q_STAR)
    assert chances[0] < chances[1] < 0.8 * chances[2]
    return chances


@pytest.mark.parametrize("level", [0, 1])
def test_a_cutoff_in_a_band_pays_the_formula(mechanism, kept, level):
    cutoffs = float(LEVELS[level]) * np.linspace(1 + 1e-9, 1 + BAND - 1e-9, 2000)
    extra = corrections(mechanism.lottery(MARKET), 0, cutoffs, keys(2000))
    formula = (THRESHOLDS[level + 1] - THRESHOLDS[level]) * (1 - kept[level] / kept[2]) / BAND
    assert_mean(extra, formula, within=formula / 4)


def test_a_cutoff_outside_the_bands_pays_nothing_more(mechanism):
    cutoffs = np.repeat([0.01, 0.25, 0.301, 0.333, 0.401, 0.5], 50)
    assert not corrections(mechanism.lottery(MARKET), 0, cutoffs, keys(300)).any()


def test_with_the_correction_the_mean_payment_is_equation_4_1(mechanism, kept):
    won, paid = mechanism.outcomes(mechanism.lottery(MARKET), [0], keys(12_000))
    due, uncorrected = integral_payment(kept), integral_payment(np.full(3, kept[2]))
    assert_mean(won, kept[2] / 2, within=0.02)
    assert_mean(paid, due, within=(due - uncorrected) / 2)
    assert mechanism.expected(MARKET).payments[0] == pytest.approx(due)
    assert paid.min() < 0
    assert paid.max() > 24


def test_one_clearing_is_corrected_as_a_batch_is(mechanism):
    paid = mechanism.replay(MARKET, [0], range(200))[1][:, 0]
    assert (paid > 24).any()
    assert [mechanism.clear(MARKET, seed).payments[0] for seed in range(200)] == pytest.approx(paid)


def test_only_the_estimator_weakens_the_guarantees():
    usual, weaker = (
        get_mechanism(f"randround:survival={s}").guarantees for s in ("auto", "estimate")
    )
    assert (usual.in_expectation, usual.individually_rational) == (("value", "set"), "always")
    assert (weaker.in_expectation, weaker.individually_rational) == (("value",), "in expectation")
