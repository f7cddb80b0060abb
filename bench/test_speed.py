"""The same contests under pytest-benchmark, for its statistics: ``pytest bench``."""

import functools
import time

import pytest

import contests
from common import SETTLE_SECONDS

CONTESTS = {
    **{
        f"{n}x{p}": functools.partial(contests.against_loops, n, p) for n, p in contests.LOOP_SHAPES
    },
    **{make.__name__: make for make in contests.METHODS.values()},
}
ENTRANTS = {
    True: ("ecdm", "numpy 1024", "numpy 4096", "c++ loop", "python loop"),
    False: ("ecdm", "rival"),
}


@functools.lru_cache(maxsize=1)
def contest(name):
    return CONTESTS[name]()


@pytest.mark.parametrize(
    ("name", "entrant"), [(name, e) for name in CONTESTS for e in ENTRANTS[name[0].isdigit()]]
)
def test_speed(benchmark, name, entrant):
    calls = [call for key, call in contest(name).items() if key.startswith(entrant)]
    if not calls:
        pytest.skip("there is no compiler")
    benchmark.group = name
    time.sleep(SETTLE_SECONDS)
    run = functools.partial(benchmark.pedantic, rounds=1) if "loop" in entrant else benchmark
    result = run(calls[0])
    assert result is not None
