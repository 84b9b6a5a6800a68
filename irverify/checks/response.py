"""The response check: the overshoot and the settling of the real code with its plant, from reset to the set point."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.loop import rig as rigs
from irverify.checks.subject import Subject
from irverify.engines.loop.linear import linear_response
from irverify.engines.loop.recording import replayed, window
from irverify.engines.loop.response import Figures, measure, questions
from irverify.engines.loop.runs import Run
from irverify.engines.loop.sweep import Sweep, decide
from irverify.results.common import Verdict
from irverify.results.response import ResponseResult
from irverify.settings import Settings

_SHORTEST_PLOT, _LONGEST_PLOT = 30, 200_000
_RUNAWAY = 1000  # times the set point. Following such a reading further would only give a larger number.


def check(subject: Subject, budget: Budget) -> ResponseResult:
    settings = subject.settings
    most, latest = settings.max_overshoot, _latest(settings)
    has_limit = most is not None or latest is not None
    rig = rigs.rig_of(subject, budget)
    result, seen = rigs.undecided(ResponseResult, rig), list[Figures]()
    if rig.setpoints == (0, 0):
        return replace(result, verdict=Verdict.SKIPPED, reason="a set point of 0 is no step from rest")

    def fails(run: Run) -> bool:
        if not run.held[rig.setpoint] or not run.samples:
            return False
        new = measure(run, latest)
        seen[:] = max([*seen, new], key=lambda each: each.overshoot), max([*seen, new], key=_slowness), new
        is_late = latest is not None and (new.first_late is not None or new.never_settles)
        return is_late or (most is not None and new.overshoot > most)

    def runs_away(run: Run) -> bool:
        return bool(run.held[rig.setpoint]) and measure(run, latest).overshoot > _RUNAWAY and fails(run)

    asked = list(questions(rig, most, latest)) if has_limit else None
    decision = decide(Sweep(rig, budget, runs_away), fails, asked, budget)
    if seen:
        highest, slowest, last = seen
        shown = last if decision.failure else slowest if most is None and latest is not None else highest
        result = _with_figures(rigs.of_run(result, shown.run), highest, slowest, settings)
        result = _with_plots(result, shown, subject)
    if decision.failure:
        return _violated(replace(result, runs=decision.runs), seen[-1], most, latest)
    result = rigs.concluded(result, decision, "narrow the ranges, or leave more room to the limits")
    if has_limit:
        return result
    reason = result.reason if decision.unfinished or decision.is_late else ""
    return replace(result, verdict=Verdict.SKIPPED, reason=reason, advice="give --max-overshoot or --max-settling")


def _latest(settings: Settings) -> int | None:
    """The sample from which the reading must be in the band."""
    if (limit := settings.max_settling) is None:
        return None
    return math.floor(limit.amount * (1 if limit.is_in_samples else settings.sample_rate or 1))


def _slowness(figures: Figures) -> tuple[bool, int]:
    return figures.never_settles, figures.settling


def _with_figures(result: ResponseResult, highest: Figures, slowest: Figures, settings: Settings) -> ResponseResult:
    result = replace(result, overshoot=float(highest.overshoot), never_settles=slowest.never_settles)
    # In a run that has not recurred, a long quiet stretch at the end is all that there is to go by.
    if slowest.never_settles or (not slowest.run.period and 2 * slowest.settling > slowest.run.samples):
        return result
    seconds = float(slowest.settling / settings.sample_rate) if settings.sample_rate else None
    return replace(result, settling_samples=slowest.settling, settling_seconds=seconds)


def _with_plots(result: ResponseResult, figures: Figures, subject: Subject) -> ResponseResult:
    run = figures.run
    length = min(max(2 * max(figures.settling, figures.peak_at), _SHORTEST_PLOT), _LONGEST_PLOT, run.samples)
    plots = rigs.waveform(run, window(run, 0, length))
    with suppress(OutOfTime):
        if linear := linear_response(run, subject.nominal, length, Budget(subject.settings.timeout / 8)):
            plots = replace(plots, linear=rigs.thinned(linear))
    return replace(result, plots=plots)


def _violated(result: ResponseResult, figures: Figures, most: Fraction | None, latest: int | None) -> ResponseResult:
    run = figures.run
    if most is not None and figures.overshoot > most:
        last = figures.peak_at
        reason = f"the reading overshoots by more than {float(most * 100):g}%, in sample {last:,}"
        advice = "ramp the set point, lower the integral gain, or stop the integrator while the output is at its limit"
    else:
        last = figures.settling - 1 if figures.first_late is None else figures.first_late
        reason = f"the reading is more than 2% from the set point in sample {last:,}, and the limit is {latest:,}"
        advice = "raise the integral gain, or add damping if the reading rings"
        if figures.never_settles:
            reason = "the reading never stays within 2% of the set point"
            advice = "check that the output can reach the set point, that there is an integrator, and see hunting"
    record, _, _ = replayed(run, last + 1)
    result = replace(result, witness=record, reading=int(window(run, last, last + 1)[0, run.loop.rig.wiring.followed]))
    return replace(result, verdict=Verdict.VIOLATED, reason=reason + rigs.where(run), advice=advice)
