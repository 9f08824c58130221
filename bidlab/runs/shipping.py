"""Sending a task to another process, running it there, and getting its failure back."""

import marshal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle
from threadpoolctl import ThreadpoolController

from bidlab.errors import BidlabError, InputError
from bidlab.runs.parts import Performer
from bidlab.runs.user_code import is_installed, is_users, source_file
from bidlab.specs import describe_failure, mend_copies_of_normals

# Warm solver models and the warning filters belong to the process, and Dask workers have threads.
_one_at_a_time = threading.Lock()
_CACHED_FUNCTION = type(lru_cache(print))
# These belong to one process, and another needs only its own.
_MADE_ANEW: dict[type, Callable[[], Any]] = {
    type(threading.Lock()): threading.Lock,
    type(threading.RLock()): threading.RLock,
    threading.local: threading.local,
}


class UnshippableError(Exception):
    """A task cannot leave this process. The message says why."""


def ship(task: Performer, modules: Sequence[ModuleType] = ()) -> bytes:
    """`task` as bytes, with the code and variables of `modules` as they are now.

    The receiver may be unable to import them, and would miss what was set since their import.
    """
    script = sys.modules["__main__"]
    # Under multiprocessing a script runs by another name, and cloudpickle takes it for a module.
    modules = [*modules, *([script] if script.__name__ == "__mp_main__" else [])]
    loose = [m for m in modules if not is_installed(source_file(m.__name__) or Path())]
    if loose != modules:
        # An installed package that holds a connection, say, can still be imported there.
        with suppress(UnshippableError):
            return _pickled(task, modules)
    return _pickled(task, loose)


def _pickled(task: Performer, by_value: Sequence[ModuleType]) -> bytes:
    mend_copies_of_normals()
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in dict.fromkeys(by_value) if module.__name__ not in registered]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(shipped := BytesIO()).dump(task)
        return shipped.getvalue()
    except Exception as error:
        cause = describe_failure(error)
        raise UnshippableError(f"your code cannot be sent to workers ({cause})") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def perform_shipped(shipped: bytes, number: int) -> bytes:
    """What a worker runs."""
    with _one_at_a_time:
        try:
            task, libraries = _unship(shipped)
            with libraries.limit(limits=1):
                return task(number)
        except BidlabError as error:
            failure = _portable(error)
        finally:
            # Workers are killed when the run ends, which would lose what a user's code printed.
            sys.stdout.flush()
    # Out here, so that it does not carry the original as its context.
    raise failure


def threaded_libraries() -> Any:
    """The loaded BLAS and OpenMP libraries, which take milliseconds to find.

    Tasks limit them to one thread, since a sum split among threads depends on their number.
    """
    import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which must be loaded to be limited)

    return ThreadpoolController()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, held: Any) -> Any:
        if type(held) in _MADE_ANEW:
            return _MADE_ANEW[type(held)], ()
        # cloudpickle drops the file's name, by which errors and the audit find a user's code.
        if type(held) is CodeType:
            return marshal.loads, (marshal.dumps(held),)
        if type(held) is WeakKeyDictionary:
            return WeakKeyDictionary, (dict(held),)
        # Pickle would send its name alone, which means nothing without the module.
        if type(held) is _CACHED_FUNCTION and is_users(held.__module__):
            return _cached, (held.__wrapped__, held.cache_parameters())
        return super().reducer_override(held)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _portable(error: BidlabError) -> BidlabError:
    """`error` in one of bidlab's own classes, with its causes, which may not pickle, as text."""
    kind: Any = next(cls for cls in type(error).__mro__ if cls.__module__.startswith("bidlab."))
    copy: BidlabError = kind.__new__(kind, str(error))
    vars(copy).update({key: each for key, each in vars(error).items() if hasattr(kind, key)})
    copy.__cause__ = Exception("on a worker:\n" + "".join(traceback.format_exception(error)))
    return copy


@lru_cache(maxsize=1)
def _unship(shipped: bytes) -> tuple[Performer, Any]:
    try:
        task: Performer = cloudpickle.loads(shipped)
    except Exception as error:
        raise InputError(
            f"a worker cannot load a mechanism, strategy or model ({describe_failure(error)}); "
            "workers need every library that it imports"
        ) from error
    return task, threaded_libraries()
