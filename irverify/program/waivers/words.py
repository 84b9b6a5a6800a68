"""Words that together hold a whole value: the cut of the low word loses nothing if the upper bits go along with it.

That `v >> 8` is computed somewhere does not excuse `(uint8_t)v`. The upper word has to reach every result that the low
word reaches, or else both have to leave the sample as they are, and the upper one to as direct a place.
"""

from collections.abc import Callable, Collection
from fractions import Fraction

from irverify.program.execution.semantics.fields import joined
from irverify.program.execution.state.effects import Sink
from irverify.program.waivers.graph import CUTS, Graph, operands
from irverify.terms import build
from irverify.terms.concrete import evaluate
from irverify.terms.term import Op, Term

_Position = tuple[tuple[tuple[int, Term], ...], int]


def _source(term: Term) -> tuple[Term, int]:
    shift = 0
    while term.op in CUTS or (term.op is Op.SHR and term.args[1].is_const):
        shift += term.args[1].low if term.op is Op.SHR else 0
        term = term.args[0]
    return term, shift


def _position(term: Term, above: int = 0) -> _Position:
    """The sum whose bits `term` shows, but for its constant, and the first of them that it shows."""
    term, shift = _source(term)
    items = build.parts(term)[1]
    lift = min((k & -k for k, _ in items), default=1).bit_length() - 1
    if len(items) == 1 and items[0][0] == 1 << lift and lift:
        return _position(items[0][1], above + shift - lift)
    return tuple((k >> lift, part) for k, part in items), shift - lift + above


def _is_copy(term: Term, user: Term) -> bool:
    if user.op in (Op.ITE, Op.SELECT):
        return term in user.args[1:]
    if user.op is Op.OR:
        return any(arg.is_const for arg in user.args)
    return user.op in (*CUTS, Op.VAR) or (
        bool(joined(user)) and (len(user.args) > 1 or user.data[1] == 1 or bool(user.data[0]))
    )


def _flows(term: Term, user: Term) -> bool:
    """Whether the value goes into `user`, and does not only decide something."""
    return user.op is Op.VAR or (user.op not in build.CONDITIONS and term in operands(user))


