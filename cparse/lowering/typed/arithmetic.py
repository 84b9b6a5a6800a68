"""Which LLVM instruction a C operator becomes, and what that instruction gives for known operands."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from cparse.lowering.typed.types import CType, Floating, bare, is_signed
from cparse.meaning.constants import Number, quotient, wrapped

# For a signed, an unsigned and a floating type.
_OPCODES = {
    "+": ("add", "add", "fadd"),
    "-": ("sub", "sub", "fsub"),
    "*": ("mul", "mul", "fmul"),
    "/": ("sdiv", "udiv", "fdiv"),
    "%": ("srem", "urem"),
    "<<": ("shl", "shl"),
    ">>": ("ashr", "lshr"),
    "&": ("and", "and"),
    "|": ("or", "or"),
    "^": ("xor", "xor"),
}


def _float_quotient(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "sdiv": quotient,
    "udiv": operator.floordiv,
    "srem": lambda a, b: a - b * quotient(a, b),
    "urem": operator.mod,
    "shl": operator.lshift,
    "ashr": operator.rshift,
    "lshr": operator.rshift,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "fadd": operator.add,
    "fsub": operator.sub,
    "fmul": operator.mul,
    "fdiv": _float_quotient,
}


def opcode(symbol: str, ctype: CType) -> str:
    return _OPCODES[symbol][2 if isinstance(bare(ctype), Floating) else 0 if is_signed(ctype) else 1]


def nearest_float(value: Number | Fraction, bits: int) -> float:
    """Round once, to even, to IEEE binary32 or binary64. Rounding to a double first could give another float."""
    if value == 0 or (isinstance(value, float) and not math.isfinite(value)):
        return float(value)
    digits, largest = (24, 127) if bits == 32 else (53, 1023)
    exact = abs(Fraction(value))
    exponent = exact.numerator.bit_length() - exact.denominator.bit_length()
    if exact < Fraction(2) ** exponent:
        exponent -= 1
    step = Fraction(2) ** (max(exponent, 1 - largest) - digits + 1)
    rounded = round(exact / step) * step
    magnitude = math.inf if rounded >= 2 ** (largest + 1) else float(rounded)
    return magnitude if value > 0 else -magnitude


def truncated(value: float, bits: int, signed: bool) -> int | None:
    """The integer part, or None if the type cannot hold it."""
    return int(value) if math.isfinite(value) and wrapped(int(value), bits, signed) == int(value) else None


def compute(instruction: str, bits: int, left: Number, right: Number) -> Number | None:
    """The result of a binary instruction, an integer still to be wrapped; None where LLVM leaves it undefined."""
    if instruction.startswith("f"):
        return nearest_float(_OPERATIONS[instruction](left, right), bits)
    signed = instruction in ("sdiv", "srem", "ashr")
    a, b = wrapped(int(left), bits, signed), wrapped(int(right), bits, signed)
    if instruction[1:] in ("div", "rem") and (b == 0 or (a, b) == (-(1 << (bits - 1)), -1)):
        return None
    if instruction in ("shl", "ashr", "lshr") and not 0 <= b < bits:
        return None
    return int(_OPERATIONS[instruction](a, b))
