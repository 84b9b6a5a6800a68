"""llvmlite's instruction builder, with the constant folding of LLVM's own and the instruction forms that it lacks."""

from collections.abc import Sequence
from itertools import count

from llvmlite import ir

from cparse.lowering.emission.machine_types import ADDRESS, BIT, NOTHING
from cparse.lowering.typed import arithmetic
from cparse.meaning.constants import COMPARISONS, Number, wrapped


def typed(value: ir.Value) -> str:
    return f"{value.type} {value.get_reference()}"


def quoted(text: str) -> str:
    return '"' + "".join(f"\\{byte:02X}" for byte in text.encode(errors="surrogateescape")) + '"'


def constant(kind: ir.Type, value: Number) -> ir.Constant:
    if isinstance(kind, ir.IntType):
        return ir.Constant(kind, wrapped(int(value), kind.width, signed=kind.width > 1))
    return ir.Constant(kind, arithmetic.nearest_float(value, width(kind)))


def known(value: ir.Value) -> Number | None:
    return value.constant if isinstance(value, ir.Constant) and isinstance(value.constant, int | float) else None


def width(kind: ir.Type) -> int:
    return int(kind.width) if isinstance(kind, ir.IntType) else 32 if isinstance(kind, ir.FloatType) else 64


def constant_cast(opcode: str, value: ir.Value, kind: ir.Type) -> ir.Constant:
    return ir.FormattedConstant(kind, f"{opcode} ({typed(value)} to {kind})")


class _Written(ir.Instruction):  # type: ignore[misc]
    """An instruction that is given as text."""

    def descr(self, buffer: list[str]) -> None:
        buffer.append(f"{self.opname}{self._stringify_metadata(leading_comma=True)}\n")


