"""Limit cycles of a Step with floats: a proved bound on the ripple, or a cycle that was replayed."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.limit_cycle.verdict import held_in_words
from irverify.checks.subject import Subject
from irverify.engines.cycles.holds import Holds
from irverify.engines.cycles.problem import is_undefined
from irverify.engines.cycles.ripple import Ripple
from irverify.engines.simulation import Simulator, Words, trace_point, witness
from irverify.linear.schedule import schedule
from irverify.model.reals import outward
from irverify.model.step import Output, Step
from irverify.results.common import Verdict
from irverify.results.limit_cycle import LimitCycleResult
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.floats.formats import as_float
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Op, Term, nearest_zero, walk

Held = Mapping[Term, int]

_LONGEST_SCHEDULE, _LONGEST_PERIOD, _MOST_LISTED = 64, 2048, 96
_NODES_TO_SETTLE = 30_000_000
_KICKS = (1, 3, 1000)
_EVERYDAY = 1000


def check(subject: Subject, holds: Holds, budget: Budget) -> LimitCycleResult:
    step, settings = subject.step, subject.settings
    held = held_in_words(step.inputs, holds.signals)
    start = "from every state" if settings.any_state else "after any inputs from reset" if held else "from reset"
    result = LimitCycleResult(
        verdict=Verdict.UNKNOWN,
        condition=", ".join(filter(None, ["open loop", held])),
        assumptions=(
            f"limit cycles are looked for {start}" + (f", with {held}" if held else ""),
            "a ripple that subnormals make is no limit cycle: up to 4e-31 in a float, or 4e-292 in a double",
        ),
    )
    if why := subject.unmodelled(budget):
        return replace(result, reason=why.reason, location=why.location, advice=why.advice)
    shown = step.behind(step.results)
    if unknown := next((why for variable, why in step.unknowns.items() if variable in shown), None):
        return replace(result, reason=unknown.reason, location=unknown.location, advice=unknown.advice)
    part = replace(step, states=tuple(state for state in step.states if state.variable in shown))
    invariants = subject.invariants(budget)
    known = {} if settings.any_state else {term: span for term, span in invariants.ranges.items() if not term.args}
    allowed = [_allowed(output, settings.max_ripple) for output in step.outputs]
    bounds, unsettled, doubtful = [0] * len(allowed), list[Term](), list[Held]()
    for each in holds:
        found, moving = _bounds(part, each, known, not settings.any_state, budget)
        bounds = list(map(max, bounds, found))
        if any(map(int.__gt__, found, allowed)):
            unsettled, doubtful = unsettled or moving, [*doubtful, each]
    is_safe = invariants.is_complete and not settings.any_state
    may_wrap = not is_safe and any(term.op is Op.WRAP for term in walk(part.dynamics))
    with suppress(OutOfTime):
        for hold in holds if may_wrap else doubtful:
            if cycle := _search(result, step, hold, allowed, budget):
                return replace(
                    cycle, condition=", ".join(filter(None, ["open loop", held_in_words(step.inputs, [hold])]))
                )
    most = max(
        (
            _size(output, bound)
            for output, bound in zip(step.outputs, bounds, strict=True)
            if bound > _allowed(output, 0)
        ),
        default=0,
    )
    if may_wrap:
        reason = "an integer may wrap, and beside floats the cycles that this starts are not all looked for"
        return replace(result, reason=reason, advice="mend what --check overflow finds first")
    if doubtful:
        return _undecided(result, step, unsettled, bounds, most)
    if settings.max_deadband is not None:
        return replace(
            result,
            reason="there is no limit cycle, but a float's deadband is not bounded",
            advice="leave out --max-deadband, or use --reference with --max-error",
        )
    result = replace(
        result, verdict=Verdict.PROVED, peak_to_peak=0, reason=f"no cycle is larger than {most:.3g}" if most else ""
    )
    return result if is_safe else replace(result, condition=f"{result.condition}, as long as nothing overflows")


def _allowed(output: Output, ripple: float) -> int:
    form = output.format
    return max(math.floor(Fraction(ripple) * (1 << form.scale)), 1 << (2 * form.precision)) if form else int(ripple)


def _size(output: Output, swing: int) -> float:
    """Rounded up to three digits."""
    return outward((0, min(swing, output.format.span[1])), output.format, 3)[1] if output.format else swing


def _bounds(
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


def _undecided(
    result: LimitCycleResult, step: Step, unsettled: Sequence[Term], bounds: Sequence[int], most: float
) -> LimitCycleResult:
    names = ", ".join(variable.name for variable in unsettled[:4]) or "the output"
    reason = f"no cycle was found, but {names} could not be shown to settle"
    advice = "narrow the --input and --param ranges, or hold each input at one value"
    if all(
        64 * bound <= output.value.high - output.value.low for output, bound in zip(step.outputs, bounds, strict=True)
    ):
        reason, advice = (
            f"{reason}; none is larger than {most:.3g}",
            f"if that is small enough, give --max-ripple {most:.3g}",
        )
    places = (step.locate(state.next) for state in step.states if state.variable in unsettled)
    return replace(result, reason=reason, advice=advice, location=next(filter(None, places), None))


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


def _search(
    result: LimitCycleResult, step: Step, held: Held, allowed: Sequence[int], budget: Budget
) -> LimitCycleResult | None:
    budget.say("looking for a cycle")
    stops = [each.failed for each in step.obligations if is_undefined(each)]
    step = step.as_hardware()
    simulator, evaluate = Simulator(step, [*stops, step.halts]), Evaluator(step.dynamics)
    for *kick, (_, hold) in _kicks(step, held):
        for samples in (64, 4096, _NODES_TO_SETTLE // simulator.size):
            rows = simulator.rows([*kick, (samples, hold)])
            run = simulator.run(rows, budget)
            states = (
                []
                if run.alarm is not None
                else _cycle(simulator, run.state, hold, min(samples, _LONGEST_PERIOD), budget)
            )
            if states or run.alarm is not None:
                break
        values = [evaluate(simulator.assignment(state, rows[-1])) for state in states]
        for output, most in zip(step.outputs, allowed, strict=True):
            seen = [each[output.value] for each in values]
            if seen and (swing := max(seen) - min(seen)) > most:
                size = _size(output, swing)
                points = (trace_point(step, n, each) for n, each in enumerate(values[:_MOST_LISTED], run.samples))
                return replace(
                    result,
                    verdict=Verdict.VIOLATED,
                    witness=witness(simulator, rows, budget),
                    cycle=tuple(points),
                    period=len(states),
                    peak_to_peak=as_float(swing, output.format.scale) if output.format else swing,
                    location=step.locate(output.value),
                    advice=f"if it is meant, or small enough, tolerate it with --max-ripple {size:.3g}",
                )
    return None


def _cycle(simulator: Simulator, start: Words, hold: Held, longest: int, budget: Budget) -> list[Words]:
    """The states of one period, if `start` soon recurs."""
    budget.check()
    row, states = simulator.rows([(1, hold)]), [start]
    while len(states) <= longest:
        following, alarms = simulator.run_each(states[-1][None], row)
        if alarms[0] >= 0:
            break
        if np.array_equal(following[0], start):
            return states
        states.append(following[0])
    return []
