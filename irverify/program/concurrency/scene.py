"""A program's threads, the accesses that each makes to shared data, and who can break into whom."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.program.analysis.accesses import Access
from irverify.program.analysis.calls import symbols
from irverify.program.analysis.pointers import FAR, Fixed, Loaded, Place, origin
from irverify.program.analysis.roots import Root, is_handler_name
from irverify.program.analysis.whole import Analysis
from irverify.program.concurrency.exposure import Exposure, Masks, State, Walker
from irverify.program.concurrency.masking import SCHEDULER, Action, Maskings, masks_source
from irverify.program.concurrency.threads import Thread, threads
from irverify.program.execution.state.objects import Storage
from irverify.program.execution.state.statics import Statics
from irverify.program.ir.records import ArrayType, PointerType, StructType, Type

_T = TypeVar("_T")


@dataclass(frozen=True)
class Conflict:
    kind: str
    subject: str
    """The variable, or the handler that enters itself."""
    message: str
    threads: tuple[Thread, Thread]
    """The one that is interrupted, and the one that breaks in."""
    places: tuple[Location | None, Location | None]
    interleaving: tuple[tuple[Location | None, str], ...]
    doubt: str = ""
    """Why it may be impossible all the same."""
    is_read_of_a_handlers_data: bool = False
    """The victim only reads the variable, and after set-up the intruder, a handler, alone writes it."""


class Scene:
    def __init__(self, analysis: Analysis, budget: Budget) -> None:
        self.analysis, self.budget = analysis, budget
        self.maskings = Maskings(analysis)
        self.statics = Statics(analysis.module, analysis.program)
        triple = analysis.module.triple
        self.word = 1 if triple.startswith("avr") else 2 if triple.startswith("msp430") else 4
        """The most bytes that one instruction moves."""
        self.threads = threads(analysis)
        self.data = {thread: self._variables(thread) for thread in self.threads}
        self.shared = _in_several(self.data.values())
        self._registers = _in_several(filter(self._is_register, self._named(thread)) for thread in self.threads)
        self._walker = Walker(analysis, self.maskings, self.shared | self._registers, (), budget)

    def _named(self, thread: Thread) -> list[str]:
        graph = self.analysis.graph
        return [name for name in graph.reach([thread.function.name]) if graph.is_data(name)]

    def _is_register(self, name: str) -> bool:
        return self.statics.named(name).storage is Storage.REGISTER

    def is_register(self, base: object) -> bool:
        return isinstance(base, Fixed) or base in self._registers

    def _variables(self, thread: Thread) -> list[str]:
        """Those that it can name, and those that the pointers among them may be given."""
        graph, module = self.analysis.graph, self.analysis.module

        def is_variable(name: str) -> bool:
            found = module.global_named(name) if graph.is_data(name) else None
            is_defined = found and found.initializer is not None and name not in self.analysis.program.guesses
            return found is not None and not found.is_constant and bool(is_defined)

        named = list(filter(is_variable, self._named(thread)))
        behind = (place.base for name in named for place in self._pointees(name))
        return list(dict.fromkeys([*named, *(base for base in behind if isinstance(base, str) and is_variable(base))]))

    def _pointees(self, holder: str) -> list[Place]:
        graph, writes = self.analysis.graph, self.analysis.writes
        found = [Place(name) for name in graph.mentions(holder) if graph.is_data(name)]
        if _holds_pointer(self.analysis.module.global_named(holder).type):
            stores = (write for user in graph.users.get(holder, ()) for write in writes.of(graph.defined[user]))
            found += [place for write in stores if write.place.base == holder for place in write.pointees]
        return found

    @cached_property
    def exposures(self) -> dict[Thread, dict[object, list[Exposure]]]:
        """For each thread, by what they lie in."""
        found: dict[Thread, dict[object, list[Exposure]]] = {}
        for thread in self.threads:
            walk = self._walker.walk(thread.function, State(Masks(self._starts_enabled(thread))))
            table = found[thread] = {}
            for exposure in (each for own in walk.exposures.values() for each in self._resolved(own)):
                table.setdefault(exposure.access.place.base, []).append(exposure)
        return found

    def _resolved(self, exposure: Exposure) -> Iterator[Exposure]:
        base = exposure.access.place.base
        if self.is_register(base):
            yield exposure
        if not isinstance(start := origin(base), str) or start in self._registers:
            return
        yield exposure
        for place in self._pointees(start) if isinstance(base, Loaded) else ():
            yield replace(exposure, access=replace(exposure.access, place=Place(place.base, 0, FAR)))

    def _starts_enabled(self, thread: Thread) -> bool | None:
        """Where `main` is never seen to enable interrupts, code that is not here must do so."""
        if thread.kind is not Root.MAIN or thread.starts_enabled:
            return thread.starts_enabled
        actions = self.maskings.actions(thread.function, thread.function.body.instructions)
        return False if Action.ENABLE in actions else None

    @cached_property
    def variables(self) -> list[str]:
        """Those that one thread writes and another uses."""
        uses = [(base, each) for table in self.exposures.values() for base, each in table.items()]
        counts = Counter(base for base, _ in uses)
        written = (base for base, each in uses if counts[base] > 1 and any(one.is_write for one in each))
        names = (base for base in written if isinstance(base, str) and not self.is_register(base))
        return sorted({self.statics.named(name).name for name in names})

    def runs(self, name: str) -> bool:
        """Whether a function can run once set-up is over."""
        analysis = self.analysis
        running = (each for thread in self.threads for each in analysis.roots.running(thread.function))
        reached = analysis.graph.reach(symbol for instruction in running for symbol in symbols(instruction))
        return name in analysis.program.interrupts or is_handler_name(name) or name in reached

    def assumptions(self) -> tuple[str, ...]:
        found = []
        tables = self.exposures.values()
        ports = _in_several(
            (base for base, own in table.items() if self.is_register(base) and any(each.is_write for each in own))
            for table in tables
        )
        if ports and self.word == 1:
            found.append("setting or clearing one bit of a register below address 0x40 is one instruction")
        if (self.variables or ports) and self.word == 2:
            found.append("`n++` and `flags |= bit` on a word are one instruction each")
        if self.variables and any(thread.kind is Root.TASK for thread in self.threads):
            found.append("a critical section masks every handler that uses the same data")
        if self.variables and not self.analysis.roots.is_whole:
            found.append("the program has no main, so its exported functions are taken to run in one main loop")
        return tuple(found)

    def breaks_in(self, victim: Thread, intruder: Thread, masks: Masks, locks: frozenset[str]) -> str | None:
        """None if `intruder` cannot run under `masks`. Otherwise what is doubtful of that, if anything is."""
        if masks.enabled is False or intruder.kind in (Root.MAIN, Root.SKETCH, Root.EXPORTED):
            return None
        if intruder.kind is Root.CALLBACK and not intruder.is_interrupt:
            return None if victim.is_interrupt else f"it is not known what calls {intruder.name}"
        doubt = "" if masks.enabled else f"it is not known whether interrupts are enabled in {victim.name}"
        if not intruder.is_interrupt:
            if victim.is_interrupt or victim.kind is Root.MAIN or masks.locks & {SCHEDULER, *locks}:
                return None
        elif matching := [source for source in masks.sources if masks_source(source, intruder.name)]:
            rivals = [t for t in self.threads if t.is_interrupt and masks_source(matching[0], t.name)]
            return f"{matching[0]} may mask {intruder.name}" if len(rivals) > 1 else None
        elif masks.sources:
            doubt = doubt or f"{min(masks.sources)} may mask {intruder.name}"
        if victim.is_interrupt != intruder.is_interrupt or (victim.is_interrupt and self.word < 4):
            return doubt
        if victim.urgency is None or intruder.urgency is None:
            return f"the priorities of {victim.name} and {intruder.name} are not known"
        # Tasks of one priority share the processor by time slices.
        return doubt if intruder.urgency >= victim.urgency + victim.is_interrupt else None

    def is_before_start(self, victim: Thread, own: Exposure) -> bool:
        """A Cortex-M starts with interrupts enabled and every source off, until set-up turns one on."""
        if victim.kind is not Root.MAIN or own.repeats or self._starts_enabled(victim) is False:
            return False
        before = ((home, home.body.instructions[: home.body.instructions.index(site)]) for home, site in own.calls)
        return all(self.maskings.actions(*each).isdisjoint((Action.UNMASK_SOURCE, Action.ENABLE)) for each in before)

    def name(self, access: Access) -> str:
        start = origin(access.place.base)
        if isinstance(start, Fixed):
            return self.statics.register(access.place.low, 8 * access.size).name
        target = self.statics.named(str(start))
        if start != access.place.base:
            return f"what {target.name} points at"
        cell = target.cell_at(8 * access.place.low, 8) if access.place.low == access.place.high else None
        return cell.name if cell and cell.bits >= 8 * access.size else target.name


def _holds_pointer(type: Type) -> bool:
    parts = type.fields if isinstance(type, StructType) else [type.element] if isinstance(type, ArrayType) else []
    return isinstance(type, PointerType) or any(map(_holds_pointer, parts))


def _in_several(groups: Iterable[Iterable[_T]]) -> set[_T]:
    counts = Counter(each for group in groups for each in group)
    return {each for each, count in counts.items() if count > 1}
