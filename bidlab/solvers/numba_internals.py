"""All that reaches into numba: a cache of machine code that is safe, and quicker compiling.

`compiled` imports this only after it has found numba's internals as they are expected here.
"""

import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types.misc import unliteral

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (bidlab[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
# The decorators' own imports leave no trace in the machine code.
_DECORATORS = Path(__file__).with_name("compiled.py")
_CHECKSUM_BYTES = 32


def keep_on_disk(dispatcher: Any) -> "CodeCache | None":
    """Give `dispatcher` a cache, unless there is no folder to write to."""
    try:
        cache = dispatcher._cache = CodeCache(dispatcher)
    except (RuntimeError, OSError):
        return None
    return cache


def linked_only(function: Callable[..., Any], **options: Any) -> Any:
    """A dispatcher that compiles `function` only as far as its compiled callers need.

    numba optimises every function together with all that it calls, and makes machine code of the
    lot. For kernels ten calls deep, that does most of the work ten times. Here the entry point does
    it once.
    """
    compiler = numba.njit(no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler, **options)
    dispatcher = compiler(function)
    resolve = dispatcher.get_call_template
    # numba would compile the function again for each constant that it is called with.
    dispatcher.get_call_template = lambda given, keys: resolve([*map(unliteral, given)], keys)
    return dispatcher


class CodeCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, in the folder that numba picks, with files of our own.

    numba's files have no checksum, so a damaged one can crash the process. They also watch only
    the function's own source file, and not the kernels and constants that it imports. Here a file
    that is stale, damaged or cannot be written costs only time.
    """

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        machine = _machine(dispatcher.targetctx.codegen())
        self._cache_file = _Files(Path(self.cache_path), dispatcher.py_func, machine)

    def is_empty(self) -> bool:
        """Whether it has no code for this processor, numba and Python."""
        return bool(self._cache_file.is_empty())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile. Machine code needs only its runtime."""
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """One file for each signature and machine. With no index, processes cannot mix them up."""

    def __init__(self, folder: Path, function: Callable[..., Any], machine: str) -> None:
        source = Path(function.__code__.co_filename)
        self._folder, self._family = folder, f"{source.stem}.{function.__name__}-"
        self._current = f"{self._family}{source_digest(source)}-"
        self._ours = f"{self._current}{machine}-"

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._ours}*.nbc"))

    def load(self, key: object) -> Any:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(content) if checksum == _checksum(path, content) else None

    def save(self, key: object, code: Any) -> None:
        path, content = self._path(key), dumps(code)
        for other in self._folder.glob(f"{self._family}*"):
            if not other.name.startswith(self._current):
                with suppress(OSError):
                    other.unlink()
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(_checksum(path, content) + content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._ours}{_short_digest(key)}.nbc"


@cache
def _machine(codegen: Any) -> str:
    return _short_digest((codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag))


def _short_digest(described: object) -> str:
    return sha256(repr(described).encode()).hexdigest()[:12]


def _checksum(path: Path, content: bytes) -> bytes:
    return sha256(path.name.encode() + content).digest()


def source_digest(source: Path) -> str:
    """A digest of `source` and of all that it takes from bidlab by `from ... import`."""
    contents, pending = {}, [source]
    while pending:
        path = pending.pop()
        if path not in contents:
            contents[path], imported = _read(path)
            pending += imported
    return sha256(b"".join(contents.values())).hexdigest()[:12]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The source in `path`, and the files of the modules that it imports."""
    content, candidates = path.read_bytes(), []
    for module, names in [] if path == _DECORATORS else _IMPORT.findall(content):
        place = _ROOT.joinpath(*module.decode().split("."))
        candidates += [place.with_suffix(".py")]
        if place.is_dir():
            candidates += [place / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
            # The package's face loads its names lazily, and holds no kernel.
            candidates += [place / "__init__.py"] if module != b"bidlab" else []
    return content, [candidate for candidate in candidates if candidate.is_file()]


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        self._finalized = True
        # Callers get this copy. What stays behind then yields no machine code.
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
