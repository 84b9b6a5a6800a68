"""One plant as a Step, which gives the true plant's readings or says that it cannot.

Integrators and delays are exact. The other modes are in fixed point, and if they are stable their error has a bound
for all time, by the peak gain. So a reading is certain unless the output lies within that bound of a whole number.

One such case is common: a held input draws the output towards a whole number, as with a gain of 1. If the poles are
real and positive, let `f[0]` be the output's distance from there, and `f[i] = (z - pole[i]) f[i - 1]`. Each `f[i]`
moves by a positive multiple of itself plus `f[i + 1]`, so once all have one sign they keep it until the input changes.
"""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from irverify.base.budget import Budget
from irverify.engines.loop.wiring import WIDE, Rig
from irverify.lti.matrices import identity
from irverify.lti.peak_gain import peak_gain
from irverify.lti.plant.sampling import exact
from irverify.lti.plant.splitting import Split
from irverify.lti.polynomial import to_fraction
from irverify.lti.statespace import StateSpace, rows_of
from irverify.model.step import Output, State, Step
from irverify.terms import build
from irverify.terms.interval import Intervals
from irverify.terms.term import Interval, Term

_PRECISION = 512
_GUARD = 64
"""Bits of each coefficient below the last bit of its result. So its own error is less than that bit."""
_LARGEST_DRIVE = 1 << 32
_LONGEST_DENOMINATOR = 512


class Side(enum.IntEnum):
    """Where an output lies from the level that the held input draws it to, now and until that input changes."""

    UNKNOWN = 0
    ON = 1
    ABOVE = 2
    BELOW = 3


@dataclass(frozen=True)
class Level:
    """The value at which the last input would hold an output, exactly."""

    numerator: Term
    denominator: int


@dataclass(frozen=True)
class DigitalPlant:
    step: Step
    """Its inputs are the drives and then the disturbance. Its outputs are the readings."""
    applied: tuple[Term, ...]
    previous: tuple[Term, ...]
    """The input after its delay, in this sample and in the last, in the rig's grain."""
    levels: tuple[Level, ...]
    unsure: Term
    """Where this holds, a reading may not be the true one. If the modes are stable, that is then one less."""
    out_of_range: Term
    enclosure: Step | None
    """If the modes are stable: a simpler Step, with an error as a further input, whose runs include the true ones."""


def digitise(rig: Rig, split: Split, budget: Budget) -> DigitalPlant:
    spans = [Intervals({})(output.value) for output in rig.controller.outputs]
    drives = [build.var(f"loop:drive {n}", output.value.span) for n, output in enumerate(rig.controller.outputs)]
    limits = [(max(low, -_LARGEST_DRIVE), min(high, _LARGEST_DRIVE)) for low, high in spans]
    line = [[build.affine(rig.grain, build.clamp(*pair)) for pair in zip(drives, limits, strict=True)]]
    line[0][0] = build.add(line[0][0], rig.disturbance)
    states: list[State] = []
    for age in range(rig.plant.delay + max(len(split.taps) - 1, 1)):
        line.append([_variable(f"input {n} age {age}", term.span) for n, term in enumerate(line[-1])])
        states += map(State, line[-1], [0] * len(drives), line[-2])
    line = line[rig.plant.delay :]
    applied, previous, sums = line[0], line[1], [line[0]]
    for k in range(len(split.sums)):
        sums.append([_variable(f"input {n} sum {k}", WIDE) for n in range(len(drives))])
        states += map(State, sums[-1], [0] * len(drives), map(build.add, sums[-1], sums[-2]))
    tests = [*map(build.inside, drives, limits), *(build.inside(state.next, WIDE) for state in states)]
    out_of_range = build.negate(build.all_of(tests))

    known = [*zip(split.taps, line, strict=False), *zip(split.sums, sums[1:], strict=True)]
    rows = range(len(rig.readings))
    levels = tuple(_level([*known, (split.c * split.equilibrium, previous)], n, rig.grain) for n in rows)
    step = Step("plant", (*drives, rig.disturbance), (), tuple(states), ())
    with ctx.workprec(_PRECISION):
        modes = _Modes.of(split, applied, rig.grain, budget)
        if modes is None:
            step = _with_readings(step, [build.ZERO] * len(rows))
            return DigitalPlant(step, tuple(applied), tuple(previous), levels, build.TRUE, out_of_range, None)
        step = replace(step, states=(*states, *modes.states))
        outputs = [modes.output(n, _level(known, n, rig.grain)) for n in rows]
        cones = [modes.side(n, previous) for n in rows]
    noises = [_variable(f"error {n}", (-error, error)) for n, (_, error) in enumerate(outputs)]
    noisy = [build.shift_right(build.add(y, noise), _GUARD) for (y, _), noise in zip(outputs, noises, strict=True)]
    enclosure = _with_readings(replace(step, inputs=(*step.inputs, *noises)), noisy)

    is_held = build.all_of(map(build.equal, applied, previous))
    readings, doubts = [], []
    for n in rows:
        side = _variable(f"side {n}", (min(Side).value, max(Side).value))
        now = build.ite(build.is_zero(side), cones[n], side)
        step = replace(step, states=(*step.states, State(side, Side.ON.value, build.ite(is_held, now, build.ZERO))))
        reading, doubt = _reading(*outputs[n], levels[n], now)
        readings.append(reading)
        doubts.append(doubt)
    step = _with_readings(step, readings)
    return DigitalPlant(step, tuple(applied), tuple(previous), levels, build.any_of(doubts), out_of_range, enclosure)


