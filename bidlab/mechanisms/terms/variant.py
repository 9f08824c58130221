"""A mechanism that runs another one under other terms."""

from collections.abc import Callable
from typing import Any, TypeAlias

from bidlab.errors import InputError
from bidlab.market import Market, Outcome
from bidlab.mechanisms.base import Mechanism, capabilities_of, require_market
from bidlab.mechanisms.guarantees import Capabilities
from bidlab.seeds import Seed

Clear: TypeAlias = Callable[[Market, Seed], Outcome]


class Variant(Mechanism):
    """It stands in for `inner`, whose attributes can be read and set through it."""

    inner: Mechanism
    _key: str

    def __init__(self, inner: Mechanism, key: str, value: object) -> None:
        below = inner
        while isinstance(below, Variant):
            if below._key == key:
                raise InputError(f"mechanism {inner.spec!r} already has the key {key!r}")
            below = below.inner
        vars(self).update({"inner": inner, "guarantees": inner.guarantees, "_key": key, key: value})

    @property
    def spec(self) -> str:
        if typed := vars(self).get("_spec"):
            return str(typed)
        plain = self.inner.spec
        return f"{plain}{',' if '=' in plain else ':'}{self._key}={vars(self)[self._key]}"

    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        return self.around(self.inner.clear, require_market(market), rng)

    def around(self, clear: Clear, market: Market, rng: Seed) -> Outcome:
        """The outcome under these terms, if `clear` stands in for that of `inner`."""
        return clear(market, rng)

    def _own_capabilities(self) -> Capabilities:
        return capabilities_of(self.inner)

    def _has_own_shortcut(self, shortcut: str) -> bool:
        return self.inner._has_own_shortcut(shortcut)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for special methods while there is no `inner` yet.
        if name == "inner" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            vars(self)[name] = value
        else:
            setattr(self.inner, name, value)


def bare(mechanism: Mechanism) -> Mechanism:
    """`mechanism` without the terms that `reserve=` and `ties=` put around it."""
    while isinstance(mechanism, Variant):
        mechanism = mechanism.inner
    return mechanism
