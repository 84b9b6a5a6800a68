"""The typing rules of C's operators, for operands that are typed already."""

from dataclasses import replace

from cparse.lowering.semantics.conversions import (
    as_common,
    common_type,
    convert,
    is_lvalue,
    promote,
    promoted_type,
    read,
    require_scalar,
    start_of,
)
from cparse.lowering.typed import constants, tree, types
from cparse.lowering.typed.abi import Abi
from cparse.lowering.typed.places import Place, Rejection
from cparse.lowering.typed.tree import Expression
from cparse.lowering.typed.types import VOID, Array, CType, Function, Integer, Pointer, Record, Void, bare, spelling
from cparse.meaning.constants import COMPARISONS

_SHIFTS = ("<<", ">>")
_ON_FLOATS_TOO = ("+", "-", "*", "/", *COMPARISONS)


def _is(kind: type, value: Expression) -> bool:
    return isinstance(bare(value.type), kind)


def _invalid(operator: str, place: Place, *operands: Expression) -> Rejection:
    return Rejection(
        place, f"'{operator}' does not apply to " + " and ".join(f"'{spelling(e.type)}'" for e in operands)
    )


def _are_numbers(operator: str, *operands: Expression) -> bool:
    return all(types.is_arithmetic(e.type) if operator in _ON_FLOATS_TOO else _is(Integer, e) for e in operands)


def _require_element_size(pointer: Expression, place: Place) -> None:
    target = types.pointee(pointer.type)
    if isinstance(bare(target), Record | Array) and not types.is_complete(target):
        raise Rejection(place, f"arithmetic on a pointer to the incomplete type '{spelling(target)}'")


def _tested(operand: Expression, abi: Abi) -> Expression:
    return operand if types.is_bool(operand.type) else promote(require_scalar(operand), abi)


def unary(operator: str, operand: Expression, place: Place, abi: Abi) -> Expression:
    if operator == "!":
        return tree.Unary(abi.int_type, place, operator, require_scalar(operand))
    if not _are_numbers(operator, operand):
        raise _invalid(operator, place, operand)
    operand = promote(operand, abi)
    return (
        convert(operand, operand.type, place) if operator == "+" else tree.Unary(operand.type, place, operator, operand)
    )


def binary(operator: str, left: Expression, right: Expression, place: Place, abi: Abi) -> Expression:
    if operator in ("&&", "||"):
        return tree.Logical(abi.int_type, place, operator, _tested(left, abi), _tested(right, abi))
    if not _are_numbers(operator, left, right):
        return _on_pointers(operator, left, right, place, abi)
    if operator in _SHIFTS:
        left = promote(left, abi)
        return tree.Arithmetic(left.type, place, operator, left, promote(right, abi))
    common = common_type(left, right, abi)
    left, right = as_common(left, common, abi), as_common(right, common, abi)
    if operator in COMPARISONS:
        return tree.Comparison(abi.int_type, place, operator, left, right)
    return tree.Arithmetic(common, place, operator, left, right)


def _on_pointers(operator: str, left: Expression, right: Expression, place: Place, abi: Abi) -> Expression:
    pointers = [operand for operand in (left, right) if _is(Pointer, operand)]
    if not pointers or not all(_is(Pointer, operand) or _is(Integer, operand) for operand in (left, right)):
        raise _invalid(operator, place, left, right)
    pointer = pointers[0]
    if operator in COMPARISONS:
        return tree.Comparison(abi.int_type, place, operator, convert(left, pointer.type), convert(right, pointer.type))
    _require_element_size(pointer, place)
    if operator == "-" and len(pointers) == 2:
        if not types.compatible(*(bare(types.pointee(each.type)) for each in pointers)):
            raise _invalid(operator, place, left, right)
        return tree.Distance(abi.int_type, place, operator, left, right)
    if len(pointers) == 1 and (operator == "+" or (operator == "-" and pointer is left)):
        return tree.Offset(pointer.type, place, operator, promote(left, abi), promote(right, abi))
    raise _invalid(operator, place, left, right)


def conditional(condition: Expression, then: Expression, otherwise: Expression, abi: Abi) -> Expression:
    common = _branch_type(then, otherwise, abi)
    arms = (as_common(arm, common, abi) for arm in (then, otherwise))
    return tree.Conditional(common, start_of(condition), _tested(condition, abi), *arms)


