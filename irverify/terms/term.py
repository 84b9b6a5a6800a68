"""The term type: shared, immutable nodes, and the walk over them."""

import enum
import weakref
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import reduce

from irverify.terms.floats.formats import FORMATS, Format, Kind
from irverify.terms.floats.functions import FUNCTIONS

Interval = tuple[int, int]


class Op(enum.IntEnum):
    """Operators. A condition is a term whose value is 0 or 1."""

    CONST = enum.auto()
    VAR = enum.auto()
    SUM = enum.auto()  # data[0] + data[1] * args[0] + data[2] * args[1] + ...
    MUL = enum.auto()
    SHR = enum.auto()  # floor(a / 2**b), with b >= 0
    POW2 = enum.auto()
    QUOT = enum.auto()  # rounds toward zero; a / 0 is 0
    REM = enum.auto()  # a - b * QUOT(a, b)
    MOD = enum.auto()  # the low data[0] bits, read as signed if data[1]: a wrap that the program means
    WRAP = enum.auto()  # the same value as MOD, but an obligation says that the operand fits wherever this is used
    AND = enum.auto()  # bitwise, on two's complement of unlimited width
    OR = enum.auto()
    XOR = enum.auto()
    MIN = enum.auto()
    MAX = enum.auto()
    ITE = enum.auto()
    SELECT = enum.auto()  # args[1 + args[0]]; the index is always in range
    LE = enum.auto()  # a <= 0
    EQ = enum.auto()  # a == 0
    NOT = enum.auto()
    ALL = enum.auto()
    ANY = enum.auto()
    ROUND = enum.auto()  # to the nearest float; see `floats.formats.rounded`
    CALL = enum.auto()  # a function of `math.h`; see `floats.functions.called`


# Python 3.11 is slow to look up a member of an enum, so the busiest loops use these names.
CONST, VAR, SUM, WRAP, ITE, SELECT = Op.CONST, Op.VAR, Op.SUM, Op.WRAP, Op.ITE, Op.SELECT


class Term:
    """A node. Equal terms are the same object. Build them with `terms.build`, which simplifies."""

    __slots__ = ("__weakref__", "args", "data", "high", "key", "low", "mask", "name", "op", "table")

    def __init__(self, op: Op, args: tuple["Term", ...], data: tuple[int, ...], span: Interval, name: str) -> None:
        self.op = op
        self.args = args
        self.data = data
        self.low, self.high = span
        self.name = name
        self.table = table(args[1:]) if op is SELECT else None
        below = (args[0], self.table) if self.table else args
        digest = zlib.crc32(name.encode()) if name else 0
        self.mask: int = 1 << digest % 61 if op is VAR else 0
        """A Bloom filter of the variables under it: nodes whose masks do not meet have none in common."""
        for arg in below:
            self.mask |= arg.mask
        # Orders operands by structure alone, so that the same program always gives the same terms.
        self.key: int = hash((int(op), data, digest, *[arg.key for arg in below]))

    @property
    def span(self) -> Interval:
        return self.low, self.high

    @property
    def format(self) -> Format | None:
        """Of a variable that holds a float, which it counts in the format's least subnormals."""
        return FORMATS[self.data[2]] if self.op is Op.VAR and len(self.data) > 2 else None

    @property
    def closed(self) -> bool:
        return not self.mask

    @property
    def is_const(self) -> bool:
        return self.op is CONST

    def __repr__(self) -> str:
        return _show(self, 4)


class Table:
    """The options of a `SELECT`. All the reads of one array share it, so that n reads of n cells are not n * n work."""

    __slots__ = ("__weakref__", "key", "mask", "options", "span")

    def __init__(self, options: tuple[Term, ...]) -> None:
        self.options = options
        self.span = min(option.low for option in options), max(option.high for option in options)
        self.mask: int = reduce(int.__or__, (option.mask for option in options))
        self.key: int = hash(tuple(option.key for option in options))


_tables: weakref.WeakValueDictionary[tuple[Term, ...], Table] = weakref.WeakValueDictionary()


def table(options: tuple[Term, ...]) -> Table:
    return _tables.get(options) or _tables.setdefault(options, Table(options))


