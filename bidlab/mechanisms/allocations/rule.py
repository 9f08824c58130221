"""A mechanism that says only who wins, and takes its payments from `payments/`."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bidlab.market import Market, Outcome
from bidlab.mechanisms.base import SHORTCUTS, Mechanism, Menu, disinherit
from bidlab.mechanisms.guarantees import Guarantees
from bidlab.mechanisms.payments import DECLARED, PAYMENTS, PaymentRule
from bidlab.mechanisms.payments.reruns import Reruns
from bidlab.mechanisms.terms.reserves import above_reserves, unmindful_methods
from bidlab.seeds import Seed
from bidlab.specs import one_of

# Like the shortcuts, these describe one `allocate`.
_PRICING = ("winning_threshold", "_priced", "_threshold_payments")


class AllocationRule(Mechanism):
    """A rule for who wins, to which bidlab adds the payments. Subclasses define `allocate`.

    Parameters
    ----------
    payment
        `critical`, the default, makes a monotone rule truthful. The others are `clarke`,
        `pay-as-bid` and `all-pay`. A spec can set it whatever the subclass's constructor takes.

    Examples
    --------
    >>> import bidlab
    >>> class Highest(bidlab.AllocationRule):
    ...     def allocate(self, market, rng=None):
    ...         return np.arange(len(market.values)) == market.values.argmax()
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 5), bidlab.Bid("y", ["A"], 3)])
    >>> Highest().clear(market).payments, Highest(payment="all-pay").clear(market).payments
    (array([3., 0.]), array([5., 3.]))
    """

    payment: str = "critical"
    # False for a pair whose name says who pays what.
    _takes_payment: ClassVar[bool] = True
    # The payment rules under which a winner pays its threshold.
    _threshold_payments: ClassVar[tuple[str, ...]] = ("critical",)

    def __init__(self, payment: str | None = None) -> None:
        if payment is not None:
            self._set_added_key("payment", payment)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Beside the declaration below, there is an `allocate` that another one replaces.
        if sum("allocate" in vars(parent) for parent in cls.__mro__) > 2:
            # These defaults rest on `clear`, so a class with a `clear` of its own gets none.
            base = AllocationRule if cls.clear is AllocationRule.clear else Mechanism
            disinherit(cls, "allocate", SHORTCUTS, base)
            disinherit(cls, "allocate", _PRICING, AllocationRule)
        # The manual promises reserves to every rule, even one with a `clear` of its own.
        for name in unmindful_methods(cls):
            setattr(cls, name, above_reserves(getattr(cls, name), name))

    @abstractmethod
    def allocate(self, market: Market, rng: Seed = None) -> ArrayLike:
        """The share that each bid wins, from 0 to 1. Take every coin from `rng`."""

    def winning_threshold(self, market: Market, bid: int) -> float | None:
        """An optional shortcut for a rule without coins or shares: the value above which the
        single-minded `bid` wins, with the others fixed. Infinite if there is none; None if unknown.
        """
        return None

    @above_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        if (outcome := self._priced(market)) is not None:
            return outcome
        return self.clear_priced_by(market, rng, PAYMENTS[self._payment_rule_name()])

    @above_reserves
    def clear_priced_by(self, market: Market, rng: Seed, payment_rule: PaymentRule) -> Outcome:
        """What `allocate` gives, at the payments that `payment_rule` finds by running it again."""
        reruns = Reruns(self, self.allocate, rng)
        shares = reruns.run(market)
        return Outcome(shares, payment_rule(reruns, market, shares))

    @above_reserves
    def menu(self, market: Market, bid: int) -> Menu | None:
        if self.payment not in self._threshold_payments:
            return None
        threshold = self.winning_threshold(market, bid)
        return None if threshold is None else Menu.at_price(threshold)

    @above_reserves
    def bid_schedule(self, market: Market, bid: int) -> Menu | None:
        if self.payment not in DECLARED:
            return super().bid_schedule(market, bid)
        threshold = self.winning_threshold(market, bid)
        return None if threshold is None else Menu.at_price(threshold, self.payment)

    def _priced(self, market: Market) -> Outcome | None:
        """The outcome, where the rule finds its payments faster than by running again."""
        return None

    def _payment_rule_name(self) -> str:
        # A subclass may keep something else under this name, such as a fee.
        named = self.payment if isinstance(self.payment, str) else AllocationRule.payment
        return one_of("payment", named, PAYMENTS)

    def _has_own_shortcut(self, shortcut: str) -> bool:
        cls = type(self)
        if shortcut in ("menu", "bid_schedule") and (
            getattr(cls, shortcut) is getattr(AllocationRule, shortcut)
        ):
            if shortcut == "bid_schedule" and self.payment not in DECLARED:
                return self._has_own_shortcut("menu")
            known = cls.winning_threshold is not AllocationRule.winning_threshold
            return known and (shortcut != "menu" or self.payment in self._threshold_payments)
        return super()._has_own_shortcut(shortcut)

    def _clear_again(self, market: Market, rng: Seed) -> Outcome:
        if type(self).clear is not AllocationRule.clear:
            return self.clear(market, rng)
        return self.clear_priced_by(market, rng, lambda reruns, market, shares: np.nan * shares)

    @classmethod
    def _added_keys(cls) -> dict[str, Any]:
        return {"payment": getattr(cls, "payment", None)} if cls._takes_payment else {}

    def _set_added_key(self, key: str, value: Any) -> None:
        cls, payment = type(self), one_of(key, value, PAYMENTS)
        same = payment == cls.payment or {payment, cls.payment} <= {*cls._threshold_payments}
        claims = cls.guarantees if same else under_payment(cls.guarantees, payment)
        vars(self).update(payment=payment, guarantees=claims)


def rerun_payment(mechanism: Mechanism) -> str | None:
    """The payment rule of a mechanism whose `clear` only runs its `allocate`, once or again."""
    cls = type(mechanism)
    if not isinstance(mechanism, AllocationRule) or cls.clear is not AllocationRule.clear:
        return None
    has_own_way = type(mechanism)._priced is not AllocationRule._priced
    return None if has_own_way else mechanism._payment_rule_name()


def under_payment(claims: Guarantees, payment: str) -> Guarantees:
    """What is left of a rule's `claims` once it has another `payment` than they were made for."""
    return Guarantees(
        monotone=claims.monotone,
        welfare=claims.welfare,
        accepts_alternatives=claims.accepts_alternatives,
        individually_rational="always" if payment in ("critical", "pay-as-bid") else "no",
    )
