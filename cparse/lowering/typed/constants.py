"""The values of constant expressions: numbers, and addresses of static objects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cparse.lowering.typed import arithmetic, tree
from cparse.lowering.typed.abi import Abi
from cparse.lowering.typed.places import Place, Rejection
from cparse.lowering.typed.types import CType, Floating, Integer, Pointer, Record, bare, is_bool, pointee, qualifiers
from cparse.meaning.constants import COMPARISONS, Number, wrapped


@dataclass(frozen=True)
class Address:
    symbol: tree.Symbol
    offset: int = 0


Constant = Number | Address
"""A pointer that was made from an integer stays an integer."""


class NotConstant(Rejection):
    def __init__(self, place: Place) -> None:
        super().__init__(
            place, "expression is not a compile-time constant; if a compiler takes it for one, try --frontend clang"
        )


def evaluate(expression: tree.Expression, abi: Abi) -> Constant:
    handler = _HANDLERS.get(type(expression))
    value = handler(expression, abi) if handler else None
    if value is None:
        raise NotConstant(expression.place)
    return value


def number(expression: tree.Expression, abi: Abi) -> Number | None:
    """The value, if it is a number that is known without running anything."""
    try:
        value = evaluate(expression, abi)
    except NotConstant:
        return None
    return None if isinstance(value, Address) else value


def integer(expression: tree.Expression, abi: Abi) -> int:
    value = number(expression, abi)
    if not isinstance(value, int):
        raise Rejection(expression.place, "expression is not an integer constant expression")
    return value


def resolved(initial: tree.Initialiser) -> tree.Initialiser:
    """The initialiser, or the one that it copies from a compound literal or a constant record."""
    if isinstance(initial, tree.Load) and isinstance(bare(initial.type), Record):
        match initial.source:
            case tree.Temporary(initial=inner):
                return resolved(inner)
            case tree.Variable(symbol=symbol) if symbol.initial and (
                symbol.storage is tree.Storage.ANONYMOUS or qualifiers(symbol.type) == {"const"}
            ):
                return resolved(symbol.initial)
    return initial


def require_constant(initial: tree.Initialiser, abi: Abi) -> None:
    initial = resolved(initial)
    if isinstance(initial, tree.Aggregate):
        for item in initial.items.values():
            require_constant(item, abi)
    else:
        evaluate(initial, abi)


def _holds(expression: tree.Expression, abi: Abi) -> bool:
    value = evaluate(expression, abi)
    if isinstance(value, Address) and "weak" in value.symbol.attributes:
        raise NotConstant(expression.place)  # Only the linker knows whether it is null.
    return bool(value)


def _conversion(conversion: tree.Conversion, abi: Abi) -> Constant | None:
    if is_bool(conversion.type):
        return int(_holds(conversion.operand, abi))
    return _converted(evaluate(conversion.operand, abi), conversion.type, abi)


def _converted(value: Constant, ctype: CType, abi: Abi) -> Constant | None:
    kind = bare(ctype)
    if isinstance(kind, Pointer):
        kind = abi.size_type
    if isinstance(value, Address):
        return value if isinstance(kind, Integer) and kind.bits == abi.int_bits else None
    if isinstance(kind, Floating):
        return arithmetic.nearest_float(value, kind.bits)
    if not isinstance(kind, Integer):
        return None
    if isinstance(value, float):
        return arithmetic.truncated(value, kind.bits, kind.signed)
    return wrapped(value, kind.bits, kind.signed)


def _moved(pointer: Constant, distance: Constant, scale: int, abi: Abi) -> Constant | None:
    if not isinstance(distance, int):
        return None
    if isinstance(pointer, Address):
        return Address(pointer.symbol, pointer.offset + distance * scale)
    return wrapped(int(pointer) + distance * scale, abi.int_bits, signed=False)


def _address(lvalue: tree.Expression, abi: Abi) -> Constant | None:
    match lvalue:
        case tree.Variable(symbol=symbol) if symbol.storage is not tree.Storage.AUTOMATIC:
            return Address(symbol)
        case tree.Dereference(pointer=pointer):
            return evaluate(pointer, abi)
        case tree.Element(pointer=pointer, index=index):
            return _moved(evaluate(pointer, abi), evaluate(index, abi), abi.size_of(lvalue.type), abi)
        case tree.Member(record=record, field=field) if (base := _address(record, abi)) is not None:
            return _moved(base, field.offset, 1, abi)
    return None


def initial_value(lvalue: tree.Expression, abi: Abi) -> tree.Initialiser | None:
    """What a `const` object, or a part of one, was explicitly initialised with."""
    match lvalue:
        case tree.Variable(symbol=symbol) if qualifiers(symbol.type) == {"const"} and "weak" not in symbol.attributes:
            return symbol.initial
        case tree.Variable(symbol=tree.Symbol(name=".str", initial=characters)):
            return characters
        case tree.Element(pointer=tree.Decay(array=whole), index=index):
            key = number(index, abi)
        case tree.Member(record=whole, field=field) if field.bits is None:
            record = bare(whole.type)
            assert isinstance(record, Record)
            key = (record.fields or ()).index(field)
        case _:
            return None
    outer = initial_value(whole, abi)
    return outer.items.get(key) if isinstance(outer, tree.Aggregate) and isinstance(key, int) else None


def _load(load: tree.Load, abi: Abi) -> Constant | None:
    initial = None if "volatile" in qualifiers(load.source.type) else initial_value(load.source, abi)
    return evaluate(initial, abi) if isinstance(initial, tree.Expression) else None


def _unary(unary: tree.Unary, abi: Abi) -> Constant | None:
    if unary.operator == "!":
        return int(not _holds(unary.operand, abi))
    value = evaluate(unary.operand, abi)
    if isinstance(value, Address):
        return None
    return _converted(-value if unary.operator == "-" else ~int(value), unary.type, abi)


def _arithmetic(binary: tree.Arithmetic, abi: Abi) -> Constant | None:
    left, right = evaluate(binary.left, abi), evaluate(binary.right, abi)
    if isinstance(left, Address) or isinstance(right, Address):
        scale = {"+": 1, "-": -1}.get(binary.operator)
        return _moved(left, right, scale, abi) if scale else None
    bits = 8 * abi.size_of(binary.type)
    if binary.operator in ("<<", ">>") and not 0 <= right < bits:
        return None
    result = arithmetic.compute(arithmetic.opcode(binary.operator, binary.type), bits, left, right)
    return None if result is None else _converted(result, binary.type, abi)


def _comparison(binary: tree.Comparison, abi: Abi) -> Constant | None:
    left, right = evaluate(binary.left, abi), evaluate(binary.right, abi)
    if isinstance(left, Address) or isinstance(right, Address):
        return None
    return int(COMPARISONS[binary.operator](left, right))


def _logical(binary: tree.Logical, abi: Abi) -> Constant:
    left = _holds(binary.left, abi)
    return int(left if left == (binary.operator == "||") else _holds(binary.right, abi))


def _offset(binary: tree.Offset, abi: Abi) -> Constant | None:
    pointer, distance = evaluate(binary.left, abi), evaluate(binary.right, abi)
    if not isinstance(bare(binary.left.type), Pointer):
        pointer, distance = distance, pointer
    size = abi.size_of(pointee(binary.type))
    return _moved(pointer, distance, size if binary.operator == "+" else -size, abi)


def _distance(binary: tree.Distance, abi: Abi) -> Constant | None:
    size = max(abi.size_of(pointee(binary.left.type)), 1)
    match evaluate(binary.left, abi), evaluate(binary.right, abi):
        case Address() as left, Address() as right if left.symbol is right.symbol:
            return (left.offset - right.offset) // size
        case int(first), int(second):
            return wrapped(first - second, abi.int_bits, signed=True) // size
    return None


# Each takes the value and its width. None stands for an undefined result.
_BUILTINS: dict[str, Callable[[int, int], int | None]] = {
    "abs": lambda value, bits: abs(value) if value != -(1 << (bits - 1)) else None,
    "clz": lambda value, bits: bits - value.bit_length() if value else None,
    "ctz": lambda value, bits: (value & -value).bit_length() - 1 if value else None,
    "popcount": lambda value, bits: value.bit_count(),
    "bswap": lambda value, bits: int.from_bytes(value.to_bytes(bits // 8, "little"), "big"),
}


def _builtin(builtin: tree.Builtin, abi: Abi) -> Constant | None:
    if builtin.name not in _BUILTINS or not isinstance(value := evaluate(builtin.arguments[0], abi), int):
        return None
    return _BUILTINS[builtin.name](value, 8 * abi.size_of(builtin.arguments[0].type))


_HANDLERS: dict[type, Callable[[Any, Abi], Constant | None]] = {
    tree.Literal: lambda e, abi: e.value,
    tree.Load: _load,
    tree.AddressOf: lambda e, abi: _address(e.operand, abi),
    tree.Decay: lambda e, abi: _address(e.array, abi),
    tree.Conversion: _conversion,
    tree.Builtin: _builtin,
    tree.Unary: _unary,
    tree.Arithmetic: _arithmetic,
    tree.Comparison: _comparison,
    tree.Logical: _logical,
    tree.Offset: _offset,
    tree.Distance: _distance,
    tree.Conditional: lambda e, abi: evaluate(e.then if _holds(e.condition, abi) else e.otherwise, abi),
}
