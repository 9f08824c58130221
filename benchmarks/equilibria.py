"""The search against known equilibria and its goals: `python benchmarks/equilibria.py [CASE...]`.

All searches have default settings and run on one core. Times are processor time after compiling.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid, solve_ivp, trapezoid

import bidlab

ALL_PAY = "optimal:payment=all-pay"
VALUES_SCORED = 1001


class Case(NamedTuple):
    """`forms` has each role's known bid, which is NaN where any losing bid will do."""

    scenario: Any
    mechanism: Any
    forms: Mapping[str, Callable]
    revenue: float | None = None
    welfare: float | None = None
    most_error: float = 0.002
    most_seconds: float = 30
    most_gain: float = np.inf
    most_width: float = np.inf  # half that of revenue's interval
    must_converge: bool = True


class FirstPrice(bidlab.Mechanism):
    def clear(self, market, rng=None):
        won = np.arange(len(market.values)) == market.values.argmax()
        return bidlab.Outcome(won, won * market.values)


class AllPay(FirstPrice):
    def clear(self, market, rng=None):
        return bidlab.Outcome(super().clear(market).allocation, market.values)


class ThirdPrice(FirstPrice):
    def clear(self, market, rng=None):
        won = super().clear(market).allocation
        return bidlab.Outcome(won, won * np.sort(market.values)[-3])


def one_item(bidders=2, reserve=0, copies=1, **values):
    market = {"generator": "single-item", "bidders": bidders, "reserve": reserve, "copies": copies}
    return {"market": market, "values": values}


def efficient(n, mechanism, bid, **goals):
    """Revenue equivalence gives the totals of any auction in which the highest value wins."""
    return Case(one_item(n), mechanism, {"bidder": bid}, (n - 1) / (n + 1), n / (n + 1), **goals)


def first_price(n, r):
    scenario, slope = one_item(n, risk_aversion=r), (n - 1) / (n - r)
    welfare = n / (n + 1)
    return Case(scenario, "pay-as-bid", {"bidder": lambda v: slope * v}, slope * welfare, welfare)


def local_local_global(rule, g, **goals):
    """Ausubel and Baranov's bids, where the locals share one value with the chance `g`."""
    forms = {
        "vcg": lambda v: 2 / (2 + g) * (v - (3 - np.sqrt(9 - (1 - g) ** 2)) / (1 - g)),
        "bid": lambda v: (np.log(2) - np.log(2 - (1 - g) * v)) / (1 - g),
        "zero": lambda v: 1 + np.log(g + (1 - g) * v + 1e-300) / (1 - g),
    }
    scenario = {
        "market": {"generator": "local-local-global"},
        "values": {"per": "bundle"},
        "roles": {"local": {"correlation": g}, "global": {"scale": 2}},
    }
    known = {"local": lambda v: np.maximum(forms[rule](v), 0), "global": lambda v: v}
    # The locals win if their bids beat the global's value, which is uniform on [0, 2].
    v = (np.arange(2000) + 0.5) / 2000
    b = known["local"](v)

    def totals(values, bids):
        return np.array([np.mean(bids - bids**2 / 4), np.mean(values * bids / 2 + 1 - bids**2 / 4)])

    means = g * totals(2 * v, 2 * b) + (1 - g) * totals(np.add.outer(v, v), np.add.outer(b, b))
    return Case(scenario, f"core:rule=nearest-{rule}", known, *means, **goals)


def unequal(r):
    """Values on [0, 1] against values on [0, 2], with the reserve `r`.

    The two values that bid b have margins whose product is b² − r². That gives the top bid, and the
    first-order conditions lead down from there.
    """
    top = (2 + r**2) / 3
    bids = r + (top - r) * np.linspace(1, 0, 4000, endpoint=False) ** 2
    inverses = solve_ivp(
        lambda b, v: v * (v - b) / (b**2 - r**2), bids[[0, -1]], [1, 2], t_eval=bids, rtol=1e-10
    ).y
    forms = {
        role: lambda v, own=own: np.where(v >= r, np.interp(v, own[::-1], bids[::-1]), np.nan)
        for role, own in zip(("bidder", "strong"), inverses, strict=True)
    }
    v = (np.arange(2000) + 0.5) / 2000
    weak, strong = np.nan_to_num([forms["bidder"](v), forms["strong"](2 * v)])
    welfare = np.where(weak[:, None] > strong, v[:, None], 2 * v * (strong > 0)).mean()
    scenario = {**one_item(reserve=r), "roles": {"strong": {"share": 0.5, "scale": 2}}}
    return Case(scenario, "pay-as-bid", forms, np.maximum.outer(weak, strong).mean(), welfare)


