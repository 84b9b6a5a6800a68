"""Code that is not followed: functions that were not given or did not compile, and assembly."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from cparse.records.annotations import IntegerType
from irverify.base.errors import SourceError
from irverify.model.step import Unknown
from irverify.program.analysis.calls import ONLY_READS, REPORTING
from irverify.program.execution.semantics import pointers
from irverify.program.execution.state.effects import Call, Sink
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import (
    Choice,
    Float,
    Int,
    Pointer,
    Unmodelled,
    Value,
    alternatives,
    bare,
    float_format,
)
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import ArrayType, FloatType, Instruction, IntType, PointerType, StructType, Type
from irverify.terms import build
from irverify.terms.term import variables

Arguments = Sequence[Value]

ASSEMBLY_ADVICE = "select the library's plain C version with -D, or choose an --entry that does not reach it"
READS_BACK = re.compile(r"(?:get|read)_?(?:compare|duty|pwm|dac|dataoutput|autoreload)|GetCapture\d", re.IGNORECASE)
"""The drivers' functions that give back what was set, and so may close a loop."""
_BUS = re.compile(r"spi|i2c|twi|dac", re.IGNORECASE)
_HARMLESS_ASSEMBLY = re.compile(
    r"\s*|nop|cli|sei|dint|eint|wfi|wfe|sev|sleep|wdr|(cpsi[de]|dsb|isb|dmb)\b.*|bi[sc](\.w)?\s.*,\s*(r2|sr)"
    r"|msr\s+(primask|basepri\w*|faultmask)\b.*",
    re.IGNORECASE,
)
_FORMATTING = re.compile(r"v?sn?i?printf(_P)?")


def anything(m: Machine, type: Type, reason: str, advice: str, *, hides_arithmetic: bool = True) -> Value:
    if isinstance(type, IntType):
        return m.unknown(type.bits, reason, advice, hides_arithmetic=hides_arithmetic)
    if isinstance(type, ArrayType | StructType):
        return tuple(
            anything(m, part, reason, advice, hides_arithmetic=hides_arithmetic)
            for _, part in m.source.module.layout.parts(type)
        )
    if isinstance(type, FloatType):
        return m.unknown_float(type.bits, reason, advice, hides_arithmetic=hides_arithmetic)
    return pointers.foreign(f"a pointer of unknown origin ({reason})") if isinstance(type, PointerType) else ()


def _within_reach(m: Machine, args: Arguments, read_only: Collection[int]) -> Iterator[tuple[Cell, bool]]:
    """The numbers that a callee can reach, and whether it may write each. `const` holds for one level."""
    pending = [(arg, n not in read_only) for n, arg in enumerate(args) if isinstance(arg, Pointer | Choice)]
    seen: set[tuple[Object, object, bool]] = set()
    while pending:
        value, is_written = pending.pop()
        for _, pointer in alternatives(value):
            target = pointer.target
            if target is None or (target, pointer.window, is_written) in seen or m.source.statics.is_constant(target):
                continue
            seen.add((target, pointer.window, is_written))
            if target.storage in (Storage.REGISTER, Storage.FUNCTION, Storage.FOREIGN):
                continue
            extent = 8 * target.size if target.size is not None else target.ctype.bits if target.ctype else 0
            start, stop = (8 * end for end in pointer.window) if pointer.window else (0, extent)
            for cell in dict.fromkeys(
                [*target.cells_in(start, stop - start), *(() if target.size else target.cells.values())]
            ):
                if cell.ctype.kind is not Kind.POINTER:
                    yield from [] if cell.is_padding else [(cell, is_written)]
                elif isinstance(old := m.peek(cell), Pointer | Choice):
                    pending.append((old, True))


def spoil(m: Machine, args: Arguments, reason: str, advice: str, read_only: Collection[int] = ()) -> None:
    """Whatever the callee can write may now hold anything."""
    for cell in (cell for cell, is_written in _within_reach(m, args, read_only) if is_written):
        if cell.ctype.kind is Kind.FLOAT:
            m.put(cell, m.unknown_float(cell.bits, reason, advice))
        else:
            m.put(cell, m.world.override(cell, m.unknown(cell.bits, reason, advice, signed=cell.signed)))


