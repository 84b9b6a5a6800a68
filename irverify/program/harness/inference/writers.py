"""What the rest of the program writes of the data that the step uses."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from irverify.program.analysis.accesses import Access, Writes
from irverify.program.analysis.calls import ONLY_READS, symbols
from irverify.program.analysis.pointers import FAR, Fixed, Loaded, Place, origin
from irverify.program.analysis.roots import Root, blocks_after
from irverify.program.analysis.slices import backward_slice
from irverify.program.analysis.whole import Analysis
from irverify.program.execution.semantics import library
from irverify.program.execution.state.effects import Call
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import Choice, Pointer, alternatives
from irverify.program.harness.entries.inits import init_rank, is_constructor
from irverify.program.harness.record import Basis, Binding, Start
from irverify.program.harness.signatures import parameter_names, parameters, pointee
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function, Instruction

_Target = Object | Fixed
_C_LIBRARY = re.compile(r"(str|mem)[a-z]+(_P)?|v?sn?i?(print|scan)f(_P)?|u?[il]?toa|dtostr[ef]|eeprom_read_block")
"""These are done with an address when they return."""


@dataclass(frozen=True)
class Writer:
    """One store, or one bodiless call, that other code can make between two samples."""

    root: Function | None
    """The function that starts it. None for one that did not compile."""
    is_thread: bool
    """Whether the program itself runs it, as against merely offering it to code that is not here."""
    access: Access
    """Its offsets count from the start of the object that it writes."""


class Writers:
    def __init__(self, source: Source, analysis: Analysis, entry: Function, start: Start) -> None:
        self._source, self._analysis, self._entry, self._start = source, analysis, entry, start
        self._writes = Writes(source.module, source.program, analysis.pointers, skipping=entry.name)
        self._executed = start.initialisation.effects.functions
        self._found: dict[Object, list[Writer]] = {}
        self._offered: dict[Object, list[Access]] = {}
        self._aimed: dict[_Target, dict[tuple[_Target, Place], None]] = {}
        """For each object, where running code may point the pointers in it."""
        self._own: dict[object, list[tuple[_Target, Access]]] = {}
        self.skipped: dict[Object, dict[Writer, None]] = {}
        """The stores of the calls that the step makes and that are not followed."""

    def of(self, cell: Cell) -> list[Writer]:
        target = cell.object
        if target.storage is Storage.ARGUMENT or self._source.statics.is_constant(target):
            return []
        if target not in self._found:
            self._found[target] = self.to(target)
        found = [
            writer for writer in (*self._found[target], *self.skipped.get(target, ())) if _covers(writer.access, cell)
        ]
        if self._start.ground.basis is Basis.STATED and cell in self._start.memory:
            # The user's `--init` stands in for the program's own.
            return [w for w in found if w.is_thread or not w.root or init_rank(w.root.source_name) not in (0, 1)]
        return found

    def to(self, target: Object) -> list[Writer]:
        """Only the functions that can get at the object, or at a pointer to it, are looked at."""
        holders = self._holders(target)
        while True:
            names = self._analysis.graph.reaching(holder.symbol for holder in holders if holder.symbol)
            found, aimed = [], sum(map(len, self._aimed.values()))
            for root, is_thread, instructions in self._running(None if target.symbol.startswith("0x") else names):
                accesses = [*self._writes.concerning(root, instructions, names), *self._handed_out(root)]
                for written, access in self._resolved(accesses, {}):
                    found += [Writer(root, is_thread, each) for each in _within(target, written, access)]
                    for place in access.pointees:
                        self._aimed.setdefault(written, {}).update(dict.fromkeys(self._places(place, {})))
            more = [h for h, to in self._aimed.items() if isinstance(h, Object) and any(t in holders for t, _ in to)]
            if set(more) <= holders and aimed == sum(map(len, self._aimed.values())):
                return list(dict.fromkeys(found)) + list(self._broken(target))
            holders |= set(more)

    def _handed_out(self, function: Function) -> list[Access]:
        """What the callers of an accessor that is offered to other code can write through its result."""
        element = function.returns.element if function.returns and function.returns.kind is Kind.POINTER else None
        if element is None or element.is_const:
            return []
        return [
            Access(place, element.bits // 8 or FAR, location=function.location, function=function.name)
            for instruction in function.body.instructions
            if instruction.opcode == "ret"
            for place in self._analysis.pointers.of(function, instruction.operands[0])
        ]

    def _holders(self, target: Object) -> set[Object]:
        """The object, and those from which pointers lead to it once initialisation is over."""
        found = [target]
        for each in found:
            found += [holder for holder in self._pointing.get(each, ()) if holder not in found]
        return set(found)

    @cached_property
    def _pointing(self) -> dict[Object | None, dict[Object, None]]:
        found: dict[Object | None, dict[Object, None]] = {}
        for cell, value in self._start.memory.items():
            for _, pointer in alternatives(value) if isinstance(value, Pointer | Choice) else ():
                found.setdefault(pointer.target, {})[cell.object] = None
        return found

    def keeper(self, cell: Cell) -> str | None:
        """The bodiless function to which initialisation gives the cell's address, if it could write there later."""
        for name, pointer in self._given.get(cell.object, ()):
            if not pointer.window or pointer.window[0] <= cell.offset // 8 < pointer.window[1]:
                return self._analysis.name(name)
        return None

    @cached_property
    def _given(self) -> dict[Object, list[tuple[str, Pointer]]]:
        found: dict[Object, list[tuple[str, Pointer]]] = {}
        for call in self._start.initialisation.effects.events:
            if isinstance(call, Call) and self._may_keep(call.name):
                for n, arg in enumerate(call.args):
                    is_writable = n not in call.instruction.annotation.read_only
                    if is_writable and isinstance(arg, Pointer) and arg.target and arg.target.storage is Storage.GLOBAL:
                        found.setdefault(arg.target, []).append((call.name, arg))
        return found

    def _may_keep(self, name: str) -> bool:
        is_bodiless = name in self._source.module.functions and name not in self._analysis.graph.defined
        return is_bodiless and not (
            library.is_modelled(name) or ONLY_READS.fullmatch(name) or _C_LIBRARY.fullmatch(name)
        )

    def _running(self, names: set[str] | None) -> Iterator[tuple[Function, bool, Sequence[Instruction]]]:
        """The code that can run between two samples, and that can get at `names`."""
        roots, graph = self._analysis.roots, self._analysis.graph
        for function, kind in roots.kinds.items():
            if function is self._entry or (names is not None and function.name not in names):
                continue
            has_run = function.name in self._executed
            if kind is Root.TASK and not has_run:
                yield function, True, function.body.instructions
            elif kind.is_thread:
                yield function, True, roots.running(function)
            elif graph.reaches(function.name, "main"):
                continue
            elif kind is Root.HOOK and not graph.reaches(self._entry.name, function.name):
                yield function, True, function.body.instructions
            elif kind is Root.EXPORTED and not has_run and not self._is_dead(function):
                yield function, False, function.body.instructions
        for frame in self._start.frames if self._start.first_arguments is not None else ():
            if not roots.sample_loop(frame.function) and (names is None or frame.function.name in names):
                yield frame.function, True, self._after_first_call(frame.function)

    def _is_dead(self, function: Function) -> bool:
        """A project that has its `main` holds all the callers, unless they did not compile."""
        is_mentioned = any(function.name in names for names in self._source.program.broken_mentions.values())
        return self._analysis.is_project and self._analysis.roots.is_whole and not is_mentioned

    def _after_first_call(self, function: Function) -> list[Instruction]:
        """Initialisation ends at the first call of the step, and the caller goes on from there."""
        graph, found = self._analysis.graph, dict[Instruction, None]()
        for block in function.body.blocks.values():
            for at, instruction in enumerate(block):
                if any(graph.reaches(name, self._entry.name) for name in symbols(instruction)):
                    later = sorted({label for to in block[-1].labels for label in blocks_after(function, to)})
                    found.update(dict.fromkeys(block[at + 1 :]))
                    found.update(dict.fromkeys(each for label in later for each in function.body.blocks[label]))
        return list(found)

    def _broken(self, target: Object) -> Iterator[Writer]:
        program = self._source.program
        for name in program.broken:
            is_running = name in program.interrupts or not (name == "main" or name in self._executed)
            if is_running and target.symbol in self._writes.of_broken(name):
                yield Writer(None, name in program.interrupts, Access(Place(target.symbol), FAR, function=name))

    def _resolved(
        self, accesses: Iterable[Access], arguments: Mapping[int, Pointer]
    ) -> Iterator[tuple[_Target, Access]]:
        for access in accesses:
            for target, place in self._places(access.place, arguments):
                yield target, replace(access, place=place)

    def _places(self, place: Place, arguments: Mapping[int, Pointer]) -> list[tuple[_Target, Place]]:
        """The objects in which `place` may lie, with its offsets in each."""
        base = place.base
        starts: list[tuple[_Target, Place]] = []
        if isinstance(base, Loaded):
            starts = [each for holder in self._places(base.holder, arguments) for each in self._loaded(*holder)]
            for target, _ in starts if base.is_deep else ():
                starts += [each for each in self._loaded(target, Place("", 0, FAR)) if each not in starts]
        elif isinstance(base, str | Fixed):
            starts = [(self._source.statics.named(base) if isinstance(base, str) else base, Place(""))]
        elif isinstance(base, int) and base in arguments:
            starts = _pointed(arguments[base])
        return [(target, start.moved(place)) for target, start in starts]

    def _loaded(self, holder: _Target, at: Place) -> list[tuple[_Target, Place]]:
        """Where the pointers that lie there may point."""
        if isinstance(holder, Fixed) or holder.ctype is None or holder.storage is Storage.FUNCTION:
            return []
        found = list(self._aimed.get(holder, ()))
        size = holder.size or holder.ctype.bits // 8
        start, stop = max(at.low, 0), min(at.high + 1, at.end, size)
        for cell in holder.cells_in(8 * start, 8 * (stop - start)) if holder.ctype.has_pointer else ():
            if cell.ctype.kind is Kind.POINTER:
                value = self._start.memory.get(cell) or self._source.statics.initial(cell)
                found += _pointed(value) if isinstance(value, Pointer | Choice) else []
        if holder.storage is Storage.GLOBAL and holder.symbol and not holder.ctype.has_pointer:
            # A table that holds addresses as numbers.
            named = filter(self._analysis.graph.is_data, self._analysis.graph.mentions(holder.symbol))
            found += [(self._source.statics.named(name), Place("", 0, FAR)) for name in named]
        return found

    def in_step(self, cell: Cell, binding: Binding) -> list[Access]:
        """The step's own stores to `cell`, be they ever executed or not."""
        names = parameter_names(self._entry)
        arguments = {n: pointer for n, name in enumerate(names) if isinstance(pointer := binding.get(name), Pointer)}
        key = (*arguments.values(), len(self._source.statics.wired))
        if key not in self._own:
            work = self._analysis.roots.running(self._entry) or self._entry.body.instructions
            self._own[key] = list(self._resolved(self._source.writes.among(self._entry, work), arguments))
        return [access for target, access in self._own[key] if target is cell.object and _covers(access, cell)]

    def setters(self, cells: Sequence[Cell]) -> dict[str, list[Cell]]:
        """The functions that could write some of `cells`, though nothing here calls them while the controller runs."""
        cells = [cell for cell in cells if not self._source.statics.is_constant(cell.object)]
        found: dict[str, list[Cell]] = {}
        for cell in cells:
            for store in self.offered(cell)[:1]:
                found.setdefault(self._analysis.name(store.function), []).append(cell)
        return found

    def offered(self, cell: Cell) -> list[Access]:
        """The stores to `cell` of the functions that other code could call."""
        if cell.object not in self._offered:
            self._offered[cell.object] = list(self._possible(cell.object))
        return [store for store in self._offered[cell.object] if _covers(store, cell)]

    def sources(self, store: Access, target: Object, cells: Collection[Cell]) -> list[Cell]:
        """Those of `cells` from which a store to `target` computes its value, within its own function."""
        function = self._analysis.graph.defined.get(store.function)
        if function is None or store.value is not None:
            return []
        here = (each for each in function.body.instructions if each.location == store.location)
        return self._behind(function, (each for each in here if each.opcode == "store"), target, cells)

    def behind_result(self, function: Function, cells: Collection[Cell]) -> list[Cell]:
        """Those of `cells` from which a function computes what it returns."""
        instructions = function.body.instructions if function.is_defined else ()
        return self._behind(function, (each for each in instructions if each.opcode == "ret"), None, cells)

    def _behind(
        self, function: Function, users: Iterable[Instruction], target: Object | None, cells: Collection[Cell]
    ) -> list[Cell]:
        values = (value for each in users for value in each.operands[:1])
        steps = [step for value in values for step in backward_slice(function, value, through_tests=False)]
        arguments = _as_arguments(target, function) if target else {}
        reads = list(self._resolved(self._analysis.reads.among(function, steps), arguments))
        return [cell for cell in cells if any(read is cell.object and _covers(at, cell) for read, at in reads)]

    def _possible(self, target: Object) -> Iterator[Access]:
        analysis = self._analysis
        for name in analysis.program.broken:
            if target.symbol in self._writes.of_broken(name):
                yield Access(Place(target.symbol), FAR, function=name)
        users = analysis.graph.users.get(target.symbol, ())
        record = target.ctype if target.ctype and target.ctype.is_record else None
        for function in analysis.graph.defined.values():
            is_set_up = function.name == "main" or init_rank(function.source_name) is not None
            if function is self._entry or function.is_static or not analysis.is_users(function):
                continue
            if function.name in self._executed and (is_set_up or is_constructor(function)):
                continue
            takes_it = record is not None and any(
                each.element and record.same_record(each.element) for each in analysis.module.parameter_types(function)
            )
            if takes_it or function.name in users:
                stores = self._resolved(self._writes.of(function), _as_arguments(target, function))
                yield from (store for written, store in stores if written is target)

    def unseen(self, cells: Sequence[Cell]) -> tuple[list[str], list[Cell]]:
        """The bodiless functions that may be the user's own, and those of `cells` that they could name."""
        statics, program, graph = self._source.statics, self._source.program, self._analysis.graph
        exported = [
            cell
            for cell in cells
            if cell.object.storage is Storage.GLOBAL
            and not (statics.is_private(cell.object) or statics.is_constant(cell.object))
        ]
        known = {*program.harmless, *program.library_calls, *program.broken}
        return [
            function.source_name
            for name, function in self._source.module.functions.items()
            if exported and not function.is_defined and name in graph.users and name not in known
            if not library.is_modelled(name) and not ONLY_READS.fullmatch(name)
        ], exported


