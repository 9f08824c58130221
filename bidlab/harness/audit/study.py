"""An audit of given markets as a study: which bidders, in which stages, and the workers' tasks."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bidlab.errors import NotApplicableError, without_warnings
from bidlab.harness.audit.blind_lies import search_blind
from bidlab.harness.audit.evidence import check_witness
from bidlab.harness.audit.invariants import RESOLUTION
from bidlab.harness.audit.lies import Case, Lie
from bidlab.harness.audit.market_search import MarketSearch
from bidlab.harness.audit.options import AuditOptions
from bidlab.harness.audit.probe import AuditPlan, ProbeCounts
from bidlab.harness.audit.result import AuditResult
from bidlab.harness.audit.scope import SEED_RANGE, Scope
from bidlab.harness.audit.search import audit_bidder
from bidlab.harness.audit.shrink import CUTS, MOST_ATTEMPTS, shrink
from bidlab.harness.audit.tables import COLUMNS, FINDINGS, AuditTables, Row, frame, lie_in, rows_of
from bidlab.harness.study import ScenarioStudy
from bidlab.market import Market
from bidlab.mechanisms.runner import Runner
from bidlab.runs.execution import run
from bidlab.runs.options import taking
from bidlab.runs.study import Job, Part, RunTasks, TaskNumbers, run_jobs, tracked
from bidlab.scenarios import Scenario

MOST_BIDDERS_DRAWN = 60
# Across drawn markets, breadth finds more than depth.
_BIDDERS_OF_A_DRAWN_MARKET, _EFFORT_ON_A_DRAWN_MARKET = 4, 0.5
# One fixed market is audited whole up to about 170 bids; beyond, bidders times bids stays level.
_BIDDERS_TIMES_BIDS = 30_000
_BLIND_PART_OF_THE_RATE = 0.25
# Of each kind, for each mechanism, where markets are drawn without end or calls are limited.
_MOST_WITNESSES, _MOST_WITNESSES_UNDER_A_LIMIT = 3, 1
# The parts of a limit on calls. Few audits need all three; the rest is for confirming witnesses.
_FOR_THE_BIDDERS, _FOR_BLIND_LIES, _FOR_A_SECOND_LOOK = 0.7, 0.25, 0.25
# The calls that are enough for one bidder: of `allocate` and, where that is all there is, `clear`.
_ENOUGH_ALLOCATIONS, _ENOUGH_CLEARINGS = 1500, 300
# What one bidder's audit takes without a limit, and the factors for harder cases.
_PROBES_OF_VALUES, _PROBES_OF_A_BUNDLE, _FOR_ALTERNATIVES, _FOR_COINS = 250, 5, 3, 30
_BIDDERS_IN_A_TASK = 6
_BIDS_CLEARED_IN_A_TASK = 600
_MOST_BLIND_WORLDS = 32


@taking(AuditOptions)
def audit(options: AuditOptions) -> AuditResult:
    """Search for lies that beat the truth, and for violations such as an oversold item.

    Without a market, it searches over markets too, and shrinks what it finds.

    Examples
    --------
    >>> import bidlab
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 9), bidlab.Bid("y", ["A"], 7)])
    >>> audit(market, "pay-as-bid").findings()[0]
    'Bidder x gains 2 if it bids 7 instead of 9.'
    >>> audit(market, "vcg").assert_truthful()
    >>> audit(mechanism="pay-as-bid", budget=500).passed
    False
    """
    return run(MarketSearch if options.market is None else AuditStudy, options)


def expected_calls(
    runner: Runner, market: Market, bidders: int, effort: float = 1.0, *, limited: bool = True
) -> int:
    """About how often an audit of `bidders`, in markets like `market`, calls the rule.

    The calls are those that `runner.runs` counts. For a `limited` audit, this is the option `calls`
    that it needs, and a bound for any rule. Otherwise it is only a rough guess.
    """
    if limited:
        each: float = _ENOUGH_CLEARINGS if runner.payment_rule is None else _ENOUGH_ALLOCATIONS
    else:
        bundles = min(2 ** min(len(market.items), 10), ProbeCounts.bundles)
        each = _PROBES_OF_VALUES + _PROBES_OF_A_BUNDLE * bundles
        each *= 1 if market.single_minded else _FOR_ALTERNATIVES
        if runner.tosses_coins(market) and not runner.offers("expected"):
            each *= _FOR_COINS
    return math.ceil(each * bidders * effort)


class AuditStudy(ScenarioStudy[AuditResult, AuditOptions]):
    result_type = AuditResult

    def __init__(self, options: AuditOptions) -> None:
        super().__init__(options)
        self.plan, self.calls = options.plan(), options.calls or math.inf
        self.named = tuple(options.bidder or ()) or None
        self.audited: list[Scope] = []
        self.skipped: list[dict[str, Any]] = []
        self._task_counts: list[int] = []
        self._market_count = self._population = 0
        for point, at_point in enumerate(self.scenarios):
            self._add_point(point, at_point)
        if not self.audited:
            raise NotApplicableError(self.skipped[0]["reason"])

    def conduct(self, run_tasks: RunTasks) -> AuditResult:
        drawn = self.scenario.has_prior
        endless = drawn and not self.options.calls
        found = AuditTables(self.points, most_witnesses=_MOST_WITNESSES if endless else math.inf)
        plan = self._plan_for_one_bidder()
        tasks = TaskNumbers(self._task_counts)
        # Where markets are drawn, only the one that the figures show keeps its curves.
        wanted = [name for name in COLUMNS if name != "curves" or not drawn]
        parts = tracked(run_tasks, "audit", partial(self._bidders_task, tasks, plan), tasks.total)
        for task, part in enumerate(parts):
            found.add(self.audited[tasks.locate(task)[0]], part, *wanted)
        if drawn:
            self._search_blind(run_tasks, found)
        if self.options.calls:
            self._look_again(run_tasks, found, plan)
            found.keep_only(_MOST_WITNESSES_UNDER_A_LIMIT)
        graph = self._show_one_market(run_tasks, found, plan)
        self._confirm(run_tasks, found)
        if self.options.shrink:
            self._shrink(run_tasks, found)
        return AuditResult(found.tables(graph), self._facts())

    def _add_point(self, point: int, scenario: Scenario) -> None:
        market = scenario.world(0).market(0)
        for name in self.named or ():
            market.bids_of(name)
        rounds = (self.options.rounds or scenario.repetitions) if scenario.has_prior else 1
        sample = len(self.named or ()) or min(self._sample(scenario, market), len(market.bidders))
        for label, mechanism in scenario.build_mechanisms().items():
            try:
                # Bad input, a broken plugin and warnings show before any long work.
                Runner(mechanism).outcome(market, scenario.seed)
            except NotApplicableError as error:
                self.skipped.append(
                    {**self.points[point], "mechanism": label, "reason": str(error)}
                )
                continue
            place = (point, scenario, label, mechanism, self._market_count)
            self.audited.append(Scope(*place, rounds, sample, self.named))
            self._task_counts.append(rounds * task_count(sample, market))
        self._market_count += rounds
        self._population = max(self._population, len(market.bidders))

    def _sample(self, scenario: Scenario, market: Market) -> int:
        if self.options.sample is not None:
            return self.options.sample
        affordable = math.ceil(_BIDDERS_TIMES_BIDS / max(len(market.values), 1))
        return _BIDDERS_OF_A_DRAWN_MARKET if scenario.has_prior else max(affordable, 4)

    def _plan_for_one_bidder(self) -> AuditPlan:
        """Bonferroni's rule: every test of the whole audit takes a part of the false-alarm rate."""
        rate, effort = self.plan.false_alarm_rate, self.plan.effort
        audits = sum(scope.rounds * scope.sample for scope in self.audited)
        if self.options.calls:
            audits += len(self.audited)
        if self.scenario.has_prior:
            rate *= 1 - _BLIND_PART_OF_THE_RATE
            effort *= _EFFORT_ON_A_DRAWN_MARKET
            audits += min(self._population, MOST_BIDDERS_DRAWN)
        return replace(self.plan, effort=effort, false_alarm_rate=rate / max(audits, 1))

    def _bidders_task(self, tasks: TaskNumbers, plan: AuditPlan, task: int) -> Part:
        group, place = tasks.locate(task)
        scope = self.audited[group]
        blocks = tasks.counts[group] // scope.rounds
        market = scope.first_market + place // blocks
        bidders = scope.bidders(scope.market(market), market)
        size = math.ceil(len(bidders) / blocks)
        plan = replace(plan, calls=self._calls_for_a_bidder(scope))
        return bidders_part(scope, market, bidders[place % blocks * size :][:size], plan)

    def _calls_for_a_bidder(self, scope: Scope) -> float:
        return _FOR_THE_BIDDERS * self.calls / (scope.rounds * scope.sample)

    def _search_blind(self, run_tasks: RunTasks, found: AuditTables) -> None:
        # Where a model draws values with the bundles, a few worlds say nothing of the prior.
        if not (self.scenario.redraws_values or self.scenario.world(0).has_quantiles):
            return
        scopes = [scope for scope in self.audited if scope.sample]
        rate = self.plan.false_alarm_rate * _BLIND_PART_OF_THE_RATE / len(self.audited)
        plan = replace(self.plan, false_alarm_rate=rate, calls=_FOR_BLIND_LIES * self.calls)
        jobs: list[Job] = [partial(blind_part, scope, plan) for scope in scopes]
        for scope, part in zip(scopes, run_jobs(run_tasks, "blind lies", jobs), strict=True):
            found.add_blind(scope, part)

    def _look_again(self, run_tasks: RunTasks, found: AuditTables, plan: AuditPlan) -> None:
        """Where a bidder's few coins confirmed no gain, give the likeliest one more of them."""
        likeliest: dict[int, Row] = {}
        for row in sorted(found.rows["deviations"], key=lambda r: (r["profitable"], r["gain"])):
            likeliest[id(row["scope"])] = row
        lies = [row for row in likeliest.values() if not row["profitable"] and row["gain"] > 0]
        calls = _FOR_A_SECOND_LOOK * self.calls
        # The first look's coins chose this bidder, so they may not testify again.
        again = replace(plan, calls=calls, first_seed=SEED_RANGE)
        jobs: list[Job] = [
            partial(bidders_part, lie["scope"], lie["market"], json.loads(lie["liars"])[:1], own)
            for lie in lies
            for own in [replace(again, kinds=(lie["kind"],))]
        ]
        for lie, part in zip(lies, run_jobs(run_tasks, "second look", jobs), strict=True):
            found.add(lie["scope"], part, *FINDINGS)

    def _show_one_market(
        self, run_tasks: RunTasks, found: AuditTables, plan: AuditPlan
    ) -> list[Row]:
        """The bidders' rows for the market and mechanism with the largest gain.

        A drawn market had only a few bidders audited, so the rest are audited now, unless calls
        are limited. The one who gains most gets a curve under every mechanism.
        """
        rows = found.rows["bidders"]
        if not rows:
            return []
        top = max(rows, key=_by_gain)
        scope, market = top["scope"], top["market"]
        graph = [row for row in rows if row["scope"] is scope and row["market"] == market]
        if not self.scenario.has_prior:
            return graph
        everyone = scope.market(market).bidders
        chosen = self.named or self.options.calls
        if top["gain"] > 0 and len(everyone) <= MOST_BIDDERS_DRAWN and not chosen:
            seen = {row["bidder"] for row in graph}
            rest = [name for name in everyone if name not in seen]
            one_kind = replace(plan, kinds=(top["kind"],))
            graph = [row for row in graph if row["kind"] == top["kind"]]
            count = task_count(len(rest), scope.market(market))
            jobs: list[Job] = [
                partial(bidders_part, scope, market, rest[first::count], one_kind)
                for first in range(count)
            ]
            for part in run_jobs(run_tasks, "other bidders", jobs):
                # Their market was chosen for its gain, so they belong to no sample.
                found.add(scope, part, *FINDINGS)
                graph += [row | {"scope": scope} for row in part["bidders"].to_dict("records")]
            top = max(graph, key=_by_gain) if top["kind"] == "value" else top
        traced = self.audited if "value" in plan.kinds else []
        beside = [other for other in traced if other.point == scope.point]
        by_value = replace(plan, kinds=("value",), calls=self._calls_for_a_bidder(scope) / 2)
        jobs = [partial(bidders_part, other, market, [top["bidder"]], by_value) for other in beside]
        for other, part in zip(beside, run_jobs(run_tasks, "figures", jobs), strict=True):
            found.add(other, part, "curves")
        return graph

    def _confirm(self, run_tasks: RunTasks, found: AuditTables) -> None:
        """Where probes priced only the liars, `clear` must give every lie that is reported."""
        lies = found.rows["deviations"]
        lies = [lie for lie in lies if Runner(lie["scope"].mechanism).reruns_for_payments]
        list(run_jobs(run_tasks, "witnesses", [partial(_confirmed_part, lie) for lie in lies]))

    def _shrink(self, run_tasks: RunTasks, found: AuditTables) -> None:
        leading = found.leading_findings()
        # A second allowance, so that shrinking changes nothing else in the result.
        plan = replace(self.plan, false_alarm_rate=self.plan.false_alarm_rate / (len(leading) or 1))
        jobs: list[Job] = [
            partial(shrunk_part, row["scope"], name, row, plan) for name, row in leading
        ]
        for job, part in enumerate(run_jobs(run_tasks, "shrinking", jobs)):
            name, row = leading[job]
            found.add_shrunk(row["scope"], name, part, self._market_count + job)

    def _facts(self) -> dict[str, Any]:
        return {
            **self.facts(),
            "options": self.options.about("study"),
            "markets_drawn": self.scenario.has_prior,
            "bidders_in_market": self._population,
            "labels": list(dict.fromkeys(scope.label for scope in self.audited)),
            "skipped": self.skipped,
            "risk_averse": any(scenario.risk_averse for scenario in self.scenarios),
            "gain_tolerance": self.plan.tolerance,
            "resolution": RESOLUTION,
        }


