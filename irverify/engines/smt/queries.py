"""Questions to Z3 about a run that has had no fault so far, paid for from one counted allowance."""

import random
from collections.abc import Iterable, Mapping, Sequence

from irverify.base.budget import Budget
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.solver import COST_OF_QUERY, Answer, decide
from irverify.terms.term import Interval, Op, Term, is_floating, nearest_zero, walk, word

EFFORT_PER_SECOND = 500_000
"""About what Z3 spends in a second. Allowances are set from `--timeout` by this, and not by the clock."""

_EFFORT = 120_000
_LEAST_SECONDS = 10  # With less, a share would not pay for setting up a few queries.
_COST_OF_OPERAND = 5
_TRIALS, _MOST_TRIED_NODES = 8, 1000


class SideConditions:
    """For a term whose value is used: the condition that the wraps and the known ranges under it hold."""

    def __init__(self, ranges: Mapping[Term, Interval]) -> None:
        self._ranges = ranges
        self._done: dict[Term, Term] = {}

    def __call__(self, root: Term) -> Term:
        done = self._done
        for term in walk([root], done.__contains__):
            if term.op is Op.ITE:
                below = build.both(done[term.args[0]], build.ite(term.args[0], done[term.args[1]], done[term.args[2]]))
            elif term.op in (Op.ALL, Op.ANY, Op.SELECT):
                # An operand of these may have been computed on a path that was not taken.
                below = done[term.args[0]] if term.op is Op.SELECT else build.TRUE
            else:
                below = build.all_of(done[arg] for arg in term.args)
            if term.op is Op.WRAP:
                below = build.both(below, build.inside(term.args[0], word(*term.data)))
            elif term.args and term in self._ranges:
                below = build.both(below, build.inside(term, self._ranges[term]))
            done[term] = below
        return done[root]


def confined(ranges: Mapping[Term, Interval], roots: Iterable[Term]) -> list[Term]:
    """That each variable under `roots` is in its known range."""
    return [build.inside(term, ranges[term]) for term in walk(roots) if term.op is Op.VAR and term in ranges]


class Solver:
    def __init__(self, budget: Budget, share: float) -> None:
        """It may spend about `share` of the budget. After that every answer is that it does not know."""
        self._budget = budget
        self.left = int(share * max(budget.seconds, _LEAST_SECONDS) * EFFORT_PER_SECOND)

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def ask(self, assertions: Sequence[Term], effort: int = _EFFORT) -> Answer:
        if self.is_spent:
            return Answer(None)
        # A query that would take all the allowance just to be written down is not put.
        if (cost := _COST_OF_OPERAND * sum(len(term.args) for term in walk(assertions))) > self.left:
            self.left -= cost
            return Answer(None)
        answer = decide(assertions, self._budget, effort, wraps_fit=True, bitwise_effort=8 * effort)
        self.left = 0 if answer.out_of_memory else self.left - answer.spent
        return answer

    def refutes(self, assertions: Sequence[Term], effort: int = _EFFORT) -> bool:
        if not self.is_spent and _hold_by_chance(assertions):
            self.left -= 2 * COST_OF_QUERY
            return False
        return self.ask(assertions, effort).satisfiable is False


def _hold_by_chance(assertions: Sequence[Term]) -> bool:
    """A claim that is far from true fails on random values, which take much less time than starting Z3 does."""
    nodes = walk(assertions)
    if len(nodes) > _MOST_TRIED_NODES or any(map(is_floating, nodes)):
        return False
    chance, evaluate = random.Random(0), Evaluator(assertions)
    free = [term for term in nodes if term.op is Op.VAR]
    for trial in range(_TRIALS):
        values = evaluate({v: _drawn(v, chance, trial) for v in free}, exact=True)
        if all(values[term] for term in assertions):
            return True
    return False


def _drawn(variable: Term, chance: random.Random, trial: int) -> int:
    """Later trials have smaller values, with which fewer of the wraps below a claim go wrong."""
    rest = nearest_zero(variable)
    return rest + (chance.randint(variable.low - rest, variable.high - rest) >> trial // 2)