def _variable(name: str, span: Interval) -> Term:
    return build.var(f"loop:{name}", (min(span[0], 0), max(span[1], 0)))


def _with_readings(step: Step, readings: Sequence[Term]) -> Step:
    outputs = (Output(f"loop:output {n}", build.clamp(each, WIDE)) for n, each in enumerate(readings))
    return replace(step, outputs=tuple(outputs))


def _level(parts: Sequence[tuple[fmpq_mat, Sequence[Term]]], row: int, grain: int) -> Level:
    items = [(to_fraction(k[row, n]) / grain, term) for k, terms in parts for n, term in enumerate(terms)]
    denominator = math.lcm(*(k.denominator for k, _ in items))
    return Level(build.linear((int(k * denominator), term) for k, term in items), denominator)


def _reading(y: Term, error: int, level: Level, side: Term) -> tuple[Term, Term]:
    """The floor of the output that is `y`, give or take `error`, in units of 2**-64; and whether it is in doubt."""
    nearest = build.shift_right(build.affine(1, y, 1 << _GUARD - 1), _GUARD)
    is_near = build.inside(build.linear([(1, y), (-1 << _GUARD, nearest)]), (-error, error))
    if level.denominator.bit_length() > _LONGEST_DENOMINATOR:
        return build.ite(is_near, nearest, build.shift_right(y, _GUARD)), is_near
    excess = build.linear([(1, level.numerator), (-level.denominator, nearest)])
    on, above, below = (build.equal(side, build.const(each.value)) for each in (Side.ON, Side.ABOVE, Side.BELOW))
    is_short = build.less(excess, build.ZERO)
    is_up = build.both(build.either(on, above), build.negate(is_short))
    is_down = build.either(build.both(on, is_short), build.both(below, build.nonpositive(excess)))
    reading = build.ite(is_near, build.sub(nearest, is_down), build.shift_right(y, _GUARD))
    return reading, build.both(is_near, build.negate(build.either(is_up, is_down)))


