"""The linear loop over the whole parameter box: a search for the worst plants, and a proof that none is too bad."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx

from irverify.base.bisection import holds_throughout
from irverify.lti.feedback import Margin
from irverify.lti.plant.description import Box, Point, centre, halves, widest
from irverify.lti.plant.exclusion import EVERY_FREQUENCY, Band, Clearance, doubtful
from irverify.lti.plant.loops import LinearLoop, Snapshot
from irverify.lti.plant.taylor import Unenclosed
from irverify.lti.polynomial import to_flint
from irverify.lti.roots import RootLocation, locate, radius, roots

_Bands = dict[int, list[Band]] | None

_MOST_CORNERS = 64
_INSIDE_PER_AXIS = 6
_FINEST_STEP = Fraction(1, 128)
_SMALLEST_BOX = Fraction(1, 1 << 24)
_DISPLAY_ERROR = 1e-9
"""A margin is computed to twelve figures, so one that is this far short of its limit is truly short."""


@dataclass(frozen=True)
class Limits:
    gain: Fraction = Fraction(0)
    """In decibels, up or down."""
    phase: Fraction = Fraction(0)
    """In degrees."""


@dataclass(frozen=True)
class Figures:
    point: Point
    snapshot: Snapshot
    radius: float
    """Of the poles that feedback moves, for one sample."""
    gain: Margin | None
    phase: Margin | None
    period: int
    """The poles in `snapshot` are for this many samples at a time."""

    @property
    def is_unstable(self) -> bool:
        fixed = self.snapshot.hidden * self.snapshot.loops[0].cancelled
        return (self.snapshot.place or 0) > RootLocation.ON_CIRCLE or locate(fixed) is RootLocation.OUTSIDE

    def lacks_gain(self, limits: Limits) -> bool:
        return _size(self.gain) < limits.gain - _DISPLAY_ERROR

    def lacks_phase(self, limits: Limits) -> bool:
        return _size(self.phase) < limits.phase - _DISPLAY_ERROR

    def fails(self, limits: Limits) -> bool:
        return self.is_unstable or self.lacks_gain(limits) or self.lacks_phase(limits)


def _size(margin: Margin | None) -> float:
    return abs(margin.value) if margin else math.inf


def by_radius(figures: Figures) -> float:
    return -figures.radius


def by_gain(figures: Figures) -> float:
    return _size(figures.gain)


def by_phase(figures: Figures) -> float:
    return _size(figures.phase)


def spread_over(box: Box, inside_per_axis: int = _INSIDE_PER_AXIS) -> Iterator[Point]:
    """The centre, the corners, and points of an additive sequence, which fills a box evenly in any dimension."""
    yield centre(box)
    yield from itertools.islice(itertools.product(*box), _MOST_CORNERS if box else 0)
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (len(box) + 1))
    for k in range(1, inside_per_axis * len(box) + 1):
        shares = (Fraction(round((0.5 + k / ratio ** (n + 1)) % 1 * 1000), 1000) for n in range(len(box)))
        yield tuple(low + (high - low) * share for (low, high), share in zip(box, shares, strict=True))


class Robustness:
    """`tick` is called throughout, and may raise to end the work. What was `seen` by then still stands."""

    def __init__(self, loop: LinearLoop, limits: Limits, tick: Callable[[], None]) -> None:
        self._loop, self._limits, self._tick = loop, limits, tick
        self._box = loop.plant.box
        self.seen: dict[Point, Figures] = {}

    def at(self, point: Point) -> Figures:
        if point not in self.seen:
            self._tick()
            self._loop.plant.at(point)
            snapshot = self._loop.at(point)
            is_stable = snapshot.place is RootLocation.INSIDE
            margins = [loop.margins(self._tick) for loop in snapshot.loops if is_stable and loop.open_loop.num]
            gain, phase = (min((pair[n] for pair in margins), key=_size, default=None) for n in (0, 1))
            largest = radius(roots(snapshot.loops[0].moved)) ** (1 / self._loop.period)
            self.seen[point] = Figures(point, snapshot, largest, gain, phase, self._loop.period)
        return self.seen[point]

    def worst(self, measure: Callable[[Figures], float]) -> Figures:
        return min(self.seen.values(), key=measure)

    def search(self) -> None:
        """A coarse cover of the box, and then a pattern search from its worst point by each measure."""
        for point in spread_over(self._box):
            self.at(point)
        for measure in (by_radius, by_phase, by_gain) if self._box else ():
            step = Fraction(1, 4)
            while step >= _FINEST_STEP:
                best = self.worst(measure)
                if min(map(measure, map(self.at, self._around(best.point, step)))) >= measure(best):
                    step /= 2
            if self.worst(by_radius).is_unstable:
                return

    def _around(self, point: Point, step: Fraction) -> Iterator[Point]:
        for n, (low, high) in enumerate(self._box):
            for sign in (-1, 1):
                yield (*point[:n], min(max(point[n] + sign * step * (high - low), low), high), *point[n + 1 :])

    def is_clear(self, tick: Callable[[], None]) -> bool:
        """Whether every plant keeps the limits, and so is as stable as the one at the centre.

        Boxes that are in doubt are tried at their centres, so that a False often leaves a failing plant in `seen`.
        """

        def judge(cell: tuple[Box, _Bands]) -> bool | list[tuple[Box, _Bands]]:
            box, (bands, axis) = cell[0], self._doubts(*cell, tick)
            if bands is not None and not bands:
                return True
            if not box or self.at(centre(box)).fails(self._limits):
                return False
            axis = widest(box, self._box) if axis is None else axis
            is_wide = box[axis][1] - box[axis][0] >= _SMALLEST_BOX * (self._box[axis][1] - self._box[axis][0])
            return is_wide and [(half, bands) for half in halves(box, axis)]

        whole: tuple[Box, _Bands] = self._box, None
        return holds_throughout(whole, judge)

    def _doubts(self, box: Box, bands: _Bands, tick: Callable[[], None]) -> tuple[_Bands, int | None]:
        """For each place where the loop is opened, the frequencies that are still in doubt. None stands for all."""
        tick()
        with ctx.workprec(128):
            gain, phase = (arb(to_flint(limit)) for limit in (self._limits.gain, self._limits.phase))
            wanted = Clearance(gain * arb(10).log() / 20, phase * arb.pi() / 180)
            try:
                loops = self._loop.over(box)
            except Unenclosed:
                return bands, None
            asked = dict.fromkeys(range(len(loops)), [EVERY_FREQUENCY]) if bands is None else bands  # noqa: RUF024
            found = {n: doubtful(loops[n], each, len(box), wanted, tick) for n, each in asked.items()}
        left = {n: doubt for n, doubt in found.items() if doubt.bands}
        return {n: doubt.bands for n, doubt in left.items()}, next((doubt.axis for doubt in left.values()), None)
