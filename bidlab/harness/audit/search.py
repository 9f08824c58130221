"""The audit of one bidder: a search for its best response of each kind, with other bids fixed.

A *value* lie bids other amounts, or stays out. A *set* lie asks for other bundles. A *coalition*
changes several bidders' bids, and a bidder with *false names* bids as several. Each search lists
bundles to declare, and moves one value at a time: over a grid, and then by bisection.

A critical payment takes many runs of `allocate`, so there the search first asks only who wins. By
equation 4.1 of the paper, a single-minded bidder whose share never falls earns at most the area
under its share curve, up to its value, and earns that by bidding its value. So a lie can pay only
where the share falls, or where another bundle wins more than the true one at the same bid. Only
such lies are priced.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, combinations, count, islice, product
from math import comb
from typing import NamedTuple

import numpy as np

from bidlab.errors import NotApplicableError, PluginError, SolverError, quoted, without_warnings
from bidlab.harness.audit.evidence import Verdict, best_lie, check_monotonicity, check_participation
from bidlab.harness.audit.invariants import (
    SHARE_TOLERANCE,
    Violation,
    far_above,
    resolution,
    roundest,
)
from bidlab.harness.audit.lies import (
    MOST_LISTED,
    Lie,
    all_paddings_fit,
    further_bundles,
    in_order,
    in_turn,
    other_bundles,
    paddings,
    true_bids,
)
from bidlab.harness.audit.probe import (
    AuditPlan,
    DeclaredBundles,
    OutOfCalls,
    Probe,
    ProbeCounts,
    Prober,
    ProfitCurve,
    Values,
    best_of,
    until_stable,
)
from bidlab.market import Bid, Market
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.overlap import rivals
from bidlab.mechanisms.guarantees import LieKind
from bidlab.mechanisms.runner import Runner
from bidlab.seeds import stream

# Relative distances from the value and from each breakpoint; a small effort takes the first few.
_NEARBY = (1e-2, 1e-4, 5e-2, 1e-3, 1e-6)
_FARTHER = 100
# Every probe keeps a value for each of the liar's bids.
_MOST_VALUES_KEPT = 10**7
_SPOT_CHECKS, _MOST_CORNERS = 16, 4
# The bids declared, the one among them whose value is searched, and whether that one is padded.
_Shape = tuple[tuple[Bid, ...], Bid, bool]
_MOST_BIDS_MOVED, _MOST_COPIES_APART = 6, 8


class LiesTried(NamedTuple):
    """The lies of one kind that one bidder tried.

    `shapes` counts the bundles, coalitions or splits, and `exhaustive` says that there are no
    others. `curve` is the bidder's profit against its bid, where that has one dimension.
    """

    probes: list[Probe]
    shapes: int
    exhaustive: bool
    curve: ProfitCurve | None = None


@dataclass(frozen=True)
class KindAudit:
    """One kind of lie: what was tried, how many probes that took, and what came of it."""

    search: LiesTried
    probes: int
    verdict: Verdict


@dataclass(frozen=True)
class BidderAudit:
    """All that one bidder's audit found.

    `method` says how expectations were known: "deterministic", "exact", "drawn", or "unseeded"
    for draws whose coins no seed fixes.
    """

    bidder: str
    method: str
    truthful_profit: float
    by_kind: dict[LieKind, KindAudit]
    violations: list[Violation]


def audit_bidder(runner: Runner, truth: Market, bidder: str, plan: AuditPlan) -> BidderAudit:
    """Search for `bidder`'s lies, with every other bid fixed."""
    if (alternatives := len(truth.bids_of(bidder))) > MOST_LISTED:
        plan = replace(plan, calls=min(plan.calls, _MOST_VALUES_KEPT / alternatives))
    prober = Prober(runner, truth, plan)
    return _until_trusted(prober, bidder, lambda: _examine(prober, bidder))


def audit_lie(
    runner: Runner,
    truth: Market,
    lie: Lie,
    kind: LieKind | None,
    plan: AuditPlan,
    *witness_seeds: int,
) -> BidderAudit:
    """Test one lie of some `kind` or, without a kind, only the invariants that it touches.

    `witness_seeds` are coins on which it is known to matter. They belong to no sample.
    """
    prober = Prober(runner, truth, plan)
    prober.witness_seeds = witness_seeds
    return _until_trusted(prober, lie.bidders[0], lambda: _examine_lie(prober, lie, kind))


