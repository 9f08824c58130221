"""The scorecard as a study: which part runs for which mechanisms, and in which order."""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from textwrap import shorten
from typing import Any, TypeVar

import pandas as pd

from bidlab.agents.population import Population
from bidlab.errors import InputError, quoted
from bidlab.formatting import joined
from bidlab.harness.audit.lies import domain_of
from bidlab.harness.audit.market_search import MarketSearch
from bidlab.harness.audit.options import AuditOptions
from bidlab.harness.audit.study import AuditStudy
from bidlab.harness.compare.options import CompareOptions
from bidlab.harness.compare.study import CompareStudy
from bidlab.harness.labels import what_it_is
from bidlab.harness.rounds.result import RoundsResult
from bidlab.harness.scorecard.gaps import (
    FIXED_VALUES,
    TOO_SLOW,
    Gap,
    StudyOf,
    among_survivors,
    excused,
    gap_in,
)
from bidlab.harness.scorecard.options import USUAL_MECHANISMS, StudyOptions
from bidlab.harness.scorecard.result import StudyResult
from bidlab.harness.scorecard.sizing import AuditSize, Pace, RunSize, Sizes, pace_of, search_work
from bidlab.harness.scorecard.tables import PartResults, market_facts
from bidlab.harness.study import ScenarioStudy
from bidlab.harness.tournament.options import TournamentOptions
from bidlab.harness.tournament.study import TournamentStudy
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.registry import ALL_MECHANISMS
from bidlab.mechanisms.runner import Runner
from bidlab.runs.execution import run
from bidlab.runs.options import taking
from bidlab.runs.study import Part, RunTasks, tracked
from bidlab.scenarios.lineup import read_mechanisms

S = TypeVar("S")
_SEARCH_BUDGET = 20_000
_LONGEST_DESCRIPTION = 60
_FIXED = Gap(
    FIXED_VALUES,
    "an equilibrium needs values drawn at random, and this market's are fixed; name the market "
    "in a scenario that has a [values] table",
)


@taking(StudyOptions)
def study(options: StudyOptions) -> StudyResult:
    """Score mechanisms: welfare and revenue with truthful and strategic bidders, and the best lie.

    Examples
    --------
    >>> import bidlab
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 9), bidlab.Bid("y", ["A"], 7)])
    >>> result = study(market, ["vcg", "pay-as-bid"], rounds=1, repetitions=2)
    >>> result.scorecard[["mechanism", "revenue", "equilibrium_revenue", "max_gain"]]
        mechanism  revenue  equilibrium_revenue  max_gain
    0         vcg      7.0                  7.0       0.0
    1  pay-as-bid      9.0                  NaN       2.0
    """
    return run(ScorecardStudy, options)


