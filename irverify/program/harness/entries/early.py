"""A handler runs from the moment that its interrupt is enabled, which may be well before initialisation ends."""

import re
from collections.abc import Iterator

from irverify.program.analysis.roots import Root
from irverify.program.analysis.whole import Analysis
from irverify.program.concurrency import masking
from irverify.program.concurrency.masking import Action, Masking
from irverify.program.execution.state.effects import Call, Store
from irverify.program.execution.state.machine import Source
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.values import Int, Pointer
from irverify.program.harness.record import Intrusion, Start
from irverify.program.ir.records import Function
from irverify.terms import build
from irverify.terms.term import Interval

_STARTED = Masking(Action.UNMASK_SOURCE)


def early_values(source: Source, analysis: Analysis, entry: Function, start: Start) -> dict[Cell, list[Intrusion]]:
    """What the handler can find in each variable that initialisation goes on to change.

    One input says how far initialisation has come, so that the variables only take values that they have together.
    """
    kind = analysis.roots.kinds.get(entry)
    if kind not in (Root.HANDLER, Root.CALLBACK) or not (start.invocation.init_is_main or analysis.roots.sketch):
        return {}
    events = start.initialisation.effects.events
    maskings = [list(_maskings(event, analysis, entry)) for event in events]
    starts = [at for at, each in enumerate(maskings) for one in each if one.action is Action.UNMASK_SOURCE]
    own = [at for at in starts if any(one is _STARTED or _is_source(one.subject, entry) for one in maskings[at])]
    is_masked_at_reset = analysis.module.triple.startswith(("avr", "msp430")) and not analysis.roots.sketch
    if not starts and not is_masked_at_reset:
        return {}
    # A peripheral needs several switches. Where it is not known which are the handler's, the last one is taken.
    first = max(own or starts, default=0) if not is_masked_at_reset else min(own, default=max(starts, default=0))
    is_enabled, outer, stage = not is_masked_at_reset, [], 0
    now: dict[Cell, tuple[Interval, int]] = {}
    seen: list[tuple[Store, Interval, Interval]] = []
    for at, event in enumerate(events):
        for action in (each.action for each in maskings[at]):
            if action in (Action.ENTER, Action.SAVE, Action.SAVE_AND_DISABLE):
                outer.append(is_enabled)
            if action in (Action.LEAVE, Action.RESTORE):
                is_enabled = outer.pop() if outer else True
            elif action in (Action.ENABLE, Action.DISABLE, Action.ENTER, Action.SAVE_AND_DISABLE):
                is_enabled = action is Action.ENABLE
        is_data = isinstance(event, Store) and event.cell.object.storage in (Storage.GLOBAL, Storage.HEAP)
        if is_enabled and at >= first and (is_data or maskings[at]):
            stage += 1
        if isinstance(event, Store) and is_data and isinstance(event.value, Int):
            initial = source.statics.initial(event.cell)
            span, since = now.get(event.cell, (initial.term.span if isinstance(initial, Int) else event.cell.span, 1))
            if stage >= since and span != event.value.term.span:
                seen.append((event, span, (since, stage)))
            if span != event.value.term.span:
                now[event.cell] = event.value.term.span, stage + 1
    occasion = build.var("the stage of start-up", (0, max(stage, 1)))
    found: dict[Cell, list[Intrusion]] = {}
    for store, span, when in seen:
        found.setdefault(store.cell, []).append(Intrusion("start-up", store.location, span, occasion, when))
    return found


def _is_source(subject: str, handler: Function) -> bool:
    """`HAL_TIM_Base_Start_IT` starts the callbacks of `HAL_TIM`."""
    peripheral = re.match(r"HAL_[A-Z0-9]+", subject)
    return masking.masks_source(subject, handler.name) or bool(peripheral and handler.name.startswith(peripheral[0]))


def _maskings(event: Store | Call, analysis: Analysis, entry: Function) -> Iterator[Masking]:
    if isinstance(event, Store):
        name = event.cell.name
        is_set = not isinstance(event.value, Int) or event.value.term is not build.ZERO
        if event.cell.object.storage is Storage.REGISTER and masking.is_enable_register(name) and is_set:
            yield Masking(Action.UNMASK_SOURCE, name)
    elif not event.name:
        yield from masking.of_assembly(event.instruction.text)
    elif any(isinstance(arg, Pointer) and arg.target and arg.target.symbol == entry.name for arg in event.args):
        yield _STARTED
    else:
        first = event.instruction.operands[0]
        yield from masking.of_call(analysis.name(event.name), analysis.line(event.location), first)
