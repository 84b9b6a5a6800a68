"""What is known of memory and arguments whenever the step is called, in terms that machine code can use."""

from collections.abc import Iterator, Mapping

from irverify.model.layout import Address, Fact, Layout, Slot, Span
from irverify.program.execution.state.objects import Cell, Object, Storage
from irverify.program.execution.state.values import Int, Pointer, Value
from irverify.program.harness.record import Harness
from irverify.program.harness.sample import Sample
from irverify.program.ir.records import PointerType

_Known = Span | Address | None


def layout_of(harness: Harness, sample: Sample, *, has_slots: bool) -> Layout:
    """`sample` is one whole call. Its signals have slots only if it is also what the Step describes."""
    world, effects, places = sample.world, sample.effects, _Places(harness)
    values: dict[Cell, _Known] = {cell: places.known(value) for cell, value in world.coefficients.items()}
    values |= {cell: Span(*span) for cell, span in world.spans.items() if not cell.format}
    facts = tuple(places.facts(values, sample.memory))
    arguments: list[_Known] = []
    for argument, place in zip(harness.entry.function.arguments, harness.arguments, strict=True):
        target = place.target if isinstance(place, Pointer) else None
        if isinstance(argument.type, PointerType):
            arguments.append(places.known(place) if argument.copied is None else None)
        else:
            arguments.append(
                values.get(target.cell_at(0, 8)) if target and target.ctype and target.ctype.is_integer else None
            )
    signals = {variable.name: cell for variable, cell in [*world.inputs.items(), *world.params.items()] if cell}
    signals |= {variable.name: cell for cell, (variable, _) in world.states.items()}
    slots, output_slots = (
        {name: slot for name, cell in cells.items() if has_slots and (slot := places.slot(cell))}
        for cells in (signals, {cell.name: cell for cell in harness.outputs})
    )
    stored = {
        cell: value for cell, value in harness.start.memory.items() if cell.object.storage is not Storage.REGISTER
    }
    stored = {cell: value for cell, value in stored.items() if cell.object.symbol or places.is_labelled(cell.object)}
    held: dict[Cell, _Known] = {
        cell: Span(*span) for cell, span in world.spans.items() if span[0] == span[1] and not cell.format
    }
    first = {cell: places.known(value) for cell, value in stored.items()}
    initialised = (*places.facts(first, stored), *places.facts(held, held))
    is_followed = not effects.unsupported and not world.skips
    return Layout(
        tuple(arguments),
        places.sizes(),
        facts,
        {place: count for place, count in effects.loops.items() if count is not None and is_followed},
        harness.start.invocation.loop,
        harness.entry.is_interrupt,
        slots,
        output_slots,
        initialised,
        frozenset(variable.name for cell, (variable, _) in world.states.items() if harness.intrusions.get(cell)),
    )


class _Places:
    def __init__(self, harness: Harness) -> None:
        self._harness = harness
        self._labels: dict[Object, str] = {}

    def is_labelled(self, target: Object) -> bool:
        return target in self._labels

    def _address(self, target: Object, offset: int) -> Address:
        return Address(target.symbol or self._labels.setdefault(target, f"{target.name}.{len(self._labels)}"), offset)

    def known(self, value: Value) -> _Known:
        if isinstance(value, Int):
            return Span(*value.term.span)
        if not isinstance(value, Pointer) or not value.offset.is_const:
            return None
        target = value.target or (self._harness.source.statics.wired.get(value.unset) if value.unset else None)
        if target is None:
            return Span(*value.offset.span)
        return None if target.storage is Storage.FOREIGN else self._address(target, value.offset.low)

    def _where(self, cell: Cell) -> Address | None:
        """Of a cell that is whole bytes of memory."""
        target = cell.object
        if cell.offset % 8 or cell.bits != cell.ctype.bits:
            return None
        if target.storage is Storage.REGISTER and target.symbol.startswith("0x"):
            return Address(target.name, 0) if target.name in self._harness.source.program.addresses else None
        is_placed = target.symbol or target.storage in (Storage.POINTED, Storage.HEAP, Storage.LOCAL)
        return self._address(target, cell.offset // 8) if is_placed else None

    def facts(self, values: Mapping[Cell, _Known], written: Mapping[Cell, object]) -> Iterator[Fact]:
        for cell, value in values.items():
            if value is not None and (address := self._where(cell)):
                is_fixed = cell not in written and not cell.object.symbol.startswith("0x")
                yield Fact(address, cell.bits // 8, value, is_fixed)

    def slot(self, cell: Cell) -> Slot | None:
        target = cell.object
        if cell.format:
            return None
        if target.storage is not Storage.ARGUMENT:
            address = self._where(cell)
            return Slot(cell.bits // 8, address) if address else None
        if not (target.ctype and target.ctype.is_integer):
            return None
        targets = [place.target if isinstance(place, Pointer) else None for place in self._harness.arguments]
        if target is self._harness.result:
            return Slot(cell.bits // 8)
        return Slot(cell.bits // 8, argument=targets.index(target)) if targets.count(target) == 1 else None

    def sizes(self) -> dict[str, int]:
        """Of an object with no size of its own: as much as was used."""
        return {label: target.size or _used(target) for target, label in self._labels.items()}


def _used(target: Object) -> int:
    ends = [cell.offset + cell.bits for cell in target.cells.values()]
    return -(-max([8, *ends, target.ctype.bits if target.ctype else 0]) // 8)
