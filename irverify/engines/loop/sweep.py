"""Exact runs at many points of a rig's ranges. That is a search, unless the points are all that there are."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from irverify.base.budget import Budget, OutOfTime
from irverify.engines.loop.enclosure import Question, cover
from irverify.engines.loop.runs import Ending, ExactLoop, Held, Run
from irverify.engines.loop.wiring import Rig
from irverify.lti.plant.description import Point, centre
from irverify.lti.plant.robustness import spread_over

# In nodes of native code, for each second of the budget.
_EFFORT, _LONGEST_RUN, _SEARCH = 2.5e8, 3e7, 6e7
_COST_OF_PLANT, _COST_OF_RUN = 1e8, 4e5
_FEWEST_SAMPLES = 20_000
_PLANTS_PER_AXIS, _SETTINGS_PER_AXIS = 3, 8


class Sweep:
    def __init__(self, rig: Rig, budget: Budget, is_hopeless: Callable[[Run], bool] | None = None) -> None:
        """The first run is cut short if its first samples are judged hopeless."""
        self.rig, self._budget, self._is_hopeless = rig, budget, is_hopeless
        self._loops: dict[Point, ExactLoop] = {}
        self._tried: set[tuple[Point, tuple[int, ...]]] = set()
        self.middle = self.loop(centre(rig.plant.box))

    @property
    def count(self) -> int:
        """How many runs there have been."""
        return len(self._tried)

    @property
    def settings(self) -> int:
        """How many ways there are to hold the set point and the other inputs."""
        return math.prod(variable.high - variable.low + 1 for variable in self.middle.free)

    @property
    def is_complete(self) -> bool:
        return self.rig.is_one_plant and self.count == self.settings

    @property
    def spent(self) -> float:
        own = _COST_OF_PLANT * len(self._loops) + _COST_OF_RUN * self.count
        return own + sum(loop.spent for loop in self._loops.values())

    @property
    def is_spent(self) -> bool:
        return self.spent > _EFFORT * self._budget.seconds

    def loop(self, point: Point) -> ExactLoop:
        if point not in self._loops:
            self._loops[point] = ExactLoop(self.rig, point, self._budget)
        return self._loops[point]

    def plants(self) -> Iterator[ExactLoop]:
        """The centre of the ranges, their corners, and some points inside."""
        for point in spread_over(self.rig.plant.box, _PLANTS_PER_AXIS):
            yield self.loop(point)

    def search(self) -> Iterator[Run]:
        """Each of those plants with settings that are spread in the same way."""
        wide = [variable for variable in self.middle.free if variable.low < variable.high]
        box = tuple((Fraction(variable.low), Fraction(variable.high)) for variable in wide)
        spread = [dict(zip(wide, map(round, each), strict=True)) for each in spread_over(box, _SETTINGS_PER_AXIS)]
        for loop in self.plants():
            for held in spread:
                if self.count and self.spent > _SEARCH * self._budget.seconds:
                    return
                yield from self.at(loop.point, held)

    def exhaust(self) -> Iterator[Run]:
        """Every setting of the one plant, if the runs so far say that the effort will do."""
        each = (self.spent - _COST_OF_PLANT) / max(self.count, 1)
        if self.rig.is_one_plant and each * self.settings < 2 * _EFFORT * self._budget.seconds:
            free = self.middle.free
            for values in itertools.product(*(range(variable.low, variable.high + 1) for variable in free)):
                if self.spent > 3 * _EFFORT * self._budget.seconds:
                    return
                yield from self.at(self.middle.point, dict(zip(free, values, strict=True)))

    def at(self, point: Point, held: Held) -> Iterator[Run]:
        """The run there, unless it has been made before."""
        loop = self.loop(point)
        values = tuple(held.get(variable, variable.low) for variable in loop.free)
        if (point, values) not in self._tried:
            held = dict(zip(loop.free, values, strict=True))
            run = loop.run([(self.longest(loop) if self._tried or not self._is_hopeless else _FEWEST_SAMPLES, held)])
            is_cut = run.ending is Ending.UNSETTLED and run.samples < self.longest(loop)
            if is_cut and self._is_hopeless and not self._is_hopeless(run):
                run = loop.run([(self.longest(loop), held)])
            self._tried.add((point, values))
            yield run

    def longest(self, loop: ExactLoop) -> int:
        return max(int(_LONGEST_RUN * self._budget.seconds / loop.cost), _FEWEST_SAMPLES)


@dataclass
class Decision:
    """It stays valid if the time runs out."""

    runs: int = 0
    failure: Run | None = None
    unfinished: Run | None = None
    """The first run that neither failed nor recurred."""
    is_exhaustive: bool = False
    """Every loop in the ranges was run until it recurred."""
    boxes: int = 0
    """If the ranges were covered by enclosures: how many."""
    ripple: int = 0
    """As in the last `Cover`."""
    is_late: bool = False

    @property
    def is_proved(self) -> bool:
        return self.is_exhaustive or self.boxes > 0


def decide(
    sweep: Sweep,
    fails: Callable[[Run], bool],
    questions: Sequence[Question] | None,
    budget: Budget,
    settles: Callable[[Run], bool] = lambda run: False,
) -> Decision:
    """A search, then every run if they are few enough, then enclosures for the `questions`. With None, the search.

    `settles` is asked of a run that neither fails nor recurs, and says if it is known to pass all the same.
    """
    found = Decision()

    def has_failure(runs: Iterator[Run]) -> bool:
        for run in runs:
            found.runs += 1
            if fails(run):
                found.failure = run
                return True
            if run.ending is not Ending.RECURS and not settles(run):
                found.unfinished = found.unfinished or run
        return False

    def doubt(point: Point, held: Held) -> bool:
        return not sweep.is_spent and has_failure(sweep.at(point, held))

    found.is_late = True
    with suppress(OutOfTime):
        budget.say("running the loop")
        if not has_failure(sweep.search()) and questions is not None and not has_failure(sweep.exhaust()):
            found.is_exhaustive = sweep.is_complete and found.unfinished is None
            if not found.is_exhaustive:
                budget.say("enclosing the loop")
                boxes = 0
                for question in questions:
                    covered = cover(sweep.rig, question, budget, doubt)
                    boxes, found.ripple = boxes + covered.boxes, covered.ripple
                    if not covered.is_complete:
                        break
                else:
                    found.boxes = boxes
        found.is_late = False
    return found
