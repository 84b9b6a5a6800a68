"""The loop-overflow check: the overflow check, with the plant making the readings."""

from dataclasses import replace

from irverify.base.budget import Budget
from irverify.checks.loop import rig as rigs
from irverify.checks.overflow import findings
from irverify.checks.overflow.undecided import what_may_fail
from irverify.checks.subject import Subject
from irverify.engines.loop.overflow import LoopSafety
from irverify.engines.loop.recording import window
from irverify.engines.loop.runs import Run
from irverify.engines.prover import Invariants
from irverify.results.common import Verdict
from irverify.results.loop_overflow import LoopOverflowResult
from irverify.results.overflow import Note

_PLOTTED = 1 << 20


def check(subject: Subject, budget: Budget) -> LoopOverflowResult:
    rig, step = rigs.rig_of(subject, budget), subject.step
    result = replace(rigs.undecided(LoopOverflowResult, rig, moving=True), operations=step.operations)
    if subject.undisturbed:
        result = replace(result, condition=f"{result.condition}, while no other thread writes the state")
    # The solver is asked about the controller alone only if bounds and one short run leave the answer open.
    safety = LoopSafety(rig, subject.proved or Invariants(False, {}), budget)
    if safety.open and not subject.proved and not safety.fails_soon():
        safety = LoopSafety(rig, subject.invariants(budget), budget)
    if not safety.decision.failure:
        safety.decide()
    decision = safety.decision
    if run := decision.failure:
        found = findings.describe(safety.falsifier, subject.settings.wrapv)
        result = replace(rigs.of_run(result, run), runs=decision.runs)
        start = max(run.samples - _PLOTTED, 0)
        result = replace(result, plots=rigs.waveform(run, window(run, start, run.samples), start))
        reason, mend = _cause(run), "clamp what grows, widen its type, or keep the set point within reach"
        return replace(
            result,
            verdict=Verdict.VIOLATED,
            findings=found,
            reason=(reason + rigs.where(run)).lstrip(", "),
            advice=mend,
        )
    if safety.method:
        return replace(result, verdict=Verdict.PROVED, method=safety.method, runs=decision.runs, boxes=decision.boxes)
    result = rigs.concluded(result, decision, "clamp the value, narrow the ranges, or raise --timeout")
    claims = [step.obligations[number].claim for number in safety.open if number < len(step.obligations)]
    notes = dict.fromkeys(Note(claim.location, what_may_fail(claim)) for claim in claims)
    if not claims:
        code = step.unsupported[safety.open[0] - len(step.obligations)]
        return result.because(code)
    return replace(result, location=result.location or claims[0].location, undecided=tuple(notes))


def _cause(run: Run) -> str:
    """An output that stands still while the reading misses the set point is the usual one."""
    rig = run.loop.rig
    last = window(run, max(run.samples - 16, 0), run.samples)
    reading, drives, wanted = last[:, rig.wiring.followed], last[:-1, len(rig.readings) :], run.held[rig.setpoint]
    if len(run.schedule) > 1:
        return f"the set point or another input changes {len(run.schedule) - 1:,} times on the way"
    if (
        len(last) == 16
        and (drives == drives[0]).all()
        and abs(reading[0] - reading[-1]) < abs(wanted - reading[-1]) / 8
    ):
        return f"the set point is out of reach: with the output at {drives[0, 0]} the reading gets to {reading[-1]}"
    return ""
