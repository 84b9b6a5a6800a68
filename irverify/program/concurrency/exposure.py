"""Under which masks a thread makes each of its accesses: an abstract interpretation that keeps paths apart.

Besides the masks it follows only what decides them: a saved status word, and flags that are given constants.
"""

import enum
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.program.analysis.accesses import Access
from irverify.program.analysis.calls import callee
from irverify.program.analysis.pointers import Fixed, Own, origin
from irverify.program.analysis.whole import Analysis
from irverify.program.concurrency.masking import Action, Masking, Maskings
from irverify.program.ir.records import Function, Instruction, Literal, Local, Operand, PointerType, Symbol
from irverify.program.ir.regions import loops, regions

_MOST_NESTED = 8
_MOST_FLAG_STATES = 24
"""Of one block. Past this, what is known of flags is dropped there."""


@dataclass(frozen=True)
class Masks:
    enabled: bool | None
    """Whether interrupts are. None if that is not known."""
    section: Location | None = None
    """Where they were disabled."""
    outer: tuple[tuple[bool | None, Location | None], ...] = ()
    """What leaving each open critical section restores."""
    sources: frozenset[str] = frozenset()
    locks: frozenset[str] = frozenset()

    def set(self, enabled: bool | None, at: Location | None) -> "Masks":
        section = None if enabled is not False else self.section if self.enabled is False else at
        return replace(self, enabled=enabled, section=section)


@dataclass(frozen=True)
class Saved:
    """A status word."""

    enabled: bool | None


class Vague(enum.Enum):
    FLAG = enum.auto()
    """A value that was computed from one of the thread's own flags."""


Known = int | Saved | Vague
Flags = frozenset[tuple[str, Known]]


@dataclass(frozen=True)
class State:
    masks: Masks
    flags: Flags = frozenset()
    """What is known of the thread's own globals."""
    is_doubtful: bool = False
    """The way here took a branch on one of them that could not be decided."""


@dataclass(frozen=True)
class Exposure:
    """One access, as a thread makes it."""

    access: Access
    is_write: bool
    masks: Masks
    calls: tuple[tuple[Function, Instruction], ...]
    """From the thread's function down to the access itself."""
    repeats: bool = False
    """It lies in an endless loop."""


@dataclass
class Walk:
    """What one call does."""

    exposures: dict[tuple[Access, bool, Masks, bool], Exposure] = field(default_factory=dict)
    exits: dict[tuple[State, Known | None], None] = field(default_factory=dict)
    opened: dict[State, Location | None] = field(default_factory=dict)
    """The states in which it runs with interrupts enabled, each with the place where that begins."""

    def add(self, exposure: Exposure) -> None:
        self.exposures.setdefault((exposure.access, exposure.is_write, exposure.masks, exposure.repeats), exposure)


