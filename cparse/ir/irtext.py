"""Reading and editing the symbols of an LLVM module in its text form, which llvmlite cannot change."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from cparse.source.lexical import closing

_NAME = r'@("[^"]*"|[-\w$.]+)'
_REFERENCE = re.compile(rf'"[^"\n]*"|{_NAME}')
_SYMBOL = re.compile(
    rf"^(?:define [^\n@]*{_NAME}\(.*\{{\n(?:.*\n)*?\}}$|declare [^\n@]*{_NAME}\(.*$|{_NAME} = .*$)", re.MULTILINE
)
_LINKAGE = r"(?:private|internal|available_externally|linkonce(?:_odr)?|weak(?:_odr)?|common|appending)"
_NODE = re.compile(r"\n!(\d+) = (.*)")
FILE_NODE = re.compile(r'!DIFile\(filename: "([^"]*)", directory: "([^"]*)"')


@dataclass(frozen=True)
class Symbol:
    name: str
    text: str

    @cached_property
    def head(self) -> str:
        return self.text.partition("\n")[0]

    @cached_property
    def is_function(self) -> bool:
        return not self.text.startswith("@")

    @cached_property
    def is_variable(self) -> bool:
        """Data that can change."""
        return bool(re.match(rf"{_NAME} = (?:[\w()]+ )*?global ", self.text)) and not self.name.startswith("llvm.")

    @cached_property
    def is_defined(self) -> bool:
        return not re.match(rf"declare |{_NAME} = (?:external|extern_weak) ", self.text)

    @cached_property
    def linkage(self) -> str:
        found = re.match(rf"(?:define|{_NAME} =) (?P<linkage>{_LINKAGE}) ", self.text)
        return found["linkage"] if found else "external"

    @cached_property
    def is_local(self) -> bool:
        return self.linkage in ("private", "internal")

    @cached_property
    def debug_node(self) -> str | None:
        found = re.search(r"!dbg !(\d+)", self.head)
        return found[1] if found else None

    @cached_property
    def references(self) -> set[str]:
        return {unquote(name) for name in _REFERENCE.findall(self.text) if name} - {self.name}

    def as_declaration(self) -> str:
        """A function's definition without its body."""
        head = re.sub(rf"^define (?:{_LINKAGE} )?", "declare ", self.head)
        return head[: closing(head, head.index("(", head.index("@")))]


def unescape(text: str) -> str:
    return os.fsdecode(re.sub(rb"\\(\\|[0-9A-Fa-f]{2})", _byte, os.fsencode(text))) if "\\" in text else text


def _byte(escape: re.Match[bytes]) -> bytes:
    return b"\\" if escape[1] == b"\\" else bytes([int(escape[1], 16)])


def escape(text: str) -> str:
    return "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\{byte:02X}" for byte in os.fsencode(text)
    )


def unquote(name: str) -> str:
    return unescape(name.strip('"'))


def spell(name: str) -> str:
    return f"@{name}" if re.fullmatch(r"[-\w$.]+", name, re.ASCII) else f'@"{escape(name)}"'


def _name(match: re.Match[str]) -> str:
    return unquote(match[1] or match[2] or match[3])


@lru_cache(maxsize=512)
def symbols(ir: str) -> Mapping[str, Symbol]:
    return {(name := _name(match)): Symbol(name, match[0]) for match in _SYMBOL.finditer(ir)}


def replace(ir: str, texts: Mapping[str, str]) -> str:
    """Give symbols new texts; an empty one removes the symbol."""
    return _SYMBOL.sub(lambda match: texts.get(_name(match), match[0]), ir) if texts else ir


def rename(ir: str, names: Mapping[str, str]) -> str:
    def respell(match: re.Match[str]) -> str:
        return spell(names[unquote(match[1])]) if match[1] and unquote(match[1]) in names else match[0]

    return _REFERENCE.sub(respell, ir) if names else ir


@lru_cache(maxsize=128)
def nodes(ir: str) -> Mapping[str, str]:
    """The metadata, by number."""
    return dict(_NODE.findall(ir))


def field(node: str, name: str) -> str:
    """A field of a metadata node: a string's content, another node's number or a plain value. Empty if it has none."""
    found = re.search(rf'[( ]{name}: (?:"([^"]*)"|!?([^,)]*))', node)
    return unescape(found[1] or found[2] or "") if found else ""


def place(symbol: Symbol, metadata: Mapping[str, str]) -> tuple[str, str]:
    """The file and the line of a definition, both empty if there is no debug information."""
    node = metadata.get(symbol.debug_node or "", "")
    node = metadata.get(field(node, "var"), node)
    return field(metadata.get(field(node, "file"), ""), "filename"), field(node, "line")


def attributes(ir: str, functions: Collection[Symbol]) -> dict[str, str]:
    """The text of each function's attribute group."""
    groups = dict(re.findall(r"\nattributes #(\d+) = (.*)", ir))
    numbers = {function.name: re.search(r" #(\d+)", function.head) for function in functions}
    return {name: groups.get(number[1], "") if number else "" for name, number in numbers.items()}