def _show(m: Machine, name: str, args: Arguments, sink: Sink) -> None:
    """The callee may use whatever has been computed within its reach: a buffer, a record or an exported variable."""
    memory, unknowns = m.path.memory, m.effects.unknowns.keys()
    reach = {cell: None for cell, _ in _within_reach(m, args, ()) if cell in memory}
    others = {} if m.is_init or name in m.source.program.library_calls else memory
    named = [c for c in others if c.object.storage is Storage.GLOBAL and not m.source.statics.is_private(c.object)]
    for cell in dict.fromkeys([*reach, *named]):
        if not isinstance(value := memory[cell], Int | Float):
            continue
        # What becomes of a counter or a clock is told by the step's own use of it.
        if value.term.args and (cell not in m.effects.read or cell.object.storage is Storage.LOCAL):
            m.emit(value.term, sink=sink if cell in reach else Sink.LOG)
        # In a handle, what earlier calls left is no signal.
        if cell in reach and set(variables([value.term])) - (unknowns if "." in cell.path else set()):
            m.effects.fed.add(name)


def _members(values: Arguments) -> Iterator[Int]:
    """Of the records that are passed by value."""
    for value in values:
        if isinstance(value, tuple):
            yield from (part for part in value if isinstance(part, Int))
            yield from _members(value)


def _left_out(m: Machine, name: str, instruction: Instruction, args: Arguments) -> Value:
    """A call of a function that did not compile. Initialisation goes on, knowing nothing of what that may write."""
    message = m.source.program.broken[name]
    reason, advice = f"{name} was not compiled: {message}", "mend that, or choose another --entry"
    if not m.is_init:
        raise Unmodelled(reason, ASSEMBLY_ADVICE) if m.source.program.is_in_assembly(name) else SourceError(message)
    m.effects.functions.add(name)
    written = sorted(m.source.writes.of_broken(name))
    spoil(m, [*args, *(Pointer(m.source.statics.named(symbol)) for symbol in written)], reason, advice)
    return anything(m, instruction.type, reason, advice)


def _passed(m: Machine, value: Int, type: IntegerType | None) -> Int:
    """An argument as the prototype takes it."""
    return Int(m.read(value, type.signed, type.name) if type else m.read_field(value), value.bits)


def _hand_over(
    m: Machine, name: str, count: int, numbers: Mapping[int, Int | Float], types: Mapping[int, IntegerType]
) -> None:
    """A driver such as `pwm_set(1, duty)` is like a register: it keeps what it was last given."""
    for at in [n for n, value in numbers.items() if not value.term.is_const] or list(numbers)[-1:]:
        shown = [str(numbers[n].term.low) if n in numbers and numbers[n].term.is_const else "_" for n in range(count)]
        shown[at] = "*" if count > 1 else ""
        label, value = f"{name}({', '.join(shown)})", numbers[at]
        if isinstance(value, Float):
            m.put(m.source.statics.port(label, value.format.bits, value.format), value)
        else:
            cell = m.source.statics.port(label, value.bits, types.get(at))
            m.put(cell, Int(build.mod(value.term, cell.bits, cell.signed), cell.bits))


def _send(m: Machine, name: str, args: Arguments) -> None:
    """What the step has put in a short buffer goes out over a bus, as the word for a DAC does."""
    for target in (arg.target for arg in args if isinstance(arg, Pointer)):
        for cell in target.cells_in(0, 8 * target.size) if target and target.size and target.size <= 8 else ():
            if isinstance(value := m.path.memory.get(cell), Int) and not value.term.is_const and cell.ctype.is_integer:
                type = IntegerType(cell.type_name, cell.bits, cell.signed)
                m.emit(value.term)
                m.put(m.source.statics.port(f"{name}({cell.name})", cell.bits, type), value)


def _write_text(m: Machine, name: str, buffer: Value) -> None:
    if not (isinstance(buffer, Pointer) and buffer.target and buffer.target.size):
        return
    m.effects.assume("{}: taken to write ASCII text that fits its buffer", name)
    start, stop = buffer.window or (0, buffer.target.size)
    for cell in (cell for cell in buffer.target.cells_in(8 * start, 8 * (stop - start)) if cell.bits == 8):
        character = m.unknown(7, f"{name} has no body", "", hides_arithmetic=False, signed=False).term
        m.put(cell, Int(build.ZERO if cell in buffer.target.cells_in(8 * stop - 8, 8) else character, 8))


