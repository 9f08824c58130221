"""From the observations at one point of a sweep to its tables, the ranking first."""

from collections.abc import Iterable
from itertools import permutations
from math import comb, inf, prod

import numpy as np
import pandas as pd

from bidlab.arrays import Floats
from bidlab.harness.rounds.over_time import LearnedFunctions, frame, history_rows, history_table
from bidlab.harness.statistics import Tally, columns_of, estimate, worst_shortfall
from bidlab.harness.tournament.empirical_game import EmpiricalGame
from bidlab.harness.tournament.intervals import Judge, Row, Rows, Sample, Scale, ratio_rows, verdict
from bidlab.harness.tournament.observations import MEASURES, Measures, shapes
from bidlab.harness.tournament.plan import TournamentPlan
from bidlab.runs.result import Tables
from bidlab.runs.study import Part

_SHOWN_WHOLE = ("ranking", "population", "head_to_head")


class Standings:
    """A mechanism that refuses any market gets no numbers, as the rest would be a biased sample."""

    def __init__(self, plan: TournamentPlan) -> None:
        self._plan, self._tasks = plan, 0
        self._learned = LearnedFunctions(plan.scenario.rounds)
        self._samples = {label: Sample() for label in plan.mechanisms}
        self._reasons: dict[str, str] = {}

    def add(self, part: Part) -> None:
        table = part["skipped"] if "skipped" in part else part["observations"]
        label, self._tasks = list(self._samples)[table["place"].to_numpy()[0]], self._tasks + 1
        if "skipped" in part:
            self._reasons.setdefault(label, table["reason"].item())
            return
        for flat in table["value"].to_numpy().reshape(self._plan.batches, -1):
            self._samples[label].add(_unflattened(self._plan, flat))
        if "learned" in part:
            self._learned.add(part["learned"])

    def precision(self) -> tuple[float, float]:
        """The widest margin of a profit or gain in the ranking, and the largest shortfall."""
        tables = self.tables()
        return tables["design"]["margin"].item(), shortfall_of(tables)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, for this point."""
        found = {label: self._rows(label) for label in self._plan.mechanisms}

        def rows(name: str) -> list[Row]:
            return [
                {"mechanism": k, **row} for k, own in found.items() for row in own.get(name, ())
            ]

        tables = {name: table_of(name, rows(name)) for name in TABLES}
        design = self._plan.describe(self._tasks // len(found))
        return tables | {
            "design": pd.DataFrame([design | {"margin": _widest_margin(tables["ranking"])}]),
            "history": history_table(rows("history")),
            "learned": self._learned.table(found.keys() - self._reasons.keys()),
        }

    def _rows(self, label: str) -> Rows:
        if label in self._reasons:
            return {"skipped": [{"reason": self._reasons[label]}]}
        plan, sample = self._plan, self._samples[label]
        judge = Judge(plan, plan.mechanisms[label], sample)
        rows = ranking_rows(plan, sample, judge)
        for row in rows["ranking"]:
            row["below_reserve"] = bool(sample["below_reserve"].any())
        if plan.has_history:
            means, exact = Tally(sample["history"]), judge.in_mix().exact
            rows["history"] = history_rows(plan.scenario, means, sample.count, exact)
        return rows | (EmpiricalGame(plan, sample, judge).rows() if plan.players else {})


def shortfall_of(tables: Tables) -> float:
    """The largest shortfall among the estimates that are shown in tables."""
    learning = tables["learning"]
    last = learning[learning["round"] == learning["round"].max()]
    equilibria = tables["equilibria"].filter(regex="^(?!.*_change)")
    return worst_shortfall([last, equilibria, *(tables[name] for name in _SHOWN_WHOLE)])


def _widest_margin(ranking: pd.DataFrame) -> float:
    margins = [
        (ranking[name + end] - ranking[name]).abs().to_numpy()
        for name in ("profit", "gain")
        for end in ("_low", "_high")
    ]
    return float(np.max(margins, initial=0.0))


def _unflattened(plan: TournamentPlan, flat: Floats) -> Measures:
    layout = shapes(plan)
    pieces = np.split(flat, np.cumsum([prod(shape) for shape in layout.values()])[:-1])
    return {name: piece.reshape(layout[name]) for name, piece in zip(layout, pieces, strict=True)}


def ranking_rows(plan: TournamentPlan, sample: Sample, judge: Judge) -> Rows:
    """A strategy's rank is one more than the number with a higher estimate."""
    switch, labels, entrants = sample["switch"], plan.labels, range(plan.entrants)
    scale, alike = judge.in_mix(), judge.alike
    leads = switch[..., None] - switch[..., None, :]
    gaps = scale.difference(leads[:, 0], leads[:, 1], comb(len(alike), 2), alike)
    own = switch[..., : plan.entrants]
    profits = scale.level(own[:, 0], own[:, 1], judge.profitless)
    exact = alike[plan.truthful] | scale.exact
    rounds = estimate(sample["rounds"], tail=scale.tail.within(1), bounds=(0, 1), exact=exact)
    ranking: list[Row] = [
        {
            "strategy": labels[one],
            "rank": 1 + int((scale.without_rounding(gaps.mean[one, : plan.entrants]) < 0).sum()),
            **profits[one].columns("profit"),
            **gaps[one, plan.truthful].columns("gain"),
            "verdict": verdict(gaps[one, plan.truthful]),
            **rounds[0, one].columns("won"),
            **rounds[1, one].columns("lost"),
        }
        for one in entrants
    ]
    differences = [
        {
            "strategy": labels[one],
            "other": labels[other],
            **gaps[one, other].columns("difference"),
            "verdict": verdict(gaps[one, other]),
        }
        for one, other in permutations(entrants, 2)
    ]
    return {
        "ranking": sorted(ranking, key=lambda row: row["rank"]),
        "differences": differences,
        "population": _population_rows(plan, sample, judge, scale),
        "learning": _learning_rows(plan, sample, judge) if plan.learners else [],
    }


