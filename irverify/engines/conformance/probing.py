"""Each transfer function is held against runs of the Step before anything is concluded from it.

One input is moved away from the operating point, and the change in the output is compared with the prediction. A run
counts only while no clamp acts, its mode holds and nothing overflows. One run that agrees is enough.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice, product

from irverify.base.budget import Budget
from irverify.linear.clamps import mid_scale
from irverify.linear.model import Mode
from irverify.linear.nominal import Nominal
from irverify.linear.transfer import Channel, Mismatch, unit
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.floats.formats import Format, as_float, shown
from irverify.terms.term import Term, nearest_zero, walk

_VISIBLE = 8
"""LSB. A smaller response says nothing, since rounding alone may make or hide it."""
_VISIBLE_FLOAT, _LARGEST_FLOAT = 2.0**-64, 1024
"""The second limits how far a float input moves, since one with no range overflows everything."""
_TOLERANCE = 0.4
"""The root mean square of the difference, as a fraction of that of the prediction."""
_SHORTEST, _SHORT, _LONG = 16, 64, 1024
_MOST_WORK = 400_000
"""Nodes evaluated, in all the runs of one Step together."""
_STEP, _PULSES = (1,), (1, 1, 1, 0, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0)
"""The second is a maximum-length sequence, for a response that passes no constant."""
_PROBES = [
    (share, shape, _LONG if share <= 4 and shape is _STEP else _SHORT)
    for shape in (_STEP, _PULSES)
    for share in (1, 4, 16, 64, 256, 4096, 1 << 16, 1 << 20)
]
"""The input moves by its whole range over `share`, in this shape, for this many samples."""

_Point = Mapping[Term, int]


def probed(step: Step, nominal: Nominal, channels: Sequence[Channel], budget: Budget) -> list[Channel]:
    """The channels, with a `mismatch` in place of each transfer function that the runs contradict."""
    groups: dict[tuple[int, int], list[Channel]] = {}
    for channel in channels:
        if channel.h is not None:
            groups.setdefault((id(channel.network), channel.input), []).append(channel)
    refuted = {}
    for group in groups.values():
        runner = _Runner(step, nominal, group[0].network.mode, _MOST_WORK // len(groups), budget)
        refuted.update(_refuted(runner, step.inputs[group[0].input], group))
    return [replace(each, h=None, mismatch=refuted[id(each)]) if id(each) in refuted else each for each in channels]


def _held(variable: Term, value: int) -> int:
    return variable.format.finite(value) if variable.format else value


class _Runner:
    def __init__(self, step: Step, nominal: Nominal, mode: Mode, work: int, budget: Budget) -> None:
        self.step, self._budget = step, budget
        self.delay = mode.delay
        faults = (each.failed for each in step.obligations if not each.claim.alternative)
        self._conditions = [*nominal.inactive, *mode.conditions, *map(build.negate, faults)]
        roots = [*step.dynamics, *self._conditions]
        self._evaluate = Evaluator(roots)
        self.samples_left = work // (len(walk(roots)) + len(step.states) + 1)

    def points(self) -> Iterator[_Point]:
        """Rest and mid-scale, and each with the other inputs at 1, which may switch the controller on."""
        step = self.step
        fixed = {v: (v.low + v.high) // 2 for v in step.params} | {v: nearest_zero(v) for v in step.unknowns}
        rest = {v: nearest_zero(v) for v in step.inputs}
        middle = rest | mid_scale(step)
        switched_on = {v: min(x + 1, v.high) for v, x in rest.items()}
        points = dict.fromkeys(tuple((fixed | each).items()) for each in (rest, middle, switched_on))
        return ({v: _held(v, x) for v, x in each} for each in points)

    def outputs(self, point: _Point, driven: Term, moves: Sequence[int], length: int) -> Iterator[list[int]]:
        """The outputs from the end of the start-up on, with `moves` added to one input again and again."""
        step, state = self.step, self.step.initial
        is_still = False
        for sample, move in enumerate([*[0] * self.delay, *islice(cycle(moves), length)]):
            if not is_still:
                if self.samples_left <= 0:
                    return
                self._budget.check()
                self.samples_left -= 1
                values = self._evaluate({**point, **state, driven: _held(driven, point[driven] + move)})
                before, state = state, {each.variable: values[each.next] for each in step.states}
                is_still = state == before and len(moves) == 1 and sample >= self.delay
            if sample >= self.delay:
                if not all(values[condition] for condition in self._conditions):
                    return
                yield [values[output.value] for output in step.outputs]


@dataclass
class _Fit:
    """Sums of squares and peaks over one run, of the predicted response and of the code's."""

    form: Format | None
    expected: float = 0
    actual: float = 0
    difference: float = 0
    expected_peak: float = 0
    actual_peak: float = 0
    samples: int = 0

    def add(self, expected: float, change: int) -> None:
        actual = as_float(change, self.form.scale) if self.form else change
        self.expected += expected * expected
        self.actual += actual * actual
        self.difference += (expected - actual) * (expected - actual)
        self.expected_peak = max(self.expected_peak, expected, key=abs)
        self.actual_peak = max(self.actual_peak, actual, key=abs)
        self.samples += 1

    @property
    def is_visible(self) -> bool:
        return max(abs(self.expected_peak), abs(self.actual_peak)) >= (_VISIBLE_FLOAT if self.form else _VISIBLE)

    @property
    def agrees(self) -> bool:
        return self.is_visible and self.difference <= _TOLERANCE**2 * self.expected


