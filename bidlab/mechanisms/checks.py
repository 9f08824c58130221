"""What a mechanism may return, and clear errors for one that fails or returns something else."""

import json
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bidlab.arrays import Flags, Floats
from bidlab.errors import BidlabError, NotApplicableError, PluginError, SolverError, quoted
from bidlab.market import Market, Outcome
from bidlab.market.outcome import labelled
from bidlab.mechanisms.base import Mechanism, capabilities_of
from bidlab.specs import describe_failure

T = TypeVar("T")
_MOST_BIDS_SHOWN = 12
SHARE_TOLERANCE = 1e-9
_WRONG_PARAMETERS = re.compile(r"\.(allocate|clear)\(\) takes [12] positional .* but 3 ")


def guarded(mechanism: Mechanism, market: Market, call: Callable[[], T]) -> T:
    """The result of `call`, which runs the mechanism's own code on `market`."""
    try:
        return call()
    except (NotApplicableError, SolverError, PluginError):
        raise
    except (Exception, SystemExit) as error:
        # numba wraps a Ctrl-C that lands in a user's compiled function.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        if isinstance(error, BidlabError) and capabilities_of(mechanism).self_checked:
            raise
        fault = f"raised {describe_failure(error)}"
        if isinstance(error, TypeError) and (method := _WRONG_PARAMETERS.search(str(error))):
            fault += f" (define it as {method[1]}(self, market, rng=None))"
        raise plugin_fault(mechanism, market, fault) from error


def plugin_fault(mechanism: Mechanism, market: Market, fault: str) -> PluginError:
    """The error for a mechanism that did `fault` on `market`."""
    data = market.to_dict()
    shown = json.dumps(data) if len(market.values) <= _MOST_BIDS_SHOWN else repr(market)
    error = PluginError(f"mechanism {mechanism.spec!r} {fault}, on the market {shown}")
    error.market = data
    return error


def usable(mechanism: Mechanism, market: Market, outcome: object) -> Outcome:
    """`outcome`, if it has a share and a payment for each bid."""
    if not isinstance(outcome, Outcome):
        raise plugin_fault(mechanism, market, f"returned {quoted(outcome)}, not a bidlab.Outcome")
    shares, payments = outcome.allocation, outcome.payments
    fits = np.shape(shares) == np.shape(payments) == market.values.shape
    if not (fits and (are_shares(shares) & np.isfinite(payments)).all()):
        _check_numbers(mechanism, market, "allocation", shares)
        _check_numbers(mechanism, market, "payments", payments)
        _check_range(mechanism, market, shares)
    for bidder, items in outcome.leftovers.items():
        if bidder not in market.bidders or not set(items) <= set(market.items):
            fault = f"named an unknown bidder or item in its leftovers, at {quoted(bidder)}"
            raise plugin_fault(mechanism, market, fault)
    return labelled(outcome, market)


def usable_shares(rule: Mechanism, market: Market, returned: object) -> Floats:
    """What an `allocate` returned, as an array of its own with a share for each bid."""
    shares = _as_floats(returned)
    if shares.ndim == 0:
        fault = f"returned {quoted(returned)} from allocate, not a list with a share for each bid"
        raise plugin_fault(rule, market, fault)
    if not (shares.shape == market.values.shape and are_shares(shares).all()):
        _check_numbers(rule, market, "shares", shares)
        _check_range(rule, market, shares)
    return shares


def usable_table(
    mechanism: Mechanism, market: Market, returned: object, shape: tuple[int | None, ...], what: str
) -> Floats:
    """`returned` as finite numbers of `shape`, in which None stands for any length."""
    table = _as_floats(returned)
    sizes = zip(table.shape, shape, strict=False)
    if table.ndim != len(shape) or any(wanted not in (None, size) for size, wanted in sizes):
        raise plugin_fault(mechanism, market, f"returned {what} of the wrong shape")
    if not np.isfinite(table).all():
        raise plugin_fault(mechanism, market, f"returned NaN or infinity in {what}")
    return table


def usable_rows(
    mechanism: Mechanism, market: Market, returned: object, shape: tuple[int, ...]
) -> Floats:
    """What `clear_many` returned, as the allocation and the payments for values of `shape`."""
    rows = _as_floats(returned)
    if rows.shape != (2, *shape):
        fault = f"did not return two arrays of shape {shape} from clear_many"
    elif not (np.isfinite(rows).all() and are_shares(rows[0]).all()):
        fault = "returned NaN, an infinite number or a share outside 0 to 1 from clear_many"
    else:
        return rows
    raise plugin_fault(mechanism, market, fault)


def are_shares(numbers: Floats) -> Flags:
    within: Flags = np.abs(numbers - 0.5) <= 0.5 + SHARE_TOLERANCE
    return within


def _as_floats(returned: object) -> Floats:
    """An array without dimensions stands for anything that is no array of numbers."""
    try:
        return np.array(returned, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(())


def _check_numbers(mechanism: Mechanism, market: Market, name: str, array: Floats) -> None:
    if np.shape(array) != market.values.shape:
        fault = f"returned {name} of shape {np.shape(array)} for {len(market.values)} bids"
        if name != "payments":
            fault += " (give a number for each bid: 1 if it wins, 0 if not)"
        raise plugin_fault(mechanism, market, fault)
    if not np.isfinite(array).all():
        bid = int(np.argmin(np.isfinite(array)))
        kind = "NaN" if np.isnan(array[bid]) else "an infinite number"
        raise plugin_fault(mechanism, market, f"returned {kind} in {name}, at bid {bid + 1}")


def _check_range(mechanism: Mechanism, market: Market, shares: Floats) -> None:
    outside = ~are_shares(shares)
    if outside.any():
        bid = int(np.argmax(outside))
        fault = f"gave bid {bid + 1} a share of {shares[bid]:g}, outside 0 to 1"
        raise plugin_fault(mechanism, market, fault)
