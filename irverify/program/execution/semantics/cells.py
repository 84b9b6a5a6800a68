"""Reading and writing cells: between a value's bits and a cell's type."""

from dataclasses import replace

from irverify.model.step import Assignment
from irverify.program.execution.semantics import constants, definite, multiplier, pointers, summaries
from irverify.program.execution.semantics.bitwise import truth
from irverify.program.execution.state import ieee
from irverify.program.execution.state.effects import Sink
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import (
    Choice,
    Float,
    Int,
    Pointer,
    Value,
    bare,
    float_constant,
    float_format,
)
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import FloatType, IntType, PointerType, Type
from irverify.terms import bits, build
from irverify.terms.term import Term

_BITS_OF_FLOAT = "the bits of a float that varies are not followed", "give a version that uses the float as a number"


def _bits_of(m: Machine, value: Value, width: int) -> Int:
    if isinstance(value, Int):
        return value
    if isinstance(value, Float):
        if value.value is None:
            pattern = m.unknown(width, *_BITS_OF_FLOAT)
            m.effects.float_bits[pattern.term] = value
            return pattern
        return bare(build.const(ieee.to_bits(value.value, width)), width, m.location)
    assert isinstance(value, Pointer | Choice)
    return pointers.as_bits(m, value, width)


def convert(m: Machine, value: Value, type: Type, width: int) -> Value:
    """The same bits as a value of `type`."""
    if isinstance(type, PointerType):
        return value if isinstance(value, Pointer | Choice) else pointers.from_integer(m, _bits_of(m, value, width))
    if isinstance(type, FloatType):
        if isinstance(value, Float):
            return value
        term = _bits_of(m, value, width).term
        if term.is_const:
            return float_constant(ieee.from_bits(term.low, float_format(width).bits), width)
        # A struct of floats travels in integer registers, and comes back whole.
        known = m.effects.float_bits.get(bits.field(term, 0, width, True))
        return known if known and known.format.bits == width else m.unknown_float(width, *_BITS_OF_FLOAT)
    assert isinstance(type, IntType)
    word = _bits_of(m, value, width)
    return word if word.bits == type.bits else Int(truth(word), 1) if type.bits == 1 else replace(word, bits=type.bits)


def _get(m: Machine, cell: Cell, volatile: bool) -> Value:
    if cell.is_padding:
        return Int(build.ZERO, cell.bits)
    if cell.object in m.source.statics.summaries:
        return summaries.read(m, cell)
    storage = cell.object.storage
    if storage is Storage.REGISTER and (result := multiplier.read(m, cell)) is not None:
        return result
    if storage is not Storage.LOCAL or cell not in m.path.memory:
        m.effects.read[cell] = None
    if storage is Storage.GLOBAL and cell not in m.path.memory:
        constants.read_initialiser(m, cell.object)
    if volatile and m.is_waiting and storage is not Storage.LOCAL:
        return m.unknown(cell.bits, f"{cell.name} is changed by an interrupt", "", hides_arithmetic=False)
    is_fresh = storage is Storage.REGISTER or (volatile and cell not in m.path.memory)
    if is_fresh and (sample := m.world.sample(cell)) is not None:
        return sample
    value = m.peek(cell)
    return definite.as_set(m, value) if storage is Storage.LOCAL and m.effects.unknowns else value


def read_bits(m: Machine, target: Object, offset: int, width: int, volatile: bool = False) -> Value:
    """`width` bits from bit `offset`: a cell's own value if they are exactly one cell, and bare bits otherwise."""
    cell = target.cell_at(offset, width)
    if cell.offset == offset and cell.bits == width:
        value = _get(m, cell, volatile)
        # Neither a union's cell nor a register that is only an address says with which sign the program reads it.
        has_no_sign = cell.is_punned or target.symbol.startswith("0x")
        return bare(value.term, width, m.location) if has_no_sign and isinstance(value, Int) else value
    if offset + width <= cell.offset + cell.bits:
        whole = _bits_of(m, _get(m, cell, volatile), cell.bits).term
        return bare(build.shift_right(whole, offset - cell.offset), width, m.location)
    pieces = []
    for cell in target.cells_in(offset, width):
        term = _bits_of(m, _get(m, cell, volatile), cell.bits).term
        start, stop = max(cell.offset, offset), min(cell.offset + cell.bits, offset + width)
        on_top = stop == offset + width and stop - start == cell.bits
        pieces.append((1 << (start - offset), term if on_top else bits.field(term, start - cell.offset, stop - start)))
    return bare(build.linear(pieces), width, m.location)


