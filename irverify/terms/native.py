"""Terms as machine code for the host, through llvmlite.

The code is arithmetic alone: it takes no address from the program under test, and calls only the host's `math.h`.
"""

import ctypes
import time
from collections.abc import Iterable, Mapping
from typing import Any

from llvmlite import binding, ir

from irverify.base.pages import release_code
from irverify.terms.floats.formats import Kind
from irverify.terms.native_floats import Emitter, from_ordinal, to_ordinal
from irverify.terms.term import Op, Table, Term, hull, intern, is_floating, signed_bits, walk, within, word

I64 = ir.IntType(64)
BRIEF = 10_000_000
"""Nodes. Code that is not optimised evaluates these in less time than optimising takes."""

_COST_OF_OPTIMISING = 2  # times that of compiling without


def _type(bits: int) -> Any:
    return ir.IntType(-(-bits // 64) * 64)


def load(builder: Any, array: Any, index: Any, term: Term) -> Any:
    """`term`'s value from a 64-bit slot. An unsigned 64-bit value is held as its bit pattern."""
    slot = builder.load(builder.gep(array, [I64(index) if isinstance(index, int) else index]))
    if term.format:
        return from_ordinal(builder, slot, term.format)
    return slot if signed_bits(term.span) <= 64 else builder.zext(slot, _type(128))


def as_slot(builder: Any, value: Any, variable: Term) -> Any:
    """The inverse of `load`."""
    return to_ordinal(builder, value, variable.format) if variable.format else resized(builder, value, I64)


def storable(term: Term, variable: Term) -> Term:
    """The root for which `emit` gives `term` in the form that `load` gives `variable` in."""
    form = variable.format
    return intern(Op.ROUND, (term,), (form.bits, form.scale, Kind.PLAIN), term.span) if form else term


def store(builder: Any, array: Any, index: Any, value: Any) -> None:
    slot = builder.gep(array, [I64(index) if isinstance(index, int) else index])
    builder.store(resized(builder, value, I64), slot)


def resized(builder: Any, value: Any, to: Any) -> Any:
    if value.type.width == to.width:
        return value
    return builder.sext(value, to) if value.type.width < to.width else builder.trunc(value, to)


def emit(builder: Any, roots: Iterable[Term], variables: Mapping[Term, Any]) -> dict[Term, Any]:
    """Straight-line code for `roots`. Each value is a signed integer of 64 bits, or more where its range needs it.

    A float variable is a double, and so is a `ROUND` among the roots.
    """
    roots, values = list(roots), dict(variables)
    tables: dict[Table, Any] = {}

    def plain(term: Term, known: Mapping[Term, Any]) -> Any:
        own = _type(signed_bits(term.span))
        if term.is_const:
            return own(term.low)
        if term.table:
            if term.table not in tables:
                tables[term.table] = _table(builder, term.table, known)
            return resized(builder, _read(builder, tables[term.table], known[term.args[0]]), own)
        return resized(builder, _operator(builder, term, [known[arg] for arg in term.args], own), own)

    nodes = walk(roots, values.__contains__)
    if any(map(is_floating, (*variables, *nodes))):
        emitter = Emitter(builder, variables, plain)
        return {root: emitter.value(root) for root in roots}
    for term in nodes:
        values[term] = plain(term, values)
    return values


def _operator(builder: Any, term: Term, operands: list[Any], own: Any) -> Any:
    op = term.op
    if op in (Op.QUOT, Op.REM):
        return _divide(builder, term, operands)
    # Ring operators need only the result's width; the others need their operands whole.
    ring = op in (Op.SUM, Op.MUL, Op.AND, Op.OR, Op.XOR)
    kind = (
        own
        if ring
        else _type(max(own.width, *(value.type.width for value in operands), term.data[0] + 1 if term.data else 0))
    )
    args = [resized(builder, value, kind) for value in operands]
    a, b = args[0], args[-1]
    match op:
        case Op.SUM:
            total = kind(term.data[0] % (1 << kind.width))
            for k, arg in zip(term.data[1:], args, strict=True):
                total = builder.add(total, arg if k == 1 else builder.mul(arg, kind(k % (1 << kind.width))))
            return total
        case Op.MUL:
            return builder.mul(a, b)
        case Op.SHR:
            most = kind(kind.width - 1)
            return builder.ashr(
                a, b if term.args[1].high < kind.width else builder.select(builder.icmp_signed("<", b, most), b, most)
            )
        case Op.POW2:
            return builder.shl(kind(1), a)
        case Op.MOD | Op.WRAP:
            return (builder.sext if term.data[1] else builder.zext)(builder.trunc(a, ir.IntType(term.data[0])), kind)
        case Op.AND | Op.ALL:
            return builder.and_(a, b)
        case Op.OR | Op.ANY:
            return builder.or_(a, b)
        case Op.XOR | Op.NOT:
            return builder.xor(a, b if op is Op.XOR else kind(1))
        case Op.MIN | Op.MAX:
            return builder.select(builder.icmp_signed("<" if op is Op.MIN else ">", a, b), a, b)
        case Op.ITE:
            return builder.select(builder.icmp_signed("!=", a, kind(0)), args[1], b)
    return builder.zext(builder.icmp_signed("<=" if op is Op.LE else "==", a, kind(0)), I64)


def _divide(builder: Any, term: Term, operands: list[Any]) -> Any:
    span = hull(hull(term.args[0].span, term.args[1].span), term.span)
    unsigned = within(span, word(64, False))
    narrow = within(span, (1 - (1 << 63), (1 << 63) - 1))
    # LLVM calls a runtime routine for a 128-bit division, but expands a wider one in line.
    kind = I64 if unsigned or narrow else _type(max(192, signed_bits(span) + 1))
    a, b = (resized(builder, value, kind) for value in operands)
    if kind is not I64:
        # The optimiser would narrow the division again. Adding a zero that it cannot see through prevents that.
        zero = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("zero"))
        zero.initializer = kind(0)
        a = builder.add(a, builder.load(zero))
    by_zero = builder.icmp_signed("==", b, kind(0))
    quotient = (builder.udiv if unsigned else builder.sdiv)(a, builder.select(by_zero, kind(1), b))
    quotient = builder.select(by_zero, kind(0), quotient)
    result = quotient if term.op is Op.QUOT else builder.sub(a, builder.mul(b, quotient))
    return builder.zext(result, _type(128)) if unsigned and not narrow else result


def _table(builder: Any, table: Table, values: Mapping[Term, Any]) -> Any:
    """The address of an array of the options."""
    kind = _type(signed_bits(table.span))
    shape = ir.ArrayType(kind, len(table.options))
    if all(option.is_const for option in table.options):
        array = ir.GlobalVariable(builder.module, shape, builder.module.get_unique_name("table"))
        array.initializer, array.global_constant = shape([option.low for option in table.options]), True
        return array
    block = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    array = builder.alloca(shape)
    builder.position_at_end(block)
    for at, option in enumerate(table.options):
        builder.store(resized(builder, values[option], kind), builder.gep(array, [I64(0), I64(at)]))
    return array


def _read(builder: Any, array: Any, index: Any) -> Any:
    index = resized(builder, index, I64)
    # The index is in range whenever the variables are. This keeps the read inside the table even if they are not.
    index = builder.select(builder.icmp_unsigned("<", index, I64(array.type.pointee.count)), index, I64(0))
    return builder.load(builder.gep(array, [I64(0), index]))


class Routine:
    """A function of pointers and then of integers. It is optimised once it has run for as long as that will take."""

    def __init__(self, function: Any, *, may_optimise: bool) -> None:
        self._name, self._text = function.name, str(function.module)
        kinds = (ctypes.c_int64 if each.type == I64 else ctypes.c_void_p for each in function.args)
        self._signature = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)
        self.is_provisional, began = may_optimise, time.thread_time()
        self._compile(optimise=False)
        self._seconds_left = _COST_OF_OPTIMISING * (time.thread_time() - began)

    def __call__(self, *arguments: int | None) -> int:
        if self._seconds_left < 0:
            self.optimise()
        began = time.thread_time()
        result: int = self._function(*arguments)
        self._seconds_left -= time.thread_time() - began
        return result

    def optimise(self) -> None:
        if self.is_provisional:
            self.is_provisional = False
            self._compile(optimise=True)

    def _compile(self, optimise: bool) -> None:
        self._engine = compile_module(self._text, optimise=optimise)
        self._function = self._signature(self._engine.get_function_address(self._name))


def compile_module(module: Any, *, optimise: bool) -> Any:
    """An execution engine for `module`. It owns the code, so keep it for as long as the functions are called."""
    release_code(before="native code")
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(opt=2 if optimise else 0, jit=True)
    parsed = binding.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    if optimise:
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=1))
        manager = binding.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_instruction_combine_pass()
        manager.add_simplify_cfg_pass()
        manager.run(parsed, passes)
    engine = binding.create_mcjit_compiler(parsed, machine)
    engine.finalize_object()
    return engine
