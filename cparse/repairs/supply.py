"""Repairs that add what the source lacks: headers, prototypes, registers. Each says whether it changed anything."""

import os
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from cparse.records.paths import STAND_INS, identity, is_cpp, is_ours
from cparse.records.unit import FIXED_POINT, Fault, Problem
from cparse.repairs.draft import Draft
from cparse.source.dialect import ASSEMBLY
from cparse.source.lexical import PREPROCESSOR_LINE, blank, macros, mask, offset_of
from cparse.source.outline import item_at, outline
from cparse.supplied import catalogue, includes, registers, stm32

_UNRESOLVED = (Fault.UNDECLARED, Fault.UNKNOWN_TYPE, Fault.IMPLICIT_FUNCTION)
_C23 = re.compile(r"\b(?:constexpr|nullptr|typeof_unqual|alignas|alignof|thread_local)\b|\w'\w+'?\w|\benum\b[\w\s]*:")
_RESTRICT_AS_NAME = re.compile(r"\brestrict\s*[=;\[]")
_WHOLE_TYPE = r"(?:void|char|int|float|double|bool|\w+_t)\b"
_KEYWORD = r"__(?:attribute|asm|const|extension|inline|restrict|typeof)|_[A-Z][a-z]"
_WORD = rf"(?!{_KEYWORD})(?P<word>[A-Z][A-Z_]{{2,}}\d?|_\w+)(?P<arguments>\([^()]*\))?"
# Before the type, between the type and the name, and after the name.
_DECORATIONS = tuple(
    map(
        re.compile,
        (
            rf"^\s*(?:static\s+)?{_WORD}\s+(?:(?:static|const|volatile|inline)\s+)*"
            rf"(?:{_WHOLE_TYPE}|(?:short|long|signed|unsigned|struct)\b)[\w\s*]*\w",
            rf"^[\w\s]*\b{_WHOLE_TYPE}[\s*]+{_WORD}\s+[a-zA-Z]\w*\s*[(=;\[]",
            rf"^[\w\s]*\b{_WHOLE_TYPE}[\s*]+[a-zA-Z]\w*(?:\[[^]]*\])*\s+{_WORD}\s*[=;]",
        ),
    )
)
_ENUMERATOR = (
    r"[A-Z][A-Z\d]+_\w*[A-Z]\w*|\w+_IRQn|(?:osPriority|port|config)[A-Z]\w*|Bit_(?:RE)?SET"  # Such as TIM_IT_Update.
)
_ASSIGNING_MACRO = re.compile(r"CL[AI]M?P|LIMIT|SAT(?:URATE)?(?![A-Z])|BOUND|CONSTRAIN|SWAP|FILTER|LP_FAST|_MACRO$")
_TYPE_ALTERING = re.compile(
    "sign|long|short|volatile|io|static|extern|weak|pack|bool|atomic|complex|sat|fract|accum|[us]?int$", re.IGNORECASE
)


def standard(draft: Draft, problem: Problem) -> bool:
    """Move from C17 to the standard that the line at fault is written in."""
    if not problem.is_error or is_cpp(draft.path):
        return False
    before, after = draft.around(problem)
    line = before.rpartition("\n")[2] + after.partition("\n")[0]
    flag = "-std=gnu23" if _C23.search(line) else "-std=gnu89" if _RESTRICT_AS_NAME.search(line) else None
    if flag is None or flag in draft.flags.language:
        return False
    draft.flags = replace(draft.flags, language=(*draft.flags.language, flag))
    return True


def fixed_point(draft: Draft, problem: Problem) -> bool:
    """Turn on the types of TR 18037 once the source is seen to use them."""
    if not problem.is_error or FIXED_POINT in draft.flags.language:
        return False
    text = draft.texts.get(identity(problem.file), "")
    if not (("_Fract" in text or "_Accum" in text) and re.search(r"\b_(?:Fract|Accum)\b", mask(text))):
        return False
    draft.flags = replace(draft.flags, language=(*draft.flags.language, FIXED_POINT))
    draft.notices.append(
        "_Fract and _Accum are shown as the integers that hold them; their products are rounded as GCC's usually are, "
        "and their quotients towards zero, where the standard allows an error of two last places"
    )
    return True


