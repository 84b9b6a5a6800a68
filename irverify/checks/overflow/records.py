"""What the proofs say of the source: each operation's status, each variable's range, and which waived wraps occur."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from irverify.base.budget import Budget, OutOfTime
from irverify.base.places import Location
from irverify.engines.evidence import Method
from irverify.engines.proving.goals import Goal, joined
from irverify.engines.proving.methods import Prover
from irverify.engines.safety import Analysis
from irverify.model.faults import FaultKind
from irverify.model.reals import claimed, outward
from irverify.model.step import Assignment, Waiver
from irverify.results.overflow import Finding, Note, Operation, Status, VariableRange
from irverify.terms.interval import Intervals, meet
from irverify.terms.term import Interval, hull, signed_bits


def operations(analysis: Analysis, findings: Sequence[Finding]) -> tuple[Operation, ...]:
    """One record for all the obligations of an operation, as in the turns of a loop. The costliest proof is given."""
    facts, claims = analysis.facts, [obligation.claim for obligation in analysis.step.obligations]
    places: dict[tuple[Location, FaultKind], list[int]] = {}
    for number, claim in enumerate(claims):
        places.setdefault((claim.location, claim.kind), []).append(number)
    failed = {(c.location, c.kind) for each in analysis.counterexamples for c in (each.blamed, claims[each.number])}
    failed |= {(each.location, each.kind) for each in findings}

    def record(location: Location, kind: FaultKind) -> Operation:
        numbers = places.get((location, kind), [])
        proofs = [facts.proofs[number] for number in numbers if number in facts.proofs]
        if (location, kind) in failed or len(proofs) < len(numbers):
            status = Status.VIOLATED if (location, kind) in failed else Status.UNDECIDED
            return Operation(kind, location, status, len(numbers))
        last = max(proofs, key=lambda proof: list(Method).index(proof.method))
        bounds = [proof.bound for proof in proofs]
        span = joined(bounds) if all(bounds) else None
        if span and claims[numbers[0]].scale is not None:
            ends = [claimed(claims[n], end) for n in numbers for end in facts.proofs[n].bound or ()]
            span = min(ends), max(ends)
        return Operation(kind, location, Status.PROVED, len(numbers), last.method, span, last.evidence)

    found = [record(*place) for place in sorted({*places, *failed})]
    waived = {waiver.location for waiver in analysis.step.waivers}
    for location in set(analysis.step.checked).difference(each.location for each in found):
        settled = Operation(None, location, Status.PROVED, method=Method.OPERAND_RANGES)
        found.append(Operation(None, location, Status.WAIVED) if location in waived else settled)
    return tuple(sorted(found, key=lambda each: each.location))


def methods(analysis: Analysis) -> dict[Method, int]:
    counts = Counter(proof.method for n, proof in analysis.facts.proofs.items() if n < len(analysis.step.obligations))
    return {method: counts[method] for method in Method if counts[method]}


def variable_ranges(prover: Prover, budget: Budget) -> tuple[VariableRange, ...]:
    step = prover.step
    with suppress(OutOfTime):
        excused = [claim for waiver in step.waivers for claim in waiver.claims]
        prover.describe(
            list(dict.fromkeys([*(a.value for a in step.assignments), *(c.value for c in excused)])), budget
        )
    # A variable may hold a wrapped value at a sample where nothing reads it, so no wrap is taken to fit here.
    ranges = Intervals(prover.facts.ranges)
    initial = {state.name: state.initial for state in step.states}
    found: dict[tuple[object, ...], tuple[Assignment, Interval]] = {}
    for each in step.assignments:
        if (span := ranges.given(each.guard, each.value)) is not None:
            span = span if meet(span, each.limits) == span else each.limits
            span = hull(span, (initial[each.name],) * 2) if each.name in initial else span
            key = each.name, each.type, each.location
            found[key] = each, hull(span, found[key][1]) if key in found else span
    return tuple(
        VariableRange(
            each.name,
            each.type,
            *outward(span, each.format),
            *outward(each.limits, each.format),
            _spare_bits(span, each.limits),
            each.location,
        )
        for each, span in found.values()
    )


def possible_wraps(prover: Prover, findings: Sequence[Finding]) -> tuple[Note, ...]:
    """No line is both waived and a finding."""
    ranges = Intervals(prover.facts.ranges)
    faulty = {(finding.location.file, finding.location.line) for finding in findings}

    def is_possible(waiver: Waiver) -> bool:
        goals = [Goal(claim.guard, claim.value, claim.limits) for claim in waiver.claims]
        return not goals or not all(goal.accepts(goal.bound(ranges)) for goal in goals)

    waivers = (each for each in prover.step.waivers if (each.location.file, each.location.line) not in faulty)
    return tuple(Note(each.location, each.message) for each in waivers if is_possible(each))


def _spare_bits(span: Interval, limits: Interval) -> int:
    return max(signed_bits(limits) - signed_bits(span), 0)
