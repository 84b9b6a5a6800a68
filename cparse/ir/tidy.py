"""Bringing one file's IR to the form that the verifier expects, whichever compiler wrote it."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection

from cparse.ir import irtext
from cparse.supplied import catalogue

_ASM_CALL = re.compile(
    r'= (?:tail )?call i32 asm (?:sideeffect )?"\s*(\w+)\s+([^"]*)", "=[rl],[^"]*"\((.*)\)(?: #\d+)?'
)
_ACLE = re.compile(r"llvm\.arm\.(\w+)")
# The instruction's operands, as the vendor's headers write them, in the order that its intrinsic takes them.
_OPERANDS = (
    (r"[su]sat(16)? \$0,\$(\d),\$(\d)", (3, 2)),
    (r"(pkhbt) \$0,\$(\d),\$(\d),lsl\$(\d)", (2, 3, 4)),
    (r"(pkhtb) \$0,\$(\d),\$(\d),asr\$(\d)", (2, 3, 4)),
    (r"(?!pkh)(\w+) \$0,\$(\d)(?:,\$(\d))?(?:,\$(\d))?", (2, 3, 4)),
)


def normalise_file_names(ir: str) -> str:
    """One name for each file: `src/../inc/pid.h` and `./inc/pid.h` become `inc/pid.h`."""

    def normal(node: re.Match[str]) -> str:
        return f'!DIFile(filename: "{os.path.normpath(node[1])}", directory: "{node[2]}"' if node[1] else node[0]

    return irtext.FILE_NODE.sub(normal, ir)


def demangle(ir: str) -> str:
    """Give the free functions and file statics of C-style C++ their C names, unless they are overloaded."""
    if "@_Z" not in ir:
        return ir
    present = irtext.symbols(ir)
    mangled = [match for name in present if (match := re.fullmatch(r"_Z(?:L|N12_GLOBAL__N_1)?(\d+)(.*)", name))]
    plain = {match[0]: match[2][: int(match[1])] for match in mangled}
    uses = Counter([*plain.values(), *present])
    names = {old: new for old, new in plain.items() if uses[new] == 1}
    # A table of virtual functions comes with a promise to the optimiser, and is described as one pointer.
    ir = re.sub(r"(?m)^(@_ZTV.*), !dbg !\d+$", r"\1", re.sub(r" inrange\([-\d, ]*\)", "", ir))
    ir = re.sub(r"^\$.* = comdat .*\n|,? comdat(?:\([^)]*\))?(?=[ ,])", "", ir, flags=re.MULTILINE)
    return irtext.rename(ir, names)


def use_models(ir: str) -> str:
    """Turn ARM's arithmetic instructions, as builtins or as assembly, into calls of the intrinsics that we model."""
    if " asm " not in ir and "@llvm.arm." not in ir:
        return ir
    present = irtext.symbols(ir)
    wrappers = {
        name: symbol.as_declaration()
        for name, symbol in present.items()
        if symbol.is_defined and catalogue.model(name) and (" asm " in symbol.text or "@llvm.arm." in symbol.text)
    }
    ir = irtext.replace(ir, wrappers)
    declarations: dict[str, str] = {}

    def call(match: re.Match[str]) -> str:
        name = f"__{match[1].upper()}"
        arguments = _arguments(f"{match[1]} {match[2].replace(' ', '')}".lower(), match[3].split(", "))
        model = catalogue.model(name)
        if arguments is None or model is None or model.partition(")")[0].count(",") + 1 != len(arguments):
            return match[0]
        declarations[name] = f"declare i32 @{name}({', '.join(['i32'] * len(arguments))})"
        return f"= call i32 @{name}({', '.join(arguments)})"

    ir = _ASM_CALL.sub(call, ir)
    builtins = {
        name: f"__{match[1].upper()}"
        for name in present
        if (match := _ACLE.fullmatch(name)) and catalogue.model(f"__{match[1].upper()}")
    }
    for builtin, name in builtins.items():
        declarations[name] = re.sub(r" immarg| #\d+", "", present[builtin].text.replace(builtin, name))
    ir = irtext.rename(irtext.replace(ir, dict.fromkeys(builtins, "")), builtins)
    return ir + "".join(f"{text}\n" for name, text in declarations.items() if name not in present)


def _arguments(instruction: str, values: list[str]) -> list[str] | None:
    if re.fullmatch(r"pkhtb \$0,\$1,\$2", instruction):
        return [*values, "i32 0"]
    for pattern, order in _OPERANDS:
        if match := re.fullmatch(pattern, instruction):
            indexes = [int(match[group]) - 1 for group in order if match[group]]
            if all(0 <= index < len(values) and values[index].startswith("i32 ") for index in indexes):
                return [values[index] for index in indexes]
    return None


def prune(ir: str, is_wanted_file: Callable[[str], bool], wanted: Collection[str]) -> str:
    """Remove the inline functions of library headers that nothing calls, and the declarations that only they use."""
    present = irtext.symbols(ir)
    metadata = irtext.nodes(ir)
    attributes = irtext.attributes(ir, [symbol for symbol in present.values() if symbol.is_function])

    def is_root(symbol: irtext.Symbol) -> bool:
        if not symbol.is_defined or symbol.name in ("llvm.used", "llvm.compiler.used"):
            return False
        optional = symbol.linkage not in ("external", "weak", "common") or "inlinehint" in attributes.get(
            symbol.name, ""
        )
        file, _ = irtext.place(symbol, metadata)
        return not optional or symbol.name in wanted or not file or is_wanted_file(file)

    pending = [name for name, symbol in present.items() if is_root(symbol)]
    kept = set(pending)
    while pending:
        reached = (present[pending.pop()].references & present.keys()) - kept
        kept |= reached
        pending += reached
    if len(kept) == len(present):
        return ir
    ir = irtext.replace(ir, dict.fromkeys(present.keys() - kept, ""))
    return re.sub(r"; Function Attrs: .*\n\n\n", "", ir)
