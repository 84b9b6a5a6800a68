"""Torn accesses and lost updates, from each thread's exposures."""

from collections.abc import Iterator
from dataclasses import replace

from irverify.program.analysis.accesses import Access
from irverify.program.analysis.pointers import FAR, Fixed
from irverify.program.analysis.roots import Root
from irverify.program.analysis.slices import backward_slice
from irverify.program.concurrency import doubts
from irverify.program.concurrency.exposure import Exposure
from irverify.program.concurrency.reentry import re_entries
from irverify.program.concurrency.registers import doubt_of_update
from irverify.program.concurrency.scene import Conflict, Scene
from irverify.program.concurrency.threads import Thread
from irverify.program.execution.state.values import Int

TORN, LOST = "torn-access", "lost-update"
_ONE_INSTRUCTION = {"load", "add", "sub", "and", "or", "xor", "zext", "sext", "trunc"}


class Conflicts:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene

    def find(self) -> list[Conflict]:
        """One for each kind, variable and pair of threads: a certain one, if there is any."""
        found: dict[tuple[str, str, tuple[Thread, Thread]], Conflict] = {}
        for conflict in self._all():
            key = conflict.kind, conflict.subject, conflict.threads
            if key not in found or (found[key].doubt and not conflict.doubt):
                found[key] = conflict
        return list(found.values())

    def _all(self) -> Iterator[Conflict]:
        for victim in self._scene.threads:
            if victim.is_interrupt and self._scene.word < 4:
                yield from re_entries(self._scene, victim)
            for intruder in (thread for thread in self._scene.threads if thread is not victim):
                for base, own in self._scene.exposures[victim].items():
                    for theirs in self._scene.exposures[intruder].get(base, ()):
                        self._scene.budget.check()
                        near = [each for each in own if each.access.overlaps(theirs.access)]
                        if not self._scene.is_register(base):
                            yield from self._torn(victim, intruder, near, theirs)
                        yield from self._lost(victim, intruder, near, theirs)

    def _doubt(self, victim: Thread, intruder: Thread, own: Exposure, theirs: Exposure) -> str:
        if victim.kind in (Root.MAIN, Root.TASK) and not own.repeats:
            return f"this is set-up code, and {intruder.name} may not have been started"
        for each in (own.access, theirs.access):
            if each.place.low != each.place.high or not isinstance(each.place.base, str | Fixed):
                return "the two may be at different elements"
        for waiting, other in ((own, intruder), (theirs, victim)):
            tested = doubts.tested_before(self._scene.analysis, waiting) - {own.access.place.base}
            if flags := [name for name in sorted(tested) if self._is_flag(name, other)]:
                return f"the test of {self._scene.statics.named(flags[0]).name} may keep them apart"
        if doubts.sleeps(self._scene.maskings, own):
            return f"{victim.name} sleeps, and may run only just after {intruder.name} has"
        return ""

    def _is_flag(self, name: str, setter: Thread) -> bool:
        return any(each.is_write for each in self._scene.exposures[setter].get(name, ()))

    def _torn(self, victim: Thread, intruder: Thread, near: list[Exposure], theirs: Exposure) -> Iterator[Conflict]:
        for own in near:
            ours, other = own.access, theirs.access
            if ours.size <= self._scene.word or not (own.is_write or theirs.is_write) or self._changes_one_word(ours):
                continue
            doubt = self._scene.breaks_in(victim, intruder, own.masks, theirs.masks.locks)
            if doubt is None or self._scene.is_before_start(victim, own):
                continue
            if not own.is_write and doubts.is_read_twice(self._scene.analysis, own):
                continue
            doubt = doubt or self._doubt(victim, intruder, own, theirs)
            if other.size <= self._scene.word:
                doubt = doubt or "each part is whole, and the parts may not belong together"
            name, verb = self._scene.name(ours), "writes" if own.is_write else "reads"
            their_verb = "writes" if theirs.is_write else "reads"
            where = f"{intruder.name} can break in and {their_verb[:-1]} it"
            part = "a byte" if self._scene.word == 1 else f"{self._scene.word} bytes"
            whole = f"the {ours.size} bytes of {name}" if ours.size < FAR else name
            ending = f"{'so has' if not own.is_write else name + ' held'} parts of two values"
            yield Conflict(
                TORN,
                name,
                f"{victim.name} {verb} {whole} {part} at a time, and {where}",
                (victim, intruder),
                (ours.location, other.location),
                (
                    (ours.location, f"{victim.name} {verb} the first part of {name}"),
                    (other.location, f"{intruder.name} breaks in and {their_verb} {name}"),
                    (ours.location, f"{victim.name} {verb} the rest, {'but' if own.is_write else 'and'} {ending}"),
                ),
                doubt,
                intruder.is_interrupt and not own.is_write and self._writes_alone(intruder, ours),
            )

    def _writes_alone(self, writer: Thread, access: Access) -> bool:
        return not any(
            each.is_write and each.access.overlaps(access) and (each.repeats or thread.kind is not Root.MAIN)
            for thread, table in self._scene.exposures.items()
            if thread is not writer
            for each in table.get(access.place.base, ())
        )

    def _changes_one_word(self, access: Access) -> bool:
        """Whether all its values are constants that differ in one word alone, as those of an `int` flag do."""
        base = access.place.base
        if not isinstance(base, str) or access.place.low != access.place.high:
            return False
        first = self._scene.statics.initial(
            self._scene.statics.named(base).cell_at(8 * access.place.low, 8 * access.size)
        )
        stores = [e.access for table in self._scene.exposures.values() for e in table.get(base, ()) if e.is_write]
        stores = [store for store in stores if store.overlaps(access)]
        if not isinstance(first, Int) or any(s.value is None or s.size != access.size for s in stores):
            return False
        changes = [((store.value or 0) ^ first.term.low) % (1 << 8 * access.size) for store in stores]
        words = range(0, 8 * access.size, 8 * self._scene.word)
        return sum(any(change >> at & ((1 << 8 * self._scene.word) - 1) for change in changes) for at in words) < 2

    def _lost(self, victim: Thread, intruder: Thread, near: list[Exposure], theirs: Exposure) -> Iterator[Conflict]:
        stores = [each for each in near if each.is_write and theirs.is_write]
        for store, load in ((store, load) for store in stores for load in near if not load.is_write):
            doubt = self._window(victim, intruder, load, store, theirs)
            if doubt is None or self._scene.is_before_start(victim, store):
                continue
            if (unsure := self._is_update(load, store, theirs)) is None:
                continue
            name, ours, other = self._scene.name(store.access), store.access, theirs.access
            yield Conflict(
                LOST,
                name,
                f"{victim.name} reads {name} and then writes it, and what {intruder.name} writes in between is lost",
                (victim, intruder),
                (ours.location, other.location),
                (
                    (load.access.location, f"{victim.name} reads {name}"),
                    (other.location, f"{intruder.name} breaks in and writes {name}"),
                    (ours.location, f"{victim.name} writes {name}, from what it read before"),
                ),
                doubt or unsure or self._doubt(victim, intruder, store, theirs),
            )

    def _window(
        self, victim: Thread, intruder: Thread, load: Exposure, store: Exposure, theirs: Exposure
    ) -> str | None:
        """As `Scene.breaks_in`, for the time from the load to the store."""
        masks = store.masks
        if masks.enabled is False and load.masks.enabled is False and masks.section != load.masks.section:
            # Between two critical sections. The same code may also be reached under another's, so they must be apart.
            is_apart = load.calls[0] != store.calls[0] and load.calls[-1][0] is store.calls[-1][0]
            is_apart &= load.calls[:-1] == store.calls[:-1]
            masks = replace(masks, enabled=not victim.is_interrupt and is_apart)
        answers = [self._scene.breaks_in(victim, intruder, each, theirs.masks.locks) for each in (masks, load.masks)]
        return min((answer for answer in answers if answer is not None), key=len, default=None)

    def _is_update(self, load: Exposure, store: Exposure, theirs: Exposure) -> str | None:
        """None if the store does not rest on the load. Otherwise what is doubtful of that, if anything is."""
        depth = next(
            (n for n, (a, b) in enumerate(zip(load.calls, store.calls, strict=False)) if a != b), len(store.calls) - 1
        )
        (function, reading), (_, writing) = load.calls[depth], store.calls[depth]
        if store.access.value is None:
            values = writing.operands[:1] if writing.opcode == "store" else writing.operands[:-1]
            made = [each for value in values for each in backward_slice(function, value)]
            if reading not in made:
                return None
            if self._scene.word == 2 and store.access.size <= 2 and self._is_one_instruction(load, store):
                return None
            return self._of_register(store) if self._scene.is_register(store.access.place.base) else ""
        if self._scene.is_register(store.access.place.base):
            return None
        # A count that is taken and then cleared loses what was added in between.
        instructions = function.body.instructions
        if theirs.access.value is not None or instructions.index(reading) > instructions.index(writing):
            return None
        if not self._accumulates(theirs):
            return None
        kept = (
            value
            for each in instructions
            if each.opcode in ("store", "call", "ret")
            for value in each.operands[: 1 if each.opcode == "store" else None]
        )
        is_kept = any(reading in backward_slice(function, value, through_tests=False) for value in kept)
        return "" if is_kept else "it is only tested before it is cleared, so the loss may do no harm"

    def _of_register(self, store: Exposure) -> str | None:
        place = store.access.place
        address = place.low if isinstance(place.base, Fixed) else None
        return doubt_of_update(self._scene.name(store.access), address, store, self._scene.word == 1)

    def _accumulates(self, store: Exposure) -> bool:
        function, instruction = store.calls[-1]
        made = backward_slice(function, instruction.operands[0])
        own = self._scene.analysis.writes.among(function, [instruction])
        return any(read.overlaps(write) for read in self._scene.analysis.reads.among(function, made) for write in own)

    def _is_one_instruction(self, load: Exposure, store: Exposure) -> bool:
        """The MSP430 does `count++` and `flags |= 4` in memory."""
        function, instruction = store.calls[-1]
        ours, theirs = load.access.location, store.access.location
        if instruction.opcode != "store" or ours is None or theirs is None or ours.line != theirs.line:
            return False
        made = backward_slice(function, instruction.operands[0])
        operations = [each for each in made if len(each.operands) == 2]
        return len(operations) == 1 and all(each.opcode in _ONE_INSTRUCTION for each in made)
