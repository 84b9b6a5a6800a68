"""Constant expressions, worked out twice: as C does, and in unbounded arithmetic."""

import math
import operator
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from typing import Any, Literal

from cparse.meaning.nodes import FloatType, Node
from cparse.records.annotations import Constant, ConstantWrap, IntegerType

Number = int | float
BITWISE = ("&", "|", "^")
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_LONGEST_SHIFT = 256


def quotient(a: Number, b: Number) -> Number:
    return math.trunc(Fraction(a, b)) if isinstance(a, int) and isinstance(b, int) else a / b


_OPERATIONS: dict[str, Callable[[Any, Any], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": quotient,
    "%": lambda a, b: a - b * quotient(a, b),
    "<<": lambda a, b: a << min(b, _LONGEST_SHIFT),
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    **COMPARISONS,
}


class Use(IntEnum):
    """How far the way that a constant is written shows it to be bits."""

    NUMBER = 0
    SIGN_BIT = 1
    """`1 << n` into the sign bit: bits to a bitwise operator, and a number to all else."""
    PATTERN = 2
    """It may change its sign, but must keep all its bits."""
    COMPLEMENT = 3
    """It has as many leading ones as are asked for."""


@dataclass(frozen=True)
class Value:
    c: Number
    unbounded: Number
    wrap: ConstantWrap | None = None
    use: Use = Use.NUMBER

    @property
    def overflows(self) -> bool:
        """Whether C leaves it undefined, whatever becomes of the result."""
        return self.wrap is not None and self.wrap.kind == "signed-overflow"

    @property
    def fault(self) -> ConstantWrap | None:
        """The wrap to report where the value is taken as C has it."""
        return self.wrap if self.overflows or self.c != self.unbounded else None

    def has_its_bits(self, bits: int) -> bool:
        """Whether the unbounded result ends in the bits of C's."""
        return (self.c - self.unbounded) % (1 << bits) == 0

    def as_operand(self, position: int, bits: int) -> Constant | None:
        """None if it is just the signed reading of its bits."""
        if not self.has_its_bits(bits):
            return Constant(position, int(self.c), self.wrap, is_exact=False)
        if self.unbounded == wrapped(int(self.c), bits, True) and not self.fault:
            return None
        return Constant(position, int(self.unbounded), self.wrap)


def wrapped(value: int, bits: int, signed: bool) -> int:
    value &= (1 << bits) - 1
    return value - (1 << bits) if signed and value >> (bits - 1) else value


def _rounded(value: Number, kind: FloatType) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0] if kind.bits == 32 else value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def literal(node: Node) -> Value:
    value = _rounded(node.value, node.type) if isinstance(node.type, FloatType) else node.value
    return Value(value, value, use=Use.PATTERN if node.is_pattern else Use.NUMBER)


def first_wrap(*wraps: ConstantWrap | None) -> ConstantWrap | None:
    """A signed overflow outranks the others, since it counts even where it cancels."""
    return min(filter(None, wraps), key=lambda wrap: wrap.kind != "signed-overflow", default=None)


def _result(
    node: Node,
    kind: Literal["signed-overflow", "shift", "narrowing", "unsigned-wrap"],
    from_c: Number,
    unbounded: Number,
    *operands: Value,
) -> Value:
    """`from_c` is the exact result of the operation on C's values of the operands."""
    wraps = [operand.fault for operand in operands]
    if isinstance(node.type, FloatType):
        return Value(_rounded(from_c, node.type), _rounded(unbounded, node.type), first_wrap(*wraps))
    assert node.type is not None
    c = wrapped(int(from_c), node.type.bits, node.type.signed)
    own = ConstantWrap(kind, *node.place, int(from_c), node.type) if c != int(from_c) else None
    return Value(c, int(unbounded), first_wrap(*wraps, own))


def as_bits(value: Value, kind: IntegerType | FloatType | None) -> Value:
    """The value as an operand of a bitwise operator."""
    if value.use is Use.SIGN_BIT and isinstance(kind, IntegerType) and value.has_its_bits(kind.bits):
        return Value(value.c, value.c, use=Use.PATTERN)
    return value


