"""A bound on how far the outputs of a Step with floats can vary on any cycle, with its inputs held.

A cycle has no beginning, so on it each value is the linear system's response to the rounding errors and the cuts alone.
A float's rounding error is relative: narrower ranges give smaller errors, and those give narrower ranges again.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from irverify.base.budget import Budget
from irverify.base.graph import reachable
from irverify.engines.cycles.resting import floats_in, is_monotone, nears, never_turns, stall
from irverify.linear.forms import Key, Number, key_span
from irverify.linear.phased import sums
from irverify.linear.system import LinearSystem, Sample, lift, read_sample
from irverify.lti.matrices import dc_gains
from irverify.lti.peak_gain import block_poles, peak_gain
from irverify.lti.scaling import scaled
from irverify.lti.statespace import Row
from irverify.terms import build
from irverify.terms.floats.formats import bits_cut, rounding_error
from irverify.terms.interval import Intervals, meet
from irverify.terms.specialise import tightened
from irverify.terms.term import Interval, Op, Term, variables, walk

_MOST_ROUNDS = 120
_MOST_LINEAR_STATES = 96
_WORTHWHILE = 16  # The descent goes on while some range loses more than one part in this many.


class Ripple:
    def __init__(self, nexts: Mapping[Term, Term], outputs: Sequence[Term], known: Mapping[Term, Interval]) -> None:
        """`known` are ranges of variables. Every variable that is not in `nexts` keeps one value."""
        self._nexts, self._outputs, self._known = dict(nexts), list(outputs), dict(known)
        self._swings: dict[Term, int] = {}
        """For a state, or a sum: the most by which two of its values on one cycle differ."""
        self._models: dict[tuple[Term, ...], _Steady] = {}

    def narrow(self, budget: Budget) -> None:
        """Raises `OutOfTime`. What was found until then stands."""
        for _ in range(_MOST_ROUNDS):
            budget.check()
            before = self._sizes()
            self._follow()
            self._rest()
            if any(self._sizes()) and len(self._nexts) <= _MOST_LINEAR_STATES:
                self._respond(budget)
            if not any((old - new) * _WORTHWHILE > old for old, new in zip(before, self._sizes(), strict=True)):
                return

    def of(self, places: Sequence[int]) -> int:
        """The ripple of one output, which is `outputs` at these places in turn."""
        terms = list(dict.fromkeys(self._outputs[place] for place in places))
        if len(terms) == 1:
            return self._variations(terms)[terms[0]]
        ends = [end for term in terms for end in self._ranges(term)]
        return max(ends) - min(ends)

    @property
    def unsettled(self) -> list[Term]:
        return [variable for variable in self._nexts if self._swing(variable)]

    @property
    def _ranges(self) -> Intervals:
        return Intervals(self._known, wraps_fit=True)

    def _swing(self, variable: Term) -> int:
        low, high = self._known.get(variable, variable.span)
        return min(self._swings.get(variable, high - low), high - low) if variable in self._nexts else 0

    def _sizes(self) -> list[int]:
        spans = (self._known.get(variable, variable.span) for variable in self._nexts)
        return [*(high - low for low, high in spans), *map(self._swing, self._nexts)]

    def _learn(self, term: Term, span: Interval) -> None:
        self._known[term] = meet(span, self._known.get(term, term.span))

    def _limit(self, term: Term, swing: int) -> None:
        self._swings[term] = min(swing, self._swings.get(term, swing))

    def _follow(self) -> None:
        """On a cycle a state takes just the values that its next value takes. Clamps that cannot act are dropped."""
        ranges, roots = self._ranges, [*self._nexts.values(), *self._outputs]
        for variable, following in self._nexts.items():
            self._learn(variable, ranges(following))
        # A sum's range holds only where the sum is used, so only those of variables may change the terms.
        plain = Intervals({term: span for term, span in self._known.items() if not term.args})
        simpler = tightened(
            roots, lambda term: plain(term) if term.op is not Op.VAR else self._known.get(term, term.span)
        )
        self._nexts = {variable: simpler[following] for variable, following in self._nexts.items()}
        self._outputs = [simpler[output] for output in self._outputs]

    def _variations(self, roots: Iterable[Term]) -> dict[Term, int]:
        ranges, found = self._ranges, dict[Term, int]()
        for term in walk(roots):
            low, high = ranges(term)
            below = [found[arg] for arg in term.args]
            own = self._swing(term) if term.op is Op.VAR else _variation(term, below, ranges) if any(below) else 0
            found[term] = min(high - low if own is None else own, high - low, self._swings.get(term, high - low))
        return found

    def _rest(self) -> None:
        """A state is constant on a cycle if it moves one way only, or if its map is monotone."""
        is_news = True
        while is_news:
            ranges, variations, is_news = self._ranges, self._variations(self._nexts.values()), False
            for variable in self.unsettled:
                following = self._nexts[variable]
                is_alone = not any(self._swing(other) for other in variables([following]) if other is not variable)
                is_one_way = any(never_turns(following, variable, sign, ranges) for sign in (1, -1))
                rests = is_alone and (is_monotone(following, variable, ranges) or nears(following, variable, ranges))
                swing = 0 if is_one_way or rests else variations[following]
                if (size := stall(following, variable, ranges)) is not None:
                    swing = min(swing, 2 * size)
                is_news |= not swing
                self._limit(variable, swing)

    def _respond(self, budget: Budget) -> None:
        roots = (*self._nexts.values(), *self._outputs)
        if roots not in self._models:
            self._models[roots] = _Steady(self._nexts, sums(roots), budget)
        model, ranges, variations = self._models[roots], self._ranges, self._variations([*roots, *self._nexts])
        spans = [key_span(key, ranges) for key in model.keys]
        widths = [_width(key, span, variations) for key, span in zip(model.keys, spans, strict=True)]
        for term, levels, gains in model.rows:
            middle = sum(level * (spans[n][0] + spans[n][1]) for n, level in levels.items())
            reach = sum(gain * (spans[n][1] - spans[n][0]) for n, gain in gains.items())
            low, high = math.ceil(Fraction(middle - reach, 2)), math.floor(Fraction(middle + reach, 2))
            self._learn(term, (low, max(low, high)))
            self._limit(term, math.floor(sum(gain * widths[n] for n, gain in gains.items())))


def _width(key: Key, span: tuple[Number, Number], variations: Mapping[Term, int]) -> Number:
    if isinstance(key, Term):
        return min(variations.get(key, span[1] - span[0]), span[1] - span[0])
    is_still = key.term.op is Op.ROUND and variations.get(key.term.args[0]) == 0
    return 0 if is_still else span[1] - span[0]


class _Steady:
    """The decaying part of the linear system: the exact gain at rest and the peak gain, from each key to each term."""

    def __init__(self, nexts: Mapping[Term, Term], watched: Sequence[Term], budget: Budget) -> None:
        read = read_sample(nexts, watched)
        sample = Sample(read.following, {**read.watched, **{variable: {variable: 1} for variable in nexts}})
        system = lift([sample])
        poles = block_poles(scaled(system.space, _units(system)).space)
        slow = {n for block, own in poles if np.abs(own).max() > 1 - 1e-7 for n in block}
        system = lift([sample], [variable for n, variable in enumerate(system.states) if n not in slow])
        space, units = system.space, scaled(system.space, _units(system))
        self.keys = [key for _, key in system.columns]
        self.rows: list[tuple[Term, Row, Row]] = []
        peaks = peak_gain(units.space, budget)
        if not np.isfinite(peaks).all():
            return
        levels, behind = dc_gains(space), _columns_behind(system)
        for (_, term), row in system.rows.items():
            own = {*space.d[row], *(column for state in space.c[row] for column in behind[state])}
            gains = {n: units.output(row, peaks[row, n]) / Fraction(2) ** units.inputs[n] for n in own}
            self.rows.append((term, levels[row], gains))


def _units(system: LinearSystem) -> list[int]:
    return [variable.format.scale if variable.format else 0 for variable in system.states]


def _columns_behind(system: LinearSystem) -> list[set[int]]:
    space = system.space
    return [{column for n in reachable(space.a, [state]) for column in space.b[n]} for state in range(space.states)]


def _variation(term: Term, below: Sequence[int], ranges: Intervals) -> int | None:
    op, args = term.op, term.args
    if op is Op.SUM:
        return sum(abs(k) * each for k, each in zip(term.data[1:], below, strict=True))
    if op in (Op.MIN, Op.MAX, Op.WRAP) or (op in (Op.ITE, Op.SELECT) and not below[0]):
        return max(below)
    if op is Op.MUL:
        return sum(each * max(map(abs, ranges(other))) for each, other in zip(below, args[::-1], strict=True))
    if op in (Op.SHR, Op.QUOT) and not below[1]:
        low, high = ranges(args[1])
        divisor = 1 << low if op is Op.SHR else max(low, -high, 1)
        return -(-below[0] // divisor)
    if op is not Op.ROUND:
        return None
    error = rounding_error(ranges(args[0]), term.data)
    for part in floats_in(term):
        # The nearest float to a sum is no further from it than either of its two floats is.
        error = min(error, max(map(abs, ranges(build.sub(args[0], part)))))
    return -(-below[0] >> bits_cut(term.data)) + 2 * error
