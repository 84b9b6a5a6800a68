"""Asking the compiler what the IR does not say: the C types of extern variables, and the names of fixed addresses.

Each question is a line of C after the file's end. A line that does not compile is a question with no answer.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from cparse.ir import irtext
from cparse.records.paths import identity
from cparse.repairs.draft import Draft
from cparse.repairs.rounds import Translate
from cparse.source.lexical import IDENTIFIER, macros
from cparse.source.outline import outline
from cparse.supplied import stm32
from cparse.supplied.registers import MEMBERS

_FILE = "<probes>"
_MAX_ATTEMPTS = 6
_ACCESS = re.compile(r"\*\s*\(|\(\s*\*|^\s*\*|->|\.\s*[A-Za-z_]|\[")


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    is_signed: bool


def _ask(draft: Draft, translate: Translate, questions: Sequence[str], only_constants: bool = False) -> str | None:
    lines = list(questions)
    for _ in range(_MAX_ATTEMPTS):
        if not any(lines):
            break
        unit = draft.unit(f'\n\n#line 1 "{_FILE}"\n' + "\n".join(lines) + "\n")
        result = translate(replace(unit, only_constants=only_constants))
        if result.ir is not None:
            return result.ir
        failed = {problem.line for problem in result.problems if problem.file == _FILE}
        if not failed:
            break
        lines = ["" if number in failed else line for number, line in enumerate(lines, 1)]
    return None


def with_extern_types(draft: Draft, translate: Translate, names: Sequence[str]) -> str | None:
    """The file's IR, with debug information on the named externs: each takes over that of a pointer to it."""
    ir = _ask(draft, translate, [f"__typeof__({name}) *__irverify_type_{name} = 0;" for name in names])
    if ir is None:
        return None
    present, metadata = irtext.symbols(ir), irtext.nodes(ir)
    texts, edited = {}, {}
    for name in names:
        pointer = present.get(f"__irverify_type_{name}")
        if pointer is None or pointer.debug_node is None:
            continue
        variable = irtext.field(metadata[pointer.debug_node], "var")
        node = metadata[variable]
        pointee = irtext.field(metadata[irtext.field(node, "type")], "baseType")
        texts[pointer.name] = ""
        if pointee.isdigit():
            texts[name] = f"{present[name].text}, !dbg !{pointer.debug_node}"
            edited[variable] = (
                f'distinct !DIGlobalVariable(name: "{draft.spellings.get(name, name)}", '
                f"scope: !{irtext.field(node, 'scope')}, type: !{pointee}, isLocal: false, isDefinition: false)"
            )
    ir = re.sub(
        r"^!(\d+) = .*$",
        lambda node: f"!{node[1]} = {edited[node[1]]}" if node[1] in edited else node[0],
        ir,
        flags=re.MULTILINE,
    )
    return irtext.replace(ir, texts)


def fixed_registers(draft: Draft, translate: Translate, files: Iterable[str]) -> list[Register]:
    """The registers that the code in these files names through macros, the most direct names first."""
    names = _candidates(draft, files)
    questions = [
        f"void *__irverify_at_{number} = (void *)&({name}); "
        f"char __irverify_signed_{number} = (__typeof__({name}))-1 < (__typeof__({name}))1;"
        for number, name in enumerate(names)
    ]
    ir = _ask(draft, translate, questions, only_constants=True) or ""
    signed = set(re.findall(r"^@__irverify_signed_(\d+) = .*? i8 1\b", ir, re.MULTILINE))
    found = []
    for number, constant in re.findall(r"^@__irverify_at_(\d+) = .*? ptr (.*inttoptr .*)$", ir, re.MULTILINE):
        base = re.search(r"inttoptr \(i(\d+) (-?\d+) ", constant)
        offset = re.match(r"getelementptr [a-z ]*\(i8, .*\), i\d+ (-?\d+)\)", constant)
        if base and (offset or constant.startswith("inttoptr")):
            address = (int(base[2]) + (int(offset[1]) if offset else 0)) % (1 << int(base[1]))
            found.append(Register(names[int(number)], address, number in signed))
    return found


@lru_cache(maxsize=1024)
def _definitions(text: str) -> dict[str, str]:
    """The bodies of each macro, after a parenthesis if it takes arguments."""
    bodies: dict[str, str] = {}
    for name, parenthesis, body in macros(text):
        bodies[name] = f"{bodies.get(name, '')}{parenthesis} {body}"
    return bodies


def _candidates(draft: Draft, files: Iterable[str]) -> list[str]:
    """The macros that functions use, with any members that follow, and then the macros that those use."""
    texts = draft.user_texts()
    tables = list(filter(None, map(_definitions, (draft.flags.macros, *draft.supplied, *texts.values()))))
    body = cache(lambda name: "".join(table[name] for table in tables if name in table))
    accesses: dict[str, bool] = {}

    def is_access(name: str) -> bool:
        """Whether the macro may stand for an object. Asking about a mere number would cost another run."""
        if name not in accesses:
            accesses[name] = False
            accesses[name] = bool(_ACCESS.search(body(name))) or any(map(is_access, IDENTIFIER.findall(body(name))))
        return accesses[name]

    code = [item.code for file in files for item in outline(texts.get(identity(file), "")) if item.body is not None]
    names: dict[str, None] = {}
    expanded = set()
    code += [" ".join(stm32.registers_behind_handles(text)) for text in code]
    for text in code:  # The list grows while it is read.
        for use in re.finditer(
            rf"(?<![\w.>])(\w+)(?:{MEMBERS})?", re.sub(r"\s*(->|\.)\s*", r"\1", " ".join(text.split()))
        ):
            if IDENTIFIER.search(body(use[1])):
                if body(use[1])[0] != "(" and (use[0] != use[1] or is_access(use[1])):
                    names[use[0]] = None
                if use[1] not in expanded:
                    expanded.add(use[1])
                    code.append(body(use[1]))
    return list(names)
