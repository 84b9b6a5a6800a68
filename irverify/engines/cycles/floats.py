"""The cycles of a Step with floats: a bound on their ripple, and a search for one that is too large."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from irverify.base.budget import Budget
from irverify.engines.cycles.problem import is_undefined
from irverify.engines.cycles.ripple import Ripple
from irverify.engines.orbits import Orbits
from irverify.engines.simulation import Simulator, trace_point, witness
from irverify.linear.schedule import schedule
from irverify.model.runs import TracePoint, Witness
from irverify.model.step import Output, Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Term, nearest_zero

Held = Mapping[Term, int]

_LONGEST_SCHEDULE, _LONGEST_PERIOD, _MOST_LISTED = 64, 2048, 96
_NODES_TO_SETTLE = 60_000_000
_KICKS = (1, 3, 1000)
_EVERYDAY = 1000


@dataclass(frozen=True)
class Cycle:
    witness: Witness
    points: tuple[TracePoint, ...]
    period: int
    output: Output
    swing: int
    """Of that output, peak to peak."""


def ripples(
    step: Step, held: Held, known: Mapping[Term, Interval], is_from_reset: bool, budget: Budget
) -> tuple[list[int], list[Term]]:
    """The ripple of each output, and the state that was not shown to settle. A period of the counters is one sample."""
    values = step.results
    plan = schedule(step.states, values)
    phases = plan.cycle if is_from_reset and len(plan.cycle) <= _LONGEST_SCHEDULE and not plan.partial else ({},)
    nexts = {state.variable: state.variable for state in step.states if state.variable not in phases[0]}
    following, outputs = step.nexts, list[Term]()
    for phase in phases:
        now = Substitution({**nexts, **{v: build.const(value) for v, value in {**held, **phase}.items()}})
        outputs += map(now, values)
        nexts = {variable: now(following[variable]) for variable in nexts}
    ripple = Ripple(nexts, outputs, known)
    ripple.narrow(budget)
    return [ripple.of(range(n, len(outputs), len(values))) for n in range(len(values))], ripple.unsettled


def _kicks(step: Step, held: Held) -> Iterator[list[tuple[int, Held]]]:
    """Ways from reset to the hold. An input with no range is given an everyday size, so that nothing overflows."""

    def end(variable: Term, side: int) -> int:
        form = variable.format
        return form.of((-_EVERYDAY, _EVERYDAY)[side]) if form and variable.span == form.span else variable.span[side]

    free = [variable for variable in (*step.inputs, *step.params) if variable not in held]
    for levels in dict.fromkeys(tuple(pick(v) for v in free) for pick in (lambda v: end(v, 1), nearest_zero)):
        hold = {**held, **dict(zip(free, levels, strict=True))}
        yield [(1, hold)]
        for length, side in itertools.product(_KICKS, (1, 0)):
            yield [(length, hold | {v: end(v, side) for v in step.inputs if v in held}), (1, hold)]


def find_cycle(step: Step, held: Held, allowed: Sequence[int], budget: Budget) -> Cycle | None:
    """A replayed cycle on which an output varies by more than is `allowed` for it."""
    budget.say("looking for a cycle")
    step = step.as_hardware()
    stop = build.any_of([step.halts, *(each.failed for each in step.obligations if is_undefined(each))])
    simulator, orbits = Simulator(step, [stop]), Orbits(step.nexts, step.free, [], stop)
    for *kick, (_, hold) in _kicks(step, held):
        kicked, row = simulator.run(simulator.rows(kick), budget), simulator.rows([(1, hold)])[0]
        if kicked.alarm is not None:
            continue
        start = np.r_[kicked.state, row[1:]][None]
        ends = orbits.settle(start, _NODES_TO_SETTLE // orbits.size, _NODES_TO_SETTLE, budget)
        if not 1 < (period := int(ends.periods[0])) <= _LONGEST_PERIOD:
            continue
        first = simulator.assignment(ends.rows[0, : len(step.states)], row)
        values = list(step.run([first, *[{v: first[v] for v in step.free}] * (period - 1)]))
        for output, most in zip(step.outputs, allowed, strict=True):
            seen = [each[output.value] for each in values]
            if (swing := max(seen) - min(seen)) > most:
                stem = witness(simulator, simulator.rows([*kick, (int(ends.steps[0]), hold)]), budget)
                points = (trace_point(step, n, each) for n, each in enumerate(values[:_MOST_LISTED], stem.samples))
                return Cycle(stem, tuple(points), period, output, swing)
    return None
