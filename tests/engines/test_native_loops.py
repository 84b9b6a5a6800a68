"""Native code is optimised in the middle of its work, and no run may show where."""

import numpy as np
import pytest

from irverify.base.budget import Budget
from irverify.engines.orbits import UNSETTLED, Orbits
from irverify.engines.simulation import Simulator
from irverify.model.step import State, Step
from irverify.terms import build, native

S, K = build.var("s", (0, 255)), build.var("k", (0, 255))
FOLLOWING = build.mod(build.add(build.affine(5, S), K), 8, False)


def period(k):
    seen, s = {}, 0
    while s not in seen:
        seen[s], s = len(seen), (5 * s + k) % 256
    return len(seen) - seen[s]


@pytest.mark.parametrize(("brief", "is_optimised"), [(300, True), (10**7, False)])
def test_orbits_have_their_periods(monkeypatch, brief, is_optimised):
    monkeypatch.setattr(native, "BRIEF", brief)
    monkeypatch.setattr(native, "_COST_OF_OPTIMISING", 1e9)
    constants = [0, 128, 64, 32, 1, 6, 128]
    orbits = Orbits({S: FOLLOWING}, [K], [], build.FALSE)
    ends = orbits.settle(np.array([[0, k] for k in constants]), 10_000, 10**9, Budget(60))
    assert ends.periods.tolist() == [period(k) for k in constants]
    assert orbits._follow.is_provisional != is_optimised
    assert orbits.settle(np.array([[0, 1]]), 20, 10**9, Budget(60)).periods.tolist() == [UNSETTLED]


def test_a_run_goes_on_in_optimised_code(monkeypatch):
    monkeypatch.setattr(native, "BRIEF", 100)
    monkeypatch.setattr(native, "_COST_OF_OPTIMISING", -1)
    simulator, s = Simulator(Step("f", (K,), (), (State(S, 0, FOLLOWING),), ()), []), 0
    for k in [1] * 777 + [3] * 50:
        s = (5 * s + k) % 256
    run = simulator.run(simulator.rows([(777, {K: 1}), (50, {K: 3})]), Budget(60))
    assert (run.samples, run.state.tolist(), simulator._run.is_provisional) == (827, [s], False)