def _fit(m: Machine, cell: Cell, value: Value) -> Value:
    """`value` as `cell`'s type holds it. This is where a narrowing assignment is checked."""
    if cell.ctype.kind is Kind.POINTER:
        pointer = convert(m, value, PointerType(), cell.bits)
        if isinstance(pointer, Pointer):
            _adopt(pointer.target, cell)
            return replace(pointer, subscripts=()) if pointer.subscripts else pointer
        return pointer
    if cell.ctype.kind is Kind.FLOAT:
        return convert(m, value, FloatType(cell.bits), cell.bits)
    if not isinstance(value, Int):
        return (
            value
            if cell.is_punned and (cell.object.storage is Storage.LOCAL or not isinstance(value, Float))
            else held(cell, build.mod(_bits_of(m, value, cell.bits).term, cell.bits, cell.signed))
        )
    if multiplier.is_register(m, cell):
        return value
    if cell.is_punned:
        return Int(build.mod(m.read_field(value), cell.bits, cell.signed), cell.bits)
    return Int(m.read(m.world.override(cell, value), cell.signed, cell.type_name, cell.bits), cell.bits)


def _adopt(target: Object | None, cell: Cell) -> None:
    """Allocated memory takes its type and its name from the pointers that come to hold it."""
    if target is None or target.storage is not Storage.HEAP:
        return
    pointee = cell.ctype.element
    if target.ctype is None and not target.cells and pointee and pointee.bits:
        target.ctype = pointee
    if not target.is_named:
        target.name = cell.name
        target.is_named = cell.object.storage is not Storage.LOCAL and cell.object.is_named


def _set(m: Machine, cell: Cell, value: Value, guard: Term) -> None:
    target = cell.object
    if cell.is_padding:
        return
    if target in m.source.statics.summaries:
        summaries.write(m, cell, value, guard)
        return
    if target.storage is Storage.REGISTER and multiplier.write(m, cell, value):
        return
    if target.storage is Storage.REGISTER and isinstance(value, Int):
        m.source.statics.lend(value.term)
    if isinstance(value, Int | Float) and (target.storage is Storage.REGISTER or _is_port(m, cell)):
        m.emit(value.term, guard, Sink.HARDWARE if target.storage is Storage.REGISTER else Sink.VOLATILE)
    is_control = target.storage is Storage.REGISTER and cell in m.effects.read
    is_number = cell.ctype.is_integer and not cell.is_punned and not is_control
    if isinstance(value, Int) and is_number and target.is_named:
        assigned = build.both(m.path.guard, guard)
        m.effects.assignments.append(
            Assignment(cell.name, cell.type_name, cell.span, target.location, assigned, value.term)
        )
    if isinstance(value, Float) and cell.format and target.is_named and value.is_special is build.FALSE:
        assigned = build.both(m.path.guard, guard)
        m.effects.assignments.append(
            Assignment(cell.name, cell.type_name, cell.span, target.location, assigned, value.term, cell.format)
        )
    if not m.stores_literal:
        m.effects.computed.add(cell)
    m.put(cell, value, guard)


def _is_port(m: Machine, cell: Cell) -> bool:
    """A volatile that is written and not read: each write is for someone else to see, even if another follows."""
    return cell.is_volatile and cell.object.storage is not Storage.LOCAL and cell not in m.effects.read


def write_bits(m: Machine, target: Object, offset: int, width: int, value: Value, guard: Term = build.TRUE) -> None:
    cell = target.cell_at(offset, width)
    if cell.offset == offset and cell.bits == width:
        _set(m, cell, _fit(m, cell, value), guard)
        return
    whole = m.read_field(_bits_of(m, value, width))
    for cell in target.cells_in(offset, width):
        start, stop = max(cell.offset, offset), min(cell.offset + cell.bits, offset + width)
        if stop - start == cell.bits:
            term = bits.field(whole, start - offset, cell.bits, cell.signed)
        else:
            # The compiler fills its own temporaries in part, where a struct is smaller than the word that carries it.
            is_blank = target.storage is Storage.LOCAL and not target.is_named and cell not in m.path.memory
            old = build.ZERO if is_blank else _bits_of(m, m.peek(cell), cell.bits).term
            kept = bits.bit_and(old, build.const(((1 << cell.bits) - 1) ^ ((1 << stop) - (1 << start)) >> cell.offset))
            term = build.linear(
                [(1, kept), (1 << (start - cell.offset), bits.field(whole, start - offset, stop - start))]
            )
        if not cell.is_padding:
            _set(m, cell, _fit(m, cell, bare(term, cell.bits, m.location)), guard)