def unary(node: Node, operand: Value) -> Value:
    if node.operator == "-":
        return _result(node, _overflow_of(node), -operand.c, -operand.unbounded, operand)
    if node.operator == "!":
        return Value(int(not operand.c), int(not operand.unbounded), operand.fault)
    if node.operator != "~":
        return operand
    assert isinstance(node.type, IntegerType)
    operand = as_bits(operand, node.type)
    c = wrapped(~int(operand.c), node.type.bits, node.type.signed)
    if operand.overflows or not operand.has_its_bits(node.type.bits):
        return Value(c, ~int(operand.unbounded), operand.wrap)
    return Value(c, c, use=Use.COMPLEMENT)


def _overflow_of(node: Node) -> Literal["signed-overflow", "shift", "unsigned-wrap"]:
    if node.operator == "<<":
        return "shift"
    return "signed-overflow" if isinstance(node.type, IntegerType) and node.type.signed else "unsigned-wrap"


def binary(node: Node, left: Value, right: Value) -> Value | None:
    """None where there is no result, as for a division by zero."""
    if node.operator in BITWISE:
        return _bitwise(node, as_bits(left, node.type), as_bits(right, node.type))
    operation = _OPERATIONS[node.operator]
    try:
        from_c = operation(left.c, right.c)
    except (ZeroDivisionError, ValueError):
        return None
    try:
        unbounded = operation(left.unbounded, right.unbounded)
    except (ZeroDivisionError, ValueError):
        unbounded = from_c + 1  # Whatever was meant, it is not C's result.
    result = _result(node, _overflow_of(node), from_c, unbounded, left, right)
    if node.operator == "<<" and isinstance(node.type, IntegerType):
        if left.use is Use.COMPLEMENT and right.c < node.type.bits and not right.fault:
            return Value(result.c, result.c, use=Use.COMPLEMENT)  # `~0u << 4`
        if not (left.fault or right.fault) and result.c < 0 < from_c < 1 << node.type.bits:
            return replace(result, use=Use.SIGN_BIT)
    return result


def _bitwise(node: Node, left: Value, right: Value) -> Value:
    operation = _OPERATIONS[node.operator]
    c, unbounded = operation(left.c, right.c), operation(left.unbounded, right.unbounded)
    wrap = first_wrap(left.fault, right.fault)
    if wrap and (c != unbounded or wrap.kind == "signed-overflow"):
        return Value(c, unbounded, wrap)
    uses = [operand.use is Use.COMPLEMENT for operand in (left, right)]
    keeps_ones = {"&": all(uses), "|": any(uses), "^": sum(uses) == 1}[node.operator]
    return Value(c, c, use=Use.COMPLEMENT if keeps_ones else Use.PATTERN)


def converted(node: Node, operand: Value, is_assigned: bool) -> Value | None:
    """The operand in the node's type. `is_assigned` tells a cast or an assignment from C's usual conversions."""
    kind = node.type
    if kind is None or not (isinstance(operand.c, int) or math.isfinite(operand.c + operand.unbounded)):
        return None
    if isinstance(kind, IntegerType) and kind.bits == 1 and not node.is_bit_field:
        return Value(int(bool(operand.c)), int(bool(operand.unbounded)), operand.fault)
    result = _result(node, "narrowing", operand.c, operand.unbounded, operand)
    if isinstance(kind, FloatType) or isinstance(operand.c, float):
        return result
    if not operand.fault:
        keeps_bits = -(1 << (kind.bits - 1)) <= operand.c < 1 << kind.bits
        if operand.use is Use.COMPLEMENT or (operand.use is Use.PATTERN and keeps_bits):
            return Value(result.c, result.c, use=operand.use)
        if kind.name == "char" and keeps_bits and node.operator == "cast":
            return Value(result.c, result.c, use=Use.PATTERN)  # A character's code, such as 223 for a degree sign.
        # -1 names an unsigned type's largest value. Put in a byte with no cast, it may well be a direction.
        if operand.c == -1 and is_assigned and not kind.signed and (kind.bits > 8 or node.operator == "cast"):
            return Value(result.c, result.c, use=Use.PATTERN)
    return replace(result, use=Use.SIGN_BIT) if operand.use is Use.SIGN_BIT else result
