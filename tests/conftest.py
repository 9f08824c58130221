import gc

from hypothesis import HealthCheck, settings

from bidlab.solvers.compiled import insist_on_compiling

# The tests are for the machine code, unless they ask for the other way.
insist_on_compiling()
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")
# The libraries load a million objects that never become garbage, and are slow to search for it.
gc.set_threshold(50_000, 10, 10)


def pytest_collection_finish():
    gc.freeze()
