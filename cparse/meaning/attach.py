"""Pairing a function's instructions with the sites of its source, by location, width, bits and order."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

from cparse.ir import irtext
from cparse.meaning import bit_fields
from cparse.meaning.constants import Value, wrapped
from cparse.meaning.nodes import Definitions, Node, Position, Span
from cparse.meaning.sites import Operand, Sites, sites_of
from cparse.records import annotations
from cparse.records.annotations import Annotation, Constant, ConstantWrap, IntegerType
from cparse.source.lexical import closing

_INSTRUCTION = re.compile(r"  (?:%(\S+) = )?(?:tail )?([a-z]+) (.*)")
_LITERAL = re.compile(r"i(\d+) (?:[a-z]+ )*(-?\d+)")
_ROLES = {
    **{"add": "+", "sub": "-", "mul": "*", "sdiv": "/", "udiv": "/", "srem": "%", "urem": "%", "shl": "<<"},
    **{"ashr": ">>", "lshr": ">>", "and": "&", "or": "|", "xor": "^", "icmp": "compare"},
    **{"select": "choice", "phi": "choice", "store": "store", "ret": "store", "call": "call"},
}
# Both front ends give these names to the instructions whose literals are not in the source.
_IMPLIED = re.compile(r"(?:bf\..*|inc|dec|not|lnot|tobool|idx\.neg|sub\.ptr\..*|sh_prom)\d*")

Site = TypeVar("Site", Operand, Node)


@dataclass(frozen=True)
class _Instruction:
    name: str
    opcode: str
    text: str
    position: Position | None

    @property
    def bits(self) -> int | None:
        """The width of what it loads, stores, returns or computes with."""
        found = re.match(r"(?:[a-z_0-9]+(?:\(\d+\))? )*?i(\d+)\b", self.text.partition("@")[0])
        return int(found[1]) if found and not self.text.startswith(("ptr", "volatile ptr")) else None

    @property
    def callee(self) -> re.Match[str] | None:
        return re.search(r'(?:([@%])("[^"]*"|[-\w$.]+)|asm [^"]*"[^"]*", "[^"]*")\(', self.text)

    def operands(self) -> list[str]:
        """Each with its type."""
        if self.opcode == "phi":
            return [f"i{self.bits} {value}" for value in re.findall(r"\[ ([^,]*),", self.text)]
        if self.opcode == "call":
            start = self.callee.end() - 1 if self.callee else None
            return [] if start is None else _split(self.text[start + 1 : closing(self.text, start) - 1])
        first, *others = _split(self.text.partition(", !")[0])
        first = first[max(first.find(f"i{self.bits} "), 0) :]
        if self.opcode in ("store", "ret", "select"):
            return [first, *others]
        return [first, *(f"i{self.bits} {other}" for other in others)]


def _split(text: str) -> list[str]:
    while (flat := re.sub(r"\([^()]*\)|\[[^][]*\]|\{[^{}]*\}", "", text)) != text:
        text = flat
    return text.split(", ") if text else []


class _Pool(Generic[Site]):
    """Sites that wait for their instructions."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self.unused: dict[Site, None] = dict.fromkeys(sites)
        self._by_line: dict[int, list[Site]] = {}
        for site in sites:
            for line in range(site.span[0][0], site.span[1][0] + 1):
                self._by_line.setdefault(line, []).append(site)

    def take(self, position: Position | None, fits: Callable[[Site], bool]) -> Site | None:
        """The first that fits and spans the position; with no position, the first that fits."""
        sites = self.unused if position is None else self._by_line.get(position[0], ())
        for site in sites:
            if site in self.unused and (position is None or _spans(site.span, position)) and fits(site):
                del self.unused[site]
                return site
        return None


def _spans(span: Span, position: Position) -> bool:
    return span[0] <= position <= span[1]


def _integer(node: Node, bits: int | None) -> IntegerType | None:
    return node.type if isinstance(node.type, IntegerType) and node.type.bits == bits else None