class ScorecardStudy(ScenarioStudy[StudyResult, StudyOptions]):
    result_type = StudyResult

    def __init__(self, options: StudyOptions) -> None:
        if options.scenario is None:
            options = replace(options, scenario="demo", mechanisms=_with_usual(options.mechanisms))
        super().__init__(options)
        if swept := joined(self.points[0]):
            raise InputError(
                f"a scorecard is for one market, and {quoted(self.scenario.name)} sweeps {swept}; "
                "fix one value of each, or run the sweep with compare, tournament or audit"
            )
        built = self.scenario.build_mechanisms().items()
        self.mechanisms = {label: _named(mechanism, label) for label, mechanism in built}
        # Built now, a wrong strategy is an error at once, and an edited one a different run.
        self._population = Population.of(self.scenario)
        self._market = self.scenario.world(0).market(0)
        self._sizes = Sizes(self.scenario, options.effort, options.rounds, options.repetitions)

    def settings(self) -> dict[str, Any]:
        asked = {"rounds": self.options.rounds, "repetitions": self.options.repetitions}
        return super().settings() | asked

    def conduct(self, run_tasks: RunTasks) -> StudyResult:
        described = {label: _description(label, own) for label, own in self.mechanisms.items()}
        # A rule counts as the user's own, and is tested, unless it declares its guarantees proven.
        own = [
            label for label, each in self.mechanisms.items() if not Runner(each).capabilities.proven
        ]
        found = PartResults(described, own)
        self.gather(run_tasks, found)
        facts = {**self.facts(), "effort": self.options.effort}
        facts["market"] = market_facts(self.scenario)
        return self.result_type(found.tables(), facts | found.facts())

    def gather(self, run_tasks: RunTasks, found: PartResults) -> None:
        """Run every part. A mechanism that the comparison cannot run takes no further part."""
        paces = self._paces(run_tasks, found)

        def sized(name: str, size_of: Callable[[Sizes, Pace], S | None]) -> dict[S, list[str]]:
            """The labels by the size of their part. Those that afford none get a gap."""
            groups = defaultdict(list)
            for label, pace in paces.items():
                if (size := size_of(self._sizes, pace)) is None:
                    found.add(name, None, {label: Gap(TOO_SLOW, self._sizes.remedy(size_of, pace))})
                else:
                    groups[size].append(label)
            return groups

        def run_all(name: str, studies: Iterable[tuple[StudyOf, list[str]]]) -> None:
            runs = [among_survivors(run_tasks, study_of, labels) for study_of, labels in studies]
            results = [result for result, _ in runs if isinstance(result, RoundsResult)]
            results.sort(key=lambda result: -result.auctions)
            gaps = {label: gap for _, own in runs for label, gap in own.items()}
            found.add(name, type(results[0]).joined(results) if results else None, gaps)

        samples = sized("compare", Sizes.comparison)
        run_all("compare", self._truthful_comparisons(samples))
        paces = {label: paces[label] for label in found.compared()}

        # The first audit gives the report its figures, which need one without a limit.
        for size, labels in sorted(sized("audit", Sizes.audit).items(), key=_is_limited):
            found.add("audit", *among_survivors(run_tasks, partial(self._audit, size), labels))
        own = [label for label in paces if label in found.own]
        found.add("search", *among_survivors(run_tasks, self._search, own))
        tournaments = sized("tournament", Sizes.tournament)

        paces = {label: pace for label, pace in paces.items() if not found.proven_truthful(label)}
        if self.scenario.has_prior:
            searches = [
                (partial(self._comparison, sample, play="equilibrium", work=size.work), labels)
                for size, solvable in sized("equilibrium", Sizes.equilibrium).items()
                for sample, alike in samples.items()
                if (labels := [label for label in solvable if label in alike])
            ]
            run_all("equilibrium", searches)
        else:
            found.add("equilibrium", None, dict.fromkeys(paces, _FIXED))
        run_all(
            "tournament", ((partial(self._tournament, k), own) for k, own in tournaments.items())
        )

    def _paces(self, run_tasks: RunTasks, found: PartResults) -> dict[str, Pace]:
        mechanisms, paces = list(self.mechanisms.values()), {}
        pace = partial(
            pace_of,
            scenario=self.scenario,
            effort=self.options.effort,
            work=search_work(self.scenario),
        )
        task = partial(excused, partial(_pace_task, pace, mechanisms))
        parts = tracked(run_tasks, "sizing", task, len(mechanisms))
        for part, label in zip(parts, self.mechanisms, strict=True):
            if (gap := gap_in(part)) is not None:
                found.add("compare", None, {label: gap})
            else:
                paces[label] = Pace(**part["pace"].to_dict("records")[0])
        found.timed = [label for label, pace in paces.items() if pace.timed]
        return paces

    def _truthful_comparisons(
        self, samples: dict[RunSize, list[str]]
    ) -> Iterator[tuple[StudyOf, list[str]]]:
        """A smaller one has the quicker mechanisms too, for the paired differences from them."""
        taken: set[str] = set()
        for sample in sorted(samples, key=lambda sample: -sample.auctions):
            taken.update(samples[sample])
            yield partial(self._comparison, sample), [k for k in self.mechanisms if k in taken]

    def _chosen(self, labels: Sequence[str]) -> list[Mechanism]:
        return [self.mechanisms[label] for label in labels]

    def _comparison(self, sample: RunSize, labels: Sequence[str], **play: Any) -> CompareStudy:
        chosen = self._chosen(labels)
        return CompareStudy(CompareOptions(self.scenario, chosen, **sample._asdict(), **play))

    def _tournament(self, sample: RunSize, labels: Sequence[str]) -> TournamentStudy:
        size = {"seats": 2, "players": 2, **sample._asdict()}
        return TournamentStudy(TournamentOptions(self.scenario, self._chosen(labels), **size))

    def _audit(self, size: AuditSize, labels: Sequence[str]) -> AuditStudy:
        options = AuditOptions(
            self.scenario,
            self._chosen(labels),
            rounds=size.markets,
            sample=size.bidders,
            calls=size.calls,
            domain=domain_of(self._market),
        )
        return AuditStudy(options)

    def _search(self, labels: Sequence[str]) -> MarketSearch:
        """A user's rule may have a flaw that only other markets show."""
        options = AuditOptions(
            mechanism=self._chosen(labels),
            seed=self.scenario.seed,
            domain=domain_of(self._market),
            budget=math.ceil(_SEARCH_BUDGET * self.options.effort),
        )
        return MarketSearch(options)


def _pace_task(pace: Callable[[Mechanism], Pace], mechanisms: list[Mechanism], number: int) -> Part:
    return {"pace": pd.DataFrame([pace(mechanisms[number])])}


def _is_limited(group: tuple[AuditSize, list[str]]) -> bool:
    return group[0].calls is not None


def _with_usual(given: Any) -> list[Any]:
    empty = given is None or (isinstance(given, list | tuple) and not given)
    entries = () if empty else read_mechanisms(given)
    taken = {entry.label for entry in entries}
    return [*(entry.source for entry in entries), *(k for k in USUAL_MECHANISMS if k not in taken)]


def _named(mechanism: Mechanism, label: str) -> Mechanism:
    """`mechanism`, which keeps its `label` whichever others take part."""
    if mechanism.spec != label:
        mechanism = copy(mechanism)
        vars(mechanism)["_spec"] = label
    return mechanism


def _description(label: str, mechanism: Mechanism) -> str:
    rule = type(Runner(mechanism).rule)
    if rule in ALL_MECHANISMS.values():
        return what_it_is(label) or what_it_is(rule.name)
    line = inspect.cleandoc(vars(rule).get("__doc__") or "").partition("\n")[0]
    return shorten(line.removesuffix("."), _LONGEST_DESCRIPTION, placeholder="…") or "your rule"
