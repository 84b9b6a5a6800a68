"""What a run of the loop gave: its waveforms, its cycle, and the inputs that the controller saw."""

from dataclasses import dataclass

import numpy as np

from irverify.engines.cycles.problem import undefined_operations
from irverify.engines.loop.runs import Run
from irverify.engines.simulation import Simulator, Words, merged, witness
from irverify.model.runs import Witness
from irverify.model.step import Unknown, Unsupported
from irverify.terms import columns

_MOST_SEGMENTS = 100_000
_LONGEST_WINDOW = 1 << 20


@dataclass(frozen=True)
class Cycle:
    entry: int
    """From this sample on the readings and the drives repeat."""
    signals: Words
    """One period of them."""


def window(run: Run, start: int, stop: int) -> Words:
    """The readings and the drives in these samples."""
    parts, at = [], 0
    for part in run.loop.signals(run):
        parts.append(part[max(start - at, 0) : stop - at].copy())
        if (at := at + len(part)) >= stop:
            break
    return np.concatenate(parts) if parts else np.zeros((0, run.loop.signal_count), np.int64)


def cycle_of(run: Run) -> Cycle:
    """The plant's last bits take longer to recur than anything that the code can see."""
    start = max(run.samples - max(run.period, _LONGEST_WINDOW), 0)
    signals = window(run, start, run.samples)
    last, period = signals[-run.period :], run.period
    for factor in _prime_factors(run.period):
        if np.array_equal(last[: -(period // factor)], last[period // factor :]):
            period //= factor
    differing = np.flatnonzero(np.any(signals[:-period] != signals[period:], axis=1))
    entry = int(differing[-1]) + 1 if len(differing) else 0
    return Cycle(start + entry, signals[entry : entry + period])


def _prime_factors(number: int) -> list[int]:
    found, factor = list[int](), 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            found, number = [*found, factor], number // factor
    return found + [number] * (number > 1)


def inputs_of(run: Run, simulator: Simulator, samples: int) -> Words:
    """The rows that give the controller alone, in `simulator`, what it was given in the loop's first samples."""
    rig, parts, at = run.loop.rig, [], 0
    ends = np.cumsum([repeat for repeat, _ in run.schedule])
    settings = simulator.rows((1, held) for _, held in run.schedule)
    setpoints = np.array([held.get(rig.setpoint, rig.setpoint.low) for _, held in run.schedule])
    for part in run.loop.signals(run):
        part = part[: samples - at]
        segments = np.searchsorted(ends, at + np.arange(len(part)), side="right")
        given = {rig.setpoint: setpoints[segments], **{v: part[:, n] for n, v in enumerate(rig.readings)}}
        values, rows = columns.evaluate(rig.given.values(), given, len(part)), settings[segments]
        for variable, term in rig.given.items():
            rows[:, simulator.column(variable)] = values[term]
        parts.append(merged(rows))
        if (at := at + len(part)) >= samples:
            break
    return merged(np.concatenate(parts))


def replayed(run: Run, samples: int) -> tuple[Witness | None, Simulator, Words]:
    """The first samples on the controller alone. A witness whose inputs change too often to list is left out."""
    simulator = Simulator(run.loop.rig.step.as_hardware(), [])
    rows = inputs_of(run, simulator, samples)
    return witness(simulator, rows, run.loop.budget) if len(rows) <= _MOST_SEGMENTS else None, simulator, rows


def why_halted(run: Run) -> Unsupported | Unknown | None:
    """What the Step does not describe in the last sample of a run that halts. None if the program itself stops."""
    step = run.loop.rig.step
    doubts = [*step.unsupported, *undefined_operations(step)]
    simulator = Simulator(step, [*(each.reached for each in doubts), step.halts])
    alarm = simulator.run(inputs_of(run, simulator, run.samples), run.loop.budget).alarm
    return next(iter(step.unknowns.values()), None) if alarm is None else [*doubts, None][alarm]
