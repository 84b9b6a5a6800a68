"""Who calls whom, and who computes. Both are read off a function's text, so that no body is parsed for them."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from irverify.program.ir.module import Module
from irverify.program.ir.records import Composite, Function, Instruction, Literal, Operand, Symbol
from irverify.program.ir.syntax import name_of

REPORTING = re.compile(
    r"^(?!.*(?i:receive|recv|read|get|scan))"
    r".*(?:(?:^|_)(?:log|LOG|dbg|DBG)(?![a-z])|Log(?![a-z])|(?i:print|trace|debug|telemetry|transmit))"
)
"""The bodiless functions whose arguments are not chosen as outputs. Such a name excuses nothing."""

FETCHES = re.compile(r"[._](?i:read|(transmit)?receive|get)|\.[a-z]+(Get|Read)[A-Z]|scanf")
"""The bodiless functions that seem to bring values in."""

ONLY_READS = re.compile(
    r"llvm\..*|memcmp|strn?cmp|strlen|ato[ilf]|free|v?f?printf(_P)?|f?puts(_P)?|fwrite|eeprom_(write|update)_block"
    r"|HAL_(US?ART|SPI|I2S|I2C_Master|I2C_Slave)_Transmit(_IT|_DMA)?|HAL_I2C_Mem_Write(_IT|_DMA)?|CDC_Transmit_[FH]S"
    r"|_ZN\d+(Print|HardwareSerial|SoftwareSerial|TwoWire)(5print|7println|5write)E.*"
)
"""The functions of C's library, ST's drivers and Arduino's core that are documented only to read their buffers."""

_ARITHMETIC = ("add", "sub", "mul", "udiv", "sdiv", "shl", "lshr", "ashr", "fadd", "fsub", "fmul", "fdiv")
_OPERATION = re.compile(rf"= ({'|'.join(_ARITHMETIC)}) [\w ]+ ([^\s,]+), ([^\s,]+)")
_ARITHMETIC_CALL = re.compile(r"llvm\.(?:fmuladd|[su](?:add|sub|mul)\.)")
_SYMBOL = re.compile(r'(@(?:"[^"]*"|[-\w.$]+))(\()?|"[^"]*"')


def symbols(operand: Operand) -> Iterator[str]:
    if isinstance(operand, Symbol):
        yield operand.name
    elif isinstance(operand, Instruction | Composite):
        for inner in operand.operands if isinstance(operand, Instruction) else operand.items:
            yield from symbols(inner)


def callee(instruction: Instruction) -> str | None:
    last = instruction.operands[-1] if instruction.opcode == "call" else None
    return last.name if isinstance(last, Symbol) else None


def _computes(opcode: str, first: str, second: str) -> bool:
    """False for counting by one, and for naming a bit."""
    return first != "1" if opcode == "shl" else opcode not in ("add", "sub") or second not in ("1", "-1")


def is_arithmetic(instruction: Instruction) -> bool:
    if instruction.opcode not in _ARITHMETIC:
        return bool(_ARITHMETIC_CALL.match(callee(instruction) or ""))
    first, second = (str(operand.value) if isinstance(operand, Literal) else "" for operand in instruction.operands)
    return _computes(instruction.opcode, first, second)


@dataclass(frozen=True)
class _Outline:
    mentions: tuple[str, ...]
    taken: frozenset[str]
    """What is named other than to be called."""


