"""What a reader gets that takes a state a word at a time, while the Step runs in between.

The reader is a Step too, and the two are interleaved over that state.
"""

from dataclasses import dataclass, replace

from irverify.base.budget import Budget
from irverify.engines.machine.claims import claim_of, decide, segments_of
from irverify.engines.machine.signals import wrapping
from irverify.engines.proving.goals import restricted
from irverify.engines.simulation import Simulator
from irverify.model.composition import interleaved
from irverify.model.step import Claim, State, Step
from irverify.terms import build
from irverify.terms.concrete import wrapped
from irverify.terms.term import Term, signed_bits

_THREAD = "tearing:thread"
_READER = 1
"""The writer is thread 0, which runs wherever no value is given."""


@dataclass(frozen=True)
class Tear:
    """One run of the Step takes the state from `before` to `after`."""

    before: int
    after: int
    read: int
    """The low words of `before`, up to the first that changes, with the other words of `after`."""


class Tearing:
    def __init__(self, step: Step, name: str, word_bits: int, budget: Budget) -> None:
        """`name` is that of an integer state, which nothing but the Step writes."""
        step = wrapping(replace(step.as_hardware(), obligations=(), outputs=()))
        self._state = state = next(each for each in step.states if each.name == name)
        self._writer, self._word_bits, self._budget = restricted(step, [state.variable]), word_bits, budget
        self._bits = signed_bits(state.variable.span) - (state.variable.low >= 0)
        self._seen = build.var("tearing:seen", state.variable.span)
        look = State(self._seen, state.initial, state.variable)
        reader = Step("reader", (state.variable,), (), (look,), ())
        self._both = interleaved([self._writer, reader], _THREAD)
        self._thread = self._both.inputs[0]

    def is_impossible(self) -> bool:
        """Whether any two looks at the state differ in at most one word, so that no order of reads can mix them."""
        analysis = decide(self._both, [self._claim(self._seen, self._state.variable)], self._budget)
        return analysis is not None and analysis.facts.is_complete

    def find(self) -> Tear | None:
        """Search for one run of the Step that changes two words, and replay it with a look on either side."""
        analysis = decide(self._writer, [self._claim(self._state.variable, self._state.next)], self._budget)
        if analysis is None or not analysis.counterexamples:
            return None
        *stem, (repeat, last) = segments_of(analysis, analysis.counterexamples[0].rows)
        look = {**last, self._thread: _READER}
        simulator = Simulator(self._both, [])
        rows = simulator.rows([*stem, (repeat - 1, last), (1, look), (1, last)])
        values = simulator.assignment(simulator.run(rows, self._budget).state, rows[-1])
        before, after = values[self._seen], values[self._state.variable]
        ends = range(self._word_bits, self._bits, self._word_bits)
        mixes = (after >> at << at | before % (1 << at) for at in ends)
        reads = (wrapped(mix, self._bits, self._state.variable.low < 0) for mix in mixes)
        return next((Tear(before, after, read) for read in reads if read not in (before, after)), None)

    def _claim(self, old: Term, new: Term) -> Claim:
        def word(value: Term, at: int) -> Term:
            return build.mod(build.shift_right(value, build.const(at)), self._word_bits, False)

        places = range(0, self._bits, self._word_bits)
        changed = build.linear((1, build.negate(build.equal(word(old, at), word(new, at)))) for at in places)
        return claim_of(build.TRUE, changed, (0, 1))
