"""One file on its way to IR: what a front end is given, and what it answers."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from cparse.records.program import Target

FIXED_POINT = "-ffixed-point"
"""The flag that makes `_Fract` and `_Accum` keywords."""

APPENDED = "--init"
"""The file name under which appended text is compiled."""


class Fault(Enum):
    MISSING_INCLUDE = auto()
    UNDECLARED = auto()
    UNKNOWN_TYPE = auto()
    IMPLICIT_FUNCTION = auto()
    """A call of a function with no declaration. It is no error: C89 makes it `int f()`."""
    ERROR_DIRECTIVE = auto()
    SYNTAX = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Problem:
    """A diagnostic. Within a macro, its place is where the macro was used."""

    fault: Fault
    file: str
    line: int
    column: int
    message: str
    name: str = ""
    """The identifier, type or header at fault."""

    @property
    def is_error(self) -> bool:
        return self.fault is not Fault.IMPLICIT_FUNCTION

    @property
    def place(self) -> str:
        return APPENDED if self.file == APPENDED else f"{self.file}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Unit:
    path: Path
    target: Target
    prelude: str
    """C text to compile before the file: dialect macros, `-D`, `--include` and what was declared for the user."""
    include_dirs: tuple[Path, ...]
    """Searched in order, after the includer's folder for a quoted name. The stand-ins are among them."""
    read: Callable[[Path], str]
    """The text to compile for the file or any header: decoded and rewritten, with its lines and columns kept."""
    flags: tuple[str, ...] = ()
    """Options that change the language or the ABI, in clang's spelling: `-std=`, `-funsigned-char`, `-fshort-enums`."""
    edited: tuple[Path, ...] = ()
    """Headers whose text is known to differ from that on disk."""
    own_folders: frozenset[Path] | None = None
    """If given, a static function of a header that lies elsewhere may be lacking unless something names it."""
    only_constants: bool = False
    """Whether nothing but the values of the globals will be read, so that the rest may be lacking."""


@dataclass(frozen=True)
class Translation:
    ir: str | None
    """None if there was an error."""
    problems: tuple[Problem, ...] = ()
    annotate: Callable[[str], str] = str
    """Adds the annotations to what tidying has left of the IR. For clang that takes another run, so it comes last."""
    headers: tuple[Path, ...] = ()
    """Those that were included."""


@dataclass(frozen=True)
class Loss:
    """A function that was left out."""

    file: str
    message: str
    is_static: bool
    is_interrupt: bool
    writes: frozenset[str]
    mentions: frozenset[str]


_DEEP_LOCK = threading.Lock()
_limits: list[int] = []
"""The limit to go back to, once for each thread that has raised it."""


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Each pair of parentheses costs a parser a dozen Python frames, and nested macros make many pairs."""
    with _DEEP_LOCK:
        _limits.append(_limits[0] if _limits else sys.getrecursionlimit())
        sys.setrecursionlimit(max(_limits[0], 20_000))
    try:
        yield
    finally:
        with _DEEP_LOCK:
            limit = _limits.pop()
            if not _limits:
                sys.setrecursionlimit(limit)
