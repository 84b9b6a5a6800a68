"""The clang front end: one file to IR text, or to the problems that prevent it."""

import importlib.util
import json
import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from subprocess import DEVNULL, PIPE

from cparse.clang.dump import Dump
from cparse.clang.trees import SIZES, Trees
from cparse.ir import fixed_point, irtext
from cparse.meaning.attach import annotate
from cparse.records.paths import identity, is_cpp, is_ours
from cparse.records.program import CompileError, CompilerFailure, Target
from cparse.records.unit import FIXED_POINT, Fault, Problem, Translation, Unit, deep_recursion
from cparse.source.abridging import abridged
from cparse.source.encoding import read_bytes
from cparse.source.lexical import IDENTIFIER, line_of, mask

TIME_LIMIT_SECONDS = 60

# -O2 with no passes leaves every overflow in place, yet marks nothing `optnone` or `noinline`, so that a copy can be
# optimised for timing.
_CODE_FLAGS = (
    *("-S", "-emit-llvm", "-O2", "-Xclang", "-disable-llvm-passes", "-Xclang", "-disable-lifetime-markers"),
    *("-fno-strict-aliasing", "-fno-finite-loops", "-ffp-contract=off", "-nostdinc"),
)
_DESCRIBING_FLAGS = (
    *("-g", "-fstandalone-debug", "-fdebug-compilation-dir=.", "-fno-discard-value-names", "-femit-all-decls"),
)
_DIAGNOSTIC_FLAGS = (
    *("-H", "-ferror-limit=0", "-fno-spell-checking", "-fno-caret-diagnostics", "-fno-color-diagnostics"),
    *("-fdiagnostics-show-category=name", "-fno-diagnostics-show-option", "-Wno-everything"),
)
# Embedded compilers accept all that clang makes an error only by default, but undeclared functions need our attention.
_C_FLAGS = (
    *("-x", "c", "-std=gnu17", "-fgnu89-inline", "-fcommon"),
    *("-Wimplicit-function-declaration", "-Wno-error=implicit-function-declaration"),
)
# Firmware never ends, so no global is ever destroyed.
_CPP_FLAGS = (
    *("-x", "c++", "-std=gnu++20", "-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"),
    *("-fno-c++-static-destructors", "-fno-strict-return", "-Xclang", "-mno-constructor-aliases"),
)
_DUMP_FLAGS = ("-fsyntax-only", "-Xclang", "-ast-dump=json")
_SPELLINGS = {"-fsingle-precision-constant": ("-Xclang", "-cl-single-precision-constant")}
_WORTH_ABRIDGING = 200_000
"""Characters, in all of a file's headers."""
_PRELUDE = "irverify-prelude.h"

_DIAGNOSTIC = re.compile(r"^(.+?):(\d+):(\d+): (fatal error|error|warning): (.*?)(?: \[([-\w ]+)\])?$", re.MULTILINE)
# -H lists each header that was read, but not one that clang refused for its encoding.
_HEADER = re.compile(r"(?:^\.+ |byte order mark detected in ')(.+?)(?:$|', but encoding)", re.MULTILINE)
_FAULTS = (
    (re.compile(r"'(.+)' file not found"), Fault.MISSING_INCLUDE),
    (re.compile(r"use of undeclared identifier '(\w+)'"), Fault.UNDECLARED),
    (re.compile(r"(?:unknown type name|unknown template name|no template named) '(\w+)'"), Fault.UNKNOWN_TYPE),
    (re.compile(r"(?:call to undeclared|implicit\w* declar\w+)[\w ]* function '(\w+)'"), Fault.IMPLICIT_FUNCTION),
)
_CATEGORIES = {"Parse Issue": Fault.SYNTAX, "User-Defined Issue": Fault.ERROR_DIRECTIVE}


def find_clang() -> tuple[str, ...] | None:
    """The command that runs clang: `IRVERIFY_CLANG` if set, else the one in the `ziglang` package."""
    if chosen := os.environ.get("IRVERIFY_CLANG"):
        if not (found := shutil.which(chosen)):
            raise CompilerFailure(f"IRVERIFY_CLANG: {chosen} is not a program; correct the variable or unset it")
        return (found,)
    package = importlib.util.find_spec("ziglang")
    zig = shutil.which("zig", path=Path(package.origin).parent) if package and package.origin else None
    return (zig, "clang") if zig else None


