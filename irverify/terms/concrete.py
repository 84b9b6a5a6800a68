"""The value of a term, given the values of its variables. This is the definition of each operator."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import mul

from irverify.terms.floats.formats import rounded
from irverify.terms.floats.functions import called
from irverify.terms.term import VAR, WRAP, Op, Term, walk

_COUNTED = (Op.SHR, Op.POW2)


def wrapped(value: int, bits: int, signed: bool | int) -> int:
    half = 1 << (bits - 1) if signed else 0
    return ((value + half) & ((1 << bits) - 1)) - half


def quotient(a: int, b: int) -> int:
    if b == 0:
        return 0
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


MEANING: dict[Op, Callable[[Sequence[int], tuple[int, ...]], int]] = {
    Op.CONST: lambda v, d: d[0],
    Op.SUM: lambda v, d: d[0] + d[1] * v[0] if len(v) == 1 else sum(map(mul, d[1:], v), d[0]),
    Op.MUL: lambda v, d: v[0] * v[1],
    Op.SHR: lambda v, d: v[0] >> v[1],
    Op.POW2: lambda v, d: 1 << v[0],
    Op.QUOT: lambda v, d: quotient(v[0], v[1]),
    Op.REM: lambda v, d: v[0] - v[1] * quotient(v[0], v[1]),
    Op.MOD: lambda v, d: wrapped(v[0], d[0], d[1]),
    Op.WRAP: lambda v, d: wrapped(v[0], d[0], d[1]),
    Op.AND: lambda v, d: v[0] & v[1],
    Op.OR: lambda v, d: v[0] | v[1],
    Op.XOR: lambda v, d: v[0] ^ v[1],
    Op.MIN: lambda v, d: min(v),
    Op.MAX: lambda v, d: max(v),
    Op.ITE: lambda v, d: v[1] if v[0] else v[2],
    Op.SELECT: lambda v, d: v[1 + v[0]],
    Op.LE: lambda v, d: int(v[0] <= 0),
    Op.EQ: lambda v, d: int(v[0] == 0),
    Op.NOT: lambda v, d: 1 - v[0],
    Op.ALL: lambda v, d: v[0] & v[1],
    Op.ANY: lambda v, d: v[0] | v[1],
    Op.ROUND: lambda v, d: rounded(v[0], d),
    Op.CALL: called,
}


class Evaluator:
    """Evaluates the same terms for one assignment after another."""

    def __init__(self, roots: Iterable[Term]) -> None:
        self._order = [(term, term.args, MEANING[term.op], term.data) for term in walk(roots) if term.op is not VAR]

    def __call__(self, assignment: Mapping[Term, int], *, exact: bool = False) -> dict[Term, int]:
        """The value of every node. With `exact`, a `WRAP` leaves its operand as it is."""
        values = dict(assignment)
        value_of = values.__getitem__
        for term, args, meaning, data in self._order:
            if not args:
                values[term] = data[0]
            elif term.table:
                # With `exact`, an index that no longer wraps may leave the table.
                values[term] = values[args[1 + min(max(values[args[0]], 0), len(args) - 2)]]
            elif exact and term.op is WRAP:
                values[term] = values[args[0]]
            else:
                operands = [*map(value_of, args)]
                if exact and term.op in _COUNTED:
                    # A count that no longer wraps may leave the range that its operator needs.
                    operands[-1] = min(max(operands[-1], args[-1].low), args[-1].high)
                values[term] = meaning(operands, data)
        return values


def evaluate(term: Term, assignment: Mapping[Term, int]) -> int:
    return Evaluator([term])(assignment)[term]
