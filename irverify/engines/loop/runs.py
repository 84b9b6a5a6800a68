"""Runs of the loop with one plant, in which every reading is the true one.

The controller is composed with the digital plant and followed in native code. If the whole state recurs with no
reading in doubt on the way, the true loop gives the same readings for ever. A doubt in the first samples, where
decimals often give a whole number, is settled in exact arithmetic.
"""

import enum
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat, ctx, fmpq, fmpq_mat

from irverify.base.budget import Budget
from irverify.engines.cycles.problem import Reduction
from irverify.engines.loop.digital import DigitalPlant, digitise
from irverify.engines.loop.wiring import WIDE, Rig
from irverify.engines.orbits import DROPPED, Orbits
from irverify.engines.simulation import Words, pack, unpack
from irverify.lti.matrices import identity
from irverify.lti.plant.description import Point
from irverify.lti.plant.splitting import split
from irverify.model.composition import feedback, parallel
from irverify.model.step import Output, State, Step
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.rewrite import Substitution
from irverify.terms.slots import to_slot
from irverify.terms.term import Term, nearest_zero, variables

Held = Mapping[Term, int]
Schedule = Sequence[tuple[int, Held]]
"""For how many samples each set of values is held. The last is held until the state recurs, if that is sooner."""

MOST_EXACT = 4000
_MOST_RATIONAL = 256
"""By this sample the denominators are too long to give a whole number, and balls are quicker."""

_BITS_PER_EXACT_SAMPLE = 3
_COST_OF_EXACT_SAMPLE = 200_000  # nodes of native code that would take as long
_CHUNK = 1 << 13
_UNLIMITED = 1 << 62


class Ending(enum.IntEnum):
    UNSETTLED = 0
    UNSURE = 1
    """A reading is too near a whole number to tell."""
    OUT_OF_RANGE = 2
    HALTED = 3
    """The controller's `halts` holds, or its Step may not be the code."""
    RECURS = 4


@dataclass(frozen=True)
class Run:
    loop: "ExactLoop"
    schedule: Schedule
    ending: Ending
    samples: int
    """How many are certain. If the run halts, the last of them is where it does."""
    head: Sequence[Words]
    """The state before each sample that was computed exactly, and after the last of those."""
    last: Words
    period: int = 0
    """The last so many samples repeat for ever. The outputs may repeat sooner."""
    swing: int = 0
    """The most that an output varies in them."""

    @property
    def held(self) -> Held:
        return self.schedule[-1][1]


