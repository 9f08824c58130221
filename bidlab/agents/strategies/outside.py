"""Bidders from outside bidlab: plain functions, and objects that must not be copied."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from types import FunctionType
from typing import Any, NoReturn, TypeVar, cast

from bidlab.agents.declaration import Answer
from bidlab.agents.information import Situation
from bidlab.agents.strategies.base import (
    OPTIONAL_METHODS,
    Strategy,
    colludes,
    defines,
    warn_if_no_return,
)
from bidlab.errors import InputError
from bidlab.specs import name_of

T = TypeVar("T")


def shared(target: T) -> T:
    """A stand-in for `target` that is never copied, and keeps a study in the calling process.

    It passes on calls and attributes. Give it as a strategy, or keep it in one.

    Parameters
    ----------
    target
        A strategy, a function or any object, such as a trained model or the client of a service.

    Examples
    --------
    >>> import bidlab
    >>> class Logged(bidlab.Strategy):
    ...     def __init__(self, log):
    ...         self.log = log
    ...     def bid(self, situation):
    ...         self.log.append(situation.round)
    ...         return situation.value
    >>> rounds = []
    >>> bidlab.AuctionModel("single-item", strategies=Logged(shared(rounds))).step()
    >>> rounds
    [0, 0]
    """
    return cast(T, target if isinstance(target, Shared) else Shared(target))


class Shared:
    """What `shared` returns."""

    __wrapped__: Any

    def __init__(self, target: object) -> None:
        vars(self)["__wrapped__"] = target

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.__wrapped__(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self.__wrapped__, name, value)

    def __getitem__(self, key: object) -> Any:
        return self.__wrapped__[key]

    def __setitem__(self, key: object, value: object) -> None:
        self.__wrapped__[key] = value

    def __contains__(self, key: object) -> bool:
        return key in self.__wrapped__

    def __iter__(self) -> Any:
        return iter(self.__wrapped__)

    def __len__(self) -> int:
        return len(self.__wrapped__)

    def __bool__(self) -> bool:
        return bool(self.__wrapped__)

    def __deepcopy__(self, memo: object = None) -> "Shared":
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        # What cannot be pickled is not sent to workers.
        raise TypeError(f"{name_of(self)} is shared, and stays in the process that made it")

    def __repr__(self) -> str:
        return f"shared({self.__wrapped__!r})"


class Delegating(Strategy):
    """Leaves its bids to a function, or all its methods to a shared strategy."""

    def __init__(self, source: Callable[..., Answer], label: str) -> None:
        target = source.__wrapped__ if isinstance(source, Shared) else source
        self._spec, self._bid = label, source
        if isinstance(target, Strategy):
            if colludes(target):
                raise InputError(
                    f"strategy {self._spec!r} cannot be shared, since each member of a ring needs "
                    "its own; share an object that it holds"
                )
            self._bid = shared(target.bid)
            own = [method for method in OPTIONAL_METHODS if defines(target, method)]
            vars(self).update({method: shared(getattr(target, method)) for method in own})
        elif isinstance(target, type) or not callable(target):
            raise InputError(
                f"{self._spec} is no strategy: give a function from a situation to a bid, or an "
                "object of a subclass of bidlab.Strategy"
            )
        elif not _is_plain_function(target):
            # A method, or an object that is called: its owner expects to see the calls.
            self._bid = shared(source)

        try:
            signature(self._bid).bind(None)
        except TypeError:
            raise InputError(f"strategy {label!r} must take one argument, the situation") from None
        except ValueError:
            pass  # Compiled functions need not tell what they take.
        warn_if_no_return(label, source.func if isinstance(source, partial) else source)

    def bid(self, situation: Situation) -> Answer:
        return self._bid(situation)


def _is_plain_function(target: object) -> bool:
    """Whether it is a function, bound to numbers and text at most."""
    if isinstance(target, partial):
        bound = *target.args, *target.keywords.values()
        simple = all(isinstance(each, str | int | float | None) for each in bound)
        return simple and _is_plain_function(target.func)
    return isinstance(target, FunctionType)
