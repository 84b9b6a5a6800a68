"""From the declarations in clang's dump to the trees that annotations are made from."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path

from cparse.clang.dump import Dump, Json
from cparse.ir import irtext
from cparse.meaning.constants import wrapped
from cparse.meaning.nodes import FloatType, Kind, Node, Place
from cparse.records.annotations import IntegerType
from cparse.source.lexical import mask, offset_of

_SIZED = ("int", "long", "double", "long double", "void *")
SIZES = "".join(
    f"extern char __irverify_size_{number}[{size}];\n"
    for number, size in enumerate((*(f"sizeof({name})" for name in _SIZED), "(char)-1 < 0 ? 2 : 1"))
)
"""Declarations whose types tell the dump's reader the target's sizes, and the sign of `char`."""

_FIXED_BITS = {"_Bool": 1, "bool": 1, "char": 8, "short": 16, "long long": 64, "float": 32}
_QUALIFIER = re.compile(r"\b(?:const|volatile|restrict|struct|union|enum|class)\b ?|\w+::")
_PATTERN = re.compile(r"\b0(?:[xX][\da-fA-F]+|[bB][01]+|[0-7]+)")
_TO_CONST = re.compile(r"(?:[^*(]*\bconst\b[^*(]*|[^(]*\*const )\*")
_NOWHERE = Place("", 0, 0)
_TRANSPARENT = frozenset(
    {"ParenExpr", "ConstantExpr", "ExprWithCleanups", "SubstNonTypeTemplateParmExpr", "CXXDefaultArgExpr"}
    | {"CXXDefaultInitExpr", "CXXBindTemporaryExpr", "CXXRewrittenBinaryOperator"}
)
_CONVERSIONS = frozenset(
    {"IntegralCast", "IntegralToFloating", "FloatingToIntegral", "FloatingCast", "IntegralToBoolean"}
    | {"FloatingToBoolean", "NoOp"}
)


class Trees:
    def __init__(self, dump: Dump, ir: str) -> None:
        self._dump, self._ir = dump, ir
        self._types: dict[object, IntegerType | FloatType | None] = {}
        self._constants: dict[str, Node | None] = {}
        *sizes, char = (
            int(re.sub(r"\D", "", dump.named(f"__irverify_size_{number}")[0]["type"]["qualType"]))
            for number in range(len(_SIZED) + 1)
        )
        self._bits = _FIXED_BITS | {name: 8 * size for name, size in zip(_SIZED, sizes, strict=True)}
        self._is_char_signed = char == 2

    def definition(self, name: str, line: int) -> Node | None:
        """A function's body or a static variable's initialiser."""
        if self._dump.is_plain_table(name):
            return None
        found = [each for each in self._dump.named(name) if "init" in each or _child(each, "CompoundStmt")]
        best = min(found, key=lambda each: abs(_place(each["loc"]).line - line), default=None)
        if best is None:
            return None
        if best["kind"] == "VarDecl":
            return self._initialisation(best, best, self._initialiser(best))
        parts = [each for each in best["inner"] if each["kind"] in ("CXXCtorInitializer", "CompoundStmt")]
        return self._make(Kind.OTHER, best, *map(self.node, parts))

    # Types

    @cached_property
    def _described(self) -> Mapping[str, tuple[int, bool | None]]:
        """The size of each record and enum in the debug information, and the sign of each enum."""
        metadata, found = irtext.nodes(self._ir), {}
        for node in metadata.values():
            if not node.startswith(("!DIDerivedType(tag: DW_TAG_typedef", "!DICompositeType", "distinct !DICompos")):
                continue
            name, is_enumeration = irtext.field(node, "name"), False
            while "DW_TAG_typedef" in node or "DW_TAG_enumeration_type" in node:
                is_enumeration |= "DW_TAG_enumeration_type" in node
                node = metadata.get(irtext.field(node, "baseType"), "")
            if size := irtext.field(node, "size"):
                found[name] = int(size), "DW_ATE_signed" in node if is_enumeration else None
        return found

    def _type(self, described: Json | None) -> IntegerType | FloatType | None:
        if not described:
            return None
        key = described["qualType"], described.get("desugaredQualType")
        if key not in self._types:
            self._types[key] = self._read_type(described)
        return self._types[key]

    def _read_type(self, described: Json) -> IntegerType | FloatType | None:
        spelling, name = _spelling(described), _QUALIFIER.sub("", described["qualType"]).strip()
        base = spelling.removeprefix("unsigned ").removeprefix("signed ")
        if base in ("float", "double", "long double"):
            return FloatType(self._bits[base])
        if base in self._bits and base != "void *":
            signed = self._is_char_signed if spelling == "char" else "unsigned" not in spelling and "ool" not in base
            return IntegerType(name, self._bits[base], signed)
        if not spelling.isidentifier() or spelling == "void":
            return IntegerType(name, self._bits["int"], False) if "(unnamed enum" in described["qualType"] else None
        bits, is_signed = self._described.get(spelling, (0, None))
        return None if is_signed is None else IntegerType(name, bits, is_signed)

    def _size(self, described: Json) -> int | None:
        element, *lengths = _spelling(described).replace("]", "").split("[")
        if "(" in element or not all(map(str.isdigit, lengths)):
            return None
        kind = self._type({"qualType": element})
        bits = self._bits["void *"] if "*" in element else kind.bits if kind else self._described.get(element, (0,))[0]
        return (bits + 7) // 8 * prod(map(int, lengths)) or None

    # Expressions

    def node(self, found: Json) -> Node:
        kind = found.get("kind", "")
        if kind in _TRANSPARENT and "inner" in found:
            return self.node(found["inner"][-1])
        handler = _HANDLERS.get(kind, Trees._cast if "castKind" in found else Trees._other)
        return handler(self, found)

    def _make(self, kind: Kind, found: Json, *operands: Node, operator: str = "") -> Node:
        extent = found.get("range", {})
        begin = extent.get("begin", {})
        first, last = _place(begin, "first"), _place(extent.get("end", {}), "last")
        span = (first[1:], last[1:]) if first.file == last.file else (first[1:], first[1:])
        ctype = self._type(found.get("type"))
        written = _desugared(found.get("type", {"qualType": "*"}))
        is_record, to_const = ctype is None and "*" not in written, bool(_TO_CONST.fullmatch(written))
        return Node(kind, ctype, _place(begin), span, operands, operator, is_record=is_record, points_to_const=to_const)

    def _other(self, found: Json) -> Node:
        inner = (each for each in found.get("inner", ()) if each.get("kind", "Decl")[-4:] not in ("Decl", "Attr"))
        return self._make(Kind.OTHER, found, *map(self.node, inner))

    def _literal(self, found: Json, value: int | float | None = None) -> Node:
        node = self._make(Kind.LITERAL, found)
        if value is None:
            value = float(found["value"]) if isinstance(node.type, FloatType) else int(found["value"])
        if isinstance(node.type, IntegerType):
            value = wrapped(int(value), node.type.bits, node.type.signed)
        is_pattern = (
            found["kind"] == "IntegerLiteral" and value > 0 and self._is_pattern(found["range"]["begin"], value)
        )
        return replace(node, value=value, is_pattern=is_pattern) if node.type else replace(node, kind=Kind.OTHER)

    def _is_pattern(self, location: Json, value: int | float) -> bool:
        spelt = location.get("spelt") or _NOWHERE
        if text := self._dump.source(Path(spelt.file)):
            return bool(_PATTERN.match(text, offset_of(text, spelt.line, spelt.column)))
        # A macro such as UINT16_C has pasted a suffix on: a decimal would have another length.
        length, digits = location.get("spellingLoc", location).get("tokLen", 0), len(str(value))
        used = _place(location)
        return length > digits + 3 or f"0x{value:x}" in re.sub("0x0+", "0x", self._line(used).lower())

    def _line(self, place: Place) -> str:
        text = self._dump.source(Path(place.file))
        return text[offset_of(text, place.line, 1) : offset_of(text, place.line + 1, 1)]

    def _size_of(self, found: Json) -> Node:
        size = self._size(found.get("argType") or found["inner"][0]["type"]) if found["name"] == "sizeof" else None
        return self._literal(found, size) if size else self._make(Kind.UNKNOWN_CONSTANT, found)

    def _name(self, found: Json) -> Node:
        named = found["referencedDecl"]
        if named["kind"] != "EnumConstantDecl":
            return self._make(Kind.OTHER, found)
        if named["id"] not in self._constants:
            self._enumerate(self._dump.enumeration_of(named["id"]))
        definition = self._constants.get(named["id"])
        node = self._make(Kind.NAMED_CONSTANT, found, definition) if definition else None
        return replace(node, type=definition.type) if node and definition else self._make(Kind.UNKNOWN_CONSTANT, found)

    def _enumerate(self, enumeration: Json) -> None:
        last: Node | None = None
        count = -1
        for each in enumeration.get("inner", ()):
            if each["kind"] != "EnumConstantDecl":
                continue
            given = [inner for inner in each.get("inner", ()) if "valueCategory" in inner]
            last, count = (self.node(given[0]), 0) if given else (last, count + 1)
            kind = last.type if last else IntegerType("int", self._bits["int"], True)
            step = replace(self._make(Kind.LITERAL, each), type=kind, value=count)
            added = replace(step, kind=Kind.BINARY, operator="+", operands=(last, step)) if last else step
            self._constants[each["id"]] = last if given else added

    def _cast(self, found: Json) -> Node:
        source, how = found["inner"][-1], found["castKind"]
        if how == "LValueToRValue":
            return self._load(found, _bare(source))
        if how not in _CONVERSIONS or found.get("valueCategory") != "prvalue":
            node = self._other(found)
            return replace(node, kind=Kind.UNKNOWN_CONSTANT) if "OffsetOf" in source["kind"] else node
        is_written = found["kind"] != "ImplicitCastExpr" or found.get("isPartOfExplicitCast")
        return self._make(Kind.CONVERSION, found, self.node(source), operator="cast" if is_written else "")

    def _load(self, found: Json, source: Json) -> Node:
        if source["kind"] == "ConditionalOperator":  # In C++, a choice between two objects.
            test, *arms = source["inner"]
            loads = (self._load(found | {"range": arm["range"]}, _bare(arm)) for arm in arms)
            return self._make(Kind.CHOICE, found, self.node(test), *loads)
        node = self._access(self._make(Kind.LOAD, found, self.node(source)), source)
        qualified = _desugared(source["type"])
        if node.type is None or "const " not in qualified or "volatile " in qualified:
            return node
        identity = source.get("referencedDecl", {}).get("id") or source.get("referencedMemberDecl", "")
        if definition := self._constant(identity):
            return replace(node, kind=Kind.NAMED_CONSTANT, operands=(definition,))
        return replace(node, kind=Kind.UNKNOWN_CONSTANT) if source["kind"] == "MemberExpr" else node

    def _constant(self, identity: str) -> Node | None:
        if identity not in self._constants:
            self._constants[identity] = None  # It may name itself.
            variable = self._dump.declaration(identity)
            while "init" not in variable and "previousDecl" in variable:
                variable = self._dump.declaration(variable["previousDecl"])
            if variable.get("kind") == "VarDecl" and "init" in variable:
                self._constants[identity] = self.node(self._initialiser(variable))
        return self._constants[identity]

    def _access(self, node: Node, target: Json) -> Node:
        target = _bare(target)
        kind = self._type(target.get("type"))
        field = self._dump.declaration(target.get("referencedMemberDecl", ""))
        if field.get("isBitfield") and isinstance(kind, IntegerType) and kind.bits > 1:
            width = int(field["inner"][0].get("value", kind.bits))
            return replace(node, type=IntegerType(f"{kind.name}:{width}", width, kind.signed), is_bit_field=True)
        is_reference = target.get("referencedDecl", {}).get("type", {}).get("qualType", "").endswith("&")
        return replace(node, type=kind, is_indirect=target["kind"] != "DeclRefExpr" or is_reference)

    def _unary(self, found: Json) -> Node:
        operator, operand = found["opcode"], self.node(found["inner"][0])
        if operator in ("++", "--"):
            return self._access(self._make(Kind.UPDATE, found, operand), found["inner"][0])
        if operator == "__extension__":
            return operand
        return self._make(Kind.UNARY if operator in "+-~!" else Kind.OTHER, found, operand, operator=operator)

    def _binary(self, found: Json) -> Node:
        operator, (left, right) = found["opcode"], map(self.node, found["inner"])
        if operator == "=" or found["kind"] == "CompoundAssignOperator":
            kind = Kind.STORE if operator == "=" else Kind.UPDATE
            return self._access(self._make(kind, found, right, left, operator=operator[:-1]), found["inner"][0])
        kind = Kind.SEQUENCE if operator == "," else Kind.OTHER if operator in (".*", "->*", "<=>") else Kind.BINARY
        node = self._make(kind, found, left, right, operator=operator)
        end, begin = found["inner"][0]["range"]["end"], found["inner"][1]["range"]["begin"]
        after, before = _place(end, "first"), _place(begin, "last")
        if after.file != before.file or after > before:
            return node
        place = self._operator_place(operator, _place(end), _place(begin))
        return replace(node, place=place, span=(after[1:], before[1:]))

    def _operator_place(self, operator: str, after: Place, before: Place) -> Place:
        """The dump gives only where the operands end and begin."""
        code = mask(self._dump.source(Path(before.file)))
        start = offset_of(code, after.line, after.column)
        between = code[start : offset_of(code, before.line, before.column)].rstrip()
        if not between.endswith(operator):
            return after
        offset = start + len(between) - len(operator)
        return Place(before.file, after.line + between.count("\n"), offset - code.rfind("\n", 0, offset))

    def _choice(self, found: Json) -> Node:
        inner = found["inner"]
        if found["kind"] == "BinaryConditionalOperator":
            return self._make(Kind.CHOICE, found, *map(self.node, (inner[0], inner[0], inner[-1])))
        first = found.get("hasInit", 0) + found.get("hasVar", 0)
        choice = self._make(Kind.CHOICE, found, *map(self.node, inner[first:]))
        return self._make(Kind.OTHER, found, *map(self.node, inner[:first]), choice) if first else choice

    def _selection(self, found: Json) -> Node:
        if found["kind"] == "ChooseExpr":
            return self.node(found["inner"][2 if found["inner"][0].get("value") == "0" else 1])
        chosen = next((each for each in found["inner"] if each.get("selected")), None)
        return self.node(chosen["inner"][-1]) if chosen else self._make(Kind.OTHER, found)

    def _call(self, found: Json) -> Node:
        callee, *arguments = found["inner"]
        while callee["kind"] in ("ImplicitCastExpr", "ParenExpr"):
            callee = callee["inner"][0]
        named = callee.get("referencedDecl", {})
        name = named["name"] if named.get("kind") == "FunctionDecl" and named["name"].isidentifier() else ""
        operands = [self.node(found["inner"][0]), *map(self.node, arguments)]
        if found["kind"] == "CXXMemberCallExpr":
            operands.insert(1, replace(self._make(Kind.OTHER, callee), is_record=False))
        return self._make(Kind.CALL, found, *operands, operator=name)

    def _construction(self, found: Json) -> Node:
        this = replace(self._make(Kind.OTHER, found), is_record=False)
        return self._make(Kind.CALL, found, this, this, *map(self.node, found.get("inner", ())))

    # Statements

    def _stored(self, found: Json) -> Node:
        """A `return`, a temporary that a reference is bound to, or a member's initialiser."""
        return self._initialisation(found, found, found["inner"][0]) if "inner" in found else self._other(found)

    def _initialisation(self, user: Json, target: Json, value: Json) -> Node:
        if _bare(value)["kind"] == "InitListExpr":
            return self._list(_bare(value), user)
        source = self.node(value)
        node = replace(self._make(Kind.STORE, user if "range" in user else value, source), type=source.type)
        return replace(node, is_indirect=target is not user)

    def _list(self, found: Json, user: Json | None = None) -> Node:
        items = [*found.get("array_filler", ())[1:], *found.get("inner", ())]
        if len(items) == 1 and self._type(found["type"]) and user is None:
            return self.node(items[0])
        return self._make(Kind.OTHER, found, *(self._initialisation(user or found, item, item) for item in items))

    @staticmethod
    def _initialiser(variable: Json) -> Json:
        inner: list[Json] = variable["inner"]
        return next(each for each in inner if "valueCategory" in each)

    def _declarations(self, found: Json) -> Node:
        automatic = [each for each in found["inner"] if "init" in each and each.get("storageClass") != "static"]
        stores = (self._initialisation(each, each, self._initialiser(each)) for each in automatic)
        return self._make(Kind.OTHER, found, *stores)

    def _for(self, found: Json) -> Node:
        *head, advance, body = found["inner"]
        return self._other(found | {"inner": [*head, body, advance]})

    def _block_value(self, found: Json) -> Node:
        return self._make(Kind.SEQUENCE, found, *map(self.node, found["inner"][0].get("inner", ())))


