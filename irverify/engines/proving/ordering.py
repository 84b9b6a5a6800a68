"""Obligations that cannot be the first to fail, as when an assertion tests a value before it is narrowed."""

from collections.abc import Iterator, Sequence

from irverify.model.faults import FaultKind
from irverify.model.step import Obligation
from irverify.terms import build
from irverify.terms.interval import meet
from irverify.terms.rewrite import rebuild
from irverify.terms.term import Interval, Op, Term, walk, within, word


def never_first(obligations: Sequence[Obligation]) -> Iterator[int]:
    """The numbers of those that keep their limits if the earlier ones of the sample do, by the ranges of sums."""
    if not any(obligation.claim.kind is FaultKind.ASSERTION for obligation in obligations[:-1]):
        return
    known: dict[Term, Interval] = {}
    plain: dict[Term, Term] = {}

    def span(term: Term) -> Interval:
        constant, items = build.parts(term)
        low, high = known.get(varying := build.linear(items), varying.span)
        return meet((low + constant, high + constant), term.span)

    def assume(term: Term, limits: Interval) -> None:
        if term.op is Op.NOT and limits[0] == limits[1]:
            assume(term.args[0], (1 - limits[0],) * 2)
        elif term.op is Op.LE and limits[0] == limits[1]:
            assume(term.args[0], (term.args[0].low, 0) if limits[0] else (1, term.args[0].high))
        else:
            (constant, items), (low, high) = build.parts(term), meet(limits, span(term))
            known[varying := build.linear(items)] = low - constant, high - constant
            known[build.affine(-1, varying)] = constant - high, constant - low

    for number, obligation in enumerate(obligations):
        claim = obligation.claim
        for term in walk([claim.value], plain.__contains__):
            operands = [plain[arg] for arg in term.args]
            fits = term.op in (Op.MOD, Op.WRAP) and within(span(operands[0]), word(*term.data))
            plain[term] = operands[0] if fits else rebuild(term, operands)
        if within(span(plain[claim.value]), claim.limits):
            yield number
        elif claim.guard is build.TRUE and not claim.alternative and obligation.failed is claim.failed:
            assume(plain[claim.value], claim.limits)
