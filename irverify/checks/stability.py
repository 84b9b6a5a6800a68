"""The stability check: the poles of the code with its clamps inactive and its rounding removed, judged exactly."""

from dataclasses import replace

from irverify.base.budget import Budget
from irverify.checks.subject import Subject
from irverify.checks.transfer import contradicted
from irverify.checks.undecided import require_modelled
from irverify.engines.conformance.drift import Drift, adds_up_rounding, find_drift
from irverify.engines.stability import judge_stability
from irverify.engines.stability.judgement import Cause, Judgement, Stability
from irverify.linear.flow import Flow
from irverify.lti.roots import radius
from irverify.results.common import Verdict
from irverify.results.stability import StabilityResult

_VERDICTS = dict(zip(Stability, (Verdict.PROVED, Verdict.MARGINAL, Verdict.UNKNOWN, Verdict.VIOLATED), strict=True))
_FIX_THE_MODE = "narrow what selects the gain or the mode with --input, or declare it constant with --param"
_IF_IT_CAN_HAPPEN = "if that cannot happen, say so with --param or --input; if it can, limit it in the code"
_WORDS = {
    Cause.FIXED_POLES: ("", ""),
    Cause.EVERY_MODE: ("for every gain and mode that the code can take", ""),
    Cause.EVERY_PARAMETER: ("for every value of the parameters", ""),
    Cause.INTEGRATOR: ("{state} is an integrator", ""),
    Cause.ON_CIRCLE: ("{state} has a pole on the unit circle{at}", ""),
    Cause.MAY_INTEGRATE: ("{state} can act as an integrator", ""),
    Cause.MAY_RING: ("{state} can have a pole on the unit circle", ""),
    Cause.EACH_LIMITED: ("poles on the unit circle are in series ({states}), and each is limited or wraps", ""),
    Cause.CANCELLED: ("poles on the unit circle are in series ({states}), and zeros cancel them", ""),
    Cause.UNMODELLED: ("{reason}", "{advice}"),
    Cause.NONLINEAR: (
        "the loop through {state} passes {operation}, so it has no poles",
        "verify the linear part by itself, with an --entry that takes this value as an input",
    ),
    Cause.MANY_PATHS: ("the loop through {state} has too many paths to list, and some may not decay", _FIX_THE_MODE),
    Cause.MANY_BOXES: (
        "the parameters' ranges had to be cut into too many parts",
        "narrow the --param ranges, or verify them a part at a time",
    ),
    Cause.MAY_GROW: (
        "the loop through {state} {varies}; a pole may reach {radius:.4g}, but it is not known whether the code can "
        "stay there",
        _FIX_THE_MODE,
    ),
    Cause.NO_LYAPUNOV_FUNCTION: (
        "the loop through {state} {varies}; no pole was seen outside the circle, but no common Lyapunov function was "
        "found either",
        _FIX_THE_MODE,
    ),
    Cause.MAY_CANCEL: (
        "{state} has a repeated pole on the unit circle{at}, unless the terms that drive it cancel",
        _FIX_THE_MODE,
    ),
    Cause.IN_SERIES: (
        "{driver} drives {state} through code that is not linear, and both have poles on the unit circle, which may "
        "act as a repeated pole",
        "verify each of the two loops with an --entry of its own",
    ),
    Cause.OUTSIDE: (
        "{state} has a pole outside the unit circle{at}",
        "compare the coefficients with the design, using --reference; if rounding moved the pole, give them more "
        "fractional bits or use second-order sections",
    ),
    Cause.REPEATED: (
        "{state} has a repeated pole on the unit circle{at}",
        "clamp each integrator; if the plant closes a loop around them, check that loop with --plant",
    ),
    Cause.ALTERNATION: (
        "the state grows if {first} and {second} follow one another again and again",
        "reset the state when the mode changes, or use a state-space form in which the modes share a norm",
    ),
}


def check(subject: Subject, budget: Budget) -> StabilityResult:
    require_modelled(subject, budget)
    found = judge_stability(subject.step, subject.nominal, budget, lambda: subject.invariants(budget).ranges)
    result = _worded(found, "with no clamp acting" if subject.nominal.inactive else "")
    return result if result.verdict.exit_code else _against_runs(result, subject, budget)


def _against_runs(result: StabilityResult, subject: Subject, budget: Budget) -> StabilityResult:
    """Good poles are worth nothing if rounding makes the code do something else."""
    budget.say("running the code against its linear model")
    step, nominal, channels = subject.step, subject.nominal, subject.channels(budget)
    for channel in channels:
        is_alone = not any(each.h and each.h.num and each.output == channel.output for each in channels)
        if channel.mismatch and is_alone and (channel.mismatch.is_weak or Flow(step).has_masked_loop):
            return replace(result, verdict=Verdict.UNKNOWN).because(contradicted(channel))
    if result.verdict is Verdict.MARGINAL and not step.has_floats:
        for channel in adds_up_rounding(channels):
            result = replace(result, reason=f"{result.reason}; a zero cancels it, so it adds up only rounding errors")
            return _drifting(result, drift) if (drift := find_drift(step, nominal, channel, budget)) else result
    if channels and all(each.h is not None and not each.h.num for each in channels):
        return replace(result, reason="the numerator is zero, so no input moves the output")
    return result


def _drifting(result: StabilityResult, drift: Drift) -> StabilityResult:
    source, output = drift.channel.names
    pattern = ", ".join(map(str, drift.pattern * 2)) + ", ..." if len(drift.pattern) > 1 else drift.pattern[0]
    reason = (
        f"rounding errors add up in an integrator that a zero cancels: with {source} = {pattern} the output drifts, "
        f"and {output} moves by {drift.rate:.2g} LSB a sample where it should stay level"
    )
    advice = "keep the fraction bits in the state that is fed back, and round only the output"
    return replace(result, verdict=Verdict.VIOLATED, reason=reason, advice=advice, witness=drift.departure.witness)


def _worded(found: Judgement, condition: str) -> StabilityResult:
    reason, advice = (text.format_map(found.facts) for text in _WORDS[found.cause])
    reason += "; it cancels in the transfer function, but it still grows" if found.facts.get("is_hidden") else ""
    reason += "; the time ran out before the gains were judged one by one" if found.is_cut_short else ""
    if found.setting:
        reason = f"with {found.setting}, {reason}"
        advice = _IF_IT_CAN_HAPPEN if found.stability is Stability.UNSTABLE else advice
    is_decided = found.stability is not Stability.UNDECIDED
    poles = sorted(found.poles if is_decided else (), key=lambda pole: (-radius([pole]), -pole.real, -pole.imag))
    return StabilityResult(
        verdict=_VERDICTS[found.stability],
        reason=reason,
        location=found.location,
        advice=advice,
        condition=condition if is_decided else "",
        max_pole_radius=radius(poles) if is_decided else None,
        poles=tuple(poles),
    )
