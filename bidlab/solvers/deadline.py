"""A long solve: showing that it goes on, and stopping it on a time limit or on Ctrl-C."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TypeVar

from bidlab import progress
from bidlab.errors import SolverError

T = TypeVar("T")
_QUIET_SECONDS = 1.0


class _Clock:
    """The time, less what this process has waited for machine code."""

    waited = 0.0

    @classmethod
    def now(cls) -> float:
        return time.monotonic() - cls.waited


@contextmanager
def off_the_clock() -> Iterator[None]:
    """No time limit counts the block, which compiles a solver or runs it as plain Python."""
    start, before = time.monotonic(), _Clock.waited
    try:
        yield
    finally:
        _Clock.waited = before + time.monotonic() - start


@contextmanager
def shown_if_slow() -> Iterator[Callable[[], None]]:
    """Call the result now and then. After a second, it tells the user that a solve goes on."""
    due, advance = _Clock.now() + _QUIET_SECONDS, None
    with ExitStack() as shown:

        def look() -> None:
            nonlocal advance
            if advance is not None:
                advance(0)
            elif _Clock.now() >= due:
                advance = shown.enter_context(progress.tracking(progress.SOLVING, None))

        yield look


class Deadline:
    """A time limit that several solves share, from the first look at it. None sets no limit."""

    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = seconds

    @cached_property
    def _end(self) -> float:
        return math.inf if self._seconds is None else _Clock.now() + self._seconds

    def remaining(self) -> float:
        """The seconds left. Raises `SolverError` when there are none."""
        left = self._end - _Clock.now()
        if left <= 0:
            raise self.missed()
        return left

    def missed(self) -> SolverError:
        return SolverError(
            f"no proven optimum within time_limit={self._seconds:g} s; raise or remove the limit"
        )

    def supervise(
        self,
        work: Callable[[], T],
        stop: Callable[[], None],
        watch: Callable[[], None] = lambda: None,
    ) -> T:
        """Do `work` in a thread, so that this one can notice Ctrl-C or the limit and `stop` it."""
        with ThreadPoolExecutor(1) as pool, shown_if_slow() as look:
            try:
                running = pool.submit(work)
                while not wait([running], timeout=min(0.05, self.remaining())).done:
                    watch()
                    look()
            finally:
                stop()
        return running.result()
