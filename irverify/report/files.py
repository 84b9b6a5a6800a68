"""Writing output files: whole or not at all, and never over an input or anything else of the user's."""

import codecs
import contextlib
import os
import re
import shutil
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from irverify.base.errors import ToolError, UsageError

_SEAL = "/* Checksum {}: irverify replaces this file only while nothing in it has been changed. */\n"
_SEAL_FOUND = re.compile(r"/\*\s*Checksum ([0-9a-f]{8}):.*?\*/", re.DOTALL)
_LONGEST_OPENING = 4096


@dataclass(frozen=True)
class Format:
    """A kind of output. A file that is there already is replaced only if it is of the same kind."""

    name: str
    opening: str
    """A regular expression for how such a file starts."""


GENERATED_C = Format("a controller that irverify generated", r"// Written by irverify generate")
REPLAY = Format("a replay test", r"/\*\s+\* Replays what irverify found")
HTML = Format("an HTML report", r"<!DOCTYPE html>\s*<html\b.*<title>irverify:")
SARIF = Format("a SARIF report", r'\{.*("\$schema"\s*:\s*"[^"]*sarif|"version"\s*:\s*"2\.1\.0".*"runs"\s*:)')
JUNIT = Format("a JUnit report", r"(<\?xml[^>]*>\s*)?<testsuites?\b")
PROOF = Format("a proof that irverify saved", r'\{\s*"format"\s*:\s*"irverify-proof')
BASELINE = Format("a baseline", r"(.*\n)?\s*(# irverify baseline:|\[\[\s*finding\s*]])")


def sealed(source: str) -> str:
    """C source with a last line by which a later run can tell that somebody has edited it."""
    return source + _SEAL.format(_checksum(source))


def check_target(path: Path, inputs: Iterable[Path] = (), kind: Format | None = None, force: bool = False) -> None:
    """Refuse a path that cannot or must not be written, before any time is spent on what would go into it.

    `force` lets any file but an input be replaced. With no `kind`, the caller has judged what is there.
    """
    try:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # The tests below take a loop of links for a missing file.
        if path.is_dir():
            raise UsageError(f"{path}: this is a folder; name a file to write")
        if not path.parent.is_dir():
            raise UsageError(f"{path}: cannot be written: there is no folder {path.parent}")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise UsageError(f"{path}: this is an input of the run; choose another name for the output")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise UsageError(f"{path}: cannot be written: permission denied")
        if kind and not force and path.is_file() and not _standard_stream(path):
            _refuse_loss(path, kind)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_whole(
    path: Path, text: str, inputs: Iterable[Path] = (), kind: Format | None = None, force: bool = False
) -> None:
    check_target(path, inputs, kind, force)
    data = text.encode(errors="replace")
    try:
        if stream := _standard_stream(path):
            with open(stream, "wb", closefd=False) as file:
                file.write(data)
        elif path.exists() and not path.is_file():
            # A device or a pipe must not be replaced by a file.
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise _unwritable(path, error) from None


def _refuse_loss(path: Path, kind: Format) -> None:
    mend = "choose another name, or add --force to replace it"
    with path.open("rb") as raw:
        is_wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        opening = file.read(_LONGEST_OPENING)
        if not opening:
            return
        if not re.match(kind.opening, opening, re.DOTALL):
            raise UsageError(f"{path}: this would overwrite a file that is not {kind.name}; {mend}")
        text = opening + file.read() if kind in (GENERATED_C, REPLAY) else ""
    if (seal := _SEAL_FOUND.search(text)) and seal[1] != _checksum(text.replace(seal[0], "")):
        raise UsageError(f"{path}: this would overwrite changes that were made after irverify wrote it; {mend}")


def _checksum(source: str) -> str:
    """Line ends and indentation do not count, since git and formatters change them."""
    return f"{zlib.crc32(''.join(source.split()).encode(errors='replace')):08x}"


def _standard_stream(path: Path) -> int | None:
    """The descriptor of standard output or error, if that is what the path leads to, as /dev/stdout does."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".irverify-{os.urandom(6).hex()}")
    try:
        draft.write_bytes(data)
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> ToolError:
    return ToolError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}")
