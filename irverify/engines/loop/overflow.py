"""Decides a Step's obligations with the plant in the loop, while the set point and the other inputs move."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal

from irverify.base.budget import Budget, OutOfTime
from irverify.engines import safety
from irverify.engines.falsification.falsifier import Falsifier
from irverify.engines.loop.enclosure import Question, cover
from irverify.engines.loop.recording import inputs_of
from irverify.engines.loop.runs import Ending, ExactLoop, Held, Run, Schedule
from irverify.engines.loop.sweep import Decision, Sweep
from irverify.engines.loop.wiring import Rig
from irverify.engines.prover import Invariants
from irverify.engines.proving.goals import goals_of
from irverify.engines.proving.methods import Prover
from irverify.engines.simulation import unpack
from irverify.lti.plant.description import Point
from irverify.model.composition import feedback, parallel
from irverify.model.step import Unsupported
from irverify.terms import build
from irverify.terms.term import Term

_HALF_PERIODS = tuple(round(1.6**n) for n in range(18))
_SWINGS, _MOST_CORNERS = 6, 8
_COST_OF_SEGMENT = 400_000  # nodes
_SHARE_OF_COMPOSITION = 0.25


class _Replayer(Falsifier):
    def shorten(self) -> None:
        """The plant would not give a run with parts left out."""


class LoopSafety:
    def __init__(self, rig: Rig, known: Invariants, budget: Budget) -> None:
        """`known` is what holds of the controller alone, whatever it is given."""
        self._budget, self._step = budget, rig.step
        prover = Prover(rig.step, goals_of(rig.step))
        if not known.is_complete:
            prover.facts.learn(known.ranges)
            prover.bound(prover.facts, budget)
        self._facts = prover.facts
        self.open = [] if known.is_complete else list(prover.facts.open)
        """The goals that the controller does not meet by itself."""
        obligations = [rig.step.obligations[number] for number in self.open if number < len(rig.step.obligations)]
        # A mask that may have either sign fails only when it has had both, which one sample cannot show.
        self._has_masks = any(each.claim.alternative for each in obligations)
        faults = [each.failed for each in obligations if not each.claim.alternative]
        self._rig = rig
        self._watching = replace(rig, step=replace(rig.step, halts=build.any_of([rig.step.halts, *faults])))
        self.decision = Decision()
        self.method: Literal["open-loop", "exact-runs", "enclosure", "composition"] | None = None

    @cached_property
    def falsifier(self) -> Falsifier:
        """It replays the readings of a run on the controller alone, and keeps the fault."""
        return _Replayer(self._step, self._facts, self._budget)

    def fails_soon(self) -> bool:
        """Whether the first samples of the search's first run show a fault."""
        return self._fails(next(Sweep(self._watching, self._budget, lambda run: True).search()))

    def decide(self) -> None:
        self.decision.is_late = True
        with suppress(OutOfTime):
            self.method = self._prove() if self.open else "open-loop"
            self.decision.is_late = False

    def _prove(self) -> Literal["exact-runs", "enclosure", "composition"] | None:
        rig, budget, decision = self._rig, self._budget, self.decision
        moving = [v for v in (*rig.controller.inputs, rig.disturbance) if v.low < v.high and v not in rig.readings]
        goals, sweep = goals_of(rig.controller), Sweep(self._watching, budget)
        question = Question([goals[number] for number in self.open], moving=moving)

        def is_enclosed(doubt: Callable[[Point, Held], bool]) -> bool:
            budget.say("enclosing the loop")
            found = cover(rig, question, budget, doubt)
            decision.boxes = found.boxes * found.is_complete
            return found.is_complete

        # In one piece that is quicker than a search.
        if sweep.settings * (1 + len(rig.plant.ranges)) > 1 and is_enclosed(lambda *_: True):
            return "enclosure"
        budget.say("running the loop")
        if any(map(self._fails, sweep.search())):
            return None
        is_exact = not self._has_masks and not any(state.hardware for state in self._step.states)
        if is_exact and set(moving).isdisjoint(sweep.middle.free):
            if any(map(self._fails, sweep.exhaust())):
                return None
            if sweep.is_complete and decision.unfinished is None:
                return "exact-runs"
        if any(self._fails(loop.run(wave), is_held=False) for loop, wave in self._square_waves(sweep, moving)):
            return None
        if is_enclosed(lambda point, held: not sweep.is_spent and any(map(self._fails, sweep.at(point, held)))):
            return "enclosure"
        return "composition" if not decision.failure and self._compose(sweep.middle) else None

    def _fails(self, run: Run, *, is_held: bool = True) -> bool:
        self.decision.runs += 1
        if run.ending is Ending.HALTED:
            falsifier = self.falsifier
            falsifier.play(inputs_of(run, falsifier.simulator, run.samples))
            if falsifier.found:
                self.decision.failure = run
                return True
        if run.ending is not Ending.RECURS and is_held:
            self.decision.unfinished = self.decision.unfinished or run
        return False

    def _square_waves(self, sweep: Sweep, moving: list[Term]) -> Iterator[tuple[ExactLoop, Schedule]]:
        """All that moves goes from one corner of its ranges to the opposite one, at each of many rates."""
        moving = [variable for variable in moving if variable in sweep.middle.free]
        sides = itertools.islice(itertools.product([1], *[(0, 1)] * (len(moving) - 1)), _MOST_CORNERS if moving else 0)
        for ends, loop in itertools.product(sides, sweep.plants() if moving else ()):
            still = {variable: variable.high for variable in loop.free}
            corners = [still | {v: v.span[end ^ flip] for v, end in zip(moving, ends, strict=True)} for flip in (0, 1)]
            for half in _HALF_PERIODS:
                if sweep.is_spent:
                    return
                loop.spent += _COST_OF_SEGMENT * 2 * _SWINGS
                yield loop, [(half, corner) for corner in corners] * _SWINGS

    def _compose(self, loop: ExactLoop) -> bool:
        """The shared prover and falsifier, on the controller and a Step whose runs include those of the plant."""
        rig, plant = self._rig, loop.plant.enclosure
        if plant is None or rig.plant.ranges:
            return False
        self._budget.say("composing the loop")
        runaway = Unsupported(loop.plant.out_of_range, "the loop runs away", None, "")
        wiring = {v.name: output.name for v, output in zip(plant.inputs, rig.controller.outputs, strict=False)}
        wiring |= {v.name: output.name for v, output in zip(rig.readings, plant.outputs, strict=True)}
        whole = feedback(parallel(rig.controller, replace(plant, unsupported=(runaway,))), wiring)
        analysis = safety.decide(whole, self._budget.share(_SHARE_OF_COMPOSITION))
        for each in analysis.counterexamples:
            assert analysis.falsifier
            free = analysis.falsifier.simulator.free
            schedule = [(int(row[0]), dict(zip(free, unpack(row[1:], free), strict=True))) for row in each.rows]
            if self._fails(
                loop.run([*schedule, (sum(repeat for repeat, _ in schedule), schedule[-1][1])]), is_held=False
            ):
                break
        return analysis.facts.is_complete and not analysis.counterexamples