class _Pairing:
    def __init__(self, sites: Sites) -> None:
        self._operands, self._calls = _Pool(sites.operands), _Pool(sites.calls)
        self._accesses = {"load": _Pool(sites.loads), "store": _Pool(sites.stores)}

    def annotation(self, instruction: _Instruction) -> Annotation:
        if _IMPLIED.fullmatch(instruction.name):
            return Annotation()
        found = Annotation(tuple(self._constants(instruction)))
        if instruction.position is None:
            return found
        if instruction.opcode == "call":
            return self._with_prototype(found, instruction)
        if instruction.opcode in self._accesses and (bits := instruction.bits) and "%bf." not in instruction.text:
            access = self._accesses[instruction.opcode].take(
                instruction.position, lambda node: not node.is_bit_field and _integer(node, bits) is not None
            )
            return replace(found, type=_integer(access, bits) if access and access.is_indirect else None)
        return found

    def _constants(self, instruction: _Instruction) -> Iterator[Constant]:
        role = _ROLES.get(instruction.opcode)
        for position, text in enumerate(instruction.operands() if role else ()):
            literal = _LITERAL.fullmatch(text)
            if role and literal and (found := self._constant(instruction, role, position, *map(int, literal.groups()))):
                yield found

    def _constant(self, instruction: _Instruction, role: str, position: int, bits: int, number: int) -> Constant | None:
        is_count = role in ("<<", ">>") and position == 1

        def fits(site: Operand) -> bool:
            is_placed = site.role == role and site.position in (None, position)
            return is_placed and (is_count or _integer(site.node, bits) is not None)

        def has_bits(site: Operand) -> bool:
            return fits(site) and isinstance(site.value, Value) and wrapped(int(site.value.c), bits, True) == number

        take = self._operands.take
        site = take(instruction.position, has_bits) or take(
            instruction.position, lambda site: fits(site) and not isinstance(site.value, Value)
        )
        # A default argument and a member's initialiser are written elsewhere than they are used.
        site = site or (take(None, has_bits) if role in ("call", "store") else None)
        if site is None or not isinstance(site.node.type, IntegerType):
            return None
        in_c = wrapped(number, bits, site.node.type.signed)
        return (site.value if isinstance(site.value, Value) else Value(in_c, in_c)).as_operand(position, bits)

    def _with_prototype(self, found: Annotation, instruction: _Instruction) -> Annotation:
        callee = instruction.callee
        if callee is None or not callee[1] or callee[2].startswith("llvm."):
            return found
        call = self._calls.take(instruction.position, lambda node: callee[1] == "%" or node.operator in callee[2])
        if call is None:
            return found
        # A record is passed in any number of pieces, so count from either end up to the nearest one.
        given, arguments = instruction.operands(), call.operands[1:]
        parameters: list[IntegerType | None] = [None] * len(given)
        read_only: set[int] = set()
        first = int(bool(given) and " sret " in f"{given[0]} ")
        for indexes, nodes in ((range(first, len(given)), arguments), (range(len(given))[::-1], arguments[::-1])):
            for index, node in zip(indexes, nodes, strict=False):
                if node.is_record:
                    break
                width = re.match(r"i(\d+) ", given[index])
                parameters[index] = _integer(node, int(width[1]) if width else None)
                read_only.update([index] * node.points_to_const)
        found = replace(found, parameters=tuple(parameters) * any(parameters), read_only=tuple(sorted(read_only)))
        return replace(found, type=_integer(call, instruction.bits))

    def left_over(self) -> list[Operand]:
        return [site for site in self._operands.unused if site.fault]


def _instructions(lines: Sequence[str], metadata: Mapping[str, str]) -> dict[int, _Instruction]:
    found = {}
    for number, line in enumerate(lines):
        if (match := _INSTRUCTION.match(line)) and match[2] != "switch" and "@llvm.dbg." not in line:
            node = re.search(r"!dbg !(\d+)", line)
            place = re.search(r"line: ([1-9]\d*)(?:, column: (\d+))?", metadata[node[1]]) if node else None
            position = (int(place[1]), int(place[2] or 0)) if place else None
            found[number] = _Instruction(match[1] or "", match[2], match[3], position)
    return found