def _by_gain(row: Row) -> tuple[float, float]:
    return row["gain"], row["truthful_profit"]


def task_count(bidders: int, market: Market) -> int:
    """Into how many tasks the audit of so many of the market's bidders falls."""
    size = min(_BIDDERS_IN_A_TASK, _BIDS_CLEARED_IN_A_TASK // max(len(market.values), 1))
    return math.ceil(bidders / max(size, 1))


def bidders_part(scope: Scope, number: int, bidders: Sequence[str], plan: AuditPlan) -> Part:
    """The tables for some bidders of the market `number`."""
    market, plan = scope.market(number), scope.plan(plan, number)
    place = {"mechanism": scope.label, "market": number}
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for bidder in bidders:
        for name, row in rows_of(
            market, audit_bidder(Runner(scope.mechanism), market, bidder, plan)
        ):
            rows[name].append(place | row)
    return {name: frame(name, found) for name, found in rows.items() if found}


def blind_part(scope: Scope, plan: AuditPlan) -> Part:
    """The best habit of each kind, on the bundles of the audited markets with new values."""
    worlds = [scope.scenario.world(at) for at in range(min(scope.rounds, _MOST_BLIND_WORLDS))]
    plan = scope.plan(plan, scope.first_market)
    found = search_blind(Runner(scope.mechanism), worlds, scope.named, plan)
    columns = ["kind", "blind_rule", "blind_gain", "blind_low", "blind_high", "blind_draws"]
    rows = [(kind, rule, *gain) for kind, (rule, gain) in found.items()]
    return {"blind": pd.DataFrame(rows, columns=columns)}


def _confirmed_part(row: Row) -> Part:
    scope, seeded = row["scope"], not pd.isna(row["witness_seed"])
    # Without a seed, only a rule without coins gains the same amount again.
    if seeded or row["gain_probability"] == 1:
        seed, gain = (int(row["witness_seed"]), row["seed_gain"]) if seeded else (0, row["gain"])
        with without_warnings():
            check_witness(
                Runner(scope.mechanism), scope.market(row["market"]), lie_in(row), seed, gain
            )
    return {}


def shrunk_part(scope: Scope, table: str, finding: Mapping[str, Any], plan: AuditPlan) -> Part:
    """`finding`, a row of `table`, on as small a market as still shows it, and that market."""
    if table == "deviations":
        bidder, plan = json.loads(finding["liars"])[0], replace(plan, kinds=(finding["kind"],))
    else:
        bidder = finding["audited"]
    plan = scope.plan(plan, finding["market"])
    plan = replace(plan, false_alarm_rate=plan.false_alarm_rate / MOST_ATTEMPTS)
    likeness = [key for key in ("kind", "profitable") if key in finding]
    shown = [dict(finding)]

    def still_shows(case: Case) -> bool:
        market = case.market()
        try:
            rows = rows_of(market, audit_bidder(Runner(scope.mechanism), market, bidder, plan))
        except NotApplicableError:
            return False
        for name, row in rows:
            if name == table and all(row[key] == finding[key] for key in likeness):
                shown[0] |= row
                return True
        return False

    start = Case.of(scope.market(finding["market"]), Lie((bidder,), ()))
    smallest = shrink(start, CUTS, still_shows).market()
    text = pd.DataFrame({"text": [json.dumps(smallest.to_dict())]})
    return {table: frame(table, shown), "markets": text}
