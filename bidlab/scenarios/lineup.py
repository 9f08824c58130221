"""The mechanisms and strategies that a scenario enters."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from bidlab.errors import BidlabError, InputError, quoted
from bidlab.scenarios.origin import Origin
from bidlab.scenarios.sections import KeyPath, under
from bidlab.specs import Pluggable, Spec, name_of, number

P = TypeVar("P", bound=Pluggable)
_NO_FILE = Origin()


@dataclass(frozen=True)
class Entry:
    """One mechanism or strategy. Its `label` in results stays the same across a sweep.

    `source` is a spec whose path starts in the folder of `origin`, or an object or class.
    """

    label: str
    source: Any
    share: float
    origin: Origin = field(default=_NO_FILE, compare=False)
    path: KeyPath = field(default=(), compare=False)

    @property
    def written(self) -> str:
        """The spec as a scenario file has it."""
        return self.source if isinstance(self.source, str) else self.label

    @property
    def parsed(self) -> Spec | None:
        return Spec.parse(self.source) if isinstance(self.source, str) else None

    @property
    def spec(self) -> str:
        """The spec with paths that start in the working directory."""
        if (spec := self.parsed) is None or (placed := in_folder(spec, self.origin.folder)) == spec:
            return self.written
        return str(placed)

    @property
    def files(self) -> list[Path]:
        """The files that the spec names."""
        return spec_files(in_folder(self.parsed, self.origin.folder)) if self.parsed else []

    def with_key(self, key: str, value: object) -> "Entry":
        spec = Spec.parse(self.source)
        return replace(self, source=str(replace(spec, options={**spec.options, key: value})))

    def build(self, get: Callable[[Any], P]) -> P:
        """The object, made by `get_mechanism` or `get_strategy`."""
        try:
            if not isinstance(self.source, str):
                return get(self.source)
            made = get(self.spec)
        except BidlabError as error:
            if self.origin.file:
                error.at(self.origin.place(self.path))
            raise
        # Results must not depend on where the scenario file lies.
        vars(made)["_spec"] = self.written
        return made


def in_folder(spec: Spec, folder: Path) -> Spec:
    """`spec` with `folder` before its paths: its class's, and its key `file`."""
    if folder == Path():
        return spec
    file = {"file": str(folder / str(spec.options["file"]))} if "file" in spec.options else {}
    return Spec(spec.name, {**spec.options, **file}, spec.path and str(folder / spec.path))


def spec_files(spec: Spec) -> list[Path]:
    """A spec's plugin, and any file that one of its keys names."""
    names = [name for name in (spec.path, *spec.options.values()) if isinstance(name, str)]
    return [Path(name) for name in names if os.path.isfile(name)]


def read_mechanisms(given: object, origin: Origin = _NO_FILE) -> tuple[Entry, ...]:
    """Entries for one spec or object, or a list of them."""
    with under("mechanisms"):
        listed = enumerate(_as_list("mechanisms", given))
        return _entries("mechanisms", [(key, source, 1) for key, source in listed], origin)


def read_strategies(given: object, origin: Origin = _NO_FILE) -> tuple[Entry, ...]:
    """Entries for a list of strategies in equal shares, or a table of their weights."""
    rows: list[tuple[str | int, Any, Any]]
    with under("strategies"):
        if isinstance(given, Mapping):
            rows = [(str(source), source, weight) for source, weight in given.items()]
        else:
            rows = [(key, source, 1) for key, source in enumerate(_as_list("strategies", given))]
        return _entries("strategies", rows, origin)


def _as_list(kind: str, given: object) -> list[Any]:
    if isinstance(given, str | Pluggable) or callable(given):
        return [given]
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return list(given)
    raise InputError(f"{kind} must be a list of specs, not {quoted(given)}")


def _entries(
    kind: str, rows: list[tuple[str | int, Any, Any]], origin: Origin
) -> tuple[Entry, ...]:
    entries: dict[str, Entry] = {}
    specs = {source.strip() for _, source, _ in rows if isinstance(source, str)}
    for key, source, weight in rows:
        with under(key):
            label = _label(kind, source)
            if isinstance(source, str):
                source = label
                Spec.parse(source)
            elif not any(source is entry.source for entry in entries.values()):
                # Objects may differ in ways that their specs do not show.
                names = (label if n == 1 else f"{label} #{n}" for n in count(1))
                label = next(name for name in names if name not in entries and name not in specs)
            if label in entries:
                raise InputError(f"{quoted(label)} is among the {kind} twice")
            share = number(f"the share of {quoted(label)}", weight, at_least=0, at_most=1e12)
        entries[label] = Entry(label, source, share, origin, (kind, key))
    total = sum(entry.share for entry in entries.values())
    if total == 0:
        raise InputError("the shares are all 0" if entries else f"the list of {kind} is empty")
    # Shares that add to 1 but for rounding stay as written, so that a saved scenario reads back.
    total = 1 if abs(total - 1) < 1e-12 else total
    return tuple(replace(entry, share=entry.share / total) for entry in entries.values())


def _label(kind: str, source: object) -> str:
    if isinstance(source, str):
        return source.strip()
    if isinstance(source, Pluggable):
        return source.spec
    if isinstance(source, type) and issubclass(source, Pluggable):
        return str(vars(source).get("name", source.__name__))
    if kind == "strategies" and callable(source) and not isinstance(source, type):
        return name_of(source)
    base = "Strategy" if kind == "strategies" else "AllocationRule or bidlab.Mechanism"
    raise InputError(f"{kind} are specs or subclasses of bidlab.{base}, not {quoted(source)}")
