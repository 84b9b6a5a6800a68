"""Peripheral registers as shared data: which updates are one instruction, and which registers keep what they are given.

A register's name can make a race certain or doubtful. It excuses one only where it tells the address, on the AVR.
"""

import re

from irverify.program.analysis.slices import backward_slice
from irverify.program.concurrency.exposure import Exposure
from irverify.program.ir.records import Literal

_LATCH = re.compile(r"(PORT|DDR)[A-L]|P(\d+|[A-J])(OUT|DIR)|.*->ODR")
"""The output and direction registers of the ports."""
_IN_REACH_OF_SBI = re.compile(r"(PORT|DDR)[A-E]")
_BEYOND_SBI = re.compile(r"(PORT|DDR)[H-L]")
_ADDRESSES_OF_SBI = range(0x20, 0x40)
_CONVERSIONS = ("load", "zext", "sext", "trunc")


def doubt_of_update(name: str, address: int | None, store: Exposure, is_avr: bool) -> str | None:
    """For a read and a write of a register. None if they are one instruction; else what is doubtful, if anything is."""
    if is_avr and _changes_one_bit(store):
        if _IN_REACH_OF_SBI.fullmatch(name) if address is None else address in _ADDRESSES_OF_SBI:
            return None
        if address is None and not _BEYOND_SBI.fullmatch(name):
            return f"the address of {name} is not known, and this may be one sbi or cbi"
    return "" if _LATCH.fullmatch(name) else f"{name} may not keep what is written to it, as a flag register does not"


def _changes_one_bit(store: Exposure) -> bool:
    """`port |= 4` or `port &= ~4`, as one statement."""
    function, instruction = store.calls[-1]
    made = backward_slice(function, instruction.operands[0]) if instruction.opcode == "store" else []
    operations = [each for each in made if each.opcode not in _CONVERSIONS]
    if len(operations) != 1 or sum(each.opcode == "load" for each in made) != 1 or store.access.size != 1:
        return False
    masks = [each.value for each in operations[0].operands if isinstance(each, Literal) and isinstance(each.value, int)]
    changed = {"or": masks, "and": [~mask for mask in masks]}.get(operations[0].opcode, [])
    return any((bits & 0xFF).bit_count() == 1 for bits in changed)
