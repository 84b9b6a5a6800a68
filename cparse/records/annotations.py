"""The C types and constants that LLVM IR does not keep, as both front ends attach them to its instructions.

The IR prints `62500u` as `i16 -3036`, holds only the wrapped result of `-300 << 10`, and does not say with which sign
a union member is loaded or what a prototype takes. An instruction for which that matters carries `!c !N`, where `!N`
is one string: an `Annotation` as JSON.
"""

import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

KIND = "c"
"""The name of the metadata attachment."""


@dataclass(frozen=True)
class IntegerType:
    name: str
    """As the source has it, such as `uint8_t`."""
    bits: int
    signed: bool


@dataclass(frozen=True)
class ConstantWrap:
    """An operation between constants whose exact result does not fit its type."""

    kind: Literal["signed-overflow", "shift", "narrowing", "unsigned-wrap"]
    file: str
    line: int
    column: int
    value: int
    type: IntegerType


@dataclass(frozen=True)
class Constant:
    """What a literal operand stands for in the source."""

    operand: int
    """Its position among the instruction's value operands. A call counts its arguments; a `phi` its incoming values."""
    value: int
    """The constant expression in unbounded arithmetic, if that has the operand's bits, and else its value in C."""
    wrap: ConstantWrap | None = None
    """The first wrap in the expression, if it is a signed overflow or if `value` is not the unbounded result.

    Where `value` is the unbounded result, this is the wrap to blame should the operand be read as another number.
    """
    is_exact: bool = True
    """Whether `value` is the unbounded result."""


@dataclass(frozen=True)
class Annotation:
    constants: tuple[Constant, ...] = ()
    """The literal operands that are not simply the signed reading of their bits, and negative ones of unsigned type."""
    type: IntegerType | None = None
    """Of a load or a store of a member, an element or a pointer's target, but no bit-field; and of a call's result."""
    parameters: tuple[IntegerType | None, ...] = ()
    """Of a call: the type of each argument as it is passed, or None where that is no integer."""
    wraps: tuple[ConstantWrap, ...] = ()
    """Wraps that changed a constant which is no integer operand: it became a float, an index, a bit-field's value, a
    branch taken or a local array's image. The instruction is the nearest one."""
    read_only: tuple[int, ...] = ()
    """Of a call: the arguments that are passed as pointers to `const`."""

    def text(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))


def read(text: str) -> Annotation:
    def integer(fields: dict[str, Any] | None) -> IntegerType | None:
        return IntegerType(**fields) if fields else None

    def wrap(fields: dict[str, Any]) -> ConstantWrap:
        return ConstantWrap(type=IntegerType(**fields.pop("type")), **fields)

    found = json.loads(text)
    return Annotation(
        tuple(Constant(**each | {"wrap": each["wrap"] and wrap(each["wrap"])}) for each in found["constants"]),
        integer(found["type"]),
        tuple(map(integer, found["parameters"])),
        tuple(map(wrap, found["wraps"])),
        tuple(found.get("read_only", ())),
    )
