"""Long work announces its progress here; whoever listens decides how to show it.

Where nobody listens, as in a script, a notebook or a command whose standard error is no terminal,
only a long solve is told of. It goes to the logger "bidlab", which by default prints it there.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[int], None]
Listener: TypeAlias = Callable[[str, int | None], AbstractContextManager[Advance]]

COMPILING = "Compiling the solvers (first run only)"
SOLVING = "Solving a hard market"
# These hold up whatever work they are part of, and so are shown even inside it.
DELAYS = (COMPILING, SOLVING)
# Seconds of solving before the first line in the log and between two, and of a pause that ends it.
_FIRST_LINE, _NEXT_LINE, _PAUSE = 2.0, 60.0, 5.0

_listener: ContextVar[Listener | None] = ContextVar("progress listener", default=None)


class _Log:
    """Hard solves that follow each other closely, as a study's do, count as one."""

    def __init__(self) -> None:
        self._seen = self._due = -math.inf

    def note_solving(self) -> None:
        before, self._seen = self._seen, time.monotonic()
        if self._seen > before + _PAUSE:
            self._due = max(self._due, self._seen + _FIRST_LINE)
        if self._seen >= self._due:
            self._due = self._seen + _NEXT_LINE
            logging.getLogger("bidlab").warning("bidlab is still solving a hard market")


_log = _Log()


def tracking(label: str, total: int | None) -> AbstractContextManager[Advance]:
    """Announce work of `total` steps (None if unknown); call the result with steps done."""
    if (listener := _listener.get()) is not None:
        return listener(label, total)
    if label == SOLVING:
        _log.note_solving()
        return nullcontext(lambda steps: _log.note_solving())
    return nullcontext(lambda steps: None)


def listen(listener: Listener) -> None:
    """Send the progress of all further work in this thread to `listener`."""
    _listener.set(listener)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress of the work inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
