"""Checking one table of a scenario, with faults that know which key they concern."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from bidlab.errors import InputError, quoted, unknown

KeyPath: TypeAlias = tuple[str | int, ...]

_DEMANDS = {
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "string_type": "must be text",
    "bool_type": "must be true or false",
    "dict_type": "must be a table",
    "list_type": "must be a list",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:,.0f}",
}
# Keys that are often put in another table than their own.
_TABLE_OF = {
    **dict.fromkeys(("budget", "risk_aversion", "distribution", "redraw"), "values"),
    **dict.fromkeys(("copies", "scarcity", "reserve"), "market"),
}


class SettingError(InputError):
    """A fault at `path` in a scenario. The loader turns the path into a line number."""

    path: KeyPath

    @classmethod
    def of(cls, path: KeyPath, cause: str) -> "SettingError":
        error = cls(cause)
        error.path = path
        return error


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Place the faults raised inside the block under `path`."""
    try:
        yield
    except InputError as error:
        raise SettingError.of((*path, *getattr(error, "path", ())), str(error)) from None


class Section(BaseModel):
    """A table of a scenario. Nothing is converted: "3" is no number, and 1 is not true."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)
    # Keys left out at their defaults, because stored runs without them must match their scenarios.
    unwritten_defaults: ClassVar[tuple[str, ...]] = ()

    def written(self) -> dict[str, Any]:
        """The keys of this section as a saved scenario has them."""
        changed = self.model_dump(exclude_defaults=True)
        return self.model_dump(exclude=set(self.unwritten_defaults) - set(changed))

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> Self:
        """This section, from the keys of `table` that belong to it."""
        try:
            return cls.model_validate({key: table[key] for key in cls.model_fields if key in table})
        except ValidationError as error:
            fault = error.errors()[0]
        path = fault["loc"]
        key = next(part for part in reversed(path) if isinstance(part, str))
        if fault["type"] == "literal_error":
            choices = get_args(cls.model_fields[key].annotation)
            raise SettingError.of(path, f"{key}: {unknown('choice', fault['input'], choices)}")
        if fault["type"] in _DEMANDS:
            demand = _DEMANDS[fault["type"]].format(**fault.get("ctx", {}))
        else:
            demand = fault["msg"].replace("Input should", "must")
        cause = f"{key} {demand}, not {quoted(fault['input'])}"
        if isinstance(fault["input"], list) and fault["type"] in ("int_type", "float_type"):
            cause += "; to try several values, list them under [sweep]"
        raise SettingError.of(path, cause)


def refuse_other_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    choices = list(known)
    for key in table:
        if key not in choices and key in _TABLE_OF:
            raise SettingError.of((key,), f"{key!r} belongs in [{_TABLE_OF[key]}]")
        if key not in choices:
            raise SettingError.of((key,), unknown("key", key, choices))
