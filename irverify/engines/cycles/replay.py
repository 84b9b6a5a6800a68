"""Replaying a lasso on the whole Step, and describing it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from irverify.base.budget import Budget
from irverify.base.graph import feedback_blocks
from irverify.base.places import Location
from irverify.engines.bisection import furthest
from irverify.engines.cycles.finder import CycleFinder, Lasso, held_for
from irverify.engines.cycles.problem import Problem
from irverify.engines.orbits import Orbits
from irverify.engines.simulation import Simulator, Words, pack, trace_point, unpack, witness
from irverify.linear.forms import Reader
from irverify.model.runs import TracePoint, Witness
from irverify.terms import build
from irverify.terms.columns import Column, evaluate, extent, filled, from_words
from irverify.terms.dependence import depends_on, reaches
from irverify.terms.specialise import dropped_by
from irverify.terms.term import Interval, Op, Term, variables, walk, word

_MOST_POINTS = 128
_MOST_BLAMED = 64
_MOST_UNCOMPILED = 300_000  # nodes
_MOST_RECORDED = 1 << 22
_MOST_NODES_TO_BISECT = 30_000_000

Cause = Literal["rounding", "overflow"] | None


@dataclass(frozen=True)
class Evidence:
    witness: Witness
    points: tuple[TracePoint, ...]
    period: int
    """That of the outputs, which divides the state's."""
    peak_to_peak: int
    cause: Cause
    location: Location | None


def replay(problem: Problem, finder: CycleFinder, lasso: Lasso, budget: Budget) -> Evidence:
    """Run the witness on the whole Step, up to the first sample of the cycle, and then the cycle."""
    step, core, stem = problem.step, problem.core, lasso.stem
    simulator = finder.simulator if step.states == core.states else Simulator(step, [problem.core.halts])
    start = None
    if stem.state is not None:
        given = dict(zip([state.variable for state in core.states], stem.state.tolist(), strict=True))
        start = pack([given.get(state.variable, state.initial) for state in step.states])
    entry = finder.simulator.run(stem.rows, budget, stem.state).state
    waiting = max(_transient(finder, entry, lasso, budget), 1)
    rows = np.vstack([stem.rows, held_for(stem.hold, waiting)])
    recorded = witness(simulator, rows, budget, start)
    on_cycle = finder.simulator.run(held_for(stem.hold, waiting), budget, entry).state
    period = _output_period(problem, finder, on_cycle, lasso, budget)
    run = simulator.run(rows, budget, start)
    assert run.alarm is None, "the witness does not replay"
    first = simulator.assignment(run.state, stem.hold)
    held = [{variable: first[variable] for variable in step.free}] * (min(period, _MOST_POINTS) - 1)
    points = [trace_point(step, n, values) for n, values in enumerate(step.run([first, *held]), recorded.samples)]
    ripple = lasso.size
    if 1 < period <= _MOST_POINTS:
        shown = [[point.outputs[output.name] for point in points] for output in step.outputs]
        ripple = max(max(each) - min(each) for each in shown)
        assert ripple >= lasso.size, "the cycle does not replay"
    found = Evidence(recorded, tuple(points), period, ripple, None, None)
    if period == 1:
        return found
    cause, culprit = _cause(problem, finder, on_cycle, lasso, budget)
    return replace(found, cause=cause, location=step.locate(culprit) if culprit else None)


def _transient(finder: CycleFinder, entry: Words, lasso: Lasso, budget: Budget) -> int:
    """The fewest samples of the hold after which the state recurs."""

    def after(state: Words, samples: int) -> Words:
        return finder.simulator.run(held_for(lasso.stem.hold, samples), budget, state).state

    def recurs(samples: int) -> bool:
        state = after(entry, samples)
        return np.array_equal(state, after(state, lasso.period))

    if (lasso.steps + lasso.period) * finder.orbits.size > _MOST_NODES_TO_BISECT:
        return lasso.steps
    return furthest(lasso.steps, -1, recurs)


def _on_cycle(problem: Problem, finder: CycleFinder, state: Words, lasso: Lasso, budget: Budget) -> dict[Term, Column]:
    """The values of the variables in each sample of one period."""
    core, period, hold = problem.core, lasso.period, lasso.stem.hold
    trail = finder.orbits.trail(finder.rows(state[None], hold[None]), period, budget)
    given = {v: filled(value, period) for v, value in zip(core.free, unpack(hold[1:], core.free), strict=True)}
    return given | {each.variable: from_words(trail[:, n], each.variable) for n, each in enumerate(core.states)}


