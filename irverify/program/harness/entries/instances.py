"""The structs that a program keeps for one controller's code, each of which is a controller of its own."""

from collections.abc import Iterator, Sequence

from irverify.program.analysis.calls import CallGraph, callee, symbols
from irverify.program.execution.frames import Frame
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.values import Pointer, Value
from irverify.program.harness.signatures import parameter_names, pointer_parameters
from irverify.program.ir.ctype import CType, Kind
from irverify.program.ir.records import Function, Local
from irverify.terms import build


def find_instances(
    entry: Function, graph: CallGraph, m: Machine, frames: Sequence[Frame], first: Sequence[Value]
) -> list[dict[str, Pointer]]:
    """Those that the program's own calls pass, `first` among them, or else the globals that could be passed."""
    records = {name: ctype for name, ctype in pointer_parameters(entry).items() if ctype.is_record}
    names, found = parameter_names(entry), {}
    for arguments in [first, *_passed(entry, graph, m, frames)] if records else ():
        pairs = zip(names, arguments, strict=False)
        if binding := {name: value for name, value in pairs if name in records and isinstance(value, Pointer)}:
            found[tuple((name, p.target, p.offset) for name, p in binding.items())] = binding
    if found:
        return list(found.values())
    options = {name: _candidates(ctype, m) for name, ctype in records.items()}
    single = {name: pointers[0] for name, pointers in options.items() if len(pointers) == 1}
    several = [name for name, pointers in options.items() if len(pointers) > 1]
    if len(several) == 1:
        return [{**single, several[0]: pointer} for pointer in options[several[0]]]
    return [single] if single else []


def _passed(entry: Function, graph: CallGraph, m: Machine, frames: Sequence[Frame]) -> Iterator[list[Value]]:
    for function in (graph.defined[caller] for caller in sorted(graph.users.get(entry.name, ()))):
        registers = next((frame.registers for frame in frames if frame.function is function), {})
        for call in (each for each in function.body.instructions if callee(each) == entry.name):
            yield [
                registers.get(operand.name, ())
                if isinstance(operand, Local)
                else m.source.statics.address(operand)
                if any(symbols(operand))
                else ()
                for operand in call.operands[:-1]
            ]


def _candidates(record: CType, m: Machine) -> list[Pointer]:
    """The globals of this type that have been given values. A constant one is only a template, unless asked for."""
    statics, written = m.source.statics, {cell.object for cell in m.path.memory}
    return [
        Pointer(target, build.const(offset // 8))
        for target in map(statics.named, m.source.module.global_names)
        if target.ctype and (record.is_const or not statics.is_constant(target))
        for offset in _offsets_of(record, target.ctype)
        if statics.is_initialised(target) or target in written
    ]


def _offsets_of(record: CType, ctype: CType) -> list[int]:
    """Where, in bits, `ctype` holds a `record`: as itself, an element or a member."""
    if ctype.same_record(record):
        return [0]
    if ctype.kind is Kind.ARRAY and ctype.element:
        inner = _offsets_of(record, ctype.element)
        return [n * ctype.element.bits + offset for n in range(ctype.count if inner else 0) for offset in inner]
    members = ctype.members if ctype.kind is Kind.STRUCT else None
    return [member.offset + offset for member in members or () for offset in _offsets_of(record, member.ctype)]
