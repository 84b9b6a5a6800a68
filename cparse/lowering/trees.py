"""From the typed tree to the trees that annotations are made from."""

from collections.abc import Iterator
from dataclasses import fields, replace

from cparse.lowering.typed import constants, tree, types
from cparse.lowering.typed.abi import Abi
from cparse.meaning.nodes import FloatType, Kind, Node, Place
from cparse.records.annotations import IntegerType

_Part = tree.Statement | tree.Initialiser


def _type(ctype: types.CType) -> IntegerType | FloatType | None:
    kind = types.bare(ctype)
    if isinstance(kind, types.Integer):
        name = types.spelling(types.unqualified(ctype)).removeprefix("enum ")
        return IntegerType(name, 1 if types.is_bool(kind) else kind.bits, kind.signed)
    return FloatType(kind.bits) if isinstance(kind, types.Floating) else None


def _parts(value: object) -> Iterator[_Part]:
    if isinstance(value, _Part):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item)


def _make(kind: Kind, part: tree.Expression | tree.Statement, *operands: Node, operator: str = "") -> Node:
    ctype = part.type if isinstance(part, tree.Expression) else types.VOID
    bare, span = types.bare(ctype), (part.place[1:], part.place[1:])
    to_const = isinstance(bare, types.Pointer) and "const" in types.qualifiers(bare.target)
    is_record = isinstance(bare, types.Record)
    return Node(kind, _type(ctype), part.place, span, operands, operator, is_record=is_record, points_to_const=to_const)


def _access(node: Node, target: tree.Expression) -> Node:
    kind = _type(target.type)
    if isinstance(target, tree.Member) and target.field.bits and isinstance(kind, IntegerType) and kind.bits > 1:
        width = target.field.bits.width
        return replace(node, type=IntegerType(f"{kind.name}:{width}", width, kind.signed), is_bit_field=True)
    return replace(node, type=kind, is_indirect=not isinstance(target, tree.Variable))


class Trees:
    def __init__(self, unit: tree.Unit, abi: Abi) -> None:
        self._abi = abi
        self._symbols = {(symbol.name, symbol.place.line): symbol for symbol in unit.symbols if symbol.defined}

    def definition(self, name: str, line: int) -> Node | None:
        """A function's body or a static variable's initialiser."""
        symbol = self._symbols.get((name, line))
        if symbol and symbol.definition:
            return self._node(symbol.definition.body)
        return self._initialisation(symbol.initial, symbol.place) if symbol and symbol.initial else None

    def _initialisation(self, initial: tree.Initialiser, place: Place, is_indirect: bool = False) -> Node:
        span = (place[1:], place[1:])
        if isinstance(initial, tree.Aggregate):
            items = (self._initialisation(item, place, True) for _, item in sorted(initial.items.items()))
            return Node(Kind.OTHER, None, place, span, tuple(items))
        return Node(Kind.STORE, _type(initial.type), place, span, (self._node(initial),), is_indirect=is_indirect)

    def _load(self, load: tree.Load) -> Node:
        node = _access(_make(Kind.LOAD, load, self._node(load.source)), load.source)
        if isinstance(load.source, tree.Variable | tree.Member) and constants.number(load, self._abi) is not None:
            initial = constants.initial_value(load.source, self._abi)
            assert isinstance(initial, tree.Expression)
            return replace(node, kind=Kind.NAMED_CONSTANT, operands=(self._node(initial),))
        return node

    def _node(self, part: _Part) -> Node:
        node = self._node
        match part:
            case tree.Literal(definition=tree.Expression() as definition):
                return _make(Kind.NAMED_CONSTANT, part, node(definition))
            case tree.Literal() if types.is_arithmetic(part.type):
                return replace(_make(Kind.LITERAL, part), value=part.value, is_pattern=part.is_pattern)
            case tree.Load():
                return self._load(part)
            case tree.Conversion() if types.is_arithmetic(part.operand.type):
                return _make(Kind.CONVERSION, part, node(part.operand), operator="" if part.is_implicit else "cast")
            case tree.Unary():
                return _make(Kind.UNARY, part, node(part.operand), operator=part.operator)
            case tree.Comma():
                return _make(Kind.SEQUENCE, part, node(part.left), node(part.right))
            case tree.Arithmetic() | tree.Comparison() | tree.Logical():
                return _make(Kind.BINARY, part, node(part.left), node(part.right), operator=part.operator)
            case tree.Conditional() | tree.If():
                return _make(Kind.CHOICE, part, *map(node, _parts((part.condition, part.then, part.otherwise))))
            case tree.Assignment():
                kind, operator = (Kind.UPDATE, part.operator) if isinstance(part, tree.Update) else (Kind.STORE, "")
                return _access(_make(kind, part, node(part.value), node(part.target), operator=operator), part.target)
            case tree.Increment():
                return _access(_make(Kind.UPDATE, part, node(part.target)), part.target)
            case tree.Call():
                return _make(Kind.CALL, part, node(part.callee), *map(node, part.arguments))
            case tree.Builtin():
                callee = _make(Kind.OTHER, part)
                return _make(Kind.CALL, part, callee, *map(node, part.arguments), operator=f"__builtin_{part.name}")
            case tree.BlockValue():
                return _make(Kind.SEQUENCE, part, *map(node, _parts((part.body, part.result))))
            case tree.Return(value=tree.Expression() as value) | tree.Temporary(initial=value):
                return self._initialisation(value, part.place)
            case tree.Declaration(symbol=symbol) if symbol.initial and symbol.storage is tree.Storage.AUTOMATIC:
                return self._initialisation(symbol.initial, symbol.place)
            case tree.Expression() | tree.Statement():
                inner = _parts(tuple(getattr(part, field.name) for field in fields(part)))
                return _make(Kind.OTHER, part, *map(node, inner))
        raise AssertionError(part)
