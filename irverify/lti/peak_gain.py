"""Bounds for all time on the outputs of a linear system with bounded inputs.

The responses are computed in floating point, by whatever means is fast, and then certified. If the computed states
satisfy `x[k+1] = A x[k] + r[k]`, the true response differs from them by at most `G sum |r|`, where `G = sum |A^k|`.
The part of the response that was never computed counts as one more residual, and `G` is bounded in the same way from
its own computed value. Poles at 1 are split off exactly beforehand.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from irverify.base.budget import Budget
from irverify.base.graph import feedback_blocks
from irverify.lti.statespace import Row, StateSpace

Array = NDArray[np.float64]

_ROUNDOFF = 2.0**-52  # twice the unit roundoff, which also covers the second-order terms
_TINY = 1e-150  # covers underflow
_SETTLED = 2.0**-42
_MOST_WORK = 4e10
_MOST_STEPS = 40_000_000
_EXACT_STEPS, _GROWTH = 256, 64  # So many steps are kept one by one, and later ones in blocks that grow by a 64th,
_MOST_NUMBERS = 2_000_000  # or fewer and coarser if the responses would take more than this.


def dense(rows: Sequence[Row], columns: int) -> Array:
    matrix = np.zeros((len(rows), columns))
    for n, row in enumerate(rows):
        if row:
            matrix[n, list(row)] = [value.numerator / value.denominator for value in row.values()]
    return matrix


def block_poles(system: StateSpace) -> list[tuple[list[int], NDArray[np.complex128]]]:
    """Each feedback loop's states with its poles, in floating point: a guide, and no proof."""
    a = dense(system.a, system.states)
    return [(block, np.linalg.eigvals(a[np.ix_(block, block)]).astype(complex)) for block in feedback_blocks(system.a)]


def _chunks(a: Array, start: Array, budget: Budget, outputs: int = 0) -> Iterator[tuple[Array, Array, Array]]:
    """Successive stretches of `A^k start`; with each, the residuals so far and the state that comes next."""
    n, columns = start.shape
    longest = int(min(max(1, min(2e7 / max(n, 1) ** 3, 4e5 / max((n + outputs) * columns, 1))), 256 if n > 1 else 8192))
    powers, x, magnitude = [a], start, np.abs(a)
    residual = _ROUNDOFF * np.abs(start)
    stack = np.array(powers)
    while True:
        budget.check()
        following = stack @ x
        following[np.abs(following) < _TINY] = 0
        states = np.concatenate([x[None], following[:-1]])
        residual = residual + np.abs(following - a @ states).sum(axis=0)
        residual += (n + 3) * _ROUNDOFF * (magnitude @ np.abs(states).sum(axis=0))
        x = following[-1]
        yield states, residual, x
        if len(powers) < longest:
            for _ in range(min(len(powers), longest - len(powers))):
                powers.append(a @ powers[-1])
            stack = np.array(powers)


class _Spread:
    """A bound on `G r`, from a computed `total` with `G <= total + G leak`."""

    def __init__(self, total: Array, leak: Array) -> None:
        self._total, self._leak = total * (1 + 1e-6), leak * (1 + 1e-9) + _TINY
        self._inverse = np.abs(np.linalg.inv(np.eye(len(leak)) - self._leak))

    def __call__(self, r: Array) -> Array | None:
        # Any y >= r + leak y gives G y <= total y + G (y - r), that is, G r <= total y.
        r = r + _TINY
        for slack in (0.0, 1e-9, 1e-4):
            y = self._inverse @ (1.01 * r + slack * (self._inverse @ r).max(axis=0, initial=0))
            if np.all(y >= (r + self._leak @ y) * (1 + 1e-12)):
                return np.asarray(self._total @ y)
        return None


