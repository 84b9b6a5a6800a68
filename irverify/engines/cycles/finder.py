"""Looking for cycles and resting points by simulation: from reset under many inputs, or from many states."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from irverify.base.budget import Budget
from irverify.engines.cycles.problem import Problem
from irverify.engines.orbits import UNSETTLED, Endings, Orbits
from irverify.engines.reachability import combinations, count, explore
from irverify.engines.simulation import Simulator, Words, pack
from irverify.lti.peak_gain import Array
from irverify.terms import build
from irverify.terms.columns import MACHINE
from irverify.terms.interval import meet
from irverify.terms.term import Interval, Term, nearest_zero, variables

_SEGMENTS = 24
_SETTLE_AFTER = (1, 2, 3, 5, 8, 12, 18, _SEGMENTS)


@dataclass(frozen=True)
class Stem:
    """The way into a cycle: from `state`, or from reset if that is None, through `rows`, and then `hold` for ever.

    The state is that of the problem's core. `rows` and `hold` are rows for the simulator.
    """

    state: Words | None
    rows: Words
    hold: Words


@dataclass(frozen=True)
class Lasso:
    stem: Stem
    size: int
    """Peak to peak for a cycle; the distance from the ideal value for a resting point."""
    steps: int
    """After this many samples of the hold, the state is on the cycle."""
    period: int
    ramp: Term | None = None
    """The variable that climbs and wraps, if the cycle is known from that and was not run to its end."""


def held_for(hold: Words, samples: int) -> Words:
    row = hold[None].copy()
    row[0, 0] = samples
    return row


class CycleFinder:
    """Remembers the largest cycle and the furthest resting point of all that it has followed."""

    def __init__(self, problem: Problem, distance: Term | None, budget: Budget) -> None:
        self._problem, self.budget = problem, budget
        core, holding = problem.core, problem.holding
        self._free = core.free
        self._varied = [n for n, variable in enumerate(self._free) if variable not in problem.held]
        self.orbits = Orbits(
            {state.variable: holding(state.next) for state in core.states},
            [self._free[n] for n in self._varied],
            [*(holding(output.value) for output in core.outputs), holding(distance or build.ZERO)],
            holding(core.halts),
        )
        self._random = np.random.default_rng(0)
        self.cycle: Lasso | None = None
        self.rest: Lasso | None = None
        self.unsettled: list[Stem] = []
        """A few of the runs that were still going when they were given up."""

    @property
    def simulator(self) -> Simulator:
        return self._problem.reduction.simulator

    @property
    def ripple(self) -> int:
        return self.cycle.size if self.cycle else 0

    @property
    def deadband(self) -> int:
        return self.rest.size if self.rest else 0

    def hold_row(self, values: Mapping[Term, int]) -> Words:
        held = {**values, **self._problem.held}
        return pack([1, *(held.get(variable, nearest_zero(variable)) for variable in self._free)])

    def settle(self, states: Words, holds: Words, limit: int, effort: int) -> Endings:
        return self.orbits.settle(self.rows(states, holds), limit, effort, self.budget)

    def rows(self, states: Words, holds: Words) -> Words:
        return np.hstack([states, holds[:, 1:][:, self._varied]])

    def follow(self, stem: Stem, effort: int) -> None:
        state = stem.state
        if len(stem.rows) or state is None:
            run = self.simulator.run(stem.rows, self.budget, state)
            if run.alarm is not None:
                return
            state = run.state
        ends = self.settle(state[None], stem.hold[None], effort // self.orbits.size, effort)
        self.note(ends, lambda _: stem)

    def note(self, ends: Endings, stem_of: Callable[[int], Stem], lengths: Words | int = 0) -> None:
        """`lengths` are those of the stems. Of equal findings, the one that is reached soonest is kept."""

        def lasso(sizes: Words) -> Lasso:
            n = int(np.where(sizes == sizes.max(), ends.steps + lengths, MACHINE[1]).argmin())
            return Lasso(stem_of(n), int(sizes[n]), int(ends.steps[n]), int(ends.periods[n]))

        ripples = np.where(ends.periods > 0, ends.swings[:, :-1].max(axis=1, initial=0), -1)
        if ripples.max(initial=0) > 0:
            self.cycle = _better(self.cycle, lasso(ripples))
        distances = np.where(ripples == 0, ends.high[:, -1], -1)
        if distances.max(initial=-1) >= 0:
            self.rest = _better(self.rest, lasso(distances))
        if len(self.unsettled) < 16:
            self.unsettled += [stem_of(n) for n in np.flatnonzero(ends.periods == UNSETTLED)[:2].tolist()]

    def simulate(self, runs: int, effort: int) -> None:
        """Try `runs` starts, for about `effort` node evaluations in all."""
        holds = self._holds(runs)
        if self._problem.any_state:
            self._from_states(holds, effort)
        else:
            self._from_reset(holds, effort)

    def exhaust(self, transitions: int) -> int | None:
        """Follow every state that reset leads to under every hold. Gives their number, if all cycles were seen."""
        problem, core, simulator = self._problem, self._problem.core, self.simulator
        remembered = set(variables([core.halts, *problem.reduction.nexts.values()]))
        used = remembered.union(variables(problem.reduction.outputs))
        inputs, params = [v for v in core.inputs if v in remembered], [v for v in core.params if v in used]
        anywhere = [v for v in core.inputs if v in used and v not in problem.held]
        transitions = transitions * 8 // max(len(core.states), 8)
        ways, only_halts = max(count(inputs), count(anywhere), 4), core.halts is problem.step.halts
        if ways * count(params) > transitions or not used.isdisjoint(core.unknowns):
            return None
        tree = explore(
            simulator, inputs, params, transitions * count(inputs) / ways, self.budget, lambda *_: only_halts
        )
        if tree is None:
            return None
        hold, nodes = self.hold_row({}), np.arange(tree.size)
        for column in (simulator.column(v) for v in params if v in problem.held):
            nodes = nodes[tree.rows[nodes, column] == hold[column]]
        nodes, rows = tree.with_inputs(nodes, combinations(simulator, anywhere, hold))
        ends = self.settle(tree.states[nodes], rows, 4 * tree.size + 4, 400 * transitions)
        self.note(ends, lambda n: Stem(None, tree.path(int(nodes[n])), rows[n]))
        return tree.size if len(ends.periods) == len(nodes) and not np.any(ends.periods == UNSETTLED) else None

    def _holds(self, runs: int) -> Words:
        holds = np.tile(self.hold_row({}), (runs, 1))
        for n, variable in enumerate(self._free, 1):
            if variable in self._problem.constants:
                holds[1:, n] = self._values(variable.span, nearest_zero(variable), self._scales(runs - 1))
        return holds

    def _scales(self, runs: int) -> Array:
        """Half of them are 1, for the whole range. The others are spread over all smaller sizes, by their logarithm."""
        return np.minimum(2 * self._random.random(runs), 1)

    def _values(self, span: Interval, centre: int, scales: Array, signs: int = 0) -> Words:
        """Values around `centre`: with `signs` as far to that side as the scale goes, and else now and then."""
        low, high = meet(span, (MACHINE[0] // 2, MACHINE[1] // 2))
        centre = min(max(centre, low), high)
        shares = signs or np.clip(self._random.uniform(-1.3, 1.3, len(scales)), -1, 1)
        reach = np.where(np.asarray(shares) > 0, float(high - centre), float(centre - low))
        offsets = np.rint(shares * ((reach + 1) ** scales - 1 + (scales < 1)))
        values: Words = np.clip(centre + offsets.astype(np.int64), low, high)
        return values

    def _from_states(self, holds: Words, effort: int) -> None:
        core, runs = self._problem.core, len(holds)
        states, scales = np.tile(pack([state.initial for state in core.states]), (runs, 1)), self._scales(runs - 1)
        for n, state in enumerate(core.states):
            states[1:, n] = self._values(state.variable.span, state.initial, scales)
        ends = self.settle(states, holds, effort // 8 // self.orbits.size, effort)
        self.note(ends, lambda n: Stem(states[n], holds[:0], holds[n]))

    def _from_reset(self, holds: Words, effort: int) -> None:
        runs, size = len(holds), self.orbits.size
        states, history = np.tile(self.simulator.initial, (runs, 1)), list[Words]()
        alive, share = np.ones(runs, bool), effort // 2 // len(_SETTLE_AFTER)

        def settle(chosen: Words) -> None:
            def stem_of(n: int) -> Stem:
                rows = np.array([segment[chosen[n]] for segment in history], np.int64)
                return Stem(None, rows.reshape(-1, holds.shape[1]), holds[chosen[n]])

            ends = self.settle(states[chosen], holds[chosen], share // size, share)
            self.note(ends, stem_of, sum(segment[chosen[: len(ends.steps)], 0] for segment in history))

        settle(np.arange(runs if self._problem.constants else 1))
        for segment in self._segments(holds, effort // 2 // size) if self._problem.core.inputs else ():
            self.budget.check()
            states, alarms = self.simulator.run_each(states, segment)
            alive &= alarms < 0
            history.append(segment)
            if len(history) in _SETTLE_AFTER:
                chosen = np.flatnonzero(alive)
                settle(chosen if len(history) == 1 else self._random.permutation(chosen))

    def _segments(self, holds: Words, samples: int) -> Iterator[Words]:
        """Inputs that are held for a while each: square waves of every period and size, and random steps."""
        runs, random = len(holds), self._random
        scales, is_square = self._scales(runs), random.random(runs) < 0.4
        scales[:4], is_square[:4] = 1, True
        # Run n may be about 1/n as long as the longest, so that a few go very deep at little cost.
        longest = np.maximum(samples / _SEGMENTS / np.log(runs + 2) / np.arange(1, runs + 1), 4)
        lengths = np.maximum(longest ** np.clip(random.uniform(-0.3, 1.2, runs), 0, 1), 1)
        lengths[:4] = 1, 1, longest[2], longest[3]
        inputs = self._problem.core.inputs
        is_used = (random.random((len(inputs), runs)) < 0.7) | (len(inputs) == 1)
        sides = random.integers(0, 2, (len(inputs), runs))
        sides[:, :4] = 0, 1, 0, 1
        for number in range(_SEGMENTS):
            segment = holds.copy()
            segment[:, 0] = np.where(is_square, lengths, lengths ** random.random(runs)).astype(np.int64)
            for n, variable in enumerate(inputs):
                centre = self._problem.held.get(variable, nearest_zero(variable))
                ends = [self._values(variable.span, centre, scales, sign) for sign in (1, -1)]
                square = np.where((sides[n] + number) % 2, ends[1], ends[0])
                values = np.where(is_square, square, self._values(variable.span, centre, scales))
                segment[:, 1 + n] = np.where(is_used[n], values, holds[:, 1 + n])
            yield segment

    def simplified(self, lasso: Lasso) -> Lasso:
        """The same finding by as few of the last segments, and as short, as will do."""
        stem, effort = lasso.stem, (8 * lasso.steps + 64) * self.orbits.size
        if lasso.steps * self.orbits.size > 2_000_000 or stem.rows[:, 0].sum() * self.orbits.size > 20_000_000:
            return lasso
        for rows in _simpler(stem.rows):
            run = self.simulator.run(rows, self.budget, stem.state)
            ends = self.settle(run.state[None], stem.hold[None], effort, effort)
            ripple, distance = int(ends.swings[0, :-1].max(initial=0)), int(ends.high[0, -1])
            size = ripple if lasso is self.cycle else -1 if ripple else distance
            if run.alarm is None and ends.periods[0] > 0 and size == lasso.size:
                return Lasso(replace(stem, rows=rows), size, int(ends.steps[0]), int(ends.periods[0]))
        return lasso


def _better(old: Lasso | None, new: Lasso) -> Lasso:
    def merit(lasso: Lasso) -> tuple[int, int]:
        return lasso.size, -int(lasso.stem.rows[:, 0].sum()) - lasso.steps

    return old if old and merit(old) >= merit(new) else new


def _simpler(rows: Words) -> Iterator[Words]:
    for kept in range(1, min(len(rows), 12) + 1):
        for most in (1, 2, 4, 8, 32, 256, 4096, 1 << 62):
            shorter = rows[-kept:].copy()
            shorter[:, 0] = np.minimum(shorter[:, 0], most)
            yield shorter
            if most >= rows[-kept:, 0].max():
                break


def state_words(problem: Problem, values: Mapping[Term, int]) -> Words:
    """The core's state with these values, and the rest as after reset."""
    states = problem.core.states
    return pack([min(max(values.get(s.variable, s.initial), s.variable.low), s.variable.high) for s in states])
