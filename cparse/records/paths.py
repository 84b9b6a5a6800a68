"""Telling whether two paths name one file, and whether a file is one of ours."""

import os
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

PACKAGE = Path(os.path.normpath(Path(__file__).absolute().parents[1]))
STAND_INS = PACKAGE / "include"
"""Our own headers. They are searched last, so the user's win."""

CPP_SUFFIXES = frozenset({".cpp", ".cc", ".cxx", ".hpp", ".hh", ".ino", ".pde"})
SKETCH_SUFFIXES = frozenset({".ino", ".pde"})
HEADER_SUFFIXES = frozenset({".h", ".hpp", ".hh"})
IR_SUFFIXES = frozenset({".ll", ".bc"})


def identity(path: Path | str) -> Path:
    """One spelling for each file."""
    name = os.fspath(path)
    return _normal(name, "" if name.startswith("/") else os.getcwd())  # noqa: PTH109 - this is called very often


@lru_cache(maxsize=1 << 16)
def _normal(name: str, folder: str) -> Path:
    return Path(os.path.normpath(Path(folder, name)))


def is_ours(path: Path | str) -> bool:
    return str(identity(path)).startswith(f"{PACKAGE}{os.sep}")


def is_cpp(path: Path) -> bool:
    if path.suffix.lower() == ".h":
        with suppress(OSError):
            return bool(re.search(rb"(?m)^(?:template\s*<|class \w+\s*[:{]|namespace \w+\s*\{)", path.read_bytes()))
    return path.suffix.lower() in CPP_SUFFIXES or is_sketch(path)


def is_sketch(path: Path) -> bool:
    """By its suffix, or by its text: many are published as `.c`, `.cpp` or `.txt`."""
    try:
        return path.suffix.lower() in SKETCH_SUFFIXES or _reads_as_sketch(identity(path), path.stat().st_mtime_ns)
    except OSError:
        return False


@lru_cache(maxsize=4096)
def _reads_as_sketch(path: Path, _: int) -> bool:
    with path.open("rb") as file:
        text = b"" if is_header(path) else file.read(1 << 20)
    if not all(
        re.search(rb"void\s+%b\s*\(\s*(void)?\s*\)\s*(//.*\s*)?\{" % name, text) for name in (b"setup", b"loop")
    ):
        return False
    if re.search(rb"(int|void)\s+(main|pinMode|analogRead|analogWrite)\s*\(|wiringPi", text):
        return False
    if re.search(rb"include\s*[<\"]Arduino", text):
        return path.suffix.lower() not in CPP_SUFFIXES and b"Serial." in text
    return bool(re.search(rb"Serial\.|pinMode|analog(Read|Write)", text))


def is_header(path: Path) -> bool:
    return path.suffix.lower() in HEADER_SUFFIXES
