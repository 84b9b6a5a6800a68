"""Cycles too long to simulate: an integrator or a counter that climbs until it wraps, which has a closed form."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from irverify.base.graph import feedback_blocks
from irverify.engines.cycles.finder import CycleFinder, Lasso, Stem, held_for
from irverify.engines.cycles.problem import Problem
from irverify.terms import build
from irverify.terms.columns import Column, compact, evaluate, extent, filled
from irverify.terms.concrete import wrapped
from irverify.terms.specialise import fixing, wrapping
from irverify.terms.term import Op, Term, variables

_WAITS = (0, 16, 1024, 65536)
_SAMPLED = 4096


def find_ramp(problem: Problem, finder: CycleFinder, stem: Stem) -> Lasso | None:
    """The cycle that `stem` ends in, if all that moves on it is ramps and what is computed from them."""
    simulator = finder.simulator
    for wait in _WAITS:
        run = simulator.run(np.vstack([stem.rows, held_for(stem.hold, wait)]), finder.budget, stem.state)
        if run.alarm is not None:
            return None
        if found := _from_state(problem, simulator.assignment(run.state, stem.hold), stem):
            return replace(found, steps=wait + found.steps)
    return None


def _from_state(problem: Problem, values: Mapping[Term, int], stem: Stem) -> Lasso | None:
    core = problem.core
    roots = [core.halts, *core.results, *(state.next for state in core.states)]
    as_hardware = wrapping(roots)
    # What does not change at first is taken to rest, until only that is left which then goes on resting.
    nexts: dict[Term, Term] = {}
    while True:
        fix = fixing({variable: value for variable, value in values.items() if variable not in nexts})
        following = {state.variable: fix(as_hardware(state.next)) for state in core.states}
        moving = {v: term for v, term in following.items() if v in nexts or term is not build.const(values[v])}
        nexts, is_settled = moving, len(moving) == len(nexts)
        if is_settled:
            break
    ramps = {variable: term for variable, term in nexts.items() if _is_ramp(variable, term)}
    delays = {variable: n for n, variable in enumerate(v for v in nexts if v not in ramps)}
    graph = [[delays[v] for v in variables([nexts[variable]]) if v in delays] for variable in delays]
    if not ramps or feedback_blocks(graph) or fix(as_hardware(core.halts)) is not build.FALSE:
        return None
    period = math.lcm(*map(_period, ramps.values()))
    times = [period * n // _SAMPLED for n in range(_SAMPLED)]
    for variable, term in ramps.items():
        times += [_time_of_wrap(term, values[variable]) - n for n in range(len(delays) + 3)]
    now: dict[Term, Column] = {variable: filled(values[variable], len(times)) for variable in delays}
    for variable, term in ramps.items():
        stride = term.args[0].data[0]
        now[variable] = compact(np.array([wrapped(values[variable] + t * stride, *term.data) for t in times], object))
    for _ in delays:
        computed = evaluate(nexts.values(), now, len(times))
        now = {variable: computed[term] for variable, term in nexts.items()}
    outputs = [fix(as_hardware(output.value)) for output in core.outputs]
    shown = evaluate(outputs, now, len(times))
    size = max(high - low for low, high in (extent(shown[output]) for output in outputs))
    return Lasso(stem, size, len(delays) + 1, period, next(iter(ramps)))


def _is_ramp(variable: Term, following: Term) -> bool:
    return (
        following.op is Op.MOD
        and build.parts(following.args[0])[1] == [(1, variable)]
        and following.args[0].op is Op.SUM
    )


def _period(ramp: Term) -> int:
    return (1 << ramp.data[0]) // math.gcd(ramp.args[0].data[0], 1 << ramp.data[0])


def _time_of_wrap(ramp: Term, start: int) -> int:
    """When the ramp has its least value. Its greatest is a sample away, if it moves by the smallest step it can."""
    grain = (1 << ramp.data[0]) // _period(ramp)
    return -((start - ramp.low) // grain) * pow(ramp.args[0].data[0] // grain, -1, _period(ramp)) % _period(ramp)
