"""The hunting check: whether the real code's output comes to rest with the plant in the loop."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from irverify.base.budget import Budget
from irverify.checks.loop import rig as rigs
from irverify.checks.subject import Subject
from irverify.engines.loop.enclosure import Question, exactness
from irverify.engines.loop.recording import cycle_of, replayed, window
from irverify.engines.loop.rest import Rest
from irverify.engines.loop.runs import Run
from irverify.engines.loop.sweep import Sweep, decide
from irverify.engines.simulation import Words, sliced, witness
from irverify.model.runs import TracePoint
from irverify.results.common import Verdict
from irverify.results.hunting import HuntingResult

_MOST_LISTED = 96
_PERIODS_PLOTTED, _FEWEST_PLOTTED = 3, 24


def check(subject: Subject, budget: Budget) -> HuntingResult:
    rig = rigs.rig_of(subject, budget)
    allowed, worst = int(subject.settings.max_ripple), list[Run]()

    def fails(run: Run) -> bool:
        if run.period and (not worst or run.swing > worst[0].swing):
            worst[:] = [run]
        return run.swing > allowed

    question = Question(exactness(rig), ripple=allowed, rests=Rest(rig, budget))
    decision = decide(Sweep(rig, budget), fails, [question], budget, lambda run: run.loop.rests_either_way(run))
    result = rigs.undecided(HuntingResult, rig)
    if worst:
        result = _with_cycle(rigs.of_run(result, worst[0]), worst[0], decision.runs == 1)
    if decision.failure:
        is_only = rig.is_one_plant and rig.setpoint.low == rig.setpoint.high
        result = replace(result, runs=decision.runs, peak_to_peak_is="exact" if is_only else "at least")
        return _violated(result, decision.failure)
    advice = "narrow the ranges, or allow a few LSB with --max-ripple"
    if decision.ripple > allowed:
        advice = f"the best bound for one loop is {decision.ripple:,} LSB: allow somewhat more with --max-ripple"
    result = rigs.concluded(result, decision, advice)
    if decision.is_exhaustive and not worst:
        return replace(result, peak_to_peak=0, peak_to_peak_is="exact")
    if decision.is_exhaustive or (decision.is_proved and decision.ripple == result.peak_to_peak):
        return replace(result, peak_to_peak_is="exact")
    if decision.is_proved:
        return replace(result, peak_to_peak=decision.ripple, peak_to_peak_is="at most", period=None)
    return result


def _with_cycle(result: HuntingResult, run: Run, is_only: bool) -> HuntingResult:
    readings, gain = len(run.loop.rig.readings), run.loop.split.gain
    result = replace(result, peak_to_peak=run.swing, peak_to_peak_is="at least")
    if not run.swing:
        last = window(run, run.samples - 1, run.samples)[0, readings:]
        return replace(result, rests_at=tuple(last.tolist()) if is_only else ())
    cycle = cycle_of(run)
    period, values = len(cycle.signals), np.unique(cycle.signals[:, readings])
    if gain is not None and len(values) > 1:
        step = int(np.gcd.reduce(np.diff(values)))
        result = replace(result, counts_per_step=abs(float(gain[run.loop.rig.wiring.followed, 0])) * step)
    turns = np.tile(cycle.signals, (max(_PERIODS_PLOTTED, _FEWEST_PLOTTED // period) if period < 1 << 18 else 1, 1))
    return replace(result, period=period, plots=rigs.waveform(run, turns, cycle.entry))


def _violated(result: HuntingResult, run: Run) -> HuntingResult:
    cycle, counts = cycle_of(run), result.counts_per_step
    entry, readings = max(cycle.entry, 1), len(run.loop.rig.readings)
    # The run holds a whole period after the entry; later samples repeat it.
    listed = min(len(cycle.signals), _MOST_LISTED, run.samples - entry)
    record, simulator, rows = replayed(run, entry + listed)
    turn: tuple[TracePoint, ...] = ()
    if record is not None:
        turn = record.trace[-listed:]
        record = witness(simulator, sliced(rows, 0, entry), run.loop.budget)
    steps = len(np.unique(cycle.signals[:, readings]))
    if counts is not None and counts > 1 and steps <= 3:
        reason = f"one step of the output moves the reading by {counts:.3g} counts"
        reason += ", so no output holds the set point" * _is_skipped(run, cycle.signals[:, readings])
        bits = max(int(np.ceil(np.log2(counts))), 0) + 1
        advice = (
            f"give the output {bits} more bits, or dither it; ignore errors below {int(np.ceil(counts / 2))} counts; "
            f"or allow it with --max-ripple {run.swing}"
        )
    elif _is_large(cycle.signals[:, :readings], counts):
        reason = "the loop oscillates far beyond its rounding"
        advice = "see the closed-loop check; if that is proved, look at the clamps and at --check loop-overflow"
    else:
        reason = "each count that the reading crosses kicks the output hard enough to send it back"
        advice = f"lower the gain, keep more bits in the state, or allow it with --max-ripple {run.swing}"
    reason += rigs.where(run)
    return replace(result, verdict=Verdict.VIOLATED, reason=reason, advice=advice, witness=record, cycle=turn)


def _is_skipped(run: Run, drives: Words) -> bool:
    """Whether the set point lies between the readings that two neighbouring outputs settle to."""
    rig, gain = run.loop.rig, run.loop.split.gain
    if gain is None or not rig.wiring.is_single:
        return False
    load, wanted = fmpq(run.held[rig.disturbance], rig.grain), run.held[rig.setpoint]
    levels = [int((gain[0, 0] * (load + drive)).floor()) for drive in np.unique(drives).tolist()]
    return wanted not in levels and min(levels) < wanted < max(levels)


def _is_large(readings: Words, counts: float | None) -> bool:
    return bool(np.ptp(readings, axis=0).max() > 16 * max(counts or 1, 1))
