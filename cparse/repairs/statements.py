"""Leaving out one statement that needs something absent, so that its function can stay.

A call with no body stands in its place. It gets the address of all that the statement may write, so those values
become unknown. If the statement computes, or calls the program's own code, the call counts as a function that did not
compile: initialisation may pass it, and a step may not.
"""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from cparse.records.paths import is_cpp
from cparse.records.unit import Loss, Problem
from cparse.repairs.draft import Draft
from cparse.source.lexical import IDENTIFIER, closing, line_of, macros, mask
from cparse.source.outline import Item, outline
from cparse.supplied.registers import ASSIGNMENT

PREFIX = "left_out_"
SHOWN = "the statement on line "
"""How the name of such a call starts in the linked program."""
_BETWEEN = re.compile(r"\s*(?:[{};]|else\b|do\b|(?:case\b(?:::|[^:])*|\w+\s*):(?!:))")
_HEAD = re.compile(r"\s*(if|while|for|switch)\s*(?=\()")
_JUMP = re.compile(r"\b(?:return|goto|break|continue|static|typedef|asm|__asm\w*)\b|\[[&=]?\]\s*\(")
_NAME = re.compile(r"(?<![\w.])(?<!->)(?<!::)([A-Za-z_]\w*+)(?!\s*(?:\(|::))")
_KEYWORD = re.compile(
    r"void|char|short|int|long|float|double|bool|(un)?signed|const|volatile|struct|enum|union|auto|sizeof|new|delete"
    r"|true|false|nullptr|if|else|do|while|for|u?int\d+_t|\w*TypeDef"
)
_DECLARATION = re.compile(
    r"(?!delete\b)(?:[\w:]+(?:<[\w:<>, ]*>)?[\s*&]+)+(\w+)\s*(?:\[[^]]*\]\s*)*(?:\(.*\)\s*)?", re.DOTALL
)
_INITIALISED = re.compile(r"([\w\s*]+\b(\w+)\s*(?:\[[^]]*\]\s*)*)=")
_ARITHMETIC = re.compile(r"[\w)\]]\s*(?:[+*/%]|-(?!>)|<<)")
_WRITTEN = re.compile(
    rf"\b(\w+)(?:\s*(?:\.|->)\s*\w+|\s*\[[^;=]*?\])*\)?(?={ASSIGNMENT})|(?:\+\+|--|[(,=){{?:]\s*&)\s*\(?(\w+)|\bmem\w+\s*\(\s*(\w+)"
)


def written(code: str) -> frozenset[str]:
    """The names that the code assigns to or takes the address of."""
    return frozenset(name for groups in _WRITTEN.findall(code) for name in groups if name)


def at_start_up(draft: Draft, problem: Problem, item: Item) -> tuple[int, int, str] | None:
    """Have a constructor set a global whose initialiser needs something absent. There it need not be constant."""
    found, source = _INITIALISED.match(item.code), draft.text(problem.file)[item.start : item.end]
    if not found or draft.offset(problem) < item.start + found.end() or _first(item.code, 0, ",") < len(item.code):
        return None
    name, items = found[2], item.code[found.end() :].strip()[1:].rstrip("}; \n,")
    if "#" in mask(source) or (
        "[]" in "".join(found[1].split()) and re.search(r"\]\s*=|^[^{]*$", item.code[found.end() :])
    ):
        return None
    count, position = 0, 0
    while position <= len(items):
        count, position = count + 1, _first(items, position, ",") + 1
    head = re.sub(r"\[\s*\]", f"[{count}]", re.sub(r"\bconst\b(?![\w\s]*\*)", "", found[1]))
    start = f"__attribute__((constructor)) static void __start_{name}(void) {{ typedef __typeof__({name}) __type;"
    copy = f"__builtin_memcpy((void *)&{name}, (void *)&first, sizeof first); }}"
    return item.start, item.end, f"{head}; {start} __type first = {source[found.end() :]} {copy}"


def span_at(item: Item, offset: int) -> tuple[int, int] | None:
    """Of the simple statement, without its semicolon, or of the condition that holds the offset."""
    spans = ((item.start + start, item.start + end) for start, end in _spans(item.code, len(item.head)))
    return next(((start, end) for start, end in spans if start <= offset <= end), None)


def _spans(code: str, position: int) -> Iterator[tuple[int, int]]:
    while position < len(code):
        if between := _BETWEEN.match(code, position):
            position = between.end()
        elif head := _HEAD.match(code, position):
            position = closing(code, head.end())
            if head[1] != "for":
                yield head.end() + 1, position - 1
        else:
            start = len(code) - len(code[position:].lstrip())
            end = _first(code, start, r";|\}|(?<=\))\s*\{")
            if code[end : end + 1] == ";":
                yield start, end
            position = max(end, position + 1)


def _first(code: str, position: int, pattern: str) -> int:
    """Where it first stands outside all brackets, or the end."""
    search = re.compile(rf"(?P<it>{pattern})|[(\[{{]").search
    while (found := search(code, position)) and found["it"] is None:
        position = closing(code, found.start())
    return found.start() if found else len(code)


