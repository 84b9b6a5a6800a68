"""One sample of every loop in a box, as a linear map with bounded errors.

A form is a row of weights on: 1; a symbol from -1 to 1 for each constant that has a range; the states; and a fresh
symbol for each error. What is not linear is replaced by a line and an error that are valid over the range of its
operands: a clamp, a choice, and the product of a parameter of the plant with its state.

The arithmetic is in floats. Each value carries a mass, the sum of the sizes of all that went into it, and `SLACK`
times that is added to each range and each error. It is thousands of times what rounding can lose.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import ctx

from irverify.engines.loop.wiring import Rig
from irverify.linear.forms import Rounding, bare
from irverify.linear.system import lift, read_sample
from irverify.lti.peak_gain import Array, dense
from irverify.lti.plant import taylor
from irverify.lti.plant.description import Box
from irverify.lti.plant.sampling import incremental, sampled
from irverify.terms import build
from irverify.terms.term import Interval, Op, Term, walk
from irverify.terms.transfer import RANGE

SLACK = 2.0**-40

Measure = Callable[[Array], tuple[Array, Array]]
"""The least and the greatest value of each of some forms."""

Constants = Mapping[Term, tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class Line:
    """A node is its operands with these weights, plus `offset`, give or take `error`."""

    weights: tuple[float, ...]
    offset: float = 0
    error: float = 0


@dataclass(frozen=True)
class Relaxed:
    following: Array
    """The next value of each state."""
    low: Array
    high: Array
    """The range of each watched term."""
    lines: Sequence[Line]


class Code:
    """The controller as the shared linear reading has it, with the `watched` terms as its first outputs."""

    def __init__(self, rig: Rig, watched: Sequence[Term]) -> None:
        self.rig, step = rig, rig.controller
        drives = step.results
        needed = step.behind([*drives, *watched])
        self.states = [state for state in step.states if state.variable in needed]
        nexts = {state.variable: state.next for state in self.states}
        nodes = walk([*drives, *watched, *nexts.values()])
        self.masks: list[Term] = []
        """Each is taken to change nothing, which the range of its operand has to show."""
        masked = [node.args[0] for node in nodes if node.op is Op.MOD]
        self.watched = list(dict.fromkeys([*drives, *watched, *masked, *nexts, *rig.readings]))
        system = lift([read_sample(nexts, self.watched, through=self._through, operands=operands)])
        space = system.space
        self.following = np.hstack([dense(space.a, space.states), dense(space.b, space.inputs)])
        outputs = np.hstack([dense(space.c, space.states), dense(space.d, space.inputs)])
        self.outputs = outputs[[system.rows[0, term] for term in self.watched]]
        self.drives = outputs[[system.rows[0, term] for term in drives]]
        self.columns = {key: len(self.states) + n for (_, key), n in system.columns.items()}
        # The operands of a cut were built before it, so that order is one in which all can be computed.
        cuts = [term for term in walk(key for key in self.columns if isinstance(key, Term)) if term in self.columns]
        self.cuts = [(cut, outputs[[system.rows[0, arg] for arg in operands(cut)]]) for cut in cuts if cut.args]

    def _through(self, term: Term) -> Term | None:
        if term.op is not Op.MOD:
            return None
        self.masks.append(term)
        return term.args[0]


class Relaxation:
    """The variables in `constants` keep one value in those ranges. The other inputs move as they like."""

    def __init__(self, code: Code, box: Box, constants: Constants, *, is_incremental: bool = True) -> None:
        self.code, rig = code, code.rig
        plant = rig.plant
        with ctx.workprec(128):
            rows = incremental(plant, box) if box and is_incremental else None
            self._order = plant.order + (plant.input_count if rows else 0)
            model = taylor.matrix(rows or sampled(plant, box))
            balls = [np.array(each.tolist(), object) for each in (model.centre, *model.slopes)]
            self._centre, *slopes = (each.astype(float) for each in balls)
            self._doubt = np.vectorize(lambda ball: float(ball.rad()) * 1.001)(np.array(balls)).sum(axis=0)
        self._slopes = np.array(slopes).reshape(len(slopes), *self._centre.shape)
        wide = [variable for variable, (low, high) in constants.items() if low < high]
        self.fixed = 1 + len(slopes) + len(wide)
        """How many columns of a form stand for what never changes."""
        self.size = len(code.states) + self._order + plant.input_count * plant.delay
        self.states = slice(self.fixed, self.fixed + self.size)
        self.initial = np.array([*(state.initial for state in code.states), *[0] * (self.size - len(code.states))])
        self.width = self.states.stop + len(code.columns) + 1 + len(self._centre) + self.size
        self._basis = np.eye(self.width)
        symbols = dict(zip(wide, range(1 + len(slopes), self.fixed), strict=True))

        def leaf(key: object, fresh: int) -> Array:
            low, high = (key.low, key.high) if isinstance(key, Term | Rounding) else (0, 0)
            if isinstance(key, Term):
                (low, high), fresh = constants.get(key, (low, high)), symbols.get(key, fresh)
            form: Array = self._basis[0] * float((low + high) / 2) + self._basis[fresh] * float((high - low) / 2)
            return form

        self._fresh = {key: self.states.stop + n for n, key in enumerate(code.columns)}
        leaves = [leaf(key, fresh) for key, fresh in self._fresh.items()]
        self._leaves = np.array([*self._basis[self.states][: len(code.states)], *leaves]).reshape(-1, self.width)
        self._disturbance = leaf(rig.disturbance, self.states.stop + len(code.columns)) / rig.grain

    def sample(self, measure: Measure, lines: Sequence[Line] | None = None) -> Relaxed:
        """With `lines`, those are kept for the controller's nodes."""
        code, plant, basis = self.code, self.code.rig.plant, self._basis
        own, order, inputs = len(code.states), self._order, plant.input_count
        states = basis[self.states]
        low, high = measure(states)
        sizes = np.ones(self.width)
        sizes[self.states] = np.maximum(-low, high)
        x, waiting = states[own : own + order], states[own + order :]
        signals = self._leaves.copy()
        masses = np.abs(signals) @ sizes

        def ranges(rows: Array) -> tuple[Array, Array]:
            low, high = measure(rows @ signals)
            slack = SLACK * (np.abs(rows) @ masses)
            return np.ceil(low - slack), np.floor(high + slack)

        held = np.vstack([x, waiting[:inputs] if plant.delay else np.zeros((inputs, self.width))])
        outputs = self._plant_rows(slice(order, None), held, np.abs(held) @ sizes, measure)
        for reading, y, mass in zip(code.rig.readings, *outputs, strict=True):
            column = code.columns[reading]
            signals[column], masses[column] = y + (basis[self._fresh[reading]] - basis[0]) / 2, mass + 1
        drawn = []
        for n, (cut, rows) in enumerate(code.cuts):
            line = lines[n] if lines is not None else _line(cut, *ranges(rows))
            mass = np.abs(line.weights) @ np.abs(rows) @ masses + abs(line.offset) + line.error
            column = code.columns[cut]
            signals[column], masses[column] = line.weights @ rows @ signals, mass
            signals[column, 0] += line.offset
            signals[column, self._fresh[cut]] += line.error + SLACK * mass
            drawn.append(line)
        drives, drive_masses = code.drives @ signals, np.abs(code.drives) @ masses
        drives[0] += self._disturbance
        drive_masses[0] += np.abs(self._disturbance).sum()
        queue, queue_masses = np.vstack([waiting, drives]), np.concatenate([np.abs(waiting) @ sizes, drive_masses])
        applied = np.vstack([x, queue[:inputs]]), np.concatenate([np.abs(x) @ sizes, queue_masses[:inputs]])
        change, change_masses = self._plant_rows(slice(0, order), *applied, measure)
        following = np.vstack([code.following @ signals, x + change, queue[inputs:]])
        totals = [np.abs(code.following) @ masses, change_masses + applied[1][:order], queue_masses[inputs:]]
        following[:, self.width - self.size :] += np.diag(SLACK * np.concatenate(totals))
        return Relaxed(following, *ranges(code.outputs), drawn)

    def _plant_rows(self, rows: slice, z: Array, masses: Array, measure: Measure) -> tuple[Array, Array]:
        """These rows of the plant's matrix times z. Where s is within r of m, `t s` is within r of `t m`."""
        centre, slopes, doubt = self._centre[rows], self._slopes[:, rows], self._doubt[rows]
        if (last := self.code.rig.plant.order) < self._order:
            z = np.vstack([z[: self._order], z[self._order :] - z[last : self._order]])
            masses = np.concatenate([masses[: self._order], masses[self._order :] + masses[last : self._order]])
        forms, errors = centre @ z, doubt @ masses
        mass = (np.abs(centre) + np.abs(slopes).sum(axis=0) + doubt) @ masses
        if len(slopes):
            low, high = measure(np.vstack([z, *(slopes @ z)]))
            errors = doubt @ np.maximum(-low, high)[: len(z)]
            low, high = (end[len(z) :].reshape(slopes.shape[:2]) for end in (low, high))
            forms[:, 1 : 1 + len(slopes)] += (low + high).T / 2
            errors += (high - low).sum(axis=0) / 2
        first = self.width - self.size - len(self._centre) + (rows.start or 0)
        forms[:, first : first + len(forms)] += np.diag(errors + SLACK * mass)
        return forms, mass


