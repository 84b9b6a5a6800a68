"""What each value serves as: nothing, bits, or a magnitude; and of how many of its low bits that is so."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from irverify.program.waivers.graph import CUTS, Graph, Use, is_modular
from irverify.terms import build
from irverify.terms.term import Op, Table, Term, walk, within, word


class Demand(NamedTuple):
    bits: float = 0
    """How many low bits matter at all."""
    magnitude: float = 0
    """How many low bits go into a number."""
    is_checked: bool = False
    """Whether that number is one that has to fit a word, and not only the operand of a cut that is meant."""

    def join(self, other: "Demand") -> "Demand":
        bits, magnitude = max(self.bits, other.bits), max(self.magnitude, other.magnitude)
        return Demand(bits, magnitude, self.is_checked or other.is_checked)


UNUSED = Demand()
BITS = Demand(math.inf)
NUMBER = Demand(math.inf, math.inf, True)


def low_bits(term: Term, bits: float) -> list[float]:
    """How many low bits of each operand decide the low `bits` bits of `term`."""
    if term.op is Op.SUM:
        return [max(bits + 1 - (k & -k).bit_length(), 0) for k in term.data[1:]]
    if term.op in (Op.MUL, Op.AND, Op.OR, Op.XOR):
        return [bits] * len(term.args)
    if term.op in (Op.ITE, Op.SELECT):
        return [math.inf] + [bits] * (len(term.args) - 1)
    if term.op is Op.SHR and term.args[1].is_const:
        return [bits + term.args[1].low, math.inf]
    return [math.inf] * len(term.args)


def _is_sign_of_number(term: Term) -> bool:
    """Whether `term` is the top bit of a signed word, which is as much a comparison as `< 0` is."""
    word_ = term.args[0] if term.op is Op.SHR else term
    return word_.op is Op.WRAP and word_.low < 0 and term.high - term.low == 1


def is_bit_test(comparison: Term) -> bool:
    """Whether `comparison <= 0` reads the top bit of an unsigned word, or of an unsigned variable that was cast."""
    constant, items = build.parts(comparison)
    if len(items) != 1 or abs(items[0][0]) != 1:
        return False
    k, value = items[0]
    first_above = 1 - constant if k == 1 else constant
    if value.op is Op.WRAP and value.low < 0:
        source = value.args[0]
        return first_above == 0 and source.op is Op.VAR and within(source.span, word(value.data[0], False))
    return value.op in (Op.WRAP, Op.VAR) and value.span == (0, 2 * first_above - 1) and first_above.bit_count() == 1


def _is_range_test(difference: Term) -> bool:
    """`v >> 8 == 0` compares magnitudes. The top bit of an unsigned word is a bit."""
    return any(part.op is Op.SHR and part.span != (0, 1) for _, part in build.parts(difference)[1])


class Demands:
    def __init__(
        self, graph: Graph, undefined: Collection[Term], confined: Collection[Term], tests: Collection[Term]
    ) -> None:
        """`undefined` are the signed overflows, `confined` the clamps that keep a faulty index within its array, and
        `tests` the comparisons that only detect a wrap."""
        self._graph, self._undefined, self._confined, self._tests = graph, undefined, confined, tests
        self._found: dict[Term, Demand] = {}
        self._tables: set[tuple[Table, Demand]] = set()
        for uses, demand in ((graph.results, NUMBER), (graph.selectors, BITS)):
            for guard, term in uses:
                self._raise(guard, BITS)
                self._raise(term, demand)
        pending = set(self._found)
        while pending:
            for term in reversed(graph.nodes):
                if term in pending:
                    pending.remove(term)
                    pending.update(arg for arg, demand in self._passed(term, self[term]) if self._raise(arg, demand))

    def __getitem__(self, term: Term) -> Demand:
        return self._found.get(term, UNUSED)

    def _raise(self, term: Term, demand: Demand) -> bool:
        old = self[term]
        self._found[term] = old.join(demand)
        return self._found[term] != old

    def _passed(self, term: Term, demand: Demand) -> Iterable[tuple[Term, Demand]]:
        if not demand.bits:
            return ()
        if term in self._graph.following:
            # Each pass through a state can only ask for more bits, so whatever is more than its word is all of them.
            width = (term.high - term.low).bit_length()
            bits, magnitude = (math.inf if n > width else n for n in demand[:2])
            return [(self._graph.following[term], Demand(bits, magnitude, demand.is_checked))]
        if term.table:
            # The reads of one array mostly ask the same of its cells.
            if (term.table, demand) in self._tables:
                return [(term.args[0], BITS)]
            self._tables.add((term.table, demand))
        return zip(term.args, self._of_operands(term, demand), strict=True)

    def _of_operands(self, term: Term, demand: Demand) -> Sequence[Demand]:
        op, count = term.op, len(term.args)
        as_whole = NUMBER if demand.magnitude else BITS
        is_top_bit = op is Op.SHR and term.span == (0, 1) and term.args[0].op in (*CUTS, Op.VAR)
        if is_top_bit or term in self._tests:
            return [BITS] * count
        if op in CUTS:
            return [as_whole if term in self._undefined else _through_cut(term, demand)]
        if op is Op.LE:
            return [BITS if is_bit_test(term.args[0]) else NUMBER]
        if op is Op.EQ:
            return [NUMBER if _is_range_test(term.args[0]) else BITS]
        if op in build.CONDITIONS or term in self._confined:
            return [as_whole] * count
        if op in (Op.MIN, Op.MAX, Op.QUOT, Op.REM, Op.ROUND, Op.CALL):
            return [NUMBER] * count
        magnitudes = low_bits(term, demand.magnitude) if demand.magnitude else [0] * count
        passed = [
            Demand(bits, magnitude, demand.is_checked and magnitude > 0)
            for bits, magnitude in zip(low_bits(term, demand.bits), magnitudes, strict=True)
        ]
        return [BITS, *passed[1:]] if op in (Op.ITE, Op.SELECT) else passed

    def conditions(self, wanted: set[Term], claims: Sequence[Use]) -> tuple[Mapping[Term, Term], Mapping[Term, Term]]:
        """For the wanted nodes: where the value is used at all, and where as a magnitude. `claims` use theirs too."""
        graph = self._graph
        order = walk([*graph.roots, *(term for use in claims for term in use)])
        leading = set(wanted)
        leading.update(term for term in order if any(arg in leading for arg in term.args))
        used: dict[Term, Term] = {}
        measured: dict[Term, Term] = {}

        def add(found: dict[Term, Term], term: Term, *conditions: Term) -> None:
            if term in leading and found.get(term) is not build.TRUE:
                found[term] = build.either(found.get(term, build.FALSE), build.all_of(conditions))

        for guard, term in (*graph.results, *graph.selectors, *claims):
            add(used, guard)
            add(used, term, guard)
        for guard, term in graph.results:
            add(measured, term, guard)
        for variable, value in graph.following.items():
            add(used, value)
            if self[variable].magnitude:
                add(measured, value)
        for term in reversed(order):
            if term not in used or not term.args:
                continue
            edges = [build.TRUE] * len(term.args)
            if term.op is Op.ITE:
                edges[1:] = term.args[0], build.negate(term.args[0])
            demand = self[term]
            always, now = (self._of_operands(term, d) if demand.bits else [UNUSED] * len(edges) for d in (BITS, demand))
            for arg, edge, anyway, passed in zip(term.args, edges, always, now, strict=True):
                add(used, arg, used[term], edge)
                if anyway.magnitude:
                    add(measured, arg, used[term], edge)
                elif passed.magnitude and term in measured:
                    add(measured, arg, measured[term], edge)
        return used, measured


def _through_cut(cut: Term, demand: Demand) -> Demand:
    bits = cut.data[0]
    if cut.op is Op.MOD and bits == 1:
        return NUMBER if _is_sign_of_number(cut.args[0]) else Demand(1)
    if not demand.magnitude:
        return Demand(bits)
    if cut.op is Op.MOD:
        # It reads the same bits with another sign, or a part of them: a wrap of its own width is not thereby excused.
        return Demand(bits, min(demand.magnitude, bits + 1), False)
    return Demand(bits, bits, not is_modular(cut) and (demand.is_checked or demand.magnitude > bits))