def _output_period(problem: Problem, finder: CycleFinder, state: Words, lasso: Lasso, budget: Budget) -> int:
    core, period = problem.core, lasso.period
    if period * (len(state) + finder.orbits.size) > _MOST_RECORDED * 8:
        return period
    values = evaluate(core.results, _on_cycle(problem, finder, state, lasso, budget), period)
    outputs = [values[output.value] for output in core.outputs]
    divisors = np.flatnonzero(period % np.arange(1, period + 1) == 0) + 1
    return next(d for d in divisors.tolist() if all(np.array_equal(each[d:], each[:-d]) for each in outputs))


def _cause(
    problem: Problem, finder: CycleFinder, state: Words, lasso: Lasso, budget: Budget
) -> tuple[Cause, Term | None]:
    """Overflow if a word in a feedback loop wraps or swings to a limit; else rounding, if the loop drops any bits."""
    core, fed_back = problem.core, _fed_back(problem)
    if lasso.ramp:
        climbing = next(each.next for each in problem.step.states if each.variable is lasso.ramp)
        return "overflow" if lasso.ramp in fed_back else None, climbing
    roots = [each.next for each in core.states if each.variable in fed_back]
    reader, in_loop = Reader(roots, lambda term: None), depends_on(roots, fed_back)
    inner = [term for term in walk(roots) if term in in_loop]
    wraps = [t for t in inner if t.op is Op.WRAP or (t.op is Op.MOD and t.data[0] > 1 and not reader.is_split(t))]
    clamps = [t for t in inner if t.op in (Op.MIN, Op.MAX) and any(arg.is_const for arg in t.args)]
    roundings = [t for t in reversed(inner) if t.op in (Op.SHR, Op.QUOT)]
    watched = {term: reaches({term: _loses(term)}, roots) for term in (*wraps, *roundings)[:_MOST_BLAMED]}
    watched |= {term: term for term in clamps}
    if lasso.period * finder.orbits.size < _MOST_UNCOMPILED:
        values = evaluate(watched.values(), _on_cycle(problem, finder, state, lasso, budget), lasso.period)
        spans = {term: extent(values[value]) for term, value in watched.items()}
    else:
        orbits, limit = (
            Orbits(problem.reduction.nexts, core.free, list(watched.values()), build.FALSE),
            4 * lasso.period,
        )
        ends = orbits.settle(np.r_[state, lasso.stem.hold[1:]][None], limit, limit * orbits.size, budget)
        spans = dict(zip(watched, zip(ends.low[0].tolist(), ends.high[0].tolist(), strict=True), strict=True))
    acting = [term for term, span in spans.items() if (_swings_to_limit(term, span) if term in clamps else span[1])]
    if overflowing := [term for term in acting if term not in roundings]:
        return "overflow", overflowing[0]
    return ("rounding", acting[0]) if acting else (None, next(iter(roots), None))


def _loses(term: Term) -> Term:
    """The condition under which a wrap or a rounding changes the value."""
    if term.op in (Op.WRAP, Op.MOD):
        return build.negate(build.inside(term.args[0], word(*term.data)))
    divisor = build.shift_left(build.ONE, term.args[1]) if term.op is Op.SHR else term.args[1]
    # Dropping the half that was added for rounding to nearest is no loss.
    bias = build.parts(term.args[0])[0] if divisor.is_const and 2 * build.parts(term.args[0])[0] == divisor.low else 0
    return build.nonzero(build.affine(1, dropped_by(term), -bias))


def _swings_to_limit(clamp: Term, span: Interval) -> bool:
    """A small cycle that happens to touch a limit is not sustained by it."""
    limit = next(arg.low for arg in clamp.args if arg.is_const)
    return limit in span and span[1] - span[0] >= abs(limit) / 2 >= 2


def _fed_back(problem: Problem) -> set[Term]:
    """The state in the feedback loops that an output shows. Counters are not among them."""
    core = problem.core
    nexts, shown = core.nexts, core.behind(core.results)
    order = [variable for variable in nexts if variable in shown]
    place = {variable: n for n, variable in enumerate(order)}
    blocks = feedback_blocks([[place[v] for v in variables([nexts[variable]]) if v in place] for variable in order])
    loops = [[order[n] for n in block] for block in blocks]
    return {v for loop in loops if len(loop) > 1 or not _only_counts(loop[0], nexts[loop[0]]) for v in loop}


def _only_counts(variable: Term, following: Term) -> bool:
    moved = depends_on([following], [variable])
    sums = [term for term in moved if term.op is Op.SUM]
    is_scaled = any(term.op in (Op.MUL, Op.SHR, Op.QUOT) for term in moved)
    return not is_scaled and all(term.data[1:] == (1,) for term in sums)