class Walker:
    def __init__(
        self, analysis: Analysis, maskings: Maskings, shared: Collection[str], flags: Collection[str], budget: Budget
    ) -> None:
        """It notes accesses to fixed addresses and to the globals in `shared`, and follows the values of `flags`."""
        self._analysis, self._maskings, self._flags, self._budget = analysis, maskings, flags, budget
        self._shared = shared
        graph = analysis.graph
        self._masking = graph.reaching(name for name, each in graph.defined.items() if maskings.may_mask(each))
        self._relevant = self._masking | graph.reaching([*shared, *flags])
        self._walks: dict[tuple[Function, State, tuple[Known | None, ...]], Walk] = {}

    def walk(self, function: Function, state: State, args: tuple[Known | None, ...] = ()) -> Walk:
        key = function, state, args
        if key not in self._walks:
            self._walks[key] = Walk(exits={(state, None): None})  # What a recursive call is taken to do.
            self._walks[key] = self._explore(function, state, args)
        return self._walks[key]

    def _explore(self, function: Function, first: State, args: tuple[Known | None, ...]) -> Walk:
        body, walk = function.body, Walk()
        endless = {label for loop in loops(regions(body).order) if loop.is_endless for label in loop.blocks}
        given = {a.name: value for a, value in zip(function.arguments, args, strict=False) if value is not None}
        seen: dict[str, set[tuple[State, Flags]]] = {}
        pending: list[tuple[str, State, Flags]] = [(next(iter(body.blocks)), first, frozenset())]
        while pending:
            self._budget.check()
            label, state, own = pending.pop()
            if len(seen.setdefault(label, set())) > _MOST_FLAG_STATES:
                own = frozenset(item for item in own if isinstance(item[1], Saved))
                state = replace(state, flags=frozenset((name, Vague.FLAG) for name, _ in state.flags))
            if (state, own) in seen[label]:
                continue
            seen[label].add((state, own))
            ways: list[tuple[State, dict[str, Known]]] = [(state, {**given, **dict(own)})]
            *instructions, last = body.blocks[label]
            for instruction in instructions:
                site = _Site(function, instruction, label in endless, walk)
                after = (way for state, values in ways for way in self._do(site, state, values))
                ways = list({(state, frozenset(values.items())): (state, values) for state, values in after}.values())
            for state, values in ways:
                own = frozenset((name, value) for name, value in values.items() if name.startswith("*"))
                decided = _value(last.operands[0], values) if last.operands else None
                if last.opcode == "ret":
                    walk.exits[self._returning(function, first, state), decided] = None
                elif last.opcode == "br" and isinstance(decided, int):
                    pending.append((last.labels[not decided], state, own))
                else:
                    state = replace(state, is_doubtful=True) if decided is Vague.FLAG else state
                    pending += [(to, state, own) for to in last.labels]
        return walk

    def _returning(self, function: Function, first: State, state: State) -> State:
        """A `return` inside an `ATOMIC_BLOCK` leaves it."""
        depth, masks = len(first.masks.outer), state.masks
        if len(masks.outer) > depth and "__irverify_cli" in self._analysis.graph.mentions(function.name):
            enabled, section = masks.outer[depth]
            return replace(state, masks=replace(masks, enabled=enabled, section=section, outer=masks.outer[:depth]))
        return state

    def _do(self, site: "_Site", state: State, values: dict[str, Known]) -> Iterator[tuple[State, dict[str, Known]]]:
        function, instruction = site.function, site.instruction
        result: Known | None = None
        if maskings := self._maskings.of(function, instruction):
            for masking in maskings:
                is_saving = masking.action in (Action.SAVE, Action.SAVE_AND_DISABLE)
                result = Saved(state.masks.enabled) if is_saving else result
                state = replace(state, masks=_applied(masking, state.masks, values, instruction.location))
            result = {"__irverify_cli": 1, "__irverify_sei": 0}.get(callee(instruction) or "", result)
        elif instruction.opcode == "call" and (called := self._followed(site)):
            yield from self._call(site, called, state, values)
            return
        elif instruction.opcode in ("load", "store", "call"):
            self._note(site, state.masks)
            state, result = self._memory(function, instruction, state, values)
        else:
            result = _computed(instruction, [_value(operand, values) for operand in instruction.operands])
        if state.masks.enabled:
            site.walk.opened.setdefault(state, instruction.location)
        if instruction.result and result is not None:
            values[instruction.result] = result
        yield state, values

    def _followed(self, site: "_Site") -> list[Function]:
        """The functions that a call may enter, unless none of them can matter."""
        pointers, call = self._analysis.pointers, site.instruction
        called = [each for each in pointers.callees(call) if each.is_defined]
        lent = (operand for operand in call.operands[:-1] if isinstance(operand.type, PointerType))
        starts = (origin(place.base) for operand in lent for place in pointers.of(site.function, operand))
        matters = any(each.name in self._relevant for each in called) or any(
            start in self._shared or isinstance(start, int | Own | Fixed) for start in starts
        )
        return called if matters else []

    def _call(
        self, site: "_Site", called: list[Function], state: State, values: dict[str, Known]
    ) -> Iterator[tuple[State, dict[str, Known]]]:
        call = site.instruction
        for function in called:
            args = tuple(_value(o, values) for o in call.operands[:-1]) if function.name in self._masking else ()
            inner = self.walk(function, state, args)
            for exposure in inner.exposures.values():
                for place in self._analysis.pointers.passed(site.function, call, exposure.access.place):
                    access, calls = replace(exposure.access, place=place), ((site.function, call), *exposure.calls)
                    self._keep(site, replace(exposure, access=access, calls=calls))
            for opened, location in inner.opened.items():
                site.walk.opened.setdefault(opened, location)
            for after, result in inner.exits:
                is_kept = call.result and result is not None and function.name in self._masking
                yield (
                    after,
                    {**values, call.result: result} if is_kept and call.result and result is not None else {**values},
                )

    def _note(self, site: "_Site", masks: Masks) -> None:
        analysis, here = self._analysis, [site.instruction]
        if any(each.is_defined for each in analysis.pointers.callees(here[0]) if here[0].opcode == "call"):
            return
        for is_write, summaries in ((False, analysis.reads), (True, analysis.writes)):
            for access in summaries.among(site.function, here):
                if not access.driver:
                    self._keep(site, Exposure(access, is_write, masks, ((site.function, site.instruction),)))

    def _keep(self, site: "_Site", exposure: Exposure) -> None:
        start = origin(exposure.access.place.base)
        if start in self._shared or isinstance(start, int | Fixed):
            site.walk.add(replace(exposure, repeats=True) if site.repeats else exposure)

    def _memory(
        self, function: Function, instruction: Instruction, state: State, values: dict[str, Known]
    ) -> tuple[State, Known | None]:
        """A local variable is known under its name with a `*` before it."""
        pointer = instruction.operands[-1]
        is_flag = isinstance(pointer, Symbol) and pointer.name in self._flags
        if instruction.opcode == "call":
            for operand in instruction.operands:
                values.pop(f"*{operand.name}" if isinstance(operand, Local) else "", None)
        elif isinstance(pointer, Symbol) and is_flag and instruction.opcode == "load":
            return state, dict(state.flags).get(pointer.name)
        elif isinstance(pointer, Symbol) and is_flag:
            value = _value(instruction.operands[0], values)
            flags = {**dict(state.flags), pointer.name: Vague.FLAG if value is None else value}
            return replace(state, flags=frozenset(flags.items())), None
        elif isinstance(pointer, Local) and instruction.opcode == "load":
            return state, values.get(f"*{pointer.name}")
        elif isinstance(pointer, Local) and function.name in self._masking and _is_plain(function, pointer):
            values.pop(f"*{pointer.name}", None)
            if (value := _value(instruction.operands[0], values)) is not None:
                values[f"*{pointer.name}"] = value
        return state, None