class Clang:
    """Translates units, also on several threads."""

    def __init__(self, command: tuple[str, ...], seconds_left: Callable[[], float] = lambda: math.inf) -> None:
        self._command = command
        self._seconds_left = seconds_left
        self._on_disk = cache(_as_clang_reads)
        self._seen: dict[Path, None] = {}
        """The headers that units have read. Knowing in advance which to rewrite or to abridge saves a run."""

    def translate(self, unit: Unit) -> Translation:
        expected = dict.fromkeys(unit.edited) | self._seen
        overlay, lost = self._overlay(unit, expected)
        while True:
            result = self._run(unit, overlay)
            log = os.fsdecode(result.stderr)
            problems = tuple(filter(None, map(_problem, _DIAGNOSTIC.finditer(log))))
            names = dict.fromkeys(_HEADER.findall(log))
            headers = tuple(Path(name.replace("\\\\", "\\").replace('\\"', '"')) for name in names)
            new = [file for file in map(identity, headers) if file not in expected]
            self._seen |= dict.fromkeys(new)
            expected |= dict.fromkeys(new)
            lacks = any(not lost.isdisjoint(IDENTIFIER.findall(problem.message)) for problem in problems)
            if not lacks and not any(self._differs(unit, file) for file in new):
                break
            overlay, lost = self._overlay(unit, expected, may_abridge=bool(new))
        if result.returncode == 0 and result.stdout:
            ir = self._current(result.stdout.decode(errors="replace"))
            ir = _with_fixed_point_lowered(ir, unit) if FIXED_POINT in unit.flags else ir
            return Translation(ir, problems, partial(self._annotated, unit, expected), headers)
        if not any(problem.is_error for problem in problems):
            reason = next((line for line in log.splitlines() if "error" in line), f"no IR, status {result.returncode}")
            raise CompilerFailure(f"{unit.path}: clang failed: {reason}; try --frontend pycparser")
        return Translation(None, problems, headers=headers)

    def _annotated(self, unit: Unit, headers: Iterable[Path], ir: str) -> str:
        asking = replace(unit, prelude=unit.prelude + SIZES, flags=(*unit.flags, *_DUMP_FLAGS))
        overlay, lost = self._overlay(unit, headers, also=irtext.symbols(ir))
        result = self._run(asking, overlay)
        if result.returncode != 0 and lost:
            result = self._run(asking, self._overlay(unit, headers, may_abridge=False)[0])
        if result.returncode != 0 or not result.stdout.startswith(b"{"):
            raise CompilerFailure(f"{unit.path}: clang gave no syntax tree; try --frontend pycparser")

        @cache
        def source(path: Path) -> str:
            if path.name == _PRELUDE:
                return f"\n{unit.prelude}"
            return unit.read(path) if path.is_file() else ""

        int_bits = None if is_cpp(unit.path) else 32 if unit.target.family == "arm" else 16
        with deep_recursion():
            return annotate(ir, Trees(Dump(result.stdout.decode(errors="replace"), source), ir).definition, int_bits)

    def _current(self, ir: str) -> str:
        """The IR in the syntax of llvmlite's LLVM, which another clang than ziglang's need not write."""
        # On AVR, clang casts a C++ function's address to `void *` with the wrong instruction.
        ir = re.sub(r"bitcast( ptr addrspace\(1\) \S+ to ptr,| ptr \S+ to ptr addrspace)", r"addrspacecast\1", ir)
        if self._command[1:] == ("clang",):
            return ir
        import llvmlite.binding as llvm

        try:
            with llvm.create_context() as context, llvm.parse_assembly(ir, context) as module:
                return str(module)
        except RuntimeError as error:
            raise CompilerFailure(
                f"{self._command[0]} writes IR that llvmlite cannot read; use an older one"
            ) from error

    def _differs(self, unit: Unit, file: Path) -> bool:
        return (not is_ours(file) or file == identity(unit.path)) and unit.read(file) != self._on_disk(file)

    def _overlay(
        self, unit: Unit, headers: Iterable[Path], *, may_abridge: bool = True, also: Iterable[str] = ()
    ) -> tuple[dict[Path, str], set[str]]:
        """The files that clang must not read from the disk, and the names whose declarations they lack."""
        texts = {file: unit.read(file) for file in map(identity, (*headers, unit.path))}
        overlay = {file: text for file, text in texts.items() if self._differs(unit, file)}
        main = texts.pop(identity(unit.path))
        if not may_abridge or unit.own_folders is None or sum(map(len, texts.values())) < _WORTH_ABRIDGING:
            return overlay, set()
        shorter, lost = abridged(texts, " ".join([unit.prelude, *also, main]), unit.own_folders, is_cpp(unit.path))
        return overlay | {file: text for file, text in shorter.items() if not is_ours(file)}, lost

    def _run(self, unit: Unit, overlay: dict[Path, str]) -> subprocess.CompletedProcess[bytes]:
        seconds = min(TIME_LIMIT_SECONDS, self._seconds_left())
        try:
            with tempfile.TemporaryDirectory(prefix="irverify-") as folder:
                command = [*self._command, *_arguments(unit), *_stage(Path(folder), unit.prelude, overlay)]
                # A pipe would hand a large dump over a few kilobytes at a time.
                with Path(folder, "output").open("w+b") as output:
                    result = subprocess.run(
                        command, stdin=DEVNULL, stdout=output, stderr=PIPE, timeout=seconds, env=_environment()
                    )
                    output.seek(0)
                    return subprocess.CompletedProcess(command, result.returncode, output.read(), result.stderr)
        except subprocess.TimeoutExpired:
            self._seconds_left()
            raise CompileError(f"{unit.path}: compiling passed the limit of {TIME_LIMIT_SECONDS} s") from None
        except OSError as error:
            raise CompilerFailure(f"{unit.path}: clang could not be run: {error}") from error


