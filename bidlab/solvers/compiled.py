"""How the hot loops run: compiled by numba, with the machine code kept on disk.

Python calls an *entry point*, and only compiled code calls a *kernel*. Until an entry point has
machine code, its small calls run as plain Python (`interpreted`). `numba_internals` makes compiling
quicker and the cache safe. Under a numba that differs inside from those we know, it is left out,
and each process compiles for itself through numba's public interface.
"""

import inspect
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from pkgutil import resolve_name
from types import FrameType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

from bidlab import progress
from bidlab.errors import BidlabWarning
from bidlab.solvers.deadline import off_the_clock
from bidlab.solvers.interpreted import Allowance, NotInterpretedError, interpret, quietly

F = TypeVar("F", bound=Callable[..., Any])

# True under NUMBA_DISABLE_JIT=1, where the kernels run as plain Python, some hundred times slower.
INTERPRETED = bool(numba.config.DISABLE_JIT)
# The methods in `numba.core` that we override or rely on, as they are in numba 0.61 to 0.68: the
# parameters of each, and names that it must use.
_INTERNALS = {
    "caching:FunctionCache.save_overload": ("sig data", "_save_overload"),
    "caching:FunctionCache._save_overload": ("sig data", "_index_key _cache_file save"),
    "caching:FunctionCache.load_overload": ("sig target_context", "_load_overload"),
    "caching:FunctionCache._load_overload": ("sig target_context", "_index_key _cache_file load"),
    "caching:FunctionCache._index_key": ("sig codegen", "magic_tuple"),
    "codegen:JITCodeLibrary.__init__": ("codegen name", "_final_module"),
    "codegen:JITCodeLibrary.finalize": ("", "_optimize_final_module _get_module_for_linking"),
    "codegen:JITCodeLibrary._get_module_for_linking": ("", "_final_module _shared_module clone"),
    "compiler:Compiler.compile_extra": ("func", "state"),
    "dispatcher:Dispatcher.compile": ("sig", "_cache load_overload save_overload"),
    "dispatcher:Dispatcher.get_call_template": ("args kws", "compile"),
    "runtime:rtsys.initialize": ("ctx", "add_symbol"),
}
_INTERNAL_OPTIONS = ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")


def _internals_are_known() -> bool:
    try:
        for place, (parameters, names) in _INTERNALS.items():
            code = inspect.unwrap(resolve_name(f"numba.core.{place}")).__code__
            same = code.co_varnames[1 : code.co_argcount] == tuple(parameters.split())
            if not (same and set(names.split()) <= set(code.co_names)):
                return False
        for option in _INTERNAL_OPTIONS:
            resolve_name(f"numba.core.cpu:CPUTargetOptions.{option}")
        resolve_name("bidlab.solvers.numba_internals")
    except (ImportError, AttributeError):
        return False
    return True


_KNOWN_NUMBA = _internals_are_known()
if _KNOWN_NUMBA:
    from bidlab.solvers import numba_internals
# No fastmath: a kernel must give the same bits whether it is compiled or not.
_OPTIONS = {"error_model": "numpy"} | ({"no_cfunc_wrapper": True} if _KNOWN_NUMBA else {})


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk.

    It should return no named tuple, since numba does not survive an interrupt while it builds one.
    """
    return cast(F, quietly(function) if INTERPRETED else EntryPoint(function))


def kernel(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing.

    Without reference counting, handing it a tuple of arrays costs nothing.
    """
    return _inner(function, _nrt=False)


def tiny_kernel(function: F) -> F:
    """A kernel for innermost loops, where a call would cost more than its work."""
    return _inner(function, _nrt=False, forceinline=True)


def allocating_kernel(function: F) -> F:
    """Compile a function that only compiled code calls, and that makes arrays."""
    return _inner(function)


def insist_on_compiling() -> None:
    """From now on, no kernel runs as Python in this process."""
    Allowance.seconds = 0.0


def _inner(function: F, **options: bool) -> F:
    if INTERPRETED:
        return function
    if _KNOWN_NUMBA:
        return cast(F, numba_internals.linked_only(function, **_OPTIONS, **options))
    return cast(F, numba.njit(**_OPTIONS)(function))


class EntryPoint:
    """A function that is loaded or compiled at the first call that is too much for plain Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        self._cache = numba_internals.keep_on_disk(self.dispatcher) if _KNOWN_NUMBA else None
        self._run: Callable[..., Any] = self._as_python_first
        self._load_or_compile, self.dispatcher.compile = self.dispatcher.compile, self._announced

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._run(*arguments)
        except SystemError as error:
            # A signal's handler runs while numba builds the result, and numba wraps what it raises.
            raised: BaseException = error
            while isinstance(raised, SystemError) and raised.__cause__ is not None:
                raised = raised.__cause__
            raise raised from None

    def _as_python_first(self, *arguments: Any) -> Any:
        if self._cache is None or self._cache.is_empty():
            with suppress(NotInterpretedError), off_the_clock():
                return interpret(self.py_func, arguments)
        if not _KNOWN_NUMBA:
            message = (
                f"bidlab does not know numba {numba.__version__}, so each process compiles the "
                "solvers anew; to keep them on disk, install numba 0.61 to 0.68"
            )
            warnings.warn(message, BidlabWarning, stacklevel=1)
        # The first time that numba builds a result, it loses an interrupt and leaves a hole there.
        with _signals_held():
            result = self.dispatcher(*arguments)
        self._run = self.dispatcher
        return result

    def _announced(self, signature: Any) -> Any:
        with progress.tracking(progress.COMPILING, None), off_the_clock(), _signals_held():
            return self._load_or_compile(signature)


# So compiled code can call an entry point too.
typeof_impl.register(EntryPoint)(lambda entry, context: typeof_impl(entry.dispatcher, context))


@contextmanager
def _signals_held() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the compiler's next pass, or the end of the block.

    LLVM calls back into Python, and an exception raised in such a callback is printed and lost.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held = _HeldSignals()
    try:
        for number in held.handlers:
            signal.signal(number, held.hold)
        with event.install_listener("numba:run_pass", held):
            yield
    finally:
        for number, handler in held.handlers.items():
            signal.signal(number, handler)
        held.deliver()


class _HeldSignals(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        current = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        self.handlers = {number: then for number, then in current.items() if callable(then)}
        self._pending: list[tuple[Any, FrameType | None]] = []
        self._raised: BaseException | None = None

    def hold(self, number: int, frame: FrameType | None) -> None:
        self._pending.append((number, frame))

    def deliver(self) -> None:
        # numba may catch what a handler raises, so it is raised until it gets through.
        if self._raised is not None:
            raise self._raised from None
        try:
            while self._pending:
                number, frame = self._pending.pop(0)
                self.handlers[number](number, frame)
        except BaseException as raised:
            self._raised = raised
            raise

    def on_start(self, compiler_pass: object) -> None:
        if threading.current_thread() is threading.main_thread():
            self.deliver()

    def on_end(self, compiler_pass: object) -> None:
        pass