def _until_trusted(prober: Prober, bidder: str, examine: Callable[[], BidderAudit]) -> BidderAudit:
    """`examine`, begun again whenever the prober has had to give up a belief."""

    def attempt() -> BidderAudit:
        try:
            return examine()
        except PluginError as error:
            if error.market is not None:
                prober.drop_foreign_features(Market.from_dict(error.market))
            raise
        except SolverError as error:
            place = f"{prober.runner.mechanism.spec}, with altered bids of bidder {quoted(bidder)}"
            raise error.at(place) from None

    # Warnings would be about markets that the audit made up.
    with without_warnings():
        return until_stable(attempt)


def _honest(prober: Prober, *bidders: str) -> DeclaredBundles:
    """The true bids of `bidders`, after a look at the true market."""
    truth = prober.truth
    if prober.random:
        # Each bidder looks at other coins, so together they see many outcomes in full.
        first = prober.plan.first_seed + _SPOT_CHECKS * truth.structure.bidder_index[bidders[0]]
        count = min(_SPOT_CHECKS, len(prober.coins.trial))
        seeds = [*prober.witness_seeds, *range(first, first + count)]
        prober.check_draws(truth, range(len(truth.values)), seeds)
    else:
        prober.look_for_coins()
    honest = DeclaredBundles.honest(prober, *bidders)
    if len(bidders) == 1:
        check_participation(honest.baseline)
    return honest


def _examine(prober: Prober, bidder: str) -> BidderAudit:
    """For each kind of lie in the plan: run its search, and have `best_lie` judge the probes."""
    plan, start, prober.last_call = prober.plan, prober.calls, math.inf
    honest, by_kind = _honest(prober, bidder), {}
    for done, kind in enumerate(plan.kinds):
        # What one kind leaves is the next one's, and none goes without.
        fair = plan.calls / len(plan.kinds)
        part = max((done + 1) * fair - (prober.calls - start), fair / 2)
        # With coins, the rest is for testing the best lies.
        prober.last_call = prober.calls + part * (0.9 if prober.exact else 0.5)
        before = len(prober.probes)
        try:
            search = SEARCHES[kind](honest)
        except OutOfCalls:
            tried = prober.probes[before:]
            shapes = len({probe.declaration.template for probe in tried})
            priced = [probe for probe in tried if probe.declaration.priced]
            search = LiesTried(priced, shapes, False)
        count = len(prober.probes) - before
        by_kind[kind] = KindAudit(search, count, best_lie(prober, search.probes))
    return _concluded(honest, by_kind)


def _examine_lie(prober: Prober, lie: Lie, kind: LieKind | None) -> BidderAudit:
    honest = _honest(prober, *lie.bidders)
    declaration = honest.instead(lie.bids)
    probe = declaration.at(declaration.values)
    if prober.random:
        declaration.check_draws(probe.values, prober.witness_seeds)
    if kind is not None:
        seen = KindAudit(LiesTried([probe], 1, False), 1, best_lie(prober, [probe]))
        return _concluded(honest, {kind: seen})
    if probe.values < honest.values:
        check_monotonicity([probe, honest.baseline])
    return _concluded(honest, {})


def _concluded(honest: DeclaredBundles, by_kind: dict[LieKind, KindAudit]) -> BidderAudit:
    bidder, violations = honest.template.bidders[0], list(honest.prober.violations.values())
    return BidderAudit(bidder, _method(honest), honest.baseline.profit, by_kind, violations)


def _method(honest: DeclaredBundles) -> str:
    if not honest.prober.random:
        return "deterministic"
    if not honest.prober.seeded:
        return "unseeded"
    return "exact" if honest.exact else "drawn"


