"""Compiling a file until it passes: first supplying what it lacks, then leaving out what still fails."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from cparse.records.paths import is_cpp
from cparse.records.program import ASSEMBLY_BLOCK, CompileError
from cparse.records.unit import APPENDED, Fault, Loss, Problem, Translation, Unit
from cparse.repairs import classes, statements, supply
from cparse.repairs.bit_fields import make_unsigned
from cparse.repairs.draft import Draft
from cparse.source.dialect import ASSEMBLY
from cparse.source.lexical import IDENTIFIER, line_of
from cparse.source.outline import Item, cut, item_at, outline

Translate = Callable[[Unit], Translation]

MAX_ROUNDS = 300

# One kind of repair a round, and in this order, since an error of an earlier kind breeds errors of the later ones.
_REPAIRS = (
    supply.header,
    supply.fixed_point,
    supply.standard,
    classes.late_prototype,
    classes.permissive,
    supply.known_name,
    supply.st_name,
    supply.vector_label,
    supply.decoration,
    classes.absent_class,
    classes.absent_option,
    supply.unknown_type,
    supply.variable,
    supply.peripheral,
    supply.value,
    supply.prototype,
    supply.lost_macro,
    classes.computed_result,
)
_HANDLER = re.compile(r"\b(?:ISR|SIGNAL|__isra?__|__interrupt|__irq|interrupt|signal)\b")


def translate_repairing(draft: Draft, translate: Translate) -> str:
    for _ in range(MAX_ROUNDS):
        result = translate(draft.unit())
        for file in (draft.path, *result.headers):
            draft.text(file)
        problems = [_as_meant(draft, problem) for problem in result.problems]
        if any(sum(repair(draft, problem) for problem in problems) for repair in _REPAIRS):
            continue
        if result.ir is None and any(map(draft.withdraw, problems)):
            continue
        if result.ir is None:
            _leave_out(draft, problems)
        elif not (draft.flags.unsigned_bit_fields and make_unsigned(draft, result.ir)):
            draft.annotate = result.annotate
            return result.ir
    raise CompileError(f"{draft.path}: still not compiling after {MAX_ROUNDS} repairs; add -I for its headers")


def _as_meant(draft: Draft, problem: Problem) -> Problem:
    """What C++ makes of an unknown name: `Motor left(PIN_A);` declares a function, and a base class is bad syntax."""
    before, after = draft.around(problem) if problem.is_error and is_cpp(draft.path) else ("", "")
    if (
        problem.fault is Fault.UNKNOWN_TYPE
        and re.search(r"[(,]\s*$", before)
        and re.match(r"[A-Z][A-Z\d_]+\s*[,)]", after)
    ):
        return replace(problem, fault=Fault.UNDECLARED)
    base = problem.fault is Fault.SYNTAX and classes.BASE.search(before) and re.match(r"(\w+)\s*[,{]", after)
    return replace(problem, fault=Fault.UNKNOWN_TYPE, name=base[1]) if base else problem


def losses(file: Path, text: str, message: str) -> dict[str, Loss]:
    """The functions of a file that is left out whole."""
    return {item.function_name: _loss(str(file), item, message) for item in outline(text) if item.body is not None}


def _leave_out(draft: Draft, problems: Sequence[Problem]) -> None:
    """Cut out each function or declaration at fault, or raise the first error that nothing excuses."""
    errors = [problem for problem in problems if problem.is_error]
    calls = {(problem.file, problem.line) for problem in problems if problem.fault is Fault.IMPLICIT_FUNCTION}
    edits: dict[tuple[str, int, int], str | Item] = {}
    for problem in errors:
        offset = draft.offset(problem) if draft.is_editable(problem) else None
        if any(file == problem.file and start <= (offset or -1) <= end for file, start, end in edits):
            continue
        item = None if offset is None else item_at(draft.text(problem.file), offset)
        cause = _cause(draft, problem, item)
        message = cause or _message(draft, problem)
        excused = cause is not None or (bool(draft.absent) and (problem.file, problem.line) in calls)
        if item is None or not _may_leave_out(draft, problem, item, excused):
            if edits:
                break  # It may only echo an earlier error.
            raise CompileError(next(iter(draft.misspelt.values()), message))
        excused |= draft.is_lenient and not all(draft.absent.values())
        is_misspelt = problem.fault is Fault.SYNTAX and not excused
        if not is_misspelt and (part := _part(draft, problem, item, message)):
            edits[problem.file, part[0], part[1]] = part[2]
        else:
            if item.body is not None and is_misspelt:
                draft.misspelt.setdefault(item.function_name, message)
            edits = {
                key: new for key, new in edits.items() if key[0] != problem.file or not item.start <= key[1] < item.end
            }
            edits[problem.file, item.start, item.end - 1] = item
            _record(draft, problem.file, item, message)
        if problem.fault is Fault.SYNTAX:
            break  # The parser has lost its way, and what it says next is not to be trusted.
    for (file, start, end), new in sorted(edits.items(), key=lambda edit: -edit[0][1]):
        text = draft.text(file)
        draft.edit(file, _without(text, new) if isinstance(new, Item) else text[:start] + new + text[end:])


def _part(draft: Draft, problem: Problem, item: Item, message: str) -> tuple[int, int, str] | None:
    """A stretch of the item, and what may stand in its place so that the rest compiles."""
    if not (draft.is_lenient and draft.absent) or ASSEMBLY_BLOCK in message:
        return None
    if item.body is not None:
        span = statements.span_at(item, draft.offset(problem))
        new = span and statements.replacement(draft, problem, span, message)
        return (*span, new) if span and new else None
    return None if is_cpp(draft.path) else statements.at_start_up(draft, problem, item)


def _may_leave_out(draft: Draft, problem: Problem, item: Item, excused: bool) -> bool:
    """A mistake in the user's own code is an error. What a missing header or a foreign dialect explains is not."""
    if problem.fault is Fault.ERROR_DIRECTIVE or (
        item.body is None and "redefinition" in problem.message and not excused
    ):
        return False
    if item.body is not None:
        return True
    if problem.fault is Fault.SYNTAX:
        is_macro_call = re.search(r"\b[A-Z_][A-Z_0-9]+\b", item.head.partition("=")[0])
        return excused or (bool(draft.absent) + draft.is_lenient + bool(is_macro_call) > 1)
    return excused or bool(draft.absent) or draft.is_lenient or not draft.is_given(problem.file)


