"""The types and values of numbers, characters and strings as they are written."""

import re
from fractions import Fraction

from cparse.lowering.semantics.scope import Scope
from cparse.lowering.syntax.nodes import Node
from cparse.lowering.typed import tree
from cparse.lowering.typed.abi import Abi
from cparse.lowering.typed.arithmetic import nearest_float
from cparse.lowering.typed.places import Place, Rejection, Unsupported
from cparse.lowering.typed.types import VOID, Array, Pointer, Rank
from cparse.meaning.constants import wrapped

_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|[0-9]+)([ul]*)")
_FLOAT = re.compile(r"(?:0x(\w*)\.?(\w*)p|(\d*)\.?(\d*)e?)([+-]?\d+)?([fl]?)")
_STRING = re.compile(r'"((?:[^"\\]|\\.)*)"')
_ESCAPE = re.compile(rb"\\(?:([0-7]{1,3})|x([0-9a-fA-F]+)|u([0-9a-fA-F]{4})|(.))", re.DOTALL)
_ESCAPED = dict(zip(b"abefnrtv", b"\a\b\x1b\f\n\r\t\v", strict=True))
_FAR_OUTSIDE_ANY_FLOAT = 10_000


def constant(node: Node, scope: Scope) -> tree.Expression:
    abi, text, place = scope.abi, node.value, node.coord
    if node.type == "string":
        return string(string_bytes(node), place, scope)
    if node.type == "bool":
        return tree.Literal(abi.integer(Rank.BOOL), place, int(text == "true"))
    if node.type == "nullptr_t":
        return tree.Literal(Pointer(VOID), place, 0)
    if text.endswith("'"):
        return _character(text, place, abi)
    text = text.replace("'", "").lower()
    if match := _INTEGER.fullmatch(text):
        return _integer(match[1], match[2], place, abi)
    if node.type in ("float", "double", "long double") and (match := _FLOAT.fullmatch(text)):
        return _floating(match, place, abi)
    raise Unsupported(place, f"the constant {node.value}")


def _integer(digits: str, suffix: str, place: Place, abi: Abi) -> tree.Literal:
    """The first type that holds the value, from the list of C11 6.4.4.1p5."""
    base = {"0x": 16, "0b": 2}.get(digits[:2], 8 if digits[0] == "0" else 10)
    value = int(digits, base) if len(digits) < _FAR_OUTSIDE_ANY_FLOAT // 10 else -1
    signs = (False,) if "u" in suffix else (True,) if base == 10 else (True, False)
    ranks = (Rank.INT, Rank.LONG, Rank.LONG_LONG)[suffix.count("l") :]
    candidates = [abi.integer(rank, signed) for rank in ranks for signed in signs]
    if abi.is_c89 and signs == (True,) and Rank.LONG in ranks:
        candidates.insert(-1, abi.integer(Rank.LONG, signed=False))
    for kind in (*candidates, abi.integer(Rank.LONG_LONG, signed=False)):
        if 0 <= value <= kind.maximum:
            return tree.Literal(kind, place, value, is_pattern=base != 10)
    raise Rejection(place, "the integer is too large for any integer type")


def _floating(match: re.Match[str], place: Place, abi: Abi) -> tree.Literal:
    hex_whole, hex_fraction, whole, fraction, exponent, suffix = match.groups()
    power = max(-_FAR_OUTSIDE_ANY_FLOAT, min(int(exponent or 0), _FAR_OUTSIDE_ANY_FLOAT))
    if hex_whole is not None:
        exact = int(hex_whole + hex_fraction, 16) * Fraction(2) ** (power - 4 * len(hex_fraction))
    else:
        exact = int(whole + fraction) * Fraction(10) ** (power - len(fraction))
    plain = "float" if abi.single_precision_constants else "double"
    kind = abi.floating({"f": "float", "": plain, "l": "long double"}[suffix])
    return tree.Literal(kind, place, nearest_float(exact, kind.bits))


def _character(text: str, place: Place, abi: Abi) -> tree.Literal:
    if text[0] != "'":
        raise Unsupported(place, "wide characters")
    data = _unescaped(text[1:-1], place)
    bits, signed = (8, abi.char_signed) if len(data) == 1 else (abi.int_type.bits, True)
    return tree.Literal(abi.int_type, place, wrapped(int.from_bytes(data, "big"), bits, signed))


def string_bytes(node: Node) -> bytes:
    if not node.value.startswith(('"', 'u8"')):
        raise Unsupported(node.coord, "wide strings")
    return b"".join(_unescaped(part, node.coord) for part in _STRING.findall(node.value))


def string(data: bytes, place: Place, scope: Scope) -> tree.Variable:
    char = scope.abi.char_type
    kind = Array(char, len(data) + 1)
    items = {index: tree.Literal(char, place, wrapped(byte, 8, char.signed)) for index, byte in enumerate(data)}
    symbol = tree.Symbol(".str", kind, place, tree.Storage.ANONYMOUS, defined=True)
    symbol.initial = tree.Aggregate(kind, dict(items))
    return tree.Variable(kind, place, symbol)


def _unescaped(text: str, place: Place) -> bytes:
    def replacement(match: re.Match[bytes]) -> bytes:
        octal, hexadecimal, universal, other = match.groups()
        if universal:
            return chr(int(universal, 16)).encode(errors="surrogatepass")
        value = int(octal, 8) if octal else int(hexadecimal, 16) if hexadecimal else _ESCAPED.get(other[0], other[0])
        if value > 0xFF:
            raise Rejection(place, "the escape sequence is out of range")
        return bytes([value])

    return _ESCAPE.sub(replacement, text.encode(errors="surrogateescape"))
