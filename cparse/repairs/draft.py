"""One file while it is being made to compile: the texts as edited so far, and what was supplied or left out."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from cparse.project.flags import Flags
from cparse.records.paths import STAND_INS, identity, is_ours
from cparse.records.program import CompileError, Target
from cparse.records.unit import APPENDED, Loss, Problem, Unit
from cparse.source import dialect
from cparse.source.encoding import read_text
from cparse.source.lexical import mask, offset_of
from cparse.supplied.includes import include_line, project_folders, replacement

MAX_SOURCE_CHARACTERS = 128 << 20


class Reader:
    """Gives a file's decoded and rewritten text, and does that work once for each file."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._texts: dict[Path, str] = {}
        self._size = 0

    def __call__(self, path: Path) -> str:
        key = identity(path)
        if key not in self._texts:
            text = read_text(path)
            if "\0" in text[:4096]:
                raise CompileError(f"{path}: this is not a text file; give C source, or LLVM IR as .ll or .bc")
            self._size += len(text)
            if self._size > MAX_SOURCE_CHARACTERS:
                raise CompileError(f"{path}: the sources and their headers pass the limit of 128 MiB")
            if not is_ours(path):
                ours = replacement(key, text)
                text = include_line(ours) if ours else dialect.rewrite(text, self._target)
            self._texts.setdefault(key, text)
        return self._texts[key]


