"""The pair loops under pytest-benchmark: `pytest bench`, one group for each kind of work."""

import pytest

from bench.cases import CASES, assert_same

PAIRS = [(case, peer) for case in CASES for peer in (None, *case.peers)]


@pytest.mark.parametrize(
    ("case", "peer"),
    PAIRS,
    ids=[f"{case.name}: {peer.name if peer else 'fastkq'}" for case, peer in PAIRS],
)
def test_speed(benchmark, pytestconfig, case, peer):
    if peer and not (peer.baseline or pytestconfig.getoption("peers")):
        pytest.skip("needs --peers")
    make = peer.make if peer else lambda x: case.ours(x, "numba")
    small = case.points(101)
    assert_same(case.ours(small, "numpy")(), make(small)())
    n = 101 if pytestconfig.getoption("tiny") else 5000 if case.matrix else 20_000
    benchmark.group = f"{case.name}, n = {n}"
    benchmark.pedantic(make(case.points(n)), rounds=3, warmup_rounds=1)