def _place(location: Json, extreme: str = "place") -> Place:
    """With `first` or `last`: that end of the macro's use that the location lies in, if it does."""
    return location.get(extreme) or location.get("place") or _NOWHERE


def _desugared(described: Json) -> str:
    return str(described.get("desugaredQualType") or described["qualType"])


def _spelling(described: Json) -> str:
    return _QUALIFIER.sub("", _desugared(described)).strip()


def _bare(found: Json) -> Json:
    while (found["kind"] in _TRANSPARENT or found.get("castKind") == "NoOp") and "inner" in found:
        if found.get("castKind") and found["valueCategory"] == "prvalue":
            break
        found = found["inner"][-1]
    return found


def _child(found: Json, kind: str) -> Json | None:
    return next((each for each in found.get("inner", ()) if each.get("kind") == kind), None)


_HANDLERS: dict[str, Callable[[Trees, Json], Node]] = {
    **dict.fromkeys(("IntegerLiteral", "CharacterLiteral", "FloatingLiteral", "CXXBoolLiteralExpr"), Trees._literal),
    **dict.fromkeys(("BinaryOperator", "CompoundAssignOperator"), Trees._binary),
    **dict.fromkeys(("ConditionalOperator", "BinaryConditionalOperator", "IfStmt"), Trees._choice),
    **dict.fromkeys(("GenericSelectionExpr", "ChooseExpr"), Trees._selection),
    **dict.fromkeys(("CallExpr", "CXXMemberCallExpr", "CXXOperatorCallExpr"), Trees._call),
    **dict.fromkeys(("CXXConstructExpr", "CXXTemporaryObjectExpr"), Trees._construction),
    **dict.fromkeys(("ReturnStmt", "CXXCtorInitializer", "MaterializeTemporaryExpr"), Trees._stored),
    **dict.fromkeys(("OffsetOfExpr", "TypeTraitExpr"), lambda trees, found: trees._make(Kind.UNKNOWN_CONSTANT, found)),
    **dict.fromkeys(("OpaqueValueExpr", "LambdaExpr"), lambda trees, found: trees._make(Kind.OTHER, found)),
    "CaseStmt": lambda trees, found: trees.node(found["inner"][-1]),
    "UnaryExprOrTypeTraitExpr": Trees._size_of,
    "DeclRefExpr": Trees._name,
    "UnaryOperator": Trees._unary,
    "InitListExpr": Trees._list,
    "DeclStmt": Trees._declarations,
    "ForStmt": Trees._for,
    "StmtExpr": Trees._block_value,
}
