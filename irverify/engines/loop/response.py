"""Overshoot and settling: measured on one run, and as questions about every loop in a box."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from irverify.engines.loop.enclosure import Question, exactness
from irverify.engines.loop.runs import Run
from irverify.engines.loop.wiring import Rig
from irverify.engines.proving.goals import Goal
from irverify.terms import build

_BAND = 50
"""The reading has settled within one part in this many of the set point."""


@dataclass(frozen=True)
class Figures:
    run: Run
    overshoot: Fraction
    peak_at: int
    settling: int
    """The sample after the last one that was seen outside the band."""
    first_late: int | None
    """The first one outside it from the limit on."""

    @property
    def never_settles(self) -> bool:
        return self.run.period > 0 and self.settling > self.run.samples - self.run.period


def measure(run: Run, latest: int | None) -> Figures:
    rig = run.loop.rig
    wanted, at, peak, peak_at, settling, first_late = run.held[rig.setpoint], 0, 0, 0, 0, None
    for part in run.loop.signals(run):
        beyond = (part[:, rig.wiring.followed] - wanted) * (1 if wanted > 0 else -1)
        if beyond.max() > peak:
            peak, peak_at = int(beyond.max()), at + int(beyond.argmax())
        if len(outside := at + np.flatnonzero(np.abs(beyond) > abs(wanted) // _BAND)):
            settling = int(outside[-1]) + 1
            if first_late is None and latest is not None and settling > latest:
                first_late = int(outside[outside >= latest][0])
        at += len(part)
    return Figures(run, Fraction(peak, abs(wanted)), peak_at, settling, first_late)


def questions(rig: Rig, most: Fraction | None, latest: int | None) -> Iterator[Question]:
    """One for the steps up, and one for the steps down."""
    (low, high), reading = rig.setpoints, rig.readings[rig.wiring.followed]
    for sign, span in ((1, (max(low, 1), high)), (-1, (low, min(high, -1)))):
        if span[0] > span[1]:
            continue
        beyond, size = build.affine(sign, build.sub(reading, rig.setpoint)), build.affine(sign, rig.setpoint)
        goals, late = exactness(rig), []
        if most is not None:
            excess = build.linear([(most.denominator, beyond), (-most.numerator, size)])
            goals.append(Goal(build.TRUE, excess, (excess.low, 0)))
        if latest is not None:
            late = [
                (term, (term.low, 0)) for k in (1, -1) for term in [build.linear([(k * _BAND, beyond), (-1, size)])]
            ]
        yield Question(goals, late, latest or 0, within={rig.setpoint: span})