@lru_cache(maxsize=256)
def _clamped(term: Term) -> tuple[Term, float, float] | None:
    """A node that keeps one value between constants: that value, and the two limits."""
    if term.op not in (Op.MIN, Op.MAX) or not any(arg.is_const for arg in term.args):
        return None
    value, limit = term.args[::-1] if term.args[0].is_const else term.args
    value, low, high = _clamped(bare(value)) or (value, -math.inf, math.inf)
    keep = min if term.op is Op.MIN else max
    return value, keep(low, limit.low), keep(high, limit.low)


def operands(cut: Term) -> Sequence[Term]:
    if clamped := _clamped(cut):
        return clamped[:1]
    if cut.op in (Op.MIN, Op.MAX):
        return build.sub(*cut.args), cut.args[1]
    if cut.op is Op.ITE:
        return build.sub(*cut.args[1:]), cut.args[2], cut.args[0]
    return cut.args


def _line(cut: Term, low: Array, high: Array) -> Line:
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise OverflowError
    if clamped := _clamped(cut):
        return _clip(low[0], high[0], *clamped[1:])
    if cut.op in (Op.MIN, Op.MAX):
        line = _clip(low[0], high[0], *((-math.inf, 0) if cut.op is Op.MIN else (0, math.inf)))
        return Line((*line.weights, 1), line.offset, line.error)
    if cut.op is Op.ITE:
        if low[2] >= 1 or high[2] <= 0:
            return Line((float(low[2] >= 1), 1, 0))
        # Either nothing is added to the one branch, or the whole difference.
        return Line((0.5, 1, 0), 0, max(-low[0], high[0]) / 2)
    middle, radius = (low + high) / 2, (high - low) / 2
    if cut.op is Op.MUL:
        return Line((middle[1], middle[0]), -middle[0] * middle[1], radius[0] * radius[1])
    spans: list[Interval] = [
        (min(max(int(a), arg.low), arg.high), max(min(int(b), arg.high), arg.low))
        for a, b, arg in zip(low, high, cut.args, strict=True)
    ]
    least, most = RANGE[cut.op](spans, cut.data)
    return Line((0,) * len(spans), (least + most) / 2, (most - least) / 2)


def _clip(low: float, high: float, floor: float, ceiling: float) -> Line:
    """The line that stays nearest to a clamp from `low` to `high`. It is parallel to one through two of its corners."""
    if high <= floor or low >= ceiling:
        return Line((0,), floor if high <= floor else ceiling)
    if floor <= low and high <= ceiling:
        return Line((1,))
    corners = [(x, min(max(x, floor), ceiling)) for x in sorted({low, max(low, floor), min(high, ceiling), high})]
    lines = []
    for slope in ((y1 - y0) / (x1 - x0) for x0, y0 in corners for x1, y1 in corners if x0 < x1):
        gaps = [y - slope * x for x, y in corners]
        lines.append(Line((slope,), (max(gaps) + min(gaps)) / 2, (max(gaps) - min(gaps)) / 2))
    return min(lines, key=lambda line: line.error)
