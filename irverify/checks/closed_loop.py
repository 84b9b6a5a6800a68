"""The closed-loop check: the linear model of the controller, in feedback with every plant in the ranges."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from irverify.base.budget import Budget, OutOfEffort, OutOfTime
from irverify.base.errors import UsageError
from irverify.checks.loop.linear import linear_loop
from irverify.checks.loop.wiring import describe, plant_of
from irverify.checks.subject import Subject
from irverify.checks.undecided import Undecided
from irverify.lti.feedback import Loop
from irverify.lti.notation import read_transfer_function
from irverify.lti.plant import bode
from irverify.lti.plant.description import centre
from irverify.lti.plant.loops import LinearLoop, SingleLoop
from irverify.lti.plant.robustness import Figures, Limits, Robustness, by_gain, by_phase, by_radius
from irverify.lti.polynomial import Polynomial
from irverify.lti.roots import RootLocation, locate, radius, roots, show_root, unstable_part
from irverify.lti.transfer import TransferFunction
from irverify.results.closed_loop import Bode, ClosedLoopResult
from irverify.results.common import Verdict
from irverify.results.loop import show_params

_NEAR = 0.1
"""A zero this close to a pole of the plant looks as if it was meant to cancel it."""

_CELLS_PER_SECOND = 1500
_MOST_PLOTTED = 17


def check(subject: Subject, budget: Budget) -> ClosedLoopResult:
    settings = subject.settings
    plant = plant_of(settings)
    intended = read_transfer_function(settings.reference) if settings.reference else None
    limits = Limits(settings.min_gain_margin or Fraction(0), settings.min_phase_margin or Fraction(0))
    try:
        model = linear_loop(subject, plant, budget)
    except Undecided as why:
        return ClosedLoopResult(verdict=Verdict.UNKNOWN, plant=plant.text).because(why)
    result, shown = _over_ranges(model.loop, model.hidden, limits, budget)
    notes, loop = [f"The loop runs {describe(model.wiring)}, unclamped."], shown.snapshot.loops[0]
    notes += ["The code ignores small errors. This is its linear model outside that dead zone."] * model.has_dead_zone
    if isinstance(model.loop, SingleLoop):
        notes[:0] = *_cancellations(loop), *_broken(loop, intended)
        h = loop.closed_loop * model.prefilter
        result = replace(result, num=h.b, den=h.a)
    return replace(result, notes=tuple(notes), plant=plant.text, condition="linear model only")


def _over_ranges(
    loop: LinearLoop, hidden: Polynomial, limits: Limits, budget: Budget
) -> tuple[ClosedLoopResult, Figures]:
    """The result, and the plant whose poles it gives."""
    plant, counted = loop.plant, budget.counted(_CELLS_PER_SECOND)
    study = Robustness(loop, limits, budget.check)
    middle, is_clear = study.at(centre(plant.box)), not plant.ranges
    if not middle.snapshot.loops[0].is_well_posed:
        raise UsageError(
            "--plant: the plant and the controller both respond within one sample, with a loop gain of -1, "
            "so the loop has no solution; a sampled plant has at least one sample of delay"
        )
    with suppress(OutOfTime, OutOfEffort):
        study.search()
        if not is_clear and not any(each.fails(limits) for each in study.seen.values()):
            budget.say("covering the plant's ranges")
            is_clear = middle.snapshot.place is RootLocation.INSIDE and study.is_clear(lambda: counted.spend(1))
    shown = min(study.seen.values(), key=lambda each: (not each.is_unstable, by_radius(each)))
    result, worst = _poles(shown, hidden), shown
    if shown.snapshot.place is RootLocation.INSIDE:
        gain, phase = study.worst(by_gain), study.worst(by_phase)
        result = _with_margins(result, gain, phase)
        if result.verdict is not Verdict.VIOLATED:
            worst = gain if gain.lacks_gain(limits) and not phase.lacks_phase(limits) else phase
    if result.verdict is not Verdict.VIOLATED:
        result = _against_limits(result, worst, limits, loop.period)
    if result.verdict is Verdict.VIOLATED and plant.ranges:
        result = replace(result, reason=f"{result.reason} at {show_params(plant.named(worst.point))}")
    elif not is_clear and not result.verdict.exit_code:
        reason = f"none of {len(study.seen)} plants fails, but that was not proved for all between them"
        advice = "narrow the --plant-param ranges, or raise --timeout"
        result = replace(result, verdict=Verdict.UNKNOWN, reason=reason, advice=advice)
    plotted = list({each.point: each for each in (middle, worst, *study.seen.values())}.values())[:_MOST_PLOTTED]
    return replace(result, worst_params=plant.named(worst.point), plots=_bode(plotted)), shown


def _poles(figures: Figures, hidden: Polynomial) -> ClosedLoopResult:
    snapshot = figures.snapshot
    loop = snapshot.loops[0]
    if snapshot.place is None:
        verdict, reason, advice = Verdict.UNKNOWN, "a pole is too near the unit circle to place", "change the gain"
    else:
        fixed = max(locate(hidden), _locate_cancelled(loop.cancelled * snapshot.hidden))
        verdict, reason, advice = _verdict(snapshot.place, fixed, locate(hidden))
    fixed_poles = loop.cancelled * hidden * snapshot.hidden
    poles = roots(loop.moved * fixed_poles)
    return ClosedLoopResult(
        verdict=verdict,
        reason=reason,
        advice=advice,
        max_pole_radius=radius(poles) ** (1 / figures.period),
        poles=poles,
        cancelled=roots(fixed_poles),
        max_uncancelled_radius=figures.radius,
    )


def _with_margins(result: ClosedLoopResult, by_gain: Figures, by_phase: Figures) -> ClosedLoopResult:
    if gain := by_gain.gain:
        result = replace(result, gain_margin_db=gain.value, phase_crossover=gain.frequency)
    if phase := by_phase.phase:
        result = replace(result, phase_margin_degrees=phase.value, gain_crossover=phase.frequency)
    return result


def _against_limits(result: ClosedLoopResult, worst: Figures, limits: Limits, period: int) -> ClosedLoopResult:
    if limits == Limits() or worst.snapshot.place is None:
        return result
    if period > 1:
        reason = f"the loop is stable, but the code repeats every {period} samples, so it has no margins"
        advice = "leave out the limits on the margins, or check each rate with its own --entry and plant"
        return replace(result, verdict=Verdict.UNKNOWN, reason=reason, advice=advice)
    if worst.snapshot.place is not RootLocation.INSIDE:
        return replace(result, verdict=Verdict.VIOLATED, reason=f"{result.reason}, and so no margin")
    if worst.lacks_phase(limits):
        reason = f"the phase margin is below {float(limits.phase):g} degrees"
    elif worst.lacks_gain(limits):
        reason = f"the gain margin is below {float(limits.gain):g} dB"
    else:
        return result
    return replace(result, verdict=Verdict.VIOLATED, reason=reason, advice="lower the gain, or add phase lead")


def _bode(plotted: Sequence[Figures]) -> Bode | None:
    opened = [each.snapshot.loops[0].open_loop for each in plotted]
    if plotted[0].period > 1 or not all(h.num for h in opened):
        return None
    crossings = [margin.frequency for each in plotted[:2] for margin in (each.gain, each.phase) if margin]
    frequencies = bode.grid(opened[0], crossings)
    return Bode(frequencies, tuple(bode.response(h, frequencies) for h in opened))


def _locate_cancelled(poles: Polynomial) -> RootLocation:
    """The set point cannot excite a cancelled pole, so one on the circle is marginal however often it is repeated."""
    place = locate(poles)
    return RootLocation.ON_CIRCLE if place is RootLocation.REPEATED_ON_CIRCLE else place


def _verdict(moved: RootLocation, fixed: RootLocation, hidden: RootLocation) -> tuple[Verdict, str, str]:
    if moved > RootLocation.ON_CIRCLE:
        what = "a pole outside" if moved is RootLocation.OUTSIDE else "a repeated pole on"
        advice = "check --loop-gain and its sign, which take raw output to raw input; then compare with --reference"
        return Verdict.VIOLATED, f"the loop has {what} the unit circle", advice
    if hidden > RootLocation.ON_CIRCLE:
        reason = "the code has an unstable mode that its transfer function hides"
        return Verdict.VIOLATED, reason, "see the stability check for the variable and its line"
    if fixed is RootLocation.OUTSIDE:
        reason = "a zero cancels a pole outside the unit circle, which still grows"
        return Verdict.VIOLATED, reason, "move the zero, so that feedback can act on the pole"
    if moved is RootLocation.ON_CIRCLE:
        return Verdict.MARGINAL, "the loop has a pole on the unit circle", "change the gain, or add damping"
    if fixed is RootLocation.ON_CIRCLE:
        advice = "feedback cannot act on a cancelled pole, so a disturbance may drift; move the zero inside the circle"
        return Verdict.MARGINAL, "a zero cancels a pole on the unit circle", advice
    return Verdict.PROVED, "", ""


def _cancellations(loop: Loop) -> Iterator[str]:
    sides = (loop.cancelled_in_plant, "controller", "plant"), (loop.cancelled_in_controller, "plant", "controller")
    for cancelled, zero_owner, pole_owner in sides:
        poles = roots(cancelled)
        for pole in dict.fromkeys(pole for pole in poles if pole.imag >= 0):
            count = poles.count(pole)
            what = f"{count} of the {pole_owner}'s poles" if count > 1 else f"the {pole_owner}'s pole"
            yield f"The {zero_owner} cancels {what} at {show_root(pole)} exactly."


def _broken(loop: Loop, intended: TransferFunction | None) -> Iterator[str]:
    """Each pole of the plant that the design cancels, or seems to, and that the code does not."""
    spare_zeros = roots(loop.controller.num // loop.cancelled_in_plant) if loop.controller.num else ()
    left = loop.plant.den // loop.cancelled_in_plant
    if intended is not None:
        meant = Loop(intended, loop.plant).cancelled_in_plant
        poles = roots(meant // meant.gcd(loop.cancelled_in_plant))
    else:
        poles = roots(unstable_part(left)) if locate(loop.moved) is not RootLocation.INSIDE else ()
    for pole in dict.fromkeys(pole for pole in poles if pole.imag >= 0):
        zero = min(spare_zeros, key=lambda zero: abs(zero - pole), default=complex(math.inf))
        if intended is not None and spare_zeros:
            yield (
                f"Quantization has broken a cancellation: the design cancels the plant's pole at {show_root(pole)}, "
                f"but the code's nearest zero that is left is at {show_root(zero)}."
            )
        elif abs(zero - pole) < _NEAR:
            yield (
                f"The code's zero at {show_root(zero)} misses the plant's pole at {show_root(pole)}. If the design "
                "cancels that pole, quantization has broken the cancellation; --reference tells."
            )
