"""Leads: what the search suspects, and running it again to see how much it amounts to."""

import re
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import BidlabError, NotApplicableError
from bidlab.harness.audit.fuzz.instrumented import TracedRunner
from bidlab.harness.audit.invariants import (
    IN_MONEY,
    OUTCOME_FAULTS,
    SHARE_TOLERANCE,
    TINY_GAIN,
    all_faults,
    resolution,
    unit_of,
)
from bidlab.harness.audit.lies import DOMAINS, Case, Domain, Lie, domain_of, kind_of, true_bids
from bidlab.harness.audit.probe import DeclaredBundles, Prober, priced_outcome, until_stable
from bidlab.harness.audit.search import audit_lie
from bidlab.market import Bid, Market
from bidlab.mechanisms.optimum import optimal_welfare

# What is looked for beside the kinds of lie and of violation.
CRASH, REFUSAL, WELFARE = "crash", "refusal", "welfare"
_MOST_CAUSES = 3


class Severity(IntEnum):
    """How much a lead amounts to."""

    SOME_COINS = 0
    LIKELY = 1
    """A gain in expectation, to judge by a few coins."""
    TINY = 2
    CLEAR = 3

    @classmethod
    def of(cls, size: float) -> "Severity":
        """The severity of an exact gain or loss of `size` times the largest bid."""
        return cls.TINY if size < TINY_GAIN else cls.CLEAR


class Lead(NamedTuple):
    """`check` seems to fail on `case`, on the coins `seed`.

    `size` is a part of the largest bid, a share of the coins, or the share of welfare lost.
    `cause` tells crashes apart.
    """

    check: str
    case: Case
    seed: int
    domain: Domain
    size: float = 1.0
    severity: Severity = Severity.CLEAR
    cause: str = ""

    @property
    def merit(self) -> tuple[float, ...]:
        """Of clear leads the smallest market is best, and of the others the strongest."""
        small = tuple(-part for part in self.case.size)
        if self.severity == Severity.CLEAR and self.check != WELFARE:
            return (*small, self.size)
        return (self.size, *small)

    def to_list(self) -> list[Any]:
        return [self.check, self.case.to_list(), *self[2:]]

    @classmethod
    def from_list(cls, data: list[Any]) -> Self:
        check, case, seed, domain, size, severity, cause = data
        return cls(check, Case.from_list(case), seed, domain, size, Severity(severity), cause)


class Leads:
    """The best lead for each check, domain and severity."""

    def __init__(self) -> None:
        self._best: dict[tuple[str, str, Domain, Severity], Lead] = {}

    def __iter__(self) -> Iterator[Lead]:
        return iter(self._best.values())

    def get(self, check: str, domain: Domain) -> Lead | None:
        return self._best.get((check, "", domain, Severity.CLEAR))

    def would_keep(self, lead: Lead) -> bool:
        """Whether `lead` is better than its like, and no narrower domain has a clear one."""
        narrower = DOMAINS[: DOMAINS.index(lead.domain) + (lead.severity < Severity.CLEAR)]
        if lead.check != WELFARE and any(
            (lead.check, lead.cause, domain, Severity.CLEAR) in self._best for domain in narrower
        ):
            return False
        if lead.cause and len({lead.cause, *(kept.cause for kept in self)} - {""}) > _MOST_CAUSES:
            return False
        kept = self._best.get((lead.check, lead.cause, lead.domain, lead.severity))
        return kept is None or lead.merit > kept.merit

    def add(self, lead: Lead) -> None:
        if self.would_keep(lead):
            self._best[lead.check, lead.cause, lead.domain, lead.severity] = lead


# Coins on which a lead is rechecked. It must show on the first few for the others to be drawn.
_FIRST_COINS, _COINS = 24, 128
_LEAST_LOSS_OF_WELFARE = 1e-6
# Less than this on a coin is a random rule's rounding, and no news.
_LEAST_ON_A_COIN = 1e-6
_MOST_CONTROLS = 10
_OF_THE_ALLOCATION = ("oversold", "wins-twice")


def recheck(runner: TracedRunner, lead: Lead) -> Lead | None:
    """`lead` with its true size, severity and domain; None if there is nothing in it."""
    try:
        truth = lead.case.market()
        lead = lead._replace(domain=domain_of(truth))
        if lead.check in (CRASH, REFUSAL):
            error = failure(runner, truth, lead.seed)
            same = error is not None and failure_of(error) == (lead.check, lead.cause)
            return lead if same else None
        if lead.check in OUTCOME_FAULTS:
            return _fault(runner, lead, truth)
        if lead.check.startswith("wrong-"):
            return lead if lead.check in wrong_shortcuts(runner, lead, truth) else None
        prober = Prober(runner, truth, replace(runner.plan, first_seed=lead.seed))
        measure = _welfare if lead.check == WELFARE else _advantage
        return until_stable(lambda: measure(prober, lead))
    except BidlabError:
        return None


def failure(runner: TracedRunner, market: Market, seed: int) -> BidlabError | None:
    try:
        runner.outcome(market, seed)
    except BidlabError as error:
        return error
    return None


def failure_of(error: BidlabError) -> tuple[str, str]:
    """The check that `error` fails, and what tells its cause from others."""
    if isinstance(error, NotApplicableError):
        return REFUSAL, ""
    text = fault_text(error)
    place = re.search(r"\(.*, line \d+\)$", text)
    return CRASH, " ".join([*re.findall("[A-Za-z]+", text)[:2], *([place[0]] if place else [])])