def _spread(a: Array, budget: Budget) -> _Spread | None:
    n = len(a)
    if n == 0 or np.abs(np.linalg.eigvals(np.abs(a))).max() < 1 - 1e-8:
        return _Spread(np.eye(n), np.abs(a))
    if np.abs(np.linalg.eigvals(a)).max() > 1 - 1e-8:
        return None
    total, steps = np.zeros((n, n)), 0
    for states, residual, x in _chunks(a, np.eye(n), budget):
        total += np.abs(states).sum(axis=0)
        steps += len(states)
        if np.abs(x).max() < 1e-3 / n:
            leak = residual + np.abs(x)
            if np.abs(np.linalg.eigvals(leak)).max() < 0.5:
                return _Spread(total, leak)
            if np.abs(x).max() < _SETTLED:
                break
        if steps * n**3 > _MOST_WORK or steps > _MOST_STEPS or not np.isfinite(x).all():
            break
    return None


@dataclass(frozen=True)
class _Split:
    """The system without its poles at 1, and what those poles add to each response."""

    a: Array
    columns: Array
    level: Array
    """The constant that they add."""
    drifts: NDArray[np.bool_]
    """Where they add a ramp or worse."""


def _split(system: StateSpace, columns: Sequence[Row], count: int) -> _Split:
    n, shape = system.states, (system.outputs, count)
    if not any(np.abs(poles - 1).min() < 1e-2 for _, poles in block_poles(system)):
        return _Split(dense(system.a, n), dense(columns, count), np.zeros(shape), np.zeros(shape, bool))
    from flint import fmpq, fmpq_mat

    def exact(rows: Sequence[Row], width: int) -> fmpq_mat:
        matrix = fmpq_mat(len(rows), width)
        for i, row in enumerate(rows):
            for j, value in row.items():
                matrix[i, j] = fmpq(value.numerator, value.denominator)
        return matrix

    def floats(matrix: fmpq_mat) -> Array:
        values = [int(x.p) / int(x.q) or (_TINY if x > 0 else -_TINY) if x else 0.0 for x in matrix.entries()]
        return np.array(values).reshape(matrix.nrows(), matrix.ncols())

    def kernel(matrix: fmpq_mat) -> fmpq_mat:
        basis, size = matrix.numer_denom()[0].nullspace()
        return fmpq_mat(n, size, [basis[i, j] for i in range(n) for j in range(size)])

    a, b = exact(system.a, n), exact(columns, count)
    m = a - exact([{i: Fraction(1)} for i in range(n)], n)
    power, order, right = m, 1, kernel(m)
    if right.ncols() == 0:
        return _Split(dense(system.a, n), dense(columns, count), np.zeros(shape), np.zeros(shape, bool))
    while (wider := kernel(power * m)).ncols() > right.ncols():
        power, order, right = power * m, order + 1, wider
    left = kernel(power.transpose()).transpose()
    left = (left * right).inv() * left
    # `right * left` projects on the modes at 1, along the others.
    c, part, step = exact(system.c, n) * right, left * b, left * m * right
    level, drifts, moving = floats(c * part), np.zeros(shape, bool), part
    for _ in range(order - 1):
        moving = step * moving
        drifts |= floats(c * moving) != 0
    return _Split(floats(a - (a * right) * left), floats(b - right * part), level, drifts)