def alike(n, mechanism, family, /, reserve=0, copies=1, risk_aversion=0, **shape):
    totals = sold_to_the_highest(getattr(stats, family)(**shape), n, reserve, copies, risk_aversion)
    table = {"distribution": family, "risk_aversion": risk_aversion, **shape}
    return Case(one_item(n, reserve, copies, **table), mechanism, {}, *totals, must_converge=False)


def sold_to_the_highest(prior, n, reserve, copies, risk_aversion):
    """Revenue and welfare under any prior. Revenue is that of a uniform price, or with risk
    aversion r, that of first-price bids against (n − 1)/(1 − r) rivals.
    """
    if hasattr(prior, "pmf"):
        values = np.arange(prior.support()[0], prior.isf(1e-12) + 1)
        above = prior.sf(np.append(values[0] - 1, values))
    else:
        odds = np.linspace(-30, 60, 90_001)
        above = np.union1d(1 / (1 + np.exp(odds)), [0, prior.sf(reserve), 1])[::-1]
        values = prior.isf(((above[1:] + above[:-1]) / 2).clip(max=1 - 1e-16))

    def mean(rank, figures):
        return -np.diff(stats.binom.sf(rank - 1, n, above)) @ (figures * (values >= reserve))

    welfare = sum(mean(rank + 1, values) for rank in range(copies))
    sold = sum(mean(rank + 1, 1) for rank in range(copies))
    revenue = reserve * sold + copies * mean(copies + 1, values - reserve)
    if risk_aversion:
        won = (1 - above) ** ((n - 1) / (1 - risk_aversion))
        paid = (np.diff(won) * np.maximum(values, reserve)).cumsum()
        revenue = mean(1, paid / np.maximum(won[1:], 1e-300))
    return revenue, welfare


def best_of(k, n, mechanism, family, /, reserve=0, risk_aversion=0, **shape):
    """Each bidder has `k` alternatives, which all hold one scarce item. So it bids as if its value
    were the best of `k` draws, and the totals are those of one item under that prior.
    """
    prior = getattr(stats, family)(**shape)

    class Best(stats.rv_continuous):
        def _sf(self, value):
            return 1 - prior.cdf(value) ** k

        def _isf(self, above):
            return prior.isf(-np.expm1(np.log1p(-above) / k))

    others = [f"B{number}" for number in range(k)]
    bids = [
        {"bidder": f"b{i}", "bundle": ["A", item], "value": 1} for i in range(n) for item in others
    ]
    market = {"items": dict.fromkeys(["A", *others], 1), "bids": bids, "reserve": reserve / 2}
    values = {"per": "bundle", "distribution": family, "risk_aversion": risk_aversion, **shape}
    totals = sold_to_the_highest(Best(a=0), n, reserve, 1, risk_aversion)
    scenario = {"market": market, "values": values}
    return Case(scenario, mechanism, {}, *totals, most_seconds=600, must_converge=False)


def common(n, weight):
    """Milgrom and Weber's differential equation, where a uniform part of the value is shared."""
    v, shared = ((np.arange(size) + 0.5) / size for size in (4000, 4001))
    below = ((v[:, None] - weight * shared) / (1 - weight)).clip(0, 1)
    density = ((below > 0) & (below < 1)) / (1 - weight)
    highest = (density * below ** (n - 1)).sum(axis=1)
    hazard = (n - 1) * (density**2 * below ** (n - 2)).sum(axis=1) / highest
    rise = np.exp(cumulative_trapezoid(hazard, v, initial=0))
    bids = v - cumulative_trapezoid(rise, v, initial=0) / rise
    totals = (highest @ figure / highest.sum() for figure in (bids, v))
    return Case(one_item(n, common=weight), "pay-as-bid", {}, *totals, must_converge=False)


