"""Limit cycles of a Step with floats: a proved bound on the ripple, or a cycle that was replayed."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.limit_cycle.verdict import held_in_words
from irverify.checks.subject import Subject
from irverify.engines.cycles.floats import Cycle, Held, find_cycle, ripples
from irverify.engines.cycles.holds import Holds
from irverify.engines.cycles.problem import is_undefined
from irverify.model.faults import FaultKind
from irverify.model.reals import outward
from irverify.model.step import Output, Step
from irverify.results.common import Verdict
from irverify.results.limit_cycle import LimitCycleResult
from irverify.terms import build
from irverify.terms.floats.formats import as_float
from irverify.terms.specialise import wrapping
from irverify.terms.term import Op, Term, walk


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
        return result.because(why)
    shown = step.behind(step.results)
    if unknown := next((why for variable, why in step.unknowns.items() if variable in shown), None):
        return result.because(unknown)
    part = replace(step, states=tuple(state for state in step.states if state.variable in shown))
    invariants = subject.invariants(budget)
    is_safe = invariants.is_complete and not settings.any_state
    may_wrap = not is_safe and _may_wrap(subject, part, budget)
    known = {
        term: span for term, span in invariants.ranges.items() if not (term.args or settings.any_state or may_wrap)
    }
    part = part.rewritten(wrapping(part.roots, set())) if may_wrap else part
    allowed = [_allowed(output, settings.max_ripple) for output in step.outputs]
    bounds, unsettled, doubtful = [0] * len(allowed), list[Term](), list[Held]()
    for each in holds:
        found, moving = ripples(part, each, known, not settings.any_state, budget)
        bounds = list(map(max, bounds, found))
        if any(map(int.__gt__, found, allowed)):
            unsettled, doubtful = unsettled or moving, [*doubtful, each]
    with suppress(OutOfTime):
        for hold in doubtful:
            if cycle := find_cycle(step, hold, allowed, budget):
                return _violated(result, step, hold, cycle)
    most = max(
        (
            _size(output, bound)
            for output, bound in zip(step.outputs, bounds, strict=True)
            if bound > _allowed(output, 0)
        ),
        default=0,
    )
    if may_wrap and doubtful:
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


def _may_wrap(subject: Subject, part: Step, budget: Budget) -> bool:
    """Whether an integer wrap can be the first fault. A run goes on after one, with none of its proved ranges."""
    if not any(term.op is Op.WRAP for term in walk(part.dynamics)):
        return False
    wraps = [o for o in subject.step.obligations if not is_undefined(o) and o.claim.kind is not FaultKind.ABSORPTION]
    return subject.settings.any_state or not subject.always([build.negate(each.failed) for each in wraps], budget)


def _allowed(output: Output, ripple: float) -> int:
    form = output.format
    return max(math.floor(Fraction(ripple) * (1 << form.scale)), 1 << (2 * form.precision)) if form else int(ripple)


def _size(output: Output, swing: int) -> float:
    """Rounded up to three digits."""
    return outward((0, min(swing, output.format.span[1])), output.format, 3)[1] if output.format else swing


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


def _violated(result: LimitCycleResult, step: Step, hold: Held, cycle: Cycle) -> LimitCycleResult:
    output, swing = cycle.output, cycle.swing
    return replace(
        result,
        verdict=Verdict.VIOLATED,
        condition=", ".join(filter(None, ["open loop", held_in_words(step.inputs, [hold])])),
        witness=cycle.witness,
        cycle=cycle.points,
        period=cycle.period,
        peak_to_peak=as_float(swing, output.format.scale) if output.format else swing,
        location=step.locate(output.value),
        advice=f"if it is meant, or small enough, tolerate it with --max-ripple {_size(output, swing):.3g}",
    )
