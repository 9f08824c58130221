"""Specs name a mechanism or a strategy: `name`, `name:key=value,...` or `file.py:Class`."""

import copyreg
import inspect
import json
import math
import os
import re
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from importlib.machinery import ModuleSpec
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, TypeVar

import cloudpickle

from bidlab.errors import BidlabError, InputError, PluginError, quoted, unknown

_FILE_SPEC = re.compile(r"(?P<path>.+?\.py)(?::(?P<name>[^:]*)(?::(?P<options>.*))?)?")
# A key with a value in double quotes, which may hold commas, or else all up to the next comma.
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PAIR = re.compile(rf"[^,=]*=\s*{_QUOTED}\s*(?=,|$)|[^,]+")
_PLUGIN = "bidlab_plugin_"
_WORDS = {"true": True, "false": False, "none": None}
_ADVICE = {
    "Mechanism": "; for a rule of your own, subclass bidlab.AllocationRule",
    "AuctionModel": "; a MarketModel goes in the scenario's place",
}


class Pluggable:
    """Something that a spec can name. Its constructor's parameters are the spec's keys."""

    name: ClassVar[str]

    @property
    def spec(self) -> str:
        """The label of this object in results: the spec it came from, or one that describes it."""
        if typed := vars(self).get("_spec"):
            return str(typed)
        changed = {
            key: value
            for key, default in keys_of(type(self)).items()
            if isinstance(value := getattr(self, key, default), str | Real) and value != default
        }
        return str(Spec(vars(type(self)).get("name", type(self).__name__), changed))

    def __repr__(self) -> str:
        return f"<{self.spec}>"

    @classmethod
    def _added_keys(cls) -> dict[str, Any]:
        """Keys, with their defaults, that a spec may set whatever the constructor takes."""
        return {}

    def _set_added_key(self, key: str, value: Any) -> None:
        vars(self)[key] = value


P = TypeVar("P", bound=Pluggable)
T = TypeVar("T")


@dataclass(frozen=True)
class Spec:
    """A parsed spec. `path` is set where the class comes from a user's file.

    >>> Spec.parse("randround:epsilon=0.5")
    Spec(name='randround', options={'epsilon': 0.5}, path=None)
    >>> Spec.parse('bid-function:file="Acme, Inc/bids.json"').options
    {'file': 'Acme, Inc/bids.json'}
    """

    name: str
    options: Mapping[str, Any]
    path: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Spec":
        in_file = _FILE_SPEC.fullmatch(text.strip())
        if in_file and "=" not in Path(in_file["path"]).name:
            if not in_file["name"]:
                raise InputError("name the class after the file, as in file.py:ClassName")
            return cls(in_file["name"], _parse_options(in_file["options"] or ""), in_file["path"])
        name, _, options = text.partition(":")
        if options.isidentifier() and os.path.isfile(f"{name}.py"):
            raise InputError(f"give the file's whole name, as in {name}.py:{options}")
        return cls(name.strip(), _parse_options(options))

    def __str__(self) -> str:
        options = ",".join(f"{key}={_written(value)}" for key, value in self.options.items())
        return ":".join(part for part in (self.path, self.name, options) if part)


def build(
    source: str | P | type[P],
    base: type[P],
    built_in: Mapping[str, type[P]],
    common: Mapping[str, Callable[[P, Any], P]] | None = None,
) -> P:
    """The `base` object that `source` names. An object is returned as it is.

    `common` has the keys that every spec takes, each with the function that applies its value.
    """
    kind = base.__name__.lower()
    if isinstance(source, base):
        return source
    if isinstance(source, type) and issubclass(source, base):
        return construct(source, {})
    if not isinstance(source, str):
        raise InputError(f"a {kind} is a spec or a bidlab.{base.__name__}, not {quoted(source)}")
    try:
        spec = Spec.parse(source)
        made = construct(class_of(spec, base, built_in), spec.options, common)
    except BidlabError as error:
        named = str(error).startswith(f"unknown {kind} ")
        raise (error if named else error.at(f"{kind} {source!r}")) from error.__cause__
    vars(made)["_spec"] = source.strip()
    return made


def class_of(spec: Spec, base: type[T], built_in: Mapping[str, type[T]]) -> type[T]:
    """The class that `spec` names, in a user's file or among those built in."""
    kind = base.__name__.lower()
    if spec.path is not None:
        return class_in_file(Path(spec.path), spec.name, base)
    if spec.name in built_in:
        return built_in[spec.name]
    if all(part.strip() in built_in for part in spec.name.split(",")):
        raise InputError(f"a spec names one {kind}; repeat the option for each, or give a list")
    where = "`bidlab list` shows the names, and your own is file.py:ClassName"
    raise InputError(f"{unknown(kind, spec.name, built_in)} ({where})")


