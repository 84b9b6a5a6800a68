"""C++ that leans on something absent: a sketch's prototypes, and the classes of a library that is not there."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cparse.records.paths import is_cpp, is_sketch
from cparse.records.unit import Fault, Problem
from cparse.repairs import supply
from cparse.repairs.draft import Draft
from cparse.source.lexical import blank, closing, mask
from cparse.source.outline import item_at
from cparse.supplied import arduino

# A result is whatever it is assigned to or compared with. Once the source computes with it, a macro gives it a type.
_RESULT = """#ifndef {name}
struct {name} {{
template <class T> static T result();
template <class T> requires (!__is_class(T)) operator T() const {{ return result<T>(); }}
template <class T> static void assign(T);
template <class T> void operator=(T value) const {{ assign(value); }}
{members}
}};
#endif"""
_COMPARISONS = [
    f"template <class T> bool operator{each}(T) const {{ return result<bool>(); }}"
    for each in ("==", "!=", "<", ">", "<=", ">=")
]
_HELD = 8
# What is handed to a constructor may be written by any later call.
_CONSTRUCTOR = f"""const volatile void *__held[{_HELD}];
template <class T> static const volatile void *__address(T *pointer) {{{{ return (const volatile void *)pointer; }}}}
static const volatile void *__address(...) {{{{ return 0; }}}}
template <class... A> {{name}}(A... given) : __held{{{{__address(given)...}}}} {{{{}}}}"""
_SCALAR = re.compile(
    r"(?<=[;:}])\s*(?:(?:unsigned|int|long|float|double|byte|char|bool|boolean|\w+_t)\s+)+(\w+)(?=\s*=[^,;]*(?:\([^;]*\)[^,;]*)?;)"
)
BASE = re.compile(r"[:,]\s*(?:public|protected|private)\s+$")
_MEMBER = re.compile(r"\s*(?:\.|->|::)\s*([A-Za-z_]\w*)\s*")


@dataclass
class _Member:
    is_method: bool = False
    members: dict[str, "_Member"] = field(default_factory=dict)


def late_prototype(draft: Draft, problem: Problem) -> bool:
    """Declare a sketch's function that got no prototype at the start."""
    if problem.fault is not Fault.UNDECLARED or not is_sketch(draft.path):
        return False
    texts = map(draft.original, (draft.path, *draft.tabs))
    heads = " ".join(head for text in texts for head in arduino.prototypes(text, problem.name))
    return bool(heads) and supply.declare_before_use(draft, problem, heads)


def permissive(draft: Draft, problem: Problem) -> bool:
    """What the IDE's `-fpermissive` allows: a function with no type, and a `case` that skips an initialiser."""
    if problem.fault is not Fault.OTHER or not draft.is_arduino or not draft.is_editable(problem):
        return False
    text, offset = draft.text(problem.file), draft.offset(problem)
    if marked := re.match(r"(?:\w+\s*\([^;{}]*\)[\w\s]*?)?\b(override)\b", text[offset : offset + 300]):
        draft.edit(problem.file, text[: offset + marked.start(1)] + blank(marked[1]) + text[offset + marked.end() :])
        return True  # Its base is a stand-in.
    if (item := item_at(text, offset)) is None or item.body is None:
        return False
    if offset == item.start and re.fullmatch(r"(?!ISR|SIGNAL)\w+\s*\([^()]*\)\s*", item.head):
        draft.edit(problem.file, f"{text[:offset]}int {text[offset:]}")
    elif re.match(r"case\b|default\b", text[offset:]):
        switch = max(mask(text).rfind("switch", item.body, offset), item.body)
        if skipped := _SCALAR.search(mask(text), switch, offset):
            draft.edit(problem.file, f"{text[: skipped.end()]};{skipped[1]}{text[skipped.end() :]}")
    return draft.text(problem.file) is not text


