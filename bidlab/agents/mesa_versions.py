"""Importing Mesa quickly, where its versions differ, and how a model gets along with each."""

import inspect
import re
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

__all__ = ["MODELS_NUMBER_AGENTS", "STEPS_ARE_EVENTS", "BackupSchedule", "collect", "enrol", "mesa"]

_usual_getmodule = inspect.getmodule


def _getmodule(thing: Any, *filename: Any) -> Any:
    own = sys.modules.get(thing.f_globals.get("__name__", "")) if inspect.isframe(thing) else None
    return own or _usual_getmodule(thing, *filename)


# Mesa names a logger by `inspect.stack()`, which searches every loaded module for each frame of the
# import, and so takes most of a second. A frame knows its module.
inspect.getmodule = _getmodule  # type: ignore[assignment]
try:
    import mesa
finally:
    inspect.getmodule = _usual_getmodule

_VERSION = tuple(map(int, re.findall(r"\d+", mesa.__version__)[:3]))
# Earlier versions count agents in a table on the class `Agent`, which keeps every model alive.
MODELS_NUMBER_AGENTS = _VERSION >= (3, 4, 2)
# Earlier versions of `batch_run` ask a collector for the steps from 0 to the last but one.
FINDS_COLLECTED_STEPS = _VERSION >= (3, 5)
# Each step is an event that schedules the next, but only if it ends without an exception.
STEPS_ARE_EVENTS = _VERSION >= (3, 5)


class _StandInModel:
    """Takes a model's place in the table of agents' numbers."""

    def register_agent(self, agent: mesa.Agent) -> None:
        pass


_STAND_IN = _StandInModel()


def enrol(agent: mesa.Agent, model: mesa.Model) -> None:
    """Initialise `agent` as a member of `model`, which numbers its agents itself."""
    if MODELS_NUMBER_AGENTS:
        mesa.Agent.__init__(agent, model)
    else:
        mesa.Agent.__init__(agent, _STAND_IN)
        agent.model = model
        model.register_agent(agent)


class _Dated(SimpleNamespace):
    """A model as a collector reads it, with its own `steps` and `time`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.dated_model, name)


def collect(collector: mesa.DataCollector, model: mesa.Model) -> None:
    """Add a row to `collector`, filed where `batch_run` will look for it."""
    column = next(iter(collector.model_vars.values()), None)
    if FINDS_COLLECTED_STEPS or column is None or len(column) == model.steps:
        collector.collect(model)
    else:
        collector.collect(_Dated(dated_model=model, steps=len(column), time=float(len(column))))


class BackupSchedule:
    """Keeps a model stepping whose own schedule may have ended with an exception."""

    def __init__(self, model: mesa.Model) -> None:
        self._model, self._steps = model, model.steps
        self._schedule(self._every_step, after=1)

    def _every_step(self) -> None:
        self._schedule(self._every_step, after=1)
        # A subclass may have caught the exception. Then Mesa's step is still due, and goes first.
        self._schedule(self._step_if_missed, after=0)

    def _step_if_missed(self) -> None:
        model = self._model
        missed = model.steps == self._steps
        self._steps = model.steps = model.steps + missed
        if missed:
            type(model).step(model)

    def _schedule(self, event: Callable[[], None], after: int) -> None:
        from mesa.time import Priority

        self._model.schedule_event(event, after=after, priority=Priority.HIGH)