def _nearest(instructions: Mapping[int, _Instruction], site: Operand) -> int | None:
    """An instruction that runs when the constant is used: one of its user's, else one on its line, else the next."""
    start = site.span[0]
    placed = {
        number: each.position
        for number, each in instructions.items()
        if each.position and each.opcode not in ("phi", "alloca")
    }

    def distance(number: int) -> tuple[bool, bool, bool, int, int]:
        line, column = position = placed[number]
        is_within = _spans(site.span, position)
        rank = number if line > start[0] and not is_within else abs(column - start[1])
        return not is_within, line != start[0], position < start, abs(line - start[0]), rank

    return min(placed, key=distance, default=None)


def _annotations(lines: Sequence[str], body: Node, metadata: Mapping[str, str]) -> dict[int, Annotation]:
    pairing, instructions = _Pairing(sites_of(body)), _instructions(lines, metadata)
    found = {number: pairing.annotation(instruction) for number, instruction in instructions.items()}
    for site in pairing.left_over():
        if site.fault and (number := _nearest(instructions, site)) is not None:
            found[number] = replace(found[number], wraps=tuple(dict.fromkeys((*found[number].wraps, site.fault))))
    return {number: annotation for number, annotation in found.items() if annotation != Annotation()}


def _narrow_bit_fields(lines: list[str], body: Node, metadata: Mapping[str, str], int_bits: int) -> None:
    pool = _Pool(list(bit_fields.operations(body)))
    for number, instruction in _instructions(lines, metadata).items():
        role = _ROLES.get(instruction.opcode)
        if (
            (instruction.bits or 0) > 1
            and instruction.position
            and (role == "^" or not _IMPLIED.fullmatch(instruction.name))
        ):
            node = pool.take(instruction.position, partial(bit_fields.has_role, role))
            if node is not None:
                lines[number] = bit_fields.narrowed(lines[number], node, instruction.bits or 0, int_bits)


def annotate(ir: str, definitions: Definitions, int_bits: int | None) -> str:
    """Attach `!c` to the instructions that need it, and to each global whose initialiser wraps.

    `int_bits` is None for C++, where a wide bit-field has its declared type.
    """
    metadata = irtext.nodes(ir)
    first = max(map(int, metadata), default=0) + 1
    numbers: dict[Annotation, int] = {}
    texts = {}
    for name, symbol in irtext.symbols(ir).items():
        node = metadata.get(symbol.debug_node or "", "") if symbol.is_defined else ""
        node = metadata.get(irtext.field(node, "var"), node)
        linked, line = irtext.field(node, "linkageName") or irtext.field(node, "name"), irtext.field(node, "line")
        if not (linked and line and (tree := definitions(linked, int(line)))):
            continue
        lines = symbol.text.split("\n")
        if symbol.is_function:
            found = _annotations(lines, tree, metadata)
        else:
            wraps = tuple(dict.fromkeys(site.fault for site in sites_of(tree).operands if site.fault))
            found = {0: Annotation(wraps=wraps)} if wraps else {}
        for index, annotation in found.items():
            lines[index] += f", !{annotations.KIND} !{numbers.setdefault(annotation, first + len(numbers))}"
        if int_bits and symbol.is_function and "%bf." in symbol.text:
            _narrow_bit_fields(lines, tree, metadata, int_bits)
        texts[name] = "\n".join(lines)
    nodes = (f'!{number} = !{{!"{irtext.escape(annotation.text())}"}}\n' for annotation, number in numbers.items())
    return irtext.replace(ir, texts) + "".join(nodes)


def initialiser_wraps(ir: str) -> dict[str, tuple[ConstantWrap, ...]]:
    """What `annotate` attached to globals, under the names that linking has left them with."""
    marked = {
        name: found[1]
        for name, symbol in irtext.symbols(ir).items()
        if not symbol.is_function and (found := re.search(rf", !{annotations.KIND} !(\d+)", symbol.text))
    }
    metadata = irtext.nodes(ir) if marked else {}
    return {name: annotations.read(irtext.unescape(metadata[node][4:-2])).wraps for name, node in marked.items()}
