"""The interface that every strategy shares."""

import ast
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from inspect import getsource, signature
from textwrap import dedent
from types import CodeType, GeneratorType, MethodType
from typing import Self

from bidlab.agents.declaration import Answer
from bidlab.agents.information import Feedback, Situation
from bidlab.arrays import Floats
from bidlab.errors import BidlabWarning
from bidlab.formatting import joined
from bidlab.mechanisms.ascending.bidding import Demand, Tick
from bidlab.specs import Pluggable, deep_copy

# With the number of arguments that each takes.
OPTIONAL_METHODS = {
    **dict.fromkeys(("learn", "options", "review", "preview", "confer", "side_payments"), 1),
    "learned_bid": 1,
    "answer_tick": 2,
}


class Strategy(Pluggable, ABC):
    """A rule from a bidder's own type to its bid. Subclasses define `bid`; the rest is optional.

    Define `learn` to adapt to results, `options` with `review` or `preview` to hear what other
    bids would earn, `confer` with or without `side_payments` to collude, and `answer_tick` to
    bid in an ascending auction.

    Each seat plays its own copy for one repetition, so a strategy may keep state on `self`.
    What cannot be copied, such as an open file, is shared by all seats.

    An exception is a `PluginError`. A class that raises `InputError` to refuse a scenario may set
    `explains_refusals = True`, which is not inherited, to have bidlab's own errors passed on.

    Examples
    --------
    >>> import bidlab
    >>> class Haggler(bidlab.Strategy):
    ...     factor = 1.0
    ...     def bid(self, situation):
    ...         return self.factor * situation.value
    ...     def learn(self, feedback):
    ...         self.factor = self.factor / 2 if feedback.won else 1.0
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 8)])
    >>> model = bidlab.AuctionModel(market, "pay-as-bid", strategies=[Haggler], rounds=3)
    >>> model.run_model()
    >>> model.datacollector.model_vars["revenue"]
    [8.0, 4.0, 2.0]
    """

    @abstractmethod
    def bid(self, situation: Situation) -> Answer:
        """This round's bid.

        A number is the bid for `situation.bundle`; a bidder's other alternatives are scaled in
        proportion. A list of numbers has one for each of `situation.bundles`. A `Bid`, or a list
        of them as alternatives, may name any bundle. None stays out.
        """

    def answer_tick(self, situation: Situation, tick: Tick) -> Demand:
        """The items that the bidder demands at one tick of an ascending auction, after `bid`.

        Name an item once for each copy, held ones included; None demands nothing. What-if
        questions run the auction again, so change no lasting state here: do that in `learn`.
        """
        return tick.best()

    def learn(self, feedback: Feedback) -> None:
        """Take note of a round's result."""

    def options(self, situation: Situation) -> Sequence[Answer] | Floats:
        """The bids, in any form that `bid` may return, that `review` and `preview` hear about."""
        return ()

    def review(self, utilities: Floats) -> None:
        """Take note of what each of `options` would have earned in the round just played.

        The rivals' bids are held fixed, and stay secret. This comes before `learn`.
        """

    def preview(self, utilities: Floats) -> None:
        """Take note of what each of `options` will earn if the rivals repeat their last bids.

        This comes before `bid`, from the second round on. The scenario must publish bids.
        """

    def confer(self, members: Sequence[tuple[Self, Situation]]) -> None:
        """Make a plan for the ring: all seats that play this strategy under the same label.

        One member is asked for all, before they bid. It gets the strategy and the situation of
        each, itself included, and leaves its orders on their strategies.
        """

    def side_payments(self, members: Sequence[tuple[Self, Feedback]]) -> Sequence[float]:
        """What each member of the ring receives from the others; the amounts add up to 0.

        One member is asked for all, after the auction and before `review` and `learn`.
        """
        return [0.0] * len(members)

    def learned_bid(self, value: float) -> float | None:
        """The mean bid that the strategy has learned to make at `value`; None if it cannot say."""
        return None


