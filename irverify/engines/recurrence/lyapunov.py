"""Enclosing the cycles of a loop that saturates, wraps or truncates, by a quadratic Lyapunov function.

The loop is linear but for its limiters, each with an operand `v` and a result `w`. A wrap obeys `w**2 <= v**2`, and a
rounding towards zero `w (v - w) >= 0`. A clamp obeys `(v - w) (w - h x) >= 0` for any `h x` that stays within its
limits, which is why a saturating second-order direct form has no overflow oscillation. Adding these to the change in
`x' P x` gives a matrix inequality. It is solved in floating point, and the solution is then checked exactly.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irverify.base.budget import Budget
from irverify.engines.recurrence.system import Loop
from irverify.linear.forms import key_span
from irverify.linear.system import lift, read_sample
from irverify.lti.lyapunov import is_positive_definite, strictly_feasible
from irverify.lti.matrices import from_rows
from irverify.lti.polynomial import to_fraction
from irverify.lti.statespace import Row
from irverify.terms.dependence import depends_on
from irverify.terms.interval import Intervals
from irverify.terms.term import Interval, Op, Term

_MOST_STATES, _MOST_LIMITERS = 8, 12
_SHARES_OF_DECAY = (0.5, 0.06)
_INSIDE = 0.97

Matrix = NDArray[Any]
"""Of floats while a solution is sought, and of fractions when it is checked."""


@dataclass(frozen=True)
class Certificate:
    spans: Mapping[Term, Interval]
    """Of the loop's variables, on every cycle."""
    evidence: Mapping[str, object]


@dataclass(frozen=True)
class _Limiter:
    op: Op
    """`MIN` stands for any clamp."""
    operand: Term
    divisor: int = 1
    limits: tuple[int | None, int | None] = (None, None)


def _limiter(term: Term, truncations: bool) -> _Limiter | None:
    if term.op is Op.MOD and term.data[1]:
        return _Limiter(Op.MOD, term.args[0])
    if term.op is Op.QUOT and truncations and term.args[1].is_const and term.args[1].low > 0:
        return _Limiter(Op.QUOT, term.args[0], term.args[1].low)
    limits: dict[Op, int] = {}
    while term.op in (Op.MIN, Op.MAX) and term.op not in limits and any(arg.is_const for arg in term.args):
        limit, operand = sorted(term.args, key=lambda arg: not arg.is_const)
        limits[term.op], term = limit.low, operand
    return _Limiter(Op.MIN, term, 1, (limits.get(Op.MAX), limits.get(Op.MIN))) if limits else None


