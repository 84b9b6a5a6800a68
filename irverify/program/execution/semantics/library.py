"""Models of the calls that have no body: intrinsics and the C library."""

import re
from collections.abc import Callable

from irverify.model.faults import FaultKind
from irverify.model.step import Unknown
from irverify.program.execution.semantics import access, blocks, cmsis, floats, integers, opaque, pointers
from irverify.program.execution.semantics.bitwise import truth
from irverify.program.execution.semantics.opaque import Arguments, anything
from irverify.program.execution.state import limits
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Object, Storage
from irverify.program.execution.state.values import (
    NULL,
    Float,
    Int,
    Origin,
    Pointer,
    Unmodelled,
    Value,
    as_int,
    as_pointer,
    bare,
)
from irverify.program.ir.records import Instruction, IntType, StructType
from irverify.terms import bits, build
from irverify.terms.term import Term, word

Model = Callable[[Machine, Instruction, Arguments], Value]

ASSERTIONS = frozenset({"__irverify_assert_failed", "__assert_fail", "__assert_func", "__assert", "__aeabi_assert"})
_IGNORED = re.compile(
    r"llvm\.(dbg|lifetime|donothing|prefetch|stackrestore|invariant|experimental\.noalias|var\.annotation|arm\.(hint|dsb|dmb|isb))\b"
)
_LOGGING = re.compile(r"(v?f?printf|f?puts|f?putc|putchar|fflush|perror|free)(_P)?|SEGGER_RTT_printf|_Zd[la]Pv[jm]?")


class Halt(Exception):
    """The program stops here."""


def size(m: Machine, value: Value) -> int:
    count = m.steer(m.read(as_int(value), False))
    if not count.is_const:
        raise VaryingSize(count)
    if count.low > limits.BLOCK_BYTES:
        raise Unmodelled(f"a block of {count.low} bytes is more than the {limits.BLOCK_BYTES} that irverify handles")
    return count.low


class VaryingSize(Unmodelled):
    def __init__(self, size: Term) -> None:
        super().__init__("the size of a block of memory varies", "fix what it depends on with --input NAME=VALUE")
        self.size = size


