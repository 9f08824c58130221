"""A rule under instrumentation: its constants, the lines that a call reaches, and what it costs.

As in other coverage-guided fuzzers, constants from the code seed the inputs, and a trace of each
call says whether it did something new. Cost is counted and never timed, so that a search ends at
the same place on every machine.
"""

import dis
import gc
import math
import os
import sys
import sysconfig
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import BidlabError, SolverError
from bidlab.harness.audit.probe import AuditPlan
from bidlab.market import Bid, Market, Outcome
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.base import Menu
from bidlab.mechanisms.runner import Runner
from bidlab.mechanisms.terms.variant import Clear, Variant
from bidlab.seeds import Seed, name_key
from bidlab.specs import deep_copy

PACKAGE = f"{Path(__file__).parents[3]}{os.sep}"
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_RESERVES = {"reserve", "has_reserve", "bid_reserves", "reserve_by_item"}
_BASES, _CALLED = ("bidlab", "abc", "typing"), ("__init__", "__call__")
_LONGEST_NAME, _MOST_MEMBERS = 16, 64
_SIZES = (6, 8, 12, 16, 20, 24, 32, 48, 64, 128, 256)
_MOST_COST, _MOST_SECONDS = 300, 0.2
T = TypeVar("T")
# Costs, in clearings of a small market by a short rule.
_BID, _REPLAYED_COIN, _LIBRARY_CALL = 1 / 16, 1 / 16, 2.0
_CALL, _FRAME, _LINE, _INSTRUCTION = 1 / 12, 1 / 60, 1 / 64, 1 / 600
# A call that runs more lines than this, and as many again for every ten bids, may never end.
_MOST_LINES = 100_000
_CLEARINGS = ("clear", "expected")
_USERS, _CLEARING, _LIBRARY, _OTHER = range(4)


class Hints(NamedTuple):
    """A rule's constants, where its code is, and whether it minds a market's reserves."""

    numbers: tuple[float, ...]
    names: tuple[str, ...]
    files: frozenset[str]
    reserves: bool


def is_library(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


@cache
def is_users(file: str) -> bool:
    """Whether `file` is part of neither Python, a library nor bidlab."""
    return not (file.startswith(("<", PACKAGE, _STANDARD_LIBRARY)) or is_library(file))


def hints_of(mechanism: Mechanism) -> Hints:
    """What the rule's attributes hold, and its methods and the functions that they name."""
    runner = Runner(mechanism)
    rule = runner.rule
    classes = [cls for cls in type(rule).__mro__[:-1] if _is_own(cls)]
    methods = [member for cls in classes for member in vars(cls).values()]
    # A plugin may be installed, or typed at a prompt.
    files = {each.__code__.co_filename for each in methods if isinstance(each, FunctionType)}
    files = {file for file in files if not file.startswith(PACKAGE)}
    found = list(_reachable([_public(mechanism), _public(rule), *classes], files, {}))
    numbers = {abs(float(each)) for each in found if _is_amount(each)}
    names = {each for each in found if isinstance(each, str) and _is_name(each)}
    reserves = any(_reads_reserves(each) for each in found if isinstance(each, CodeType))
    return Hints(
        tuple(sorted(numbers - {0, 1})),
        tuple(sorted(names)),
        frozenset(files),
        reserves or runner.keeps_reserves,
    )


def _is_own(cls: type) -> bool:
    return str(cls.__module__).split(".")[0] not in _BASES


def _public(mechanism: Mechanism) -> list[Any]:
    """Terms of sale, and rules that check themselves, keep only caches in private attributes."""
    cached = isinstance(mechanism, Variant) or Runner(mechanism).capabilities.self_checked
    private = "_" if cached else "_spec"
    return [value for name, value in vars(mechanism).items() if not name.startswith(private)]


def _reachable(held: Any, files: set[str], seen: dict[int, Any]) -> Iterator[Any]:
    if id(held) not in seen:
        seen[id(held)] = held
        yield held
        for part in _parts(held, files):
            yield from _reachable(part, files, seen)


def _parts(held: Any, files: set[str]) -> list[Any]:
    if isinstance(held, Mapping):
        held = [part for pair in held.items() for part in pair]
    if isinstance(held, np.ndarray):
        held = held.ravel()[: _MOST_MEMBERS + 1].tolist()
    if isinstance(held, list | tuple | set | frozenset):
        return list(held) if len(held) <= _MOST_MEMBERS else []
    if isinstance(held, CodeType):
        return list(held.co_consts)
    if isinstance(held, Mechanism):
        return [*_public(held), type(held)]
    if isinstance(held, type) and _is_own(held):
        return [each for name, each in vars(held).items() if name in _CALLED or name[:2] != "__"]
    if isinstance(held, staticmethod | classmethod):
        return [held.__func__]
    if isinstance(held, partial):
        return [held.func, held.args, held.keywords]
    if not isinstance(held, FunctionType):
        return []
    parts = [vars(held).get("__wrapped__")]
    if (file := held.__code__.co_filename) in files or is_users(file):
        names = _names(held.__code__)
        named = [held.__globals__[name] for name in sorted(names & held.__globals__.keys())]
        modules = [m for m in named if isinstance(m, ModuleType)]
        modules = [m for m in modules if is_users(getattr(m, "__file__", None) or "<built in>")]
        parts += [vars(m)[name] for m in modules for name in sorted(names & vars(m).keys())]
        parts += gc.get_referents(*held.__closure__ or ())
        parts += [held.__code__, held.__defaults__, held.__kwdefaults__, *named]
    return parts


def _names(code: CodeType) -> set[str]:
    nested = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*nested)


