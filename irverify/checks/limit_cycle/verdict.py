"""The outcomes at all the holds, in words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from irverify.engines.cycles.holds import Holds
from irverify.engines.cycles.outcome import Outcome
from irverify.engines.cycles.problem import Problem
from irverify.engines.cycles.replay import Evidence
from irverify.results.common import Verdict
from irverify.results.limit_cycle import LimitCycleResult
from irverify.settings import Settings
from irverify.terms.dependence import cone
from irverify.terms.floats.formats import shown
from irverify.terms.term import Term

_MOST_NAMES = 4
_SLACK = 8
_ADVICE = {
    "rounding": "round towards zero or keep more fraction bits in the state; or tolerate it with --max-ripple {}",
    "overflow": "saturate once, after a wide accumulator, or scale the signal so that the loop never overflows",
    None: "if this output is meant to change by itself, name the others with --output; or give --max-ripple {}",
}


def conclude(outcomes: Sequence[Outcome], holds: Holds, settings: Settings) -> LimitCycleResult:
    first = outcomes[0]
    problem, inputs = first.problem, first.problem.step.inputs
    held = held_in_words(inputs, [problem.held] if first.evidence else holds.signals)
    start = "from every state" if problem.any_state else "after any inputs from reset" if held else "from reset"
    deadband, relation = _deadband(outcomes)
    result = LimitCycleResult(
        verdict=Verdict.UNKNOWN,
        condition=", ".join(filter(None, ["open loop", held])),
        deadband=deadband,
        deadband_is=relation,
        assumptions=(f"limit cycles are looked for {start}" + (f", with {held}" if held else ""),),
    )
    if first.evidence:
        return _violated(result, first.evidence, problem)
    if undecided := [each for each in outcomes if not each.is_proved]:
        worst = min(undecided, key=lambda each: each.depth or 0)
        result = _undecided(result, worst, settings)
        where = f"with {held_in_words(inputs, [worst.problem.held])}, " if len(undecided) < len(outcomes) else ""
        return replace(result, reason=where + result.reason)
    seen = max(each.seen_ripple for each in outcomes)
    most = max(each.ripple.most for each in outcomes if each.ripple)
    notes = [f"no cycle is larger than {most} LSB"] if most > seen else []
    if problem.max_deadband is not None and not first.has_ideal:
        notes.append("--max-deadband does not apply, as the controller is not strictly stable")
    proof = [
        replace(lemma, hold=held_in_words(inputs, [each.problem.held])) for each in outcomes for lemma in each.lemmas
    ]
    return replace(result, verdict=Verdict.PROVED, peak_to_peak=seen, reason="; ".join(notes), proof=tuple(proof))


def emptied(proved: LimitCycleResult, off: Mapping[Term, int | None], is_about_state: bool) -> LimitCycleResult:
    """In place of a proof about outputs that no input moves, with the inputs that switch them `off`.

    One that was asked for from every state still says something, and stands with that remark.
    """
    reason = "no input moves an output"
    if off:
        reason += f" with {', '.join(f'{variable.name} held at {value}' for variable, value in off.items())}"
        advice = "hold that input where the controller runs, or leave it out of --hold"
    elif is_about_state:
        return replace(proved, reason="; ".join(filter(None, [proved.reason, reason])))
    else:
        advice = "name the signals with --input and --output, and give a gain that starts at 0 its range with --param"
    return LimitCycleResult(verdict=Verdict.UNKNOWN, reason=reason, advice=advice)


def held_in_words(inputs: Sequence[Term], points: Sequence[Mapping[Term, int]]) -> str:
    """The first point in full, and of each other what differs."""
    groups: dict[str, list[str]] = {}
    points = [{v: shown(value, v.format) for v, value in point.items()} for point in points]
    changes = [{v: value for v, value in point.items() if points[0].get(v) != value} for point in points[1:]]
    is_single = len({v for change in changes for v in change}) == 1
    for variable in dict.fromkeys([*inputs, *points[0]]):
        values = [points[0].get(variable, "any value"), *(c[variable] for c in changes if is_single and variable in c)]
        groups.setdefault(" or ".join(map(str, values)), []).append(variable.name)
    named = [", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} inputs" for names in groups.values()]
    text = " and ".join(f"{named[n]} {'at' if n else 'held at'} {value}" for n, value in enumerate(groups))
    others = [" and ".join(f"{v.name} at {value}" for v, value in change.items()) for change in changes]
    return ", or ".join([text, *(() if is_single else others)])


def _violated(result: LimitCycleResult, evidence: Evidence, problem: Problem) -> LimitCycleResult:
    result = replace(result, verdict=Verdict.VIOLATED, witness=evidence.witness, cycle=evidence.points)
    if evidence.period == 1:
        reason = f"more than the {problem.max_deadband} LSB allowed"
        advice = "keep more fraction bits in the state, or feed the rounding error back"
        return replace(result, peak_to_peak=0, reason=reason, advice=advice)
    size, cause = evidence.peak_to_peak, evidence.cause
    result = replace(result, peak_to_peak=size, period=evidence.period, cause=cause, location=evidence.location)
    return replace(result, advice=_ADVICE[cause].format(size))


def _deadband(outcomes: Sequence[Outcome]) -> tuple[int | None, Literal["exact", "at most", "at least"] | None]:
    measured = [each for each in outcomes if each.has_ideal]
    seen = max((each.seen_deadband for each in measured if each.seen_deadband is not None), default=None)
    bounds = [each.deadband.most for each in measured if each.deadband and not each.unmodelled]
    if bounds and len(bounds) == len(measured):
        if max(bounds) <= (seen or 0):
            return seen or 0, "exact"
        # A failure is told by what was replayed, and a proof by what cannot be exceeded, unless that says little.
        is_telling = seen is None or max(bounds) <= _SLACK * (seen + 1) or measured[0].problem.max_deadband is not None
        if is_telling and all(each.has_no_cycle and not each.evidence for each in measured):
            return max(bounds), "at most"
    return (None, None) if seen is None else (seen, "at least")


def _undecided(result: LimitCycleResult, outcome: Outcome, settings: Settings) -> LimitCycleResult:
    if why := outcome.unmodelled:
        return result.because(why)
    reduction = outcome.problem.reduction
    shown = cone(reduction.nexts, reduction.outputs)
    if unknown := next((why for variable, why in reduction.core.unknowns.items() if variable in shown), None):
        advice = unknown.advice or "give that value a range with --input, or set it with --init"
        return replace(result, reason=unknown.reason, location=unknown.location, advice=advice)
    reason, advice = _obstacle(outcome, settings)
    if outcome.timed_out:
        reason, advice = "; ".join(filter(None, ["the time ran out", reason])), "raise --timeout"
    if outcome.is_unstable:
        advice = "mend the unstable pole first: a loop that only its wraps hold in has very long cycles"
    places = [reduction.step.locate(term) for v, term in reduction.nexts.items() if v in outcome.unlisted]
    result = replace(result, reason=reason, advice=advice, location=next(filter(None, places), None))
    # A few samples say little of a cycle, so they are a verdict only where they were asked for or were all there was.
    is_bounded = outcome.depth and (settings.method == "bmc" or outcome.timed_out or settings.bound is not None)
    return replace(result, verdict=Verdict.BOUNDED, bound=outcome.depth) if is_bounded else result


def _obstacle(outcome: Outcome, settings: Settings) -> tuple[str, str]:
    problem, ripple = outcome.problem, outcome.ripple
    if settings.method == "bmc":
        reason = f"no cycle closes within {outcome.depth} samples" if outcome.depth else ""
        return reason, "raise --bound, or leave out --method bmc to look for a proof"
    if ripple is None:
        return "", "raise --timeout"
    if outcome.has_no_cycle and not outcome.has_ideal:
        return (
            "there is no limit cycle, but the code has no single ideal resting value to measure a deadband from",
            "hold each input and --param at one value, or leave out --max-deadband",
        )
    if outcome.has_no_cycle:
        most = f" but may be up to {outcome.deadband.most} LSB" if outcome.deadband else ""
        return (
            f"there is no limit cycle; the deadband was not seen to exceed {problem.max_deadband} LSB{most}",
            "allow that much with --max-deadband, or ask with --any-state",
        )
    if ripple.candidates and not problem.any_state:
        return (
            f"there may be a cycle of {ripple.most} LSB, but no inputs were found that lead from reset into it",
            f"see it with --any-state, or tolerate it with --max-ripple {ripple.most}",
        )
    names = ", ".join(variable.name for variable in outcome.unlisted[:_MOST_NAMES]) or "the output"
    reason = f"no cycle was found, but {names} could not be shown to settle"
    advice = "narrow the --input and --param ranges, or hold each input at one value"
    if any(2 * ripple.most < output.high - output.low for output in problem.reduction.outputs):
        return f"{reason}; none is larger than {ripple.most} LSB", f"{advice}; or give --max-ripple {ripple.most}"
    return reason, advice
