from types import SimpleNamespace

from bidlab import progress


def test_the_log_tells_of_solving_that_goes_on_and_then_once_a_minute(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_log", progress._Log())
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: second))
    told = []
    for second in [0, 1, 20, 21, *range(100, 230)]:
        caplog.clear()
        with progress.tracking(progress.SOLVING, None), progress.tracking("other work", None):
            told += [second] * len(caplog.messages)
    assert told == [102, 162, 222]