def _with_fixed_point_lowered(ir: str, unit: Unit) -> str:
    if re.search(r"DW_ATE_unsigned_fixed|@llvm\.u(?:mul|div)\.fix", ir):
        # The IR does not say which sums are theirs.
        text = mask(unit.read(unit.path))
        use = re.search(r"\bunsigned\s+(?:\w+\s+){0,2}(?:_Fract|_Accum|fract|accum)\b|\du[hl]?[rk]\b", text)
        raise CompileError(
            f"{unit.path}{f':{line_of(text, use.start())}' if use else ''}: unsigned _Fract and _Accum are not "
            "supported; verify a version with the signed types, or with integers"
        )
    return fixed_point.as_integers(ir, unit.target)


def _as_clang_reads(path: Path) -> str:
    return read_bytes(path).replace(b"\r\n", b"\n").decode(errors="surrogateescape")


def _environment() -> dict[str, str]:
    """The host's include paths hold headers for the host, with the wrong integer types."""
    return {name: value for name, value in os.environ.items() if name != "CPATH" and not name.endswith("_INCLUDE_PATH")}


def _target_flags(target: Target) -> tuple[str, ...]:
    return {
        "msp430": (),
        "avr": (f"-mmcu={target.cpu}",),
        "arm": (f"-mcpu={target.cpu}", "-mfloat-abi=soft"),
    }[target.family]


def _arguments(unit: Unit) -> list[str]:
    language = _CPP_FLAGS if is_cpp(unit.path) else _C_FLAGS
    return [
        *(f"--target={unit.target.triple}", *_target_flags(unit.target)),
        *(() if unit.only_constants else _DESCRIBING_FLAGS),
        *(*_CODE_FLAGS, *_DIAGNOSTIC_FLAGS, *language),
        *(word for flag in unit.flags for word in _SPELLINGS.get(flag, (flag,))),
        *(f"-I{_operand(folder)}" for folder in unit.include_dirs),
        *("-o", "-", _operand(unit.path)),
    ]


def _operand(path: Path) -> str:
    """The path, spelt so that clang takes it for neither an option nor a response file."""
    return f"./{path}" if str(path)[0] in "-@=" else str(path)


def _stage(folder: Path, prelude: str, overlay: dict[Path, str]) -> list[str]:
    """Write the prelude and the rewritten files, and give the options that lay them over the originals."""
    (folder / _PRELUDE).write_text(f'#line 1 "<prelude>"\n{prelude}', "utf-8", "surrogateescape")
    roots = []
    for number, (name, text) in enumerate(overlay.items()):
        (folder / str(number)).write_bytes(text.encode(errors="surrogateescape"))
        roots.append({"type": "file", "name": str(name), "external-contents": str(folder / str(number))})
    layout = json.dumps({"version": 0, "use-external-names": False, "roots": roots}, ensure_ascii=False)
    (folder / "overlay.json").write_text(layout, "utf-8", "surrogateescape")
    return ["-include", str(folder / _PRELUDE), "-ivfsoverlay", str(folder / "overlay.json")]


def _problem(diagnostic: re.Match[str]) -> Problem | None:
    file, line, column, severity, message, category = diagnostic.groups()
    fault, name = next(
        ((fault, match[1]) for pattern, fault in _FAULTS if (match := pattern.match(message))),
        (_CATEGORIES.get(category, Fault.OTHER), ""),
    )
    problem = Problem(fault, file.removeprefix("./"), int(line), int(column), message, name)
    return None if severity == "warning" and problem.is_error else problem