def _copy(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    blocks.copy(m, as_pointer(args[0]), as_pointer(args[1]), size(m, args[2]))
    return args[0]


def _fill(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    blocks.fill(m, as_pointer(args[0]), build.mod(as_int(args[1]).term, 8, False), size(m, args[2]))
    return args[0]


def _allocate(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    total = size(m, args[0]) * (size(m, args[1]) if len(args) > 1 else 1)
    m.effects.assume("allocation succeeds" + ("" if len(args) > 1 else ", and malloc's memory starts as zeros"))
    return Pointer(
        Object(
            f"heap@{m.location.line}",
            Storage.HEAP,
            None,
            total,
            is_hidden=True,
            is_named=False,
            is_scratch=not m.is_init,
        )
    )


def _compare(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    assert isinstance(instruction.type, IntType)
    result = build.ZERO
    for at in reversed(range(size(m, args[2]))):
        a, b = (as_int(access.load(m, pointers.advanced(as_pointer(p), at), IntType(8))).term for p in args[:2])
        difference = build.sub(build.mod(a, 8, False), build.mod(b, 8, False))
        result = build.ite(build.is_zero(difference), result, difference)
    return Int(result, instruction.type.bits)


def _length(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    """`strlen`, as the place of the first zero. A text that varies is taken to end within its array."""
    text = as_pointer(args[0])
    if not (isinstance(text, Pointer) and text.target and text.target.size and text.offset.is_const):
        return opaque.call(m, "strlen", instruction, args)
    assert isinstance(instruction.type, IntType)
    last = (text.window[1] if text.window else text.target.size) - text.offset.low - 1
    for count in range(last + 1):
        character = as_int(access.load(m, pointers.advanced(text, count), IntType(8))).term
        if not character.is_const:
            m.effects.assume("a text ends within its array")
        if character is build.ZERO or (count == last and not character.is_const):
            return Int(build.const(count), instruction.type.bits)
        if not character.is_const:
            why = Unknown("the length of a text varies", m.location, "", hides_arithmetic=False)
            return Int(m.effects.unknown((count, last), why, "?init" if m.is_init else "?"), instruction.type.bits)
    return opaque.call(m, "strlen", instruction, args)


def _divide(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    """`div`, whose struct comes back in registers or, through a first argument, in memory."""
    a, b = map(as_int, args[-2:])
    word_type = IntType(a.bits)
    pair = tuple(integers.BINARY[opcode](m, Instruction(opcode, word_type), a, b) for opcode in ("sdiv", "srem"))
    if len(args) == 3:
        access.store(m, as_pointer(args[0]), pair, StructType((word_type, word_type)))
    elif not isinstance(instruction.type, StructType):
        raise Unmodelled("div is declared with a result that is not its struct", "include <stdlib.h>")
    return pair


def _absolute(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    value = as_int(args[0])
    x = m.read(value, True)
    exact = build.ite(build.less(x, build.ZERO), build.affine(-1, x), x)
    return Int(m.wrap(exact, value.bits, True, Origin(FaultKind.SIGNED_OVERFLOW, m.location)), value.bits)


def _assertion(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    m.require(FaultKind.ASSERTION, build.ONE, (0, 0))
    raise Halt


def _halt(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    raise Halt


def _on_numbers(signed: bool, compute: Callable[[Term, Term, int], Term]) -> Model:
    def model(m: Machine, instruction: Instruction, args: Arguments) -> Value:
        a, b = as_int(args[0]), as_int(args[1])
        return Int(compute(m.read(a, signed), m.read(b, signed), a.bits), a.bits)

    return model


def _saturating(signed: bool, combine: Callable[[Term, Term], Term]) -> Model:
    return _on_numbers(signed, lambda x, y, width: build.clamp(combine(x, y), word(width, signed)))


def _with_overflow(signed: bool, combine: Callable[[Term, Term], Term]) -> Model:
    def model(m: Machine, instruction: Instruction, args: Arguments) -> Value:
        a, b = as_int(args[0]), as_int(args[1])
        exact = combine(m.read(a, signed), m.read(b, signed))
        overflowed = build.negate(build.inside(exact, word(a.bits, signed)))
        return Int(build.mod(exact, a.bits, signed), a.bits), Int(overflowed, 1)

    return model


def _on_bits(compute: Callable[[Term, int], Term]) -> Model:
    def model(m: Machine, instruction: Instruction, args: Arguments) -> Value:
        value = as_int(args[0])
        return bare(compute(build.mod(m.read_field(value), value.bits, False), value.bits), value.bits, m.location)

    return model


def _count_zeros(leading: bool) -> Model:
    """GCC defines neither count for 0. For leading zeros the second argument says whether the target does."""
    count = _on_bits(bits.leading_zeros if leading else bits.trailing_zeros)

    def model(m: Machine, instruction: Instruction, args: Arguments) -> Value:
        value = as_int(args[0])
        if not leading or as_int(args[1]).term is not build.ZERO:
            is_zero = integers.compare(m, "eq", value, Int(build.ZERO, value.bits))
            m.forbid(is_zero, f"the count of {'leading' if leading else 'trailing'} zeros is undefined for 0")
        return count(m, instruction, args)

    return model


def _assume(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    m.forbid(build.negate(truth(as_int(args[0]))), "what the compiler was told to assume is false")
    return ()


def _funnel(left: bool) -> Model:
    def model(m: Machine, instruction: Instruction, args: Arguments) -> Value:
        width = as_int(args[0]).bits
        high, low, count = (build.mod(as_int(arg).term, width, False) for arg in args)
        count = build.rem(count, build.const(width))
        joined = build.linear([(1 << width, high), (1, low)])
        shifted = build.shift_right(joined, build.affine(-1, count, width) if left else count)
        return bare(build.mod(shifted, width, False), width, m.location)

    return model


def _first(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    return args[0]


_ARITHMETIC = {"add": build.add, "sub": build.sub, "mul": build.mul}
_SIGNS = {"s": True, "u": False}

_MODELS: dict[str, Model] = {
    **dict.fromkeys(["memcpy", "memmove", "memcpy_P", "llvm.memcpy", "llvm.memcpy.inline", "llvm.memmove"], _copy),
    **dict.fromkeys(["memset", "llvm.memset", "llvm.memset.inline"], _fill),
    **dict.fromkeys(["malloc", "calloc", "pvPortMalloc", "_Znwj", "_Znaj", "_Znwm", "_Znam"], _allocate),
    **dict.fromkeys(["abs", "labs", "llabs", "llvm.abs"], _absolute),
    **dict.fromkeys(ASSERTIONS, _assertion),
    **dict.fromkeys(["abort", "exit", "_exit", "llvm.trap", "llvm.debugtrap"], _halt),
    **dict.fromkeys(["llvm.expect", "llvm.expect.with.probability", "llvm.threadlocal.address"], _first),
    **{f"llvm.{s}{op}.sat": _saturating(signed, f) for s, signed in _SIGNS.items() for op, f in _ARITHMETIC.items()},
    **{
        f"llvm.{s}{op}.with.overflow": _with_overflow(signed, f)
        for s, signed in _SIGNS.items()
        for op, f in _ARITHMETIC.items()
    },
    **{f"llvm.{s}min": _on_numbers(signed, lambda x, y, _: build.minimum(x, y)) for s, signed in _SIGNS.items()},
    **{f"llvm.{s}max": _on_numbers(signed, lambda x, y, _: build.maximum(x, y)) for s, signed in _SIGNS.items()},
    **dict.fromkeys(["div", "ldiv", "lldiv"], _divide),
    **cmsis.MODELS,
    "memcmp": _compare,
    "strlen": _length,
    "llvm.ctlz": _count_zeros(leading=True),
    "llvm.cttz": _count_zeros(leading=False),
    "llvm.ctpop": _on_bits(bits.count_ones),
    "llvm.bswap": _on_bits(lambda x, width: bits.reversed_fields(x, width, 8)),
    "llvm.bitreverse": _on_bits(lambda x, width: bits.reversed_fields(x, width, 1)),
    "llvm.fshl": _funnel(left=True),
    "llvm.fshr": _funnel(left=False),
    "llvm.assume": _assume,
    "llvm.is.fpclass": floats.is_of_class,
    "llvm.is.constant": lambda m, instruction, args: Int(build.ZERO, 1),
    "llvm.objectsize": lambda m, instruction, args: bare(build.const(-1), 64, m.location),
    "llvm.stacksave": lambda m, instruction, args: NULL,
}


def _stem(name: str) -> str:
    return re.sub(r"(\.(p\d|[if]\d+))+$", "", name)


def is_modelled(name: str) -> bool:
    """Whether a bodiless function is the compiler's or the C library's."""
    is_mathematical = not floats.FUNCTIONS.keys().isdisjoint((name, name.removesuffix("f")))
    return (
        name.startswith(("llvm.", "__")) or _stem(name) in _MODELS or bool(_LOGGING.fullmatch(name)) or is_mathematical
    )


def call(m: Machine, name: str, instruction: Instruction, args: Arguments) -> Value:
    stem = _stem(name)
    if stem in _MODELS:
        return _MODELS[stem](m, instruction, args)
    if _IGNORED.match(stem) or _LOGGING.fullmatch(stem) or name in m.source.program.harmless:
        return anything(m, instruction.type, f"{name} has no body", "", hides_arithmetic=False)
    plain = stem.removeprefix("llvm.")
    known = [
        n for n in (plain, plain.removesuffix("f"), plain.removesuffix("l")) if n in floats.FUNCTIONS or n == "fmuladd"
    ]
    if known and any(isinstance(arg, Float) for arg in args) and all(isinstance(arg, Float | Int) for arg in args):
        return floats.compute(m, known[0], instruction, args)
    return opaque.call(m, name, instruction, args)
