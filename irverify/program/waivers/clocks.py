"""Clocks: counts that roll over, and are used only in differences with other readings of themselves."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations

from irverify.program.waivers.graph import CUTS, Graph, modular, rebuilt
from irverify.terms import build
from irverify.terms.term import Op, Term, outcomes, variables, walk

_MOST_OPERANDS = 8
_AT_START = re.compile(r"(millis|micros|HAL_GetTick)\(\)@init")
"""A library's clock as initialisation read it. Any other such reading may be a converter's offset."""
_MOST_TURN_BITS = 4


@dataclass(frozen=True)
class Reading:
    sources: frozenset[Term]
    """The inputs and the counters of which it is a present or an earlier value, give or take an offset."""
    bits: int
    """Of its period."""


@dataclass(frozen=True)
class Difference:
    later: Term
    earlier: Term
    weight: int
    bits: int
    sources: frozenset[Term]


def _width(term: Term) -> int:
    return (term.high - term.low).bit_length()


def _sum(cut: Term, undefined: Collection[Term]) -> Term:
    """The cut's operand, without the wider cuts of sums in it."""
    constant, items = build.parts(cut.args[0])
    inner = [
        (k, _sum(t, undefined))
        if t.op is Op.WRAP and t not in undefined and t.data[0] >= cut.data[0] and len(t.args[0].args) == 2
        and t.args[0].op is Op.SUM and sum(t.args[0].data[1:]) == 0
        else (k, t)
        for k, t in items
    ]  # fmt: skip
    return build.linear(inner, constant)


def is_turn(cut: Term, graph: Graph, indices: Collection[Term]) -> bool:
    """Whether the cut takes an index on to the next of a few slots, such as a converter's channels, and round again."""
    operand = cut.args[0]
    constant, items = build.parts(operand.args[0] if operand.op is Op.WRAP else operand)
    if cut.data[0] > _MOST_TURN_BITS or constant != 1 or [k for k, _ in items] != [1]:
        return False
    counter = items[0][1]
    following = set(outcomes(graph.following.get(counter, counter)))
    is_kept = {cut} <= following <= {cut, counter, build.ZERO}
    return is_kept and (cut in indices or counter in indices)


class Clocks:
    def __init__(self, graph: Graph, undefined: Collection[Term], names: Mapping[Term, str]) -> None:
        """`names` says of each unknown value where it comes from."""
        self._graph, self._undefined, self._names = graph, undefined, names
        self._readings: dict[Term, Reading | None] = {}

    def _is_fixed(self, term: Term) -> bool:
        return self._graph.fixed.issuperset(variables([term]))

    def is_counter(self, variable: Term) -> bool:
        """Whether the state is unsigned, and only moves on by fixed amounts or starts again."""
        reading = self._reading(variable)
        return reading is not None and reading.sources == {variable}

    def is_passed_on(self, term: Term, differences: Iterable[Difference]) -> bool:
        """Whether `term` is just the present reading of an input that is differenced, perhaps cut to its period."""
        source = term
        while source.op in CUTS:
            source = source.args[0]
        is_read = any(source in each.sources and (term is source or _width(term) >= each.bits) for each in differences)
        return is_read and source not in self._graph.following

    def _reading(self, root: Term) -> Reading | None:
        if root not in self._readings:
            self._readings[root] = self._trace(root)
        return self._readings[root]

    def _trace(self, root: Term) -> Reading | None:
        following = self._graph.following
        if _AT_START.match(root.name) and root.span == (0, (1 << 32) - 1):
            return Reading(frozenset([root]), 32)
        seen, pending, moved, has_offset = {root}, [root], set[Term](), False
        while pending:
            term = pending.pop()
            if term.op is Op.SUM:
                k, count = max(build.parts(term)[1], key=lambda item: (not self._is_fixed(item[1]), _width(item[1])))
                offsets = [part for part in term.args if part is not count and not self._is_fixed(part)]
                if k != 1 or any(_width(part) >= _width(count) for part in offsets):
                    return None
                has_offset |= bool(offsets)
                moved.update(outcomes(count))
                parts = [count]
            elif term.op is Op.VAR:
                parts = [following[term]] if term in following else []
            elif term.op in (Op.ITE, Op.SELECT):
                parts = [part for part in term.args[1:] if not self._is_fixed(part)]
            elif (term.op in CUTS and term not in self._undefined) or (term.op is Op.SHR and term.args[1].is_const):
                parts = [term.args[0]]
            else:
                return None
            pending += [part for part in parts if part not in seen and not part.is_const]
            seen.update(parts)
        inputs = {t for t in seen if t.op is Op.VAR and t not in following and t not in self._graph.fixed}
        counters = set() if has_offset else moved & following.keys()
        sources = inputs or counters
        if not sources or any(source.low != 0 or source.high & (source.high + 1) for source in sources):
            return None
        return Reading(
            frozenset(sources),
            min(_width(t) for t in seen if t.op in (*CUTS, Op.VAR, Op.SHR) and not self._is_fixed(t)),
        )

    def difference(self, cut: Term) -> Difference | None:
        """The two readings that the cut's operand subtracts, if it is no wider than their period."""
        items = build.parts(_sum(cut, self._undefined))[1]
        for (k, later), (j, earlier) in permutations(items if len(items) <= _MOST_OPERANDS else (), 2):
            a, b = (self._reading(later), self._reading(earlier)) if k == -j > 0 else (None, None)
            if a and b and (k << min(a.bits, b.bits)) % (1 << cut.data[0]) == 0:
                inputs = (a.sources | b.sources) - self._graph.following.keys()
                # A register that is read again is an input of the same name, with a number after it.
                if len({self._names.get(source) or re.split("[#@]", source.name)[0] for source in inputs}) <= 1:
                    return Difference(later, earlier, k, min(a.bits, b.bits, cut.data[0]), a.sources | b.sources)
        return None

    def rewritten(self, roots: Iterable[Term], differences: Mapping[Term, Difference]) -> dict[Term, Term]:
        done: dict[Term, Term] = {}
        for term in walk(roots):
            found = differences.get(term)
            done[term] = self._elapsed(term, found, done) if found else rebuilt(term, [done[arg] for arg in term.args])
        return done

    def _elapsed(self, cut: Term, difference: Difference, new: Mapping[Term, Term]) -> Term:
        """The cut, with the difference in it taken modulo the word. Whatever else is in it still has to fit."""
        constant, items = build.parts(_sum(cut, self._undefined))
        rest = [(k, part) for k, part in items if part not in (difference.later, difference.earlier)]
        count = build.sub(new[difference.later], new[difference.earlier])
        others = build.linear([(k, new[part]) for k, part in rest], constant)
        if difference.weight == 1 and all(self._is_fixed(part) for _, part in rest):
            return modular(build.add(count, others), *cut.data)
        return rebuilt(
            cut, [build.linear([(difference.weight, modular(count, difference.bits, cut.data[1])), (1, others)])]
        )