class Words:
    def __init__(self, graph: Graph, cuts: Collection[Term], is_raw: Callable[[Term], bool]) -> None:
        self._graph, self._is_raw = graph, is_raw
        self._at: dict[_Position, list[Term]] = {}
        for term in graph.nodes:
            if term.op in CUTS or (term.op is Op.SHR and term.args[1].is_const):
                self._at.setdefault(_position(term), []).append(term)
        self.low: set[Term] = set()
        """The cuts whose upper bits another word holds."""
        self.top: set[Term] = set()
        """The words above those. The sign of a word that is stored by itself says nothing."""
        for cut in cuts:
            if not cut.closed and (self._has_upper_word(cut) or self._has_carry(cut)):
                self.low.add(cut)
                upper = self._at.get(_position(cut, cut.data[0]), ())
                self.top.update(term for term in upper if self._only_travels(term, cut))

    def has_constant_top(self, low: Term, shifted: Collection[tuple[int, int]]) -> bool:
        """Whether the upper word is a constant that leaves too. `shifted` are the values that a shift made constant."""
        whole, bits = low.args[0], low.data[0]
        least, most = (evaluate(whole, {}),) * 2 if whole.closed else whole.span
        if least >> bits != most >> bits or low.low < 0:
            return False
        is_shifted = (least, bits) in shifted
        is_stored = least >> bits > 0 and any(term.span == (least >> bits,) * 2 for _, term in self._graph.results)
        is_split = is_shifted or is_stored if whole.closed else is_shifted and is_stored
        is_copied = all(_is_copy(low, user) for user in self._graph.users[low])
        return is_split and is_copied

    def _is_out_of_scale(self, low: Term, upper: Collection[Term]) -> bool:
        """Whether the two words are added up with other weights than they have in the whole."""
        gains = {term: (Fraction(0), Fraction(1)) for term in upper} | {low: (Fraction(1), Fraction(0))}
        for term in self._graph.nodes:
            if term in gains or gains.keys().isdisjoint(term.args):
                continue
            if term.op is Op.SUM:
                weights = [(Fraction(k), part) for k, part in build.parts(term)[1] if part in gains]
            elif term.op in CUTS or (term.op is Op.SHR and term.args[1].is_const):
                weights = [(Fraction(1, 1 << term.args[1].low if term.op is Op.SHR else 1), term.args[0])]
            else:
                continue
            lower, higher = (sum(k * gains[part][n] for k, part in weights) for n in (0, 1))
            if lower and higher and higher != lower * (1 << low.data[0]):
                return len(joined(term)) < 2
            gains[term] = Fraction(lower), Fraction(higher)
        return False

    def _only_travels(self, top: Term, low: Term) -> bool:
        """Whether the upper word is no number by itself: it is joined with another, or leaves beside the low word."""
        graph = self._graph
        copies = graph.downstream([top], lambda term, user: _is_copy(term, user) and len(joined(user)) < 2)
        if graph.returned in copies or not all(_is_copy(term, user) for term in copies for user in graph.users[term]):
            return False
        return copies.isdisjoint(graph.leaving) or not graph.downstream([low], _is_copy).isdisjoint(graph.leaving)

    def _uncovered(self, low: Term, upper: Collection[Term]) -> set[Term]:
        """The results that the low word reaches and the upper bits do not."""
        graph, same = self._graph, set(self._at[_position(low)]) - set(upper)
        barrier = {term for term in same if term.op in CUTS and term.data[0] <= low.data[0]}
        reached = graph.downstream([low], lambda _, user: user not in upper) & graph.leaving
        return reached - graph.downstream(upper, lambda term, user: user not in barrier and _flows(term, user))

    def _has_upper_word(self, low: Term) -> bool:
        graph = self._graph
        upper = self._at.get(_position(low, low.data[0]), [])
        if not upper or self._is_out_of_scale(low, upper):
            return False
        uncovered, copies = self._uncovered(low, upper), graph.downstream([low], _is_copy)
        if low.low < 0 and not self._may_be_signed(low, upper, copies):
            return False
        if not uncovered:
            return True
        held = graph.downstream(upper, _is_copy)
        is_computed_with = any(
            user.op in (Op.SUM, Op.MUL) and user not in held for term in upper for user in graph.users[term]
        )
        leaves = uncovered <= copies and graph.returned not in uncovered
        is_remainder = any(k == 1 and part in copies for k, part in build.parts(low.args[0])[1])
        if is_remainder and is_computed_with:
            # The next sample adds it back, and other code may look at it, so long as the upper word goes into a result.
            return leaves and graph.sink_of(graph.downstream(upper, _flows) - copies) > Sink.LOG
        return leaves and graph.sink_of(held) >= graph.sink_of(uncovered) and not is_computed_with

    def _may_be_signed(self, low: Term, upper: Collection[Term], copies: set[Term]) -> bool:
        """A signed word is a number by itself, unless it was packed, is a rounding's remainder or is only carried."""
        whole = _source(low)[0]
        if all(term.high - term.low <= 1 for term in upper):
            return False
        half = 1 << (_source(low)[1] + low.data[0] - 1)
        is_remainder = any(build.sub(_source(term)[0], whole) is build.const(half) for term in upper)
        is_carried = not copies.isdisjoint(self._graph.following) and copies.isdisjoint(self._graph.leaving)
        return self._is_raw(whole) or len(joined(whole)) > 1 or is_remainder or is_carried

    def _has_carry(self, low: Term) -> bool:
        """Whether the word is a state, and a comparison takes its carry or its borrow on."""
        graph, exact = self._graph, low.args[0]
        if low.low < 0:
            return False
        ends = [build.at_most(exact, build.const(low.high)), build.less(exact, build.ZERO)]
        tests = [end.args[0] if end.op is Op.NOT else end for end in ends if not end.is_const]
        if not all(test in graph.users for test in tests):
            return False
        copies = graph.downstream([low], _is_copy)
        if copies.isdisjoint(graph.following):
            return False
        uncovered = self._uncovered(low, tests)
        users = graph.downstream(tests, lambda term, user: term.op in (Op.LE, Op.NOT))
        is_counted = any(user.op is Op.SUM or (user.op is Op.ITE and _differ_by_one(*user.args[1:])) for user in users)
        return not uncovered or (is_counted and uncovered <= copies and graph.returned not in uncovered)


def _differ_by_one(a: Term, b: Term) -> bool:
    return (
        build.sub(*(t.args[0] if t.op is Op.WRAP else t for t in (a, b))).span in ((1, 1), (-1, -1)) and not a.is_const
    )
