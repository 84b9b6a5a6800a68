"""The folders that a file's `#include` lines need, found in the project's tree."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from cparse.project.tree import Role, Tree, nearest_first
from cparse.records.paths import STAND_INS, identity
from cparse.source.lexical import mask

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]', re.MULTILINE)
# A project that has one of these keeps it to build on a host, or it is of another toolchain.
_PLATFORM = re.compile(r"arduino\.h|wprogram\.h|(sys/\w+|time|signal|unistd|pthread|windows)\.h")


@lru_cache(maxsize=4096)
def included_names(text: str) -> dict[str, bool]:
    """Those of every branch, and whether each is in quotes."""
    every = list(_INCLUDE.finditer(text)) if "include" in text else []
    code = mask(text[: every[-1].end()] + "*/") if every else ""  # A device's header goes on for a megabyte.
    lines = (found for found in every if "#" in code[found.start() : found.end()])
    return {found[1].replace("\\", "/"): found[0].endswith('"') for found in lines}


class Headers:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._exists: dict[tuple[Path, str], Path | None] = {}

    def folders(self, file: Path, known: Sequence[Path], home: Path) -> list[Path]:
        """Those to add to the known ones. Of several headers of a name, the one nearest to `home` is meant."""
        folders = list(known)
        pending, seen = [file], {identity(file)}
        for includer in pending:  # The list grows while it is read.
            for name, is_quoted in included_names(self._tree.text(includer)).items():
                places = [includer.parent] * is_quoted + folders
                found = next(filter(None, (self._in(folder, name) for folder in places)), None)
                if found is None and (found := self._search(name, includer, home)):
                    folders.append(found.parents[name.lstrip("./").count("/")])
                if found and identity(found) not in seen:
                    seen.add(identity(found))
                    pending.append(found)
        return list(dict.fromkeys(folders))[len(set(known)) :]

    def _in(self, folder: Path, name: str) -> Path | None:
        if (folder, name) not in self._exists:
            path = folder / name
            self._exists[folder, name] = path if len(name) < 255 and path.is_file() else None
        return self._exists[folder, name]

    def _search(self, name: str, includer: Path, home: Path) -> Path | None:
        ending = "/" + name.lower().lstrip("./")
        if _PLATFORM.fullmatch(ending[1:]) or self._in(STAND_INS, name):
            return None
        tree = self._tree
        found = [
            file
            for file in tree.by_name.get(ending.rpartition("/")[2], ())
            if identity(file).as_posix().lower().endswith(ending)
            if tree.role(file.with_name("any.h")) is not Role.TEST or tree.role(includer) is Role.TEST
        ]
        return next(iter(nearest_first(nearest_first(found, includer), home)), None)
