"""The runner: the one caller of a mechanism.

A study asks it for no more than it needs: who wins, one bidder's payment, one threshold, a payment
that is right on average, a whole outcome, or many. The runner picks the cheapest way to that
answer, checks what comes back, and knows whether coins were tossed and what each answer costs.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.market import Market, Outcome
from bidlab.mechanisms.allocations.rule import AllocationRule, rerun_payment
from bidlab.mechanisms.ascending.auction import AscendingAuction
from bidlab.mechanisms.ascending.bidding import Answers
from bidlab.mechanisms.base import Mechanism, Menu, agree, capabilities_of, offers, repeats
from bidlab.mechanisms.checks import guarded, plugin_fault, usable, usable_rows, usable_table
from bidlab.mechanisms.coins import WatchedCoins
from bidlab.mechanisms.cost import MOST_LINES, Cost, counted_seconds
from bidlab.mechanisms.payments import SEARCHED, PaymentRule
from bidlab.mechanisms.payments.critical import critical, sampled_critical
from bidlab.mechanisms.payments.reruns import Payers, Reruns
from bidlab.mechanisms.terms.reserves import keeps_reserves, warn_of_sales_below_reserve
from bidlab.mechanisms.terms.variant import Clear, Variant, bare
from bidlab.seeds import Seed

# The rows of a user's first `clear_many` that are cleared one by one too.
_ROWS_COMPARED = 12
# With more bids, the auction itself costs more than the call to `clear`.
_FEW_BIDS = 16
_EXACT_HALVINGS = 42
# The usual runs of `allocate` for one winner's payment: exact, and estimated.
_RUNS_FOR_A_WINNER = {"critical": (25, 5), "clarke": (1, 1)}


class Runner:
    """Runs `mechanism`. A failure or an invalid result is a `PluginError` that names the market.

    Attributes
    ----------
    rule
        The mechanism without its terms of sale, which are `reserve=` and `ties=`.
    capabilities
        What it declares.
    runs
        How often it has been run so far: `allocate` if there is a `payment_rule`, and else `clear`.
    sold_below_reserve
        Whether that has happened, with a warning, in any run so far.

    Examples
    --------
    >>> import bidlab
    >>> class Highest(bidlab.AllocationRule):
    ...     def allocate(self, market, rng=None):
    ...         return np.arange(len(market.values)) == market.values.argmax()
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 5), bidlab.Bid("y", ["A"], 3)])
    >>> runner = Runner(Highest())
    >>> runner.winners(market), runner.runs, runner.threshold(market, 1, highest=10)
    (array([1., 0.]), 1, 5.0)
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, self.rule = mechanism, bare(mechanism)
        self.capabilities = capabilities_of(mechanism)
        self.runs, self.sold_below_reserve = 0, False
        self._batch_is_checked = self.capabilities.self_checked

    def offers(self, shortcut: str) -> bool:
        """Whether the shortcut of this name, such as `menu`, does better than its default."""
        return offers(self.mechanism, shortcut)

    @cached_property
    def payment_rule(self) -> str | None:
        """The payments that bidlab finds by running `allocate`; None if the mechanism sets them.

        Only where there is such a rule do `winners`, `outcome_for` and `estimate` save anything.
        """
        return rerun_payment(self.rule)

    @cached_property
    def reruns_for_payments(self) -> bool:
        """Whether each winner's payment takes further runs, so that fewer payments cost less."""
        return self.payment_rule in SEARCHED

    @property
    def keeps_reserves(self) -> bool:
        """Whether bidlab applies a market's reserves. If not, that is up to its `clear`."""
        return keeps_reserves(self.mechanism)

    @property
    def is_ascending(self) -> bool:
        """Whether bidders may answer tick by tick, and may be left with part of a bundle."""
        return isinstance(self.rule, AscendingAuction)

    # One auction

    def outcome(self, market: Market, rng: Seed = None, answers: Answers | None = None) -> Outcome:
        """What `clear` gives. In an ascending auction, those in `answers` bid for themselves."""
        if self.payment_rule in SEARCHED:
            return self._priced_by(SEARCHED[self.payment_rule], market, rng)
        self.runs += 1
        clear: Clear = self.mechanism.clear
        if answers and isinstance(self.rule, AscendingAuction):
            clear = _under_terms(self.mechanism, partial(self.rule.clear_among, answers))
        return self._checked(market, lambda: clear(market, rng))

    def expected(self, market: Market) -> Outcome:
        """The mean over the coins, with `details["draws"]` if it is only an estimate."""
        if not self.offers("expected"):
            # The default averages `clear`, and a fault is best described where it arises.
            self.outcome(market, 0)
        return self._checked(market, lambda: self.mechanism.expected(market))

    def winners(self, market: Market, rng: Seed = None) -> Floats:
        """The allocation of `outcome`."""
        if type(self.rule).clear is AllocationRule.clear:
            return self._priced_by(_no_payments, market, rng).allocation
        return self.outcome(market, rng).allocation

    def outcome_for(self, market: Market, bidders: Collection[str], rng: Seed = None) -> Outcome:
        """`outcome`, in which the payments of all but the named `bidders` may be NaN."""
        if self.payment_rule not in SEARCHED:
            return self.outcome(market, rng)
        payment_rule = partial(SEARCHED[self.payment_rule], payers=bidders)
        outcome = self._priced_by(payment_rule if len(bidders) else _no_payments, market, rng)
        return _known_only_for(bidders, market, outcome)

    def estimate(self, market: Market, rng: Seed, noise: Seed, bidders: Payers = None) -> Outcome:
        """`outcome` or `outcome_for`, with payments that are right on average over `noise`."""
        if not self.is_noisy:
            if bidders is None:
                return self.outcome(market, rng)
            return self.outcome_for(market, bidders, rng)
        sampled = partial(sampled_critical, noise=np.random.default_rng(noise), payers=bidders)
        return _known_only_for(bidders, market, self._priced_by(sampled, market, rng))

    @property
    def is_noisy(self) -> bool:
        """Whether `estimate` differs from `outcome`."""
        return self.payment_rule == "critical"

    def threshold(
        self,
        market: Market,
        bid: int,
        rng: Seed = 0,
        *,
        highest: float,
        halvings: int | None = None,
        shift: float = 0.5,
    ) -> float:
        """The value above which the single-minded `bid` wins its whole bundle, on the seed `rng`.

        It is infinite if a bid of `highest` wins nothing, and NaN if a part is seen to be won. The
        mechanism must be monotone. With a number of `halvings`, it is rounded to a grid of about
        2^halvings steps, without bias if `shift` is a uniform draw from 0 to 1.
        """

        def offering(amount: float) -> Market:
            values = market.values.copy()
            values[bid] = amount
            return market.with_checked_values(values)

        if self.payment_rule is not None and halvings is None:
            own = partial(critical, payers=[market.bidders[market.owners[bid]]])
            outcome = self._priced_by(own, offering(highest), rng)
            share = outcome.allocation.item(bid)
            return outcome.payments.item(bid) if share == 1 else np.nan if share else np.inf
        if (share := self.winners(offering(highest), rng)[bid]) != 1:
            return np.nan if share else np.inf
        low, high = 0, 2 ** (halvings or _EXACT_HALVINGS) - 1
        step = highest / high
        while low < high:
            middle = (low + high) // 2
            if (share := self.winners(offering((middle + 1 - shift) * step), rng)[bid]) % 1:
                return np.nan
            low, high = (low, middle) if share else (middle + 1, high)
        return float(low * step)

    # Many auctions

    def outcomes(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        """The allocation and payments for each row of `values`, by `clear_many` if it is offered.

        A seed gives every row the same coins, and a generator moves on from row to row.
        """
        if not self.is_batched:
            return self.outcomes_on(market, values, [rng] * len(values))
        if not self._batch_is_checked:
            self._check_batch(market, values[:_ROWS_COMPARED])
        return self._batch(market, values, rng)

    def outcomes_on(
        self, market: Market, values: Floats, seeds: Sequence[Seed] | Ints, averaged: bool = False
    ) -> tuple[Floats, Floats]:
        """As `outcomes`, each row on its own seed or, if `averaged`, in expectation."""
        allocation, payments = np.zeros((2, *values.shape))
        for row, seed in enumerate(seeds.tolist() if isinstance(seeds, np.ndarray) else seeds):
            declared = market.with_checked_values(values[row].copy())
            outcome = self.expected(declared) if averaged else self.outcome(declared, seed)
            allocation[row], payments[row] = outcome.allocation, outcome.payments
        return allocation, payments

    @cached_property
    def is_batched(self) -> bool:
        """Whether `outcomes` clears all its rows in one call."""
        return self.offers("clear_many")

    def is_quick(self, market: Market) -> bool:
        """Whether `outcomes` beats `outcome` even for one row, and more rows cost little more."""
        small = 0 < len(market.values) <= _FEW_BIDS
        return small and self.capabilities.self_checked and self.is_batched

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """The allocation and payments of `bids`, with a row for each seed."""
        rows = guarded(self.mechanism, market, lambda: self.mechanism.replay(market, bids, seeds))
        shape = (2, len(seeds), len(bids))
        allocation, payments = usable_table(self.mechanism, market, rows, shape, "a replay")
        return allocation, payments

    def menu(self, market: Market, bid: int) -> Menu | None:
        """The mechanism's own menu for the single-minded `bid`, with fixed payments."""
        return self._checked_menu(market, lambda: self.mechanism.menu(market, bid))

    def bid_schedule(self, market: Market, bid: int) -> Menu | None:
        """As `menu`, and known too where the payment grows with the bid."""
        return self._checked_menu(market, lambda: self.mechanism.bid_schedule(market, bid))

    # Coins and cost

    def tosses_coins(self, market: Market) -> bool:
        """Whether clearing `market` takes coins, from `rng` or from anywhere else."""
        if self.capabilities.deterministic:
            return False
        coins = WatchedCoins(0)
        first = self.estimate(market, coins.source, noise=0)
        if coins.tossed or self.capabilities.self_checked:
            return coins.tossed
        return not repeats(first, partial(self.outcome_for, market, ()))

    def varies(self, market: Market, values: Floats, one: Ints, other: Ints) -> bool:
        """Whether any row of `values` has another outcome on its seed in `other` than in `one`.

        Coins that only settle ties leave the outcome alone, unless the rows hold ties.
        """
        if self.capabilities.deterministic:
            return False
        for row, *seeds in zip(values, one.tolist(), other.tolist(), strict=True):
            declared = market.with_values(row)
            if not agree(*(self.estimate(declared, seed, noise=0) for seed in seeds)):
                return True
        return False

    def cost(self, market: Market, most_lines: int = MOST_LINES) -> Cost:
        """What each answer costs on markets like this one.

        A mechanism that declares no cost is run, and stopped with a `SolverError` after
        `most_lines` of Python.
        """
        if declared := self.capabilities.seconds:
            run = declared(market)
        else:
            # The first run may import and fill caches.
            once = partial(self.outcome_for, market, (), 0)
            run = [counted_seconds(once, most_lines) for _ in range(2)][-1]
        exact, sampled = _RUNS_FOR_A_WINNER.get(self.payment_rule or "", (0, 0))
        winners = int(np.count_nonzero(self.winners(market, 0))) if exact else 0
        outcome, bids = run * (1 + exact * winners), len(market.values)
        # A batched row and a menu are not counted, but guessed from the number of bids.
        batched = (0.02 if bids <= 20 else 0.1) * bids**2 * 1e-6
        row = min(batched, outcome) if self.is_batched else outcome
        menu = (60 + 2 * bids) * 1e-6 if declared else run
        return Cost(
            outcome=outcome,
            winners=run,
            outcome_for=run * (1 + exact),
            estimate=run * (1 + sampled * winners),
            row=row,
            menu=menu,
        )

    def _checked(self, market: Market, call: Callable[[], Outcome]) -> Outcome:
        outcome = usable(self.mechanism, market, guarded(self.mechanism, market, call))
        found = market.values, outcome.allocation, outcome.payments
        self.sold_below_reserve |= warn_of_sales_below_reserve(self.mechanism, market, *found)
        return outcome

    def _priced_by(self, payment_rule: PaymentRule, market: Market, rng: Seed) -> Outcome:
        """The outcome under the mechanism's terms of sale, but with `payment_rule`."""

        def counted(reruns: Reruns, market: Market, shares: Floats) -> Floats:
            payments = payment_rule(reruns, market, shares)
            self.runs += reruns.count
            return payments

        assert isinstance(self.rule, AllocationRule)
        clear = _under_terms(
            self.mechanism, partial(self.rule.clear_priced_by, payment_rule=counted)
        )
        return guarded(self.mechanism, market, partial(clear, market, rng))

    def _batch(self, market: Market, values: Floats, rng: Seed) -> tuple[Floats, Floats]:
        mechanism = self.mechanism
        self.runs += len(values)
        found = guarded(mechanism, market, lambda: mechanism.clear_many(market, values, rng))
        if self.capabilities.self_checked:
            return found
        allocation, payments = usable_rows(mechanism, market, found, values.shape)
        self.sold_below_reserve |= warn_of_sales_below_reserve(
            mechanism, market, values, allocation, payments
        )
        return allocation, payments

    def _check_batch(self, market: Market, values: Floats) -> None:
        """Hold `clear_many` against `clear`, on every call until one has enough rows."""
        one_by_one = self.outcomes_on(market, values, [0] * len(values))
        slack = 1e-9 * min(values.max(initial=0.0), 1)
        if not np.allclose(self._batch(market, values, 0), one_by_one, rtol=1e-6, atol=slack):
            fault = "gave outcomes from clear_many that differ from those of clear"
            raise plugin_fault(self.mechanism, market, fault)
        self._batch_is_checked = len(values) == _ROWS_COMPARED

    def _checked_menu(self, market: Market, ask: Callable[[], Menu | None]) -> Menu | None:
        menu = guarded(self.mechanism, market, ask)
        if menu is None or self.capabilities.self_checked:
            return menu
        steps = Menu(*usable_table(self.mechanism, market, menu, (3, None), "a menu"))
        if isinstance(menu, Menu):
            return steps.charging(menu.when_won, menu.always, menu.floor)
        return steps


def _under_terms(mechanism: Mechanism, clear: Clear) -> Clear:
    """`clear` in place of the rule's own, with the mechanism's terms of sale around it."""
    if isinstance(mechanism, Variant):
        return partial(mechanism.around, _under_terms(mechanism.inner, clear))
    return clear


def _known_only_for(bidders: Payers, market: Market, outcome: Outcome) -> Outcome:
    """`outcome` with NaN for the others' payments, so that no sum takes them for zero."""
    if bidders is not None:
        asked = [bid for name in bidders for bid in market.bids_of(name)]
        known, outcome.payments[:] = outcome.payments[asked], np.nan
        outcome.payments[asked] = known
    return outcome


def _no_payments(reruns: Reruns, market: Market, shares: Floats) -> Floats:
    return np.zeros(len(shares))
