"""The reproduction as a study, with a task for each group of claims or of figures."""

from functools import partial
from typing import Any

import pandas as pd

from bidlab.errors import without_warnings
from bidlab.harness.reproduce import markets, tables
from bidlab.harness.reproduce.claims import CHECKS
from bidlab.harness.reproduce.measurement import RISK
from bidlab.harness.reproduce.options import ReproduceOptions
from bidlab.harness.reproduce.result import ReproduceResult
from bidlab.runs.execution import run
from bidlab.runs.options import taking
from bidlab.runs.study import Part, RunTasks, Study, tracked
from bidlab.seeds import stream

_CURVES = (tables.bidder_curves, tables.welfare_curves)


@taking(ReproduceOptions)
def reproduce(options: ReproduceOptions) -> ReproduceResult:
    """Measure each claim of Archer, Papadimitriou, Talwar and Tardos on the shipped mechanisms.

    The result's `claims` has a row for each claim, and `holds` tells whether all of them do.

    Examples
    --------
    >>> reproduce().holds  # doctest: +SKIP
    True
    """
    return run(ReproduceStudy, options)


class ReproduceStudy(Study[ReproduceResult]):
    result_type = ReproduceResult

    def __init__(self, options: ReproduceOptions) -> None:
        self._seed = options.seed or 0

    def settings(self) -> dict[str, Any]:
        return {"seed": self._seed}

    def conduct(self, run_tasks: RunTasks) -> ReproduceResult:
        parts = tracked(
            run_tasks, "reproduce", partial(_measure, self._seed), len(CHECKS) + len(_CURVES)
        )
        pieces: dict[str, list[pd.DataFrame]] = {}
        for part in parts:
            for name, table in part.items():
                pieces.setdefault(name, []).append(table)
        joined = {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}
        facts = {
            "seed": self._seed,
            "holds": joined["claims"]["holds"].all(),
            "confidence": 1 - RISK,
            "false_alarm_rate": round(RISK * joined["claims"]["intervals"].sum(), 12),
            "bidder_value": markets.roomy().market.values[0],
        }
        return ReproduceResult(joined, facts)


def _measure(seed: int, number: int) -> Part:
    """The tables of one task."""
    # Some markets are chosen for their poor guarantee.
    with without_warnings():
        if number >= len(CHECKS):
            trace = _CURVES[number - len(CHECKS)]
            return trace(stream(seed, trace.__name__))
        claims = CHECKS[number](stream(seed, CHECKS[number].__name__))
        return {"claims": pd.DataFrame([claim.to_row() for claim in claims])}
