"""One compiled program with its analyses. Each is made when it is first asked for, and serves every controller."""

from functools import cached_property

from cparse import Program, mask, read_text
from irverify.base.places import Location
from irverify.program.analysis.accesses import Reads, Writes
from irverify.program.analysis.calls import CallGraph
from irverify.program.analysis.converters import Converters
from irverify.program.analysis.laws import PERIPHERY, Laws
from irverify.program.analysis.pointers import Pointers
from irverify.program.analysis.roots import INIT_PREFIX, Roots
from irverify.program.ir.module import Module
from irverify.program.ir.records import Function


class Analysis:
    def __init__(self, program: Program, is_project: bool = False) -> None:
        """`is_project` says that the files were taken from a folder, or are a sketch."""
        self.program, self.is_project = program, is_project
        self.module = Module(program.ir)
        self.graph = CallGraph(self.module)
        self.roots = Roots(self.graph, program)
        self.pointers = Pointers(self.module, self.graph)
        self.reads = Reads(self.module, program, self.pointers)
        self.writes = Writes(self.module, program, self.pointers)
        self.converters = Converters(program, self.graph, self.module.triple, is_project)
        self._lines: dict[str, list[str]] = {}
        if is_project:
            first = Laws(self.graph, self.roots, self.pointers, self.own)
            for function, loop in [(each, first.loop_of(each)) for each in self.own]:
                if loop:
                    self.roots.take_as_endless(function, loop)

    @cached_property
    def _given(self) -> set[str]:
        given = {path.resolve() for path in self.program.files}
        return {name for name, path in self.program.sources.items() if path.resolve() in given}

    def is_users(self, function: Function) -> bool:
        """False for what irverify supplies: models, stand-in headers, the `--init` statements."""
        program = self.program
        if function.name.startswith(INIT_PREFIX) or function.name in program.modelled:
            return False
        return function.location is None or not program.sources or function.location.file in program.sources

    @cached_property
    def own(self) -> list[Function]:
        """The functions of the files that the user gave, and those of their headers that these use."""
        users = [function for function in self.graph.defined.values() if self.is_users(function)]
        given = [f for f in users if f.location is None or f.location.file in self._given]
        used = set(self.graph.reach(function.name for function in given))
        own = [f for f in users if f.name in used and not (f.location and f.location.file in self.program.libraries)]
        return own or users

    @cached_property
    def laws(self) -> Laws:
        return Laws(self.graph, self.roots, self.pointers, self.own)

    @cached_property
    def periphery(self) -> set[str]:
        """The functions that, by their names, drive a display or talk to someone."""
        return {f.name for f in self.graph.defined.values() if PERIPHERY.search(f.source_name) and self.is_users(f)}

    def name(self, function: str) -> str:
        """As the source writes it."""
        return self.module.functions[function].source_name if function in self.module.functions else function

    def line(self, location: Location | None) -> str:
        """The source line, without its comments, for what the IR no longer shows."""
        if location is None or location.file not in self.program.sources:
            return ""
        if location.file not in self._lines:
            self._lines[location.file] = mask(read_text(self.program.sources[location.file])).split("\n")
        return "".join(self._lines[location.file][location.line - 1 : location.line])
