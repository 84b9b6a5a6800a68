"""Constructors for arithmetic and conditions. Each returns a term of exactly the value asked for, simplified."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from operator import attrgetter

from irverify.terms.concrete import MEANING
from irverify.terms.floats.formats import Format
from irverify.terms.term import CONST, SUM, Interval, Op, Term, intern, is_relation, table, within, word
from irverify.terms.transfer import RANGE

# A longer sum stays a node of its own, or the partial sums of a long filter would take quadratic space.
_FLATTEN_UP_TO = 6
_KEY = attrgetter("key")


@lru_cache(maxsize=4096)
def const(value: int) -> Term:
    return intern(Op.CONST, (), (value,), (value, value))


ZERO = FALSE = const(0)
ONE = TRUE = const(1)


def var(name: str, span: Interval, format: Format | None = None) -> Term:
    return intern(Op.VAR, (), (*span, format.bits) if format else span, span, name)


def node(op: Op, args: tuple[Term, ...], data: tuple[int, ...] = ()) -> Term:
    """The node as it stands, or its value if it has only one."""
    if args[0].op is CONST and all(arg.op is CONST for arg in args) and not is_relation(op, data):
        return const(MEANING[op]([arg.low for arg in args], data))
    span = RANGE[op]([(arg.low, arg.high) for arg in args], data)
    if args[0] is args[-1] and op is Op.MUL:
        span = max(span[0], 0), span[1]
    return const(span[0]) if span[0] == span[1] else intern(op, args, data, span)


def commutative(op: Op, a: Term, b: Term) -> Term:
    return node(op, (a, b) if a.key <= b.key else (b, a))


def parts(term: Term) -> tuple[int, list[tuple[int, Term]]]:
    """`term` as a constant and weighted operands."""
    if term.op is CONST:
        return term.low, []
    if term.op is SUM:
        return term.data[0], list(zip(term.data[1:], term.args, strict=True))
    return 0, [(1, term)]


def linear(items: Iterable[tuple[int, Term]], constant: int = 0) -> Term:
    varying = []
    for k, term in items:
        if term.op is CONST:
            constant += k * term.low
        elif k:
            varying.append((k, term))
    weights: dict[Term, int] = {}
    for k, term in varying:
        if term.op is SUM and (len(term.args) <= _FLATTEN_UP_TO or len(varying) == 1):
            constant += k * term.data[0]
            for j, arg in zip(term.data[1:], term.args, strict=True):
                weights[arg] = weights.get(arg, 0) + k * j
        else:
            weights[term] = weights.get(term, 0) + k
    args = sorted(filter(weights.get, weights), key=_KEY)
    if not args:
        return const(constant)
    if len(args) == 1 and constant == 0 and weights[args[0]] == 1:
        return args[0]
    return node(SUM, tuple(args), (constant, *map(weights.__getitem__, args)))


def add(a: Term, b: Term) -> Term:
    return linear([(1, a), (1, b)])


def sub(a: Term, b: Term) -> Term:
    return linear([(1, a), (-1, b)])


def affine(k: int, a: Term, constant: int = 0) -> Term:
    return linear([(k, a)], constant)


def mul(a: Term, b: Term) -> Term:
    for x, y in ((a, b), (b, a)):
        if x.is_const:
            return affine(x.low, y)
    for x, y in ((a, b), (b, a)):
        if x.span == (0, 1):
            return ite(nonzero(x), y, ZERO)
        if x.op is Op.ITE and x.args[1].is_const and x.args[2].is_const:
            return ite(x.args[0], mul(x.args[1], y), mul(x.args[2], y))
    return commutative(Op.MUL, a, b)


def shift_left(a: Term, count: Term) -> Term:
    return mul(a, node(Op.POW2, (count,)))


def shift_right(a: Term, count: Term | int) -> Term:
    if isinstance(count, Term):
        if not count.is_const:
            return node(Op.SHR, (a, count))
        count = count.low
    if count == 0:
        return a
    if a.op is Op.SHR and a.args[1].is_const:
        return shift_right(a.args[0], count + a.args[1].low)
    if a.op is Op.SUM:
        # Operands whose weights are whole multiples of the divisor come out, if the rest cannot carry into them.
        constant, items = parts(a)
        whole = [(k >> count, term) for k, term in items if k % (1 << count) == 0]
        if whole:
            rest = shift_right(linear([item for item in items if item[0] % (1 << count)], constant), count)
            if rest.is_const or (rest.op is Op.SUM and all(arg in a.args for arg in rest.args)):
                return linear([*whole, (1, rest)])
            low = [(k, term) for k, term in items if k % (1 << count)]
            if len(low) == 1 and low[0][1].op is Op.MOD:
                return linear([*whole, (1, rest)])
    return node(Op.SHR, (a, const(count)))


def _exponent(b: Term) -> int | None:
    return b.low.bit_length() - 1 if b.is_const and b.low > 0 and b.low & (b.low - 1) == 0 else None


def quot(a: Term, b: Term) -> Term:
    if b.is_const and b.low < 0:
        return affine(-1, quot(a, const(-b.low)))
    if b.is_const and b.low > 0:
        constant, items = parts(a)
        if constant % b.low == 0 and all(k % b.low == 0 for k, _ in items):
            return linear([(k // b.low, term) for k, term in items], constant // b.low)
    exponent = _exponent(b)
    return shift_right(a, exponent) if exponent is not None and a.low >= 0 else node(Op.QUOT, (a, b))


def rem(a: Term, b: Term) -> Term:
    if a.low >= 0 and a.high < b.low:
        return a
    exponent = _exponent(b)
    return mod(a, exponent, False) if exponent is not None and a.low >= 0 else node(Op.REM, (a, b))


def mod(a: Term, bits: int, signed: bool) -> Term:
    if bits == 0:
        return ZERO
    limits = word(bits, signed)
    if within(a.span, limits):
        return a
    constant, items = parts(a)
    kept = []
    for k, term in items:
        if k % (1 << bits):
            # An inner wrap changes the sum by a multiple of k << its bits, which this one may remove anyway.
            redundant = term.op is Op.MOD and (k << term.data[0]) % (1 << bits) == 0
            kept.append((k, term.args[0] if redundant else term))
    if kept != items:
        return mod(linear(kept, constant), bits, signed)
    low, high = RANGE[Op.MOD]([a.span], (bits, signed))
    if high - low == a.high - a.low and (a.low - limits[0]) >> bits == (a.high - limits[0]) >> bits:
        return affine(1, a, low - a.low)
    return node(Op.MOD, (a,), (bits, int(signed)))


def wrap(a: Term, bits: int, signed: bool) -> Term:
    """Like `mod`, for a wrap that is a fault. Nothing is folded into the node, so that each use of it stays visible."""
    limits = word(bits, signed)
    return a if within(a.span, limits) else intern(Op.WRAP, (a,), (bits, int(signed)), limits)


def minimum(a: Term, b: Term) -> Term:
    return a if a is b or a.high <= b.low else b if b.high <= a.low else commutative(Op.MIN, a, b)


def maximum(a: Term, b: Term) -> Term:
    return a if a is b or a.low >= b.high else b if b.low >= a.high else commutative(Op.MAX, a, b)


def clamp(a: Term, span: Interval) -> Term:
    return minimum(maximum(a, const(span[0])), const(span[1]))


def _two_valued(a: Term) -> tuple[Term, int, int] | None:
    """If one condition decides `a`: the condition, and `a` when it holds and when it does not."""
    if a.op is Op.ITE and a.args[1].is_const and a.args[2].is_const:
        return a.args[0], a.args[1].low, a.args[2].low
    if a.op in CONDITIONS:
        return a, 1, 0
    if a.op is Op.SUM and len(a.args) == 1 and a.args[0].op is not Op.SUM and (inner := _two_valued(a.args[0])):
        return inner[0], a.data[0] + a.data[1] * inner[1], a.data[0] + a.data[1] * inner[2]
    return None


CONDITIONS = frozenset({Op.LE, Op.EQ, Op.NOT, Op.ALL, Op.ANY})


def nonpositive(a: Term) -> Term:
    if a.high <= 0 or a.low > 0:
        return const(int(a.high <= 0))
    if choice := _two_valued(a):
        return ite(choice[0], const(int(choice[1] <= 0)), const(int(choice[2] <= 0)))
    if a.op is Op.SUM and a.data[1] < 0:
        return negate(node(Op.LE, (affine(-1, a, 1),)))
    return node(Op.LE, (a,))


def is_zero(a: Term) -> Term:
    if a.low > 0 or a.high < 0 or a.is_const:
        return const(int(a.span == (0, 0)))
    if choice := _two_valued(a):
        return ite(choice[0], const(int(choice[1] == 0)), const(int(choice[2] == 0)))
    if a.op is Op.SUM and len(a.args) == 1 and a.data[1] != 1:
        k, constant = a.data[1], a.data[0]
        return FALSE if constant % k else is_zero(affine(1, a.args[0], constant // k))
    if a.op is Op.SUM and a.data[1] < 0:
        a = affine(-1, a)
    return node(Op.EQ, (a,))


def nonzero(a: Term) -> Term:
    return negate(is_zero(a))


def at_most(a: Term, b: Term) -> Term:
    return nonpositive(sub(a, b))


def less(a: Term, b: Term) -> Term:
    return nonpositive(linear([(1, a), (-1, b)], 1))


def equal(a: Term, b: Term) -> Term:
    return is_zero(sub(a, b))


def inside(a: Term, span: Interval) -> Term:
    return both(at_most(const(span[0]), a), at_most(a, const(span[1])))


def negate(c: Term) -> Term:
    return c.args[0] if c.op is Op.NOT else node(Op.NOT, (c,))


def _opposite(a: Term, b: Term) -> bool:
    return (a.op is Op.NOT and a.args[0] is b) or (b.op is Op.NOT and b.args[0] is a)


def both(a: Term, b: Term) -> Term:
    if a is TRUE or a is b:
        return b
    return a if b is TRUE else FALSE if _opposite(a, b) else commutative(Op.ALL, a, b)


def either(a: Term, b: Term) -> Term:
    if a is FALSE or a is b:
        return b
    if b is FALSE:
        return a
    if a.op is Op.ALL and b.op is Op.ALL:
        for shared, x in (a.args, a.args[::-1]):
            for other, y in (b.args, b.args[::-1]):
                if shared is other and _opposite(x, y):
                    return shared
    return TRUE if _opposite(a, b) else commutative(Op.ANY, a, b)


def all_of(conditions: Iterable[Term]) -> Term:
    return reduce(both, conditions, TRUE)


def any_of(conditions: Iterable[Term]) -> Term:
    return reduce(either, conditions, FALSE)


def _compares(difference: Term, a: Term, b: Term) -> bool:
    """Whether `difference <= 0` says a <= b or a < b."""
    (constant, items), (wanted, expected) = parts(difference), parts(sub(a, b))
    return items == expected and constant - wanted in (0, 1)


def _nested_clamp(difference: Term, inner: Term, limit: Term) -> Term | None:
    """`inner` if `difference <= 0` and else `limit`, where `inner` clamps the same value from the other side."""
    for value, other in (inner.args, inner.args[::-1]) if inner.op in (Op.MIN, Op.MAX) else ():
        if inner.op is Op.MAX and other.high <= limit.low and _compares(difference, value, limit):
            return minimum(inner, limit)
        if inner.op is Op.MIN and other.low >= limit.high and _compares(difference, limit, value):
            return maximum(inner, limit)
    return None


def ite(c: Term, a: Term, b: Term) -> Term:
    if c.is_const:
        return a if c.low else b
    if c.op is Op.NOT:
        c, a, b = c.args[0], b, a
    if a.op is Op.ITE and a.args[0] is c:
        a = a.args[1]
    if b.op is Op.ITE and b.args[0] is c:
        b = b.args[2]
    if a is b:
        return a
    if all(x.op in CONDITIONS or x is TRUE or x is FALSE for x in (a, b)):
        if a is TRUE or b is TRUE:
            return either(c, b) if a is TRUE else either(negate(c), a)
        return either(both(c, a), both(negate(c), b))
    if c.op is Op.LE:
        if _compares(c.args[0], a, b):
            return minimum(a, b)
        if _compares(c.args[0], b, a):
            return maximum(a, b)
        if clamped := _nested_clamp(c.args[0], a, b) or _nested_clamp(affine(-1, c.args[0], 1), b, a):
            return clamped
    return node(Op.ITE, (c, a, b))


def select(index: Term, options: Sequence[Term]) -> Term:
    """`options[index]`. An index out of range gives the nearest option."""
    index = clamp(index, (0, len(options) - 1))
    options = tuple(options[index.low : index.high + 1])
    index = affine(1, index, -index.low)
    if all(option is options[0] for option in options):
        return options[0]
    if len(options) == 2:
        return ite(is_zero(index), options[0], options[1])
    shared = table(options)
    return intern(Op.SELECT, (index, *options), (), shared.span)
