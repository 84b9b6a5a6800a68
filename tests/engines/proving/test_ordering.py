"""Obligations that are said never to fail first, against trying every input."""

import itertools
import random

from irverify.base.places import Location
from irverify.engines.proving.ordering import never_first
from irverify.model.faults import FaultKind
from irverify.model.step import Claim, Obligation
from irverify.terms import build
from irverify.terms.concrete import Evaluator
from irverify.terms.term import word

X, Y = build.var("x", (-12, 11)), build.var("y", (-5, 9))


def obligations(chance):
    """A chain of sums, each tested and then masked. Some tests are loose, conditional or missing."""
    values, claims = [X, Y], []

    def claim(kind, guard, value, limits, alternative=None):
        claims.append(Claim(kind, Location("chain.c", len(claims) + 1), guard, value, limits, alternative=alternative))

    for _ in range(4):
        total = build.linear([(chance.choice([-2, -1, 1, 1]), chance.choice(values)) for _ in range(2)])
        bits, is_signed = chance.choice([3, 4]), chance.random() < 0.7
        low, high = (end + chance.choice([0, 0, 0, 0, 1, -1]) for end in word(bits, is_signed))
        guard = chance.choice([build.TRUE] * 5 + [build.less(X, Y)])
        for fails in (build.less(total, build.const(low)), build.less(build.const(high), total)):
            if chance.random() < 0.9:
                claim(FaultKind.ASSERTION, guard, fails, (0, 0))
        alternative = chance.choice([None, word(bits, not is_signed)])
        claim(FaultKind.NARROWING, build.TRUE, total, word(bits, is_signed), alternative)
        values.append(chance.choice([build.mod, build.wrap])(total, bits, is_signed))
    return [Obligation(each, each.failed) for each in claims]


def test_none_of_them_is_ever_the_first_to_fail():
    shielded = 0
    for seed in range(120):
        chain = obligations(random.Random(seed))
        claims, evaluate = [each.claim for each in chain], Evaluator(each.failed for each in chain)
        never, sometimes = set(never_first(chain)), set()
        for x, y in itertools.product(range(X.low, X.high + 1), range(Y.low, Y.high + 1)):
            values = evaluate({X: x, Y: y})
            failing = [number for number, each in enumerate(chain) if values[each.failed]]
            sometimes.update(failing)
            # A run may go on past a claim that has another range.
            last = next((number for number in failing if not claims[number].alternative), len(claims))
            assert never.isdisjoint(number for number in failing if number <= last), seed
        shielded += len(never & sometimes)
    assert shielded > 100
