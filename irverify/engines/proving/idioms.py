"""Choices that choose nothing: sign extension by hand, a shift made portable, an add that tests signs afterwards.

Such a choice always equals one of its branches, which lets a linear model see through it. Random values find the
candidates, and Z3 confirms each one.
"""

import math
import random
from collections.abc import Iterator, Sequence

from irverify.engines.smt.queries import SideConditions, Solver
from irverify.linear.forms import shifted
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.rewrite import Substitution, rebuild, transform
from irverify.terms.term import Op, Term, variables, walk

_TRIALS = 32
_MOST_NODES = 120
_OPAQUE = (Op.ITE, Op.MIN, Op.MAX, Op.MUL, Op.SELECT)


def without_idle_choices(roots: Sequence[Term], solver: Solver) -> Substitution:
    """The change keeps the value of each term wherever it is used, up to the first fault."""

    def change(term: Term, args: list[Term]) -> Term:
        term = rebuild(term, args)
        return (_only_branch(term, solver) or term) if term.op is Op.ITE else term

    return Substitution(transform(roots, change))


def _only_branch(choice: Term, solver: Solver) -> Term | None:
    test, a, b = choice.args
    if any(one.op is Op.VAR and not one.mask & (test.mask | other.mask) for one, other in ((a, b), (b, a))):
        return None  # Nothing ties that variable to the other branch.
    nested = set(walk([choice], lambda term: term.op is not Op.ITE))
    nodes = walk([choice], lambda term: term.op in _OPAQUE and term not in nested)
    if len(nodes) > _MOST_NODES:
        return None
    inside = set(nodes)
    edge = dict.fromkeys(arg for node in nodes for arg in node.args if arg not in inside)
    isolate = Substitution({term: build.var(f"operand {n}", term.span) for n, term in enumerate(edge)})
    whole, condition, *branches = map(isolate, (choice, *choice.args))
    for at in _likely_equal(whole, condition, branches):
        fitting, same = SideConditions({}), build.equal(whole, branches[at])
        if any(tie(same) is build.FALSE for tie in _ties(branches[at])):
            continue
        if solver.refutes([fitting(whole), build.negate(build.both(same, fitting(branches[at])))]):
            return choice.args[1 + at]
    return None


def _ties(branch: Term) -> Iterator[Substitution]:
    """The least values that a shift divides exactly. Ways of rounding to nearest differ there, and trials miss it."""
    value, count = shifted(branch.args[0] if branch.op is Op.SUM and len(branch.args) == 1 else branch)
    constant, items = build.parts(value)
    if count and len(items) == 1:
        ((k, operand),) = items
        common = math.gcd(k, 1 << count)
        period = (1 << count) // common
        tie, root = -(constant // common) * pow(k // common, -1, period), -constant // k
        above = root + (tie - root) % period
        for at in (above, above - period):
            if operand.low <= at <= operand.high:
                yield Substitution({operand: build.const(at)})


def _likely_equal(whole: Term, condition: Term, branches: Sequence[Term]) -> list[int]:
    """The branches that gave the choice's value in every trial, the simpler first.

    An ordinary clamp that no trial set off looks the same, so both branches must have been taken, or signs compared.
    """
    chance, evaluate = random.Random(0), Evaluator([whole, condition, *branches])
    free = variables([whole, condition, *branches])
    equal, taken = [0, 1], set()
    for _ in range(_TRIALS):
        values = evaluate({v: chance.randint(v.low, v.high) for v in free}, exact=True)
        equal = [at for at in equal if values[branches[at]] == values[whole]]
        taken.add(values[condition])
        if not equal:
            break
    is_telling = len(taken) == 2 or any(term.op is Op.XOR for term in walk([condition]))
    return sorted(equal, key=lambda at: len(walk([branches[at]]))) if is_telling else []