def any_file_is_loaded() -> bool:
    """Whether a spec has run a user's file in this process."""
    return any(name.startswith(_PLUGIN) for name in sys.modules.copy())


def keys_of(cls: type) -> dict[str, Any]:
    """The keys that a spec for `cls` may set, with their defaults, but for those of every spec."""
    keys = _constructor_keys(cls)
    added = cls._added_keys() if issubclass(cls, Pluggable) else {}
    return keys | {key: default for key, default in added.items() if keys.get(key) is None}


def number(
    key: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    at_most: float = math.inf,
    below: float = math.inf,
) -> float:
    """`value` as a float, if it is a finite number within the given bounds."""
    if isinstance(value, Real) and not isinstance(value, bool) and _fits_a_float(value):
        result = float(value)
        if at_least <= result <= at_most and above < result < below:
            return result
    bounds = {"at least": at_least, "above": above, "at most": at_most, "below": below}
    wanted = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
    raise InputError(f"{key} must be a number{' ' if wanted else ''}{wanted}, not {quoted(value)}")


def whole_number(key: str, value: object, *, at_least: int = 0) -> int:
    """`value` as an int, if it is a whole number of at least `at_least`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= at_least:
        return int(value)
    raise InputError(f"{key} must be a whole number of at least {at_least}, not {quoted(value)}")


def one_of(key: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is among `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{key} must be one of {', '.join(choices)}, not {quoted(value)}")


def describe_failure(error: BaseException) -> str:
    """One line for an exception in a user's code, with the last line of theirs that it left."""
    frames = traceback.extract_tb(error.__traceback__)
    package = str(Path(__file__).parent)
    theirs = [
        frame
        for frame in frames
        if not frame.filename.startswith((package, "<")) and "site-packages" not in frame.filename
    ]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    message = " ".join(str(error).split())
    return f"{type(error).__name__}{': ' if message else ''}{message}{place}"


def _fits_a_float(value: Any) -> bool:
    return bool(abs(value) <= sys.float_info.max)


def _parse_options(text: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in filter(str.strip, _PAIR.findall(text)):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise InputError(f"expected key=value, not {quoted(pair)}")
        if key in options:
            raise InputError(f"key {quoted(key)} is given twice")
        options[key] = _parse_value(value)
    return options


def _written(value: object) -> str:
    text = str(value)
    needs_quotes = "," in text or text != text.strip() or text.startswith('"')
    return json.dumps(text, ensure_ascii=False) if needs_quotes else text


def _parse_value(text: str) -> Any:
    if re.fullmatch(_QUOTED, text):
        try:
            return json.loads(text)
        except ValueError:
            raise InputError(f"in {quoted(text)}, write each backslash twice") from None
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def _constructor_keys(cls: type) -> dict[str, Any]:
    return {
        key: parameter.default
        for key, parameter in inspect.signature(cls).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def construct(
    cls: type[P],
    options: Mapping[str, Any],
    common: Mapping[str, Callable[[P, Any], P]] | None = None,
) -> P:
    """An object of `cls` with these keys. `common` is as for `build`."""
    common = common or {}
    keys, added = _constructor_keys(cls), cls._added_keys()
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(cls).parameters.values())
    known = [*keys, *added, *common]
    for key in options:
        if key not in known and not takes_any:
            raise InputError(unknown("key", key, known) + ("" if known else "; it takes none"))
    for key, default in keys.items():
        if default is inspect.Parameter.empty and key not in options:
            raise InputError(f"key {quoted(key)} is required")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(getattr(cls, "__abstractmethods__", ())))
        raise InputError(f"class {cls.__name__} must define {missing}")
    later = [key for key in (*added, *common) if key in options and key not in keys]
    made = None
    if takes_any and later and not added:
        # Such a constructor may read these keys itself, or hand them to one that refuses them.
        with suppress(PluginError):
            made, later = _call(cls, options), []
    if made is None:
        made = _call(cls, {key: value for key, value in options.items() if key not in later})
    for key in later:
        if key in added:
            made._set_added_key(key, options[key])
        else:
            made = common[key](made, options[key])
    return made


