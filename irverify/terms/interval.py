"""Interval evaluation that takes account of the condition under which each branch is chosen."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache

from irverify.terms.floats.formats import rounded_from
from irverify.terms.term import ITE, SUM, WRAP, Interval, Op, Table, Term, hull, walk, word
from irverify.terms.transfer import RANGE

# How far below a branch its condition is followed. Past this, the unconditional range is used.
_DEPTH = 5
_COST_OF_CHOICE = 12

Sharpen = Callable[[Term, Mapping[Term, Interval]], Interval | None]
"""Another bound on a sum, from the ranges of the nodes below it."""

_Shape = tuple[tuple[Term, ...], tuple[int, ...]]


def meet(a: Interval, b: Interval) -> Interval:
    """The intersection. An empty one belongs to a case that never occurs, so any point of `b` will do for it."""
    (low, high), (least, most) = a, b
    # This is the most called function of all, and comparisons are much quicker than `min` and `max`.
    return (
        least if low < least else most if low > most else low,
        most if high > most else least if high < least else high,
    )


def cost_of(nodes: Iterable[Term]) -> int:
    """The work of bounding these nodes, in plain nodes. A choice is followed down each branch."""
    return sum(
        _COST_OF_CHOICE if node.op is Op.ITE else 1 if node.table else 1 + len(node.args) // 32 for node in nodes
    )


def _may_tell(condition: Term, *terms: Term) -> bool:
    """Whether assuming the condition can narrow the terms, or can prove impossible."""
    test = condition.args[0] if condition.op is Op.NOT else condition
    return test.op in (Op.ALL, Op.ANY) or any(condition.mask & term.mask for term in terms)


class Intervals:
    """Ranges of terms, given `known` ranges of some nodes.

    With `wraps_fit`, the operand of every `WRAP` is taken to fit. The ranges then hold up to the first fault,
    for each node at the samples where its value is used.
    """

    def __init__(
        self, known: Mapping[Term, Interval], *, wraps_fit: bool = False, sharpen: Sharpen | None = None
    ) -> None:
        self._known = known
        self._sharpen = sharpen
        self._wraps_fit = wraps_fit
        self._ranges: dict[Term, Interval] = {}
        self._cells: dict[Table, Callable[[int, int], Interval]] = {}

    def __call__(self, term: Term) -> Interval:
        if term not in self._ranges:
            self.prepare([term])
        return self._ranges[term]

    @property
    def work(self) -> int:
        return len(self._ranges)

    def knows(self, term: Term) -> bool:
        return term in self._ranges

    def prepare(self, roots: Iterable[Term]) -> None:
        ranges = self._ranges
        for term in walk(roots, ranges.__contains__, self._cells):
            if term.op is ITE and ranges[term.args[0]] == (0, 1) and _may_tell(*term.args):
                span = _Case(self).choice(term, _DEPTH)
            elif term.table:
                span = self._read(term.table, ranges[term.args[0]])
            else:
                span = self._apply(term, [ranges[arg] for arg in term.args])
                if self._sharpen and term.op is Op.SUM:
                    span = meet(self._sharpen(term, ranges) or span, span)
            known = self._known.get(term)
            ranges[term] = meet(span, meet(known, term.span) if known else term.span)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Forget afterwards what is computed within, so that `known` may hold guesses for a while."""
        sizes = len(self._ranges), len(self._cells)
        try:
            yield
        finally:
            while len(self._ranges) > sizes[0]:
                self._ranges.popitem()
            while len(self._cells) > sizes[1]:
                self._cells.popitem()

    def given(self, condition: Term, term: Term) -> Interval | None:
        """The range of `term` where `condition` holds; None if it never does."""
        self.prepare([condition, term])
        if not _may_tell(condition, term):
            return self._ranges[term] if self._ranges[condition][1] else None
        case = _Case(self).assuming(condition, True)
        return None if case is None else case.range(term, _DEPTH)

    def _read(self, table: Table, index: Interval) -> Interval:
        if table not in self._cells:
            lows, highs = zip(*(self._ranges[option] for option in table.options), strict=True)
            self._cells[table] = cache(lambda first, last: (min(lows[first : last + 1]), max(highs[first : last + 1])))
        return self._cells[table](*index)

    def _apply(self, term: Term, operands: list[Interval]) -> Interval:
        if not term.args:
            return term.span
        if term.op is WRAP and self._wraps_fit:
            return meet(operands[0], word(*term.data))
        span = RANGE[term.op](operands, term.data)
        return (max(span[0], 0), span[1]) if term.args[0] is term.args[-1] and term.op is Op.MUL else span