def _is_amount(held: Any) -> bool:
    if not isinstance(held, int | float | np.integer | np.floating):
        return False
    size: Any = abs(held)
    return bool(1e-30 < size < 1e30)


def _is_name(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_NAME and text.isprintable() and text == text.strip()


def _reads_reserves(code: CodeType) -> bool:
    """`self.reserve` is the rule's own, and says nothing of the market's."""
    return any(
        step.opname == "LOAD_ATTR" and step.argval in _RESERVES and "self" not in str(before.argval)
        for before, step in pairwise(dis.get_instructions(code))
    )


class OutOfBudget(BaseException):
    """Ends a search. No `except Exception` on the way may swallow it."""


class _TooManyLines(BaseException):
    pass


class CoverageTracer:
    """`files` hold the rule's code, beside any that belong to no library.

    `price` is for each clearing by bidlab's own code, and each call of the rule into a library.
    """

    def __init__(self, files: frozenset[str], budget: float, price: float) -> None:
        self.files, self.budget, self._price = files, budget, price
        self.fair_price = 0.0
        """What the last call suggests for `price`. Caches sway it, unless the call was a repeat."""
        self.spent, self.clearings = 0.0, 0
        self.hung = False
        """Once a call has not finished, others get a few times the lines that their like took."""
        self._longest: Counter[int] = Counter()
        self._finely = False
        self._kinds: dict[int, tuple[int, CodeType, int]] = {}
        self._places: set[int] = set()

    @contextmanager
    def coverage(self, *, finely: bool) -> Iterator[set[int]]:
        """A set that gathers a number for each line of the rule's code that runs meanwhile.

        Traced `finely`, each instruction has one, which tells the parts of a condition apart.
        """
        before = self._places, self._finely
        self._places, self._finely = set(), finely
        try:
            yield self._places
        finally:
            self._places, self._finely = before

    def run(self, call: Callable[[], T], market: Market, coins: int = 0, clearings: int = 0) -> T:
        """`call`, which asks the rule about `market` and may replay so many `coins`.

        `clearings` are those that it makes without a call of `clear`.
        """
        if self.spent >= self.budget:
            raise OutOfBudget
        bids = len(market.values)
        most, size = _MOST_LINES + _MOST_LINES * bids // 10, bids.bit_length()
        if self.hung:
            most = min(most, _MOST_LINES // 30 + 4 * self._longest[size])
        reach = self._places.add
        lines = instructions = calls = libraries = frames = 0

        def entering(frame: FrameType, *_: Any) -> Any:
            nonlocal calls, clearings, libraries, frames
            frames += 1
            kind, _code, base = self._kinds.get(id(frame.f_code)) or self._sort(frame.f_code)
            if kind == _CLEARING:
                clearings += 1
            elif kind == _LIBRARY and frame.f_back is not None:
                libraries += self._kinds.get(id(frame.f_back.f_code), (_OTHER,))[0] == _USERS
            if kind != _USERS:
                return None
            calls += frame.f_code.co_name == "allocate"

            def stepping(frame: FrameType, event: str, _: Any) -> Any:
                nonlocal lines, instructions
                reach(base + frame.f_lasti)
                if event == "opcode":
                    instructions += 1
                elif (lines := lines + 1) > most:
                    raise _TooManyLines
                return stepping

            # In this order, or Python 3.13 reports instructions only now and then.
            frame.f_trace = stepping
            frame.f_trace_opcodes = self._finely
            return stepping

        # A collection would run finalizers of other code, which would be counted by chance.
        earlier, collecting = sys.gettrace(), gc.isenabled()
        gc.disable()
        # Python 3.12 reports instructions only if some frame asked for them beforehand.
        sys._getframe().f_trace_opcodes = self._finely
        sys.settrace(entering)
        try:
            return call()
        except _TooManyLines:
            self.hung = True
            raise SolverError(f"it did not finish within {most:,} lines of its code") from None
        finally:
            sys.settrace(earlier)
            if collecting:
                gc.enable()
            if lines <= most:
                self._longest[size] = max(self._longest[size], lines)
            self.clearings += max(coins, 1)
            self.fair_price = frames * _FRAME / (clearings + libraries or math.inf)
            self.spent += (1 + clearings * self._price + coins * _REPLAYED_COIN) * (1 + bids * _BID)
            self.spent += lines * _LINE + instructions * _INSTRUCTION
            self.spent += calls * _CALL + libraries * max(self._price, _LIBRARY_CALL)

    def _sort(self, code: CodeType) -> tuple[int, CodeType, int]:
        file, kind, base = code.co_filename, _OTHER, 0
        if file in self.files or is_users(file):
            kind, base = _USERS, name_key(f"{code.co_qualname} {code.co_firstlineno}") >> 12
        elif file.startswith(PACKAGE):
            kind = _CLEARING if code.co_name in _CLEARINGS and "mechanisms" in file else _OTHER
        elif is_library(file) and "numpy" not in file and "numba" not in file:
            kind = _LIBRARY
        # Holding on to the code keeps its id from being used again.
        self._kinds[id(code)] = (kind, code, base)
        return self._kinds[id(code)]


class _Traced(Variant):
    """`inner`, with every call run by a tracer."""

    tracer: CoverageTracer

    def __init__(self, inner: Mechanism, tracer: CoverageTracer) -> None:
        vars(self).update(inner=inner, tracer=tracer, _key="tracer", _spec=inner.spec)

    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        return self.tracer.run(lambda: self.inner.clear(market, rng), market)

    def around(self, clear: Clear, market: Market, rng: Seed) -> Outcome:
        return self.tracer.run(partial(clear, market, rng), market, clearings=1)

    def expected(self, market: Market) -> Outcome:
        return self.tracer.run(lambda: self.inner.expected(market), market)

    def menu(self, market: Market, bid: int) -> Menu | None:
        return self.tracer.run(lambda: self.inner.menu(market, bid), market)

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        return self.tracer.run(partial(self.inner.replay, market, bids, seeds), market, len(seeds))


@dataclass(frozen=True)
class FuzzTarget:
    """A mechanism to search, with the whole audit's plan."""

    label: str
    mechanism: Mechanism
    hints: Hints
    plan: AuditPlan
    price: float = 0.0
    most_bids: int = 6
    """These two are measured by `TracedRunner.calibrate`."""


class TracedRunner(Runner):
    """Runs a traced copy of the target's mechanism, so that no task sees what another left behind.

    Where a shortcut fails, `clear` answers instead, so that the failure hides no finding.
    """

    def __init__(self, target: FuzzTarget, budget: float) -> None:
        self.hints = target.hints
        # A lie that the search has made is judged as it is: no kind of bid is given up.
        self.plan = replace(target.plan, domain="single-minded")
        self.tracer = CoverageTracer(target.hints.files, budget, target.price)
        super().__init__(_Traced(_copied(target.mechanism), self.tracer))
        module = sys.modules.get(type(self.rule).__module__)
        for member in vars(module).values() if module and self.hints.files else ():
            if hasattr(type(member), "cache_clear"):
                member.cache_clear()

    def expected(self, market: Market) -> Outcome:
        with suppress(BidlabError):
            return super().expected(market)
        # The audit does without an expectation that is only an estimate.
        outcome = self.outcome(market, 0)
        return Outcome(outcome.allocation, outcome.payments, {"draws": 1})

    def menu(self, market: Market, bid: int) -> Menu | None:
        with suppress(BidlabError):
            return super().menu(market, bid)
        return None

    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        with suppress(BidlabError):
            return super().replay(market, bids, seeds)
        shares, paid = self.outcomes_on(market, np.tile(market.values, (len(seeds), 1)), seeds)
        return shares[:, list(bids)], paid[:, list(bids)]

    def calibrate(self) -> dict[str, Any]:
        """A target's `price`, and the `most_bids` that the rule clears at a bearable cost."""
        fits, price = _SIZES[0], 0.0
        for size in _SIZES:
            bids = [Bid(f"b{n}", ["A"], 10 + n * 37 % 101) for n in range(size)]
            try:
                # The first run may compile.
                for _ in range(2):
                    spent, start = self.tracer.spent, time.thread_time()
                    self.winners(Market({"A": 5}, bids), 0)
            except SolverError:
                break
            except BidlabError:
                pass
            # Only the clock shows a rule that lists every subset of the bids inside NumPy.
            if self.tracer.spent - spent > _MOST_COST or time.thread_time() - start > _MOST_SECONDS:
                break
            fits, price = size, price or math.ceil(2 * self.tracer.fair_price) / 2
        return {"price": price, "most_bids": fits}


def _copied(mechanism: Mechanism) -> Mechanism:
    with suppress(Exception):
        return deep_copy(mechanism)
    return mechanism