def absent_class(draft: Draft, problem: Problem) -> bool:
    """Declare a class, or an object such as `Timer1`, with the members that the program uses and no bodies."""
    name, (before, after) = problem.name, draft.around(problem)
    if problem.fault not in (Fault.UNKNOWN_TYPE, Fault.UNDECLARED) or not is_cpp(draft.path) or name in draft.lost:
        return False
    if all(draft.absent.values()) and not (draft.absent and draft.is_lenient):
        return False
    if qualified := re.match(rf"({name}(?:::\w+)+)(?:\s+\w|<|\s*&\s*\w+\s*[,)]|>)", after):
        # A class in a namespace gets a plain name of the same length, and is declared in the next round.
        plain = qualified[1].replace(":", "_")
        for path, text in draft.user_texts().items():
            draft.edit(path, re.sub(rf"\b{qualified[1]}\b", plain, text))
        return True
    is_object = bool(re.match(rf"{name}\s*\.\s*\w+\s*\(", after))
    is_needed = before.rstrip().endswith("new") or BASE.search(before)
    is_declarator = re.search(r"(?:[;{}(,:]|^|#.*|\b(?:static|const|extern))\s*$", before) and not name.isupper()
    follows = r"\s*::|\s+\w" + r"|\s*<|[\s*&]+[a-zA-Z_]" * bool(is_declarator or problem.fault is Fault.UNKNOWN_TYPE)
    if not is_object and not re.match(rf"{name}(?:{follows})", after) and not is_needed:
        return False
    if re.match(rf"{name}\s*<[^;()]*>\s*\w", after):
        for path, text in draft.user_texts().items():
            for found in re.finditer(rf"\b{name}\s*(<[^;()]*?>)(?=[\s*&]*\w)", mask(text)):
                text = text[: found.start(1)] + blank(found[1]) + text[found.end(1) :]
            draft.edit(path, text)
    code = "\n".join(map(mask, draft.user_texts().values()))
    members = _used_members(name, code, is_object)
    is_made = re.search(rf"\b{name}\s+\w+\s*[(;,\[]", code) and not name.endswith("_t") and not name.isupper()
    if not members and not is_needed and not (is_made and not name.islower()):
        return False
    holds_pointers = bool(re.search(rf"\b{name}\b(?!\s*::)[^;]*[(,]\s*&", code)) and not is_object
    lines = [
        *_results(name, members),
        f"struct {name} {{",
        _CONSTRUCTOR.format(name=name) if holds_pointers else f"template <class... A> {name}(A...) {{}}",
        "static bool is_ready(); explicit operator bool() const { return is_ready(); }",
        *_declarations(name, members, is_static=not holds_pointers),
        f"}} static {name};" if is_object else "};",
    ]
    known = {member: kind for member in members if (kind := arduino.result_type(name, member))}
    if not draft.supply("".join(f"#define {name}_{each} {known[each]}\n" for each in known) + "\n".join(lines) + "\n"):
        return False
    draft.notices.append(
        f"{name} is not declared: its methods may return any value, and only its getters may write an argument; "
        + draft.where_to_get("leave it so if it computes nothing that matters")
    )
    return True


def _used_members(name: str, code: str, is_object: bool) -> dict[str, _Member]:
    declarators = "" if is_object else ",".join(re.findall(rf"\b{name}\b[\s*&]+(\w[^;{{}}]*)", code))
    while (flat := re.sub(r"\([^()]*\)", "", declarators)) != declarators:
        declarators = flat
    objects = [name, *re.findall(r"(?:^|,)[\s*&]*([A-Za-z_]\w*)\s*(?=[,=\[()]|$)", declarators)]
    root = _Member()
    for use in re.finditer(rf"\b(?:{'|'.join(objects)})\b\s*(?:\[[^;]*?\])?", code):
        member, position = root, use.end()
        while (found := _MEMBER.match(code, position)) and found[1] != name:
            member, position = member.members.setdefault(found[1], _Member()), found.end()
            if code[position : position + 1] == "(":
                member.is_method, position = True, closing(code, position)
    return dict(sorted(root.members.items()))


def _results(owner: str, members: dict[str, _Member]) -> Iterator[str]:
    for name, member in members.items():
        yield from _results(f"{owner}_{name}", member.members)
        inner = "\n".join([*_COMPARISONS, *_declarations(f"{owner}_{name}", member.members)])
        yield _RESULT.format(name=f"{owner}_{name}", members=inner)


def _declarations(owner: str, members: dict[str, _Member], is_static: bool = True) -> Iterator[str]:
    for name, member in members.items():
        parameters = "A &&..." if re.search(r"^(?:get|read)|Get|Read", name) else "A..."  # It may answer through them.
        if member.is_method:
            yield f"template <class... A> {'static' * is_static} {owner}_{name} {name}({parameters});"
        else:
            yield f"#ifdef {owner}_{name}\nstatic volatile {owner}_{name} {name};\n#else"
            yield f"static constexpr {owner}_{name} {name}{{}};\n#endif"


def computed_result(draft: Draft, problem: Problem) -> bool:
    """Give a type to the result of an absent method that the source computes with."""
    for name in re.findall(r"'(?:const )?(\w+_\w+)'", problem.message) if problem.fault is Fault.OTHER else ():
        kind = arduino.likely_type(name)
        is_ours = any(f"#ifndef {name}\nstruct" in text for text in draft.supplied)
        if is_ours and (macro := f"#define {name} {kind}\n") not in draft.supplied:
            draft.supplied.insert(0, macro)
            draft.notices.append(
                f"{problem.place}: {'.'.join(name.rsplit('_', 1))} is not declared, and is taken to give a {kind}; "
                + draft.where_to_get("check that it does")
            )
            return True
    return False


def absent_option(draft: Draft, problem: Problem) -> bool:
    """A constant that is handed to such a class needs no value. It gets none, so that no other use compiles."""
    before, after = draft.around(problem)
    call = re.search(r"\.\s*(\w+)\s*\((?:[^()]*,)?\s*$", before)
    if problem.fault is not Fault.UNDECLARED or not call or not re.match(rf"{problem.name}\s*[,)]", after):
        return False
    code = "\n".join(map(mask, draft.user_texts().values()))
    if re.search(rf"(?:[=<>|+*?:]|\bcase)\s*{problem.name}\b|\b{problem.name}\s*[=!<>|+*&?]", code):
        return False
    is_absent = any(f"_{call[1]} {call[1]}(" in text for text in draft.supplied)
    return is_absent and draft.supply(f"enum class __option_{problem.name} {{}} const {problem.name}{{}};\n")