def _show(term: Term, depth: int) -> str:
    if not term.args:
        return term.name or str(term.low)
    if depth == 0:
        return "..."
    args = [_show(arg, depth - 1) for arg in term.args[:8]]
    if term.op is Op.SUM:
        return (
            "("
            + " + ".join([*(f"{k}*{a}" for k, a in zip(term.data[1:], args, strict=False)), str(term.data[0])])
            + ")"
        )
    return f"{term.op.name}{list(term.data) or ''}({', '.join(args)})"


_interned: weakref.WeakValueDictionary[tuple[object, ...], Term] = weakref.WeakValueDictionary()


def intern(op: Op, args: tuple[Term, ...], data: tuple[int, ...], span: Interval, name: str = "") -> Term:
    identity = (op, args, data, name)
    term = _interned.get(identity)
    if term is None:
        term = _interned.setdefault(identity, Term(op, args, data, span, name))
    return term


def walk(roots: Iterable[Term], stop: Callable[[Term], bool] | None = None, done: Container[Table] = ()) -> list[Term]:
    """Every node under `roots`, operands first. Nodes for which `stop` holds are left out, with all below them.

    The options of the tables in `done` are left out too.
    """
    order: list[Term] = []
    seen: set[Term] = set()
    tables: set[Table] = set()
    pending, parents = [iter(roots)], list[Term]()
    while pending:
        for term in pending[-1]:
            if term not in seen:
                seen.add(term)
                if stop is not None and stop(term):
                    continue
                if not term.args:
                    order.append(term)
                    continue
                parents.append(term)
                is_listed = term.table is not None and (term.table in tables or term.table in done)
                pending.append(iter(term.args[:1] if is_listed else term.args))
                break
        else:
            pending.pop()
            if parents:
                order.append(term := parents.pop())
                if term.table:
                    tables.add(term.table)
    return order


def reached(roots: Iterable[Term], links: Mapping[Term, Term]) -> set[Term]:
    """Every node under `roots`, and under whatever `links` gives for a node that is reached."""
    seen: set[Term] = set()
    pending = list(roots)
    while pending:
        found = walk(pending, seen.__contains__)
        seen.update(found)
        pending = [links[term] for term in found if term in links]
    return seen


def dependencies(roots: Iterable[Term], links: Mapping[Term, Term]) -> dict[Term | Table, tuple[Term | Table, ...]]:
    """What each node under `roots` is computed from, as a graph in which a shared table has its edges once."""
    graph: dict[Term | Table, tuple[Term | Table, ...]] = {}
    for term in walk(roots):
        if term.table:
            graph[term.table] = term.table.options
        graph[term] = (term.args[0], term.table) if term.table else term.args
    return graph | {variable: (following,) for variable, following in links.items()}


def outcomes(term: Term) -> Iterator[Term]:
    """The values that a tree of choices can give."""
    pending, seen = [term], set()
    while pending:
        term = pending.pop()
        if term not in seen:
            seen.add(term)
            if term.op is Op.ITE:
                pending.extend(term.args[1:])
            else:
                yield term


def is_floating(term: Term) -> bool:
    return term.op in (Op.ROUND, Op.CALL) or term.format is not None


def is_relation(op: Op, data: tuple[int, ...]) -> bool:
    """Whether a compiler or a library may give another value than a run does. Ranges and solvers allow for them all."""
    return data[2] == Kind.FUSIBLE if op is Op.ROUND else op is Op.CALL and not FUNCTIONS[data[1]].is_exact


def variables(roots: Iterable[Term]) -> list[Term]:
    return [term for term in walk(roots) if term.op is VAR]


def nearest_zero(term: Term) -> int:
    return min(max(0, term.low), term.high)


def word(bits: int, signed: bool | int) -> Interval:
    """The range of a machine word."""
    return (-(1 << (bits - 1)), (1 << (bits - 1)) - 1) if signed else (0, (1 << bits) - 1)


def signed_bits(span: Interval) -> int:
    """The width of the narrowest two's complement word that holds `span`."""
    return max((~end if end < 0 else end).bit_length() for end in span) + 1


def within(inner: Interval, outer: Interval) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])
