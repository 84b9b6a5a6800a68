"""What was found and assumed, for the report."""

import re
from collections.abc import Iterator
from dataclasses import replace

from irverify.base.places import Location
from irverify.model.step import Step
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.values import Float, Int
from irverify.program.harness.record import Basis, Binding, Ground, Harness, Use
from irverify.program.harness.sample import Sample
from irverify.program.harness.signatures import instances, parameters, pointee
from irverify.program.harness.steps.assumptions import assumptions, role_of
from irverify.program.ir.ctype import Kind
from irverify.program.ir.records import Function
from irverify.results.controller import Coefficient, Controller, Fact, Parameter, Signal
from irverify.terms import build
from irverify.terms.floats.formats import Format, format_of, shown
from irverify.terms.term import Interval, Term


def describe(harness: Harness, sample: Sample, step: Step, samples: int) -> Controller:
    """`samples` is how many of the Step make one call."""
    world, source, entry = sample.world, harness.source, harness.entry.function
    cells: dict[str, Cell | None] = {
        **{state.name: cell for cell, state in sample.states.items()},
        **{variable.name: cell for variable, cell in [*world.inputs.items(), *world.params.items()]},
    }
    outputs = {cell.name: cell for cell in harness.outputs}

    guessed = {name for (name, _), role in harness.results.items() if role and role.ground.basis is Basis.GUESSED}

    def free(variable: Term) -> Signal:
        cell = cells[variable.name]
        role = role_of(harness, cell) if cell else None
        is_type_range = bool(cell and variable.span == cell.span and role and role.ground.basis is not Basis.STATED)
        is_type_range |= variable.name.partition("#")[0] in guessed and variable.span != (0, 1)
        is_type_range |= variable in world.unranged
        return Signal(
            variable.name,
            cell.type_name if cell else "",
            *_shown(variable.span, variable.format),
            is_type_range,
            variable.format.bits if variable.format else None,
        )

    def typed(name: str, term: Term, cell: Cell | None) -> Signal:
        span = _shown(cell.span, cell.format) if cell else term.span
        return Signal(
            name, cell.type_name if cell else "", *span, float_bits=cell.bits if cell and cell.format else None
        )

    touched = {cell.object: None for cell in [*sample.effects.read, *harness.outputs]}
    # No test can feed one sample to a loop whose length is fixed, or pass a result back in by itself.
    is_callable = not harness.frame_loops and harness.handed_back is None
    hidden = [
        name
        for name, cell in {**cells, **outputs}.items()
        if cell is None or cell.object.is_hidden or name != cell.name or not is_callable
    ]
    hidden += [each.name for each in step.states if each.name not in cells]
    hidden += [each.name for each in step.outputs if each.name not in outputs]
    init = harness.start.invocation.init
    invocation = replace(
        harness.start.invocation,
        parameters=tuple(_parameters(entry)),
        init=" ".join([*_rebinding(harness.binding, init), init]).strip(),
        hidden=tuple(hidden),
        wired=tuple(
            (unset.name, None if target.storage is Storage.POINTED else target.name)
            for unset, target in source.statics.wired.items()
        ),
        held=tuple((cell.name, shown(low, cell.format)) for cell, (low, high) in world.spans.items() if low == high),
        undefined=tuple(target.symbol for target in touched if target.symbol in source.program.undefined),
    )
    frame = [f"a call takes a frame of {samples} samples: the timing is that of a call, and all else is by the sample"]
    return Controller(
        file=entry.location.file if entry.location else "",
        entry=entry.source_name,
        mcu="",
        location=entry.location,
        name=harness.instance,
        invocation=invocation,
        inputs=tuple(map(free, step.inputs)),
        params=tuple(map(free, step.params)),
        outputs=tuple(typed(each.name, each.value, outputs.get(each.name)) for each in step.outputs),
        state=tuple(typed(each.name, each.variable, cells.get(each.name)) for each in step.states),
        coefficients=tuple(
            Coefficient(cell.name, shown(value.term.low, cell.format))
            for cell, value in world.coefficients.items()
            if (isinstance(value, Int) or (isinstance(value, Float) and value.is_special is build.FALSE))
            if value.term.is_const and cell.object.storage is not Storage.DEVICE
        ),
        assumptions=tuple(dict.fromkeys([*assumptions(harness, sample, step, touched), *frame[: samples > 1]])),
        harness=tuple(dict.fromkeys(_facts(harness, sample, samples))),
    )


def _facts(harness: Harness, sample: Sample, samples: int) -> Iterator[Fact]:
    """The elements of an array that are alike give one fact. Plain state and coefficients give none."""

    def fact(role: str, name: str, value: str, ground: Ground, location: Location | None = None) -> Fact:
        return Fact(role, re.sub(r"\[\d+\]", "", name), value, ground.basis.value, ground.why, location)

    entry, start = harness.entry.function, harness.start
    yield fact("entry", entry.source_name, "", harness.entry.ground, entry.location)
    yield Fact(
        "init",
        "main" if start.invocation.init_is_main else start.invocation.init,
        "",
        start.ground.basis.value,
        start.ground.why,
    )
    if samples > 1:
        yield Fact("frame", entry.source_name, str(samples), "derived", "a call equals so many single samples")
    for cell in {**harness.roles, **harness.readings}:
        role = role_of(harness, cell)
        is_plain = role and role.use in (Use.STATE, Use.COEFFICIENT) and not role.ground.is_assumption and not role.span
        if role and not is_plain and cell in sample.effects.read:
            yield fact(role.use.value, cell.name, _range(role.span, cell.format), role.ground)
    for (name, limits), role in harness.results.items():
        yield from [fact("input", name, _range(role.span, format_of(limits)), role.ground)] if role else []
    yield from (fact("output", cell.name, "", harness.outputs_ground) for cell in harness.outputs)
    for cell, intrusions in harness.intrusions.items():
        for each in intrusions:
            yield fact(
                "writer", cell.name, _range(each.span, cell.format), Ground(Basis.DERIVED, each.writer), each.location
            )


def _shown(span: Interval, form: Format | None) -> Interval:
    return shown(span[0], form), shown(span[1], form)


def _range(span: Interval | None, form: Format | None) -> str:
    return "" if span is None else ":".join(map(str, dict.fromkeys(_shown(span, form))))


def _parameters(entry: Function) -> Iterator[Parameter]:
    for variable in {v.name: v for v in parameters(entry) if v}.values():
        element, storage = pointee(variable), None
        if element is not None and element.kind is not Kind.FUNCTION:
            declarator = "{}" if element.is_record else "{}[256]"
            storage = element.declare(declarator, qualified=False) if element.bits else "char {}[256]"
        yield Parameter(variable.name, variable.ctype.declare(variable.name), storage)


def _rebinding(binding: Binding, init: str) -> list[str]:
    """C that points the parameters at their instances. A global has its address before any code runs."""
    return [
        f"{name} = (void *)((char *)&{target.name} + {pointer.offset.low});"
        if pointer.offset.low
        else f"{name} = &{target.name};"
        for name, pointer, target in instances(binding)
        if target.storage is Storage.GLOBAL and not re.search(rf"(?<![\w.>]){name}\s*=(?!=)", init)
    ]
