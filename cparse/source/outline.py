"""The top-level declarations and functions of a file, found without preprocessing it, so that one can be cut out."""

import re
from dataclasses import dataclass
from functools import lru_cache

from cparse.source.lexical import IDENTIFIER, PREPROCESSOR_LINE, blank, closing, mask

_EVENT = re.compile(f"{PREPROCESSOR_LINE.pattern}|[{{}};]", re.MULTILINE)
_ATTRIBUTE = re.compile(r"\b(?:__attribute__|__declspec|_Pragma|__ALIGNED|__align)\s*(?=\()")
_AGGREGATE = re.compile(r"\b(?:struct|union|enum|class)\b[\w\s:<>,]*$")
_TRANSPARENT = re.compile(r'(?:extern\s*"\s*"|namespace\s*\w*)\s*$')
_OLD_STYLE_HEAD = re.compile(r"\w\s*\([\w\s,]+\)\s*\w")
_CALL = re.compile(r"(\w+)\s*\(")


@dataclass(frozen=True)
class Item:
    start: int
    end: int
    body: int | None
    """Where a function's opening brace is; None for a declaration."""
    code: str
    """The item without comments, the insides of literals or preprocessor lines."""

    @property
    def head(self) -> str:
        return self.code if self.body is None else self.code[: self.body - self.start]

    @property
    def function_name(self) -> str:
        head = _without_attributes(self.head)
        name, position = "", 0
        while call := _CALL.search(head, position):
            name, position = call[1], closing(head, call.end() - 1)
            if name in ("ISR", "SIGNAL") and (vector := IDENTIFIER.search(head, call.end())):
                return vector[0]
        return name


@lru_cache(maxsize=1024)
def outline(text: str) -> tuple[Item, ...]:
    masked = _without_disabled(mask(text))
    code = PREPROCESSOR_LINE.sub(lambda line: blank(line[0]), masked)
    items: list[Item] = []
    depths: list[int] = []
    depth = start = 0
    body = None
    for event in _EVENT.finditer(masked):
        token, ends = event[0], False
        if event[1] is not None:
            depth = _across_branch(event[1], depth, depths)
        elif token == "{":
            head = code[start : event.start()] if depth == 0 else ""
            if _TRANSPARENT.search(head):
                start = event.end()
                continue
            if depth == 0 and body is None and _opens_function(head):
                body = event.start()
                start = start if head.strip() else _take_old_style_head(items, start)
            depth += 1
        elif token == "}":
            ends = depth == 0 or (depth == 1 and body is not None)
            depth = max(depth - 1, 0)
        else:
            ends = depth == 0
        if ends:
            piece = code[start : event.end()].lstrip()
            items.append(Item(event.end() - len(piece), event.end(), body, piece))
            start, body = event.end(), None
    return tuple(items)


def item_at(text: str, offset: int) -> Item | None:
    return next((item for item in outline(text) if item.start <= offset < item.end), None)


def cut(text: str, start: int, end: int) -> str:
    """Blank a stretch of code. Its preprocessor lines stay, since what follows may depend on them."""
    pieces, position = [text[:start]], start
    for line in PREPROCESSOR_LINE.finditer(mask(text), start, end):
        if line[1] != "include":
            pieces += [blank(text[position : line.start()]), text[line.start() : line.end()]]
            position = line.end()
    return "".join([*pieces, blank(text[position:end]), text[end:]])


def _across_branch(directive: str, depth: int, depths: list[int]) -> int:
    """Each branch of an `#if` starts at the same depth, for each may open the same function's body."""
    if directive.startswith("if"):
        depths.append(depth)
    elif directive.startswith("el") and depths:
        return depths[-1]
    elif directive == "endif" and depths:
        depths.pop()
    return depth


def _without_disabled(masked: str) -> str:
    """Blank what `#if 0` hides: its braces need not balance."""
    for opening in re.finditer(r"#[ \t]*if[ \t]+0[ \t]*$", masked, re.MULTILINE):
        nesting = 0
        for line in PREPROCESSOR_LINE.finditer(masked, opening.end()):
            if nesting == 0 and line[1].startswith(("el", "endif")):
                masked = masked[: opening.end()] + blank(masked[opening.end() : line.start()]) + masked[line.start() :]
                break
            nesting += line[1].startswith("if") - (line[1] == "endif")
    return masked


def _without_attributes(head: str) -> str:
    while attribute := _ATTRIBUTE.search(head):
        head = head[: attribute.start()] + head[closing(head, attribute.end()) :]
    return head


def _opens_function(head: str) -> bool:
    is_enclosed = head.count("(") > head.count(")")
    head = re.sub(r"\([^()]*\)|operator\s*\S+", "()", head) if "=" in head else head  # Default arguments.
    return "=" not in head and not is_enclosed and not _AGGREGATE.search(_without_attributes(head))


def _take_old_style_head(items: list[Item], start: int) -> int:
    """In `f(a) int a; {`, the head has been taken for declarations: take them back."""
    for index in range(len(items) - 1, -1, -1):
        if items[index].body is not None:
            break
        if _OLD_STYLE_HEAD.search(items[index].code):
            start = items[index].start
            del items[index:]
            break
    return start