def _branch_type(then: Expression, otherwise: Expression, abi: Abi) -> CType:
    if _are_numbers("+", then, otherwise):
        return common_type(then, otherwise, abi)
    if _is(Void, then) or _is(Void, otherwise):
        return VOID
    pointers = [arm for arm in (then, otherwise) if _is(Pointer, arm)]
    if not pointers:
        return then.type
    typed = [arm for arm in pointers if bare(arm.type) != Pointer(VOID) or constants.number(arm, abi) != 0]
    targets = [types.pointee(arm.type) for arm in typed or pointers]
    target = targets[0] if types.compatible(bare(targets[0]), bare(targets[-1])) else VOID
    return Pointer(types.qualified(target, types.qualifiers(targets[0]) | types.qualifiers(targets[-1])))


def _holds_const(ctype: CType) -> bool:
    fields = kind.fields or () if isinstance(kind := bare(ctype), Record) else ()
    return "const" in types.qualifiers(ctype) or any(_holds_const(field.type) for field in fields)


def _require_modifiable(target: Expression, place: Place) -> None:
    if not is_lvalue(target) or isinstance(bare(target.type), Array | Function | Void):
        raise Rejection(place, "the expression cannot be assigned to")
    if _holds_const(target.type):
        raise Rejection(place, f"cannot assign to an object of the type '{spelling(target.type)}'")


def assignment(operator: str, target: Expression, value: Expression, place: Place, abi: Abi) -> Expression:
    _require_modifiable(target, place)
    result, current = types.unqualified(target.type), read(target)
    if operator == "=":
        # clang reports the conversion for a bit-field at the `=`, and any other at the start of the value.
        converted = convert(value, result)
        if isinstance(target, tree.Member) and target.field.bits and converted is not value:
            converted = replace(converted, place=place)
        return tree.Assignment(result, place, target, converted)
    operator = operator[:-1]
    if _is(Pointer, target) and _is(Integer, value) and operator in ("+", "-"):
        _require_element_size(current, place)
        return tree.Update(result, place, target, promote(value, abi), operator, result)
    if not _are_numbers(operator, current, value):
        raise _invalid(f"{operator}=", place, current, value)
    if operator in _SHIFTS:
        return tree.Update(result, place, target, promote(value, abi), operator, promoted_type(current, abi))
    common = common_type(current, value, abi)
    return tree.Update(result, place, target, as_common(value, common, abi), operator, common)


def increment(operator: str, target: Expression, place: Place) -> Expression:
    """`operator` is pycparser's: `++`, `--`, or the same after a `p` for postfix."""
    _require_modifiable(require_scalar(target), place)
    if _is(Pointer, target):
        _require_element_size(target, place)
    return tree.Increment(types.unqualified(target.type), place, target, 1 if "+" in operator else -1, "p" in operator)


def address_of(operand: Expression, place: Place) -> Expression:
    if not is_lvalue(operand) or (isinstance(operand, tree.Member) and operand.field.bits):
        raise Rejection(place, "the expression has no address")
    return tree.AddressOf(Pointer(operand.type), place, operand)


def dereference(pointer: Expression, place: Place) -> Expression:
    if not _is(Pointer, pointer):
        raise _invalid("*", place, pointer)
    return tree.Dereference(types.pointee(pointer.type), place, pointer)


def element(first: Expression, second: Expression) -> Expression:
    place = start_of(first)
    pointer, index = (first, second) if _is(Pointer, first) else (second, first)
    if not (_is(Pointer, pointer) and _is(Integer, index)):
        raise _invalid("[]", place, first, second)
    _require_element_size(pointer, place)
    return tree.Element(types.pointee(pointer.type), place, pointer, index)


def member(whole: Expression, name: str, place: Place) -> Expression:
    record = bare(whole.type)
    if isinstance(record, Record) and record.fields is None:
        raise Rejection(place, f"the type '{spelling(whole.type)}' is incomplete")
    path = types.member_path(record, name) if isinstance(record, Record) else ()
    if not path:
        raise Rejection(place, f"no member named '{name}' in '{spelling(whole.type)}'")
    for field in path:
        whole = tree.Member(types.qualified(field.type, types.qualifiers(whole.type)), place, whole, field)
    return whole
