"""The words for what was neither proved nor refuted."""

import shlex
from dataclasses import replace

from irverify.base.budget import Budget
from irverify.engines.safe_ranges import Ranges, widest_clamp, widest_safe
from irverify.engines.safety import Analysis
from irverify.model.faults import FaultKind
from irverify.model.reals import claimed, inward
from irverify.model.step import Claim, Unsupported
from irverify.results.common import Verdict
from irverify.results.overflow import Note, OverflowResult
from irverify.terms.term import reached


def open_notes(analysis: Analysis, numbers: list[int]) -> tuple[Note, ...]:
    claims = [analysis.step.obligations[number].claim for number in numbers]
    notes = [Note(code.location, code.reason) for code in _unsupported(analysis) if code.location]
    why = "an earlier fault hides it" if analysis.counterexamples else "neither proved nor reached"
    notes += [Note(claim.location, f"{what_may_fail(claim)}: {why}") for claim in claims]
    return tuple(dict.fromkeys(notes))


def undecided(analysis: Analysis, is_unrolled: bool, budget: Budget) -> OverflowResult:
    step, samples = analysis.step, analysis.safe_samples
    numbers = [number for number in analysis.facts.open if number < len(step.obligations)]
    result = OverflowResult(verdict=Verdict.BOUNDED if samples else Verdict.UNKNOWN, bound=samples or None)
    if is_unrolled and samples:
        reason = "the time ran out there" if analysis.is_late else "unrolling says nothing of later samples"
        return replace(result, reason=reason, advice="leave out --method bmc for a proof for all time")
    if (unsupported := _unsupported(analysis)) and not (analysis.is_late and numbers):
        # What follows an unknown value is undecided because of it, and is not listed.
        first = unsupported[0]
        others = open_notes(analysis, [])[first.location is not None :]
        return replace(result, reason=first.reason, location=first.location, advice=first.advice, undecided=others)
    claim = step.obligations[numbers[0]].claim
    if analysis.is_late:
        why, advice = "the time ran out", "raise --timeout, or narrow the --input ranges"
    elif analysis.falsifier and analysis.falsifier.met:
        under = reached([step.obligations[numbers[0]].failed], {state.variable: state.next for state in step.states})
        unknown = step.unknowns[min(step.unknowns, key=lambda variable: variable not in under)]
        why, advice = f"it depends on a value that is not known ({unknown.reason})", unknown.advice
    else:
        why, advice = "no proof and no failing input was found", _what_would_settle(analysis, numbers[0], budget)
    others = () if is_unrolled else tuple(n for n in open_notes(analysis, numbers) if n.location != claim.location)
    reason = f"{what_may_fail(claim)}: {why}"
    return replace(result, reason=reason, location=claim.location, advice=advice, undecided=others)


def _what_would_settle(analysis: Analysis, number: int, budget: Budget) -> str:
    step, prover, falsifier = analysis.step, analysis.prover, analysis.falsifier
    claim, bound = step.obligations[number].claim, analysis.facts.bounds.get(number)
    if claim.kind is FaultKind.ABSORPTION:
        stall = min(abs(claimed(claim, end)) for end in claim.limits)
        return f"limit {claim.subject} in the code, unless the controller is reset long before it reaches {stall:.3g}"
    is_a_value = claim.limits != (0, 0) and not claim.message
    ways = []
    if falsifier and (safe := widest_safe(prover, analysis.facts, falsifier, budget)):
        ways.append(f"give {input_flags(safe)}")
    if clamp := widest_clamp(prover, budget):
        states, most = clamp
        places = [s.name + (f" after line {at.line}" if (at := step.locate(s.next)) else "") for s in states]
        ways.append(f"clamp {' and '.join(places)} to {list(most)}")
    elif is_a_value:
        ways.append(f"clamp it to that range at line {claim.location.line}")
    advice = ", or ".join(ways) or "narrow the --input ranges, or test the condition before this line"
    if not (is_a_value and bound):
        return advice
    limits, proved = ([claimed(claim, end) for end in span] for span in (claim.limits, bound))
    return f"the value must stay in {limits}, and is proved only to stay in {proved}; {advice}"


def input_flags(ranges: Ranges) -> str:
    shown = {v.name: inward(span, v.format) for v, span in ranges.items()}
    return " ".join("--input " + shlex.quote(f"{name}={low}:{high}") for name, (low, high) in shown.items())


def _unsupported(analysis: Analysis) -> list[Unsupported]:
    count = len(analysis.step.obligations)
    return [analysis.step.unsupported[number - count] for number in analysis.facts.open if number >= count]


def what_may_fail(claim: Claim) -> str:
    match claim.kind, claim.subject:
        case FaultKind.DIVISION_BY_ZERO, _:
            return "the divisor may be 0"
        case FaultKind.ASSERTION, _:
            return "the assertion may fail"
        case FaultKind.OUT_OF_BOUNDS, name:
            return "the pointer may be null" if name == "null" else f"the index may be outside {name}"
        case FaultKind.FLOAT_OVERFLOW, _:
            return claim.message or "the result may be infinite"
        case FaultKind.NAN, _:
            return claim.message or f"{claim.subject} may give NaN"
        case FaultKind.ABSORPTION, name:
            return f"{name} may grow until its increments are lost in rounding"
        case FaultKind.SHIFT, "count":
            return f"the shift count may be outside 0 to {claim.limits[1]}"
    return claim.message or f"the value may not fit {claim.subject}"
