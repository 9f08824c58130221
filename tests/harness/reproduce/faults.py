"""Ways to break a mechanism on purpose, each with the rows that must then fail."""

import numpy as np

from bidlab.mechanisms import fvcg, optimum
from bidlab.mechanisms.allocations import greedy
from bidlab.mechanisms.coins import Purpose, uniforms
from bidlab.mechanisms.packing import full_packing
from bidlab.mechanisms.randround import lottery, mechanisms
from bidlab.mechanisms.randround.lottery import Lottery
from bidlab.mechanisms.randround.mechanisms import RandRoundSampled, Rounding
from bidlab.mechanisms.randround.survival import Estimator, Overselling, Threat
from bidlab.seeds import name_key
from bidlab.solvers.greedy import rank
from bidlab.solvers.linear_program import FractionalOptimum


def altering(patch, owner, name, change):
    """Put what `owner.name` returns through `change`, which also gets its arguments."""
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *given, **keys: change(original(*given, **keys), *given))


def no_copies_held_back(patch):
    def change(plan, structure, rules):
        constants = plan.constants._replace(reduced_supply=structure.supply)
        return plan._replace(constants=constants, packing=full_packing(structure))

    altering(patch, mechanisms, "plan_for", change)


def sold_out_counts_as_oversold(patch):
    patch.setattr(Overselling, "oversold", lambda self, up: up @ (1.0 * self._wants) >= self._room)


def nobody_is_discarded(patch):
    altering(patch, Lottery, "_hit_by_overselling", lambda hit, *_: np.zeros_like(hit))
    patch.setattr(Threat, "exact", lambda self: 1.0)


def ties_depend_on_the_bids(patch):
    def solve(packing, values):
        noise = np.random.default_rng(name_key(str(values))).random(len(values))
        return FractionalOptimum(packing, values + 1e-6 * noise)

    patch.setattr(lottery, "solve_fractional", solve)


def survival_is_5_percent_too_high(patch):
    altering(patch, Threat, "exact", lambda q, *_: 1.05 * q)


def the_estimator_counts_no_failures(patch):
    patch.setattr(Estimator, "sample", lambda self, threat, rng: 1 + self.inflation)


def the_estimator_stops_early(patch):
    altering(patch, lottery, "estimator_for", lambda it, *_: it._replace(successes=5))


def the_estimator_is_inflated_twice(patch):
    altering(
        patch, lottery, "estimator_for", lambda it, *_: it._replace(inflation=2 * it.inflation)
    )


def the_estimator_has_no_cap(patch):
    sample = Estimator.sample
    patch.setattr(Estimator, "sample", lambda it, *given: sample(it._replace(q_star=0.01), *given))


def the_estimator_overcompensates(patch):
    patch.setattr(Estimator, "mean", lambda self, q: q**-3)


def dropping_also(patch, chance):
    def change(dropped, lottery, keys, bids, feasible):
        return dropped | (uniforms(keys, Purpose.PAYMENT) < chance(lottery.shares[bids]))

    altering(patch, Lottery, "_dropped", change)


def larger_shares_are_dropped_more(patch):
    dropping_also(patch, lambda shares: 0.55 * (shares == 1))


def three_percent_more_are_dropped(patch):
    dropping_also(patch, lambda shares: 0.03)


def winners_pay_their_bids(patch):
    patch.setattr(Rounding, "_charge", lambda _, at, bids, draw: draw.won * at.market.values[bids])


def thresholds_are_5_percent_too_high(patch):
    altering(patch, Rounding, "_charge", lambda prices, *_: 1.05 * prices)


def the_correction_halves_the_payment(patch):
    altering(patch, mechanisms, "_integral_payments", lambda payments, *_: payments / 2)


def negative_payments_are_clamped(patch):
    altering(patch, RandRoundSampled, "_charge", lambda payments, *_: np.maximum(payments, 0))


def one_clearing_prices_the_whole_share(patch):
    thresholds = FractionalOptimum.thresholds
    patch.setattr(
        FractionalOptimum, "thresholds", lambda it, at, _: thresholds(it, at, it.shares[at])
    )


def vcg_is_free(patch):
    altering(patch, optimum, "settled", lambda payments, *_: 0 * payments)


def fvcg_is_free(patch):
    altering(patch, fvcg, "clarke_payments", lambda payments, *_: 0 * payments)


def greedy_ranks_by_value_per_item(patch):
    patch.setattr(greedy, "_norms", lambda structure, exponent: 1.0 * structure.sizes)


def greedy_ranks_backwards(patch):
    patch.setattr(greedy, "rank", lambda scores: rank(scores)[::-1].copy())


# For each fault, the check to run and its rows that must fail.
FAULTS = [
    (no_copies_held_back, "overselling", "overselling"),
    (sold_out_counts_as_oversold, "overselling", "survival"),
    (ties_depend_on_the_bids, "monotone_shares", "monotone-shares"),
    (nobody_is_discarded, "example_without_drops", "example-low example-high example-real"),
    (survival_is_5_percent_too_high, "proportional_wins", "proportional"),
    (the_estimator_counts_no_failures, "proportional_wins", "proportional-estimated"),
    (the_estimator_counts_no_failures, "estimator", "estimator-mean"),
    (the_estimator_stops_early, "estimator", "estimator-low"),
    (the_estimator_is_inflated_twice, "estimator", "estimator-high"),
    (the_estimator_has_no_cap, "estimator", "estimator-cap"),
    (larger_shares_are_dropped_more, "monotone_wins", "monotone"),
    (the_estimator_overcompensates, "monotone_wins", "monotone-estimated"),
    (three_percent_more_are_dropped, "welfare", "welfare-ample welfare-ordinary"),
    (three_percent_more_are_dropped, "revenue", "revenue-ample revenue-crowded"),
    (thresholds_are_5_percent_too_high, "payment_integral", "integral"),
    (thresholds_are_5_percent_too_high, "payment_range", "payment-range"),
    (negative_payments_are_clamped, "payment_integral", "integral-sampled"),
    (negative_payments_are_clamped, "payment_range", "negative"),
    (winners_pay_their_bids, "truthful_in_expectation", "truthful"),
    (the_correction_halves_the_payment, "truthful_in_expectation", "truthful-estimated"),
    (
        winners_pay_their_bids,
        "truthful_with_high_probability",
        "error-ample error-clique error-threshold",
    ),
    (
        winners_pay_their_bids,
        "set_lie",
        "set-lie set-lie-gain set-lie-extended set-lie-extended-gain",
    ),
    (vcg_is_free, "revenue_examples", "vcg-earns-more"),
    (fvcg_is_free, "revenue_examples", "fvcg-earns-more less-supply"),
    (greedy_ranks_backwards, "greedy_bound", "greedy"),
    (greedy_ranks_by_value_per_item, "greedy_bound", "greedy-tight"),
    (one_clearing_prices_the_whole_share, "one_pipeline", "one-pipeline"),
]