def search_values(honest: DeclaredBundles) -> LiesTried:
    """Every value for the true bundle. Alternatives move together, one by one, and alone."""
    counts, bids = honest.prober.counts, honest.template.bids
    if len(bids) == 1 and honest.prober.pays_critical:
        return _search_by_shares(honest)
    if len(bids) > MOST_LISTED:
        return _search_some_values(honest)
    together = curve_along(honest, honest.values, range(len(bids)))
    probes, whole = [honest.instead([]).at(())], _traced_whole(together, honest, counts)
    if len(bids) == 1:
        check_monotonicity(together.steps())
    probes += _distinct(together, honest.prober)
    if len(bids) > 1:
        lighter = counts.times(1 / min(len(bids), 4))
        for place in map(bids.index, _sampled_alternatives(honest)):
            others = honest.instead(bids[:place] + bids[place + 1 :])
            probes.append(others.at(others.values))
            probes += trace_one(honest, honest.values, place, lighter)
            alone = honest.instead([bids[place]])
            probes += trace_one(alone, alone.values, 0, lighter)
    return LiesTried(probes, 1, whole and len(bids) <= counts.rivals, together)


def _search_some_values(honest: DeclaredBundles) -> LiesTried:
    """For a bidder with many alternatives: all of them together, and a sample of them alone."""
    counts, bids = honest.prober.counts, honest.template.bids
    first, *others = _sampled_alternatives(honest)
    together = curve_along(honest, honest.values, range(len(bids)))
    probes = [honest.instead([]).at(())]

    def alone(bid: Bid) -> list[Probe]:
        return trace_one(honest.instead([bid]), (bid.value,), 0, counts.times(0.25))

    probes += alone(first)
    rest = honest.instead(bid for bid in bids if bid is not first)
    probes.append(rest.at(rest.values))
    _trace(together, honest, max(honest.values), counts.times(0.5))
    probes += chain.from_iterable(map(alone, others))
    return LiesTried(probes + together.steps(), 1, False, together)


def _sampled_alternatives(honest: DeclaredBundles) -> list[Bid]:
    """The bids to change: the dearest or, of many, any that wins, then random and dear ones."""
    prober, bids = honest.prober, honest.template.bids
    ranked = sorted(bids, key=lambda bid: -bid.value)[: prober.counts.rivals]
    if len(bids) > MOST_LISTED:
        shares = prober.shares(prober.truth, honest.scorer.places, prober.coins.search[:1])
        drawn = stream(prober.plan.first_seed, "alternatives").permutation(len(bids))[: len(ranked)]
        won = (bids[place] for place in np.flatnonzero(shares))
        ranked = list(dict.fromkeys([*won, *in_turn((bids[place] for place in drawn), ranked)]))
    return ranked[: prober.counts.rivals]


def _distinct(curve: ProfitCurve, prober: Prober) -> list[Probe]:
    """A random mechanism may treat two bids alike on average, and differently on each coin."""
    return list(curve.probes.values()) if prober.random else curve.steps()


def _traced_whole(curve: ProfitCurve, honest: DeclaredBundles, counts: ProbeCounts) -> bool:
    """Trace the true bundles' `curve`, and say whether the calls lasted. If not, a part is kept."""
    curve.add([max(honest.values)])
    with suppress(OutOfCalls):
        _trace(curve, honest, max(honest.values), counts)
        return True
    return False


def _search_by_shares(honest: DeclaredBundles) -> LiesTried:
    """Value lies under critical payments, where all depends on whether the share ever falls."""
    prober, shares = honest.prober, curve_along(honest.unpriced, honest.values, [0])
    # At one run a probe, a finer grid costs less than pricing would.
    whole = _traced_whole(shares, honest.unpriced, prober.counts.times(3 if prober.exact else 1))
    check_monotonicity(shares.steps())
    if not _may_pay(honest, shares):
        shares.integrate()
        return LiesTried([], 1, whole, shares)
    curve = curve_along(honest, honest.values, [0])
    with suppress(OutOfCalls):
        curve.add([*honest.values, *_likeliest(shares)])
    whole &= _traced_whole(curve, honest, prober.counts)
    return LiesTried(_distinct(curve, prober), 1, whole, curve)


