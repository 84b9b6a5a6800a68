"""Headers without the declarations that nothing names. A vendor's have thousands, and they take most of a run."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from cparse.source.lexical import IDENTIFIER, blank, macros, mask
from cparse.source.outline import Item, cut, outline

_PROTOTYPE = re.compile(r"(?!typedef)\w[\w\s*]*[\s*](\w+)\s*\((?:[^(){}=]|\([^(){}=]*\))*\)\s*;")
_TYPE = re.compile(r"typedef\s+(?:struct|union|enum)\s*(\w*)\s*\{.*\}\s*(\w+)\s*;", re.DOTALL)
_STATIC = re.compile(r"\bstatic\b|\b__STATIC_\w*INLINE\b")
# clang's dump would describe each word of a comment that documents something.
_DOCUMENTING = re.compile(r"/\*[*!](?!/)")
_CPP = re.compile(r"\b(?:class|template|namespace|operator|constexpr)\b")


@dataclass(frozen=True, eq=False)
class _Index:
    text: str
    optional: tuple[tuple[frozenset[str], int, int, str], ...]
    """The names that each such item declares, its start and its end, and what stands there without it."""
    needs: Mapping[str, list[str]]
    """For a macro or an optional name: the code that using it brings in."""
    always: frozenset[str]
    """The names in the rest of the code."""


def abridged(
    texts: Mapping[Path, str], code: str, own: Collection[Path], is_cpp: bool
) -> tuple[dict[Path, str], set[str]]:
    """The headers that the code needs less of, with their lines and columns kept, and the names that they lose.

    Those in the `own` folders keep their functions. A name that a macro pastes together is not seen to be needed.
    """
    indexes = {path: _index(text, path.parent in own, is_cpp) for path, text in texts.items()}
    wanted = _closure(_words(mask(code)), _base(tuple(indexes.values())), tuple(indexes.values()))
    shorter, lost = {}, set[str]()
    for path, index in indexes.items():
        pieces, position = [], 0
        for names, start, end, rest in index.optional:
            if names.isdisjoint(wanted):
                pieces += [index.text[position:start], rest]
                position = end
                lost |= names
        if pieces:
            shorter[path] = "".join([*pieces, index.text[position:]])
    return shorter, lost


@lru_cache(maxsize=1 << 16)
def _words(code: str) -> frozenset[str]:
    return frozenset(IDENTIFIER.findall(code))


@lru_cache(maxsize=8)
def _base(indexes: tuple[_Index, ...]) -> frozenset[str]:
    return _closure(frozenset().union(*(index.always for index in indexes)), frozenset(), indexes)


def _closure(names: frozenset[str], closed: frozenset[str], indexes: tuple[_Index, ...]) -> frozenset[str]:
    while names := names - closed:
        closed |= names
        needed = [
            code for index in indexes for name in filter(index.needs.__contains__, names) for code in index.needs[name]
        ]
        names = frozenset().union(*map(_words, needed))
    return closed


@lru_cache(maxsize=1024)
def _index(text: str, keeps_functions: bool, is_cpp: bool) -> _Index:
    needs: dict[str, list[str]] = {}
    for name, _, body in macros(text):
        needs.setdefault(name, []).append(body)
        if (alias := body.strip()).isidentifier():  # What is declared under the macro's name may be used under this.
            needs.setdefault(alias, []).append(name)
    items = outline(text)
    is_c = not is_cpp or ("__cplusplus" in text and not any(_CPP.search(item.code) for item in items))
    optional, always = [], []
    for item in items:
        if not (is_c and (names := _declared(item, keeps_functions))):
            always.append(item.code)
            continue
        whole = text[item.start : item.end]
        rest = cut(whole, 0, len(whole)) if "#" in whole else blank(whole)
        optional.append((names, item.start, item.end, rest))
        for name in names:
            needs.setdefault(name, []).append(item.code)
    return _Index(_DOCUMENTING.sub("/* ", text), tuple(optional), needs, _words(" ".join(always)))


def _declared(item: Item, keeps_functions: bool) -> frozenset[str]:
    """Empty unless leaving the item out can only make a use of these names fail."""
    if item.body is not None:
        is_optional = not keeps_functions and _STATIC.search(item.head) and item.function_name
        return frozenset([item.function_name] if is_optional else [])
    found = _PROTOTYPE.fullmatch(item.code) or _TYPE.fullmatch(item.code)
    enumerators = re.findall(r"[{,]\s*(\w+)", item.code) if "enum" in item.code else []
    return frozenset(filter(None, (*found.groups(), *enumerators)) if found else ())
