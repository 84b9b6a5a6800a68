"""Telling code from comments, strings and preprocessor lines, without moving any of it."""

import re
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

from cparse.source.encoding import read_text

_COMMENT_OR_LITERAL = re.compile(
    r"""//(?:[^\n\\]++|\\[ \t]*\n|\\)*+
      | /\*.*?\*/
      | "(?:[^"\\\n]|\\.)*+"
      | '(?<![0-9a-fA-F]')(?:[^'\\\n]|\\.){1,10}'
    """,
    re.VERBOSE | re.DOTALL,
)
_DIRECTIVE = re.compile(r"^[ \t*/!<]*irverify:(.*)$", re.MULTILINE)
PREPROCESSOR_LINE = re.compile(r"^[ \t]*#[ \t]*(\w*)(?:[^\n\\]++|\\[ \t]*\n|\\)*+", re.MULTILINE)
IDENTIFIER = re.compile(r"\b[A-Za-z_]\w*")
_PASTED_SPACES = dict.fromkeys((0xA0, 0x200B, 0x3000, 0xFEFF), " ")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def blank(text: str) -> str:
    """White space of the same shape."""
    return "\n".join(" " * len(line) for line in text.split("\n")) if "\n" in text else " " * len(text)


@lru_cache(maxsize=1024)
def mask(text: str) -> str:
    """The text with its comments and the insides of its literals blanked."""

    def hide(match: re.Match[str]) -> str:
        found = match[0]
        return blank(found) if found[0] == "/" else found[0] + blank(found[1:-1]) + found[-1]

    return _COMMENT_OR_LITERAL.sub(hide, text)


@lru_cache(maxsize=1024)
def macros(text: str) -> list[tuple[str, str, str]]:
    """Those of every branch: the name, a parenthesis if it takes arguments, and the rest."""
    return re.findall(r"#[ \t]*define[ \t]+(\w+)(\()?((?:[^\n\\]++|\\[ \t]*\n|\\)*+)", mask(text))


def ascii_comments(text: str) -> str:
    """One byte for each character of a comment or of white space, since compilers count columns in bytes."""
    if text.isascii():
        return text
    text = text.translate(_PASTED_SPACES)
    return _COMMENT_OR_LITERAL.sub(
        lambda match: match[0].encode("ascii", "replace").decode() if match[0][0] == "/" else match[0], text
    )


def closing(masked: str, start: int) -> int:
    """The offset just past the bracket that closes the one at `start`, or the end of the text."""
    opener = masked[start]
    depth = 0
    for match in re.compile(f"[\\{opener}\\{_CLOSERS[opener]}]").finditer(masked, start):
        depth += 1 if match[0] == opener else -1
        if depth == 0:
            return match.end()
    return len(masked)


@lru_cache(maxsize=16)
def _line_starts(text: str) -> list[int]:
    return list(accumulate((len(row) + 1 for row in text.split("\n")), initial=0))


def offset_of(text: str, line: int, column: int) -> int:
    starts = _line_starts(text)
    return starts[min(max(line, 1), len(starts)) - 1] + max(column - 1, 0)


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def directives(path: Path) -> list[tuple[int, str]]:
    """The line of each `irverify:` comment, and what follows the colon."""
    text = read_text(path)
    if "irverify:" not in text:
        return []
    return [
        (line_of(text, comment.start() + match.start()), match[1].strip())
        for comment in _COMMENT_OR_LITERAL.finditer(text)
        if comment[0][0] == "/"
        for match in _DIRECTIVE.finditer(comment[0].removesuffix("*/") if comment[0][1] == "*" else comment[0])
    ]
