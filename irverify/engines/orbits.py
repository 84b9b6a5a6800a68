"""Following a map from many states to the cycles that they end in, in native code, by Brent's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from irverify.base.budget import Budget
from irverify.engines.simulation import Words
from irverify.terms import build, native
from irverify.terms.native import I64
from irverify.terms.term import Term, signed_bits, walk

UNSETTLED, DROPPED = 0, -1

_NODES_PER_CALL = 200_000_000
_OPTIMISE_UP_TO = 400
_SCRAMBLE = 0x5851F42D4C957F2D


@dataclass(frozen=True)
class Endings:
    """One entry for each row that was followed before the effort ran out."""

    rows: Words
    """The state that was reached, and the constants."""
    periods: Words
    """Or `UNSETTLED`, or `DROPPED` where the run stopped."""
    steps: Words
    low: Words
    high: Words
    """The extremes on the cycle of each watched term. One that needs 64 bits unsigned is offset by -2**63."""

    @property
    def swings(self) -> Words:
        widths = (self.high - self.low).view(np.uint64)
        return np.minimum(widths, np.uint64((1 << 63) - 1)).astype(np.int64)


class Orbits:
    """A row holds a value for each key of `nexts` and then for each of `constants`. A run ends where `stop` holds."""

    def __init__(
        self, nexts: Mapping[Term, Term], constants: Sequence[Term], watched: Sequence[Term], stop: Term
    ) -> None:
        self._nexts, self._constants, self._stop = dict(nexts), list(constants), stop
        self._watched = [term if signed_bits(term.span) <= 64 else _offset(term) for term in watched]
        self.size = len(walk([stop, *watched, *nexts.values()])) + 2 * len(nexts) + 4
        """A measure of the work in one sample."""
        self._follow = native.Routine(self._emit(), may_optimise=self.size <= _OPTIMISE_UP_TO)

    def settle(self, rows: Words, limit: int, effort: int, budget: Budget) -> Endings:
        """Follow each row for at most `limit` samples, until `effort` node evaluations are spent."""
        return self._run(rows, limit, effort // self.size, budget)

    def least_states(self, rows: Words, effort: int, budget: Budget) -> Endings | None:
        """Gives a period to the rows that rank least on their cycle. None if the effort runs out.

        A run is dropped as soon as it passes a lesser state. The ranks are as good as random, so that takes about
        the logarithm of the run's length, however slowly the state moves.
        """
        limit = min(effort, 4 * _NODES_PER_CALL) // self.size
        ends = self._run(rows, limit, effort // self.size, budget, prune=True)
        return None if len(ends.rows) < len(rows) or np.any(ends.periods == UNSETTLED) else ends

    def trail(self, rows: Words, samples: int, budget: Budget) -> Words:
        """The states of the cycles on which the rows lie, one cycle after another, up to `samples` in all."""
        budget.check()
        if samples * self.size > native.BRIEF:
            self._follow.optimise()
        trail = np.zeros((samples, len(self._nexts)), np.int64)
        self._call(np.array(rows, np.int64, order="C"), samples, samples, samples + 1, False, trail)
        return trail

    def _run(self, rows: Words, limit: int, quota: int, budget: Budget, prune: bool = False) -> Endings:
        rows, done, parts = np.array(rows, np.int64, order="C"), 0, []
        while done < len(rows) and quota > 0:
            budget.check()
            parts.append(self._some(rows[done:], limit, quota, prune))
            done, quota = done + len(parts[-1]), quota - int(parts[-1][:, 1].sum())
        results = np.concatenate([np.zeros((0, 2 + 2 * len(self._watched)), np.int64), *parts])
        return Endings(rows[:done], results[:, 0], results[:, 1], results[:, 2::2], results[:, 3::2])

    def _some(self, rows: Words, limit: int, quota: int, prune: bool) -> Words:
        """Follow the first rows. A run cannot be broken off, so a long one starts again in optimised code."""
        if self._follow.is_provisional:
            brief = native.BRIEF // self.size
            tried = rows[:brief].copy()
            results = self._call(tried, min(limit, brief), min(quota, brief), 1, prune)
            if limit <= brief or not np.any(results[:, 0] == UNSETTLED):
                rows[:brief] = tried
                return results
            self._follow.optimise()
        return self._call(rows, limit, min(quota, _NODES_PER_CALL // self.size), 1, prune)

    def _call(self, rows: Words, limit: int, quota: int, lap: int, prune: bool, trail: Words | None = None) -> Words:
        results = np.empty((len(rows), 2 + 2 * len(self._watched)), np.int64)
        marker = np.empty(len(self._nexts) + 1, np.int64)
        pointers = [array if array is None else array.ctypes.data for array in (rows, results, marker, trail)]
        return results[: self._follow(*pointers, len(rows), limit, quota, lap, prune) if len(rows) else 0]

    def _emit(self) -> Any:
        """`follow(rows, results, marker, trail, count, limit, quota, lap, prune)` gives the number of rows done.

        The marker is a past state. It is moved up after `lap` samples, and `lap` doubles, until the run returns to it.
        """
        function = ir.Function(ir.Module(), ir.FunctionType(I64, [I64.as_pointer()] * 4 + [I64] * 5), "follow")
        rows, results, marker, trail, count, limit, quota, first_lap, prune = function.args
        entry, begin, mark, sample, advance, done, end = (function.append_basic_block() for _ in range(7))
        b, width = ir.IRBuilder(entry), len(self._nexts)
        at, spent, steps, length, lap, period = (b.alloca(I64) for _ in range(6))
        extremes = [(b.alloca(I64), b.alloca(I64)) for _ in self._watched]
        b.store(I64(0), at)
        b.store(I64(0), spent)
        b.branch(begin)

        b.position_at_end(begin)
        row = b.gep(rows, [b.mul(b.load(at), I64(width + len(self._constants)))])
        constants = {term: native.load(b, row, width + n, term) for n, term in enumerate(self._constants)}
        start = [b.load(b.gep(row, [I64(n)])) for n in range(width)]
        start_rank = _rank(b, start)
        b.store(I64(0), steps)
        b.store(first_lap, lap)
        b.branch(mark)

        b.position_at_end(mark)
        for n in range(width):
            native.store(b, marker, n, b.load(b.gep(row, [I64(n)])))
        for low, high in extremes:
            b.store(I64((1 << 63) - 1), low)
            b.store(I64(-(1 << 63)), high)
        b.store(I64(0), length)
        b.store(b.shl(b.load(lap), I64(1)), lap)
        b.branch(sample)

        b.position_at_end(sample)
        old = {variable: native.load(b, row, n, variable) for n, variable in enumerate(self._nexts)}
        with b.if_then(b.icmp_unsigned("!=", trail, trail.type(None)), likely=False):
            for n in range(width):
                native.store(b, trail, b.add(b.mul(b.load(spent), I64(width)), I64(n)), b.load(b.gep(row, [I64(n)])))
        nexts = {variable: native.storable(term, variable) for variable, term in self._nexts.items()}
        values = native.emit(b, [self._stop, *self._watched, *nexts.values()], {**constants, **old})
        for term, (low, high) in zip(self._watched, extremes, strict=True):
            value = native.resized(b, values[term], I64)
            b.store(b.select(b.icmp_signed("<", value, b.load(low)), value, b.load(low)), low)
            b.store(b.select(b.icmp_signed(">", value, b.load(high)), value, b.load(high)), high)
        for counter in (spent, steps, length):
            b.store(b.add(b.load(counter), I64(1)), counter)
        new = [native.as_slot(b, values[term], variable) for variable, term in nexts.items()]
        for n, value in enumerate(new):
            native.store(b, row, n, value)
        pruning = b.icmp_signed("!=", prune, I64(0))
        b.store(b.select(b.icmp_signed("!=", values[self._stop], I64(0)), I64(DROPPED), I64(UNSETTLED)), period)
        with b.if_then(pruning):
            own = b.select(_same(b, new, start), b.load(steps), I64(UNSETTLED))
            own = b.select(b.icmp_signed("<", _rank(b, new), start_rank), I64(DROPPED), own)
            b.store(b.select(b.icmp_signed("==", b.load(period), I64(UNSETTLED)), own, b.load(period)), period)
        at_marker = _same(b, new, [b.load(b.gep(marker, [I64(n)])) for n in range(width)])
        outcome = b.select(at_marker, b.select(pruning, I64(DROPPED), b.load(length)), I64(UNSETTLED))
        b.store(b.select(b.icmp_signed("==", b.load(period), I64(UNSETTLED)), outcome, b.load(period)), period)
        is_open = b.icmp_signed("==", b.load(period), I64(UNSETTLED))
        b.cbranch(b.and_(is_open, b.icmp_signed("<", b.load(steps), limit)), advance, done)

        b.position_at_end(advance)
        b.cbranch(b.icmp_signed("==", b.load(length), b.load(lap)), mark, sample)

        b.position_at_end(done)
        reported = [period, steps, *(slot for pair in extremes for slot in pair)]
        for n, slot in enumerate(reported):
            native.store(b, results, b.add(b.mul(b.load(at), I64(len(reported))), I64(n)), b.load(slot))
        b.store(b.add(b.load(at), I64(1)), at)
        b.cbranch(b.and_(b.icmp_signed("<", b.load(at), count), b.icmp_signed("<", b.load(spent), quota)), begin, end)
        b.position_at_end(end)
        b.ret(b.load(at))
        return function


def _offset(term: Term) -> Term:
    return build.mod(build.affine(1, term, -(1 << 63) if term.low >= 0 else 0), 64, True)


def _same(builder: Any, a: Sequence[Any], b: Sequence[Any]) -> Any:
    difference = I64(0)
    for x, y in zip(a, b, strict=True):
        difference = builder.or_(difference, builder.xor(x, y))
    return builder.icmp_signed("==", difference, I64(0))


def _rank(builder: Any, state: Sequence[Any]) -> Any:
    """A hash. Two states of one cycle with the same rank would at worst have that cycle listed twice."""
    rank = I64(0)
    for value in state:
        rank = builder.mul(builder.xor(builder.add(rank, value), I64(_SCRAMBLE >> 7)), I64(_SCRAMBLE))
        rank = builder.mul(builder.xor(rank, builder.lshr(rank, I64(29))), I64(_SCRAMBLE))
    return rank
