"""Which functions may be controllers, told without running them. Execution then shows which of those are."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from irverify.base.errors import SourceError, UsageError
from irverify.program.analysis.accesses import Access
from irverify.program.analysis.calls import callee, is_arithmetic, symbols
from irverify.program.analysis.roots import Root, instructions_of, is_callback_name, is_handler_name
from irverify.program.analysis.whole import Analysis
from irverify.program.harness.accounts import Unreached
from irverify.program.harness.entries.inits import init_rank, is_constructor
from irverify.program.harness.record import Basis, Entry, Ground
from irverify.program.ir.records import Function, Instruction, VoidType
from irverify.program.ir.regions import loops, regions

_SETTER = re.compile(r"(?:(?:^|_)set|Set|SET)(?![a-z])")
_SERVICE = re.compile(r"^~|^__VERIFIER_|^reach_error$|(?i:crc|checksum|hash)|(?:(?:^|_)get|Get)(?![a-z])")
"""Destructors, a verifier's assertions, checksums and getters."""
_CONTROLLER = re.compile(r"pid|regulat|controller", re.IGNORECASE)
_BIT_MOVES = {"shl", "lshr"}
_MOST_LISTED = 20


def function_named(name: str, option: str, analysis: Analysis) -> Function:
    found = [f for f in analysis.graph.defined.values() if name in (f.name, f.source_name)]
    if found:
        return min(found, key=lambda function: function.name != name)
    if name in analysis.program.broken:
        raise SourceError(analysis.program.broken[name])
    names = [function.source_name for function in analysis.graph.defined.values() if analysis.is_users(function)]
    close = difflib.get_close_matches(name, names, 1)
    mend = f"did you mean {close[0]}?" if close else f"the functions are {', '.join(names[:12]) or 'none'}"
    raise UsageError(f"{option} {name}: no function of that name is defined in the files given; {mend}")


def stated(name: str, analysis: Analysis) -> Entry:
    function = function_named(name, "--entry", analysis)
    return Entry(function, Ground(Basis.STATED, "--entry"), analysis.roots.is_handler(function))


