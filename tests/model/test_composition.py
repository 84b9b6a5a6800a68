"""Each composition is run beside the same parts written as plain Python."""

import random

import pytest

from irverify.base.places import Location
from irverify.model.composition import AlgebraicLoop, CompositionError, feedback, interleaved, parallel
from irverify.model.faults import FaultKind
from irverify.model.step import Claim, Obligation, Output, State, Step, Unknown
from irverify.terms import build
from irverify.terms.concrete import Evaluator

BYTE = (-128, 127)


def accumulator(name, source, state, gain=1, is_delayed=False):
    """state = clamp(state + gain * source), with the obligation that the sum needs no clamp."""
    x, s = build.var(source, BYTE), build.var(state, BYTE)
    total = build.linear([(1, s), (gain, x)])
    claim = Claim(FaultKind.NARROWING, Location(f"{name}.c", 1), build.TRUE, total, BYTE)
    following = build.clamp(total, BYTE)
    output = Output(name, s if is_delayed else following)
    return Step(name, (x,), (), (State(s, 0, following),), (output,), (Obligation(claim, claim.failed),))


def run(step, rows):
    evaluate, state = Evaluator(step.roots), step.initial
    for row in rows:
        values = evaluate(state | {variable: row[variable.name] for variable in step.inputs})
        state = {s.variable: values[s.next] for s in step.states}
        assert all(values[o.failed] == Evaluator([o.claim.failed])(values)[o.claim.failed] for o in step.obligations)
        yield {o.name: values[o.value] for o in step.outputs}, [values[o.failed] for o in step.obligations]


def add(state, amount):
    return max(-128, min(127, state + amount)), int(not -128 <= state + amount <= 127)


def noise(*names, span=(-60, 60), **others):
    draw = random.Random(1).randint
    return [{n: draw(*span) for n in names} | {n: draw(*s) for n, s in others.items()} for _ in range(300)]


def test_series():
    rows, a, b, failures = noise("x"), 0, 0, set()
    whole = feedback(parallel(accumulator("first", "x", "a"), accumulator("second", "y", "b", -1)), {"y": "first"})
    for row, got in zip(rows, run(whole, rows), strict=True):
        a, early = add(a, row["x"])
        b, late = add(b, -a)
        assert got == ({"first": a, "second": b}, [early, late])
        failures.add((early, late))
    assert failures >= {(0, 0), (0, 1), (1, 1)}


def test_feedback_through_a_delay():
    parts = parallel(accumulator("u", "y_in", "a", -1), accumulator("y", "u_in", "b", is_delayed=True))
    parts = parallel(parts, accumulator("z", "x", "c"))
    loop = feedback(parts, {"u_in": "u", "y_in": "z"})
    assert [v.name for v in loop.inputs] == ["x"]
    rows, a, b, c = noise("x"), 0, 0, 0
    for row, (outputs, _) in zip(rows, run(loop, rows), strict=True):
        c = add(c, row["x"])[0]
        a = add(a, -c)[0]
        assert outputs == {"u": a, "y": b, "z": c}
        b = add(b, a)[0]
    assert not feedback(parts, {"u_in": "u", "y_in": "y", "x": "y"}).inputs


def test_an_algebraic_loop_is_refused():
    parts = parallel(accumulator("u", "y_in", "a"), accumulator("y", "u_in", "b"))
    with pytest.raises(AlgebraicLoop) as caught:
        feedback(parts, {"u_in": "u", "y_in": "y"})
    assert set(caught.value.names) == {"u_in", "y_in"}


def test_interleaving_shares_state_and_runs_one_part():
    parts = [accumulator("up", "x", "s"), accumulator("down", "y", "s", -1), accumulator("reader", "s", "t")]
    rows, s, t = noise("x", "y", span=(0, 127), thread=(0, 2)), 0, 0
    for row, got in zip(rows, run(interleaved(parts), rows), strict=True):
        if row["thread"] == 2:
            t, failed = add(t, s)
        else:
            s, failed = add(s, -row["y"] if row["thread"] else row["x"])
        only = [int(n == row["thread"]) for n in range(3)]
        assert got == ({"up": s * only[0], "down": s * only[1], "reader": t * only[2]}, [failed * k for k in only])


def test_two_copies_need_their_own_names():
    one = accumulator("y", "x", "s")
    with pytest.raises(CompositionError, match="called s"):
        parallel(one, one)


def test_parts_that_do_not_fit():
    narrow = build.var("x", (0, 9))
    with pytest.raises(CompositionError, match=r"x takes \[0, 9\]"):
        feedback(parallel(accumulator("y", "w", "s"), Step("f", (narrow,), (), (), (Output("z", narrow),))), {"x": "y"})
    with pytest.raises(CompositionError, match="no output q"):
        feedback(accumulator("y", "x", "s"), {"x": "q"})
    guess = Step("g", (), (), (), (), unknowns={narrow: Unknown("no body", None, "")})
    with pytest.raises(CompositionError, match="called x"):
        parallel(guess, guess)
