"""Cutting a thread down to its controller: a blinking light or a message's length shares no variable with that."""

from collections.abc import Sequence

from irverify.model.step import State
from irverify.program.harness.names import listed
from irverify.program.harness.sample import Sample
from irverify.terms import build
from irverify.terms.term import Op, Term, reached, variables


def cut(
    sample: Sample, states: Sequence[State], outputs: Sequence[Term], stored: Sequence[Term]
) -> tuple[list[State], list[Term]]:
    """The states and the stored values that stay. The sample's effects lose the claims and the uses that do not.

    A wrap that stays in any term keeps its claim and its uses, since those have its variables.
    """
    effects, following = sample.effects, {state.variable: state.next for state in states}
    uses = (effects.uses, effects.emitted, effects.indices)
    brings: dict[Term, list[Term]] = {term: [] for term in stored}
    brings |= {term: [] for each in uses for _, term in each} | {term: [] for term, _ in effects.sinks}
    for claim in (entry.claim for entry in effects.entries):
        brings.setdefault(claim.value, []).append(claim.guard)
    apart = {term: set(variables([term])) for term in brings}
    roots = [*outputs, *(each for each in following if each in sample.control)]
    roots += [effects.halts, *(gap.reached for gap in effects.unsupported)]
    kept: set[Term] = set()
    while roots:
        kept.update(term for term in reached(roots, following) if term.op is Op.VAR)
        joined = [term for term, under in apart.items() if not (under and kept.isdisjoint(under))]
        roots = [each for term in joined for each in (term, *brings[term])]
        apart = {term: under for term, under in apart.items() if under and kept.isdisjoint(under)}
    lines = {entry.claim.location for entry in effects.entries}
    effects.entries = [entry for entry in effects.entries if entry.claim.value not in apart]
    if lines := lines - {entry.claim.location for entry in effects.entries}:
        effects.operations -= lines
        effects.assume(f"not checked, as it is no part of the controller: {listed([*map(str, sorted(lines))])}")
    for each in uses:
        each[:] = [(g if kept >= {*variables([g])} else build.TRUE, term) for g, term in each if term not in apart]
    effects.sinks = [each for each in effects.sinks if each[0] not in apart]
    effects.assignments = [each for each in effects.assignments if kept >= {*variables([each.guard, each.value])}]
    return [state for state in states if state.variable in kept], [term for term in stored if term not in apart]
