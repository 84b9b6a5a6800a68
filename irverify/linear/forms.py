"""Terms as exact affine forms in variables, rounding errors and cuts.

A shift or a division by a constant is a scale plus a bounded error. A clamp, a choice or a mask is whatever the
caller's `Policy` says: one of its operands, or a cut, which is a disturbance of its own with the node's range.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TypeVar

from irverify.terms import build
from irverify.terms.floats.formats import bits_cut, rounding_error
from irverify.terms.term import Interval, Op, Term, reached, walk

Number = int | Fraction
_K = TypeVar("_K")

Policy = Callable[[Term], Term | None]
"""For a `MIN`, `MAX`, `ITE` or `MOD`: the operand that the node is taken to equal, if any."""


@dataclass(frozen=True)
class Rounding:
    """The error made in computing `term`: its value less the exact one."""

    term: Term
    low: Fraction
    high: Fraction
    shift: int = 0

    def __hash__(self) -> int:
        return hash((self.term, self.shift))

    def span(self, ranges: "Ranges") -> tuple[Number, Number]:
        return self.low, self.high


class FloatRounding(Rounding):
    """The error of a `ROUND`. It is relative, so it shrinks with what is known of the operand."""

    def span(self, ranges: "Ranges") -> tuple[Number, Number]:
        most = rounding_error(ranges(self.term.args[0]), self.term.data)
        return -most, most


@dataclass(frozen=True)
class Remainder:
    """What is left of the product `gain * signal` when `centre * signal` is taken out."""

    term: Term
    gain: Term
    signal: Term
    centre: Fraction


@dataclass(frozen=True)
class Start:
    """The value from which a state starts."""

    term: Term


Key = Term | Rounding | Remainder | Start
"""A term here is a variable, a cut, or `ONE` for the constant."""

Form = dict[Key, Number]
Ranges = Callable[[Term], Interval]
_Edges = list[tuple[Number, Term | Form]]


def bare(term: Term) -> Term:
    while term.op is Op.WRAP:
        term = term.args[0]
    return term


def shifted(term: Term) -> tuple[Term, int]:
    """`term` as a value and the constant right shift applied to it."""
    term, count = bare(term), 0
    while term.op is Op.SHR and term.args[1].is_const and not is_sign(term):
        term, count = bare(term.args[0]), count + term.args[1].low
    return term, count


def is_sign(term: Term) -> bool:
    """A word shifted down to its sign, which is a comparison and no scaling."""
    return term.op is Op.SHR and term.span == (-1, 0) and term.args[1].is_const and term.args[1].low in (15, 31, 63)


def residues_of(term: Term, bits: int) -> dict[Term, int]:
    """`term` modulo 2**bits, as weights on what is under its sums, and under its wraps that keep those bits."""

    def keeps_them(node: Term) -> bool:
        return node.op is Op.SUM or (node.op in (Op.WRAP, Op.MOD) and node.data[0] >= bits)

    weights = {term: 1}
    for node in reversed(walk([term], lambda node: not keeps_them(node))):
        weight = weights.pop(node)
        constant, items = build.parts(node) if node.op is Op.SUM else (0, [(1, node.args[0])])
        for k, arg in [(constant, build.ONE), *items]:
            weights[arg] = weights.get(arg, 0) + k * weight
    return {atom: weight % (1 << bits) for atom, weight in weights.items() if weight % (1 << bits)}


def accumulate(total: dict[_K, Number], key: _K, a: Number, b: Number) -> None:
    """Add `a * b` to an entry. Most factors are 1 and most entries new, and arithmetic on fractions is slow."""
    product = b if type(a) is int and a == 1 else a if type(b) is int and b == 1 else a * b
    total[key] = total[key] + product if key in total else product


def combine(items: Iterable[tuple[Number, Mapping[Key, Number]]]) -> Form:
    total: Form = {}
    for weight, form in items:
        for key, value in form.items():
            accumulate(total, key, weight, value)
    return {key: value for key, value in total.items() if value}


def key_span(key: Key, ranges: Ranges) -> tuple[Number, Number]:
    """The range of a disturbance, given the ranges of terms."""
    if isinstance(key, Rounding):
        return key.span(ranges)
    if isinstance(key, Remainder):
        ends = [(gain - key.centre) * signal for gain in ranges(key.gain) for signal in ranges(key.signal)]
        return min(ends), max(ends)
    return ranges(key if isinstance(key, Term) else key.term)


def form_span(form: Mapping[Key, Number], ranges: Ranges = lambda term: term.span) -> tuple[Number, Number]:
    """The range of a form whose keys are independent."""
    spans = [(weight, key_span(key, ranges)) for key, weight in form.items()]
    return sum(k * span[k < 0] for k, span in spans), sum(k * span[k > 0] for k, span in spans)


def never(term: Term) -> None:
    return None


class Reader:
    """Each node is a weighted sum of earlier ones. A form is multiplied out on demand, in one pass down from its node.

    So the last of a long chain of values costs time in proportion to the chain, and not to its square.
    """

    def __init__(
        self,
        roots: Iterable[Term],
        policy: Policy = never,
        centre: Callable[[Term], Fraction | None] = never,
        is_cut: Callable[[Term], object] = never,
    ) -> None:
        """`centre` gives the middle of a factor that is to be read as a gain. `is_cut` picks further nodes to cut."""
        self._policy, self._centre, self._is_cut = policy, centre, is_cut
        nodes = walk(roots)
        self._shifts: dict[Term, set[int]] = {}
        self._operands: dict[Term, Term] = {}
        for term in nodes:
            if term.op is Op.SHR and term.args[1].is_const and not is_sign(term):
                value, count = shifted(term)
                self._shifts.setdefault(value, set()).add(count)
        self._residues = cache(residues_of)
        self._rank: dict[Term, int] = {}
        self._graph: list[tuple[Term, _Edges]] = []
        self._forms: dict[Term, Form] = {}
        self._add(nodes)

    def form(self, term: Term) -> Form:
        if term not in self._forms:
            self._add(walk([term], self._rank.__contains__))
            self._forms[term] = self._expand({term: 1})[0]
        return self._forms[term]

    def _add(self, nodes: Iterable[Term]) -> None:
        for term in nodes:
            if term not in self._rank:
                edges: _Edges = [(1, {term: 1})] if self._is_cut(term) else self._edges(term)
                if later := [part for _, part in edges if isinstance(part, Term) and part not in self._rank]:
                    self._add(walk(later, self._rank.__contains__))
                self._rank[term] = len(self._graph)
                self._graph.append((term, edges))

    def _expand(self, weights: dict[Term, Number], only: Container[Term] | None = None) -> tuple[Form, set[Term]]:
        """The form of a weighted sum, and the nodes that were opened for it. Any not in `only` stay as keys."""
        pending = sorted(-self._rank[term] for term in weights)
        items: list[tuple[Number, Form]] = []
        opened = set()
        while pending:
            term, edges = self._graph[-heapq.heappop(pending)]
            if not (weight := weights.pop(term)):
                continue
            if only is not None and term not in only:
                items.append((weight, {term: 1}))
                continue
            opened.add(term)
            for k, part in [(1, self._forms[term])] if term in self._forms else edges:
                if isinstance(part, dict):
                    items.append((weight if k == 1 else weight * k, part))
                    continue
                if part not in weights:
                    heapq.heappush(pending, -self._rank[part])
                accumulate(weights, part, weight, k)
        return items[0][1] if len(items) == 1 and items[0][0] == 1 else combine(items), opened

    def is_split(self, mod: Term) -> bool:
        """Whether the bits that `mod` drops are used too, so that it is the remainder of a rounding."""
        value, count = self._floor_of(mod)
        return any(other >= count for other in self._shifts.get(value, ()))

    def _masked(self, mod: Term) -> Term:
        """What `mod` takes its bits from. Building it dropped whole multiples from the sum, which a shift still has."""
        if mod not in self._operands:
            operand, bits = mod.args[0], mod.data[0]
            self._operands[mod] = operand
            if shifted(operand)[1] == 0 and bare(operand) not in self._shifts:
                residues = self._residues(operand, bits)
                sums = (v for v, counts in self._shifts.items() if v.op is Op.SUM and max(counts) >= bits)
                alike = (value for value in sums if self._residues(value, bits) == residues)
                # A sum that needs the form of `mod` cannot also give it.
                apart = (value for value in alike if mod not in reached([value], self._operands))
                self._operands[mod] = next(apart, operand)
        return self._operands[mod]

    def _floor_of(self, mod: Term) -> tuple[Term, int]:
        """The shift whose result is what `mod` drops."""
        bits, signed = mod.data
        value, count = shifted(self._masked(mod))
        return build.affine(1, value, signed << (count + bits - 1)), count + bits

    def _edges(self, term: Term) -> _Edges:
        op, args = term.op, term.args
        if op is Op.CONST:
            return [(term.low, {build.ONE: 1})]
        if op is Op.SUM:
            return [(term.data[0], {build.ONE: 1}), *zip(term.data[1:], args, strict=True)]
        if op is Op.WRAP:
            return [(1, args[0])]
        if op is Op.SHR and args[1].is_const and not is_sign(term):
            return self._floor(*shifted(term))
        if op in (Op.QUOT, Op.REM) and args[1].is_const and args[1].low:
            most = Fraction(abs(args[1].low) - 1, abs(args[1].low))
            exact = args[0].low >= 0 and args[1].low > 0
            error: Form = {Rounding(build.quot(*args), -most, Fraction(0) if exact else most): 1}
            return [(Fraction(1, args[1].low), args[0]), (1, error)] if op is Op.QUOT else [(-args[1].low, error)]
        if op is Op.ROUND:
            error_size = Fraction(rounding_error(args[0].span, term.data))
            unit = 1 << bits_cut(term.data)
            return [(Fraction(1, unit), args[0]), (1, {FloatRounding(term, -error_size, error_size): 1})]
        if op is Op.NOT or (op is Op.EQ and args[0].span == (0, 1)):
            return [(1, {build.ONE: 1}), (-1, args[0])]
        if op is Op.MUL:
            for gain, signal in (args, args[::-1]):
                if (centre := self._centre(gain)) is not None:
                    return [(centre, signal), (1, {Remainder(term, gain, signal, centre): 1})]
        if op is Op.ITE and (edges := self._rounding_choice(term)) is not None:
            return edges
        if op is Op.MOD and args[0].high - args[0].low > 1:
            through = None if self.is_split(term) else self._policy(term)
            if through is None:
                dropped = self._floor(*self._floor_of(term))
                return [(1, self._masked(term)), *((-k * (1 << term.data[0]), part) for k, part in dropped)]
            return [(1, through)]
        if op in (Op.MIN, Op.MAX, Op.ITE) and (through := self._policy(term)) is not None:
            return [(1, through)]
        return [(1, {term: 1})]

    def _floor(self, value: Term, count: int) -> _Edges:
        """Shifts of one value are read as a chain, each from the one before, so that their errors are shared."""
        counts = sorted({0, count, *(other for other in self._shifts.get(value, ()) if other < count)})
        constant, items = build.parts(value)
        grain = math.gcd(1 << count, *(k for k, _ in items))
        errors: Form = {}
        for start, stop in itertools.pairwise(counts):
            # The bits from `start` up to `stop` are dropped here. Those below `grain` are the constant's own.
            fixed = constant % min(grain, 1 << stop) >> start << start
            free = max((1 << stop) - max(grain, 1 << start), 0)
            errors[
                Rounding(value, Fraction(-fixed - free, 1 << stop), Fraction(-fixed, 1 << stop), stop << 8 | start)
            ] = Fraction(1, 1 << (count - stop))
        return [(Fraction(1, 1 << count), value), (1, errors)]

    def _rounding_choice(self, term: Term) -> _Edges | None:
        """A choice between two roundings of one value, such as to nearest with ties away from zero."""
        condition, a, b = term.args
        difference, opened = self._expand({a: 1, b: -1})
        if list(difference) == [build.ONE]:
            return [(1, b), (difference[build.ONE], condition)]
        if not all(key is build.ONE or type(key) is Rounding for key in difference):
            return None
        otherwise = self._expand({b: 1}, opened)[0]
        if all(key is build.ONE or isinstance(key, Rounding) for key in otherwise):
            return None
        error = {key: otherwise.get(key, 0) for key in difference}
        ends = [*form_span(error), *form_span(combine([(1, error), (1, difference)]))]
        return [(1, b), (-1, error), (1, {Rounding(term, Fraction(min(ends)), Fraction(max(ends)), -1): 1})]
