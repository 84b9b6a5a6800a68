"""The reference check: the controller in the code against the one that was designed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product, zip_longest

from irverify.base.budget import Budget, Exhausted, OutOfTime
from irverify.base.errors import UsageError
from irverify.checks.subject import Subject
from irverify.checks.transfer import paths, too_many_paths
from irverify.checks.undecided import Undecided
from irverify.engines.conformance.bound import NoBound, output_error
from irverify.engines.conformance.search import Comparison
from irverify.linear.transfer import Channel
from irverify.lti.deviation import deviation
from irverify.lti.notation import read_transfer_function
from irverify.lti.roots import RootLocation, locate, radius, show_root
from irverify.lti.transfer import TransferFunction
from irverify.results.common import Verdict
from irverify.results.reference import CoefficientPair, ReferenceResult, RootShift

_KINDS = {
    RootLocation.INSIDE: "stable",
    RootLocation.ON_CIRCLE: "marginal",
    RootLocation.REPEATED_ON_CIRCLE: "unstable",
    RootLocation.OUTSIDE: "unstable",
}
_DEVIATION = "use --max-deviation instead"
_COEFFICIENTS = "if the coefficients are current, give them more fractional bits or use second-order sections"


def check(subject: Subject, budget: Budget) -> ReferenceResult:
    settings = subject.settings
    if settings.reference is None:
        raise UsageError("--check reference needs the design: add --reference TF")
    intended = read_transfer_function(settings.reference).scaled(settings.reference_gain)
    if not intended.num:
        raise UsageError("--reference: the transfer function is zero, so there is no peak gain to compare with")
    result = ReferenceResult(verdict=Verdict.UNKNOWN, num=intended.b, den=intended.a)
    try:
        channel, actual = _path(paths(subject, budget))
        result = _compared(result, channel, actual, intended, budget)
        result = _with_verdict(result, actual, intended, settings.max_deviation)
        result, doubt = _with_bound(result, subject, channel, actual - intended, budget)
        if doubt and result.verdict is Verdict.PROVED:
            return _with_search(replace(result, reason=doubt[0], advice=doubt[1]), subject, channel, intended, budget)
        return result
    except Undecided as why:
        return result.because(why)
    except OutOfTime:
        if result.verdict is Verdict.VIOLATED or (result.verdict is Verdict.PROVED and settings.max_error is None):
            return replace(result, notes=(*result.notes, "The time ran out before the output error was bounded."))
        spent = Exhausted.time("the reference check", budget.seconds)
        return replace(result, verdict=Verdict.UNKNOWN, reason=spent.reason, advice=spent.advice)


def _path(found: Sequence[tuple[Channel, TransferFunction]]) -> tuple[Channel, TransferFunction]:
    """The only path, or that of the set point where the code forms the error from two inputs."""
    if len(found) == 2 and found[0][0].output == found[1][0].output and found[0][1] == -found[1][1]:
        return max(found, key=lambda path: next(value for value in path[1].b if value) if path[1].num else 0)
    if len(found) > 1:
        raise too_many_paths("--reference", found)
    return found[0]


def _compared(
    result: ReferenceResult, channel: Channel, actual: TransferFunction, intended: TransferFunction, budget: Budget
) -> ReferenceResult:
    budget.say("comparing the frequency responses")
    off = deviation(actual, intended, budget.check)
    zeros = actual.zeros()
    outside = tuple(zero for zero in zeros if radius([zero]) > 1)
    notes = []
    if outside:
        listed = ", ".join([show_root(zero) for zero in outside if zero.imag >= 0][:6])
        notes.append(f"The code has {len(outside)} of its zeros outside the unit circle: {listed}.")
    if RootLocation.ON_CIRCLE in (locate(actual.den), locate(intended.den)):
        notes.append("The gain is infinite at a pole on the unit circle, so the responses are compared away from it.")
    return replace(
        result,
        input=channel.names[0],
        output=channel.names[1],
        coefficients=(*_pairs("b", 0, intended.b, actual.b), *_pairs("a", 1, intended.a, actual.a)),
        poles=_shifts(intended.poles(), actual.poles()),
        zeros=_shifts(intended.zeros(), zeros),
        zeros_outside=outside,
        deviation=off.fraction,
        deviation_frequency=off.frequency,
        magnitude_deviation_db=off.decibels if math.isfinite(off.decibels) else None,
        phase_deviation_degrees=off.degrees,
        notes=tuple(notes),
    )


def _pairs(letter: str, first: int, wanted: Sequence[Fraction], got: Sequence[Fraction]) -> Iterator[CoefficientPair]:
    for power, pair in enumerate(zip_longest(wanted[first:], got[first:], fillvalue=Fraction(0)), first):
        yield CoefficientPair(f"{letter}{power}", *pair)


def _shifts(wanted: Sequence[complex], got: Sequence[complex]) -> tuple[RootShift, ...]:
    """The nearest two are paired first."""
    partners: dict[int, int] = {}
    taken: set[int] = set()
    for i, j in sorted(product(range(len(wanted)), range(len(got))), key=lambda ij: abs(wanted[ij[0]] - got[ij[1]])):
        if i not in partners and j not in taken:
            partners[i] = j
            taken.add(j)
    paired = (
        RootShift(root, got[partners[i]], abs(root - got[partners[i]]))
        if i in partners
        else RootShift(root, None, None)
        for i, root in enumerate(wanted)
    )
    return (*paired, *(RootShift(None, root, None) for j, root in enumerate(got) if j not in taken))


def _with_verdict(
    result: ReferenceResult, actual: TransferFunction, intended: TransferFunction, allowed: Fraction
) -> ReferenceResult:
    got, wanted = _KINDS[locate(actual.den)], _KINDS[locate(intended.den)]
    if got != wanted:
        reason = f"the design is {wanted}, but the code is {got}"
    elif result.deviation is not None and result.deviation > allowed:
        reason = f"more than the {float(100 * allowed):g}% that is allowed"
    else:
        return replace(result, verdict=Verdict.PROVED)
    advice = f"--reference is from raw input to raw output, so check its scale; {_COEFFICIENTS}"
    return replace(result, verdict=Verdict.VIOLATED, reason=reason, advice=advice)


def _with_bound(
    result: ReferenceResult, subject: Subject, channel: Channel, difference: TransferFunction, budget: Budget
) -> tuple[ReferenceResult, tuple[str, str] | None]:
    """Also gives a reason and advice, if `--max-error` is given and the bound does not prove it."""
    budget.say("bounding the output error")
    allowed = subject.settings.max_error
    ranges = subject.invariants(budget).ranges if subject.step.has_floats else {}
    try:
        error = output_error(subject.step, channel, difference, ranges, budget)
    except NoBound as why:
        result = replace(result, notes=(*result.notes, f"The output error has no bound for all time: {why}."))
        return result, None if allowed is None else (f"--max-error cannot be shown to hold: {why}", _DEVIATION)
    proviso = _proviso(subject, budget)
    result = replace(
        result,
        error_bound=error.total,
        coefficient_error=error.coefficients,
        rounding_error=error.rounding,
        notes=(*result.notes, *([f"The bound on the output error holds {proviso}."] if proviso else [])),
    )
    if allowed is not None and error.total > allowed:
        reason = (
            f"the bound is above the {_amount(allowed, channel)} that is allowed, but no run was found that exceeds it"
        )
        return result, (reason, f"allow --max-error {error.total * 1.005:.3g}, or {_mend(result)}")
    if allowed is not None and proviso:
        return result, (f"the output error is within --max-error only {proviso}", "narrow the --input range")
    return result, None


def _amount(error: Fraction | float, channel: Channel) -> str:
    return f"{float(error):g}" + ("" if channel.network.step.outputs[channel.output].format else " LSB")


def _mend(result: ReferenceResult) -> str:
    is_coarse = (result.coefficient_error or 0) > (result.rounding_error or 0)
    return _COEFFICIENTS if is_coarse else "round later, or keep more bits in the state"


def _with_search(
    doubted: ReferenceResult, subject: Subject, channel: Channel, intended: TransferFunction, budget: Budget
) -> ReferenceResult:
    """An upper bound that is too high is no violation. A run is."""
    budget.say("searching for a run that exceeds --max-error")
    allowed = float(subject.settings.max_error or 0)
    is_comparable = locate(intended.den) is not RootLocation.OUTSIDE
    found = Comparison(subject.step, channel, intended, budget).exceeding(allowed) if is_comparable else None
    if found is None:
        return replace(doubted, verdict=Verdict.UNKNOWN)
    reason = (
        f"{channel.names[1]} is {found.actual:,.10g} where the design gives {found.ideal:,.10g}, "
        f"which is more than the {_amount(allowed, channel)} apart that is allowed"
    )
    advice = _mend(doubted)
    if doubted.error_bound is not None and found.error > doubted.error_bound:
        advice = "a clamp or a mask acts in this run; narrow the --input range"
    elif doubted.error_bound is None and subject.nominal.inactive:
        advice += "; if it is a clamp that acts in this run, use --max-deviation instead"
    return replace(
        doubted,
        verdict=Verdict.VIOLATED,
        reason=reason,
        location=subject.step.locate(subject.step.outputs[channel.output].value),
        advice=advice,
        witness=found.witness,
        error_found=found.error,
    )


def _proviso(subject: Subject, budget: Budget) -> str:
    """What the bound on the error rests on and is not proved."""
    clamps, masks = subject.nominal.inactive, subject.nominal.unwrapped
    if not subject.invariants(budget).is_complete:
        return "as long as nothing overflows" + (" and no clamp acts" if clamps else "")
    if clamps and not subject.always(clamps, budget):
        return "as long as no clamp acts" + (" and nothing wraps" if masks else "")
    return "" if not masks or subject.always(masks, budget) else "as long as nothing wraps"
