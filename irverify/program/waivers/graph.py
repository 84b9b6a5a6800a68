"""The values of one sample as a graph, and how the waivers mark and rebuild its cuts.

A cut is a `WRAP` or a `MOD`: it keeps the low bits of its operand. While the waivers work, a cut that may drop its
operand's upper bits stays a `WRAP` with a mark, because no constructor looks through a `WRAP`.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from irverify.program.execution.state.effects import Sink
from irverify.terms import build
from irverify.terms.rewrite import rebuild
from irverify.terms.term import Op, Term, intern, reached, walk, within, word

CUTS = (Op.WRAP, Op.MOD)
Use = tuple[Term, Term]
"""A guard, and the value that is used where it holds."""

_MODULAR = "modular"


def modular(operand: Term, bits: int, signed: int) -> Term:
    """A cut that is meant."""
    limits = word(bits, signed)
    fits = within(operand.span, limits)
    return operand if fits else intern(Op.WRAP, (operand,), (bits, int(signed)), limits, _MODULAR)


def is_modular(term: Term) -> bool:
    return term.op is Op.WRAP and term.name == _MODULAR


def rebuilt(term: Term, args: Sequence[Term]) -> Term:
    """`term` on other operands, with its wraps and bitwise operators still as they were written."""
    if tuple(args) == term.args:
        return term
    if term.op is Op.WRAP:
        return (modular if is_modular(term) else build.wrap)(args[0], term.data[0], bool(term.data[1]))
    plain = rebuild(term, args)
    if term.op in (Op.XOR, Op.OR) and not plain.is_const:
        return intern(term.op, tuple(args), (), plain.span)
    return plain


def fits_either_sign(term: Term, bits: int) -> bool:
    return within(term.span, word(bits, True)) or within(term.span, word(bits, False))


def operands(term: Term) -> Sequence[Term]:
    """Those whose value flows into `term`, without the condition that only chooses between them."""
    return term.args[1:] if term.op is Op.ITE else term.args


@dataclass(frozen=True)
class Graph:
    following: Mapping[Term, Term]
    """Each state variable's next value."""
    results: Sequence[Use]
    """The numbers that leave the sample for other code or for the hardware."""
    selectors: Sequence[Use]
    """Values that are used, but not as numbers: indexes, and whatever only has to be free of undefined behaviour."""
    fixed: frozenset[Term]
    """The variables that never change."""
    returned: Term | None = None
    sinks: Sequence[tuple[Term, Sink]] = ()

    @property
    def roots(self) -> list[Term]:
        return [*(term for use in (*self.results, *self.selectors) for term in use), *self.following.values()]

    @cached_property
    def nodes(self) -> list[Term]:
        """Operands first."""
        return walk(self.roots)

    @cached_property
    def users(self) -> Mapping[Term, list[Term]]:
        """A state variable counts as a user of its next value."""
        users: dict[Term, list[Term]] = {term: [] for term in [*self.nodes, *self.following]}
        for term in self.nodes:
            for arg in dict.fromkeys(term.args):
                users[arg].append(term)
        for variable, value in self.following.items():
            users[value].append(variable)
        return users

    @cached_property
    def leaving(self) -> frozenset[Term]:
        return frozenset(term for use in self.results for term in use)

    def sink_of(self, terms: Collection[Term]) -> int:
        """The most direct place to which any of these goes. 0 if none leaves."""
        named = [(term, sink) for term, sink in self.sinks if term in terms]
        is_stored = bool(self.leaving.intersection(terms).difference(term for term, _ in named))
        return max([Sink.MEMORY * is_stored, *(sink for _, sink in named)])

    @cached_property
    def unread_states(self) -> list[Term]:
        """Those that no result or index depends on, at this sample or later."""
        read = reached((term for use in (*self.results, *self.selectors) for term in use), self.following)
        return [variable for variable in self.following if variable not in read]

    def downstream(self, sources: Iterable[Term], passes: Callable[[Term, Term], bool]) -> set[Term]:
        """The nodes that `sources` reach, now or at later samples, along edges for which `passes(operand, user)`."""
        found = set(sources)
        pending = list(found)
        while pending:
            term = pending.pop()
            for user in self.users[term]:
                if user not in found and passes(term, user):
                    found.add(user)
                    pending.append(user)
        return found

    def mapped(self, new: Mapping[Term, Term]) -> "Graph":
        return replace(
            self,
            following={new.get(variable, variable): new[value] for variable, value in self.following.items()},
            results=[(new[guard], new[term]) for guard, term in self.results],
            selectors=[(new[guard], new[term]) for guard, term in self.selectors],
            sinks=[(new[term], sink) for term, sink in self.sinks],
            returned=self.returned and new[self.returned],
        )