class ExactLoop:
    def __init__(self, rig: Rig, point: Point, budget: Budget) -> None:
        self.rig, self.point, self.budget, self.split = rig, point, budget, split(rig.plant, point)
        self.plant = plant = digitise(rig, self.split, budget)
        code = Reduction(rig.controller).core
        self._opened = opened = _driven(code, plant)
        closed = feedback(opened, {v.name: o.name for v, o in zip(rig.readings, plant.step.outputs, strict=True)})
        self.variables = [state.variable for state in closed.states]
        used = variables(state.next for state in closed.states)
        others = (v for v in (*code.inputs, *code.params) if v in used and v not in rig.readings)
        self.free = list(dict.fromkeys([rig.setpoint, rig.disturbance, *others]))
        """What the loop's course depends on."""
        # The clock runs only while samples are recorded or counted, to keep the state from recurring.
        clock, self._tick = build.var("loop:clock", WIDE), build.var("loop:tick", (0, 1))
        known = Substitution({term: build.const(nearest_zero(term)) for term in code.unknowns})
        nexts = {state.variable: known(state.next) for state in closed.states}
        self.signal_count = len(rig.readings) + len(code.outputs)
        drives = [nexts[variable] for variable in self.variables[len(rig.readings) : self.signal_count]]
        stop = build.nonzero(nexts[self.variables[self.signal_count]])
        self._orbits = Orbits({**nexts, clock: build.add(clock, self._tick)}, [self._tick, *self.free], drives, stop)
        self._reset = pack([to_slot(state.initial, state.variable) for state in closed.states])
        self.cost = self._orbits.size
        """Of one sample, in nodes."""
        self.spent = 0

    def run(self, schedule: Schedule) -> Run:
        exact = _ExactRun(self, self._opened, schedule, self._reset)
        total = sum(repeat for repeat, _ in schedule)
        while True:
            run = self._follow(schedule, exact.states)
            if run.ending is not Ending.UNSURE or run.samples >= MOST_EXACT:
                return run
            goal = run.samples + 1 if self.plant.enclosure else min(total, MOST_EXACT)
            self.spent += (goal - len(exact.states) + 1) * _COST_OF_EXACT_SAMPLE
            if (ending := exact.advance(goal)) is not None:
                return Run(self, schedule, ending, len(exact.states) - 1, exact.states, exact.states[-1])

    def _follow(self, schedule: Schedule, head: Sequence[Words]) -> Run:
        state, samples = head[-1], len(head) - 1
        run = Run(self, schedule, Ending.UNSETTLED, samples, head, state)
        remaining = _after(schedule, samples)
        for n, (repeat, held) in enumerate(remaining, 1):
            ends = self._orbits.settle(self._row(state, held, n < len(remaining)), repeat, _UNLIMITED, self.budget)
            state, samples = ends.rows[0, : len(state)], samples + int(ends.steps[0])
            self.spent += int(ends.steps[0]) * self.cost
            run = replace(run, samples=samples, last=state)
            if ends.periods[0] == DROPPED:
                ending = Ending(state[self.signal_count])
                return replace(run, ending=ending, samples=samples - (ending is not Ending.HALTED))
            if ends.periods[0]:
                return replace(run, ending=Ending.RECURS, period=int(ends.periods[0]), swing=int(ends.swings.max()))
        return run

    def rests_either_way(self, run: Run) -> bool:
        """Whether the drives stand still after a run that ends in doubt, however each doubtful reading falls."""
        if run.ending is not Ending.UNSURE or self.plant.enclosure is None or len(run.schedule) > 1:
            return False
        opened, readings, start = self._opened, self.rig.readings, run.head[-1]
        if later := run.samples - len(run.head) + 1:
            start = self._orbits.settle(self._row(start, run.held, True), later, _UNLIMITED, self.budget).rows[0]
        outputs = {output.name: output.value for output in opened.outputs}
        sensed = [outputs[output.name] for output in self.plant.step.outputs]
        stops = [output.value for output in opened.outputs if output.name.startswith("loop:exact")][-2:]
        sense, advance = Evaluator(sensed), self.evaluators[1]
        idle = {v: run.held.get(v, nearest_zero(v)) for v in opened.free}
        first = tuple(unpack(start[: len(self.variables)], self.variables))
        seen, pending, drives = {first}, [first], slice(len(readings), self.signal_count)
        while pending and len(seen) < MOST_EXACT:
            self.budget.check()
            self.spent += _COST_OF_EXACT_SAMPLE
            given = {**idle, **dict(zip(self.variables, pending.pop(), strict=True))}
            guesses = sense(given)
            for choice in itertools.product(*((guesses[term], guesses[term] - 1) for term in sensed)):
                values = advance({**given, **dict(zip(readings, choice, strict=True))})
                state = tuple(values[each.next] for each in opened.states)
                if state[drives] != first[drives] or any(values[stop] for stop in stops):
                    return False
                pending += [state] * (state not in seen)
                seen.add(state)
                if state[self.signal_count] != Ending.UNSURE:
                    break
        return not pending

    def signals(self, run: Run) -> Iterator[Words]:
        """A row for each sample of the run, in pieces: the readings, and then the drives."""
        if len(run.head) > 1:
            yield np.array(run.head[1:])[:, : self.signal_count]
        state, left = run.head[-1], run.samples - len(run.head) + 1
        for repeat, held in _after(run.schedule, len(run.head) - 1):
            for start in range(0, min(repeat, left), _CHUNK):
                count = min(repeat - start, left, _CHUNK)
                trail = self._orbits.trail(self._row(state, held, True), count + 1, self.budget)[1:]
                left -= count
                if not left and run.ending is Ending.HALTED:
                    trail[-1, : len(state)] = run.last
                state = trail[-1, : len(state)]
                self.spent += count * self.cost
                yield trail[:, : self.signal_count]

    def _row(self, state: Words, held: Held, ticks: bool) -> Words:
        return np.concatenate([state, pack([0, ticks, *(held.get(v, nearest_zero(v)) for v in self.free)])])[None]

    @cached_property
    def exact_modes(self) -> tuple[Any, Any, Any]:
        """The transition, the equilibrium and the outputs of the modes: exact in z, and balls in s."""
        split, equilibrium = self.split, self.split.equilibrium / self.rig.grain
        if split.is_continuous and split.order:
            return split.transition(), arb_mat(equilibrium), arb_mat(split.c)
        return split.e + identity(split.order), equilibrium, split.c

    @cached_property
    def evaluators(self) -> tuple[Evaluator, Evaluator]:
        """Of the levels, and of the whole sample."""
        extras = [output.value for output in self._opened.outputs if output.name.startswith("loop:exact")]
        nexts = (state.next for state in self._opened.states)
        return Evaluator(extras[: len(self.rig.readings)]), Evaluator([*extras, *nexts])


