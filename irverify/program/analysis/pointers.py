"""Where a pointer may point, told without running the program, in terms of its own function."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from irverify.program.analysis.calls import CallGraph, callee
from irverify.program.ir.module import Module
from irverify.program.ir.records import (
    ArrayType,
    Function,
    Instruction,
    IntType,
    Literal,
    Local,
    Operand,
    PointerType,
    StructType,
    Symbol,
    Type,
)

FAR = 1 << 32
"""An offset beyond every object."""
_MOST_LOADS = 3
_PASSING = ("phi", "select", "addrspacecast", "bitcast", "freeze", "inttoptr", "ptrtoint", "extractvalue")


@dataclass(frozen=True)
class Loaded:
    """A pointer that was read from `holder`."""

    holder: "Place"
    is_deep: bool = False
    """Or from whatever can be reached from there, through any number of pointers."""


@dataclass(frozen=True)
class Own:
    """A local variable."""

    name: str


@dataclass(frozen=True)
class Fixed:
    """Address zero, from which registers are counted."""


Base = str | int | Loaded | Own | Fixed
"""A name is a global's, and a number is the position of a parameter."""


@dataclass(frozen=True)
class Place:
    """Between `low` and `high` bytes after `base`, in a member or an array that stops at `end`."""

    base: Base
    low: int = 0
    high: int = 0
    end: int = FAR

    def moved(self, by: "Place") -> "Place":
        end = min(self.end, self.high + by.end) if by.end < FAR else self.end
        return Place(self.base, self.low + by.low, min(self.high + by.high, end, FAR), end)


def origin(base: Base) -> Base:
    """Where the chain of pointers that leads to `base` starts."""
    return origin(base.holder.base) if isinstance(base, Loaded) else base


def _loads(base: Base) -> int:
    return 1 + _loads(base.holder.base) if isinstance(base, Loaded) else 0