def _call(cls: type[P], options: Mapping[str, Any]) -> P:
    try:
        return cls(**options)
    except BidlabError:
        raise
    except Exception as error:
        raise PluginError(f"its constructor raised {describe_failure(error)}") from error


def class_in_file(path: Path, name: str, base: type[T]) -> type[T]:
    """The subclass of `base` that a user's file defines under `name`."""
    members = vars(_load_module(path))
    classes = {
        key: member
        for key, member in members.items()
        if isinstance(member, type) and issubclass(member, base) and member is not base
    }
    if name in classes:
        return classes[name]
    if name in members:
        advice = _ADVICE.get(base.__name__, "")
        raise InputError(f"{name} is not a subclass of bidlab.{base.__name__}{advice}")
    raise InputError(unknown("class", name, classes))


def function_in_file(text: str) -> Callable[..., Any] | None:
    """The function that `file.py:name:key=value,...` names, with those keys; None for others."""
    try:
        spec = Spec.parse(text)
        found = vars(_load_module(Path(spec.path))).get(spec.name) if spec.path else None
    except BidlabError:
        # `build` will say so, with the spec.
        return None
    if not callable(found) or isinstance(found, type):
        return None
    if spec.options and inspect.isfunction(found):
        keys = [*inspect.signature(found).parameters.values()][1:]
        for key in spec.options if all(p.kind is not p.VAR_KEYWORD for p in keys) else ():
            if key not in (names := [p.name for p in keys]):
                raise InputError(f"{text!r}: {unknown('key', key, names)}")
    function: Callable[..., Any] = partial(found, **spec.options) if spec.options else found
    return function


def name_of(source: Any) -> str:
    """A label for a function or an object that has no spec of its own.

    >>> name_of(partial(round, ndigits=2)), name_of(lambda: 0)
    ('round:ndigits=2', 'lambda')
    """
    source = inspect.unwrap(source)
    if isinstance(source, Pluggable):
        return source.spec
    if isinstance(source, partial):
        shown = {key: each for key, each in source.keywords.items() if isinstance(each, str | Real)}
        return str(Spec(name_of(source.func), shown))
    return str(getattr(source, "__name__", type(source).__name__)).strip("<>")


def deep_copy(original: T, memo: dict[int, Any] | None = None) -> T:
    """`copy.deepcopy`, for an object of a user's."""
    mend_copies_of_normals()
    return deepcopy(original, memo)


def mend_copies_of_normals() -> None:
    """Have `copy` and `pickle` keep the parameters of a `scipy.stats.Normal(mu=5)`.

    They call its `__new__` without arguments, and so get a standard normal in silence.
    """
    if (normal := getattr(sys.modules.get("scipy.stats"), "Normal", None)) is not None:
        copyreg.pickle(normal, lambda own: (object.__new__, (type(own),), vars(own)))


def _allow_imports_beside(path: Path) -> None:
    """The folder comes last on the search path, so that no file in it hides a library."""
    folder = path.resolve().parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    # Python keeps one module of each name, and would hand over that of an earlier folder.
    with suppress(OSError):
        for line in re.findall(r"(?m)^\s*(?:from|import) .*", path.read_text(errors="replace")):
            for name in re.findall(r"\w+", line):
                own = folder / f"{name}.py"
                loaded = getattr(sys.modules.get(name), "__file__", None)
                if loaded and own.is_file() and _differs_from_users(own, Path(loaded)):
                    raise InputError(
                        f"it imports {name}, and {loaded} has that name too; rename one"
                    )


def _differs_from_users(own: Path, loaded: Path) -> bool:
    is_library = loaded.is_relative_to(sys.base_prefix) or "site-packages" in loaded.parts
    return not is_library and own.read_bytes() != loaded.read_bytes()


def _load_module(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    _allow_imports_beside(path)
    # Named by content: an edited file loads afresh, and none shadows an installed module.
    name = f"{_PLUGIN}{sha256(source).hexdigest()[:16]}"
    if getattr(sys.modules.get(name), "__file__", None) is None:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        try:
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise PluginError(f"loading it raised {describe_failure(error)}") from error
        # Workers on other machines do not have the file.
        cloudpickle.register_pickle_by_value(module)
    return sys.modules[name]


class _AbsentPlugins:
    """Finds an empty module for a user's file that this process has not loaded through a spec.

    numba's cache names the module that compiled a function, and imports that name to load it.
    """

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, None, is_package=True) if name.startswith(_PLUGIN) else None


sys.meta_path.append(_AbsentPlugins)
