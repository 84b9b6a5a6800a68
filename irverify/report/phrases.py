"""Phrases for controllers, signals and witnesses, which every check and every format share."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from irverify.base.places import Location
from irverify.model.runs import Segment, TracePoint, Witness
from irverify.report import numbers
from irverify.report.arrays import runs
from irverify.report.numbers import count
from irverify.results.controller import Controller, Signal, Transfer, Unreached
from irverify.results.report import Entry, Report

_MOST_SEGMENTS = 6
_MOST_VALUES = 8


def title(controller: Controller) -> str:
    named = f"{controller.name}: " if controller.name and controller.name != controller.entry else ""
    return f"{named}{controller.file}: {controller.entry} on {controller.mcu}"


def check_label(name: str) -> str:
    return name.replace("-", " ")


def input_ranges(controller: Controller) -> list[str]:
    return [*signal_ranges(controller.inputs), *(f"param {each}" for each in signal_ranges(controller.params))]


def transfer_name(controller: Controller, transfer: Transfer) -> str:
    several = len({(each.input, each.output) for each in controller.transfer_functions}) > 1
    path = [f"from {transfer.input} to {transfer.output}"] if several else []
    return " ".join(["H(z)", *path, *([f"({transfer.mode})"] if transfer.mode else [])])


def values(controller: Controller, named: Mapping[str, int]) -> str:
    types = signal_types(controller)
    return ", ".join(numbers.bounds(name, value, value, types.get(name, "")) for name, value in named.items())


def reached_by(controller: Controller, witness: Witness, whole: bool = False) -> str:
    """The witness in a sentence. Of a long one it gives the start and the end, unless it is to be `whole`."""
    segments = witness.inputs
    if whole or len(segments) <= _MOST_SEGMENTS:
        steps = list(_changes(controller, segments, whole))
    else:
        start, end = (_changes(controller, part, whole) for part in (segments[:2], segments[-2:]))
        steps = [*start, f"{len(segments) - 4:,} more changes", *end]
    story = ", then ".join(steps) or "no input at all"
    if len(steps) > 1:
        story += f" ({count(witness.samples, 'sample')} in all)"
    if witness.params:
        story += f", with {values(controller, witness.params)}"
    if witness.initial_state is not None:
        story += f", from the state {values(controller, witness.initial_state)}"
    return f"reached by {story}"


def restricted(witness: Witness, names: Collection[str]) -> Witness:
    """With only these inputs and parameters, if any are named."""

    def kept(values: Mapping[str, int]) -> dict[str, int]:
        return {name: value for name, value in values.items() if name in names}

    alike = groupby(witness.inputs, key=lambda segment: kept(segment.values))
    inputs = tuple(Segment(values, sum(segment.repeat for segment in run)) for values, run in alike)
    return replace(witness, inputs=inputs, params=kept(witness.params)) if names else witness


def story(controller: Controller, witness: Witness, most: int) -> list[str]:
    """The witness as a list of events, with the middle left out if it has more than `most` segments."""
    start = "reset" if witness.initial_state is None else f"the state {values(controller, witness.initial_state)}"
    events = [f"from {start}" + (f", with {values(controller, witness.params)}" if witness.params else "")]
    segments, half = witness.inputs, most // 2
    if len(segments) <= most:
        return [*events, *_changes(controller, segments, whole=True)]
    first, last = (_changes(controller, part, whole=True) for part in (segments[:half], segments[-half:]))
    return [*events, *first, f"{len(segments) - 2 * half:,} more changes", *last]


def command(report: Report) -> str:
    return shlex.join(report.command)


def entry_name(entry: Entry) -> str:
    place = str(Location(entry.file, entry.line))
    said = ": ".join(filter(None, [place, entry.entry, entry.kind]))
    return f"{entry.id} ({said})" if said else entry.id


def unreached(each: Unreached) -> str:
    return placed(each.location, each.function) + (f" ({each.why})" if each.why else "")


def repeats(cycle: Sequence[TracePoint], period: int | None, most: int | None) -> Iterator[str]:
    """What each output does for ever after. Of a long period, `cycle` is only the start."""
    for output in cycle[0].outputs if cycle else ():
        samples = [str(point.outputs[output]) for point in cycle]
        if period and period > len(cycle):
            told = f"repeats every {count(period, 'sample')}, starting {', '.join(samples[:most])}"
        else:
            told = f"repeats {listed(samples, most)}" if len(set(samples)) > 1 else f"stays at {samples[0]}"
        yield f"then {'the result' if output == 'return' else output} {told}"


def placed(location: Location | None, message: str) -> str:
    return f"{location}: {message}" if location else message


def listed(items: Sequence[str], most: int | None) -> str:
    shown = items[:most]
    return ", ".join(shown) + (f" and {len(items) - len(shown):,} more" if len(shown) < len(items) else "")


def found(controller: Controller, most: int | None = None) -> dict[str, list[str]]:
    """The parts of the controller, other than its inputs, by kind, with at most `most` values of an array."""
    tables = runs((each.name, None, str(each.value)) for each in controller.coefficients)
    init = "main" if controller.invocation.init_is_main else " ".join(controller.invocation.init.split())
    parts = {
        "init": [init] if init else [],
        "outputs": _names(controller.outputs),
        "state": _names(controller.state) or ["none"],
        "coefficients": [
            f"{name} = {{{listed(run, most)}}}" if len(run) > 1 else f"{name} = {run[0]}" for name, run in tables
        ],
    }
    return {kind: names for kind, names in parts.items() if names}


def signal_types(controller: Controller) -> dict[str, str]:
    signals = (*controller.state, *controller.outputs, *controller.params, *controller.inputs)
    return {signal.name: signal.type for signal in signals}


def _names(signals: Sequence[Signal]) -> list[str]:
    return [name for name, _ in runs((each.name, None, each) for each in signals)]


def signal_ranges(signals: Sequence[Signal]) -> list[str]:
    alike = runs((each.name, replace(each, name=""), each) for each in signals)
    return [_range(name, run[0]) for name, run in alike]


def _range(name: str, signal: Signal) -> str:
    if signal.float_bits and signal.is_type_range:
        return f"{name} any {'float' if signal.float_bits == 32 else 'double'}"
    return numbers.bounds(name, signal.min, signal.max, signal.type)


def _changes(controller: Controller, segments: Sequence[Segment], whole: bool) -> Iterator[str]:
    """After the first segment, only the inputs that change are named."""
    types = signal_types(controller)
    before: Mapping[str, int] = {}
    for segment in segments:
        changed = {name: value for name, value in segment.values.items() if before.get(name) != value} or segment.values
        held = signal_ranges([Signal(name, types.get(name, ""), value, value) for name, value in changed.items()])
        yield f"{listed(held, None if whole else _MOST_VALUES) or 'running'} for {count(segment.repeat, 'sample')}"
        before = segment.values
