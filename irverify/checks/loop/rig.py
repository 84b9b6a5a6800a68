"""The loop that the settings describe, and the words for what the engines find in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from irverify.base.budget import Budget
from irverify.base.errors import UsageError
from irverify.checks.loop.wiring import describe, plant_of, wire
from irverify.checks.subject import Subject
from irverify.checks.undecided import Undecided, no_path, require_modelled
from irverify.engines.loop.recording import why_halted
from irverify.engines.loop.runs import Ending, Run
from irverify.engines.loop.sweep import Decision
from irverify.engines.loop.wiring import Rig
from irverify.engines.simulation import Words
from irverify.lti.plant.sampling import in_floats
from irverify.results.common import Verdict
from irverify.results.loop import Bench, LoopResult, Series, Waveform, show_params

_Result = TypeVar("_Result", bound=LoopResult)

SECONDS_TO_RECORD = 3600
"""What was found in time is reported even if the time has run out since."""

_FAR = 16
_MOST_PLOTTED = 600
_WHY_UNFINISHED = {
    Ending.UNSETTLED: "the loop's state does not recur in {:,} samples",
    Ending.UNSURE: "after {:,} samples the plant's output is too near a whole count to tell the reading",
    Ending.OUT_OF_RANGE: "an output or its sum leaves the range of the simulation after {:,} samples",
}


def rig_of(subject: Subject, budget: Budget) -> Rig:
    settings, step = subject.settings, subject.step
    plant = plant_of(settings)
    wiring = wire(subject, plant, budget)
    assert settings.setpoint is not None
    if max(map(abs, settings.setpoint)) >> 60:
        raise UsageError("--setpoint: it must fit 60 bits")
    if wiring is None:
        require_modelled(subject, budget)
        raise no_path()
    drives = (output for output in step.outputs if output.name in wiring.drives)
    if floats := [each.name for each in (*step.inputs, *step.params) if each.format] + [
        o.name for o in drives if o.format
    ]:
        reason = f"{floats[0]} is a float, and the real loop is followed only from whole counts to whole counts"
        raise Undecided(reason, None, "choose as --entry the function that reads the converter and writes the output")
    return Rig(step, wiring, plant, settings.setpoint, settings.disturbance)


def undecided(kind: type[_Result], rig: Rig, *, moving: bool = False) -> _Result:
    """The result before any work, with its conditions."""
    low, high = rig.setpoints
    condition = f"set point {low}" if low == high else f"set point {'moving' if moving else 'anywhere'} in {low}:{high}"
    condition += ", with no fused multiply-adds" * rig.step.has_floats
    how = "change as they like" if moving else "keep any one value"
    assumed = [f"the plant is {rig.plant.text}; it starts at rest", f"the loop runs {describe(rig.wiring)}"]
    if any(rig.disturbances):
        ends = dict.fromkeys(f"{float(end):g}" for end in rig.disturbances)
        held = "" if len(ends) == 1 else "moving " if moving else "constant "
        assumed.append(f"a {held}disturbance of {' to '.join(ends)} is added to {rig.wiring.drives[0]}")
    if others := [variable.name for variable in rig.step.inputs if variable not in rig.given]:
        assumed.append(f"in the loop the other inputs {how}: {', '.join(others[:8])}")
    return kind(verdict=Verdict.UNKNOWN, condition=condition, plant=rig.plant.text, assumptions=tuple(assumed))


def concluded(result: _Result, decision: Decision, advice: str) -> _Result:
    """Proved, or else why not."""
    result = replace(result, runs=decision.runs, boxes=decision.boxes)
    if decision.is_proved:
        return replace(result, verdict=Verdict.PROVED, method="exact-runs" if decision.is_exhaustive else "enclosure")
    if decision.is_late and decision.unfinished is None:
        return replace(result, reason="the time ran out", advice="raise --timeout, or narrow the ranges")
    run = decision.unfinished
    if run is None:
        reason = f"none of {decision.runs:,} loops fails, but that was not proved for all between them"
        return replace(result, reason=reason, advice=advice)
    if run.ending is Ending.HALTED:
        return _halted(result, run)
    why = _WHY_UNFINISHED[run.ending].format(run.samples)
    reading, wanted = int(run.last[run.loop.rig.wiring.followed]), run.held[run.loop.rig.setpoint]
    if abs(reading - wanted) > _FAR * max(max(-v.low, v.high) for v in run.loop.rig.given):
        why = f"the loop runs away: after {run.samples:,} samples the reading is {float(reading):.3g}"
        advice = "see the closed-loop check, and that the output's range is enough to hold the plant"
    elif run.loop.plant.enclosure is None:
        why = f"the plant is not stable by itself, so only its first {run.samples:,} samples were followed"
    return replace(result, reason=f"{why}{where(run)}", advice=advice)


def _halted(result: _Result, run: Run) -> _Result:
    run.loop.budget = Budget(SECONDS_TO_RECORD)
    if why := why_halted(run):
        return result.because(why)
    reason = f"the program stops in sample {run.samples - 1:,}{where(run)}"
    return replace(result, reason=reason, advice="see what --check loop-overflow finds")


def where(run: Run) -> str:
    """Which of several loops this is."""
    rig = run.loop.rig
    named = {"set point": run.held[rig.setpoint]} if rig.setpoint.low < rig.setpoint.high else {}
    values = {**named, **rig.plant.named(run.loop.point)}
    if rig.disturbance.low < rig.disturbance.high:
        values["disturbance"] = run.held[rig.disturbance] / rig.grain
    return f", at {show_params(values)}" if values else ""


def of_run(result: _Result, run: Run) -> _Result:
    loop, rig = run.loop, run.loop.rig
    loop.budget = Budget(SECONDS_TO_RECORD)
    schedule = tuple((n, held[rig.setpoint], held[rig.disturbance] / rig.grain) for n, held in run.schedule)
    wiring = rig.wiring
    ports = wiring.drives, wiring.readings, wiring.setpoint, wiring.followed
    bench = Bench(in_floats(rig.plant, loop.point), rig.plant.order, rig.plant.delay, *ports, schedule)
    _, setpoint, disturbance = schedule[-1]
    named = rig.plant.named(loop.point)
    return replace(result, setpoint=setpoint, disturbance=disturbance, worst_params=named, bench=bench)


def waveform(run: Run, samples: Words, start: int = 0) -> Waveform:
    signals, wiring = samples.T, run.loop.rig.wiring
    names = ["reading" if name == wiring.setpoint else name for name in wiring.readings]
    readings = {name: thinned(values, start) for name, values in zip(names, signals, strict=False)}
    drives = {name: thinned(values, start) for name, values in zip(wiring.drives, signals[len(names) :], strict=True)}
    return Waveform(readings, drives)


def thinned(values: Sequence[float] | Words, start: int = 0) -> Series:
    """Of each stretch, its least and its greatest value, so that no peak is lost."""
    array = np.asarray(values)
    stride = max(2 * len(array) // _MOST_PLOTTED, 1)
    parts = ((at, array[at : at + stride]) for at in range(0, len(array), stride))
    kept = sorted({at + int(pick(part)) for at, part in parts for pick in (np.argmin, np.argmax)})
    return tuple((start + at, array[at].item()) for at in kept)