def _as_arguments(target: Object, function: Function) -> dict[int, Pointer]:
    """The parameters that point at a struct of this one's type."""
    record = target.ctype if target.ctype and target.ctype.is_record else None
    theirs = enumerate(map(pointee, parameters(function)))
    return {n: Pointer(target) for n, each in theirs if record and each and each.same_record(record)}


def is_direct(access: Access, analysis: Analysis) -> bool:
    """Whether the function in which a store stands knows by itself where that goes."""
    function = analysis.graph.defined.get(access.function)
    here = [each for each in analysis.writes.of(function) if each.location == access.location] if function else []
    return bool(here) and not any(isinstance(origin(each.place.base), int) for each in here)


def _pointed(value: Pointer | Choice) -> list[tuple[_Target, Place]]:
    return [(p.target or Fixed(), Place("", *p.offset.span)) for _, p in alternatives(value) if not p.unset]


def _within(target: Object, written: _Target, access: Access) -> list[Access]:
    if isinstance(written, Fixed) and target.symbol.startswith("0x"):
        return [replace(access, place=Place("", *[-int(target.symbol, 16)] * 2).moved(access.place))]
    return [access] if written is target else []


def _covers(access: Access, cell: Cell) -> bool:
    return 8 * access.place.low < cell.offset + cell.bits and cell.offset < 8 * access.stop