def replacement(draft: Draft, problem: Problem, span: tuple[int, int], message: str) -> str | None:
    """What can stand for the code at fault. Each attempt on a statement keeps less of it."""
    text = draft.text(problem.file)
    source, code, fault = text[slice(*span)], mask(text)[slice(*span)], draft.offset(problem) - span[0]
    if "#" in code or _JUMP.search(_expanded(draft, code)) or code[fault:].startswith("_As"):
        return None
    earlier = re.match(rf"{PREFIX}\w+(?=\()", code)
    line = line_of(text, span[0])
    name = earlier[0] if earlier else f"{PREFIX}{line}_{zlib.crc32(f'{problem.file}{span[0]}'.encode()) % 10_000}"
    equals = _first(code, 0, r"(?<![=!<>])(?:[-+*/%&|^]|<<|>>)?=(?!=)")
    target, value = code[:equals], code.find("=", equals) + 1 if equals < len(code) else equals
    is_statement = mask(text)[span[1]] == ";"
    declared = _DECLARATION.fullmatch(target) if is_statement else None
    call = _first(code, 0, r"\((?=(?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)\s*$)")
    culprits = {problem.name, *(IDENTIFIER.findall(code[fault:])[:1] if earlier else ())}
    before, kept, dropped = "", "", code
    old_value = rf"(?<![\w.>]){re.escape(''.join(target.split()))}(?![\w.\[]|->)"
    is_update = code[equals:value] in ("+=", "-=", "*=") or re.search(old_value, "".join(code[value:].split()))
    if is_update and value <= fault and not declared:
        return None  # It moves a state, and so may be the controller itself.
    if _first(code, 0, ",") < len(code) and (declared or equals < len(code)):
        return None
    if declared and fault < value:
        if any(re.search(rf"\b{declared[1]}\b", item.head) for item in outline(text) if item.body is None):
            return None  # Its uses would pass for those of the global.
        draft.lost.setdefault(declared[1], message)
        dropped = code[declared.end(1) :]
        draft.handed[declared[1]] = f" ; f({dropped.lstrip('= ')})"
    elif declared:
        before, kept, dropped = re.sub(r"\bconst\b", "", target) + "; ", f"&{declared[1]}", code[value:]
    elif equals < len(code) and fault < value and is_statement:
        kept, dropped = source[value:], code[:value]
    elif equals < len(code) and is_statement and code[equals] == "=":
        kept, dropped = f"&({target.strip()})", code[value:]
    elif fault <= call < len(code) and not earlier and is_statement:
        kept, dropped = source[call + 1 : code.rindex(")")], code[:call] + "()"
    dropped = re.sub(r"(?<![\w\s])\s*\(\s*\w+_t[\s*]*\)(?=\s*[\w(&])", " ", _expanded(draft, dropped))  # Casts.
    computes = _ARITHMETIC.search(dropped.replace("*)", ")")) and not re.match(r"\w+\s*<<", code)
    own = {each for each in re.findall(r"(\w+)\s*\(", dropped) if _is_own_function(draft, each)}
    dropped = re.sub(r"\s*(\.|->)\s*", r"\1", dropped)
    dropped += "".join(draft.handed.get(each, "") for each in IDENTIFIER.findall(dropped))
    names = [each for each in dict.fromkeys(_NAME.findall(dropped)) if each not in culprits and _is_data(draft, each)]
    changed = written(f"({dropped}") | set(re.findall(r"\b(\w+)\s*(?:\.|->)\s*\w+\s*\(", dropped))
    # A macro may assign to its arguments, and a C++ function may take them by reference.
    if "define" in dropped or (is_cpp(draft.path) and not earlier and re.search(r"\w\s*\(|>>", dropped)):
        changed |= set(names)
    arguments = ["&" * (each in changed) + each for each in names]
    new = f"{before}{name}({', '.join(filter(str.strip, [kept, *arguments]))})"
    if new.split() == source.split():
        return None
    if own or (names and computes):
        draft.broken.setdefault(name, Loss(problem.file, message, False, False, frozenset(), frozenset(own)))
    is_variadic = is_cpp(draft.path) or "-std=gnu23" in draft.flags.language
    draft.supply('extern "C" ' * is_cpp(draft.path) + f"int {name}({'...' * is_variadic});\n")
    draft.skipped.setdefault(f"{Path(problem.file)}:{line}", message)
    return new.ljust(len(source.rpartition("\n")[2])) + "\n" * (source.count("\n") - new.count("\n"))


def _expanded(draft: Draft, code: str) -> str:
    """The code, and the bodies of the macros that it uses. `define` marks one that may assign to an argument."""
    pieces, seen = [code], set[str]()
    for piece in pieces:  # The list grows while it is read.
        names = set(IDENTIFIER.findall(piece)) - seen
        seen |= names
        for text in draft.user_texts().values() if names else ():
            pieces += [
                f"{' define(); ' * bool(takes and written(body))} {body.replace('#', ' ')}"
                for name, takes, body in macros(text)
                if name in names
            ]
    return " ; ".join(pieces)


def _is_data(draft: Draft, name: str) -> bool:
    is_absent = name in draft.missing or name in draft.guesses
    is_macro = any(
        name == macro
        for text in (*draft.supplied, *draft.texts.values())
        if name in text
        for macro, _, _ in macros(text)
    )
    return not (is_absent or is_macro or _KEYWORD.fullmatch(name))


def _is_own_function(draft: Draft, name: str) -> bool:
    definition = re.compile(rf"\b{name}\s*\((?:[^;{{}}()]|\([^;{{}}()]*\))*\)[\w\s]*\{{")
    texts = (*draft.user_texts().values(), *map(draft.other_text, draft.given))
    return not _KEYWORD.fullmatch(name) and any(name in text and definition.search(mask(text)) for text in texts)