def _driven(code: Step, plant: DigitalPlant) -> Step:
    """The controller drives the plant, and the readings are still inputs.

    The first states keep the readings, the drives and the `Ending` of the last sample.
    """
    readings, drives = code.inputs[: len(plant.levels)], [output.value for output in code.outputs]
    doubts = [(plant.unsure, Ending.UNSURE), (code.halts, Ending.HALTED), (plant.out_of_range, Ending.OUT_OF_RANGE)]
    ending = build.ZERO
    for condition, why in reversed(doubts):
        ending = build.ite(condition, build.const(why.value), ending)
    kept = [*readings, *(build.clamp(drive, WIDE) for drive in drives), ending]
    records = tuple(State(build.var(f"loop:last {n}", WIDE), 0, term) for n, term in enumerate(kept))
    changes = map(build.sub, plant.previous, plant.applied)
    extras = [*(level.numerator for level in plant.levels), *changes, code.halts, plant.out_of_range]
    outputs = tuple(Output(f"loop:exact {n}", term) for n, term in enumerate(extras))
    whole = parallel(Step("loop", (), (), records, outputs), code, plant.step)
    return feedback(whole, {v.name: output.name for v, output in zip(plant.step.inputs, code.outputs, strict=False)})


def _after(schedule: Schedule, samples: int) -> list[tuple[int, Held]]:
    left = []
    for repeat, held in schedule:
        if repeat > samples:
            left.append((repeat - samples, held))
        samples = max(samples - repeat, 0)
    return left


class _ExactRun:
    """The same Step, with its readings taken from the true plant."""

    def __init__(self, loop: ExactLoop, opened: Step, schedule: Schedule, reset: Words) -> None:
        self._loop, self._opened, self.states = loop, opened, [reset]
        self._held = (held for repeat, held in schedule for _ in range(repeat))
        self._distance: Any = fmpq_mat(loop.split.order, 1)
        """Of the modes from where the last input would hold them."""

    def advance(self, samples: int) -> Ending | None:
        """Up to this many samples, unless the run ends sooner."""
        loop, opened, count = self._loop, self._opened, len(self._loop.rig.readings)
        extras = [output.value for output in opened.outputs if output.name.startswith("loop:exact")]
        levels, changes, (halts, out_of_range) = extras[:count], extras[count:-2], extras[-2:]
        idle = {v: nearest_zero(v) for v in opened.free}
        with ctx.workprec(256 + _BITS_PER_EXACT_SAMPLE * MOST_EXACT):
            (a, equilibrium, c), (of_levels, of_all) = loop.exact_modes, loop.evaluators
            while len(self.states) <= samples:
                loop.budget.check()
                state = zip(loop.variables, unpack(self.states[-1], loop.variables), strict=True)
                given = {**idle, **next(self._held), **dict(state)}
                known, moving = of_levels(given), c * self._distance
                for n, (reading, level) in enumerate(zip(loop.rig.readings, loop.plant.levels, strict=True)):
                    if (floor := _floor(fmpq(known[levels[n]], level.denominator), moving[n, 0])) is None:
                        return Ending.UNSURE
                    given[reading] = min(max(floor, WIDE[0]), WIDE[1])
                values = of_all(given)
                if values[out_of_range] or max(abs(given[reading]) for reading in loop.rig.readings) == WIDE[1]:
                    return Ending.OUT_OF_RANGE
                self.states.append(pack([to_slot(values[s.next], s.variable) for s in opened.states]))
                if values[halts]:
                    return Ending.HALTED
                if len(self.states) == _MOST_RATIONAL:
                    self._distance = arb_mat(self._distance)
                self._distance = a * (self._distance + equilibrium * fmpq_mat([[values[term]] for term in changes]))
        return None


def _floor(level: fmpq, distance: Any) -> int | None:
    if distance == 0 or isinstance(distance, fmpq):
        return int((level if distance == 0 else level + distance).floor())
    whole = (distance + (level - level.floor())).floor().unique_fmpz()
    return None if whole is None else int(whole + level.floor())
