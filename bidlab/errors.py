"""The errors and warnings that users meet, each with its exit status."""

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from difflib import get_close_matches
from typing import Any, Self

_LONGEST_QUOTE = 60
_MOST_CHOICES_LISTED = 15


class BidlabError(Exception):
    """Base of every error that bidlab raises on purpose. The message is one line."""

    exit_status = 2

    def at(self, place: str) -> Self:
        """Put `place` before the message, for a caller that knows where the cause lies."""
        self.args = (f"{place}: {self}",)
        return self


class InputError(BidlabError, ValueError):
    """A market, scenario, spec or option that cannot be used."""


class NotApplicableError(InputError):
    """A valid mechanism and a valid market that do not go together.

    A mechanism raises it from `clear` to refuse a market. Experiments then report the message and
    go on with the other mechanisms.
    """


class SolverError(BidlabError, RuntimeError):
    """A solve ended without a proven optimum."""

    exit_status = 3


class PluginError(BidlabError, RuntimeError):
    """A user's mechanism or strategy raised, or returned something unusable.

    `market` is the market that caused it, in the JSON format, where there is one.
    """

    exit_status = 3
    market: dict[str, Any] | None = None


class BidlabWarning(UserWarning):
    """A result is right, but probably not what its user hoped for."""


def without_warnings() -> AbstractContextManager[None]:
    """A block whose `BidlabWarning`s would be about markets or mechanisms that nobody asked for."""
    return warnings.catch_warnings(action="ignore", category=BidlabWarning)


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line, with control characters escaped."""
    text = repr(str(value) if isinstance(value, str) else value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is not among `choices`, and point to the nearest one.

    >>> unknown("mechanism", "gredy", ["greedy", "vcg"])
    "unknown mechanism 'gredy'; did you mean 'greedy'?"
    """
    folded = {choice.casefold(): choice for choice in choices}
    message = f"unknown {kind} {quoted(name)}"
    if nearest := get_close_matches(str(name)[:_LONGEST_QUOTE].casefold(), folded, n=1):
        return f"{message}; did you mean {quoted(folded[nearest[0]])}?"
    if 0 < len(folded) <= _MOST_CHOICES_LISTED:
        return f"{message}; choose from {', '.join(map(quoted, folded.values()))}"
    return message