def locate(draft: Draft, name: str, includer: Path) -> str | None:
    """How to spell a header that the usual search misses, if it can be found at all."""
    for folder in (includer, *draft.flags.include_dirs, STAND_INS):
        if (spelling := includes.respell(name, folder)) and spelling != name:
            return spelling
    found = {
        (folder / spelling).resolve(): (folder, spelling)
        for folder in includes.nearby_folders(draft.given)
        if folder not in draft.flags.include_dirs and (spelling := includes.respell(name, folder))
    }
    if len(found) == 1:
        [(folder, spelling)] = found.values()
        draft.flags = replace(draft.flags, include_dirs=(*draft.flags.include_dirs, folder))
        draft.notices.append(f"{name} was found in {folder}, which is now searched as if given with -I")
        return spelling
    if ours := includes.stand_in(name, draft.target, draft.is_arduino):
        draft.absent[name] = True
        return str(ours)
    return None


def header(draft: Draft, problem: Problem) -> bool:
    if problem.fault is not Fault.MISSING_INCLUDE or not draft.is_editable(problem):
        return False
    is_mended = _include(draft, Path(problem.file), problem.line, problem.name)
    headers_ahead(draft, Path(problem.file), set())
    return is_mended


def headers_ahead(draft: Draft, file: Path, seen: set[Path]) -> None:
    """Mend each `#include` that is sure to be reached, or whose stand-in is in use anyway.

    A compiler stops at the first, and would need a run for each.
    """
    seen.add(identity(file))
    for line, name, is_quoted, is_sure in includes.directives(draft.text(file)):
        ours = includes.stand_in(name, draft.target)
        if not is_sure and not (ours and any(ours == includes.stand_in(each, draft.target) for each in draft.absent)):
            continue
        folders = [*[file.parent] * is_quoted, *draft.flags.include_dirs, STAND_INS, *draft.flags.system_dirs]
        found = next((folder / name for folder in folders if os.path.isfile(folder / name)), None)  # noqa: PTH113
        if found is None:
            _include(draft, file, line, name)
        elif is_sure and identity(found) not in seen and not is_ours(found):
            headers_ahead(draft, found, seen)


def _include(draft: Draft, file: Path, line: int, name: str) -> bool:
    """Respell it, or do without it. One within a declaration holds data, and cannot be done without."""
    text = draft.text(file)
    start = offset_of(text, line, 1)
    directive = PREPROCESSOR_LINE.match(mask(text), start)
    if directive is None:
        return False
    spelling = locate(draft, name, file.parent)
    if spelling is None:
        if item_at(text, start):
            return False
        draft.absent[name] = False
    end = start + len(directive[0].rstrip())
    written = includes.include_line(spelling).strip() if spelling else ""
    draft.edit(file, text[:start] + written + blank(text[start:end]) + text[end:])
    return True


def known_name(draft: Draft, problem: Problem) -> bool:
    """Declare what a forgotten standard header or an absent device header would have."""
    if problem.fault not in _UNRESOLVED or problem.name in draft.lost:
        return False
    if problem.name == "bit" and problem.fault is Fault.UNKNOWN_TYPE and draft.is_lenient and not is_cpp(draft.path):
        return draft.supply("typedef _Bool bit;\n")
    declaration = catalogue.declaration(problem.name, draft.target, draft.is_arduino or "mbed.h" in draft.absent)
    if declaration is None or (problem.fault is Fault.IMPLICIT_FUNCTION and _definition(draft, problem.name)):
        return False
    if "typedef" in declaration:
        is_type = problem.fault is Fault.UNKNOWN_TYPE or _is_used_as_type(draft, problem)
        if not is_type or not any(draft.is_lenient or stm32.HEADER.match(name) for name in draft.absent):
            return False
        draft.notices.append("vendors' names for integer types, such as u8 and uint, have their usual meaning")
    if is_cpp(draft.path) and not declaration.startswith("#"):
        declaration = f'extern "C" {declaration}'
    return draft.supply(declaration)