class Response:
    """How each output responds to each input, and to each of `starts`: initial states, given as rows by state."""

    def __init__(self, system: StateSpace, budget: Budget, starts: Sequence[Row] = (), count: int = 0) -> None:
        self._inputs = inputs = system.inputs
        rows = [
            {**b, **{inputs + j: x for j, x in (starts[n] if starts else {}).items()}} for n, b in enumerate(system.b)
        ]
        split = _split(system, rows, inputs + count)
        self._direct = dense(system.d, inputs)
        self._level = split.level[:, inputs:]
        self._unbounded = split.drifts
        self._unbounded[:, :inputs] |= split.level[:, :inputs] != 0
        with np.errstate(all="ignore"):
            self.is_bounded = self._follow(split, dense(system.c, system.states), budget)

    def _follow(self, split: _Split, c: Array, budget: Budget) -> bool:
        spread = _spread(split.a, budget)
        if spread is None:
            return False
        inputs, (n, columns) = self._inputs, split.columns.shape
        parts: tuple[list[Array], ...] = [], [], [], []
        room = _MOST_NUMBERS // max(len(c) * columns, 1)
        self._exact, growth = min(_EXACT_STEPS, room // 2 + 1), min(_GROWTH, room // 16 + 1)
        total, steps, block_end = np.zeros((n, columns)), 0, 0
        for chunk in _chunks(split.a, split.columns, budget, len(c)):
            states, residual, x = chunk
            first, steps, edges = steps, steps + len(states), [0] * (steps < block_end)
            goes_on = bool(edges)
            while block_end < steps:
                edges.append(block_end - first)
                block_end += 1 if block_end < self._exact else max(block_end // growth, 1)
            driven, free = np.split(c @ states, [inputs], axis=2)
            pieces = np.maximum(driven, 0), np.maximum(-driven, 0), free.copy(), free.copy()
            for part, join, piece in zip(parts, (np.add, np.add, np.minimum, np.maximum), pieces, strict=True):
                blocks = piece if len(edges) == len(piece) else join.reduceat(piece, edges)
                if goes_on:
                    part[-1][-1] = join(part[-1][-1], blocks[0])
                part += [blocks[goes_on:]] * (len(blocks) > goes_on)
            total += np.abs(states).sum(axis=0)
            spent = steps * columns * n * (n + len(c)) > _MOST_WORK or steps > _MOST_STEPS
            if spent or np.all(np.abs(x) * steps <= _SETTLED * total):
                break
        missed = spread(residual * (1 + 1e-6) + np.abs(x))
        if missed is None:
            return False
        # The last block stands for all later samples, where the computed response is zero.
        self._rise, self._fall, least, most = (np.concatenate([*part, np.zeros_like(part[0][:1])]) for part in parts)
        self._least, self._most = least + self._level, most + self._level
        self._relative = (steps // growth + len(least) + n + columns + 16) * _ROUNDOFF
        size = np.abs(c) @ total + np.abs(np.hstack([self._direct, self._level]))
        self._error = np.abs(c) @ missed * (1 + 1e-6) + self._relative * size
        return bool(np.isfinite(self._error).all())

    def gains(self) -> Array:
        """The l1 norm of each output's response to each input, rounded up; infinite where there is none."""
        if not self.is_bounded:
            return np.full(self._direct.shape, np.inf)
        norms = (self._rise + self._fall).sum(axis=0) + np.abs(self._direct) + self._error[:, : self._inputs]
        return np.where(self._unbounded[:, : self._inputs], np.inf, norms)

    def bounds(self, spans: Sequence[tuple[Fraction | float, Fraction | float]]) -> tuple[Array, Array]:
        """The least and greatest value of each output, given the range of each input and then of each start."""
        outputs = len(self._direct)
        if not self.is_bounded:
            return np.full(outputs, -np.inf), np.full(outputs, np.inf)
        low, high = np.array([[float(end) for end in span] for span in spans]).reshape(-1, 2).T
        size = np.maximum(np.abs(low), np.abs(high))
        margin = 2 * (self._error @ size) + np.where(self._unbounded @ (size > 0), np.inf, 0)
        return -self._greatest(-high, -low) - margin, self._greatest(low, high) + margin

    def _greatest(self, low: Array, high: Array) -> Array:
        (low, start_low), (high, start_high) = np.split(low, [self._inputs]), np.split(high, [self._inputs])
        now = np.maximum(self._direct * low, self._direct * high).sum(axis=1)
        rise, fall = _times(self._rise, high), _times(self._fall, -low)
        gained = rise[0] + fall[0]
        before = np.cumsum(gained, axis=0) - gained
        # The input's effect lags the initial state's by a sample, so a block of one sample has no inside.
        inside = rise[1] + fall[1]
        inside[: self._exact] = 0
        ends = [part * end for part in (self._least, self._most) for end in (start_low, start_high)]
        greatest: Array = now + (before + inside + reduce(np.maximum, ends).sum(axis=2)).max(axis=0)
        return greatest


def _times(blocks: Array, ends: Array) -> Array:
    """The blocks times `ends`, and times the part of them that is positive, in one product of matrices."""
    count, outputs, inputs = blocks.shape
    both: Array = np.array([ends, np.maximum(ends, 0)]) @ blocks.reshape(count * outputs, inputs).T
    return both.reshape(2, count, outputs)


def peak_gain(system: StateSpace, budget: Budget) -> Array:
    """The l1 norm of each output's (row) response to each input (column), rounded up; infinite where there is none."""
    return Response(system, budget).gains()