@dataclass(frozen=True)
class _Site:
    function: Function
    instruction: Instruction
    repeats: bool
    walk: Walk


def _is_plain(function: Function, pointer: Local) -> bool:
    """Whether it is a local variable whose address goes nowhere."""
    made = function.body.definitions.get(pointer.name)
    return (
        made is not None
        and made.opcode == "alloca"
        and not any(
            pointer in i.operands[: -1 if i.opcode in ("load", "store") else None] for i in function.body.instructions
        )
    )


def _value(operand: Operand, values: Mapping[str, Known]) -> Known | None:
    if isinstance(operand, Literal):
        return operand.value if isinstance(operand.value, int) else None
    return values.get(operand.name) if isinstance(operand, Local) else None


def _computed(instruction: Instruction, operands: list[Known | None]) -> Known | None:
    """Enough of C to pass a flag or a status word on, and to test it. Nothing is added, so that values stay few."""
    opcode, first, second = instruction.opcode, *[*operands, None, None][:2]
    if opcode in ("zext", "sext", "trunc") and (not isinstance(first, int) or 0 <= first < 2):
        return first
    if opcode == "icmp" and isinstance(first, int) and isinstance(second, int) and min(first, second) >= 0:
        return next((int((first == second) == (test == "eq")) for test in instruction.flags & {"eq", "ne"}), None)
    if opcode in ("zext", "sext", "trunc") and isinstance(first, int) and 0 <= first < 128:
        return first
    return Vague.FLAG if Vague.FLAG in operands else None


def _applied(masking: Masking, masks: Masks, values: Mapping[str, Known], at: Location | None) -> Masks:
    subject = {masking.subject}
    match masking.action:
        case Action.DISABLE | Action.SAVE_AND_DISABLE:
            return masks.set(False, at)
        case Action.ENABLE:
            return masks.set(True, at)
        case Action.RESTORE:
            given = _value(masking.operand, values) if masking.operand else None
            if isinstance(given, int) and masking.subject:
                return masks.set(True if not given else False if masking.subject == "primask" else None, at)
            return masks.set(given.enabled if isinstance(given, Saved) else None, at)
        case Action.ENTER:
            outer = (*masks.outer, (masks.enabled, masks.section))[:_MOST_NESTED]
            return replace(masks.set(False, at), outer=outer)
        case Action.LEAVE:
            enabled, section = masks.outer[-1] if masks.outer else (True, None)
            return replace(masks, enabled=enabled, section=section, outer=masks.outer[:-1])
        case Action.MASK_SOURCE:
            return replace(masks, sources=masks.sources | subject)
        case Action.UNMASK_SOURCE:
            return replace(masks, sources=masks.sources - subject)
        case Action.LOCK:
            return replace(masks, locks=masks.locks | subject)
        case Action.UNLOCK:
            return replace(masks, locks=masks.locks - subject)
    return masks