def _may_pay(declaration: DeclaredBundles, shares: ProfitCurve) -> bool:
    """Whether, on some coins, its `shares` fall, or beat the true bundle's up to the value."""
    own, true = declaration.unpriced, declaration.baseline.declaration.unpriced
    if not declaration.scorer.worth(np.ones(1)):
        return False
    rows = [own.coin_shares[bid,] for bid in shares.bids]
    if (np.diff(rows, axis=0) < -SHARE_TOLERANCE).any():
        return True
    return any(
        (row > true.coin_shares[true.at((bid,)).values] + SHARE_TOLERANCE).any()
        for bid, row in zip(shares.bids, rows, strict=True)
        if bid <= true.values[0] and row.any()
    )


def _likeliest(shares: ProfitCurve) -> list[float]:
    """The bids at the corners of the curve that look most profitable, to be priced first."""
    shares.integrate()
    return sorted(shares.corners(), key=lambda bid: -shares.probes[bid].profit)[:_MOST_CORNERS]


def trace_one(
    declaration: DeclaredBundles, values: Values, place: int, counts: ProbeCounts
) -> list[Probe]:
    """A full search of the value of the bid at `place`, with the others held at `values`."""

    def fill(curve: ProfitCurve, bundles: DeclaredBundles) -> None:
        _trace(curve, bundles, bundles.values[place], counts)

    return _steps(declaration, values, place, fill)


def trace_briefly(
    declaration: DeclaredBundles, values: Values, place: int, counts: ProbeCounts
) -> list[Probe]:
    """A short search of the same kind, enough to find the outcomes of a truthful rule."""

    def fill(curve: ProfitCurve, bundles: DeclaredBundles) -> None:
        curve.add([values[place], 0.0, far_above(bundles.prober.truth)])
        if bundles.priced:
            curve.refine(counts.brief)
        else:
            curve.add(_true_corners(bundles.baseline.declaration.unpriced, counts.brief))

    return _steps(declaration, values, place, fill)


def _steps(
    declaration: DeclaredBundles,
    values: Values,
    place: int,
    fill: Callable[[ProfitCurve, DeclaredBundles], None],
) -> list[Probe]:
    """The outcomes that `fill` finds along one bid; none if the shares show that none can pay."""
    curve = curve_along(declaration, values, [place])
    if declaration.prober.pays_critical and len(values) == len(declaration.baseline.values) == 1:
        shares = curve_along(declaration.unpriced, values, [place])
        fill(shares, declaration.unpriced)
        if not _may_pay(declaration, shares):
            return []
        curve.add(_likeliest(shares))
    fill(curve, declaration)
    return curve.steps()