def _refuted(runner: _Runner, driven: Term, channels: Sequence[Channel]) -> dict[int, Mismatch]:
    """By the channel's `id`. Nothing is refuted unless there was time for every probe from one point."""
    doubted = {id(channel): channel for channel in channels}
    found: dict[int, Mismatch] = {}
    for number, point in enumerate(runner.points()):
        for (share, shape, length), end in product(_PROBES, (driven.high, driven.low)):
            room = end - point[driven]
            most = min(abs(room), _LARGEST_FLOAT << driven.format.scale) if driven.format else abs(room)
            size = most // share * (1 if room > 0 else -1)
            moves = [size * each for each in shape]
            for key, fit in _fits(runner, point, driven, moves, length, doubted).items() if size else ():
                is_idle = share == 1 and fit.samples == _LONG and not fit.is_visible and key not in found
                if fit.agrees or is_idle:
                    del doubted[key]
                elif fit.is_visible and fit.samples >= _SHORTEST:
                    is_weak = fit.actual <= (1 - _TOLERANCE) ** 2 * fit.expected
                    found.setdefault(
                        key,
                        Mismatch(
                            shown(size, driven.format), shape is _STEP, fit.expected_peak, fit.actual_peak, is_weak
                        ),
                    )
            if not doubted or runner.samples_left <= 0:
                return {key: found[key] for key in doubted if key in found and number}
    return {key: found[key] for key in doubted if key in found}


def _fits(
    runner: _Runner, point: _Point, driven: Term, moves: Sequence[int], length: int, channels: Mapping[int, Channel]
) -> dict[int, _Fit]:
    fits = {key: _Fit(runner.step.outputs[channel.output].format) for key, channel in channels.items()}
    following = [
        (fits[key], channel.output, channel.h.scaled(unit(driven.format)).response(cycle(moves), length))
        for key, channel in channels.items()
        if channel.h
    ]
    runs = (runner.outputs(point, driven, each, length) for each in (moves, [0]))
    for sample, (moved, still) in enumerate(zip(*runs, strict=False), 1):
        for fit, output, predicted in following:
            fit.add(next(predicted), moved[output] - still[output])
        if sample % _SHORTEST == 0 and not (following := [each for each in following if not each[0].agrees]):
            break
    return fits