def _cause(draft: Draft, problem: Problem, item: Item | None) -> str | None:
    """The message about the missing thing that this error follows from, if there is one."""
    if place := _assembly(draft, problem, item):
        return f"{place}: {ASSEMBLY_BLOCK}; verify a C version of this function"
    if problem.fault is Fault.MISSING_INCLUDE:
        return f"{problem.place}: {problem.name} was not found; add -I with its folder"
    for name in (problem.name, *re.findall(r"'(?:const |volatile |struct |enum |union )*(\w+)", problem.message)):
        if name in draft.lost:
            return draft.lost[name]
    lines = [problem.line]
    if item is not None and item.body is None:
        text = draft.text(problem.file)
        lines += range(line_of(text, item.start), line_of(text, item.end) + 1)
    return next((draft.causes[problem.file, line] for line in lines if (problem.file, line) in draft.causes), None)


def _assembly(draft: Draft, problem: Problem, item: Item | None) -> str | None:
    """Where the function is written in assembly. No header would mend that, so it outranks other causes."""
    if problem.name == ASSEMBLY:
        return problem.place
    if item is None or (block := re.search(rf"\b{ASSEMBLY};", item.code)) is None:
        return None
    text = draft.text(problem.file)
    is_conditional = re.search(r"#\s*if", text[item.start : item.end])
    return None if is_conditional else f"{problem.file}:{line_of(text, item.start + block.start())}"


def _message(draft: Draft, problem: Problem) -> str:
    message = f"{problem.place}: {problem.message}"
    if problem.fault is Fault.ERROR_DIRECTIVE:
        advice = "check --mcu, and give the macros of the real build with -D"
        return f"{problem.place}: #error {problem.message.removeprefix('#error ').rstrip('.')}; {advice}"
    if problem.fault is Fault.UNDECLARED and problem.file == APPENDED:
        return f"{message}; only names that {draft.path} can see are in scope"
    if problem.fault is Fault.UNDECLARED:
        return f"{message}; {draft.where_to_get(f'define it with -D{problem.name}=VALUE')}"
    if problem.file == "<prelude>":
        return f"{draft.path}: {problem.message}; check the -D and --include options"
    if draft.absent and problem.fault is Fault.OTHER and problem.file != APPENDED:
        return f"{message}; if a declaration is lacking, {draft.where_to_get('use --include')}"
    return message


def _record(draft: Draft, file: str, item: Item, message: str) -> None:
    if item.body is None:
        # Over-approximates the names declared; one that is declared elsewhere too is never looked up here.
        for name in IDENTIFIER.findall(re.sub(r"=\s*(?:\{.*\}|[^,;]*)", "", item.code, flags=re.DOTALL)):
            if name not in draft.missing:
                draft.lost.setdefault(name, message)
        if given := re.search(r"(\w+)\s*(?:\[[^]]*\]\s*)*[=({](.*)", item.code, re.DOTALL):
            draft.handed[given[1]] = f" ; f({given[2]})"
        # A driver's handle, whose type is unknown: taking its address needs no more than a declaration.
        handle = re.fullmatch(r"(?:static\s+)?(\w+)\s+(\w+)\s*;", item.code)
        if handle and supply.incomplete_type(handle[1]) in draft.supplied:
            draft.supply(f"extern {handle[1]} {handle[2]};\n")
        return
    draft.broken.setdefault(item.function_name, _loss(file, item, message))


def _loss(file: str, item: Item, message: str) -> Loss:
    mentions = frozenset(IDENTIFIER.findall(item.code[len(item.head) :]))
    writes = statements.written(item.code)
    return Loss(file, message, "static" in item.head.lower(), bool(_HANDLER.search(item.head)), writes, mentions)


def _without(text: str, item: Item) -> str:
    """A function keeps its head, as a prototype. If the head is at fault too, it goes in the next round."""
    if item.body is None or ";" in item.head or not item.head.strip():
        return cut(text, item.start, item.end)
    text = cut(text, item.body, item.end)
    return f"{text[: item.body]};{text[item.body + 1 :]}"