def correlated(g):
    """First price between two bidders who share one value with the chance `g`, and so must mix.

    Let G be the distribution function of a bid, and H that of the bids at the value v. The lowest
    of those loses if the value is shared, so v earns U, the most of (v − b)·(1 − g)·G. Each bid b
    above it earns the same, (v − b)·((1 − g)·G + g·H). That gives H, whose mean is G. Bisection
    solves this for G at each bid, and U is then found anew until it settles.
    """
    v, b = (np.arange(500)[:, None] + 0.5) / 500, np.linspace(0, 1, 1001)
    overall = b
    for _ in range(60):
        profits = (v - b) * (1 - g) * overall
        needed = profits.max(axis=1, keepdims=True) / np.maximum(v - b, 1e-12)
        used, (low, high) = b >= b[profits.argmax(axis=1), None], np.outer([0, 1], 1 + 0 * b)
        for _ in range(16):
            overall = (low + high) / 2
            own = used * ((needed - (1 - g) * overall) / g).clip(0, 1)
            more = own.mean(axis=0) > overall
            low, high = np.where(more, overall, low), np.where(more, high, overall)
    revenue = 1 - trapezoid(g * (own**2).mean(axis=0) + (1 - g) * overall**2, b)
    welfare = revenue + 2 * profits.max(axis=1).mean()
    # Where the value is nearly always shared, the profits are too small to show convergence.
    return Case(one_item(correlation=g), "pay-as-bid", {}, revenue, welfare, must_converge=g <= 0.5)


def unequal_all_pay(w):
    """Values on [0, 1] against [0, w]. The value v bids w·v^(w + 1)/(w + 1), as does w·v^w."""
    scenario = {**one_item(), "roles": {"strong": {"share": 0.5, "scale": w}}}
    revenue = w / (w + 1) * (1 / (w + 2) + w / (2 * w + 1))
    welfare = 1 / (w + 2) + w / 2 * (1 - 1 / (2 * w + 1))
    return Case(scenario, ALL_PAY, {}, revenue, welfare, must_converge=False)


def always_wins(n, least):
    """One bidder's values lie so far above the others' that it bids their highest, which is 1."""
    scenario = {**one_item(n), "roles": {"strong": {"bidders": ["b1"], "loc": least}}}
    return Case(scenario, "pay-as-bid", {}, 1, least + 0.5)


