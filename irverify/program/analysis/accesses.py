"""What each function may read and write, told without running it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from cparse import Program
from irverify.base.places import Location
from irverify.program.analysis.calls import ONLY_READS
from irverify.program.analysis.pointers import FAR, Loaded, Own, Place, Pointers, origin
from irverify.program.ir.module import Module
from irverify.program.ir.records import Function, Instruction, Literal, PointerType

_ACCESSING = ("load", "store", "call", "asm", "unsupported")
BLOCK_WRITE = re.compile(r"(?:llvm\.)?mem(cpy|move|set)(?:_P|\..*)?")


@dataclass(frozen=True)
class Access:
    place: Place
    size: int
    """In bytes."""
    value: int | None = None
    """What a store puts there, if that is a constant."""
    function: str = ""
    """Where the instruction stands, by its name in the IR."""
    location: Location | None = None
    pointees: tuple[Place, ...] = ()
    """Where the pointers that it stores may point."""
    driver: str = ""
    """The bodiless function that is lent the address."""

    @property
    def stop(self) -> int:
        return min(self.place.high + self.size, self.place.end)

    def overlaps(self, other: "Access") -> bool:
        return self.place.base == other.place.base and self.place.low < other.stop and other.place.low < self.stop


def block_size(call: Instruction) -> int:
    size = call.operands[2]
    return int(size.value or 0) if isinstance(size, Literal) else FAR


class _Summaries(ABC):
    """The accesses that a function makes, itself or through its calls, other than to its own variables."""

    def __init__(self, module: Module, program: Program, pointers: Pointers, skipping: str = "") -> None:
        self._module, self._program, self._pointers, self._skipping = module, program, pointers, skipping
        self._of: dict[str, list[Access]] = {skipping: []}
        self._at: dict[Instruction, list[Access]] = {}

    def of(self, function: Function) -> list[Access]:
        if function.name not in self._of:
            self._of[function.name] = []
            self._of[function.name] = self.among(function, function.body.instructions)
        return self._of[function.name]

    def among(self, function: Function, instructions: Iterable[Instruction]) -> list[Access]:
        found: dict[Access, None] = {}
        for instruction in (each for each in instructions if each.opcode in _ACCESSING):
            if instruction not in self._at:
                self._at[instruction] = list(self._made_by(function, instruction))
            found.update(dict.fromkeys(self._at[instruction]))
        return list(found)

    def _made_by(self, function: Function, instruction: Instruction) -> Iterator[Access]:
        for access in self._direct(instruction):
            places = self._lasting(function, instruction, [access.place])
            pointees = self._lasting(function, instruction, access.pointees) if places else ()
            home, location = access.function or function.name, access.location or instruction.location
            yield from (replace(access, place=p, function=home, location=location, pointees=pointees) for p in places)

    def concerning(
        self, function: Function, instructions: Iterable[Instruction], names: Collection[str]
    ) -> Iterator[Access]:
        """As `among`, but no call is followed that cannot get at `names`, which `CallGraph.reaching` gave."""
        pending, seen = [(function, instructions)], {function.name, self._skipping}
        while pending:
            function, instructions = pending.pop()
            for instruction in instructions:
                called = self._pointers.callees(instruction) if instruction.opcode == "call" else []
                if any(each.is_defined for each in called) and not self._lends(function, instruction, names, called):
                    fresh = [each for each in called if each.name in names and each.name not in seen]
                    seen.update(each.name for each in fresh)
                    pending += [(each, each.body.instructions) for each in fresh]
                else:
                    yield from self.among(function, [instruction])

    def _lends(self, function: Function, call: Instruction, names: Collection[str], called: list[Function]) -> bool:
        lent = (o for o in call.operands[:-1] if isinstance(o.type, PointerType))
        starts = {origin(place.base) for operand in lent for place in self._pointers.of(function, operand)}
        if any(each.name in names for each in called):
            return bool(starts)
        return any(start in names or isinstance(start, int) for start in starts) or (
            function.name in names and any(isinstance(start, Own) for start in starts)
        )

    def _lasting(self, function: Function, instruction: Instruction, places: Iterable[Place]) -> tuple[Place, ...]:
        found = (each for place in places for each in self._pointers.passed(function, instruction, place))
        return tuple(dict.fromkeys(place for place in found if not isinstance(place.base, Own)))

    def _direct(self, instruction: Instruction) -> Iterator[Access]:
        """The accesses of one instruction. A base that is a number is the position of one of its operands."""
        yield from self._plain(instruction)
        for function in self._pointers.callees(instruction) if instruction.opcode == "call" else ():
            yield from self.of(function) if function.is_defined else self._bodiless(function.name, instruction)

    @abstractmethod
    def _plain(self, instruction: Instruction) -> Iterator[Access]: ...

    @abstractmethod
    def _bodiless(self, name: str, call: Instruction) -> Iterator[Access]: ...


class Reads(_Summaries):
    def _plain(self, instruction: Instruction) -> Iterator[Access]:
        if instruction.opcode == "load":
            yield Access(Place(0), self._module.layout.size(instruction.type))

    def _bodiless(self, name: str, call: Instruction) -> Iterator[Access]:
        if (block := BLOCK_WRITE.fullmatch(name)) and block[1] != "set" and len(call.operands) > 3:
            yield Access(Place(1), block_size(call))


class Writes(_Summaries):
    """A bodiless call may write whatever its arguments reach."""

    def of_broken(self, name: str) -> set[str]:
        """The globals that a function which did not compile may write, itself or through what it calls."""
        found: set[str] = set()
        reached = [name]
        for other in reached:
            if other in self._program.broken:
                found |= self._program.broken_writes.get(other, frozenset())
                reached += sorted(self._program.broken_mentions.get(other, frozenset()) - set(reached))
            elif other in self._module.functions:
                bases = (write.place.base for write in self.of(self._module.functions[other]))
                found.update(base for base in bases if isinstance(base, str))
        return found & set(self._module.global_names)

    def _plain(self, instruction: Instruction) -> Iterator[Access]:
        if instruction.opcode == "store":
            value = instruction.operands[0]
            constant = value.value if isinstance(value, Literal) and isinstance(value.value, int) else None
            pointees = (Place(0),) if isinstance(value.type, PointerType) else ()
            yield Access(Place(1), self._module.layout.size(value.type), constant, pointees=pointees)
        elif instruction.opcode in ("asm", "unsupported"):
            pointers = (n for n, each in enumerate(instruction.operands) if isinstance(each.type, PointerType))
            yield from (Access(Place(n), FAR, driver=instruction.opcode) for n in pointers)

    def _bodiless(self, name: str, call: Instruction) -> Iterator[Access]:
        args = call.operands[:-1]
        if (block := BLOCK_WRITE.fullmatch(name)) and len(args) > 2:
            size = block_size(call)
            if block[1] == "set":
                yield Access(Place(0), size, 0 if isinstance(args[1], Literal) and args[1].value == 0 else None)
            else:
                yield Access(Place(0), size, pointees=(Place(Loaded(Place(1, 0, size))),))
        elif not ONLY_READS.fullmatch(name):
            for n in (n for n, arg in enumerate(args) if isinstance(arg.type, PointerType)):
                if n not in call.annotation.read_only:
                    yield Access(Place(n), FAR, driver=name)
                yield Access(Place(Loaded(Place(n, 0, FAR), is_deep=True)), FAR, driver=name)
        if name in self._program.broken:
            yield from (Access(Place(symbol), FAR, function=name) for symbol in sorted(self.of_broken(name)))