class Pointers:
    def __init__(self, module: Module, graph: CallGraph) -> None:
        self._module, self._graph = module, graph
        self._found: dict[tuple[Function, str], list[Place]] = {}
        self._open: dict[tuple[Function, str], bool] = {}
        self._stores: dict[Function, dict[str, list[Instruction]]] = {}

    def callees(self, call: Instruction) -> list[Function]:
        """For a call through a pointer: every function whose address is taken and that has such parameters."""
        if name := callee(call):
            return [self._module.functions[name]] if name in self._module.functions else []
        types = [operand.type for operand in call.operands[:-1]]
        taken = (self._graph.defined[name] for name in sorted(self._graph.address_taken))
        return [f for f in taken if f.type == call.type and [argument.type for argument in f.arguments] == types]

    def of(self, function: Function, pointer: Operand) -> list[Place]:
        """Nothing stands for null, and for a pointer from outside the program."""
        if isinstance(pointer, Symbol):
            return [Place(pointer.name)]
        if isinstance(pointer, Local):
            names = [argument.name for argument in function.arguments]
            if pointer.name in names:
                return [Place(names.index(pointer.name))]
            return self._once(function, pointer.name, [function.body.definitions[pointer.name]])
        return self._result(function, pointer) if isinstance(pointer, Instruction) else []

    def _once(self, function: Function, name: str, sources: Iterable[Operand]) -> list[Place]:
        """What `sources` point at. If that comes round to itself, as with `p++`, any offset can be reached."""
        key = function, name
        if key in self._open:
            self._open[key] = True
            return []
        if key in self._found:
            return self._found[key]
        self._open[key] = False
        found = list(dict.fromkeys(place for source in sources for place in self.of(function, source)))
        if self._open.pop(key):
            found = [replace(place, low=min(place.low, 0), high=place.end) for place in found]
        if not any(self._open.values()):
            self._found[key] = found
        return found

    def _result(self, function: Function, instruction: Instruction) -> list[Place]:
        opcode, operands = instruction.opcode, instruction.operands
        if opcode == "alloca":
            return [Place(Own(instruction.result or ""))]
        if opcode == "inttoptr" and isinstance(operands[0], Literal):
            address = int(operands[0].value or 0) % (1 << self._module.layout.pointer_bits)
            return [Place(Fixed(), address, address)]
        if opcode == "getelementptr":
            by = self._offsets(instruction)
            return [place.moved(by) for place in self.of(function, operands[0])]
        if opcode == "load":
            return [found for holder in self.of(function, operands[0]) for found in self.read(function, holder)]
        if opcode == "call":
            return [
                found
                for other in self.callees(instruction)
                for place in self._returned(other, len(operands) - 1)
                for found in self.passed(function, instruction, place)
            ]
        found = [place for operand in operands for place in self.of(function, operand)]
        return found if opcode in _PASSING else [replace(place, low=0, high=FAR, end=FAR) for place in found]

    def _returned(self, function: Function, count: int) -> list[Place]:
        if not function.is_defined:
            return [Place(n, 0, FAR) for n in range(count)] if isinstance(function.type, PointerType) else []
        results = [operand for i in function.body.instructions if i.opcode == "ret" for operand in i.operands]
        return [place for place in self._once(function, " result", results) if not isinstance(place.base, Own)]

    def read(self, function: Function, holder: Place, is_deep: bool = False) -> list[Place]:
        """What the pointers that lie at `holder` point at."""
        base = holder.base
        if isinstance(base, Own):
            type = function.body.definitions[base.name].element
            if is_deep and isinstance(type, ArrayType) and type.element == IntType(8):
                return []
            found = self._once(function, f" in {base.name}", self._put(function, base.name))
            return found + [Place(Loaded(p, True)) for p in found if is_deep and not isinstance(p.base, Own)]
        if isinstance(base, Fixed):
            return []
        if isinstance(base, Loaded) and (base.is_deep or _loads(base) >= _MOST_LOADS):
            return [Place(Loaded(base.holder, True))]
        return [Place(Loaded(holder, is_deep))]

    def _put(self, function: Function, slot: str) -> list[Operand]:
        """The values that a local variable may be given: by a store, by a copy, or by a call that is lent it."""
        values: list[Operand] = []
        for instruction in self._touching(function).get(slot, ()):
            if instruction.opcode == "store":
                values.append(instruction.operands[0])
                continue
            others = [o for o in instruction.operands[:-1] if isinstance(o.type, PointerType)]
            others = [o for o in others if slot_of(function, o) != slot]
            values += [Instruction("load", PointerType(), (_anywhere_in(o),)) for o in others]
            if not (callee(instruction) or "").startswith("llvm."):
                values += others
                named = (n for f in self.callees(instruction) for n in self._graph.mentions(f.name))
                values += [_anywhere_in(Symbol(PointerType(), n)) for n in named if n not in self._module.functions]
        return values

    def _touching(self, function: Function) -> dict[str, list[Instruction]]:
        if function not in self._stores:
            found = self._stores[function] = {}
            for instruction in function.body.instructions:
                given = {"store": instruction.operands[1:], "call": instruction.operands[:-1]}
                for operand in given.get(instruction.opcode, ()):
                    if (slot := slot_of(function, operand)) and "lifetime" not in (callee(instruction) or ""):
                        found.setdefault(slot, []).append(instruction)
        return self._stores[function]

    def passed(self, function: Function, call: Instruction, place: Place) -> list[Place]:
        """A place of the callee's, in terms of `function`. A number there counts the operands of `call`."""
        base = place.base
        if isinstance(base, int):
            starts = [found for operand in call.operands[base : base + 1] for found in self.of(function, operand)]
        elif isinstance(base, Loaded):
            holders = self.passed(function, call, base.holder)
            starts = [found for holder in holders for found in self.read(function, holder, base.is_deep)]
        else:
            return [place]
        return [start.moved(place) for start in starts]

    def _offsets(self, gep: Instruction) -> Place:
        layout, low, high, end = self._module.layout, 0, 0, FAR
        type: Type = ArrayType(0, gep.element)
        for index in gep.operands[1:]:
            at = int(index.value or 0) if isinstance(index, Literal) else None
            if isinstance(type, StructType):
                offset = layout.offsets(type)[at or 0]
                low, high, type = low + offset, high + offset, type.fields[at or 0]
                is_open = isinstance(type, ArrayType) and type.count < 2
                end = end if is_open else min(high + layout.size(type), FAR)
            elif isinstance(type, ArrayType):
                stride = layout.size(type.element)
                end = min(high + stride * type.count, FAR) if type.count > 1 else end
                low += stride * (at or 0)
                high += stride * at if at is not None else stride * (type.count - 1) if type.count > 1 else FAR
                type = type.element
        return Place("", low, high, end)


def _anywhere_in(pointer: Operand) -> Instruction:
    return Instruction("add", PointerType(), (pointer,))


def slot_of(function: Function, pointer: Operand) -> str | None:
    """The local variable that `pointer` is the address of, or of a part of."""
    while isinstance(pointer, Local) and (made := function.body.definitions.get(pointer.name)):
        if made.opcode != "getelementptr":
            return pointer.name if made.opcode == "alloca" else None
        pointer = made.operands[0]
    return None
