"""The instructions of the MSP430 and the MSP430X, after the CPU chapters of TI's family user's guides."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from irverify.machine.isa.operation import Arithmetic, Flow, Isa, Operands, Operation, Registers
from irverify.machine.obstacle import UnknownForm, known
from irverify.machine.state.addresses import AddressMap
from irverify.machine.state.core import Core, bit_set
from irverify.machine.state.listing import Instruction
from irverify.machine.state.memory import bits_of, offset
from irverify.terms.bits import bit_and, bit_or, bit_xor
from irverify.terms.build import ZERO, affine, both, const, ite, less, linear, mod, negate, nonzero, shift_right
from irverify.terms.term import Term

_PC, _SP, _SR, _CG = range(4)
_REGISTERS = {f"r{n}": n for n in range(16)} | {"pc": _PC, "sp": _SP, "sr": _SR, "cg": _CG}
# The constants that need no word of their own, with their form in the cycle table.
_GENERATED = {0: "r", 1: "#1", **dict.fromkeys((-1, 2, 4, 8), "#k")}
_STATUS_BITS = {"c": 0, "z": 1, "n": 2, "v": 8}
_CPU_OFF = 4
_WIDTHS = {"": 16, "w": 16, "b": 8, "a": 20}

# Emulated instructions, as the real ones that they stand for. {} is the operand.
_EMULATED = {
    **{"adc": "addc #0 {}", "sbc": "subc #0 {}", "dadc": "dadd #0 {}", "clr": "mov #0 {}", "tst": "cmp #0 {}"},
    **{"inc": "add #1 {}", "incd": "add #2 {}", "dec": "sub #1 {}", "decd": "sub #2 {}", "inv": "xor #-1 {}"},
    **{"rla": "add {} {}", "rlc": "addc {} {}", "pop": "mov @sp+ {}", "nop": "mov #0 cg"},
    **{"dint": "bic #8 sr", "eint": "bis #8 sr", "clrz": "bic #2 sr", "setz": "bis #2 sr"},
    **{"clrn": "bic #4 sr", "setn": "bis #4 sr", "clrc": "bic #1 sr", "setc": "bis #1 sr"},
    **{"ret": "mov @sp+ pc", "br": "mov {} pc"},
}
_JUMP_NAMES = {"jz": "jeq", "jnz": "jne", "jc": "jhs", "jnc": "jlo"}
_JUMPS = {
    **{"jeq": ("z", True), "jne": ("z", False), "jhs": ("c", True), "jlo": ("c", False)},
    **{"jn": ("n", True), "jl": ("s", True), "jge": ("s", False)},
}


def _bytes(bits: int) -> int:
    return 4 if bits == 20 else bits // 8


@dataclass(frozen=True)
class _Operand:
    form: str
    register: int | None = None
    number: int = 0
    """For the program counter, its value."""
    is_far: bool = False
    """Its index has 20 bits. One of 16 bits wraps within the first 64 KB, if its register points there."""

    @property
    def extra_bytes(self) -> int:
        return 2 if self.form in ("#n", "x(r)") else 0

    @property
    def in_memory(self) -> bool:
        return self.form[0] in "@x"

    def address(self, core: Core) -> Term:
        base = ZERO if self.register is None else core.registers[self.register]
        near, far = offset(base, self.number, 16), offset(base, self.number, 20)
        return far if self.is_far else ite(less(base, const(0x10000)), near, far)

    def read(self, core: Core, bits: int) -> Term:
        if not self.in_memory:
            if self.register in (None, _PC):
                return const(self.number % (1 << bits))
            return bits_of(_status(core) if self.register == _SR else core.registers[self.register or 0], 0, bits)
        address = self.address(core)
        if self.form == "@r+" and self.register is not None:
            step = max(_bytes(bits), 2 * (self.register == _SP))
            core.registers[self.register] = offset(address, step, core.widths[self.register])
        load = core.memory.pop if (self.form, self.register) == ("@r+", _SP) else core.memory.load
        return bits_of(load(address, _bytes(bits)), 0, bits)

    def write(self, core: Core, bits: int, value: Term, private: bool = False) -> None:
        if self.in_memory:
            core.memory.store(self.address(core), _bytes(bits), value, private=private)
        elif self.register == _SR:
            core.forget_flags()
            for name, position in _STATUS_BITS.items():
                core.set_flag(name, bit_set(value, position))
        elif self.register is not None:
            core.registers[self.register] = bits_of(value, 0, bits)


def _status(core: Core) -> Term:
    """The core is awake, since it runs. The other bits that are not flags may be anything."""
    unfollowed = [(8, core.unknown(1)), (32, core.unknown(3))]
    return linear([*unfollowed, *((1 << at, core.flag(name)) for name, at in _STATUS_BITS.items())])


def _operand(text: str, operands: Operands, is_far: bool) -> _Operand:
    value = operands.addresses.value
    if text.lower() in _REGISTERS:
        register = _REGISTERS[text.lower()]
        return _Operand("r", None if register == _CG else register, operands.instruction.after * (register == _PC))
    if text.startswith("##"):
        # A decoder's way to say that a constant has a word of its own, though it need not.
        return _Operand("#n", None, value(text[2:]))
    if text[0] == "#":
        return _Operand(_GENERATED.get(number := value(text[1:]), "#n"), None, number)
    if text[0] == "@":
        return _Operand("@r+" if text[-1] == "+" else "@r", known(_REGISTERS, text.strip("@+").lower()))
    if indexed := re.fullmatch(r"(.+)\((r\d+|sp)\)", text):
        return _Operand("x(r)", known(_REGISTERS, indexed[2]), value(indexed[1]), is_far)
    address = value(text.removeprefix("&"))
    return _Operand("x(r)", None, address, is_far or address > 0xFFFF)


def _tested(core: Core, result: Term, bits: int) -> Term:
    core.test_logical(result, bits)
    core.flags["c"] = lambda: nonzero(result)
    return result


def _exclusive_or(core: Core, a: Term, b: Term, bits: int) -> Term:
    result = _tested(core, bit_xor(a, b), bits)
    core.forget_flags("s")
    core.flags["v"] = lambda: both(bit_set(a, bits - 1), bit_set(b, bits - 1))
    return result


def _decimal_add(core: Core, a: Term, b: Term, bits: int) -> Term:
    core.forget_flags()
    return core.unknown(bits)


def _rotate(core: Core, value: Term, incoming: Term, bits: int) -> Term:
    result = linear([(1, shift_right(value, 1)), (1 << bits - 1, incoming)])
    core.test_logical(result, bits)
    core.flags["c"] = lambda: bit_set(value, 0)
    return result


def _halve(core: Core, value: Term, bits: int) -> Term:
    result = bits_of(shift_right(mod(value, bits, True), 1), 0, bits)
    core.test_logical(result, bits)
    core.flags["c"] = lambda: bit_set(value, 0)
    return result


# From the destination's value and the source's.
_BINARY: dict[str, Callable[[Core, Term, Term, int], Term]] = {
    "add": lambda core, a, b, bits: core.add(a, b, ZERO, bits),
    "addc": lambda core, a, b, bits: core.add(a, b, core.flag("c"), bits),
    "sub": lambda core, a, b, bits: core.subtract(a, b, ZERO, bits, carry_is_borrow=False),
    "subc": lambda core, a, b, bits: core.subtract(a, b, negate(core.flag("c")), bits, carry_is_borrow=False),
    "and": lambda core, a, b, bits: _tested(core, bit_and(a, b), bits),
    "bic": lambda core, a, b, bits: bit_and(a, affine(-1, b, (1 << bits) - 1)),
    "bis": lambda core, a, b, bits: bit_or(a, b),
    "xor": _exclusive_or,
    "dadd": _decimal_add,
}
_COMPARISONS = {"cmp": "sub", "bit": "and"}
_UNARY: dict[str, Callable[[Core, Term, int], Term]] = {
    "rra": _halve,
    "rrc": lambda core, a, bits: _rotate(core, a, core.flag("c"), bits),
    "rru": lambda core, a, bits: _rotate(core, a, ZERO, bits),
    "rla": lambda core, a, bits: core.add(a, a, ZERO, bits),
    "swpb": lambda core, a, bits: linear(
        [(256, bits_of(a, 0, 8)), (1, bits_of(a, 8, 8)), (1 << 16, shift_right(a, 16))]
    ),
    "sxt": lambda core, a, bits: _tested(core, bits_of(mod(a, 8, True), 0, bits), bits),
}


def _push(core: Core, bits: int, value: Term) -> None:
    core.registers[_SP] = offset(core.registers[_SP], -max(_bytes(bits), 2), 16)
    core.memory.push(core.registers[_SP], _bytes(bits), value)


_POP = _Operand("@r+", _SP)


def _written_pc(core: Core) -> Term:
    value, core.registers[_PC] = core.registers[_PC], ZERO
    return value


def _two_operands(name: str, key: str, bits: int, source: _Operand, destination: _Operand, spill: bool) -> Operation:
    compute = None if name == "mov" else known(_BINARY, _COMPARISONS.get(name, name))
    writes = name not in _COMPARISONS

    def effect(core: Core) -> None:
        value = source.read(core, bits)
        if compute is not None:
            value = compute(core, destination.read(core, bits), value, bits)
        if writes:
            destination.write(core, bits, value, spill)

    to = "x(r)" if destination.in_memory else "pc" if destination.register == _PC and writes else "r"
    operation = Operation((f"{key} {source.form},{to}",), effect, size=2 + source.extra_bytes + destination.extra_bytes)
    if to == "pc" and name == "mov" and source.form[0] == "#":
        return replace(operation, effect=None, flow=Flow.JUMP, target=source.number % (1 << bits))
    if to == "pc":
        return replace(operation, flow=Flow.RETURN if source == _POP else Flow.JUMP, target=_written_pc)
    if to == "r" and destination.register == _SR and name in ("mov", "bis", "xor", "add"):
        return replace(operation, sleeps=lambda core: bit_set(source.read(core.copy(), bits), _CPU_OFF))
    return operation


def _one_operand(name: str, bits: int, operand: _Operand) -> Operation:
    compute = None if name == "push" else known(_UNARY, name)

    def effect(core: Core) -> None:
        if compute is None:
            _push(core, bits, operand.read(core, bits))
            return
        # The sign of a byte is extended through the whole of a register.
        width = core.widths[operand.register or 0] if name == "sxt" and not operand.in_memory else bits
        address = operand.address(core)
        result = compute(core, operand.read(core, width), width)
        if operand.in_memory:
            core.memory.store(address, _bytes(bits), result)
        else:
            operand.write(core, width, result)

    far = ("far",) * (name == "push" and _is_slow(operand))
    return Operation((f"{name} {operand.form}", *far), effect, size=2 + operand.extra_bytes)


def _is_slow(operand: _Operand) -> bool:
    return operand.form == "x(r)" and operand.register in (None, _SP)


def _call(name: str, operand: _Operand, after: int) -> Operation:
    bits = 20 if name == "calla" else 16
    size = 2 + operand.extra_bytes
    if operand.form[0] == "#":
        address = operand.number % (1 << bits)
        return Operation((f"{name} #n",), lambda core: _push(core, bits, const(after)), Flow.CALL, address, size=4)

    def target(core: Core) -> Term:
        address = operand.read(core, bits)
        _push(core, bits, const(after))
        return address

    return Operation((f"{name} {operand.form}", *("far",) * _is_slow(operand)), None, Flow.CALL, target, size=size)


def _jump(name: str, target: int) -> Operation:
    if name == "jmp":
        return Operation((name,), None, Flow.JUMP, target)
    flag, wanted = known(_JUMPS, name)

    def condition(core: Core) -> Term:
        holds = core.signed_less() if flag == "s" else core.flag(flag)
        return holds if wanted else negate(holds)

    return Operation((f"{name} taken",), None, Flow.JUMP, target, condition, f"{name} untaken")


def _return_from_interrupt(core: Core) -> Term:
    _POP.read(core, 16)
    return _POP.read(core, 16)


def _several(name: str, bits: int, operands: Operands) -> Operation:
    """`pushm` and `popm`, which name the highest of their registers."""
    last = known(_REGISTERS, operands.text(1))
    count = operands.number(0, (1, last - _CG))

    def effect(core: Core) -> None:
        for k in range(count):
            if name == "pushm":
                _push(core, bits, core.registers[last - k])
            else:
                core.registers[last - count + 1 + k] = _POP.read(core, bits)

    return Operation((name, *("each-word",) * (count * _bytes(bits) // 2)), effect)


def _repeated(operation: Operation, count: _Operand) -> Operation:
    """A count in a register is its low four bits and one. It is priced at its most."""
    once = operation.effect
    if once is None or operation.flow is not Flow.NEXT:
        raise UnknownForm("rpt")

    def effect(core: Core) -> None:
        times = affine(1, count.read(core, 4), 1) if count.form == "r" else const(count.number)
        for done in range(times.high):
            skipped = None if done < times.low else core.copy()
            once(core)
            if skipped:
                core.absorb(skipped, less(const(done), times))

    most = 16 if count.form == "r" else count.number
    return replace(operation, effect=effect, charges=(*operation.charges, *("repeat",) * (most - 1)))


def _extended(operation: Operation, name: str, bits: int, operands: Sequence[_Operand]) -> Operation:
    """With an extension word. Each access to 20 bits in memory takes a second one."""
    rewrites = operands[-1].in_memory and name not in ("mov", "push", *_COMPARISONS)
    accesses = sum(operand.in_memory for operand in operands) + rewrites + (name == "push")
    more = ("extension", *("upper-word",) * (accesses * (bits == 20)))
    return replace(operation, charges=(*operation.charges, *more), size=operation.size + 2)


def _lift(instruction: Instruction, following: Instruction, addresses: AddressMap) -> Operation:
    """A repeated instruction has one more operand, `rpt #n` or `rpt rN`."""
    name, _, suffix = instruction.mnemonic.partition(".")
    bits, texts = known(_WIDTHS, suffix), list(instruction.operands)
    given = Operands(name, instruction.operands, instruction, addresses)
    if name == "reti":
        return Operation((name,), None, Flow.RETURN, _return_from_interrupt, ends_handler=True)
    if name.startswith("j"):
        return _jump(_JUMP_NAMES.get(name, name), given.number(0))
    if name in ("pushm", "popm"):
        return _several(name, bits, given)
    if name in ("rram", "rrcm", "rrum", "rlam"):
        once = replace(_one_operand(name[:3], bits, _operand(given.text(1), given, False)), charges=(name,))
        return _repeated(once, _Operand("#n", None, given.number(0, (1, 4))))
    count = _operand(texts.pop()[4:], given, False) if texts and texts[-1].startswith("rpt ") else None
    is_extended = name.endswith("x")
    name = key = name.removesuffix("x")
    if name in ("mova", "cmpa", "adda", "suba"):
        name, bits = name[:3], 20
    if name in _EMULATED:
        key, *pattern = _EMULATED[name].split()
        name, texts = key, [given.text(0) if text == "{}" else text for text in pattern]
    operands = [_operand(text, given, is_extended) for text in texts]
    if len(operands) == 2:
        source = replace(operands[0], form="#n") if key != name and operands[0].form[0] == "#" else operands[0]
        operation = _two_operands(name, key, bits, source, operands[1], instruction.spill)
    elif len(operands) != 1:
        raise UnknownForm(name)
    elif name in ("call", "calla"):
        operation = _call(name, operands[0], instruction.after)
    else:
        operation = _one_operand(name, bits, operands[0])
    operation = _extended(operation, name, bits, operands) if is_extended else operation
    return _repeated(operation, count) if count else operation


def _lift_first_core(instruction: Instruction, following: Instruction, addresses: AddressMap) -> Operation:
    operation = _lift(instruction, following, addresses)
    charges = tuple(key for key in operation.charges if key != "far")
    return operation if charges == operation.charges else replace(operation, charges=charges)


def _arguments(sizes: Sequence[int]) -> list[Registers | int]:
    """r12 to r15. Compilers differ over an argument that fits only in part, and so over all that follow it."""
    placed: list[Registers | int] = []
    used = 0
    for size in sizes:
        count = -(-size // 2)
        if used < 4 < used + count:
            break
        placed.append(tuple(range(12 + used, 12 + used + count)) if used < 4 else 2 * (used - 4))
        used += count
    return placed


_SHORT = ((12,), (13,))
_LONG = ((12, 13), (14, 15))
_LONG_LONG = ((8, 9, 10, 11), (12, 13, 14, 15))
_MULTIPLIERS = ("", "_hw", "_hw32", "_f5hw")
_SHIFT = ((12, 13), (14,))
_HELPERS = {
    **{f"mpyi{unit}": Arithmetic(_SHORT, {"product": (12,)}) for unit in _MULTIPLIERS},
    **{f"mpyl{unit}": Arithmetic(_LONG, {"product": (12, 13)}) for unit in _MULTIPLIERS},
    **{f"mpyll{unit}": Arithmetic(_LONG_LONG, {"product": _LONG_LONG[1]}) for unit in _MULTIPLIERS},
    "divi": Arithmetic(_SHORT, {"quotient": (12,)}, signed=True),
    "divu": Arithmetic(_SHORT, {"quotient": (12,)}),
    "remi": Arithmetic(_SHORT, {"remainder": (12,)}, signed=True),
    "remu": Arithmetic(_SHORT, {"remainder": (12,)}),
    "divli": Arithmetic(_LONG, {"quotient": (12, 13)}, signed=True),
    "divul": Arithmetic(_LONG, {"quotient": (12, 13)}),
    "remli": Arithmetic(_LONG, {"remainder": (12, 13)}, signed=True),
    "remul": Arithmetic(_LONG, {"remainder": (12, 13)}),
    "slll": Arithmetic(_SHIFT, {"left": (12, 13)}),
    "sral": Arithmetic(_SHIFT, {"right": (12, 13)}, signed=True),
    "srll": Arithmetic(_SHIFT, {"right": (12, 13)}),
}

MSP430 = Isa(
    lift=_lift_first_core,
    comment=";",
    word_bits=16,
    pointer_bits=16,
    register_widths=(16,) * 16,
    stack_pointer=_SP,
    link=lambda core, address: _push(core, 16, const(address)),
    leave=lambda core: _POP.read(core, 16),
    exit_address=0xFFFE,
    return_address_bytes=2,
    interrupt_frame_bytes=4,
    scratch=(11, 12, 13, 14, 15),
    space=(0x2000, 0xFF00),
    peripherals=(0, 0xFFF),
    arguments=_arguments,
    helpers={f"__mspabi_{name}": arithmetic for name, arithmetic in _HELPERS.items()},
)
MSP430X = replace(MSP430, lift=_lift, register_widths=(20,) * 16)
"""In the small code model, where functions return with `ret`."""
LARGE_MSP430X = replace(
    MSP430X,
    link=lambda core, address: _push(core, 20, const(address)),
    leave=lambda core: _POP.read(core, 20),
    return_address_bytes=4,
)
