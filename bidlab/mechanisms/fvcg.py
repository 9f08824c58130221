"""Fractional VCG (section 5 of the paper)."""

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.market import Market, Outcome
from bidlab.market.structure import Structure
from bidlab.mechanisms.base import Mechanism, Menu
from bidlab.mechanisms.guarantees import VERIFIED_WITHOUT_COINS, Guarantees
from bidlab.mechanisms.packing import bidder_groups, packing_on, reduce_supply, settled
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed
from bidlab.solvers.linear_program import FractionalOptimum, solve_fractional, whole_curve
from bidlab.solvers.packing import Groups, Packing
from bidlab.specs import number


class FractionalVCG(Mechanism):
    """VCG over divisible items: bids win shares, and pay the value they take from the others.

    A share is that part of every copy in the bundle, so a bid for more copies than exist can
    still get a share. With `epsilon` above 0, only ⌊(1 − epsilon)·copies⌋ of each item are on sale.
    """

    name = "fvcg"
    capabilities = VERIFIED_WITHOUT_COINS
    guarantees = Guarantees(
        universal=("value", "set"),
        monotone=True,
        individually_rational="always",
        welfare="the fractional optimum of the supply on sale",
    )

    def __init__(self, epsilon: float = 0) -> None:
        self.epsilon = number("epsilon", epsilon, at_least=0, below=1)

    @above_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        return FractionalVCG.expected(self, market)

    @above_reserves
    def expected(self, market: Market) -> Outcome:
        packing, supply = market.structure.derived(_on_sale, self.epsilon)
        optimum = solve_fractional(packing, market.values)
        details = {"reduced_supply": market.structure.by_item(supply)} if self.epsilon else {}
        return Outcome(optimum.shares, clarke_payments(market, optimum), details)

    @above_reserves
    def menu(self, market: Market, bid: int) -> Menu:
        packing, _ = market.structure.derived(_on_sale, self.epsilon)
        return clarke_menu(packing, market.values, bid)

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags | None:
        packing, _ = market.structure.derived(_on_sale, self.epsilon)
        return order_matters(packing, market.values, free)


def clarke_menu(packing: Packing, values: Floats, bid: int) -> Menu:
    curve = whole_curve(packing, values, bid)
    return Menu(curve.thresholds, curve.levels, curve.areas())


def order_matters(packing: Packing, values: Floats, free: int | None) -> Flags | None:
    """The bids whose order may matter to the LP's solution, or to the menu of the bid `free`."""
    # A menu follows from the others' optimal value, which no tie rule changes.
    return solve_fractional(packing, values).tied() if free is None else np.zeros(len(values), bool)


def clarke_payments(market: Market, optimum: FractionalOptimum) -> Floats:
    """Each bidder's Clarke payment, spread over its bids in proportion to the value they win."""
    won = market.values * optimum.shares
    payments = np.zeros(len(won))
    if market.single_minded:
        winners = won.nonzero()[0]
        payments[winners] = optimum.displaced(Groups.singletons(winners))
    else:
        totals = np.bincount(market.owners, won)
        winners, rates = totals.nonzero()[0], np.zeros(len(totals))
        groups = market.structure.derived(bidder_groups).select(winners)
        rates[winners] = optimum.displaced(groups) / totals[winners]
        payments = won * rates[market.owners]
    return settled(payments, won, optimum.tolerance)


def _on_sale(structure: Structure, epsilon: float) -> tuple[Packing, Ints]:
    supply = reduce_supply(structure.supply, epsilon) if epsilon else structure.supply
    return packing_on(structure, supply), supply
