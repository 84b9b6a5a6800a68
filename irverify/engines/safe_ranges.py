"""The widest ranges of the inputs, or of a clamped state, for which everything is proved.

The bounds of a linear system are affine in the size of its inputs, so the secant method lands on the limit in a few
proofs. Bisection takes over where they are not.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

from irverify.base.budget import Budget, OutOfEffort, OutOfTime
from irverify.engines.bisection import furthest
from irverify.engines.falsification.falsifier import Falsifier
from irverify.engines.proving.goals import Facts, Goal, cone, driven, terms_of
from irverify.engines.proving.methods import Prover
from irverify.engines.smt.queries import Solver
from irverify.model.step import State
from irverify.terms import build
from irverify.terms.interval import Intervals, meet
from irverify.terms.term import Interval, Op, Term, nearest_zero, reached, variables, within

Ranges = dict[Term, Interval]
_Bounds = dict[int, Interval]
_NODES_PER_SECOND = 12_000  # of --timeout
_QUICKLY_REPLAYED_NODES = 4_000_000
_SOLVER_SHARE = 0.04
_MOST_SECANTS = 8
_MOST_LOOPS = 4
_FLOAT_BITS, _FAR = 10, 16
_LEAST_CLAMP, _CLAMP_BITS = 16, 4
_NONLINEAR = (Op.MUL, Op.MIN, Op.MAX, Op.AND, Op.OR, Op.XOR)


def widest_safe(prover: Prover, start: Facts, falsifier: Falsifier, budget: Budget) -> Ranges | None:
    """`start` is what was proved for the whole ranges. The result has only the inputs that had to be narrowed.

    Ranges that switch the controller off are no answer: none holds an input at one value, or the outputs at rest.
    """
    budget, varied = budget.counted(_NODES_PER_SECOND), falsifier.inputs
    while varied := [variable for variable in varied if variable.high - variable.low > 1]:
        search = _RangeSearch(prover, start, falsifier, budget)
        with suppress(OutOfTime, OutOfEffort):
            search.run(varied)
        if not search.best:
            break
        if not (held := [variable for variable, (low, high) in search.best.items() if high - low <= _noise(variable)]):
            narrowed = {variable: span for variable, span in search.best.items() if span != variable.span}
            return None if search.is_idle else narrowed
        varied = [variable for variable in varied if variable not in held]
    return None


def _noise(variable: Term) -> int:
    """A range no wider than this holds no signal."""
    return variable.format.of(1e-9) if variable.format else 0


def widest_clamp(prover: Prover, budget: Budget) -> tuple[list[State], Interval] | None:
    """States of one loop, and about the widest clamp on them with which all that depends on them is proved."""
    step, budget = prover.step, budget.counted(_NODES_PER_SECOND)
    following = {state.variable: state.next for state in step.states}

    def limits(state: State, limit: int) -> Interval:
        return meet((-limit, limit), state.variable.span)

    def suffices(stored: list[State], goals: list[Goal], limit: int) -> bool:
        states = [replace(s, next=build.clamp(s.next, limits(s, limit))) if s in stored else s for s in step.states]
        clamped = Prover(replace(step, states=tuple(states)), goals)
        clamped.bound(clamped.facts, budget)
        return clamped.facts.is_complete

    with suppress(OutOfTime, OutOfEffort):
        for loop in prover.loops(cone(step.states, terms_of(prover.facts.open.values())))[-_MOST_LOOPS:]:
            stored, facts = [state for state in loop if state.next.args], prover.facts
            # A clamp changes the runs, so what was proved downstream of it is proved again.
            goals = [
                goal
                for number, goal in enumerate(facts.goals)
                if number not in facts.proofs or stored[0].variable in reached(terms_of([goal]), following)
            ]
            least = max(_LEAST_CLAMP, *(abs(state.initial) for state in loop))
            most = max(abs(end) for state in stored for end in state.variable.span)
            if least < most and not stored[0].variable.format and suffices(stored, goals, least):
                return stored, limits(stored[0], furthest(least, most, partial(suffices, stored, goals), _CLAMP_BITS))
    return None


class _RangeSearch:
    def __init__(self, prover: Prover, start: Facts, falsifier: Falsifier, budget: Budget) -> None:
        self._prover, self._start, self._falsifier, self._budget = prover, start, falsifier, budget
        self._solver = Solver(budget, _SOLVER_SHARE)
        self._needs_solver = False
        self._proved, self._bounds = start, _Bounds()
        self._unproved: list[Ranges] = []
        self.best: Ranges | None = None

    @property
    def is_idle(self) -> bool:
        """Whether every output that depends on something is proved to stay put, or a wide one within a count."""
        ranges = Intervals(self._proved.ranges, wraps_fit=True)
        outputs = [output.value for output in self._prover.step.outputs if variables([output.value])]
        spans = [(ranges(value), value.high - value.low > 255) for value in outputs]
        return bool(spans) and all(high - low <= is_wide for (low, high), is_wide in spans)

    def run(self, inputs: Collection[Term]) -> None:
        # An offset signal is safe about the middle of its range, and not about zero.
        rest, middle = {v: nearest_zero(v) for v in inputs}, {v: (v.low + v.high + 1) // 2 for v in inputs}
        if any(map(self._scale, [rest, middle][: 1 + (rest != middle)])):
            self._push_ends(inputs)

    def _is_safe(self, ranges: Ranges, with_solver: bool = False) -> bool:
        self._bounds = {}
        if not with_solver and any(all(within(s, ranges[v]) for v, s in each.items()) for each in self._unproved):
            return False
        if self._falsifier.fails_within(ranges, _QUICKLY_REPLAYED_NODES):
            return False
        facts = self._start.narrowed(ranges)
        self._prover.bound(facts, self._budget)
        if with_solver and not self._solver.is_spent and not self._falsifier.fails_within(ranges):
            self._prover.solve(facts, self._budget, self._solver)
            self._prover.split_parameters(facts, self._budget, self._solver)
        self._bounds = facts.bounds
        if facts.is_complete:
            self.best, self._proved = ranges, facts
        else:
            self._unproved.append(ranges)
        return facts.is_complete

    def _would_do(self, ranges: Ranges) -> bool:
        """Ask without keeping the ranges. If the least push fails, as it often does, no larger one is tried."""
        kept, is_safe = (self.best, self._proved), self._is_safe(ranges)
        self.best, self._proved = kept
        return is_safe

    def _largest(self, ranges: Callable[[int], Ranges], bad: int, at_bad: _Bounds, bits: int = 64) -> int:
        """The largest safe size below `bad`, or 0. It is neared from below, as a proof that fails tries every method.

        The bounds of one that fails may be those of cut clamps, so they guide only floats, whose steps are too small.
        """
        bits = _FLOAT_BITS if bad >> 64 else bits
        good, at_good, size, other = 0, _Bounds(), 1, (bad, at_bad if bad >> 64 else {})
        for _ in range(_MOST_SECANTS):
            if bad - good <= max(1, bad >> bits):
                break
            if self._is_safe(ranges(size)):
                other = (good, at_good) if at_good else other
                good, at_good = size, self._bounds
            else:
                bad, other = size, (size, self._bounds)
            guess = self._crossing(good, at_good, *other) or (2 if size == 1 else None)
            if guess is None or guess > bad or (size == bad and guess <= good):
                size = _between(good, bad)
            else:
                least = max(1, guess >> (bits + 1))
                size = min(max(guess, good + least), bad - least)
        while bad > _FAR * good > 0:
            size = _between(good, bad)
            good, bad = (size, bad) if self._is_safe(ranges(size)) else (good, size)
        return furthest(good, bad, lambda size: self._is_safe(ranges(size)), bits)

    def _crossing(self, size: int, bounds: _Bounds, other_size: int, others: _Bounds) -> int | None:
        """The last size before some bound meets its limit, on the lines through these two sets of bounds."""
        found = []
        for number in bounds.keys() & others.keys():
            for side, outward in ((0, -1), (1, 1)):
                slope = Fraction(outward * (others[number][side] - bounds[number][side]), other_size - size)
                room = outward * (self._start.goals[number].limits[side] - bounds[number][side])
                if slope > 0 and room >= 0:
                    # The bounds are rounded, so the true line may be steeper by a count.
                    found.append(size + room // (slope + Fraction(1, abs(other_size - size))))
        return min(found, default=None)

    def _scale(self, centre: dict[Term, int]) -> bool:
        """Shrink all the ranges toward the centre by one factor."""
        reach = {v: max(v.high - at, at - v.low) for v, at in centre.items()}
        most = max(reach.values())

        def scaled(part: int) -> Ranges:
            radius = {v: reach[v] * part // most for v in centre}
            return {v: (max(at - radius[v], v.low), min(at + radius[v], v.high)) for v, at in centre.items()}

        def survives(part: int) -> bool:
            return not self._falsifier.fails_within(scaled(part))

        safe = self._largest(scaled, most, self._start.bounds)
        if self._suits_the_solver() and survives(beyond := max(safe + 1, safe * 9 // 8)) and beyond < most:
            # Intervals may have fallen well short. The solver starts where the witnesses stop failing.
            limit = furthest(beyond, most, survives)
            guesses = dict.fromkeys(limit * share // 64 for share in (64, 63, 56, 32, 8))
            self._needs_solver = any(self._is_safe(scaled(part), True) for part in guesses if part > safe)
        return self.best is not None

    def _push_ends(self, inputs: Collection[Term]) -> None:
        """An input that had no part in the fault gets its whole range back; then each end goes as far as it can."""
        for is_whole in (True, False):
            for variable in inputs:
                for side in (0, 1):
                    assert self.best
                    span = self.best[variable]
                    # A float's end is not moved by less than the precision to which it was found.
                    unit = 1 if is_whole or not variable.format else max((span[1] - span[0]) >> _FLOAT_BITS, 1)
                    pushed = partial(_pushed, self.best, variable, side, unit)
                    room = abs(variable.span[side] - span[side]) // unit
                    if room and is_whole:
                        if len(inputs) > 1 or self._needs_solver or variable.format or self._would_do(pushed(1)):
                            self._is_safe(pushed(room), self._needs_solver)
                    elif room:
                        self._largest(pushed, room, {}, _FLOAT_BITS if variable.format else 64)

    def _suits_the_solver(self) -> bool:
        """Z3 finds boxes for nonlinear code. No box holds a filter of second order, for which peak gains are close."""
        if self._prover.step.has_floats or any(
            len(loop) > 1 and not self._prover.accumulates(loop)
            for loop in self._prover.loops(self._falsifier.step.states)
        ):
            return False
        moved = driven(self._falsifier.step, self._falsifier.alarms)
        return any(t.op in _NONLINEAR or (t.op in (Op.ITE, Op.SELECT) and t.args[0] in moved) for t in moved)


def _between(good: int, bad: int) -> int:
    """A float's range spans hundreds of bits, so the order of magnitude is bisected first."""
    return math.isqrt(good * bad) if bad > _FAR * good > 0 else (good + bad) // 2


def _pushed(ranges: Ranges, variable: Term, side: int, unit: int, steps: int) -> Ranges:
    (low, high), by = ranges[variable], unit * steps
    return {**ranges, variable: (low, high + by) if side else (low - by, high)}