@dataclass(frozen=True)
class _Modes:
    """The stable modes. State i is in units of `units[i]`, and is never further than `errors[i]` from the truth."""

    split: Split
    a: arb_mat
    equilibrium: arb_mat
    variables: Sequence[Term]
    units: Sequence[arb]
    errors: Sequence[arb]
    output_errors: Sequence[arb]
    applied: Sequence[Term]

    @classmethod
    def of(cls, split: Split, applied: Sequence[Term], grain: int, budget: Budget) -> "_Modes | None":
        n, a, equilibrium = split.order, split.transition(), arb_mat(split.equilibrium / grain)
        if not n:
            return cls(split, a, equilibrium, [], [], [], [arb(0)] * split.c.nrows(), applied)
        one = arb_mat(identity(n))
        b = (one - a) * equilibrium
        inputs = [[*left, *right] for left, right in zip(b.tolist(), one.tolist(), strict=True)]
        outputs = [*one.tolist(), *arb_mat(split.c).tolist()]
        system = StateSpace(
            rows_of(a.tolist()), rows_of(inputs), rows_of(outputs), ({},) * len(outputs), len(applied) + n
        )
        gains = peak_gain(system, budget)
        if not np.isfinite(gains).all():
            return None
        peaks = gains[:n, : len(applied)] @ [float(max(-term.low, term.high, 1)) for term in applied]
        units = [2.0 ** (math.frexp(peak)[1] - 60) for peak in peaks]
        # Each sample adds less than a unit for the shift, and less than one for each coefficient. Twice that is taken.
        errors = gains[:, len(applied) :] @ units * (2 * (1 + n + len(applied)))
        if not (
            np.isfinite(errors).all()
            and np.all(errors <= [*(unit * 2.0**59 for unit in units), *[0.125] * split.c.nrows()])
        ):
            return None
        variables = [_variable(f"state {i}", WIDE) for i in range(n)]
        balls = [arb(float(error)) for error in errors]
        return cls(split, a, equilibrium, variables, [*map(arb, units)], balls[:n], balls[n:], applied)

    @property
    def states(self) -> list[State]:
        b = (arb_mat(identity(self.split.order)) - self.a) * self.equilibrium
        nexts = (self._sum(*row, self.applied) for row in zip(self.a.tolist(), b.tolist(), self.units, strict=True))
        return [State(variable, 0, term) for variable, term in zip(self.variables, nexts, strict=True)]

    def output(self, row: int, known: Level) -> tuple[Term, int]:
        """In units of 2**-64, with a bound on its error."""
        unit, (constant, items) = arb(2) ** -_GUARD, build.parts(known.numerator)
        items = [(constant, build.ONE), *items]
        weights = [arb(fmpq(k, known.denominator)) for k, _ in items]
        y = self._sum(arb_mat(self.split.c).tolist()[row], weights, unit, [term for _, term in items])
        return y, _ceiling(self.output_errors[row] / unit) + 1 + self.split.order + len(items)

    def side(self, row: int, previous: Sequence[Term]) -> Term:
        """The `Side` that the state shows by itself."""
        if not self.split.order:
            return build.const(Side.ON.value)
        poles = self.split.positive_poles()
        if poles is None:
            return build.const(Side.UNKNOWN.value)
        f, above, below = arb_mat([self.split.c.tolist()[row]]), build.TRUE, build.TRUE
        for pole in poles:
            weights = f.tolist()[0]
            size = sum((abs(k) * error for k, error in zip(weights, self.errors, strict=True)), arb(0))
            if not size > 0:
                return build.const(Side.UNKNOWN.value)
            value = self._sum(weights, (-f * self.equilibrium).tolist()[0], size.upper(), previous)
            margin = 2 + self.split.order + len(previous)
            above = build.both(above, build.less(build.const(margin), value))
            below = build.both(below, build.less(value, build.const(-margin)))
            f = f * self.a - f * pole
        return build.linear([(Side.ABOVE.value, above), (Side.BELOW.value, below)])

    def _sum(self, of_states: Sequence[arb], of_others: Sequence[arb], unit: arb, others: Sequence[Term]) -> Term:
        weights = [*(k * own for k, own in zip(of_states, self.units, strict=True)), *of_others]
        whole = [round(exact((k / unit * 2**_GUARD).mid())) for k in weights]
        return build.shift_right(build.linear(zip(whole, [*self.variables, *others], strict=True)), _GUARD)


def _ceiling(value: arb) -> int:
    return math.ceil(exact(value.upper()))
