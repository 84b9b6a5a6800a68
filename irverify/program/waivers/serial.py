"""A number that leaves bit by bit, as for a converter on two pins, is still a number."""

from collections import Counter
from collections.abc import Mapping

from irverify.base.places import Location
from irverify.program.waivers.demands import is_bit_test
from irverify.program.waivers.graph import CUTS, Graph
from irverify.terms import build
from irverify.terms.term import Op, Term

_BYTE_BITS = 8


def sent_bit_by_bit(graph: Graph, locations: Mapping[Term, Location]) -> list[Term]:
    """The words of which a byte's worth of bits are each looked at alone, but for the low bytes of such words."""
    tests = [t.args[0] for t in graph.nodes if t.op is Op.LE and is_bit_test(t.args[0])]
    picks = [t for t in graph.nodes if t.op in (*CUTS, Op.SHR) and t.span == (0, 1)]
    counts, shifting = Counter[Term](), set[Location | None]()
    for term in (*picks, *(build.parts(test)[1][0][1] for test in tests)):
        while _is_shift(term) or (term.op in CUTS and (term.high == 1 or _is_shift(term.args[0], *CUTS))):
            shifting.update([locations[term]] if term.op in CUTS and term.high > 1 and term in locations else [])
            term = term.args[0]
        counts[term] += 1
    # Where the word fits, its first shift is merged with it, and is told by its place.
    words = [word for word, count in counts.items() if count >= _BYTE_BITS and locations.get(word) not in shifting]
    return [word for word in words if word.args and not (word.op in CUTS and word.args[0] in counts)]


def _is_shift(term: Term, *others: Op) -> bool:
    is_left = term.op is Op.SUM and term.data[0] == 0 and len(term.args) == 1 and term.data[1].bit_count() == 1
    return is_left or (term.op is Op.SHR and term.args[1].is_const) or term.op in others