def st_name(draft: Draft, problem: Problem) -> bool:
    """Declare what ST's drivers would have, in a project that was saved without them."""
    if problem.fault not in _UNRESOLVED or problem.name in draft.lost:
        return False
    is_st_code = draft.is_lenient and draft.absent and "STM32" in draft.flags.macros
    if not is_st_code and not any(map(stm32.HEADER.match, draft.absent)):
        return False
    if any("_TypeDef;" in text and "PERIPH_BASE" in text for text in draft.user_texts().values()):
        return False  # The device's own header is there.
    declaration = stm32.declaration(problem.name, tuple(map(draft.other_text, (*draft.given, *draft.headers))))
    if declaration and "__registers" in declaration:
        draft.notices.append("ST's drivers were not found: each register is taken to be volatile, unsigned and 32 bits")
    return declaration is not None and draft.supply(declaration)


def vector_label(draft: Draft, problem: Problem) -> bool:
    """An MSP430's interrupt vector register may read anything, so its cases need only differ from each other."""
    is_label = draft.target.family == "msp430" and re.fullmatch(r"\w+IV_\w+|USCI_\w+", problem.name)
    if problem.fault is not Fault.UNDECLARED or not is_label or not re.search(r"\bcase\s+$", draft.around(problem)[0]):
        return False
    if any(text.startswith(f"#define {problem.name} ") for text in draft.supplied):
        return False
    draft.notices.append("the cases of interrupt vector registers that are not declared have numbers of irverify's own")
    return draft.supply(f"#define {problem.name} {0x100 + 2 * len(draft.supplied)}\n")


def unknown_type(draft: Draft, problem: Problem) -> bool:
    """Make it an incomplete struct. That guesses nothing: pointers to it compile, and any real use still fails.

    In a project it also gets a size, so that the records and functions that merely hold one are not lost.
    """
    name = problem.name
    if name == ASSEMBLY or problem.fault not in (Fault.UNKNOWN_TYPE, Fault.UNDECLARED):
        return False
    if problem.fault is Fault.UNDECLARED and not _is_used_as_type(draft, problem):
        return False
    advice = draft.where_to_get(f"define it with -D{name}=TYPE")
    message = draft.lost.setdefault(name, f"{problem.place}: the type {name} is not declared; {advice}")
    draft.causes.setdefault((problem.file, problem.line), message)
    if not (draft.is_lenient and draft.absent):
        return draft.supply(incomplete_type(name))
    draft.notices.append("a type that is not declared is taken for a record of four bytes, which no code looks into")
    return draft.supply(f"typedef struct {name} {{ char __unknown[4]; }} {name};\n")


def incomplete_type(name: str) -> str:
    return f"typedef struct {name} {name};\n"


def _is_used_as_type(draft: Draft, problem: Problem) -> bool:
    before, after = draft.around(problem)
    name = problem.name
    cast = before.rstrip().endswith("(") and re.match(rf"{name}\s*(?:\*+\s*\)|\)\s*[\w(])", after)
    is_condition = re.search(r"\b(?:if|while)\s*\(\s*$", before)
    declares = before.rstrip().endswith((";", "{", "}")) and re.match(rf"{name}(?:\s+|\s*\*+\s*)\w+\s*[;=,\[]", after)
    declares = declares or re.match(rf"{name}\s+\w+\s*[;=]", after)
    return bool(name.endswith(("_t", "TypeDef")) or (cast and not is_condition) or declares)


def decoration(draft: Draft, problem: Problem) -> bool:
    """Ignore the likes of `RAMFUNC` in `RAMFUNC void step(void)`: a word too many in a declaration that is whole."""
    if problem.fault not in (Fault.SYNTAX, Fault.UNKNOWN_TYPE, Fault.OTHER) or not draft.is_editable(problem):
        return False
    text = draft.text(problem.file)
    line = mask(text)[offset_of(text, problem.line, 1) : offset_of(text, problem.line + 1, 1)]
    for found in filter(None, (form.search(line) for form in _DECORATIONS)):
        name = found["word"]
        texts = (draft.unit().prelude, *draft.texts.values())
        is_known = any(name in _defined_words(each) for each in texts if name in each)
        if is_known or _TYPE_ALTERING.search(name.upper().replace("TION", "")):
            continue
        if draft.supply(f"#define {name}{'(...)' * bool(found['arguments'])}\n"):
            draft.notices.append(f"{problem.place}: {name} is not defined, and was taken for an attribute and ignored")
            return True
    return False


@lru_cache(maxsize=256)
def _defined_words(text: str) -> frozenset[str]:
    types = (found for item in outline(text) for found in re.findall(r"(?:^typedef[^;]*|\}\s*)\b(\w+)\s*;$", item.code))
    return frozenset((*types, *(name for name, _, _ in macros(text))))