def _true_corners(true: DeclaredBundles, most: int) -> list[float]:
    """Bids up to the value beside which the true bundle's share changes: the ones to beat it at."""
    curve = curve_along(true, true.values, [0])
    curve.add([0.0, *true.values, *(bid for (bid,) in true.probes if bid < true.values[0])])
    if len(curve.bids) <= 2:
        curve.refine(true.prober.counts.refinements // 2)
    corners = curve.corners()[1:-1]
    return corners[:: len(corners) // (2 * most) + 1]


def curve_along(declaration: DeclaredBundles, values: Values, moving: Iterable[int]) -> ProfitCurve:
    """The curve on which the bids at `moving` keep their ratios, by the largest of them."""
    places = list(moving)
    top = max(values[place] for place in places)

    def probe_at(bid: float) -> Probe:
        moved = list(values)
        for place in places:
            if bid != top:
                moved[place] = bid if values[place] == top else bid * values[place] / top
        return declaration.at(tuple(moved))

    return ProfitCurve(probe_at, declaration.prober.unit)


def _trace(
    curve: ProfitCurve, declaration: DeclaredBundles, value: float, counts: ProbeCounts
) -> None:
    """Probe `curve` at the value, the rivals' bids and a grid, and then where outcomes differ."""
    prober = declaration.prober
    far = far_above(prober.truth)
    ties = list(islice(_rival_values(declaration), counts.rivals))
    curve.add([value, 0.0, far, min(_FARTHER * far, LARGEST_VALUE), *ties])
    # Half the grid lies below twice the bidder's value, however small that is beside its rivals'.
    for top in (2 * value, 2 * prober.unit):
        width = top / max(counts.grid // 2, 1)
        cells = range(1, counts.grid // 2 + 1)
        curve.add(roundest((cell - 0.1) * width, (cell + 0.1) * width) for cell in cells)
    if declaration.menu is not None:
        for threshold in declaration.menu.thresholds[: counts.grid].tolist():
            step = 0.9 * resolution(threshold, prober.unit)
            curve.add([threshold - step, threshold, threshold + step])
    curve.refine(counts.refinements // 2)
    nearby = _NEARBY[: max(1, counts.grid // 8)]
    for centre in (value, *curve.breakpoints()[: counts.grid // 4]):
        for offset in (sign * size * centre for size in nearby for sign in (-1, 1)):
            curve.add([roundest(*sorted((centre + 0.8 * offset, centre + 1.2 * offset)))])
    curve.refine(counts.refinements // 4)
    curve.zoom(counts.refinements // 4)


def _rival_values(declaration: DeclaredBundles) -> Iterator[float]:
    truth = declaration.prober.truth
    for rival in rivals(truth, declaration.template.bidders[0]):
        yield from truth.values[list(truth.bids_of(rival))].tolist()


def search_sets(honest: DeclaredBundles) -> LiesTried:
    """A short value search for each other bundle, and a full one for the best few."""
    counts, bids = honest.prober.counts, honest.template.bids
    chosen = _sampled_alternatives(honest)
    most = max(1, counts.bundles // (2 * len(chosen) if len(bids) > 1 else 1))
    found: list[tuple[float, DeclaredBundles, int, list[Probe]]] = []
    padded_bundles = 0
    for bid in chosen:
        for declared, changed, padded in _shapes(honest, bid, most):
            with suppress(NotApplicableError):
                declaration, place = honest.instead(declared), declared.index(changed)
                seen = _first_look(declaration, place, counts)
                found.append((_best_gain(seen), declaration, place, seen))
                padded_bundles += padded
    probes = [probe for *_, seen in found for probe in seen]
    for _, declaration, place, _ in sorted(found, key=lambda row: -row[0])[: counts.finalists]:
        with suppress(NotApplicableError):
            probes += trace_one(declaration, declaration.values, place, counts.times(0.5))
    fit = (all_paddings_fit(honest.prober.truth, bid, most) for bid in bids)
    return LiesTried(probes, padded_bundles, len(chosen) == len(bids) and all(fit))


def _shapes(honest: DeclaredBundles, bid: Bid, most: int) -> Iterator[_Shape]:
    truth, allowed, bids = honest.prober.truth, honest.prober.allowed, honest.template.bids
    padded = [in_order(truth, bid.bundle + padding) for padding in paddings(truth, bid, most)]
    others = other_bundles(truth, bid, allowed, max(1, most // 4))
    beside = bids if len(bids) <= MOST_LISTED else (bid,)
    for place, bundle in enumerate([*padded, *others]):
        changed = Bid(bid.bidder, bundle, bid.value)
        # A changed alternative is tried alone and, unless they are many, among the others.
        among_others = tuple(changed if other is bid else other for other in beside)
        for declared in dict.fromkeys([(changed,), among_others]):
            yield declared, changed, place < len(padded)
    if "alternatives" in allowed:
        for bundle in further_bundles(truth, bid, allowed, max(1, most // 8)):
            added = Bid(bid.bidder, bundle, bid.value)
            yield (*beside, added), added, False


def _best_gain(probes: list[Probe]) -> float:
    """The best gain, in steps of the tolerance, so that rounding does not rank equal bundles."""
    if not probes:
        return 0.0
    best = max(probes, key=lambda probe: probe.gain - probe.tolerance)
    return round(best.gain / best.declaration.baseline.tolerance, -1)


def _first_look(declaration: DeclaredBundles, place: int, counts: ProbeCounts) -> list[Probe]:
    """Probe the menu's best step, which also checks the menu; without one, search briefly."""
    menu = declaration.menu
    if menu is None:
        return trace_briefly(declaration, declaration.values, place, counts)
    value = declaration.values[0]
    profits = declaration.scorer.worths(menu.allocation[:, None]) - menu.payments
    steps = {int(np.argmax(profits))} if len(profits) else set()
    if declaration.prober.random and len(profits):
        # Winning more often can beat the truth on some coins, though it loses on average.
        steps.add(int(np.argmax(menu.allocation)))
    ends = [*menu.thresholds.tolist(), 2 * max(menu.thresholds.max(initial=0), value)]
    ends[-1] = min(ends[-1] or declaration.prober.unit, LARGEST_VALUE)
    bids = [_within(ends[step], ends[step + 1], value) for step in sorted(steps)]
    return [declaration.at((bid,)) for bid in bids or [value]]


def _within(low: float, high: float, preferred: float) -> float:
    margin = (high - low) / 10
    return preferred if low < preferred < high else roundest(low + margin, high - margin)


def search_coalitions(honest: DeclaredBundles) -> LiesTried:
    """Pairs and triples that include the bidder, judged on their total profit."""
    prober, (bidder,) = honest.prober, honest.template.bidders
    counts = prober.counts
    others = partners(prober.truth, bidder, 2 * counts.rivals)
    pairs = {other: _extremes(DeclaredBundles.honest(prober, bidder, other)) for other in others}
    ranked = sorted(others, key=lambda other: -best_of(pairs[other]).gain)
    # Every two of the most useful partners are tried before a less useful one.
    couples = ((first, last) for place, last in enumerate(ranked) for first in ranked[:place])
    triples = [
        _extremes(DeclaredBundles.honest(prober, bidder, *couple))
        for couple in islice(couples, counts.rivals)
    ]
    probes = _improved(list(pairs.values()), counts) + _improved(triples, counts)
    outsiders, shapes = len(prober.truth.bidders) - 1, len(pairs) + len(triples)
    return LiesTried(probes, shapes, shapes == outsiders + comb(outsiders, 2))


def search_false_names(honest: DeclaredBundles) -> LiesTried:
    """The bidder's bundle in parts, each under a name of its own, or a further name beside it."""
    prober, bids = honest.prober, honest.template.bids
    counts = prober.plan.counts(averaged=prober.random)
    chosen = bids if len(bids) <= MOST_LISTED else _sampled_alternatives(honest)
    splits = ((bid, parts) for bid in chosen for parts in _partitions(bid.bundle))
    most = counts.bundles // 2 + 1
    tried = dict.fromkeys((bid, tuple(sorted(parts))) for bid, parts in islice(splits, most))
    far = far_above(prober.truth)
    starts = []
    for bid, parts in tried:
        with suppress(NotApplicableError):
            split = honest.instead(under_false_names(prober.truth, bid, parts))
            evenly = [(value,) * len(parts) for value in (bid.value, 2 * prober.unit, far)]
            starts.append([split.at(values) for values in (split.values, *evenly)])
    shapes = len(starts)
    for declared in islice(_with_further_names(honest, counts), most):
        with suppress(NotApplicableError):
            joint = honest.instead(declared)
            *own, last = joint.values
            tries = [(*own, value) for value in (last, 0.0, 2 * prober.unit, far)]
            starts.append([joint.at(values) for values in (*tries, (far,) * len(declared))])
    return LiesTried(
        _improved(starts, counts), shapes, chosen is bids and next(splits, None) is None
    )


def _with_further_names(honest: DeclaredBundles, counts: ProbeCounts) -> Iterator[list[Bid]]:
    """Each alternative under a name of its own; then the true bids beside a second name's."""
    truth, bids = honest.prober.truth, honest.template.bids
    bidder = bids[0].bidder
    if 1 < len(bids) <= MOST_LISTED:
        names = chain([bidder], _unused_names(truth, bidder))
        yield [Bid(name, bid.bundle, bid.value) for bid, name in zip(bids, names, strict=False)]
    shill, most = next(_unused_names(truth, bidder)), max(1, counts.bundles // 4)
    dearest = max(bids, key=lambda bid: bid.value)
    for bundle in (*further_bundles(truth, dearest, honest.prober.allowed, most), dearest.bundle):
        yield [*bids, Bid(shill, bundle, dearest.value)]


def partners(truth: Market, bidder: str, most: int) -> list[str]:
    """The closest bidders in the overlap graph: rivals, then those with a rival in common."""
    close = list(rivals(truth, bidder))
    through = Counter(other for rival in close[:most] for other in rivals(truth, rival))
    known = {bidder, *close}
    second = [other for other, _ in through.most_common() if other not in known]
    # Bidders who share no item can still gang up on a common rival, so they keep some places.
    return [*close[: max(most - len(second), most - most // 3)], *second][:most]


def under_false_names(truth: Market, bid: Bid, parts: Sequence[Sequence[str]]) -> list[Bid]:
    """`bid` in `parts`, with its value shared by size. The first keeps the bidder's name."""
    names = chain([bid.bidder], _unused_names(truth, bid.bidder))
    return [
        Bid(name, part, bid.value * len(part) / len(bid.bundle))
        for part, name in zip(parts, names, strict=False)
    ]


def _unused_names(truth: Market, bidder: str) -> Iterator[str]:
    invented = (f"{bidder}~{number}" for number in count(2))
    return (name for name in invented if name not in truth.structure.bidder_index)


def singly(bundle: Sequence[str]) -> list[tuple[str, ...]]:
    """Each copy alone or, where there are many, each item's copies in two halves."""
    copies = Counter(bundle)
    if len(bundle) <= max(len(copies), _MOST_COPIES_APART):
        return [(item,) for item in bundle]
    halves = ((item,) * half for item, n in copies.items() for half in (n - n // 2, n // 2))
    return [half for half in halves if half]


def _partitions(bundle: Sequence[str]) -> Iterator[list[tuple[str, ...]]]:
    """Each piece alone, then every other split, those with few parts first."""
    pieces = singly(bundle)
    if len(pieces) > 1:
        yield pieces
    for parts in range(2, len(pieces)):
        for split in _in_parts(tuple(range(len(pieces))), parts):
            yield [tuple(chain(*(pieces[piece] for piece in part))) for part in split]


def _in_parts(items: tuple[int, ...], parts: int) -> Iterator[list[tuple[int, ...]]]:
    if parts == 1:
        yield [items]
        return
    for size in range(len(items) - parts + 1):
        for company in combinations(items[1:], size):
            rest = tuple(item for item in items[1:] if item not in company)
            for others in _in_parts(rest, parts - 1):
                yield [(items[0], *company), *others]


def _extremes(honest: DeclaredBundles) -> list[Probe]:
    """Each member tells the truth, bids far above every rival, or stays out."""
    truth, members = honest.prober.truth, honest.template.bidders
    far = far_above(truth)
    probes = []
    for present in product((True, False), repeat=len(members)):
        names = [name for name, stays in zip(members, present, strict=True) if stays]
        declaration = honest if all(present) else honest.instead(true_bids(truth, *names))
        options = [_true_or_high(true_bids(truth, name), far) for name in names]
        probes += [declaration.at(tuple(chain(*values))) for values in product(*options)]
    return probes


def _true_or_high(bids: Sequence[Bid], far: float) -> list[list[float]]:
    values = [bid.value for bid in bids]
    top = max(values)
    return [values, [far if value == top else value for value in values]]


def _improved(starts: list[list[Probe]], counts: ProbeCounts) -> list[Probe]:
    """All of `starts`, and the best few improved by searching one bid's value at a time."""
    probes = list(chain(*starts))
    ranked = sorted(starts, key=lambda seen: -best_of(seen).gain)
    for rank, seen in enumerate(ranked[: 2 * counts.finalists]):
        # The first is the sincere one, from which a gain may lie that no extreme comes near.
        for start in {id(probe): probe for probe in (best_of(seen), seen[0])}.values():
            probes += _coordinate_ascent(start, counts, thorough=rank == 0)
    return probes


def _coordinate_ascent(best: Probe, counts: ProbeCounts, *, thorough: bool) -> Iterable[Probe]:
    declaration, lighter = best.declaration, counts.times(0.5)
    for place in range(min(len(best.values), _MOST_BIDS_MOVED)):
        if thorough:
            seen = trace_one(declaration, best.values, place, lighter)
        else:
            seen = trace_briefly(declaration, best.values, place, counts)
        yield from seen
        best = best_of([best, *seen])


SEARCHES: dict[LieKind, Callable[[DeclaredBundles], LiesTried]] = {
    "value": search_values,
    "set": search_sets,
    "coalition": search_coalitions,
    "false-name": search_false_names,
}