class _Model:
    """Rows over the state, the limiters' results, and noises in -1..1 of which the last is always 1.

    The state and the results are measured from `origin`, in units of their own range.
    """

    def __init__(self, loop: Loop, ranges: Intervals, truncations: bool) -> None:
        fed_back = depends_on(list(loop.nexts.values()), loop.nexts)
        found = {term: limiter for term in fed_back if (limiter := _limiter(term, truncations))}
        sample = read_sample(loop.nexts, is_cut=found.get, operands=lambda t: [found[t].operand] if t in found else [])
        system = lift([sample])
        space, n = system.space, len(loop.nexts)
        results = {key: at for (_, key), at in system.columns.items() if isinstance(key, Term) and key in found}
        self.variables, self.states, self.limiters = list(loop.nexts), n, [found[term] for term in results]
        self.spans = [ranges(term) for term in (*loop.nexts, *results)]
        noises = {at: key_span(key, ranges) for (_, key), at in system.columns.items() if key not in results}

        def row(of_state: Row, of_input: Row, divisor: int = 1) -> list[Fraction]:
            values = [
                *(of_state.get(at, 0) for at in range(n)),
                *(of_input.get(at, 0) for at in results.values()),
                *(Fraction(of_input.get(at, 0) * (high - low), 2) for at, (low, high) in noises.items()),
                Fraction(sum(of_input.get(at, 0) * sum(span) for at, span in noises.items()), 2),
            ]
            return [Fraction(value, divisor) for value in values]

        operands = [(system.rows[0, limiter.operand], limiter.divisor) for limiter in self.limiters]
        self._raw = np.array([*map(row, space.a, space.b), *(row(space.c[at], space.d[at], k) for at, k in operands)])

    def place(self) -> bool:
        """Choose the origin and the units. False if the loop is not stable even without its limiters."""
        rows, n, size = self._raw, self.states, len(self.spans)
        linear = rows[:, :size].astype(float)
        through = np.linalg.solve(np.eye(size - n) - linear[n:, n:], linear[n:, :n])
        self.radius = float(np.abs(np.linalg.eigvals(linear[:n, :n] + linear[:n, n:] @ through)).max())
        if self.radius > 1 - 1e-6:
            return False
        self.origin = np.zeros(size, object)
        if all(limiter.op is Op.MIN for limiter in self.limiters):
            rest = np.linalg.solve(np.eye(size) - linear, rows[:, -1].astype(float))
            self.origin = np.array([Fraction(round(value * 256), 256) for value in rest.tolist()])
        self.units = np.array([Fraction(max(-low, high, 1)) for low, high in self.spans])
        self.rows = np.hstack([rows[:, :size] * self.units, rows[:, size:]])
        self.rows[:, -1] += rows[:, :size] @ self.origin - self.origin
        self.rows /= self.units[:, None]
        return True

    def room(self, at: int, low: int | None, high: int | None) -> list[Any]:
        """How far each limit is from the origin, upwards and then downwards."""
        return [
            None if end is None else sign * (end - self.origin[at]) / self.units[at]
            for sign, end in ((1, high), (-1, low))
        ]


def _parts(model: _Model, values: Matrix) -> tuple[Matrix, Matrix, Iterator[Matrix]]:
    """`P`, a multiplier for each limiter, and for each clamp the positive and negative parts of `h` times that."""
    n, count = model.states, len(model.limiters)
    p, upper = np.zeros((n, n), values.dtype), np.triu_indices(n)
    p[upper] = p.T[upper] = values[: len(upper[0])]
    rest = values[len(upper[0]) :]
    return p, rest[:count], iter(rest[count:].reshape(-1, 2, n))


