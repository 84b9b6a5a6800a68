"""The range of each operator's result, given the ranges of its operands."""

from collections.abc import Callable, Sequence

from irverify.terms.concrete import quotient, wrapped
from irverify.terms.floats.formats import rounded_range
from irverify.terms.floats.functions import called_range
from irverify.terms.term import Interval, Op, hull, signed_bits, word

Operands = Sequence[Interval]
Data = tuple[int, ...]


def _sum(v: Operands, d: Data) -> Interval:
    low = high = d[0]
    for at, (a, b) in enumerate(v, 1):
        k = d[at]
        low, high = (low + k * a, high + k * b) if k > 0 else (low + k * b, high + k * a)
    return low, high


def _corners(f: Callable[[int, int], int], a: Sequence[int], b: Sequence[int]) -> Interval:
    values = [f(x, y) for x in a for y in b]
    return min(values), max(values)


def _shifted(v: Operands, d: Data) -> Interval:
    (low, high), (least, most) = v
    return low >> (least if low < 0 else most), high >> (most if high < 0 else least)


def _quot(v: Operands, d: Data) -> Interval:
    low, high = v[1]
    return _corners(quotient, v[0], [low, high, *(b for b in (-1, 0, 1) if low < b < high)])


def _rem(v: Operands, d: Data) -> Interval:
    (low, high), (b_low, b_high) = v
    if b_low == b_high and quotient(low, b_low) == quotient(high, b_low):
        return low - b_low * quotient(low, b_low), high - b_low * quotient(low, b_low)
    if b_low <= 0 <= b_high:
        return min(low, 0), max(high, 0)
    most = max(abs(b_low), abs(b_high)) - 1
    return max(min(low, 0), -most), min(max(high, 0), most)


def _mod(v: Operands, d: Data) -> Interval:
    low, high = v[0]
    ends = wrapped(low, d[0], d[1]), wrapped(high, d[0], d[1])
    return ends if ends[1] - ends[0] == high - low else word(d[0], d[1])


def _bitwise(v: Operands, d: Data) -> Interval:
    low, high = word(signed_bits(hull(v[0], v[1])), True)
    return (0 if v[0][0] >= 0 and v[1][0] >= 0 else low), high


def _and(v: Operands, d: Data) -> Interval:
    masks = [high for low, high in v if low >= 0]
    return (0, min(masks)) if masks else _bitwise(v, d)


def _ite(v: Operands, d: Data) -> Interval:
    return v[1] if v[0][0] else hull(v[1], v[2]) if v[0][1] else v[2]


def _select(v: Operands, d: Data) -> Interval:
    lows, highs = zip(*set(v[1 + v[0][0] : 2 + v[0][1]]), strict=True)
    return min(lows), max(highs)


def _condition(always: bool, never: bool) -> Interval:
    return (1, 1) if always else (0, 0) if never else (0, 1)


RANGE: dict[Op, Callable[[Operands, Data], Interval]] = {
    Op.SUM: _sum,
    Op.MUL: lambda v, d: _corners(int.__mul__, v[0], v[1]),
    Op.SHR: _shifted,
    Op.POW2: lambda v, d: (1 << v[0][0], 1 << v[0][1]),
    Op.QUOT: _quot,
    Op.REM: _rem,
    Op.MOD: _mod,
    Op.WRAP: _mod,
    Op.AND: _and,
    Op.OR: _bitwise,
    Op.XOR: _bitwise,
    Op.MIN: lambda v, d: (min(v[0][0], v[1][0]), min(v[0][1], v[1][1])),
    Op.MAX: lambda v, d: (max(v[0][0], v[1][0]), max(v[0][1], v[1][1])),
    Op.ITE: _ite,
    Op.SELECT: _select,
    Op.LE: lambda v, d: _condition(v[0][1] <= 0, v[0][0] > 0),
    Op.EQ: lambda v, d: _condition(v[0] == (0, 0), not v[0][0] <= 0 <= v[0][1]),
    Op.NOT: lambda v, d: (1 - v[0][1], 1 - v[0][0]),
    Op.ALL: lambda v, d: (v[0][0] & v[1][0], v[0][1] & v[1][1]),
    Op.ANY: lambda v, d: (v[0][0] | v[1][0], v[0][1] | v[1][1]),
    Op.ROUND: lambda v, d: rounded_range(v[0], d),
    Op.CALL: called_range,
}