def _population_rows(plan: TournamentPlan, sample: Sample, judge: Judge, scale: Scale) -> list[Row]:
    totals, seats = sample["population"].transpose(1, 2, 0)
    rows = []
    for one, label in enumerate(plan.labels):
        if seats[one].any():
            profits, winnings = ratio_rows(totals[one], seats[one]), sample["switch"][:, 1, one]
            profit = scale.level(profits, winnings, judge.profitless[one]).columns("profit")
            rows.append({"strategy": label, "share": plan.contenders.shares[one], **profit})
    return rows


def _learning_rows(plan: TournamentPlan, sample: Sample, judge: Judge) -> list[Row]:
    by_learner: list[list[Row]] = [[] for _ in plan.learners]
    ratios = judge.in_mix(plan.window_ends[0])
    for window, end in enumerate(plan.window_ends):
        regrets, *others = np.moveaxis(sample["learning"][:, :, window], -1, 0)
        scale = judge.in_mix(end)
        found = [scale.level(scale.without_rounding(regrets))]
        for rows, most in zip(others, (inf, inf, 1), strict=True):
            tail = ratios.tail.within(1)
            found.append(estimate(rows, tail=tail, bounds=(0, most), exact=ratios.exact))
        for place, learner in enumerate(plan.learners):
            row: Row = {"strategy": plan.labels[learner], "round": end}
            for name, each in zip(MEASURES, found, strict=True):
                row |= each[place].columns(name)
            by_learner[place].append(row)
    return [row for rows in by_learner for row in rows]


def _estimates(*names: str) -> dict[str, type]:
    return {column: float for name in names for column in columns_of(name)}


_COLUMNS: dict[str, dict[str, type]] = {
    "ranking": {
        "strategy": str,
        "rank": int,
        **_estimates("profit", "gain"),
        "verdict": str,
        **_estimates("won", "lost"),
        "below_reserve": bool,
    },
    "differences": {"strategy": str, "other": str, **_estimates("difference"), "verdict": str},
    "population": {"strategy": str, "share": float, **_estimates("profit")},
    "learning": {
        "strategy": str,
        "round": int,
        **_estimates("regret", "distance", "factor", "other_bundle"),
    },
    "payoffs": {"rivals": str, "strategy": str, **_estimates("profit")},
    "head_to_head": {"population": str, "deviator": str, **_estimates("gain"), "verdict": str},
    "dominated": {"strategy": str, "by": str, "strictly": bool},
    "truthful_play": {"is_equilibrium": bool, "best_deviation": str, **_estimates("regret")},
    "equilibria": {
        "equilibrium": int,
        **_estimates("regret", "welfare", "revenue"),
        "truthful_welfare": float,
        "truthful_revenue": float,
        **_estimates("welfare_change", "revenue_change"),
    },
    "equilibrium_mixes": {"equilibrium": int, "strategy": str, "share": float},
    "replicator": {"time": float, "strategy": str, "share": float},
    "skipped": {"reason": str},
}
TABLES = tuple(_COLUMNS)


def table_of(name: str, rows: Iterable[Row]) -> pd.DataFrame:
    """The table `name`. Each row also says which mechanism it is about."""
    return frame({"mechanism": str, **_COLUMNS[name]}, rows)
