"""clang's syntax tree as JSON. With a vendor's headers it runs to many megabytes, so only what is asked for is read."""

import json
import os
import re
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from cparse.meaning.nodes import Place
from cparse.records.unit import APPENDED
from cparse.source.lexical import closing, line_of, mask, offset_of

Json = dict[str, Any]

_DECLARATION = re.compile(r'"id": "(0x[0-9a-f]+)",\n *"kind": "(\w+)Decl",\n *"loc"')
_FUNCTIONS = ("Function", "CXXMethod", "CXXConstructor", "CXXDestructor", "CXXConversion")
_NAMES = re.compile(r'"name": "([^"]*)",?\n(?: *"mangledName": "([^"]*)")?')
# clang describes one of the variants of a constructor or a destructor, and may emit another.
_VARIANT = re.compile(r"([CD])[012](?=[EI])")
_LARGEST = {"unsigned char": 255, "char": 127, "unsigned short": 32767, "short": 32767, "int": 32767}
_PLAIN = {"VarDecl", "InitListExpr", "ImplicitCastExpr", "IntegerLiteral", "ImplicitValueInitExpr"}
_normal = lru_cache(maxsize=1024)(os.path.normpath)
_MACRO_CALL = re.compile(r"\w+\s*\(")


class Dump:
    def __init__(self, text: str, source: Callable[[Path], str]) -> None:
        self._text, self.source = text, source
        self._starts: dict[str, int] = {}
        self._enumerations: dict[str, str] = {}
        self._named: dict[str, list[str]] = {}
        self._file, self._line = "", 0
        self.declaration = cache(self._declaration)
        self._appended_after = cache(self._last_own_line)
        self._end_of_use = cache(self._last_of_use)
        enumeration = ""
        for match in _DECLARATION.finditer(text):
            identity, kind = match.groups()
            self._starts.setdefault(identity, match.start())
            if kind == "Enum":
                enumeration = identity
            elif kind == "EnumConstant":
                self._enumerations[identity] = enumeration
            elif (kind in _FUNCTIONS or kind == "Var") and (names := _NAMES.search(text, match.end())):
                for name in {names[1], _VARIANT.sub(r"\1", names[2] or names[1])}:
                    self._named.setdefault(name, []).append(identity)

    def named(self, name: str) -> list[Json]:
        """The functions and variables with this name or linkage name."""
        identities = self._named.get(name) or self._named.get(_VARIANT.sub(r"\1", name), [])
        return [self.declaration(identity) for identity in identities]

    def is_plain_table(self, name: str) -> bool:
        """Whether it is an array of literals that all fit. A font has thousands, and nothing to annotate."""
        starts = [self._starts[identity] for identity in self._named.get(name, ())]
        if not all(self._text.startswith('"VarDecl"', self._text.index('"kind": ', start) + 8) for start in starts):
            return False
        text = "".join(self._text[start : self._text.find("\n    }", start)] for start in starts)
        if not set(re.findall(r'"kind": "(\w+)"', text)) <= _PLAIN:
            return False
        types = set(re.findall(r'"type": \{\n *"\w+": "(?:const )?([^"]*)"', text))
        largest = min((_LARGEST.get(each, -1) for each in types if not each.endswith("]")), default=-1)
        return max(map(int, re.findall(r'"value": "(\d+)"', text)), default=0) <= largest

    def enumeration_of(self, enumerator: str) -> Json:
        return self.declaration(self._enumerations.get(enumerator, ""))

    def _declaration(self, identity: str) -> Json:
        """Each location in it has its `place`. Empty if the dump does not have it."""
        if identity not in self._starts:
            return {}
        start = self._text.rindex("{", 0, self._starts[identity])
        self._resume(start)
        found: Json = json.JSONDecoder(object_hook=self._locate).raw_decode(self._text, start)[0]
        return found

    def _resume(self, offset: int) -> None:
        """A location leaves out the file and the line if they are those of the one before."""
        text, decode = self._text, json.JSONDecoder().raw_decode
        if (line := text.rfind('"line": ', 0, offset)) >= 0:
            self._line = decode(text, line + 8)[0]
        while (offset := text.rfind('"file": ', 0, offset)) >= 0:
            if text[text.rindex("\n", 0, offset) - 1] == ",":  # The others are those of `includedFrom`.
                self._file = decode(text, offset + 8)[0]
                break

    def _locate(self, found: Json) -> Json:
        if "tokLen" in found:
            self._file, self._line = found.get("file", self._file), found.get("line", self._line)
            found["spelt"] = found["place"] = Place(_normal(self._file), self._line, found["col"])
            if (last := self._appended_after(self._file)) and self._line > last:
                found["place"] = Place(APPENDED, self._line - last, found["col"])
        elif "expansionLoc" in found:
            use, spelt = found["expansionLoc"], found["spellingLoc"]
            found["place"], found["spelt"] = use.get("place"), spelt.get("spelt")
            if found["place"]:
                # The debug location of a token from a macro's argument is somewhere within the macro's use.
                found["first"], found["last"] = use["place"], self._end_of_use(use["spelt"], use["place"])
                if found["first"] < spelt.get("place", use["place"]) < found["last"]:
                    found["place"] = spelt["place"]
        return found

    def _last_of_use(self, spelt: Place, place: Place) -> Place:
        code = mask(self.source(Path(spelt.file)))
        call = _MACRO_CALL.match(code, offset_of(code, spelt.line, spelt.column))
        if call is None:
            return place
        end = closing(code, call.end() - 1)
        return Place(place.file, place.line + code.count("\n", call.start(), end), end - 1 - code.rfind("\n", 0, end))

    def _last_own_line(self, file: str) -> int:
        text = self.source(Path(file))
        offset = text.find(f'#line 1 "{APPENDED}"')
        return line_of(text, offset) if offset >= 0 else 0