def prototype(draft: Draft, problem: Problem) -> bool:
    """Declare a function that is called undeclared as the program defines it, rather than as returning `int`."""
    is_call = problem.fault is Fault.UNDECLARED and re.match(rf"{problem.name}\s*\(", draft.around(problem)[1])
    if not (is_call or problem.fault is Fault.IMPLICIT_FUNCTION) or problem.name in draft.lost:
        return False
    head = _definition(draft, problem.name)
    if head:
        return declare_before_use(draft, problem, f"{head};")
    # C23 and C++ have no implicit declarations.
    return bool(is_call) and draft.supply(f"int {problem.name}(...);\n")


def variable(draft: Draft, problem: Problem) -> bool:
    """Declare a variable as another given file defines it."""
    if problem.fault is not Fault.UNDECLARED or problem.name in draft.lost:
        return False
    pattern = re.compile(rf"(?!.*\b(?:static|typedef|extern)\b)([\w\s*]+\b{problem.name}(?:\[[\w\s]*\])*)\s*[=;]")
    texts = [draft.other_text(path) for path in draft.given if path != draft.path]
    found = [
        match for text in texts if problem.name in text for item in outline(text) if (match := pattern.match(item.head))
    ]
    return len(found) == 1 and declare_before_use(draft, problem, f"extern {' '.join(found[0][1].split())};")


def declare_before_use(draft: Draft, problem: Problem, declaration: str) -> bool:
    """Unlike the prelude, this place has the file's own types in scope."""
    text = draft.text(problem.file) if draft.is_editable(problem) else ""
    user = item_at(text, draft.offset(problem)) if text else None
    if user is None or (problem.file, declaration) in draft.inserted:
        return False
    draft.inserted.add((problem.file, declaration))
    draft.edit(problem.file, text[: user.start] + declaration + text[user.start :])
    return True


def _definition(draft: Draft, name: str) -> str | None:
    """The head of the function's definition, on one line, if this file can call it."""
    for path in (draft.path, *draft.given):
        text = draft.other_text(path)
        for item in outline(text) if name in text else ():
            if item.body is not None and item.function_name == name:
                head = " ".join(item.head.split())
                is_old_style = ";" in head or re.search(r"\((?! ?void) ?\w+ ?[,)]", head)
                is_visible = path == draft.path or "static" not in head.split()
                if is_visible and not is_old_style and len(re.findall(rf"\b{name}\b", head)) == 1:
                    return head
    return None


def value(draft: Draft, problem: Problem) -> bool:
    """Declare an identifier as a register if it must be one, and as a constant of unknown value if it may be one."""
    name = problem.name
    if problem.fault is not Fault.UNDECLARED or name in draft.lost or name in draft.guesses:
        return False
    if re.match(rf"{name}\s*\(", draft.around(problem)[1]):
        return False
    bits = registers.known_width(name, draft.target)
    is_enumerator = bool(draft.absent and re.fullmatch(_ENUMERATOR, name))
    if bits is None and not registers.looks_like_macro(name) and (not is_enumerator or _is_assigned(draft, name)):
        return _handle(draft, problem)
    if bits is None and name not in draft.missing and _is_assigned(draft, name):
        bits = registers.native_width(draft.target)
    if bits is not None:
        return _guess(draft, name, name, bits)
    advice = draft.where_to_get(f"give its value with -D{name}=VALUE; if it is a register, use --input {name}=MIN:MAX")
    message = draft.missing.setdefault(name, f"{problem.place}: {name} is not declared; {advice}")
    draft.causes.setdefault((problem.file, problem.line), message)
    return draft.supply(f"extern int {name};\n")


def _handle(draft: Draft, problem: Problem) -> bool:
    """Let `&huart1` compile, as a driver's argument. The type is incomplete, so any other use still fails."""
    if not re.search(r"[(,=]\s*&\s*$", draft.around(problem)[0]):
        return False
    advice = draft.where_to_get("give the file that declares it")
    draft.lost["__irverify_" + problem.name] = f"{problem.place}: {problem.name} is not declared; {advice}"
    draft.missing[problem.name] = draft.lost["__irverify_" + problem.name]
    return draft.supply(f"extern struct __irverify_{problem.name} {problem.name};\n")


