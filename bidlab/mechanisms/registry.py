"""The built-in mechanisms by name, and the keys that every spec takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bidlab.errors import BidlabError, InputError, PluginError, quoted
from bidlab.mechanisms.affine import Affine
from bidlab.mechanisms.allocations.greedy import Greedy, GreedyClarke
from bidlab.mechanisms.allocations.mualem_nisan import MualemNisan
from bidlab.mechanisms.allocations.optimal import (
    VCG,
    AllPay,
    Core,
    FirstPrice,
    Optimal,
    PayAsBid,
    SecondPrice,
)
from bidlab.mechanisms.allocations.posted_price import PostedPrice
from bidlab.mechanisms.allocations.primal_dual import PrimalDual
from bidlab.mechanisms.allocations.uniform_price import UniformPrice
from bidlab.mechanisms.ascending.clock import Clock, CombinatorialClock
from bidlab.mechanisms.ascending.smra import SMRA
from bidlab.mechanisms.base import Mechanism, offers
from bidlab.mechanisms.dependent_rounding import DependentRounding
from bidlab.mechanisms.fvcg import FractionalVCG
from bidlab.mechanisms.myerson import Myerson
from bidlab.mechanisms.priors import Priors
from bidlab.mechanisms.randround import RandRound, RandRoundSampled, RandRoundThreshold
from bidlab.mechanisms.terms.reserves import FixedReserve
from bidlab.mechanisms.terms.ties import RandomTies
from bidlab.mechanisms.terms.variant import bare
from bidlab.specs import Spec, build, class_of, construct, deep_copy, describe_failure, one_of

_BUILT_IN: tuple[type[Mechanism], ...] = (
    RandRound,
    RandRoundThreshold,
    RandRoundSampled,
    Greedy,
    VCG,
    FractionalVCG,
    MualemNisan,
    PostedPrice,
    Core,
    PayAsBid,
    GreedyClarke,
    Optimal,
    UniformPrice,
    PrimalDual,
    DependentRounding,
    Clock,
    CombinatorialClock,
    SMRA,
)
# These clear a market as they are. The others are further names for them, or need more: a
# scenario's priors, or a design.
MECHANISMS = {mechanism.name: mechanism for mechanism in _BUILT_IN}
ALL_MECHANISMS = MECHANISMS | {
    mechanism.name: mechanism for mechanism in (Myerson, Affine, FirstPrice, SecondPrice, AllPay)
}


def _with_ties(mechanism: Mechanism, ties: object) -> Mechanism:
    random = one_of("ties", ties, ("first", "random")) == "random"
    return RandomTies(mechanism) if random else mechanism


def _with_reserve(mechanism: Mechanism, reserve: Any) -> Mechanism:
    return mechanism if reserve is None else FixedReserve(mechanism, reserve)


# In the order in which they are put around a mechanism.
COMMON_KEYS: dict[str, Callable[[Mechanism, Any], Mechanism]] = {
    "ties": _with_ties,
    "reserve": _with_reserve,
}


def get_mechanism(
    spec: str | Mechanism | type[Mechanism],
    *,
    ties: str = "first",
    reserve: float | None = None,
    **keys: Any,
) -> Mechanism:
    """The mechanism that `spec` names: `name`, `name:key=value,...` or `file.py:ClassName`.

    Every spec takes the keys `ties` and `reserve`. For a class or an object, give them here. Other
    `keys` may be given here too, and may then be any Python value.

    >>> get_mechanism("greedy:exponent=1,ties=random").exponent
    1.0
    >>> get_mechanism("clock", start={"A": 1, "B": 2}).start
    {'A': 1.0, 'B': 2.0}
    """
    if keys and isinstance(spec, str):
        parsed = Spec.parse(spec)
        parsed = replace(parsed, options={**parsed.options, **keys})
        named = class_of(parsed, Mechanism, ALL_MECHANISMS)  # type: ignore[type-abstract]
        spec = construct(named, parsed.options, COMMON_KEYS)
        vars(spec)["_spec"] = str(parsed)
    elif keys and isinstance(spec, type) and issubclass(spec, Mechanism):
        spec = construct(spec, keys)
    elif keys:
        raise InputError(f"keys go with a mechanism's name or class, not with {quoted(spec)}")
    made = build(spec, Mechanism, ALL_MECHANISMS, COMMON_KEYS)  # type: ignore[type-abstract]
    return _with_reserve(_with_ties(made, ties), reserve)


def informed(mechanism: Mechanism, priors: Callable[[], Priors]) -> Mechanism:
    """A copy of `mechanism` that has been given the priors; itself, if it has no use for them."""
    if not offers(mechanism, "use_priors"):
        return mechanism
    if vars(bare(mechanism)).get("_informed_by") is (known := priors()):
        return mechanism
    try:
        rule = bare(mechanism := deep_copy(mechanism))
        rule.use_priors(known)
    except BidlabError:
        raise
    except Exception as error:
        fault = f"given the priors, raised {describe_failure(error)}"
        raise PluginError(f"mechanism {mechanism.spec!r}, {fault}") from error
    vars(rule)["_informed_by"] = known
    return mechanism
