"""The delay lines that are too long to follow cell by cell in the time that there is."""

from dataclasses import replace

from irverify.program.analysis.whole import Analysis
from irverify.program.execution.state import limits
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.values import Int, Value
from irverify.program.harness.inference.surroundings import ends_of
from irverify.program.harness.inference.writers import Writers
from irverify.program.harness.record import Start
from irverify.program.ir.records import Function
from irverify.program.ir.regions import loops, regions
from irverify.terms import build

_CELLS_A_SECOND = 500
_ALWAYS_KEPT = 4096


def summarised(source: Source, analysis: Analysis, entry: Function, start: Start) -> Start:
    """`start` with the first range of each such line. Lines that others write, or that start filled, are left alone."""
    most = min(max(_CELLS_A_SECOND * source.budget.seconds, _ALWAYS_KEPT), limits.INDEXED_ELEMENTS)
    statics, stores, added = source.statics, analysis.writes.of(entry), dict[Cell, Value]()
    for base in dict.fromkeys(store.place.base for store in stores if store.place.low != store.place.high):
        target = statics.named(base) if isinstance(base, str) else None
        array = target.ctype if target and target.storage is Storage.GLOBAL else None
        if not (target and array and array.count > most and array.element and array.element.is_integer):
            continue
        own = [store for store in stores if store.place.base == base]
        homes = (analysis.graph.defined.get(store.function) for store in own)
        is_plain = all(8 * store.size == array.element.bits for store in own) and not array.element.is_volatile
        # A loop walks through a frame, and that is no delay line.
        if not is_plain or any(home is None or any(loops(regions(home.body).order)) for home in homes):
            continue
        first = [value for cell, value in start.memory.items() if cell.object is target]
        is_clear = all(isinstance(value, Int) and value.term is build.ZERO for value in first)
        is_own = target not in statics.lent and not Writers(source, analysis, entry, start).to(target)
        if is_clear and is_own and not statics.is_initialised(target) and not statics.is_undefined(target):
            low, high = statics.summaries[target] = ends_of(target, array.element)
            added |= dict.fromkeys((low, high), Int(build.ZERO, low.bits))
    return replace(start, memory={**start.memory, **added}) if added else start