class Candidates:
    def __init__(self, analysis: Analysis) -> None:
        self._is_project = analysis.is_project
        self._analysis, self._graph = analysis, analysis.graph
        kinds = analysis.roots.kinds
        self._roots = {function: kinds[function] for function in analysis.own if function in kinds}

    def _work(self, function: Function) -> Sequence[Instruction]:
        return self._analysis.roots.running(function)

    def _computes(self, function: Function, ignoring: Collection[str] = ()) -> bool:
        graph = self._graph
        if not any(set(graph.operations(name)).difference(ignoring) for name in graph.reach([function.name])):
            return False
        is_whole = function.name != "main" and " ret " in function.text
        return is_whole or bool(graph.opcodes(self._work(function)).difference(ignoring))

    def holds_state(self, function: Function) -> bool:
        """Whether it stores a computed value where it also reads."""
        work = self._work(function)
        writes = [w for w in self._analysis.writes.among(function, work) if w.value is None and not w.driver]
        reads: dict[object, list[Access]] = {}
        for read in self._analysis.reads.among(function, work) if writes else ():
            reads.setdefault(read.place.base, []).append(read)
        return any(write.overlaps(read) for write in writes for read in reads.get(write.place.base, ()))

    def _entry(self, function: Function, basis: Basis, why: str) -> Entry:
        return Entry(function, Ground(basis, why), self._analysis.roots.is_handler(function))

    def threads(self) -> list[Entry]:
        """The handlers, callbacks, tasks and endless loops that compute."""
        found = [f for f, kind in self._roots.items() if kind.is_thread and (self._computes(f) or self.is_damaged(f))]
        inner = {f for f in found if self._roots[f] is Root.LOOP}
        # A callback that a handler here calls is part of that handler, and a loop is part of no one who enters it.
        found = [
            f for f in found if not any(self._runs(other, f) for other in found if other is not f and f not in inner)
        ]
        return [self._entry(f, Basis.DERIVED, self._roots[f].value) for f in found]

    def is_damaged(self, function: Function) -> bool:
        """Whether it is a handler or a callback of a project, and calls code that did not compile and that stores."""
        program = self._analysis.program
        is_handler = self._is_project and self._roots.get(function) in (Root.HANDLER, Root.CALLBACK)
        return is_handler and any(map(program.broken_writes.get, self._graph.reach([function.name])))

    def broken_handlers(self) -> list[str]:
        """Those of a project that did not compile and that store, any of which may be its controller."""
        program = self._analysis.program
        names = [name for name in program.broken if self._is_project and program.broken_writes.get(name)]
        handlers = [n for n in names if n in program.interrupts or is_handler_name(n) or is_callback_name(n)]
        return [name for name in names if _CONTROLLER.search(name) and init_rank(name) is None][:1] or handlers

    def _runs(self, caller: Function, function: Function) -> bool:
        """Whether `caller` calls `function`, as against handing it to someone else."""
        is_called = function.name in self._graph.users and function.name not in self._graph.address_taken
        return is_called and self._graph.reaches(caller.name, function.name)

    def filters(self, covered: Collection[str]) -> list[Entry]:
        """The outermost functions that hold state and that other code can call, less those in `covered`."""
        graph = self._graph
        found = [
            function
            for function in self._analysis.own
            if function.name not in covered and self._is_offered(function) and self._is_plain(function)
            if self._computes(function, _BIT_MOVES) and self.holds_state(function)
        ]
        found = [f for f in found if not self._only_repeats(f, found)]
        outermost = [f for f in found if not any(self._calls(other, f) for other in found if other is not f)]
        chosen = self._likeliest(outermost)
        why = {True: "exported, and holds state from call to call", False: "holds state from call to call"}
        return [self._entry(f, Basis.DERIVED, why[f.name not in graph.users]) for f in chosen]

    def parts(self, whole: Function, covered: Collection[str]) -> list[Entry]:
        """The outermost functions that hold state among those that `whole` calls as it runs, less `covered`."""
        called = set(self._graph.reach(name for each in self._work(whole) for name in symbols(each)))
        found = [
            function
            for function in self._graph.defined.values()
            if function.name in called and function.name not in covered and function is not whole
            if self._analysis.is_users(function)
            and self._is_plain(function)
            and not _SETTER.search(function.source_name)
            if self._computes(function, _BIT_MOVES) and self.holds_state(function)
        ]
        outermost = [f for f in found if not any(self._calls(other, f) for other in found if other is not f)]
        why = f"holds state, and {whole.source_name}, which calls it, cannot be decided as a whole"
        return [self._entry(function, Basis.GUESSED, why) for function in outermost]

    def _calls(self, caller: Function, function: Function) -> bool:
        return self._graph.reaches(caller.name, function.name) and not self._graph.reaches(function.name, caller.name)

    def _is_offered(self, function: Function) -> bool:
        kind, users = self._roots.get(function), self._graph.users.get(function.name, [])
        if function.name in self._analysis.roots.constructors or (kind and kind.is_thread):
            return False
        return not function.is_static or kind is Root.HOOK or users == ["main"]

    def _is_plain(self, function: Function) -> bool:
        name = function.source_name
        is_service = bool(_SERVICE.search(name)) and not (name.lower().count("get") and self.holds_state(function))
        is_service |= self._is_project and function.name in self._analysis.periphery
        return init_rank(name) is None and not is_service and not is_constructor(function)

    def _only_repeats(self, function: Function, filters: Collection[Function]) -> bool:
        """Whether it does nothing but run one of `filters` over and over, as a calibration does."""
        names = {each.name for each in filters if each is not function}
        if function.arguments or function.type != VoidType() or self._graph.operations(function.name):
            return False
        inside = [i for loop in loops(regions(function.body).order) for i in instructions_of(function, loop)]
        own = [each for each in function.body.instructions if each.opcode == "store"]
        writes = self._analysis.writes
        is_one_instance = all(w.place.low == w.place.high for w in writes.of(function) if not w.driver)
        return any(callee(each) in names for each in inside) and is_one_instance and not writes.among(function, own)

    def _likeliest(self, steps: list[Function]) -> list[Function]:
        """Leave out unused statics, setters, and the spare routines of a library that another candidate builds on."""

        def home(function: Function) -> str:
            return function.location.file if function.location else ""

        defined = self._graph.defined
        libraries = {
            home(defined[name])
            for step in steps
            for name in self._graph.reach([step.name])
            if name in defined and home(defined[name]) != home(step)
        }
        steps = [step for step in steps if not step.is_static] or steps
        steps = [step for step in steps if not _SETTER.search(step.source_name)] or steps
        return [step for step in steps if home(step) not in libraries] or steps

    def others(self) -> list[Entry]:
        """Where there is no controller: the likeliest of the functions that nothing calls."""
        analysis, graph = self._analysis, self._graph
        main = graph.defined.get("main")
        ignored = set() if main and analysis.roots.sample_loop(main) else {"main"}
        callers = {function.name for function in graph.defined.values() if analysis.is_users(function)} - ignored
        roots = [
            function
            for function in analysis.own
            if function is not main and function.name not in analysis.roots.constructors
            if function in self._roots or callers.isdisjoint(graph.users.get(function.name, ()))
        ]
        plain = list(filter(self._is_plain, roots))
        misnamed = [f for f in roots if f.arguments and self._computes(f) and not _SERVICE.search(f.source_name)]
        misnamed = [f for f in misnamed if f.type != VoidType() or self.holds_state(f)]
        found = self._likeliest(list(filter(self._computes, plain))) or misnamed or plain
        return [self._entry(function, Basis.GUESSED, "the only function that could be the step") for function in found]

    def any_thread(self) -> Entry | None:
        found = (self._entry(f, Basis.DERIVED, kind.value) for f, kind in self._roots.items() if kind.is_thread)
        return next(found, None)

    def broken(self, instead_of: Iterable[Entry]) -> str | None:
        """A function that did not compile and that is more likely the step than any of these."""
        program = self._analysis.program
        names = [name for name in program.broken if init_rank(name) is None and name != "main"] or list(program.broken)
        name = min(names, key=lambda name: name not in program.interrupts and not is_handler_name(name), default=None)
        functions = [entry.function for entry in instead_of]
        if name is None or any(map(self._computes, functions)) or (functions and init_rank(name) is not None):
            return None
        return name

    def refusal(self, place: object, offered: Sequence[Entry]) -> UsageError:
        functions = [entry.function for entry in offered] or self._analysis.own
        functions = sorted(functions, key=lambda function: not self._graph.operations(function.name))[:_MOST_LISTED]
        width = max((len(function.source_name) for function in functions), default=0)
        lines = [
            f"  --entry {function.source_name:{width}}  {function.location or ''}".rstrip() for function in functions
        ]
        if offered:
            head = "several functions could be the step, and none holds state; pick one, or repeat the flag:"
        else:
            head = "no function here looks like a controller's step; name it with --entry NAME"
        return UsageError("\n".join([f"{place}: {head}", *lines]))


def not_analysed(analysis: Analysis, executed: Collection[str], entries: Collection[str]) -> Iterator[Unreached]:
    """The user's arithmetic that no step and no initialisation has run."""
    graph, roots = analysis.graph, analysis.roots
    named = set(graph.reach(name for name in entries if name in graph.defined))
    for function in (each for each in analysis.own if graph.operations(each.name) and each.name not in entries):
        kind = roots.kinds.get(function)
        if function.name not in executed:
            why = f"{kind.value}; verify it with --entry" if kind else "only other code calls it"
            why = "the step, as initialised, never calls it" if function.name in named else why
            yield Unreached(function.source_name, function.location, why)
        elif (loop := roots.sample_loop(function)) and any(map(is_arithmetic, instructions_of(function, loop))):
            yield Unreached(function.source_name, loop.location, "its endless loop; verify it with --entry")
    for name, message in analysis.program.broken.items():
        if name not in entries:
            yield Unreached(name, None, f"it did not compile: {message}")
