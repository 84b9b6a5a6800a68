"""One line of a function body as an `Instruction`."""

from collections.abc import Callable
from dataclasses import replace

from irverify.program.ir.records import ArrayType, Instruction, IntType, Operand, PointerType, StructType, VoidType
from irverify.program.ir.syntax import BINARY, CASTS, Tokens, Unreadable, name_of, unescape

Flags = frozenset[str]


def _more(tokens: Tokens) -> bool:
    """Step over a comma, if an operand follows it and not an alignment or metadata."""
    following = tokens.peek(1)
    return following[:1] != "!" and following not in ("align", "addrspace") and tokens.accept(",")


def _operands(tokens: Tokens) -> tuple[Operand, ...]:
    operands = [tokens.typed()]
    while _more(tokens):
        operands.append(tokens.typed())
    return tuple(operands)


def _label(tokens: Tokens) -> str:
    tokens.accept(",")
    tokens.expect("label")
    return name_of(tokens.next())


def _pair(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    first = tokens.typed()
    tokens.expect(",")
    type = IntType(1) if opcode.endswith("cmp") else first.type
    return Instruction(opcode, type, (first, tokens.value(first.type)), flags=flags)


def _cast(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    operand = tokens.typed()
    tokens.expect("to")
    return Instruction(opcode, tokens.type(), (operand,), flags=flags)


def _plain(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    operands = _operands(tokens)
    return Instruction(opcode, operands[-1].type, operands, flags=flags)


def _memory(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    element = tokens.type()
    operands = _operands(tokens) if _more(tokens) else ()
    return Instruction(opcode, element if opcode == "load" else PointerType(), operands, flags=flags, element=element)


def _aggregate(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    operands = [tokens.typed()]
    if opcode == "insertvalue":
        tokens.expect(",")
        operands.append(tokens.typed())
    indices, type = [], operands[0].type
    while _more(tokens):
        indices.append(int(tokens.next()))
        if opcode == "extractvalue" and isinstance(type, ArrayType | StructType):
            type = type.element if isinstance(type, ArrayType) else type.fields[indices[-1]]
    return Instruction(opcode, type, tuple(operands), indices=tuple(indices))


def _phi(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    type, values, labels = tokens.type(), [], []
    while tokens.accept("["):
        values.append(tokens.value(type))
        tokens.expect(",")
        labels.append(name_of(tokens.next()))
        tokens.expect("]")
        _more(tokens)
    return Instruction(opcode, type, tuple(values), labels=tuple(labels))


def _branch(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    if tokens.peek() == "label":
        return Instruction(opcode, VoidType(), labels=(_label(tokens),))
    return Instruction(opcode, VoidType(), (tokens.typed(),), labels=(_label(tokens), _label(tokens)))


def _switch(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    operands, labels = [tokens.typed()], [_label(tokens)]
    tokens.expect("[")
    while not tokens.accept("]"):
        operands.append(tokens.typed())
        labels.append(_label(tokens))
    return Instruction(opcode, VoidType(), tuple(operands), labels=tuple(labels))


def _return(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    return Instruction(opcode, VoidType(), () if opcode != "ret" or tokens.accept("void") else (tokens.typed(),))


def _call(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    type = tokens.type()
    tokens.skip_group()
    if tokens.accept("asm"):
        tokens.keywords()
        template = unescape(tokens.next()[1:-1]).decode(errors="replace")
        tokens.expect(",")
        constraints = tuple(filter(None, tokens.next()[1:-1].split(",")))
        tokens.expect("(")
        return Instruction("asm", type, tokens.sequence(tokens.typed, ")"), constraints=constraints, text=template)
    callee = tokens.value(PointerType())
    tokens.expect("(")
    return Instruction("call", type, (*tokens.sequence(tokens.typed, ")"), callee))


def _atomic(tokens: Tokens, opcode: str, flags: Flags) -> Instruction:
    """It is not executed, but what it may write has to be known."""
    while tokens.peek() != "ptr":
        tokens.next()
    return Instruction("unsupported", VoidType(), (tokens.typed(),), text=f"the instruction {opcode}")


_READERS: dict[str, Callable[[Tokens, str, Flags], Instruction]] = {
    **dict.fromkeys([*BINARY, "icmp", "fcmp"], _pair),
    **dict.fromkeys(CASTS, _cast),
    **dict.fromkeys(["store", "select", "fneg", "freeze"], _plain),
    **dict.fromkeys(["alloca", "load", "getelementptr"], _memory),
    **dict.fromkeys(["extractvalue", "insertvalue"], _aggregate),
    **dict.fromkeys(["ret", "unreachable", "fence"], _return),
    **dict.fromkeys(["atomicrmw", "cmpxchg"], _atomic),
    "phi": _phi,
    "br": _branch,
    "switch": _switch,
    "call": _call,
}


def read_instruction(tokens: Tokens) -> Instruction:
    result = None
    if tokens.peek(1) == "=":
        result = name_of(tokens.next())
        tokens.next()
    opcode = tokens.next()
    if opcode in ("tail", "musttail", "notail"):
        opcode = tokens.next()
    try:
        if opcode not in _READERS:
            raise Unreadable(f"the instruction {opcode}")
        predicate = {tokens.next()} if opcode == "fcmp" and tokens.peek() in ("true", "false") else set()
        return replace(_READERS[opcode](tokens, opcode, tokens.keywords() | predicate), result=result)
    except Unreadable as error:
        return Instruction("unsupported", VoidType(), result=result, text=str(error))