class CallGraph:
    def __init__(self, module: Module) -> None:
        self._module = module
        self.defined = {name: function for name, function in module.functions.items() if function.is_defined}
        self._outlines: dict[str, _Outline] = {}
        self._operations: dict[str, list[str]] = {}
        self._reaches: dict[str, frozenset[str]] = {}

    def _outline(self, name: str) -> _Outline:
        if name not in self._outlines:
            found: list[tuple[str, str]] = []
            if name in self.defined:
                found = [(name_of(symbol), call) for symbol, call in _SYMBOL.findall(self.defined[name].text) if symbol]
            elif name not in self._module.functions and (value := self._module.global_named(name).initializer):
                found = [(symbol, "") for symbol in symbols(value)]
            mentions = tuple(dict.fromkeys(symbol for symbol, _ in found))
            self._outlines[name] = _Outline(mentions, frozenset(symbol for symbol, call in found if not call))
        return self._outlines[name]

    def mentions(self, name: str) -> tuple[str, ...]:
        """The functions and globals that a function or a global's initialiser names."""
        return self._outline(name).mentions

    def reach(self, starts: Iterable[str], avoiding: Collection[str] = ()) -> list[str]:
        found = [name for name in dict.fromkeys(starts) if name not in avoiding]
        seen = {*found, *avoiding}
        for name in found:
            fresh = [other for other in self.mentions(name) if other not in seen]
            seen.update(fresh)
            found.extend(fresh)
        return found

    def reaches(self, start: str, name: str) -> bool:
        if start not in self._reaches:
            self._reaches[start] = frozenset(self.reach([start]))
        return name in self._reaches[start]

    @cached_property
    def users(self) -> dict[str, list[str]]:
        """For each symbol, the other functions that name it."""
        users: dict[str, list[str]] = {}
        for name in self.defined:
            for other in self.mentions(name):
                if other != name:
                    users.setdefault(other, []).append(name)
        return users

    @cached_property
    def tables(self) -> dict[str, list[str]]:
        """For each symbol, the globals whose initialisers hold its address."""
        tables: dict[str, list[str]] = {}
        for table in self._module.global_names:
            for name in self.mentions(table):
                tables.setdefault(name, []).append(table)
        return tables

    def reaching(self, names: Iterable[str]) -> set[str]:
        """These symbols, and all from which one of them can be reached."""
        found = list(names)
        seen = set(found)
        for name in found:
            fresh = {*self.users.get(name, ()), *self.tables.get(name, ())} - seen
            seen |= fresh
            found.extend(fresh)
        return seen

    def is_outside(self, name: str) -> bool:
        """Whether it is a function with no body, other than the compiler's own."""
        return name in self._module.functions and name not in self.defined and not name.startswith("llvm.")

    def is_data(self, name: str) -> bool:
        return name not in self._module.functions

    @cached_property
    def address_taken(self) -> set[str]:
        """The functions that a table or a variable holds, or that are passed on."""
        taken = {name for user in self.defined for name in self._outline(user).taken}
        return {*taken, *self.tables} & self.defined.keys()

    def registrations(self, function: Function) -> list[Instruction]:
        """The calls that hand `function` to code which is not here, such as a timer driver or a scheduler."""
        return [
            call
            for user in (self.users.get(function.name, ()) if function.name in self.address_taken else ())
            for call in self.defined[user].body.instructions
            if callee(call) and callee(call) not in self.defined
            if any(function.name in symbols(operand) for operand in call.operands[:-1])
        ]

    def operations(self, name: str) -> list[str]:
        """The opcodes of the arithmetic in a function's own body."""
        if name not in self._operations:
            text = self.defined[name].text if name in self.defined else ""
            found = [operation[0] for operation in _OPERATION.findall(text) if _computes(*operation)]
            self._operations[name] = found + _ARITHMETIC_CALL.findall(text)
        return self._operations[name]

    def arithmetic(self, instructions: Iterable[Instruction]) -> int:
        """How many operations these instructions have, with all that they call."""
        instructions = list(instructions)
        called = self.reach(name for instruction in instructions for name in symbols(instruction))
        return sum(map(is_arithmetic, instructions)) + sum(len(self.operations(name)) for name in called)

    def opcodes(self, instructions: Iterable[Instruction]) -> set[str]:
        """The kinds of arithmetic in these instructions and in all that they call."""
        instructions = list(instructions)
        called = self.reach(name for instruction in instructions for name in symbols(instruction))
        own = (instruction.opcode for instruction in instructions if is_arithmetic(instruction))
        return {*own, *(opcode for name in called for opcode in self.operations(name))}