def own_copy(strategy: Strategy) -> Strategy:
    """A deep copy for one seat. What cannot be copied, such as a file or a lock, is shared."""
    try:
        return deep_copy(strategy)
    except Exception:
        shared = {id(part): part for part in _uncopyable(vars(strategy), {id(strategy)})}
    names = joined(dict.fromkeys(type(part).__name__ for part in shared.values()))
    copied = deep_copy(strategy, shared)
    message = (
        f"strategy {strategy.spec!r} holds what cannot be copied, so all seats share its {names}; "
        "if that is meant, wrap it in bidlab.shared"
    )
    warnings.warn(message, BidlabWarning, stacklevel=1)
    return copied


def _uncopyable(held: object, seen: set[int]) -> Iterator[object]:
    # A generator is a seat's own state. Sharing it would change the bids, so it stays an error.
    if id(held) in seen or isinstance(held, GeneratorType):
        return
    seen.add(id(held))
    if isinstance(held, dict | list | tuple | set | Strategy | MethodType):
        if isinstance(held, MethodType):
            held = [held.__self__]
        elif isinstance(held, Strategy):
            held = vars(held)
        for part in held.values() if isinstance(held, dict) else held:
            yield from _uncopyable(part, seen)
        return
    try:
        deep_copy(held)
    except Exception:
        yield held


def defines(strategy: Strategy, method: str) -> bool:
    """Whether `strategy` has its own version of an optional method.

    Data of that name is none, nor is a helper that cannot take the arguments.
    """
    if not _overrides(strategy, method):
        return False
    own = getattr(strategy, method)
    try:
        return method == "learn" or bool(signature(own).bind(*[None] * OPTIONAL_METHODS[method]))
    except (TypeError, ValueError):
        return False


def _overrides(strategy: Strategy, method: str) -> bool:
    own = getattr(strategy, method)
    return callable(own) and getattr(own, "__func__", None) is not getattr(Strategy, method)


def reviews(strategy: Strategy) -> bool:
    """Whether `strategy` is told what its options would have earned."""
    return defines(strategy, "review") and defines(strategy, "options")


def previews(strategy: Strategy) -> bool:
    """Whether `strategy` answers the last round's bids."""
    return defines(strategy, "preview") and defines(strategy, "options")


def learns(strategy: Strategy) -> bool:
    """Whether `strategy` listens to feedback of any kind."""
    return defines(strategy, "learn") or reviews(strategy) or previews(strategy)


def colludes(strategy: Strategy) -> bool:
    """Whether the seats that play `strategy` form a ring."""
    return defines(strategy, "confer") or defines(strategy, "side_payments")


def reacts(strategy: Strategy) -> bool:
    """Whether a seat's bids or profit depend on more than its own type and the sealed bids."""
    return learns(strategy) or colludes(strategy) or defines(strategy, "answer_tick")


def warn_if_unheard(label: str, strategy: Strategy) -> None:
    """Point out a method that waits for utilities or ticks, but will never be called."""
    if _overrides(strategy, "answer_tick") and not defines(strategy, "answer_tick"):
        message = f"strategy {label!r}: answer_tick is never called, since it does not take"
        warnings.warn(f"{message} a situation and a tick", BidlabWarning, stacklevel=2)
    for method in ("review", "preview"):
        unheard = defines(strategy, method) and not defines(strategy, "options")
        if unheard and {"utilities", "profits"} & {
            *signature(getattr(strategy, method)).parameters
        }:
            message = f"strategy {label!r} has no method options, so its {method} is never called"
            warnings.warn(message, BidlabWarning, stacklevel=2)


def warn_if_no_return(label: str, bid: object) -> None:
    """Point out a forgotten `return`, which would look like a choice to stay out."""
    if isinstance(code := getattr(bid, "__code__", None), CodeType) and _lacks_return(code):
        message = f"strategy {label!r} never bids, since {code.co_name} has no return statement"
        warnings.warn(message, BidlabWarning, stacklevel=2)


@lru_cache(256)
def _lacks_return(code: CodeType) -> bool:
    try:
        tree = ast.parse(dedent(getsource(code)))
    except (OSError, SyntaxError):
        return False
    endings = ast.Return | ast.Raise | ast.Yield | ast.YieldFrom | ast.Lambda
    return not any(isinstance(node, endings) for node in ast.walk(tree))
