"""From whatever a user names to a draft: a scenario in the form that overrides and sweeps alter.

Files are read here, once. A draft's settings are checked when it becomes a `Scenario`.
"""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from bidlab.errors import BidlabError, InputError, quoted, unknown
from bidlab.market import Market
from bidlab.market.files import read_text
from bidlab.market.validation import BidError
from bidlab.scenarios.distributions import spelled_out
from bidlab.scenarios.lineup import Entry, in_folder, read_mechanisms, read_strategies, spec_files
from bidlab.scenarios.market_model import MarketModel, NamedModel, free_keys
from bidlab.scenarios.market_table import SaleTerms, model_keys
from bidlab.scenarios.origin import TOO_DEEP, Origin
from bidlab.scenarios.sections import Section, SettingError, refuse_other_keys, under
from bidlab.scenarios.spectrum import MODELS
from bidlab.specs import Spec, class_of

Publish = Literal["nothing", "prices", "bids"]
_BUNDLED = Path(__file__).parent / "bundled"
_DEEPEST = 20
_MECHANISMS = ["randround", "greedy", "vcg", "fvcg", "pay-as-bid"]
# Everyone is truthful, and a tournament still has lies to try in a single seat.
_STRATEGIES = {"truthful": 1, "shading:factor=0.8": 0, "shading:factor=1.2": 0, "set-lying": 0}
_INLINE_KEYS = ("items", "bids", "max_bundle", "max_count")
_MARKET_SOURCES = ("generator", "model", "file", "bids")
_EXCLUDES = {"copies": "scarcity", "scarcity": "copies"}


class TopKeys(Section):
    """The keys above a scenario's first table."""

    name: str = "scenario"
    description: str = ""
    seed: int = Field(0, ge=0)
    rounds: int = Field(20, ge=1, le=10**9)
    repetitions: int = Field(20, ge=1, le=10**9)
    publish: Publish = "nothing"


class Tables(Section):
    market: dict[str, Any] = Field(default_factory=dict)
    values: dict[str, Any] | None = None
    roles: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


_KEYS = [*TopKeys.model_fields, "mechanisms", "strategies", *Tables.model_fields]


@dataclass(frozen=True)
class Draft:
    """`data` has the keys of `TopKeys` and `Tables`; what files and specs name is read already."""

    data: Mapping[str, Any]
    market: Market | NamedModel | None
    mechanisms: tuple[Entry, ...]
    strategies: tuple[Entry, ...]
    origin: Origin = field(compare=False)
    # The files that were read for it.
    files: tuple[Path, ...] = field(compare=False)

    def with_setting(self, path: Sequence[str], value: object) -> "Draft":
        return replace(self, data=_updated(self.data, path, value))


def _updated(table: Mapping[str, Any], path: Sequence[str], value: object) -> dict[str, Any]:
    key, *rest = path
    if rest:
        return {**table, key: _updated(table.get(key, {}), rest, value)}
    return {name: held for name, held in table.items() if name != _EXCLUDES.get(key)} | {key: value}


def read_draft(source: Any, reading: dict[str, Any]) -> Draft:
    """The draft that `source` stands for. `reading` has options for its market file."""
    if _is_model(source):
        name = getattr(source, "__name__", type(source).__name__)
        if isinstance(source, str | os.PathLike):
            name = Spec.parse(source := os.fspath(source)).name
        refuse_reading(reading)
        model, files = _read_model(source, {}, Path())
        return replace(_draft({"name": name, "market": model}, {}, Origin()), files=files)
    if _is_market(source):
        is_file = isinstance(source, str | os.PathLike)
        if is_file and not Path(source).suffix and not os.path.isfile(source):
            cause = unknown("scenario", os.fspath(source), _bundled_files())
            raise InputError(f"{cause} (no file has that name either)")
        market = _read_market(source, reading)
        name = Path(source).stem if is_file else "market"
        draft = _draft({"name": name, "market": market}, {}, Origin())
        return replace(draft, files=_paths(source, reading.get("supply")))
    if isinstance(source, Mapping):
        return _draft(source, reading, Origin())
    if bundled := _bundled_files().get(source):
        origin = Origin(f"{source}.toml", bundled.read_text("utf-8"))
    else:
        origin = Origin(os.fspath(source), read_text(Path(source)))
    draft = _draft({"name": Path(origin.file).stem, **origin.tables()}, reading, origin)
    return replace(draft, files=(bundled or Path(source), *draft.files))


def bundled_scenarios() -> dict[str, str]:
    """The description of each bundled scenario, by name."""
    return {
        name: tomllib.loads(path.read_text("utf-8"))["description"]
        for name, path in _bundled_files().items()
    }


def _bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"), key=lambda path: path.stem)}


def as_toml_data(data: Any, depth: int = 0) -> Any:
    """A copy of `data` in the types that TOML has, for those who build a scenario in Python."""
    if depth > _DEEPEST:
        raise SettingError.of((), TOO_DEEP)
    if isinstance(data, Mapping):
        return {key: as_toml_data(value, depth + 1) for key, value in data.items()}
    if hasattr(data, "tolist") and not isinstance(data, type):  # NumPy and pandas
        return data.tolist()
    if isinstance(data, list | tuple | range):
        return [as_toml_data(value, depth + 1) for value in data]
    return os.fspath(data) if isinstance(data, os.PathLike) else data


def refuse_reading(reading: Mapping[str, Any]) -> None:
    if reading:
        refuse_other_keys(reading, _reading_options())
        raise InputError(f"{next(iter(reading))} is for a market file, and this scenario has none")