def _terms(model: _Model, rows: Matrix, decay: Any, values: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """`P`; a quadratic form that is at least the growth of `x' P x` beyond `decay`; and what must not be negative."""
    n, (p, multipliers, feedbacks) = model.states, _parts(model, values)
    unit = np.eye(rows.shape[1], dtype=int).astype(rows.dtype)
    gain = rows[:n].T @ p @ rows[:n] - decay * (unit[:n].T @ p @ unit[:n])
    slack = list(values[n * (n + 1) // 2 :])
    for at, (limiter, multiplier) in enumerate(zip(model.limiters, multipliers, strict=True), n):
        v, w = rows[at], unit[at]
        other = multiplier * (v + w if limiter.op is Op.MOD else w)
        if limiter.op is Op.MIN:
            plus, minus = next(feedbacks)
            other = other - (plus - minus) @ unit[:n]
            up, down = np.array([model.room(i, *model.spans[i]) for i in range(n)], rows.dtype).T
            reaches = plus @ up + minus @ down, plus @ down + minus @ up
            rooms = model.room(at, *limiter.limits)
            slack += [multiplier * room - reach for room, reach in zip(rooms, reaches, strict=True) if room is not None]
        gain = gain + np.outer(v - w, other) + np.outer(other, v - w)
    return p, gain, np.array(slack, rows.dtype)


def _certified(model: _Model, decay: Fraction, values: Matrix) -> Certificate | None:
    size, exact = len(model.spans), np.array([Fraction(value) for value in values.tolist()])
    p, gain, slack = _terms(model, model.rows, decay, exact)
    if any(each < 0 for each in slack) or not all(is_positive_definite(from_rows(m)) for m in (p, -gain[:size, :size])):
        return None
    # The most that noise can add in one sample, whatever the state. At its peak on a cycle, `x' P x` loses no more.
    cross = from_rows(gain[:size, size:])
    added = from_rows(gain[size:, size:]) - cross.transpose() * from_rows(gain[:size, :size]).solve(cross)
    level = sum(abs(to_fraction(value)) for value in added.entries()) / (1 - decay)
    inverse, spans = from_rows(p).inv(), {}
    for i, variable in enumerate(model.variables):
        radius = Fraction(math.isqrt(math.ceil(level * to_fraction(inverse[i, i]) * model.units[i] ** 2 * 256)) + 1, 16)
        spans[variable] = math.ceil(model.origin[i] - radius), math.floor(model.origin[i] + radius)
    numbers = {"p": p, "origin": model.origin, "units": model.units, "multipliers": exact[len(p) * (len(p) + 1) // 2 :]}
    return Certificate(spans, {**{name: each.tolist() for name, each in numbers.items()}, "decay": decay})


def _inequalities(model: _Model, decay: float, radii: Mapping[int, float]) -> tuple[list[Matrix], Matrix, int]:
    """For `strictly_feasible`, and how many of its variables are `values` for `_terms`.

    With `radii`, each noise has a multiplier too, and the level that they sustain keeps those states within them.
    """
    n, size = model.states, len(model.spans)
    count = n * (n + 1) // 2 + sum(1 + 2 * n * (limiter.op is Op.MIN) for limiter in model.limiters)
    rows = model.rows.astype(float)
    # Each noise is scaled so that its multiplier comes out about as large as `P`.
    sizes = np.linalg.norm(rows[:, size:], axis=0) * bool(radii) / math.sqrt(1 - decay)
    rows, sizes = np.hstack([rows[:, :size], rows[:, size:][:, sizes > 0] / sizes[sizes > 0]]), sizes[sizes > 0]
    units = np.eye(count + len(sizes))
    p, gain, slack = map(np.array, zip(*(_terms(model, rows, decay, each[:count]) for each in units), strict=True))
    noises = np.arange(len(sizes))
    gain[count + noises, size + noises, size + noises] = -1
    levels = np.array([p] * (1 + len(radii)))
    for level, (i, radius) in zip(levels, radii.items(), strict=False):
        level[count:, i, i] = -((sizes / radius) ** 2) / (1 - decay)
    return [levels, -gain[None]], slack.astype(float), count


def _solved(model: _Model, radii: Mapping[int, float], budget: Budget) -> Certificate | None:
    for share in _SHARES_OF_DECAY:
        budget.check()
        decay = Fraction((1 - share * (1 - model.radius)) ** 2)
        matrices, slack, count = _inequalities(model, float(decay), radii)
        values = strictly_feasible(matrices, slack)
        if values is not None and (found := _certified(model, decay, values[:count])):
            return found
    return None


def _within_limits(model: _Model, found: Certificate, budget: Budget) -> Certificate:
    """Near the unit circle the function with the widest margin gives a poor bound, so a good enough one is sought."""
    rooms = {i: float(min(model.room(i, *model.spans[i]))) for i in range(model.states)}
    radii = {i: _INSIDE * room for i, room in rooms.items() if room > 0}
    reaches = [(high - low) / 2 / unit for (low, high), unit in zip(found.spans.values(), model.units, strict=False)]
    is_inside = all(reaches[i] <= radius for i, radius in radii.items())
    return found if is_inside else _solved(model, radii, budget) or found


def ultimate_bound(loop: Loop, ranges: Intervals, budget: Budget) -> Certificate | None:
    seen = -1
    for truncations in (True, False) if len(loop.nexts) <= _MOST_STATES else ():
        model = _Model(loop, ranges, truncations)
        is_new, seen = len(model.limiters) != seen, len(model.limiters)
        if is_new and 0 < seen <= _MOST_LIMITERS and model.place() and (found := _solved(model, {}, budget)):
            return _within_limits(model, found, budget)
    return None