FIRST = "pay-as-bid"
ALIKE = {
    "lognormal-3": alike(2, FIRST, "lognorm", s=3),
    "lognormal-2-among-5": alike(5, FIRST, "lognorm", s=2),
    "lognormal-all-pay": alike(3, ALL_PAY, "lognorm", s=1.5),
    "lognormal-among-40": alike(40, FIRST, "lognorm", s=1),
    "lognormal-copies": alike(8, FIRST, "lognorm", copies=3, s=1),
    "lognormal-risk-averse": alike(3, FIRST, "lognorm", risk_aversion=0.5, s=1),
    "weibull": alike(2, FIRST, "weibull_min", c=0.3),
    "weibull-reserve": alike(4, FIRST, "weibull_min", reserve=1, c=2),
    "gamma": alike(2, FIRST, "gamma", a=0.1),
    "gamma-all-pay": alike(4, ALL_PAY, "gamma", a=0.5),
    "exponential": alike(2, FIRST, "expon"),
    "exponential-among-20": alike(20, FIRST, "expon"),
    "exponential-all-pay": alike(6, ALL_PAY, "expon", reserve=1),
    "exponential-uniform-price": alike(6, "uniform-price", "expon", copies=2),
    "pareto": alike(2, FIRST, "pareto", b=1.5),
    "pareto-among-10": alike(10, FIRST, "pareto", b=2.5),
    "pareto-all-pay": alike(3, ALL_PAY, "pareto", b=2),
    "pareto-vcg": alike(3, "vcg", "pareto", b=1.5),
    "loglogistic": alike(3, FIRST, "fisk", c=2),
    "loguniform": alike(3, FIRST, "loguniform", a=1, b=1e6),
    "beta-both-ends": alike(3, FIRST, "beta", a=0.3, b=0.3),
    "beta-high": alike(4, ALL_PAY, "beta", a=8, b=1),
    "beta-low": alike(5, FIRST, "beta", a=1, b=30),
    "normal": alike(4, FIRST, "truncnorm", a=-5, b=5, loc=100, scale=10),
    "half-normal-copies": alike(10, ALL_PAY, "halfnorm", copies=4),
    "triangular-reserve": alike(3, FIRST, "triang", reserve=0.6, c=0.2),
    "narrow": alike(3, FIRST, "uniform", loc=1000, scale=1),
    "narrow-all-pay": alike(3, ALL_PAY, "uniform", loc=10, scale=1),
    "high-reserve": alike(5, FIRST, "uniform", reserve=0.95),
    "all-pay-reserve": alike(3, ALL_PAY, "uniform", reserve=0.5),
    "all-pay-12": alike(12, ALL_PAY, "uniform")._replace(must_converge=True),
    "first-price-25": alike(25, FIRST, "uniform"),
    "first-price-100": alike(100, FIRST, "uniform")._replace(must_converge=True),
    "copies-10-among-30": alike(30, FIRST, "uniform", copies=10),
    "copies-reserve": alike(5, FIRST, "uniform", reserve=0.4, copies=3),
    "greedy-copies": alike(6, "greedy:payment=pay-as-bid", "powerlaw", copies=2, a=0.4),
    "risk-aversion-0.9": alike(3, FIRST, "uniform", risk_aversion=0.9),
    "risk-aversion-0.99": alike(2, FIRST, "uniform", risk_aversion=0.99),
    "discrete": alike(2, FIRST, "randint", low=1, high=4),
    "discrete-among-8": alike(8, FIRST, "randint", low=1, high=11),
    "binomial-all-pay": alike(3, ALL_PAY, "binom", n=6, p=0.4),
    "poisson-reserve": alike(3, FIRST, "poisson", reserve=3, mu=4),
    "geometric": alike(4, FIRST, "geom", p=0.3),
}
PLUGIN = {"most_error": 0.01, "most_seconds": 120}
LLLLGG = {"most_seconds": 600, "most_gain": 0.003, "most_width": 0.02}
CASES = {
    "llg-vcg": local_local_global("vcg", 0, most_error=0.0002),
    **{f"llg-{rule}": local_local_global(rule, 0) for rule in ("bid", "zero")},
    **{f"llg-{rule}-0.5": local_local_global(rule, 0.5) for rule in ("vcg", "bid", "zero")},
    **{f"first-price-{n}": first_price(n, 0) for n in (2, 3, 4, 6)},
    **{f"risk-averse-{n}": first_price(n, 0.5) for n in (2, 4)},
    "reserve": Case(
        one_item(reserve=0.5),
        "pay-as-bid",
        {"bidder": lambda v: np.where(v >= 0.5, (v**2 + 0.25) / np.maximum(2 * v, 1), np.nan)},
        5 / 12,
        7 / 12,
    ),
    **{f"all-pay-{n}": efficient(n, ALL_PAY, lambda v, n=n: v**n * (n - 1) / n) for n in (2, 3, 4)},
    "unequal": unequal(0),
    "unequal-reserve": unequal(0.5),
    **{f"unequal-all-pay-{w}": unequal_all_pay(w) for w in (2, 5)},
    "always-wins": always_wins(2, 10),
    "always-wins-among-4": always_wins(4, 3),
    "common": common(2, 0.5),
    "common-among-3": common(3, 0.25),
    **{f"correlation-{g}": partial(correlated, g) for g in (0.05, 0.2, 0.5, 0.8)},
    "correlation-among-4": Case(one_item(4, correlation=0.3), "pay-as-bid", {}),
    **ALIKE,
    "best-of-2": best_of(2, 2, FIRST, "uniform"),
    "best-of-2-all-pay": best_of(2, 3, ALL_PAY, "expon"),
    "best-of-2-reserve": best_of(2, 3, FIRST, "uniform", reserve=0.7),
    "best-of-2-risk-averse": best_of(2, 2, FIRST, "uniform", risk_aversion=0.5),
    "best-of-2-lognormal": best_of(2, 4, FIRST, "lognorm", s=1),
    "best-of-3": best_of(3, 2, FIRST, "uniform"),
    "plugin-first-price-4": efficient(4, FirstPrice, lambda v: 0.75 * v, **PLUGIN),
    "plugin-all-pay-3": efficient(3, AllPay, lambda v: v**3 * 2 / 3, **PLUGIN),
    "plugin-third-price-4": efficient(4, ThirdPrice, lambda v: 1.5 * v, **PLUGIN),
    "multi-unit": Case("multi-unit", "uniform-price", {}, most_seconds=600),
    "multi-unit-pay-as-bid": Case("multi-unit", "pay-as-bid", {}, most_seconds=600),
    "demo": Case("demo", "pay-as-bid", {}, most_seconds=60),
    "llllgg-pay-as-bid": Case("llllgg", "pay-as-bid", {}, **LLLLGG),
    "llllgg-core": Case("llllgg", "core", {}, **LLLLGG),
}


def error(knots, form):
    values = np.linspace(0, knots["value"].max(), VALUES_SCORED)
    found = np.interp(values, knots["value"], knots["bid"])
    return np.sqrt(np.nanmean((found - form(values)) ** 2))


