"""The stages of a design: search, polish, choose, score afresh, and look for lies.

Each stage has draws of its own, so that the numbers reported owe nothing to the search's luck.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bidlab.arrays import Floats
from bidlab.errors import (
    BidlabError,
    BidlabWarning,
    InputError,
    NotApplicableError,
    without_warnings,
)
from bidlab.formatting import joined
from bidlab.harness.audit.options import AuditOptions
from bidlab.harness.audit.study import AuditStudy
from bidlab.harness.design import scoring, tables
from bidlab.harness.design.options import DesignOptions
from bidlab.harness.design.result import DesignResult
from bidlab.harness.design.search import ROUGH, Candidate, DesignEffort, Objective, explore, polish
from bidlab.harness.design.spaces import KeyRanges, Keys, affine_space, spec_of
from bidlab.harness.equilibrium.effort import SearchSettings
from bidlab.harness.equilibrium.players import require_prior
from bidlab.harness.equilibrium.solution import Solution
from bidlab.harness.equilibrium.tasks import solve
from bidlab.harness.study import ScenarioStudy
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.affine import Affine
from bidlab.mechanisms.runner import Runner
from bidlab.runs.execution import run
from bidlab.runs.options import taking
from bidlab.runs.study import Part, RunTasks, run_jobs, tracked
from bidlab.scenarios import load_scenario
from bidlab.seeds import derive

_FRESH_TASKS, _FEWEST_BLOCKS = 8, 128
_AUDITED_BIDS, _SLIGHT_EFFORT, _LONG_MINUTES = 60, 0.25, 10


@taking(DesignOptions)
def design(options: DesignOptions) -> DesignResult:
    """Search for the mechanism with the most revenue or welfare, and score it on fresh draws.

    It tunes the keys of a given mechanism, or else searches the affine maximisers, which are all
    truthful.

    Examples
    --------
    >>> result = design("single-item", "vcg", {"reserve": (0, 1)}, effort=0.1)
    >>> round(result.best["keys"]["reserve"], 1), round(result.best["revenue"], 2)
    (0.5, 0.42)
    """
    result = run(DesignStudy, options)
    if options.mechanism:
        result.rebuild = partial(_rebuilt, options)
    return result


def _rebuilt(options: DesignOptions, keys: Keys) -> Mechanism:
    with without_warnings():
        return DesignStudy(options).space.mechanism(keys)


class DesignStudy(ScenarioStudy[DesignResult, DesignOptions]):
    result_type = DesignResult

    def __init__(self, options: DesignOptions) -> None:
        super().__init__(options)
        if swept := list(self.points[0]):
            raise InputError(
                f"a design is for one scenario, and this one sweeps {joined(swept)}; take out its "
                "[sweep], or design for each of its points in turn"
            )
        scenario = self.scenario
        self.space = (
            KeyRanges(scenario, options.mechanism[0], options.tune)
            if options.mechanism
            else affine_space(scenario)
        )
        # Under an affine maximiser the truth is the equilibrium.
        self.strategic = options.play == "equilibrium" and bool(options.mechanism)
        if self.strategic:
            require_prior(scenario)
        asked = options.effort, options.restarts, self.strategic
        self.effort = DesignEffort.of(scenario, self.space, *asked)
        if (minutes := self.effort.auctions * self.space.row_seconds / 60) > _LONG_MINUTES:
            message = f"An auction is slow here, so this design may take {minutes:,.0f} minutes."
            warnings.warn(message, BidlabWarning, stacklevel=2)

    def conduct(self, run_tasks: RunTasks) -> DesignResult:
        parts = list(tracked(run_tasks, "searching", self._restart, self.effort.restarts))
        trials = pd.concat([part["trials"] for part in parts], ignore_index=True)
        found = _stacked(part["found"] for part in parts)
        if self.effort.polished:
            found = self._ranked(run_tasks, "ranking", found)
            task = partial(self._polish, [*found["point"]])
            polished = tracked(run_tasks, "polishing", task, self.effort.polished)
            found = pd.concat([found[:1], *(part["found"] for part in polished)])
            found = self._ranked(run_tasks, "choosing", found)
        keys = self.space.keys(np.array(found["point"][0]))
        winner = self.space.mechanism(keys)
        entrants, notes = self._entrants(winner)
        solutions = self._solutions(run_tasks, entrants)
        size = min(scoring.block_size(self.scenario), self.effort.fresh_draws // _FEWEST_BLOCKS)
        task = partial(self._fresh, list(entrants.values()), solutions, size)
        means = pd.concat(
            part["means"] for part in tracked(run_tasks, "scoring", task, _FRESH_TASKS)
        )
        scores = tables.of_scores(self.scenario, entrants, solutions, means, size)
        result = {"scores": scores, "trials": trials}
        facts = {
            **self.facts(),
            "options": self.options.about("study"),
            "effort": vars(self.effort),
            "candidates": sum(part["counts"]["tried"].item() for part in parts),
            "spec": spec_of(winner, keys),
            "keys": keys,
            "strategic": self.strategic,
            "has_prior": self.scenario.has_prior,
            "left_out": notes,
            "lies": None if self.strategic else self._lies(run_tasks, winner),
        }
        if not self.space.ranges:
            assert isinstance(winner, Affine)
            result["prices"] = tables.of_prices(winner, self.scenario.world(0).shape)
        return DesignResult(result, facts)

    def _objective(self, purpose: str, draws: int) -> Objective:
        blocks = scoring.even_draws(self.scenario, purpose, draws)
        return Objective(self.scenario, self.space, self.options.goal, blocks, self.strategic)

    def _restart(self, restart: int) -> Part:
        objective = self._objective("searching", self.effort.draws)
        seed = derive(self.scenario.seed, "design", "restart", restart)
        found = explore(objective, restart, self.effort.candidates, seed)
        return {
            "found": pd.DataFrame([found]),
            "trials": tables.of_trials(self.space, restart, objective.tried),
            "counts": pd.DataFrame({"tried": [len(objective.tried)]}),
        }

    def _polish(self, points: Sequence[Floats], task: int) -> Part:
        """Coarsely from the best point, freely from that, and coarsely from the next best."""
        objective = self._objective("polishing", self.effort.polish_draws)
        start, seed = points[: task // 2 + 1][-1], derive(self.scenario.seed, "design", task)
        found = polish(objective, np.array(start), task == 1, self.effort.candidates, seed)
        return {"found": pd.DataFrame(found)}

    def _ranked(self, run_tasks: RunTasks, purpose: str, found: pd.DataFrame) -> pd.DataFrame:
        """The candidates in order, on other draws. The origin is among them, and wins ties."""
        job = partial(self._rescore, purpose, [self.space.origin, *map(np.array, found["point"])])
        return _stacked(part["found"] for part in run_jobs(run_tasks, purpose, [job]))

    def _rescore(self, purpose: str, points: Sequence[Floats]) -> Part:
        objective = self._objective(purpose, self.effort.choice_draws)
        first, *others = map(objective, points)
        # A gain that is only rounding does not count.
        first = first._replace(mean=first.mean + 1e-12 * abs(first.mean))
        return {"found": pd.DataFrame([first, *others], columns=Candidate._fields)}

    def _entrants(self, winner: Mechanism) -> tuple[dict[str, Mechanism], dict[str, str]]:
        """The winner and those that it is held against; and why any of these is left out."""
        entrants, notes = {"best": winner}, {}
        makers = {"start": self.space.baseline}
        if self.options.goal == "revenue":
            makers["most"] = partial(self.scenario.mechanism, "myerson")
        for name, make in makers.items():
            try:
                with without_warnings():
                    runner = Runner(make())
                    for block in scoring.even_draws(self.scenario, "searching", self.effort.draws):
                        scoring.played(runner, block)
                entrants[name] = runner.mechanism
            except BidlabError as error:
                notes[name] = str(error)
        return entrants, notes

    def _solutions(
        self, run_tasks: RunTasks, entrants: dict[str, Mechanism]
    ) -> list[Solution | None]:
        """Each entrant's equilibrium, on a seed that the search did not use."""
        other = load_scenario(self.scenario, seed=derive(self.scenario.seed, "design", "solving"))
        names = [name for name in entrants if self.strategic and name != "most"]
        settings = SearchSettings() if self.options.effort > _SLIGHT_EFFORT else ROUGH
        jobs = [partial(solve, other, entrants[name], settings) for name in names]
        found = dict(zip(names, run_jobs(run_tasks, "equilibria", jobs), strict=True))
        return [Solution(found[name]) if name in found else None for name in entrants]

    def _fresh(
        self, entrants: list[Mechanism], solutions: list[Solution | None], size: int, task: int
    ) -> Part:
        runners, count = [*map(Runner, entrants)], self.effort.fresh_draws // size // _FRESH_TASKS
        numbers = range(task * count, (task + 1) * count)
        blocks = scoring.independent_draws(self.scenario, "fresh", numbers, size)
        return {"means": pd.concat(scoring.block_means(runners, solutions, b) for b in blocks)}

    def _lies(self, run_tasks: RunTasks, winner: Mechanism) -> dict[str, Any]:
        """Whether lying pays under the winner: by its proof if it has one, or else by an audit."""
        claims, market = winner.guarantees, self.scenario.world(0).market(0)
        covered = claims.bidders == "any" or market.single_minded
        if Runner(winner).capabilities.proven and covered and "value" in claims.universal:
            return {"basis": "proof", "pays": False, "passed": True, "evidence": ""}
        affordable = _AUDITED_BIDS * self.options.effort**0.5 / max(len(market.values), 1)
        rounds = min(max(math.ceil(affordable), 2), 16)
        try:
            audit = AuditStudy(AuditOptions(self.scenario, [winner], rounds=rounds))
            found = audit.conduct(run_tasks)
        except BidlabError as error:
            return {"basis": "none", "pays": None, "passed": None, "evidence": str(error)}
        evidence = "" if found.passed else found.findings()[0]
        return {
            "basis": "audit",
            "pays": found.profitable,
            "passed": found.passed,
            "evidence": evidence,
        }


def _stacked(found: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The candidates that work, best first."""
    table = pd.concat(found).sort_values("mean", ascending=False, kind="stable", ignore_index=True)
    if table["mean"].isna().all():
        raise NotApplicableError(f"every candidate failed: {table['failure'][0]}")
    return table.dropna(subset="mean")