@dataclass
class Draft:
    path: Path
    target: Target
    flags: Flags
    original: Callable[[Path], str]
    given: tuple[Path, ...]
    """All the files of the program."""
    headers: tuple[Path, ...] = ()
    """The project's own, of all its files."""
    tabs: tuple[Path, ...] = ()
    """The other files of a sketch."""
    appended: str = ""
    models: str = ""
    """Lines that bring in the models of library routines, after the file's end."""
    is_lenient: bool = False
    """Whether single statements and initialisers may be left out: the file was found in a project, or is a sketch."""
    is_whole: bool = False
    """Whether a library's inline functions are wanted although nothing names them."""

    texts: dict[Path, str] = field(default_factory=dict)
    supplied: list[str] = field(default_factory=list)
    """Declarations to compile before the file."""
    inserted: set[tuple[str, str]] = field(default_factory=set)
    """The declarations that were put into a file's own text."""
    absent: dict[str, bool] = field(default_factory=dict)
    """The headers that were not found, and whether a stand-in took the place of each."""
    notices: list[str] = field(default_factory=list)
    guesses: dict[str, str] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    """For an identifier that stands for a peripheral's register: the expression, such as `TIM1->CCR1`."""
    missing: dict[str, str] = field(default_factory=dict)
    lost: dict[str, str] = field(default_factory=dict)
    """Names of unknown types and names in declarations that were left out, each with the first cause."""
    causes: dict[tuple[str, int], str] = field(default_factory=dict)
    """For each line that uses a missing constant or type: the message about it, to explain errors that follow."""
    broken: dict[str, Loss] = field(default_factory=dict)
    handed: dict[str, str] = field(default_factory=dict)
    """For an object whose declaration was left out: code that names what it was given, and so may write."""
    skipped: dict[str, str] = field(default_factory=dict)
    """The places of the statements that were left out, each with its error."""
    misspelt: dict[str, str] = field(default_factory=dict)
    """The broken functions that have a plain syntax error, each with its message."""
    failure: str = ""
    """Why the whole file is left out, if it is."""
    annotate: Callable[[str], str] | None = None
    """That of the last translation. It does not travel to another process."""
    _edited: dict[Path, None] = field(default_factory=dict)
    _withdrawn: set[str] = field(default_factory=set)
    _suggestions: dict[str, str] = field(default_factory=dict)

    @property
    def is_arduino(self) -> bool:
        return "#define ARDUINO " in self.flags.macros

    @cached_property
    def own_folders(self) -> frozenset[Path]:
        return frozenset(identity(file).parent for file in self.given)

    def text(self, path: Path | str) -> str:
        key = identity(path)
        if key not in self.texts:
            self.texts[key] = self.original(Path(path))
        return self.texts[key]

    def other_text(self, path: Path) -> str:
        """Of a file that is only consulted. If it cannot be read, compiling that file says so."""
        try:
            return self.original(path)
        except CompileError:
            return ""

    def edit(self, path: Path | str, text: str) -> None:
        if text != self.text(path):
            self.texts[identity(path)] = text
            self._edited[identity(path)] = None

    def user_texts(self) -> dict[Path, str]:
        return {path: text for path, text in self.texts.items() if not is_ours(path)}

    def is_editable(self, problem: Problem) -> bool:
        return identity(problem.file) in self.texts and not is_ours(problem.file)

    def is_given(self, path: Path | str) -> bool:
        return identity(path) in map(identity, self.given)

    def offset(self, problem: Problem) -> int:
        return offset_of(self.text(problem.file), problem.line, problem.column)

    def around(self, problem: Problem) -> tuple[str, str]:
        """The code just before a problem's place, and the code from there on."""
        if problem.file != APPENDED and not self.is_editable(problem):
            return "", ""
        text = self.appended if problem.file == APPENDED else self.text(problem.file)
        offset = offset_of(text, problem.line, problem.column)
        code = mask(text)
        return code[max(offset - 200, 0) : offset], code[offset : offset + 400]

    def supply(self, declaration: str) -> bool:
        """Add a declaration, and say whether it is new."""
        if declaration in self.supplied or declaration in self._withdrawn:
            return False
        self.supplied.append(declaration)
        return True

    def withdraw(self, problem: Problem) -> bool:
        """Take back the supplied declaration that an error lies in, if there is one."""
        line = (dialect.predefined(self.target) + self.flags.macros).count("\n")
        for declaration in self.supplied if problem.file == "<prelude>" and problem.is_error else ():
            if line < problem.line <= (line := line + declaration.count("\n")):
                self.supplied.remove(declaration)
                self._withdrawn.add(declaration)
                return True
        return False

    @cached_property
    def _project_folders(self) -> list[Path]:
        return project_folders(self.path)

    def with_suggestion(self, header: str) -> str:
        """A header's name, and a folder that has one. That may be another board's, so it is never used unasked."""
        if header not in self._suggestions:
            found = next((folder for folder in self._project_folders if os.access(folder / header, os.R_OK)), None)
            self._suggestions[header] = f"{header} (try -I {found})" if found else header
        return self._suggestions[header]

    def where_to_get(self, otherwise: str) -> str:
        """The end of a message about something undeclared."""
        if not self.absent:
            return f"name its header with --include FILE, or {otherwise}"
        headers = sorted(self.absent, key=self.absent.__getitem__)
        listed = ", ".join(map(self.with_suggestion, headers[:4])) + (", ..." if len(headers) > 4 else "")
        return f"it may be in a header that was not found: {listed}; add -I with that header's folder, or {otherwise}"

    def unit(self, probes: str = "") -> Unit:
        main = identity(self.path)
        tail = "".join(f"\n\n{include_line(tab.name)}" for tab in self.tabs) + self.models
        tail += f'\n\n#line 1 "{APPENDED}"\n{self.appended}\n' if self.appended else ""

        def read(path: Path) -> str:
            key = identity(path)
            text = self.texts[key] if key in self.texts else self.original(path)
            return text + tail + probes if key == main else text

        flags = self.flags
        prelude = dialect.predefined(self.target) + flags.macros + "".join(self.supplied)
        prelude += "".join(map(include_line, flags.includes))
        folders = (*flags.include_dirs, STAND_INS, *flags.system_dirs)
        own = None if self.is_whole else self.own_folders
        return Unit(self.path, self.target, prelude, folders, read, flags.language, tuple(self._edited), own)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"annotate": None}