def measure(name, case, seed):
    """The cells of a row, whether it meets its goals and has converged, and by what share of each
    known figure its interval misses.
    """
    start = time.process_time()
    result = bidlab.equilibrium(case.scenario, case.mechanism, seed=seed, workers=1)
    seconds, gains = time.process_time() - start, result.tables["gains"]
    roles, totals = result.bid_functions.groupby("role"), result.tables["totals"].iloc[0]
    errors = [error(roles.get_group(role), form) for role, form in case.forms.items()]
    met = max(errors, default=0) <= case.most_error and seconds <= case.most_seconds
    met &= gains["gain"].max() <= case.most_gain and (result.converged or not case.must_converge)
    cells = [f"{max(errors):.5f}" if errors else "", f"{gains['gain'].max():.6f}"]
    worst = gains.loc[gains["worst_gain"].idxmax()]
    cells.append(f"{worst['worst_gain']:.5f} ({worst['worst_gain_kind']})")
    misses = []
    for figure in ("welfare", "revenue"):
        half, known = totals[f"{figure}_high"] - totals[figure], getattr(case, figure)
        off = "" if known is None else f", off by {totals[figure] - known:+.2g}"
        cells.append(f"{totals[figure]:.5g} ± {half:.2g}{off}")
        if known is not None:
            outside = max(totals[f"{figure}_low"] - known, known - totals[f"{figure}_high"], 0)
            misses.append(outside / known)
            cells[-1] += " OUTSIDE" * bool(outside)
            met &= not (case.forms and outside)
        if case.forms and case.most_error < PLUGIN["most_error"]:
            met &= half < 0.005
    met &= half <= case.most_width
    if name == "llllgg-core":
        beside_the_paper(totals)
    verdict = ("yes" if result.converged else "no") + ", mixed" * ("mixtures" in result.tables)
    return [name, str(seed), *cells, verdict, f"{seconds:.1f}"], met, result.converged, misses


def coverage(known):
    """Whether the searches with known answers, taken together, converge and cover them."""
    share = np.mean([converged for converged, _ in known])
    misses = np.array([miss for converged, own in known if converged for miss in own])
    missed, worst = np.count_nonzero(misses), misses.max(initial=0)
    print(
        f"\nOf {len(known)} cases with known answers, {share:.0%} converged (goal 90%). Of their "
        f"{len(misses)} intervals, {missed} missed (goal 5%), by at most {worst:.2%} of the figure "
        "(goal 1%)."
    )
    return share >= 0.9 and missed <= 0.05 * len(misses) and worst <= 0.01


def beside_the_paper(totals):
    """Bünz, Lubin and Seuken's figures for llllgg under core, as shares of those of VCG."""
    vcg = bidlab.equilibrium("llllgg", "vcg", workers=1).tables["totals"].iloc[0]
    for figure, published in (("welfare", 0.997), ("revenue", 1.081)):
        own, high = totals[[figure, f"{figure}_high"]] / vcg[figure]
        print(f"{figure}: {own:.1%} ± {high - own:.1%} of VCG's, published {published:.1%}")


def whole_command(*words):
    """The processor time of one command, with its start."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "bidlab", *words, "--workers", "1", "--json"]
    json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def commands(peer_seconds):
    """Whether the commands with a goal of their own meet it. Each is run once first, to compile."""
    goals = {
        "equilibrium local-local-global -m core": peer_seconds and peer_seconds / 5,
        "compare demo --play equilibrium": 60,
    }
    met = True
    for line, goal in goals.items():
        seconds = min(whole_command(*line.split()) for _ in range(2))
        met &= not goal or seconds <= goal
        print(f"bidlab {line}: {seconds:.1f} s" + (f", goal {goal:.1f} s" if goal else ""))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*CASES, "commands"]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"Default: all of {names}.")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument(
        "--peer-seconds",
        type=float,
        help="CA-BNE's processor time here for its LLGQuadratic example, with its check.",
    )
    options = parser.parse_args()
    if unknown := set(options.cases) - set(names):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    chosen, all_met = options.cases or names, True
    headings = "case | seed | RMS error | mean gain | worst gain | welfare | revenue | converged"
    print(f"| {headings} | seconds | goals |\n|{' --- |' * 10}")
    known = []
    for name in (name for name in chosen if name in CASES):
        case = CASES[name]() if callable(CASES[name]) else CASES[name]
        if case.forms:
            with warnings.catch_warnings(action="ignore"):  # This one only compiles.
                bidlab.equilibrium(case.scenario, case.mechanism, iterations=1, draws=2)
        for seed in options.seeds:
            cells, met, converged, misses = measure(name, case, seed)
            all_met &= met
            known += [(converged, misses)] * bool(misses)
            print(f"| {' | '.join(cells)} | {'met' if met else 'MISSED'} |", flush=True)
    if known:
        all_met &= coverage(known) or bool(options.cases)
    if "commands" in chosen:
        all_met &= commands(options.peer_seconds)
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