class _Case:
    """The ranges under some assumed conditions."""

    def __init__(self, base: Intervals) -> None:
        self.base = base
        self.facts: dict[Term, Interval] = {}
        self.sums: dict[_Shape, Interval] = {}
        self.memo: dict[Term, Interval] = {}
        self.mask = 0

    def assuming(self, condition: Term, truth: bool) -> "_Case | None":
        case = _Case(self.base)
        case.facts, case.sums = dict(self.facts), dict(self.sums)
        case.mask = self.mask | condition.mask
        return case if case._narrow(condition, (int(truth), int(truth)), 2 * _DEPTH) else None

    def _current(self, term: Term) -> Interval:
        return self.facts.get(term) or self.base._ranges[term]

    def _narrow(self, term: Term, span: Interval, depth: int) -> bool:
        """Record that `term` lies in `span`, and what follows for its operands. False if it cannot."""
        old = self._current(term)
        low, high = max(old[0], span[0]), min(old[1], span[1])
        if low > high:
            return False
        if (low, high) == old:
            return True
        self.facts[term] = low, high
        if term.op is SUM:
            self.sums[term.args, term.data[1:]] = low - term.data[0], high - term.data[0]
            self.sums[term.args, tuple(-k for k in term.data[1:])] = term.data[0] - high, term.data[0] - low
        return depth == 0 or all(self._narrow(arg, to, depth - 1) for arg, to in self._implied(term, low, high))

    def _implied(self, term: Term, low: int, high: int) -> list[tuple[Term, Interval]]:
        op, args = term.op, term.args
        if not args:
            return []
        if op is SUM:
            return self._summands(term, low, high)
        first = self._current(args[0])
        if op is Op.NOT:
            return [(args[0], (1 - high, 1 - low))]
        if (op is Op.ALL and low == 1) or (op is Op.ANY and high == 0):
            return [(arg, (low, high)) for arg in args]
        if op is Op.LE:
            return [(args[0], (first[0], 0) if low else (1, first[1]))]
        if op is Op.EQ:
            return [(args[0], (0, 0) if low else (first[0] + (first[0] == 0), first[1] - (first[1] == 0)))]
        if op is Op.WRAP and self.base._wraps_fit:
            return [(args[0], (low, high))]
        if op is Op.SHR and args[1].is_const:
            return [(args[0], (low << args[1].low, ((high + 1) << args[1].low) - 1))]
        if op is Op.ROUND:
            return [(args[0], rounded_from((low, high), term.data, first))]
        if op is Op.MIN:
            return [(arg, (low, arg.high)) for arg in args]
        if op is Op.MAX:
            return [(arg, (arg.low, high)) for arg in args]
        return []

    def _summands(self, term: Term, low: int, high: int) -> list[tuple[Term, Interval]]:
        spans = list(map(self._current, term.args))
        total, implied = RANGE[SUM](spans, term.data), []
        for k, arg, (start, end) in zip(term.data[1:], term.args, spans, strict=True):
            own = (k * start, k * end) if k > 0 else (k * end, k * start)
            least, most = low - (total[1] - own[1]), high - (total[0] - own[0])
            if k < 0:
                least, most = -most, -least
            implied.append((arg, (-(-least // abs(k)), most // abs(k))))
        return implied

    def range(self, term: Term, depth: int) -> Interval:
        if term in self.memo:
            return self.memo[term]
        span = self._current(term)
        if depth == 0 or not term.args or not term.mask & self.mask or span[0] == span[1]:
            return span
        if term.op is ITE:
            found = self.choice(term, depth - 1)
        elif term.table:
            found = self.base._read(term.table, self.range(term.args[0], depth - 1))
        else:
            found = self.base._apply(term, [self.range(arg, depth - 1) for arg in term.args])
        if term.op is SUM and (fact := self.sums.get((term.args, term.data[1:]))):
            found = meet(found, (fact[0] + term.data[0], fact[1] + term.data[0]))
        self.memo[term] = meet(found, span)
        return self.memo[term]

    def choice(self, term: Term, depth: int) -> Interval:
        condition, then, otherwise = term.args
        spans = []
        for branch, truth in ((then, True), (otherwise, False)):
            if (case := self.assuming(condition, truth)) is not None:
                spans.append(case.range(branch, depth))
        return hull(spans[0], spans[-1]) if spans else self._current(then)
