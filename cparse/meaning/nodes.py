"""The part of a typed syntax tree that annotations are made from, in one form for both front ends."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from cparse.records.annotations import IntegerType

Position = tuple[int, int]
"""A line and a column. Within a macro, that of its use, as in the IR's debug locations."""
Span = tuple[Position, Position]


class Place(NamedTuple):
    file: str
    line: int
    column: int
    """Counted in bytes from 1, as clang does."""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class FloatType:
    bits: int


class Kind(Enum):
    LITERAL = auto()
    UNKNOWN_CONSTANT = auto()
    """The compiler may know its value, and the tree does not."""
    NAMED_CONSTANT = auto()
    """An enumerator or a `const` variable. Its operand is its definition."""
    UNARY = auto()
    BINARY = auto()
    CONVERSION = auto()
    """Its operator is `cast` if it is written out."""
    CHOICE = auto()
    """`?:` or `if`: a condition and one or two arms."""
    SEQUENCE = auto()
    """Its value is that of the last operand."""
    LOAD = auto()
    STORE = auto()
    """An assignment, an initialisation or a `return`. The first operand is the value; any other gives the address."""
    UPDATE = auto()
    """`+=` and the like, with the operands of a store; or `++` and `--`, with no operator and only the address."""
    CALL = auto()
    """The first operand is the function. The operator is its name, if it is known."""
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Node:
    kind: Kind
    type: IntegerType | FloatType | None
    """None for any other type. `_Bool` has one bit, and a bit-field its declared width."""
    place: Place
    span: Span
    """Where the debug locations of its own instructions may lie."""
    operands: tuple["Node", ...] = ()
    operator: str = ""
    value: int | float = 0
    is_pattern: bool = False
    """Of a literal: written in another base than ten."""
    is_indirect: bool = False
    """Of an access: to something other than a whole variable."""
    is_bit_field: bool = False
    is_record: bool = False
    points_to_const: bool = False


Definitions = Callable[[str, int], Node | None]
"""A function's body or a static variable's initialiser, by its linkage name and its line."""
