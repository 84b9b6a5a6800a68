"""Running a Step on concrete inputs, bit for bit, in native code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from irverify.base.budget import Budget
from irverify.model.runs import Segment, TracePoint, Witness
from irverify.model.step import Step
from irverify.terms import build, native
from irverify.terms.concrete import Evaluator
from irverify.terms.native import I64
from irverify.terms.slots import from_slot, to_slot
from irverify.terms.term import Term, nearest_zero, walk

Words = NDArray[np.int64]
"""Values in 64-bit slots. An unsigned 64-bit value is held as its bit pattern, and a float as its ordinal."""

_NODES_PER_CALL = 100_000_000
_OPTIMISE_UP_TO = 1500
_MOST_REGISTERS = 24
_THINNED, _COMPLETE = 160, 96
_LARGE = 700  # nodes. A trace has fewer points for each multiple of this.


def pack(values: Sequence[int]) -> Words:
    return np.array([value % (1 << 64) for value in values], np.uint64).view(np.int64)


def unpack(words: Words, terms: Sequence[Term]) -> list[int]:
    return [from_slot(slot, term) for slot, term in zip(words.tolist(), terms, strict=True)]


@dataclass(frozen=True)
class Run:
    samples: int
    """How many were completed. If an alarm went off, it did so in the next one."""
    alarm: int | None
    state: Words
    """After the completed samples."""


class Simulator:
    """A Step with `alarms`: conditions that stop a run. The first in the list that holds is the one reported.

    Inputs come as rows `[repeat, *values]`, with a value for each of `free`: the inputs, the parameters, the unknowns.
    """

    def __init__(self, step: Step, alarms: Sequence[Term]) -> None:
        self.step, self.alarms = step, list(alarms)
        self.free = [*step.inputs, *step.params, *step.unknowns]
        self.variables = [state.variable for state in step.states]
        self.initial = pack([to_slot(state.initial, state.variable) for state in step.states])
        self.size = len(walk([*alarms, *(state.next for state in step.states)])) + len(step.states) + 1
        """A measure of the work in one sample."""

    @cached_property
    def _run(self) -> native.Routine:
        return native.Routine(self._emit(), may_optimise=self.size <= _OPTIMISE_UP_TO)

    def _emit(self) -> Any:
        """`run(state, rows, results, count, stride)`: the rows in turn or, with a stride, each on its own state.

        A row gives two results: the alarm or -1, and the samples completed. Once a held input changes nothing, the rest
        of its samples are skipped. Within a row the state is kept in registers, unless it is large.
        """
        pointer = I64.as_pointer()
        function = ir.Function(ir.Module(), ir.FunctionType(I64, [pointer] * 3 + [I64] * 2), "run")
        states, rows, results, count, stride = function.args
        entry, row, sample, advance, alarmed, finished, done, end = (function.append_basic_block() for _ in range(8))
        b = ir.IRBuilder(entry)
        is_copied = len(self.variables) <= _MOST_REGISTERS
        copy = b.gep(b.alloca(ir.ArrayType(I64, len(self.variables) + 1)), [I64(0), I64(0)])
        b.branch(row)
        b.position_at_end(row)
        at = b.phi(I64)
        at.add_incoming(I64(0), entry)
        home, values = b.gep(states, [b.mul(at, stride)]), b.gep(rows, [b.mul(at, I64(1 + len(self.free)))])
        state = copy if is_copied else home
        for n in range(len(self.variables) * is_copied):
            native.store(b, copy, n, b.load(b.gep(home, [I64(n)])))
        repeat = b.load(values)
        free = {variable: native.load(b, values, 1 + n, variable) for n, variable in enumerate(self.free)}
        b.branch(sample)

        b.position_at_end(sample)
        number = b.phi(I64)
        number.add_incoming(I64(0), row)
        old = {variable: native.load(b, state, n, variable) for n, variable in enumerate(self.variables)}
        nexts = [native.storable(s.next, s.variable) for s in self.step.states]
        computed = native.emit(b, [*self.alarms, *nexts], {**free, **old})
        any_alarm = reduce(b.or_, (computed[condition] for condition in self.alarms), I64(0))
        b.cbranch(b.icmp_signed("==", any_alarm, I64(0)), advance, alarmed).set_weights([1000, 1])

        b.position_at_end(alarmed)
        first = I64(-1)
        for n, condition in reversed(list(enumerate(self.alarms))):
            first = b.select(b.icmp_signed("!=", computed[condition], I64(0)), I64(n), first)
        b.branch(done)

        b.position_at_end(advance)
        change = I64(0)
        for n, (variable, term) in enumerate(zip(self.variables, nexts, strict=True)):
            new = native.as_slot(b, computed[term], variable)
            change = b.or_(change, b.xor(new, b.load(b.gep(state, [I64(n)]))))
            native.store(b, state, n, new)
        following = b.add(number, I64(1))
        number.add_incoming(following, advance)
        b.cbranch(b.and_(b.icmp_signed("<", following, repeat), b.icmp_signed("!=", change, I64(0))), sample, finished)
        b.position_at_end(finished)
        b.branch(done)

        b.position_at_end(done)
        alarm, completed = b.phi(I64), b.phi(I64)
        for block, its_alarm, its_count in ((alarmed, first, number), (finished, I64(-1), repeat)):
            alarm.add_incoming(its_alarm, block)
            completed.add_incoming(its_count, block)
        for n in range(len(self.variables) * is_copied):
            native.store(b, home, n, b.load(b.gep(copy, [I64(n)])))
        native.store(b, results, b.mul(at, I64(2)), alarm)
        native.store(b, results, b.add(b.mul(at, I64(2)), I64(1)), completed)
        after = b.add(at, I64(1))
        at.add_incoming(after, done)
        goes_on = b.or_(b.icmp_signed("<", alarm, I64(0)), b.icmp_signed("!=", stride, I64(0)))
        b.cbranch(b.and_(goes_on, b.icmp_signed("<", after, count)), row, end)
        b.position_at_end(end)
        b.ret(after)
        return function

    def _call(self, state: Words, rows: Words, stride: int) -> Words:
        rows = np.ascontiguousarray(rows, np.int64)
        results = np.zeros((len(rows), 2), np.int64)
        results[:, 0] = -1
        if len(rows):
            self._run(state.ctypes.data, rows.ctypes.data, results.ctypes.data, len(rows), stride)
        return results

    def _portions(self, rows: Words) -> Iterator[Words]:
        """The rows in parts that each take a moment, so that the deadline and Ctrl-C are seen."""
        rows, nodes = rows[rows[:, 0] > 0], native.BRIEF
        while len(rows):
            most, nodes = max(nodes // self.size, 1), min(2 * nodes, _NODES_PER_CALL)
            taken = int(np.searchsorted(np.cumsum(np.minimum(rows[:, 0], most + 1)), most, side="right"))
            if taken:
                yield rows[:taken]
                rows = rows[taken:]
            else:
                yield np.array([[most, *rows[0, 1:]]])
                rows = rows.copy()
                rows[0, 0] -= most

    def run(self, rows: Words, budget: Budget, state: Words | None = None) -> Run:
        """From reset, or from `state`."""
        state, samples = (self.initial if state is None else state).copy(), 0
        for portion in self._portions(rows):
            budget.check()
            results = self._call(state, portion, 0)
            samples += int(results[:, 1].sum())
            if (alarm := int(results[:, 0].max())) >= 0:
                return Run(samples, alarm, state)
        return Run(samples, None, state)

    def run_each(self, states: Words, rows: Words) -> tuple[Words, Words]:
        """Each row on its own state. Gives the new states, and for each the alarm or -1."""
        padded = np.zeros((len(rows), len(self.variables) + 1), np.int64)
        padded[:, :-1] = states
        return padded[:, :-1], self._call(padded, rows, padded.shape[1])[:, 0]

    def rows(self, segments: Iterable[tuple[int, Mapping[Term, int]]]) -> Words:
        """From how long each set of values is held. A variable that is left out is as near zero as it goes."""
        flat = [
            x
            for repeat, given in segments
            for x in (repeat, *(to_slot(given.get(v, nearest_zero(v)), v) for v in self.free))
        ]
        return pack(flat).reshape(-1, 1 + len(self.free))

    def column(self, variable: Term) -> int:
        return 1 + self.free.index(variable)

    def assignment(self, state: Words, row: Words) -> dict[Term, int]:
        return dict(
            zip(
                [*self.variables, *self.free],
                [*unpack(state, self.variables), *unpack(row[1:], self.free)],
                strict=True,
            )
        )


def sliced(rows: Words, start: int, stop: int) -> Words:
    """The rows for the samples from `start` up to `stop`."""
    ends = np.cumsum(rows[:, 0])
    part = rows.copy()
    part[:, 0] = np.minimum(ends, stop) - np.maximum(ends - rows[:, 0], start)
    kept: Words = part[part[:, 0] > 0]
    return kept


def merged(rows: Words) -> Words:
    """The same samples, with equal neighbours as one row."""
    starts = np.flatnonzero(np.r_[True, np.any(rows[1:, 1:] != rows[:-1, 1:], axis=1)])
    joined: Words = rows[starts]
    joined[:, 0] = np.add.reduceat(rows[:, 0], starts)
    return joined


def trace_point(step: Step, sample: int, values: Mapping[Term, int], watched: Term | None = None) -> TracePoint:
    return TracePoint(
        sample,
        {variable.name: values[variable] for variable in step.inputs},
        {output.name: values[output.value] for output in step.outputs},
        {state.name: values[state.next] for state in step.states},
        None if watched is None else values[watched],
    )


def witness(
    simulator: Simulator, rows: Words, budget: Budget, state: Words | None = None, watched: Term | None = None
) -> Witness:
    """Replay `rows` and record them. No alarm may go off before the last sample."""
    step, rows = simulator.step, merged(rows)
    total = int(rows[:, 0].sum())
    thinned, complete = (count // (1 + simulator.size // _LARGE) + 2 for count in (_THINNED - 2, _COMPLETE - 2))
    marks = sorted({*(total * n // thinned for n in range(thinned)), *range(max(total - complete, 0), total)})
    evaluate = Evaluator([*(s.next for s in step.states), *(o.value for o in step.outputs), watched or build.ZERO])
    ends = np.cumsum(rows[:, 0])
    now, done, points = simulator.initial if state is None else state, 0, []
    for mark in marks:
        first, last = np.searchsorted(ends, [done, mark], side="right")
        offset = int(ends[first] - rows[first, 0])
        run = simulator.run(sliced(rows[first : last + 1], done - offset, mark - offset), budget, now)
        assert run.alarm is None, "the witness does not replay"
        now, done = run.state, mark
        points.append(trace_point(step, mark, evaluate(simulator.assignment(now, rows[last])), watched))
    names = [variable.name for variable in step.inputs]
    constants = unpack(rows[0, 1:], simulator.free)[len(names) : len(names) + len(step.params)]
    return Witness(
        tuple(Segment(dict(zip(names, unpack(row[1:], simulator.free), strict=False)), int(row[0])) for row in rows),
        dict(zip([variable.name for variable in step.params], constants, strict=True)),
        None
        if state is None
        else dict(zip([s.name for s in step.states], unpack(state, simulator.variables), strict=True)),
        tuple(points),
    )
