"""Assembly that is not linked, at made-up addresses: constants and code first, then variables, then the stack."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from irverify.machine.isa.operation import Isa
from irverify.machine.llvm.assembly import Assembly
from irverify.machine.obstacle import UnknownForm
from irverify.machine.state.addresses import AddressMap
from irverify.machine.state.listing import NO_CODE, Instruction


class UnlinkedListing:
    is_linked = False

    def __init__(self, assembly: Assembly, isa: Isa, taken: Iterable[int] = ()) -> None:
        """`taken` are fixed addresses that the program names itself."""
        self.addresses = addresses = AddressMap.within(isa.space, isa.peripherals)
        self._assembly, self._fetched = assembly, dict[int, Instruction]()
        addresses.avoid(taken)
        addresses.aliases = assembly.aliases
        self._start = addresses.reserve(2 * len(assembly.instructions))
        addresses.symbols.update({name: self._start + 2 * index for name, index in assembly.labels.items()})
        sections = sorted(assembly.sections, key=lambda section: not section.read_only)
        bases = [
            (addresses.reserve if section.read_only else addresses.reserve_ram)(section.size) for section in sections
        ]
        for section, base in zip(sections, bases, strict=True):
            addresses.symbols.update({name: base + offset for name, offset in section.labels.items()})
        for section, base in zip(sections, bases, strict=True):
            for offset, size, expression in section.values:
                # An expression that cannot be read, such as a distance in a jump table, is left unknown.
                with contextlib.suppress(UnknownForm):
                    value = addresses.value(expression) % (1 << 8 * size)
                    addresses.constants.update(enumerate(value.to_bytes(size, "little"), base + offset))

    def fetch(self, address: int) -> Instruction:
        index, instructions = (address - self._start) // 2, self._assembly.instructions
        if not 0 <= index < len(instructions):
            return Instruction(NO_CODE, address=address, after=address + 2)
        if address not in self._fetched:
            cases = tuple(self.addresses.symbols[label] for label in self._assembly.cases.get(index, ()))
            self._fetched[address] = replace(instructions[index], address=address, after=address + 2, cases=cases)
        return self._fetched[address]

    def external(self, address: int) -> str | None:
        if 0 <= address - self._start < 2 * len(self._assembly.instructions):
            return None
        return next((name for name, at in self.addresses.symbols.items() if at == address), None)