def _is_model(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return bool(re.search(r"\.py(:|$)", os.fspath(source)))
    return isinstance(source, MarketModel | type)


def _is_market(source: object) -> bool:
    if isinstance(source, Mapping):
        return "bids" in source or "items" in source
    if isinstance(source, str | os.PathLike):
        return source not in _bundled_files() and Path(source).suffix.lower() != ".toml"
    return True


def _paths(*sources: object) -> tuple[Path, ...]:
    return tuple(Path(source) for source in sources if isinstance(source, str | os.PathLike))


def _read_market(source: Any, reading: dict[str, Any]) -> Market:
    if isinstance(source, Market) and not reading:
        return source
    from bidlab.market.formats import read_market

    refuse_other_keys(reading, _reading_options())
    return read_market(source, **reading)


def _reading_options() -> list[str]:
    from bidlab.market.formats import read_market

    parameters = inspect.signature(read_market).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _read_model(
    source: Any, table: Mapping[str, Any], folder: Path
) -> tuple[NamedModel, tuple[Path, ...]]:
    """The model that a spec, class or object names, with the keys of `table`; and its files."""
    options: Mapping[str, Any] = {}
    files: list[Path] = []
    with under("model"):
        if isinstance(source, str):
            label, spec = source.strip(), in_folder(Spec.parse(source), folder)
            try:
                source, options = class_of(spec, MarketModel, MODELS), spec.options
            except BidlabError as error:
                raise error.at(f"market model {label!r}") from error.__cause__
            files = spec_files(spec)
        elif issubclass(kind := source if isinstance(source, type) else type(source), MarketModel):
            label = kind.__name__
        else:
            raise InputError(f"a model is a spec or a bidlab.MarketModel, not {quoted(source)}")
    keys = model_keys(table, free_keys(source, options))
    with under("model"):
        return NamedModel(source, label, options, keys), tuple(files)


def _draft(given: Mapping[str, Any], reading: dict[str, Any], origin: Origin) -> Draft:
    with origin.locating():
        refuse_other_keys(given, _KEYS)
        data = as_toml_data(given)
        _refuse_misplaced_keys(data)
        mechanisms = read_mechanisms(data.pop("mechanisms", _MECHANISMS), origin)
        strategies = read_strategies(data.pop("strategies", _STRATEGIES), origin)
        files: tuple[Path, ...] = ()
        if isinstance(market := data.get("market"), MarketModel | type):
            data["market"] = {"model": market}
        if isinstance(market, Market | NamedModel):
            data["market"] = {}
        else:
            data["market"] = Tables.read(data).market
            with under("market"):
                market, files = _take_market(data["market"], reading, origin)
        files += _spell_out_priors(data, origin.folder)
    return Draft(data, market, mechanisms, strategies, origin, files)


def _spell_out_priors(data: dict[str, Any], folder: Path) -> tuple[Path, ...]:
    """Put plain data in place of samples' files and frozen distributions. Returns those files."""
    tables = Tables.read(data)
    files: list[Path] = []
    if tables.values:
        with under("values"):
            data["values"], files = spelled_out(tables.values, folder)
    for role, table in tables.roles.items():
        with under("roles", role):
            data["roles"][role], own = spelled_out(table, folder)
        files += own
    return tuple(files)


def _refuse_misplaced_keys(data: Mapping[str, Any]) -> None:
    """In TOML, a key added at the end of a file falls into the last table."""
    for name in ("market", "values", "strategies"):
        for key in data[name] if isinstance(data.get(name), Mapping) else ():
            if key in _KEYS:
                raise SettingError.of((name, key), f"{key!r} belongs above the first [table]")


def _take_market(
    table: dict[str, Any], reading: dict[str, Any], origin: Origin
) -> tuple[Market | NamedModel | None, tuple[Path, ...]]:
    """The market or model that `table` names, if any, and its files. Its keys leave the table."""
    sources = [key for key in _MARKET_SOURCES if key in table]
    if sources[:1] == ["model"]:
        refuse_reading(reading)
        model = table.pop("model")
        if isinstance(table.get("file"), str):
            table["file"] = str(origin.folder / table["file"])
        return _read_model(model, table, origin.folder)
    if len(sources) > 1:
        raise SettingError.of((sources[1],), f"give {sources[0]} or {sources[1]}, not both")
    if not sources:
        for key in table:
            if "did you mean" in (cause := unknown("key", key, _MARKET_SOURCES)):
                raise SettingError.of((key,), cause)
        raise InputError("a scenario needs a [market] table with a generator, model, file or bids")
    if "file" in table:
        refuse_other_keys(table, ["file", *SaleTerms.model_fields, *_reading_options()])
        options = {key: table.pop(key) for key in list(table) if key not in SaleTerms.model_fields}
        for key in table.keys() & {"copies", "scarcity"}:
            if "supply" in reading:
                del table[key]
            elif "supply" in options:
                raise SettingError.of((key,), f"give {key} or supply, not both")
        for key in ("file", "supply"):
            if isinstance(options.get(key), str):
                options[key] = origin.folder / options[key]
        with under("file"):
            if not isinstance(file := options.pop("file"), Path):
                raise InputError(f"file must be text, not {quoted(file)}")
            options |= reading
            return _read_market(file, options), _paths(file, options.get("supply"))
    refuse_reading(reading)
    if "generator" in table:
        return None, ()
    refuse_other_keys(table, [*_INLINE_KEYS, *SaleTerms.model_fields])
    try:
        return Market.from_dict({key: table.pop(key) for key in _INLINE_KEYS if key in table}), ()
    except BidError as error:
        raise SettingError.of(("bids", error.position), str(error)) from None
