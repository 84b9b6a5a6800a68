"""From a run that fails to the finding that a person reads."""

import shlex
from collections.abc import Mapping

from irverify.base.budget import Budget
from irverify.engines.falsification.falsifier import Counterexample, Falsifier
from irverify.engines.simulation import Simulator, witness
from irverify.model.faults import FaultKind
from irverify.model.reals import Reals, claimed
from irverify.model.step import Claim, Step
from irverify.results.overflow import Echo, Finding
from irverify.terms.concrete import Evaluator, evaluate
from irverify.terms.term import Term

_CONDITIONS = (FaultKind.DIVISION_BY_ZERO, FaultKind.ASSERTION)
_SECONDS_TO_RECORD = 3600
_LATEST_ECHO = 8


def describe(falsifier: Falsifier, wrapv: bool) -> tuple[Finding, ...]:
    """A fault that was found in time is reported even if the time has run out since: recording it takes one replay."""
    step, simulator = falsifier.whole, falsifier.simulator
    falsifier.budget = Budget(_SECONDS_TO_RECORD)
    falsifier.shorten()
    if len(falsifier.step.states) < len(step.states):
        simulator = Simulator(step, falsifier.alarms)
    return tuple(
        _finding(step, simulator, each, wrapv, falsifier.budget) for _, each in sorted(falsifier.found.items())
    )


def _finding(step: Step, simulator: Simulator, run: Counterexample, wrapv: bool, budget: Budget) -> Finding:
    claim = run.blamed
    is_numeric = not (claim.message or claim.subject == "null" or claim.kind in _CONDITIONS)
    record = witness(simulator, run.rows, budget, watched=claim.value if is_numeric else None)
    before = record.trace[-2].state if len(record.trace) > 1 else {state.name: state.initial for state in step.states}
    start = {**run.values, **{state.variable: before[state.name] for state in step.states}}
    value = evaluate(claim.value, start)
    advance = Evaluator([*(s.next for s in step.states), *(o.value for o in step.outputs)])
    exact = advance(start, exact=True)
    reals, behind = Reals(step), step.behind([claim.failed, step.obligations[run.number].failed])
    return Finding(
        claim.kind,
        claim.location,
        claim.message or _message(claim, value, step.int_bits),
        reals.witness(record, claim),
        claimed(claim, value) if is_numeric else None,
        (claimed(claim, claim.limits[0]), claimed(claim, claim.limits[1])) if is_numeric else None,
        reals.outputs({output.name: exact[output.value] for output in step.outputs}),
        reals.variables({state.name: exact[state.next] for state in step.states if not state.hardware}),
        _echo(step, advance, start, record.samples - 1),
        _waiver(claim, wrapv),
        is_of_floats=claim.scale is not None
        or claim.kind in (FaultKind.NAN, FaultKind.FLOAT_OVERFLOW, FaultKind.FLOAT_TO_INT),
        rests_on=tuple(variable.name for variable in (*step.inputs, *step.params) if variable in behind),
    )


def _waiver(claim: Claim, wrapv: bool) -> str:
    """The flag that would accept a wrap that C defines."""
    if claim.kind not in (FaultKind.NARROWING, FaultKind.UNSIGNED_WRAP, *[FaultKind.SIGNED_OVERFLOW] * wrapv):
        return ""
    return "--allow-wrap " + shlex.quote(claim.target or f"{claim.location.file}:{claim.location.line}")


def _echo(step: Step, advance: Evaluator, start: Mapping[Term, int], fault: int) -> Echo | None:
    runs = [advance(start), advance(start, exact=True)]
    for sample in range(fault + 1, fault + 1 + _LATEST_ECHO):
        starts = [{**start, **{state.variable: run[state.next] for state in step.states}} for run in runs]
        runs = [advance(starts[0]), advance(starts[1], exact=True)]
        outputs, exact_outputs = ({output.name: run[output.value] for output in step.outputs} for run in runs)
        if outputs != exact_outputs:
            return Echo(sample, Reals(step).outputs(outputs), Reals(step).outputs(exact_outputs))
        if any(abs(runs[1][state.next]) >> 256 for state in step.states if not state.variable.format):
            break  # A product of unwrapped states doubles in length at every sample.
    return None


def _message(claim: Claim, value: int, int_bits: int) -> str:
    low, high = claim.limits
    if claim.alternative:
        other = f"[{claim.alternative[0]}, {claim.alternative[1]}]"
        if claim.alternative[0] <= value <= claim.alternative[1]:
            return f"{value} does not fit the mask's [{low}, {high}], and other values do not fit {other}"
        return f"{value} fits neither {other} nor [{low}, {high}], the two ranges of the mask"
    match claim.kind, claim.subject:
        case FaultKind.DIVISION_BY_ZERO, _:
            return "the divisor is 0" + ", so the result is infinite or NaN" * (claim.scale is not None)
        case FaultKind.ASSERTION, _:
            return "the assertion fails"
        case FaultKind.OUT_OF_BOUNDS, "null":
            return "the pointer is null"
        case FaultKind.OUT_OF_BOUNDS, name:
            return f"index {value} is outside {name}" + (f", which has {low} to {high}" if high >= 0 else "")
        case FaultKind.FLOAT_OVERFLOW, "float" | "double":
            return f"the result is too large for a {claim.subject}, and becomes {'-' * (value < 0)}infinity"
        case FaultKind.FLOAT_OVERFLOW | FaultKind.NAN, name:
            return f"{name} of {claimed(claim, value):.9g} is {'NaN' if claim.kind is FaultKind.NAN else 'infinite'}"
        case FaultKind.ABSORPTION, name:
            return (
                f"{name} has grown to {claimed(claim, value):.9g}, where even its largest increment is lost in rounding"
            )
        case FaultKind.FLOAT_TO_INT, name:
            return (
                f"a float whose whole part is {value if abs(value) < 1 << 64 else f'{value:.6g}'} does not fit {name}"
            )
        case FaultKind.SHIFT, "count":
            return f"a shift by {value}, where only {low} to {high} is defined"
        case ((FaultKind.SIGNED_OVERFLOW | FaultKind.UNSIGNED_WRAP), _) if (
            high - low == (1 << 16) - 1 and int_bits == 16
        ):
            return f"{value} does not fit {'int' if low else 'unsigned int'}, which has 16 bits here"
    return f"{value} does not fit {claim.subject or f'[{low}, {high}]'}"
