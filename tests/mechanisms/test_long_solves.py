import signal
import threading
import time
from contextlib import contextmanager, nullcontext

import pytest

from bidlab import SolverError, get_mechanism, progress
from bidlab.mechanisms.optimum import optimal_welfare
from bidlab.solvers import deadline, integer_program, linear_program, primal_dual, warm_up
from bidlab.solvers.branch_and_bound import WORK_DONE, WORK_PER_SOLVE
from bidlab.solvers.deadline import Deadline
from tests.mechanisms.markets import random_market

# Hours of work for either solver.
HOPELESS = random_market(0, 1500, 150, 12, copies=6)


@pytest.fixture(autouse=True)
def _straight_to_the_long_search(monkeypatch):
    warm_up()
    monkeypatch.setattr(integer_program, "QUICK_WORK", 0)
    monkeypatch.setattr(integer_program, "MOST_TABLE_WORK", 0)


@pytest.mark.parametrize("name", ["vcg", "core", "pay-as-bid"])
def test_a_time_limit_ends_in_an_error_and_not_in_a_payment(name, solver):
    with pytest.raises(SolverError, match=r"no proven optimum within time_limit=0\.1 s"):
        get_mechanism(f"{name}:time_limit=0.1").clear(HOPELESS)


def test_a_benchmark_that_is_not_proven_is_a_labelled_bound():
    optimum = optimal_welfare(HOPELESS, time_limit=0.1)
    assert not optimum.proven
    assert optimum.value >= get_mechanism("greedy").clear(HOPELESS).welfare(HOPELESS)


@pytest.fixture
def solves(monkeypatch):
    """How each long solve has ended. Ctrl-C is pressed at the start of the first."""
    ended, supervise = [], Deadline.supervise

    def pressing(limit, work, *given, **named):
        def watched():
            if not ended:
                signal.raise_signal(signal.SIGINT)
            ended.append(None)
            try:
                ended[-1] = work()
            except SolverError as error:
                ended[-1] = error

        # The pause lets the caller start waiting.
        return supervise(limit, lambda: time.sleep(0.05) or watched(), *given, **named)

    monkeypatch.setattr(Deadline, "supervise", pressing)
    usual, threads = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        threading.active_count(),
    )
    yield ended
    signal.signal(signal.SIGINT, usual)
    assert threading.active_count() <= threads


def interrupted(spec, market):
    with pytest.raises(KeyboardInterrupt):
        get_mechanism(spec).clear(market)


@pytest.mark.parametrize("spec", ["vcg", "core", "pay-as-bid"])
def test_ctrl_c_stops_the_search_long_before_its_budget_ends(spec, solves, monkeypatch):
    """A search that is deaf to Ctrl-C also ends in KeyboardInterrupt, so its work is counted."""
    tallies, search = [], integer_program.best_packing

    def counted(*given):
        tallies.append(given[6])
        return search(*given)

    monkeypatch.setattr(integer_program, "best_packing", counted)
    interrupted(spec, HOPELESS)
    assert len(solves) == 1
    assert 0 < tallies[-1][WORK_DONE] < tallies[-1][WORK_PER_SOLVE] / 5


@pytest.mark.parametrize("spec", ["vcg:time_limit=20", "fvcg"])
def test_ctrl_c_stops_highs(spec, solves, monkeypatch):
    monkeypatch.setattr(linear_program, "MOST_COMPILED_ROWS", -1)
    monkeypatch.setattr(integer_program, "MOST_COMPILED_ROWS", -1)
    interrupted(spec, random_market(0, 8000, 2000, 12) if spec == "fvcg" else HOPELESS)
    (error,) = solves
    assert "Interrupted" in str(error)


def test_ctrl_c_stops_a_large_linear_program(solves):
    interrupted("fvcg", random_market(0, 8000, 2000, 12))
    ((found, *_),) = solves
    assert not found


def test_progress_counts_every_bidder_once(solver):
    totals, done = {}, []

    @contextmanager
    def listener(label, total):
        totals[label] = total
        yield done.append

    with progress.listening(listener):
        get_mechanism("vcg").clear(random_market(0, 30, 8))
    assert totals["Solving without each winner"] == sum(done) == 30


@pytest.mark.parametrize("quiet", [0.0, 1e9])
def test_only_a_solve_that_lasts_says_that_it_is_working(quiet, solver, monkeypatch):
    said = []
    monkeypatch.setattr(deadline, "_QUIET_SECONDS", quiet)
    listener = progress.listening(
        lambda label, _: said.append(label) or nullcontext(lambda _: None)
    )
    with listener, pytest.raises(SolverError):
        get_mechanism("vcg:time_limit=0.3").clear(HOPELESS)
    assert (progress.SOLVING in said) == (quiet == 0)


def test_with_nobody_listening_a_long_solve_logs_a_line_and_seldom_repeats_it(monkeypatch, caplog):
    monkeypatch.setattr(deadline, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.0)
    monkeypatch.setattr(progress, "_log", progress._Log())
    with pytest.raises(SolverError):
        get_mechanism("vcg:time_limit=0.3").clear(HOPELESS)
    assert caplog.record_tuples == [("bidlab", 30, "bidlab is still solving a hard market")]


def test_primal_dual_returns_to_python_between_winners_with_the_same_prices(monkeypatch):
    calls, price = [], primal_dual._take_and_price
    market = random_market(0, 60, 8)
    at_once = get_mechanism("primal-dual").clear(market)
    monkeypatch.setattr(primal_dual, "_LOOKS_PER_CALL", 0)
    monkeypatch.setattr(primal_dual, "_take_and_price", lambda *a: calls.append(1) or price(*a))
    assert get_mechanism("primal-dual").clear(market).payments.tolist() == at_once.payments.tolist()
    assert len(calls) == at_once.allocation.sum()