def call(m: Machine, name: str, instruction: Instruction, args: Arguments) -> Value:
    if name in m.source.program.broken:
        return _left_out(m, name, instruction, args)
    if _FORMATTING.fullmatch(name) and args:
        _write_text(m, name, args[0])
        return anything(m, instruction.type, f"{name} has no body", "", hides_arithmetic=False)
    is_bus = bool(_BUS.search(name)) and not m.is_init
    if is_bus:
        _send(m, name, args)
    is_word = is_bus and not any(isinstance(arg, Pointer | Choice) for arg in args)
    stated = zip(instruction.annotation.parameters, args, strict=False)
    types = {n: t for n, (t, arg) in enumerate(stated) if t and isinstance(arg, Int) and t.bits == arg.bits}
    numbers = {n: _passed(m, arg, types.get(n)) for n, arg in enumerate(args) if isinstance(arg, Int)}
    reason, advice = f"{name} has no body", f"give the file that defines {name}"
    reals = {n: arg for n, arg in enumerate(args) if isinstance(arg, Float) and arg.value is None}
    reports = bool(REPORTING.search(name)) and not instruction.is_used and not is_word
    sink = Sink.LOG if reports else Sink.HARDWARE
    given: dict[int, Int | Float] = {**numbers, **reals}
    for term in [*(value.term for value in given.values()), *map(m.read_field, _members(args))]:
        m.emit(term, sink=sink)
    _show(m, name, args, min(sink, Sink.MEMORY))
    if not reports:
        _lend(m, name, args, numbers.values())
    if not ONLY_READS.fullmatch(name):
        spoil(m, args, reason, advice, instruction.annotation.read_only)
    if isinstance(type := instruction.type, IntType | FloatType) and instruction.is_used:
        is_real = isinstance(type, FloatType)
        if result := m.world.real_result(name, float_format(type.bits)) if is_real else m.world.result(name, type.bits):
            return result
        advice += f", or, if it reads a sensor, make its result an input with --input '{name}()=MIN:MAX'"
    if not m.is_init:
        m.effects.assume("{}: no body, and taken to change nothing but what the arguments point at", name)
        if not reports:
            m.effects.bodiless.append(Unknown(reason, m.location, advice))
        if not (reports or instruction.is_used):
            _hand_over(m, name, len(args), given, types)
    signals = set(variables(value.term for value in numbers.values())) - m.effects.missing.keys()
    computes = bool(signals or READS_BACK.search(name)) or any(_carries_data(m, arg) for arg in args)
    if (returned := instruction.annotation.type) and instruction.type == IntType(returned.bits):
        return m.unknown(returned.bits, reason, advice, hides_arithmetic=computes, signed=returned.signed)
    return anything(m, instruction.type, reason, advice, hides_arithmetic=computes)


def _lend(m: Machine, name: str, args: Arguments, numbers: Iterable[Int]) -> None:
    """An address that is passed as a number, or to a DMA driver, is one that hardware may write."""
    for value in numbers:
        m.source.statics.lend(value.term)
    if "dma" in name.lower():
        buffers = (p.target for arg in args if isinstance(arg, Pointer | Choice) for _, p in alternatives(arg))
        m.source.statics.lent.update(filter(None, buffers))


def _carries_data(m: Machine, value: Value) -> bool:
    """False for a fixed address or a driver's handle that the program only declares."""
    return isinstance(value, Float) or (
        isinstance(value, Pointer | Choice)
        and any(p.target and not m.source.statics.is_undefined(p.target) for _, p in alternatives(value))
    )


def _computed(m: Machine, instruction: Instruction, args: Arguments) -> Value | None:
    """Straight-line arithmetic on integers in registers."""
    results = instruction.type.fields if isinstance(instruction.type, StructType) else (instruction.type,)
    widths = [result.bits for result in results if isinstance(result, IntType)]
    if len(widths) < len(results) or not all(isinstance(arg, Int) for arg in args):
        return None
    inputs = [(m.read_field(arg), arg.bits) for arg in args if isinstance(arg, Int)]
    if (terms := m.source.assemble(instruction.text, instruction.constraints, inputs, widths)) is None:
        return None
    values = tuple(bare(term, bits, m.location) for term, bits in zip(terms, widths, strict=True))
    return values if isinstance(instruction.type, StructType) else values[0]


def assembly(m: Machine, instruction: Instruction, args: Arguments) -> Value:
    m.effects.events.append(Call("", instruction, args, m.path.guard, m.location))
    statements = [line.strip() for line in re.split(r"[\n;{}]", instruction.text)]
    has_outputs = any(constraint.startswith("=") for constraint in instruction.constraints)
    if not has_outputs and all(_HARMLESS_ASSEMBLY.fullmatch(statement) for statement in statements):
        return ()
    if has_outputs and (computed := _computed(m, instruction, args)) is not None:
        return computed
    reason = f"the assembly `{'; '.join(filter(None, statements))[:60]}` is not modelled"
    advice = ASSEMBLY_ADVICE
    m.effects.uses.extend((m.path.guard, m.read_field(arg)) for arg in args if isinstance(arg, Int))
    spoil(m, args, reason, advice)
    if not has_outputs and not m.is_init:
        # With no outputs declared it may write any variable by name.
        m.unsupported(reason, advice)
    return anything(m, instruction.type, reason, advice, hides_arithmetic=bool(args))