def fault_text(error: BidlabError) -> str:
    """What the rule did, without its name and its market."""
    text = str(error).rpartition(", on the market ")[0] or str(error)
    return re.sub(r"""^mechanism ('.*?'|".*?") """, "it ", text)


def wrong_shortcuts(runner: TracedRunner, lead: Lead, truth: Market) -> list[str]:
    plan = replace(runner.plan, first_seed=lead.seed)
    liars = lead.case.lie.bidders
    found = audit_lie(runner, truth, Lie.truthful(truth, *liars), None, plan)
    return [fault.kind for fault in found.violations if fault.kind.startswith("wrong-")]


def _fault(runner: TracedRunner, lead: Lead, truth: Market) -> Lead | None:
    outcome = priced_outcome(
        runner, truth, () if lead.check in _OF_THE_ALLOCATION else None, lead.seed
    )
    for fault in all_faults(runner, truth, outcome, runner.plan.tolerance, lead.seed):
        if fault.kind == lead.check:
            size = fault.amount / unit_of(truth) if fault.kind in IN_MONEY else 1.0
            return lead._replace(size=min(size, 1.0), severity=Severity.of(size))
    return None


def _welfare(prober: Prober, lead: Lead) -> Lead | None:
    best = optimal_welfare(prober.truth).value
    seeds = range(lead.seed + 1, lead.seed + 1 + _COINS)
    lost = 1 - mean_welfare(prober, seeds) / best if best else 0.0
    return lead._replace(size=lost) if lost > _LEAST_LOSS_OF_WELFARE else None


def mean_welfare(prober: Prober, seeds: range) -> float:
    """The true market's welfare: exact if that can be known, or else the mean on `seeds`."""
    truth = prober.truth
    if prober.exact:
        return prober.expectation(truth).welfare(truth)
    shares = prober.shares(truth, range(len(truth.values)), seeds)
    return float(shares.mean(axis=0) @ truth.values)


def _advantage(prober: Prober, lead: Lead) -> Lead | None:
    """By how much the lead's lie does better than the truth.

    A truthful loss is the advantage of staying out, and a fall in the share won is the advantage
    of a lower bid. A set lie must also beat its own amounts bid for the true bundles, or it would
    be a value lie in disguise.
    """
    truth, lie, check = prober.truth, lead.case.lie, lead.check
    own = true_bids(truth, *lie.bidders)
    if not _is_instance(check, truth, own, lie):
        return None
    lies = [lie, Lie(lie.bidders, own)]
    if check == "set":
        lies += _on_true_bundles(own, lie)
    by_share = check == "not-monotone"
    lying, *others = (DeclaredBundles(prober, each, priced=not by_share) for each in lies)
    scale = 1.0 if by_share else max(prober.unit, *lying.values, 0)
    floor = 10 * SHARE_TOLERANCE if by_share else prober.plan.tolerance

    def result(side: DeclaredBundles, coins: int | None) -> Any:
        """The share or the profit: exact, or on each of so many coins."""
        seeds = range(lead.seed, lead.seed + (coins or 0))
        share, worth, paid = side.draws(side.values, seeds) if coins else side.exactly(side.values)
        return share if by_share else worth - paid

    def margins(coins: int | None = None) -> Floats:
        """A row for each of the other sides, as long as the lie is ahead."""
        ahead, rows = result(lying, coins), []
        for other in others:
            rows.append((ahead - result(other, coins)) / scale)
            if np.max(rows[-1]) <= floor:
                break
        return np.array(rows)

    lead = lead._replace(domain=domain_of(truth, lying.scorer.market(lying.values)))
    exact = prober.exact and (lying.scorer.one_name_each or not prober.random)
    if exact and (size := float(margins().min())) > floor:
        again = size if prober.random else margins().min()
        if abs(again - size) > size / 100:
            prober.turn_random()
        return lead._replace(size=size, severity=Severity.CLEAR if by_share else Severity.of(size))
    if not prober.random or (exact and by_share):
        return None
    if "replay" in prober.shortcuts:
        for side in (lying, others[0]):
            side.check_draws(side.values, [lead.seed])
    gains = margins(_FIRST_COINS)
    if gains.min(axis=0).max() <= floor:
        return None
    gains = margins(_COINS)
    likely = float((gains.mean(axis=1) - 2.5 * gains.std(axis=1) / _COINS**0.5).min())
    if not exact and likely > floor:
        return lead._replace(size=likely, severity=Severity.LIKELY)
    often = float((gains.min(axis=0) > max(floor, _LEAST_ON_A_COIN)).mean())
    return (
        lead._replace(size=often, severity=Severity.SOME_COINS) if often and not by_share else None
    )


def _on_true_bundles(own: tuple[Bid, ...], lie: Lie) -> list[Lie]:
    """The lie's amounts bid for the true bundles: in their order, and one bid at a time."""
    paired = tuple(Bid(a.bidder, a.bundle, b.value) for a, b in zip(own, lie.bids, strict=False))
    alone = [(Bid(a.bidder, a.bundle, b.value),) for b in lie.bids for a in own]
    others = [bids for bids in dict.fromkeys([paired, *alone]) if bids != own]
    return [Lie(lie.bidders, bids) for bids in others[:_MOST_CONTROLS]]


def _is_instance(check: str, truth: Market, own: tuple[Bid, ...], lie: Lie) -> bool:
    if check == "truthful-loss":
        return not lie.bids
    if check != "not-monotone":
        return kind_of(truth, lie) == check
    if len(own) != 1 or [bid.bundle for bid in lie.bids] != [own[0].bundle]:
        return False
    return own[0].value - lie.bids[0].value > resolution(own[0].value, unit_of(truth))
