"""Finding the file that defines a name, from the text alone."""

import re
from collections.abc import Iterable
from pathlib import Path

from cparse.project.tree import Tree
from cparse.source.lexical import mask
from cparse.source.outline import outline

_SEPARATORS = dict.fromkeys(map(ord, "()[]{}*&:;,=~<>/"), " ")
_PART = re.compile(r"(\d+)|[CD][012]|[NKLV]")


def source_names(symbol: str) -> list[str]:
    """A symbol's name as the source has it, after those of its classes and namespaces. Empty for an operator."""
    if not symbol.startswith("_Z"):
        return [symbol]
    names: list[str] = []
    position, is_nested = 2, symbol.startswith("_ZN")
    while (part := _PART.match(symbol, position)) and (is_nested or not names):
        position = part.end() + int(part[1] or 0)
        names += [symbol[part.end() : position]] if part[1] else names[-1:] * (len(part[0]) == 2)
    return names if not is_nested or symbol[position : position + 1] in ("E", "I") else []


class Definitions:
    def __init__(self, files: Iterable[Path], tree: Tree) -> None:
        self._tree = tree
        self._words = {file: set(tree.text(file).translate(_SEPARATORS).split()) for file in files}

    def files_with(self, symbol: str) -> list[Path]:
        names = source_names(symbol)
        named = [file for file, words in self._words.items() if names and words.issuperset(names)]
        return [file for file in named if _defines(self._tree.text(file), names[-1])]


def _defines(text: str, name: str) -> bool:
    variable = re.compile(rf"(?!.*\b(?:typedef|extern)\b)[\w\s*,:<>\[\]]*[\s*,:]{re.escape(name)}\s*[=;,\[]", re.DOTALL)
    for item in outline(text):
        head = item.head.partition("{")[0]
        is_visible = name in head and not re.search(r"\bstatic\b", head)
        if is_visible and (variable.match(head) if item.body is None else item.function_name == name):
            return True
    return False


def may_write(text: str, name: str, is_array: bool) -> bool:
    """Whether the text assigns to the variable, or lets its address out."""
    member = r"(?:\s*(?:\.|->)\s*\w+|\s*\[[^;=]*?\])*"
    assigned = rf"\b{name}{member}\s*(?:(?:[-+*/%&|^]|<<|>>)?=(?!=)|\+\+|--)|(?:&|\+\+|--)\s*\(?{name}\b"
    handed_on = rf"|[(,=]\s*{name}\s*[,);+]" if is_array else ""
    return name in text and bool(re.search(assigned + handed_on, mask(text)))
