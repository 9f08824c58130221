"""Why a cell is empty, and running a part so that a failure costs only its own cells."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from bidlab.errors import InputError, NotApplicableError, PluginError, SolverError, without_warnings
from bidlab.runs.result import Result
from bidlab.runs.study import Part, RunTasks, Study, Task

REFUSED, FAILED, TOO_SLOW, FIXED_VALUES = "does not apply", "failed", "too slow", "fixed values"
_FAILURE = "failure"
# The study of the mechanisms with some labels.
StudyOf: TypeAlias = Callable[[Sequence[str]], Study[Any]]


class Gap(NamedTuple):
    """Why a cell has no number: in a word or two, and in full."""

    brief: str
    reason: str

    @classmethod
    def of(cls, error: Exception) -> "Gap":
        return cls(REFUSED if isinstance(error, InputError) else FAILED, str(error))


class _PartError(Exception):
    def __init__(self, gap: Gap) -> None:
        self.gap = gap


def gap_in(part: Part) -> Gap | None:
    """The failure that a task of `excused` handed back in place of its tables."""
    return Gap(*part[_FAILURE].iloc[0]) if _FAILURE in part else None


def excused(task: Task, number: int) -> Part:
    """A failure becomes a part like any other, so a resumed run meets it at the same place."""
    try:
        return task(number)
    except (InputError, PluginError, SolverError) as error:
        return {_FAILURE: pd.DataFrame([Gap.of(error)])}


def hushed(task: Task, number: int) -> Part:
    """`task` without its warnings."""
    with without_warnings():
        return task(number)


def among_survivors(
    run_tasks: RunTasks, study_of: StudyOf, labels: Sequence[str]
) -> tuple[Result | None, dict[str, Gap]]:
    """The study of those `labels` that can be studied, and the gap of each other one."""
    gaps: dict[str, Gap] = {}
    while left := [label for label in labels if label not in gaps]:
        if isinstance(found := _attempt(run_tasks, study_of, left), Result):
            return found, gaps
        blamed = {label: found for label in left if f"mechanism {label!r}" in found.reason}
        if not blamed and len(left) > 1:
            alone = {label: _attempt(run_tasks, study_of, [label]) for label in left}
            blamed = {label: own for label, own in alone.items() if isinstance(own, Gap)}
        gaps |= blamed or dict.fromkeys(left, found)
    return None, gaps


def _attempt(run_tasks: RunTasks, study_of: StudyOf, labels: Sequence[str]) -> Result | Gap:
    def run_excused(task: Task, count: int) -> Iterator[Part]:
        for part in run_tasks(partial(excused, task), count):
            if (gap := gap_in(part)) is not None:
                raise _PartError(gap)
            yield part

    try:
        study = study_of(labels)
    except (InputError, PluginError, SolverError) as error:
        return Gap.of(error)
    try:
        result: Result = study.conduct(run_excused)
    except _PartError as error:
        return error.gap
    # Any other InputError is about the run's folder, and ends the run.
    except (NotApplicableError, PluginError, SolverError) as error:
        return Gap.of(error)
    return result
