"""The result after a fault: the findings, the inputs that would be safe, and what to do."""

import shlex
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from irverify.base.budget import Budget, OutOfTime
from irverify.base.places import Location
from irverify.checks.overflow import findings
from irverify.checks.overflow.undecided import input_flags, open_notes
from irverify.engines.absorption import running_totals
from irverify.engines.bisection import confine
from irverify.engines.falsification.falsifier import Falsifier
from irverify.engines.safe_ranges import Ranges, widest_safe
from irverify.engines.safety import Analysis, decide
from irverify.model.faults import FaultKind
from irverify.model.reals import inward
from irverify.results.common import Verdict
from irverify.results.overflow import Finding, OverflowResult
from irverify.settings import Settings
from irverify.terms.term import Interval, Term, reached

_MUCH_SMALLER = 16
_EVERYDAY = 1000
_MOST_NAMED = 3
_WIDEN = "cast an operand to a wider type before the operation, or clamp what grows"
_MENDS = {
    FaultKind.NARROWING: "widen the type, or clamp the value before it is stored",
    FaultKind.SIGNED_OVERFLOW: _WIDEN,
    FaultKind.UNSIGNED_WRAP: _WIDEN,
    FaultKind.SHIFT: "widen the value before the shift, and keep the count below its width",
    FaultKind.DIVISION_BY_ZERO: "test the divisor first",
    FaultKind.OUT_OF_BOUNDS: "test the index or the pointer first",
    FaultKind.ASSERTION: "mend the code, or the assertion",
    FaultKind.FLOAT_OVERFLOW: "limit what grows, or keep the divisor away from 0",
    FaultKind.NAN: "test the argument first: a NaN passes a clamp that is written with < and >",
    FaultKind.FLOAT_TO_INT: "clamp the float on both sides before it is converted",
    FaultKind.ABSORPTION: "wrap or limit the sum, or keep it in an integer",
}


def violated(analysis: Analysis, settings: Settings, type_ranges: Collection[str], budget: Budget) -> OverflowResult:
    falsifier = analysis.falsifier
    assert falsifier
    if settings.method == "bmc":
        return OverflowResult(verdict=Verdict.VIOLATED, findings=findings.describe(falsifier, settings.wrapv))
    found, safe = _findings(analysis, settings, type_ranges, budget)
    # Nearly any arithmetic overflows at the end of a wide type, which hides what is wrong at the sizes of real signals.
    unranged = [v for v in (*falsifier.inputs, *falsifier.params) if v.name in type_ranges and v.high > _EVERYDAY]
    is_hidden = any(v.format for v in unranged) or (unranged and not safe and any(each.type_ranges for each in found))
    box = {variable: _everyday(variable) for variable in unranged}
    everyday = decide(confine(analysis.step, box)[0], budget, settings.bound) if is_hidden else None
    if everyday and everyday.counterexamples:
        nearer = _findings(everyday, settings, type_ranges, budget, with_safe_range=False)[0]
        places = {(each.location, each.kind) for each in nearer}
        found = (*nearer, *(each for each in found if (each.location, each.kind) not in places))
    names = list(dict.fromkeys(name for each in found for name in each.type_ranges))
    params = {param.name for param in falsifier.params}
    flags = [f"--{'param' if name in params else 'input'} {shlex.quote(name + '=MIN:MAX')}" for name in names]
    claims, shown = [each.claim for each in analysis.step.obligations], {(each.location, each.kind) for each in found}
    hidden = [n for n in falsifier.wanted if (claims[n].location, claims[n].kind) not in shown]
    return OverflowResult(
        verdict=Verdict.VIOLATED,
        findings=found,
        condition=f"with no range given for {_listed(names)}" if names else "",
        reason=_at_everyday_sizes(everyday) if everyday else "",
        undecided=open_notes(analysis, hidden),
        safe_inputs={variable.name: inward(span, variable.format) for variable, span in safe.items()} if safe else None,
        advice=_advice(found, safe, flags[:_MOST_NAMED]),
    )


def _findings(
    analysis: Analysis, settings: Settings, type_ranges: Collection[str], budget: Budget, with_safe_range: bool = True
) -> tuple[tuple[Finding, ...], Ranges | None]:
    falsifier = analysis.falsifier
    assert falsifier
    found = findings.describe(falsifier, settings.wrapv)
    is_wanted = with_safe_range and falsifier.inputs
    safe = widest_safe(analysis.prover, analysis.unconditional, falsifier, budget) if is_wanted else None
    if safe and analysis.step.has_floats and running_totals(analysis.step):
        # With smaller increments, a sum stalls sooner.
        safe = safe if decide(confine(analysis.step, safe)[0], budget).facts.is_complete else None
    unranged = _resting_on_types(falsifier, safe, type_ranges)
    return tuple(replace(each, type_ranges=unranged[each.location, each.kind]) for each in found), safe


def _everyday(variable: Term) -> Interval:
    form = variable.format
    return (form.of(-_EVERYDAY), form.of(_EVERYDAY)) if form else (max(variable.low, -_EVERYDAY), _EVERYDAY)


def _at_everyday_sizes(analysis: Analysis) -> str:
    within = f"within +/-{_EVERYDAY}"
    if count := len(analysis.counterexamples):
        return f"{'the first fails' if count == 1 else f'the first {count} fail'} {within}"
    if analysis.facts.is_complete:
        return f"none fails {within}"
    samples = analysis.safe_samples
    return f"{within}, none fails in {samples:,} samples" if samples > _EVERYDAY else ""


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")


def _resting_on_types(
    falsifier: Falsifier, safe: Ranges | None, names: Collection[str]
) -> dict[tuple[Location, FaultKind], tuple[str, ...]]:
    """For each fault: the inputs that have only their type's range, if it goes away once they are much smaller."""
    unranged = [variable for variable in (*falsifier.inputs, *falsifier.params) if variable.name in names]
    found: dict[tuple[Location, FaultKind], tuple[str, ...]] = dict.fromkeys(falsifier.found, ())
    with suppress(OutOfTime):
        for place, run in falsifier.found.items():
            failed = falsifier.step.obligations[run.number].failed
            used = reached([failed], {state.variable: state.next for state in falsifier.step.states})
            suspects = [v for v in unranged if v in used and (not safe or v in safe or v in falsifier.params)]
            small = {v: (v.low // _MUCH_SMALLER, v.high // _MUCH_SMALLER) for v in suspects}
            small |= {v: _everyday(v) for v in suspects if v.format and v.span == v.format.span}
            if suspects and (safe or falsifier.is_averted(run, small)):
                found[place] = tuple(variable.name for variable in suspects)
    return found


def _advice(found: Sequence[Finding], safe: Ranges | None, flags: Sequence[str]) -> str:
    kinds = {finding.kind for finding in found}
    mends = list(dict.fromkeys(mend for kind, mend in _MENDS.items() if kind in kinds))
    if any(finding.kind is FaultKind.SIGNED_OVERFLOW and not finding.waiver for finding in found):
        mends.append("if a wrap is meant, mark its line // irverify: allow-wrap")
    if safe:
        first = f"if the inputs keep to the safe range, give {input_flags(safe)}; if not, "
    else:
        first = f"state the real range with {' '.join(flags)}; if the fault stays, " if flags else ""
    return first + "; ".join(mends)