def lost_macro(draft: Draft, problem: Problem) -> bool:
    """`CLAMP(x, lo, hi);` from a header that was not found may assign to `x`, which a call of a function cannot."""
    name = problem.name
    if problem.fault is not Fault.IMPLICIT_FUNCTION or not registers.looks_like_macro(name) or name in draft.lost:
        return False
    before, after = draft.around(problem)
    is_statement = re.search(r"(?:[;{}):]|\belse)\s*$", before)
    if not is_statement or not re.match(rf"{name}\s*\(\s*\*?[a-z][\w.>\[\]-]*\s*[,)]", after):
        return False
    if not _ASSIGNING_MACRO.search(name):
        draft.notices.append(f"{name} is not declared, and is taken for a function: as a macro, it might assign")
        return False
    advice = draft.where_to_get(f"define it with -D'{name}(...)=...'")
    message = f"{problem.place}: {name} is not declared, and may be a macro that assigns to its argument; {advice}"
    draft.lost[name] = draft.lost[f"__irverify_{name}"] = message
    return draft.supply(f"#define {name}(...) __irverify_{name}\n")


def _guess(draft: Draft, identifier: str, name: str, bits: int) -> bool:
    draft.guesses[name] = f"{name} is not declared, and is taken to be a volatile unsigned {bits}-bit register"
    return draft.supply(f"extern volatile {registers.c_type(bits, draft.target)} {identifier};\n")


def _is_assigned(draft: Draft, name: str) -> bool:
    """Whether a statement or a macro assigns to the name or to an alias. An initialiser or enumerator does not."""
    texts = {*draft.user_texts().values(), *map(draft.other_text, draft.given), draft.appended}
    renaming = re.compile(rf"define\s+(\w+)\s+\(?{name}\b\)?\s*(?:$|/)", re.MULTILINE)
    aliases = [alias for text in texts if name in text for alias in renaming.findall(text)]
    names = "|".join([name, *aliases])
    target = rf"(?:{names}){registers.ASSIGNMENT}"
    statement = rf"(?:[;{{}}():=]|\belse|\bdo|#.*\n)\s*{target}[^;{{}}]*;"
    macro = rf"#\s*define\s+\w+(?:\([^)]*\))?[\s(\\]+{target}"
    return any(
        re.search(f"{statement}|{macro}", mask(text))
        for text in texts
        if (aliases or name in text) and re.search(target, text)
    )


def peripheral(draft: Draft, problem: Problem) -> bool:
    """Turn each `TIM1->CCR1` into an identifier of the same length, and guess that it is a register."""
    if problem.fault is not Fault.UNDECLARED or problem.name in draft.lost:
        return False
    # Where a macro renames the peripheral, its registers go by the name that the source uses.
    written = re.match(rf"(\w+){registers.MEMBERS}", draft.around(problem)[1])
    stems = {problem.name}
    if written and any(re.search(rf"define\s+{written[1]}\W+{problem.name}\b", text) for text in draft.texts.values()):
        stems.add(written[1])
    before = len(draft.spellings)
    for stem in stems:
        for path, text in draft.user_texts().items():
            draft.edit(path, _flatten(draft, text, stem))
        draft.appended = _flatten(draft, draft.appended, stem)
    return len(draft.spellings) > before


def _flatten(draft: Draft, text: str, stem: str) -> str:
    if stem not in text:
        return text
    # `((TIM_TypeDef *)TIM1_BASE)->CCR1`, with neither the type nor the address known, is as good as `TIM1_BASE->CCR1`.
    for cast in re.finditer(rf"\(\([\w ]+\* *\) *{stem} *\)(?=->[A-Z])", mask(text) if ")->" in text else ""):
        text = text[: cast.start()] + stem.rjust(len(cast[0])) + text[cast.end() :]
    for use in re.finditer(rf"{stem}(?<![\w.>]{stem}){registers.MEMBERS}", mask(text)):
        if registers.is_peripheral_register(name := "".join(use[0].split())):
            identifier = re.sub(r"\W", "_", name)
            text = text[: use.start()] + identifier.ljust(len(use[0])) + text[use.end() :]
            draft.spellings[identifier] = name
            _guess(draft, identifier, name, max(registers.native_width(draft.target), 16))
    return text