class Builder:
    """Code after a jump goes into a block that nothing leads to; `finish` removes such blocks."""

    def __init__(self, function: ir.Function) -> None:
        self._function = function
        self._numbers = count(1)
        self._allocas: list[ir.Instruction] = []
        self._ir = ir.IRBuilder(function.append_basic_block("entry"))

    @property
    def block(self) -> ir.Block:
        return self._ir.block

    def locate(self, location: ir.DIValue | None) -> None:
        self._ir.debug_metadata = location

    def _fresh(self, name: str) -> str:
        return f"{name}{next(self._numbers)}" if name and self._function.scope.is_used(name) else name

    def write(self, kind: ir.Type, text: str, name: str = "") -> ir.Value:
        instruction = _Written(self.block, kind, text, (), self._fresh(name))
        if self._ir.debug_metadata is not None:
            instruction.set_metadata("dbg", self._ir.debug_metadata)
        self.block.instructions.append(instruction)
        self._ir.position_at_end(self.block)
        return instruction

    # Memory

    def alloca(self, kind: ir.Type, alignment: int, name: str) -> ir.Value:
        entry = self._function.entry_basic_block
        self._allocas.append(_Written(entry, ADDRESS, f"alloca {kind}, align {alignment}", (), self._fresh(name)))
        return self._allocas[-1]

    def load(
        self, kind: ir.Type, pointer: ir.Value, alignment: int, volatile: bool = False, name: str = ""
    ) -> ir.Value:
        return self.write(kind, f"load {'volatile ' * volatile}{kind}, {typed(pointer)}, align {alignment}", name)

    def store(self, value: ir.Value, pointer: ir.Value, alignment: int, volatile: bool = False) -> None:
        self.write(NOTHING, f"store {'volatile ' * volatile}{typed(value)}, {typed(pointer)}, align {alignment}")

    def element(self, kind: ir.Type, pointer: ir.Value, indexes: Sequence[ir.Value], name: str = "") -> ir.Value:
        operands = ", ".join([str(kind), *map(typed, (pointer, *indexes))])
        if isinstance(pointer, ir.Constant) and all(known(index) is not None for index in indexes):
            return ir.FormattedConstant(pointer.type, f"getelementptr inbounds ({operands})")
        return self.write(pointer.type, f"getelementptr inbounds {operands}", name)

    def intrinsic(self, function: str, result: ir.Type, arguments: Sequence[ir.Value], alignment: int = 0) -> ir.Value:
        module = self._function.module
        if function not in module.globals:
            ir.Function(module, ir.FunctionType(result, [argument.type for argument in arguments]), function)
        aligned = f"ptr align {alignment} "
        given = (
            aligned + each.get_reference() if alignment and each.type == ADDRESS else typed(each) for each in arguments
        )
        return self.write(result, f"call {result} @{function}({', '.join(given)})")

    # Arithmetic

    def binary(self, opcode: str, left: ir.Value, right: ir.Value, name: str, flag: str = "") -> ir.Value:
        """Constants are folded, unless the result is undefined."""
        first, second = known(left), known(right)
        if first is not None and second is not None:
            result = arithmetic.compute(opcode, width(left.type), first, second)
            if result is not None:
                return constant(left.type, result)
        return self.write(left.type, f"{opcode} {flag} {typed(left)}, {right.get_reference()}", name)

    def negate_float(self, value: ir.Value) -> ir.Value:
        number = known(value)
        return self._ir.fneg(value, self._fresh("fneg")) if number is None else constant(value.type, -number)

    def compare(self, operator: str, left: ir.Value, right: ir.Value, signed: bool, name: str = "cmp") -> ir.Value:
        first, second = known(left), known(right)
        floating = isinstance(left.type, ir.FloatType | ir.DoubleType)
        if first is not None and second is not None:
            if not floating:
                first, second = (wrapped(int(each), width(left.type), signed) for each in (first, second))
            return constant(BIT, COMPARISONS[operator](first, second))
        if floating:
            emit = self._ir.fcmp_unordered if operator == "!=" else self._ir.fcmp_ordered
        else:
            emit = self._ir.icmp_signed if signed else self._ir.icmp_unsigned
        return emit(operator, left, right, self._fresh(name))

    def select(self, condition: ir.Value, then: ir.Value, otherwise: ir.Value) -> ir.Value:
        return self._ir.select(condition, then, otherwise, self._fresh("cond"))

    def resize(self, value: ir.Value, kind: ir.Type, signed: bool, name: str = "") -> ir.Value:
        if value.type == kind:
            return value
        return self.cast("trunc" if kind.width < value.type.width else "sext" if signed else "zext", value, kind, name)

    def cast(self, opcode: str, value: ir.Value, kind: ir.Type, name: str = "") -> ir.Value:
        if isinstance(value, ir.Constant) and opcode in ("inttoptr", "ptrtoint", "addrspacecast"):
            return constant_cast(opcode, value, kind)
        number = None if opcode == "bitcast" else known(value)
        if number is not None and opcode in ("zext", "uitofp"):
            number = wrapped(int(number), value.type.width, signed=False)
        elif number is not None and opcode in ("fptosi", "fptoui"):
            number = arithmetic.truncated(number, kind.width, signed=opcode == "fptosi")
        return (
            self.write(kind, f"{opcode} {typed(value)} to {kind}", name) if number is None else constant(kind, number)
        )

    # Control

    def new_block(self, name: str) -> ir.Block:
        return ir.Block(self._function, self._fresh(name))

    def enter(self, block: ir.Block) -> None:
        """Go on in the block, falling into it from the current one."""
        if not self.block.is_terminated:
            self._ir.branch(block)
        self._function.blocks.append(block)
        self._ir.position_at_end(block)

    def _terminated(self, terminator: ir.Instruction) -> ir.Instruction:
        self.enter(self.new_block(""))
        return terminator

    def jump(self, block: ir.Block) -> ir.Instruction:
        return self._terminated(self._ir.branch(block))

    def branch(self, condition: ir.Value, then: ir.Block, otherwise: ir.Block) -> ir.Instruction:
        return self._terminated(self._ir.cbranch(condition, then, otherwise))

    def switch(self, selector: ir.Value, default: ir.Block, cases: dict[int, ir.Block]) -> None:
        instruction = self._terminated(self._ir.switch(selector, default))
        for value, block in cases.items():
            instruction.add_case(constant(selector.type, value), block)

    def leave(self, value: ir.Value | None) -> None:
        self._terminated(self._ir.ret_void() if value is None else self._ir.ret(value))

    def unreachable(self) -> None:
        self._terminated(self._ir.unreachable())

    def phi(self, incoming: Sequence[tuple[ir.Value, ir.Block]], name: str = "") -> ir.Value:
        """Blocks in `incoming` that do not lead here are dropped by `finish`."""
        phi = self._ir.phi(incoming[0][0].type, self._fresh(name))
        phi.incomings = list(incoming)
        return phi

    def sources(self, target: ir.Block) -> list[ir.Block]:
        """The blocks that lead to the target so far."""
        return [block for block in self._function.blocks if target in _successors(block)]

    def finish(self) -> None:
        entry = self._function.entry_basic_block
        entry.instructions[:0] = self._allocas
        reached, pending = {entry}, [entry]
        while pending:
            fresh = set(_successors(pending.pop())) - reached
            reached |= fresh
            pending += fresh
        self._function.blocks = [block for block in self._function.blocks if block in reached]
        for block in reached:
            if isinstance(phi := block.instructions[0], ir.PhiInstr):
                phi.incomings = [
                    (v, source) for v, source in phi.incomings if source in reached and block in _successors(source)
                ]


def _successors(block: ir.Block) -> list[ir.Block]:
    terminator = block.terminator
    if isinstance(terminator, ir.SwitchInstr):
        return [terminator.default, *(target for _, target in terminator.cases)]
    return [operand for operand in terminator.operands if isinstance(operand, ir.Block)] if terminator else []
