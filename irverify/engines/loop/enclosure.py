"""Bounds for all time on every loop in a box: a zonotope follows the start, and peak gains bound the rest.

For the rest, ranges are assumed for the operands of all that is not linear. That gives one linear system with bounded
errors. If its peak gains keep the operands within what was assumed, then by induction over the samples they stay so.

As in the other provers, a wrap is read as no wrap, and so each obligation that matters must be among the goals.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from irverify.base.bisection import holds_throughout
from irverify.base.budget import Budget, OutOfEffort
from irverify.engines.cycles.problem import undefined_operations
from irverify.engines.loop.relaxation import SLACK, Code, Constants, Line, Measure, Relaxation, Relaxed
from irverify.engines.loop.wiring import Rig, Wiring
from irverify.engines.proving.goals import Goal, goals_of, never
from irverify.lti.peak_gain import Array, Response
from irverify.lti.plant.description import Box, Point, centre, halves, only, widest
from irverify.lti.plant.taylor import Unenclosed
from irverify.lti.statespace import StateSpace, rows_of
from irverify.model.step import Output, Step
from irverify.terms import build
from irverify.terms.interval import Intervals
from irverify.terms.term import Interval, Term, variables, word

_SAMPLES_PER_SECOND = 1200
_COST_OF_PEAK_GAIN, _COST_OF_BOX = 100, 40  # in samples
_ATTEMPTS = tuple(1 << n for n in range(6, 15))
_BRIEF = 256
_MOST_GENERATORS, _MOST_STARTS = 400, 12
_MOST_ASCENTS, _RUNAWAY = 14, 2
_LARGEST_STATE = 64
_LOUD = 1 << 20
_HOPELESS = 1e25
_SMALLEST_SHARE = Fraction(1, 1 << 12)


@dataclass(frozen=True)
class Question:
    goals: Sequence[Goal] = ()
    """These hold at every sample."""
    late: Sequence[tuple[Term, Interval]] = ()
    """Each of these terms is within its limits from sample `since` on."""
    since: int = 0
    ripple: int | None = None
    """In the end no drive varies by more."""
    moving: Collection[Term] = ()
    """The inputs that are not held."""
    within: Mapping[Term, Interval] = field(default_factory=dict)
    """Narrower ranges for those that are."""
    rests: Callable[[Code, Box, Sequence[Line]], bool] | None = None
    """Another way to meet `ripple`, given the lines that hold in the end."""


@dataclass
class Cover:
    """Boxes, each with its own proof."""

    is_complete: bool = False
    boxes: int = 0
    ripple: int = 0
    """The largest of their bounds. If not even one loop was proved, its bound, if it has one."""


@dataclass(frozen=True)
class _Outcome:
    is_proved: bool = False
    ripple: int | None = None


def exactness(rig: Rig) -> list[Goal]:
    """What an enclosure of the drives rests on: no wrap on the way to them, no stop, and no code that is not known."""
    step = rig.controller
    needed = step.behind(step.results)
    goals = goals_of(step)
    own = [goal for goal in goals[: len(step.obligations)] if needed.issuperset(variables([goal.value]))]
    undefined = (
        never(each.reached) for each in undefined_operations(step) if not needed.issuperset(variables([each.reached]))
    )
    return [*own, *goals[len(step.obligations) :], *undefined, never(step.halts)]


def cover(rig: Rig, question: Question, budget: Budget, doubt: Callable[[Point, dict[Term, int]], bool]) -> Cover:
    """Bisects the ranges until each part is proved. `doubt` is told the centre of any other, and says if it fails."""
    if rig.step.has_floats:
        return Cover()
    watched = [*(goal.value for goal in question.goals), *(term for term, _ in question.late)]
    code, plant, found = Code(rig, watched), rig.plant, Cover()
    is_direct = not plant.delay and any(map(plant.is_direct, range(plant.output_count)))
    if is_direct or len(code.states) + plant.order + plant.delay * plant.input_count > _LARGEST_STATE:
        return found
    given = (*rig.controller.inputs, *rig.controller.params, rig.disturbance)
    held = [v for v in given if v not in question.moving and v not in rig.readings]
    held = [v for v in held if v in code.columns or v is rig.disturbance]
    spans = (question.within.get(variable, variable.span) for variable in held)
    whole: Box = (*plant.box, *((Fraction(low), Fraction(high)) for low, high in spans))
    count, counted = len(plant.box), budget.counted(_SAMPLES_PER_SECOND)

    def attempt(box: Box) -> _Outcome:
        return _prove(code, box[:count], dict(zip(held, box[count:], strict=True)), question, counted)

    def judge(box: Box) -> bool | list[Box]:
        if (outcome := attempt(box)).is_proved:
            found.boxes, found.ripple = found.boxes + 1, max(found.ripple, outcome.ripple or 0)
            return True
        wide = [n for n, (low, high) in enumerate(box) if high - low > _SMALLEST_SHARE * (whole[n][1] - whole[n][0])]
        middle = (*centre(box[:count]), *(Fraction(round(value)) for value in centre(box[count:])))
        if not wide or doubt(middle[:count], dict(zip(held, map(int, middle[count:]), strict=True))):
            return False
        # No cutting helps if a single loop cannot be proved.
        if box is whole and not (outcome := attempt(only(middle))).is_proved:
            found.ripple = outcome.ripple or 0
            return False
        axis = wide[widest(tuple(box[n] for n in wide), [whole[n] for n in wide])]
        if axis < count or held[axis - count] is rig.disturbance:
            return halves(box, axis)
        return [(*p[:axis], _whole_numbers(*p[axis]), *p[axis + 1 :]) for p in halves(box, axis)]

    with suppress(OutOfEffort):
        found.is_complete = holds_throughout(whole, judge)
    return found


def _whole_numbers(low: Fraction, high: Fraction) -> tuple[Fraction, Fraction]:
    return Fraction(math.ceil(low)), Fraction(math.floor(high))


def _prove(code: Code, box: Box, constants: Constants, question: Question, budget: Budget) -> _Outcome:
    budget.spend(_COST_OF_BOX)
    with suppress(Unenclosed, OverflowError, FloatingPointError, np.linalg.LinAlgError), np.errstate(over="raise"):
        return _Tube(Relaxation(code, box, constants), box, constants, question, budget).prove()
    return _Outcome()


class _Tube:
    def __init__(self, model: Relaxation, box: Box, constants: Constants, question: Question, budget: Budget) -> None:
        self._model, self._box, self._question, self._budget = model, box, question, budget
        self._ranges = constants
        self._constants = {v: (math.floor(low), math.ceil(high)) for v, (low, high) in constants.items()}
        self._set = np.zeros((model.size, model.fixed))
        """The states: their weights on the columns that never change, and then on the generators."""
        self._set[:, 0] = model.initial
        self._low, self._high = (np.full(len(model.code.watched), sign * np.inf) for sign in (1, -1))

    def prove(self) -> _Outcome:
        """The rest is tried after ever longer stretches, until another stretch would not help."""
        question, done, best, failed = self._question, 0, math.inf, _Outcome()
        for stop in sorted({0, *_ATTEMPTS, question.since}):
            before, centres = self._radii, [self._set[:, 0]]
            for sample in range(done, stop):
                self._budget.spend(1)
                relaxed = self._model.sample(self._measure)
                self._advance(relaxed)
                centres.append(self._set[:, 0])
                is_late = sample >= question.since and self._lateness(relaxed) > 0
                if is_late or not np.abs(self._set).max(initial=0) < _HOPELESS:
                    return failed
            if stop and not self._meets_goals(self._low, self._high):
                return failed
            done, after = stop, self._radii
            has_moved = np.any(np.ptp(centres, axis=0) > after) or np.any(after < 0.8 * before)
            if stop > _BRIEF and np.any(after > 2 * before) and not has_moved:
                return failed
            is_early = stop < question.since or (stop <= _BRIEF and has_moved) or not stop
            if is_early and not question.moving:
                continue
            excess = self._excess_for_ever()
            if excess is not None and excess[0] <= 0:
                return _Outcome(True, excess[1])
            is_nearer = excess is not None and excess[0] < 0.9 * best
            if excess is not None and excess[0] < best:
                best, failed = excess[0], _Outcome(False, excess[1])
            if stop and not is_nearer and not has_moved:
                return failed
        return failed

    @property
    def _radii(self) -> Array:
        """What the constants do not account for."""
        return np.asarray(np.abs(self._set[:, self._model.fixed :]).sum(axis=1))

    def _measure(self, forms: Array) -> tuple[Array, Array]:
        model = self._model
        spread = forms[:, model.states] @ self._set
        spread[:, : model.fixed] += forms[:, : model.fixed]
        radius = np.abs(spread[:, 1:]).sum(axis=1) + np.abs(forms[:, model.states.stop :]).sum(axis=1)
        radius += SLACK * (radius + np.abs(spread[:, 0]))
        return spread[:, 0] - radius, spread[:, 0] + radius

    def _advance(self, relaxed: Relaxed) -> None:
        model, following = self._model, relaxed.following
        self._low, self._high = np.minimum(self._low, relaxed.low), np.maximum(self._high, relaxed.high)
        moved, fresh = following[:, model.states] @ self._set, following[:, model.states.stop :]
        moved[:, : model.fixed] += following[:, : model.fixed]
        self._set = np.hstack([moved, fresh[:, fresh.any(axis=0)]])
        if self._set.shape[1] > model.fixed + _MOST_GENERATORS:
            generators = _reduced(self._set[:, model.fixed :], _MOST_GENERATORS // 2)
            self._set = np.hstack([self._set[:, : model.fixed], generators])

    def _meets_goals(self, low: Array, high: Array) -> bool:
        code = self._model.code
        known = {term: (int(a), int(b)) for term, a, b in zip(code.watched, low, high, strict=True)}
        masks = (Goal(build.TRUE, mask.args[0], word(*mask.data)) for mask in code.masks)
        ranges = Intervals(known | self._constants, wraps_fit=True)
        return all(goal.accepts(goal.bound(ranges)) for goal in (*self._question.goals, *masks))

    def _lateness(self, relaxed: Relaxed) -> float:
        rows = ((self._model.code.watched.index(term), limits) for term, limits in self._question.late)
        return max((max(low - relaxed.low[n], relaxed.high[n] - high) for n, (low, high) in rows), default=0)

    def _excess_for_ever(self) -> tuple[float, int] | None:
        """By how much the bounds from here on miss what is asked, and the bound on the ripple."""
        model, question = self._model, self._question
        start = np.hstack([self._set[:, : model.fixed], _reduced(self._set[:, model.fixed :], _MOST_STARTS)])
        if (found := _invariant(model, self._measure, start, self._budget)) is None:
            return None
        relaxed = found[0]
        if not self._meets_goals(np.minimum(self._low, relaxed.low), np.maximum(self._high, relaxed.high)):
            return float(np.sum(relaxed.high - relaxed.low)) + 1, 0
        if question.ripple is None:
            return self._lateness(relaxed), 0
        varied = _variation(model.code, self._box, self._ranges, relaxed.lines, self._budget)
        if varied is None:
            return None
        drives = len({output.value for output in model.code.rig.controller.outputs})
        ripple = math.floor(2 * varied[:drives].max())
        if ripple > question.ripple and question.rests and question.rests(model.code, self._box, relaxed.lines):
            ripple = 0
        return ripple - question.ripple, ripple


def plant_gain(rig: Rig, box: Box, budget: Budget) -> Fraction | None:
    """A bound on the peak gain of every plant in the box, from a controller that puts out nothing but noise."""
    noise, unread = (build.var(name, (-_LOUD, _LOUD)) for name in ("noise", "unread"))
    step = Step("noise", (noise, unread), (), (), (Output("drive", noise),))
    code = Code(Rig(step, Wiring(("drive",), ("unread",), None), rig.plant, (0, 0), (Fraction(0), Fraction(0))), [])
    found = _variation(code, box, {}, [], budget)
    return None if found is None else Fraction(found[code.watched.index(code.rig.readings[0])]) / _LOUD


def _variation(code: Code, box: Box, constants: Constants, lines: Sequence[Line], budget: Budget) -> Array | None:
    """How far each watched term strays in the end from its own equilibrium.

    With these lines each loop is linear, so that distance is driven by the errors alone and owes nothing to constants.
    """
    model = Relaxation(code, box, constants, is_incremental=False)
    found = _invariant(
        model, lambda forms: (np.zeros(len(forms)),) * 2, np.zeros((model.size, model.fixed)), budget, lines
    )
    return found[1] if found else None


def _invariant(
    model: Relaxation, first: Measure, start: Array, budget: Budget, lines: Sequence[Line] | None = None
) -> tuple[Relaxed, Array] | None:
    """One sample whose ranges hold at all later ones, and the greatest value of each watched term.

    With `lines`, this is of the part that the errors alone drive.
    """
    asked: list[Array] = []
    ends: list[tuple[Array, Array]] = []

    def noted(forms: Array) -> tuple[Array, Array]:
        ends.append(first(forms))
        return ends[-1]

    def assumed(forms: Array) -> tuple[Array, Array]:
        at = sum(map(len, asked))
        asked.append(forms)
        return low[at : at + len(forms)], high[at : at + len(forms)]

    model.sample(noted, lines)
    low, high = (np.concatenate(side) for side in zip(*ends, strict=True))
    for ascent in range(_MOST_ASCENTS):
        asked.clear()
        relaxed = model.sample(assumed, lines)
        following, forms = relaxed.following, np.vstack(asked)
        if lines is not None:
            following[:, : model.fixed] = forms[:, : model.fixed] = 0
        budget.spend(_COST_OF_PEAK_GAIN)
        least, most = _bounds(model, following, forms, start, budget)
        if not np.isfinite([least, most]).all():
            return None
        if np.all((low <= least) & (most <= high)):
            return relaxed, most[-len(model.code.watched) :]
        if ascent > 1 and np.any(most - least > _RUNAWAY * (high - low) + 1):
            return None
        spare = (most - least) * 0.06 * 1.25**ascent + SLACK * (np.abs(least) + np.abs(most))
        low, high = np.minimum(low, least - spare), np.maximum(high, most + spare)
    return None


def _bounds(model: Relaxation, following: Array, forms: Array, start: Array, budget: Budget) -> tuple[Array, Array]:
    """The range of each form for all time. The states are taken about their equilibrium, which the constants set."""
    fixed, a, c = model.fixed, following[:, model.states], forms[:, model.states]
    if model.size and np.abs(np.linalg.eigvals(a)).max() >= 1:
        return np.full(len(forms), -np.inf), np.full(len(forms), np.inf)
    rest = np.linalg.solve(np.eye(model.size) - a, following[:, :fixed])
    sizes = np.abs(rest).sum(axis=1)
    residual = np.abs(a @ rest + following[:, :fixed] - rest).sum(axis=1) + SLACK * (np.abs(a) @ sizes + sizes)
    b = np.hstack([following[:, model.states.stop :], np.diag(residual)])
    d = np.hstack([forms[:, model.states.stop :], np.zeros_like(c)])
    used = b.any(axis=0) | d.any(axis=0)
    starts = np.hstack(
        [start[:, :fixed] - rest, start[:, fixed:], np.diag(SLACK * (sizes + np.abs(start).sum(axis=1)))]
    )
    system = StateSpace(rows_of(a), rows_of(b[:, used]), rows_of(c), rows_of(d[:, used]), int(used.sum()))
    spans = [*[(-1, 1)] * system.inputs, (1, 1), *[(-1, 1)] * (starts.shape[1] - 1)]
    low, high = Response(system, budget, rows_of(starts), starts.shape[1]).bounds(spans)
    level = forms[:, :fixed] + c @ rest
    radius = np.abs(level[:, 1:]).sum(axis=1) + SLACK * (np.abs(forms[:, :fixed]).sum(axis=1) + np.abs(c) @ sizes)
    return level[:, 0] - radius + low, level[:, 0] + radius + high


def _reduced(generators: Array, kept: int) -> Array:
    """A zonotope that holds this one: the smallest generators give way to a box along their principal axes."""
    if generators.shape[1] <= kept:
        return generators
    scale = np.abs(generators).sum(axis=1, keepdims=True)
    scale[scale == 0] = 1
    order = np.argsort(-np.square(generators / scale).sum(axis=0), kind="stable")
    small = generators[:, order[kept:]]
    axes = np.linalg.eigh((small / scale) @ (small / scale).T)[1]
    along = axes.T @ (small / scale)
    missed = np.abs(small - scale * axes @ along).sum(axis=1) + SLACK * scale[:, 0] * np.abs(along).sum()
    return np.hstack([generators[:, order[:kept]], scale * axes * np.abs(along).sum(axis=1), np.diag(missed)])
