"""How values flow through a Step: which nodes lie on a feedback loop, and which carry a signal."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from irverify.base.graph import feedback_blocks, reachable, transposed
from irverify.linear.forms import is_sign, shifted
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.bits import possible_ones
from irverify.terms.term import Op, Term, variables, walk

MOST_CASES = 64
"""An index or a shift count with more values than this is not taken case by case."""

_BITWISE = (Op.AND, Op.OR, Op.XOR)
_CHOICES = (Op.ITE, Op.SELECT, Op.MIN, Op.MAX)
_MOVES = (Op.VAR, Op.MOD, Op.WRAP, Op.SHR, Op.ITE, Op.SELECT)


def behind(step: Step, terms: Sequence[Term]) -> list[Term]:
    """The variables that these terms depend on, now or through the state."""
    under = step.behind(terms)
    return [v for v in (*step.inputs, *step.params, *step.initial, *step.unknowns) if v in under]


def is_table(term: Term) -> bool:
    """A function of its index, given as a list of constants."""
    return term.op is Op.SELECT and len(term.args) > MOST_CASES // 2 and all(arg.is_const for arg in term.args[1:])


def carried(term: Term) -> Sequence[Term]:
    """The operands whose size matters to `term`. The others only steer it."""
    if term.op in build.CONDITIONS or is_sign(term):
        return ()
    if term.op in (Op.ITE, Op.SELECT) and not is_table(term):
        return term.args[1:]
    return term.args[:1] if term.op is Op.SHR else term.args


def picks_bits(term: Term) -> bool:
    """Whether `term` is a mask that takes a few bits out of a word, and does not just keep a result within one."""
    if term.op is not Op.MOD or term.data[1]:
        return False
    return term.data[0] <= 2 or (term.data[0] < 8 and shifted(term.args[0])[0].op is not Op.SUM)


def _may_carry(total: Term) -> bool:
    """False for a sum that is a bitwise or of fields, some of which may be inverted."""
    constant, items = build.parts(total)
    fields = []
    for k, term in items:
        if abs(k).bit_count() > 1 or (k < 0 and term.low < 0):
            return True
        fields.append(abs(k) * possible_ones(term))
        constant -= fields[-1] if k < 0 else 0
    for field in fields:
        if constant & field:
            return True
        constant |= field
    return False


def _only_moves_bits(loop: frozenset[Term]) -> bool:
    """Whether bits are merged into a word and nothing is ever added to it: flags, a history of decisions, a CRC."""
    merges = [term for term in loop if term.op not in _MOVES]
    if not all(term.op in _BITWISE or (term.op is Op.SUM and not _may_carry(term)) for term in merges):
        return False
    overflows = any(term.op is Op.WRAP and term.data[1] for term in loop)
    return not overflows and any(len(term.args) > 1 or term.data[0] for term in merges)


class Flow:
    def __init__(self, step: Step) -> None:
        self._step = step
        self._nodes = walk([*step.dynamics, *(state.variable for state in step.states)])
        self._place = {term: n for n, term in enumerate(self._nodes)}
        self._following = step.nexts
        self._graph = [self._edges(term, carried(term)) for term in self._nodes]
        self._loops = [frozenset(self._nodes[n] for n in block) for block in feedback_blocks(self._graph)]
        self._loop_of = {term: loop for loop in self._loops for term in loop}

    def loop(self, term: Term) -> frozenset[Term]:
        """The nodes of the feedback loop that `term` lies on. Empty if there is none."""
        return self._loop_of.get(term, frozenset())

    def holds_bits(self, term: Term) -> bool:
        return self.loop(term) in self._bit_loops

    @property
    def has_masked_loop(self) -> bool:
        """Whether a signal passes a mask on its way round a loop."""
        return any(term.op is Op.MOD and not self.holds_bits(term) for term in self._loop_of)

    @cached_property
    def _bit_loops(self) -> set[frozenset[Term]]:
        return set(filter(_only_moves_bits, self._loops))

    def bypassed(self, choice: Term, signal: Term, limited: Mapping[Term, Term]) -> list[bool]:
        """For each output that `choice` feeds: whether `signal` also gets there, and round its loops, beside it.

        The choices in `limited`, this one among them, pass on just the operand that is given for them.
        """
        fed, graph = {choice}, list(self._graph)
        for term in self._nodes[self._place[choice] :]:
            if live := [arg for arg in carried(term) if arg in fed]:
                fed.add(term)
                # The other side of a later choice is no way round: where that is taken, this one does not matter.
                graph[self._place[term]] = self._edges(term, live if term.op in _CHOICES else carried(term))
        for term, limit in limited.items():
            graph[self._place[term]] = [self._place[limit]]
        sources = {v for v in variables([signal]) if v in self.signals}
        loops_stay = all(v in self._reached(graph, [self._following[v]]) for v in sources & self.loop(choice))
        later = self._reached(transposed(self._graph), [choice])
        outputs = [output.value for output in self._step.outputs if output.value in later]
        return [loops_stay and sources <= self._reached(graph, [output]) for output in outputs]

    def factors(self, product: Term) -> tuple[Term, Term]:
        """The two operands of a product or a quotient, as the signal and the gain."""
        if product.op is not Op.MUL:
            return product.args[0], product.args[1]

        def likeness_to_a_gain(factor: Term) -> tuple[bool, bool, bool, int]:
            under = set(variables([factor]))
            return (
                factor not in self.loop(product),
                under.issubset(self._step.params),
                under.isdisjoint(self._following),
                factor.low - factor.high,
            )

        signal, gain = sorted(product.args, key=likeness_to_a_gain)
        return signal, gain

    @cached_property
    def signals(self) -> set[Term]:
        """The nodes that an input, or a rounding within a loop, flows into."""
        sources = [term for term in self._nodes if term in self._step.inputs or term in self._step.unknowns]
        for loop in self._loops:
            # A random number generator shifts too, but it works on bits and not on a quantity.
            if not any(term.op in _BITWISE or picks_bits(term) for term in loop):
                sources += [term for term in loop if term.op in (Op.SHR, Op.QUOT, Op.ROUND)]
        return self._reached(transposed(self._graph), sources)

    @cached_property
    def logic(self) -> set[Term]:
        """The state variables that are no modes: self-running ones, counters that only steer, and words of bits."""
        influence = transposed([self._edges(term, term.args) for term in self._nodes])
        influenced = self._reached(influence, list(self.signals))
        used = self._reached(self._graph, [*self.signals, *self._step.results])
        modes = influenced & used
        return {s.variable for s in self._step.states if s.variable not in modes or self.holds_bits(s.variable)}

    def _edges(self, term: Term, operands: Sequence[Term]) -> list[int]:
        return [self._place[each] for each in ([self._following[term]] if term in self._following else operands)]

    def _reached(self, graph: Sequence[Sequence[int]], starts: Sequence[Term]) -> set[Term]:
        return {self._nodes[n] for n in reachable(graph, (self._place[term] for term in starts))}
